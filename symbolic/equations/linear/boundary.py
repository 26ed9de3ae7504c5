"""The zeros of det M and the boundary vector u, as formulas."""

from __future__ import annotations

import random
from collections import Counter
from enum import Enum, auto
from functools import lru_cache
from itertools import islice
from typing import Any

import sympy as sp

from symbolic.algebra.cofactors import CofactorSolver, require_small
from symbolic.algebra.exact import Exact
from symbolic.algebra.factoring import factor_list
from symbolic.algebra.samples import admissible_points
from symbolic.algebra.tidy import freeze, nodes_in, replaced, short, unfolded, vanishes
from symbolic.core import limits
from symbolic.core.matrices import IDENTITY, Layered
from symbolic.core.record import Action, Event
from symbolic.core.structures import Z
from symbolic.equations.linear.form import MatrixForm, zero_order

_MOST_UNKNOWNS = 2 * limits.CLOSED_FORM_STATES
_SAMPLES = 6


def _formulas(calculus: Exact, matrix: Layered) -> sp.Matrix:
    return sp.Matrix(matrix.tolist()).applyfunc(calculus.formula)


@lru_cache(maxsize=32)
def _cofactors(equation: MatrixForm) -> CofactorSolver:
    require_small(equation.size)
    return CofactorSolver(sp.Matrix(equation.kernel.tolist()))


def determinant(equation: MatrixForm) -> sp.Expr:
    return _cofactors(equation).determinant


def _right_side(calculus: Exact, equation: MatrixForm) -> sp.Matrix:
    """R with the source as one more row."""
    rows = [side.tolist() for side in (equation.boundary, equation.source) if side]
    padding = [] if equation.source else [[sp.S.Zero] * equation.size]
    return sp.Matrix([row for each in rows for row in each] + padding)


def _condition_rows(calculus: Exact, equation: MatrixForm) -> list[list[sp.Expr]]:
    """Rows (a, c) that mean u·a + c = 0, from the regular point and then from simple zeros."""
    rows = equation.regular_point(calculus).conditions() if equation.is_singular else []
    if equation.zero_count > 0:
        numerator = _right_side(calculus, equation) * _cofactors(equation).adjugate[:, 0]
        rows += [list(numerator.xreplace({equation.variable: zero})) for zero in equation.zeros]
    return rows


def boundary_conditions(equation: MatrixForm) -> list[sp.Eq]:
    equations = []
    for *weights, constant in _condition_rows(Exact(), equation):
        left = sp.Add(*(w * u for w, u in zip(weights, equation.unknowns, strict=True)))
        equations.append(sp.Eq(sp.factor_terms(left), -constant, evaluate=False))
    return equations


@lru_cache(maxsize=32)
def unknowns_in_zeros(equation: MatrixForm) -> list[sp.Expr]:
    require_small(len(equation.unknowns))
    system = sp.Matrix(_condition_rows(Exact(), equation))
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
    if len(nodes) <= _MOST_UNKNOWNS and (roots := explicit_zeros(calculus, equation)) is not None:
        return Fixing.EXPLICIT_ZEROS, _from_zeros(calculus, equation, rows, roots)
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


def _is_inside(root: Any, variable: sp.Symbol) -> bool:
    value = sp.N(root, 40)
    margin = 1 - abs(value) if variable == Z else sp.re(value)
    return bool(margin > 1e-35)


def _rational_factor(calculus: Exact, equation: MatrixForm, point: dict[Any, Any]) -> sp.Poly:
    """The factor of det M that is a polynomial in the variable whatever the other functions are."""
    variable = equation.variable
    entries = _formulas(calculus, equation.kernel).xreplace(point)
    _, thaw = freeze(sp.Add(*(x * sp.Dummy() for x in entries)))
    matrix = entries.applyfunc(lambda x: replaced(x, {part: d for d, part in thaw.items()}))
    varying = [d for d, part in thaw.items() if variable in part.free_symbols]
    # The factor that the determinant keeps for any values of those functions, as a gcd.
    generator, tops = random.Random(2), []
    for _ in range(3 if varying else 1):
        values = {d: sp.Rational(generator.randint(1, 10**6), 1_000_003) for d in varying}
        numbers = matrix.xreplace(values).to_DM().to_field()
        tops.append(sp.numer(sp.together(numbers.domain.to_sympy(numbers.det()))))
    top = sp.gcd_list(tops)
    return sp.Poly(replaced(top, thaw), variable)


def _inside_count(polynomial: sp.Poly, variable: sp.Symbol) -> int:
    return sum(
        multiplicity * sum(_is_inside(x, variable) for x in factor.nroots(40, maxsteps=500))
        for factor, multiplicity in polynomial.sqf_list()[1]
    )


def explicit_zeros(calculus: Exact, equation: MatrixForm) -> list[sp.Expr] | None:
    """The zeros in the region, if they are roots of linear and quadratic factors of det M."""
    return calculus.remember(("zeros", equation), lambda: _explicit_zeros(calculus, equation))


