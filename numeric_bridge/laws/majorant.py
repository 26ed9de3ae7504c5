"""A proved bound on ∫ f(x) e^(−σx) dx from some X to ∞, for a formula f.

On x ≥ X each part of the formula is enclosed as P(x)·exp(E(x)). P and E are sums of terms
c·x^a·(log x)^b, in which the ball c holds every value that its coefficient takes there. The
enclosure fails where X is too small for the leading terms to dominate, so a caller doubles X. It
also fails for an irrational power inside an exponent, and for log log x.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.laws.formulas import FUNCTIONS

Order = tuple[Fraction, Fraction]
Terms = dict[Order, arb]

_CONSTANT, _LINEAR, _LOGARITHM = ((Fraction(a), Fraction(b)) for a, b in ((0, 0), (1, 0), (0, 1)))
_HIGHEST_POWER_MULTIPLIED = 4
_STEEPEST = 16
_LEAST_LOGARITHM = 3
"""Above e, so that log L/L falls as L grows."""
_BOUNDED = {sp.sin: 1, sp.cos: 1, sp.erf: 1, sp.atan: 2}
_UNKNOWN = arb("inf")


class _NoBound(Exception):
    pass


class _Growth(NamedTuple):
    factor: Terms
    exponent: Terms


def _sum(*parts: Terms) -> Terms:
    total: Terms = {}
    for part in parts:
        for order, c in part.items():
            total[order] = total[order] + c if order in total else c
    return {order: c for order, c in total.items() if not c.is_zero()}


def _product(left: Terms, right: Terms) -> Terms:
    return _sum(
        *({(a + p, b + q): c * d} for (a, b), c in left.items() for (p, q), d in right.items())
    )


def _scaled(terms: Terms, factor: Any) -> Terms:
    return _sum({order: c * factor for order, c in terms.items()})


def _real(x: Fraction) -> arb:
    return balls.from_fraction(x).real


def _floor(x: arb) -> int:
    return math.floor(balls.to_fraction(x.lower()))


class Majorant:
    """A formula in `variable`, on x ≥ `start`."""

    def __init__(self, calculus: Balls, expr: sp.Expr, variable: sp.Symbol, start: arb) -> None:
        self.calculus, self.variable, self.start = calculus, variable, start
        self.logarithm = start.log()
        self.growth: _Growth | None = None
        if self.logarithm > _LEAST_LOGARITHM:
            try:
                self.growth = self.enclose(expr)
            except _NoBound:
                self.growth = None

    def integral(self, rate: arb) -> arb:
        """An upper bound on ∫ |f| e^(−rate·x), which is infinite if none is known."""
        if self.growth is None:
            return _UNKNOWN
        factor, exponent = self.growth
        if not factor:
            return arb(0)
        try:
            (a, b), size = self.leading(factor)
            # log log x is at most this share of log x.
            share = self.logarithm.log() / self.logarithm
            power = {_LOGARITHM: _real(a) + _real(max(b, Fraction(0))) * share}
            fall = self.fall(_sum(exponent, power, {_LINEAR: -rate}))
        except _NoBound:
            return _UNKNOWN
        if not fall > 1:
            return _UNKNOWN
        return (abs(size) * self.start ** (1 - fall) / (fall - 1)).upper()

    def diverges(self) -> bool:
        """Whether |f| is proved to be at least c/x."""
        if self.growth is None or not self.growth.factor:
            return False
        try:
            (a, b), size = self.leading(self.growth.factor)
            rest = _sum(self.growth.exponent, {_LOGARITHM: _real(a + 1)})
            return 0 not in size and (self.leading(rest)[1] > 0 if rest else b >= 0)
        except _NoBound:
            return False

    def at_start(self, order: Order) -> arb:
        return self.start ** _real(order[0]) * self.logarithm ** _real(order[1])

    def range_of(self, terms: Terms) -> arb:
        """Of terms that do not grow."""
        total = arb(0)
        for (a, b), c in terms.items():
            if (a, b) != _CONSTANT and not _real(a) * self.logarithm + _real(b) <= 0:
                raise _NoBound
            total += c if (a, b) == _CONSTANT else c * self.at_start((a, b)).union(0)
        return total

    def leading(self, terms: Terms) -> tuple[Order, arb]:
        """The highest order, and the range of the sum over it."""
        order, rest = self.normalised(terms)
        return order, self.range_of(rest)

    def normalised(self, terms: Terms) -> tuple[Order, Terms]:
        if not terms:
            raise _NoBound
        a, b = max(terms)
        return (a, b), _product(terms, {(-a, -b): arb(1)})

    def fall(self, exponent: Terms) -> arb:
        """An exact q for which exp(exponent) ≤ x^(−q)."""
        (a, b), size = self.leading(exponent)
        if not (size < 0 and (a, b) >= _LOGARITHM):
            raise _NoBound
        self.range_of({(-a, 1 - b): arb(1)})
        return (-size * self.at_start((a, b - 1))).lower()

    def enclose(self, expr: sp.Expr) -> _Growth:
        if not expr.has(self.variable):
            return _Growth(_sum({_CONSTANT: self.calculus.number(expr).real}), {})
        if expr == self.variable:
            return _Growth({_LINEAR: arb(1)}, {})
        if expr.is_Add or expr.is_Mul:
            return reduce(self.add if expr.is_Add else self.multiply, map(self.enclose, expr.args))
        if expr.is_Pow and expr.exp.has(self.variable):
            return self.function(sp.exp, self.enclose(expr.exp * sp.log(expr.base)))
        if expr.is_Pow:
            return self.power(self.enclose(expr.base), expr.exp)
        if isinstance(expr, sp.log):
            return self.log(self.enclose(expr.args[0]))
        return self.function(expr.func, self.enclose(expr.args[0]))

    def multiply(self, left: _Growth, right: _Growth) -> _Growth:
        return _Growth(_product(left.factor, right.factor), _sum(left.exponent, right.exponent))

    def add(self, left: _Growth, right: _Growth) -> _Growth:
        gap = _sum(right.exponent, _scaled(left.exponent, -1))
        if not gap:
            return _Growth(_sum(left.factor, right.factor), left.exponent)
        size = self.leading(gap)[1]
        if size > 0:
            return self.add(right, left)
        if size < 0:
            return _Growth(_sum(left.factor, self.faded(right.factor, gap)), left.exponent)
        either = {
            order: left.exponent.get(order, arb(0)).union(right.exponent.get(order, arb(0)))
            for order in {*left.exponent, *right.exponent}
        }
        return _Growth(_sum(*(_scaled(x.factor, arb(0, 1)) for x in (left, right))), either)

    def faded(self, factor: Terms, exponent: Terms) -> Terms:
        """factor·exp(exponent) as terms that do not grow, where the exponent falls fast enough."""
        fall = self.fall(exponent)
        wanted = max(0, math.ceil(max(factor, default=_CONSTANT)[0])) + 2
        power = wanted if fall > wanted else _floor(fall)
        left = (self.start ** (power - fall)).union(0)
        return _product(factor, {(Fraction(-power), Fraction(0)): left})

    def smooth(self, apply: Callable[[acb], acb], slope: Any, terms: Terms) -> Terms:
        """A function of terms that do not grow, by the mean value theorem."""
        centre = terms.get(_CONSTANT, arb(0))
        small = {order: c for order, c in terms.items() if order != _CONSTANT}
        values = apply(acb(centre)), slope(acb(self.range_of(terms))) if small else balls.ZERO
        if not all(x.is_finite() and balls.is_real(x) for x in values):
            raise _NoBound
        return _sum({_CONSTANT: values[0].real}, _scaled(small, values[1].real))

    def power(self, base: _Growth, power: sp.Expr) -> _Growth:
        if power.is_Integer and 0 < power <= _HIGHEST_POWER_MULTIPLIED:
            return reduce(self.multiply, [base] * int(power))
        (a, b), rest = self.normalised(base.factor)
        p = self.calculus.number(power)
        factor = self.smooth(lambda x: x**p, lambda x: p * x ** (p - 1), rest)
        exponent = _scaled(base.exponent, p.real)
        exact = self.calculus.exact(power)
        is_fixed = power.is_Rational or not (self.calculus.bound or self.calculus.nudge)
        if exact is not None and is_fixed:
            return _Growth(_product(factor, {(a * exact, b * exact): arb(1)}), exponent)
        if b:
            raise _NoBound
        return _Growth(factor, _sum(exponent, {_LOGARITHM: _real(a) * p.real}))

    def log(self, argument: _Growth) -> _Growth:
        (a, b), rest = self.normalised(argument.factor)
        if b:
            raise _NoBound
        settled = self.smooth(acb.log, lambda x: 1 / x, rest)
        return _Growth(_sum(settled, {_LOGARITHM: _real(a)}, argument.exponent), {})

    def function(self, function: Any, argument: _Growth) -> _Growth:
        if function is sp.exp and argument.exponent and self.leading(argument.exponent)[1] > 0:
            return self.steep(argument)
        terms = self.faded(*argument) if argument.exponent else argument.factor
        growing = {order: c for order, c in terms.items() if order > _CONSTANT}
        if function is sp.exp or not growing:
            rest = {order: c for order, c in terms.items() if order not in growing}
            rule = FUNCTIONS[function]
            return _Growth(self.smooth(getattr(acb, rule.name), rule.slope, rest), growing)
        if function is sp.erfc and self.leading(terms)[1] > 0:
            # erfc(y) ≤ exp(−y²) for y ≥ 0.
            square = _Growth(_scaled(_product(terms, terms), -1), {})
            return self.multiply(_Growth({_CONSTANT: arb(0, 1)}, {}), self.function(sp.exp, square))
        if function is not sp.erfc and function not in _BOUNDED:
            raise _NoBound
        return _Growth({_CONSTANT: arb(0, _BOUNDED.get(function, 2))}, {})

    def steep(self, argument: _Growth) -> _Growth:
        """exp(−e^x) and the like, which are below exp(−x^n) for a suitable n."""
        (a, b), size = self.leading(argument.factor)
        rise = self.fall(_scaled(argument.exponent, -1)).min(_STEEPEST)
        order = a + _floor(rise), b
        if not (size < 0 and order > _CONSTANT):
            raise _NoBound
        return _Growth({_CONSTANT: arb(0, 1)}, {order: size.upper()})
