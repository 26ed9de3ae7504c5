"""∫ f(u) e^(−su) du from 0 on, for any complex s, at a cost that does not grow with s.

The range is halved into panels until f is a polynomial on each: its Taylor polynomial, whose error
Cauchy's estimate bounds. Where |s| times a panel's width is large, that polynomial's integral has a
formula. Where it is small, the integral is a power series in s, which neighbouring panels share.
What is left out, next to a singular end and far out in the tail, is bounded by a `Majorant`. So the
error is proved. It fails for a singularity inside the range, and beyond the stated limits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager
from functools import cached_property, lru_cache
from typing import NamedTuple

import flint
import sympy as sp
from flint import acb, arb, arb_mat, arb_poly, arb_series

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import OutOfReach
from numeric_bridge.laws.formulas import compiled
from numeric_bridge.laws.majorant import Majorant
from symbolic.core import budget
from symbolic.errors import ModelError

MOST_PANELS = 40_000
MOST_BITS = 2_000

_REACH = 4
"""Cauchy's circle has this many half-widths, so each term of a polynomial gains two bits."""
_GROWTH_BITS = 24
"""How much larger f may be on that circle than on the panel."""
_MOST_WEIGHT = 256
"""A shared series leaves out what is small in f, which a larger e^(−su) could bring back."""
_DOUBLINGS_PER_BIT = 32
"""Of the range, so a density may fall as slowly as t^(−1 − 1/32)."""
_SIGN_TERMS, _SIGN_BITS = 40, 48
"""So many terms show a dip below 0 that is deeper than 2^−48 of its panel's values."""
_PROBE, _MOST_BITS_LOST = 96, 4
"""Whether a formula cancels near 0 is seen at 2^−96."""
_SQUARE = acb(arb(0, 1), arb(0, 1))
_TILES = [acb(x, y) + _SQUARE for y in range(1, _REACH, 2) for x in range(1 - _REACH, _REACH, 2)]
"""They cover the upper half of that circle, which a real f mirrors. One ball is too coarse."""
_HALF = arb_poly([0, 0.5])


class Divergent(ArithmeticError):
    """The integral is proved to be infinite."""


class Shape(NamedTuple):
    """The lengths that go with one precision."""

    bits: int
    degree: int
    terms: int
    """Of a series in y = s·(half-width), which serves while |y| ≤ `radius`."""
    radius: int
    truncation: arb
    integrals: arb_mat
    """Entry (j, i) is ∫ v^(i + j)/j! over [−1, 1]."""
    shifts: tuple[arb_poly, arb_poly]
    """exp(∓y/2), which moves a series from the centre of a half to that of the whole."""


@lru_cache(maxsize=8)
def _shape(bits: int) -> Shape:
    degree = (bits + _GROWTH_BITS) // 2
    # From here on the formula by parts has no term above the first.
    radius, terms = degree // 8, 1
    while math.lgamma(terms + 1) - terms * math.log(radius) < bits * math.log(2):
        terms += 1
    inverses = [1 / arb.fac_ui(j) for j in range(terms + 1)]
    integrals = arb_mat(
        [
            [inverses[j] * 2 * (1 - (i + j) % 2) / (i + j + 1) for i in range(degree)]
            for j in range(terms)
        ]
    )
    left, right = (arb_poly([arb(x) ** j * inverses[j] for j in range(terms)]) for x in (-0.5, 0.5))
    truncation = arb(radius) ** terms * inverses[terms]
    return Shape(bits, degree, terms, radius, truncation, integrals, (left, right))


class Approximation(NamedTuple):
    polynomial: arb_poly
    size: arb
    """A bound on the integral of the absolute value of what stands for f."""
    error: arb
    """The same for its difference from f."""


