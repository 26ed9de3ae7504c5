"""Iterations with unknowns, fixed-point equations, and busy periods."""

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy import stats

from derivations import check
from numeric_bridge import enclose, evaluate
from symbolic import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    FixedPointEquation,
    General,
    IterationEquation,
    Lomax,
    MatrixEquation,
    ModelError,
    SemiMarkovQueue,
    Uniform,
    UnstableQueueError,
)
from tests.chains import assert_close, stationary
from tests.digits import assert_digits

s, z, x = sp.symbols("s z x")
lam, mu = sp.symbols("lambda mu", positive=True)
G, HALF = General("G"), sp.S.Half


def test_an_unknown_is_fixed_at_a_pole_or_tied_to_a_value():
    K, R = sp.exp(-s) / (1 - s), -s / (1 - s)
    at_pole = IterationEquation(s, K, s / 2, R=R, kind="lst")
    tied = IterationEquation(
        s, K, s / 2, R=R, conditions=lambda x, u: [sp.Eq(u[0], x(HALF) / sp.E)], kind="lst"
    )

    def atom():
        """u = x(1/2)/e, and x(1/2) is a product less u times a sum."""
        product, total, point = mpmath.mpf(1), mpmath.mpf(0), mpmath.mpf(0.5)
        for _ in range(400):
            total += product * point / (1 - point)
            product, point = product * mpmath.exp(-point) / (1 - point), point / 2
        return product / (mpmath.e + total)

    for equation in (at_pole, tied):
        assert_digits(equation.unknowns[0], atom, 30)


def test_an_unknown_is_tied_to_a_coefficient():
    """Half survive each step. One arrives with probability 1/2, or two if none were there."""
    K, empty = (1 + z) / 2, lambda x, u: sp.Eq(u[0], x.coefficient(0))
    equation = IterationEquation(z, K, (1 + z) / 2, R=z**2 - K, conditions=empty, kind="pgf")
    values = np.arange(40)
    rows = [np.convolve(stats.binom.pmf(values, n, 0.5), [0.5, 0.5])[:40] for n in values]
    rows[0] = values == 2
    assert_close(equation.random_variable().pmf([0, 1, 5]), stationary(np.array(rows))[[0, 1, 5]])


def test_a_matrix_equation_takes_a_balance_as_a_condition():
    """In M/M/3 with λ = 2 and μ = 1, X(z) (3 − 2z) = 3p₀ + 2p₁z + p₂z²."""
    three = MatrixEquation(
        z,
        M=(1 - z) * (3 - 2 * z),
        R=[(3 - k) * z**k * (1 - z) for k in range(3)],
        conditions=lambda x, u: [sp.Eq(u[1], 2 * x(0)), sp.Eq(u[2], x.coefficient(2))],
        kind="pgf",
    )
    assert_close([*three.unknowns, three.random_variable().mean()], [1 / 9, 2 / 9, 2 / 9, 26 / 9])


def test_a_source_sets_the_scale():
    """W′ is W/2 + 1 or 0, with equal chances."""
    equation = IterationEquation(s, sp.exp(-s) / 2, s / 2, source=HALF, kind="lst")
    assert equation.random_variable().mean().doit() == sp.Rational(2, 3)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"R": s}, "do not match in number"),
        ({"R": s, "conditions": lambda x, u: [u[0] * x(1) - 1]}, "linear equation"),
        ({"R": s, "conditions": lambda x, u: [u[1] - x(1)]}, "u has 1 entries"),
        ({"source": 1}, "must be 0 there"),
    ],
)
def test_a_wrong_iteration_is_named(more, message):
    with pytest.raises(ModelError, match=message):
        IterationEquation(s, 1 / (1 + s), s / 2, kind="lst", **more)


def test_the_number_served_has_borels_law():
    served = FixedPointEquation(z, x, z * sp.exp((x - 1) / 2), kind="pgf").random_variable()
    for k in (1, 3, 100):
        n = mpmath.mpf(k)
        assert_digits(
            served.pmf(k),
            lambda n=n: mpmath.exp(-n / 2) * (n / 2) ** (n - 1) / mpmath.gamma(n + 1),
            20,
        )


