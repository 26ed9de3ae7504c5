"""A closed form carries its conditions, and none of them is settled at samples."""

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

from derivations import check
from numeric_bridge import evaluate
from symbolic import (
    BulkServiceQueue,
    ClosedFormError,
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Erlang,
    Exponential,
    FixedPointEquation,
    FromExponent,
    FromLST,
    FromPGF,
    GatedQueue,
    General,
    GeneralCount,
    IterationEquation,
    Lomax,
    MarkovDependentQueue,
    MarkovRenewalProcess,
    MatrixEquation,
    Mixture,
    ModelError,
    Poisson,
    SemiMarkovQueue,
    StochasticRecursion,
    Uniform,
    UnstableQueueError,
    Weibull,
)
from symbolic.calculus import witness
from symbolic.calculus.special_series import sympy_taylor
from symbolic.calculus.validity import conditions_of, provided, require_at, require_moments
from symbolic.conditions import region
from symbolic.conditions.roots import placements
from symbolic.core.constraints import Fact
from symbolic.core.nodes import Node

lam, mu, a, b, p, t = sp.symbols("lambda mu a b p t", positive=True)
s, z, x = sp.symbols("s z x")
G, B, half = General("G"), GeneralCount("B"), sp.S.Half
QUICK = settings(max_examples=40, derandomize=True, deadline=None)


def mg1(rate, law, batch=None):
    return SemiMarkovQueue(rate, [[1]], law, batch)


def count(M, R):
    return MatrixEquation(z, M, R, kind="pgf")


MM1 = mg1(lam, Exponential(mu))
ARRIVALS = sp.exp(lam * (z - 1))


@pytest.mark.parametrize(
    ("quantity", "relations"),
    [
        (mg1(x, G).waiting_time().mean(), [x * G.mean() < 1, x > 0]),
        (mg1(1, Uniform(a, b)).waiting_time().mean(), [a / 2 + b / 2 < 1, a < b]),
        (MM1.waiting_time().transform(-a), [lam / mu < 1, a + lam < mu]),
        (MM1.queue_length().transform(a), [lam / mu < 1, a * lam < mu]),
        (MM1.waiting_time().sf(x), [lam / mu < 1, x >= 0]),
        ([MM1.load(), 3, [MM1.waiting_time().mean()]], [lam / mu < 1]),
        (Mixture([(p, Exponential(2)), (1 - p, Exponential(1))]).tail_asymptotics().rate, [p < 1]),
        (count(z - ARRIVALS, z - 1).random_variable().mean(), [lam < 1, None]),
    ],
)
def test_conditions_are_listed(quantity, relations):
    assert [each.relation for each in conditions_of(quantity)] == relations


@pytest.mark.parametrize(
    "quantity",
    [
        mg1(2 * mu + lam, Exponential(mu)).waiting_time().mean(),
        mg1(1, Deterministic(1), B).waiting_time().mean(),
        SemiMarkovQueue(a + b, [[1 - p, p], [1, 0]], [Exponential(a), Exponential(b)])
        .queue_length()
        .mean(),
        mg1(1, Weibull(a, 2)).waiting_time().mean(),
        GatedQueue(lam, Drift(1 + a)).sojourn_time().mean(),
        BulkServiceQueue(2, 3 * mu, Exponential(mu)).equation.unknowns[0],
        MatrixEquation(s, s - 2 * mu + 2 * mu**2 / (mu + s), s, kind="lst").unknowns[0],
        mg1(lam, Exponential(1)).waiting_time().mean().diff(lam).subs(lam, 2),
    ],
)
def test_what_is_never_stable_has_no_closed_form(quantity):
    with pytest.raises(UnstableQueueError):
        quantity.doit()


@pytest.mark.parametrize(
    "law",
    [
        Exponential(1),
        Erlang(3, 1),
        Lomax(3, 1),
        Mixture([(half, Exponential(1)), (half, Deterministic(1))]),
    ],
)
def test_a_transform_has_no_closed_form_where_it_diverges(law):
    with pytest.raises(ModelError, match="converge"):
        mg1(lam, law).waiting_time().transform(-2).doit()


