"""The equation x(s) = Σ K(s) x(g(s)) + u·R(s) + b(s), whose unknowns u are tied to x itself.

Each g is a contraction that keeps the regular point. So x is linear in u, and each condition, which
says that one coefficient of a sum of the same shape vanishes, is a linear equation for u.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from symbolic.algebra.cofactors import CofactorSolver
from symbolic.algebra.tidy import vanishes
from symbolic.calculus.exact import Exact, is_explicit, limit_at
from symbolic.conditions.facts import Reason
from symbolic.core.arithmetic import Calculus
from symbolic.core.derivative import derivative_at
from symbolic.core.frame import Frame
from symbolic.core.record import Action, Event
from symbolic.core.series import Series, ShortSeries
from symbolic.core.sources import named_coefficient, solution_name
from symbolic.core.structures import Argument, field
from symbolic.display.labels import Label, equality, written
from symbolic.display.printing import name_latex
from symbolic.equations.base import Equation, Numbered, ScalarEquation
from symbolic.equations.linear.existence import require_solvable
from symbolic.errors import ModelError
from symbolic.variables.moment_recursion import ORDER, MomentRecursion

Basis = Callable[[Frame], list[Any]]
"""At a point: what each unknown adds to x for a unit of itself, and then the rest of x."""

_MOST_CANCELLED_ORDERS = 64


class Side(NamedTuple):
    """Σ factor·x(image) over `terms`, plus u·`rows`, plus `source`."""

    terms: Sequence[Any] = ()
    rows: Sequence[sp.Expr] = ()
    source: sp.Expr = sp.S.Zero

    def packed(self, unknowns: int) -> sp.Tuple:
        rows = [*self.rows, *[0] * (unknowns - len(self.rows))]
        return sp.Tuple(sp.Tuple(*(sp.Tuple(*x) for x in self.terms)), sp.Tuple(*rows), self.source)

    def scaled(self, factor: sp.Expr) -> Side:
        terms = [(each * factor, image) for each, image in self.terms]
        return Side(terms, [row * factor for row in self.rows], self.source * factor)


class Condition(NamedTuple):
    """The coefficient of (s − point)^order in `side` is 0."""

    point: sp.Expr
    order: int
    side: Side

    @classmethod
    def tie(cls, variable: Argument, unknown: int, point: Any, order: int = 0) -> Condition:
        """That an unknown is the coefficient of this order of x at a point."""
        rows = [*[sp.S.Zero] * unknown, -((variable - point) ** order)]
        return cls(sp.S(point), order, Side([(sp.S.One, variable)], rows))


class TiedIteration(ScalarEquation):
    """What `IterationEquation` builds when it is given unknowns, a source or several terms."""

    proved = False
    """Whether its solution is known to be the transform of a distribution."""

    @classmethod
    def of(
        cls, variable: Argument, side: Side, conditions: Sequence[Condition], name: str
    ) -> TiedIteration:
        count = len(conditions)
        packed = (sp.Tuple(x.point, x.order, x.side.packed(count)) for x in conditions)
        return cls(variable, side.packed(count), sp.Tuple(*packed), Str(name))

    @cached_property
    def side(self) -> Side:
        return Side(*self._side)

    @cached_property
    def conditions(self) -> list[Condition]:
        return [
            Condition(point, int(order), Side(*side)) for point, order, side in self._conditions
        ]

    _side: sp.Tuple = field(1)
    _conditions: sp.Tuple = field(2)
    name: Str = field(3)

    @cached_property
    def unknowns(self) -> tuple[Constant, ...]:
        """The row u, as quantities."""
        return tuple(Constant(self, i) for i in range(len(self.conditions)))

    @cached_property
    def is_singular(self) -> bool:
        """Whether the equation leaves x free at the regular point, so that it is 1 there."""
        point = self.variable.regular_point
        return vanishes(
            1 - sp.Add(*(limit_at(K, self.variable, point) for K, _ in self.side.terms))
        )

    def written_out(self, side: Side) -> sp.Expr:
        terms = (factor * self.total(image) for factor, image in side.terms)
        rows = (u * row for u, row in zip(self.unknowns, side.rows, strict=True))
        return sp.Add(*terms, *rows, side.source)

    def boundary_conditions(self) -> list[sp.Eq]:
        """The linear equations that fix the unknowns."""
        found = []
        for point, order, side in self.conditions:
            shift = max(0, -order)
            body = self.written_out(side.scaled((self.variable - point) ** shift))
            value = body.xreplace({self.variable: point})
            if order or value.has(sp.nan, sp.zoo):
                value = derivative_at(body, self.variable, point, order + shift)
            found.append(sp.Eq(value, 0, evaluate=False))
        return found

    def state_conditions(self, calculus: Exact) -> None:
        for _, image in self.side.terms:
            require_contraction(calculus, image, self.variable, self.variable.regular_point)
        if not self.proved:
            require_solvable(calculus, self)

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        if calculus.equals(calculus.head(frame.value), self.variable.regular_point):
            return [calculus.substitute(lambda n: self.expansion(calculus, n), frame.value)]
        calculus.record(Event(Action.SOLVED, self))
        method = calculus.method(self)
        return [
            method.at(frame) if self.side.terms else combined(method.unknowns, self.given(frame))
        ]

    def exact_method(self, calculus: Exact) -> Formulas:
        """A method has `unknowns`, and `at(frame)` for an equation with terms in x."""
        return Formulas(calculus, self)

    def given(self, frame: Frame) -> list[Any]:
        return [frame(x) for x in (*self.side.rows, self.side.source)]

    def expansions(self, calculus: Calculus, order: int) -> list[Series]:
        """At the regular point, of each part of the basis."""
        variable, (terms, rows, source) = self.variable, self.side

        def taylor(function: sp.Expr) -> Series:
            return calculus.taylor(function, variable, variable.regular_point, order)

        pairs = [(taylor(K), taylor(g)) for K, g in terms]
        starts = [calculus.zero] * len(rows) + [calculus.one]
        return [
            at_fixed_point(calculus, pairs, start if self.is_singular else None, taylor(given))
            for start, given in zip(starts, (*rows, source), strict=True)
        ]

    def expansion(self, calculus: Calculus, order: int) -> Series:
        calculus.record(Event(Action.EXPANDED, self, order))
        unknowns = calculus.method(self).unknowns if self.conditions else []
        series = combined(unknowns, self.expansions(calculus, order))
        if self.proved or self.is_singular:
            series.terms[0] = calculus.one
        name = solution_name(self)
        terms = {
            k: named_coefficient(calculus, name, self.variable, k, c) if k else c
            for k, c in series.terms.items()
        }
        return Series(terms, series.order)

    def system(self, calculus: Calculus, basis: Basis) -> list[list[Any]]:
        """A row (a, c) for each condition, which means u·a + c = 0."""
        highest: dict[sp.Expr, int] = {}
        for point, order, _ in self.conditions:
            highest[point] = max(order, highest.get(point, 0))
        frames: dict[Any, Frame] = {}

        def row(point: sp.Expr, order: int, side: Side) -> list[Any]:
            for lost in range(_MOST_CANCELLED_ORDERS):
                length = max(2, highest[point] + 1) + lost
                if (point, length) not in frames:
                    start = calculus.trim(
                        Series({0: calculus.number(point), 1: calculus.one}, length)
                    )
                    anchor = point if is_explicit(point) else None
                    frames[point, length] = Frame(calculus, self.variable, start, anchor)
                try:
                    parts = self._parts(frames[point, length], side, basis)
                except ShortSeries:
                    continue
                series = [x if isinstance(x, Series) else Series({0: x}, length) for x in parts]
                if all(x.order > order for x in series):
                    return [x.terms.get(order, calculus.zero) for x in series]
            raise ModelError(f"x has no derivative of order {order} at {self.variable} = {point}")

        return [row(*condition) for condition in self.conditions]

    def _parts(self, frame: Frame, side: Side, basis: Basis) -> list[Any]:
        parts = [frame(x) for x in (*side.rows, side.source)]
        for factor, image in side.terms:
            inner = frame.shared(
                ("basis", image),
                lambda image=image: basis(frame.enter(self.variable, image)),  # type: ignore[misc]
            )
            parts = [x + frame(factor) * y for x, y in zip(parts, inner, strict=True)]
        return parts

    def recursion(self) -> MomentRecursion:
        variable, point = self.variable, self.variable.regular_point
        left, right = self.total(variable), self.written_out(self.side)
        sides = (derivative_at(x, variable, point, ORDER) for x in (left, right))
        rule = sp.Eq(*sides, evaluate=False)
        return MomentRecursion((self.rule, *self.parts_shown), lambda: [rule])

    @property
    def rule(self) -> Label:
        terms, rows, source = self.side
        m = "_m" * (len(terms) > 1)
        leibniz = rf"\binom{{r}}{{k}} K{m}^{{(r-k)}}(#1)\,(#0 \circ g{m})^{{(k)}}(#1)"
        parts = [r"\sum_m " * bool(m) + r"\sum_{k=0}^{r} " + leibniz] * bool(terms)
        parts += [r"\sum_i u_i\,R_i^{(r)}(#1)"] * bool(rows) + ["b^{(r)}(#1)"] * (source != 0)
        name, point = solution_name(self), self.variable.regular_point
        return written("#0^{(r)}(#1) = " + " + ".join(parts), name, point)

    @property
    def parts_shown(self) -> list[Label]:
        terms, rows, source = self.side
        named = [(f"R_{{{i}}}", row) for i, row in enumerate(rows)] + [("b", source)] * (
            source != 0
        )
        for m, (K, g) in reversed(list(enumerate(terms, 1))):
            index = f"_{{{m}}}" * (len(terms) > 1)
            named[:0] = [(f"K{index}", K), (f"g{index}", g)]
        return [equality(written(f"{name}({self.variable})"), f) for name, f in named]

    @property
    def label(self) -> Label:
        return equality(self.total(self.variable), self.written_out(self.side))


class ProvedTiedIteration(TiedIteration):
    proved = True


class Constant(Numbered):
    """Entry `index` of the row u. `equation.boundary_conditions()` define it."""

    is_unknown = True

    @property
    def label(self) -> Label:
        return Label(f"u_{self.index}", f"{{{name_latex('u')}}}_{{{self.index}}}")

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self.equation):
            return frame.with_parameter(self)
        frame.calculus.admit(self.equation)
        return frame.calculus.method(self.equation).unknowns[int(self.index)]


class Formulas:
    """Without terms in x the unknowns are explicit. With them they are sums over an orbit."""

    def __init__(self, calculus: Exact, equation: TiedIteration) -> None:
        self.calculus, self.equation = calculus, equation
        self.unknowns: list[sp.Expr] = list(equation.unknowns)
        self.is_explicit = not equation.side.terms
        if self.unknowns and self.is_explicit:
            system = sp.Matrix(equation.system(calculus, equation.given))
            values = CofactorSolver(system[:, :-1]).right(-system[:, -1])
            pairs = zip(equation.unknowns, values, strict=True)
            self.unknowns = [calculus.name(u.label, value) for u, value in pairs]
        calculus.record(Event(Action.FIXED, equation, self))

    def at(self, frame: Frame) -> Any:
        return by_derivatives(self.calculus, self.equation, frame)


def by_derivatives(calculus: Exact, equation: Equation, frame: Frame) -> Any:
    """A solution that has no formula, as its own value and derivatives at the point."""
    centre, whole = calculus.head(frame.value), equation.total(equation.variable)
    return calculus.from_derivatives(
        lambda k: (
            derivative_at(whole, equation.variable, centre, k) if k else equation.total(centre)
        ),
        frame.value,
    )


def require_contraction(calculus: Exact, g: sp.Expr, variable: Argument, point: sp.Expr) -> None:
    """At a fixed point."""
    slope = calculus.taylor(g, variable, point, 2).terms.get(1, sp.S.Zero)
    refusal = ModelError("g is not a contraction: its slope at its fixed point is 1 or more")
    calculus.conditions.assume(1 - slope, Reason.CONVERGENCE, refusal=refusal)
    if is_explicit(slope):
        calculus.conditions.assume(1 + slope, Reason.CONVERGENCE, refusal=refusal)


def combined(unknowns: Sequence[Any], parts: Sequence[Any]) -> Any:
    """x, from the parts of a basis."""
    return sum((part * u for u, part in zip(unknowns, parts, strict=False)), parts[-1])


def at_fixed_point(
    calculus: Calculus,
    terms: Sequence[tuple[Series, Series]],
    start: Any,
    given: Series | None = None,
) -> Series:
    """The series that solves x = Σ K·x(g) + given where each g has its fixed point.

    `terms` holds the series of K and g. `start` is the constant term, if that is free.
    """
    order = min(x.order for x in (*(x for pair in terms for x in pair), given) if x is not None)
    known = Series({}, order) if given is None else given.truncated(order)
    shares = [factor.truncated(order) for factor, _ in terms]
    steps, found = [inner.positive_part() for _, inner in terms], {}
    for k in range(order):
        own = sum((share.terms.get(k, calculus.zero) for share in shares), calculus.zero)
        is_free = k == 0 and start is not None
        found[k] = start if is_free else known.terms.get(k, calculus.zero) / (calculus.one - own)
        known = sum((share * found[k] for share in shares), known)
        shares = [(x * step).truncated(order) for x, step in zip(shares, steps, strict=True)]
    return Series(found, order)
