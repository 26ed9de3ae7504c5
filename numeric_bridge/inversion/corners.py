"""Take the sharpest kinks out of a transform, where there are too many delays to expand in.

They lie at one delay, or at a sum of two or three. Each is matched by a polynomial that starts
there, and whose transform and inverse are both known. What is left is smoother, so its sum settles
sooner. Any polynomial gives the right value; a poor one only fails to help.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections import Counter
from contextlib import suppress
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, acb_mat, acb_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.inversion.delays import Delays, MarkedFrame, common_measure
from numeric_bridge.inversion.lines import octave, working_to
from numeric_bridge.laws.samples import Atoms
from symbolic.core.frame import BranchPoint, Frame
from symbolic.core.series import Series, ShortSeries
from symbolic.core.structures import S
from symbolic.laws.fitted import LawTransform

_TERMS = 5
_FAR, _FARTHER = 24, 30
"""log₂ of the points, in units of 1/t, at which the expansion in 1/s is read off."""
_REACHED = 13
"""log₂ of a frequency, in units of 1/t, at which the polynomials must be of use."""
_NEAR = Fraction(1, 64)
_MOST_CORNERS = 12
_MOST_PAIRS = 50_000
"""Sums of three samples are taken out only if the sums of two are this few."""

Product = tuple[int, ...]
"""Indices of factors, in ascending order."""


class Factor(NamedTuple):
    """A delay, or all the samples of a law, less those at 0."""

    key: sp.Expr
    """The exponent of the delay, or the law's transform."""
    atoms: Atoms
    at_zero: Fraction

    @classmethod
    def of(cls, key: sp.Expr, atoms: Atoms) -> Factor:
        if atoms.places[0]:
            return cls(key, atoms, Fraction(0))
        rest = Atoms(atoms.unit, atoms.places[1:], atoms.counts[1:], atoms.total)
        return cls(key, rest, Fraction(atoms.counts[0], atoms.total))

    def at(self, frame: Frame) -> acb:
        if isinstance(self.key, LawTransform):
            return frame(self.key) - balls.from_fraction(self.at_zero)
        if isinstance(frame, MarkedFrame):
            return frame.marks[self.key]
        return (-frame.value * balls.from_fraction(self.atoms.unit)).exp()


