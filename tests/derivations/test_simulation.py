"""The simulation against exact answers, and its intervals against their stated confidence."""

import math

import numpy as np
import pytest
import sympy as sp

from derivations import simulate
from derivations.simulation.sampling import Sampler
from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Empirical,
    Erlang,
    Exponential,
    FromExponent,
    FromLST,
    FromPGF,
    Gamma,
    GammaProcess,
    GatedQueue,
    General,
    Geometric,
    LogNormal,
    Lomax,
    MarkovDependentQueue,
    Mixture,
    ModelError,
    PhaseType,
    SemiMarkovQueue,
    Subordinated,
    Uniform,
    UnstableQueueError,
    Weibull,
)
from symbolic.laws.derived import LawOf

s = sp.Symbol("s")
P = [[0.2, 0.8], [0.6, 0.4]]
DRAWS = 100_000


def mg1(rate, service=None, batch=None):
    return SemiMarkovQueue(rate, [[1]], service or Exponential(1), batch)


def assert_witnessed(queue, ask):
    """`ask` puts the same questions to the queue and to its simulation."""
    exact = evaluate(ask(queue), digits=10)
    estimates = ask(simulate(queue, 150_000, seed=1, confidence=0.9999))
    for i, (value, estimate) in enumerate(zip(exact, estimates, strict=True)):
        assert value in estimate, (i, value, estimate)
        assert estimate.high - estimate.low < 0.5 * abs(value) + 0.12, (i, estimate)


def of_times(*variables):
    return [x for T in variables for x in (T.mean(), T.variance(), T.transform(1))]


def of_counts(*variables):
    return [x for N in variables for x in (N.mean(), N.factorial_moment(2), N.pmf(1), N.sf(2))]


def of_states(*variables):
    return [x for X in variables for x in (X.joint(0).mean(), X.given(1).transform(0.5))]


@pytest.mark.parametrize(
    "law",
    [
        Exponential(mean=2),
        Erlang(3, rate=2),
        Gamma(0.4, mean=1),
        Deterministic(0.5),
        Uniform(1, 4),
        PhaseType([0.5, 0.3], [[-3, 2], [1, -1]]),
        Lomax(6, 2),
        LogNormal(-0.5, 0.5),
        Weibull(1.5, 2),
        Empirical([0, 1, 1, 3.5]),
        Mixture([(0.3, Deterministic(0)), (0.7, Uniform(0, 1) + Exponential(2))]),
        Geometric(2.5),
        Discrete({1: 0.2, 4: 0.8}),
        Drift(0.3) + GammaProcess(0.5),
        CompoundPoisson(3, Uniform(0, 1)),
        CompoundPoisson(2, Erlang(2, 3)) + CompoundPoisson(1, Deterministic(0.5)),
        Subordinated(CompoundPoisson(2, Exponential(3)), clock=GammaProcess(2)),
    ],
    ids=str,
)
def test_draws_have_the_law(law):
    sampler = Sampler(np.random.default_rng(0))
    is_inflow = hasattr(law, "exponent")
    x = sampler.work(law, np.ones(DRAWS)) if is_inflow else sampler.draw(law, DRAWS)
    damped = 0.5**x if x.dtype.kind == "i" else np.exp(-x / 2)
    exact = evaluate([law.mean(), law.moment(2), law.transform(0.5)], digits=15)
    for drawn, value in zip([x, x**2, damped], exact, strict=True):
        assert abs(drawn.mean() - value) <= 4 * drawn.std() / DRAWS**0.5 + 1e-12


def test_semi_markov_batches():
    table = [[Deterministic(0), Erlang(2, 3)], [Uniform(0, 2), Exponential(4)]]

    def ask(q):
        lengths = [q.queue_length(at) for at in SemiMarkovQueue.epochs]
        lengths.append(q.arrivals_per_service())
        times = [q.waiting_time(), q.sojourn_time(), q.service_time()]
        return [q.load(), *of_counts(*lengths), *of_times(*times), *of_states(*lengths, *times)]

    assert_witnessed(SemiMarkovQueue(0.4, P, table, Discrete({1: 0.5, 3: 0.5})), ask)


