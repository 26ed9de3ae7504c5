"""The distributions of scipy.stats and the variables of sympy.stats, as laws.

Both are read through their attributes, so neither library is imported here.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from decimal import Decimal
from functools import reduce
from typing import Any

import sympy as sp

from symbolic.core import inputs, limits
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw
from symbolic.laws.combinations import Mixture, delayed
from symbolic.laws.compound import Poisson
from symbolic.laws.counts import Binomial, Discrete, Geometric, NegativeBinomial
from symbolic.laws.density import FromPDF
from symbolic.laws.derived import LawOf
from symbolic.laws.families import Beta, InverseGaussian, Triangular, TruncatedNormal
from symbolic.laws.fitted import LogNormal, Lomax, Weibull
from symbolic.laws.times import Deterministic, Erlang, Exponential, Gamma, Uniform
from symbolic.variables.random_variable import RandomVariable

_MOST_VALUES = 10_000
"""Of a count that is taken as the list of its probabilities."""

_FLOAT_UNITS = sp.Rational(1, 2**50)
"""A few units in the last place of a float."""


def converted(value: Any, kind: type[Law], name: str) -> Any:
    """The law that `value` stands for. What is not from elsewhere comes back as it is."""
    if isinstance(value, RandomVariable):
        return LawOf(value)
    if _is_from("scipy.stats", value):
        return _named(name, _scipy_name(value), lambda: _from_scipy(value, kind))
    if isinstance(value, sp.Expr) and (draws := _draws(value)):
        families = ", ".join(filter(None, map(_family, draws))) or "conditioned"
        shown = f"the sympy.stats variable {value} ({families})"
        return _named(name, shown, lambda: _from_sympy(value, draws, kind))
    return value


def _is_from(module: str, value: Any) -> bool:
    return any(kind.__module__.startswith(module) for kind in type(value).__mro__)


def _named(name: str, source: str, read: Callable[[], Law]) -> Law:
    try:
        return read()
    except ModelError as error:
        raise ModelError(f"{name} cannot be {source}: {error}") from None


def _negative(start: Any) -> ModelError:
    shown = f"{float(start):g}" if sp.S(start).is_number else start
    return ModelError(f"it takes negative values, from {shown} on; truncate or shift it")


def _uncovered(families: Any) -> ModelError:
    return ModelError(
        "that family is not covered. Give its density to FromPDF, its probabilities to Discrete "
        f"or its samples to Empirical, or use one of {', '.join(sorted(families))}"
    )


def _placed(law: Law, start: sp.Expr) -> Law:
    """`law`, moved by `start`. A geometric law on 1, 2, … may be moved down to start at 0."""
    if isinstance(law, Geometric) and start == -1:
        return NegativeBinomial(1, 1 / law.average)
    if start.is_negative:
        raise _negative(start + (1 if isinstance(law, Geometric) else 0))
    return delayed(law, start)


def _finite(pairs: Any, kind: type[Law]) -> Law:
    """Of finitely many (value, probability) pairs: a count if it can be, and if a count will do."""
    pairs = [(inputs.number(x, "a value"), p) for x, p in pairs if p != 0]
    for x, _ in pairs:
        if x.is_negative:
            raise _negative(x)
    if kind is TimeLaw or (kind is not CountLaw and not all(x.is_Integer for x, _ in pairs)):
        return Mixture([(p, Deterministic(x)) for x, p in pairs])
    return Discrete(dict(pairs))


def _listed(low: Any, high: Any) -> range:
    """The values from `low` to `high`."""
    if high - low >= _MOST_VALUES:
        raise ModelError(f"it has {high - low + 1} values, past the limit of {_MOST_VALUES}")
    return range(low, high + 1)


# Each family in SciPy's standard form: from its scale c and its shapes to a law that starts at 0.

_TIMES: dict[str, Callable[..., Law]] = {
    "expon": lambda c: Exponential(mean=c),
    "gamma": lambda c, a: Gamma(a, 1 / c),
    "erlang": lambda c, a: Erlang(a, 1 / c),
    "chi2": lambda c, df: Gamma(df / 2, 1 / (2 * c)),
    "lognorm": lambda c, s: LogNormal(sp.log(c), s),
    "weibull_min": lambda c, shape: Weibull(shape, c),
    "rayleigh": lambda c: Weibull(2, c * sp.sqrt(2)),
    "lomax": lambda c, shape: Lomax(shape, c),
    "beta": lambda c, a, b: Beta(a, b, c),
    "invgauss": lambda c, mu: InverseGaussian(mu * c, c),
    "wald": lambda c: InverseGaussian(c, c),
    "halfnorm": lambda c: TruncatedNormal(0, c, 0, sp.oo),
}


def _between(build: Callable[..., Law], *corners: sp.Expr) -> Law:
    if corners[0].is_negative:
        raise _negative(corners[0])
    return build(*corners)


def _truncated_normal(loc: sp.Expr, c: sp.Expr, a: sp.Expr, b: sp.Expr) -> Law:
    low, high = (x if x.is_infinite else _without_noise(loc, c * x) for x in (a, b))
    if low.is_extended_negative:
        raise _negative(low)
    return TruncatedNormal(loc, c, low, high)


def _without_noise(loc: sp.Expr, offset: sp.Expr) -> sp.Expr:
    """SciPy is given an end as the float (end − loc)/scale, and this undoes its rounding."""
    end, noise = loc + offset, _FLOAT_UNITS * (abs(loc) + abs(offset))
    if not (end.is_Rational and noise.is_Rational):
        return end
    near = (sp.Rational(*Decimal(f"{float(end):.{n}g}").as_integer_ratio()) for n in range(1, 13))
    return next((x for x in (sp.S.Zero, *near) if abs(x - end) <= noise), end)


# These take the location too.
_PLACED_TIMES: dict[str, Callable[..., Law]] = {
    "uniform": lambda loc, c: _between(Uniform, loc, loc + c),
    "triang": lambda loc, c, peak: _between(
        Triangular, loc, _without_noise(loc, peak * c), loc + c
    ),
    "pareto": lambda loc, c, b: _placed(Lomax(b, c), loc + c),
    "truncnorm": _truncated_normal,
}

_COUNTS: dict[str, Callable[..., Law]] = {
    "poisson": Poisson,
    "geom": lambda p: Geometric(1 / inputs.positive(p, "p")),
    "bernoulli": lambda p: Binomial(1, p),
    "binom": Binomial,
    "nbinom": NegativeBinomial,
}


def _evenly(low: Any, high: Any) -> list[tuple[int, sp.Expr]]:
    values = _listed(
        inputs.integer(low, "low", -(2**63)), inputs.integer(high, "high", low + 1) - 1
    )
    return [(k, sp.Rational(1, len(values))) for k in values]


def _hypergeometric(total: Any, marked: Any, drawn: Any) -> list[tuple[int, sp.Expr]]:
    total = inputs.integer(total, "M")
    marked, drawn = inputs.integer(marked, "n", 0, total), inputs.integer(drawn, "N", 0, total)
    ways = math.comb(total, drawn)
    return [
        (k, sp.Rational(math.comb(marked, k) * math.comb(total - marked, drawn - k), ways))
        for k in _listed(0, min(marked, drawn))
    ]


def _beta_binomial(n: Any, a: Any, b: Any) -> list[tuple[int, sp.Expr]]:
    n, a, b = inputs.integer(n, "n", 0, limits.STATES), *map(inputs.positive, (a, b), "ab")
    return [
        (k, math.comb(n, k) * sp.rf(a, k) * sp.rf(b, n - k) / sp.rf(a + b, n)) for k in range(n + 1)
    ]


_FINITE: dict[str, Callable[..., Any]] = {
    "randint": _evenly,
    "hypergeom": _hypergeometric,
    "betabinom": _beta_binomial,
}


def _from_family(family: str, shapes: list[Any], loc: Any, scale: Any, kind: type[Law]) -> Law:
    if family in _TIMES:
        return _placed(_TIMES[family](scale, *shapes), loc)
    if family in _PLACED_TIMES:
        return _PLACED_TIMES[family](loc, scale, *shapes)
    if family in _FINITE:
        return _finite([(loc + scale * k, p) for k, p in _FINITE[family](*shapes)], kind)
    if scale != 1:
        raise ModelError("a count cannot be scaled; use RandomSum(count, Discrete({size: 1}))")
    return _placed(_COUNTS[family](*shapes), loc)


def _scipy_name(value: Any) -> str:
    family = getattr(value, "dist", value)
    name = type(family).__name__.removesuffix("_gen")
    return f"scipy.stats.{name}" if type(family).__module__.startswith("scipy") else name


def _from_scipy(value: Any, kind: type[Law]) -> Law:
    family = getattr(value, "dist", value)
    if hasattr(family, "xk"):
        loc = _parameters(value, [])["loc"] if family is not value else 0
        values = (inputs.number(x, "a value") + loc for x in family.xk)
        return _finite(zip(values, family.pk, strict=True), kind)
    name, covered = _scipy_name(value), [*_TIMES, *_PLACED_TIMES, *_COUNTS, *_FINITE]
    if (name := name.removeprefix("scipy.stats.")) not in covered or name == _scipy_name(value):
        start = value.support()[0] if family is not value else 0
        raise _negative(start) if sp.S(start < 0) is sp.true else _uncovered(covered)
    if family is value:
        raise ModelError("it is a family; call it with its parameters, as in gamma(2, scale=0.5)")
    shapes = [x.strip() for x in (family.shapes or "").split(",") if x]
    given = _parameters(value, shapes)
    scale = inputs.positive(given["scale"], "scale")
    return _from_family(name, [given[x] for x in shapes], given["loc"], scale, kind)


def _parameters(frozen: Any, shapes: list[str]) -> dict[str, sp.Expr]:
    given = {"loc": 0, "scale": 1}
    given |= dict(zip([*shapes, "loc", "scale"], frozen.args, strict=False)) | frozen.kwds
    open_ends = shapes if frozen.dist.name == "truncnorm" else []
    return {
        key: sp.S(float(x))
        if key in open_ends and isinstance(x, float) and math.isinf(x)
        else inputs.number(x, key)
        for key, x in given.items()
    }


# Each family of sympy.stats: from its parameters to SciPy's family, shapes, location and scale.
_SYMPY: dict[str, Callable[..., tuple[str, list[Any], Any, Any]]] = {
    "Exponential": lambda rate: ("expon", [], 0, 1 / rate),
    "Gamma": lambda k, theta: ("gamma", [k], 0, theta),
    "ChiSquared": lambda k: ("chi2", [k], 0, 1),
    "Uniform": lambda left, right: ("uniform", [], left, right - left),
    "LogNormal": lambda mean, std: ("lognorm", [std], 0, sp.exp(mean)),
    "Weibull": lambda scale, shape: ("weibull_min", [shape], 0, scale),
    "Rayleigh": lambda sigma: ("rayleigh", [], 0, sigma),
    "Pareto": lambda least, alpha: ("pareto", [alpha], 0, least),
    "Lomax": lambda alpha, scale: ("lomax", [alpha], 0, scale),
    "Beta": lambda alpha, beta: ("beta", [alpha, beta], 0, 1),
    "Triangular": lambda a, b, c: ("triang", [(c - a) / (b - a)], a, b - a),
    "GaussianInverse": lambda mean, shape: ("invgauss", [mean / shape], 0, shape),
    "Poisson": lambda mean: ("poisson", [mean], 0, 1),
    "Geometric": lambda p: ("geom", [p], 0, 1),
    "NegativeBinomial": lambda r, p: ("nbinom", [r, p], 0, 1),
}


def _family(draw: Any) -> str:
    """Its name, which a conditioned variable lacks."""
    distribution = getattr(draw.pspace, "distribution", None)
    return "" if distribution is None else type(distribution).__name__.removesuffix("Distribution")


def _draws(expr: sp.Basic) -> list[Any]:
    return sorted((x for x in expr.free_symbols if _is_from("sympy.stats", x)), key=str)


def _from_sympy(expr: sp.Expr, draws: list[Any], kind: type[Law]) -> Law:
    """A constant plus positive multiples of independent variables."""
    marks = {draw: sp.Dummy() for draw in draws}
    linear = inputs.number(expr.xreplace(marks), "its coefficients")
    slopes = [linear.diff(mark) for mark in marks.values()]
    if any(x.has(*marks.values()) or x.is_positive is False for x in slopes):
        raise ModelError("only a constant plus positive multiples of variables is covered")
    if len(draws) > 1 and not all(map(_family, draws)):
        raise ModelError("the terms of a sum must be independent, and none may be conditioned")
    starts = [linear.xreplace(dict.fromkeys(marks.values(), 0)), *[0] * (len(draws) - 1)]
    laws = [_of_draw(*each, kind) for each in zip(draws, map(sp.S, starts), slopes, strict=True)]
    return reduce(operator.add, laws)


def _of_draw(draw: Any, loc: sp.Expr, scale: sp.Expr, kind: type[Law]) -> Law:
    """The law of loc + scale·draw."""
    space, family = draw.pspace, _family(draw)
    if not family:
        return _conditioned(draw, loc, scale)
    distribution = space.distribution
    if family == "Compound" or any(map(_draws, distribution.args)):
        raise ModelError("its parameters are random; use Mixture, Poisson or RandomSum")
    if family in _SYMPY:
        parameters = (inputs.number(x, "a parameter") for x in distribution.args)
        name, shapes, start, size = _SYMPY[family](*parameters)
        return _from_family(name, shapes, loc + scale * start, scale * size, kind)
    if family == "Binomial" and distribution.args[2:] == (1, 0) and kind is not TimeLaw:
        return _from_family("binom", list(distribution.args[:2]), loc, scale, kind)
    if space.is_Finite and not distribution.is_symbolic:
        exact = distribution.func(*(_exact(x) for x in distribution.args))
        return _finite([(loc + scale * x, p) for x, p in exact.dict.items()], kind)
    if space.is_Continuous and isinstance(distribution.set, sp.Interval):
        return _from_density(distribution.pdf, distribution.set, loc, scale)
    raise _uncovered(_SYMPY)


def _exact(parameter: sp.Basic) -> sp.Basic:
    return inputs.number(parameter, "a parameter") if parameter.is_Float else parameter


def _from_density(pdf: Any, support: sp.Interval, loc: sp.Expr, scale: sp.Expr) -> Law:
    low, high = loc + scale * support.start, loc + scale * support.end
    if low.is_extended_negative:
        raise _negative(low)
    t = sp.Dummy("t", positive=True)
    return FromPDF(pdf((t - loc) / scale) / scale, t, (low, sp.oo if high.is_infinite else high))


def _conditioned(draw: Any, loc: sp.Expr, scale: sp.Expr) -> Law:
    """`given(X, X > 0)` of a normal variable, which is how sympy.stats truncates it."""
    space = draw.pspace
    if getattr(space, "is_Continuous", False) and len(space.symbols) == 1:
        x, support = sp.Dummy(real=True), space.domain.set
        density = space.density(x) if callable(space.density) else space.density
        slope = sp.expand(sp.cancel(density.diff(x).doit(integrals=False) / density))
        precision = -slope.diff(x)
        if isinstance(support, sp.Interval) and not precision.has(x) and precision.is_positive:
            mu, sigma = slope.xreplace({x: 0}) / precision, 1 / sp.sqrt(precision)
            ends = ((end - mu) / sigma for end in (support.start, support.end))
            return _truncated_normal(loc + scale * mu, scale * sigma, *ends)
    raise ModelError("only a normal variable may be conditioned; give others' densities to FromPDF")
