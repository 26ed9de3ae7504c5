import mpmath
import pytest
import sympy as sp

from numeric_bridge import enclose, evaluate, lambdify
from symbolic import (
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Empirical,
    Erlang,
    Exponential,
    FromExponent,
    FromLST,
    FromPGF,
    Gamma,
    GammaProcess,
    General,
    GeneralCount,
    GeneralInflow,
    Geometric,
    LogNormal,
    Lomax,
    Mixture,
    ModelError,
    PhaseType,
    Subordinated,
    Uniform,
    Weibull,
)

s, z = sp.symbols("s z")
a, b = sp.symbols("a b", positive=True)
exp, inf = mpmath.exp, mpmath.inf

DENSITIES = [
    (Exponential(mean=2), lambda t: exp(-t / 2) / 2, [0, inf]),
    (Erlang(3, mean="3/2"), lambda t: 4 * t**2 * exp(-2 * t), [0, inf]),
    (Gamma("3/2", rate=1), lambda t: mpmath.sqrt(t) * exp(-t) / mpmath.gamma(1.5), [0, inf]),
    (Uniform(1, 3), lambda t: 0.5, [1, 3]),
    (Lomax(6, 2), lambda t: 3 * (1 + t / 2) ** -7, [0, 2, inf]),
    (LogNormal(0, 0.5), lambda t: mpmath.npdf(mpmath.log(t), 0, 0.5) / t, [0, 1, 4, inf]),
    (Weibull(2, 3), lambda t: 2 * t / 9 * exp(-((t / 3) ** 2)), [0, 3, 40]),
    (Weibull(0.5, 1), lambda t: exp(-mpmath.sqrt(t)) / 2 / mpmath.sqrt(t), [0, 1, 9, 99, inf]),
    (PhaseType([1, 0], [[-2, 2], [0, -3]]), lambda t: 6 * (exp(-2 * t) - exp(-3 * t)), [0, inf]),
    (Deterministic(1) + Exponential(rate=1), lambda t: exp(1 - t), [1, inf]),
    (
        Mixture([(0.25, Exponential(rate=1)), (0.75, Exponential(rate=2))]),
        lambda t: exp(-t) / 4 + 1.5 * exp(-2 * t),
        [0, inf],
    ),
    (FromLST(1 / (1 + s) ** 2, s), lambda t: t * exp(-t), [0, inf]),
]


@pytest.mark.parametrize(("law", "density", "cuts"), DENSITIES, ids=[str(x[0]) for x in DENSITIES])
def test_moments_and_transforms_are_integrals_of_the_density(law, density, cuts):
    with mpmath.workdps(30):
        for quantity, weight in [
            (law.mean(), lambda t: t),
            (law.moment(3), lambda t: t**3),
            (law.transform(2), lambda t: exp(-2 * t)),
            (law.transform(2 + 1j), lambda t: exp(-(2 + 1j) * t)),
        ]:
            integral = mpmath.quad(lambda t, weight=weight: weight(t) * density(t), cuts)
            assert abs(evaluate(quantity) / integral - 1) < 1e-14
    assert law.transform(0) == 1 and law.moment(0) == 1


def test_a_heavy_tail_has_infinite_moments():
    law = Lomax("5/2", 1)
    assert (law.moment(2), law.moment(3), Lomax(2, 1).variance()) == (sp.S(8) / 3, sp.oo, sp.oo)
    assert (law + Deterministic(0)).moment(3) == Mixture([(1, law)]).moment(3) == sp.oo
    assert FromLST(sp.exp(-sp.sqrt(s)), s).mean() == sp.oo
    # A root in a formula need not be a branch point.
    assert FromLST(1 / sp.cosh(sp.sqrt(2 * s)), s).variance() == sp.S(2) / 3


def test_a_phase_type_law_can_have_an_atom_at_zero():
    law = PhaseType([0.25], [[-2]])
    assert (law.mean(), evaluate(law.cdf(0))) == (sp.S(1) / 8, 0.75)


def test_samples_give_exact_answers():
    law = Empirical([2.5, 1, 0.5, 1])
    assert (law.variance(), law.cdf(1), law.quantile([0.25, 0.26])) == (
        sp.S(9) / 16,
        sp.S(3) / 4,
        [sp.S.Half, 1],
    )
    many = Empirical([i / 8 for i in range(100)])
    assert mpmath.almosteq(evaluate(many.transform(8)), (1 - exp(-100)) / (1 - exp(-1)) / 100)


def test_counts():
    assert Geometric(mean=4).variance() == 12
    assert evaluate(Geometric(mean=4).pmf([0, 1, 3])) == [0, 0.25, 9 / 64]
    assert Discrete({1: 0.5, 3: 0.5}).factorial_moment(2) == 3
    assert FromPGF(sp.exp(0.4 * (z - 1)), z).moment(2) == sp.S(14) / 25


def test_inflows():
    jumps, clock = CompoundPoisson(2, Exponential(mean=3)), GammaProcess(5)
    assert (jumps.mean(), jumps.variance(), (jumps + Drift(1)).mean()) == (6, 36, 7)
    assert (clock.mean(), clock.variance()) == (5, 25)
    assert Subordinated(jumps, clock=clock).variance() == 5 * 36 + 25 * 6**2
    assert FromExponent(sp.sqrt(1 + 2 * s) - 1, s).variance() == 1


