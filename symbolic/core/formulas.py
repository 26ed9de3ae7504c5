"""Read the formulas that users type: transforms, and the entries of equations."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.core.structures import Argument, Z

_LARGEST_DENOMINATOR = 100_000
_DOUBLE_BITS = 53
_ROUNDING = 2.0**-48
"""What some thirty operations on doubles can lose."""


def formula(value: Any, name: str, variable: Any, argument: Argument) -> sp.Expr:
    """A user's expression in `variable`, made exact and written in `argument`.

    SymPy does arithmetic on floats before Lindley sees them: it turns exp(0.4*(z - 1)) into
    0.670320046035639*exp(0.4*z). So a float within rounding of a simple number is that number.

    >>> z = sp.Symbol("z")
    >>> formula(sp.exp(0.4 * (z - 1)), "B", z, Z)
    exp(-2/5)*exp(2*z/5)
    """
    rename = {inputs.symbol(variable, "variable"): argument}
    if isinstance(value, sp.Expr) and value.has(sp.Float):
        value = _without_rounding(value, variable, argument)
    return inputs.number(value, name).xreplace(rename)


def _simple(x: float) -> sp.Expr | None:
    if not math.isfinite(x):
        return None
    for near in (Fraction(f"{x:.12g}"), Fraction(x).limit_denominator(_LARGEST_DENOMINATOR)):
        if abs(near - Fraction(x)) <= _ROUNDING * abs(x):
            return sp.Rational(near.numerator, near.denominator)
    return None


def _without_rounding(expr: sp.Expr, variable: sp.Symbol, argument: Argument) -> sp.Expr:
    if expr.is_Float:
        return (_simple(float(expr)) if expr._prec <= _DOUBLE_BITS else None) or expr
    if expr.is_Atom or not expr.has(sp.Float):
        return expr
    args = [_without_rounding(x, variable, argument) for x in expr.args]
    if expr.is_Mul and args[0].is_Float:
        exponents = [x.args[0] for x in args if isinstance(x, sp.exp)]
        shift = sp.Add(*exponents).xreplace({variable: argument.regular_point})
        if shift.is_Rational and (weight := _simple(float(args[0] * sp.exp(shift)))):
            args[0] = weight * sp.exp(-shift)
    return expr.func(*args)


def without_poles(column: list[sp.Expr], argument: Argument) -> list[sp.Expr]:
    """One scalar equation, multiplied by what clears its rational poles in the region.

    That lets an equation be typed with 1/z in it, or with the transform of an arrival at −s.
    """
    rule, roots = {}, set()
    for power in set().union(*(x.atoms(sp.Pow) for x in column)):
        base = power.base
        if not (power.exp.is_Integer and power.exp < 0 and base.is_polynomial(argument)):
            continue
        if sp.degree(base, argument) == 1:
            slope, constant = sp.Poly(base, argument).all_coeffs()
            root = -constant / slope
            if (1 - abs(root) if argument == Z else root).is_positive:
                roots.add(root)
                rule[power] = slope**power.exp * sp.Pow(argument - root, power.exp)
    if not roots:
        return column
    # As symbols, the factors survive the expansion that lets them cancel.
    marks = {argument - root: sp.Dummy() for root in roots}
    rule = {
        old: new.xreplace({b**old.exp: m**old.exp for b, m in marks.items()})
        for old, new in rule.items()
    }
    terms = [sp.Add.make_args(_distributed(x.xreplace(rule), set(marks.values()))) for x in column]
    clearing = sp.S.One
    for mark in marks.values():
        clearing *= mark ** -min(t.as_powers_dict().get(mark, 0) for each in terms for t in each)
    back = {mark: base for base, mark in marks.items()}
    return [sp.Add(*(t * clearing for t in each)).xreplace(back) for each in terms]


def without_common_z(column: list[sp.Expr]) -> list[sp.Expr]:
    """One scalar equation, divided by a power of z that is a factor of every term as written.

    That zero of det M would give the condition 0 = 0, and so fix no unknown.
    """
    while any(column) and None not in (divided := list(map(_over_z, column))):
        column = divided
    return column


def _over_z(expr: sp.Expr) -> sp.Expr | None:
    base, exponent = expr.as_base_exp()
    if expr == 0 or (base == Z and exponent.is_Integer and exponent > 0):
        return expr / Z
    if expr.is_Add and None not in (terms := list(map(_over_z, expr.args))):
        return sp.Add(*terms)
    for i, factor in enumerate(expr.args if expr.is_Mul else ()):
        if (divided := _over_z(factor)) is not None:
            return sp.Mul(*expr.args[:i], divided, *expr.args[i + 1 :])
    return None


def _distributed(expr: sp.Expr, marks: set[sp.Symbol]) -> sp.Expr:
    """Multiply out only the sums that hold one of the marks."""
    if expr.is_Add:
        return sp.Add(*(_distributed(x, marks) for x in expr.args))
    if not expr.is_Mul or expr.free_symbols.isdisjoint(marks):
        return expr
    terms = [sp.S.One]
    for factor in expr.args:
        parts = sp.Add.make_args(_distributed(factor, marks)) if factor.has(*marks) else [factor]
        terms = [t * part for t in terms for part in parts]
    return sp.Add(*terms)
