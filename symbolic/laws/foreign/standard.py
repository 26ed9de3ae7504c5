"""The covered families, by SciPy's names and in its form: shapes, a location and a scale."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any

import sympy as sp

from symbolic.core import inputs, limits
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw
from symbolic.laws.combinations import Mixture, delayed
from symbolic.laws.compound import Poisson
from symbolic.laws.counts import Binomial, Discrete, Geometric, NegativeBinomial
from symbolic.laws.families import Beta, InverseGaussian, Triangular, TruncatedNormal
from symbolic.laws.fitted import LogNormal, Lomax, Weibull
from symbolic.laws.times import Deterministic, Erlang, Exponential, Gamma, Uniform

_MOST_VALUES = 10_000
"""Of a count that is taken as the list of its probabilities."""

_FLOAT_UNITS = sp.Rational(1, 2**50)
"""A few units in the last place of a float."""


def negative(start: Any) -> ModelError:
    shown = f"{float(start):g}" if sp.S(start).is_number else start
    return ModelError(f"it takes negative values, from {shown} on; truncate or shift it")


def uncovered(families: Any) -> ModelError:
    return ModelError(
        "that family is not covered. Give its density to FromPDF, its probabilities to Discrete "
        f"or its samples to Empirical, or use one of {', '.join(sorted(families))}"
    )


def _placed(law: Law, start: sp.Expr) -> Law:
    """`law`, moved by `start`. A geometric law on 1, 2, … may be moved down to start at 0."""
    if isinstance(law, Geometric) and start == -1:
        return NegativeBinomial(1, 1 / law.average)
    if start.is_negative:
        raise negative(start + (1 if isinstance(law, Geometric) else 0))
    return delayed(law, start)


def finite(pairs: Any, kind: type[Law]) -> Law:
    """Of finitely many (value, probability) pairs: a count if it can be, and if a count will do."""
    pairs = [(inputs.number(x, "a value"), p) for x, p in pairs if p != 0]
    for x, _ in pairs:
        if x.is_negative:
            raise negative(x)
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
    "lognorm": lambda c, s: LogNormal(sp.expand_log(sp.log(c), force=c.has(sp.exp)), s),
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
        raise negative(corners[0])
    return build(*corners)


def truncated_normal(loc: sp.Expr, c: sp.Expr, a: sp.Expr, b: sp.Expr) -> Law:
    low, high = (x if x.is_infinite else _without_noise(loc, c * x) for x in (a, b))
    if low.is_extended_negative:
        raise negative(low)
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
        Triangular, loc, *(_without_noise(loc, x) for x in (peak * c, c))
    ),
    "pareto": lambda loc, c, b: _placed(Lomax(b, c), loc + c),
    "truncnorm": truncated_normal,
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


def _binomial(n: Any, p: Any) -> list[tuple[int, sp.Expr]]:
    n, p = inputs.integer(n, "n"), inputs.probability(p, "p")
    return [(k, math.comb(n, k) * p**k * (1 - p) ** (n - k)) for k in _listed(0, n)]


_FINITE: dict[str, Callable[..., Any]] = {
    "binom": _binomial,
    "bernoulli": partial(_binomial, 1),
    "randint": _evenly,
    "hypergeom": _hypergeometric,
    "betabinom": _beta_binomial,
}


FAMILIES = {*_TIMES, *_PLACED_TIMES, *_COUNTS, *_FINITE}


def from_family(family: str, shapes: list[Any], loc: Any, scale: Any, kind: type[Law]) -> Law:
    if family in _TIMES:
        return _placed(_TIMES[family](scale, *shapes), loc)
    if family in _PLACED_TIMES:
        return _PLACED_TIMES[family](loc, scale, *shapes)
    if family in _FINITE and (family not in _COUNTS or scale != 1 or kind is TimeLaw):
        return finite([(loc + scale * k, p) for k, p in _FINITE[family](*shapes)], kind)
    if scale != 1:
        raise ModelError("a count cannot be scaled; use RandomSum(count, Discrete({size: 1}))")
    return _placed(_COUNTS[family](*shapes), loc)
