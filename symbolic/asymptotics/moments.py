"""A quantity as a function of the moments of its general laws."""

from __future__ import annotations

import sympy as sp

from symbolic.algebra.tidy import nodes_in, short, unfolded
from symbolic.calculus.validity import Provided, conditions_of, moment_margins, provided
from symbolic.conditions.facts import Condition, Reason
from symbolic.core import engines
from symbolic.core.constraints import Fact
from symbolic.core.derivative import DerivativeAt, derivative_at
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol, general_laws, law_of
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError


def in_moments(node: Node, moment: MomentSymbol) -> sp.Expr:
    """The closed form with its conditions, if the law enters it through its moments alone."""
    law, formula = moment.law_and_order[0], unfolded(engines.closed_form(node), short)
    applied = formula.atoms(sp.core.function.AppliedUndef)
    if any(law in general_laws(x) for x in nodes_in(formula)) or any(
        law_of(x.func) == law for x in applied
    ):
        raise ModelError(
            f"{node} depends on more of the law {law} than its moments, so {moment} cannot change "
            f"on its own; give {law} a concrete law with a parameter"
        )
    return provided(formula, conditions_of(node))


def derivative(node: Node, symbol: sp.Symbol) -> sp.Expr:
    if isinstance(symbol, MomentSymbol) and symbol.law_and_order[0] in general_laws(node):
        return in_moments(node, symbol).diff(symbol)
    return derivative_at(node, symbol, symbol)


def with_moment(node: Node, moment: MomentSymbol, value: sp.Expr) -> sp.Expr:
    """The closed form, which keeps its conditions and those that all moments meet."""
    if isinstance(node, DerivativeAt) and node.order == 0 and node.curve.variable == moment:
        return with_moment(node.curve.body, moment, node.point.subs(moment, value))
    held, law = in_moments(node, moment), moment.law_and_order[0]
    pairs = ((x, *x.law_and_order) for x in symbols_in(held) if isinstance(x, MomentSymbol))
    margins = moment_margins(law.kind, {k: x for x, its, k in pairs if its == law})
    held = provided(held, tuple(Condition(Reason.PARAMETER, Fact(x, False)) for x in margins))
    if not isinstance(held, Provided):
        return held.subs(moment, value)
    try:
        return Provided(*(part.subs(moment, value) for part in held.args))
    except ModelError:
        if not value.has(moment):
            raise
        # `limit` shifts a positive symbol even when it comes from below.
        return derivative_at(held, moment, value, 0)
