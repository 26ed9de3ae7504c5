"""Queues that are in none of the papers, stated with public names only."""

from operator import methodcaller

import numpy as np
import pytest
import sympy as sp
from scipy.stats import poisson

from derivations import check
from numeric_bridge import evaluate
from symbolic import (
    Deterministic,
    Erlang,
    Exponential,
    General,
    IterationEquation,
    MatrixEquation,
    ModelError,
    latex,
)
from tests.chains import Chain, assert_close, assert_count_has_law, stationary

s, z = sp.symbols("s z")
lam, mu, t = sp.symbols("lambda mu t", positive=True)
G, V = General("G"), General("V")
LEVELS = np.arange(160)
POISSON = sp.exp((z - 1) / 2)


def pgf(M, R=None, **options):
    return MatrixEquation(z, M=M, R=R, kind="pgf", **options)


def arrivals_after(left, mean):
    """Row i is the law of left[i] plus a Poisson count."""
    return poisson.pmf(LEVELS - np.asarray(left)[:, None], np.reshape(mean, (-1, 1)))


def test_vacations_add_a_residual_vacation_to_the_wait():
    equation = MatrixEquation(s, M=s - lam + lam * G.transform(s), R=1 - V.transform(s), kind="lst")
    W, idle = equation.random_variable(name="W"), 1 - lam * G.mean()
    queueing, residual = lam * G.moment(2) / (2 * idle), V.moment(2) / (2 * V.mean())
    spread = queueing**2 + lam * G.moment(3) / (3 * idle) + V.moment(3) / (3 * V.mean())
    assert check([idle / V.mean(), spread - residual**2], [*equation.unknowns, W.variance()])
    assert check(queueing + V.mean() / 2, W.mean()) == "refuted"
    # The M/M/1 wait is 0 or exponential with rate 1/2; add an exponential with rate 2.
    tail = (2 * sp.exp(-t / 2) + sp.exp(-2 * t)) / 3
    model = {lam: 0.5, G: Exponential(1), V: Exponential(2)}
    assert_close(W.sf([1, 9]), [float(tail.subs(t, x)) for x in (1, 9)], model)
    assert r"\tilde{V}" in latex(equation)
    assert "E[V^k]" in str(W.recursion())


def test_an_exceptional_first_service():
    A, first = (Deterministic(d).transform((1 - z) / 2) for d in (1, 3))
    step = arrivals_after(np.maximum(LEVELS - 1, 0), np.where(LEVELS == 0, 1.5, 0.5))
    assert_count_has_law(pgf(z - A, z * first - A).random_variable(), stationary(step))


def test_baileys_bulk_queue():
    A = Deterministic(1).transform(3 * (1 - z))
    equation = pgf(z**4 - A, [A * (z**4 - z**i) for i in range(4)])
    law = stationary(arrivals_after(np.maximum(LEVELS - 4, 0), 3))
    assert_count_has_law(equation.random_variable(), law)
    assert_close(list(equation.unknowns), law[:4])
    # The textbook mean, for arrivals with mean and variance a: a + (a² − r(r − 1))/(2(r − a)) + Σ.
    mean = 3 + sp.Rational(9 - 12, 2) + sum(1 / (1 - x) for x in equation.zeros)
    assert check(mean, equation.random_variable().mean())


@pytest.mark.parametrize(("green", "red", "rate"), [(5, 5, 0.4), (1, 2, 0.2), (8, 3, 0.55)])
def test_the_fixed_cycle_traffic_light(green, red, rate):
    Y = sp.exp(rate * (z - 1))
    rows = [(z - Y) * z**k * Y ** (green - 1 - k) for k in range(green)]
    light = pgf(z**green - Y ** (green + red), rows)
    red_period, green_slot = arrivals_after(LEVELS, red * rate), arrivals_after(LEVELS - 1, rate)
    green_slot[0] = LEVELS == 0
    overflow = stationary(red_period @ np.linalg.matrix_power(green_slot, green))
    assert_count_has_law(light.random_variable(), overflow)
    at_green = light.random_variable(light.solution(z)[0] * Y**red, z)
    assert_count_has_law(at_green, overflow @ red_period)
    empty = [overflow @ red_period @ np.linalg.matrix_power(green_slot, k) for k in range(green)]
    assert_close(list(light.unknowns), [law[0] for law in empty])


@pytest.mark.parametrize("service", [(3, 2), (4, 0)], ids=["two speeds", "breakdowns"])
def test_a_queue_in_a_random_environment(service):
    arrival, switch = (1, 2), (1, 2)
    Q, served = sp.Matrix([[-1, 1], [2, -2]]), sp.diag(*service) * (1 - 1 / z)
    rows = [served.row(j).tolist()[0] for j in range(2) if service[j]]
    equation = pgf(sp.diag(*arrival) * (1 - z) + served - Q, rows)

    def moves(state):
        n, j = state
        yield (n + 1, j), arrival[j] * (n + 1 < len(LEVELS))
        yield (n - 1, j), service[j] * (n > 0)
        yield (n, 1 - j), switch[j]

    law = Chain((0, 0), moves).table((len(LEVELS), 2), lambda state: [(state, 1)])
    assert_count_has_law(equation.random_variable(), law)