class Panel:
    """The interval [index, index + 1]·2^level, in units of its range's length."""

    def __init__(self, whole: Range, level: int, index: int) -> None:
        self.whole, self.level, self.index = whole, level, index
        self.half = whole.unit * balls.two_to(level - 1)
        self.centre = self.half * (2 * index + 1)

    @cached_property
    def halves(self) -> list[Panel]:
        return [self.whole.panel(self.level - 1, 2 * self.index + i) for i in (0, 1)]

    def precision(self) -> AbstractContextManager[None]:
        return balls.precision(flint.ctx.prec + self.whole.bits_lost * max(0, -self.level))

    @cached_property
    def bound(self) -> arb:
        """On ∫ |f|."""
        with self.precision():
            largest = abs(self.whole.function(self.centre + self.half * arb(0, 1)))
        if largest.is_finite():
            return (2 * self.half * largest).upper()
        return self.whole.near_start(2 * self.half) if self.index == 0 else arb("inf")

    @cached_property
    def fit(self) -> Approximation | None:
        """f in v = (u − centre)/half, if the panel is narrow enough."""
        with self.precision():
            return self._fitted()

    def _fitted(self) -> Approximation | None:
        function, shape, half = self.whole.function, self.whole.shape, self.half
        values = [function(self.centre + half * v) for v in (-0.5, 0, 0.5)]
        self.whole.require_sign(values)
        allowed = max(x.abs_lower() for x in values) * balls.two_to(_GROWTH_BITS)
        if (around := self.largest_around(allowed)) is None:
            return None
        # Next to a singular end the panels are many, and hold so little that few terms will do.
        degree = shape.degree
        if self.level < 0 and around > 0:
            degree = min(degree, max(2, degree + int(balls.log2(half * around)) // 2))
        with balls.series_length(degree):
            series = function(arb_series([self.centre, half], prec=degree))
        coefficients = series.coeffs() if isinstance(series, arb_series) else [series]
        polynomial = arb_poly(coefficients)
        error = around / arb(_REACH) ** degree * _REACH / (_REACH - 1)
        size = _size(coefficients)
        slack = error + _size(coefficients[_SIGN_TERMS:])
        if _dips(polynomial.truncate(_SIGN_TERMS) + slack.upper(), size):
            self.whole.require_sign([arb(-1)])
        return Approximation(polynomial, 2 * half * size, 2 * half * error)

    def largest_around(self, allowed: arb) -> arb | None:
        """A bound on |f| within Cauchy's circle, if f is analytic there and below `allowed`."""
        largest = arb(0)
        for tile in _TILES:
            value = self.whole.function(self.centre + self.half * tile)
            if not (value.is_finite() and value.abs_upper() <= allowed):
                return None
            largest = max(largest, value.abs_upper())
        return largest

    @cached_property
    def by_parts(self) -> list[arb_poly]:
        """At each end, the polynomial in 1/y whose coefficients are the derivatives there."""
        assert self.fit is not None
        shifted = (self.fit.polynomial(arb_poly([end, 1])).coeffs() for end in (-1, 1))
        return [arb_poly([0, *(c * arb.fac_ui(j) for j, c in enumerate(x))]) for x in shifted]

    @cached_property
    def own_series(self) -> Approximation:
        assert self.fit is not None
        shape = self.whole.shape
        column = arb_mat(shape.degree, 1, [self.fit.polynomial[i] for i in range(shape.degree)])
        moments = arb_poly((shape.integrals * column * self.half).entries())
        return self.fit._replace(polynomial=moments)

    @property
    def is_negligible(self) -> bool:
        return bool(self.bound <= self.whole.tolerance)

    def series(self) -> Approximation:
        """∫ f e^(yv) du in y. The halves come first, by a loop, since they can lie very deep."""
        known, shape = self.whole.series, self.whole.shape
        waiting = [self]
        while self not in known:
            panel = waiting.pop()
            if panel.is_negligible:
                known[panel] = Approximation(arb_poly(), arb(0), panel.bound)
            elif panel.fit:
                known[panel] = panel.own_series
            elif missing := [x for x in panel.halves if x not in known]:
                waiting += [panel, *missing]
            else:
                known[panel] = _joined(shape, [known[x] for x in panel.halves])
        return known[self]


def _size(coefficients: list[arb]) -> arb:
    return sum((abs(c) for c in coefficients), arb(0))


def _dips(polynomial: arb_poly, size: arb) -> bool:
    """Whether it is below 0 on [−1, 1]. Parts are halved until their constant terms dominate."""
    unseen, waiting = size * balls.two_to(-_SIGN_BITS), [polynomial]
    while waiting and unseen.is_finite():
        part = waiting.pop()
        if part[0] < 0:
            return True
        rest = _size(part.coeffs()[1:]).mid()
        if rest > unseen and rest > part[0].mid() + unseen:
            waiting += [part(_HALF + side) for side in (-0.5, 0.5)]
    return False


def _joined(shape: Shape, halves: list[Approximation]) -> Approximation:
    total = arb_poly()
    for half, shift in zip(halves, shape.shifts, strict=True):
        total += half.polynomial(_HALF) * shift
    first, second = halves
    polynomial = total.truncate(shape.terms)
    return Approximation(polynomial, first.size + second.size, first.error + second.error)


class Range:
    """A formula in u, from 0 to `length`. Only at 0 and at ∞ may it be singular."""

    def __init__(
        self, calculus: Balls, expr: sp.Expr, u: sp.Symbol, length: sp.Expr, bits: int
    ) -> None:
        if bits > MOST_BITS:
            raise OutOfReach(f"a density is not integrated to more than {MOST_BITS} bits")
        self.calculus, self.expr, self.u = calculus, expr, u
        self.shape, self.tolerance = _shape(bits), balls.two_to(-bits)
        self.function = compiled(calculus, expr, u)
        self.is_endless = length is sp.oo
        self.unit = arb(1) if self.is_endless else calculus.number(length).real
        near = self.function(self.unit * balls.two_to(-_PROBE)).rel_accuracy_bits()
        self.bits_lost = min(_MOST_BITS_LOST, (bits - near) // _PROBE + 2) if near < bits else 0
        """For each halving of u, where a difference such as 1 − exp(−u) cancels near 0."""
        self.panels: dict[tuple[int, int], Panel] = {}
        self.series: dict[Panel, Approximation] = {}
        self.tails: dict[int, Majorant] = {}
        self.ends: dict[float, tuple[int, arb]] = {}

    def panel(self, level: int, index: int) -> Panel:
        if (level, index) not in self.panels:
            budget.checkpoint()
            if len(self.panels) > MOST_PANELS or -level > _DOUBLINGS_PER_BIT * self.shape.bits:
                raise OutOfReach(
                    "a density could not be integrated: it is singular inside its support, or too "
                    "sharply so at an end, or it oscillates for too long"
                )
            self.panels[level, index] = Panel(self, level, index)
        return self.panels[level, index]

    def require_sign(self, values: list[arb]) -> None:
        if any(x < 0 for x in values):
            raise ModelError("expr is negative on a part of its support, so it is no density")
        if all(x.is_nan() for x in values):
            raise ModelError("expr is not real on a part of its support, so it is no density")

    @cached_property
    def _inverted(self) -> sp.Expr:
        return self.expr.xreplace({self.u: 1 / self.u}) / self.u**2

    def near_start(self, width: arb) -> arb:
        majorant = Majorant(self.calculus, self._inverted, self.u, (1 / width).lower())
        if majorant.diverges():
            raise Divergent
        return majorant.integral(arb(0))

    def end(self, rate: arb) -> tuple[int, arb]:
        """The level of a panel beyond which little is left of ∫ |f| e^(−rate·u), and that rest."""
        level = 1
        while (level := level + 1 + level // 16) < _DOUBLINGS_PER_BIT * self.shape.bits:
            if level not in self.tails:
                self.tails[level] = Majorant(self.calculus, self.expr, self.u, balls.two_to(level))
            if (rest := self.tails[level].integral(rate)) <= self.tolerance:
                return level, rest
            if rate == 0 and self.tails[level].diverges():
                raise Divergent
        raise OutOfReach(
            "a density's transform is not found to converge at this point"
            if rate < 0
            else "the tail of a density falls too slowly, or in a way that has no bound"
        )

    def root(self, rate: arb) -> tuple[Panel, arb]:
        if not self.is_endless:
            return self.panel(0, 0), arb(0)
        if rate < 0:
            level, rest = self.end(rate)
        else:
            # Nearby rates share the search.
            octave = (
                min(math.floor(balls.log2(rate)) - 1, self.shape.bits) if rate > 0 else -math.inf
            )
            if octave not in self.ends:
                self.ends[octave] = self.end(balls.two_to(int(octave)) if rate > 0 else rate)
            level, rest = self.ends[octave]
        return self.panel(level, 0), rest

    def transform(self, s: acb, offset: acb) -> acb:
        """∫ f(u) e^(offset − su) du."""
        shape, rate, lift = self.shape, s.real, offset.real
        root, rest = self.root(rate.lower())
        total, error, waiting = balls.ZERO, rest * lift.exp(), [root]
        while waiting:
            panel = waiting.pop()
            weight = (lift - rate * panel.centre + abs(rate) * panel.half).upper().exp()
            if (most := panel.bound * weight) <= self.tolerance:
                error += most
                continue
            y, at_centre = -s * panel.half, offset - s * panel.centre
            is_small = abs(y) < shape.radius
            if is_small and (weight < _MOST_WEIGHT or panel.fit):
                series = panel.series() if weight < _MOST_WEIGHT else panel.own_series
                total += series.polynomial(y) * at_centre.exp()
                error += (series.error + series.size * shape.truncation) * weight
            elif not is_small and panel.fit:
                left, right = (x(-1 / y) for x in panel.by_parts)
                total += panel.half * (left * (at_centre - y).exp() - right * (at_centre + y).exp())
                error += panel.fit.error * weight
            else:
                waiting += panel.halves
        is_real = balls.is_real(s) and balls.is_real(offset)
        return acb(total.real + arb(0, error)) if is_real else total + _SQUARE * error

    def integral(self) -> acb:
        """The transform at 0, which needs no series."""
        root, error = self.root(arb(0))
        total = arb(0)
        for panel in self.leaves(root):
            if panel.is_negligible:
                error += panel.bound
            elif fit := panel.fit:
                primitive = fit.polynomial.integral()
                total += panel.half * (primitive(arb(1)) - primitive(arb(-1)))
                error += fit.error
        return acb(total + arb(0, error))

    def leaves(self, root: Panel) -> Iterator[Panel]:
        """The panels that are negligible or have a polynomial."""
        waiting = [root]
        while waiting:
            if (panel := waiting.pop()).is_negligible or panel.fit:
                yield panel
            else:
                waiting += panel.halves
