"""Infinite sums and products, with a proved bound on the part that is left out.

A rational term is summed by partial fractions. Any other must decay at least geometrically, in a
way that `growth` can prove; otherwise there is no value, and never a guess.
"""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, fmpq, fmpq_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.growth import Growth, NoRule, NotYet, Scale
from numeric_bridge.errors import OutOfReach
from symbolic.algebra.tidy import nodes_in
from symbolic.core import budget
from symbolic.core.frame import Frame
from symbolic.core.series import Series, divide
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError

_FIRST_TERMS = 16
_MOST_TERMS, _MOST_NESTED_TERMS = 2**16, 2**9


def value(calculus: Balls, expr: sp.Sum | sp.Product) -> Any:
    expr = expr.xreplace(calculus.problem.values)
    *inner, (k, low, high) = expr.limits
    term = expr.func(expr.function, *inner) if inner else expr.function
    is_sum = isinstance(expr, sp.Sum)
    if low.is_Integer and high.is_Integer:
        terms = (term.xreplace({k: sp.Integer(i)}) for i in range(low, high + 1))
        return calculus.number((sp.Add if is_sum else sp.Mul)(*terms))
    if not low.is_Integer or high is not sp.oo or symbols_in(expr):
        raise OutOfReach(f"{expr} must run from a whole number to infinity")
    constant, varying = term.as_independent(k, as_Add=False)
    if is_sum and (fraction := _rational(varying, k)):
        return _by_partial_fractions(expr, fraction, int(low)) * calculus.number(constant)
    try:
        return _by_terms(calculus, expr, term, k, int(low))
    except NoRule as error:
        raise OutOfReach(f"there is no bound on the tail of {expr}, because of {error}") from None


def _by_terms(calculus: Balls, expr: sp.Expr, term: sp.Expr, k: sp.Symbol, low: int) -> Any:
    is_sum = isinstance(expr, sp.Sum)
    is_nested = term.has(sp.Sum, sp.Product, sp.Piecewise) or any(
        k in symbols_in(x) for x in nodes_in(term)
    )
    total, largest = balls.ZERO if is_sum else balls.ONE, arb(0)
    done, following = low, max(low, 0) + _FIRST_TERMS
    while following - low <= (_MOST_NESTED_TERMS if is_nested else _MOST_TERMS):
        try:
            tail = _tail(Growth(calculus, k, following), expr, term if is_sum else term - 1)
        except NotYet:
            following *= 2
            continue
        for i in range(done, following):
            budget.checkpoint()
            each = None if is_nested else Frame(calculus, k, acb(i))(term)
            if each is None or not each.is_finite():
                each = calculus.number(term.xreplace({k: sp.Integer(i)}))
            total, largest = total + each if is_sum else total * each, largest.max(abs(each))
        if isinstance(tail, balls.Infinity) or not total.is_finite():
            return tail if total.is_finite() else total
        if tail.abs_upper() <= (largest.upper() if is_sum else 1) * balls.two_to(-calculus.target):
            # A product of 1 + t differs from 1 by less than twice the sum of |t|, if that is small.
            return total + tail if is_sum else total * (1 + 2 * tail)
        done, following = following, following + max(_FIRST_TERMS, following // 2)
    raise OutOfReach(f"{expr} converges too slowly, if at all")


def _tail(growth: Growth, expr: sp.Expr, term: sp.Expr) -> Any:
    """A ball around 0 that holds the sum of the terms from N on, whatever their signs."""
    ball, scale, _ = growth.merged(growth(term))
    if ball.is_zero():
        return ball
    is_geometric = growth.trend(scale._replace(p=sp.S.Zero)) < 0
    if not is_geometric:
        if growth.trend(scale.times(Scale(p=sp.S.One))) < 0:
            raise OutOfReach(f"the terms of {expr} decay like a power, and are not rational")
        if not balls.is_real(ball) or 0 in ball or not isinstance(expr, sp.Sum):
            raise NotYet
        return balls.INFINITY * (1 if ball.real > 0 else -1)
    first, slope = growth.decay(scale)
    bound = arb(0, (abs(ball) * first / -slope.expm1()).abs_upper())
    return acb(bound, 0 if balls.is_real(ball) else bound)


def _rational(term: sp.Expr, k: sp.Symbol) -> list[fmpq_poly] | None:
    if nodes_in(term) or not term.is_rational_function(k):
        return None
    parts = [sp.Poly(x, k).all_coeffs()[::-1] for x in sp.fraction(sp.cancel(term))]
    if not all(c.is_Rational for part in parts for c in part):
        return None
    return [fmpq_poly([fmpq(c.p, c.q) for c in part]) for part in parts]


def _by_partial_fractions(expr: sp.Expr, fraction: list[fmpq_poly], low: int) -> Any:
    """Σ (k − r)^(−j) is Hurwitz's ζ. For j = 1 it is −ψ, as the weights of those sum to 0."""
    top, bottom = fraction
    if any(pole >= low and pole.q == 1 for pole, _ in bottom.roots()):
        raise ModelError(f"a term of {expr} divides by zero")
    if top != 0 and top.degree() > bottom.degree() - 2:
        return balls.INFINITY * (1 if top[top.degree()] * bottom[bottom.degree()] > 0 else -1)
    total = balls.ZERO
    for pole, order in bottom.complex_roots():
        above, below = (acb_poly(x)(acb_poly([pole, 1])).coeffs() for x in (top, bottom))
        first, second = (Series(dict(enumerate(x[:order])), order) for x in (above, below[order:]))
        for power, weight in divide(first, second, lambda lead: lambda c: c / lead).terms.items():
            j, start = order - power, low - pole
            total += weight * (acb(j).zeta(start) if j > 1 else -start.digamma())
    return acb(total.real)
