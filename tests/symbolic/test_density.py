"""`FromPDF`, against named laws with the same density and against quadrature."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from flint import arb

from derivations.simulation.sampling import Sampler
from numeric_bridge import evaluate
from numeric_bridge.core import balls
from numeric_bridge.core.problem import Problem
from numeric_bridge.evaluating.attempt import Attempt
from numeric_bridge.laws.majorant import Majorant
from symbolic import (
    Deterministic,
    Erlang,
    Exponential,
    FromPDF,
    Gamma,
    LogNormal,
    Lomax,
    ModelError,
    SemiMarkovQueue,
    Uniform,
    Weibull,
)
from symbolic.core.nodes import Node
from symbolic.laws.families import Beta, InverseGaussian, PositiveNormal, Triangular

t, s = sp.symbols("t s")
a = sp.Symbol("a", positive=True)
oo, exp, sqrt, pi, half = sp.oo, sp.exp, sp.sqrt, sp.pi, sp.S.Half


def agree(got, want, digits=15):
    got, want = evaluate([got, want], digits=digits + 2)
    with mpmath.workdps(digits + 10):
        return all(abs(x - y) <= abs(y) * 10**-digits for x, y in zip(got, want, strict=True))


@pytest.mark.parametrize(
    ("density", "support", "law"),
    [
        (a**2 * t * exp(-a * t), (0, oo), Erlang(2, a)),
        (exp(-t) / sqrt(pi * t), (0, float("inf")), Gamma(half, 1)),
        (1 / a, (1, 1 + a), Uniform(1, 1 + a)),
        (2.5 * exp(-2.5 * (t - 1)), (1, oo), Deterministic(1) + Exponential(2.5)),
        (sp.Piecewise((t, t < 1), (2 - t, t < 2), (0, True)), (0, oo), Triangular(0, 1, 2)),
        (1 - abs(t - 2), sp.Interval(1, 3), Triangular(1, 2, 3)),
    ],
    ids=str,
)
def test_an_elementary_density_has_formulas(density, support, law):
    typed = FromPDF(density, t, support)
    assert sp.cancel(typed.transform(3) - law.transform(3)) == 0
    assert sp.cancel(typed.moment(3) - law.moment(3)) == 0
    assert typed.traits == law.traits


def test_a_damped_wave_has_a_rational_transform():
    law = FromPDF(2 * exp(-t) * (1 - sp.cos(t)), t)
    assert sp.cancel(law.transform(s) - 2 / ((s + 1) * (s**2 + 2 * s + 2))) == 0
    assert law.mean() == 2


@pytest.mark.parametrize(
    "density", [sp.sin(pi * t) * pi / 2, exp(t) / (sp.E - 1), exp(-t) / (1 - exp(-1))], ids=str
)
def test_formulas_on_a_bounded_support_agree_with_quadrature(density):
    law, f = FromPDF(density, t, (0, 1)), sp.lambdify(t, density, "mpmath")
    assert not law.transform(s).atoms(Node)
    assert float(law.moment(2)) == pytest.approx(mpmath.quad(lambda x: x**2 * f(x), [0, 1]))
    assert float(law.transform(1)) == pytest.approx(
        mpmath.quad(lambda x: f(x) / mpmath.e**x, [0, 1])
    )


@pytest.mark.parametrize(
    ("density", "support", "law"),
    [
        (
            exp(-((t - 2) ** 2) / 2) * sqrt(2 / pi) / sp.erfc(-sqrt(2)),
            (0, oo),
            PositiveNormal(2, 1),
        ),
        (2 * t * exp(-(t**2)), (0, oo), Weibull(2, 1)),
        (exp(-(sp.log(t) ** 2) * 2) * sqrt(2 / pi) / t, (0, oo), LogNormal(0, half)),
        (6 / t**7, (1, oo), Deterministic(1) + Lomax(6, 1)),
        (exp(-((t - 1) ** 2) / (2 * t)) / sqrt(2 * pi * t**3), (0, oo), InverseGaussian(1, 1)),
        (128 / (3 * pi) * (t * (1 - t)) ** (3 * half), (0, 1), Beta(5 * half, 5 * half)),
    ],
    ids=lambda x: type(x).__name__,
)
def test_any_other_density_has_numbers(density, support, law):
    typed = FromPDF(density, t, support)
    assert typed.func(*typed.args) == typed == pickle.loads(pickle.dumps(typed))
    assert typed.traits == law.traits
    points = [1e-3, 2, 1 + 3j] + [-0.25] * (law.traits.decay != 0)
    assert agree(*([x.mean(), *map(x.transform, points)] for x in (typed, law)), digits=12)
    draws = Sampler(np.random.default_rng(1)).draw(typed, 20_000)
    assert np.exp(-draws).mean() == pytest.approx(float(evaluate(law.transform(1))), abs=0.006)


def test_a_queue_with_a_typed_density():
    typed, named = (
        SemiMarkovQueue(0.5, [[1]], law).waiting_time()
        for law in (FromPDF(2 * t * exp(-(t**2)), t), Weibull(2, 1))
    )
    assert typed.mean().doit() == named.mean().doit()
    assert agree(*([x.sf(2)] for x in (typed, named)), digits=8)


@pytest.mark.parametrize(
    ("density", "support", "mean"),
    [
        (exp(1 + t - exp(t)), (0, oo), sp.E * sp.expint(1, 1)),
        (3 * half * sqrt(1 - exp(-t)) * exp(-t), (0, oo), sp.Rational(8, 3) - 2 * sp.log(2)),
        (-sp.log(t), (0, 1), sp.Rational(1, 4)),
    ],
    ids=str,
)
def test_steep_tails_and_singular_ends(density, support, mean):
    assert agree([FromPDF(density, t, support).mean()], [mean], digits=12)


def test_a_far_and_narrow_peak_is_not_missed():
    peak = 1000 * exp(-((1000 * (t - 5000)) ** 2)) / sqrt(pi)
    assert agree([FromPDF((exp(-t) + peak) / 2, t).mean()], [sp.Rational(5001, 2)])


def test_a_heavy_tail_has_infinite_moments():
    pareto = FromPDF(24 / t**4, t, (2, oo))
    assert (pareto.mean(), pareto.moment(3)) == (3, oo)
    assert SemiMarkovQueue(0.25, [[1]], pareto).waiting_time().mean().doit() == 6
    law = FromPDF(a / (1 + t) ** (a + 1), t)
    assert evaluate(law.moment(10), {a: 10}) == mpmath.inf
    assert evaluate(law.mean(), {a: 9}, digits=10) == 0.125


def test_a_printed_constant_is_repaired():
    with pytest.warns(UserWarning, match="density was normalised"):
        law = FromPDF(0.7979 * exp(-(t**2) / 2), t)
    assert sp.simplify(law.mean() - sqrt(2 / pi)) == 0


@pytest.mark.parametrize(
    ("density", "support", "message"),
    [
        (exp(-2 * t), (0, oo), "must integrate to 1 over .0, oo., but gives 0.5"),
        (exp(-a * t), (0, oo), "but gives 1/a"),
        (exp(-((t - 1) ** 2) / 2) / sqrt(2 * pi), (0, oo), "but gives 0.84134"),
        (1 / (1 + t), (0, oo), "infinite integral"),
        (1 / t, (0, 1), "infinite integral"),
        (4 * t - 1, (0, 1), "negative on a part"),
        ((t - sp.Rational(31, 100)) ** 2 - sp.Rational(1, 10**8), (0, 1), "negative on a part"),
        (exp(-t) * (1 + sp.Rational(10_001, 10_000) * sp.cos(7 * t)), (0, 1), "negative on a part"),
        (sqrt(t - 1), (0, 2), "not real"),
        (half, (-1, 1), "support.*must not be negative"),
        (1, (2, 1), "support must end above"),
        (sp.besselj(0, t), (0, 1), "cannot hold besselj"),
        (sp.Piecewise((1, t**2 < 1), (0, True)), (0, oo), "not linear"),
        ("exp(-t)", (0, oo), "expr must be a finite number"),
    ],
    ids=str,
)
def test_what_is_no_density_is_refused(density, support, message):
    with pytest.raises(ModelError, match=message):
        FromPDF(density, t, support)


@pytest.mark.parametrize(
    "density",
    [
        sp.log(t) ** 2 / t**3,
        (1 + sp.sin(t)) * t**2 * exp(-sqrt(t)),
        exp(-t / 3) + t * exp(-t / 3) / (1 + exp(-t)),
        1 / t**2 - 1 / (1 + t) ** 2,
        sp.erfc(t / 128),
    ],
    ids=str,
)
def test_the_bound_on_a_tail_holds_and_is_of_use(density):
    start, f = 1024, sp.lambdify(t, density, "mpmath")
    with balls.precision(64):
        majorant = Majorant(Attempt(Problem([density], 0), 64, 64), density, t, arb(start))
        bound = float(majorant.integral(arb(0)))
    integral = mpmath.quad(f, [start + 2**k - 1 for k in range(0, 30, 2)])
    assert integral < bound < 1e4 * integral
