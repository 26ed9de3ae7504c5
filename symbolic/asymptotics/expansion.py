"""The Laurent series of a quantity in a parameter h that falls to 0.

The engine derives the closed form with h in the model. That formula is then evaluated at the
series h, with each named zero replaced by its own series and each unknown by its definition.
"""

from __future__ import annotations

from contextlib import suppress
from functools import cmp_to_key, lru_cache, partial
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import nodes_in, replaced, short, size, unfolded, vanishes
from symbolic.asymptotics.moments import in_moments
from symbolic.asymptotics.moving_zeros import MovingZeros
from symbolic.calculus.exact import Exact, is_explicit
from symbolic.core.derivative import DerivativeAt
from symbolic.core.frame import BranchPoint, Frame, ParameterSeries
from symbolic.core.nodes import Named, Node
from symbolic.core.open_laws import MomentSymbol
from symbolic.core.series import Series, ShortSeries
from symbolic.core.structures import symbols_in
from symbolic.equations.matrix import Unknown, Zero
from symbolic.errors import ClosedFormError, ModelError

STEP = sp.Dummy("h", positive=True)
_OPEN_BRANCH = "the formula's branch at this point depends on the other symbols"
_LONGEST_TIDIED = 30
_MOST_TERMS = 24
"""With cancelled orders; each costs about three times the one before."""


class _Expansion(Frame):
    def __init__(self, calculus: Exact, length: int) -> None:
        super().__init__(calculus, STEP, Series({1: sp.S.One}, length))
        self.exact, self.length = calculus, length

    def __call__(self, expr: sp.Expr) -> Any:
        return super().__call__(expr) if STEP in symbols_in(expr) else self.exact.number(expr)

    def compute(self, expr: sp.Expr) -> Any:
        value = self.of_node(expr) if isinstance(expr, Node) else super().compute(expr)
        if isinstance(value, Series) and (expr.is_Add or isinstance(expr, Node)):
            return self.exact.trim(value.map(_tidied))
        return value

    def of_node(self, node: Node) -> Any:
        if isinstance(node, Named):
            return self(node.definition)
        if isinstance(node, Zero):
            return self.zeros_of(node.equation).series(int(node.index), self.length)
        if (formula := self.exact.number(node)) != node:
            return self(formula)
        if isinstance(node, Unknown):
            return self(node.definition)
        try:
            return super().compute(node)
        except ParameterSeries:
            raise ClosedFormError(f"{node} has no formula that could be expanded") from None

    def exp(self, value: Any) -> Any:
        if isinstance(value, Series) and value.valuation < 0:
            raise BranchPoint
        return super().exp(value)

    def zeros_of(self, equation: Any) -> MovingZeros:
        return self.exact.remember(
            ("moving zeros", equation),
            lambda: MovingZeros(self.exact, equation, STEP, partial(_series, self.exact)),
        )


def _tidied(coefficient: sp.Expr) -> sp.Expr:
    """A long one is only named, since most never reach the result."""
    if size(coefficient) <= _LONGEST_TIDIED:
        return short(coefficient)
    return Named("c", "c", coefficient)


def _series(calculus: Exact, expr: sp.Expr, order: int | None) -> Series:
    """The terms below `order`; with None, at least the leading one."""
    length, reached = max(order or 0, 2), None
    while length <= _MOST_TERMS:
        try:
            value = _Expansion(calculus, length)(expr)
        except ShortSeries:
            length += 1
            continue
        series = value if isinstance(value, Series) else Series({0: value}, _MOST_TERMS)
        series = calculus.trim(series)
        if series.terms if order is None else series.order >= order:
            return series if order is None else series.truncated(order)
        if order is None and vanishes(calculus.formula(expr)):
            return series
        if series.order == reached:
            raise ModelError("a law lacks a moment that this expansion needs")
        length, reached = length + (1 if order is None else order - series.order), series.order
    raise ClosedFormError(f"the expansion needs more than {_MOST_TERMS} terms")


@lru_cache(maxsize=32)
def _derived(node: Node) -> tuple[Exact, sp.Expr]:
    """The closed form, unless one of its conditions fails for all small h."""
    calculus = Exact()
    formula = calculus.number(node)
    for condition in calculus.conditions.listed():
        if condition.fact is not None and STEP in symbols_in(condition.fact.margin):
            with suppress(BranchPoint):
                margin = _series(calculus, condition.fact.margin, None)
                if margin.terms and _final(margin.terms[margin.valuation]).is_negative:
                    raise condition.reason.refusal(
                        "that is so on this side of the point; come from the other, as with dir='-'"
                    )
    return calculus, _for_small_step(calculus, formula)


