"""Distributions against formulas that use no transform."""

from fractions import Fraction

import mpmath
import pytest
import sympy as sp

from numeric_bridge import PrecisionError, evaluate
from symbolic import (
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Empirical,
    Erlang,
    Exponential,
    FromLST,
    FromPGF,
    Gamma,
    GatedQueue,
    Geometric,
    IterationEquation,
    LogNormal,
    Lomax,
    MarkovDependentQueue,
    Mixture,
    ModelError,
    PhaseType,
    SemiMarkovQueue,
    Uniform,
    Weibull,
)
from tests.digits import assert_digits, real

P = [["3/10", "7/10"], ["2/5", "3/5"]]
MD1 = SemiMarkovQueue("9/10", [[1]], Deterministic(1))
MM1 = SemiMarkovQueue(1, [[1]], Exponential(rate=2))


def erlang_formula(t, rate="9/10"):
    """P(W ≤ t) in the M/D/1 queue with service time 1."""
    t, rate = real(t), real(rate)
    terms = (
        (rate * (k - t)) ** k * mpmath.exp(rate * (t - k)) / mpmath.factorial(k)
        for k in range(int(t) + 1)
    )
    return (1 - rate) * mpmath.fsum(terms)


@pytest.mark.parametrize(
    "t", [0, "1/4", 1, 1 + Fraction(1, 10**25), 2 - Fraction(1, 10**25), 3, "25/2", 60]
)
def test_at_beside_and_far_from_the_kinks(t):
    assert_digits(MD1.waiting_time().cdf(t), lambda: erlang_formula(t), 35)


def test_a_tail_with_delays_has_relative_accuracy():
    assert_digits(MD1.waiting_time().sf(700), lambda: 1 - erlang_formula(700), 30, working=900)


def test_the_density_is_taken_from_the_right_at_a_jump():
    assert_digits(MD1.waiting_time().pdf(0), lambda: real("9/100"), 20)
    slope = lambda: real("9/10") * (erlang_formula(1) - erlang_formula(0))  # noqa: E731
    assert_digits(MD1.waiting_time().pdf(1), slope, 20)


def test_atoms_are_counted_and_are_quantiles():
    sojourn = MD1.sojourn_time()
    assert evaluate([sojourn.cdf("0.999"), sojourn.cdf(1)]) == [0, evaluate("1/10")]
    assert evaluate(sojourn.quantile(["0.05", "0.1"])) == [1, 1]
    assert evaluate(MD1.waiting_time().quantile(["0.05", "0.1"])) == [0, 0]


def test_a_quantile_inverts_the_distribution():
    quantile = evaluate(MD1.waiting_time().quantile("0.3"), digits=25)
    with mpmath.workdps(40):
        assert abs(erlang_formula(quantile) - real("0.3")) < 1e-25
    far = MM1.sojourn_time().quantile(1 - Fraction(1, 10**60))
    assert_digits(far, lambda: 60 * mpmath.log(10), 25)


def test_atoms_far_out_are_not_smoothed_away():
    """The wait of the k-th of a large batch in a nearly idle queue is exactly k − 1."""
    wait = SemiMarkovQueue("1e-30", [[1]], Deterministic(1), Geometric(mean=20)).waiting_time()
    for t, ahead in [("60", 61), ("59.999", 60)]:
        assert_digits(wait.sf(t), lambda ahead=ahead: real("19/20") ** ahead, 12)


def test_ripples_of_nearly_fixed_times_are_not_smoothed_away():
    service = Erlang(100, mean=1)
    wait = SemiMarkovQueue("1e-30", [[1]], service, Geometric(mean=50)).waiting_time()

    def tail():
        p = real("49/50")
        late = (
            (1 - p) * p**k * mpmath.gammainc(100 * k, 7030, regularized=True) for k in range(50, 95)
        )
        return mpmath.fsum(late) + p**95

    assert_digits(wait.sf("70.3"), tail, 15)


