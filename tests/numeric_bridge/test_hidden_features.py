"""Poles, ripples and tiny numbers that a method can pass over without noticing."""

import mpmath
import pytest
import sympy as sp

from numeric_bridge import PrecisionError, evaluate, lambdify
from symbolic import (
    ClosedFormError,
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    FromLST,
    Geometric,
    IterationEquation,
    Lomax,
    Mixture,
    PhaseType,
    SemiMarkovQueue,
    Weibull,
)

s, z = sp.symbols("s z")
p = sp.Symbol("p", positive=True)
EVEN = [[0.5, 0.5], [0.5, 0.5]]


def agrees(quantity, expected):
    expected = mpmath.mpmathify(sp.N(expected, 20))
    return abs(evaluate(quantity, digits=14) / expected - 1) < 1e-12


@pytest.mark.parametrize(
    "law", [PhaseType([1, 0], [[-2, 2], [1, -4]]), FromLST(1 / (s**2 + 2 * s + 1), s)]
)
def test_a_divisor_with_two_roots_governs_the_tail(law):
    tail = (law + Exponential(10)).sf(100)
    assert agrees(tail, tail.doit())


def test_the_first_of_many_poles_governs_the_tail():
    exit_time = FromLST(1 / sp.cosh(sp.sqrt(3 * s)), s)
    assert agrees(exit_time.sf(150), 4 / sp.pi * sp.exp(-150 * sp.pi**2 / 12))


def test_an_exponential_weibull_law_has_its_pole():
    laws = Weibull(1, 1) + Weibull(1, 0.5) + Exponential(10)
    assert agrees(laws.sf(100), sp.Rational(20, 9) * sp.exp(-100))


def test_the_tail_of_an_iteration_ends_at_its_second_fixed_point():
    X = IterationEquation(z, K=sp.exp(z - 1), g=2 / (3 - z), kind="pgf").random_variable()
    assert agrees(X.tail_asymptotics().rate, sp.log(2))


def test_complex_poles_are_not_passed_over():
    f = 1 / (s + 1) + (s + 1) / ((s + 1) ** 2 + 2000**2)
    cdf = FromLST(f / f.subs(s, 0), s).cdf(1)
    assert agrees(cdf, sp.re(sp.N(cdf.doit(), 30)))


@pytest.mark.parametrize(
    "service",
    [
        Mixture([(0.5, Deterministic(1)), (0.5, Deterministic(1.501))]),
        Mixture([(0.5, Erlang(10**5, mean=1)), (0.5, Erlang(10**5, mean=1.5))]),
        Empirical([sp.Rational(k, 20) for k in range(1, 51)]) + Exponential(10**6),
        Empirical([sp.Rational(k, 20) for k in range(1, 51)]),
    ],
)
def test_sums_that_cluster_at_a_common_spacing_are_not_smoothed(service):
    wait = SemiMarkovQueue("1e-40", [[1]], service, Geometric(1000)).waiting_time()
    with pytest.raises(PrecisionError):
        evaluate(wait.cdf(1000.1), digits=15)


def test_a_heavy_tail_shows_the_lattice_of_the_batches():
    service = FromLST(1 - s / (1 + sp.sqrt(s)) ** 2, s)
    length = SemiMarkovQueue("1/14", [[1]], service, Discrete({7: 1})).queue_length("departure")
    # From the Fourier transform on a circle.
    assert agrees(length.pmf(32768), 6.72835830881478e-8)


def test_a_rare_type_is_not_taken_for_an_impossible_one():
    size, up = 40, sp.Rational(1, 10**6)
    P = sp.zeros(size)
    for i in range(size):
        P[i, min(i + 1, size - 1)] += up
        P[i, max(i - 1, 0)] += 1 - up
    weights = [(up / (1 - up)) ** i for i in range(size)]
    last = SemiMarkovQueue(0.5, P, Exponential(1)).service_time().joint(size - 1)
    assert agrees(last.mean(), weights[-1] / sum(weights))


def test_a_product_of_many_factors_is_not_taken_for_zero():
    equation = IterationEquation(z, K=sp.exp(100 * (z - 1)), g=(1 + 9 * z) / 10, kind="pgf")
    assert abs(evaluate(equation.random_variable().pmf(0), digits=5) / mpmath.exp(-1000) - 1) < 1e-4


def test_a_heavy_tail_that_is_never_drawn_leaves_the_moments_finite():
    mixed = Mixture([(p, Exponential(1)), (1 - p, Lomax(1.5, 0.25))])
    assert lambdify(p, SemiMarkovQueue(0.5, [[1]], mixed).waiting_time().mean())(1) == 1
    queue = SemiMarkovQueue(0.5, EVEN, [Exponential(2), Lomax(1.5, 0.25)])
    assert queue.queue_length_after(1, start=1, state=0).moment(2).doit() == sp.Rational(3, 8)


def test_no_formula_is_given_for_a_tail_whose_pole_changes():
    with pytest.raises(ClosedFormError):
        (Exponential(p) + Exponential(10)).tail_asymptotics().rate.doit()
