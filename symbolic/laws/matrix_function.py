"""A transform at a matrix argument."""

from __future__ import annotations

from functools import cached_property, lru_cache, partial, reduce
from typing import Any

import sympy as sp

from symbolic.algebra.cofactors import explicit_eigenvalues
from symbolic.calculus.exact import Exact, is_explicit
from symbolic.core.derivative import Curve
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, entries_of, matrix_of
from symbolic.core.record import Action, Event
from symbolic.core.series import Series, plus, power, times
from symbolic.core.sources import Solution, Source
from symbolic.core.structures import Argument, field, symbols_in
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.laws import spectral

_BLOCK, _MANY_TERMS = 16, 32
"""A long polynomial, such as that of a large batch, is summed in blocks of powers."""
Blocks = dict[int, tuple[tuple[int, sp.Expr], ...]]


class MatrixFunction(Source):
    """Θ(X(z)) = Σ Θ(μ) A_μ, over the eigenvalues μ of X(z) and their projections A_μ.

    Θ is one function f, which stands for f·I and gives the matrix f(X), or a row of transforms
    whose masses are at most 1. Where eigenvalues repeat, the value is the limit. At the regular
    point of z, X has the regular point of Θ's argument as a simple eigenvalue.
    """

    inner_matrix: Layered = field(1)
    curve: Curve = field(2)

    @property
    def is_pinned(self) -> bool:
        """Whether X has that eigenvalue."""
        return True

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
    def is_row(self) -> bool:
        return isinstance(self.function, sp.Tuple)

    @property
    def size(self) -> int:
        return self.order if self.is_row else self.order**2

    def matrix(self, argument: Any) -> list[list[Solution]]:
        flat = self.entries(argument)
        return [flat[i : i + self.order] for i in range(0, self.size, self.order)]

    @property
    def letter(self) -> str:
        return "Theta"

    @cached_property
    def ratio(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The numerator and denominator of a rational f, which needs no eigenvalues."""
        inner, function = self.curve.variable, self.function
        if self.is_row or not is_explicit(function) or not function.is_rational_function(inner):
            return None
        top, bottom = function.as_numer_denom()
        if sp.expand(bottom.xreplace({inner: inner.regular_point})) == 0:
            top, bottom = sp.fraction(sp.cancel(function))
        return top, bottom

    def values(self, frame: Frame) -> list[Any]:
        top, bottom = self.fraction(frame, self.inner_matrix.at(frame))
        if self.ratio:
            top = spectral.over(frame.calculus, top, bottom)
        return entries_of(top, self.size)

    def fraction(self, frame: Frame, matrix: Any) -> tuple[Any, Any]:
        """Θ(X) as top·bottom⁻¹, given X in this frame. Only a rational f has a bottom but I."""
        calculus, inner = frame.calculus, self.curve.variable
        calculus.record(Event(Action.SOLVED, self))
        at_matrix = MatrixAlgebra(frame, inner, matrix, self.order)
        if self.ratio:
            return at_matrix(self.ratio[0]), at_matrix(self.ratio[1])
        point = calculus.head(frame.value)
        pinned = self.is_pinned and calculus.equals(point, self.variable.regular_point)
        known = inner.regular_point if pinned else None
        return calculus.method(self).at(frame, at_matrix, known), at_matrix.identity

    def exact_method(self, calculus: Exact) -> _Formulas:
        """A method has `at(frame, at_matrix, known)`, where `known` is an exact eigenvalue."""
        return _Formulas(self)

    def at_eigenvalue(self, frame: Frame, value: Any) -> Any:
        """f, or the list Θ, at a number or a series."""
        calculus, inner = frame.calculus, self.curve.variable

        def at_regular_point(f: sp.Expr) -> Any:
            taylor = partial(calculus.taylor, f, inner, inner.regular_point)
            return calculus.substitute(taylor, value)

        is_regular = calculus.equals(calculus.head(value), inner.regular_point)
        evaluate: Any = at_regular_point if is_regular else frame.spawn(inner, value)
        return list(map(evaluate, self.function)) if self.is_row else evaluate(self.function)

    @property
    def label(self) -> Label:
        inner, matrix = self.curve.variable, self.inner_matrix
        return Label(
            f"Theta({self.variable}) = {self.function} at {inner} = {matrix}",
            rf"\Theta({self.variable}) = \left.{latex(self.function)}"
            rf"\right|_{{{inner} = {latex(matrix)}}}",
        )


class MatrixAlgebra:
    """Polynomials in a matrix, or in a series of matrices. The frame gives their coefficients."""

    def __init__(self, frame: Frame, variable: Argument, matrix: Any, size: int) -> None:
        self.frame, self.variable, self.matrix = frame, variable, matrix
        self.identity = spectral.diagonal(frame.calculus, [frame.calculus.one] * size)

    @property
    def head(self) -> Any:
        """The matrix, or the first term of its series."""
        if not isinstance(self.matrix, Series):
            return self.matrix
        return self.matrix.terms.get(0, self.identity * self.frame.calculus.zero)

    def __call__(self, expr: sp.Expr) -> Any:
        if expr == self.variable:
            return self.matrix
        if self.variable not in symbols_in(expr):
            return times(self.identity, self.frame(expr))
        if expr.is_Add:
            if len(expr.args) >= _MANY_TERMS and (blocks := _blocks(expr, self.variable)):
                return self.in_blocks(blocks)
            return reduce(plus, map(self, expr.args))
        if expr.is_Mul:
            factors = (
                (self if self.variable in symbols_in(x) else self.frame)(x) for x in expr.args
            )
            return reduce(times, factors)
        return self.other(expr)

    def other(self, expr: sp.Expr) -> Any:
        return power(self(expr.base), int(expr.exp))

    def in_blocks(self, blocks: Blocks) -> Any:
        """All blocks share the low powers, and equal blocks their sum."""
        low, sums, parts = [self.identity], {}, []
        for _ in range(_BLOCK):
            low.append(times(low[-1], self.matrix))
        for high, terms in blocks.items():
            if terms not in sums:
                sums[terms] = reduce(plus, (times(low[k], self.frame(c)) for k, c in terms))
            parts.append(times(power(low[-1], high), sums[terms]) if high else sums[terms])
        return reduce(plus, parts)


@lru_cache(maxsize=16)
def _blocks(expr: sp.Expr, variable: Argument) -> Blocks | None:
    """A sum of terms c·z^(16h + k), as the pairs (k, c) for each h."""
    blocks: Blocks = {}
    for c, exponent in (term.as_coeff_exponent(variable) for term in expr.args):
        if variable in symbols_in(c) or not (exponent.is_Integer and exponent >= 0):
            return None
        high, k = divmod(int(exponent), _BLOCK)
        blocks[high] = (*blocks.get(high, ()), (k, c))
    return blocks


class _Formulas:
    def __init__(self, source: MatrixFunction) -> None:
        self.source = source

    def at(self, frame: Frame, at_matrix: MatrixAlgebra, known: sp.Expr | None) -> Any:
        calculus, source, matrix = frame.calculus, self.source, at_matrix.matrix
        multiplicities = explicit_eigenvalues(at_matrix.head)
        if len(multiplicities) == source.order:
            pairs = calculus.eigen(at_matrix.head, known)
            values_at = partial(source.at_eigenvalue, frame)
            return spectral.by_eigenvectors(calculus, matrix, pairs, values_at)

        def taylor_at(eigenvalue: sp.Expr, order: int) -> Series:
            def expansion(f: sp.Expr) -> Series:
                return calculus.taylor(f, source.curve.variable, eigenvalue, order)

            if source.is_row:
                row: Series = matrix_of(calculus, [list(map(expansion, source.function))])
                return row
            return expansion(source.function).__rmul__(at_matrix.identity)

        return spectral.by_interpolation(calculus, matrix, multiplicities, taylor_at)
