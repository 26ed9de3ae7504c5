"""Moments of the general queue in closed form, by `doit` and by SymPy's `limit`.

Each runs in a new process, since a general model has no parameters to vary. Each returns its time,
and the value of its formula in one concrete queue.
"""

import sympy as sp

from numeric_bridge import evaluate
from symbolic import Erlang, General, GeneralCount, Geometric, SemiMarkovQueue
from tests.benchmarks.family import member
from tests.benchmarks.timing import timed

RATE, BATCH = sp.Rational(1, 5), Geometric(mean=2)


def _example(n):
    laws = [[Erlang(1 + i, mean=sp.Rational(2 + i + j, 4)) for j in range(n)] for i in range(n)]
    return SemiMarkovQueue(RATE, member(n).P, laws, BATCH)


def by_doit(n, order):
    def derive():
        length = SemiMarkovQueue.general(n).queue_length("departure")
        return (length.mean() if order == 1 else length.variance()).doit()

    seconds, formula = timed(derive)
    general, example = SemiMarkovQueue.general(n), _example(n)
    values = {general.arrival_rate: RATE, GeneralCount("B"): BATCH}
    for i in range(n):
        values |= {General(f"G_{i + 1}{j + 1}"): example.service[i][j] for j in range(n)}
        values |= {general.P[i, j]: example.P[i, j] for j in range(n) if j != i}
    return seconds, evaluate(formula, values)


def by_limit(n, order):
    """F(z) = (B(z) − 1) u A(z) (zI − A(z))⁻¹ 1, differentiated and taken to z = 1.

    `limit` has no answer for undefined functions, so it gets their Taylor polynomials at 1, with
    symbols for the coefficients. The boundary vector u is left as symbols too.
    """
    z, example, values = sp.Symbol("z"), _example(n), {}

    def named(name, value):
        values[symbol := sp.Symbol(name, positive=True)] = value
        return symbol

    def higher_terms(name, transform):
        orders = range(1, order + 2)
        terms = [transform.diff(z, k).subs(z, 1) / sp.factorial(k) for k in orders]
        return sum(named(f"{name}_{k}", terms[k - 1]) * (z - 1) ** k for k in orders)

    batch = BATCH.transform(z).doit()
    A = sp.zeros(n)
    for i in range(n):
        others = {j: named(f"P_{i}{j}", example.P[i, j]) for j in range(n) if j != i}
        for j, law in enumerate(example.service[i]):
            arrivals = example.P[i, j] * law.transform(RATE * (1 - batch)).doit()
            A[i, j] = others.get(j, 1 - sum(others.values())) + higher_terms(f"a{i}{j}", arrivals)
    empty = evaluate(example.equation.unknowns)
    u = sp.Matrix([[named(f"u_{i}", sp.Float(x, 30)) for i, x in enumerate(empty)]])
    M = z * sp.eye(n) - A
    numerator = higher_terms("b", batch) * sum(u * A * M.adjugate(method="berkowitz"))
    F = numerator / M.det(method="berkowitz")

    def derive():
        mean = sp.limit(F.diff(z), z, 1)
        return mean if order == 1 else sp.limit(F.diff(z, 2), z, 1) + mean - mean**2

    seconds, formula = timed(derive)
    return seconds, evaluate(formula.xreplace(values).evalf(30), digits=15)
