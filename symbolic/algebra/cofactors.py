"""Small linear systems in formulas, by cofactors, which never expand an entry."""

from __future__ import annotations

from collections import Counter
from functools import cache, cached_property
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import freeze, is_rational_in_parts, replaced, short, size, vanishes
from symbolic.core import limits
from symbolic.errors import ClosedFormError

_WORTH_EXPANDING = 120


def require_small(states: int) -> None:
    if states > limits.CLOSED_FORM_STATES:
        raise ClosedFormError(
            f"{states} states are past the limit of {limits.CLOSED_FORM_STATES} for a closed form"
        )


class CofactorSolver:
    def __init__(self, matrix: sp.Matrix) -> None:
        self.matrix = matrix
        self.is_numeric = all(entry.is_Rational for entry in matrix)
        if not self.is_numeric:
            require_small(matrix.rows)
        self.minor = cache(self._minor)

    def _minor(self, rows: tuple[int, ...], columns: tuple[int, ...]) -> sp.Expr:
        if not rows:
            return sp.S.One
        terms = (
            (-1) ** k * self.matrix[rows[0], j] * self.minor(rows[1:], _without(columns, j))
            for k, j in enumerate(columns)
            if self.matrix[rows[0], j] != 0
        )
        return sp.Add(*terms)

    @cached_property
    def determinant(self) -> sp.Expr:
        states = tuple(range(self.matrix.rows))
        return _collected(self.minor(states, states))

    @cached_property
    def adjugate(self) -> sp.Matrix:
        states = tuple(range(self.matrix.rows))

        def cofactor(i: int, j: int) -> sp.Expr:
            minor = self.minor(_without(states, j), _without(states, i))
            return _collected((-1) ** (i + j) * minor)

        return sp.Matrix([[cofactor(i, j) for j in states] for i in states])

    @cached_property
    def inverse(self) -> tuple[sp.Matrix, sp.Expr]:
        """A matrix, and the number that it must be divided by."""
        if self.is_numeric and (numbers := self.matrix.to_DM(sp.QQ)).det() != 0:
            return numbers.inv().to_Matrix(), sp.S.One
        if self.is_numeric or vanishes(self.determinant):
            raise ClosedFormError("the formula reads 0/0 at this point")
        return self.adjugate, self.determinant

    def left(self, rows: Any) -> Any:
        matrix, divisor = self.inverse
        return (rows * matrix).applyfunc(lambda x: x / divisor)

    def right(self, columns: Any) -> Any:
        matrix, divisor = self.inverse
        return (matrix * columns).applyfunc(lambda x: x / divisor)


def _without(items: tuple[int, ...], item: int) -> tuple[int, ...]:
    return tuple(x for x in items if x != item)


def _collected(minor: sp.Expr) -> sp.Expr:
    """Minors of a transition matrix shrink when multiplied out; those of transforms grow."""
    if size(minor) > _WORTH_EXPANDING or not is_rational_in_parts(minor) or minor.has(sp.Function):
        return minor
    return min(minor, sp.expand(minor), key=size) if minor.is_polynomial() else short(minor)


def explicit_eigenvalues(matrix: sp.Matrix) -> dict[sp.Expr, int]:
    x = sp.Dummy("x")
    polynomial = sp.numer(sp.together(CofactorSolver(matrix - x * sp.eye(matrix.rows)).determinant))
    found: Counter[sp.Expr] = Counter()
    frozen, thaw = freeze(polynomial, x)
    for factor, multiplicity in factor_list(frozen)[1]:
        if sp.degree(factor, x) > 2:
            raise ClosedFormError("the eigenvalues of a matrix argument are not explicit")
        if factor.has(x):
            found.update(
                [replaced(root, thaw) for root in sp.roots(factor, x, multiple=True)] * multiplicity
            )
    return found
