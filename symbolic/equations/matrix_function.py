"""A transform at a matrix argument."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.core.arithmetic import Calculus, Displacement
from symbolic.core.derivative import Curve
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, entries_of, matrix_of
from symbolic.core.nodes import Node
from symbolic.core.record import Action, Event
from symbolic.core.series import Series, divide, plus, power, times
from symbolic.core.sources import Solution, Source
from symbolic.core.structures import Argument, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex, name_latex


class MatrixFunction(Source):
    """Θ(X(z)) = Σ Θ(μ) A_μ, over the eigenvalues μ of X(z) and their projections A_μ.

    Θ is a row of functions, or one function f, which stands for f·I and gives the matrix f(X).
    At the regular point of z, X has the regular point of Θ's argument as a simple eigenvalue.
    """

    inner_matrix: Layered = field(1)
    curve: Curve = field(2)

    @classmethod
    def of(cls, variable: Argument, X: Layered, inner: Argument, function: Any) -> MatrixFunction:
        body = sp.Tuple(*function) if isinstance(function, list) else function
        return cls(variable, X, Curve(inner, body))

    @property
    def order(self) -> int:
        return int(self.inner_matrix.shape[0])

    @property
    def function(self) -> Any:
        return self.curve.body

    @property
    def size(self) -> int:
        return self.order if isinstance(self.function, sp.Tuple) else self.order**2

    def matrix(self, argument: Any) -> list[list[Solution]]:
        flat = self.entries(argument)
        return [flat[i : i + self.order] for i in range(0, self.size, self.order)]

    @property
    def letter(self) -> str:
        return "Theta"

    @cached_property
    def ratio(self) -> tuple[sp.Poly, sp.Poly] | None:
        """The numerator and denominator of a rational f, which needs no eigenvalues."""
        inner, function = self.curve.args
        if isinstance(function, sp.Tuple) or function.has(Node):
            return None
        if not function.is_rational_function(inner):
            return None
        top, bottom = sp.fraction(sp.cancel(function))
        return sp.Poly(top, inner), sp.Poly(bottom, inner)

    def values(self, frame: Frame) -> list[Any]:
        calculus, matrix = frame.calculus, self.inner_matrix.at(frame)
        calculus.record(Event(Action.SOLVED, self))

        def quotient(top: Any, bottom: Any) -> list[Any]:
            return entries_of(divide(top, bottom, lambda x: calculus.solver(x).left), self.size)

        if self.ratio:
            return quotient(*(self.polynomial(calculus, each, matrix) for each in self.ratio))
        regular = calculus.equals(calculus.head(frame.value), self.variable.regular_point)

        def by_eigenvalues(move: Displacement) -> list[Any]:
            if not isinstance(matrix, Series):
                return quotient(*self.spectral(frame, move(matrix), regular))
            head = move(matrix.terms.get(0, self.identity(calculus) * calculus.zero))
            return quotient(
                *self.spectral(frame, Series({**matrix.terms, 0: head}, matrix.order), regular)
            )

        return calculus.removable(by_eigenvalues)

    def identity(self, calculus: Calculus) -> Any:
        return Layered.diagonal([1] * self.order).at(calculus.constants)

    def polynomial(self, calculus: Calculus, polynomial: sp.Poly, matrix: Any) -> Any:
        identity = self.identity(calculus)
        result, degree = identity * calculus.zero, polynomial.degree()
        for (lower,), coefficient in [*polynomial.terms(), ((0,), sp.S.Zero)]:
            if degree > lower:
                result = times(result, power(matrix, degree - lower))
            result, degree = plus(result, identity * calculus.number(coefficient)), lower
        return result

    def spectral(self, frame: Frame, matrix: Any, regular: bool) -> tuple[Any, Any]:
        """The matrix whose columns are Θ(μ) v_μ, and that of the eigenvectors v_μ."""
        calculus, (inner, function) = frame.calculus, self.curve.args
        known = inner.regular_point if regular else None
        eigenvalues, vectors = self.eigen_series(calculus, matrix, known)
        flat, size = entries_of(vectors, self.order**2), self.order
        if calculus.uses_names and isinstance(matrix, Series):
            eigenvalues = [_named(calculus, "nu", str(i + 1), x) for i, x in enumerate(eigenvalues)]
            flat = [
                _named(calculus, "v", f"{k // size + 1},{k % size + 1}", x)
                for k, x in enumerate(flat)
            ]
            vectors = matrix_of(calculus, [flat[k : k + size] for k in range(0, size**2, size)])
        columns = []
        for i, eigenvalue in enumerate(eigenvalues):
            evaluate = _evaluator(frame, inner, eigenvalue)
            if isinstance(function, sp.Tuple):
                values = [
                    _named(calculus, "theta", f"{j + 1},{i + 1}", evaluate(f))
                    for j, f in enumerate(function)
                ]
                parts = [x * v for x, v in zip(values, flat[i::size], strict=True)]
                columns.append([sum(parts[1:], parts[0])])
            else:
                factor = _named(calculus, "theta", str(i + 1), evaluate(function))
                columns.append([factor * v for v in flat[i::size]])
        return matrix_of(calculus, list(zip(*columns, strict=True))), vectors

    def eigen_series(self, calculus: Calculus, matrix: Any, known: Any) -> tuple[list[Any], Any]:
        """Eigenvalues and eigenvectors, by Rayleigh-Schrödinger perturbation for a series."""
        if not isinstance(matrix, Series):
            return calculus.eigen(matrix, known)
        identity, states = self.identity(calculus), range(self.order)
        nothing = identity * calculus.zero
        values, basis = calculus.eigen(matrix.terms[0], known)
        solver = calculus.solver(basis)
        changes = matrix.positive_part().map(lambda term: solver.right(term * basis)).terms
        turns = {0: identity}
        shifts: dict[int, Any] = {}
        for k in range(1, matrix.order):
            rest = sum((e * turns[k - j] for j, e in changes.items() if j <= k), nothing)
            rest = rest - sum((turns[k - j] * d for j, d in shifts.items()), nothing)
            shifts[k] = calculus.matrix(
                [[rest[a, a] if a == b else calculus.zero for b in states] for a in states]
            )
            turns[k] = calculus.matrix(
                [
                    [
                        calculus.zero if a == b else rest[a, b] / (values[b] - values[a])
                        for b in states
                    ]
                    for a in states
                ]
            )
        series = [
            Series({0: values[a], **{k: d[a, a] for k, d in shifts.items()}}, matrix.order)
            for a in states
        ]
        return series, times(basis, Series(turns, matrix.order))

    @property
    def label(self) -> Label:
        inner, matrix = self.curve.variable, self.inner_matrix
        return Label(
            f"Theta({self.variable}) = {self.function} at {inner} = {matrix}",
            rf"\Theta({self.variable}) = \left.{latex(self.function)}"
            rf"\right|_{{{inner} = {latex(matrix)}}}",
        )


def _named(calculus: Calculus, letter: str, index: str, value: Any) -> Any:
    """Name each Taylor coefficient of an eigenvalue ν, an eigenvector v, or a function at ν."""
    if not (calculus.uses_names and isinstance(value, Series)):
        return value
    labels = {
        k: Label(f"{letter}_{index}[{k}]", rf"{name_latex(letter)}_{{{index}}}^{{[{k}]}}")
        for k in value.terms
    }
    return Series({k: calculus.name(labels[k], c) for k, c in value.terms.items()}, value.order)


def _evaluator(frame: Frame, variable: Argument, value: Any) -> Any:
    calculus, point = frame.calculus, variable.regular_point
    if not calculus.equals(calculus.head(value), point):
        return frame.spawn(variable, value)
    return lambda f: calculus.substitute(lambda n: calculus.taylor(f, variable, point, n), value)