@pytest.mark.parametrize(
    "quantity",
    [
        MM1.busy_period().transform(-5 * mu),
        mg1(lam, Lomax(3, 1)).queue_length().transform(2),
        GatedQueue.bivariate_exponential(1, 2, 0.25).arrival_service_transform(-5, 0),
        GatedQueue(lam, CompoundPoisson(1, Exponential(2))).arrival_service_transform(0, -5),
        IterationEquation(s, (1 + a) / (1 + s), s / 2, kind="lst").random_variable().mean(),
        IterationEquation(s, 1 / (1 - a * s), s / 2, kind="lst").random_variable().mean(),
        FixedPointEquation(z, x, z * (1 + p - p * x), kind="pgf").random_variable().pmf(2),
    ],
)
def test_what_exists_nowhere_has_no_closed_form(quantity):
    with pytest.raises(ModelError, match=r"converge|diverges|not a probability"):
        quantity.doit()


def test_what_exists_only_in_a_narrow_range_has_one():
    point = {lam: sp.Rational(1, 10**5), a: 2}
    for quantity in (
        mg1(lam, Deterministic(1)).waiting_time().transform(-10),
        mg1("28/25", Weibull(a, 1)).waiting_time().mean(),
    ):
        assert abs(evaluate(quantity.doit(), point) / evaluate(quantity, point) - 1) < 1e-25


@pytest.mark.parametrize(
    "correlation",
    [
        mg1(lam, G).service_correlation,
        MM1.interdeparture_correlation,
        MarkovDependentQueue([1, 2], [[0.7, 0.3], [0.4, 0.6]], G).interarrival_correlation,
        MarkovRenewalProcess([[0, 1], [1, 0]], [Exponential(1), G]).interval_correlation,
    ],
)
def test_a_symbolic_lag_may_be_zero(correlation):
    k = sp.Symbol("k", integer=True, nonnegative=True)
    formula = correlation(k).doit()
    assert formula.subs(k, 0) == 1
    assert sp.cancel(formula.subs(k, 2) - correlation(2).doit()) == 0


@pytest.mark.parametrize("k", [x, sp.Symbol("k", integer=True, nonnegative=True)])
def test_sympy_works_on_a_formula_in_the_lag(k):
    laws = [Exponential(2), Exponential(3)]
    correlation = SemiMarkovQueue(lam, [[0.7, 0.3], [0.4, 0.6]], laws).service_correlation
    formula, ratio, first = correlation(k).doit(), sp.Rational(3, 10), correlation(1).doit()
    assert sp.limit(formula, k, sp.oo) == 0
    assert formula.diff(k).subs(k, 1) == first * sp.log(ratio)
    assert sp.summation(formula, (k, 0, sp.oo)) == 1 + first / (1 - ratio)
    apart = first * ratio ** (k - 1)
    assert check(apart, correlation(k), where=[k >= 1]) == "proved"
    assert check(sp.Piecewise((1, k <= 0), (apart, True)), correlation(k)) == "proved"
    assert check(apart, correlation(k)) == "refuted"


def stepped(step, kind="pgf", **laws):
    draws = {sp.Symbol(name): law for name, law in laws.items()}
    return StochasticRecursion(x, step, draws, kind=kind).random_variable().mean()


A, D, T = sp.symbols("A D T")
RARELY, ONE = Discrete({0: p, 1: 1 - p}), Exponential(1)


@pytest.mark.parametrize(
    "quantity",
    [
        stepped(
            sp.Min(sp.Max(x + A - 1, 0), 2), A=Discrete({0: (1 - p) / 2, 1: p, 2: (1 - p) / 2})
        ),
        stepped(D * A + (1 - D) * x, A=Poisson(2), D=RARELY),
        stepped(sp.Max(x + D * (A - 1), 0), A=Poisson(half), D=RARELY),
        stepped(sp.Piecewise((x + A, x < 3), (x - 1 + A, True)), A=RARELY),
        stepped(sp.Max(x + D * (T - A), 0), "lst", T=Exponential(2), A=ONE, D=RARELY),
        stepped(D * (x / 2 + T) + (1 - D) * x, "lst", T=ONE, D=RARELY),
        SemiMarkovQueue(half, [[p, 1 - p], [1 - p, p]], [Exponential(2), ONE]).load(),
        mg1(half, Mixture([(p, Deterministic(0)), (1 - p, ONE)])).service_correlation(1),
    ],
)
def test_an_edge_at_which_the_model_falls_apart_is_left_out(quantity):
    relations = sp.And(*(each.relation for each in conditions_of(quantity)))
    assert relations.subs(p, 1) == sp.false and relations.subs(p, half) == sp.true
    assert abs(evaluate(quantity - quantity.doit() + 1, {p: half}) - 1) < 1e-25


