"""Probabilities, quantiles and tails as formulas."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.algebra.exact import Exact
from symbolic.algebra.factoring import factored
from symbolic.algebra.partial_fractions import PartialFractions, inverse_laplace, power_coefficient
from symbolic.algebra.samples import admissible_points
from symbolic.algebra.tidy import replaced, short, vanishes
from symbolic.core.structures import S, Z
from symbolic.errors import ClosedFormError


def probability(calculus: Exact, variable: Any, kind: str, at: sp.Expr) -> sp.Expr:
    mass = calculus.formula(variable.transform(variable.argument.regular_point))
    outside = mass if kind == "sf" else sp.S.Zero
    if at.is_negative or (kind == "pmf" and at.is_integer is False):
        return outside
    transform = calculus.formula(variable.expression)
    if variable.argument == S:
        image = {"pdf": transform, "cdf": transform / S, "sf": (mass - transform) / S}[kind]
        inside = inverse_laplace(image, S, at)
    else:
        image = {"pmf": transform, "cdf": transform / (1 - Z), "sf": (mass - transform) / (1 - Z)}
        index = at if kind == "pmf" else sp.floor(at)
        if index.is_Integer and not (index > 10 and transform.is_rational_function(Z)):
            calculus.allow_order(int(index))
            inside = calculus.scalar_taylor(image[kind], Z, sp.S.Zero, int(index)) / sp.factorial(
                index
            )
        else:
            inside = power_coefficient(image[kind], Z, index)
    # A symbol that may be negative is taken as a point of the support, as a paper would take it.
    return inside


def transform_at(calculus: Exact, variable: Any, at: sp.Expr) -> sp.Expr:
    formula = calculus.formula(variable.expression)
    direct = formula.xreplace({variable.argument: at})
    if not direct.has(sp.nan, sp.zoo) and not _divides_by_zero(direct):
        return calculus.number(direct)
    return calculus.scalar_taylor(formula, variable.argument, at, 0)


def quantile(calculus: Exact, variable: Any, level: sp.Expr) -> sp.Expr:
    t = sp.Dummy("t", positive=True)
    tail = probability(calculus, variable, "sf", t)
    rate = sp.cancel(-tail.diff(t) / tail) if variable.argument == S and tail != 0 else t
    if rate.has(t):
        raise ClosedFormError("only a single exponential tail gives a quantile in closed form")
    return sp.Max(0, sp.log(short(tail.xreplace({t: 0}) / (1 - level))) / short(rate))


def tail_parameters(calculus: Exact, variable: Any) -> tuple[sp.Expr, sp.Expr]:
    """From the pole nearest the regular point, if it is the same one at all sample points."""
    x, transform = variable.argument, calculus.formula(variable.expression)
    fractions = PartialFractions.of(transform, x)
    if fractions.thaw or any(sp.degree(f, x) > 2 for f, _ in fractions.factors):
        raise ClosedFormError("the pole that governs the tail is not explicit")
    poles = {p: m for f, m in fractions.factors for p in sp.roots(f, x, multiple=True)}
    points = admissible_points(calculus, transform.free_symbols - {x})
    nearest = {
        min(poles, key=lambda p, point=point: abs(complex(p.xreplace(point))))  # type: ignore[misc]
        for point, _ in zip(points if poles else (), range(20), strict=False)
    }
    if len(nearest) != 1 or poles[pole := nearest.pop()] != 1:
        raise ClosedFormError("no single simple pole governs the tail")
    for factor, _ in fractions.factors:
        others = sp.roots(factor, x, multiple=True)
        if pole not in others and not all(_is_further(other, pole) for other in others):
            raise ClosedFormError("which pole governs the tail depends on the parameters")
        if pole in others and any(vanishes(other + pole) for other in others):
            raise ClosedFormError("the tail is periodic: several poles are equally near")
    top, bottom = sp.fraction(sp.cancel(transform))
    residue = replaced(top / bottom.diff(x), {x: pole})
    if x == S:
        return short(-pole), short(residue / -pole)
    return sp.log(short(pole)), short(residue / (pole * (1 - pole)))


def _is_further(other: sp.Expr, pole: sp.Expr) -> bool:
    """For every value of the symbols. The governing pole is real: below 0 for s, above 1 for z."""
    if other.is_number and pole.is_number:
        return bool(abs(other) > abs(pole))
    gap = factored(other - pole)
    return bool(gap.is_negative if other.is_negative else other.is_positive and gap.is_positive)


def _divides_by_zero(expr: sp.Expr) -> bool:
    if expr.is_Atom:
        return False
    if expr.is_Pow and expr.exp.is_negative and vanishes(expr.base):
        return True
    return any(map(_divides_by_zero, expr.args))
