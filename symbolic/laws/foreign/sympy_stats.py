"""A variable of sympy.stats as a law."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.errors import ModelError
from symbolic.laws.base import Law
from symbolic.laws.density import FromPDF
from symbolic.laws.foreign.standard import (
    finite,
    from_family,
    negative,
    truncated_normal,
    uncovered,
)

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
    "BetaBinomial": lambda n, alpha, beta: ("betabinom", [n, alpha, beta], 0, 1),
    "NegativeBinomial": lambda r, p: ("nbinom", [r, p], 0, 1),
}


def family_of(draw: Any) -> str:
    """Its name, which a conditioned variable lacks."""
    distribution = getattr(draw.pspace, "distribution", None)
    return "" if distribution is None else type(distribution).__name__.removesuffix("Distribution")


def draws_in(expr: sp.Basic) -> list[Any]:
    return sorted((x for x in expr.free_symbols if hasattr(x, "pspace")), key=str)


def name_of(expr: sp.Expr) -> str:
    families = ", ".join(filter(None, map(family_of, draws_in(expr)))) or "conditioned"
    return f"the sympy.stats variable {expr} ({families})"


def law_of(expr: sp.Expr, kind: type[Law]) -> Law:
    """A constant plus positive multiples of independent variables."""
    draws = draws_in(expr)
    marks = {draw: sp.Dummy() for draw in draws}
    linear = inputs.number(expr.xreplace(marks), "its coefficients")
    slopes = [linear.diff(mark) for mark in marks.values()]
    if any(x.has(*marks.values()) or x.is_positive is False for x in slopes):
        raise ModelError("only a constant plus positive multiples of variables is covered")
    if len(draws) > 1 and not all(map(family_of, draws)):
        raise ModelError("the terms of a sum must be independent, and none may be conditioned")
    starts = [linear.xreplace(dict.fromkeys(marks.values(), 0)), *[0] * (len(draws) - 1)]
    laws = [_of_draw(*each, kind) for each in zip(draws, map(sp.S, starts), slopes, strict=True)]
    return reduce(operator.add, laws)


def _of_draw(draw: Any, loc: sp.Expr, scale: sp.Expr, kind: type[Law]) -> Law:
    """The law of loc + scale·draw."""
    space, family = draw.pspace, family_of(draw)
    if not family:
        return _conditioned(draw, loc, scale)
    distribution = space.distribution
    if family == "Compound" or any(map(draws_in, distribution.args)):
        raise ModelError("its parameters are random; use Mixture, Poisson or RandomSum")
    if family in _SYMPY:
        parameters = (inputs.number(x, "a parameter") for x in distribution.args)
        name, shapes, start, size = _SYMPY[family](*parameters)
        return from_family(name, shapes, loc + scale * start, scale * size, kind)
    if family == "Binomial" and distribution.args[2:] == (1, 0):
        return from_family("binom", list(distribution.args[:2]), loc, scale, kind)
    if space.is_Finite and not distribution.is_symbolic:
        exact = distribution.func(*(_exact(x) for x in distribution.args))
        return finite([(loc + scale * x, p) for x, p in exact.dict.items()], kind)
    if space.is_Continuous and isinstance(distribution.set, sp.Interval):
        # SymPy lets this family run on past 1, where its density ends.
        support = sp.Interval(0, 1) if family == "Kumaraswamy" else distribution.set
        return _from_density(distribution.pdf, support, loc, scale)
    raise uncovered(_SYMPY)


def _exact(parameter: sp.Basic) -> sp.Basic:
    return inputs.number(parameter, "a parameter") if parameter.is_Float else parameter


def _from_density(pdf: Any, support: sp.Interval, loc: sp.Expr, scale: sp.Expr) -> Law:
    low, high = loc + scale * support.start, loc + scale * support.end
    if low.is_extended_negative:
        raise negative(low)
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
            return truncated_normal(loc + scale * mu, scale * sigma, *ends)
    raise ModelError("only a normal variable may be conditioned; give others' densities to FromPDF")