def test_an_edge_at_which_the_chain_stays_connected_is_kept():
    rows = [[0, p, 1 - p], [half, 0, half], [half, half, 0]]
    (condition,) = conditions_of(SemiMarkovQueue(half, rows, ONE).load())
    assert condition.relation == (p <= 1)


@pytest.mark.parametrize(
    "service", [Lomax(a, 1), Mixture([(p, Exponential(a)), (1 - p, Erlang(3, rate=b + mu))])]
)
def test_a_point_outside_the_model_is_no_witness(service):
    arrivals = service.transform(lam * (1 - z))
    with pytest.raises(ModelError, match="do not match"):
        count(z**2 - arrivals, arrivals * (z**2 - 1)).random_variable().mean().doit()


def test_a_search_that_is_cut_short_leaves_the_condition_listed(monkeypatch):
    monkeypatch.setattr(witness, "_MOST_SECONDS", 0)
    quantity = mg1(lam, Weibull(2, 1)).waiting_time().transform(-10 / lam)
    assert str(conditions_of(quantity)[-1]).endswith("converges")


def test_an_equation_that_lacks_unknowns_is_refused():
    with pytest.raises(ModelError, match="do not match"):
        count((z - 1) * (z - p / (1 + p)), z - 1).random_variable().mean().doit()
    with pytest.raises(ModelError, match="do not match"):
        count(z**3 - sp.exp(z - 1), z**3 - 1).unknowns[0].doit()


def test_a_zero_that_changes_its_branch_stays_named():
    equation = count((z - 1) * (z - a / 10) * (z - 10 / a), [z - 1, z * (z - 1)])
    formula = equation.random_variable().mean().doit()
    assert [evaluate(formula, {a: value}) for value in (5, 20)] == [1, 1]
    pair = count((z - 1) * (z - a / (1 + a)) * (z - half), [z**k * (z - 1) for k in range(3)])
    nearest = pair.zeros[0].doit()
    assert [evaluate(nearest, {a: value}) for value in ("1/3", 99)] == [0.25, 0.5]


def test_a_zero_that_is_proved_inside_is_a_plain_formula():
    zero = BulkServiceQueue(2, lam, Exponential(mu)).equation.zeros[0].doit()
    assert not zero.has(Node) and zero.subs({lam: 3, mu: 4}) == -sp.Rational(2, 3)


def test_a_point_of_either_sign_gives_a_piecewise_formula():
    k = sp.Symbol("k", integer=True, nonnegative=True)
    tail, length = MM1.waiting_time().sf(t - 1).doit(), MM1.queue_length()
    assert tail.subs(t, half) == 1 and tail.subs(t, 1) == lam / mu
    assert [length.pmf(k / 2).doit().subs({k: n, lam: 1, mu: 2}) for n in (1, 2)] == [0, half**2]


def test_the_pole_of_a_tail_is_given_only_if_it_is_always_the_nearest():
    assert (Exponential(a) + Exponential(a + b)).tail_asymptotics().rate.doit() == a
    with pytest.raises(ClosedFormError):
        (Exponential(a) + Exponential(1000)).tail_asymptotics().rate.doit()


def test_values_must_meet_the_conditions_and_be_moments():
    wait = mg1(lam, G).waiting_time().mean()
    with pytest.raises(UnstableQueueError):
        require_at(wait, {lam: half, G.mean(): sp.S(3)})
    with pytest.raises(ModelError, match="no law"):
        require_moments({G.mean(): 1, G.moment(2): 2, G.moment(3): 3})
    with pytest.raises(ModelError, match="no law"):
        require_moments({B.mean(): 3 * half, B.factorial_moment(2): sp.Rational(4, 5)})
    guarded = provided(wait.doit(), conditions_of(wait)).subs(G.mean(), 3)
    assert guarded.subs({lam: half / 3, G.moment(2): 12}) == 2
    with pytest.raises(UnstableQueueError):
        guarded.subs(lam, half)


def test_a_repeated_zero_gives_distinct_conditions():
    levels = {i: (a * (i + 1), General(f"beta_{i}")) for i in range(5)}
    for service in (Exponential(mu), G):
        equation = BulkServiceQueue(2, lam, service, levels).equation
        conditions = equation.boundary_conditions()
        assert len(set(conditions)) == len(equation.unknowns)
    point = {
        lam: 1,
        a: half,
        G: Erlang(2, 3),
        **{law: Exponential(4) for _, law in levels.values()},
    }
    for each in conditions:
        assert abs(evaluate(each.lhs + 1, point, 12) - evaluate(each.rhs + 1, point, 12)) < 1e-10


