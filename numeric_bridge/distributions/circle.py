"""Walk round the circle of convergence of a generating function, to where divisors nearly vanish.

It finds a period of any length, whatever the formula looks like. It is a search, and no proof.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, progress
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.divisors import Record, Watch
from numeric_bridge.errors import OutOfReach, Undecided
from numeric_bridge.inversion.lines import octave
from symbolic.core.matrices import Layered
from symbolic.core.structures import Z, distinct_parts

_MOST_STEPS = 200_000
_STEEP = Fraction(1, 4)
"""A factor can shape the probabilities at k if its logarithm's slope is this over the reach."""


class Irregular(OutOfReach):
    """The probabilities have a period that no divisor shows, or too many."""


def turns(
    calculus: Balls, expr: sp.Expr, rate: arb | int, reach: Fraction, first: Fraction
) -> list[Fraction]:
    """The angles from `first` to 1, in units of π, with a zero within π·reach outside the circle.

    A step is half the distance to the nearest zero, as the divisors' slopes give it. It is also
    short beside the fastest rotation that the powers of z and the cycles of a matrix can make.
    """
    longest, turn, found = Fraction(1, 8 * _fastest_rotation(expr)), first, [Fraction(0)]
    with calculus.problem.probing(), calculus.deeper(extra=96 - 2 * octave(reach)) as deeper:
        level = rate / arb.pi() - balls.from_fraction(reach).real / 2
        on_axis = _Look(deeper, expr, acb(level))
        for _ in progress.steps(range(_MOST_STEPS), "the walk round a circle", may_end_early=True):
            look = _Look(deeper, expr, acb(level, balls.from_fraction(turn).real))
            distances = [abs(x) for x in look.offsets]
            distances += look.returns(on_axis, reach, calculus.target)
            nearest = min(map(balls.to_fraction, distances), default=longest * 2)
            for offset in look.offsets:
                across, along = map(balls.to_fraction, (offset.real, offset.imag))
                is_near = across > 0 and across + 2 * abs(along) < 2 * reach
                if is_near and turn + along - found[-1] > 2 * reach:
                    place = min(turn + along, Fraction(1))
                    found.append(Fraction(1) if 1 - place < reach else place)
            if turn == 1:
                return found[1:]
            turn = min(turn + max(reach / 4, min(longest, nearest / 2)), Fraction(1))
            turn = balls.to_fraction(balls.from_fraction(turn).real)
    raise Irregular("the probabilities have too many periods this far out")


class _Look:
    """At z = e^(πw). Distances and slopes are in w."""

    def __init__(self, calculus: Balls, expr: sp.Expr, w: acb) -> None:
        step = balls.two_to(-calculus.bits // 2)
        here, ahead = records = Record(on_axis=False), Record(on_axis=False)
        for record, point in zip(records, (w, w + step), strict=True):
            Watch(calculus, Z, (point * arb.pi()).exp(), record)(expr)
        pairs = list(zip(here.divisors, ahead.divisors, strict=False))
        if not all(first.is_finite() for (_, first), _ in pairs):
            raise Undecided("the singularities near the circle of convergence")
        offsets = (first * step / (first - second) for (_, first), (_, second) in pairs)
        self.offsets = [x for x in offsets if x.is_finite() and abs(x) < 1]
        """Newton's step for each divisor."""
        self.factors = {
            key: (value, (ahead.factors[key] / value - 1) / step)
            for key, value in here.factors.items()
            if key in ahead.factors and 0 not in value
        }

    def returns(self, on_axis: _Look, reach: Fraction, bits: int) -> Iterator[arb]:
        """How soon each steep factor could be back at its size on the axis, after it has faded."""
        nearest = min((abs(x).mid() for x in self.offsets), default=arb(1))
        # What is steep only beside a pole is found as that pole.
        least = (bits / nearest).max(balls.from_fraction(_STEEP / reach).real)
        for key, (value, slope) in self.factors.items():
            if key in on_axis.factors and abs(slope) > least:
                fallen = (balls.size(on_axis.factors[key][0]) - balls.size(value)) * math.log(2)
                # Along the circle, the size grows with minus the imaginary part of the slope.
                if fallen < bits and slope.imag < 0:
                    raise Irregular("the probabilities have a period that is lost this far out")
                yield max(fallen, bits / 2) / abs(slope)


def _fastest_rotation(expr: sp.Expr) -> int:
    parts = list(distinct_parts(expr))
    powers = (abs(x.exp.p) for x in parts if x.is_Pow and x.base == Z and x.exp.is_Integer)
    sizes = (x.shape[1] for x in parts if isinstance(x, Layered))
    return max(powers, default=1) + math.ceil(max(sizes, default=0) / 2)
