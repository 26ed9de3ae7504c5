"""Take the sharpest kinks out of a transform, where there are too many delays to expand in.

They lie at one delay, or at the sum of two. Each is matched by a polynomial that starts there, and
whose transform and inverse are both known. What is left is smoother, so its sum settles sooner. Any
polynomial gives the right value; a poor one only fails to help.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate, combinations_with_replacement
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, acb_mat, acb_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.inversion.delays import Delays
from symbolic.core.frame import BranchPoint, Frame
from symbolic.core.series import Series, ShortSeries
from symbolic.core.structures import S
from symbolic.laws.fitted import LawTransform

_TERMS = 3
_FAR, _FARTHER = 60, 70
"""log₂ of the points, in units of 1/t, at which the expansion in 1/s is read off."""
_NEAR = Fraction(1, 64)
_MOST_CORNERS = 12


class Factor(NamedTuple):
    """A delay, or all the samples of a law: Σ weight·e^(−s·place), less what lies at 0."""

    key: sp.Expr
    """The exponent of the delay, or the law's transform."""
    places: tuple[Fraction, ...]
    weights: tuple[Fraction, ...]
    at_zero: Fraction = Fraction(0)

    def at(self, frame: Frame) -> acb:
        if isinstance(self.key, LawTransform):
            return frame(self.key) - balls.from_fraction(self.at_zero)
        return (-frame.value * balls.from_fraction(self.places[0])).exp()


def _factors(delays: Delays) -> list[Factor]:
    found = [Factor(x, (n * delays.unit,), (Fraction(1),)) for x, n in delays.powers.items()]
    for x in delays.parts:
        if isinstance(x, LawTransform) and x.law.traits.atoms and x.at == S:
            atoms = [(delays.length(a), Fraction(w.p, w.q)) for a, w in x.law.traits.atoms]
            places, weights = zip(*sorted(atom for atom in atoms if atom[0]), strict=True)
            found.append(Factor(x, places, weights, Fraction(1) - sum(weights)))
    return found


class Corners:
    """The polynomials that start near t."""

    def __init__(self, delays: Delays, t: Fraction) -> None:
        self.delays, self.t, self.factors = delays, t, _factors(delays)
        products = [
            product
            for degree in (1, 2)
            for product in combinations_with_replacement(range(len(self.factors)), degree)
            if self.distance(product) <= t * _NEAR
        ]
        self.polynomials: dict[tuple[int, ...], list[acb]] = {}
        """For each product of factors, the coefficients of 1, 1/s, 1/s², … beside it."""
        for product in sorted(products, key=self.distance)[:_MOST_CORNERS]:
            with suppress(Singular, Undecided, ShortSeries, BranchPoint):
                if found := self.coefficients(product):
                    self.polynomials[product] = found
        self.used = {i: self.factors[i] for product in self.polynomials for i in product}

    def distance(self, product: Sequence[int]) -> Fraction:
        low, high = (sum(self.factors[i].places[end] for i in product) for end in (0, -1))
        return max(Fraction(0), low - self.t, self.t - high)

    def transform(self, calculus: Balls, s: acb) -> acb:
        frame, inverse = Frame(calculus, S, s), 1 / s
        values = {i: factor.at(frame) for i, factor in self.used.items()}
        terms = (
            math.prod((values[i] for i in product), start=acb_poly(coefficients)(inverse))
            for product, coefficients in self.polynomials.items()
        )
        return sum(terms, balls.ZERO)

    def inverse(self, integrals: int) -> acb:
        """Of the transform over s^`integrals`, at t and from the right."""
        return sum(
            (
                c * self.ramps(product, power) / math.factorial(power)
                for product, coefficients in self.polynomials.items()
                for power, c in enumerate(coefficients, start=integrals - 1)
                if power >= 0
            ),
            balls.ZERO,
        )

    def bound(self, integrals: int) -> acb:
        """On the inverse, up to the next period of a sum for t."""
        reach = balls.from_fraction(5 * self.t)
        terms = (enumerate(x, start=integrals - 1) for x in self.polynomials.values())
        return sum(abs(c * reach**power) for each in terms for power, c in each)

    def ramps(self, product: Sequence[int], power: int) -> acb:
        """Σ weight·(t − place)^power, over the product's places up to t."""
        first, *others = (self.factors[i] for i in product)
        second = others[0] if others else Factor(sp.S.Zero, (Fraction(0),), (Fraction(1),))
        atoms = [
            (balls.from_fraction(x), balls.from_fraction(w))
            for x, w in zip(first.places, first.weights, strict=True)
        ]
        sums = [
            list(accumulate((w * (-x) ** k for x, w in atoms), initial=balls.ZERO))
            for k in range(power + 1)
        ]
        total = balls.ZERO
        for place, weight in zip(second.places, second.weights, strict=True):
            count, left = bisect_right(first.places, self.t - place), self.t - place
            for k in range(power + 1):
                factor = weight * math.comb(power, k) * left ** (power - k)
                total += balls.from_fraction(factor) * sums[k][count]
        return total

    def coefficients(self, product: tuple[int, ...]) -> list[acb]:
        """As many as two distant points agree on: a fractional power ends the expansion."""
        calculus, found = self.delays.calculus, []
        with calculus.problem.probing(), calculus.deeper(extra=2 * _TERMS * _FARTHER) as deeper:
            rough, fine = (self.fitted(deeper, product, far) for far in (_FAR, _FARTHER))
            for power, (a, b) in enumerate(zip(rough, fine, strict=True)):
                unit = balls.from_fraction(self.t**-power)
                if not abs(a - b) < (abs(b) + unit.real) * balls.two_to(-_FAR // 2):
                    break
                found.append(acb(b.real.mid()))
        return found

    def fitted(self, calculus: Balls, product: tuple[int, ...], far: int) -> list[acb]:
        points = [balls.from_fraction(k * 2**far / self.t).mid() for k in range(1, _TERMS + 1)]
        powers = acb_mat([[acb(1) / k**n for n in range(_TERMS)] for k in range(1, _TERMS + 1)])
        values = acb_mat([[self.beside(calculus, product, s)] for s in points])
        return [c * points[0] ** n for n, c in enumerate(powers.solve(values).entries())]

    def beside(self, calculus: Balls, product: tuple[int, ...], s: acb) -> acb:
        """The coefficient of a product, when the transform is expanded in the factors."""
        # With the powers 2 and 3 for two factors, only their product has the power 5.
        powers = dict(zip(dict.fromkeys(product), (2, 3), strict=False))
        wanted = sum(powers[i] for i in product)
        marks = {
            factor.key: Series({powers[i]: balls.ONE} if i in powers else {}, wanted + 1)
            + balls.from_fraction(factor.at_zero)
            for i, factor in enumerate(self.factors)
        }
        value = _MarkedFrame(calculus, s, marks, self.delays)(self.delays.expr)
        return value.terms.get(wanted, balls.ZERO) if isinstance(value, Series) else balls.ZERO


class _MarkedFrame(Frame):
    def __init__(self, calculus: Balls, s: acb, marks: dict[sp.Expr, Any], delays: Delays) -> None:
        super().__init__(calculus, S, s)
        self.marks, self.rests = marks, delays.rests
        self.known.update({x: mark for x, mark in marks.items() if isinstance(x, LawTransform)})

    def exponential(self, exponent: sp.Expr) -> Any:
        if exponent not in self.rests:
            return super().exponential(exponent)
        return self.marks[exponent] * self.exp(self(self.rests[exponent]))
