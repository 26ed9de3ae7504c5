"""What the zeros of det M and the boundary conditions allow a closed form to eliminate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import sympy as sp

from symbolic.algebra.cofactors import CofactorSolver, require_small
from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import ZERO, Chart, Field, Ratio, alone
from symbolic.algebra.tidy import replaced, scaled
from symbolic.calculus.exact import Exact
from symbolic.closed_forms.abbreviations import operations
from symbolic.closed_forms.coordinates import Change, imposing, in_turn, naming, solving
from symbolic.core.names import Written
from symbolic.core.nodes import Node
from symbolic.equations.linear.boundary import condition_rows
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.matrix import Unknown, Zero
from symbolic.errors import ClosedFormError

_MOST_ZEROS_SOLVED, _MOST_STATES_SOLVED, _MOST_ROOTS_MULTIPLIED = 2, 2, 4
_WORK = 100_000

Translation = Callable[[sp.Expr], sp.Expr]
"""From the engine's names to the reader's."""


def is_unknown(part: sp.Expr) -> bool:
    return isinstance(part, Unknown)


def is_root(part: sp.Expr) -> bool:
    return bool(part.is_Pow and part.exp == sp.S.Half)


def is_parameter(part: sp.Expr) -> bool:
    return bool(part.is_Symbol or hasattr(part, "meaning"))


def regular_conditions(calculus: Exact, equation: MatrixForm) -> list[sp.Expr]:
    """What the regular point makes 0."""
    rows = equation.regular_point(calculus).conditions() if equation.is_singular else []
    weights = (*equation.unknowns, 1)
    return [sp.Add(*(x * u for x, u in zip(row, weights, strict=True))) for row in rows]


def naming_root(zero: Zero, explicit: sp.Expr) -> Change:
    """Write a square root in the zero, and use the zero's equation to eliminate a parameter."""

    def change(chart: Chart) -> Iterator[Chart]:
        field = chart.field
        roots = [x for v in field.variables(chart(explicit)) if is_root(x := field.parts[v])]
        if len(roots) == 1:
            (root,) = roots
            square = sp.Add(sp.Pow(root, 2, evaluate=False), -root.base, evaluate=False)
            for named in naming(zero, explicit, is_root)(chart):
                yield from imposing(square, lambda x: x == zero, is_parameter)(named)

    return change


def from_quadratic(root: sp.Expr) -> sp.Expr:
    """(b − √(b² − 4ac))/(2a), where that is shorter than with the square multiplied out."""
    chart = Chart(field := Field(_WORK))
    with suppress(TooLarge, ZeroDivisionError):
        whole = chart(root)
        marks = [v for v in field.variables(whole) if is_root(field.parts[v])]
        if len(marks) == 1 and not root.is_number:
            middle = field.substituted(whole, marks[0], ZERO)
            scale = field.total([whole, middle.negated]).times(alone(marks[0]), -1)
            if middle != ZERO and marks[0] not in field.variables(scale):
                b, sign = middle.times(scale, -1), 1 if scale.top > 0 else -1
                rest = field.total([chart(field.parts[marks[0]].base), b.times(b).negated])
                shown = field.expression(b if sign > 0 else b.negated)
                top = shown + sign * sp.sqrt(shown**2 + field.expression(rest))
                number, rest_of_scale = (sign * field.expression(scale)).as_coeff_Mul()
                return min(scaled(number, top * rest_of_scale), root, key=operations)
    return root


def _equation_of(chart: Chart, calculus: Exact, zero: Zero) -> Ratio | None:
    """The factor of det M that vanishes at a zero, if there is only one, and it is simple."""
    field = chart.field
    # A zero is not the regular point, and these formulas are for zeros that differ.
    others = [zero.equation.variable.regular_point, *(x for x in zero.equation.zeros if x != zero)]
    skipped = [f for x in others for f, _ in chart(zero - x).above]
    own = [
        (factor, exponent)
        for factor, exponent in chart(calculus.number(zero.condition.lhs)).above
        if factor not in skipped
        and any(field.parts[v].has(zero) for v in field.variables_of[factor])
    ]
    return alone(own[0][0]) if len(own) == 1 and own[0][1] == 1 else None


