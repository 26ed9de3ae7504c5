"""Recursions of counts, against their chains, which are built from the step with no transform."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from scipy import stats
from sympy import Eq, Max, Min, Piecewise

from numeric_bridge import enclose, evaluate
from symbolic import (
    Discrete,
    Exponential,
    Geometric,
    Poisson,
    RandomSum,
    StochasticRecursion,
    UnstableQueueError,
)
from tests.chains import assert_close, stationary

X, A, B, D, S, T = sp.symbols("X A B D S T")
TWO = [[0.3, 0.7], [0.6, 0.4]]
VALUES = np.arange(60)


def coin(p):
    return Discrete({0: 1 - sp.Rational(p), 1: sp.Rational(p)})


def chances(law, level):
    """Of the values 0, 1, …, for a law that depends on the level at most."""
    if isinstance(law, Discrete):
        return np.array([float(dict(law.probabilities).get(k, 0)) for k in VALUES])
    if isinstance(law, Geometric):
        return stats.geom.pmf(VALUES, 1 / float(law.mean()))
    amount = law.amount.subs(X, level)
    if isinstance(law, Poisson):
        return stats.poisson.pmf(VALUES, float(amount))
    return stats.binom.pmf(VALUES, int(amount), float(law.term.mean()))


def chain_of(step, draws, P, top):
    """The stationary probabilities, by level and state."""
    P = np.array(P or [[1]])
    function, size = sp.lambdify([X, *draws], step, "numpy"), len(P)
    matrix = np.zeros((top + 1, size, top + 1, size))
    for level, i, j in product(range(top + 1), range(size), range(size)):
        laws = [x[i] if isinstance(x, list) else x for x in draws.values()]
        weights = [chances(x[j] if isinstance(x, list) else x, level) for x in laws]
        values = np.meshgrid(*(np.flatnonzero(w > 1e-20) for w in weights), indexing="ij")
        weight = np.prod([w[v] for w, v in zip(weights, values, strict=True)], axis=0)
        following = function(level + 0 * values[0], *values) + 0 * values[0]
        following = np.minimum(following, top).astype(int)
        np.add.at(matrix[level, i, :, j], following.ravel(), P[i, j] * weight.ravel())
    flat = matrix.reshape((top + 1) * size, -1)
    # The highest power of a lazy chain needs no level to be recurrent.
    flat = (flat / flat.sum(axis=1, keepdims=True) + np.eye(len(flat))) / 2
    for _ in range(24):
        flat = flat @ flat
        flat /= flat.sum(axis=1, keepdims=True)
    return flat[0].reshape(top + 1, size)


def assert_matches_chain(step, draws, P=None, top=140):
    table = chain_of(step, draws, P, top)
    law, levels = table.sum(axis=1), np.arange(top + 1)
    count = StochasticRecursion(X, step, draws, kind="pgf", P=P).random_variable()
    assert_close(
        [count.mean(), count.moment(2), count.transform("1/3"), *count.cdf([1, 4])],
        [law @ levels, law @ levels**2, law @ 3.0**-levels, law[:2].sum(), law[:5].sum()],
    )
    if P:
        assert_close([count.joint(1).mean()], [table[:, 1] @ levels])


SERVED = Max(X - 1, 0) + A
CASES = {
    "random capacity": (Max(X - D, 0) + A, {D: Discrete({0: 0.2, 3: 0.8}), A: Poisson(1.2)}),
    "arrivals before service": (Max(X + A - 2, 0), {A: Poisson(1.2)}),
    "three servers": (X - D + A, {D: RandomSum(Min(X, 3), coin("1/2")), A: Poisson(1)}),
    "limited arrivals": (Max(X - 1, 0) + Min(A, 2), {A: Poisson(0.8)}),
    "never empty": (Max(X - 3, 0) + A, {A: Geometric(1.5)}),
    "two phases": (Max(X + 2 - D, 0), {D: Poisson(3)}),
    "in pairs": (Max(X + 2 - 2 * D, 0), {D: Poisson(2)}),
    "just after an arrival": (Max(X - D, 0) + 1, {D: Poisson(1.5)}),
    "a threshold with bounded rises": (
        Piecewise((Max(X + 1 - D, 0), X < 3), (Max(X + 1 - B, 0), True)),
        {D: Poisson(0.5), B: Poisson(2)},
    ),
    "a room with bounded rises": (
        Max(Piecewise((X + 1, X < 6), (X, True)) - D, 0),
        {D: Poisson(0.9)},
    ),
    "disasters above load 1": ((1 - D) * SERVED, {D: coin("1/4"), A: Poisson(1.1)}),
    "disasters with bounded rises": (
        Piecewise((0, B > 0), (Max(X + 1 - D, 0), True)),
        {B: Poisson(0.1), D: Poisson(0.9)},
    ),
    "geometric capacity": (Max(X - D, 0) + A, {A: Poisson(1), D: Geometric(2)}),
    "thinning": (X - T + A, {T: RandomSum(X, coin("1/2")), A: Poisson(1)}),
    "service, then thinning": (T + A, {T: RandomSum(Max(X - 1, 0), coin("2/3")), A: Poisson(1)}),
    "thinning, then service": (Max(T - 1, 0) + A, {T: RandomSum(X, coin("2/3")), A: Poisson(1)}),
    "binomial catastrophes": (
        Piecewise((T + A, Eq(D, 1)), (SERVED, True)),
        {D: coin("1/3"), T: RandomSum(X, coin("1/2")), A: Poisson(0.6)},
    ),
    "a chain and a threshold": (
        Piecewise((SERVED, X < 2), (X - 1 + D, True)),
        {
            A: [Poisson(0.5), Poisson(2)],
            D: [[Poisson(0.3), coin("1/2")], [Poisson(1), Poisson(0.5)]],
        },
        TWO,
    ),
    "a chain and a room": (Min(SERVED, 4), {A: [Poisson(0.5), Poisson(2)]}, TWO),
    "a chain and bounded rises": (Max(X + 1 - D, 0), {D: [Poisson(0.5), Poisson(2.5)]}, TWO),
    "a chain and resets": (
        B * SERVED,
        {B: [coin("1/2"), coin(1)], A: [Poisson(0.5), Poisson(1)]},
        TWO,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_each_class_matches_its_chain(name):
    assert_matches_chain(*CASES[name])


def test_draws_that_share_a_time_are_not_taken_for_independent():
    """In the time S, k arrivals and no disaster have the chance (5/11)^(k+1)."""
    draws = {S: Exponential(1), D: Poisson(S / 5), A: Poisson(S)}
    step = Piecewise((0, D > 0), (Min(X + A, 3), True))
    kept = 5.0 ** np.arange(1, 80) / 11.0 ** np.arange(1, 80)
    matrix = np.zeros((4, 4))
    for level in range(4):
        np.add.at(matrix[level], np.minimum(level + np.arange(79), 3), kept)
    matrix[:, 0] += 1 / 6
    count = StochasticRecursion(X, step, draws, kind="pgf").random_variable()
    assert_close(count.pmf([0, 1, 2, 3]), stationary(matrix))


@pytest.mark.parametrize("name", ["two phases", "a chain and a room", "thinning, then service"])
def test_enclosures_hold_the_value(name):
    step, draws, *P = CASES[name]
    mean = StochasticRecursion(X, step, draws, "pgf", *P).random_variable().mean()
    assert evaluate(mean, digits=40) in enclose(mean, digits=12)


weights = st.lists(st.integers(0, 3), min_size=2, max_size=4).filter(lambda w: w[0] and w[-1])
finite = weights.map(lambda w: Discrete({k: sp.Rational(x, sum(w)) for k, x in enumerate(w)}))
laws = finite | st.sampled_from(["1/3", "3/4", "3/2"]).map(Poisson)


@st.composite
def recursions(draw):
    c, level = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    step = draw(
        st.sampled_from(
            [
                Max(X - c, 0) + A,
                Max(X + A - c, 0),
                Max(X - D, 0) + Min(A, c),
                Max(X + Min(A, 1) - D, 0),
                Piecewise((X + B, level > X), (Max(X - c, 0) + A, True)),
                Piecewise((B, Eq(D, 0)), (Max(X - c, 0) + A, True)),
            ]
        )
    )
    step = draw(st.sampled_from([step, step, Min(step, level + 2)]))
    symbols = sorted(step.free_symbols - {X}, key=str)
    if draw(st.booleans()):
        return step, {x: [draw(laws), draw(laws)] for x in symbols}, TWO
    return step, {x: draw(laws) for x in symbols}, None


@settings(max_examples=10, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
@given(recursions())
def test_small_recursions_match_their_truncated_chains(stated):
    step, draws, P = stated
    try:
        load = evaluate(StochasticRecursion(X, step, draws, kind="pgf", P=P).load(), digits=5)
    except UnstableQueueError:
        load = 1
    assume(load < 0.8 and chain_of(step, draws, P, 70)[-1].sum() < 1e-13)
    assert_matches_chain(step, draws, P, top=100)
