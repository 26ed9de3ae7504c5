"""The singularity that governs a tail. It is the first on the real axis, by Landau's theorem.

The walk of `axis` finds the zeros of divisors. The transform may be regular at one, if a factor
cancels it. But a pole may also just have a tiny residue, and then governs the far tail all the
same. So a zero is passed only if the transform is regular there to the model's smallest scale.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import scales
from numeric_bridge.distributions.axis import Axis, Bracket, Lost, Probe
from numeric_bridge.distributions.divisors import UnknownTail
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from symbolic.core.structures import Argument, distinct_parts
from symbolic.laws.fitted import LawTransform

_ZOOM_BITS = 8
"""A singularity is told by how the transform's differences change over this many halvings."""
_MARGIN_BITS = 32
_LONGEST_INPUT = 130
"""Long fractions are common, and are taken to bring no two singularities closer than these do."""
_FINEST = 12_000
"""The most bits to which a residue is compared with zero."""


@dataclass(frozen=True)
class Edge:
    """`rate` is 0 for a heavy tail, and None for a transform that converges everywhere."""

    rate: arb | None
    y: arb | None = None
    """Its distance from the regular point, to more bits than `rate` claims."""
    doubt: str = ""
    """Why the transform may converge further, if it may."""
    is_root: bool = False
    """Whether it is seen to be a branch point at which the transform stays finite."""


