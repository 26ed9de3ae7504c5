"""The one stopping rule: a sum over a line is made longer until its last quarter adds nothing.

The error is an estimate, a multiple of what that quarter adds. It would fail for a function with a
feature at a frequency that the sum has not reached, so `Ripples` says how far the sum must go, and
how much the delays could hide beyond its end.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.inversion.lines import working_to
from numeric_bridge.inversion.windows import Window

STEP = "the truncation of a Laplace inversion"
SAFETY = 16
"""The error over what the last quarter adds: 3 if it falls like 1/nodes, and 11 at a jump."""
_STEEPEST_POWER = 6
"""An error that is due to kinks is taken to fall no faster than this power of the nodes."""
_FEWEST_JUDGED = 2048
"""A shorter sum is too cheap to be given up as hopeless."""

Terms = tuple[list[acb], acb]
"""A transform at the nodes, and what is to be added to its inverse."""
Enough = Callable[[acb], bool]


class Sum(ABC):
    """A value of an inverse transform, whose ball narrows as `refine` takes more nodes."""

    def __init__(
        self, calculus: Balls, bits: float, floor: arb, window: Window | None, most: int
    ) -> None:
        """It works to so many `bits`. `floor` is the error that more nodes would not lessen."""
        self.calculus, self.bits, self.floor = calculus, bits, floor
        self.window, self.most = window, most
        self.count, self.is_at_floor, self.is_sided = 0, False, False
        self.value = balls.bounded(balls.ZERO, arb("inf"))
        self.chosen = window
        """The window that gave the value."""
        self.outlook = math.inf
        """log₂ of the error that the nodes so far can give."""

    fewest: float
    """The nodes that it takes to pass every ripple, and to have a chance of settling."""
    resolving: float = 0
    """The nodes that would resolve the kinks, after which the error falls fast."""

    @abstractmethod
    def terms(self, chosen: Window | None, count: int) -> Terms: ...

    @abstractmethod
    def summed(self, chosen: Window | None, count: int, terms: list[acb]) -> acb: ...

    @abstractmethod
    def unseen(self, chosen: Window | None, estimate: arb) -> arb:
        """An error that the last quarter cannot show."""

    def sided(self, count: int) -> Window | None:
        """A one-sided window that so many nodes can resolve, if there is one."""
        return None

    def next_count(self) -> int:
        if not self.count:
            return math.ceil(self.fewest)
        return 2 * self.count if self.window else 3 * self.count // 2

    def refine(self) -> bool:
        """Take more nodes, unless that is past the limit or hopeless."""
        if self.count >= self.most or (self.fewest > self.most and not self.sided(self.most)):
            return False
        if self.count >= _FEWEST_JUDGED and self.resolving > self.most:
            hope = self.outlook - _STEEPEST_POWER * math.log2(self.most / self.count)
            if hope > balls.size(self.value) - max(
                self.calculus.target, self.calculus.problem.goal
            ):
                return False
        earlier, before, self.count = self.count, self.outlook, min(self.most, self.next_count())
        # A last quarter that adds little by chance must not pass for an error that has fallen.
        least = before - _STEEPEST_POWER if self.count >= 2 * earlier > 0 else -math.inf
        with working_to(self.calculus, self.bits):
            if sided := self.sided(self.count):
                self.is_sided |= self.improve(sided)
            if not self.is_sided and self.count >= self.fewest:
                self.improve(self.window, least if self.resolving > self.count else -math.inf)
        return True

    def improve(self, chosen: Window | None, least: float = -math.inf) -> bool:
        """Sum with this window, and say whether that gives the value from now on."""
        terms, rest = self.terms(chosen, self.count)
        whole = self.summed(chosen, self.count, terms)
        estimate, error = (whole + rest).real, self.unsettled(chosen, terms, whole)
        # A longer sum overrules a shorter one of its kind, which may have overlooked something.
        known = math.inf if chosen == self.chosen else balls.radius(self.value)
        if balls.log2(error) >= known:
            return False
        error = error.max(self.unseen(chosen, estimate))
        is_at_floor = bool(error.mid() <= 4 * (self.floor + SAFETY * estimate.rad()))
        if math.isfinite(least) and not is_at_floor:
            error = error.max(balls.two_to(math.floor(least)))
        value = balls.widened(acb(estimate), error.abs_upper() + self.floor, STEP)
        if balls.radius(value) >= known:
            return False
        self.value, self.outlook, self.chosen = value, balls.radius(value), chosen
        self.is_at_floor = is_at_floor
        return True

    def unsettled(self, chosen: Window | None, terms: list[acb], whole: acb) -> arb:
        change = whole - self.summed(chosen, self.count * 3 // 4, terms)
        # At a kink the real part of a centred sum may settle on a wrong value, such as the middle
        # of a jump. The imaginary part then keeps changing, by a share of the error.
        return abs(change.real) / 4 if chosen and chosen.side else SAFETY * abs(change)


def settled(
    sums: Sequence[Sum], combine: Callable[..., acb] = lambda x: x, enough: Enough | None = None
) -> tuple[acb, bool]:
    """Refine whichever sum adds most to the error, and say whether more nodes would be needless.

    They are if the value has its target, or is `enough`, or lacks only working precision.
    """
    while True:
        value = combine(*(each.value for each in sums))
        if value.is_finite() and (
            balls.accuracy(value) >= sums[0].calculus.target - 1 or (enough and enough(value))
        ):
            return value, True
        worst = next((each for each in sums if not each.value.is_finite()), sums[0])
        if len(sums) > 1 and worst.value.is_finite():
            middles = [each.value.mid() for each in sums]
            errors = [
                balls.radius(combine(*middles[:i], each.value, *middles[i + 1 :]))
                for i, each in enumerate(sums)
            ]
            worst = sums[errors.index(max(errors))]
        if worst.is_at_floor or not worst.refine():
            return value, worst.is_at_floor
