"""Means and crosscovariances of counts, by inverting their transforms in t and in the lag.

Without delays the counts are analytic, and an accelerated series gives them. With delays they are
analytic between the sums of delays. A window on one side of a time then gives the limit from that
side, and the jump, which is due to the paths that consist of atoms alone, is added exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import OutOfReach
from numeric_bridge.inversion.sums import settled
from numeric_bridge.renewal import watched
from numeric_bridge.renewal.grid import Grid
from numeric_bridge.renewal.kinks import Kinks
from numeric_bridge.renewal.resolvent import Visits
from numeric_bridge.renewal.sums import CountSum, LateSum, Stieltjes, StraddlingSum
from symbolic.renewal.counts import Epochs, WatchedEpochs

_MOST_BITS = 1_500
_TOO_FINE = "the counts have kinks or ripples that are too fine for this time"


class InvertedCounts:
    def __init__(self, calculus: Balls, epochs: Epochs) -> None:
        self.calculus, self.epochs, self.kinks = calculus, epochs, Kinks(calculus, epochs)
        self.grids: dict[tuple[Fraction, Fraction], Grid] = {}
        self.means: dict[tuple[int, Fraction], CountSum] = {}
        if calculus.target > _MOST_BITS:
            raise OutOfReach(f"the inversion of counts works to at most {_MOST_BITS} bits")

    def mean(self, j: int, t: Fraction) -> acb:
        if self.is_empty(j, t):
            return balls.ZERO
        mean = self.settled([self.mean_sum(j, t)], lambda mean: mean)
        if j in self.epochs.last:
            # It is a probability, and the tail that it leaves is not 0 for being tiny.
            self.calculus.problem.note_decay(math.inf if 1 in mean else -balls.size(1 - mean))
        return mean

    def covariance(self, j: int, k: int, t: Fraction, lag: Fraction) -> acb:
        if self.is_empty(j, t) or self.is_empty(k, t + lag):
            return balls.ZERO

        def before(visits: Visits) -> acb:
            pairs = visits.pair(k, j) if lag else visits.pair(k, j) + visits.pair(j, k)
            return pairs + visits.mean[j] if j == k else pairs

        product = StraddlingSum(self.grid(t, lag), before, j, k) if lag else self.sum(t, 2, before)
        sums = [product, self.mean_sum(j, t), self.mean_sum(k, t + lag)]
        return self.settled(sums, lambda product, first, second: product - first * second)

    def is_empty(self, j: int, t: Fraction) -> bool:
        """Whether M_j(t) is certainly 0."""
        if isinstance(self.epochs, WatchedEpochs):
            return t < watched.earliest(self.kinks, j, t) or self._is_empty(
                int(self.epochs.watched[j][1]), t
            )
        return self._is_empty(j, t)

    def _is_empty(self, j: int, t: Fraction) -> bool:
        earliest = self.kinks.earliest(j, t)
        if t != earliest or not self.kinks.delays.are_known:
            return t < earliest
        atoms = self.kinks.atoms(self.calculus, t)
        return atoms is not None and not any(
            masses and table.tolist()[i][j] != 0
            for factors, table in self.epochs.kernel.layers
            for i, masses in enumerate(map(atoms.get, factors))
        )

    def grid(self, t: Fraction, lag: Fraction = Fraction(0)) -> Grid:
        if (t, lag) not in self.grids:
            self.grids[t, lag] = Grid(self.kinks, t, lag)
        return self.grids[t, lag]

    def sum(self, t: Fraction, order: int, stieltjes: Stieltjes) -> CountSum:
        """On the nodes of a covariance that begins or ends at t, if there is one."""
        if (t, Fraction(0)) not in self.grids:
            for grid in reversed(self.grids.values()):
                if grid.t == t:
                    return CountSum(grid, order, stieltjes)
                if grid.horizon == t and grid.early and grid.centred:
                    return LateSum(grid, order, stieltjes)
        return CountSum(self.grid(t), order, stieltjes)

    def mean_sum(self, j: int, t: Fraction) -> CountSum:
        if (j, t) not in self.means:
            self.means[j, t] = self.sum(t, 1, lambda x: x.mean[j])
        return self.means[j, t]

    def settled(self, sums: list[CountSum], combine: Callable[..., acb]) -> acb:
        calculus, (value, met) = self.calculus, settled(sums, combine)
        if not met:
            if not value.is_finite():
                raise OutOfReach(_TOO_FINE)
            calculus.problem.shortfall = _TOO_FINE
        # A mean that cannot yet be told from 0 is tiny, since it is not 0.
        means = [each.value for each in sums[-2:]]
        calculus.problem.note_decay(sum(math.inf if 0 in x else abs(balls.size(x)) for x in means))
        return value
