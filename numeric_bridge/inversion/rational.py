"""Read a transform as a rational function of s, where it is one."""

from __future__ import annotations

import operator
from contextlib import suppress
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_poly, fmpq, fmpq_poly

from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.inversion.ratios import MOST_DEGREE, ORIGIN, Factor, NotRational, Ratio, System
from symbolic.core.matrices import IDENTITY, Layered, Table
from symbolic.core.nodes import Named, Shortcut
from symbolic.core.sources import TOTAL, Solution
from symbolic.core.structures import S, symbols_in
from symbolic.equations.matrix import MatrixEquation
from symbolic.equations.tied import TiedIteration
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.variables.quantities import Transform

ALWAYS_EXACT = 8
"""A determinant of at most this degree costs no more in fractions than in balls."""
_VARIABLE = Ratio(fmpq_poly([1]), {ORIGIN: 1})
_UNKNOWN = Ratio(acb_poly([acb("nan")]))


class Reader:
    """Expressions as rational functions of s. Without `solving`, it only gathers their poles."""

    def __init__(
        self, calculus: Balls, *, exact: bool = False, solving: bool = True, delays: Any = ()
    ) -> None:
        self.calculus, self.exact, self.solving, self.delays = calculus, exact, solving, delays
        self.known: dict[Any, Any] = {}
        self.systems: list[System] = []
        self.divisors: dict[Factor, int] = {}

    def number(self, x: sp.Expr) -> fmpq | acb:
        if x.is_Rational:
            return fmpq(x.p, x.q)
        value = self.calculus.number(x)
        if not isinstance(value, acb):
            raise NotRational
        return value

    def __call__(self, x: sp.Expr, variable: sp.Symbol = S, at: Ratio = _VARIABLE) -> Ratio:
        if (key := (x, variable, at)) not in self.known:
            self.known[key] = self.read(x, variable, at)
        result: Ratio = self.known[key]
        return result

    def read(self, x: sp.Expr, variable: sp.Symbol, at: Ratio) -> Ratio:
        if x == variable:
            return at
        if variable not in symbols_in(x):
            return Ratio.constant(self.number(x))
        if x.is_Add or x.is_Mul:
            operation = operator.add if x.is_Add else operator.mul
            return reduce(operation, (self(each, variable, at) for each in x.args))
        if x.is_Pow and x.exp.is_Integer and abs(x.exp) <= MOST_DEGREE:
            base = self(x.base, variable, at)
            result = base if base.is_unknown and x.exp > 0 else base ** int(x.exp)
            for factor, k in result.powers.items():
                self.divisors[factor] = max(self.divisors.get(factor, 0), -k)
            return result
        if isinstance(x, sp.exp) and x.exp in self.delays and at is _VARIABLE:
            rest = self(self.delays[x.exp], variable, at)
            if rest.top.degree() < 1 and not rest.powers:
                return Ratio(fmpq_poly())
        if isinstance(x, Named | Shortcut):
            return self(x.definition, variable, at)
        if isinstance(x, Transform) and variable not in symbols_in(x.subject):
            self.calculus.require(x.subject)
            return self(x.subject.expression, x.subject.argument, self(x.at, variable, at))
        if isinstance(x, Solution) and variable not in symbols_in(x.source):
            if (key := (x.source, point := self(x.argument, variable, at))) not in self.known:
                self.known[key] = self.entries(x.source, point)
            entries = self.known[key]
            return reduce(operator.add, entries) if x.index == TOTAL else entries[int(x.index)]
        raise NotRational

    def layers(self, matrix: Layered, variable: sp.Symbol, at: Ratio) -> list[Any]:
        return [
            ([self(f, variable, at) for f in functions], self.table(table))
            for functions, table in matrix.layers
        ]

    def table(self, table: Any) -> Any:
        if table is IDENTITY:
            return None
        return _fractions(table) or [list(map(self.number, row)) for row in table.tolist()]

    def rows(self, matrix: Layered, variable: sp.Symbol, at: Ratio) -> list[dict[int, Ratio]]:
        """Without the zeros."""
        rows: list[dict[int, Ratio]] = [{} for _ in range(matrix.shape[0])]
        for functions, table in self.layers(matrix, variable, at):
            for i, (row, f) in enumerate(zip(rows, functions, strict=True)):
                constants = [(i, fmpq(1))] if table is None else enumerate(table[i])
                kept = {j: Ratio.constant(c) for j, c in constants if not c == 0}  # noqa: SIM201
                _add(row, f, kept)
        return rows

    def entries(self, source: Any, at: Ratio) -> list[Ratio]:
        if isinstance(source, MatrixFunction) and source.ratio:
            return self.at_matrix(source, at)
        if isinstance(source, TiedIteration) and not source.side.terms:
            *rows, rest = (
                self(x, source.variable, at) for x in (*source.side.rows, source.side.source)
            )
            weights = map(Ratio.constant, self.calculus.method(source).unknowns)
            return [sum(map(operator.mul, weights, rows), rest)]
        if not isinstance(source, MatrixEquation):
            raise NotRational
        variable, right = source.variable, dict[int, Ratio]()
        system = System(self.layers(source.kernel, variable, at), exact=self.exact)
        if self.solving and system.degree <= ALWAYS_EXACT and not self.exact:
            system = System(self.layers(source.kernel, variable, at), exact=True)
        self.systems.append(system)
        sides = [self.rows(x, variable, at) if x else [] for x in (source.boundary, source.source)]
        if not self.solving:
            return [_UNKNOWN] * source.size
        unknowns = self.calculus.method(source).unknowns if source.boundary else []
        for weight, row in zip([*unknowns, fmpq(1)], sides[0] + sides[1], strict=False):
            _add(right, Ratio.constant(weight), row)
        is_plain = variable == S and at is _VARIABLE
        zeros = self.calculus.method(source).sharp_zeros if is_plain and unknowns else []
        is_singular = is_plain and source.is_singular
        return system.solve(_dense(right, source.size), is_singular=is_singular, zeros=zeros)

    def at_matrix(self, source: MatrixFunction, at: Ratio) -> list[Ratio]:
        """By Horner's rule, for a polynomial."""
        inner, size = source.curve.variable, source.order
        rows = self.rows(source.inner_matrix, source.variable, at)
        if size == 1:
            return [self(source.function, inner, _dense(rows[0], 1)[0])]
        if not source.function.is_polynomial(inner):
            raise NotRational
        result: list[dict[int, Ratio]] = [{} for _ in rows]
        for c in sp.Poly(source.function, inner).all_coeffs():
            earlier, result = result, [{i: self(c, source.variable, at)} for i in range(size)]
            for row, old in zip(result, earlier, strict=True):
                for k, entry in old.items():
                    _add(row, entry, rows[k])
        return [x for row in result for x in _dense(row, size)]


