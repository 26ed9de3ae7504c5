"""The checks on a transform that a user has typed.

Each refusal has a witness, such as a negative variance. No finite test can show that a formula is
a law's, so one that passes may still be none.
"""

from __future__ import annotations

from contextlib import suppress
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.algebra.tidy import freeze, short
from symbolic.calculus.exact import is_explicit, limit_at, slope_at
from symbolic.calculus.special_series import product_logarithm
from symbolic.core import constraints, engines, formulas, inputs
from symbolic.core.open_laws import general_laws
from symbolic.core.printed import NORMALISED, Repairs
from symbolic.core.structures import Argument, S, Z, symbols_in
from symbolic.errors import ModelError, NoDistributionError
from symbolic.variables.random_variable import Stated

_HIGHEST_DEGREE = 40
_ROOT_DIGITS, _CLEARLY_NEARER = 30, 1 - sp.Rational(1, 10**10)
_POINTS, _CLEARLY_ABOVE_ONE = [sp.Rational(n, 97) for n in (31, 10**5, 10**8)], 1.01
"""No whole numbers, at which SymPy would multiply a gamma function out."""


def checked_transform(expr: Any, variable: Any, argument: Argument, at_regular: int) -> sp.Expr:
    """A user's formula in `argument`, unless it is seen to be no transform.

    `at_regular` is 1 for a law, and 0 for an inflow's exponent.
    """
    formula = formulas.formula(expr, "expr", variable, argument)
    # Only as an exponential is 2**-s known for a delay.
    formula = formula.replace(
        lambda x: (
            x.is_Pow and x.exp.has(argument) and x.base.is_positive and not x.base.has(argument)
        ),
        lambda x: sp.exp(x.exp * sp.log(x.base)),
    )
    formula, point = _with_roots_apart(formula, argument), argument.regular_point
    value = _with_lambert_undone(limit_at(formula, argument, point))
    if value != at_regular and sp.simplify(value - at_regular) != 0:
        with Repairs() as repairs:
            near = repairs.allow("expr", value - at_regular, [expr], sp.S.One, NORMALISED)
        if not near:
            raise ModelError(
                f"expr: the transform must be {at_regular} at {variable} = {point}, "
                f"but {inputs.show(expr)} is {inputs.show(value)} there"
            )
        formula = formula / value if at_regular else formula - value
    if fault := _fault(formula, argument, at_regular):
        raise ModelError(f"expr: {inputs.show(expr)} {fault}, so it is no transform")
    return formula


def require_parts_of_laws(rows: list[list[sp.Expr]], argument: Argument, name: str) -> None:
    """Each entry of a typed kernel is a probability times a transform."""
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            is_plain = is_explicit(entry) and not entry.atoms(AppliedUndef)
            if not is_plain or symbols_in(entry) != {argument}:
                continue
            mass = limit_at(entry, argument, argument.regular_point)
            if fault := _fault(entry / mass, argument, 1) if mass != 0 else "has no probability":
                raise ModelError(f"{name}: entry ({i}, {j}) {fault}, so it is no transform")


def _fault(formula: sp.Expr, argument: Argument, at_regular: int) -> str | None:
    return (
        _fault_in_moments(formula, argument, at_regular)
        or _fault_in_coefficients(formula, argument)
        or _fault_in_values(formula if at_regular else sp.exp(-formula), argument)
    )


def _with_roots_apart(formula: sp.Expr, argument: Argument) -> sp.Expr:
    """A root of a product of transforms winds off its principal branch, and theirs do not."""
    on_axis = sp.Dummy(positive=True)

    def apart(call: sp.Expr) -> sp.Expr:
        split = sp.expand_log(sp.expand_power_base(call.xreplace({argument: on_axis})))
        return split.xreplace({on_axis: argument})

    def winds(x: sp.Basic) -> bool:
        is_branched = isinstance(x, sp.log) or (x.is_Pow and not x.exp.is_Integer)
        return bool(is_branched and not x.args[0].is_Add and x.args[0].has(argument))

    return formula.replace(winds, apart)


def _with_lambert_undone(value: sp.Expr) -> sp.Expr:
    """W(w·e^w) is w just if w ≥ −1, which is then a constraint, as for the Borel law."""
    for call in sp.ordered(value.atoms(sp.LambertW)):
        if (w := product_logarithm(call.args[0])) is not None and not (w + 1).is_negative:
            constraints.note(w + 1)
            value = value.xreplace({call: w})
    return value


def _fault_in_moments(formula: sp.Expr, argument: Argument, at_regular: int) -> str | None:
    point, slope = argument.regular_point, slope_at(formula, argument, argument.regular_point)
    if slope is None:
        return None
    mean = -slope if argument == S and at_regular else slope
    if mean.is_negative:
        return "gives a negative mean"
    constraints.note(short(mean))
    if not at_regular or not slope.is_number:
        return None
    curvature = slope_at(formula, argument, point, 2)
    if curvature is not None and (curvature + slope * int(argument == Z) - slope**2).is_negative:
        return "has a negative variance"
    return None


def _fault_in_coefficients(formula: sp.Expr, argument: Argument) -> str | None:
    if argument == Z and formula.is_polynomial(Z):
        for (k,), probability in sp.Poly(formula, Z).terms():
            if probability.is_negative:
                return f"gives the value {k} a negative probability"
            constraints.note(probability)
    return None


@lru_cache(maxsize=256)
def _fault_in_values(formula: sp.Expr, argument: Argument) -> str | None:
    """For a formula without parameters. The numerics test it as they do an equation's solution."""
    if symbols_in(formula) != {argument} or general_laws(formula) or not is_explicit(formula):
        return None
    if not freeze(formula)[1] and (fault := _fault_in_poles(formula, argument)):
        return fault
    # A function with no numerical form is no fault.
    with suppress(ModelError, ArithmeticError):
        for point in _POINTS[: 1 if argument == Z else None]:
            if abs(engines.evaluate(formula, {argument: point}, digits=3)) > _CLEARLY_ABOVE_ONE:
                return f"is above 1 at {argument} = {point}"
        try:
            engines.evaluate(Stated(argument, "expr", formula, ()).moment(0), digits=1)
        except NoDistributionError as error:
            return f"fails a test that every law passes ({error.reason})"
    return None


def _fault_in_poles(formula: sp.Expr, x: Argument) -> str | None:
    """The pole nearest the region lies outside it, and on the real axis (Pringsheim's theorem)."""
    bottom = sp.Poly(sp.denom(sp.cancel(formula)), x, domain=sp.QQ).sqf_part()
    if not 0 < bottom.degree() <= _HIGHEST_DEGREE:
        return None

    def distance(pole: sp.Expr) -> sp.Expr:
        return abs(pole) - 1 if x == Z else -sp.re(pole)

    on_axis = [distance(p.n(_ROOT_DIGITS)) for p in bottom.real_roots() if x == S or p > 0]
    if any(each <= 0 for each in on_axis):
        return "has a pole where a transform is finite"
    # Complex roots are found in floats, which may not converge, and then tell nothing.
    with suppress(Exception):
        nearest = min(map(distance, bottom.nroots(_ROOT_DIGITS, maxsteps=200)))
        if not on_axis or nearest < min(on_axis) * _CLEARLY_NEARER:
            return "has a tail that swings below 0, since its nearest poles are not real"
    return None
