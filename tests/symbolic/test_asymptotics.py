"""Limits, series and derivatives in a parameter, against textbook formulas and nearby values."""

import mpmath
import pytest
import sympy as sp

from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Exponential,
    General,
    Geometric,
    MarkovDependentQueue,
    MatrixEquation,
    ModelError,
    SemiMarkovQueue,
)
from symbolic.errors import UnstableQueueError
from symbolic.laws.times import Erlang
from symbolic.queues.single_server import SingleServerQueue

lam, a, b, s = sp.symbols("lambda a b s", positive=True)
z = sp.Symbol("z")
G = General("G")
MG1 = SemiMarkovQueue(lam, [[1]], G)
P = [["1/5", "4/5"], ["1/2", "1/2"]]
LAWS = [Exponential(2), Deterministic("1/4")]
TWO = SemiMarkovQueue(lam, P, LAWS)
SLOTS = MatrixEquation(
    z,
    M=z**2 - sp.exp(lam * (z - 1)),
    R=[sp.exp(lam * (z - 1)) * (z**2 - z**k) for k in (0, 1)],
    kind="pgf",
)
NEAR = sp.Rational(1, 10**9)


def close(got, want, tolerance=1e-7):
    return abs(evaluate(got) - evaluate(want)) <= tolerance * abs(evaluate(want))


def test_kingman_s_limit():
    idle, wait = 1 - MG1.load(), MG1.waiting_time()
    mean = G.moment(2) / (2 * G.mean())
    limits = [
        sp.limit(x, lam, 1 / G.mean(), "-")
        for x in (idle * wait.mean(), idle**2 * wait.moment(2), wait.transform(idle * s))
    ]
    wanted = [mean, 2 * mean**2, 1 / (1 + s * mean)]
    assert [sp.simplify(x - y) for x, y in zip(limits, wanted, strict=True)] == [0, 0, 0]
    assert sp.limit(wait.mean(), lam, 1 / G.mean(), "-") is sp.oo


@pytest.mark.parametrize(
    ("gap", "service", "limit"),
    [
        (Deterministic(1), Exponential(a), sp.S.Half),
        (Deterministic(1), Erlang(2, 2 * a), sp.Rational(1, 4)),
        (Erlang(2, 2), Deterministic(1 / a), sp.Rational(1, 4)),
    ],
    ids=str,
)
def test_kingman_s_limit_is_half_the_sum_of_the_variances(gap, service, limit):
    wait = SingleServerQueue(gap, service).waiting_time()
    assert sp.limit((1 - 1 / a) * wait.mean(), a, 1) == limit


@pytest.mark.parametrize(
    "queue",
    [
        TWO,
        SemiMarkovQueue(lam, P, LAWS, Geometric(2)),
        MarkovDependentQueue([lam, 2 * lam], P, LAWS),
        BulkServiceQueue(2, lam, Deterministic(1)),
    ],
    ids=["two types", "batches", "dependent", "bulk"],
)
def test_a_heavy_traffic_limit_is_approached(queue):
    (critical,) = sp.solve(queue.load().doit() - 1, lam)
    is_dependent = isinstance(queue, MarkovDependentQueue)
    variable = queue.waiting_time() if is_dependent else queue.queue_length("departure")
    scaled = (1 - queue.load()) * variable.mean()
    limit = sp.limit(scaled, lam, critical, "-")
    assert limit.is_Rational and close(scaled.subs(lam, critical - NEAR), limit)


def test_the_scaled_length_is_exponential_in_the_limit():
    idle, length = 1 - TWO.load(), TWO.queue_length("departure")
    mean, transform = (
        sp.limit(x, lam, sp.Rational(26, 9), "-")
        for x in (idle * length.mean(), length.transform(sp.exp(-idle * s)))
    )
    assert sp.simplify(transform - 1 / (1 + s * mean)) == 0


@pytest.mark.parametrize(
    "quantity",
    [
        TWO.waiting_time().mean(),
        TWO.equation.zeros[0],
        SLOTS.random_variable().variance(),
        MarkovDependentQueue([lam, 2 * lam], P, LAWS).waiting_time().mean(),
        BulkServiceQueue(3, lam, Deterministic(1)).queue_length("departure").mean(),
    ],
    ids=["wait", "zero", "slots", "dependent", "bulk"],
)
def test_a_light_traffic_series_misses_by_its_next_order(quantity):
    series, small = sp.series(quantity, lam, 0, 3), sp.Rational(1, 10**6)
    assert series.getO() == sp.Order(lam**3)
    assert abs(evaluate(quantity - series.removeO(), {lam: small}, 5)) < 10 * small**3


