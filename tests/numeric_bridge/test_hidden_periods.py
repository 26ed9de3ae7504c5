"""Ripples and periods that lie inside a node or a special function, and show in no denominator."""

import mpmath
import pytest
import sympy as sp

from numeric_bridge import PrecisionError, evaluate
from symbolic import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    FromLST,
    FromPGF,
    MatrixEquation,
    ModelError,
    Poisson,
    RandomSum,
    SemiMarkovQueue,
    StochasticRecursion,
)
from tests.digits import assert_digits, real

s, z = sp.symbols("s z")
half = sp.S.Half


def mg1(rate, law, batch=None):
    return SemiMarkovQueue(rate, [[1]], law, batch)


def erlang_density(phases, rate, t):
    return rate * (rate * t) ** (phases - 1) * mpmath.exp(-rate * t) / mpmath.gamma(phases)


def test_a_count_from_an_equation_makes_a_sum_ripple():
    total = RandomSum(mg1("99/100", Exponential(1)).queue_length(), Erlang(1000, mean=1))

    def expected():
        terms = (
            real("99/100") ** n * erlang_density(1000 * n, 1000, real(100)) for n in range(90, 111)
        )
        return mpmath.fsum(terms) / 100

    assert_digits(total.pdf(100), expected, 10)


def test_a_branch_point_of_a_special_function_makes_a_density_ripple():
    law = FromLST((1 / (1 + s) + sp.atan(200 / (1 + s)) / 200) / (1 + sp.atan(200) / 200), s)
    assert_digits(
        law.pdf(2),
        lambda: mpmath.exp(-2) * (1 + mpmath.sinc(400)) / (1 + mpmath.atan(200) / 200),
        12,
    )


def test_a_ripple_that_cannot_be_passed_or_measured_is_refused():
    even = FromPGF((sp.exp(400 * z) + sp.exp(-400 * z)) / (sp.exp(400) + sp.exp(-400)), z)
    with pytest.raises(PrecisionError, match="ripples"):
        evaluate(RandomSum(even, Erlang(40000, mean=1)).pdf(400), digits=10)


def borel_tail(load, last):
    terms = (
        mpmath.exp(-load * n) * (load * n) ** (n - 1) / mpmath.factorial(n)
        for n in range(1, last + 1)
    )
    return 1 - mpmath.fsum(terms)


@pytest.mark.parametrize("typed", [False, True])
def test_a_busy_period_of_fixed_services_lies_on_a_lattice(typed):
    load = sp.Rational(9, 10)
    period = mg1(load / 2, Deterministic(2)).busy_period()
    if typed:
        period = FromLST(-sp.LambertW(-load * sp.exp(-load - 2 * s)) / load, s)
    for t in 200, "401/2":
        assert_digits(period.sf(t), lambda: borel_tail(real(load), 100), 20)
    assert evaluate(period.pdf(3)) == 0
    assert borel_tail(0.9, 140) < 0.01 < borel_tail(0.9, 139)
    assert evaluate(period.quantile(0.99)) == 280


def test_far_probabilities_with_a_period_in_an_entire_factor():
    X, A, B = sp.symbols("X A B")
    step = sp.Piecewise((B + A, sp.Eq(X, 0)), (X - 1 + A, True))
    draws = {A: Discrete({0: half, 1: half}), B: RandomSum(Poisson(330), Discrete({100: 1}))}
    state = StochasticRecursion(X, step, draws, kind="pgf").random_variable()
    # A level is crossed downwards as often as a burst passes it.
    assert_digits(
        state.pmf(33010), lambda: mpmath.gammainc(331, 0, 330, regularized=True) / 33001, 6
    )


@pytest.mark.parametrize(
    "variable",
    [
        FromPGF(sp.cos(1) / sp.cos(z), z),
        FromLST(1 / (2 * 2**s - 1), s),
        *(
            mg1(0.1, Exponential(1), FromPGF(even / even.subs(z, 1), z)).arrivals_per_service()
            for even in (sp.cosh(z) - 1, sp.exp(z) + sp.exp(-z) - 2)
        ),
    ],
)
def test_a_periodic_tail_has_no_constant_however_it_is_typed(variable):
    with pytest.raises(ModelError, match="periodic"):
        evaluate(variable.tail_asymptotics().constant, digits=8)


def test_a_typed_function_without_a_period_leaves_the_constant():
    batches = FromPGF(z * sp.exp(z - 1), z), Poisson(1) + Discrete({1: 1})
    counts = [mg1(0.1, Exponential(1), batch).arrivals_per_service() for batch in batches]
    rate, constant = counts[0].tail_asymptotics()
    assert_digits(constant, lambda: evaluate(counts[1].sf(60) * sp.exp(60 * rate)), 10)


def test_far_probabilities_with_a_branch_point_on_each_side():
    halving = MatrixEquation(z, M=(1 - z) * (2 - z), R=1 - z, kind="pgf")
    total = halving.random_variable(halving.solution(z)[0] * sp.asin(z) * 2 / sp.pi, z)

    def expected():
        def odd(k):
            return 2 / mpmath.pi * mpmath.binomial(k - 1, (k - 1) // 2) / 2 ** (k - 1) / k

        return mpmath.fsum(odd(40000 - j) / 2 ** (j + 1) for j in range(1, 80, 2))

    assert_digits(total.pmf(40000), expected, 8)
