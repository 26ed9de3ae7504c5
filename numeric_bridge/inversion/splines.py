"""Laws of fixed and uniform times, whose transforms are sums of c·e^(−ds)/s^k.

Their distributions are polynomials between the delays. They are summed exactly, so that a
probability in a gap or beyond the end is exactly 0.
"""

from __future__ import annotations

from collections import defaultdict
from fractions import Fraction
from functools import reduce

import sympy as sp

from numeric_bridge.errors import Undecided
from numeric_bridge.inversion.delays import Delays
from symbolic.core.structures import S, symbols_in

_MOST_TERMS = 2000

Spline = dict[tuple[sp.Expr, int], sp.Expr]
"""The c for each (d, k)."""


class _NoSpline(Exception):
    pass


def spline_of(delays: Delays) -> Spline | None:
    def expanded(x: sp.Expr) -> Spline:
        if S not in symbols_in(x):
            return {(sp.S.Zero, 0): x}
        if isinstance(x, sp.exp) and S not in symbols_in(rest := delays.rests.get(x.exp, S)):
            return {(-x.exp.diff(S), 0): sp.exp(rest)}
        base, exponent = x.as_base_exp()
        if base == S and exponent.is_Integer:
            return {(sp.S.Zero, -int(exponent)): sp.S.One}
        if x.is_Pow and exponent.is_Integer and 0 < exponent < _MOST_TERMS**0.5:
            return reduce(_product, [expanded(base)] * int(exponent))
        if x.is_Add:
            return _gathered([term for each in x.args for term in expanded(each).items()])
        if x.is_Mul:
            return reduce(_product, map(expanded, x.args))
        raise _NoSpline

    try:
        return expanded(delays.expr)
    except _NoSpline:
        return None


def _product(left: Spline, right: Spline) -> Spline:
    if len(left) * len(right) > _MOST_TERMS:
        raise _NoSpline
    pairs = ((x, y) for x in left.items() for y in right.items())
    return _gathered([((d + e, k + j), a * b) for ((d, k), a), ((e, j), b) in pairs])


def _gathered(terms: list[tuple[tuple[sp.Expr, int], sp.Expr]]) -> Spline:
    total: Spline = defaultdict(lambda: sp.S.Zero)
    for key, c in terms:
        total[key] += c
    return total


def at(delays: Delays, spline: Spline, kind: str, t: Fraction, *, from_left: bool) -> sp.Expr:
    """The polynomials sum to a constant, so the tail is the sum of those that start after t."""
    time, integrals, terms = sp.Rational(t.numerator, t.denominator), int(kind != "pdf"), []
    starts = {d: delays.length(d) for d, _ in spline}
    for d, start in starts.items():
        if start != t and not d.is_Rational and 0 in delays.calculus.number(time - d):
            raise Undecided("which side of a kink a point lies on")
    begun = {d for d, start in starts.items() if start < t or (start == t and not from_left)}
    if kind == "pdf" and len(begun) == len(starts):
        return sp.S.Zero
    for (d, k), c in spline.items():
        if (d in begun) != (kind == "sf") and (power := k + integrals - 1) >= 0:
            terms.append(c * (time - d) ** power / sp.factorial(power))
    total = sp.Add(*terms)
    return total if total.is_Rational else sp.expand(total)
