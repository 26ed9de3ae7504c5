"""Claims that are right in one region and wrong in another, and what a verdict says of them."""

import pickle

import pytest
import sympy as sp

from derivations import check, derive, formula
from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    General,
    GeneralCount,
    Geometric,
    IterationEquation,
    Lomax,
    MatrixEquation,
    Mixture,
    ModelError,
    SemiMarkovQueue,
    Uniform,
)

lam, mu, a, b, p, t = sp.symbols("lambda mu a b p t", positive=True)
s, z = sp.symbols("s z")
k = sp.Symbol("k", integer=True, positive=True)
G, half = General("G"), sp.S.Half


def mg1(rate, law, batch=None):
    return SemiMarkovQueue(rate, [[1]], law, batch)


WAIT, RHO = mg1(lam, G).waiting_time().mean(), lam * G.mean()
MM1 = mg1(lam, Exponential(mu))
UNIT = mg1(lam, Exponential(1))
V, B = General("V"), GeneralCount("B")


def test_a_proof_states_its_conditions():
    verdict = check(lam * G.moment(2) / (2 * (1 - RHO)), WAIT, where=lam < 5)
    assert verdict == "proved" and verdict.conditions[0].relation == (RHO < 1)
    assert repr(verdict).endswith("for lambda*E[G] < 1, lambda < 5")
    assert pickle.loads(pickle.dumps(verdict)).conditions == verdict.conditions


def test_a_claim_on_one_branch_of_a_zero():
    M = (z - 1) * (z - a / 1000) * (z - 1000 / a)
    mean = MatrixEquation(z, M, [z - 1, z * (z - 1)], kind="pgf").random_variable().mean()
    assert check(a / (1000 - a), mean).parameters[a] > 1000
    assert check(a / (1000 - a), mean, where=a < 1000) == "proved"
    assert check(sp.Min(a, 1000) / abs(1000 - a), mean) == "proved"


def test_a_claim_on_one_side_of_a_point():
    shift = sp.Rational(1, 10**6)
    tail, known = MM1.waiting_time().sf(t - shift), lam / mu * sp.exp((lam - mu) * (t - shift))
    assert check(known, tail).parameters[t] < shift
    assert check(sp.Piecewise((1, t < shift), (known, True)), tail) == "proved"


def test_points_pass_the_delays_and_the_batch_sizes():
    wait = mg1(lam, Deterministic(1000)).waiting_time()
    assert check((1 - 1000 * lam) * sp.exp(lam * t), wait.cdf(t)).parameters[t] > 1000
    arrivals = mg1(lam, Exponential(1), Discrete({12: 1})).arrivals_per_service()
    assert check(0, arrivals.pmf(k)).parameters[k] == 12


@pytest.mark.parametrize(
    "bound",
    [
        sp.Le(WAIT, 10**5 * G.mean() / (1 - RHO)),
        G.moment(3) * G.mean() <= 100 * G.moment(2) ** 2,
        G.transform(a) <= 1 / (1 + a * G.mean() / 100),
        MM1.queue_length().mean() < 10**5,
        MM1.queue_length().mean() > 10**-5,
        mg1(half + sp.Symbol("theta", real=True), Exponential(1)).waiting_time().mean() >= 1,
        mg1(half, Deterministic(sp.Symbol("c", nonnegative=True))).waiting_time().mean() > 0,
        WAIT <= 10**12,
        V.moment(2) / V.mean() ** 2 <= 100 * G.moment(2) / G.mean() ** 2,
        B.mean() <= 100,
        mg1(half, Exponential(1)).queue_length().sf(k) >= 10**-20,
        mg1(half / 2, Mixture([(p, Exponential(1)), (1 - p, Exponential(2))])).load() < half / 2,
    ],
)
def test_a_bound_that_fails_only_at_an_extreme(bound):
    assert check(bound) == "refuted"


def test_a_quantile_leaves_zero_at_the_load_that_its_level_sets():
    # P(W = 0) = 1 − λ, whatever the service law.
    wait, fixed = UNIT.waiting_time(), mg1(lam, Deterministic(1)).waiting_time()
    assert check(sp.log(1000 * lam) / (1 - lam), wait.quantile(0.999)).parameters[lam] < 0.001
    assert 1 - 1e-9 < check(0, wait.quantile(1e-9)).parameters[lam] < 1
    assert 0.99 < check(0, fixed.quantile(0.01)).parameters[lam] < 1


