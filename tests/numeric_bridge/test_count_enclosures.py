"""Probabilities of counts, against truncated chains and as proved intervals."""

import mpmath
import numpy as np
import pytest
import sympy as sp

from numeric_bridge import enclose, evaluate
from symbolic import (
    BulkServiceQueue,
    CompoundPoisson,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    GatedQueue,
    Geometric,
    MarkovDependentQueue,
    MatrixEquation,
    Mixture,
    SemiMarkovQueue,
)
from tests.chains import Chain, assert_count_has_law

z = sp.Symbol("z")
P = [[0.3, 0.7], [0.4, 0.6]]
D0, D1 = [[-3, 1, 0], [0, -7, 2], [1, 0, -2]], [[1, 1, 0], [1, 4, 0], [0, 0, 1]]
ARRIVALS = sp.exp(sp.Rational(3, 2) * (z - 1))
TWO_TYPES = SemiMarkovQueue(1, P, [Exponential(mean=0.1), Deterministic(0.2)], Geometric(3))


def ends(interval):
    return [mpmath.mp.make_mpf(end) for end in interval._mpi_]


@pytest.mark.parametrize(
    "length",
    [
        TWO_TYPES.queue_length(),
        TWO_TYPES.queue_length_after(6, start=2),
        BulkServiceQueue(5, 4, Deterministic(1)).queue_length(),
        GatedQueue(1, CompoundPoisson(2, Exponential(mean=0.2))).queue_length(),
        MarkovDependentQueue([1, 2], P, [Erlang(2, mean=0.5), Deterministic(0.3)]).queue_length(),
        MarkovDependentQueue([1, 1], [[0.5, 0.5]] * 2, [Exponential(2), Exponential(3)])
        .queue_length("departure")
        .given(0),
        MarkovDependentQueue.from_map(D0, D1, Erlang(2, mean=0.25)).queue_length(),
        MarkovDependentQueue.from_map(D0, D1, Deterministic(0.25)).queue_length("departure"),
        MatrixEquation(
            z, M=z**2 - ARRIVALS, R=[ARRIVALS * (z**2 - z**k) for k in (0, 1)], kind="pgf"
        ).random_variable(),
    ],
    ids=["types", "transient", "bulk", "gated", "chain", "equal rates", "MAP", "fixed", "own"],
)
def test_an_enclosure_holds_the_probability(length):
    quantities = [length.pmf(0), length.cdf(3), length.sf(20)]
    for interval, value in zip(
        enclose(quantities, digits=15), evaluate(quantities, digits=30), strict=True
    ):
        low, high = ends(interval)
        assert low <= value <= high and high - low < value * 1e-14


def test_what_the_structure_rules_out_is_proved_to_be_zero():
    pairs = SemiMarkovQueue(1, [[1]], Exponential(2), Discrete({2: 1}))
    nothing = [
        pairs.arrivals_per_service().pmf(10**6 + 1),
        TWO_TYPES.queue_length_after(30, start=100).cdf(69),
        Discrete({1: 0.5, 3: 0.5}).sf(3),
    ]
    assert [ends(x) for x in enclose(nothing)] == [[0, 0]] * 3


def test_the_lengths_of_markovian_arrivals():
    """A state is the length, the phase of the arrivals and the stage of the service."""
    top, rate = 90, 10

    def moves(state):
        n, i, stage = state
        for j in range(3):
            yield (n, j, stage), D0[i][j] * (i != j)
            yield (min(n + 1, top), j, stage), D1[i][j]
        yield (n - stage, i, 1 - stage), rate * (n > 0)

    chain, queue = Chain((0, 0, 0), moves), MarkovDependentQueue.from_map(D0, D1, Erlang(2, rate))
    at_any_time = chain.table((top + 1, 3), lambda x: [(x[:2], 1)])
    left_behind = chain.table((top + 1, 3), lambda x: [((x[0] - 1, x[1]), x[2])])
    assert_count_has_law(queue.queue_length(), at_any_time)
    assert_count_has_law(queue.queue_length("departure"), left_behind)


def test_the_series_for_a_fixed_time_agrees_with_the_contour():
    """Two times that differ by 1e-40 have no series of their own."""
    time = sp.Rational(1, 4)
    nearly = Mixture(
        [(0.5, Deterministic(time)), (0.5, Deterministic(time + sp.Rational("1e-40")))]
    )
    lengths = (
        MarkovDependentQueue.from_map(D0, D1, law).queue_length()
        for law in (Deterministic(time), nearly)
    )
    series, contour = (np.array(evaluate(x.pmf(range(60)), digits=25)) for x in lengths)
    assert max(map(abs, (series - contour) / contour)) < 1e-24
