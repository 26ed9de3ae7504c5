"""A function at a matrix, or at a series of matrices, from its values at the eigenvalues.

The function is one f, which gives the matrix f(X), or a row Θ of them, which gives the row that
acts as Θ(μ) on an eigenvector of μ.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from symbolic.core.arithmetic import Calculus
from symbolic.core.matrices import entries_of, matrix_of
from symbolic.core.series import Series, divide, plus, times
from symbolic.display.labels import Label
from symbolic.display.printing import name_latex


def diagonal(calculus: Calculus, entries: list[Any]) -> Any:
    states = range(len(entries))
    return calculus.matrix(
        [[entries[i] if i == j else calculus.zero for j in states] for i in states]
    )


def over(calculus: Calculus, top: Any, bottom: Any) -> Any:
    """top·bottom⁻¹."""
    return divide(top, bottom, lambda lead: calculus.solver(lead).left)


def by_eigenvectors(
    calculus: Calculus,
    matrix: Any,
    eigenpairs: tuple[list[Any], Any],
    values_at: Callable[[Any], Any],
) -> Any:
    """For distinct eigenvalues. `values_at` gives f, or the list Θ, at one of them.

    `eigenpairs` are those of the matrix, or of the first term of its series.
    """
    eigenvalues, vectors = eigenpairs
    size = len(eigenvalues)
    if isinstance(matrix, Series):
        eigenvalues, vectors = _perturbed(calculus, matrix, eigenvalues, vectors)
    flat = entries_of(vectors, size**2)
    if calculus.uses_names and isinstance(matrix, Series):
        eigenvalues = [_named(calculus, "nu", str(i + 1), x) for i, x in enumerate(eigenvalues)]
        flat = [
            _named(calculus, "v", f"{k // size + 1},{k % size + 1}", x) for k, x in enumerate(flat)
        ]
        vectors = matrix_of(calculus, [flat[k : k + size] for k in range(0, size**2, size)])
    columns = []
    for i, eigenvalue in enumerate(eigenvalues):
        found, vector = values_at(eigenvalue), flat[i::size]
        if isinstance(found, list):
            row = (_named(calculus, "theta", f"{j + 1},{i + 1}", x) for j, x in enumerate(found))
            parts = [x * v for x, v in zip(row, vector, strict=True)]
            columns.append([sum(parts[1:], parts[0])])
        else:
            factor = _named(calculus, "theta", str(i + 1), found)
            columns.append([factor * v for v in vector])
    return over(calculus, matrix_of(calculus, list(zip(*columns, strict=True))), vectors)


def _perturbed(
    calculus: Calculus, matrix: Series, values: list[Any], basis: Any
) -> tuple[list[Any], Any]:
    """The series of the eigenvalues and eigenvectors, by Rayleigh-Schrödinger perturbation."""
    states, solver = range(len(values)), calculus.solver(basis)
    identity = diagonal(calculus, [calculus.one for _ in states])
    nothing = identity * calculus.zero
    changes = matrix.positive_part().map(lambda term: solver.right(term * basis)).terms
    turns = {0: identity}
    shifts: dict[int, Any] = {}
    for k in range(1, matrix.order):
        rest = sum((e * turns[k - j] for j, e in changes.items() if j <= k), nothing)
        rest = rest - sum((turns[k - j] * d for j, d in shifts.items()), nothing)
        shifts[k] = diagonal(calculus, [rest[a, a] for a in states])
        turns[k] = calculus.matrix(
            [
                [calculus.zero if a == b else rest[a, b] / (values[b] - values[a]) for b in states]
                for a in states
            ]
        )
    series = [
        Series({0: values[a], **{k: d[a, a] for k, d in shifts.items()}}, matrix.order)
        for a in states
    ]
    return series, times(basis, Series(turns, matrix.order))


def by_interpolation(
    calculus: Calculus,
    matrix: Any,
    multiplicities: Mapping[sp.Expr, int],
    taylor_at: Callable[[sp.Expr, int], Series],
) -> Any:
    """For exact eigenvalues that may repeat: Hermite's polynomial, in Newton's form.

    The characteristic polynomial of X₀ is O(ε) at X₀ + O(ε), so for n terms of a series each
    eigenvalue is a node n times as often. `taylor_at` has matrices, f·I or Θ, as its terms.
    """
    length = matrix.order if isinstance(matrix, Series) else 1
    taylor = {x: taylor_at(x, m * length) for x, m in multiplicities.items()}
    length = min(taylor[x].order // m for x, m in multiplicities.items())
    nodes = [x for x, m in multiplicities.items() for _ in range(m * length)]
    identity = diagonal(calculus, [calculus.one] * sum(multiplicities.values()))
    nothing = next(c for each in taylor.values() for c in each.terms.values()) * calculus.zero
    column = [taylor[x].terms.get(0, nothing) for x in nodes]
    differences = [column[0]]
    for level in range(1, len(nodes)):
        ends = zip(nodes, nodes[level:], column, column[1:], strict=False)
        column = [
            taylor[x].terms.get(level, nothing) if x == y else (second - first) / (y - x)
            for x, y, first, second in ends
        ]
        differences.append(column[0])
    result = nothing
    for node, difference in zip(reversed(nodes), reversed(differences), strict=True):
        result = plus(times(result, plus(matrix, identity * -node)), difference)
    return result.truncated(length) if isinstance(result, Series) else result


def _named(calculus: Calculus, letter: str, index: str, value: Any) -> Any:
    """Name each Taylor coefficient of an eigenvalue ν, an eigenvector v, or a function at ν."""
    if not (calculus.uses_names and isinstance(value, Series)):
        return value
    labels = {
        k: Label(f"{letter}_{index}[{k}]", rf"{name_latex(letter)}_{{{index}}}^{{[{k}]}}")
        for k in value.terms
    }
    return Series({k: calculus.name(labels[k], c) for k, c in value.terms.items()}, value.order)
