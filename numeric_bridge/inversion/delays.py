"""The fixed delays of a transform, and so the places where its distribution can bend or jump.

They come from what the laws declare, and from factors exp(−a·s) that `Growth` proves to be delays.
Where neither speaks, the kinks count as unknown.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Iterator, Mapping
from fractions import Fraction
from functools import cache, cached_property
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import linear_coefficient
from numeric_bridge.inversion.growth import Growth, without_slope
from numeric_bridge.laws.samples import atoms_of
from symbolic.core.frame import Frame
from symbolic.core.series import Series, reachable
from symbolic.core.sources import Solution
from symbolic.core.structures import Part, S, Z, distinct_parts, symbols_in
from symbolic.equations.fixed_point import FixedPointEquation, Slot
from symbolic.equations.matrix import MatrixEquation
from symbolic.equations.passage import Passage
from symbolic.laws.base import Law
from symbolic.laws.fitted import LawTransform
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.variables.quantities import Transform

MOST_KINKS = 20_000


def common_measure(lengths: Collection[Fraction]) -> Fraction:
    common = math.lcm(*(d.denominator for d in lengths))
    return Fraction(math.gcd(*(int(d * common) for d in lengths)) or 1, common)


def inner_parts(expr: sp.Basic) -> Iterator[sp.Basic]:
    """The parts that vary with s, also inside equations and other variables' transforms."""
    seen, stack = {expr}, [expr]
    while stack:
        yield (part := stack.pop())
        if isinstance(part, Transform | LawTransform):
            inner = [part.at, *([part.subject.expression] if isinstance(part, Transform) else [])]
        else:
            inner = [x for x in part.args if not x.is_Rational]
        for x in inner:
            if x not in seen and (not isinstance(x, sp.Expr) or not _is_constant(x)):
                seen.add(x)
                stack.append(x)


def _is_constant(x: sp.Expr) -> bool:
    return symbols_in(x).isdisjoint((S, Z))


def _moves_delays(x: sp.Basic) -> bool:
    """Whether a node takes a transform at another point than s, and so may rescale its delays."""
    if isinstance(x, Solution):
        return x.argument != S or not isinstance(
            x.source, MatrixEquation | FixedPointEquation | Passage
        )
    return isinstance(x, Transform) and x.at != S


