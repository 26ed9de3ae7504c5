"""The lines on which the counts up to a time and a lag are inverted, and their jumps there."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

from flint import acb, arb

from numeric_bridge.core import balls, coefficients
from numeric_bridge.inversion.delays import common_measure
from numeric_bridge.inversion.lines import Line, dot, octave, working_to
from numeric_bridge.inversion.windows import CENTRED, LEFT, RIGHT, Window, window
from numeric_bridge.renewal import watched
from numeric_bridge.renewal.kinks import Kinks
from numeric_bridge.renewal.resolvent import Cut, Process, Visits, norm, padded
from symbolic.core.frame import Frame

MOST_NODES = 20_000
_MARGIN, _SMOOTH_MARGIN = 8, 20
"""Bits for a small value, which would otherwise take a second attempt."""
_GUARD_BITS = 6
_AHEAD = 32
"""Up to a period past the horizon, a count is at most e³ times its transform at 1/horizon."""
_LATE_ALIASING = 4
"""More bits for the line in the lag, which keep its nodes off those of the line in t."""
_WINDOW_SLACK = 1.5
"""The room that a one-sided window needs, over the distance to its centre."""
_MOST_EXTRAPOLATED = 4
"""How many of the fastest law's time constants a window may lie to the right of a kink."""


class Grid:
    """It keeps the errors of aliasing, of the cut and of a window's tails below `floors`.

    There is one floor for a mean, of order 1, and one for a product of two counts, of order 2.
    """

    def __init__(self, kinks: Kinks, t: Fraction, lag: Fraction) -> None:
        self.kinks, self.t, self.lag = kinks, t, lag
        self.calculus = calculus = kinks.calculus
        self.horizon = t + lag or Fraction(1)
        goal = calculus.target + (_MARGIN if kinks.delays.present else _SMOOTH_MARGIN)
        rough = Process(calculus, kinks.epochs)
        visits = rough.unhindered(rough.kernel(1 / balls.from_fraction(self.horizon)))
        # A count is of the order of the visits. A product is their square, and a jump in it is not.
        scale = math.ceil(balls.log2(1 + norm(visits)))
        # Only a cut's error does not shrink with the count.
        unit = arb(1) if rough.rate is not None else (_AHEAD * norm(visits)).min(1).upper()
        self.floors = {1: unit * balls.two_to(-goal - scale), 2: unit * balls.two_to(-goal)}
        bits = goal + 2 * scale + _GUARD_BITS
        self.centred: Window | None = None
        self.sided: list[Window] = []
        if kinks.delays.present:
            self.centred, *self.sided = (
                window(side, goal + scale) for side in (CENTRED, LEFT, RIGHT)
            )
        loss = math.ceil(max((x.loss for x in self.sided), default=0))
        # At the end of its period, acceleration is faster than it is in general.
        self.fewest, self.aliasing = 4 * bits if loss else 4 * bits // 3, bits + loss
        # A shorter period takes fewer nodes to resolve the kinks, at the price of more bits.
        share = Fraction(2, 3) if loss else 1
        self.bits = bits + (int(self.aliasing / (2 * share)) + loss + _GUARD_BITS) * (1 + bool(lag))
        # The two periods are a power of 2 apart, and the abscissas differ.
        period = share * (t * Fraction(2) ** octave(lag / t) if t and lag else lag)
        with working_to(calculus, self.bits) as deeper:
            self.process = process = Process(deeper, kinks.epochs)
            self.cut = Cut.of(process, balls.from_fraction(self.horizon), bits, self.bits)
            self.early = self.line(process, share * t, self.aliasing, lag > 0) if t else None
            self.late = (
                self.line(process, period, self.aliasing + _LATE_ALIASING, False) if lag else None
            )
        self.lines = [(x, time) for x, time in ((self.early, t), (self.late, lag)) if x]

    def line(self, process: Process, period: Fraction, aliasing: int, thorough: bool) -> Line:
        def visits(theta: acb) -> Visits:
            return watched.visits(process, self.cut, theta, thorough=thorough)

        return Line(process.calculus, visits, period, aliasing)

    @cached_property
    def past_ripples(self) -> float:
        """The fewest nodes with which a centred sum cannot overlook a ripple."""
        ripples, lines = self.kinks.ripples, ((x, t, self.stretch(x)) for x, t in self.lines)
        needs = (
            ripples.fewest(x, self.centred, t, self.fewest / k, MOST_NODES / k) * k
            for x, t, k in lines
        )
        return max(needs, default=0)

    def hidden(self, order: int, count: int) -> arb:
        """What a centred sum of so many nodes may overlook."""
        total = arb(0)
        for line, t in self.lines:
            nodes = self.share(line, count)
            total += self.kinks.ripples.hidden(line, self.centred, nodes, t, self.visits_in, None)
        # In a product, a count's ripple has the other count beside it.
        return total * 4 * self.floors[2] / self.floors[1] if order == 2 else total

    def visits_in(self, frame: Frame) -> acb:
        return frame(self.kinks.delays.expr) / frame.value

    def stretch(self, line: Line) -> float:
        """With a window, both lines get the same bandwidth, and so the longer one more nodes."""
        longest = max(x.period for x, _ in self.lines)
        return float(longest / line.period) if self.centred else 1

    def share(self, line: Line, count: int) -> int:
        """The nodes for one line, if the longer one has `count`."""
        if self.centred is None:
            return count
        return max(int(count / self.stretch(line)), int(count**0.5 * self.fewest**0.5))

    def fitting(self, count: int) -> Window | None:
        """A one-sided window that so many nodes can resolve, if there is one."""
        return next((x for x in self.sided if self.fits(x, count)), None)

    def fits(self, chosen: Window, count: int) -> bool:
        """Whether nothing can hide between the time and the window's centre.

        A kink further away may spoil the sum, but it then shows as the window narrows.
        """
        first, second = (
            chosen.reach * x.deviation(chosen, self.share(x, count)) * float(x.period) if x else 0
            for x in (self.early, self.late)
        )
        kinks, offset = self.kinks, first + second
        if offset > 2 * kinks.ripples.narrowest_peak(self.horizon):
            return False
        if chosen.side == RIGHT and offset * kinks.fastest_rate > _MOST_EXTRAPOLATED:
            return False
        spans = [(self.t, first), (self.lag, second), (self.t + self.lag, offset)]
        if any(
            _WINDOW_SLACK * x > min(self.room[chosen.side][t], t / 4 if chosen.side == RIGHT else t)
            for t, x in spans
        ):
            return False
        return chosen.side == RIGHT or self.jumps.are_known

    @cached_property
    def room(self) -> dict[int, dict[Fraction, Fraction]]:
        times = {self.t, self.lag, self.t + self.lag}
        return {side: {t: self.kinks.delays.room(t, side) for t in times} for side in (LEFT, RIGHT)}

    @cached_property
    def jumps(self) -> Jumps:
        with working_to(self.calculus, self.bits):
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
        self.unit = common_measure(places) if any(places) else grid.horizon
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

        process = Process(calculus, grid.kinks.epochs, atomic_part)
        self.samples = grid.line(process, self.steps * self.unit, grid.aliasing, True)

    def at(self, t: Fraction, stieltjes: Callable[[Visits], acb]) -> acb:
        if self.samples is None or t % self.unit:
            return balls.ZERO
        values = [stieltjes(x) for x in self.samples.first(self.steps + 1)]
        return self.on_lattice(values)[int(t / self.unit)]

    def on_lattice(self, values: list[acb]) -> list[acb]:
        """The masses at 0, 1, 2, … units of a measure that lives there, from its transform."""
        assert self.samples is not None
        spectrum = coefficients.real_spectrum(values, inverse=True)
        growth = self.samples.abscissa * balls.from_fraction(self.unit)
        return [acb(x) * (growth * n).exp() for n, x in enumerate(spectrum[: len(values)])]

    def by_level(self, row: Callable[[Visits], list[acb]]) -> list[list[acb]]:
        """The masses of a row of visits: in all, and then at each level."""
        assert self.samples is not None
        rows = (
            padded(row(x), 1 + len(self.grid.cut.levels))
            for x in self.samples.first(self.steps + 1)
        )
        return [self.on_lattice(list(column)) for column in zip(*rows, strict=True)]

    def at_end(self, j: int) -> list[acb]:
        """The chance of an epoch of type j exactly at t, by level."""
        if self.grid.t % self.unit:
            return [balls.ZERO]
        return [x[int(self.grid.t / self.unit)] for x in self.by_level(lambda x: x.forward[j])]

    def straddling(self, j: int, k: int) -> acb:
        """The pairs of an epoch of type j up to t, and one of type k exactly at t + lag."""
        t, end = self.grid.t, self.grid.t + self.grid.lag
        if self.samples is None or end % self.unit:
            return balls.ZERO
        firsts, seconds = (
            self.by_level(lambda x: x.forward[j]),
            self.by_level(lambda x: x.backward(j, k)),
        )
        pairs = (
            dot(first[: int(t / self.unit) + 1], second[int(end / self.unit) :: -1])
            for first, second in zip(firsts, seconds, strict=True)
        )
        return sum(pairs, balls.ZERO)
