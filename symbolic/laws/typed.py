"""The checks on a transform that a user has typed.

Each refusal has a witness, such as a negative variance. No finite test can show that a formula is
a law's, so one that passes may still be none.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

import sympy as sp

from symbolic.algebra.exact import explicit_series, is_explicit, limit_at, slope_at
from symbolic.algebra.special_series import product_logarithm
from symbolic.algebra.tidy import freeze, short
from symbolic.algebra.validity import stieltjes_margins
from symbolic.core import constraints, engines, formulas, inputs
from symbolic.core.derivative import derivative_at
from symbolic.core.open_laws import general_laws
from symbolic.core.printed import NORMALISED, Repairs
from symbolic.core.structures import Argument, S, Z, symbols_in
from symbolic.errors import ModelError

_TERMS_IF_RATIONAL = 200
"""The signs of n derivatives show a dip below 0 that is about t/√n wide at the time t."""
_HIGHEST_DEGREE = 40
_ORDERS_IF_IRRATIONAL = (0, 1, 2, 3, 4, 7, 12)
_POINTS_IN_MEANS = tuple(sp.Rational(x, 7) for x in (1, 12, 100, 10_000))
"""The values of s·mean at which a time's transform is tried."""
_MOMENTS_CHECKED = 5


def checked_transform(expr: Any, variable: Any, argument: Argument, at_regular: int) -> sp.Expr:
    """A user's formula in `argument`, unless it is seen to be no transform.

    `at_regular` is 1 for a law, and 0 for an inflow's exponent.
    """
    formula = formulas.formula(expr, "expr", variable, argument)
    point = argument.regular_point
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
    if argument == Z and symbols_in(formula) != {Z} and formula.is_polynomial(Z):
        for probability in sp.Poly(formula, Z).coeffs():
            constraints.note(probability)
    if fault := _fault_in_moments(formula, argument, at_regular) or (
        _fault_in_signs(formula, argument, at_regular)
    ):
        raise ModelError(f"expr: {inputs.show(expr)} {fault}, so it is no transform")
    return formula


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


@lru_cache(maxsize=256)
def _fault_in_signs(formula: sp.Expr, argument: Argument, at_regular: int) -> str | None:
    """A count's coefficients are not negative, and a time's derivatives alternate in sign."""
    if symbols_in(formula) != {argument} or general_laws(formula) or not is_explicit(formula):
        return None
    is_rational = not freeze(formula)[1]
    with suppress(ModelError, ArithmeticError):
        if is_rational and (fault := _fault_in_poles(formula, argument)):
            return fault
        if argument == Z:
            found = _derivatives(formula, Z, sp.S.Zero, is_rational=is_rational)
            k = next((k for k, x in found if x < 0), None)
            return None if k is None else f"gives the value {k} a negative probability"
        slope = slope_at(formula, S, sp.S.Zero)
        scale = sp.Rational(str(sp.N(abs(slope), 2))) if slope and at_regular else 1
        for point in (x / scale for x in _POINTS_IN_MEANS):
            for k, x in _derivatives(formula, S, point, is_rational=is_rational):
                # It is the slope of an inflow's exponent that is a transform.
                if x * (-1 if k and not at_regular else 1) * (-1) ** k < 0:
                    return f"has a derivative of order {k} with the wrong sign at s = {point}"
        if at_regular and not is_rational and _breaks_hankel(formula):
            return "has moments that no law has"
    return None


def _fraction(formula: sp.Expr, x: Argument) -> list[sp.Poly]:
    return [sp.Poly(part, x, domain=sp.QQ) for part in sp.fraction(sp.cancel(formula))]


def _fault_in_poles(formula: sp.Expr, x: Argument) -> str | None:
    """The pole nearest the region lies outside it, and on the real axis (Pringsheim's theorem)."""
    bottom = _fraction(formula, x)[1].sqf_part()
    if not 0 < bottom.degree() <= _HIGHEST_DEGREE:
        return None
    # The roots are isolated exactly, and only compared in floats, with room for their error.
    real = [root.n(30) for root in bottom.real_roots()]
    distance = (lambda p: abs(p) - 1) if x == Z else (lambda p: -sp.re(p))
    try:
        nearest = min(map(distance, bottom.nroots(30, maxsteps=500)))
    except Exception:  # mpmath's NoConvergence, which SymPy lets through
        return None
    on_axis = [distance(p) for p in real if x == S or p > 0]
    if min([nearest, *on_axis]) <= 0:
        return "has a pole where a transform is finite"
    if not on_axis or nearest < min(on_axis) * (1 - sp.Rational(1, 10**10)):
        return "has a tail that swings below 0, since its nearest poles are not real"
    return None


def _derivatives(
    formula: sp.Expr, x: Argument, point: sp.Expr, *, is_rational: bool
) -> Iterator[tuple[int, Any]]:
    """Orders, each with a number that has the sign of that derivative."""
    if not is_rational and x == Z:
        series = explicit_series(formula, Z, point, max(_ORDERS_IF_IRRATIONAL))
        yield from ((k, -1) for k, c in sorted(series.terms.items()) if c.is_negative)
        return
    if not is_rational:
        # The derivatives of special functions come from differences, which is slow.
        is_elementary = all(isinstance(f, sp.exp | sp.log) for f in formula.atoms(sp.Function))
        for k in _ORDERS_IF_IRRATIONAL[: None if is_elementary else 3]:
            yield k, engines.evaluate(derivative_at(formula, x, point, k), digits=2).real
        return
    top, bottom = (
        [c.numerator for c in reversed(part.rep.to_list())]
        for part in _in_integers(*(each.shift(point) for each in _fraction(formula, x)))
    )
    # The quotient's coefficient of order k, times bottom[0]^(k + 1), which keeps it whole.
    scaled: list[int] = []
    for k in range(_TERMS_IF_RATIONAL):
        lower = (
            b * bottom[0] ** (j - 1) * scaled[k - j] for j, b in enumerate(bottom[: k + 1]) if j
        )
        scaled.append((top[k] * bottom[0] ** k if k < len(top) else 0) - sum(lower))
        yield k, scaled[k] * (-1 if bottom[0] < 0 and k % 2 == 0 else 1)


def _in_integers(*polynomials: sp.Poly) -> list[sp.Poly]:
    return [each.clear_denoms()[1] for each in polynomials]


def _breaks_hankel(formula: sp.Expr) -> bool:
    series = explicit_series(formula, S, sp.S.Zero, _MOMENTS_CHECKED + 1)
    moments = {k: series.terms.get(k, 0) * (-1) ** k * sp.factorial(k) for k in range(series.order)}
    return any(margin.is_negative for margin in stieltjes_margins(moments))
