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
from typing import TYPE_CHECKING, Any

from flint import acb, arb

from numeric_bridge import balls
from numeric_bridge.distributions.bromwich import octave
from numeric_bridge.errors import OutOfReach
from numeric_bridge.renewal.kinks import Kinks
from numeric_bridge.renewal.lines import Samples, abscissa, inverted, straddling, working_to
from numeric_bridge.renewal.resolvent import Cut, Process, Visits, dot, norm
from numeric_bridge.renewal.windows import CENTRED, LEFT, RIGHT, Window, window
from symbolic.renewal.counts import Epochs

if TYPE_CHECKING:
    from numeric_bridge.arithmetic import Balls

MOST_NODES = 12_000
_MOST_WORK = 500_000
"""Nodes times levels."""
_MOST_BITS = 1_500
_MARGIN = 12


class InvertedCounts:
    def __init__(self, calculus: Balls, epochs: Epochs) -> None:
        self.calculus, self.epochs, self.kinks = calculus, epochs, Kinks(calculus, epochs)
        self.floor = balls.two_to(-calculus.target - _MARGIN)
        if calculus.target > _MOST_BITS:
            raise OutOfReach(f"the inversion of counts works to at most {_MOST_BITS} bits")

    def mean(self, j: int, t: Fraction) -> acb:
        if self.is_empty(j, t):
            return balls.ZERO
        return self.settled([self.mean_sum(j, t)], lambda mean: mean)

    def covariance(self, j: int, k: int, t: Fraction, lag: Fraction) -> acb:
        if self.is_empty(j, t) or self.is_empty(k, t + lag):
            return balls.ZERO
        grid = self.grid(t, lag)

        def before(visits: Visits) -> acb:
            pairs = visits.pair(k, j) if lag else visits.pair(k, j) + visits.pair(j, k)
            return pairs + visits.mean[j] if j == k else pairs

        product = Sum(grid, before, (j, k) if lag else None)
        sums = [product, Sum(grid, lambda x: x.mean[j]), self.mean_sum(k, t + lag)]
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
        return self.calculus.remember((self.epochs, t, lag), lambda: Grid(self, t, lag))

    def mean_sum(self, j: int, t: Fraction) -> Sum:
        return Sum(self.grid(t), lambda x: x.mean[j])

    def settled(self, sums: list[Sum], combine: Callable[..., acb]) -> acb:
        """Refine whichever sum contributes most to the error, until that is small enough."""
        calculus = self.calculus
        while True:
            value = combine(*(each.value for each in sums))
            if balls.accuracy(value) >= calculus.target:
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
                calculus.problem.shortfall = (
                    "the counts have kinks, or sharp peaks, too near this time"
                )
                break
        # A mean that cannot yet be told from 0 is tiny, since it is not 0.
        means = [each.value for each in sums[-2:]]
        calculus.problem.note_decay(sum(math.inf if 0 in x else abs(balls.size(x)) for x in means))
        return value


