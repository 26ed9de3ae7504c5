"""`check` gives the right one of its four verdicts, and says why."""

import itertools
import os

import flint
import mpmath
import pytest
import sympy as sp

from derivations import check
from derivations.checking import sampling
from derivations.checking.proof import proves_zero
from derivations.checking.time_limit import within
from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Drift,
    Exponential,
    Gamma,
    GatedQueue,
    General,
    GeneralCount,
    GeneralInflow,
    IterationEquation,
    Lomax,
    MatrixEquation,
    ModelError,
    SemiMarkovQueue,
    Uniform,
)
from symbolic.core import budget

lam, mu, a, b, s, z = sp.symbols("lambda mu a b s z", positive=True)
k = sp.Symbol("k", integer=True, nonnegative=True)
G = General("G")
MM1 = SemiMarkovQueue(lam, [[1]], Exponential(rate=mu))
MG1 = SemiMarkovQueue(lam, [[1]], G)
MM1_WAIT, MG1_WAIT = MM1.waiting_time().mean(), MG1.waiting_time().mean()
RHO = lam * G.mean()


def test_proved():
    verdict = check(lam * G.moment(2) / (2 * (1 - RHO)), MG1_WAIT)
    assert verdict and verdict == "proved" and verdict.verdict == "proved"


def test_agrees_where_there_is_no_closed_form():
    # Erlang's formula for M/D/1, on the second of its pieces.
    wait = SemiMarkovQueue(lam, [[1]], Deterministic(1)).waiting_time()
    erlang = (1 - lam) * (sp.exp(3 * lam / 2) - lam / 2 * sp.exp(lam / 2))
    verdict = check(erlang, wait.cdf("3/2"), proof_seconds=0)
    assert verdict and verdict == "agrees" and "30 digits" in repr(verdict)


def test_a_refutation_gives_a_point_and_both_values():
    verdict = check(1 / (mu - lam), MM1_WAIT)
    assert not verdict and verdict == "refuted"
    rate, speed = verdict.parameters[lam], verdict.parameters[mu]
    assert rate < speed
    assert float(verdict.claimed) == pytest.approx(float(1 / (speed - rate)), rel=1e-14)
    assert float(verdict.derived) == pytest.approx(float(rate / speed / (speed - rate)), rel=1e-14)
    assert f"lambda = {rate}" in repr(verdict) and r"\lambda" in verdict._repr_markdown_()


def test_a_counterexample_with_general_laws_can_be_evaluated_again():
    verdict = check(RHO, MG1_WAIT)
    assert mpmath.almosteq(evaluate(MG1_WAIT, verdict.parameters), verdict.derived, 1e-14)


@pytest.mark.parametrize(
    ("claim", "quantity", "options", "reason"),
    [
        (1, SemiMarkovQueue(2, [[1]], Deterministic(1)).waiting_time().mean(), {}, "unstable"),
        (lam / (mu * (mu - lam)), MM1_WAIT, {"where": lam > mu}, "0 of"),
        (lam / (mu * (mu - lam)), MM1_WAIT, {"points": [{lam: 2, mu: 1}]}, "unstable"),
        (sp.Function("f")(lam), MM1_WAIT, {}, "f"),
        (1 / (a - 1), 1, {"points": [{a: 2}, {a: 1}], "proof_seconds": 0}, "divides by zero"),
    ],
)
def test_undecided_is_never_a_pass(claim, quantity, options, reason):
    verdict = check(claim, quantity, **options)
    assert verdict == "undecided" and not verdict and reason in verdict.reason