def test_a_common_factor_z_is_no_zero():
    # M/M/1 with breakdowns at the rate a and repairs at the rate b.
    M = [[(z - mu) * (1 - z) + a * z, -a * z], [-b * z, z * (1 - z) + b * z]]
    idle = count(M, [[mu * (z - 1), 0]]).unknowns[0]
    assert sp.cancel(idle.doit() - (b / (a + b) - 1 / mu)) == 0
    assert evaluate(idle, {a: 1, b: 1, mu: 4}) == 0.25


def test_a_symbol_may_be_named_x():
    formula = mg1(x, G).queue_length().pmf(2).doit()
    assert evaluate(formula, {x: 0.5, G: Exponential(1)}) == 0.125


def test_the_borel_law():
    served = FromPGF(-2 * sp.LambertW(-z * sp.exp(-half) / 2), z)
    assert (served.mean(), served.variance()) == (2, 4)
    assert sp.simplify(served.pmf(3).doit() - 3 * sp.exp(-3 * half) / 8) == 0
    with pytest.raises(ModelError, match="cannot be expanded"):
        sympy_taylor(sp.LambertW(-z * sp.exp(-half) / 2), z, sp.S.One, 3)


@pytest.mark.parametrize(
    ("kind", "formula", "variable"),
    [
        (FromLST, (2 * s + 1) / (s**3 + s**2 + 3 * s + 1), s),
        (FromLST, 3 / (1 + s) - 4 / (2 + s), s),
        (FromLST, sp.exp(s**2 / 2 - 10 * s), s),
        (FromPGF, (1 + z**100 - z**50 / 100) / sp.Rational(199, 100), z),
        (FromExponent, s + s**2, s),
    ],
)
def test_a_typed_transform_that_is_no_law_is_refused(kind, formula, variable):
    with pytest.raises(ModelError, match="no transform"):
        kind(formula, variable)


SMALL = st.integers(-3, 3)
SYMBOLS = a, sp.Symbol("c", nonnegative=True), sp.Symbol("y", real=True)
MONOMIALS = [1, *SYMBOLS, a * SYMBOLS[1], a * SYMBOLS[2], a**2]
POLYNOMIALS = st.lists(st.tuples(SMALL, st.sampled_from(MONOMIALS)), min_size=1, max_size=3).map(
    lambda terms: sp.Add(*(c * m for c, m in terms))
)
GRID = [
    dict(zip(SYMBOLS, map(sp.S, (i, j, k)), strict=True))
    for i in ("1/3", 1, 3)
    for j in (0, "1/2", 1, 3)
    for k in (-2, 0, 1)
]


@QUICK
@given(POLYNOMIALS, st.lists(st.builds(Fact, POLYNOMIALS, st.booleans()), max_size=2))
def test_a_proved_sign_holds_at_every_point(formula, facts):
    inside = [
        point
        for point in GRID
        if all((v := m.xreplace(point)) > 0 or (v == 0 and not strict) for m, strict in facts)
    ]
    assert {sp.sign(formula.xreplace(point)) for point in inside} <= region.signs(formula, facts)
    if facts and region.excludes(facts[:-1], facts[-1]):
        assert not inside


@QUICK
@given(st.integers(1, 4), st.integers(-6, 6), st.integers(-6, 6), st.booleans(), st.booleans())
def test_placements_agree_with_the_roots(first, second, third, is_negative, in_disk):
    factor = sp.Poly((-1) ** is_negative * first * z**2 + second * z + third, z)
    for placement in placements(factor, in_disk=in_disk):
        if all(fact.margin > 0 for fact in placement.facts):
            inside = [r for r in factor.all_roots() if (abs(r) < 1 if in_disk else sp.re(r) > 0)]
            assert len(inside) == len(placement.inside)
            assert all(
                min(abs(complex(r.value - y)) for y in inside) < 1e-9 for r in placement.inside
            )


def test_an_infinite_mean_is_finite_where_the_heavy_tail_has_no_weight():
    weight = sp.Symbol("p", positive=True)
    service = Mixture([(weight, Exponential(1)), (1 - weight, Lomax(2, 1))])
    formula = SemiMarkovQueue("1/2", [[1]], service).waiting_time().mean().doit()
    assert [formula.subs(weight, x) for x in (1, sp.S.Half)] == [1, sp.oo]
