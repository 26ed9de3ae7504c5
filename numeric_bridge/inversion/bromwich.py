"""Laplace inversion by the trapezoid rule on a vertical line, with its error.

The nodes are s_k = a + ikπ/T for a power of two T ≥ t, so all t of one octave share their values.
They stay to the right of every singularity, where each law's transform is safe to evaluate.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import flint
from flint import acb, acb_mat, arb, fmpz_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import Undecided

_MARGIN = 12


def octave(t: Fraction) -> int:
    """The exponent of the power of two T with T/2 < t ≤ T."""
    exponent = t.numerator.bit_length() - t.denominator.bit_length()
    return exponent + (t > Fraction(2) ** exponent)


class Line:
    """A transform on the line for one octave. It has no singularity to the right of `abscissa`."""

    def __init__(
        self,
        calculus: Balls,
        transform: Callable[[Balls, acb], Any],
        exponent: int,
        abscissa: arb | int = 0,
        growth: float = 0,
    ) -> None:
        """`growth` is how many bits the function's own growth will cost, if that is known."""
        self.calculus, self.transform, self.period = calculus, transform, balls.two_to(exponent)
        self.bits = calculus.target + _MARGIN + math.ceil(growth)
        self.extra = self.bits / 2 + growth + 16
        self.values: list[Any] = []
        self.images: dict[Hashable, list[acb]] = {}
        self.around: dict[int, list[Any]] = {}
        self.exponent = exponent
        with calculus.deeper(extra=self.extra):
            self.near = (abscissa + arb(1.0137) / self.period).mid()
            self.position = (self.near + self.bits * arb(2).log() / (2 * self.period)).mid()
        self.near_value = self.evaluate([acb(self.near)])[0]

    def evaluate(self, points: list[acb]) -> list[Any]:
        with self.calculus.problem.probing(), self.calculus.deeper(extra=self.extra) as deeper:
            return [self.transform(deeper, s) for s in points]

    def node(self, k: int) -> acb:
        return acb(self.position, arb.pi() * k / self.period)

    def first(self, count: int) -> list[Any]:
        if len(self.values) < count:
            self.values += self.evaluate([self.node(k) for k in range(len(self.values), count)])
        return self.values[:count]

    def invert(
        self,
        t: Fraction,
        image: Callable[[acb, Any], acb],
        *,
        most: int,
        kinked: bool = False,
        key: Hashable = None,
        periods: Sequence[Fraction] = (),
        enough: arb | None = None,
    ) -> tuple[acb, bool]:
        """f(t), where image(s, value) is f's transform, and whether it met the target.

        The sum is accelerated as for a function that is analytic for t > 0, or, if `kinked`,
        tapered so that kinks elsewhere do no harm. It uses at most about `most` nodes. Calls
        with the same `key` have the same image, and share its values.

        f may ripple with one of the `periods`. The sum looks settled long before it reaches such
        a frequency, so it is made to reach it, or the ripple's size is added to the error.

        With `enough`, the sum is one that settles slowly, and that error is its aim.
        """
        with self.calculus.deeper(extra=self.extra):
            time = balls.from_fraction(t).real
            angle = t / Fraction(2) ** self.exponent
            bound = abs(image(acb(self.near), self.near_value)) * abs(self.near).max(
                1 / self.period
            )
            floor = bound * (self.near * time).exp() * balls.two_to(_MARGIN - 4 - self.bits)
            factor = (self.position * time).exp() / self.period
            known = [] if key is None else self.images.setdefault(key, [])
            rule, bits = _tapered if kinked else _accelerated, self.bits * 3 // 2

            def estimate(count: int) -> acb:
                weights = rule(angle, count, bits, flint.ctx.prec)
                values = self.first(length := weights.ncols())
                known.extend(image(self.node(k), values[k]) for k in range(len(known), length))
                return (weights * acb_mat(length, 1, known[:length]))[0, 0]

            start = 3 * bits // 2 if kinked else _plain_terms(bits)
            tolerance, ripple = floor / factor, arb(0)
            for period in periods:
                centre = round(Fraction(2) ** (self.exponent + 1) / period)
                size = self.ripple(centre, angle, image) if centre > 2 * bits else arb("inf")
                if size > 4 * tolerance or not size.is_finite():
                    if centre <= max(most // 3, 2 * bits):
                        start = max(start, centre + centre // 4)
                    else:
                        ripple += 16 * size
            if enough is None:
                total, error, met = _until_settled(estimate, start, tolerance, most)
            else:
                total, error, met = _until_enough(estimate, start, enough / factor, most)
            value = balls.widened(acb(total.real * factor), (error + ripple) * factor + floor)
            return value, met and ripple.is_zero()

    def ripple(self, centre: int, angle: Fraction, image: Callable[[acb, Any], acb]) -> arb:
        """What the nodes around `centre` add: nothing, unless there is a pole near them."""
        bits = self.bits * 3 // 2
        weights = _accelerated(angle, _plain_terms(bits), bits, flint.ctx.prec).entries()
        points = [self.node(centre + k) for k in range(1 - len(weights), len(weights))]
        if centre not in self.around:
            self.around[centre] = self.evaluate(points)
        row = [w.conjugate() for w in weights[:0:-1]] + [balls.ONE] + weights[1:]
        terms = zip(row, points, self.around[centre], strict=True)
        total = sum((w * image(s, value) for w, s, value in terms), balls.ZERO)
        if not total.is_finite() or balls.radius(total) > self.noise(image):
            raise Undecided("whether a distribution ripples")
        return total.abs_lower()

    def noise(self, image: Callable[[acb, Any], acb]) -> float:
        """log₂ of the size below which a term cannot matter."""
        return balls.size(image(acb(self.near), self.near_value)) - self.bits * 1.25


def _until_settled(
    estimate: Callable[[int], acb], count: int, tolerance: arb, most: int
) -> tuple[acb, arb, bool]:
    """The imaginary parts must agree too. At a jump they diverge, while the real parts would
    settle on the midpoint of the jump, which is the wrong value."""
    last, gaps = estimate(count), []
    while True:
        count *= 2
        value = estimate(count)
        gaps.append(abs(value.mid() - last.mid()).upper())
        if not gaps[-1] > tolerance + 4 * (value.rad() + last.rad()):
            return value, 4 * gaps[-1], True
        if 2 * count > most:
            shrinking = len(gaps) > 1 and gaps[-1] < gaps[-2] * 0.8
            return value, 8 * gaps[-1].max(gaps[-2] / 16) if shrinking else 64 * gaps[-1], False
        last = value


def _until_enough(
    estimate: Callable[[int], acb], count: int, enough: arb, most: int
) -> tuple[acb, arb, bool]:
    """For an error that falls like a power. It stops once even a high power could not suffice."""
    count = most >> max(2, min(5, (most // count).bit_length() - 1))
    values = [estimate(count), estimate(count := 2 * count)]
    while True:
        values.append(estimate(count := 2 * count))
        before, gap = (abs(x.mid() - y.mid()).upper() for x, y in itertools.pairwise(values[-3:]))
        error = 4 * gap.max(before / 16) if gap < before * 0.8 else 64 * gap
        if error < enough or not error < enough * (most // count) ** 6:
            return values[-1], error, bool(error < enough)


def _plain_terms(bits: int) -> int:
    return min(bits // 4 + 4, bits // 16 + 64)


def _turned(angle: Fraction, weights: list[Any]) -> acb_mat:
    """The trapezoid rule's row: each weight times exp(iπk·angle), and the first one halved."""
    row = [w * x for w, x in zip(weights, _phases(balls.from_fraction(angle)), strict=False)]
    return acb_mat(1, len(row), [row[0] / 2, *row[1:]])


def _phases(angle: acb) -> Iterator[acb]:
    """exp(iπk·angle), each as one product: a running product would widen with every step."""
    small = [(angle * k).exp_pi_i() for k in range(16)]
    for start in itertools.count(0, 16):
        large = (angle * start).exp_pi_i()
        yield from (large * x for x in small)


@lru_cache(maxsize=256)
def _accelerated(angle: Fraction, plain: int, bits: int, precision: int) -> acb_mat:
    """Plain terms, then Cohen, Rodriguez Villegas and Zagier's weights, turned to this angle.

    `precision` is here, and below, only to tell the cached rows apart.
    """
    return _turned(angle, [balls.ONE] * plain + _fading(angle, bits, precision))


@lru_cache(maxsize=8)
def _fading(angle: Fraction, bits: int, precision: int) -> list[acb]:
    return list(chebyshev_weights(balls.from_fraction(angle), int(bits / 2.15) + 2).entries())


def chebyshev_weights(angle: acb, length: int) -> acb_mat:
    """The row of weights that sums terms of the form c_k·exp(iπk·angle), for smooth c_k."""
    parts = [c * x for c, x in zip(_chebyshev(length), _phases(-angle), strict=False)]
    tails = [balls.ZERO]
    for part in parts[:0:-1]:
        tails.append(tails[-1] + part)
    return acb_mat(1, length, tails[:0:-1]) * (1 / (tails[-1] + parts[0]))


@lru_cache(maxsize=16)
def _chebyshev(degree: int) -> list[int]:
    """The coefficients of T(1 − 2x), which is small on [0, 1] and large on the unit circle."""
    return [int(c) for c in fmpz_poly.chebyshev_t(degree)(fmpz_poly([1, -2])).coeffs()]


@lru_cache(maxsize=8)
def _tapered(angle: Fraction, count: int, bits: int, precision: int) -> acb_mat:
    plain = count // 4
    return _turned(angle, [balls.ONE] * plain + taper(count - plain, bits).entries())


def taper(length: int, bits: int) -> acb_mat:
    """Weights that fall from 1 to 0 along the integral of a window with very low side lobes."""
    beta = arb(bits * 0.7)
    tails = [arb(0)]
    for k in range(length + 1):
        x = arb(2 * k - length) / (length + 1)
        tails.append(tails[-1] + (beta * (1 - x * x).sqrt()).exp())
    return acb_mat(1, length, tails[-2:0:-1]) * acb(1 / tails[-1])