def _for_small_step(calculus: Exact, expr: sp.Basic) -> sp.Basic:
    """The branch of a piecewise formula that holds for all small h."""
    if expr.is_Atom or not (expr.is_Relational or STEP in symbols_in(expr)):
        return expr
    if not expr.has(sp.Max, sp.Min, sp.Rel):
        return expr
    args = [_for_small_step(calculus, arg) for arg in expr.args]
    if expr.is_Relational:
        return expr.func(_sign_for_small_step(calculus, args[0] - args[1]), 0)
    if isinstance(expr, sp.Max | sp.Min):
        order = cmp_to_key(lambda a, b: _sign_for_small_step(calculus, sp.S(a) - b))
        return (max if isinstance(expr, sp.Max) else min)(args, key=order)
    if expr.is_Piecewise and any(test not in (sp.true, sp.false) for _, test in args):
        raise ClosedFormError(_OPEN_BRANCH)
    return expr.func(*args)


def _sign_for_small_step(calculus: Exact, margin: sp.Expr) -> int:
    try:
        series = _series(calculus, margin, None)
        lead = series.terms.get(series.valuation, sp.S.Zero)
    except BranchPoint:
        lead = sp.expand_log(_by_sympy(calculus.formula(margin), STEP, 1, None))
        # Within one power of h, log h outgrows the constants just as −1/h does.
        lead = lead.xreplace({sp.log(STEP): -1 / STEP}).as_leading_term(STEP)
    if (sign := calculus.conditions.sign(lead)) is None:
        raise ClosedFormError(_OPEN_BRANCH)
    return sign


def expansion(node: Node, x: sp.Symbol, side: int, order: int | None) -> sp.Expr:
    """The series as x goes to 0 from one side, with its O term; with no order, the leading term."""
    calculus, formula = _derived(_moved(node, x, side * STEP))
    if formula is sp.oo:
        return formula
    try:
        series = _series(calculus, formula, order)
    except BranchPoint:
        return _by_sympy(calculus.formula(formula), x, side, order)
    if (
        isinstance(formula, Zero)
        and not _Expansion(calculus, 2).zeros_of(formula.equation).is_ordered
    ):
        raise ClosedFormError("the order of the zeros depends on the symbols; give them values")
    powers = sorted(series.terms)[: 1 if order is None else None]
    terms = sp.Add(*(_final(series.terms[k]) * (side * x) ** k for k in powers))
    return terms if order is None else terms + sp.Order(x**order, x)


def tractable(node: Node, x: sp.Symbol) -> sp.Expr:
    """The formula for large x, for SymPy's general algorithm for limits."""
    try:
        calculus, formula = _derived(_moved(node, x, 1 / STEP))
        if is_explicit(formula := calculus.formula(formula)):
            return formula.xreplace({STEP: 1 / x})
        expansion(_moved(node, x, 1 / x), x, 1, None)
        raise ClosedFormError(f"this limit needs an explicit formula for {node}")
    except ModelError as error:
        # `limit` swallows a ValueError, and with it the reason.
        raise NotImplementedError(str(error)) from None


def _moved(node: Node, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
    is_shifted = isinstance(node, DerivativeAt) and node.order == 0 and node.curve.variable == x
    if isinstance(x, MomentSymbol) and not is_shifted:
        node = in_moments(node, x)
    moved = node.xreplace({x: value})
    while isinstance(moved, DerivativeAt) and moved.order == 0:
        moved = moved.curve.body.xreplace({moved.curve.variable: moved.point})
    return moved


def _final(coefficient: sp.Expr) -> sp.Expr:
    """Without the names, and without a limiting zero that cancels."""
    plain = _factored(unfolded(coefficient, short))
    zeros = {x: sp.Dummy() for x in nodes_in(plain) if isinstance(x, Zero)}
    if not zeros:
        return plain
    open_parts = [x for x in plain.atoms(sp.Function, sp.Subs, Node) if x.has(*zeros)]
    trial = replaced(
        plain, {x: sp.Rational(1, k + 7) for k, x in enumerate(sorted(open_parts, key=str))}
    )
    return short(trial) if not trial.has(sp.nan, sp.zoo) and vanishes(plain - trial) else plain


def _factored(expr: sp.Expr) -> sp.Expr:
    """SymPy multiplies leading terms without cancelling, so a small one comes in its factors."""
    best = short(expr)
    return sp.factor(best) if size(best) <= 2 * _LONGEST_TIDIED else best


def _by_sympy(formula: sp.Expr, x: sp.Symbol, side: int, order: int | None) -> sp.Expr:
    """Roots, logarithms and essential singularities, which a Laurent series cannot hold."""
    if not is_explicit(formula) or formula.atoms(sp.core.function.AppliedUndef):
        raise ClosedFormError("this quantity has no expansion in whole powers")
    formula = formula.xreplace({STEP: side * x})
    if order is None:
        return formula.as_leading_term(x, cdir=side)
    return formula.nseries(x, n=order, cdir=side)