@pytest.mark.parametrize(
    "slip",
    [
        lam * G.moment(2) / (1 - RHO),
        lam * G.moment(2) / (2 * (1 + RHO)),
        lam * G.variance() / (2 * (1 - RHO)),
        G.mean() + lam * G.moment(2) / (2 * (1 - RHO)),
        RHO * G.mean() / (1 - RHO),  # right for exponential services
        RHO * G.mean() / (2 * (1 - RHO)),  # right for constant ones
        G.moment(2) / (2 * (1 - RHO)),  # right for λ = 1
        sp.Min(lam, 1) * G.moment(2) / (2 * (1 - RHO)),  # right up to λ = 1
        lam * G.moment(2) / (2 * (1 - sp.Min(RHO, sp.S.Half))),  # right in light traffic
        (1 - sp.sqrt((1 - lam) ** 2)) * G.moment(2) / (2 * (1 - RHO)),  # the wrong root above 1
        lam * G.moment(2) / (2 * (1 - RHO)) * (1 + sp.Rational(1, 10**29)),
    ],
)
def test_typical_slips_are_refuted(slip):
    assert check(slip, MG1_WAIT) == "refuted"


def test_a_slip_at_one_order_is_refuted():
    pmf = MM1.queue_length().pmf(k)
    assert check((1 - lam / mu) * (lam / mu) ** k, pmf)
    assert check((1 - lam / mu) * (lam / mu) ** (k + sp.ff(k, 3)), pmf) == "refuted"


def test_close_values_are_shown_with_enough_digits():
    first, second = check(1 + sp.Rational(1, 10**20), 1).values()
    assert first != second


def test_a_float_is_the_decimal_that_it_prints_as():
    assert check(0.5 * lam * G.moment(2) / (1 - RHO), MG1_WAIT) == "proved"
    assert check(0.333333 * lam, lam / 3) == "refuted"


def test_an_infinite_moment_equals_only_infinity():
    wait = SemiMarkovQueue(1, [[1]], Lomax("3/2", "1/4")).waiting_time().mean()
    assert check(sp.oo, wait)
    assert check(10**50, wait) == "refuted"


def test_lists_are_compared_entry_by_entry():
    length = MM1.queue_length()
    right = [lam / (mu - lam), lam * mu / (mu - lam) ** 2]
    assert check(right, [length.mean(), length.variance()]) == "proved"
    assert check([right[0], right[0]], [length.mean(), length.variance()]) == "refuted"


def test_inequalities():
    least = RHO * G.mean() / (2 * (1 - RHO))
    assert check(least <= MG1_WAIT) == "agrees"
    assert isinstance(check(least < MG1_WAIT).parameters[G], Deterministic)
    assert check(MG1_WAIT <= 2 * least) == "refuted"  # noqa: SIM300
    assert check(sp.And(MM1.load() > 0, MM1.load() < MM1.queue_length().mean()))
    assert check(MM1.queue_length().mean() < 5) == "refuted"


@pytest.mark.parametrize("queue", [MM1, MG1, SemiMarkovQueue.general(2)])
def test_a_bound_that_fails_only_in_heavy_or_in_light_traffic(queue):
    length = queue.queue_length().mean()
    assert check(length < 15) == "refuted"
    assert check(length > 0.01) == "refuted"


def test_equal_sides_meet_only_a_weak_inequality():
    exact = lam / (mu * (mu - lam))
    assert check([sp.Le(MM1_WAIT, exact), sp.Ge(MM1_WAIT, exact)])
    assert check(sp.Eq(MM1_WAIT, exact)) == "proved"
    assert check(sp.Lt(MM1_WAIT, exact)) == check(sp.Ne(MM1_WAIT, exact)).verdict == "refuted"


def test_a_relation_that_sympy_settles_itself():
    assert check(lam > 0) == "proved"
    assert check(lam < 0) == "refuted"


@pytest.mark.parametrize("where", [2 * lam < mu, [2 * lam < mu, lam > 0], MM1.load() < 0.5])
def test_where_restricts_the_points(where):
    assert check(MM1.queue_length().mean() < 1, where=where) == "agrees"


