"""`law.transform(matrix)`: the entries of a transform at a matrix that a user has typed."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import vanishes
from symbolic.calculus.exact import Exact, limit_at
from symbolic.core import inputs
from symbolic.core.derivative import Curve, derivative_at
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.nodes import Node
from symbolic.core.sources import Solution
from symbolic.core.structures import Argument, S, Z, field, symbols_in
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ModelError
from symbolic.laws.base import Law, require_convergence
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.variables.quantities import Transform

_ROOT_DIGITS, _ROUNDING = 30, sp.Rational(1, 10**20)
"""Rounding must not move an eigenvalue off the edge of the region."""


def transform_at_matrix(law: Law, matrix: Any) -> sp.ImmutableMatrix:
    """E[exp(−matrix·T)] for a time T, and E[matrix^N] for a count N."""
    typed = inputs.rows(matrix, "x")
    rows = sp.Tuple(*(sp.Tuple(*(inputs.number(x, "x", real=False) for x in row)) for row in typed))
    if all(x.is_Rational for row in rows for x in row) and not symbols_in(law):
        require_convergence(Transform(law, _outermost(sp.Matrix(rows), law.argument)))
    curve, size = Curve(law.argument, law.expression), len(rows)
    return sp.ImmutableMatrix(size, size, lambda i, j: TransformEntry(curve, rows, i, j))


def _outermost(matrix: sp.Matrix, argument: Argument) -> sp.Expr:
    """The real point that is as far outside the region as any eigenvalue, or the regular point."""
    sums = [sum(map(abs, row)) for row in matrix.tolist()]
    if all(x <= (1 if argument == Z else 2 * matrix[i, i]) for i, x in enumerate(sums)):
        return argument.regular_point
    roots, slack = [argument.regular_point], max(sums) * _ROUNDING
    # Roots are found in floats, which may not converge, and then tell nothing.
    with suppress(Exception):
        roots = matrix.charpoly().sqf_part().nroots(_ROOT_DIGITS, maxsteps=200)
    if argument == Z:
        return sp.Rational(max(map(abs, roots))) - slack
    return sp.Rational(min(map(sp.re, roots))) + slack


class TransformEntry(Node):
    """Which symbol of the matrix is the variable shows only in the frame that asks for a value."""

    curve: Curve = field(0)
    rows: sp.Tuple = field(1)
    row: sp.Integer = field(2)
    column: sp.Integer = field(3)

    def __new__(cls, curve: Curve, rows: sp.Tuple, row: Any, column: Any) -> TransformEntry:
        return sp.Expr.__new__(cls, curve, rows, sp.Integer(row), sp.Integer(column))

    @property
    def label(self) -> Label:
        inner, function, matrix = self.curve.variable, self.curve.body, sp.Matrix(self.rows)
        return Label(
            f"({function} at {inner} = {matrix.tolist()})[{self.row}, {self.column}]",
            rf"\left[\left.{latex(function)}\right|_{{{inner} = {latex(matrix)}}}"
            rf"\right]_{{{self.row + 1},{self.column + 1}}}",
        )

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self.curve):
            return frame.with_parameter(self)
        symbol = frame.variable if frame.depends_on(self) else None
        source = _source(self.curve, self.rows, symbol)
        index = self.row * len(self.rows) + self.column
        return frame(Solution(source, index, symbol or source.variable.regular_point))


@lru_cache(maxsize=64)
def _source(curve: Curve, rows: sp.Tuple, symbol: sp.Symbol | None) -> MatrixFunction:
    free = [x for x in (Z, S) if x == symbol or x not in symbols_in(rows)]
    if not free:
        raise ModelError("a matrix argument cannot depend on the variables of two transforms")
    variable = symbol if isinstance(symbol, Argument) else free[0]
    entries = [[x.xreplace({symbol: variable}) if symbol else x for x in row] for row in rows]
    return TypedMatrixFunction(variable, Layered.from_entries(entries, variable), curve)


class TypedMatrixFunction(MatrixFunction):
    """At a matrix that need not have a known eigenvalue, nor explicit ones."""

    @cached_property
    def at_regular_point(self) -> sp.Matrix:
        point = self.variable.regular_point
        entries = sp.Matrix(self.inner_matrix.tolist())
        return entries.applyfunc(lambda x: limit_at(x, self.variable, point))

    def has_regular_sums(self, matrix: sp.Matrix) -> bool:
        point = self.curve.variable.regular_point
        return all(vanishes(sp.Add(*row) - point) for row in matrix.tolist())

    @cached_property
    def is_pinned(self) -> bool:
        return any(map(self.has_regular_sums, (self.at_regular_point, self.at_regular_point.T)))

    def values(self, frame: Frame) -> list[Any]:
        """At the regular point a formula keeps the entries and their derivatives, as papers do.

        In the eigenvalues they would be too long to solve an equation with.
        """
        calculus, variable = frame.calculus, self.variable
        centre = calculus.head(frame.value)
        is_kept = self.order > 1 and not self.ratio and variable in symbols_in(self.inner_matrix)
        if not (is_kept and isinstance(calculus, Exact) and centre == variable.regular_point):
            return super().values(frame)
        rows = self.matrix(centre)
        if self.has_regular_sums(self.at_regular_point):
            # An equation must be able to see that it is singular there.
            rows = [[*row[:-1], 1 - sp.Add(*row[:-1])] for row in rows]

        def derivative(index: int, order: int) -> sp.Expr:
            if order == 0:
                return rows[index // self.order][index % self.order]
            return derivative_at(Solution(self, index, variable), variable, centre, order)

        return [
            calculus.from_derivatives(partial(derivative, k), frame.value) for k in range(self.size)
        ]
