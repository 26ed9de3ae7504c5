"""The distribution of a count."""

from __future__ import annotations

import math
from fractions import Fraction
from itertools import accumulate, islice
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls, coefficients
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import tails
from numeric_bridge.errors import OutOfReach
from numeric_bridge.inversion.bromwich import Line, octave
from symbolic.core.frame import Frame
from symbolic.core.sources import Solution
from symbolic.core.structures import Z, distinct_parts
from symbolic.laws.counts import Discrete, FromPGF
from symbolic.variables.quantities import Probability

LONGEST_LIST = 32_768
_WIDEST_LATTICE = 64
_TURNS = [
    Fraction(0),
    Fraction(1),
    Fraction(2, 3),
    Fraction(1, 2),
    Fraction(2, 5),
    Fraction(4, 5),
    Fraction(1, 3),
]
"""The angles, in units of π, of the roots of unity up to order 6 in the upper half-plane."""


class Coefficients:
    """The probabilities that belong to one generating function."""

    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.tables: dict[Any, list[acb]] = {}
        self.lines: dict[Any, Line] = {}
        self.mass = tails.mass_of(expr, Z)
        # A list of quantities is best served by one transform for its highest index.
        wanted = (
            x.at
            for x in calculus.problem.expressions
            if isinstance(x, Probability) and x.at.is_Integer and x.subject.expression == expr
        )
        self.highest = max((int(k) for k in wanted if k < LONGEST_LIST), default=0)

    @classmethod
    def of(cls, calculus: Balls, expr: sp.Expr) -> Coefficients:
        return calculus.remember(("coefficients of", expr), lambda: cls(calculus, expr))

    def at(self, kind: str, k: int) -> acb:
        calculus = self.calculus
        if k < 0:
            return calculus.number(self.mass) if kind == "sf" else balls.ZERO
        if k >= LONGEST_LIST:
            return self.far(kind, k)
        count = max(k, self.highest) + 1
        rate = tails.safe_rate(calculus, self.expr, Z) if kind != "cdf" and count > 64 else None
        if rate is not None and rate * count > 30:
            return self.table(kind, count, (rate - 1.0137 / count).exp().mid())[k]
        return self.table(kind, count, None)[k]

    def table(self, kind: str, count: int, outer: Any) -> list[acb]:
        calculus, key = self.calculus, (kind, outer is None)
        if len(self.tables.get(key, [])) < count:
            if kind == "pmf" or outer is not None:
                image = self.expr if kind == "pmf" else (self.mass - self.expr) / (1 - Z)
                table = coefficients.of(calculus, image, count, outer)
            else:
                table = list(accumulate(coefficients.of(calculus, self.expr, count)))
                if kind == "sf":
                    table = [calculus.number(self.mass) - x for x in table]
            self.tables[key] = table
        return self.tables[key]

    def smallest_near(self, kind: str, k: int) -> float:
        """−log₂ of the scale below which entry k is 0, or 1, and not merely close to it.

        That is the scale of its nearest neighbours that are resolved. In a tail that only decays,
        those sink with the noise, and so the entry is never taken for zero.
        """
        calculus, sizes = self.calculus, []
        for (name, _), table in self.tables.items():
            if name != kind or k >= len(table):
                continue
            end = 0 if 0 in table[k] else 1
            for side in (range(k - 1, -1, -1), range(k + 1, len(table))):
                gaps = (table[j] - end for j in side)
                sizes += [-balls.size(x) for x in islice((x for x in gaps if 0 not in x), 1)]
        if sizes:
            return max(sizes)
        # A long product of factors can make all the first probabilities tiny.
        calculus.note_scale(acb(Frame(calculus, Z, acb(0.0137))(self.expr).real))
        return smallest_scale(calculus, k)

    def turns(self) -> list[Fraction]:
        """With a heavy tail, batches on or near a lattice put singularities at its roots too."""
        if tails.safe_rate(self.calculus, self.expr, Z) is not None:
            return _TURNS
        laws = distinct_parts(sp.Tuple(*self.calculus.problem.expressions))
        spans = {
            span
            for law in laws
            if isinstance(law, Discrete | FromPGF)
            for span in self.lattices(law.expression)
        }
        if max(spans, default=0) > _WIDEST_LATTICE:
            raise OutOfReach(f"probabilities of this count are computed up to {LONGEST_LIST - 1}")
        return sorted({*_TURNS, *(Fraction(2 * j, d) for d in spans for j in range(d // 2 + 1))})

    def lattices(self, batch: sp.Expr) -> list[int]:
        """The d for which nearly all of a law lies on the multiples of d."""
        powers = {int(x.exp) for x in batch.atoms(sp.Pow) if x.base == Z and x.exp.is_Integer}
        return [
            d
            for d in {d for k in powers for d in sp.divisors(k) if d > 6}
            if abs(1 - Frame(self.calculus, Z, (acb(2) / d).exp_pi_i())(batch)) < 0.1 / d
        ]

    def far(self, kind: str, k: int) -> acb:
        """Far out, only the parts of the circle next to roots of unity count.

        Each is a Laplace inversion in z = root·e^(−s). That holds for the steady state of a
        queue, whose transform has its dominant singularities there.
        """
        calculus = self.calculus
        if coefficients.steps_in(self.expr) or not self.expr.has(Solution):
            raise OutOfReach(f"probabilities of this count are computed up to {LONGEST_LIST - 1}")
        rate = None if kind == "cdf" else tails.safe_rate(calculus, self.expr, Z)
        total = balls.ZERO
        for turn in self.turns():

            def point(s: acb, turn: Fraction = turn) -> acb:
                return balls.from_fraction(turn).exp_pi_i() * (-s).exp()

            def transform(deeper: Balls, s: acb, point: Any = point, turn: Fraction = turn) -> acb:
                value = Frame(deeper, Z, z := point(s))(self.expr)
                if kind != "pmf":
                    value = (value if kind == "cdf" else deeper.number(self.mass) - value) / (1 - z)
                return value

            # A root off the real axis and its conjugate give a real function together.
            mirrored = turn not in (0, 1)
            for part in range(1 + mirrored):
                key = (kind, turn, part, octave(Fraction(k)))
                if key not in self.lines:
                    self.lines[key] = Line(
                        calculus,
                        _real_part(transform, part) if mirrored else transform,
                        key[-1],
                        -rate if rate else 0,
                    )
                value, met = self.lines[key].invert(
                    Fraction(k), lambda _, x: x, most=32 * calculus.target, key=kind
                )
                if not met:
                    calculus.problem.shortfall = "the probabilities are too irregular this far out"
                phase = balls.from_fraction(-turn * k % 2).exp_pi_i() * (1j if part else 1)
                total += value * phase.real * (1 + mirrored)
        return total


def _real_part(transform: Any, part: int) -> Any:
    """The transform of the real (0) or the imaginary (1) part of a complex function."""

    def split(calculus: Balls, s: acb) -> acb:
        value, mirror = transform(calculus, s), transform(calculus, s.conjugate()).conjugate()
        return (value - mirror) / acb(0, 2) if part else (value + mirror) / 2

    return split


def smallest_scale(calculus: Balls, k: int) -> float:
    """−log₂ of how small a probability of k can plausibly be without being zero."""
    return k * (calculus.problem.input_bits + math.log2(k + 2))