def at_zero(calculus: Exact, zero: Zero) -> Change:
    """Use det M = 0, for a transform's value at the zero or, failing one, for a parameter."""

    def is_function(part: sp.Expr) -> bool:
        return not isinstance(part, Zero) and part.has(zero)

    def change(chart: Chart) -> Iterator[Chart]:
        if factor := _equation_of(chart, calculus, zero):
            parts = (chart.field.parts[v] for v in chart.field.variables(factor))
            among = is_function if any(map(is_function, parts)) else is_parameter
            yield from solving(chart, factor, among)

    return change


def by_definitions(calculus: Exact, equation: MatrixForm, translated: Translation) -> Change:
    """Solve the boundary conditions for the unknowns.

    They take one column of adj M. If det M has several factors, that column can vanish at a zero.
    """

    def change(chart: Chart) -> Iterator[Chart]:
        if equation.zero_count > _MOST_ZEROS_SOLVED or equation.size > _MOST_STATES_SOLVED:
            return
        if not all(_equation_of(Chart(chart.field), calculus, x) for x in equation.zeros):
            return
        with suppress(ClosedFormError, ZeroDivisionError):
            require_small(len(equation.unknowns))
            rows = sp.Matrix(condition_rows(calculus, equation))
            solution = CofactorSolver(rows[:, :-1]).right(-rows[:, -1])
            values = [chart(translated(x)) for x in solution]
            for u, value in zip(equation.unknowns, values, strict=True):
                if chart(u) == alone(variable := chart.field.variable(u)):
                    chart = chart.eliminating(variable, value)
            yield chart

    return change


class Numerator:
    """The right side of a scalar equation, where it is a polynomial but for a factor.

    If the polynomial has as many roots as M has zeros in the region, those zeros are its roots. So
    its logarithmic derivatives are sums over the zeros, and its values are products.
    """

    def __init__(self, equation: MatrixForm, coefficients: list[sp.Expr]) -> None:
        """`coefficients` start with the constant term."""
        self.equation, self.coefficients = equation, coefficients
        self.variable = equation.variable

    @classmethod
    def of(cls, calculus: Exact, equation: MatrixForm) -> Numerator | None:
        if equation.size > 1 or not equation.is_singular or not equation.boundary:
            return None
        with suppress(TooLarge, ZeroDivisionError):
            if coefficients := _polynomial(calculus, equation):
                return cls(equation, coefficients)
        return None

    def _taylor(self, point: sp.Expr, order: int) -> sp.Expr:
        """A coefficient at a point, divided by the value at the regular point."""

        def at(x: sp.Expr, k: int) -> sp.Expr:
            terms = enumerate(self.coefficients[k:], k)
            return sp.Add(*(c * math.comb(n, k) * x ** (n - k) for n, c in terms))

        return at(point, order) / at(self.variable.regular_point, 0)

    def sums(self, order: int) -> Change:
        """Σ 1/(1 − ẑ)^k for k up to `order`, by Newton's identities."""
        point, zeros = self.variable.regular_point, self.equation.zeros
        order = min(order, len(zeros))
        e, sums, changes = [self._taylor(point, k) for k in range(order + 1)], [sp.S.Zero], []
        for k in range(1, order + 1):
            lower = sp.Add(*((-1) ** (i - 1) * e[i] * sums[k - i] for i in range(1, k)))
            sums.append(lower + (-1) ** (k - 1) * k * e[k])
            if k == 2 and point == 1:
                # The variance of (z − ẑ)/(1 − ẑ), up to its sign.
                shown, value = sp.Add(*(x / (1 - x) ** 2 for x in zeros)), sums[2] - sums[1]
            elif point == 1:
                shown, value = sp.Add(*((1 - x) ** -k for x in zeros)), sums[k]
            else:
                shown, value = sp.Add(*(x**-k for x in zeros)), (-1) ** k * sums[k]
            changes.append(naming(Written.of(shown), value, is_unknown))
        return in_turn(changes)

    def product(self, at: sp.Expr) -> Change:
        """Π (z − ẑ)/(1 − ẑ) at a point."""
        point = self.variable.regular_point
        shown = sp.Mul(*((at - x) / (point - x) for x in self.equation.zeros))
        return naming(Written.of(shown), self._taylor(at, 0), is_unknown)

    def roots(self) -> Change:
        """Each unknown in the zeros, by comparing coefficients."""
        zeros = self.equation.zeros
        if len(zeros) > _MOST_ROOTS_MULTIPLIED:
            return in_turn([])
        lead, *others = reversed(self.coefficients)
        monic = [sp.S.One]
        for zero in zeros:
            monic = [a - zero * b for a, b in zip([*monic, 0], [0, *monic], strict=True)]
        pairs = zip(others, monic[1:], strict=True)
        return in_turn([imposing(c - lead * x, is_unknown, is_unknown) for c, x in pairs])


