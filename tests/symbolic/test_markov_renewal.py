"""A finite Markov renewal process against renewal theory and enumeration."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from scipy.stats import gamma

from numeric_bridge import evaluate
from symbolic import (
    ClosedFormError,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    MarkovRenewalProcess,
    Mixture,
    ModelError,
    Uniform,
)

s, t, r = sp.symbols("s t r", positive=True)
P = [[Fraction(1, 4), Fraction(3, 4)], [Fraction(2, 3), Fraction(1, 3)]]


def agrees(quantity, expected, digits):
    with mpmath.workdps(digits + 10):
        expected = evaluate(expected, digits=digits + 5)
        return abs(evaluate(quantity, digits=digits) - expected) <= abs(expected) / 10**digits


def test_the_renewal_function_of_a_uniform_law_at_and_between_its_kinks():
    process = MarkovRenewalProcess([[1]], Uniform(0, 1))
    assert agrees(process.renewal_function(0, 0, 1), sp.E - 1, 20)
    assert agrees(
        process.renewal_function(0, 0, 1.5), sp.exp(sp.S(3) / 2) - sp.sqrt(sp.E) / 2 - 1, 12
    )


def test_the_renewal_function_of_a_singular_density():
    expected = 2 + (sp.S(5) / 2) * sp.erf(sp.sqrt(2)) + sp.sqrt(2 / sp.pi) * sp.exp(-2)
    assert agrees(MarkovRenewalProcess([[1]], Gamma(0.5, 1)).count(0, 2).mean(), expected, 30)


def test_the_ripple_of_nearly_fixed_intervals_is_not_overlooked():
    process, end = MarkovRenewalProcess([[1]], Erlang(2000, mean=1)), 150.25
    # The n-th epoch has an Erlang law, and the first hundred have come for certain.
    expected = 100 + gamma.cdf(end, 2000 * np.arange(101, 200), scale=1 / 2000).sum()
    assert evaluate(process.count(0, end).mean(), digits=10) == pytest.approx(expected, rel=1e-10)
    fixed = MarkovRenewalProcess([[1]], Deterministic(1)).count(0, 60.5).mean()
    assert evaluate(fixed, digits=5) == pytest.approx(60, rel=1e-5)


def test_inversion_agrees_with_the_closed_form():
    process = MarkovRenewalProcess([[0, 1], [1, 0]], [Erlang(2, 3), Exponential(3)], start=1)
    formula = process.covariance(1, 0, t, r).doit()
    assert agrees(process.covariance(1, 0, 2, 0.01), formula.subs({t: 2, r: "1/100"}), 14)
    assert agrees(process.covariance(1, 0, 0.5, 7), formula.subs({t: "1/2", r: 7}), 14)


def enumerated(times, end, lag):
    """Cov(M_0(end), M_1(end + lag)), from type 0."""

    def paths(kind, now, first, second):
        for target, p in enumerate(P[kind]):
            later = now + Fraction(times[kind][target])
            if later > end + lag:
                yield p, first, second
                continue
            counts = first + (target == 0 and later <= end), second + (target == 1)
            yield from ((p * q, *rest) for q, *rest in paths(target, later, *counts))

    found = list(paths(0, 0, 0, 0))
    first, second = (sum(path[0] * path[i] for path in found) for i in (1, 2))
    return sum(p * x * y for p, x, y in found) - first * second


@pytest.mark.parametrize(("end", "lag"), [(3, 0), (3, 1), ("5/2", "3/2"), (3, "1/2"), ("7/2", 1)])
def test_fixed_intervals_match_an_enumeration_of_paths(end, lag):
    times = [[1, 2], [1, 1]]
    process = MarkovRenewalProcess(P, [[*map(Deterministic, row)] for row in times], start=0)
    expected = enumerated(times, Fraction(end), Fraction(lag))
    assert agrees(process.covariance(0, 1, end, lag), expected, 8)


@pytest.mark.parametrize(("lag", "epochs"), [("4.5", 6), ("4.49999999", 5)])
def test_a_jump_at_the_later_time_alone_is_not_halved(lag, epochs):
    process = MarkovRenewalProcess([[0.95, 0.05], [0.1, 0.9]], Deterministic(1))

    def covariance(n):
        """Of the types of two epochs that are n apart."""
        return sp.Rational(2, 9) * sp.Rational(17, 20) ** abs(n)

    product = sum(map(covariance, range(epochs)))
    later = sum(covariance(m - n) for m in range(epochs) for n in range(epochs))
    expected = product / sp.sqrt(covariance(0) * later)
    assert agrees(process.correlation(0, 0, 1.5, lag), expected, 4)


def test_a_jump_at_the_lag_from_time_zero_is_not_halved():
    """Each epoch is followed at once by another with the chance 1/2, so counts are geometric."""
    interval = Mixture([(0.5, Deterministic(0)), (0.5, Deterministic(1))])
    process = MarkovRenewalProcess([[1]], interval)
    assert agrees(process.covariance(0, 0, 0, 2), sp.S(2), 4)


def test_a_kernel_given_by_its_transform():
    kernel = [[0, 2 / (2 + s)], [1 / (2 + 2 * s), 1 / (2 * (1 + s) ** 2)]]
    typed = MarkovRenewalProcess.from_kernel(kernel, s)
    laws = [[None, Exponential(2)], [Exponential(1), Erlang(2, 1)]]
    built = MarkovRenewalProcess([[0, 1], [0.5, 0.5]], laws)
    assert typed.kernel(1, 0, t).doit() == built.kernel(1, 0, t).doit()
    assert agrees(typed.correlation(0, 1, 1), built.correlation(0, 1, 1), 12)
    # Type 0 is a third of the epochs, which are 7/6 apart on average.
    assert (
        typed.interval(of_type=0).mean().doit() == 3 * built.interval().mean().doit() == sp.S(7) / 2
    )


def test_a_type_far_from_the_start_is_rare_but_not_impossible():
    ring = [[int(j == (i + 1) % 12) for j in range(12)] for i in range(12)]
    value = MarkovRenewalProcess(ring, Exponential(1)).renewal_function(0, 11, "1e-40")
    assert agrees(value, sp.Rational(1, 10**440) / sp.factorial(11), 20)


def test_a_delay_has_no_closed_form():
    with pytest.raises(ClosedFormError, match="not rational"):
        MarkovRenewalProcess([[1]], Uniform(0, 1)).count(0, t).mean().doit()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: MarkovRenewalProcess(P, Deterministic(0)), "every interval is 0"),
        (lambda: MarkovRenewalProcess(P, [Exponential(1)]), "intervals must have 2 entries"),
        (lambda: MarkovRenewalProcess(P, [Exponential(1), 2]), r"entry \(1, 0\)"),
        (lambda: MarkovRenewalProcess(P, Exponential(1), start=2), "start 2 does not exist"),
        (lambda: MarkovRenewalProcess([[1, 0], [0, 1]], Exponential(1)), "reducible"),
        (lambda: MarkovRenewalProcess.from_kernel(1 / (2 + s), s), "sums to 1/2"),
        (
            lambda: MarkovRenewalProcess(P, Exponential(1)).renewal_transform(0, 0, 0).doit(),
            "positive",
        ),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(ModelError, match=message):
        build()


def test_a_closed_form_with_a_square_root_in_several_symbols():
    p, a, b, time = sp.symbols("p a b t", positive=True)
    process = MarkovRenewalProcess([[1 - p, p], [1, 0]], [Exponential(a), Erlang(2, rate=b)])
    renewals, point = process.renewal_function(0, 0, time), {p: 0.3, a: 2, b: 3, time: 1}
    assert abs(evaluate(renewals.doit(), point) - evaluate(renewals, point)) < 1e-25