def test_a_corner_that_is_no_rational_function():
    x = sp.Symbol("unrelated", positive=True)
    assert 930 < check(sp.Max(x * sp.exp(-x / 1000), 367), 367).parameters[x] < 1071


def test_bounds_on_a_distribution():
    # P(X > 10) = λ¹¹, and P(X = 10) = (1 − λ)λ¹⁰ is at most 0.03505, at λ = 10/11.
    length = UNIT.queue_length()
    assert check(length.sf(10) <= 0.9).parameters[lam] ** 11 > 0.9
    assert 0.9 < check(length.pmf(10) <= 0.035).parameters[lam] < 0.92
    assert check(length.pmf(10) <= 0.0351) == "agrees"


def test_sides_that_only_approach_each_other_are_no_tie():
    wait = mg1(half, Exponential(1)).waiting_time()
    assert check(1 + wait.sf(t + 1) < 1 + wait.sf(t)) == "agrees"
    assert check(mg1(lam, Deterministic(1)).waiting_time().quantile(0.9999) > 0) == "refuted"


def test_the_parameters_inside_a_point_are_not_whole():
    verdict = check(MM1.queue_length().sf(MM1.queue_length().mean()) >= 0.1)
    assert verdict.parameters[lam] / verdict.parameters[mu] < 0.1


def test_a_formula_brings_the_conditions_of_its_source():
    assert repr(check(Exponential(mu).transform(-a) >= 1)).endswith("for a < mu")
    assert repr(check(mu / (mu - a), Exponential(mu).transform(-a))).endswith("for a < mu")
    assert repr(check(Geometric(a).mean() >= 1)).endswith("for a >= 1")
    assert repr(check(Discrete({0: 1 - p, 1: p}).mean() <= 1)).endswith("for p <= 1")
    assert repr(check(derive(WAIT).result >= 0)).endswith("for lambda*E[G] < 1")
    point = check(Exponential(mu).transform(-a) <= 1000).parameters
    assert 0.999 < point[a] / point[mu] < 1


def test_a_formula_that_has_lost_its_law_is_not_refuted_outside_it():
    low, high = sp.symbols("low high", positive=True)
    assert check(high >= low) == "refuted"

    def excess():
        return Uniform(low, high).mean() - low

    assert check(excess() >= 0) == "undecided"
    assert check(excess() >= 0, where=low < high) == "agrees"
    assert check(excess() >= 0, points=[{low: 2, high: 1}]) == "refuted"
    point = check(excess() >= low / 1000).parameters
    assert point[low] < point[high]


def mixed():
    return Mixture([(p, Exponential(a)), (1 - p, Exponential(b))])


@pytest.mark.parametrize(
    "bound",
    [
        lambda: Exponential(mu).sf(t) <= Exponential(mu).transform(-1) * sp.exp(-t),
        lambda: Geometric(a).sf(3) <= Geometric(a).transform(2) / 8,
        lambda: mixed().variance() - mixed().mean() ** 2 >= 0,
        lambda: (
            mg1(lam, Exponential(mean=mixed().mean())).waiting_time().mean()
            <= lam * mixed().moment(2) / (2 * (1 - lam * mixed().mean()))
        ),
    ],
)
def test_a_true_bound_beside_a_quantity_is_never_refuted(bound):
    assert "refuted" not in [check(bound()).verdict for _ in range(2)]


@pytest.mark.parametrize(
    ("unrelated", "typed"),
    [
        (lambda: Exponential(1).transform(-a), lambda: 1 / (1 - a) >= 1),
        (lambda: Geometric(a).variance(), lambda: a * (a - 1) >= 0),
        (lambda: Geometric(a).mean() - 1, lambda: a - 1 >= 0),
        (lambda: Uniform(a, b).mean(), lambda: sp.Eq(abs(b - a), b - a)),
        (lambda: formula(MM1.waiting_time().mean()), lambda: sp.Eq(sp.Max(mu, lam), mu)),
    ],
)
def test_an_equal_formula_casts_doubt_on_one_check_at_most(unrelated, typed):
    unrelated()
    assert not check(typed())
    assert check(typed()) == "refuted"


def test_the_very_formula_keeps_its_conditions_and_lends_them_to_no_other():
    own = Exponential(1).transform(-a)
    for _ in range(2):
        assert repr(check(sp.atan(own) > 0)).endswith("for a < 1")
        assert check(sp.atan(1 / (1 - a)) > 0) == "refuted"


def test_a_formula_in_the_index_of_a_product_brings_no_symbol():
    product = sp.Product(1 + Exponential(1).transform(-half / k), (k, 1, 2))
    assert check(product, 7, proof_seconds=0).parameters == {}