def test_several_delays_also_irrational_ones():
    """Before the shortest service ends, the wait is that of a queue whose work never ends."""
    delays = [sp.sqrt(2) / 4, sp.Rational(1, 2)]
    queue = MarkovDependentQueue([1, 1], [[0.5, 0.5]] * 2, [Deterministic(d) for d in delays])
    expected = (1 - sum(delays) / 2) * sp.exp(delays[0])
    assert_digits(queue.waiting_time().cdf(delays[0]), lambda: real(expected), 15)


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        (MM1.waiting_time().sf(10**5), lambda: mpmath.exp(-(10**5)) / 2),
        (MM1.sojourn_time().cdf("1e-40"), lambda: -mpmath.expm1(-real("1e-40"))),
        (MM1.queue_length().pmf(3000), lambda: real(2) ** -3001),
        (MM1.queue_length().sf(10**6), lambda: real(2) ** -(10**6 + 1)),
        (MM1.queue_length().cdf(2.5), lambda: real("7/8")),
        (Erlang(500, rate=1).cdf(100), lambda: mpmath.gammainc(500, 0, 100, regularized=True)),
        (Lomax("5/2", 1).sf(10**6), lambda: real(10**6 + 1) ** -2.5),
        (LogNormal(0, 1).cdf(2), lambda: mpmath.ncdf(mpmath.log(2))),
        (Weibull("1/2", 1).sf(4), lambda: mpmath.exp(-2)),
        (Weibull(2, "1/2").sf(2), lambda: mpmath.exp(-16)),
        ((Uniform(1, 2) + Uniform(0, 1)).pdf("2.75"), lambda: real("1/4")),
        (Uniform(1, 2).quantile("1/3"), lambda: real("4/3")),
    ],
    ids=lambda x: str(x) if isinstance(x, sp.Expr) else "",
)
def test_known_values(quantity, value):
    assert_digits(quantity, value, 18)


def test_what_cannot_happen_has_probability_zero():
    gap = Mixture([(0.5, Uniform(0, 1)), (0.5, Uniform(2, 3))])
    nothing = [
        MM1.waiting_time().cdf(-1),
        MM1.queue_length().pmf(1.5),
        Uniform(1, 2).sf(2),
        gap.pdf(1.5),
        Gamma("1/100", rate=1).cdf(0),
        Discrete({1: 0.5, 3: 0.5}).pmf(2),
        MM1.queue_length_after(3, start=10).pmf(6),
        SemiMarkovQueue(1, P, Deterministic(0)).waiting_time().sf(1),
        GatedQueue(1, Drift(0.5)).sojourn_time().cdf(0),
    ]
    assert [evaluate(x, digits=10) for x in nothing] == [0] * len(nothing)
    assert evaluate(gap.quantile(0.5), digits=10) == 1
    assert evaluate(Gamma("1/2", rate=1).pdf(0)) == mpmath.inf


def test_a_list_of_probabilities_is_a_distribution():
    laws = [
        [Exponential(mean=0.1), Erlang(4, mean=0.3)],
        [Deterministic(0.2), Gamma(0.5, mean=0.15)],
    ]
    length = SemiMarkovQueue(1, P, laws, Geometric(mean=3)).queue_length("departure")
    probabilities = evaluate(length.pmf(range(1001)), digits=25)
    with mpmath.workdps(30):
        assert abs(mpmath.fsum(probabilities) - 1) < 1e-24
        assert abs(mpmath.fdot(probabilities, range(1001)) - evaluate(length.mean())) < 1e-23
    assert mpmath.nstr(probabilities[1000], 20) == "6.0339486193155078551e-68"
    assert evaluate(length.quantile(0.99)) == next(
        k for k in range(1001) if mpmath.fsum(probabilities[: k + 1]) >= 0.99
    )


@pytest.mark.parametrize(
    "variable",
    [
        MD1.waiting_time(),
        SemiMarkovQueue(1, P, [Gamma(0.5, mean=0.2), Uniform(0, 0.4)], Geometric(2)).waiting_time(),
        MarkovDependentQueue([1, 2], P, [Erlang(2, mean=0.5), Exponential(3)]).queue_length(),
        GatedQueue(
            1, CompoundPoisson(2, Exponential(mean=0.2)), Erlang(2, mean=0.3)
        ).sojourn_time(),
    ],
    ids=str,
)
def test_the_tail_approaches_its_asymptote(variable):
    rate, constant = variable.tail_asymptotics()
    assert_digits(variable.sf(300) / (constant * sp.exp(-300 * rate)), lambda: real(1), 15)