class Grid:
    """The lines for a time and a lag, and what it takes for errors to stay below the floor."""

    def __init__(self, counts: InvertedCounts, t: Fraction, lag: Fraction) -> None:
        calculus, self.t, self.lag = counts.calculus, t, lag
        self.counts, self.kinks, self.horizon = counts, counts.kinks, t + lag or Fraction(1)
        visits = Process(calculus, counts.epochs).unhindered(1 / balls.from_fraction(self.horizon))
        bits = calculus.target + _MARGIN + 8 + 2 * math.ceil(balls.log2(1 + norm(visits)))
        self.windows: list[Window | None] = [None]
        if self.kinks.delays.present:
            self.windows = [window(side, bits) for side in (CENTRED, LEFT, RIGHT)]
        loss = math.ceil(max(x.loss if x else 0 for x in self.windows))
        self.fewest = 3 * bits if loss else bits
        self.aliasing = bits + loss
        self.bits = bits + (self.aliasing // 2 + loss + 8) * (1 + bool(lag))
        with working_to(calculus, self.bits) as deeper:
            self.process = Process(deeper, counts.epochs)
            self.cut = self.cut_for(self.horizon)
            self.early = Samples(self.process, self.cut, t, self.aliasing) if t else None
            self.late = None
            if lag:
                # The periods are a power of 2 apart, and the abscissas differ.
                period = t * Fraction(2) ** octave(lag / t) if t else lag
                self.cut = self.cut_for(max(period, self.horizon))
                self.late = Samples(self.process, self.cut_for(period), period, self.aliasing + 4)
                if self.early:
                    self.early.cut = self.cut

    def cut_for(self, period: Fraction) -> Cut:
        return Cut.of(self.process, abscissa(period, self.aliasing), balls.two_to(-self.bits))

    def share(self, samples: Samples, count: int) -> int:
        """The nodes for one line, if the longer one has `count`: both get the same bandwidth."""
        if self.windows == [None]:
            return count
        longest = max(x.period for x in (self.early, self.late) if x)
        return max(
            int(count * samples.period / longest),
            int(math.sqrt(count * self.fewest)) // 2 + self.fewest // 2,
        )

    def fits(self, chosen: Window | None, count: int) -> bool:
        """Whether a one-sided window has no kink in it, and steps over nothing that is sharp."""
        if chosen is None or chosen.side == CENTRED:
            return True
        first, second = (
            2 * chosen.reach * x.deviation(chosen, self.share(x, count)) if x else 0
            for x in (self.early, self.late)
        )
        kinks, width = self.kinks, first + second
        if width > 4 * kinks.narrowest_peak or (
            chosen.side == RIGHT and width * kinks.fastest_rate > 8
        ):
            return False
        spans = [(self.t, first), (self.lag, second), (self.t + self.lag, width)]
        if not all(x <= min(self.room[chosen.side][t], t) for t, x in spans if x):
            return False
        return chosen.side == RIGHT or self.jumps.are_known

    @cached_property
    def room(self) -> dict[int, dict[Fraction, Fraction]]:
        times = {self.t, self.lag, self.t + self.lag}
        return {side: {t: self.kinks.room(t, side) for t in times} for side in (LEFT, RIGHT)}

    @cached_property
    def jumps(self) -> Jumps:
        return Jumps(self)


class Jumps:
    """The paths on which every interval is an atom. Their epochs lie on a lattice."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self.samples, self.are_known = grid, None, False
        calculus, times = grid.process.calculus, (grid.t, grid.t + grid.lag)
        atoms = grid.kinks.atoms(calculus, grid.horizon)
        if atoms is None:
            return
        places = {place for masses in atoms.values() for place in masses}
        common = math.lcm(*(x.denominator for x in places))
        self.unit = Fraction(math.gcd(*(int(x * common) for x in places)), common) or grid.horizon
        self.steps = max(1, int(grid.horizon / self.unit))
        matter = any(t % self.unit == 0 and (t == 0 or max(places) > 0) for t in times if places)
        self.are_known = not matter or self.steps <= MOST_NODES
        if not (matter and self.are_known):
            return

        def atomic_part(frame: Any, f: Any) -> Any:
            terms = (
                frame.exp(frame.value * -balls.from_fraction(x)) * p for x, p in atoms[f].items()
            )
            return sum(terms, balls.ZERO)

        process = Process(calculus, grid.counts.epochs, atomic_part)
        self.samples = Samples(process, grid.cut, self.steps * self.unit, grid.aliasing)

    def masses(self, stieltjes: Callable[[Visits], acb]) -> list[acb]:
        assert self.samples is not None
        return self.samples.on_lattice([stieltjes(x) for x in self.samples.first(self.steps + 1)])

    def at(self, t: Fraction, stieltjes: Callable[[Visits], acb]) -> acb:
        if self.samples is None or t % self.unit:
            return balls.ZERO
        return self.masses(stieltjes)[int(t / self.unit)]

    def by_level(self, j: int) -> list[acb]:
        """The chance of an epoch of type j exactly at t: in all, and then at each level."""
        levels = range(1 + len(self.grid.cut.levels))
        return [
            self.at(self.grid.t, lambda x, level=level: x.forward[j][level]) for level in levels
        ]  # type: ignore[misc]

    def straddling(self, j: int, k: int) -> acb:
        """The pairs of an epoch of type j up to t, and one of type k exactly at t + lag."""
        t, end = self.grid.t, self.grid.t + self.grid.lag
        if self.samples is None or end % self.unit:
            return balls.ZERO
        total = balls.ZERO
        for level in range(1 + len(self.grid.cut.levels)):
            first = self.masses(lambda x, level=level: x.forward[j][level])  # type: ignore[misc]
            second = self.masses(lambda x, level=level: x.backward(j, k)[level])  # type: ignore[misc]
            total += dot(first[: int(t / self.unit) + 1], second[int(end / self.unit) :: -1])
        return total


class Sum:
    """A function of t, plus the pairs of two types that straddle t, as ever longer sums give it."""

    def __init__(
        self, grid: Grid, stieltjes: Callable[[Visits], acb], types: tuple[int, int] | None = None
    ) -> None:
        self.grid, self.stieltjes, self.types = grid, stieltjes, types
        self.count, self.is_at_floor = grid.fewest * 3 // 4, False
        self.value = balls.widened(balls.ZERO, arb("inf"))
        self.last: dict[Window | None, tuple[acb, arb]] = {}

    def refine(self) -> bool:
        grid = self.grid
        self.count = self.count * 4 // 3
        if self.count > min(MOST_NODES, _MOST_WORK // max(1, len(grid.cut.levels))):
            return False
        floor = grid.counts.floor
        with working_to(grid.counts.calculus, grid.bits):
            centred, *sided = (x for x in grid.windows if grid.fits(x, self.count))
            for chosen in (centred, *sided[:1]):
                estimate, gap = self.estimate(chosen), arb("inf")
                if chosen in self.last:
                    # At a kink the real part of a centred sum may settle on a wrong value, such as
                    # the middle of a jump. Its imaginary part then shows how large the error is.
                    earlier, earlier_gap = self.last[chosen]
                    gap = abs(estimate.mid() - earlier.mid()).upper()
                    error = 16 * gap
                    if chosen is not None and chosen.side == CENTRED:
                        error = (
                            error.max(earlier_gap / 16) if earlier_gap.is_finite() else earlier_gap
                        )
                    value = balls.widened(acb(estimate.real), error + floor)
                    if balls.radius(value) < balls.radius(self.value):
                        self.value = value
                        self.is_at_floor = error < 32 * (floor + estimate.rad())
                self.last[chosen] = estimate, gap
        return True

    def estimate(self, chosen: Window | None) -> acb:
        grid, side = self.grid, chosen.side if chosen else CENTRED
        early, late, total = grid.early, grid.late, balls.ZERO
        if early:
            rule = early.rule(grid.t, chosen, grid.share(early, self.count))
            total += inverted(early, rule, self.stieltjes)
        at_jump = side == LEFT or not early
        if at_jump:
            if not grid.jumps.are_known:
                raise OutOfReach("the laws have too many atoms")
            total += self.jump
        if self.types and late:
            j, k = self.types
            late_rule = late.rule(grid.lag, chosen, grid.share(late, self.count))
            if early:
                total += straddling(early, rule, late, late_rule, j, k)
            if at_jump and grid.jumps.samples:
                total += inverted(late, late_rule, lambda x: dot(self.at_end, x.backward(j, k)))
            if side == LEFT:
                total += self.late_jump
        return total if side == CENTRED else acb(total.real)

    @cached_property
    def jump(self) -> acb:
        return self.grid.jumps.at(self.grid.t, self.stieltjes)

    @cached_property
    def at_end(self) -> list[acb]:
        assert self.types is not None
        return self.grid.jumps.by_level(self.types[0])

    @cached_property
    def late_jump(self) -> acb:
        assert self.types is not None
        return self.grid.jumps.straddling(*self.types)
