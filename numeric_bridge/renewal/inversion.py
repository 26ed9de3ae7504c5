"""Means and crosscovariances of counts, by inverting their transforms in t and in the lag.

Without delays the counts are analytic, and an accelerated series gives them. With delays they are
analytic between the sums of delays. A window on one side of a time then gives the limit from that
side, and the jump, which is due to the paths that consist of atoms alone, is added exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING

from flint import acb, arb

from numeric_bridge import balls
from numeric_bridge.errors import OutOfReach
from numeric_bridge.renewal.grid import MOST_NODES, Grid
from numeric_bridge.renewal.kinks import Kinks
from numeric_bridge.renewal.lines import straddling, working_to
from numeric_bridge.renewal.resolvent import Visits, dot
from numeric_bridge.renewal.windows import LEFT, Window
from symbolic.renewal.counts import Epochs

if TYPE_CHECKING:
    from numeric_bridge.arithmetic import Balls

_MOST_BITS = 1_500
_TOO_FINE = "the counts have kinks or ripples that are too fine for this time"
_WORTH_TRYING = 2**9
_MOST_WORK = 400_000
"""Nodes times levels."""


class InvertedCounts:
    def __init__(self, calculus: Balls, epochs: Epochs) -> None:
        self.calculus, self.epochs, self.kinks = calculus, epochs, Kinks(calculus, epochs)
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
        grid = self.grid(t, lag)

        def before(visits: Visits) -> acb:
            pairs = visits.pair(k, j) if lag else visits.pair(k, j) + visits.pair(j, k)
            return pairs + visits.mean[j] if j == k else pairs

        product = Sum(grid, 2, before, (j, k) if lag else None)
        sums = [product, Sum(grid, 1, lambda x: x.mean[j]), self.mean_sum(k, t + lag)]
        return self.settled(sums, lambda product, first, second: product - first * second)

    def is_empty(self, j: int, t: Fraction) -> bool:
        """Whether M_j(t) is certainly 0."""
        earliest = self.kinks.earliest(j, t)
        if t != earliest or not self.kinks.are_known:
            return t < earliest
        atoms = self.kinks.atoms(self.calculus, t)
        return atoms is not None and not any(
            masses and table.tolist()[i][j] != 0
            for factors, table in self.epochs.kernel.layers
            for i, masses in enumerate(map(atoms.get, factors))
        )

    def grid(self, t: Fraction, lag: Fraction = Fraction(0)) -> Grid:
        return self.calculus.remember((self.epochs, t, lag), lambda: Grid(self.kinks, t, lag))

    def mean_sum(self, j: int, t: Fraction) -> Sum:
        return Sum(self.grid(t), 1, lambda x: x.mean[j])

    def settled(self, sums: list[Sum], combine: Callable[..., acb]) -> acb:
        """Refine whichever sum contributes most to the error, until that is small enough."""
        calculus = self.calculus
        while True:
            value = combine(*(each.value for each in sums))
            if balls.accuracy(value) >= calculus.target - 1:
                break
            middles = [each.value.mid() for each in sums]
            errors = {
                each: balls.radius(combine(*middles[:i], each.value, *middles[i + 1 :]))
                for i, each in enumerate(sums)
            }
            worst = max(sums, key=lambda each: (not each.value.is_finite(), errors[each]))
            if worst.is_at_floor:
                break
            if not worst.refine():
                if not value.is_finite():
                    raise OutOfReach(_TOO_FINE)
                calculus.problem.shortfall = _TOO_FINE
                break
        # A mean that cannot yet be told from 0 is tiny, since it is not 0.
        means = [each.value for each in sums[-2:]]
        calculus.problem.note_decay(sum(math.inf if 0 in x else abs(balls.size(x)) for x in means))
        return value


class Sum:
    """A function of t, plus the pairs of two types that straddle t, as ever longer sums give it."""

    def __init__(
        self,
        grid: Grid,
        order: int,
        stieltjes: Callable[[Visits], acb],
        types: tuple[int, int] | None = None,
    ) -> None:
        self.grid, self.stieltjes, self.types = grid, stieltjes, types
        self.floor = grid.floors[order]
        self.count, self.is_at_floor, self.is_sided = 0, False, False
        self.value = balls.widened(balls.ZERO, arb("inf"))
        self.outlook = math.inf
        """log₂ of the error that the nodes so far can give."""

    def refine(self) -> bool:
        """Take more nodes, unless that is past the limit."""
        grid = self.grid
        most = min(MOST_NODES, _MOST_WORK // max(1, len(grid.cut.levels)))
        if self.count >= most or (grid.resolving > most and not grid.fitting(most * 3 // 4)):
            return False
        self.count = min(most, self.next_count())
        with working_to(grid.calculus, grid.bits):
            if sided := grid.fitting(self.count * 3 // 4):
                self.is_sided |= self.improve(sided, last=self.count == most)
            if not self.is_sided and self.count >= grid.resolving:
                self.improve(grid.centred, last=self.count == most)
        return True

    def next_count(self) -> int:
        grid, count = self.grid, self.count
        if not count:
            return grid.fewest if grid.sided else max(grid.fewest, grid.resolving)
        missing = self.outlook - balls.log2(self.floor)
        if self.is_sided or missing < 24:
            return int(count * min(1.6, max(1.15, 2 ** ((missing - 8) / 24))))
        steps = (count * eighths // 8 for eighths in range(11, 16))
        return next((x for x in steps if grid.fitting(x * 3 // 4)), 2 * count)

    def improve(self, chosen: Window | None, *, last: bool) -> bool:
        """Compare the sum with shorter ones, and say whether its error is the least so far."""
        grid, count, best = self.grid, self.count, self.outlook
        if self.types and grid.early and not last:
            # The double sum is dear, and is no better than the single one that comes with it.
            single = grid.early.transform(self.stieltjes, grid.share(grid.early, count))
            if (error := self.unsettled(chosen, single)) > self.floor * _WORTH_TRYING:
                self.outlook = min(best, balls.log2(error))
                return self.outlook < best
        terms, rest = self.terms(chosen, count)
        estimate, error = (
            (self.summed(chosen, count, terms) + rest).real,
            self.unsettled(chosen, terms),
        )
        if balls.log2(error) >= balls.radius(self.value):
            return False
        fewer, safety = (count * 7 // 8, 4) if chosen in grid.sided else (count * 3 // 4, 16)
        terms, rest = self.terms(chosen, fewer)
        error = error.max(safety * abs(estimate - (self.summed(chosen, fewer, terms) + rest).real))
        value = balls.widened(acb(estimate), error.abs_upper() + self.floor)
        if balls.radius(value) >= balls.radius(self.value):
            return False
        self.value, self.outlook = value, balls.radius(value)
        self.is_at_floor = error.mid() < 4 * (self.floor + 16 * estimate.rad())
        return True

    def unsettled(self, chosen: Window | None, terms: list[acb]) -> arb:
        """The error of the sum in t, from what its last quarter adds."""
        count = self.count
        change = self.summed(chosen, count, terms) - self.summed(chosen, count * 3 // 4, terms)
        # At a kink the real part of a centred sum may settle on a wrong value, such as the middle
        # of a jump. The imaginary part then keeps changing, by a share of the error.
        return abs(change.real) / 4 if chosen in self.grid.sided else 16 * abs(change)

    def summed(self, chosen: Window | None, count: int, terms: list[acb]) -> acb:
        grid, early = self.grid, self.grid.early
        if early is None:
            return balls.ZERO
        return dot(early.rule(grid.t, chosen, grid.share(early, count)), terms)

    def terms(self, chosen: Window | None, count: int) -> tuple[list[acb], acb]:
        """The transform in t at the nodes, and what the jumps add to its inverse."""
        grid, from_left = self.grid, chosen is not None and chosen.side == LEFT
        early, late, rest = grid.early, grid.late, balls.ZERO
        terms = early.transform(self.stieltjes, grid.share(early, count)) if early else []
        if at_jump := from_left or not early:
            if not grid.jumps.are_known:
                raise OutOfReach("the laws have too many atoms")
            rest += self.jump
        if self.types and late:
            (j, k), rule = self.types, late.rule(grid.lag, chosen, grid.share(late, count))
            if early:
                pairs = straddling(early, len(terms), late, rule, j, k)
                terms = [x + y for x, y in zip(terms, pairs, strict=True)]
            if at_jump and grid.jumps.samples:
                onward = late.transform(lambda x: dot(self.at_end, x.backward(j, k)), len(rule))
                rest += dot(rule, onward)
            if from_left:
                rest += self.late_jump
        return terms, rest

    @cached_property
    def jump(self) -> acb:
        return self.grid.jumps.at(self.grid.t, self.stieltjes)

    @cached_property
    def at_end(self) -> list[acb]:
        assert self.types is not None
        return self.grid.jumps.at_end(self.types[0])

    @cached_property
    def late_jump(self) -> acb:
        assert self.types is not None
        return self.grid.jumps.straddling(*self.types)
