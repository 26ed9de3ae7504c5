"""The bulk queue against chains that are built from its definition."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.stats import gamma, poisson

from derivations import simulate
from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    ModelError,
    Uniform,
)
from symbolic.core.derivative import derivative_at
from symbolic.core.structures import S
from tests.chains import (
    Chain,
    assert_close,
    assert_count_has_law,
    assert_digits,
    poisson_counts,
    shifted,
    stationary,
)

SIZE = 200
LEVELS = {
    0: (2, Deterministic(1)),
    1: (1.5, Erlang(2, mean=2)),
    2: (1, Exponential(1)),
    3: (0.5, Uniform(1, 2)),
    4: (3, Gamma(0.5, mean=0.5)),
}
MODELS = {
    "five levels": (2, 1, Exponential(1), LEVELS),
    "no levels": (5, 3.5, Deterministic(1), {}),
    "one at a time": (1, 0.5, Uniform(0, 2), {0: (0.2, Deterministic(4))}),
    "one far level": (3, 2, Gamma(2.5, mean=1), {7: (6, Deterministic(1))}),
    "a zero service": (3, 2, Uniform(0.5, 1), {1: (1, Deterministic(0))}),
    "zero services beyond": (2, 1, Deterministic(0), {0: (2, Deterministic(2)), 1: LEVELS[1]}),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_length_at_departures_and_the_idle_period(name):
    r, rate, service, levels = MODELS[name]
    rules = [levels.get(i, (rate, service)) for i in range(SIZE)]
    counts = {rule: poisson_counts(rule[1], rule[0], SIZE) for rule in set(rules)}
    law = stationary([shifted(counts[rule], max(0, i - r)) for i, rule in enumerate(rules)])
    queue = BulkServiceQueue(r, rate, service, levels)
    assert_count_has_law(queue.queue_length("departure"), law)
    idle = [gamma(r - i, scale=1 / rules[i][0]) for i in range(r)]
    weights = law[:r] / law[:r].sum()
    assert_close(
        [queue.idle_period().mean(), queue.idle_period().sf(1)],
        [weights @ [x.mean() for x in idle], weights @ [x.sf(1) for x in idle]],
    )


@pytest.mark.parametrize("r", [1, 3])
def test_the_measures_in_continuous_time(r):
    usual, special = (0.6 * r, 2, 2), {0: (0.5, 1, 3), 2: (3, 3, 2), 4: (1, 1, 1)}

    def rule(level):
        """The arrival rate, and the number and rate of the phases of service."""
        return special.get(level, usual)

    def moves(state):
        n, level, done = state
        rate, phases, speed = rule(level)
        yield (n + 1, level, done), rate * (n + 1 < SIZE)
        following = (n, level, done + 1) if done + 1 < phases else (n - r, min(n - r, 5), 0)
        yield following, speed * (n >= r)

    chain = Chain((0, 0, 0), moves)
    flows = np.zeros(4)
    for (n, level, done), p in zip(chain.states, chain.p, strict=True):
        rate, phases, speed = rule(level)
        departures = speed * (n >= r and done + 1 == phases)
        flows += p * np.array([rate, departures, n >= r, rate * (n == r - 1)])
    arrivals, departures, busy, busy_periods = flows

    levels = {i: (rate, Erlang(k, speed)) for i, (rate, k, speed) in special.items()}
    queue = BulkServiceQueue(r, usual[0], Erlang(*usual[1:]), levels)
    assert_count_has_law(queue.queue_length(), chain.table(SIZE, lambda state: [(state[0], 1)]))
    assert_close(
        [queue.arrival_intensity(), queue.mean_service_cycle(), queue.mean_busy_period()],
        [arrivals, 1 / departures, busy / busy_periods],
    )


def test_reference_values():
    queue = BulkServiceQueue(2, 1, Exponential(mean=1.5), LEVELS)
    references = {
        queue.queue_length("departure").pmf(9): "0.03322695730946362040780020914477004805653497",
        queue.queue_length().variance(): "32.56597427149909104702241136794013520529078",
        queue.idle_period().mean(): "0.8127428032489158113963985203178829928972995",
        queue.mean_busy_period(): "5.204299038854750381064141540236852313368953",
    }
    assert_digits(list(references), references.values(), 38)


@pytest.mark.parametrize("r", [1, 3])
def test_the_wait_against_a_tagged_customer(r):
    """It finds n, and waits for the phases of the groups ahead and for its own group to fill."""
    rate, phases, speed = 0.5 * r, 2, 2

    def moves(state):
        n, done = state
        yield (n + 1, done), rate * (n + 1 < SIZE)
        yield ((n, done + 1) if done + 1 < phases else (n - r, 0)), speed * (n >= r)

    chain = Chain((0, 0), moves)
    n, done = np.array(chain.states).T
    ahead, lacking = n // r * phases - done, r - 1 - n % r

    def cdf(t):
        return chain.p @ (poisson.sf(ahead - 1, speed * t) * poisson.sf(lacking - 1, rate * t))

    queue = BulkServiceQueue(r, rate, Erlang(phases, speed))
    W, T = queue.waiting_time(), queue.sojourn_time()
    mean, second = (quad(lambda t, k=k: k * t ** (k - 1) * (1 - cdf(t)), 0, 60)[0] for k in (1, 2))
    sojourn = quad(lambda t: cdf(t) * gamma.pdf(2 - t, phases, scale=1 / speed), 0, 2)[0]
    assert_close(
        [W.cdf(0), W.cdf(1.5), W.mean(), -derivative_at(W.expression, S, 0), W.moment(2), T.cdf(2)],
        [cdf(0), cdf(1.5), mean, mean, second, sojourn],
    )


def test_the_wait_with_a_fixed_service_against_a_simulation():
    queue = BulkServiceQueue(3, 2, Deterministic(1))
    run = simulate(queue, 200_000, seed=1, confidence=0.999)
    measures = (
        lambda x: x.waiting_time().cdf(0.7),
        lambda x: x.sojourn_time().cdf(2),
        lambda x: x.sojourn_time().variance(),
    )
    for measure in measures:
        assert evaluate(measure(queue), digits=8) in measure(run)


def test_with_levels_the_times_have_only_their_means():
    queue = BulkServiceQueue(*MODELS["five levels"])
    run = simulate(queue, 200_000, seed=1, confidence=0.999)
    for name in ("waiting_time", "sojourn_time"):
        exact, observed = (getattr(x, name)() for x in (queue, run))
        assert evaluate(exact.mean()) in observed.mean()
        with pytest.raises(ModelError, match="only its mean"):
            evaluate(exact.variance())


def test_the_kernel_of_a_cycle_against_its_chain():
    queue = BulkServiceQueue(3, 9, Erlang(2, 1), {1: (2, Erlang(2, 3))})
    for start, rate, speed in ((1, 2, 3), (4, 9, 1)):
        serving = np.diag(np.arange(9) >= 3)
        flows = np.kron(rate * (np.eye(9, k=1) - np.eye(9)), np.eye(2))
        flows += np.kron(serving, [[-speed, speed], [0, -speed]])
        expected = expm(0.6 * flows)[2 * start].reshape(9, 2).sum(axis=1)
        assert_close([queue.cycle_kernel(start, k, 0.6) for k in range(7)], expected[:7])
