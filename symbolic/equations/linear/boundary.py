"""The boundary vector u, as formulas in the zeros of det M."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import lru_cache

import sympy as sp

from symbolic.algebra.cofactors import CofactorSolver, require_small
from symbolic.algebra.tidy import nodes_in, replaced, short, unfolded, vanishes
from symbolic.calculus.exact import Exact
from symbolic.conditions.signs import generic_point
from symbolic.core import limits
from symbolic.core.matrices import IDENTITY
from symbolic.core.names import Working
from symbolic.core.record import Action, Event
from symbolic.core.structures import symbols_in
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.linear.zeros import (
    MOST_UNKNOWNS,
    cofactors,
    explicit_zeros,
    frozen_matrix,
    numbered_zeros,
)

Row = list[sp.Expr]
"""(a, c), which means u·a + c = 0."""

_MOST_SYMBOLS_ELIMINATED = 9
"""With more, the greatest common divisors in an elimination take minutes."""
_RANK_DIGITS, _RANK_DIGITS_LOST = 80, 40


def _numerator(equation: MatrixForm) -> sp.Matrix:
    """R adj M, with the source as one more row. It vanishes at a zero as often as det M does."""
    rows = [side.tolist() for side in (equation.boundary, equation.source) if side]
    padding = [] if equation.source else [[sp.S.Zero] * equation.size]
    right = sp.Matrix([row for each in rows for row in each] + padding)
    return right * cofactors(equation).adjugate


def condition_rows(calculus: Exact, equation: MatrixForm) -> list[Row]:
    """From the regular point, then from repeated zeros, then from simple ones by their names."""
    rows = equation.regular_point(calculus).conditions() if equation.is_singular else []
    if not equation.zero_count:
        return rows
    named, roots = list(equation.zeros), []
    if equation.zero_count > 1:
        explicit = explicit_zeros(calculus, equation)
        roots = (
            [x.value for x in explicit.roots] if explicit else numbered_zeros(calculus, equation)
        )
    if len(set(roots)) < len(roots):
        found = _independent(_rows_at(calculus, equation, roots), len(roots))
        if len(found) == len(roots):
            rows, named = rows + found, named[len(roots) :]
    column = _numerator(equation)[:, 0]
    return rows + [list(column.xreplace({equation.variable: zero})) for zero in named]


def _rows_at(calculus: Exact, equation: MatrixForm, roots: Sequence[sp.Expr]) -> list[Row]:
    """One for each column and each derivative that vanishes. Not all are independent."""
    columns = _numerator(equation).applyfunc(calculus.formula).T.tolist()
    return [
        [calculus.scalar_taylor(x, equation.variable, root, order) for x in column]
        for root, multiplicity in Counter(roots).items()
        for order in range(multiplicity)
        for column in columns
    ]


def _rows_for_readers(equation: MatrixForm) -> list[Row]:
    """Without the engine's working names. ρ and π stay."""
    return [[unfolded(x, kind=Working) for x in row] for row in condition_rows(Exact(), equation)]


def boundary_conditions(equation: MatrixForm) -> list[sp.Eq]:
    equations = []
    for *weights, constant in _rows_for_readers(equation):
        left = sp.Add(*(w * u for w, u in zip(weights, equation.unknowns, strict=True)))
        equations.append(sp.Eq(sp.factor_terms(left), -constant, evaluate=False))
    return equations


@lru_cache(maxsize=32)
def unknowns_in_zeros(equation: MatrixForm) -> list[sp.Expr]:
    require_small(len(equation.unknowns))
    system = sp.Matrix(_rows_for_readers(equation))
    return [sp.factor_terms(x) for x in CofactorSolver(system[:, :-1]).right(-system[:, -1])]


class Fixing(Enum):
    """How the unknowns were found."""

    REGULAR_POINT = auto()
    """The conditions at the regular point are enough."""
    STATIONARY = auto()
    """They are a multiple of π."""
    EXPLICIT_ZEROS = auto()
    NAMED_ZEROS = auto()
    """They stay as names, which the conditions at the zeros define."""


class Formulas:
    """The boundary vector. It is explicit where the zeros are, and otherwise stays as nodes."""

    def __init__(self, calculus: Exact, equation: MatrixForm) -> None:
        self.fixing, self.unknowns = _unknowns(calculus, equation)
        calculus.record(Event(Action.FIXED, equation, self))


