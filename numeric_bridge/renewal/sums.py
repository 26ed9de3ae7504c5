"""The sums that invert the counts' transforms in t, and in the lag."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property

from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.errors import OutOfReach
from numeric_bridge.inversion.lines import Line, dot
from numeric_bridge.inversion.sums import SAFETY, Sum, Terms
from numeric_bridge.inversion.windows import LEFT, Window
from numeric_bridge.renewal.grid import MOST_NODES, Grid
from numeric_bridge.renewal.resolvent import Visits, padded
from numeric_bridge.renewal.straddling import Pairs, straddling

_WORTH_TRYING, _WORTH_TRYING_SIDED = 2**9, 2**5
"""How far above the floor a cheaper sum may be, for the costly one to have a chance."""
_MOST_WORK = 800_000
"""Nodes times levels."""
_BITS_A_DOUBLING = 24
"""About what twice the nodes gain, once a window fits between the kinks."""
_LEAST_GROWTH, _MOST_GROWTH = 1.15, 1.6

Stieltjes = Callable[[Visits], acb]


def _transform(line: Line, stieltjes: Stieltjes, count: int) -> list[acb]:
    """The Laplace transform of the function whose Laplace-Stieltjes transform is given."""
    return [stieltjes(x) / x.theta for x in line.first(count)]


class CountSum(Sum):
    """A function of t, from its Laplace-Stieltjes transform. It is a product of `order` counts."""

    def __init__(self, grid: Grid, order: int, stieltjes: Stieltjes) -> None:
        most = min(MOST_NODES, _MOST_WORK // max(1, len(grid.cut.levels)))
        super().__init__(grid.calculus, grid.bits, grid.floors[order], grid.centred, most)
        self.grid, self.order, self.stieltjes = grid, order, stieltjes
        self.fewest = grid.past_ripples

    def sided(self, count: int) -> Window | None:
        return self.grid.fitting(count * 3 // 4)

    def next_count(self) -> int:
        """Nodes are costly here, so the steps are small once the end is in sight."""
        count = self.count
        if not count:
            return self.grid.fewest if self.window else max(1, super().next_count())
        missing = self.outlook - balls.log2(self.floor)
        if self.is_sided or missing < _BITS_A_DOUBLING:
            growth = 2 ** (missing / _BITS_A_DOUBLING - 1 / 3)
            return int(count * min(_MOST_GROWTH, max(_LEAST_GROWTH, growth)))
        steps = (count * eighths // 8 for eighths in range(11, 16))
        doubled = math.ceil(self.fewest) if count < self.fewest < 2 * count else 2 * count
        return next((x for x in steps if self.sided(x)), doubled)

    def unseen(self, chosen: Window | None, estimate: arb) -> arb:
        """With the change from fewer nodes in the lag as well as in t."""
        is_sided, count = chosen in self.grid.sided, self.count
        fewer, safety = (count * 7 // 8, 4) if is_sided else (count * 3 // 4, SAFETY)
        terms, rest = self.terms(chosen, fewer)
        error = safety * abs(estimate - (self.summed(chosen, fewer, terms) + rest).real)
        return error if is_sided else error.max(self.grid.hidden(self.order, count))

    def summed(self, chosen: Window | None, count: int, terms: list[acb]) -> acb:
        grid, early = self.grid, self.grid.early
        if early is None:
            return balls.ZERO
        return dot(early.rule(grid.t, chosen, grid.share(early, count)), terms)

    def single(self, count: int) -> list[acb]:
        early = self.grid.early
        return _transform(early, self.stieltjes, self.grid.share(early, count)) if early else []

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


class DoubleSum(CountSum):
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

    def improve(self, chosen: Window | None, least: float = -math.inf) -> bool:
        worth = _WORTH_TRYING_SIDED if chosen in self.grid.sided else _WORTH_TRYING
        for terms in self.cheaper(chosen) if self.grid.early and self.count < self.most else ():
            whole = self.summed(chosen, self.count, terms)
            if (error := self.unsettled(chosen, terms, whole)) > self.floor * worth:
                best, self.outlook = self.outlook, min(self.outlook, balls.log2(error))
                return self.outlook < best
        return super().improve(chosen, least)

    def unseen(self, chosen: Window | None, estimate: arb) -> arb:
        """With the change in the imaginary part of the sum in the lag.

        Where its window is the wider one, it smooths a jump at t + lag out of the sum in t.
        """
        early, late, count = self.grid.early, self.grid.late, self.count
        error = super().unseen(chosen, estimate)
        if chosen is None or chosen.side or (early and late and early.period >= late.period):
            return error
        whole = self.rule(chosen, count)
        fewer = padded(self.rule(chosen, count * 3 // 4), len(whole))
        turned = [acb(0, 1) * (x - y) for x, y in zip(whole, fewer, strict=True)]
        terms, rest = self.in_lag(chosen, count, turned)
        return error.max(SAFETY * abs(self.summed(chosen, count, terms) + rest))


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
            onward = _transform(late, lambda x: dot(self.at_end, self.pairs.second(x)), len(rule))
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