class Delays:
    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.parts = list(inner_parts(expr))
        growth = Growth(self.real)
        wild = {x for x in self.parts if growth.is_wild(x)}
        self.lengths = {} if wild and wild - self.declared_bounded(growth) else self.of(growth)
        """The length of each delay, by its exponent."""
        # Where s is a parameter of an equation in z, the delay cannot be taken out.
        self.rests = {x: without_slope(x) for x in self.lengths if Z not in symbols_in(x)}
        self.unit = common_measure([self.lengths[x] for x in self.rests])
        self.powers = {x: int(self.lengths[x] / self.unit) for x in self.rests}
        nodes = [x for x in self.parts if isinstance(x, LawTransform) and x.law.traits.delays != ()]
        self.samples = {x: atoms for x in nodes if (atoms := atoms_of(calculus, x.law))}
        are_moved = bool(self.lengths) and any(map(_moves_delays, self.parts))
        self.are_known = not (wild or nodes or are_moved)
        """Whether every kink lies at a sum of the `lengths`."""
        self.present = bool(self.lengths) or not self.are_known

    def of(self, growth: Growth, parts: Any = None) -> dict[sp.Expr, Fraction]:
        exponents = (x.exp for x in parts or self.parts if isinstance(x, sp.exp))
        slopes = {x: linear_coefficient(x, S) for x in exponents if S in symbols_in(x)}
        found = {x: self.length(-slope) for x, slope in slopes.items() if slope != 0}
        return {x: d for x, d in found.items() if d > 0 and growth.power(without_slope(x)) < 1}

    def declared_bounded(self, growth: Growth) -> set[sp.Basic]:
        """The parts of laws without delays of their own: together they are at most 1."""
        laws = (x for x in self.calculus.problem.parts if isinstance(x, Law) and x.argument == S)
        formulas = (list(distinct_parts(law.expression)) for law in laws)
        return {x for parts in formulas if not self.of(growth, parts) for x in parts}

    def real(self, expr: sp.Expr) -> float:
        """NaN for what has no real value, or depends on an equation's own variable."""
        if not symbols_in(expr) <= {*self.calculus.problem.values, *self.calculus.bound}:
            return math.nan
        value = self.calculus.number(expr)
        return float(value.real) if 0 in value.imag else math.nan

    def length(self, expr: sp.Expr) -> Fraction:
        """An irrational length is rounded far below the working precision."""
        if (exact := self.calculus.exact(expr)) is not None:
            return exact
        if math.isnan(self.real(expr)):
            return Fraction(0)
        with self.calculus.deeper(2) as deeper:
            return balls.to_fraction(deeper.number(expr).real)

    @cached_property
    def equations(self) -> list[MatrixEquation]:
        """Those that the transform solves at s itself."""
        nodes = (x for x in self.parts if isinstance(x, Solution) and x.argument == S)
        sources = dict.fromkeys(x.source for x in nodes if S not in symbols_in(x.source))
        return [x for x in sources if isinstance(x, MatrixEquation) and x.variable == S]

    @cached_property
    def is_costly(self) -> bool:
        """Whether a value takes an integral, an iteration or a function of a matrix."""
        solutions = (x for x in self.parts if isinstance(x, Solution))
        laws = (x for x in self.parts if isinstance(x, LawTransform))
        return any(x.source not in self.equations for x in solutions) or any(
            x not in self.samples for x in laws
        )

    @cached_property
    def is_lattice(self) -> bool:
        """Whether s enters only through delays of exact lengths, so that all the mass is atoms."""

        @cache
        def varies(x: sp.Basic) -> bool:
            if isinstance(x, sp.exp) and x.exp in self.rests:
                length = self.calculus.exact(linear_coefficient(x.exp, S))
                return length is None or varies(self.rests[x.exp])
            if isinstance(x, Solution) and x.argument == S:
                return not isinstance(x.source, FixedPointEquation) or varies(x.source.rhs)
            return x == S or (not isinstance(x, Slot) and any(map(varies, x.args)))

        return self.are_known and bool(self.rests) and not varies(self.expr)

    @cached_property
    def widest(self) -> Fraction:
        """The longest single delay or sample, or 0."""
        ends = (x.places[-1] * x.unit for x in self.samples.values())
        return max([*self.lengths.values(), *ends], default=Fraction(0))

    @cached_property
    def lattice(self) -> Fraction:
        """Every sum of the delays and samples is a multiple of this."""
        return common_measure([*self.lengths.values(), *(x.lattice for x in self.samples.values())])

    def spacing(self, t: Fraction) -> Fraction:
        """A distance such that a sum which resolves it cannot take the kinks for a smooth curve.

        It is that of their lattice, or their mean distance where they are too few to fill it.
        """
        found = self.lattice
        if t <= 2 * self.widest:
            count = len(self.lengths) + sum(len(x.places) for x in self.samples.values())
            found = max(found, self.widest / count)
        if found < min(self.lengths.values(), default=0) and not self.samples and self.powers:
            kinks = self.kinks(2 * t, MOST_KINKS // 16)
            found = max(found, min(t / len(kinks), *self.lengths.values())) if kinks else found
        return found

    def narrowest_gap(self, t: Fraction) -> Fraction:
        """About how far apart the kinks are. An equation makes all the sums of its delays kinks."""
        return self.lattice if any(isinstance(x, Solution) for x in self.parts) else self.spacing(t)

    def kinks(self, t: Fraction, most: int) -> list[int] | None:
        """The multiples of the unit up to t at which a piece can start, if there are few."""
        steps, last = set(self.powers.values()), int(t / self.unit)
        if not self.repeats:
            last = min(last, self.longest)
        if steps and last // min(steps) > most:
            return None
        found = reachable([0], steps, last + 1, most + 1)
        return found if len(found) <= most else None

    def room(self, t: Fraction, side: int) -> Fraction:
        """The distance from t to the next kink on one side, or 0 if that is not known."""
        place, steps = t / self.unit, set(self.powers.values())
        if not self.are_known or not steps:
            return Fraction(0)
        sums = reachable([0], steps, int(place) + min(steps) + 1, MOST_KINKS)
        if sums[-1] <= place or (side < 0 and not t):
            return Fraction(0)
        index = bisect_right(sums, place) if side > 0 else bisect_left(sums, place) - 1
        return abs(sums[index] - place) * self.unit

    @cached_property
    def longest(self) -> int:
        """The longest total delay, in units, or −1 if the delays can repeat without end."""

        def total(x: sp.Expr) -> float:
            if isinstance(x, sp.exp) and x.exp in self.powers:
                return self.powers[x.exp] + (math.inf if total(self.rests[x.exp]) else 0)
            if _is_constant(x) or not self.powers:
                return 0
            if isinstance(x, Part) and not isinstance(x, LawTransform):
                return math.inf
            inner = [total(arg) for arg in x.args if isinstance(arg, sp.Expr)]
            if x.is_Add or x.is_Mul:
                return max(inner) if x.is_Add else sum(inner)
            if x.is_Pow and x.exp.is_Integer and x.exp > 0:
                return inner[0] * int(x.exp)
            return math.inf if any(inner) else 0

        found = total(self.expr)
        return -1 if found == math.inf else int(found)

    @property
    def repeats(self) -> bool:
        return self.longest < 0

    def marks_at(self, calculus: Balls, s: acb) -> dict[sp.Expr, acb]:
        """The value of each delay, and of each law of samples."""
        plain = Frame(calculus, S, s)
        marks = {x: (-s * balls.from_fraction(self.lengths[x])).exp() for x in self.rests}
        return marks | {x: plain(x) for x in self.samples if x.at == S}


class MarkedFrame(Frame):
    """A frame at s, in which each delay e^(−ds), or law of samples, has a value of its own.

    `marks` gives them by the delay's exponent or the law's node. They may be series.
    """

    def __init__(
        self,
        calculus: Any,
        s: Any,
        delays: Delays,
        marks: Mapping[sp.Expr, Any],
        offset: Any = None,
    ) -> None:
        super().__init__(calculus, S, s)
        self.delays, self.marks, self.offset = delays, marks, offset
        self.order = min((x.order for x in marks.values() if isinstance(x, Series)), default=0)

    def enter(self, variable: sp.Symbol, argument: sp.Expr) -> Frame:
        """A transform at s plus something bounded has the same delays."""
        if variable == S != argument and linear_coefficient(argument, S) == 1:
            rest = without_slope(argument)
            if Growth(self.delays.real).power(rest) <= 0:
                offset = self(rest) if self.offset is None else self(rest) + self.offset
                return MarkedFrame(self.calculus, self(argument), self.delays, self.marks, offset)
        return super().enter(variable, argument)

    def exponential(self, exponent: sp.Expr) -> Any:
        if exponent not in self.marks:
            return super().exponential(exponent)
        mark, rest = self.marks[exponent], self.delays.rests[exponent]
        if self.offset is not None:
            length = balls.from_fraction(self.delays.lengths[exponent])
            mark = mark * self.exp(self.offset * -length)
        return mark if rest == 0 else mark * self.exp(self(rest))

    def compute(self, expr: sp.Expr) -> Any:
        if isinstance(expr, LawTransform) and expr in self.marks and self.offset is None:
            return self.marks[expr]
        source = expr.source if self.order and isinstance(expr, Solution) else None
        if isinstance(source, MatrixFunction) and source.ratio is None:
            # Its eigenvalues need not be series in the delays.
            return self.shared("plain", lambda: Frame(self.calculus, S, self.value))(expr)
        result = super().compute(expr)
        return result.truncated(self.order) if isinstance(result, Series) else result
