"""What `evaluate` must refuse, must not round to zero, and must leave as it found it."""

import threading
import time

import flint
import mpmath
import pytest
import sympy as sp
from flint import acb

from numeric_bridge import (
    ModelError,
    PrecisionError,
    UnstableQueueError,
    enclose,
    evaluate,
    lambdify,
    sweep,
)
from numeric_bridge.core import progress
from numeric_bridge.evaluating import attempt, confirmation
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Erlang,
    Exponential,
    FromExponent,
    FromLST,
    FromPGF,
    Gamma,
    GatedQueue,
    General,
    LogNormal,
    Lomax,
    MarkovRenewalProcess,
    MatrixEquation,
    Mixture,
    SemiMarkovQueue,
    SingleServerQueue,
    Uniform,
)
from symbolic.core import budget
from symbolic.core.nodes import Node
from symbolic.variables.quantities import Probability
from tests.digits import assert_digits

s, z = sp.symbols("s z")
lam, mu = sp.symbols("lambda mu", positive=True)
x, G, half = sp.Symbol("x", nonnegative=True), General("G"), sp.S.Half


def mg1(rate, law):
    return SemiMarkovQueue(rate, [[1]], law)


def test_tiny_values_keep_their_digits():
    arrivals = mg1(1, Mixture([(half, Deterministic(0)), (half, Deterministic(900))]))
    count = arrivals.arrivals_per_service()
    assert_digits(count.pmf(2), lambda: mpmath.exp(-900) * 900**2 / 4, 8)
    assert_digits(count.cdf(1) - half, lambda: mpmath.exp(-900) * 901 / 2, 8)
    assert_digits(1 - sp.erf(40), lambda: mpmath.erfc(40), 8)
    # Only a queue that passes 80 leaves someone behind, and P(A > 80) dominates that.
    excess = BulkServiceQueue(80, 1, Deterministic(1)).queue_length("departure").mean() - 1
    assert 1 < evaluate(excess, digits=5) * mpmath.e * mpmath.factorial(81) < 1.1


def test_a_difference_that_fades_is_not_zero():
    two_rates = Mixture([(half, Exponential(1)), (half, Exponential(100))])
    assert_digits(two_rates.sf(20) - sp.exp(-20) / 2, lambda: mpmath.exp(-2000) / 2, 8)
    renewals = MarkovRenewalProcess([[1]], Erlang(2, rate=1)).renewal_function(0, 0, 300)
    assert_digits(renewals - sp.Rational(599, 4), lambda: mpmath.exp(-600) / 4, 8)
    queue, k = mg1(half, Exponential(1)), sp.Symbol("k", integer=True)
    one = queue.waiting_time().mean()
    short = sp.E - one * sp.Sum(1 / sp.factorial(k), (k, 0, 200))
    assert 1 < evaluate(short * sp.factorial(201), digits=5) < 1.01
    assert 0 < evaluate(short, digits=5) < 1e-300
    tiny = LogNormal(10, 0.1).transform(1)
    assert_digits(one + tiny - 1, lambda: evaluate(tiny), 8)
    assert evaluate(queue.waiting_time().sf(3000) - sp.exp(-1500) / 2) == 0


def test_two_routes_to_one_value_differ_by_zero():
    law = Mixture([(half, Gamma(half, mean=1)), (half, Exponential(1000))])
    wait = mg1(half, law).waiting_time()
    slow, fast = (MarkovRenewalProcess([[1]], Gamma(half, rate=x)) for x in (1, 2))
    assert evaluate(wait.sf(10) + wait.cdf(10) - 1, digits=8) == 0
    scaled = slow.renewal_function(0, 0, 500) - fast.renewal_function(0, 0, 250)
    assert evaluate(scaled, digits=8) == 0


def test_a_quantity_that_cancels_must_exist():
    wait, other = (mg1(rate, Exponential(1)).waiting_time().mean() for rate in (lam, mu))
    for quantity in ((1 - lam) * wait, wait - other, wait / other):
        with pytest.raises(UnstableQueueError):
            evaluate(quantity, {lam: 1, mu: 1})
    with pytest.raises(UnstableQueueError):
        lambdify(lam, (1 - lam) * wait)(1)
    with pytest.raises(UnstableQueueError):
        evaluate((1 - G.mean()) * mg1(1, G).waiting_time().mean(), {G: Exponential(1)})
    with pytest.raises(ModelError, match="infinite"):
        evaluate((mu - 2) * mg1(half, Lomax(mu, 1)).waiting_time().mean(), {mu: 2})
    assert sweep((1 - lam) * wait, {lam: [half, 1]}).status.tolist() == ["ok", "unstable"]
    assert evaluate([(2 * lam - 1) * wait, wait - other], {lam: half, mu: half}) == [0, 0]
    assert evaluate(sp.Piecewise((wait, lam < 1), (7, True)), {lam: 2}) == 7