def test_departures():
    def ask(q):
        return [
            *of_times(q.interdeparture_time(), q.interdeparture_time(1)),
            *of_states(q.interdeparture_time()),
            q.service_correlation(1),
            q.interdeparture_correlation(1),
            q.interdeparture_joint_cdf(0.5, 1),
            q.departure_count(0, 2).mean(),
            q.departure_covariance(0, 1, 2, lag=1),
            q.departure_correlation(1, 1, 2, lag=1),
        ]

    assert_witnessed(SemiMarkovQueue(1, P, Exponential(2)), ask)


@pytest.mark.parametrize(
    "queue",
    [
        MarkovDependentQueue([0.5, 2], P, [Uniform(0, 2), Deterministic(0)]),
        MarkovDependentQueue.from_map(
            [[-3, 1], [0.5, -1]], [[1.5, 0.5], [0, 0.5]], [Deterministic(0.3), Erlang(2, 3)]
        ),
    ],
    ids=["chain", "map"],
)
def test_markov_dependent(queue):
    def ask(q):
        lengths = [q.queue_length(), q.queue_length("departure")]
        times = [q.waiting_time(), q.sojourn_time(), q.service_time()]
        return [q.load(), *of_counts(*lengths), *of_times(*times), *of_states(*lengths, *times)]

    assert_witnessed(queue, ask)


def test_gated():
    def ask(q):
        return [
            *of_times(q.waiting_time(), q.sojourn_time(), q.service_time()),
            *of_counts(q.queue_length(), q.queue_length("departure")),
            q.waiting_service_transform(1, 2),
            q.waiting_service_covariance(),
            q.arrival_service_correlation(),
        ]

    inflow = Drift(0.1) + Subordinated(CompoundPoisson(2, Uniform(0, 0.5)), GammaProcess(0.6))
    assert_witnessed(GatedQueue(1, inflow, Deterministic(0.2)), ask)


def test_bulk_service():
    def ask(q):
        return [
            *of_counts(q.queue_length(), q.queue_length("departure")),
            *of_times(q.idle_period()),
            q.mean_service_cycle(),
            q.arrival_intensity(),
            q.mean_busy_period(),
        ]

    levels = {1: (0.5, Deterministic(0)), 2: (3, Uniform(0, 2)), 4: (1, Exponential(2))}
    assert_witnessed(BulkServiceQueue(3, 2, Erlang(2, 2), levels), ask)


def test_rounding_does_not_split_an_atom():
    # A pair that finds the queue empty, as 0.8 of them do, has the waits 0 and 0.1.
    wait = simulate(mg1(1, Deterministic(0.1), Discrete({2: 1})), 100_000, 1).waiting_time()
    assert float(wait.cdf(0.1)) - float(wait.cdf(0.099999)) == pytest.approx(0.4, abs=0.01)
    assert 0.1 in wait.quantile(0.7)


def test_underflow_does_not_make_an_atom():
    assert simulate(GatedQueue(1, GammaProcess(0.5)), 10_000, 1).service_time().cdf(0).value == 0


def test_intervals_cover_as_often_as_they_say():
    runs, covered = 200, np.zeros(5)
    exact = [1, 3, math.exp(-2) / 2, 2 * math.log(5), 0.25]
    for seed in range(runs):
        run = simulate(mg1(0.5), 20_000, seed, confidence=0.9)
        W = run.waiting_time()
        estimates = [W.mean(), W.variance(), W.sf(4), W.quantile(0.9), run.queue_length().pmf(1)]
        covered += [value in each for value, each in zip(exact, estimates, strict=True)]
    assert np.all(abs(covered / runs - 0.9) < 3 * (0.09 / runs) ** 0.5), covered