def test_a_series_at_an_inner_point_names_the_zero_there():
    mean, point = SLOTS.random_variable().mean(), sp.S.One
    series = sp.series(mean, lam, point, 2).removeO()
    assert close(series.diff(lam), mean.diff(lam).subs(lam, point), 1e-25)


def test_light_traffic_with_a_general_law():
    series = sp.series(MG1.waiting_time().mean(), lam, 0, 3).removeO()
    assert sp.expand(series - lam * G.moment(2) * (1 + lam * G.mean()) / 2) == 0


def test_a_limit_from_the_unstable_side_is_refused():
    with pytest.raises(NotImplementedError, match="unstable"):
        sp.limit((1 - TWO.load()) * TWO.waiting_time().mean(), lam, sp.Rational(26, 9), "+")


def test_a_limit_in_a_transition_probability():
    mean = SemiMarkovQueue(1, [[1 - a, a], ["1/2", "1/2"]], LAWS).queue_length("departure").mean()
    assert close(sp.limit(mean, a, 1, "-"), mean.subs(a, 1), 1e-25)


def test_a_limit_of_a_tail():
    tail = SemiMarkovQueue("1/2", [[1]], Exponential(1)).waiting_time().sf(s)
    assert sp.limit(tail * sp.exp(s / 2), s, sp.oo) == sp.S.Half


@pytest.mark.parametrize(
    "quantity",
    [SLOTS.zeros[0], SLOTS.unknowns[1], TWO.equation.unknowns[0], TWO.waiting_time().mean()],
    ids=str,
)
def test_a_derivative_is_a_formula(quantity):
    slope = quantity.diff(lam).doit()
    assert "Derivative" not in str(slope)
    ends = [quantity.subs(lam, 1 + sign * NEAR) for sign in (1, -1)]
    assert close(slope.subs(lam, 1), (ends[0] - ends[1]) / (2 * NEAR), 1e-15)


def test_a_quantity_depends_on_the_moments_of_its_law():
    wait, idle = MG1.waiting_time().mean(), 1 - lam * G.mean()
    assert sp.simplify((3 * wait).diff(G.moment(2)).doit() - 3 * lam / (2 * idle)) == 0
    assert wait.diff(G.moment(3)).doit() == 0
    assert evaluate(wait.subs({G.mean(): 1, G.moment(2): 2}), {lam: 0.5}) == 1
    with pytest.raises(ModelError, match="more of the law"):
        MG1.queue_length().pmf(1).diff(G.mean())


def test_substituted_moments_keep_the_conditions():
    wait = MG1.waiting_time().mean()
    with pytest.raises(UnstableQueueError):
        wait.subs({G.mean(): 3, G.moment(2): 10}).subs(lam, sp.S.Half)
    with pytest.raises(ModelError, match="out of its range"):
        wait.subs({G.mean(): 1, G.moment(2): sp.S.Half})


def test_a_float_for_a_moment_is_its_decimal():
    values = {G.mean(): 0.1, G.moment(2): 0.01, lam: 0.5}
    assert MG1.waiting_time().mean().subs(values) == sp.Rational(1, 380)


@pytest.mark.parametrize(
    ("queue", "slope"),
    [
        (BulkServiceQueue(2, lam, G), lam**2 / (4 - 2 * lam * G.mean())),
        (
            SemiMarkovQueue(lam, [[0.7, 0.3], [0.4, 0.6]], [G, Exponential(3)]),
            2 * lam**2 / (7 - lam - 4 * lam * G.mean()),
        ),
    ],
)
def test_a_moment_in_a_closed_form_is_an_ordinary_symbol(queue, slope):
    mean, second = queue.queue_length("departure").mean(), G.moment(2)
    formula, point = mean.doit(), {G: Exponential(2), lam: "1/2"}
    assert abs(evaluate(formula.diff(second) / slope, point) - 1) < 1e-25
    assert abs(evaluate(formula.subs(second, 2) / (mean + slope * (2 - second)), point) - 1) < 1e-25
    (solution,) = sp.solve(formula - a, second)
    assert abs(evaluate(solution, {**point, a: evaluate(mean, point)}) - 0.5) < 1e-25
    assert not formula.subs(G.mean(), 1).has(G.mean())
    for refused in (lambda: mean.diff(second), lambda: sp.solve(formula - a, lam)):
        with pytest.raises(ModelError):
            refused()


def test_an_unknown_with_a_formula_is_not_held_fixed():
    assert MG1.equation.unknowns[0].diff(G.mean()).doit() == -lam


def test_a_probability_has_no_formula_for_its_slope_in_the_count():
    with pytest.raises(ModelError, match="stands for a count"):
        MM1.queue_length().pmf(z).diff(z).doit()


