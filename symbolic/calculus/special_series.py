"""The series of special functions. SymPy's `series` is a last resort, and is checked.

It is silently wrong for some functions, such as Lambert's W away from 0. So a function that is
analytic at the point is expanded by its derivatives.
"""

from __future__ import annotations

import math
from functools import lru_cache

import sympy as sp

from symbolic.algebra.tidy import vanishes
from symbolic.conditions.signs import generic_point
from symbolic.core import budget
from symbolic.core.series import Series
from symbolic.errors import ModelError

_NOT_ANALYTIC = (sp.Abs, sp.sign, sp.floor, sp.ceiling, sp.Heaviside, sp.re, sp.im, sp.arg)
_CUT = {sp.polylog: 1, sp.hyper: 1, sp.expint: 0}
"""Where the last argument is at a branch point, at which the function may still be finite."""
_STEP_DIGITS = (6, 12)
"""SymPy's series is compared with the function at these two small steps, 10⁻⁶ and 10⁻¹²."""


def product_logarithm(x: sp.Expr) -> sp.Expr | None:
    """The w with x = w·e^w, if x is written that way. It is W(x) if w ≥ −1."""
    factors = sp.Mul.make_args(sp.expand_power_exp(x))
    w = sp.Add(*(f.args[0] for f in factors if isinstance(f, sp.exp)))
    return w if w != 0 and vanishes(sp.powsimp(x * sp.exp(-w)) - w) else None


def lambert(x: sp.Expr) -> sp.Expr:
    w = product_logarithm(x)
    return w if w is not None and (w + 1).is_nonnegative else sp.LambertW(x)


@lru_cache(maxsize=256)
def by_derivatives(call: sp.Expr, x: sp.Symbol, centre: sp.Expr, order: int) -> Series | None:
    """Of a function of the symbol x, or None where a derivative is not finite."""
    if isinstance(call, _NOT_ANALYTIC):
        return None
    if call == sp.LambertW(x):
        return _lambert_series(lambert(centre), order)
    terms = {}
    for k in range(order):
        budget.checkpoint()
        call = sp.expand_mul(call.diff(x)) if k else call
        if call.has(sp.Derivative, sp.Subs):
            return None
        ends = {f: _at_branch_point(f, f.args[-1].xreplace({x: centre})) for f in call.atoms(*_CUT)}
        if sp.oo in ends.values():
            order = k
            break
        value = call.xreplace({f: end for f, end in ends.items() if end is not None} | {x: centre})
        if value.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
            return None
        terms[k] = value / math.factorial(k)
    return Series({k: c for k, c in terms.items() if c != 0}, order)


def _at_branch_point(call: sp.Expr, argument: sp.Expr) -> sp.Expr | None:
    """The limit there, or None elsewhere. SymPy goes on by continuation where that is infinite."""
    if argument != _CUT[type(call)] or (
        isinstance(call, sp.hyper) and call.radius_of_convergence != 1
    ):
        return None
    room = sp.Add(*call.bq) - sp.Add(*call.ap) if isinstance(call, sp.hyper) else call.args[0] - 1
    if room.is_positive is None:
        raise ModelError(f"{call} cannot be expanded until {room} has a known sign")
    if not room.is_positive:
        return sp.oo
    return 1 / room if isinstance(call, sp.expint) else call.func(*call.args[:-1], argument)


def _lambert_series(w: sp.Expr, order: int) -> Series:
    """W^(k) = e^(−kw) p_k(w)/(1 + w)^(2k − 1), from W′ = e^(−w)/(1 + w)."""
    if w == -1:
        return Series({0: w}, 1)
    y = sp.Dummy()
    terms, p = {0: w} if w != 0 else {}, sp.Poly(1, y)
    for k in range(1, order):
        terms[k] = sp.exp(-k * w) * p.eval(w) / (1 + w) ** (2 * k - 1) / math.factorial(k)
        p = p.diff(y) * (1 + y) - p * (k * y + 3 * k - 1)
    return Series(terms, order)


@lru_cache(maxsize=256)
def sympy_taylor(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, order: int) -> Series:
    """SymPy's own expansion, from inside the region, up to the first term that is no power."""
    step, side = sp.Dummy("h", positive=True), -1 if point == 1 else 1
    refusal = ModelError(f"{expr} cannot be expanded at {variable} = {point}")
    moved = expr.xreplace({variable: point + side * step})
    try:
        expansion = sp.series(moved, step, 0, order)
    except (sp.PoleError, NotImplementedError, ValueError, TypeError) as error:
        raise refusal from error
    terms: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(expansion.removeO())):
        coefficient, exponent = term.as_coeff_exponent(step)
        if coefficient.has(step):
            rest, exponent = term.xreplace({sp.log(step): sp.Dummy()}).as_coeff_exponent(step)
            if rest.has(step):
                raise refusal
        if not exponent.is_number:
            raise ModelError(f"{expr} cannot be expanded until the exponent {exponent} has a value")
        if coefficient.has(step) or not exponent.is_Integer:
            order = min(order, int(sp.ceiling(exponent)))
        else:
            terms[int(exponent)] = terms.get(int(exponent), 0) + coefficient
    polynomial = sp.Add(*(c * step**k for k, c in terms.items() if k < order))
    if _is_contradicted(moved - polynomial, step, order):
        raise refusal
    return Series({k: c * side**k for k, c in terms.items() if c != 0}, order).truncated(order)


def _is_contradicted(remainder: sp.Expr, step: sp.Symbol, order: int) -> bool:
    """A wrong term leaves a remainder that does not shrink faster than step^(order − 1)."""
    values = generic_point(remainder.free_symbols - {step})
    digits = 40 + (order + 4) * max(_STEP_DIGITS)
    coarse, fine = (
        abs(sp.N(remainder.xreplace(values | {step: h}), 10, maxn=digits)) / h ** (order - 1)
        for h in (sp.Rational(1, 10**k) for k in _STEP_DIGITS)
    )
    if not (coarse.is_Float and fine.is_Float):
        return False
    return bool(fine > coarse * sp.Rational(99, 100) and fine > sp.Rational(1, 10**40))