def test_every_given_point_is_tried():
    points = [{lam: sp.Rational(n, 100), "mu": 1} for n in range(1, 31)]
    short = MM1.queue_length().mean() < 1
    assert check(short, points=points)
    verdict = check(short, points=[*points, {lam: 0.6, mu: 1}])
    assert verdict == "refuted" and verdict.parameters[lam] == sp.Rational(3, 5)


def test_a_point_may_give_a_law_and_leave_symbols_open():
    markovian = RHO * G.mean() / (1 - RHO)
    assert check(markovian, MG1_WAIT, points=[{G: Exponential(rate=3)}]) == "agrees"
    assert check(markovian, MG1_WAIT, points={G: Uniform(0, 1)}) == "refuted"


def test_three_general_types():
    queue = SemiMarkovQueue.general(3)
    length = queue.queue_length("departure")
    idle = (1 - queue.load()) / queue.batch.mean()
    assert check(idle, sum(queue.equation.unknowns)) == "proved"
    assert check(length.mean().doit(), length.mean()) == "proved"
    assert check(length.mean(), queue.queue_length().mean()) == "refuted"


def test_claims_in_unknowns_and_zeros_alone():
    equation = BulkServiceQueue(2, lam, G).equation
    (zero,), (p0, p1) = equation.zeros, equation.unknowns
    assert check(zero**2, G.transform(lam * (1 - zero))) == "proved"
    assert check(-2 * zero / (1 - zero) * (1 - RHO / 2), p0) == "proved"
    assert check(2 * p0 + p1, 2 - RHO) == "proved"
    assert check(-zero / (1 - zero) * (1 - RHO / 2), p0) == "refuted"
    assert check([zero < 0, p0 > 0, p1 > 0]) == "agrees"


def test_a_users_matrix_equation():
    V = General("V")
    M, R = s - lam + lam * G.transform(s), 1 - V.transform(s)
    wait = MatrixEquation(s, M, R, kind="lst").random_variable().mean()
    assert check(MG1_WAIT + V.moment(2) / (2 * V.mean()), wait) == "proved"
    assert check(MG1_WAIT + V.mean(), wait) == "refuted"


def test_a_general_count_may_be_zero_unless_it_is_a_batch():
    A = GeneralCount("A")
    slots = MatrixEquation(z, z - A.transform(z), (z - 1) * A.transform(z), kind="pgf")
    mean = A.mean() + A.factorial_moment(2) / (2 * (1 - A.mean()))
    assert check(mean, slots.random_variable().mean()) == "proved"
    assert check(A.mean(), slots.random_variable().mean()) == "refuted"


def test_a_users_iteration():
    total = IterationEquation(s, K=G.transform(s), g=s / 3, kind="lst").random_variable()
    assert check(3 * G.mean() / 2, total.mean()) == "proved"
    assert check(G.transform(s) * total.transform(s / 3), total.transform(s)) == "proved"
    assert check(G.transform(s) * total.transform(s / 2), total.transform(s)) == "refuted"