def test_a_limit_moves_the_point_of_a_probability_and_nothing_beside_it():
    queue = mg1(half, Exponential(1))
    assert mpmath.almosteq(evaluate(queue.sojourn_time().cdf(x) / x, {x: 0}, 10), 0.5, 1e-10)
    both = [queue.queue_length().pmf(x), (x**2 - 1) / (x - 1)]
    assert evaluate(both, {x: 1}, 10) == [0.25, 2]
    wait = queue.waiting_time()
    assert str(evaluate((wait.cdf(x) - wait.cdf(0)) / x, {x: 0}, 8)) == "0.25"


def test_a_limit_must_be_the_same_from_all_sides_and_be_reached():
    assert evaluate(abs(x) / sp.sin(x), {x: 0}) == 1
    assert str(evaluate(sp.sin(x) / x + x ** sp.Rational(1, 50), {x: 0}, 10)) == "1.0"
    for quantity, point in [(abs(s) / s, {s: 0}), (sp.sin(s) / (s + x), {s: 0, x: 0})]:
        with pytest.raises(ModelError, match="no single limit"):
            evaluate(quantity, point)
    with pytest.raises((ModelError, PrecisionError)):
        evaluate(sp.sin(x) / x + x ** sp.Rational(1, 10**6), {x: 0}, 3)


def test_an_infinite_moment_where_it_has_no_meaning():
    wait = mg1(half, Lomax(2, 1)).waiting_time()
    mean = wait.mean()
    for quantity in (2**mean, mean**sp.I, sp.I * mean, sp.sqrt(1 - mean), wait.transform(mean)):
        with pytest.raises(ModelError):
            evaluate(quantity)
    assert evaluate([sp.sqrt(mean), 1 / mean]) == [mpmath.inf, 0]


@pytest.mark.parametrize(
    "formula",
    [
        (2 * s + 1) / (s**3 + s**2 + 3 * s + 1),
        (1 - s / 10**5) / (1 + s),
        (1 + sp.exp(-4 * s) / 5 - sp.exp(-2 * s) / 5) / (1 + s),
    ],
)
def test_a_transform_that_is_no_law(formula):
    typed = MatrixEquation(s, M=1 / formula, source=1, kind="lst")
    for quantity in (
        lambda: FromLST(formula, s).cdf(2),
        lambda: mg1(0.1, FromLST(formula, s)).waiting_time().mean(),
        lambda: typed.random_variable().mean(),
    ):
        with pytest.raises(ModelError, match=r"probability distribution|no transform"):
            evaluate(quantity())


@pytest.mark.parametrize(
    "variable, M",
    [
        (s, (1 + s) * (1 - s / 10**5)),
        (s, (1 + s) * ((s - 10) ** 2 + 10**6) / (10**6 + 100)),
        (s, (2 - sp.exp(-s)) * ((s - 500) ** 2 + 10**6) / 1250000),
        (s, (1 + s) / (1 + s / 2 - s**2 / (10**6 + s))),
        (z, (2 - z) * (10**6 * z + 1) / (10**6 + 1)),
    ],
)
def test_an_equation_with_only_a_source_has_no_pole_in_its_region(variable, M):
    with pytest.raises(ModelError, match="not a probability distribution"):
        kind = "lst" if variable == s else "pgf"
        evaluate(MatrixEquation(variable, M=M, source=1, kind=kind).random_variable().mean())


def test_a_source_may_cancel_a_zero():
    M = sp.expand((2 - z) * (sp.exp(z) - half) * 2)
    cancelled = MatrixEquation(z, M=M, source=2 * sp.exp(z) - 1, kind="pgf")
    assert evaluate(cancelled.random_variable().mean()) == 1


def test_other_typed_laws_are_tested_too():
    with pytest.raises(ModelError, match="probability of 40"):
        evaluate(FromPGF(sp.exp(z - 1) + (z**60 - z**40) / 1000, z).pmf(1))
    with pytest.raises(ModelError, match=r"probability distribution|no transform"):
        inflow = FromExponent(s / 4 + s**2 * sp.exp(-s) / 9, s)
        evaluate(GatedQueue(1, inflow).waiting_time().mean())


