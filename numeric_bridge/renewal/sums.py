"""The sums that invert a transform on a grid, each made longer until it has settled."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.errors import OutOfReach
from numeric_bridge.inversion.windows import LEFT, Window
from numeric_bridge.renewal.grid import MOST_NODES, Grid
from numeric_bridge.renewal.lines import Pairs, straddling, working_to
from numeric_bridge.renewal.resolvent import Visits, dot, padded

_WORTH_TRYING, _WORTH_TRYING_SIDED = 2**9, 2**5
_MOST_WORK = 800_000
"""Nodes times levels."""

Stieltjes = Callable[[Visits], acb]
Terms = tuple[list[acb], acb]
"""A transform in t at the nodes, and what is to be added to its inverse."""


class Sum:
    """A function of t, from its Laplace-Stieltjes transform."""

    def __init__(self, grid: Grid, order: int, stieltjes: Stieltjes) -> None:
        self.grid, self.stieltjes = grid, stieltjes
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
        grid, count = self.grid, self.count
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
        error = error.max(self.unseen(chosen))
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

    def unseen(self, chosen: Window | None) -> arb:
        """An error that the sum in t cannot show."""
        return arb(0)

    def summed(self, chosen: Window | None, count: int, terms: list[acb]) -> acb:
        grid, early = self.grid, self.grid.early
        if early is None:
            return balls.ZERO
        return dot(early.rule(grid.t, chosen, grid.share(early, count)), terms)

    def single(self, count: int) -> list[acb]:
        early = self.grid.early
        return early.transform(self.stieltjes, self.grid.share(early, count)) if early else []

    def terms(self, chosen: Window | None, count: int) -> Terms:
        return self.single(count), self.jump if self.is_at_jump(chosen) else balls.ZERO

    def is_at_jump(self, chosen: Window | None) -> bool:
        """Whether the sum leaves out a jump at t."""
        found = not self.grid.early or (chosen is not None and chosen.side == LEFT)
        if found and not self.grid.jumps.are_known:
            raise OutOfReach("the laws have too many atoms")
        return found

    @cached_property
    def jump(self) -> acb:
        return self.grid.jumps.at(self.grid.t, self.stieltjes)


class DoubleSum(Sum, ABC):
    """A function of t and the lag, which is inverted in both."""

    @abstractmethod
    def in_lag(self, chosen: Window | None, count: int, rule: list[acb]) -> Terms:
        """The part that is inverted in the lag, by these weights."""

    def rule(self, chosen: Window | None, count: int) -> list[acb]:
        grid = self.grid
        assert grid.late is not None
        return grid.late.rule(grid.lag, chosen, grid.share(grid.late, count))

    def straddling(self, count: int, rule: list[acb], pairs: Pairs) -> list[acb]:
        early, late = self.grid.early, self.grid.late
        if early is None or late is None:
            return []
        return straddling(early, self.grid.share(early, count), late, rule, pairs)

    def from_start(self, count: int, rule: list[acb], stieltjes: Stieltjes) -> list[acb]:
        """The transform in t of a function at t + lag."""
        pairs = Pairs(lambda _: [balls.ONE], lambda x: [stieltjes(x)], stieltjes)
        return self.straddling(count, rule, pairs)

    def cheaper(self, chosen: Window | None) -> Iterator[list[acb]]:
        """Sums on the same nodes that cost less, and settle no later."""
        yield self.single(self.count)

    def improve(self, chosen: Window | None, *, last: bool) -> bool:
        worth = _WORTH_TRYING_SIDED if chosen in self.grid.sided else _WORTH_TRYING
        for terms in self.cheaper(chosen) if self.grid.early and not last else ():
            if (error := self.unsettled(chosen, terms)) > self.floor * worth:
                best, self.outlook = self.outlook, min(self.outlook, balls.log2(error))
                return self.outlook < best
        return super().improve(chosen, last=last)

    def unseen(self, chosen: Window | None) -> arb:
        """The change in the imaginary part of the sum in the lag.

        Where its window is the wider one, it smooths a jump at t + lag out of the sum in t.
        """
        early, late, count = self.grid.early, self.grid.late, self.count
        if chosen is None or chosen.side or (early and late and early.period >= late.period):
            return arb(0)
        whole = self.rule(chosen, count)
        fewer = padded(self.rule(chosen, count * 3 // 4), len(whole))
        turned = [acb(0, 1) * (x - y) for x, y in zip(whole, fewer, strict=True)]
        terms, rest = self.in_lag(chosen, count, turned)
        return 16 * abs(self.summed(chosen, count, terms) + rest)


class LateSum(DoubleSum):
    """A function of one time, at t + lag. It spares that time a grid of its own."""

    def in_lag(self, chosen: Window | None, count: int, rule: list[acb]) -> Terms:
        return self.from_start(count, rule, self.stieltjes), balls.ZERO

    def terms(self, chosen: Window | None, count: int) -> Terms:
        terms, _ = self.in_lag(chosen, count, self.rule(chosen, count))
        return terms, self.jump if self.is_at_jump(chosen) else balls.ZERO

    @cached_property
    def jump(self) -> acb:
        return self.grid.jumps.at(self.grid.horizon, self.stieltjes)


class StraddlingSum(DoubleSum):
    """A function of t, plus the pairs of a type j up to t and a later type k up to t + lag."""

    def __init__(self, grid: Grid, stieltjes: Stieltjes, j: int, k: int) -> None:
        super().__init__(grid, 2, stieltjes)
        self.j, self.k = j, k
        self.pairs = Pairs(
            lambda x: x.forward[j], lambda x: x.backward(j, k), lambda x: x.pair(j, k)
        )

    def in_lag(self, chosen: Window | None, count: int, rule: list[acb]) -> Terms:
        late, rest = self.grid.late, balls.ZERO
        if late and self.is_at_jump(chosen) and self.grid.jumps.samples:
            onward = late.transform(lambda x: dot(self.at_end, self.pairs.second(x)), len(rule))
            rest = dot(rule, onward)
        return self.straddling(count, rule, self.pairs), rest

    def terms(self, chosen: Window | None, count: int) -> Terms:
        before, jump = super().terms(chosen, count)
        across, rest = self.in_lag(chosen, count, self.rule(chosen, count))
        if chosen is not None and chosen.side == LEFT:
            rest += self.late_jump
        return [x + y for x, y in zip(before, across, strict=True)], jump + rest

    def cheaper(self, chosen: Window | None) -> Iterator[list[acb]]:
        yield from super().cheaper(chosen)
        if chosen is not None:
            yield self.from_start(
                self.count, self.rule(chosen, self.count), lambda x: x.mean[self.k]
            )

    @cached_property
    def at_end(self) -> list[acb]:
        return self.grid.jumps.at_end(self.j)

    @cached_property
    def late_jump(self) -> acb:
        return self.grid.jumps.straddling(self.j, self.k)
