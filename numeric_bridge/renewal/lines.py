"""The visits along a vertical line, and the sums over it that invert a transform."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, NamedTuple

from flint import acb, acb_mat, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.inversion.bromwich import chebyshev_weights
from numeric_bridge.inversion.convolution import convolutions
from numeric_bridge.inversion.windows import Window
from numeric_bridge.renewal import watched
from numeric_bridge.renewal.resolvent import Cut, Process, Visits, dot, padded

_SUMMING_BITS = 24


@contextmanager
def working_to(calculus: Balls, bits: int) -> Iterator[Balls]:
    """The arithmetic for errors below 2^−bits."""
    with calculus.problem.probing(), calculus.deeper(extra=bits - calculus.target) as deeper:
        yield deeper


def abscissa(period: Fraction, bits: int) -> acb:
    """The line on which the function's values a period of 2T later count for 2^−bits."""
    return (bits * acb(2).log() / (2 * balls.from_fraction(period))).mid()


class Samples:
    """The visits at θ_k = a + ikπ/T, for k ≥ 0."""

    def __init__(
        self, process: Process, cut: Cut, period: Fraction, aliasing: int, *, thorough: bool = False
    ) -> None:
        self.thorough = thorough
        self.process, self.cut, self.period, self.aliasing = process, cut, period, aliasing
        self.abscissa = abscissa(period, aliasing)
        self.spacing = acb(0, arb.pi()) / balls.from_fraction(period)
        self.visits: list[Visits] = []
        self.rules: dict[Any, list[acb]] = {}

    def first(self, count: int) -> list[Visits]:
        for k in range(len(self.visits), count):
            self.visits.append(
                watched.visits(
                    self.process, self.cut, self.abscissa + k * self.spacing, thorough=self.thorough
                )
            )
        return self.visits[:count]

    def transform(self, stieltjes: Callable[[Visits], acb], count: int) -> list[acb]:
        """The Laplace transform of the function whose Laplace-Stieltjes transform is given."""
        return [stieltjes(x) / x.theta for x in self.first(count)]

    def deviation(self, window: Window, count: int) -> float:
        """The least σ for which so many nodes hold all of a window's frequencies."""
        return (
            window.bandwidth(self.aliasing * 7 // 4 - int(window.loss))
            * float(self.period)
            / (math.pi * count)
        )

    def rule(self, t: Fraction, window: Window | None, count: int) -> list[acb]:
        """The weights W_k for which f(t) = Re Σ W_k F(θ_k), with F the Laplace transform.

        Without a window, they accelerate the series of a function that is analytic for t > 0.
        """
        if (t, window, count) not in self.rules:
            self.rules[t, window, count] = self._rule(t, window, count)
        return self.rules[t, window, count]

    def _rule(self, t: Fraction, window: Window | None, count: int) -> list[acb]:
        time, period = balls.from_fraction(t), balls.from_fraction(self.period)
        points = [self.abscissa + k * self.spacing for k in range(count)]
        if window is None:
            length = min(count * 2 // 3, self.aliasing)
            shape = [balls.ONE] * (count - length) + chebyshev_weights(
                time / period, length
            ).entries()
        else:
            deviation = arb(self.deviation(window, count))
            shape = window.weights([deviation * x for x in points])
        weights = [w * (x * time).exp() / period for w, x in zip(shape, points, strict=True)]
        return [weights[0] / 2, *weights[1:]]

    def on_lattice(self, values: list[acb]) -> list[acb]:
        """The masses at 0, T/n, 2T/n, …, T of a measure that lives there, from n + 1 values."""
        steps = len(values) - 1
        spectrum = acb.dft(values + [x.conjugate() for x in values[-2:0:-1]], inverse=True)
        growth = self.abscissa * balls.from_fraction(self.period / steps)
        return [acb(x.real) * (growth * n).exp() for n, x in enumerate(spectrum[: steps + 1])]


class Pairs(NamedTuple):
    """The two factors of a pair of epochs, level by level, and their product at one point."""

    first: Callable[[Visits], list[acb]]
    second: Callable[[Visits], list[acb]]
    both: Callable[[Visits], acb]


def straddling(
    early: Samples, count: int, late: Samples, late_rule: list[acb], pairs: Pairs
) -> list[acb]:
    """The transform in t of ∫₀ᵗ R_jk(t + r − u) dm_j(u), at the early nodes.

    The transform of R(x + r), in x and in r, is (R̂(θ₂) − R̂(θ₁)) / (θ₁ − θ₂).
    """
    outer, inner = early.first(count), late.first(len(late_rule))
    scales = [w / (2 * x.theta) for w, x in zip(late_rule, inner, strict=True)]
    width = 1 + max(len(pairs.second(x)) for x in inner)
    rows = [
        padded([w / 2, *(scale * value for value in pairs.second(x))], width)
        for w, scale, x in zip(late_rule, scales, inner, strict=True)
    ]
    return [
        dot(pairs.first(x), row[1:]) - pairs.both(x) / x.theta * row[0]
        for x, row in zip(outer, _cauchy_sums(early, count, late, rows), strict=True)
    ]


def _cauchy_sums(early: Samples, count: int, late: Samples, rows: list[list[acb]]) -> Any:
    """Σ row / (θ₁ − θ₂) over the nodes θ₂ of the whole late line, for each early node θ₁."""
    last = len(rows) - 1
    conjugates = [[x.conjugate() for x in row] for row in rows]
    middle = [x + y for x, y in zip(rows[0], conjugates[0], strict=True)]
    rows = [*conjugates[:0:-1], middle, *rows[1:]]
    shift, longest = early.abscissa - late.abscissa, max(early.period, late.period)
    stride, late_stride = int(longest / early.period), int(longest / late.period)
    length = (count - 1) * stride + 2 * last * late_stride + 1
    if 40 * length > count * len(rows):
        points = [(k - last) * late.spacing for k in range(len(rows))]
        firsts = (shift + k * early.spacing for k in range(count))
        return (acb_mat([[1 / (x - y) for y in points] for x in firsts]) * acb_mat(rows)).tolist()
    # Both lines lie on one grid, where the sum is a convolution.
    spacing, offset = early.spacing / stride, last * late_stride
    cauchy = [1 / (shift + (m - offset) * spacing) for m in range(length)]
    wanted, columns = range(2 * offset, length, stride), list(zip(*rows, strict=True))
    sums = convolutions(cauchy, columns, late_stride, wanted, early.cut.bits + _SUMMING_BITS)
    return [list(row) for row in zip(*sums, strict=True)]
