"""The trapezoid rule on a vertical line: f(t) ≈ Re Σ W_k F(θ_k), with θ_k = a + ikπ/T.

The infinite sum is f(t) + Σ e^(−2aTn) f(t + 2Tn), so a fixes the error of aliasing. The nodes stay
to the right of every singularity, where each law's transform is safe to evaluate.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import lru_cache, partial
from itertools import accumulate, chain
from typing import Any

from flint import acb, acb_mat, acb_poly, arb

from numeric_bridge.core import balls, progress
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.inversion import windows
from numeric_bridge.inversion.windows import Window
from numeric_bridge.laws.samples import Nodes

_BLOCK = 16
"""Phases are products of two, since a running product would widen with every step."""


def octave(t: Fraction) -> int:
    """The exponent of the power of two T with T/2 < t ≤ T."""
    exponent = t.numerator.bit_length() - t.denominator.bit_length()
    return exponent + (t > Fraction(2) ** exponent)


@contextmanager
def working_to(calculus: Balls, bits: float) -> Iterator[Balls]:
    """The arithmetic for errors below 2^−bits."""
    with calculus.problem.probing(), calculus.deeper(extra=bits - calculus.target) as deeper:
        yield deeper


def dot(left: list[acb], right: list[acb]) -> acb:
    """Over the length of the shorter one."""
    count = min(len(left), len(right))
    return (acb_mat(1, count, left[:count]) * acb_mat(count, 1, right[:count]))[0, 0]


class Line:
    """The values of a function at the nodes, and the weights that invert a transform from them.

    Values a period later count for 2^−`aliasing`, beside e^(`shift`·t).
    """

    def __init__(
        self,
        calculus: Balls,
        function: Callable[[acb], Any],
        period: Fraction,
        aliasing: int,
        shift: arb | int = 0,
    ) -> None:
        self.calculus, self.function = calculus, function
        self.period, self.aliasing, self.shift = period, aliasing, shift
        length = balls.from_fraction(period).real
        self.abscissa = acb((shift + aliasing * arb(2).log() / (2 * length)).mid())
        self.spacing = acb(0, arb.pi() / length)
        self.values: list[Any] = []
        self.shapes: dict[tuple[Window, int], list[acb]] = {}
        self.rules: dict[tuple[Window | None, int], list[acb]] = {}
        self.time, self.phases = Fraction(-1), [balls.ONE]
        self.turns = lru_cache(maxsize=1)(partial(_Turns, self.abscissa, period))

    def node(self, k: int) -> acb:
        return self.abscissa + k * self.spacing

    def first(self, count: int) -> list[Any]:
        if len(self.values) < count:
            Nodes(self.abscissa.real, self.period, count).announce(self.calculus)
            for k in progress.steps(range(len(self.values), count), "the Laplace inversion"):
                self.values.append(self.function(self.node(k)))
        return self.values[:count]

    def deviation(self, window: Window, count: int) -> float:
        """The least σ for which so many nodes hold all of a window's frequencies, in periods."""
        return window.deviation(count, self.aliasing)

    def faithful(self, window: Window | None, count: int) -> float:
        """How many of the nodes have about their full weight."""
        if window is None:
            return count - windows.accelerated_length(count, self.aliasing)
        return window.faithful(self.deviation(window, count))

    def rule(self, t: Fraction, window: Window | None, count: int) -> list[acb]:
        """The weights W_k. Without a window, they suit a function that is analytic for t > 0."""
        if t != self.time:
            self.time, self.phases, self.rules = t, [], {}
        if (window, count) not in self.rules:
            phases = self._phases(count)
            if window is None:
                weights = windows.accelerated(phases, self.aliasing)
            else:
                weights = list(map(operator.mul, self._shape(window, count), phases))
            self.rules[window, count] = [weights[0] / 2, *weights[1:]]
        return self.rules[window, count]

    def _shape(self, window: Window, count: int) -> list[acb]:
        if (window, count) not in self.shapes:
            deviation = self.deviation(window, count) * balls.from_fraction(self.period)
            points = [deviation * self.node(k) for k in range(count)]
            self.shapes[window, count] = window.weights(points)
        return self.shapes[window, count]

    def _phases(self, count: int) -> list[acb]:
        """exp(θ_k·t)/T."""
        phases, turns = self.phases, self.turns(self.time)
        small = (turns.small * turns.growth).entries()
        for large in turns.large(-(-count // _BLOCK))[len(phases) // _BLOCK :]:
            phases += [large * x for x in small]
        return phases[:count]


class _Turns:
    """The powers of z = e^(iπt/T), and the `growth` e^(at)/T."""

    def __init__(self, abscissa: acb, period: Fraction, t: Fraction) -> None:
        self.angle = balls.from_fraction(t / period)
        self.growth = (abscissa * balls.from_fraction(t)).exp() / balls.from_fraction(period)
        powers = accumulate([self.power(1)] * (_BLOCK - 1), operator.mul, initial=balls.ONE)
        self.small = acb_mat(_BLOCK, 1, list(powers))
        self.known = [balls.ONE]

    def power(self, k: int) -> acb:
        return (self.angle * k).exp_pi_i()

    def large(self, count: int) -> list[acb]:
        """The powers at which blocks start."""
        self.known += [self.power(_BLOCK * k) for k in range(len(self.known), count)]
        return self.known[:count]


class Accelerated:
    """The sum of these terms with the weights of `windows.accelerated`, for many times.

    It is P(z) + z^m·Q(z)/C(z). P has the first m terms, C is Chebyshev's polynomial, and Q is the
    start of C times the other terms. None depends on t, so a time costs one matrix product.
    """

    def __init__(self, line: Line, terms: list[acb]) -> None:
        length = windows.accelerated_length(len(terms), line.aliasing)
        self.line, self.plain, divisor = line, len(terms) - length, windows.chebyshev(length)
        fading = (acb_poly(divisor) * acb_poly(terms[self.plain :])).coeffs()[:length]
        parts = [terms[0] / 2, *terms[1 : self.plain]], fading, divisor
        padded = [x + [balls.ZERO] * (-len(x) % _BLOCK) for x in parts]
        self.blocks = [len(x) // _BLOCK for x in padded]
        self.matrix = acb_mat(sum(self.blocks), _BLOCK, list(chain(*padded)))

    def at(self, t: Fraction) -> acb:
        turns = self.line.turns(t)
        sums = iter((self.matrix * turns.small).entries())
        plain, fading, divisor = (
            sum(map(operator.mul, turns.large(count), sums), balls.ZERO) for count in self.blocks
        )
        return turns.growth * (plain + turns.power(self.plain) * fading / divisor)