def test_laws_at_the_edge_of_the_test_pass_it():
    two_points = FromLST(0.3 + 0.7 * sp.exp(-s), s)
    touching_zero = FromLST(2 / ((1 + s) * (1 + (1 + s) ** 2)), s)
    for law in (two_points, touching_zero):
        assert evaluate(mg1(0.1, law).queue_length().pmf(0) + law.mean() / 10) == 1


def test_a_law_that_is_given_by_its_moments():
    wait, moments = mg1(half, G).waiting_time().mean(), [G.mean(), G.moment(2)]
    function = lambdify(moments, 2 * wait)
    assert function(1, 3) == 3
    for call in (function, lambda *x: evaluate(wait, dict(zip(moments, x, strict=True)))):
        with pytest.raises(UnstableQueueError):
            call(3, 10)
        with pytest.raises(ModelError, match="no law"):
            call(1, half)
    own = MatrixEquation(s, M=s - half + G.transform(s) / 2, R=s, kind="lst").random_variable()
    with pytest.raises(ModelError):
        evaluate(own.mean(), {G.mean(): 3, G.moment(2): 10})


def fail_with(monkeypatch, method):
    monkeypatch.setitem(attempt._METHODS, Probability, method)
    return mg1(half, Exponential(1)).waiting_time()


@pytest.mark.parametrize("kind, value", [("cdf", 1.001), ("sf", -1e-40), ("pdf", -2)])
def test_an_impossible_value_is_never_a_result(monkeypatch, kind, value):
    wait = fail_with(monkeypatch, lambda *_: acb(value))
    with pytest.raises(PrecisionError, match="cannot be"):
        evaluate(2 * getattr(wait, kind)(1))


@pytest.mark.parametrize("error", [TypeError, ZeroDivisionError, KeyError, KeyboardInterrupt])
def test_a_failure_is_explained_and_changes_no_setting(monkeypatch, error):
    def method(*_):
        mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap = 500, 500, 500
        raise error

    before = mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap
    with pytest.raises(error if error is KeyboardInterrupt else PrecisionError):
        evaluate(fail_with(monkeypatch, method).cdf(1))
    assert (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap) == before


def test_a_node_without_a_method_is_refused():
    with pytest.raises(ModelError, match="no numerical method"):
        evaluate(type("Bare", (Node,), {"value": lambda x, f: f.calculus.special(x, f)})())


