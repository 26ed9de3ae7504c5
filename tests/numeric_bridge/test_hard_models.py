"""Models on which double precision fails, against exact answers."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction

import flint
import mpmath
import pytest
import sympy as sp

from numeric_bridge import PrecisionError, evaluate, lambdify
from numeric_bridge.core.arithmetic import Balls
from symbolic import (
    BulkServiceQueue,
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Erlang,
    Exponential,
    Gamma,
    GatedQueue,
    Geometric,
    Lomax,
    MarkovDependentQueue,
    Mixture,
    ModelError,
    SemiMarkovQueue,
    Uniform,
)
from tests.digits import assert_digits, real

TINY = Fraction(1, 10**30)
P = [["3/10", "7/10"], ["2/5", "3/5"]]
CYCLE = [["1/10", "4/5", "1/10"], ["1/5", "1/10", "7/10"], ["3/5", "3/10", "1/10"]]
STICKY = [[1 - TINY, TINY, 0], [0, 1 - TINY, TINY], [TINY, 0, 1 - TINY]]
SYMMETRIC = [[Fraction(1 + 4 * (i == j), 10) for j in range(6)] for i in range(6)]
NEARLY_SYMMETRIC = [
    [x + TINY * (j == 0) - TINY * (j == i) for j, x in enumerate(row)]
    for i, row in enumerate(SYMMETRIC)
]
DEFECTIVE = [["1/2", "1/2", 0], [0, "1/2", "1/2"], ["1/8", "3/8", "1/2"]]
LARGE = [
    [Fraction(1 + (i * j + i) % 5 + (30 + i) * (i == j)) for j in range(24)] for i in range(24)
]
LARGE = [[x / sum(row) for x in row] for row in LARGE]
CHAINS = {
    "cycle": CYCLE,
    "sticky": STICKY,
    "repeated": SYMMETRIC,
    "nearly repeated": NEARLY_SYMMETRIC,
    "defective": DEFECTIVE,
    "large": LARGE,
}
lam, a, b, t = sp.symbols("lambda a b t", positive=True)


@pytest.mark.parametrize("load", [Fraction(1, 2), 1 - TINY], ids=["half", "nearly one"])
@pytest.mark.parametrize("chain", CHAINS)
def test_types_that_do_not_matter_give_the_m_g_1_queue(chain, load):
    """The zeros are those of the chain, however awkward, and the answer is Pollaczek-Khinchine."""
    matrix, law = CHAINS[chain], Gamma("1/2", mean=1)
    for queue in (
        SemiMarkovQueue(load, matrix, law),
        MarkovDependentQueue([load] * len(matrix), matrix, law),
    ):
        first_type = queue.waiting_time().given(0)
        assert_digits(first_type.mean(), lambda: real(3 * load / (2 * (1 - load))), 30)


@pytest.mark.parametrize(
    ("quantity", "value"),
    [
        (
            MarkovDependentQueue(
                ["1", "3/2"],
                [["17/23", "6/23"], ["4/23", "19/23"]],
                [Exponential(mean="0.4999999999995"), Exponential(mean="0.999999999999")],
            )
            .waiting_time()
            .variance(),
            "1510850694441203124999999.24490081150851625",
        ),
        (
            SemiMarkovQueue(
                1,
                [["0.999999999999999", "1e-15"], ["2e-15", "0.999999999999998"]],
                [[Exponential(mean=x) for x in row] for row in [[0.5, 1], [1, 0.9]]],
            )
            .queue_length("departure")
            .variance(),
            "45.55555555554122217777778447096561777424929",
        ),
        (
            SemiMarkovQueue(
                1,
                [[0.5, 0.5, 0], [0.5, 0, 0.5], [0.5, 0, 0.5]],
                [Exponential(mean=x) for x in (0.2, 0.9, 0.9)],
            )
            .queue_length("departure")
            .moment(3),
            "46.41141563786008230452674897119341563786008",
        ),
    ],
    ids=["heavy load", "sticky types", "defective zero at the origin"],
)
def test_reference_values(quantity, value):
    assert_digits(quantity, lambda: real(value), 38)


def test_rates_twelve_orders_apart():
    """Type 1 follows type 0 almost at once, so the two are nearly one customer."""
    queue = MarkovDependentQueue(["1e-6", "1e6"], [[0, 1], [1, 0]], Deterministic(10**5))
    assert_digits(queue.waiting_time().given(0).mean(), lambda: real(25_000), 9)
    idle = sum(
        v / rate for v, rate in zip(queue.equation.unknowns, queue.arrival_rates, strict=True)
    )
    assert_digits(idle, lambda: real("400000.0000005"), 30)


def test_a_thousand_digits():
    queue = BulkServiceQueue(2, 1, Exponential(rate=1))
    assert_digits(queue.queue_length("departure").mean(), lambda: mpmath.phi, 1000)
    assert_digits(queue.equation.zeros[0], lambda: 1 - mpmath.phi, 1000)
    wait = SemiMarkovQueue("1/2", CYCLE, Uniform(0, 2)).waiting_time().given(2).mean()
    assert_digits(wait, lambda: real("2/3"), 1000)


def test_a_large_capacity():
    """With exponential services the queue at departures is geometric."""
    queue = BulkServiceQueue(60, 50, Exponential(rate=1))

    def mean():
        ratio = mpmath.findroot(lambda x: x**61 - 51 * x + 50, (0.98, 0.9967), solver="anderson")
        return ratio / (1 - ratio)

    waiting = queue.queue_length("departure").sf(70) / queue.queue_length("departure").pmf(70)
    assert_digits(waiting, mean, 25)


def test_a_gated_queue_at_a_load_near_one():
    assert_digits(
        GatedQueue(1, CompoundPoisson(1 - TINY, Exponential(1))).waiting_time().mean(),
        lambda: real(1 / TINY),
        25,
    )

    def lambert_series(q):
        return mpmath.nsum(lambda k: q**k / (1 - q**k), [1, mpmath.inf])

    # With a steady inflow the mean sojourn is Σ q^k/(1 − q^k), which tends to this.
    steady = GatedQueue(1, Drift(1 - TINY)).sojourn_time().mean()
    assert_digits(steady, lambda: mpmath.log(10**30) + mpmath.euler, 25)
    slow = GatedQueue(1, Drift("0.995")).sojourn_time().mean()
    assert_digits(slow, lambda: real("0.005") * lambert_series(real("0.995")), 12)


def test_heavy_tails_have_infinite_moments_and_right_lower_ones():
    laws = [[Exponential(mean=0.4), Lomax(2.5, 1)], [Deterministic(0.5), Exponential(mean=0.2)]]
    length = SemiMarkovQueue(1, P, laws).queue_length("departure")
    assert_digits(length.mean(), lambda: real("1.10816346733740871622313038888858901401257"), 38)
    heavy = Lomax(2.5, 0.1)
    for variable in (
        length,
        MarkovDependentQueue([1, 2], P, heavy).queue_length(),
        GatedQueue(0.1, Drift(0.1), heavy).waiting_time(),
        BulkServiceQueue(2, 1, Exponential(1), {0: (1, heavy)}).queue_length(),
    ):
        assert evaluate(variable.variance()) == mpmath.inf > evaluate(variable.mean()) > 0
    assert evaluate([1 - length.variance(), 1 / length.variance()]) == [-mpmath.inf, 0]
    with pytest.raises(ModelError, match="undefined"):
        evaluate(length.moment(2) - length.moment(3))


def test_zero_is_told_from_what_is_only_small():
    queue = SemiMarkovQueue(1, CYCLE, [Erlang(2, mean=0.2), Deterministic(0.5), Exponential(2)])
    little = queue.queue_length().mean() - queue.waiting_time().mean() - queue.service_time().mean()
    assert evaluate(little) == 0
    assert_digits(little + sp.exp(-1000), lambda: mpmath.exp(-1000), 10)
    wait = SemiMarkovQueue(1, [[1]], Exponential(rate=2)).waiting_time()
    assert_digits(1 - wait.cdf(400), lambda: mpmath.exp(-400) / 2, 5)


def test_a_closed_form_that_reads_zero_over_zero_gives_its_limit():
    density = (Exponential(a) + Exponential(b)).pdf(t).doit()
    at = {a: 1, b: 1, t: 2}
    assert mpmath.almosteq(evaluate(density, at), 2 * mpmath.exp(-2))
    assert mpmath.almosteq(lambdify(list(at), density)(*at.values()), 2 * mpmath.exp(-2))
    with pytest.raises(ModelError, match="divides by zero"):
        evaluate(density / (a - b), at)


def test_a_chain_that_is_only_nearly_periodic_has_a_steady_state():
    batch = Discrete({3: 1 - TINY, 1: TINY})
    queue = SemiMarkovQueue(1, [[0, 1, 0], [0, 0, 1], [1, 0, 0]], Exponential(mean=0.1), batch)
    assert_digits(queue.queue_length().mean(), lambda: real("6/7"), 20)


def test_levels_that_change_nothing_put_many_zeros_at_the_origin():
    law = Exponential(rate=1)
    queue = BulkServiceQueue(2, 1, law, {80: (1, law)})
    assert_digits(queue.queue_length("departure").mean(), lambda: +mpmath.phi, 30)


def test_many_types_with_one_arrival_rate_leave_a_poisson_queue():
    """Nine states take the float64 start for eigenvalues, and the cycle makes them complex."""
    chain = [[Fraction((j == (i + 1) % 9) * 2 + (j == i), 3) for j in range(9)] for i in range(9)]
    length = MarkovDependentQueue([1] * 9, chain, Exponential(2)).queue_length()
    assert_digits(length.variance(), lambda: real(2), 30)
    assert_digits(length.tail_asymptotics().rate, lambda: mpmath.log(2), 15)


def test_removable_points_inside_removable_points():
    """A periodic chain makes the arrivals' generator singular at z = −1."""
    length = MarkovDependentQueue([0.5, 1], [[0, 1], [1, 0]], Deterministic(0.25)).queue_length()
    assert_digits(length.transform(-1), lambda: evaluate(length.transform(TINY - 1)), 25)


