"""A matrix function at many points at once, in float64 or in balls."""

from __future__ import annotations

import operator
import sys
from functools import cached_property, lru_cache, reduce
from itertools import zip_longest
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.columns import Column, Inputs, Point, compiled, single
from numeric_bridge.core.linear import float_product, rounding
from symbolic.calculus.exact import is_explicit
from symbolic.core import budget
from symbolic.core.derivative import derivative_at
from symbolic.core.matrices import IDENTITY, Layered, Table
from symbolic.core.structures import Argument, Z, symbols_in

_MOST_SINGLES = 8
_MOST_SERIES = 3
"""At so few points, series are cheaper than having SymPy differentiate."""


def depth(variable: Argument, z: Any) -> Any:
    """How far a point lies inside the region. It is negative outside."""
    return 1 - abs(z) if variable == Z else z.real


@lru_cache(maxsize=4096)
def additive_terms(expr: sp.Expr, variable: sp.Symbol) -> tuple[tuple[sp.Expr, sp.Expr], ...]:
    """(constant, function) pairs whose products sum to `expr`."""
    if variable not in symbols_in(expr):
        return ((expr, sp.S.One),)
    if expr.is_Add:
        return tuple(pair for arg in expr.args for pair in additive_terms(arg, variable))
    if not expr.is_Mul:
        return ((sp.S.One, expr),)
    varying = [x for x in expr.args if variable in symbols_in(x)]
    if len(varying) > 1 or not (varying[0].is_Add or varying[0] == variable):
        return ((sp.S.One, expr),)
    constant = sp.Mul(*(x for x in expr.args if x is not varying[0]))
    return tuple((constant * c, f) for c, f in additive_terms(varying[0], variable))