def test_a_general_inflow():
    inflow = GeneralInflow("phi")
    variance = GatedQueue(a, inflow).service_time().variance()
    assert check(inflow.variance() / a + inflow.mean() ** 2 / a**2, variance) == "proved"
    assert check(GatedQueue(a, Drift(b)).service_time().variance(), b**2 / a**2) == "proved"
    assert check(inflow.mean() ** 2 / a**2, variance) == "refuted"


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((sp.Symbol("mu"), MM1_WAIT), {}, "two different symbols are named mu"),
        (([1, 2], MM1_WAIT), {}, "2 entries"),
        ((1, MM1.waiting_time()), {}, "not a quantity"),
        ((lam,), {}, "must be a relation"),
        ((MM1_WAIT == 1,), {}, "must be a relation"),
        (([],), {}, "empty"),
        ((1, MM1_WAIT), {"where": lam}, "where must be a relation"),
        ((1, MM1_WAIT), {"points": [1]}, "points must be"),
        ((1, MM1_WAIT), {"points": [{lam: -1}]}, "lambda"),
        ((1, MM1_WAIT), {"proof_seconds": -1}, "proof_seconds"),
        (("__import__('os').getcwd()", MM1_WAIT), {}, "cannot stand here"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(ModelError, match=message):
        check(*arguments, **options)


x = sp.Symbol("x")


@pytest.mark.parametrize(
    "zero",
    [
        sp.exp(a + 2 * b) - sp.exp(a) * sp.exp(b) ** 2,
        sp.exp((a + 1) * (a - 1)) * sp.E - sp.exp(a**2),
        z ** (k + 1) - z * z**k,
        (1 + sp.sqrt(1 + a)) * (1 - sp.sqrt(1 + a)) + a,
        sp.sqrt(1 + 4 * a / b) - sp.sqrt(b + 4 * a) / sp.sqrt(b),
        G.transform(a * (1 - z)) - G.transform(a - a * z),
        Gamma(a, rate=b).transform(s) * Gamma(1, rate=b).transform(s)
        - Gamma(a + 1, rate=b).transform(s),
    ],
)
def test_identities_are_proved(zero):
    assert proves_zero(zero)
    assert not proves_zero(zero + a / 10**40)


@pytest.mark.parametrize(
    "other",
    [
        sp.sqrt((1 - a) ** 2) - (1 - a),
        sp.sqrt(x**2) - x,
        sp.sqrt(1 - a) * sp.sqrt(1 - b) - sp.sqrt((1 - a) * (1 - b)),
        sp.exp(a / 2) - sp.exp(a),
        a**b - b**a,
        sp.Abs(sp.sqrt(1 - a), evaluate=False) - sp.sqrt(1 - a),
        sp.Max(a, b) - a,
        G.transform(a) - General("H").transform(a),
        G.transform(-a / b) - G.transform(a / b),
    ],
)
def test_near_identities_are_not_proved(other):
    assert not proves_zero(other)


def test_a_proof_that_would_be_huge_is_given_up():
    names = sp.symbols("c:12", positive=True)
    huge = (sum(names) + 1) ** 40 - (sum(names) ** 2 + 2 * sum(names) + 1) ** 20
    assert check(huge + 1, 1) == "agrees"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="only a forked process can be stopped in FLINT")
def test_endless_work_is_stopped_and_changes_nothing():
    def spin():
        mpmath.mp.dps = 500
        return (flint.fmpz(10) ** 300 + 7).factor()

    digits = mpmath.mp.dps
    with pytest.raises(TimeoutError):
        within(0.1, spin)
    assert mpmath.mp.dps == digits
    assert within(60, lambda: 7) == 7
    with pytest.raises(ZeroDivisionError):
        within(60, lambda: 1 / 0)


def test_without_fork_the_work_stops_at_a_checkpoint(monkeypatch):
    monkeypatch.delattr(os, "fork", raising=False)
    with pytest.raises(TimeoutError):
        within(0.05, lambda: [None for _ in itertools.count() if budget.checkpoint()])
    assert check(lam / (mu * (mu - lam)), MM1_WAIT) == "proved"


def test_points_are_seeded_and_reach_both_sides_of_one():
    first, second = (list(sampling.Space(MG1_WAIT).points(12, {})) for _ in range(2))
    assert first == second
    assert {point[lam] > 1 for point in first} == {sp.true, sp.false}
    assert not any(isinstance(point[G], Exponential) for point in first)


def test_a_plain_symbol_that_stands_as_a_count_is_drawn_whole():
    k, rate = sp.symbols("k rate")
    length = SemiMarkovQueue(rate, [[1]], Exponential(rate=1)).queue_length()
    assert check((1 - rate) * rate**k, length.pmf(k)) and check(rate ** (k + 1), length.sf(k))
    assert check(rate**k, length.sf(k)) == "refuted"
    assert check(length.pmf(k) > 0)