def test_a_fitted_law_cancels_exactly_against_inexact_rates():
    """With no inflow the gated queue is M/G/1."""
    law = Lomax(5, 1)
    wait = GatedQueue(0.1, Drift(0), law).waiting_time().mean()
    assert_digits(wait, lambda: real(law.moment(2) / 20 / (1 - law.mean() / 10)), 30)


def test_a_steady_state_that_depends_on_the_start_is_refused():
    queue = SemiMarkovQueue(1, [[0, 1], [1, 0]], Exponential(mean=0.1), Discrete({2: 1}))
    with pytest.raises(ModelError, match=r"z = -1.*depend on the start"):
        evaluate(queue.queue_length().mean())


WAIT = SemiMarkovQueue(lam, P, [Exponential(4), Deterministic(0.2)], Geometric(2)).waiting_time()


def test_lambdify_pickles_and_agrees_with_evaluate():
    function = pickle.loads(pickle.dumps(lambdify(lam, [WAIT.mean(), WAIT.variance()], digits=40)))
    for rate in (0.5, "2", 2.29166):
        for x, y in zip(function(rate), evaluate(function.quantity, {lam: rate}, 50), strict=True):
            assert abs(mpmath.fsub(x, y, exact=True)) < y * 1e-40


@pytest.mark.parametrize("interruption", [None, KeyboardInterrupt, PrecisionError("stop")])
def test_precision_is_left_as_it_was(monkeypatch, interruption):
    def interrupt(*_):
        raise interruption

    if interruption:
        monkeypatch.setattr(Balls, "solver", interrupt)
    before = (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap)
    try:
        evaluate(WAIT.cdf(1), {lam: 1}, 25)
    except (KeyboardInterrupt, PrecisionError):
        assert interruption
    assert (mpmath.mp.prec, flint.ctx.prec, flint.ctx.cap) == before