@dataclass(frozen=True)
class Approach:
    """h·(F(y − h) − F(y − 2h)) at two small h. At a simple pole both are half its residue."""

    coarse: acb
    fine: acb

    @property
    def is_pole(self) -> bool:
        return bool(abs(self.fine) > abs(self.coarse) / 2)

    @property
    def is_root(self) -> bool:
        """At a power a between 0 and 1 they fall as h^(1 + a)."""
        fall = balls.size(self.coarse) - balls.size(self.fine)
        return _ZOOM_BITS + 1 < fall < 2 * _ZOOM_BITS - 1

    @property
    def is_regular(self) -> bool:
        """There they fall as h², and at a logarithm only as h."""
        return not abs(self.fine) > abs(self.coarse) * balls.two_to(-_ZOOM_BITS * 3 // 2)


def approach(
    axis: Axis, y: arb, level: int, bits: int = 0, place: Callable[[arb], acb] | None = None
) -> Approach:
    """With h = y·2^−level and to so many more bits, along the axis or through `place(y)`."""

    def value(at: arb) -> acb:
        found = axis.probe(at, accuracy, (lambda: place(at)) if place else None).value
        if found is None:
            raise Undecided("the singularity that governs the tail")
        return found

    accuracy = level + bits + 2 * _MARGIN_BITS + max(0.0, -balls.log2(y))
    with balls.precision(4 * int(accuracy)):
        steps = [y * balls.two_to(k - level) for k in (_ZOOM_BITS, 0)]
        return Approach(*(h * (value((y - h).mid()) - value((y - 2 * h).mid())) for h in steps))


class Search:
    def __init__(self, calculus: Balls, expr: sp.Expr, argument: Argument) -> None:
        self.calculus, self.expr, self.argument = calculus, expr, argument
        self.axis, problem = Axis(calculus, expr, argument), calculus.problem
        self.smallest = int(problem.input_zero_bits + scales.rarest_path(calculus, expr, argument))
        """−log₂ of a residue that is taken to be zero."""
        self.closest = 3 * max(min(problem.input_bits, _LONGEST_INPUT), problem.magnitude_bits)
        """−log₂ of how near the input can bring two singularities, or one and the regular point."""

    def precision(self, level: int) -> int:
        """For the arithmetic on points. The transform's values set their own."""
        level = max(level, min(self.smallest, _FINEST) // 2)
        return 2 * (level + self.closest + self.calculus.problem.path_bits) + 8 * _MARGIN_BITS

    def find(self, bits: int, until: arb | None = None) -> Edge:
        """The edge to so many bits. With `until`, one beyond that distance is not looked for."""
        proofs.estimated("the search for the singularity that governs the tail")
        self.cleared, self.axis.strides = arb(0), 0
        try:
            with self.calculus.problem.probing(), balls.precision(self.precision(bits)):
                return self.walk(bits, until)
        except (Lost, UnknownTail) as error:
            y = error.reached if isinstance(error, Lost) else self.cleared
            return Edge(self.axis.rate(y), y, str(error))

    def walk(self, bits: int, until: arb | None) -> Edge:
        first = self.first_point()
        if first is None:
            return Edge(arb(0))
        problem = self.calculus.problem
        end = until or balls.two_to(4 * problem.magnitude_bits + problem.path_bits + _MARGIN_BITS)
        origin, start = arb(0), first.y
        branch = Edge(arb(0)) if first.off_axis else None
        while start < end:
            self.cleared = start
            if isinstance(bracket := self.axis.walk(origin, start, end), Probe):
                break
            if branch and bracket.high.is_complex and bracket.high.off_axis == bracket.low.off_axis:
                # A branch point with a tiny weight shows only some way past it.
                return branch
            edge, bracket, start = self.examine(bracket, bits)
            if start is None:
                return edge
            origin = bracket.low.y
            branch = edge if bracket.high.off_axis - bracket.low.off_axis else branch
        return Edge(None)

    def first_point(self) -> Probe | None:
        """A point before any singularity, or None if there is none: the tail is heavy."""
        bits = self.closest + self.calculus.problem.path_bits + _MARGIN_BITS
        while True:
            probe = self.axis.probe(
                (arb(balls.OFF_ROUND_NUMBERS) * balls.two_to(-bits)).mid(), _MARGIN_BITS
            )
            if probe.is_alive:
                return probe
            if isinstance(probe.refusal, OutOfReach) and not self.has_heavy_law():
                raise Lost(str(probe.refusal), arb(0))
            if probe.refusal or probe.is_complex:
                return None
            if probe.value is None:
                raise Singular
            if bits > min(self.smallest, _FINEST):
                raise Lost("the transform is not positive just beyond its regular point", arb(0))
            bits *= 2

    def has_heavy_law(self) -> bool:
        laws = (x.law for x in distinct_parts(self.expr) if isinstance(x, LawTransform))
        return any(law.traits.decay == 0 for law in laws)

    def examine(self, bracket: Bracket, bits: int) -> tuple[Edge, Bracket, arb | None]:
        """The first change in a bracket, and the point just past it if it is no singularity."""
        axis, cleared = self.axis, bracket.low.y
        level = bits + 2 * _ZOOM_BITS
        while True:
            cleared, bracket = axis.first_change(cleared, bracket, level + _MARGIN_BITS)
            y = bracket.low.y
            rate = axis.rate(y * (1 + arb(0, 1) * balls.two_to(2 * _ZOOM_BITS - level)))
            near = approach(axis, y, level)
            edge = Edge(rate, y, is_root=near.is_root)
            past = (y * (1 + (step := balls.two_to(-level)))).mid()
            accuracy = level + 2 * _MARGIN_BITS
            after, before = axis.probe(past, accuracy), axis.probe((2 * y - past).mid(), accuracy)
            if not near.is_regular or after.refusal or after.is_complex:
                return edge, bracket, None
            if after.value is None or before.value is None:
                return Edge(rate, y, "the transform has no value past this point"), bracket, None
            if abs(after.value - before.value) * y * step > 16 * abs(near.fine):
                return edge, bracket, None
            # A residue c shows as soon as h² is below it.
            needed = self.smallest // 2
            if level >= needed:
                return edge, bracket, past
            if level >= _FINEST // 2:
                return Edge(rate, y, "a residue could not be told from zero"), bracket, None
            level = min(3 * level, needed, _FINEST // 2)

    def residue(self, bits: int) -> tuple[arb, int, acb | None]:
        """The edge y, the level of its approach, and lim (y − ·)·F if it is a simple pole."""
        level = bits + self.closest + _MARGIN_BITS
        while True:
            fine = self.find(level + bits)
            if fine.doubt or fine.y is None:
                raise OutOfReach(fine.doubt or "the singularity that governs the tail was lost")
            with self.calculus.problem.probing():
                near = approach(self.axis, fine.y, level, bits)
            gap = abs(near.fine - near.coarse)
            if gap < abs(near.fine) * balls.two_to(-bits):
                return fine.y, level, balls.widened(2 * near.fine, 8 * gap, "a residue")
            # The regular part hides a tiny residue, until h² is below it.
            is_hidden = abs(near.fine) < abs(near.coarse) * (1 + math.ldexp(1, -_ZOOM_BITS))
            if not is_hidden or level > self.smallest // 2 + bits:
                return fine.y, level, None
            level *= 2
