"""The zeros of det M and the boundary vector u, as formulas."""

from __future__ import annotations

import random
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic import limits
from symbolic.closed_forms.cofactors import CofactorSolver, require_small
from symbolic.closed_forms.tidy import (
    freeze,
    nodes_in,
    replaced,
    short,
    unfolded,
    vanishes,
)
from symbolic.equations.matrices import IDENTITY, Layered
from symbolic.errors import ClosedFormError, ModelError
from symbolic.factoring import factor_list
from symbolic.nodes import Z

if TYPE_CHECKING:
    from symbolic.closed_forms.exact import Exact
    from symbolic.equations.matrix import MatrixEquation

_MOST_UNKNOWNS = 2 * limits.CLOSED_FORM_STATES
_SAMPLES = 6


def _fresh() -> Exact:
    from symbolic.closed_forms.exact import Exact

    return Exact()


def at_regular_point(equation: MatrixEquation, matrix: Layered) -> sp.Matrix:
    variable = equation.variable
    series = matrix.taylor(_fresh(), variable, variable.regular_point, 1)
    return series.terms.get(0, sp.zeros(*matrix.shape)).applyfunc(unfolded)


def null_vector(equation: MatrixEquation) -> list[sp.Expr] | None:
    singular = at_regular_point(equation, equation.kernel)
    basis = singular.to_DM().to_field().nullspace().to_Matrix().tolist()
    if len(basis) > 1:
        raise ModelError(
            f"M has {len(basis)} independent null vectors at the regular point, so the states are "
            "reducible; they must form one irreducible chain"
        )
    if not basis:
        return None
    last = [entry for entry in basis[0] if entry != 0][-1]
    return [short(entry / last) for entry in basis[0]]


def needs_solvability(equation: MatrixEquation) -> bool:
    if equation.boundary is None:
        return False
    product = at_regular_point(equation, equation.boundary) * sp.Matrix(equation.null_vector)
    return not all(map(vanishes, product))


def _formulas(calculus: Exact, matrix: Layered) -> sp.Matrix:
    return sp.Matrix(matrix.tolist()).applyfunc(calculus.formula)


@lru_cache(maxsize=32)
def _cofactors(equation: MatrixEquation) -> CofactorSolver:
    require_small(equation.size)
    return CofactorSolver(sp.Matrix(equation.kernel.tolist()))


def determinant(equation: MatrixEquation) -> sp.Expr:
    return _cofactors(equation).determinant


def _right_side(calculus: Exact, equation: MatrixEquation) -> sp.Matrix:
    """R with the source as one more row."""
    rows = [side.tolist() for side in (equation.boundary, equation.source) if side]
    padding = [] if equation.source else [[sp.S.Zero] * equation.size]
    return sp.Matrix([row for each in rows for row in each] + padding)


def _condition_rows(calculus: Exact, equation: MatrixEquation) -> list[list[sp.Expr]]:
    """Rows (a, c) that mean u·a + c = 0, from the regular point and then from simple zeros."""
    rows = equation.regular_point(calculus).conditions() if equation.is_singular else []
    if equation.zero_count > 0:
        numerator = _right_side(calculus, equation) * _cofactors(equation).adjugate[:, 0]
        rows += [list(numerator.xreplace({equation.variable: zero})) for zero in equation.zeros]
    return rows


def boundary_conditions(equation: MatrixEquation) -> list[sp.Eq]:
    equations = []
    for *weights, constant in _condition_rows(_fresh(), equation):
        left = sp.Add(*(w * u for w, u in zip(weights, equation.unknowns, strict=True)))
        equations.append(sp.Eq(sp.factor_terms(left), -constant, evaluate=False))
    return equations


@lru_cache(maxsize=32)
def unknowns_in_zeros(equation: MatrixEquation) -> list[sp.Expr]:
    require_small(len(equation.unknowns))
    system = sp.Matrix(_condition_rows(_fresh(), equation))
    return [sp.factor_terms(x) for x in CofactorSolver(system[:, :-1]).right(-system[:, -1])]


