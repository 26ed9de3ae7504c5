"""A law's transform at a matrix, against the matrix exponential and against other routes."""

import mpmath
import pytest
import sympy as sp

from numeric_bridge import evaluate
from symbolic import (
    Deterministic,
    Erlang,
    Gamma,
    General,
    Geometric,
    Lomax,
    MatrixEquation,
    SemiMarkovQueue,
    Uniform,
)
from symbolic.errors import ModelError
from symbolic.laws.times import Exponential

z = sp.Symbol("z")
a, b = sp.symbols("a b", positive=True)
JORDAN = sp.Matrix([[2, -2, 0], [0, 2, -2], [0, 0, 2]])


def at(law, matrix):
    return law.transform(matrix)


@pytest.mark.parametrize(
    "law", [Erlang(3, rate=2), Deterministic(1), Uniform(0, 2), Gamma("1/2", rate=1), Lomax(3, 1)]
)
def test_a_jordan_block_gives_the_chances_of_so_many_arrivals(law):
    arrivals = SemiMarkovQueue(2, [[1]], law).arrivals_per_service()
    found = evaluate(list(at(law, JORDAN)[0, :]), digits=20)
    for x, y in zip(found, evaluate(arrivals.pmf(range(3)), digits=20), strict=True):
        assert abs(mpmath.fsub(x, y, exact=True)) < y * 1e-19


def test_a_general_law_at_a_repeated_eigenvalue_has_a_closed_form():
    entry = at(General("G"), [[a, -b], [0, a]])[0, 1].doit()
    value = evaluate(entry, {General("G"): Erlang(2, rate=1), a: 1, b: 3})
    assert value == 0.75


def test_a_count_at_a_stochastic_matrix():
    P = sp.Matrix([[1, 2], [3, 0]]) / 3
    assert at(Geometric(mean=2), P).applyfunc(lambda x: x.doit()) == P * (2 * sp.eye(2) - P).inv()


@pytest.mark.parametrize("law", [Erlang(2, mean="1/5"), Deterministic("1/5"), Uniform(0, "2/5")])
def test_a_user_states_the_queue_with_a_matrix_argument(law):
    """With equal rates in all phases, the arrivals are Poisson."""
    D0, D1 = sp.Matrix([[-3, 1, 0], [2, -5, 1], [1, 4, -7]]), 2 * sp.eye(3)
    A = at(law, -D0 - z * D1)
    M, R = z * sp.eye(3) - A, -D0.inv() * (D0 + z * D1) * A
    length = MatrixEquation(z, M=M, R=R, kind="pgf").random_variable()
    poisson = SemiMarkovQueue(2, [[1]], law).queue_length()
    for ask in (lambda x: x.variance(), lambda x: x.pmf(2)):
        assert abs(evaluate(ask(length), digits=14) / evaluate(ask(poisson)) - 1) < 1e-13


def test_a_matrix_must_lie_where_the_transform_converges():
    with pytest.raises(ModelError, match="diverges"):
        Exponential(1).transform([[-3, 0], [0, 1]])
    assert evaluate(Exponential(1).transform([["-1/2", 2], [0, 1]])) == [[2, -2], [0, 0.5]]
