"""Laws from scipy.stats and sympy.stats, against those libraries' own numbers."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import sympy as sp
import sympy.stats as st
from scipy import stats

from derivations import check
from derivations.simulation.sampling import Sampler
from numeric_bridge import evaluate
from symbolic import (
    Deterministic,
    Discrete,
    Exponential,
    Gamma,
    General,
    Mixture,
    ModelError,
    Poisson,
    RandomSum,
    SemiMarkovQueue,
    UnstableQueueError,
)
from symbolic.laws.base import CountLaw, Law, TimeLaw, require_law

TIMES = [
    stats.expon(0.5, 2),
    stats.gamma(a=2.5, scale=0.25),
    stats.erlang(3, 1),
    stats.chi2(3),
    stats.uniform(1, 2),
    stats.lognorm(0.5, 1, 2),
    stats.weibull_min(1.5, scale=2),
    stats.rayleigh(),
    stats.pareto(4.5, loc=-1, scale=2),
    stats.lomax(5, scale=3),
    stats.beta(2, 5),
    stats.beta(1.5, 2.5, 1, 3),
    stats.triang(0.25, 1, 4),
    stats.triang(0, scale=2),
    stats.triang(1, 1),
    stats.truncnorm(-5 / 3, np.inf, loc=5, scale=3),
    stats.truncnorm(-1, 2, loc=2, scale=0.5),
    stats.halfnorm(scale=2),
    stats.invgauss(0.5, scale=3),
    stats.wald(1),
]
COUNTS = [
    stats.poisson(2, loc=1),
    stats.geom(0.3),
    stats.geom(0.3, loc=-1),
    stats.binom(5, 0.2, 1),
    stats.bernoulli(0.4),
    stats.nbinom(2.5, 0.6),
    stats.randint(1, 5),
    stats.hypergeom(20, 7, 12),
    stats.betabinom(6, 1.5, 2),
    stats.rv_discrete(values=([1, 4], [0.25, 0.75]))(loc=2),
]


def name(frozen):
    return f"{frozen.dist.name}{frozen.args}"


@pytest.mark.parametrize("frozen", TIMES + COUNTS, ids=name)
def test_a_scipy_law_keeps_its_location_and_scale(frozen):
    law = require_law(frozen, Law, "law")
    assert law.func(*law.args) == law == pickle.loads(pickle.dumps(law))
    is_count = isinstance(law, CountLaw)
    quantities = [law.mean(), law.variance(), law.moment(3), law.transform(0.5)]
    weight = (lambda k: 0.5**k) if is_count else (lambda t: np.exp(-t / 2))
    expected = [frozen.mean(), frozen.var(), frozen.expect(lambda x: x**3), frozen.expect(weight)]
    assert list(map(float, evaluate(quantities, digits=12))) == pytest.approx(expected, rel=1e-7)
    assert list(map(float, law.traits.support)) == pytest.approx(frozen.support(), abs=1e-14)

    draws = Sampler(np.random.default_rng(1)).draw(law, 20_000)
    points = frozen.ppf([0.1, 0.5, 0.9])
    assert (draws[:, None] <= points).mean(axis=0) == pytest.approx(frozen.cdf(points), abs=0.015)
    assert (draws.dtype.kind == "i") == is_count


@pytest.mark.parametrize("frozen", [TIMES[i] for i in (11, 12, 15, 16, 18)], ids=name)
def test_a_new_transform_inverts_to_the_distribution(frozen):
    law, x = require_law(frozen, Law, "law"), round(frozen.median(), 1)
    assert float(evaluate(law.sf(x), digits=10)) == pytest.approx(frozen.sf(x), rel=1e-9)


@pytest.mark.parametrize(
    ("variable", "frozen"),
    [
        (st.Exponential("X", 4), stats.expon(scale=0.25)),
        (2 * st.Gamma("X", 2.5, 3) + 1, stats.gamma(2.5, 1, 6)),
        (st.Uniform("X", 1, 3), stats.uniform(1, 2)),
        (st.LogNormal("X", sp.log(2), 0.5), stats.lognorm(0.5, scale=2)),
        (st.Weibull("X", 2, 1.5), stats.weibull_min(1.5, scale=2)),
        (st.Pareto("X", 2, 3), stats.pareto(3, scale=2)),
        (st.Lomax("X", 5, 3), stats.lomax(5, scale=3)),
        (st.Beta("X", 2, 5) / 2, stats.beta(2, 5, scale=0.5)),
        (st.Triangular("X", 1, 5, 2), stats.triang(0.25, 1, 4)),
        (st.GaussianInverse("X", 1.5, 3), stats.invgauss(0.5, scale=3)),
        (st.given(X := st.Normal("X", 5, 3), X > 0), stats.truncnorm(-5 / 3, np.inf, 5, 3)),
        (st.Poisson("N", 2) + 1, stats.poisson(2, 1)),
        (st.Geometric("N", 0.3), stats.geom(0.3)),
        (st.Binomial("N", 5, 0.2), stats.binom(5, 0.2)),
        (st.NegativeBinomial("N", 3, 0.6), stats.nbinom(3, 0.6)),
        (st.Die("N", 4), stats.randint(1, 5)),
    ],
    ids=lambda x: getattr(getattr(x, "dist", None), "name", ""),
)
def test_both_libraries_give_the_same_law(variable, frozen):
    assert require_law(variable, Law, "law") == require_law(frozen, Law, "law")


def test_other_variables_of_sympy_go_by_their_density():
    maxwell = require_law(st.Maxwell("X", 2), TimeLaw, "law")
    assert float(maxwell.mean()) == pytest.approx(stats.maxwell(scale=2).mean())
    both = require_law(st.Exponential("X", 1) + 2 * st.Exponential("Y", 1), TimeLaw, "law")
    assert both.variance() == 5


def test_they_are_taken_wherever_a_law_is():
    G, frozen, own = General("G"), stats.gamma(2, scale=0.125), Gamma(2, 8)
    wait = SemiMarkovQueue(1, [[1]], G).waiting_time().mean()
    assert wait.subs(G, frozen) == wait.subs(G, own)
    assert evaluate(wait, {G: frozen}) == evaluate(wait, {G: st.Gamma("X", 2, 0.125)}) == 0.0625
    assert frozen + own == own + frozen == own + own
    assert Mixture([(1, frozen)]) == Mixture([(1, own)])
    queue = SemiMarkovQueue(1, [[0, 1], [1, 0]], [frozen, own], stats.randint(1, 3))
    assert queue == SemiMarkovQueue(1, [[0, 1], [1, 0]], own, Discrete({1: 0.5, 2: 0.5}))
    assert RandomSum(stats.poisson(2), frozen) == RandomSum(Poisson(2), own)
    fixed = stats.rv_discrete(values=([0.5, 2], [0.5, 0.5]))
    assert (Deterministic(1) + fixed).mean() == sp.Rational(9, 4)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (stats.norm(10, 1), "scipy.stats.norm: it takes negative values"),
        (stats.expon(-1), "scipy.stats.expon: it takes negative values, from -1"),
        (stats.truncnorm(-3, 3), "truncnorm: it takes negative values"),
        (stats.uniform(-1, 2), "uniform: it takes negative values"),
        (stats.fisk(3), "scipy.stats.fisk: that family is not covered.*FromPDF"),
        (stats.gamma, "scipy.stats.gamma: it is a family"),
        (stats.gamma(-1), "scipy.stats.gamma: shape must be positive"),
        (stats.gamma([1, 2]), "scipy.stats.gamma: a must be a number"),
        (stats.multivariate_normal([0, 0]), "not covered"),
        (stats.poisson(2), "must be the law of a time"),
        (st.Normal("X", 10, 1), r"\(Normal\): it takes negative values"),
        (st.Exponential("X", 1) ** 2, "positive multiples"),
        (st.Exponential("X", st.Uniform("U", 1, 2)), "parameters are random"),
        (st.Zeta("N", 3), r"\(Zeta\): that family is not covered"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_what_is_no_covered_time_is_refused_by_name(value, message):
    with pytest.raises(ModelError, match=f"service.*{message}"):
        SemiMarkovQueue(1, [[1]], value)


def test_symbolic_imports_neither_scipy_nor_numpy():
    program = (
        "import sys, symbolic.laws.foreign; assert not {'scipy', 'numpy'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_random_variable_serves_as_a_law():
    # The sojourn time of M/M/1 is exponential, and its length geometric.
    inner = SemiMarkovQueue(1, [[1]], Exponential(3))
    derived, known = (
        SemiMarkovQueue(1, [[1]], law).waiting_time()
        for law in (inner.sojourn_time(), Exponential(2))
    )
    assert derived.variance().doit() == known.variance().doit()
    assert evaluate(derived.sf(1), digits=15) == evaluate(known.sf(1), digits=15)
    batch = Discrete({1: 1}) + inner.queue_length()
    derived, known = (
        SemiMarkovQueue(1, [[1]], Exponential(4), law).queue_length()
        for law in (batch, stats.geom(sp.Rational(2, 3)))
    )
    assert evaluate(derived.pmf(2), digits=15) == evaluate(known.pmf(2), digits=15)


def test_a_random_variable_keeps_its_conditions_as_a_law():
    unstable = SemiMarkovQueue(4, [[1]], Exponential(3)).waiting_time()
    with pytest.raises(UnstableQueueError):
        evaluate(SemiMarkovQueue(0.1, [[1]], unstable).waiting_time().mean())
    with pytest.raises(ModelError, match="only part of a distribution"):
        SemiMarkovQueue(0.1, [[1]], unstable.joint(0))


def test_a_busy_period_is_another_queues_service():
    lam, mu = sp.symbols("lambda mu", positive=True)
    G = General("G")
    busy = SemiMarkovQueue(lam, [[1]], G).busy_period()
    wait = SemiMarkovQueue(mu, [[1]], busy).waiting_time().mean()
    idle = 1 - lam * G.mean()
    assert check(mu * G.moment(2) / (2 * idle**2 * (idle - mu * G.mean())), wait) == "proved"


@pytest.mark.parametrize(
    ("value", "kind", "frozen"),
    [
        (st.BetaBinomial("N", 5, 2.5, 1.5), CountLaw, stats.betabinom(5, 2.5, 1.5)),
        (stats.binom(4, 0.5), TimeLaw, stats.binom(4, 0.5)),
        (st.Binomial("N", 4, 0.5) / 2, TimeLaw, stats.norm(1, 0.5)),
        (1 + 2 * st.Binomial("N", 4, 0.5), CountLaw, stats.norm(5, 2)),
        (stats.triang(1, 0.1, 0.3 - 0.1), TimeLaw, stats.beta(2, 1, 0.1, 0.2)),
        (st.Kumaraswamy("X", 1, 3), TimeLaw, stats.beta(1, 3)),
        (stats.truncnorm(-2, 1e6, 2, 1), TimeLaw, stats.truncnorm(-2, np.inf, 2, 1)),
    ],
)
def test_edge_cases_of_the_families_keep_their_mean_and_variance(value, kind, frozen):
    law = require_law(value, kind, "law")
    found = evaluate([law.mean(), law.variance()], digits=12)
    assert list(map(float, found)) == pytest.approx(list(map(float, frozen.stats())))


def test_a_variable_is_no_rate():
    with pytest.raises(ModelError, match=r"random variable.*SingleServerQueue"):
        SemiMarkovQueue(st.Exponential("X", 1), [[1]], Gamma(2, 8))


def test_two_variables_are_added_only_as_independent_copies():
    wait = SemiMarkovQueue(1, [[1]], Gamma(1, 2)).waiting_time()
    with pytest.raises(ModelError, match="independent copies"):
        wait + wait
    assert evaluate((Deterministic(0) + wait + wait).variance()) == 1.5
