"""The Taylor series of a generating function at z = 0, in Arb's arithmetic of series.

There is only rounding error. It is relative to each term unless terms cancel, and a term that no
product of the formula can reach is exactly zero. Not every formula has such a series.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Mapping
from functools import reduce
from typing import Any

import sympy as sp
from flint import acb, arb_series

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from symbolic.core.series import power
from symbolic.core.sources import TOTAL, Solution
from symbolic.core.structures import Z, symbols_in

_GUARD_BITS = 64
"""For the rounding errors that long recurrences gather."""
_FUNCTIONS = {
    sp.exp: arb_series.exp,
    sp.log: arb_series.log,
    sp.erf: arb_series.erf,
    sp.erfc: arb_series.erfc,
    sp.LambertW: arb_series.lambertw,
}


class _NoSeries(Exception):
    """A part of the formula has no series here."""


def first_terms(calculus: Balls, expr: sp.Expr, count: int) -> list[acb] | None:
    length = max(count, 2)
    with calculus.problem.probing(), calculus.deeper(extra=_GUARD_BITS) as deeper:
        # A division by a power of z takes terms off the end.
        for _ in range(2):
            try:
                with balls.series_length(length):
                    series = _Expansion(deeper, length)(expr)
            except _NoSeries:
                return None
            if series.prec >= count:
                terms = [acb(x) for x in series.coeffs()[:count]]
                padded = terms + [acb(0)] * (count - len(terms))
                return padded if all(x.is_finite() for x in terms) else None
            length += count - series.prec
    return None


class _Expansion:
    def __init__(self, calculus: Balls, length: int) -> None:
        self.calculus, self.length = calculus, length
        self.known: dict[Any, Any] = {Z: arb_series([0, 1], prec=length)}

    def __call__(self, expr: sp.Expr) -> arb_series:
        if expr not in self.known:
            self.known[expr] = self.compute(expr)
        return self.known[expr]

    def compute(self, expr: sp.Expr) -> arb_series:
        if Z not in symbols_in(expr):
            value = self.calculus.number(expr)
            if not isinstance(value, acb) or 0 not in value.imag:
                raise _NoSeries
            return arb_series([value.real], prec=self.length)
        if expr.is_Add:
            return reduce(operator.add, map(self, expr.args))
        if expr.is_Mul or expr.is_Pow:
            return self.product(sp.Mul.make_args(expr))
        if expr.func in _FUNCTIONS and len(expr.args) == 1:
            return _FUNCTIONS[expr.func](self(expr.args[0]))
        if isinstance(expr, Solution) and expr.argument == Z and Z not in symbols_in(expr.source):
            return self.entry(expr)
        raise _NoSeries

    def product(self, factors: tuple[sp.Expr, ...]) -> arb_series:
        top = bottom = self(sp.S.One)
        for factor in factors:
            if not factor.is_Pow or Z not in symbols_in(factor):
                top *= self(factor)
                continue
            base, exponent = self(factor.base), factor.exp
            if exponent.is_Integer and exponent > 0:
                top *= power(base, exponent.p)
            elif exponent.is_Integer and base[0].is_zero():
                bottom *= power(base, -exponent.p)
            elif exponent.is_Integer and 0 not in base[0]:
                top *= power(base.inv(), -exponent.p)
            elif base[0] > 0:
                top *= (base.log() * self(exponent)).exp()
            else:
                raise _NoSeries
        try:
            return top / bottom
        except (ValueError, ZeroDivisionError):
            raise _NoSeries from None

    def entry(self, node: Solution) -> arb_series:
        if node.source not in self.known:
            self.known[node.source] = self.calculus.method(node.source).power_series(self.length)
        if (entries := self.known[node.source]) is None:
            raise _NoSeries
        chosen = sum(entries[1:], entries[0]) if node.index == TOTAL else entries[int(node.index)]
        return arb_series(chosen.coeffs(), prec=self.length)


def degree(expr: sp.Expr, degrees: Mapping[Any, float]) -> float:
    """A bound on the degree, given those of the variables. It is infinite for no polynomial."""
    if symbols_in(expr).isdisjoint(degrees):
        return 0
    if expr.is_Add or expr.is_Mul:
        parts = [degree(x, degrees) for x in expr.args]
        return max(parts) if expr.is_Add else sum(parts)
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return degree(expr.base, degrees) * int(expr.exp)
    return degrees.get(expr, math.inf)
