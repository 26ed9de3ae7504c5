"""What an inversion can get silently wrong: false delays, ripples, and the proved routes."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import gamma, poisson

from numeric_bridge import PrecisionError, enclose, evaluate
from symbolic import (
    Deterministic,
    Discrete,
    Empirical,
    Erlang,
    Exponential,
    FromLST,
    FromPGF,
    Gamma,
    Geometric,
    MarkovDependentQueue,
    MarkovRenewalProcess,
    Mixture,
    ModelError,
    Poisson,
    RandomSum,
    SemiMarkovQueue,
    Uniform,
)
from symbolic.equations.fixed_point import FixedPointEquation
from symbolic.laws.fitted import FittedLaw
from tests.digits import assert_digits, real

s, x = sp.symbols("s x")
P = [["3/10", "7/10"], ["2/5", "3/5"]]
ROOT = sp.sqrt(2)
NORMAL = FromLST(sp.exp(s**2 / 2 - 10 * s) * sp.erfc((s - 10) / ROOT) / sp.erfc(-10 / ROOT), s)
"""With the mean 10 and the deviation 1, cut off at 0."""
PEAKED = FromLST(sp.exp(5000 * (1 - sp.sqrt(1 + s / 2500))), s)
COUNTS = np.arange(1, 1000)


def wait(rate, service, batch=None):
    return SemiMarkovQueue(rate, [[1]], service, batch).waiting_time()


def cycle(size):
    return np.roll(np.eye(size, dtype=int), 1, axis=1)


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        (NORMAL.cdf(9), lambda: mpmath.ncdf(-1)),
        ((NORMAL + Deterministic(1)).cdf(12), lambda: mpmath.ncdf(1)),
        (Mixture([(0.5, NORMAL), (0.5, Deterministic(9))]).sf(9), lambda: mpmath.ncdf(1) / 2),
        (FromLST(sp.exp(-2 * s) * sp.sinh(s) / s, s).cdf(1.5), lambda: real("1/4")),
        (FromLST(sp.exp(-2 * s) * (sp.exp(s) - 1) / s, s).cdf(1.5), lambda: real("1/2")),
        (FromLST(sp.exp(-s - sp.sqrt(s)), s).cdf(2), lambda: mpmath.erfc(0.5)),
    ],
)
def test_a_factor_is_a_delay_only_if_nothing_beside_it_grows(quantity, value):
    assert_digits(quantity, value, 10)


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        (
            MarkovRenewalProcess(cycle(12), Erlang(6, rate=1)).renewal_function(0, 0, 3620),
            gamma.cdf(3620, 72 * COUNTS).sum(),
        ),
        (
            MarkovRenewalProcess(cycle(8), Deterministic(1) + Exponential(2)).renewal_function(
                0, 0, 1203
            ),
            gamma.cdf(1203 - 8 * COUNTS, 8 * COUNTS, scale=0.5).sum(),
        ),
        # The n-th epoch has an inverse Gaussian law.
        (MarkovRenewalProcess([[1]], PEAKED).renewal_function(0, 0, 200.25), 199.894388433179),
        (
            RandomSum(Poisson(200), Erlang(4000, mean=1)).cdf(200.25),
            poisson.pmf(COUNTS, 200) @ gamma.cdf(200.25, 4000 * COUNTS, scale=1 / 4000),
        ),
    ],
    ids=["a cycle", "a cycle with delays", "a peak in one formula", "no pole at all"],
)
def test_ripples_are_found_wherever_they_come_from(quantity, expected):
    assert evaluate(quantity, digits=8) == pytest.approx(expected, rel=1e-8)


def test_the_busy_period_of_fixed_services_is_a_lattice_of_atoms():
    equation = FixedPointEquation(s, x, sp.exp(-s - (1 - x) / 2), kind="lst")

    def borel():
        return sum(mpmath.exp(-n / 2) * (n / 2) ** (n - 1) / mpmath.factorial(n) for n in (1, 2, 3))

    assert_digits(equation.random_variable().cdf(3), borel, 12)


RATES = range(1, 7)


def hyperexponential_decay():
    """Of the sojourn in GI/M/1: the x with A(x) = 1 − x/μ."""
    return mpmath.findroot(lambda x: sum(r / (r + x) for r in RATES) / 6 - 1 + x / 5, 2)


def holds(interval, value):
    low, high = (mpmath.mp.make_mpf(end) for end in interval._mpi_)
    return low <= value <= high


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        (wait(0.5, Exponential(1)).sf(10**6), lambda: mpmath.exp(-500_000) / 2),
        (wait(1, Exponential(ROOT)).sf(3), lambda: mpmath.exp(3 - 3 * real(ROOT)) / real(ROOT)),
        (wait(0.5, Exponential(1)).cdf(0), lambda: real("1/2")),
        (Erlang(3, rate=2).pdf(1), lambda: 4 * mpmath.exp(-2)),
        ((Uniform(0, 1) + Uniform(0, 1)).sf("3/2"), lambda: real("1/8")),
        # Independent states repeat the zeros of det M to the left, where most are no poles.
        (
            MarkovDependentQueue(RATES, [["1/6"] * 6] * 6, Exponential(5)).sojourn_time().sf(2),
            lambda: mpmath.exp(-2 * hyperexponential_decay()),
        ),
        (Erlang(2, rate=1).pdf(ROOT), lambda: real(ROOT) * mpmath.exp(-real(ROOT))),
        (wait(0.5, Exponential(1)).quantile(0.99), lambda: 2 * mpmath.log(50)),
    ],
)
def test_rational_and_polynomial_distributions_are_enclosed(quantity, value):
    with mpmath.workdps(80):
        assert holds(enclose(quantity, digits=30), value())


def test_an_estimate_is_no_enclosure():
    for quantity in (Gamma(0.5, 1).cdf(1), wait(0.5, Deterministic(1)).cdf(2.5)):
        with pytest.raises(PrecisionError, match="inversion"):
            enclose(quantity, digits=10)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(1, 3), min_size=2, max_size=2),
    st.sampled_from([None, Geometric(2), Discrete({1: 0.5, 3: 0.5})]),
    st.sampled_from(["cdf", "sf", "pdf"]),
    st.fractions(Fraction(1, 10), 12, max_denominator=10),
)
def test_poles_and_a_line_agree(phases, batch, kind, t):
    """A part that is too rare to matter makes the transform irrational."""
    laws = [Erlang(k, mean=mean) for k, mean in zip(phases, (0.2, 0.4), strict=True)]
    rare = Fraction(1, 10**20)
    spoiled = [Mixture([(1 - rare, laws[0]), (rare, Gamma(0.5, 9))]), laws[1]]
    by_poles, by_line = (
        getattr(SemiMarkovQueue(1, P, each, batch).sojourn_time(), kind)(t)
        for each in (laws, spoiled)
    )
    middle = float(enclose(by_poles, digits=14).mid)
    assert evaluate(by_line, digits=10) == pytest.approx(middle, rel=1e-10)


def test_a_list_with_fixed_services_agrees_with_single_points():
    sojourn = MarkovDependentQueue(
        [1, 2], P, [Deterministic(0.5), Deterministic(0.25)]
    ).sojourn_time()
    points = [Fraction(k, 2) for k in (1, 2, 5, 9, 12, 20, 35, 70)]
    together = evaluate(sojourn.cdf(points), digits=12)
    for t, value in list(zip(points, together, strict=True))[1::2]:
        assert evaluate(sojourn.cdf(t), digits=16) == pytest.approx(value, rel=1e-12)


def test_delays_inside_a_batch_that_is_not_rational():
    """A batch is one customer and a Poisson number more. The queue is almost always empty."""
    late = wait("1e-30", Deterministic(1), FromPGF(s * sp.exp(s - 1), s))
    # Of a mean of two in a batch, one has nobody ahead, and 1 − 1/e have one ahead.
    assert_digits(late.cdf(1.5), lambda: 1 - mpmath.exp(-1) / 2, 6)


def test_pieces_may_have_poles_to_the_right():
    """The density is proportional to e^t on [0, 1]."""
    law = FromLST((1 - sp.exp(1 - s)) / (s - 1) / (sp.E - 1), s)
    assert_digits(law.cdf("1/2"), lambda: mpmath.expm1(0.5) / mpmath.expm1(1), 15)


SAMPLES = np.random.default_rng(4).lognormal(0, 1, 2000)


@pytest.mark.parametrize("point", [sp.Rational(1, 3), sp.Rational(-1, 2), 3000])
def test_the_transform_of_a_trace_is_enclosed(point):
    with mpmath.workdps(50):
        terms = (mpmath.exp(-real(sp.S(point)) * mpmath.mpf(repr(x))) for x in SAMPLES.tolist())
        assert holds(enclose(Empirical(SAMPLES).transform(point)), mpmath.fsum(terms) / 2000)


def test_a_long_trace_along_a_line():
    """With an exponential time added, the distribution is a sum over the samples."""
    expected = -np.expm1(-np.maximum(3 - SAMPLES, 0)).mean()
    found = evaluate((Empirical(SAMPLES) + Exponential(1)).cdf(3), digits=10)
    assert found == pytest.approx(expected, rel=1e-10)


def test_a_percentile_from_a_trace_has_its_digits_or_counts_them():
    samples = np.random.default_rng(5).integers(1, 10**6, size=60)
    # Below the least sample, P(W ≤ t) = (1 − ρ) e^(λt). Among them the kinks are too many.
    queue, idle = wait("1e-6", Empirical(samples)), 1 - samples.mean() / 10**6
    assert evaluate(queue.cdf(5), digits=8) == pytest.approx(idle * np.exp(5e-6), rel=1e-8)
    with pytest.raises(PrecisionError) as caught:
        evaluate(queue.quantile(0.9))
    assert caught.value.reached >= 8


def test_a_fitted_law_without_a_method_says_so():
    class Unfinished(FittedLaw):
        def raw_moment(self, k):
            return sp.factorial(k)

    with pytest.raises(ModelError, match="numerical_transform"):
        evaluate(Unfinished().transform(1))