def _polynomial(calculus: Exact, equation: MatrixForm) -> list[sp.Expr] | None:
    """The factor of uR + b that holds the unknowns, with M = 0 used to remove a transform."""
    z, chart = equation.variable, Chart(field := Field(_WORK))
    rows = [
        row[0] for side in (equation.boundary, equation.source) if side for row in side.tolist()
    ]
    right = sp.Add(*(x * u for x, u in zip(rows, (*equation.unknowns, 1), strict=False)))
    kernel = equation.kernel.tolist()[0][0]
    # A rational transform is a function like any other.
    powers = (x for x in sp.preorder_traversal(kernel) if x.is_Pow and x.exp.is_negative)
    marks = {
        x: sp.Function("transform")(z, i)
        for i, x in enumerate(powers)
        if x.base.is_Add and x.has(z)
    }
    right, kernel = replaced(right, marks), replaced(kernel, marks)
    for condition in regular_conditions(calculus, equation)[: equation.needs_solvability]:
        chart = next(imposing(condition, is_unknown, is_unknown)(chart), chart)

    def is_function(part: sp.Expr) -> bool:
        return part != z and not isinstance(part, Node) and part.has(z)

    regular = chart(z - z.regular_point).above[0][0]
    for each in (chart, *imposing(kernel, is_function, is_function)(chart)):
        own = []
        for factor, _ in each(right).above:
            parts = [field.parts[v] for v in field.variables_of[factor]]
            if factor != regular and (z in parts or any(map(is_unknown, parts))):
                own.append((factor, parts))
        own = [
            x
            for x in own
            if any(map(is_unknown, x[1])) or not _is_free_of_zeros(each, x[0], kernel, z)
        ]
        if len(own) == 1 and not any(map(is_function, own[0][1])):
            terms = field.by_power(field.factors[own[0][0]], field.variable(z))
            if max(terms) == equation.zero_count:
                return [
                    field.expression(field.ratio(terms.get(k, {}))) for k in range(max(terms) + 1)
                ]
    return None


def _is_free_of_zeros(chart: Chart, factor: int, kernel: sp.Expr, z: sp.Symbol) -> bool:
    """Whether a factor is z itself, while M(0) is not 0."""
    return factor == chart.field.variable(z) and kernel.xreplace({z: 0}) != 0


def eliminations(
    calculus: Exact,
    equation: MatrixForm,
    translated: Translation,
    order: int,
    at: sp.Expr,
) -> Change:
    """The ways to write the unknowns of one equation in its zeros."""
    normalised = [
        imposing(translated(x), is_unknown, is_unknown)
        for x in regular_conditions(calculus, equation)
    ]
    reduced = [at_zero(calculus, translated(zero)) for zero in equation.zeros[:_MOST_ZEROS_SOLVED]]

    def change(chart: Chart) -> Iterator[Chart]:
        if numerator := Numerator.of(calculus, equation):
            ways = [numerator.roots()]
            if equation.zero_count > 1:
                ways.insert(0, numerator.sums(order - 1) if order > 1 else numerator.product(at))
            chart = next(in_turn(normalised)(chart), chart)
            yield from (each for way in ways for each in way(chart))
            return
        for solved in by_definitions(calculus, equation, translated)(chart):
            yield solved
            yield from (reduced[0] if len(reduced) == 1 else in_turn(reduced))(solved)

    return change