def test_an_on_off_fluid_queue():
    # The source is on a third of the time, and the content then grows at unit speed.
    M = s * sp.diag(-1, 1) - sp.Matrix([[-1, 1], [2, -2]])
    content = MatrixEquation(s, M=M, R=[[-s, 0]], kind="lst").random_variable()
    assert sp.simplify(content.sf(t).doit() - 2 * sp.exp(-t) / 3) == 0
    assert_close(content.quantile([0.2, 0.9]), [0, np.log(20 / 3)])


def test_erlang_arrivals_give_the_gi_m_1_wait():
    M = Exponential(3).transform(s) * Erlang(2, 4).transform(-s) - 1
    wait = MatrixEquation(s, M=M, R=[s / (4 - s), s / (4 - s) ** 2], kind="lst").random_variable()
    root = (11 - sp.sqrt(57)) / 6
    assert sp.simplify(Erlang(2, 4).transform(3 * (1 - root)) - root) == 0
    assert check(
        [root / (3 * (1 - root)), root * sp.exp(3 * (root - 1))], [wait.mean(), wait.sf(1)]
    )


def test_the_ways_to_write_one_equation_agree():
    A = POISSON
    beyond_zero = pgf(z - A, z * (A - 1), normalisation=lambda x, u: sum(x) + sum(u))
    variables = [
        pgf(z - A, A * (z - 1)).random_variable(),
        pgf(1 - A / z, A * (1 - 1 / z)).random_variable(),
        pgf(z / A - 1, z - 1).random_variable(),
        pgf(sp.Matrix([[z - A]]), sp.Matrix([[A * (z - 1)]])).random_variable(),
        pgf(z - A, source=A * (z - 1) / 2).random_variable(),
        pgf(z - A, A * (z - 1), normalisation=lambda x, u: 2 * u[0]).random_variable(),
        beyond_zero.random_variable(beyond_zero.unknowns[0] + beyond_zero.solution(z)[0], z),
    ]
    for X in variables:
        assert X.mean().doit() == sp.Rational(3, 4)
        assert_close([X.mean(), X.pmf(1)], [0.75, (np.exp(0.5) - 1) / 2])


def test_gated_service_with_vacations():
    rate = (1 - z) / 2
    K, g = Deterministic(2).transform(rate), Deterministic(1).transform(rate)
    found = IterationEquation(z, K=K, g=g, kind="pgf").random_variable()
    assert_count_has_law(found, stationary(arrivals_after(0 * LEVELS, 1 + LEVELS / 2)))


def test_thinning_with_poisson_immigration_is_poisson():
    X = IterationEquation(z, K=sp.exp(lam * (z - 1)), g=(1 + z) / 2, kind="pgf").random_variable()
    assert X.variance().doit() == 2 * lam
    assert_count_has_law(X, poisson.pmf(LEVELS, 3), {lam: 1.5})


def test_random_binary_digits_make_a_uniform_time():
    U = IterationEquation(s, K=(1 + sp.exp(-s / 2)) / 2, g=s / 2, kind="lst").random_variable()
    assert U.variance().doit() == sp.Rational(1, 12)
    assert_close(U.transform(2), (1 - np.exp(-2)) / 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda A: pgf(z - A, [A * (z - 1), z * (z - 1)]), "do not match in number"),
        (lambda A: pgf(z**2 - A, A * (z - 1)), "do not match in number"),
        (lambda A: pgf(z - A**3, A**3 * (z - 1)), "load"),
        (lambda A: pgf(z**2 - A, [A * (z - 1), 2 * A * (z - 1)]), "dependent"),
        (lambda A: pgf(z - A, (z - 1) * (2 * z - 1)), "not a probability distribution"),
        (lambda A: pgf(z - A, source=A * (z - 1) / 3), "not a probability distribution"),
        (lambda A: pgf(2 * z - A, z - 1), "not singular"),
        (lambda A: pgf(z - A, [[z - 1, z - 1]]), "columns"),
        (lambda A: MatrixEquation(z, M=z - A, R=z - 1, kind="laplace"), "kind"),
        (lambda A: IterationEquation(z, K=2 * A, g=(1 + z) / 2, kind="pgf"), "diverges"),
        (lambda A: IterationEquation(z, K=A, g=z, kind="pgf"), "contraction"),
        (lambda A: IterationEquation(s, K=1 - s, g=s / 2, kind="lst"), "not a probability"),
    ],
)
@pytest.mark.parametrize("ask", [evaluate, methodcaller("doit")], ids=["evaluate", "doit"])
def test_a_wrong_equation_is_refused(build, message, ask):
    with pytest.raises(ModelError, match=message):
        ask(build(POISSON).random_variable().mean())