@pytest.fixture
def clock(monkeypatch):
    """A second passes at each call."""
    now = [0.0]
    for name in ("thread_time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: now[0])
    return lambda: now.__setitem__(0, now[0] + 1)


def test_hopeless_work_is_refused_early(monkeypatch, clock):
    def method(*_):
        for _ in progress.steps(range(10**6), "the sum"):
            clock()

    with pytest.raises(PrecisionError, match="the sum would take about"):
        evaluate(fail_with(monkeypatch, method).cdf(1))
    assert time.thread_time() < 20 < confirmation.MOST_SECONDS


def test_a_budget_ends_at_its_own_level_and_in_its_own_thread(clock):
    passed = []
    with pytest.raises(TimeoutError, match="of 3 s"), budget.within(3):
        while True:
            clock()
            other = threading.Thread(target=lambda: passed.append(budget.checkpoint()))
            other.start()
            other.join()
            try:
                with budget.within(100):
                    budget.checkpoint()
            except Exception:
                pytest.fail("the outer limit was caught inside")
    assert len(passed) == 3 and budget.remaining() == float("inf")


def test_models_that_differ_only_in_faded_terms_have_a_difference():
    first, second = (Mixture([(half, Gamma(half, 1)), (half, Exponential(k))]) for k in (3, 4))
    assert_digits(
        first.sf(250) - second.sf(250), lambda: (mpmath.exp(-750) - mpmath.exp(-1000)) / 2, 6
    )


def test_two_routes_to_one_distribution_have_none():
    twins = SemiMarkovQueue(half, [[half, half]] * 2, Deterministic(1)), mg1(half, Deterministic(1))
    first, second = (queue.queue_length() for queue in twins)
    assert evaluate(first.sf(500) + second.cdf(500) - 1, digits=6) == 0


def test_a_probability_far_left_of_the_bulk():
    law = LogNormal(0, "1/20")
    assert_digits(law.cdf(half), lambda: mpmath.ncdf(-20 * mpmath.log(2)), 10)


def test_a_count_of_epochs_in_a_tiny_time():
    count = MarkovRenewalProcess([[1]], Uniform(0, 1)).renewal_function(0, 0, "1e-200")
    assert_digits(count, lambda: mpmath.expm1(mpmath.mpf(10) ** -200), 12)


def test_the_search_for_a_first_digit_gives_up(monkeypatch):
    monkeypatch.setattr(confirmation, "_BLIND_SECONDS", 0)
    monkeypatch.setattr(confirmation, "_BLIND_ATTEMPTS", 0)
    with pytest.raises(PrecisionError, match=r"too small to be found.*below"):
        evaluate(LogNormal(0, "1/50").cdf("1/3"), digits=6)


def test_moments_are_not_continued_past_a_branch_point():
    power = sp.Rational(7, 2)
    law = FromPGF(sp.polylog(power, z) / sp.zeta(power), z)
    assert_digits(law.moment(2), lambda: mpmath.zeta(1.5) / mpmath.zeta(3.5), 12)
    assert evaluate(law.moment(3)) == mpmath.inf
    queue = SemiMarkovQueue("1/4", [[1]], Exponential(1), law)
    assert evaluate(queue.queue_length().variance()) == mpmath.inf
    pareto = FromLST(3 * sp.expint(4, s), s)
    assert [pareto.moment(k) for k in (1, 2, 3)] == [sp.Rational(3, 2), 3, sp.oo]


def test_a_density_that_swings_below_zero_is_refused():
    def law(swing):
        return FromLST((1 / (1 + s) + swing / ((1 + s) ** 2 + 100)) * 101 / (101 + swing), s)

    assert_digits(law(9).pdf(1), lambda: (10 + 9 * mpmath.sin(10)) * 101 / 1100 / mpmath.e, 12)
    with pytest.raises(ModelError, match="density is negative"):
        law(11)


def test_the_entries_of_a_typed_kernel_are_checked():
    with pytest.raises(ModelError, match=r"entry \(0, 0\).*no transform"):
        SemiMarkovQueue.from_counts([[(7 + 4 * z - z**2) / 10]], z, z)
    with pytest.raises(ModelError, match=r"entry \(0, 0\).*no transform"):
        MarkovRenewalProcess.from_kernel([[(1 + 3 * s / 2) / (1 + s) ** 2]], s)


def test_a_faded_difference_is_seen_through_a_shortcut():
    queue = SemiMarkovQueue(half, [[0.7, 0.3], [0.4, 0.6]], Exponential(1))
    late, later = (queue.departure_covariance(0, 1, 2, lag) for lag in (1000, 1001))
    exact = sp.expand((late - later).doit())
    assert_digits(late - later, lambda: mpmath.mpf(str(sp.N(exact, 30))), 10)


def test_a_quantity_that_is_zero_does_not_cancel_from_a_denominator():
    sojourn = mg1(half, Exponential(1)).sojourn_time()
    assert evaluate([x / sojourn.cdf(x), sojourn.cdf(x) / sojourn.cdf(2 * x)], {x: 0}) == [2, 0.5]
    assert evaluate(x / sojourn.sf(x), {x: 0}) == 0
    with pytest.raises(PrecisionError, match="no proved enclosure"):
        enclose(x / sojourn.cdf(x), {x: 0})


def test_a_tiny_probability_is_no_zero_divisor():
    length = mg1(half, Deterministic(1)).queue_length()
    assert_digits(sp.log(length.pmf(300)), lambda: mpmath.log(evaluate(length.pmf(300))), 12)
    assert_digits(
        length.sf(60) / length.sf(61),
        lambda: -2 * mpmath.lambertw(-mpmath.exp(-0.5) / 2, -1).real,
        12,
    )


def test_early_times_quantiles_and_zeros_have_scales_too():
    def either(first, second):
        return Mixture([(half, first), (half, second)])

    early = either(Exponential(1), Erlang(200, 1)).cdf(1) - (1 - sp.exp(-1)) / 2
    assert_digits(early, lambda: mpmath.gammainc(200, 0, 1, regularized=True) / 2, 10)
    late = either(Exponential(1), Exponential(100)).quantile("0.9999995") - 6 * sp.log(10)
    assert_digits(late, lambda: mpmath.mpf(10) ** -594, 10)
    sojourn = SingleServerQueue(Deterministic(1), Exponential(2000)).sojourn_time()
    assert_digits(sojourn.mean() - sp.Rational(1, 2000), lambda: mpmath.exp(-2000) / 2000, 10)


def test_a_root_of_a_product_of_transforms_is_a_law():
    law = FromLST(sp.sqrt(sp.exp(-s) / (1 + s)), s)
    assert_digits(law.cdf(2), lambda: mpmath.erf(mpmath.sqrt(1.5)), 15)
