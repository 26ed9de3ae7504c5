"""One transform on the line that all t of an octave share, and the sums that invert it there."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from fractions import Fraction
from typing import Any

from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.inversion import windows
from numeric_bridge.inversion.lines import Accelerated, Line, dot, working_to
from numeric_bridge.inversion.ripples import Ripples
from numeric_bridge.inversion.sums import Sum, Terms, settled
from numeric_bridge.inversion.windows import CENTRED, Window
from symbolic.core.frame import Frame

_MARGIN = 12
_ALIASING_SAFETY = 8
"""In bits: how much larger f may be a period later than its transform at 1/T suggests."""

Image = Callable[[acb, Any], acb]
"""The transform to be inverted, from the point and the value on the line."""


class Octave:
    """A transform for T/2 < t ≤ T = 2^exponent. It has no singularity to the right of `shift`."""

    def __init__(
        self,
        calculus: Balls,
        transform: Callable[[Balls, acb], Any],
        exponent: int,
        shift: arb | int = 0,
        growth: float = 0,
    ) -> None:
        """`growth` is how many bits the function's own growth will cost, if that is known."""
        self.calculus, period = calculus, Fraction(2) ** exponent
        aliasing = calculus.target + _MARGIN + math.ceil(growth)
        self.bits = calculus.target + aliasing / 2 + growth + 16
        self.images: dict[Hashable, tuple[arb, list[acb]]] = {}
        self.accelerated: dict[tuple[Hashable, int], Accelerated] = {}
        with working_to(calculus, self.bits) as deeper:
            self.line = Line(deeper, lambda s: transform(deeper, s), period, aliasing, shift)
            self.near = acb(shift + balls.OFF_ROUND_NUMBERS * balls.two_to(-exponent)).mid()
            self.near_value = transform(deeper, self.near)

    def invert(self, t: Fraction, image: Image, *, most: int, key: Hashable) -> tuple[acb, bool]:
        """For a function that is known to be analytic, and to have no ripples."""
        return settled([OctaveSum(self, t, image, key, most)])


class OctaveSum(Sum):
    """f(t). Sums with the same `key` have the same image, and share its values.

    The sum is accelerated as for a function that is analytic for t > 0. If `kinked`, it has a
    window, so that kinks elsewhere do no harm. `whole` gives the transform in a frame, for the
    ripples of its delays.
    """

    def __init__(
        self,
        shared: Octave,
        t: Fraction,
        image: Image,
        key: Hashable,
        most: int,
        ripples: Ripples | None = None,
        whole: Callable[[Frame], acb] | None = None,
        *,
        kinked: bool = False,
    ) -> None:
        self.line, self.t, self.image, self.key = (line := shared.line), t, image, key
        self.ripples, self.whole, self.accelerated = ripples, whole, shared.accelerated
        if key not in shared.images:
            with working_to(shared.calculus, shared.bits):
                size = abs(image(shared.near, shared.near_value))
            size *= abs(shared.near).max(balls.from_fraction(1 / line.period).real)
            shared.images[key] = size * balls.two_to(_ALIASING_SAFETY - line.aliasing), []
        floor, self.images = shared.images[key]
        floor *= (shared.near * balls.from_fraction(t)).real.exp()
        window = windows.window(CENTRED, line.aliasing) if kinked else None
        super().__init__(shared.calculus, shared.bits, floor, window, most)
        self.fewest = windows.fewest(window, line.aliasing)
        if ripples:
            self.fewest = ripples.fewest(line, window, t, self.fewest, most if whole else math.inf)
        if ripples and window and ripples.delays.widest and not ripples.of_pieces:
            # The window must fit between two kinks.
            gaps = min(line.period / ripples.delays.narrowest_gap(t), Fraction(2**60))
            self.resolving = float(gaps) * window.reach * line.deviation(window, 1)
        if kinked and self.fewest < most:
            # Powers of two share their weights, and the transforms of samples.
            self.fewest = 1 << (math.ceil(self.fewest) - 1).bit_length()

    def next_count(self) -> int:
        count = super().next_count()
        if self.window or self.ripples is None:
            return count
        return (
            int(aligned)
            if (aligned := self.ripples.aligned(self.line, count)) < 2 * count
            else count
        )

    def terms(self, chosen: Window | None, count: int) -> Terms:
        line, known = self.line, self.images
        values = line.first(count)
        known += [self.image(line.node(k), values[k]) for k in range(len(known), count)]
        return known[:count], balls.ZERO

    def summed(self, chosen: Window | None, count: int, terms: list[acb]) -> acb:
        if chosen is not None:
            return dot(self.line.rule(self.t, chosen, count), terms)
        if (key := (self.key, count)) not in self.accelerated:
            self.accelerated[key] = Accelerated(self.line, terms[:count])
        return self.accelerated[key].at(self.t)

    def unseen(self, chosen: Window | None, estimate: arb) -> arb:
        if self.ripples is None or self.whole is None:
            return arb(0)
        return self.ripples.hidden(self.line, chosen, self.count, self.t, self.whole, self.key)