@pytest.mark.parametrize(
    ("variable", "reason"),
    [
        (SemiMarkovQueue(0.5, [[1]], Lomax(3, 1)).waiting_time(), "heavy tail"),
        (Uniform(0, 1), "no exponential tail"),
        (Erlang(2, rate=1), "repeated pole"),
    ],
)
def test_a_tail_that_is_not_exponential_is_refused(variable, reason):
    with pytest.raises(ModelError, match=reason):
        evaluate(variable.tail_asymptotics().constant, digits=10)


def test_a_transform_beyond_its_pole_is_refused():
    assert evaluate(MM1.queue_length().transform(1.5)) == 2
    for quantity in (MM1.queue_length().transform(3), MM1.waiting_time().transform(-2)):
        with pytest.raises(ModelError, match="diverges"):
            evaluate(quantity)


def test_digits_out_of_reach_are_an_error_that_counts_them():
    wait = SemiMarkovQueue("1e-30", [[1]], Deterministic(1), Geometric(mean=10**6)).waiting_time()
    with pytest.raises(PrecisionError, match="of 20 digits") as caught:
        evaluate(wait.sf("100000.5"), digits=20)
    assert 0 < caught.value.reached < 20
    reachable = caught.value.reached - 1
    assert_digits(wait.sf("100000.5"), lambda: (1 - real("1e-6")) ** 100001, reachable)


def test_the_search_for_a_tail_does_not_step_over_two_poles():
    law = PhaseType([1, 0], [[-2, 2], [1, -4]]) + Exponential(10)
    assert_digits(law.tail_asymptotics().rate, lambda: 3 - mpmath.sqrt(3), 15)
    assert_digits(law.sf(100), lambda: real(law.sf(100).doit()), 15)


def test_an_iteration_diverges_at_the_second_fixed_point():
    z = sp.Symbol("z")
    equation = IterationEquation(z, K=sp.exp(z - 1), g=2 / (3 - z), kind="pgf")
    assert_digits(equation.random_variable().tail_asymptotics().rate, lambda: mpmath.log(2), 6)


def test_a_periodic_tail_has_a_rate_but_no_constant():
    z = sp.Symbol("z")
    rate, constant = FromPGF(1 / (2 - z**2), z).tail_asymptotics()
    assert_digits(rate, lambda: mpmath.log(2) / 2, 10)
    with pytest.raises(ModelError, match="periodic"):
        evaluate(constant, digits=10)


def test_a_poisson_tail():
    arrivals = SemiMarkovQueue(1, [[1]], Deterministic(0.5)).arrivals_per_service()
    assert_digits(arrivals.sf(100), lambda: mpmath.gammainc(101, 0, 0.5, regularized=True), 15)


def test_a_fast_oscillation_is_not_missed():
    s = sp.Symbol("s")
    shape = 1 / (s + 1) + (s + 1) / ((s + 1) ** 2 + 2000**2)
    law = FromLST(shape / shape.subs(s, 0), s)

    def cdf():
        wave = (1 - mpmath.exp(-1 + 2000j)) / (1 - 2000j)
        return (1 - mpmath.exp(-1) + wave.real) / (1 + real(1) / (1 + 2000**2))

    assert_digits(law.cdf(1), cdf, 10)


@pytest.mark.parametrize(
    "service",
    [Mixture([(0.5, Deterministic(1)), (0.5, Deterministic(1.501))]), Empirical(range(1, 51))],
)
def test_atoms_too_many_to_resolve_are_not_taken_for_a_density(service):
    wait = SemiMarkovQueue("1e-40", [[1]], service, Geometric(1000)).waiting_time()
    with pytest.raises(PrecisionError):
        evaluate(wait.cdf("30000.3"), digits=15)


def test_a_long_list_keeps_its_exact_zeros():
    after = evaluate(MM1.queue_length_after(5, start=100).pmf(range(120)), digits=10)
    assert after[:95] == [0] * 95 and mpmath.almosteq(after[95], (2 / 3) ** 5, 1e-10)
    pairs = SemiMarkovQueue(1, [[1]], Exponential(2), Discrete({2: 1})).arrivals_per_service()
    found = evaluate(pairs.pmf(range(400)), digits=10)
    assert found[1::2] == [0] * 200 and mpmath.almosteq(found[398] * 3**200, 2, 1e-10)
