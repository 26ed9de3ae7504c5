"""Periods, read from the structure of a transform. They can have any length.

Write z = e^x or s = −x. A function has the `Lattice` (offset, span) if moving x by iθ multiplies it
by e^(iθ·offset), whenever θ·span is a multiple of 2π. For a law this says that all its mass lies on
offset + span·n. Each lattice found here holds exactly. A function may have a wider one that only a
cancellation would show.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from symbolic.core.frame import Frame
from symbolic.core.matrices import IDENTITY, Layered
from symbolic.core.structures import Argument, S, Z, symbols_in

_PARITIES = dict.fromkeys((sp.cos, sp.cosh), 0) | dict.fromkeys(
    (sp.sin, sp.sinh, sp.tan, sp.tanh, sp.asin, sp.asinh, sp.atan, sp.atanh, sp.erf), 1
)


class Lattice(NamedTuple):
    offset: Fraction
    span: Fraction
    """0 for a single point."""

    def holds(self, k: int) -> bool:
        return (k - self.offset) % self.span == 0 if self.span else k == self.offset


def common_measure(lengths: Iterable[Fraction]) -> Fraction:
    found = Fraction(0)
    for x in lengths:
        top = math.gcd(found.numerator * x.denominator, x.numerator * found.denominator)
        found = Fraction(top, found.denominator * x.denominator)
    return found


class Lattices:
    """The lattices of functions of one variable. None stands for a function that has none."""

    def __init__(self, calculus: Balls, variable: Argument) -> None:
        self.variable, self.values = variable, calculus.problem.values
        self.unit: sp.Expr | None = sp.S.One if variable == Z else None
        """What offsets and spans are measured in. For times it is the first delay that is met."""
        self.known: dict[sp.Basic, Lattice | None] = {
            variable: Lattice(Fraction(1), Fraction(0)) if variable == Z else None
        }

    def of(self, expr: sp.Basic) -> Lattice | None:
        if expr.is_Rational or self.variable not in symbols_in(expr):
            return Lattice(Fraction(0), Fraction(0))
        if expr not in self.known:
            self.known[expr] = self.find(expr)
        return self.known[expr]

    def find(self, expr: Any) -> Lattice | None:
        if self.variable == S and isinstance(expr, sp.exp) and (delay := self.delay(expr.args[0])):
            return delay
        parts = [x for x in map(self.of, expr.args) if x is not None]
        if len(parts) < len(expr.args):
            return None
        offsets, spans = ([x[k] for x in parts] for k in range(2))
        if expr.is_Add:
            return Lattice(offsets[0], common_measure(spans + [x - offsets[0] for x in offsets]))
        if expr.is_Mul:
            return Lattice(sum(offsets, Fraction(0)), common_measure(spans))
        if expr.is_Pow and expr.exp.is_Integer:
            return Lattice(offsets[0] * expr.exp.p, spans[0])
        if expr.func in _PARITIES:
            span = common_measure([2 * offsets[0], spans[0]])
            return Lattice(offsets[0] * _PARITIES[expr.func], span)
        return Lattice(Fraction(0), common_measure(offsets + spans))

    def delay(self, exponent: sp.Expr) -> Lattice | None:
        length = -exponent.diff(S).xreplace(self.values) if exponent.is_polynomial(S) else S
        if length.has(S):
            return None
        self.unit = self.unit or abs(length)
        ratio = length / self.unit
        return Lattice(Fraction(ratio.p, ratio.q), Fraction(0)) if ratio.is_Rational else None

    def of_determinant(self, matrix: Layered) -> Fraction | None:
        """The span with which a matrix changes only by factors of its rows and of its columns.

        It is the common measure of its entries' spans, and of their offsets' sums round each cycle.
        """
        size, spans = matrix.shape[0], set()
        links: list[list[tuple[int, Fraction]]] = [[] for _ in range(size + matrix.shape[1])]
        for functions, table in matrix.layers:
            for i, function in enumerate(functions):
                columns = [i] if table is IDENTITY else table.support[i]
                if function == 0 or not columns:
                    continue
                if (lattice := self.of(function)) is None:
                    return None
                spans.add(lattice.span)
                for j in columns:
                    links[i].append((size + j, lattice.offset))
                    links[size + j].append((i, -lattice.offset))
        levels: dict[int, Fraction] = {}
        for root in range(size):
            pending = [] if root in levels else [root]
            levels.setdefault(root, Fraction(0))
            for here in pending:
                for there, offset in links[here]:
                    if there not in levels:
                        levels[there] = levels[here] + offset
                        pending.append(there)
                    spans.add(levels[here] + offset - levels[there])
        return common_measure(spans)


class AtRootOfUnity(Frame):
    """The frame at z = e^(2πi·turn). What repeats there is taken at z = 1 instead.

    A law's argument is then exactly 0, and not a ball around 0 in which a heavy tail has no value.
    """

    def __init__(self, calculus: Balls, turn: Fraction) -> None:
        super().__init__(calculus, Z, _root(turn))
        self.turn = turn
        self.lattices = calculus.remember("lattices", lambda: Lattices(calculus, Z))

    def compute(self, expr: sp.Expr) -> Any:
        lattice = self.lattices.of(expr)
        if lattice is None or not lattice.span or (lattice.span * self.turn).denominator > 1:
            return super().compute(expr)
        at_one = self.calculus.head(self.calculus.taylor(expr, Z, sp.S.One, 1))
        return at_one * _root(self.turn * lattice.offset)


def _root(turn: Fraction) -> acb:
    return balls.from_fraction(2 * (turn % 1)).exp_pi_i()