def test_a_transform_that_never_converges_equals_nothing():
    assert check(-1, Exponential(mu).transform(-2 * mu)) == "undecided"
    assert check(1, Erlang(2, rate=mu).transform(-2 * mu)) == "undecided"
    assert check(2, Exponential(mu).transform(-mu / 2)) == "proved"


def test_an_infinite_mean_is_finite_where_the_heavy_tail_is_never_drawn():
    service = Mixture([(p, Exponential(1)), (1 - p, Lomax(2, 1))])
    assert check(sp.oo, mg1(lam, service).waiting_time().mean()).parameters[p] == 1
    wait = mg1(half, service).waiting_time().mean().doit()
    assert (wait.subs(p, 1), wait.subs(p, half)) == (1, sp.oo)


def test_laws_that_exclude_each_other_leave_a_claim_refutable():
    x = sp.Symbol("shared", positive=True)
    assert Uniform(x, 1).mean() == Uniform(1, x).mean()
    assert check(x**2 <= x / 2) == "refuted"


def test_the_moments_that_a_point_leaves_out_are_those_of_a_law():
    wait, two = mg1(lam, G).waiting_time(), [{G.mean(): 1, G.moment(2): 2}]
    assert check([WAIT >= 0, wait.variance() >= 0], points=two) == "agrees"
    assert check(wait.moment(2) <= 100, points=[{lam: half} | two[0]]).parameters[G.moment(3)] > 4
    fixed = mg1(lam, Deterministic(1)).waiting_time()
    assert check(wait.moment(2) <= fixed.moment(2), points=[{G.mean(): 1, G.moment(2): 1}])


def test_a_derivative_that_sympy_has_not_taken():
    mean, slope = UNIT.waiting_time().mean(), sp.Derivative(UNIT.waiting_time().mean(), lam)
    assert evaluate(slope, {lam: half}) == evaluate(sp.Subs(slope, lam, half)) == 4
    assert evaluate(sp.Derivative(mean, (lam, k)), {lam: half, k: 2}) == 16
    assert check(1 / (1 - lam) ** 2, slope) == "proved" and check(slope >= 2) == "refuted"
    with pytest.raises(ModelError, match="function f"):
        evaluate(sp.Derivative(sp.Function("f")(lam), lam), {lam: half})


def test_a_counterexample_is_admissible():
    verdict = check(mixed().variance() >= mixed().mean() ** 2)
    assert verdict == "agrees" and "p <= 1" in repr(verdict)
    assert check(Uniform(a, b).variance() <= b**2 / 12) == "agrees"
    assert check(Geometric(a).variance() >= 0) == "agrees"
    assert check(G.transform(-a) >= 1) == "agrees"


def test_a_refutation_shows_the_slip_and_what_it_rests_on():
    twice = check(lam * G.moment(2) / (1 - RHO), WAIT)
    assert twice.ratio == 2 and twice.enclosed and "claim / model = 2" in repr(twice)
    sojourn = check(G.mean() + lam * G.moment(2) / (2 * (1 - RHO)), WAIT)
    assert sojourn.difference == G.mean() and "claim - model = E[G]" in repr(sojourn)
    inverted = check(half, mg1(half, Uniform(0, 1)).waiting_time().cdf("1/3"))
    assert inverted == "refuted" and not inverted.enclosed and inverted.difference is None


@pytest.mark.parametrize("capacity", [2, 4])
def test_two_equations_of_one_model_are_proved_equal(capacity):
    K = G.transform(lam - lam * z)
    rows = [K * (z**capacity - z**i) for i in range(capacity)]
    stated = MatrixEquation(z, z**capacity - K, rows, kind="pgf").random_variable()
    built_in = BulkServiceQueue(capacity, lam, G).queue_length("departure")
    assert check(stated.mean(), built_in.mean()) == "proved"


def test_an_infinite_sum_as_a_claim():
    equation = IterationEquation(s, K=lam / ((1 - a) * (lam + a * s)), g=lam + a * s, kind="lst")
    mean, points = equation.random_variable().mean(), [{a: half}, {a: "1/5"}]
    assert check((1 - a) * sp.Sum(a**k / (1 - a**k), (k, 1, sp.oo)) / lam, mean, points=points)
    assert check((1 - a) * sp.Sum(a**k, (k, 1, sp.oo)) / lam, mean, points=points) == "refuted"
    assert evaluate(sp.Sum(a**k, (k, 1, sp.oo)), {a: 2}) == sp.oo
