"""The gated queue against a chain in the phases of work on each side of the gate."""

import numpy as np
import pytest
from scipy import special, stats
from scipy.integrate import quad

from symbolic import CompoundPoisson, Drift, Erlang, Exponential, GatedQueue
from tests.chains import (
    Chain,
    assert_close,
    assert_count_has_law,
    assert_digits,
    assert_time_has_phases,
    erlang,
    stationary,
)

SIZE = 160
M = np.arange(SIZE)


def phases_at_arrival(gate, jumps, rate, setup):
    """[w, k] is the chance that a customer finds w phases of work and brings k.

    Before the gate opens, each event is a jump behind it, the end of a phase, or the opening.
    """
    total = gate + jumps + rate
    served, gathered = M[:, None], M[None, :]
    race = special.binom(served + gathered, served) * gate / total
    race *= (rate / total) ** served * (jumps / total) ** gathered
    race = np.pad(race, ((0, 0), (setup, 0)))[:, :SIZE]
    outcomes = np.zeros((SIZE, SIZE, SIZE))
    for before in M:
        outcomes[before, 1 : before + 1] = race[:before][::-1]
        outcomes[before, 0] = race[before:].sum(axis=0)
    sojourn = stationary([diagonal_sums(law) for law in outcomes])
    return np.tensordot(sojourn, outcomes, 1)


def diagonal_sums(law):
    return np.bincount(np.add.outer(M, M).ravel(), law.ravel())[:SIZE]


def assert_has_phases(queue, gate, jumps, rate, setup):
    law = phases_at_arrival(gate, jumps, rate, setup)
    wait, service, sojourn = law.sum(axis=1), law.sum(axis=0), diagonal_sums(law)
    assert_time_has_phases(queue.waiting_time(), wait, rate)
    assert_time_has_phases(queue.service_time(), service, rate)
    assert_time_has_phases(queue.sojourn_time(), sojourn, rate)
    behind = sojourn[0] * (M == 0) + sojourn[1:] @ stats.nbinom.pmf(
        M, M[1:, None], rate / (rate + gate)
    )
    assert_count_has_law(queue.queue_length("departure"), behind)
    covariance = (M @ law @ M - M @ wait * (M @ service)) / rate**2
    assert_close(queue.waiting_service_covariance(), covariance)


def gated(gate, jumps, rate, setup):
    return GatedQueue(gate, CompoundPoisson(jumps, Exponential(rate)), erlang(setup, rate))


@pytest.mark.parametrize("parameters", [(1, 1, 5, 2), (2, 2, 4, 0), (1, 0, 4, 2)], ids=str)
def test_every_measure(parameters):
    assert_has_phases(gated(*parameters), *parameters)


def test_the_joint_transform_and_its_removable_points():
    queue, law = gated(1, 1, 5, 2), phases_at_arrival(1, 1, 5, 2)
    # The formula reads 0/0 where s1 = γ + φ(s2), which is 1 + s2/(5 + s2).
    for s1, s2 in [(0.3, 2), (0, 0), (0, 2), (2, 0), (1, 0), (1.5, 5), (1.2, 1.25)]:
        expected = (5 / (5 + s1)) ** M @ law @ (5 / (5 + s2)) ** M
        assert_close(queue.waiting_service_transform(s1, s2), expected)


def test_the_bivariate_exponential_case():
    queue = GatedQueue.bivariate_exponential(1, 2, 0.5)
    assert_has_phases(queue, 1, 1, 4, 1)
    assert_close(
        [queue.arrival_service_correlation(), queue.service_time().sf(1)], [0.5, np.exp(-2)]
    )
    independent = GatedQueue.bivariate_exponential(1, 2, 0).waiting_time()
    assert_close([independent.mean(), independent.sf(1)], [0.5, np.exp(-1) / 2])


def test_reference_values():
    poisson = GatedQueue(1, CompoundPoisson(2, Exponential(mean=0.2)), Erlang(2, mean=0.3))
    drift = GatedQueue(2, Drift(0.6))
    references = {
        poisson.waiting_time().moment(3): "4.672125344502565770729536492804049266307027",
        poisson.queue_length().pmf(2): "0.190644566733636849033876211522817357915029",
        poisson.waiting_service_covariance(): "-0.1671654919547877118878896796412392841838932",
        drift.sojourn_time().variance(): "0.1070107748660079792731385307042622366850133",
        drift.queue_length().pmf(2): "0.163973665051050878654556722991956173012026",
    }
    assert_digits(list(references), references.values(), 38)


def test_the_workload_and_its_parts_against_the_chain_in_continuous_time():
    gate, jumps, rate, setup, top = 1, 1, 8, 1, 45

    def moves(state):
        server, behind = state
        yield (server, behind + 1), jumps * (server + behind < top)
        yield (server - 1, behind), rate * (server > 0)
        yield (min(server + behind + setup, top), 0), gate

    chain, queue = Chain((0, 0), moves), gated(gate, jumps, rate, setup)

    def law(weights):
        return chain.table(top + 1, weights)

    def assert_is(variable, phases):
        m = np.arange(len(phases))
        expected = [m @ phases / rate, (rate / (rate + 2)) ** m @ phases]
        assert_close([variable.mean(), variable.transform(2)], expected)

    assert_time_has_phases(queue.workload(), law(lambda x: [(sum(x), 1)]), rate)
    assert_is(queue.workload_parts().at_idle_gate, law(lambda x: [(x[1], x[0] == 0)]))
    parts = queue.sojourn_parts()
    assert_is(parts.left_at_gate, law(lambda x: [(x[1], x[0] == 1)]))
    assert_is(parts.gathered, law(lambda x: [(x[1], 1)]))
    # With no gate, jumps and set-ups are the services of M/M/1.
    assert_is(parts.without_gate, stats.geom.pmf(M + 1, 1 - (gate + jumps) / rate))


def test_a_gap_and_its_service_by_integration():
    queue = gated(1.5, 1, 5, 2)

    def given_gap(u):
        return (
            stats.poisson.pmf(M, u) @ (5 / 7) ** (M + 2) * np.exp(-0.3 * u) * 1.5 * np.exp(-1.5 * u)
        )

    product = quad(lambda u: u * (2 + u) / 5 * 1.5 * np.exp(-1.5 * u), 0, 40)[0]
    assert_close(
        [queue.arrival_service_transform(0.3, 2), queue.arrival_service_covariance()],
        [quad(given_gap, 0, 40)[0], product - (2 + 1 / 1.5) / 5 / 1.5],
    )
