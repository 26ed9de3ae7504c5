"""A quantity as a function of the moments of its general laws."""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache

import sympy as sp

from symbolic.algebra.tidy import nodes_in, replaced, short, unfolded
from symbolic.calculus.exact import Exact
from symbolic.calculus.validity import Provided, conditions_of, moment_margins, provided
from symbolic.closed_forms.notation import NamedTransform
from symbolic.conditions.facts import Condition, Reason
from symbolic.core import engines, inputs
from symbolic.core.constraints import Fact
from symbolic.core.derivative import DerivativeAt, derivative_at
from symbolic.core.nodes import Named, Node
from symbolic.core.open_laws import MomentSymbol, general_laws, law_of
from symbolic.core.sources import Solution
from symbolic.core.structures import symbols_in
from symbolic.equations.base import Numbered
from symbolic.errors import ModelError
from symbolic.laws.matrix_argument import TransformEntry


def is_held(node: Node, moment: MomentSymbol) -> bool:
    """Whether it is a name that stays fixed as the moment changes, as a zero of det M does."""
    formula = _named(node)
    return formula is not None and (formula == node or not formula.has(moment))


@lru_cache(maxsize=1024)
def _named(node: sp.Expr) -> sp.Expr | None:
    """What a name in a closed form stands for, which may be itself. None for a quantity."""
    if isinstance(node, Named):
        return node.definition
    core = node.curve.body if isinstance(node, DerivativeAt) else node
    if core is not node and node.point == node.curve.variable:
        if (formula := _named(core)) is None:
            return None
        return node if formula == core else formula.diff(node.point, node.order)
    is_shown = isinstance(getattr(core, "subject", None), NamedTransform)
    if is_shown or isinstance(core, Numbered | Solution | TransformEntry):
        with suppress(ModelError):
            formula = Exact().formula(node)
            if is_shown or formula == node or (isinstance(node, Numbered) and nodes_in(formula)):
                return formula
    return None


def in_moments(node: Node, moment: MomentSymbol) -> sp.Expr:
    """The closed form with its conditions, if the law enters it through its moments alone."""
    if (formula := _named(node)) is not None:
        hiding = (x for x in nodes_in(formula) if x.hides(moment))
        return replaced(formula, {x: in_moments(x, moment) for x in hiding})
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
    if node.hides(symbol):
        return in_moments(node, symbol).diff(symbol)
    is_constant = isinstance(symbol, MomentSymbol) and symbol not in symbols_in(node)
    return sp.S.Zero if is_constant else derivative_at(node, symbol, symbol)


def with_moment(node: Node, moment: MomentSymbol, value: sp.Expr) -> sp.Expr:
    """The closed form, which keeps its conditions and those that all moments meet."""
    if value.has(sp.Float):
        value = inputs.number(value, str(moment))
    if _named(node) is not None:
        return in_moments(node, moment).subs(moment, value)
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
