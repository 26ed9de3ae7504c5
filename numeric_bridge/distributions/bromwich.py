"""Laplace inversion by the trapezoid rule on a vertical line, with its error.

The nodes are s_k = a + ikπ/T for a power of two T ≥ t, so all t of one octave share their values.
They stay to the right of every singularity, where each law's transform is safe to evaluate.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from flint import acb, acb_mat, arb

from numeric_bridge import balls

if TYPE_CHECKING:
    from numeric_bridge.arithmetic import Balls

Terms = Callable[[int], list[acb]]
"""The first so many values of a transform on a line."""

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
        with calculus.deeper(extra=self.extra):
            self.near = (abscissa + arb(1.0137) / self.period).mid()
            self.position = (self.near + self.bits * arb(2).log() / (2 * self.period)).mid()
        self.near_value = self.evaluate([acb(self.near)])[0]

    def evaluate(self, points: list[acb]) -> list[Any]:
        problem = self.calculus.problem
        decay = problem.decay
        with self.calculus.deeper(extra=self.extra) as deeper:
            values = [self.transform(deeper, s) for s in points]
        # The nodes move with the precision, so what is small at them is no scale of the model.
        problem.decay = decay
        return values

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
    ) -> tuple[acb, bool]:
        """f(t), where image(s, value) is f's transform, and whether it met the target.

        The sum is accelerated as for a function that is analytic for t > 0, or, if `kinked`,
        tapered so that kinks elsewhere do no harm. It uses at most about `most` nodes.
        """
        with self.calculus.deeper(extra=self.extra):
            time = balls.from_fraction(t).real
            angle = acb(time / self.period)
            bound = abs(image(acb(self.near), self.near_value)) * abs(self.near).max(
                1 / self.period
            )
            floor = bound * (self.near * time).exp() * balls.two_to(_MARGIN - 4 - self.bits)
            factor = (self.position * time).exp() / self.period
            known: list[acb] = []

            def terms(count: int) -> list[acb]:
                values = self.first(count)
                for k in range(len(known), count):
                    term = image(self.node(k), values[k]) * (angle * k).exp_pi_i()
                    known.append(term if k else term / 2)
                return known[:count]

            summed = _tapered if kinked else _accelerated
            total, error, met = summed(terms, angle, self.bits * 3 // 2, floor / factor, most)
            return balls.widened(acb(total.real * factor), error * factor + floor), met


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


def _accelerated(terms: Terms, angle: acb, bits: int, tolerance: arb, most: int) -> Any:
    """Plain terms, then Cohen, Rodriguez Villegas and Zagier's weights, turned to this angle."""
    length = int(bits / 2.15) + 2
    weights = chebyshev_weights(angle, length)

    def estimate(plain: int) -> acb:
        found = terms(plain + length)
        return sum(found[:plain]) + (weights * acb_mat(length, 1, found[plain:]))[0, 0]

    return _until_settled(estimate, length // 2 + 4, tolerance, most)


def chebyshev_weights(angle: acb, length: int) -> acb_mat:
    """The row of weights that sums terms of the form c_k·exp(iπk·angle), for smooth c_k."""
    parts = [c * (-angle * k).exp_pi_i() for k, c in enumerate(_chebyshev(length))]
    tails = [balls.ZERO]
    for part in parts[:0:-1]:
        tails.append(tails[-1] + part)
    return acb_mat(1, length, tails[:0:-1]) * (1 / (tails[-1] + parts[0]))


@lru_cache(maxsize=16)
def _chebyshev(degree: int) -> list[int]:
    """The coefficients of T(1 − 2x), which is small on [0, 1] and large on the unit circle."""
    return [
        (-4) ** k * degree * math.comb(degree + k, 2 * k) // (degree + k) for k in range(degree + 1)
    ]


def _tapered(terms: Terms, angle: acb, bits: int, tolerance: arb, most: int) -> Any:
    def estimate(count: int) -> acb:
        found, plain = terms(count), count // 4
        return (
            sum(found[:plain])
            + (taper(count - plain, bits) * acb_mat(count - plain, 1, found[plain:]))[0, 0]
        )

    return _until_settled(estimate, 3 * bits // 2, tolerance, most)


def taper(length: int, bits: int) -> acb_mat:
    """Weights that fall from 1 to 0 along the integral of a window with very low side lobes."""
    beta = arb(bits * 0.7)
    tails = [arb(0)]
    for k in range(length + 1):
        x = arb(2 * k - length) / (length + 1)
        tails.append(tails[-1] + (beta * (1 - x * x).sqrt()).exp())
    return acb_mat(1, length, tails[-2:0:-1]) * acb(1 / tails[-1])
