"""Probabilities, quantiles and tails as formulas."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.algebra.partial_fractions import PartialFractions, inverse_laplace, power_coefficient
from symbolic.algebra.tidy import replaced, short, vanishes
from symbolic.calculus.exact import Exact
from symbolic.conditions.facts import Conditions, Reason
from symbolic.conditions.roots import Root
from symbolic.conditions.signs import factors, in_order
from symbolic.core import limits
from symbolic.core.constraints import Fact
from symbolic.core.structures import Argument, S, Z, symbols_in
from symbolic.display.labels import written
from symbolic.errors import ClosedFormError
from symbolic.variables.convergence import none_up_to, require_convergence


def probability(calculus: Exact, variable: Any, kind: str, at: sp.Expr) -> sp.Expr:
    """Piecewise, if the point may lie on either side of 0 or miss the whole numbers."""
    conditions = calculus.conditions
    mass = calculus.formula(variable.transform(variable.argument.regular_point))
    outside = mass if kind == "sf" else sp.S.Zero
    _take_in_support(conditions, at)
    if conditions.implies(Fact(-at)) or (kind == "pmf" and at.is_integer is False):
        return outside
    cases = []
    if not conditions.implies(Fact(at, strict=False)):
        conditions.forks[at] = None
        cases.append((outside, at < 0))
    if kind == "pmf" and not _take_whole(conditions, at):
        cases.append((outside, at > sp.floor(at)))
    return sp.Piecewise(*cases, (_in_support(calculus, variable, kind, at, mass), True))


def _take_in_support(conditions: Conditions, at: sp.Expr) -> None:
    """A point in symbols of no declared sign is not negative, unless they alone can make it so."""
    rule = {x: sp.Dummy(positive=True) for x in in_order(symbols_in(at)) if x.is_real is None}
    would_be = rule and conditions.implies(Fact(at.xreplace(rule), strict=False))
    if would_be and not conditions.excludes(Fact(at, strict=False)):
        conditions.assume(at, Reason.SIGN, strict=False)


def _take_whole(conditions: Conditions, at: sp.Expr) -> bool:
    """Symbols that stand as a count are whole. Whether the point then is."""
    rule = {x: sp.Dummy(integer=True) for x in in_order(symbols_in(at)) if not x.is_integer}
    if not at.xreplace(rule).is_integer:
        return False
    if not at.is_integer:
        conditions.state(written(r"#0\text{ is a whole number}", at), Reason.SIGN)
    return True


def _in_support(calculus: Exact, variable: Any, kind: str, at: sp.Expr, mass: sp.Expr) -> sp.Expr:
    transform = calculus.formula(variable.expression)
    divisor = S if variable.argument == S else 1 - Z
    image = {"cdf": transform / divisor, "sf": (mass - transform) / divisor}.get(kind, transform)
    if variable.argument == S:
        return inverse_laplace(image, S, at)
    index = at if kind == "pmf" else sp.floor(at)
    if not index.is_Integer or (
        index > limits.CLOSED_FORM_ORDER and transform.is_rational_function(Z)
    ):
        return power_coefficient(image, Z, index)
    calculus.allow_order(int(index))
    return calculus.scalar_taylor(image, Z, sp.S.Zero, int(index)) / sp.factorial(index)


def transform_at(calculus: Exact, transform: Any) -> sp.Expr:
    variable, at = transform.subject, transform.at
    formula = calculus.formula(variable.expression)
    require_convergence(calculus.conditions, transform, formula)
    direct = formula.xreplace({variable.argument: at})
    if not direct.has(sp.nan, sp.zoo) and not _divides_by_zero(direct):
        return calculus.number(direct)
    return calculus.scalar_taylor(formula, variable.argument, at, 0)


def quantile(calculus: Exact, variable: Any, level: sp.Expr) -> sp.Expr:
    calculus.conditions.assume(level, Reason.PARAMETER, strict=False)
    calculus.conditions.assume(1 - level, Reason.PARAMETER)
    t = sp.Dummy("t", positive=True)
    tail = probability(calculus, variable, "sf", t)
    rate = sp.cancel(-tail.diff(t) / tail) if variable.argument == S and tail != 0 else t
    if rate.has(t):
        raise ClosedFormError("only a single exponential tail gives a quantile in closed form")
    return sp.Max(0, sp.log(short(tail.xreplace({t: 0}) / (1 - level))) / short(rate))


def tail_parameters(calculus: Exact, variable: Any) -> tuple[sp.Expr, sp.Expr]:
    """From the pole nearest the regular point, if it is proved to be always the same one."""
    x, transform = variable.argument, calculus.formula(variable.expression)
    fractions = PartialFractions.of(transform, x)
    if fractions.thaw or any(sp.degree(f, x) > 2 for f, _ in fractions.factors):
        raise ClosedFormError("the pole that governs the tail is not explicit")
    calculus.conditions.take_positive(symbols_in(transform) - {x})
    simple = [f for f, multiplicity in fractions.factors if multiplicity == 1]
    every = [f for f, _ in fractions.factors]
    poles = (
        (f, _governing(calculus.conditions, f, [g for g in every if g != f], x)) for f in simple
    )
    factor, pole = next((each for each in poles if each[1]), (None, None))
    if pole is None:
        raise ClosedFormError(
            "no single simple pole governs the tail for all values of the parameters"
        )
    top, bottom = sp.fraction(sp.cancel(transform))
    _require_uncancelled(calculus.conditions, top, factor, x)
    residue = replaced(top / bottom.diff(x), {x: pole})
    if x == S:
        return short(-pole), short(residue / -pole)
    return sp.log(short(pole)), short(residue / (pole * (1 - pole)))


def _require_uncancelled(
    conditions: Conditions, top: sp.Expr, factor: sp.Expr, x: Argument
) -> None:
    """At special values, such as a weight of 0, the numerator has the pole as a zero."""
    if not (shared := sp.resultant(top, factor, x)).is_number:
        for margin, _ in factors(shared):
            if 0 in (signs := conditions.signs(margin)):
                sides = signs - {0}
                conditions.assume(
                    margin * min(sides) if len(sides) == 1 else margin**2, Reason.BRANCH
                )


def _governing(
    conditions: Conditions, factor: sp.Expr, others: list[sp.Expr], x: Argument
) -> sp.Expr | None:
    """The factor's nearer root, if all other poles are further. The nearest of all is real."""
    root = Root(sp.Poly(factor, x), 0)
    if root.factor.degree() == 2:
        if not (side := conditions.sign(root.factor.nth(1))):
            return None
        root = Root(root.factor, side)
        if others and not conditions.implies(Fact(root.discriminant)):
            return None
    facts = (fact for other in others for fact in none_up_to(other, x, root.value))
    return root.value if all(map(conditions.implies, facts)) else None


def _divides_by_zero(expr: sp.Expr) -> bool:
    if expr.is_Atom:
        return False
    if expr.is_Pow and expr.exp.is_negative and vanishes(expr.base):
        return True
    return any(map(_divides_by_zero, expr.args))
