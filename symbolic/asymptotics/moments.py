"""A quantity as a function of the moments of its general laws."""

from __future__ import annotations

import sympy as sp

from symbolic.algebra.tidy import nodes_in, short, unfolded
from symbolic.core import engines
from symbolic.core.derivative import derivative_at
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol, general_laws, law_of
from symbolic.errors import ModelError


def _in_moments(node: Node, moment: MomentSymbol) -> sp.Expr:
    """The closed form, if the law enters it through its moments alone."""
    law, formula = moment.law_and_order[0], unfolded(engines.closed_form(node), short)
    applied = formula.atoms(sp.core.function.AppliedUndef)
    if any(law in general_laws(x) for x in nodes_in(formula)) or any(
        law_of(x.func) == law for x in applied
    ):
        raise ModelError(
            f"{node} depends on more of the law {law} than its moments, so {moment} cannot change "
            f"on its own; give {law} a concrete law with a parameter"
        )
    return formula


def derivative(node: Node, symbol: sp.Symbol) -> sp.Expr:
    if isinstance(symbol, MomentSymbol) and symbol.law_and_order[0] in general_laws(node):
        return _in_moments(node, symbol).diff(symbol)
    return derivative_at(node, symbol, symbol)


def with_moment(node: Node, moment: MomentSymbol, value: sp.Expr) -> sp.Expr:
    return _in_moments(node, moment).subs(moment, value)