def test_threads_do_not_disturb_each_other():
    def digits_agree(job):
        rate, digits = Fraction(job + 1, 20), [10, 300][job % 2]
        wait = SemiMarkovQueue(rate, CYCLE, Exponential(1)).waiting_time().given(1).mean()
        return (
            abs(Fraction(mpmath.nstr(evaluate(wait, digits=digits), 320)) * (1 - rate) / rate - 1)
            * 10**digits
            < 1
        )

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(digits_agree, range(16)))


def test_a_long_product_of_small_chances_is_not_zero():
    up = Fraction(1, 10**6)
    chain = [
        [up * (j == min(i + 1, 39)) + (1 - up) * (j == max(i - 1, 0)) for j in range(40)]
        for i in range(40)
    ]
    ratio = up / (1 - up)
    share = ratio**39 * (1 - ratio) / (1 - ratio**40)
    service = SemiMarkovQueue(0.5, chain, Exponential(1)).service_time()
    assert_digits(service.joint(39).mean(), lambda: real(share), 15)
    overloaded = SemiMarkovQueue(1000, [[1]], Exponential(1))
    assert 0 < evaluate(overloaded.queue_length_after(100).pmf(0), digits=10) < 1e-200


def test_a_heavy_tail_that_cannot_occur_leaves_the_moments_finite():
    light, heavy = Exponential(2), Lomax(1.5, 0.25)
    queue = SemiMarkovQueue(0.5, [[0.5, 0.5]] * 2, [light, heavy])
    moments = [queue.queue_length_after(n, start=1, state=0).moment(2) for n in (1, 2)]
    assert evaluate(moments) == [0.375, mpmath.inf]
    wait = SemiMarkovQueue(1, [[1]], Mixture([(a, light), (1 - a, heavy)])).waiting_time().mean()
    assert lambdify(a, wait)([1, 0.5]) == [0.5, mpmath.inf]
