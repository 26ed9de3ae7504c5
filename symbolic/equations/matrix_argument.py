"""The equation x(z) (G(X(z)) − zI) = c·p(X(z), z)·G(X(z)), with a transform G at a matrix."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core.arithmetic import Calculus
from symbolic.core.derivative import Curve
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, entries_of
from symbolic.core.record import Action, Event
from symbolic.core.series import Series, plus, terms_needed, times
from symbolic.core.sources import Source
from symbolic.core.structures import S, Z, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex, name_latex
from symbolic.laws import spectral
from symbolic.laws.matrix_function import MatrixAlgebra, MatrixFunction

_SHARED_TERMS = 4
"""In numbers, the first three moments share one expansion."""


class MatrixArgumentEquation(Source):
    """It has no unknowns: the constant row c must already make x analytic in the unit disk.

    X(1) has zero row sums, and the polynomial p vanishes at (0, 1). All the matrices commute, so a
    rational G is cleared of its denominator.
    """

    transform: MatrixFunction = field(1)
    row: sp.Tuple = field(2)
    factor: Curve = field(3)
    name: Str = field(4)

    @classmethod
    def of(
        cls, X: Layered, G: sp.Expr, *, row: Sequence[sp.Expr], factor: sp.Expr, name: str = "x"
    ) -> MatrixArgumentEquation:
        """`G` is in `S`. `factor` is p, in `S` for the matrix and in `Z`."""
        return cls(Z, MatrixFunction.of(Z, X, S, G), sp.Tuple(*row), Curve(S, factor), Str(name))

    @property
    def size(self) -> int:
        return self.transform.order

    @property
    def letter(self) -> str:
        return str(self.name.name)

    def constants(self, calculus: Calculus) -> Any:
        return calculus.matrix([[calculus.number(x) for x in self.row]])

    def kernel(self, frame: Frame, X: Any) -> tuple[Any, Any]:
        """G(X) and G(X) − zI, both times G's denominator."""
        top, bottom = self.transform.fraction(frame, X)
        return top, plus(top, times(bottom, -frame.value))

    def sides(self, frame: Frame) -> tuple[Any, Any]:
        """The row and the matrix in x·matrix = row."""
        X = self.transform.inner_matrix.at(frame)
        top, matrix = self.kernel(frame, X)
        factor = MatrixAlgebra(frame, S, X, self.size)(self.factor.body)
        return times(times(self.constants(frame.calculus), factor), top), matrix

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        calculus.record(Event(Action.SOLVED, self))
        if not calculus.equals(calculus.head(frame.value), Z.regular_point):
            row, matrix = self.sides(frame)
            return entries_of(spectral.over(calculus, row, matrix), self.size)
        length = max(terms_needed(frame.value), 1 if calculus.uses_names else _SHARED_TERMS)
        series = calculus.remember((self, length), lambda: self.expansion(calculus, length))
        return [calculus.substitute(lambda _, x=x: x, frame.value) for x in series]  # type: ignore[misc]

    def expansion(self, calculus: Calculus, length: int) -> list[Series]:
        """At z = 1 the row sums of both sides vanish. Divided by z − 1, they replace a column."""
        start = Series({0: calculus.one, 1: calculus.one}, length + 1)
        ones = calculus.matrix([[calculus.one]] * self.size)

        def deflated(side: Series) -> Series:
            nothing, terms = next(iter(side.terms.values())) * calculus.zero, {}
            for k in range(side.order - 1):
                terms[k] = side.terms.get(k, nothing) * calculus.one
                sums = side.terms.get(k + 1, nothing) * ones
                for i, (entry,) in enumerate(sums.tolist()):
                    terms[k][i, 0] = entry
            return Series(terms, side.order - 1)

        row, matrix = self.sides(Frame(calculus, Z, start, Z.regular_point))
        if self.transform.function.has(S):
            row, matrix = deflated(row), deflated(matrix)
        else:
            # Without work, all columns vanish there.
            row, matrix = (
                Series({k - 1: c for k, c in x.terms.items() if k}, length) for x in (row, matrix)
            )
        return entries_of(spectral.over(calculus, row, matrix), self.size)

    @property
    def label(self) -> Label:
        x, factor, X = self.letter, self.factor.body, sp.Symbol("X")
        shown = factor.xreplace({S: X})
        return Label(
            f"{x}(z) (Theta(z) - z I) = {list(self.row)} ({shown}) Theta(z)",
            rf"\mathbf{{{name_latex(x)}}}(z)\left(\Theta(z) - zI\right) = "
            rf"{latex(sp.Matrix([self.row]))}\left({latex(shown)}\right)\Theta(z)",
        )
