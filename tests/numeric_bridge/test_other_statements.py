"""Rare states, tiny values and periods in a queue stated by its recursion or by its two laws."""

import mpmath
import pytest
import sympy as sp
from sympy import Eq, Max, Min, Piecewise

from numeric_bridge import ModelError, enclose, evaluate
from symbolic import (
    Deterministic,
    Erlang,
    Exponential,
    Lomax,
    Mixture,
    Poisson,
    SingleServerQueue,
    StochasticRecursion,
)
from tests.digits import assert_digits, real

X, A, D, S = sp.symbols("X A D S")
RARE = sp.Rational(1, 10**40)
RARELY_SLOW = Mixture([(1 - RARE, Exponential(4)), (RARE, Exponential("1/10"))])


def count(step, draws, P=None):
    return StochasticRecursion(X, step, draws, kind="pgf", P=P).random_variable()


def test_a_rare_slow_level_of_a_recursion():
    step = Piecewise((X - 1 + D, Eq(X, 25)), (Max(X - 1, 0) + A, True))
    length = count(step, {A: Poisson("1/20"), S: Exponential(mean=20), D: Poisson(S)})

    def by_cuts():
        """The flow down from each level equals the flow up past it, so nothing is subtracted."""
        usual = [mpmath.gammainc(k + 1, 0, real("1/20"), regularized=True) for k in range(99)]
        slow, weights = real("20/21"), [real(1)]
        for k in range(1, 99):
            up = (slow ** (k - 24) if i == 25 else usual[k - max(i, 1)] for i in range(k))
            weights.append(mpmath.fdot(weights, up) / (1 - (slow if k == 25 else usual[0])))
        return weights[98] / sum(weights)

    assert_digits(length.pmf(98), by_cuts, 12)
    assert by_cuts() / 2 < enclose(length.pmf(98), digits=5) < 2 * by_cuts()
    assert_digits(length.tail_asymptotics().rate, lambda: mpmath.log(real("21/20")), 12)


def test_a_rare_slow_service_governs_the_tails_of_a_textbook_queue():
    wait = SingleServerQueue(Deterministic(1), RARELY_SLOW).waiting_time()
    length = SingleServerQueue(Erlang(2, mean=1), RARELY_SLOW).queue_length()
    assert_digits(wait.tail_asymptotics().rate, lambda: real("1/10"), 12)
    assert_digits(length.tail_asymptotics().rate, lambda: 2 * mpmath.log(real("21/20")), 12)


def test_tiny_probabilities():
    room = count(Min(Max(X - 1, 0) + A, 5), {A: Poisson(1000)})
    found = SingleServerQueue(Deterministic(2000), Exponential(1)).queue_length("arrival")
    assert_digits(room.pmf(0), lambda: mpmath.exp(-5000), 12)
    assert_digits(found.pmf(2), lambda: mpmath.exp(-4000), 12)


def test_periods():
    sevens = count(Max(X - 7, 0) + 7 * A, {A: Poisson("1/2")})
    step = Piecewise((1 + 2 * A, Eq(X, 0)), (X - 1 + 2 * A, True))
    heavy = count(step, {S: [Lomax(3, 0.2), Lomax(2.5, 0.5)], A: Poisson(S)}, [[0, 1], [1, 0]])
    for quantity in (sevens.tail_asymptotics().constant, heavy.mean()):
        with pytest.raises(ModelError, match="periodic"):
            evaluate(quantity)