def linear_coefficient(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    return sp.Add(*(c for c, f in additive_terms(expr, variable) if f == variable))


@lru_cache(maxsize=64)
def _split(matrix: Layered, variable: Argument) -> list[tuple[Column, list[Column]]]:
    """For each layer, the coefficients of the variable, and the other terms one by one."""
    layers = []
    for functions, _ in matrix.layers:
        terms = [additive_terms(f, variable) for f in functions]
        slopes = tuple(sp.Add(*(c for c, f in pairs if f == variable)) for pairs in terms)
        others = [[(c, f) for c, f in pairs if f != variable] for pairs in terms]
        rest = [
            compiled(tuple(pair[k] for pair in row), variable)
            for row in zip_longest(*others, fillvalue=(sp.S.Zero, sp.S.Zero))
            for k in (0, 1)
        ]
        layers.append((compiled(slopes, variable), rest))
    return layers


@lru_cache(maxsize=64)
def _columns(matrix: Layered, variable: Argument) -> list[Column]:
    return [compiled(functions, variable) for functions, _ in matrix.layers]


@lru_cache(maxsize=64)
def _singles(matrix: Layered, variable: Argument) -> dict[sp.Expr, Column] | None:
    """The functions one by one, if they are few and share no costly part."""
    if len(matrix.functions) > _MOST_SINGLES or not all(map(is_explicit, matrix.functions)):
        return None
    return {f: single(f, variable) for f in matrix.functions}


@lru_cache(maxsize=64)
def _derivatives(matrix: Layered, variable: Argument, by_series: bool) -> list[Column]:
    def derivative(f: sp.Expr) -> sp.Expr:
        if variable not in symbols_in(f):
            return sp.S.Zero
        if by_series or not is_explicit(f):
            return derivative_at(f, variable, variable)
        return f.diff(variable)

    known = {f: derivative(f) for f in matrix.functions}
    return [compiled(tuple(map(known.get, functions)), variable) for functions, _ in matrix.layers]


class Pencil:
    """Σ diag(f(z))·C, for one `Layered` matrix."""

    def __init__(self, calculus: Balls, matrix: Layered, variable: Argument) -> None:
        self.calculus, self.matrix, self.variable = calculus, matrix, variable
        self.size = matrix.shape[1]

    def table(self, table: Table, *, in_floats: bool) -> Any:
        calculus = self.calculus.owner(table)
        if not in_floats:
            return calculus.remember(("balls", table), lambda: acb_mat(table.numbers(calculus)))

        def floats() -> np.ndarray:
            if all(
                c.is_Rational and c.p.bit_length() < c.q.bit_length() + 1000 for c in table.args
            ):
                return np.array([c.p / c.q for c in table.entries]).reshape(table.shape)
            return balls.to_floats(np.array(table.numbers(calculus), dtype=object))

        return calculus.remember(("floats", table), floats)

    def factors(self, points: np.ndarray) -> list[np.ndarray]:
        """For each layer, the array whose entry (i, l) is f_i(points[l])."""
        budget.checkpoint()
        inputs = Inputs(self.calculus, self.variable, points)
        return [column(inputs) for column in _columns(self.matrix, self.variable)]

    def slopes(self, points: np.ndarray) -> list[np.ndarray]:
        """`factors`, for the derivative."""
        few = len(points) <= _MOST_SERIES
        inputs = Inputs(self.calculus, self.variable, points)
        return [column(inputs) for column in _derivatives(self.matrix, self.variable, few)]

    def enclosed(self, factors: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """`dense`, for balls, with a proved bound on the sum of the errors in each row."""
        middles = [balls.to_floats(array) for array in factors]
        unit, slack = rounding(self.size + len(factors)), np.zeros(middles[0].T.shape)
        for array, middle, (_, table) in zip(factors, middles, self.matrix.layers, strict=True):
            sizes, errors = self.row_sums(table)
            radii, absolute = balls.radii(array).T + sys.float_info.min, abs(middle).T
            slack += (radii + unit * absolute) * (sizes + errors) + absolute * errors
        return self.dense(middles), slack * (1 + unit)

    def row_sums(self, table: Table) -> tuple[Any, Any]:
        """Of the sizes of a table's entries, and of their radii."""
        if table is IDENTITY:
            return 1, 0

        def compute() -> tuple[Any, Any]:
            radii = balls.radii(balls.to_array(self.table(table, in_floats=False)))
            sizes = abs(self.table(table, in_floats=True))
            return sizes.sum(axis=1), (radii + sys.float_info.min).sum(axis=1)

        return self.calculus.owner(table).remember(("row sums", table), compute)

    def apply(self, factors: list[np.ndarray], vectors: np.ndarray) -> np.ndarray:
        """The array whose column l is M(points[l])·vectors[:, l]."""
        parts, operand = [], None
        for array, (_, table) in zip(factors, self.matrix.layers, strict=True):
            if table is IDENTITY:
                parts.append(array * vectors)
            elif vectors.dtype != object:
                parts.append(array * float_product(self.table(table, in_floats=True), vectors))
            else:
                operand = balls.to_matrix(vectors) if operand is None else operand
                parts.append(array * balls.to_array(self.table(table, in_floats=False) * operand))
        result: np.ndarray = reduce(operator.add, parts)
        return result

    def dense(self, factors: list[np.ndarray]) -> np.ndarray:
        """The float matrices, one for each point."""
        tables = [
            None if c is IDENTITY else self.table(c, in_floats=True) for _, c in self.matrix.layers
        ]
        kind = np.result_type(*factors, *(c for c in tables if c is not None))
        full = [(f.T[:, :, None], c) for f, c in zip(factors, tables, strict=True) if c is not None]
        if full:
            result: np.ndarray = np.multiply(*full[0], dtype=kind, order="C")
        else:
            result = np.zeros((factors[0].shape[1], *self.matrix.shape), dtype=kind)
        for array, table in full[1:]:
            result += array * table
        diagonal = np.arange(self.size)
        for array, table in zip(factors, tables, strict=True):
            if table is None:
                result[:, diagonal, diagonal] += array.T
        return result

    def at(self, z: acb) -> acb_mat:
        if (singles := _singles(self.matrix, self.variable)) is None:
            return self.at_each([z])[0]
        point = Point(self.calculus, self.variable, z)
        return self.matrix.assemble(self.calculus, {f: at(point) for f, at in singles.items()})

    def at_each(self, points: list[acb]) -> list[acb_mat]:
        factors = self.factors(np.array(points, dtype=object))
        functions = [f for functions, _ in self.matrix.layers for f in functions]
        return [
            self.matrix.assemble(self.calculus, dict(zip(functions, values, strict=True)))
            for values in np.vstack(factors).T.tolist()
        ]

    @cached_property
    def linear_part(self) -> np.ndarray:
        """The D in M(z) = zD + the rest."""
        inputs = Inputs(self.calculus, self.variable, np.zeros(1))
        columns = [slopes(inputs) for slopes, _ in _split(self.matrix, self.variable)]
        result: np.ndarray = self.dense(columns)[0]
        return result

    def dominance_radius(self, floor: float) -> float | None:
        """A bound on |s| at all zeros with Re s ≥ 0: beyond it the linear part dominates.

        Each other term is taken to be largest on the real axis, as a transform is.
        """
        with np.errstate(all="ignore"):
            try:
                inverse = abs(np.linalg.inv(self.linear_part))
            except np.linalg.LinAlgError:
                return None
            radius = floor
            for _ in range(60):
                bound = (inverse @ self.absolute_rest(np.array([floor, radius]))).max()
                if not np.isfinite(bound):
                    return None
                if bound <= radius:
                    further = (np.array([radius * 16.0**k]) for k in range(1, 12))
                    stays = all((inverse @ self.absolute_rest(x)).max() <= x[0] for x in further)
                    return radius if stays else None
                radius = max(1.1 * bound, 1.3 * radius)
        return None

    def absolute_rest(self, points: np.ndarray) -> np.ndarray:
        """The largest row sums of |the rest| at these points, term by term."""
        inputs, sums = Inputs(self.calculus, self.variable, points), np.zeros(self.size)
        layers = zip(_split(self.matrix, self.variable), self.matrix.layers, strict=True)
        for (_, rest), (_, table) in layers:
            weights = 1 if table is IDENTITY else abs(self.table(table, in_floats=True)).sum(axis=1)
            for constant, function in zip(rest[::2], rest[1::2], strict=True):
                sums += weights * abs(constant(inputs) * function(inputs)).max(axis=1)
        return sums