def test_general_laws_are_equal_by_name_and_can_be_made_concrete():
    assert General("G") == General("G") != General("H")
    assert General("G").moment(2).is_Symbol and General("G") != GeneralCount("G")
    laws = {General("G"): Erlang(2, rate=1), GeneralCount("B"): Geometric(3)}
    laws[GeneralInflow("phi")] = GammaProcess(2)
    variances = [law.variance() for law in laws]
    assert evaluate([*variances, General("G").transform(1)], laws) == [2, 6, 4, 0.25]


def test_a_typed_ratio_has_the_traits_of_the_named_law():
    named = Mixture([(0.25, Deterministic(0)), (0.75, Exponential(2) + Exponential(3))])
    assert FromLST(named.transform(s), s).traits == named.traits
    assert FromPGF((z + z**3) / 2, z).traits == Discrete({1: 0.5, 3: 0.5}).traits


@pytest.mark.parametrize(
    ("law", "inside", "value", "outside"),
    [
        (Exponential(1), "-1/2", 2, -3),
        (Exponential(1), "-3/4", 4, -1),
        (Geometric(2), "3/2", 3, -2),
        (FromPGF(sp.log(1 - z / 2) / sp.log(sp.S.Half), z), "3/2", 2, 3),
        (GammaProcess(1), "-1/2", 2, -2 + 1j),
        (Lomax(3, 1), 0, 1, -1),
    ],
    ids=str,
)
def test_a_transform_has_no_value_where_it_diverges(law, inside, value, outside):
    assert evaluate(law.transform(inside)) == evaluate(law.transform(s), {s: inside}) == value
    for quantity, subs in [(2 * law.transform(outside), {}), (law.transform(s), {s: outside})]:
        with pytest.raises(ModelError, match="diverges"):
            evaluate(quantity, subs)


@pytest.mark.parametrize(
    ("formula", "good", "value", "bad"),
    [
        (lambda: Geometric(a).variance(), 3, 6, "1/2"),
        (lambda: Geometric(a).mean(), 3, 3, "1/2"),
        (lambda: Discrete({0: 1 - a, 1: a}).variance(), "1/2", 0.25, 2),
        (lambda: Discrete({0: 1 - a, 2: a}).factorial_moment(2), "1/2", 1, 2),
        (lambda: Uniform(a, 3).mean(), 1, 2, 4),
        (lambda: Exponential(a).transform(-1), 2, 2, "1/2"),
        (lambda: FromLST((1 + a * s) / (1 + s) ** 2, s).variance(), "1/2", 1.75, "19/10"),
    ],
)
def test_a_formula_keeps_to_its_law(formula, good, value, bad):
    own = formula()
    assert type(own).__module__.startswith("sympy") and evaluate(own, {a: good}) == value
    for compute in (evaluate, enclose, lambda x, subs: lambdify(a, x)(subs[a])):
        with pytest.raises(ModelError):
            compute(own, {a: bad})


@pytest.mark.parametrize(
    ("law", "point"),
    [
        (Exponential(a), -2 * a),
        (Exponential(a), -a),
        (Exponential(a), -a - b),
        (Erlang(2, rate=a), -2 * a),
        (Exponential(a) + Exponential(b), -2 * a),
        (Mixture([(0.5, Exponential(a)), (0.5, Exponential(b))]), -2 * a),
        (Geometric(1 + a), 2 + 2 / a),
        (GammaProcess(a), -2 / a),
    ],
    ids=str,
)
def test_a_transform_that_diverges_for_all_values_gives_no_formula(law, point):
    with pytest.raises(ModelError, match="diverges"):
        evaluate(2 * law.transform(point), {a: 1, b: 5})


def test_a_transform_that_converges_somewhere_is_plain():
    assert Exponential(a).transform(-a / 2) == 2
    assert Gamma(2, a).transform(-a * b) == (1 - b) ** -2
    assert Mixture([(a, Exponential(3)), (1 - a, Exponential(1))]).transform(-2) == 4 * a - 1


@pytest.mark.parametrize("shape", [2, 1, b])
def test_a_law_with_the_weight_zero_adds_no_infinite_moment(shape):
    law = Mixture([(a, Exponential(1)), (1 - a, Lomax(shape, 1))])
    moments = [law.moment(2), law.variance(), (law + Exponential(1)).variance()]
    assert evaluate(moments, {a: 1, b: 0.5}) == [2, 1, 2]
    assert evaluate(moments, {a: 0.5, b: 0.5}) == [inf] * 3


def test_an_equal_formula_of_a_users_own_is_not_refused():
    assert (Geometric(a).mean(), Geometric(a).variance()) == (a, a * (a - 1))
    assert evaluate([a, a * (a - 1)], {a: 0.5}) == [0.5, -0.25]
    assert evaluate(Exponential(1).transform(-s) - 1, {s: 3}) == -1.5


def test_a_general_transform_diverges_with_the_law_that_it_is_given():
    with pytest.raises(ModelError, match="diverges"):
        evaluate(General("G").transform(-a), {a: 2, General("G"): Exponential(1)})


def test_a_power_that_sympy_cannot_take_exactly():
    shape, at = sp.Rational(28, 97), sp.Rational(212137556847659843584, 97)
    with mpmath.workdps(40):
        expected = (mpmath.mpf(at.p) / 59 + 1) ** (-mpmath.mpf(shape.p) / shape.q)
        value = evaluate(Gamma(a, "59/97").transform(b), {a: shape, b: at})
        assert abs(value / expected - 1) < 1e-29