def _unknowns(calculus: Exact, equation: MatrixForm) -> tuple[Fixing, list[sp.Expr]]:
    nodes = list(equation.unknowns)
    if equation.size > 1:
        require_small(equation.size)
    rows = equation.regular_point(calculus).conditions() if equation.is_singular else []
    if len(rows) == len(nodes):
        system = sp.Matrix(rows)
        return Fixing.REGULAR_POINT, list(CofactorSolver(system[:, :-1]).right(-system[:, -1]))
    if equation.proved and rows and (along := _along_stationary(calculus, equation, rows[0])):
        return Fixing.STATIONARY, along
    explicit = explicit_zeros(calculus, equation) if len(nodes) <= MOST_UNKNOWNS else None
    if explicit and (
        found := _from_zeros(calculus, equation, rows, [x.value for x in explicit.roots])
    ):
        numbered_zeros(calculus, equation)  # `derive` shows them.
        return Fixing.EXPLICIT_ZEROS, found
    if len(rows) == 1 and len(set(rows[0][:-1])) == 1:
        # The normalisation gives the last.
        nodes[-1] = -rows[0][-1] / rows[0][0] - sp.Add(*nodes[:-1])
    return Fixing.NAMED_ZEROS, nodes


def _along_stationary(
    calculus: Exact, equation: MatrixForm, normalisation: list[sp.Expr]
) -> list[sp.Expr] | None:
    """If π is a left eigenvector of M(z) and of R(z) for every z, then x and u are along π."""
    boundary = equation.boundary
    if boundary is None or equation.source or equation.size == 1:
        return None
    if any(table is not IDENTITY for _, table in boundary.layers):
        return None
    row = equation.regular_point(calculus).stationary
    for matrix in (equation.kernel, boundary):
        image = row * sp.Matrix(matrix.tolist())
        if not all(vanishes(image[j] * row[0] - image[0] * row[j]) for j in range(1, row.cols)):
            return None
    scale = -normalisation[-1] / calculus.formula((row * sp.Matrix(normalisation[:-1]))[0])
    return [scale * entry for entry in row]


def _from_zeros(
    calculus: Exact, equation: MatrixForm, rows: list[Row], roots: list[sp.Expr]
) -> list[sp.Expr] | None:
    count = len(equation.unknowns)
    candidates = [[unfolded(x) for x in row] for row in rows] + _rows_at(calculus, equation, roots)
    if len(chosen := _independent(candidates, count)) < count:
        return None
    system, thaw = frozen_matrix(sp.Matrix(chosen))
    if len(system.free_symbols) <= _MOST_SYMBOLS_ELIMINATED or count <= 2:
        numbers = system.to_DM().to_field()
        solution = numbers[:, :count].lu_solve(-numbers[:, count:]).to_Matrix()
    elif count <= limits.CLOSED_FORM_STATES:
        solution = CofactorSolver(system[:, :count]).right(-system[:, count])
    else:
        return None
    return [
        calculus.name(u.label, short(replaced(x, thaw)))
        for u, x in zip(equation.unknowns, solution, strict=True)
    ]


def _independent(rows: list[Row], most: int) -> list[Row]:
    """Rows that are independent at one point, and so as formulas. Relations of roots show there."""
    entries = [entry for row in rows for entry in row]
    open_parts = dict.fromkeys(
        part
        for entry in entries
        for part in [
            *sp.ordered(entry.atoms(sp.Subs, sp.core.function.AppliedUndef)),
            *nodes_in(entry),
        ]
    )
    marks = {part: sp.Dummy() for part in open_parts}
    point = generic_point([*marks.values(), *symbols_in(sp.Tuple(*entries))])
    chosen: list[Row] = []
    basis: list[tuple[int, list[sp.Expr]]] = []
    for row in rows:
        vector = [sp.N(replaced(x, marks).xreplace(point), _RANK_DIGITS) for x in row[:-1]]
        noise = max(*map(abs, vector), 1) / 10 ** (_RANK_DIGITS - _RANK_DIGITS_LOST)
        for pivot, other in basis:
            factor = vector[pivot] / other[pivot]
            vector = [sp.expand(a - factor * b) for a, b in zip(vector, other, strict=True)]
        sizes = list(map(abs, vector))
        if max(sizes) > noise and len(chosen) < most:
            basis.append((sizes.index(max(sizes)), vector))
            chosen.append(row)
    return chosen
