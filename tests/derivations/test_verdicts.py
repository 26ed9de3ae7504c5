"""Claims that are right in one region and wrong in another, and what a verdict says of them."""

import pickle

import pytest
import sympy as sp

from derivations import check
from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Discrete,
    Exponential,
    General,
    Geometric,
    IterationEquation,
    MatrixEquation,
    Mixture,
    SemiMarkovQueue,
    Uniform,
)

lam, mu, a, b, p, t = sp.symbols("lambda mu a b p t", positive=True)
s, z = sp.symbols("s z")
k = sp.Symbol("k", integer=True, positive=True)
G, half = General("G"), sp.S.Half


def mg1(rate, law, batch=None):
    return SemiMarkovQueue(rate, [[1]], law, batch)


WAIT, RHO = mg1(lam, G).waiting_time().mean(), lam * G.mean()
MM1 = mg1(lam, Exponential(mu))


def test_a_proof_states_its_conditions():
    verdict = check(lam * G.moment(2) / (2 * (1 - RHO)), WAIT, where=lam < 5)
    assert verdict == "proved" and verdict.conditions[0].relation == (RHO < 1)
    assert repr(verdict).endswith("for lambda*E[G] < 1, lambda < 5")
    assert pickle.loads(pickle.dumps(verdict)).conditions == verdict.conditions


def test_a_claim_on_one_branch_of_a_zero():
    M = (z - 1) * (z - a / 1000) * (z - 1000 / a)
    mean = MatrixEquation(z, M, [z - 1, z * (z - 1)], kind="pgf").random_variable().mean()
    assert check(a / (1000 - a), mean).parameters[a] > 1000
    assert check(a / (1000 - a), mean, where=a < 1000) == "proved"
    assert check(sp.Min(a, 1000) / abs(1000 - a), mean) == "proved"


def test_a_claim_on_one_side_of_a_point():
    shift = sp.Rational(1, 10**6)
    tail, formula = MM1.waiting_time().sf(t - shift), lam / mu * sp.exp((lam - mu) * (t - shift))
    assert check(formula, tail).parameters[t] < shift
    assert check(sp.Piecewise((1, t < shift), (formula, True)), tail) == "proved"


def test_points_pass_the_delays_and_the_batch_sizes():
    wait = mg1(lam, Deterministic(1000)).waiting_time()
    assert check((1 - 1000 * lam) * sp.exp(lam * t), wait.cdf(t)).parameters[t] > 1000
    arrivals = mg1(lam, Exponential(1), Discrete({12: 1})).arrivals_per_service()
    assert check(0, arrivals.pmf(k)).parameters[k] == 12


@pytest.mark.parametrize(
    "bound",
    [
        sp.Le(WAIT, 10**5 * G.mean() / (1 - RHO)),
        G.moment(3) * G.mean() <= 100 * G.moment(2) ** 2,
        G.transform(a) <= 1 / (1 + a * G.mean() / 100),
        MM1.queue_length().mean() < 10**5,
        MM1.queue_length().mean() > 10**-5,
        mg1(half + sp.Symbol("theta", real=True), Exponential(1)).waiting_time().mean() >= 1,
        mg1(half, Deterministic(sp.Symbol("c", nonnegative=True))).waiting_time().mean() > 0,
    ],
)
def test_a_bound_that_fails_only_at_an_extreme(bound):
    assert check(bound) == "refuted"


def test_a_counterexample_is_admissible():
    mixture = Mixture([(p, Exponential(a)), (1 - p, Exponential(b))])
    verdict = check(mixture.variance() >= mixture.mean() ** 2)
    assert verdict == "agrees" and "p <= 1" in repr(verdict)
    assert check(Uniform(a, b).variance() <= b**2 / 12) == "agrees"
    assert check(Geometric(a).variance() >= 0) == "agrees"
    assert check(G.transform(-a) >= 1) == "agrees"


def test_a_refutation_shows_the_slip_and_what_it_rests_on():
    twice = check(lam * G.moment(2) / (1 - RHO), WAIT)
    assert twice.ratio == 2 and twice.enclosed and "claim / model = 2" in repr(twice)
    sojourn = check(G.mean() + lam * G.moment(2) / (2 * (1 - RHO)), WAIT)
    assert sojourn.difference == G.mean() and "claim - model = E[G]" in repr(sojourn)
    inverted = check(half, mg1(half, Uniform(0, 1)).waiting_time().cdf("1/3"))
    assert inverted == "refuted" and not inverted.enclosed and inverted.difference is None


@pytest.mark.parametrize("capacity", [2, 4])
def test_two_equations_of_one_model_are_proved_equal(capacity):
    K = G.transform(lam - lam * z)
    rows = [K * (z**capacity - z**i) for i in range(capacity)]
    stated = MatrixEquation(z, z**capacity - K, rows, kind="pgf").random_variable()
    built_in = BulkServiceQueue(capacity, lam, G).queue_length("departure")
    assert check(stated.mean(), built_in.mean()) == "proved"


def test_an_infinite_sum_as_a_claim():
    equation = IterationEquation(s, K=lam / ((1 - a) * (lam + a * s)), g=lam + a * s, kind="lst")
    mean, points = equation.random_variable().mean(), [{a: half}, {a: "1/5"}]
    assert check((1 - a) * sp.Sum(a**k / (1 - a**k), (k, 1, sp.oo)) / lam, mean, points=points)
    assert check((1 - a) * sp.Sum(a**k, (k, 1, sp.oo)) / lam, mean, points=points) == "refuted"
    assert evaluate(sp.Sum(a**k, (k, 1, sp.oo)), {a: 2}) == sp.oo
