"""Counts of the visits to single states (level, type) of a process with levels.

`Visits` gives the transform of the visits to each low level from a start. Taken once from the
process's start and once from each watched state, that is all that a mean or a pair of epochs needs.

The error is that of the cut. A path that climbs n levels past the highest watched one must fall n
levels before it counts again, so a cut that is longer by that level keeps its bound. It is out of
reach where the counts by type are.
"""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction
from functools import cached_property

from flint import acb, acb_mat

from numeric_bridge.renewal.kinks import Kinks
from numeric_bridge.renewal.resolvent import Cut, Process, Visits
from symbolic.core.structures import Z
from symbolic.renewal.counts import Epochs, WatchedEpochs


class WatchedVisits(Visits):
    """As `Visits`, with an index of a watched state in place of a type."""

    def __init__(self, process: Process, cut: Cut, theta: acb) -> None:
        assert isinstance(process.epochs, WatchedEpochs)
        self.process, self.theta = process, theta
        self.states = [(int(level), int(j)) for level, j in process.epochs.watched]
        # The tails only say where the sums stop, and `thorough` keeps all of their terms.
        more = (0.0,) * (1 + max(level for level, _ in self.states))
        self.cut = replace(
            cut, step_tails=cut.step_tails + more, level_tails=cut.level_tails + more
        )
        count = len(self.cut.level_tails)
        start = process.calculus.remember(
            ("levels", process.epochs, count), lambda: process.levels(count)
        )
        self.mean = self._from(start)
        self.pairs = {}
        self.onward: dict[int, list[acb]] = {}

    def _from(self, levels: list[acb_mat]) -> list[acb]:
        cut = replace(self.cut, levels=tuple(levels))
        by_level = Visits(self.process, cut, self.theta, thorough=True).forward
        return [by_level[j][1 + level] for level, j in self.states]

    @cached_property
    def forward(self) -> list[list[acb]]:
        return [[x] for x in self.mean]

    def backward(self, j: int, k: int) -> list[acb]:
        if j not in self.onward:
            types, top = range(self.process.epochs.size), max(self.states)[0]
            levels = [[[int((n, i) == self.states[j]) for i in types]] for n in range(top + 2)]
            self.onward[j] = self._from([acb_mat(row) for row in levels])
        return [self.onward[j][k]]


def visits(process: Process, cut: Cut, theta: acb, *, thorough: bool) -> Visits:
    if isinstance(process.epochs, WatchedEpochs):
        return WatchedVisits(process, cut, theta)
    return Visits(process, cut, theta, thorough=thorough)


def earliest(kinks: Kinks, index: int, horizon: Fraction) -> Fraction | float:
    """A time before which a watched state is not visited. A step falls by at most one level."""
    epochs = kinks.epochs
    level = int(epochs.watched[index][0])
    powers = [x.as_coeff_exponent(Z) for x in epochs.start if x != 0]
    lowest = min(0 if factor.has(Z) else int(power) for factor, power in powers)
    anywhere = Kinks(kinks.calculus, Epochs.of(epochs.kernel, [1] * epochs.size))
    shortest = min(anywhere.earliest(i, horizon) for i in range(epochs.size))
    return (lowest - level) * shortest
