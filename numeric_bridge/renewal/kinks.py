"""What the delays in a kernel do to the counts: where they start, bend and jump."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.times import MOST_PIECES, Inverse
from numeric_bridge.inversion.delays import Delays
from symbolic.core.series import reachable
from symbolic.core.structures import S, symbols_in
from symbolic.laws.fitted import LawTransform
from symbolic.renewal.counts import Epochs, LevelledEpochs

_MOST_KINKS = 20_000
_PEAKED_SHAPE = 8


class Kinks:
    def __init__(self, calculus: Balls, epochs: Epochs) -> None:
        self.calculus, self.epochs = calculus, epochs
        functions = epochs.kernel.functions
        self.delays = Delays(calculus, sp.Tuple(*functions))
        self.parts = [part for f in functions for part in _parts(f)]
        self.are_known = not any(
            (isinstance(x, sp.exp) and x.args[0] not in self.delays.powers)
            or (isinstance(x, LawTransform) and x.law.traits.delays != ())
            for x in self.parts
        )

    def room(self, t: Fraction, side: int) -> Fraction:
        """The distance from t to the next sum of delays on one side, or 0 if that is not known."""
        unit, steps = self.delays.unit, set(self.delays.powers.values())
        if not self.are_known or not steps:
            return Fraction(0)
        place = t / unit
        sums = reachable([0], steps, int(place) + min(steps) + 1, _MOST_KINKS)
        if sums[-1] <= place or (side < 0 and not t):
            return Fraction(0)
        index = bisect_right(sums, place) if side > 0 else bisect_left(sums, place) - 1
        return abs(sums[index] - place) * unit

    def earliest(self, j: int, horizon: Fraction) -> Fraction | float:
        """A time before which no epoch has type j."""
        epochs = self.epochs
        starts = {f: self._start(f, horizon) for f in epochs.kernel.functions if f != 0}
        edges = [
            (i, target, starts[f])
            for factors, table in epochs.kernel.layers
            for i, f in enumerate(factors)
            for target, _ in table.nonzero[i]
            if f != 0
        ]
        times: list[Fraction | float] = [math.inf] * epochs.size
        for _ in range(epochs.size):
            before = list(times)
            for i, target, delay in edges:
                origin = 0 if epochs.start[i] != 0 else times[i]
                times[target] = min(times[target], origin + delay)
            if times == before:
                break
        return times[j]

    def _start(self, transform: sp.Expr, horizon: Fraction) -> Fraction:
        delays = Inverse.of(self.calculus, transform).delays
        if not delays.powers:
            return Fraction(0)
        order = min(int(horizon / delays.unit), max(delays.powers.values())) + 1
        return delays.pieces(self.calculus, acb(1.0137), order).valuation * delays.unit

    def atoms(
        self, calculus: Balls, horizon: Fraction
    ) -> dict[sp.Expr, dict[Fraction, acb]] | None:
        """The masses of each function of the kernel, by their place; None if they are too many."""
        found = {}
        for f in self.epochs.kernel.functions:
            inverse = Inverse.of(calculus, f)
            places = inverse.delays.kinks(horizon, MOST_PIECES)
            if places is None:
                return None
            masses = {n * inverse.delays.unit: inverse.start_of_piece("cdf", n) for n in places}
            found[f] = {place: mass for place, mass in masses.items() if not mass.is_zero()}
        return found

    @cached_property
    def narrowest_peak(self) -> float:
        """The width of the sharpest smooth peak, which a one-sided window must not step over."""
        widths = [math.inf]
        for x in self.parts:
            if isinstance(x, LawTransform) and x.law.variance() is not sp.oo:
                variance = self.calculus.number(x.law.variance())
                if isinstance(variance, acb):
                    widths.append(math.sqrt(abs(complex(variance))))
            elif x.is_Pow and S not in symbols_in(x.exp):
                shape = -self._float(x.exp)
                if shape >= _PEAKED_SHAPE and x.base.is_polynomial(S):
                    widths.append(math.sqrt(shape) / self._largest_zero(x.base))
        return min(widths)

    @cached_property
    def fastest_rate(self) -> float:
        """How fast a count can change just after a kink; infinite if it is not analytic there."""
        rates = [self._float(self.epochs.rate) if isinstance(self.epochs, LevelledEpochs) else 0]
        for x in self.parts:
            if x.is_Pow and x.exp.is_Integer and x.exp < 0 and x.base.is_polynomial(S):
                rates.append(self._largest_zero(x.base))
            elif not (x.is_Add or x.is_Mul or x.is_polynomial(S) or isinstance(x, sp.exp)):
                return math.inf
        return max(rates)

    def _float(self, expr: sp.Expr) -> float:
        return float(self.calculus.number(expr).real)

    def _largest_zero(self, polynomial: sp.Expr) -> float:
        """Within a factor of 2, by Fujiwara's bound."""
        lead, *rest = (self.calculus.number(c) for c in sp.Poly(polynomial, S).all_coeffs())
        sizes = (balls.size(c / lead) / k for k, c in enumerate(rest, start=1))
        return float(2 ** max(-1000, min(1000, max(sizes, default=-1000))))


def _parts(expr: Any) -> Iterator[Any]:
    if S in symbols_in(expr):
        yield expr
        if not expr.is_Atom:
            for arg in expr.args:
                yield from _parts(arg)