def test_zero_times_an_unstable_quantity_is_not_zero():
    wait = SemiMarkovQueue(lam, [[1]], Exponential(1)).waiting_time().mean()
    assert ((1 - lam) * wait).subs(lam, 1) is sp.nan
    assert ((1 - 2 * lam) * wait).subs(lam, sp.S.Half) == 0


def test_solve_says_that_it_cannot_look_inside():
    wait = TWO.waiting_time().mean()
    with pytest.raises(ModelError, match="doit"):
        sp.solve(wait - 2, lam)
    assert sp.solve(a * wait - 2, a, simplify=False, check=False) == [2 / wait]
    assert sp.solve(a * wait - 2, wait) == [2 / a]


def test_sympy_compiles_a_closed_form_at_the_present_precision():
    mean = TWO.queue_length("departure").mean()
    for formula in (mean, mean.doit()):
        function = sp.lambdify(lam, formula, "mpmath")
        with mpmath.workdps(60):
            assert abs(function(mpmath.mpf(1) / 3) - evaluate(mean, {lam: "1/3"}, 60)) < 1e-57
    assert sp.lambdify(lam, mean, "math")(1.0) == float(evaluate(mean, {lam: 1}))


def test_nsolve_and_plot_take_a_quantity():
    wait = SemiMarkovQueue(lam, [[1]], Exponential(1)).waiting_time().mean()
    assert abs(sp.nsolve(wait - 2, lam, 0.6, prec=30) - sp.Rational(2, 3)) < 1e-28
    rates, means = sp.plot(wait, (lam, 0.25, 1.25), n=5, show=False)[0].get_points()
    assert list(means[:3]) == pytest.approx([x / (1 - x) for x in rates[:3]], rel=1e-15)
    assert mpmath.isnan(means[4])


def test_every_moment_of_a_general_law_counts():
    wait = MG1.waiting_time()
    # Takács: E[W^6] has the term λE[G^7]/(7(1 − ρ)).
    slope = wait.transform(z).diff(z, 6).subs(z, 0).diff(G.moment(7))
    assert sp.cancel(slope.doit() - lam / (7 - 7 * lam * G.mean())) == 0
    for quantity, variable in [
        (wait.moment(sp.Symbol("n", integer=True, positive=True)), G.moment(8)),
        (MG1.queue_length().pmf(2), G.moment(70)),
        (2 * wait.transform(s) + 1, G.transform(s)),
    ]:
        with pytest.raises(ModelError):
            quantity.diff(variable)


def test_limits_and_series_in_a_moment():
    mean, first, second = MG1.waiting_time().mean(), G.mean(), G.moment(2)
    assert sp.limit(mean, first, 1 / lam, "-") is sp.oo
    assert sp.limit((1 - first) * mean.subs(lam, 1), first, 1, "-") == second / 2
    assert sp.cancel(sp.limit(mean / second, second, sp.oo) - lam / (2 - 2 * lam * first)) == 0
    with pytest.raises(ModelError, match="doit"):
        sp.integrate(lam * mean, (second, 1, 2))
    series = sp.series(mean, first, 0, 2).removeO()
    assert sp.expand(series - lam * second * (1 + lam * first) / 2) == 0


MM1 = SemiMarkovQueue(lam, [[1]], Exponential(1))


def test_a_derivative_keeps_the_conditions_of_its_quantity():
    wait = MM1.waiting_time()
    slope = wait.subs(lam, sp.S.Half).transform(z).diff(z)
    assert evaluate(slope, {z: "-1/4"}) == slope.subs(z, -sp.Rational(1, 4)).doit() == -4
    for outside in (slope.subs(z, -2), wait.mean().diff(lam).subs(lam, -1)):
        for call in (evaluate, lambda x: x.doit()):
            with pytest.raises(ModelError, match=r"diverges|range"):
                call(outside)
    with pytest.raises(UnstableQueueError):
        wait.mean().diff(lam).subs(lam, 2 + a).doit()
    with pytest.raises(UnstableQueueError):
        MG1.waiting_time().mean().diff(G.moment(2)).subs({lam: 1, G.mean(): 3})


def test_a_piecewise_formula_moves_on_its_own_branch():
    k, half = sp.Symbol("k", integer=True, nonnegative=True), sp.S.Half
    quantile = MM1.waiting_time().quantile("9/10")
    assert [sp.limit(quantile, lam, x) for x in (0, half)] == [0, 2 * sp.log(5)]
    slope = MM1.queue_length().sf(k - 3).diff(lam).doit()
    assert [slope.subs({k: n, lam: half}) for n in (1, 5)] == [0, 3 * half**2]
    assert close(quantile.diff(lam).doit().subs(lam, half), 4 + 4 * sp.log(5))
    with pytest.raises(ModelError, match="branch"):
        MM1.waiting_time().sf(a - 1).diff(a).subs(a, 1).doit()