def _explicit_zeros(calculus: Exact, equation: MatrixForm) -> list[sp.Expr] | None:
    variable = equation.variable
    if equation.size > limits.CLOSED_FORM_STATES or equation.zero_count > _MOST_UNKNOWNS:
        return None
    points = admissible_points(calculus, equation.free_symbols)
    samples = list(islice(points, 1))
    # One numerical sample rules out most models before anything is factored in symbols.
    trial = _rational_factor(calculus, equation, samples[0]) if samples else None
    if trial is None or not all(c.is_number for c in trial.coeffs()):
        return None
    if (
        sum(f.degree() * m for f, m in factor_list(trial)[1] if f.degree() <= 2)
        < equation.zero_count
    ):
        return None
    if (
        calculus.models
        and equation.proved
        and _inside_count(trial, variable) != equation.zero_count
    ):
        return None
    samples += islice(points, _SAMPLES if calculus.models else 40)
    candidates = [
        root
        for factor, multiplicity in factor_list(_rational_factor(calculus, equation, {}))[1]
        if 1 <= factor.degree() <= 2
        for root in _roots(factor) * multiplicity
    ]
    choices = {
        tuple(x for x in candidates if _is_inside(x.xreplace(point), variable)) for point in samples
    }
    fitting = [choice for choice in choices if len(choice) == equation.zero_count]
    if len(fitting) != 1 or (calculus.models and equation.proved and len(choices) > 1):
        return None
    calculus.memory["sample", equation] = sample = next(
        point
        for point in samples
        if all(_is_inside(x.xreplace(point), variable) for x in fitting[0])
    )
    return sorted(fitting[0], key=lambda x: zero_order(complex(x.xreplace(sample))))


def _roots(factor: sp.Poly) -> list[sp.Expr]:
    """With one square root of a sum, which SymPy does not split into roots of its factors."""
    if factor.degree() == 1:
        return list(sp.roots(factor, multiple=True))
    a, b, c = factor.all_coeffs()
    return [(-b + sign * sp.sqrt(sp.expand(b**2 - 4 * a * c))) / (2 * a) for sign in (-1, 1)]


def _from_zeros(
    calculus: Exact, equation: MatrixForm, rows: list[list[sp.Expr]], roots: list[sp.Expr]
) -> list[sp.Expr]:
    """(uR + b) adj M vanishes at each zero as often as det M does."""
    variable, count = equation.variable, len(equation.unknowns)
    numerator = (_right_side(calculus, equation) * _cofactors(equation).adjugate).applyfunc(
        calculus.formula
    )
    candidates = [[unfolded(x) for x in row] for row in rows]
    for root, multiplicity in Counter(roots).items():
        for order in range(multiplicity):
            at_root = numerator.applyfunc(
                lambda x, root=root, order=order: calculus.scalar_taylor(x, variable, root, order)
            )
            candidates += at_root.T.tolist()
    chosen = _independent(candidates, calculus.memory["sample", equation], count)
    if len(chosen) < count:
        return list(equation.unknowns)
    system = sp.Matrix(chosen)
    _, thaw = freeze(sp.Add(*(x * sp.Dummy() for x in system)))
    frozen = system.applyfunc(lambda x: replaced(x, {part: d for d, part in thaw.items()}))
    numbers = frozen.to_DM().to_field()
    solution = numbers[:, :count].lu_solve(-numbers[:, count:]).to_Matrix()
    return [
        calculus.name(u.label, short(replaced(x, thaw)))
        for u, x in zip(equation.unknowns, solution, strict=True)
    ]


def _independent(rows: list[list[sp.Expr]], sample: dict[Any, Any], count: int) -> list[Any]:
    """Rows that are independent at a sample point, where relations between roots show."""
    generator = random.Random(1)
    chosen: list[list[sp.Expr]] = []
    basis: list[tuple[int, list[Any]]] = []
    open_parts: dict[sp.Expr, sp.Expr] = {}
    for row in rows:
        for entry in row:
            for part in [*entry.atoms(sp.Subs, sp.core.function.AppliedUndef), *nodes_in(entry)]:
                open_parts.setdefault(part, sp.Rational(generator.randint(1, 996), 997))
        values = [replaced(x, open_parts).xreplace(sample) for x in row[:count]]
        rest = {x: sp.Rational(3, 7) for value in values for x in value.free_symbols}
        vector = [sp.N(value.xreplace(rest), 80) for value in values]
        for pivot, other in basis:
            factor = vector[pivot] / other[pivot]
            vector = [sp.expand(a - factor * b) for a, b in zip(vector, other, strict=True)]
        pivot = max(range(count), key=lambda j, vector=vector: abs(vector[j]))  # type: ignore[misc]
        if abs(vector[pivot]) > 1e-50 and len(chosen) < count:
            basis.append((pivot, vector))
            chosen.append(row)
    return chosen