def test_what_is_no_branching_equation_is_refused():
    with pytest.raises(UnstableQueueError):
        evaluate(FixedPointEquation(z, x, z * x**2, kind="pgf").random_variable().mean())
    with pytest.raises(ModelError, match="must be 1 at"):
        FixedPointEquation(s, x, x / (2 + s), kind="lst")


def test_the_busy_period_of_one_type():
    busy = SemiMarkovQueue(lam, [[1]], G).busy_period()
    assert check(G.moment(2) / (1 - lam * G.mean()) ** 3, busy.moment(2)) == "proved"
    markov = SemiMarkovQueue(HALF, [[1]], Exponential(1)).busy_period()
    root = mpmath.sqrt
    assert_digits(markov.pdf(2), lambda: mpmath.exp(-3) * mpmath.besseli(1, root(8)) / root(2), 12)
    assert_digits(markov.tail_asymptotics().rate, lambda: (1 - root(0.5)) ** 2, 10)
    assert evaluate(2 - sp.sqrt(2), digits=60) in enclose(markov.transform(HALF))
    fixed = SemiMarkovQueue(HALF, [[1]], Deterministic(1)).busy_period()
    assert_digits(fixed.cdf(2.5), lambda: mpmath.exp(-0.5) + mpmath.exp(-1) / 2, 15)


def test_a_busy_period_has_the_moments_that_its_service_has():
    heavy = SemiMarkovQueue("1/3", [[1]], Lomax(2.5, 1)).busy_period()
    assert evaluate(heavy.moment(3)) == mpmath.inf
    even = SemiMarkovQueue("1/3", [[1]], Uniform(0, 2)).busy_period()
    assert_digits(even.moment(2), lambda: mpmath.mpf(9) / 2, 30)


@pytest.mark.parametrize("P", [[[0.3, 0.7], [0.6, 0.4]], [[0.2, 0.3, 0.5]] * 3])
def test_the_busy_period_of_several_types_is_a_first_passage_of_the_chain(P):
    rates, batch, top = np.array([2.0, 1.0, 4.0][: len(P)]), {1: 0.75, 2: 0.25}, 120
    queue = SemiMarkovQueue("1/2", P, [Exponential(rate) for rate in rates], Discrete(batch))
    idle = np.array(evaluate(list(queue.equation.unknowns)), dtype=float)
    up = sum(p / 2 * np.eye(top, k=k) for k, p in batch.items())
    generator = np.kron(up - np.diag(up.sum(axis=1)), np.eye(len(P)))
    generator += np.kron(np.eye(top, k=-1), rates[:, None] * P) - np.kron(
        np.eye(top), np.diag(rates)
    )
    start = np.kron([batch.get(n + 1, 0) for n in range(top)], idle / idle.sum())
    times, ones = np.linalg.inv(-generator), np.ones(len(start))
    moments = [
        k * start @ np.linalg.matrix_power(times, n) @ ones for n, k in ((1, 1), (2, 2), (3, 6))
    ]
    transform = start @ np.linalg.solve(np.eye(len(start)) - generator, -generator @ ones)
    busy = queue.busy_period()
    assert_close(
        [busy.mean(), busy.moment(2), busy.moment(3), busy.transform(1)], [*moments, transform]
    )


def test_the_atoms_of_a_busy_period_with_two_fixed_times():
    """By 6/5, one long service has ended, or one short one, or two short ones."""
    P = [["3/10", "7/10"], ["3/5", "2/5"]]
    queue = SemiMarkovQueue(HALF, P, [Deterministic(1), Deterministic(HALF)])
    long, short = (u / sum(queue.equation.unknowns) for u in queue.equation.unknowns)
    paths = long * sp.exp(-HALF) + short * (sp.exp(-HALF / 2) + sp.exp(-HALF) / 10)
    assert_digits(queue.busy_period().cdf("6/5"), lambda: evaluate(paths), 6)


def test_one_law_in_two_spellings_gives_one_busy_period():
    P, one = [[0.3, 0.7], [0.6, 0.4]], SemiMarkovQueue(1, [[1]], Exponential(2)).busy_period()
    two = SemiMarkovQueue(1, P, [Exponential(2), Erlang(1, 2)]).busy_period()
    assert_digits(two.moment(4), lambda: evaluate(one.moment(4), digits=50), 40)