def test_an_interval_that_cannot_be_trusted_says_so():
    def wait(queue):
        return simulate(queue, 50_000, seed=2).waiting_time()

    sticky = [["0.999999999", "1e-9"], ["1e-9", "0.999999999"]]
    stuck = SemiMarkovQueue(0.5, sticky, [Exponential(1), Exponential(5)])
    assert wait(mg1(0.5)).mean().caveat == ""
    assert "too short" in repr(wait(mg1(0.999)).mean())
    assert "too heavy" in wait(mg1(0.5, Lomax(2.5, 1))).mean().caveat
    assert "too rarely" in wait(stuck).mean().caveat
    assert "clock" in wait(mg1(1e-12)).cdf(1).caveat
    assert "occurred in only" in wait(mg1(0.5)).sf(14).caveat


def test_an_event_that_was_never_seen_is_not_called_impossible():
    wait = simulate(mg1(0.5), 10_000, seed=1).waiting_time()
    assert wait.sf(60).value == 0
    assert math.exp(-30) / 2 in wait.sf(60)
    assert 2 * math.log(5e8) in wait.quantile("0.999999999")


def test_a_seed_fixes_the_run():
    means = [simulate(mg1(0.5), 1e3, seed).waiting_time().mean() for seed in (7, 7, 8)]
    assert means[0] == means[1] != means[2]


@pytest.mark.parametrize(
    ("queue", "options", "message"),
    [
        (SemiMarkovQueue.from_counts([[(1 + s) / 2]], s, s), {}, "from_counts has no times"),
        (mg1(0.5, FromLST(1 / (1 + s), s)), {}, "only by its transform"),
        (mg1(0.1, batch=FromPGF(s**2, s)), {}, "only by its transform"),
        (GatedQueue(1, FromExponent(s / 2, s)), {}, "only by its transform"),
        (mg1(0.5, General("G")), {}, "general law G"),
        (mg1(sp.Symbol("lambda")), {}, "a value for lambda"),
        (Exponential(1), {}, "built-in queues"),
        (mg1(0.5), {"customers": 10}, "customers"),
        (mg1(0.5), {"customers": 10**12}, "limit"),
        (mg1(0.5), {"confidence": 95}, "confidence"),
        (mg1(0.5), {"seed": -1}, "seed"),
        (BulkServiceQueue(100, 1, Exponential(1)), {"customers": 5000}, "at least 12,800"),
    ],
)
def test_what_cannot_be_simulated_is_refused(queue, options, message):
    with pytest.raises(ModelError, match=message):
        simulate(queue, **{"customers": 1000} | options)


def test_an_unstable_queue_is_refused():
    with pytest.raises(UnstableQueueError, match="its load is 1,"):
        simulate(mg1(1))


FIXED = SemiMarkovQueue(0.5, [[1]], Deterministic(1))
TYPED = SemiMarkovQueue(0.3, P, [Deterministic(1), Erlang(2, mean=0.2)], Geometric(2))


@pytest.mark.parametrize(
    "variable",
    [FIXED.waiting_time(), FIXED.sojourn_time(), FIXED.queue_length(), TYPED.busy_period()],
    ids=str,
)
def test_a_random_variable_is_drawn_as_a_law(variable):
    drawn = Sampler(np.random.default_rng(1)).draw(LawOf(variable), DRAWS)
    for k in (1, 2):
        error = (drawn**k).std() / math.sqrt(DRAWS)
        assert abs((drawn**k).mean() - evaluate(variable.moment(k), digits=6)) < 4 * error


def test_a_wait_as_a_service_keeps_its_atom():
    run = simulate(SemiMarkovQueue(1, [[1]], FIXED.waiting_time()), DRAWS, 1, confidence=0.999)
    assert 0.5 in run.service_time().cdf(0)
    assert 5 / 6 in run.waiting_time().mean()