def unknowns(calculus: Exact, equation: MatrixEquation) -> list[sp.Expr]:
    """Explicit where the zeros are. Otherwise nodes, less one that the normalisation gives."""
    nodes = list(equation.unknowns)
    if equation.size > 1:
        require_small(equation.size)
    rows = equation.regular_point(calculus).conditions() if equation.is_singular else []
    if len(rows) == len(nodes):
        system = sp.Matrix(rows)
        return list(CofactorSolver(system[:, :-1]).right(-system[:, -1]))
    if equation.proved and rows and (along := _along_stationary(calculus, equation, rows[0])):
        return along
    if len(nodes) <= _MOST_UNKNOWNS and (roots := explicit_zeros(calculus, equation)) is not None:
        return _from_zeros(calculus, equation, rows, roots)
    if len(rows) == 1 and len(set(rows[0][:-1])) == 1:
        return [*nodes[:-1], -rows[0][-1] / rows[0][0] - sp.Add(*nodes[:-1])]
    return nodes


def _along_stationary(
    calculus: Exact, equation: MatrixEquation, normalisation: list[sp.Expr]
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


def admissible_points(calculus: Exact, symbols: set[sp.Symbol]) -> Iterator[dict[Any, sp.Expr]]:
    """Seeded rational values of the symbols at which every queue met so far is valid and stable."""
    generator, queues = random.Random(0), [x for x in calculus.models if hasattr(x, "load")]
    loads = [calculus.number(queue.load()) for queue in queues]
    ordered = sorted(symbols.union(*(x.free_symbols for x in loads)), key=sp.default_sort_key)
    for attempt in range(200 if ordered else 1):
        # Many probabilities in a row must be small to sum to less than 1.
        scales = [1, 1, 1, 8] if attempt % 2 or len(ordered) < 8 else [sp.Rational(1, 8)]
        point = {
            x: sp.Integer(generator.randint(1, 4))
            if x.is_integer
            else sp.Rational(generator.randint(1, 96), 97) * generator.choice(scales)
            for x in ordered
        }
        try:
            for queue in queues:
                queue.xreplace(point)
        except ModelError:
            continue
        if all((unfolded(load.xreplace(point)) - 1).is_negative for load in loads):
            yield point


def _is_inside(root: Any, variable: sp.Symbol) -> bool:
    value = sp.N(root, 40)
    margin = 1 - abs(value) if variable == Z else sp.re(value)
    return bool(margin > 1e-35)


def _rational_factor(calculus: Exact, equation: MatrixEquation, point: dict[Any, Any]) -> sp.Poly:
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


def explicit_zeros(calculus: Exact, equation: MatrixEquation) -> list[sp.Expr] | None:
    """The zeros in the region, if they are roots of linear and quadratic factors of det M."""
    return calculus.remember(("zeros", equation), lambda: _explicit_zeros(calculus, equation))


def _explicit_zeros(calculus: Exact, equation: MatrixEquation) -> list[sp.Expr] | None:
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


def zero_order(zero: complex) -> tuple[float, float]:
    """Zeros are numbered by modulus and then by argument."""
    return float(f"{abs(zero):.11e}"), float(sp.N(sp.arg(zero + 0j))) if zero else 0.0


def _from_zeros(
    calculus: Exact, equation: MatrixEquation, rows: list[list[sp.Expr]], roots: list[sp.Expr]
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


def require_solvable(calculus: Exact, variable: Any) -> None:
    """A closed form from a user's equation stands only if the numbers agree that it is solvable."""
    from symbolic.nodes import Node

    if Node.evaluator is not None and not variable.free_symbols:
        from symbolic.laws.general import general_laws

        if not general_laws(variable):
            Node.evaluator(variable.moment(0), digits=5)
