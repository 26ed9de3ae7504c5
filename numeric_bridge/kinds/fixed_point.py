"""The solution of x = rhs(s, x) at a point.

Inside the region, rhs maps the unit disk into itself, so it has one attracting fixed point there.
Newton's method finds it, and one step of it on a ball proves the error. Outside the region the disk
has the radius of the solution on the real axis, which Newton's method reaches from below for as
long as there is one. For a user's equation, a proof also shows that the disk holds no other.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any

from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.pencil import depth
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.kinds.base import Method
from symbolic.core.frame import BranchPoint, Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series
from symbolic.core.structures import Z
from symbolic.equations.fixed_point import FixedPointEquation, holding
from symbolic.errors import UnstableQueueError

Function = Callable[[acb], tuple[acb, acb]]
"""The value of rhs at an x, and its slope there."""

_SPARE_STEPS = 200
"""Beside one for each bit, which Newton's method needs next to a double root."""
_MOST_SQUARES = 4000
_DIVERGES = "the transform diverges here, past the branch point of its fixed-point equation"


@proofs.audited
class FixedPointMethod(Method):
    source: FixedPointEquation
    last = balls.ZERO
    """The latest solution, from which the next point along a line starts."""

    @cached_property
    def slack(self) -> acb:
        load = self.source.slope(self.calculus)
        if load.real > 1 or self.calculus.is_nothing(1 - load):
            raise UnstableQueueError(
                f"the queue is unstable: its load, the slope of rhs in x, is "
                f"{load.real.str(10, radius=False)}, and must be below 1"
            )
        return 1 - load

    def at(self, frame: Frame) -> Any:
        calculus, rhs = frame.calculus, self.source.rhs
        x, slope = self.solve(Frame(calculus, frame.variable, calculus.head(frame.value)))
        seen = holding(frame, x)(rhs)
        if not isinstance(frame.value, Series):
            if isinstance(seen, acb) and seen.overlaps(x):
                return x
            # This frame reads the delays in its own way, and so has an equation of its own.
            x, slope = self.solve_through(frame)
            if not isinstance(seen := holding(frame, x)(rhs), Series):
                return x
            moved = holding(frame, Series({0: x, 1: balls.ONE}, 2))(rhs) - seen
            slope = moved.terms.get(1, balls.ZERO)
        terms = {0: x}
        for k in range(1, seen.order):
            if k in seen.terms:
                terms[k] = seen.terms[k] / (1 - slope)
                seen = holding(frame, Series(terms, seen.order))(rhs)
        return Series(terms, seen.order)

    def solve(self, frame: Frame) -> tuple[acb, acb]:
        """The solution at a plain point, and the slope of rhs there."""
        calculus: Any = frame.calculus
        point, is_count = frame.value, frame.variable == Z
        _ = self.slack

        def function(x: acb) -> tuple[acb, acb]:
            series = holding(frame, Series({0: x, 1: balls.ONE}, 2))(self.source.rhs)
            if not isinstance(series, Series) or series.order < 2:
                raise Singular
            return calculus.head(series), series.terms.get(1, balls.ZERO)

        on_axis = acb(abs(point) if is_count else point.real)
        radius: arb | None = arb(1)
        start = acb(self.last.real) if balls.is_real(point) else self.last
        if on_axis.real > 1 if is_count else on_axis.real < 0:
            is_real = balls.is_real(point) and (not is_count or point.real > 0)
            radius = (
                None if is_real else abs(self.solve(Frame(calculus, frame.variable, on_axis))[0])
            )
            start = balls.ONE if is_real else balls.ZERO
        x, error = _newton(function, start, radius, calculus.bits)
        spread = arb(0, 1) * (4 * error + abs(x) * balls.two_to(8 - calculus.bits))
        box = x + acb(spread, 0 if balls.is_real(point) else spread)
        slope = function(box)[1]
        found = x + (function(x)[0] - x) / (1 - slope)
        if not (box.contains(found) and abs(slope) < 1):
            raise Undecided("the solution of a fixed-point equation")
        is_in_doubt = proofs.are_demanded() and not self.source.proved
        if is_in_doubt and not (
            depth(self.source.variable, point) >= 0 and _is_alone(function, found)
        ):
            proofs.estimated("the branch of a fixed-point equation")
        self.last = x if abs(x) < 1 else balls.ZERO
        return found, slope

    def solve_through(self, frame: Frame) -> tuple[acb, acb]:
        calculus: Any = frame.calculus
        step = balls.two_to(-calculus.bits // 2)

        def function(x: acb) -> tuple[acb, acb]:
            here, beside = (
                calculus.head(holding(frame, y)(self.source.rhs)) for y in (x, x - step)
            )
            return here, ((here - beside) / step).mid()

        x, error = _newton(function, balls.ZERO, arb(1), calculus.bits)
        return balls.widened(x, 4 * error, "a fixed point with delays taken out"), function(x)[1]

    def divisors(self, frame: Frame) -> list[acb]:
        return [1 - self.solve(Frame(frame.calculus, frame.variable, frame.value))[1]]

    def inverted_matrices(self) -> list[Layered]:
        return []


def _is_alone(function: Function, found: acb) -> bool:
    """Whether the unit disk, in which a transform lies, holds no other fixed point.

    Squares are halved until rhs − x has no zero in one, or rhs contracts on the way to `found`.
    """
    waiting = [(balls.ZERO, 1.0)]
    for _ in range(_MOST_SQUARES):
        if not waiting:
            return True
        centre, half = waiting.pop()
        square = centre + acb(arb(0, half), arb(0, half))
        with suppress(Singular, Undecided, OutOfReach, BranchPoint):
            if abs(square) > 1 or 0 not in function(square)[0] - square:
                continue
            if abs(function(square.union(found))[1]) < 1:
                continue
        waiting += [(centre + acb(a, b) * half / 2, half / 2) for a in (-1, 1) for b in (-1, 1)]
    return False


def _newton(function: Function, x: acb, radius: arb | None, bits: int) -> tuple[acb, arb]:
    """A point, and about how far it is from the fixed point. With no radius, all is real."""
    last_gap = None
    for _ in range(bits + _SPARE_STEPS):
        image, slope = function(x)
        gap = image - x
        # From below, the iterates rise to the solution while the slope stays below 1.
        if radius is None and not (
            balls.is_real(image) and 0 < slope.real < 1 and not gap.real < 0
        ):
            raise OutOfReach(_DIVERGES)
        if not image.is_finite():
            raise Singular
        step = gap / (1 - slope)
        if step.is_finite() and abs(gap.mid()) <= 4 * gap.rad() + abs(x) * balls.two_to(4 - bits):
            return x, step.abs_upper()
        # A plain step stays in the disk and converges, however slowly.
        is_better = last_gap is None or radius is None or abs(gap.mid()) < last_gap
        is_inside = radius is None or abs((x + step).mid()) < radius
        x = x + step if step.is_finite() and is_better and is_inside else image
        x = x.mid() if radius is not None else acb(x.real.lower())
        last_gap = abs(gap.mid())
    raise OutOfReach("Newton's method did not reach the solution of a fixed-point equation")
