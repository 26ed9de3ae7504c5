"""The Markov-dependent queue and the MAP/G/1 queue against chains in their phases of work."""

import numpy as np
import pytest

from symbolic import Deterministic, Exponential, Gamma, MarkovDependentQueue
from tests.chains import (
    Chain,
    assert_close,
    assert_count_has_law,
    assert_digits,
    assert_time_has_phases,
    erlang,
    stationary,
    with_phases,
)

SIZE, PHASE_RATE = 200, 5
THREE = [[0.1, 0.8, 0.1], [0.2, 0.1, 0.7], [0.6, 0.3, 0.1]]
SYMMETRIC = [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0.2, 0.2, 0.6]]
# The eigenvalue 1/4 is double, and has one eigenvector.
DEFECTIVE = [[0.5, 0.5, 0], [0, 0.5, 0.5], [0.125, 0.375, 0.5]]
CHAINS = {
    "three states": ([1, 3, 0.5], THREE, [2, 1, 4]),
    "periodic": ([0.5, 4, 0.5, 4], np.roll(np.eye(4, dtype=int), 1, axis=1), [1, 3, 1, 3]),
    "a zero service": ([2, 1], [[0.2, 0.8], [0.6, 0.4]], [0, 3]),
    "repeated eigenvalues": ([1, 1, 1], SYMMETRIC, [2, 2, 2]),
    "defective": ([1, 1, 1], DEFECTIVE, [2, 2, 2]),
    "a zero on an arrival rate": ([1, 2], [[0.25, 0.75], [0.25, 0.75]], [3, 1]),
}
MAPS = {
    "general": ([[-3, 1], [0.5, -1]], [[1.5, 0.5], [0, 0.5]], [1, 3]),
    "Erlang arrivals": ([[-3, 3], [0, -3]], [[0, 0], [3, 0]], [2, 2]),
    "on and off": ([[-4, 1], [1, -1]], [[3, 0], [0, 0]], [1, 1]),
}


def model(name):
    """A constructor that takes the services, and the arrivals as a MAP."""
    if name in MAPS:
        D0, D1, phases = MAPS[name]
        return (
            lambda x: MarkovDependentQueue.from_map(D0, D1, x),
            np.array(D0),
            np.array(D1),
            phases,
        )
    rates, P, phases = CHAINS[name]
    return lambda x: MarkovDependentQueue(rates, P, x), -np.diag(rates), np.diag(rates) @ P, phases


def work_chain(D0, D1, phases):
    """On (phases of work in the system, state of the arrival process)."""

    def moves(state):
        m, i = state
        yield (m - 1, i), PHASE_RATE * (m > 0)
        for j in range(len(D0)):
            yield (m, j), D0[i, j] * (j != i)
            yield (m + phases[i], j), D1[i, j] * (m + phases[i] < SIZE)

    return Chain((0, 0), moves)


@pytest.mark.parametrize("name", [*CHAINS, *MAPS])
def test_times_and_the_length_at_departures(name):
    build, D0, D1, phases = model(name)
    queue, size = build([erlang(k, PHASE_RATE) for k in phases]), len(D0)
    rates = D1.sum(axis=1)
    wait = work_chain(D0, D1, phases).table((SIZE, size), lambda x: [(x, rates[x[1]])])
    sojourn = with_phases(wait, phases)
    assert_time_has_phases(queue.waiting_time(), wait, PHASE_RATE)
    assert_time_has_phases(queue.sojourn_time(), sojourn, PHASE_RATE)

    # Follow a customer through the phases of its sojourn, and count those who arrive behind it.
    arriving = np.kron(np.eye(SIZE), D0) + np.kron(np.eye(SIZE, k=1), D1)
    one_phase = np.linalg.inv(np.eye(SIZE * size) - arriving / PHASE_RATE)
    behind = np.zeros(SIZE * size)
    for starting in (sojourn / np.where(rates > 0, rates, 1) @ D1)[::-1]:
        behind = behind @ one_phase
        behind[:size] += starting
    assert_count_has_law(queue.queue_length("departure"), behind.reshape(SIZE, size))
    throughput = stationary(D0 + D1) @ rates
    work = np.arange(SIZE) @ sojourn.sum(axis=1) / PHASE_RATE
    busy = throughput * wait.sum(axis=0) @ phases / PHASE_RATE
    length = queue.queue_length()
    assert_close([length.factorial_moment(1), length.sf(0)], [throughput * work, busy])


@pytest.mark.parametrize("name", [*CHAINS, *MAPS])
def test_the_length_at_an_arbitrary_time(name):
    build, D0, D1, _ = model(name)
    # With two phases for every customer, the work shows how many are present.
    chain = work_chain(D0, D1, [2] * len(D0))
    law = chain.table((SIZE, len(D0)), lambda x: [(((x[0] + 1) // 2, x[1]), 1)])
    assert_count_has_law(build(erlang(2, PHASE_RATE)).queue_length("arbitrary"), law)


def test_the_correlation_is_that_of_the_times_themselves():
    # The means are (1, 1/2) or (3, 3/2): Cov = 1/2, Var(gap) = 6 and Var(service) = 1/4.
    laws = [Deterministic(0.5), Deterministic(1.5)]
    queue = MarkovDependentQueue([1, "1/3"], [[0, 1], [1, 0]], laws)
    assert_close(queue.arrival_service_correlation(), 6**-0.5)


def test_reference_values():
    laws = [Deterministic(0.5), Gamma(0.5, mean=0.6), Exponential(1)]
    queue = MarkovDependentQueue([1, 3, 0.5], THREE, laws)
    W, L = queue.waiting_time(), queue.queue_length()
    references = {
        W.moment(3): "80.279800191923507028185077292473184903187",
        W.cdf(0): "0.2601099537737732238093328459504680525819016",
        W.joint(1).mean(): "0.8032860738342874715666123301318504606622419",
        L.variance(): "9.46520444272356960929919204166533185796554",
        L.pmf(2): "0.1310252449422375111326171264319165617894116",
        queue.queue_length("departure").pmf(2): "0.1485829677461456968464208097515039535608149",
    }
    assert_digits(list(references), references.values(), 38)