class Corners:
    def __init__(self, delays: Delays) -> None:
        self.delays = delays
        self.factors = [Factor.of(x, Atoms(delays.lengths[x], [1], [1], 1)) for x in delays.rests]
        self.factors += [Factor.of(x, atoms) for x, atoms in delays.samples.items() if x.at == S]
        self.fits: dict[tuple[Product, int], list[acb]] = {}
        self.known_ramps: dict[Product, _Ramps] = {}

    def near(self, t: Fraction) -> dict[Product, acb_poly]:
        """For each product of factors with a kink near t, the polynomial in 1/s beside it."""
        sizes = [len(x.atoms.places) for x in self.factors]
        degrees = (1, 2, 3) if len(sizes) <= _MOST_CORNERS else (1, 2)
        distances = {
            product: self.distance(product, t)
            for degree in degrees
            for product in combinations_with_replacement(range(len(sizes)), degree)
            if degree < 3 or math.prod(sorted(sizes[i] for i in product)[:2]) <= _MOST_PAIRS
        }
        nearest = sorted(distances, key=distances.__getitem__)[:_MOST_CORNERS]
        products = sorted(x for x in nearest if distances[x] <= t * _NEAR)
        for product in products:
            if (key := (product, octave(t))) not in self.fits:
                self.fits[key] = []
                with suppress(Singular, Undecided, ShortSeries, BranchPoint):
                    self.fits[key] = self.coefficients(*key)
        fits = ((x, self.fits[x, octave(t)]) for x in products)
        return {x: acb_poly(fit) for x, fit in fits if any(not c.is_zero() for c in fit)}

    def distance(self, product: Product, t: Fraction) -> Fraction:
        """From t to the kink. Those of samples are everywhere."""
        atoms = [self.factors[i].atoms for i in product]
        if any(len(x.places) > 1 for x in atoms):
            return Fraction(0)
        return abs(t - sum(x.places[0] * x.unit for x in atoms))

    def transform(self, polynomials: dict[Product, acb_poly], frame: Frame) -> acb:
        values = {i: self.factors[i].at(frame) for i in set().union(*polynomials)}
        inverse = 1 / frame.value
        terms = (
            math.prod((values[i] for i in product), start=polynomial(inverse))
            for product, polynomial in polynomials.items()
        )
        return sum(terms, balls.ZERO)

    def inverse(self, polynomials: dict[Product, acb_poly], integrals: int, t: Fraction) -> acb:
        """Of the transform over s^`integrals`, at t and from the right."""
        total = balls.ZERO
        for product, polynomial in polynomials.items():
            coefficients = polynomial.coeffs()[1 - integrals :]
            for power, (c, ramp) in enumerate(
                zip(coefficients, self.ramps(product).at(t), strict=False)
            ):
                total += c * balls.from_fraction(ramp / math.factorial(power))
        return total

    def ramps(self, product: Product) -> _Ramps:
        if product not in self.known_ramps:
            last, *others = sorted(product, key=lambda i: -len(self.factors[i].atoms.places))
            first, second = self.convolved(tuple(others)), self.factors[last].atoms
            self.known_ramps[product] = _Ramps(first, second)
        return self.known_ramps[product]

    def convolved(self, product: Product) -> Atoms:
        """Of the sum of at most two factors."""
        if len(product) < 2:
            return self.factors[product[0]].atoms if product else Atoms(Fraction(1), [0], [1], 1)
        first, second = (self.factors[i].atoms for i in product)
        unit, tally = common_measure([first.unit, second.unit]), Counter[int]()
        a, b = int(first.unit / unit), int(second.unit / unit)
        for x, m in zip(first.places, first.counts, strict=True):
            for y, n in zip(second.places, second.counts, strict=True):
                tally[a * x + b * y] += m * n
        places = sorted(tally)
        return Atoms(unit, places, [tally[x] for x in places], first.total * second.total)

    def coefficients(self, product: Product, exponent: int) -> list[acb]:
        """As many as two distant points agree on: a fractional power ends the expansion."""
        calculus, found = self.delays.calculus, []
        with working_to(calculus, 64 + (_TERMS + 2) * _FARTHER) as deeper:
            rough, fine = (self.fitted(deeper, product, far - exponent) for far in (_FAR, _FARTHER))
            for power, (a, b) in enumerate(zip(rough, fine, strict=True)):
                unit = balls.two_to(-exponent * power)
                if not abs(a - b) < (abs(b) + unit) * balls.two_to(-_FAR // 2):
                    break
                found.append(acb(b.real.mid()) if abs(b) > abs(a - b) else balls.ZERO)
        # The expansion must converge at the frequencies that a sum reaches.
        sizes = [balls.size(c) + (exponent - _REACHED) * k for k, c in enumerate(found) if c != 0]
        return found if not sizes or sizes[-1] <= sizes[0] else []

    def fitted(self, calculus: Balls, product: Product, far: int) -> list[acb]:
        points = [acb(k * balls.two_to(far)) for k in range(1, _TERMS + 1)]
        powers = acb_mat([[acb(1) / k**n for n in range(_TERMS)] for k in range(1, _TERMS + 1)])
        values = acb_mat([[self.beside(calculus, product, s)] for s in points])
        return [c * points[0] ** n for n, c in enumerate(powers.solve(values).entries())]

    def beside(self, calculus: Balls, product: Product, s: acb) -> acb:
        """The coefficient of a product, when the transform is expanded in the factors."""
        # No other product of the same factors has the same sum of these powers.
        powers = dict(zip(dict.fromkeys(product), (16, 17, 20), strict=False))
        wanted = sum(powers[i] for i in product)
        marks = {
            factor.key: Series({powers[i]: balls.ONE} if i in powers else {}, wanted + 1)
            + balls.from_fraction(factor.at_zero)
            for i, factor in enumerate(self.factors)
        }
        value: Any = MarkedFrame(calculus, s, self.delays, marks)(self.delays.expr)
        return value.terms.get(wanted, balls.ZERO) if isinstance(value, Series) else balls.ZERO


class _Ramps:
    """E[(t − X − Y)^power; X + Y ≤ t] for the first powers, exactly.

    For each X, the Y up to t − X are a first stretch of their sorted list. Only the stretches that
    differ from the last call's are summed again, since a quantile asks for many points close by.
    """

    def __init__(self, first: Atoms, second: Atoms) -> None:
        self.first, self.second = first, second
        self.unit = common_measure([first.unit, second.unit])
        self.places = np.array(first.places, dtype=object) * int(first.unit / self.unit)
        self.counts = np.array(first.counts, dtype=object)
        self.ends, self.moments = np.zeros(len(first.places), dtype=int), [0] * _TERMS

    def at(self, t: Fraction) -> list[Fraction]:
        second, unit = self.second, self.unit
        stride, limit = int(second.unit / unit), math.floor(t / unit)
        left, rounding = float(t) - self.first.floats, float(t) * 2.0**-48
        ends, most = (np.searchsorted(second.floats, left + x) for x in (-rounding, rounding))
        for i in np.flatnonzero(ends < most):
            ends[i] = bisect_right(second.places, (limit - self.places[i]) // stride)
        changed = np.flatnonzero(ends != self.ends)
        sums = [
            x[ends[changed]] - x[self.ends[changed]] for x in map(second.power_sums, range(_TERMS))
        ]
        weights, moments, self.ends = self.counts[changed], self.moments, ends
        for j in range(_TERMS):
            for k in range(_TERMS - j):
                moments[j + k] += math.comb(j + k, j) * stride**k * weights.dot(sums[k])
            weights = weights * self.places[changed]
        return [
            sum(math.comb(n, k) * t ** (n - k) * (-unit) ** k * moments[k] for k in range(n + 1))
            / Fraction(self.first.total * second.total)
            for n in range(_TERMS)
        ]