@lru_cache(maxsize=8)
def _fractions(table: Table) -> list[list[fmpq]] | None:
    rows = table.tolist()
    if not all(c.is_Rational for row in rows for c in row):
        return None
    return [[fmpq(c.p, c.q) for c in row] for row in rows]


def _add(row: dict[int, Ratio], factor: Ratio, other: dict[int, Ratio]) -> None:
    for j, x in other.items():
        row[j] = row[j] + factor * x if j in row else factor * x


def _dense(row: dict[int, Ratio], size: int) -> list[Ratio]:
    return [row.get(j, Ratio(fmpq_poly())) for j in range(size)]


def surveyed(calculus: Balls, expr: sp.Expr, delays: Any) -> Reader | None:
    """A reader that has gathered the poles, or None if the transform is not rational."""
    reader = Reader(calculus, solving=False, delays=delays)
    try:
        reader(expr)
    except NotRational:
        return None
    return reader


def rough_poles(calculus: Balls, expr: sp.Expr, delays: Any) -> list[complex] | None:
    """In float64, all that the pieces of a transform may have, if they are rational."""
    if (reader := surveyed(calculus, expr, delays)) is None:
        return None
    with suppress(NotRational, np.linalg.LinAlgError), np.errstate(all="ignore"):
        # A factor that a system divides out of a row is a pole too, and no eigenvalue shows it.
        scales = (x for system in reader.systems for row in system.scales for x in row.items())
        factors = dict.fromkeys(f for f, k in (*reader.divisors.items(), *scales) if k > 0)
        divisors = (acb_poly(f.polynomial).coeffs()[::-1] for f in factors)
        roots = [np.roots(list(map(complex, x))) for x in divisors]
        return [
            complex(p) for each in roots + [x.eigenvalues for x in reader.systems] for p in each
        ]
    return None
