"""What the laws of a kernel do to the counts: where they start, bend, jump and ripple."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property

import sympy as sp
from flint import acb

from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.times import Inverse
from numeric_bridge.inversion import rational
from numeric_bridge.inversion.delays import Delays
from numeric_bridge.inversion.pieces import MOST_PIECES
from numeric_bridge.inversion.ripples import Ripples
from symbolic.core.matrices import Layered
from symbolic.core.structures import S
from symbolic.equations.matrix import transient_equation
from symbolic.renewal.counts import Epochs, LevelledEpochs


class Kinks:
    def __init__(self, calculus: Balls, epochs: Epochs) -> None:
        self.calculus, self.epochs = calculus, epochs

    @cached_property
    def delays(self) -> Delays:
        """Those of all the visits of a process that never waits, and so keeps its phase longest."""
        size, kernel = self.epochs.size, self.epochs.kernel
        steps = Layered.diagonal([1] * size) + kernel.scaled(-1)
        visits = transient_equation(S, steps, ("x", "u"), source=[sp.S.One] * size)
        return Delays(self.calculus, visits.total(S))

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples(self.delays)

    def earliest(self, j: int, horizon: Fraction) -> Fraction | float:
        """A time before which no epoch has type j."""
        epochs, functions = self.epochs, self.epochs.kernel.functions
        starts = {f: Inverse.of(self.calculus, f).pieces.first(horizon) for f in functions}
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
            masses = {n * inverse.delays.unit: inverse.pieces.atom(n) for n in places}
            found[f] = {place: mass for place, mass in masses.items() if not mass.is_zero()}
        return found

    @cached_property
    def fastest_rate(self) -> float:
        """How fast a count can change just after a kink; infinite if it is not analytic there."""
        rates = [
            self.delays.real(self.epochs.rate) if isinstance(self.epochs, LevelledEpochs) else 0
        ]
        for f in self.epochs.kernel.functions:
            poles = rational.rough_poles(self.calculus, f, self.delays.rests)
            rates += [math.inf] if poles is None else map(abs, poles)
        return max(rates)
