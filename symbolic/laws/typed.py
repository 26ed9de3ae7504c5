"""The checks on a transform that a user has typed."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.algebra.exact import limit_at, slope_at
from symbolic.core import formulas, inputs
from symbolic.core.structures import Argument, S, Z
from symbolic.errors import ModelError


def checked_transform(expr: Any, variable: Any, argument: Argument, at_regular: int) -> sp.Expr:
    """A user's formula in `argument`, if its value and slope at the regular point are possible."""
    typed = expr
    formula = formulas.formula(expr, "expr", variable, argument)
    point = argument.regular_point
    value = limit_at(formula, argument, point)
    if value != at_regular and sp.simplify(value - at_regular) != 0:
        near = value.is_comparable and abs(value - at_regular) <= 16 * inputs.rounding([typed])
        if not near:
            raise ModelError(
                f"expr: the transform must be {at_regular} at {variable} = {point}, "
                f"but {inputs.show(typed)} is {inputs.show(value)} there"
            )
        formula = formula / value if at_regular else formula - value
    falling = argument == S and at_regular == 1
    slope = slope_at(formula, argument, point)
    if slope is not None and (slope.is_positive if falling else slope.is_negative):
        raise ModelError(f"expr: {inputs.show(typed)} gives a negative mean, so it is no transform")
    if at_regular and slope is not None and slope.is_number:
        _require_variance(formula, argument, slope, typed)
    return formula


def _require_variance(formula: sp.Expr, argument: Argument, slope: sp.Expr, typed: Any) -> None:
    curvature = slope_at(formula, argument, argument.regular_point, 2)
    if curvature is not None and (curvature + slope * int(argument == Z) - slope**2).is_negative:
        raise ModelError(
            f"expr: {inputs.show(typed)} has a negative variance, so it is no transform"
        )
