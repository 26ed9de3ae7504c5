"""Probabilities too far out for a table.

At k, a singularity counts only if it lies within about 1/k of the circle of convergence. A walk
round that circle finds where divisors nearly vanish, whatever the period. Each such place is then
a Laplace inversion, in z = e^(iθ − s). The errors are estimates.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, progress, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import tails
from numeric_bridge.distributions.divisors import Record, Watch
from numeric_bridge.errors import OutOfReach, Undecided
from numeric_bridge.inversion.bromwich import Octave
from numeric_bridge.inversion.lines import octave
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.structures import Z, distinct_parts

_GUARD_BITS = 24
_SLOPE_BITS = 24
_NODES_A_BIT = (4, 32)
"""The fewest and the most nodes of one inversion, for each bit of its accuracy."""
_MOST_STEPS = 200_000

Transform = Callable[[Balls, acb], acb]


class FarCounts:
    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.lines: dict[tuple[str, Fraction, int, int], Octave] = {}

    def at(self, kind: str, k: int) -> acb:
        proofs.estimated("a probability this far out")
        calculus, exponent = self.calculus, octave(Fraction(k))
        rate = None if kind == "cdf" else tails.safe_rate(calculus, self.expr, Z)
        turns = calculus.remember(
            ("turns", self.expr, rate is None, exponent), lambda: self.turns(rate or 0, exponent)
        )
        # The nodes of one inversion, which are π/2^exponent apart, must not reach the next.
        mirrored = [-x for x in turns[:0:-1]] + turns + [2 - x for x in turns if x < 1][::-1]
        room = int(min(b - a for a, b in pairwise(mirrored)) * 2 ** (exponent - 1))
        fewest, most = (n * calculus.target for n in _NODES_A_BIT)
        if room < fewest:
            raise OutOfReach("the probabilities have too long a period to be computed this far out")
        total = balls.ZERO
        for turn in turns:
            # A point off the real axis and its conjugate give a real function together.
            parts = 1 if turn in (0, 1) else 2
            for part in range(parts):
                if (key := (kind, turn, part, exponent)) not in self.lines:
                    transform = self.transform(kind, turn)
                    transform = _real_part(transform, part) if parts > 1 else transform
                    self.lines[key] = Octave(calculus, transform, exponent, -rate if rate else 0)
                value, met = self.lines[key].invert(
                    Fraction(k), lambda _, x: x, most=min(most, room), key=kind
                )
                if not met:
                    calculus.problem.shortfall = "the probabilities are too irregular this far out"
                phase = balls.from_fraction(-turn * k % 2).exp_pi_i() * (1j if part else 1)
                total += value * phase.real * parts
        return total

    def transform(self, kind: str, turn: Fraction) -> Transform:
        def at(calculus: Balls, s: acb) -> acb:
            z = balls.from_fraction(turn).exp_pi_i() * (-s).exp()
            value = Frame(calculus, Z, z)(self.expr)
            if kind == "sf":
                value = calculus.number(tails.mass_of(self.expr, Z)) - value
            return value if kind == "pmf" else value / (1 - z)

        return at

    def turns(self, rate: arb | int, exponent: int) -> list[Fraction]:
        """The angles, in units of π and from 0 to 1, at which a singularity may count.

        A step is half the distance to the nearest zero, as the divisors' slopes give it. It is also
        short beside the fastest rotation that the powers of z and the cycles of a matrix can make.
        """
        calculus = self.calculus
        # How far outside the circle a singularity's share is still seen: 1/2 exceeds 2·log(2)/π.
        reach = Fraction(calculus.target + _GUARD_BITS, 2**exponent) / 2
        longest, turn, found = Fraction(1, 8 * self.fastest_rotation()), 4 * reach, [Fraction(0)]
        with calculus.problem.probing(), calculus.deeper(extra=2 * exponent + 96) as deeper:
            level = rate / arb.pi() - balls.from_fraction(reach).real / 2
            for _ in progress.steps(
                range(_MOST_STEPS), "the walk round a circle", may_end_early=True
            ):
                offsets = self.offsets_of_zeros(deeper, acb(level, balls.from_fraction(turn).real))
                nearest = min((balls.to_fraction(abs(x)) for x in offsets), default=longest * 2)
                for offset in offsets:
                    across, along = map(balls.to_fraction, (offset.real, offset.imag))
                    is_near = across > 0 and across + 2 * abs(along) < 2 * reach
                    if is_near and turn + along - found[-1] > 2 * reach:
                        place = min(turn + along, Fraction(1))
                        found.append(Fraction(1) if 1 - place < reach else place)
                if turn == 1:
                    return found
                turn = min(turn + max(reach / 4, min(longest, nearest / 2)), Fraction(1))
                turn = balls.to_fraction(balls.from_fraction(turn).real)
        raise OutOfReach("the probabilities have too many periods this far out")

    def offsets_of_zeros(self, calculus: Balls, w: acb) -> list[acb]:
        """Newton's step for each divisor, at z = e^(πw) and in w."""
        step = balls.two_to(-calculus.bits // 2)
        here, ahead = records = Record(on_axis=False), Record(on_axis=False)
        for record, point in zip(records, (w, w + step), strict=True):
            Watch(calculus, Z, (point * arb.pi()).exp(), record)(self.expr)
        pairs = list(zip(here.divisors, ahead.divisors, strict=False))
        if not all(first.is_finite() for (_, first), _ in pairs):
            raise Undecided("the singularities near the circle of convergence")
        offsets = (first * step / (first - second) for (_, first), (_, second) in pairs)
        return [x for x in offsets if x.is_finite() and abs(x) < 1]

    def fastest_rotation(self) -> int:
        parts = list(distinct_parts(self.expr))
        powers = (abs(x.exp.p) for x in parts if x.is_Pow and x.base == Z and x.exp.is_Integer)
        sizes = (x.shape[1] for x in parts if isinstance(x, Layered))
        return max(powers, default=1) + math.ceil(max(sizes, default=0) / 2)


def _real_part(transform: Transform, part: int) -> Transform:
    """The transform of the real (0) or the imaginary (1) part of a complex function."""

    def split(calculus: Balls, s: acb) -> acb:
        value, mirror = transform(calculus, s), transform(calculus, s.conjugate()).conjugate()
        return (value - mirror) / acb(0, 2) if part else (value + mirror) / 2

    return split
