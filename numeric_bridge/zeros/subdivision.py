"""Count and isolate zeros by the argument principle. It is slower, but needs no structure.

The search runs in w = log s, where s = (1 − z)/(1 + z) for the disk. The region is then a strip,
and zeros that crowd the regular point or span many orders of magnitude are spread out along it.

The argument is followed from sample to sample, so the count is no proof: a zero and a pole that lie
close together between two samples are missed. `counting` has the proof.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb

from numeric_bridge.core import balls, progress
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.errors import Undecided
from symbolic.core import budget
from symbolic.core.structures import Z

Point = tuple[Fraction, Fraction]
"""log|s|, and arg s in units of π/2."""

_MOST_SAMPLES = 400_000
_LARGEST_IN_BALLS = 5
_FLOAT_STEP = 2.0**-22
_MOST_EXTRA_BITS = 50_000
_SAMPLE_BITS = 50
_LONGEST_STEP, _MOST_BEND, _MOST_MISS = 2.5, 0.7, 0.1
"""A zero near a step changes the slope of log det M by about 1/step, and a lost turn is 2π."""
_MOST_NEWTON_STEPS = 40


@dataclass(frozen=True)
class Box:
    left: Fraction
    right: Fraction
    bottom: Fraction
    top: Fraction

    @property
    def corners(self) -> list[Point]:
        x, y = (self.left, self.right), (self.bottom, self.top)
        return [(x[0], y[0]), (x[1], y[0]), (x[1], y[1]), (x[0], y[1])]

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.bottom + self.top) / 2

    @property
    def extent(self) -> float:
        return float(max(self.right - self.left, self.top - self.bottom))

    def halves(self) -> tuple[Box, Box]:
        x, y = self.centre
        if self.right - self.left > self.top - self.bottom:
            return Box(self.left, x, self.bottom, self.top), Box(
                x, self.right, self.bottom, self.top
            )
        return Box(self.left, self.right, self.bottom, y), Box(self.left, self.right, y, self.top)

    def holds(self, point: Point) -> bool:
        return self.left < point[0] < self.right and self.bottom < point[1] < self.top


def strip(low: float, high: float, sliver: int) -> Box:
    """The region, less 2^−sliver at its edges. It is lopsided, so that no cut falls on an axis."""
    margin = Fraction(1, 2**sliver)
    left, right = (Fraction(round(x * 64), 64) for x in (low - 0.37, high + 0.71))
    return Box(left, right, margin - 1, 1 - margin * Fraction(11, 16))


@dataclass(frozen=True)
class Found:
    """`count` zeros within `spread` of `point`."""

    point: acb
    count: int
    spread: acb


class Search:
    def __init__(self, pencil: Pencil, most_samples: int = _MOST_SAMPLES) -> None:
        self.pencil, self.most_samples = pencil, most_samples
        self.samples: dict[Point, tuple[complex, complex]] = {}
        self.turns: dict[tuple[Point, Point], float] = {}
        self.extra = 0
        self.finest = 2.0 ** -min(900, 8 * pencil.calculus.problem.input_bits + 150)

    def position(self, point: Point, shift: acb = balls.ZERO) -> acb:
        x, y = map(balls.from_fraction, point)
        s = (x + y * acb(0, 0.5) * acb.pi() + shift).exp()
        return (1 - s) / (1 + s) if self.pencil.variable == Z else s

    def sample(self, point: Point) -> tuple[complex, complex]:
        """log det M and its derivative in w, at a precision that gives a few digits of both."""
        if point in self.samples:
            return self.samples[point]
        budget.checkpoint()
        if len(self.samples) > self.most_samples:
            raise Undecided("the zeros of det M")
        if self.pencil.size > _LARGEST_IN_BALLS and (found := self.sample_in_floats(point)):
            self.samples[point] = found
            return found
        extra = self.extra // 2
        while extra < _MOST_EXTRA_BITS:
            with self.pencil.calculus.deeper(extra=extra) as calculus:
                pencil = Pencil(calculus, self.pencil.matrix, self.pencil.variable)
                value = pencil.at(self.position(point)).det()
                known = min(balls.accuracy(value), calculus.bits)
                if known > _SAMPLE_BITS:
                    h = acb(balls.two_to(-int(known) // 2))
                    change = pencil.at(self.position(point, h)).det() / value - 1
                    if balls.size(change) < -10:
                        self.extra = extra
                        self.samples[point] = complex(value.mid().log()), complex(change / h)
                        return self.samples[point]
            extra = max(64, 2 * extra)
        raise Undecided("the sign of det M")

    def sample_in_floats(self, point: Point) -> tuple[complex, complex] | None:
        """None unless three close values lie on a smooth curve, which rounding would not do."""
        w = complex(point[0], float(point[1]) * math.pi / 2) + _FLOAT_STEP * np.array([-1, 0, 1])
        with np.errstate(all="ignore"):
            s = np.exp(w)
            z = (1 - s) / (1 + s) if self.pencil.variable == Z else s
            signs, sizes = np.linalg.slogdet(self.pencil.dense(self.pencil.factors(z)))
            before, after = np.log(signs[1:] / signs[:-1]) + np.diff(sizes)
        if abs(w[1].real) < 25 and abs(after) > 1e-10 and abs(after - before) < 1e-3 * abs(after):
            return cmath.log(signs[1]) + sizes[1], complex(before + after) / (2 * _FLOAT_STEP)
        return None

    def turn(self, a: Point, b: Point) -> float:
        """The change in arg det M from a to b, in steps over which its log is nearly linear."""
        if b < a:
            return -self.turn(b, a)
        if (a, b) not in self.turns:
            (f, slope), (g, other) = self.sample(a), self.sample(b)
            step = complex(b[0] - a[0], float(b[1] - a[1]) * math.pi / 2)
            expected = step * (slope + other) / 2
            miss = g - f - expected
            miss = complex(miss.real, math.remainder(miss.imag, math.tau))
            is_straight = abs(step * (slope - other)) < _MOST_BEND and abs(miss) < _MOST_MISS
            if abs(step) <= _LONGEST_STEP and is_straight:
                self.turns[a, b] = (expected + miss).imag
            elif abs(step) < self.finest:
                raise Undecided("on which side of a line a zero of det M lies")
            else:
                middle = (a[0] + b[0]) / 2, (a[1] + b[1]) / 2
                self.turns[a, b] = self.turn(a, middle) + self.turn(middle, b)
        return self.turns[a, b]

    def count(self, box: Box) -> int:
        corners = box.corners
        return round(sum(map(self.turn, corners, corners[1:] + corners[:1])) / math.tau)

    def isolate(self, whole: Box) -> list[Found]:
        return list(progress.steps(self.each_zero(whole), "the search for zeros"))

    def each_zero(self, whole: Box) -> Iterator[Found]:
        pending = [whole]
        while pending:
            box = pending.pop()
            if not (count := self.count(box)):
                continue
            if count < 0 or box.extent < self.finest:
                raise Undecided("the zeros of det M, which may have a pole in the region")
            if box.extent < 2 and (zero := self.converge(box, count)):
                yield zero
            else:
                pending += box.halves()

    def converge(self, box: Box, count: int) -> Found | None:
        """Newton's method for a zero of this multiplicity. A cluster looks like one from afar."""
        point, last = box.centre, math.inf
        for _ in range(_MOST_NEWTON_STEPS):
            slope = self.sample(point)[1]
            step = -count / slope if slope else cmath.inf
            if not abs(step) < min(last * 0.7, 2 * box.extent):
                return None
            # Stopping a little short keeps the next sample off the zero itself.
            last, step = abs(step), step * (1 - 2.0**-30)
            point = point[0] + Fraction(step.real), point[1] + Fraction(step.imag * 2 / math.pi)
            if not box.holds(point):
                return None
            room = min(box.extent, 100 * float(1 - abs(point[1])))
            if last < room * (1e-8 if count == 1 else 1e-4):
                return self.confirm(box, point, count)
        return None

    def confirm(self, box: Box, point: Point, count: int) -> Found | None:
        x, y = point
        reach = min(x - box.left, box.right - x, y - box.bottom, box.top - y)
        if count > 1:
            reach = min(Fraction(box.extent) / 2**11, (1 - abs(y)) / 2**8)
            if self.count(Box(x - reach, x + reach, y - reach, y + reach)) != count:
                return None
        needed = abs(float(x)) * 1.5 - math.log2(reach) + 64
        with self.pencil.calculus.deeper(extra=needed):
            centre = self.position(point).mid()
            spread = abs(self.position((x + 2 * reach, y)) - centre).mid()
            return Found(centre, count, acb(spread))
