"""Probabilities too far out for a table.

At k, a singularity counts only if it lies within about 1/k of the circle of convergence. A walk
round that circle finds where divisors nearly vanish, whatever the period. Each such place is then
a Laplace inversion, in z = e^(iθ − s). The errors are estimates.
"""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise

import sympy as sp
from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import circle, tails
from numeric_bridge.inversion.bromwich import Octave
from numeric_bridge.inversion.lines import octave
from symbolic.core.frame import Frame
from symbolic.core.structures import Z

_GUARD_BITS = 24
_NODES_A_BIT = (4, 32)
"""The fewest and the most nodes of one inversion, for each bit of its accuracy."""

Transform = Callable[[Balls, acb], acb]


class FarCounts:
    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.lines: dict[tuple[str, Fraction, int, int], Octave] = {}

    def at(self, kind: str, k: int) -> acb:
        proofs.estimated("a probability this far out")
        calculus, exponent = self.calculus, octave(Fraction(k))
        rate = None if kind == "cdf" else tails.safe_rate(calculus, self.expr, Z)
        # How far outside the circle a singularity's share is still seen: 1/2 exceeds 2·log(2)/π.
        reach = Fraction(calculus.target + _GUARD_BITS, 2**exponent) / 2
        turns = calculus.remember(
            ("turns", self.expr, rate is None, exponent),
            lambda: [Fraction(0), *circle.turns(calculus, self.expr, rate or 0, reach, 4 * reach)],
        )
        # The nodes of one inversion, which are π/2^exponent apart, must not reach the next.
        mirrored = [-x for x in turns[:0:-1]] + turns + [2 - x for x in turns if x < 1][::-1]
        room = int(min(b - a for a, b in pairwise(mirrored)) * 2 ** (exponent - 1))
        fewest, most = (n * calculus.target for n in _NODES_A_BIT)
        if room < fewest:
            raise circle.Irregular("the probabilities have too long a period this far out")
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


def _real_part(transform: Transform, part: int) -> Transform:
    """The transform of the real (0) or the imaginary (1) part of a complex function."""

    def split(calculus: Balls, s: acb) -> acb:
        value, mirror = transform(calculus, s), transform(calculus, s.conjugate()).conjugate()
        return (value - mirror) / acb(0, 2) if part else (value + mirror) / 2

    return split
