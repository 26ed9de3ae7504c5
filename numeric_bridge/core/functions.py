"""SymPy's functions and constants in balls. Only those listed here are evaluated."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp
from flint import acb, acb_poly, arb, fmpz_poly

from numeric_bridge.errors import Singular, Undecided
from symbolic.errors import ModelError


def _whole(rounding: Callable[[arb], arb]) -> Callable[[acb], acb]:
    def apply(x: acb) -> acb:
        if not (result := acb(rounding(x.real), 0 if 0 in x.imag else rounding(x.imag))).is_exact():
            raise Undecided("which side of a whole number a value lies on")
        return result

    return apply


def _extreme(choose: Callable[[arb, arb], arb]) -> Callable[..., acb]:
    def apply(first: acb, *others: acb) -> acb:
        if any(0 not in x.imag for x in (first, *others)):
            raise ModelError("complex numbers have no largest or smallest")
        result = first.real
        for other in others:
            result = choose(result, other.real)
        return acb(result)

    return apply


def _erfc(x: acb) -> acb:
    """Far out, Arb's own gives only a bound."""
    is_far = x.real > 2**10
    return (x * x).gamma_upper(0.5) / acb.pi().sqrt() if is_far else x.erfc()


_SAME_NAME = "exp log sin cos tan sinh cosh tanh asin acos atan asinh acosh atanh erf gamma"
_FUNCTIONS: dict[Any, Callable[..., acb]] = {
    **{getattr(sp, name): getattr(acb, name) for name in _SAME_NAME.split()},
    sp.erfc: _erfc,
    sp.Abs: lambda x: acb(abs(x)),
    sp.re: lambda x: acb(x.real),
    sp.im: lambda x: acb(x.imag),
    sp.arg: lambda x: acb(x.arg()),
    sp.sign: acb.sgn,
    sp.conjugate: acb.conjugate,
    sp.floor: _whole(arb.floor),
    sp.ceiling: _whole(arb.ceil),
    sp.Max: _extreme(arb.max),
    sp.Min: _extreme(arb.min),
    sp.factorial: lambda x: (x + 1).gamma(),
    sp.binomial: lambda n, k: (n - k + 1).rising(k) * (k + 1).rgamma(),
    sp.RisingFactorial: acb.rising,
    sp.loggamma: acb.lgamma,
    sp.polygamma: lambda order, x: x.polygamma(order),
    sp.expint: lambda order, x: x.expint(order),
    sp.Ei: acb.ei,
    sp.uppergamma: lambda a, x: x.gamma_upper(a),
    sp.lowergamma: lambda a, x: x.gamma_lower(a),
    sp.besseli: lambda order, x: x.bessel_i(order),
    sp.besselj: lambda order, x: x.bessel_j(order),
    sp.besselk: lambda order, x: x.bessel_k(order),
    sp.LambertW: lambda x, branch=0: x.lambertw(int(acb(branch).real.unique_fmpz())),
    sp.zeta: acb.zeta,
    sp.polylog: lambda order, x: x.polylog(order),
}
ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc)
_BRANCH_POINTS: dict[Any, Callable[[sp.Expr], sp.Expr]] = {
    **dict.fromkeys((sp.asin, sp.acos, sp.acosh, sp.atanh), lambda x: 1 - x**2),
    **dict.fromkeys((sp.atan, sp.asinh), lambda x: 1 + x**2),
    **dict.fromkeys((sp.expint, sp.Ei, sp.uppergamma, sp.lowergamma), lambda x: x),
    **dict.fromkeys((sp.besseli, sp.besselj, sp.besselk), lambda x: x),
    sp.LambertW: lambda x: 1 + sp.E * x,
    sp.polylog: lambda x: 1 - x,
    sp.loggamma: lambda x: 1 / sp.gamma(x),
}
"""What is 0 there, in the last argument. The other analytic functions have only poles."""
_LEVELLING = {sp.erf: 2, sp.erfc: 2, sp.tanh: 1, sp.zeta: 1, sp.lowergamma: 1, sp.uppergamma: 1}
"""Functions that near a constant as fast as 2^(−3|x|^p) or slower, each with its p."""
CONSTANTS: dict[Any, Callable[[], acb]] = {
    sp.pi: acb.pi,
    sp.E: lambda: acb(1).exp(),
    sp.I: lambda: acb(0, 1),
    sp.EulerGamma: lambda: acb(arb.const_euler()),
    sp.GoldenRatio: lambda: (1 + acb(5).sqrt()) / 2,
}


def apply(function: Any, *arguments: Any) -> acb:
    if function not in _FUNCTIONS:
        raise ModelError(
            f"the function {function} has no tested numerical form, so it has no value"
        )
    return _FUNCTIONS[function](*arguments)


def divisor_of(call: sp.Expr) -> sp.Expr:
    """What vanishes wherever a special function is singular."""
    if call.func not in _BRANCH_POINTS:
        return 1 / call
    return _BRANCH_POINTS[call.func](call.args[0 if call.func is sp.LambertW else -1])


def hidden_bits(function: Any, *arguments: Any) -> float:
    """How far below its value the part that varies may lie, as in erf(40) = 1 − 1e-697."""
    if function not in _LEVELLING or not (reach := abs(arguments[-1])).is_finite():
        return 0
    if function in (sp.erfc, sp.uppergamma) and arguments[-1].real > 0:
        return 0
    return float(3 * reach ** _LEVELLING[function])


def roots(coefficients: list[acb], tolerance: arb) -> list[acb]:
    """Of a polynomial with distinct roots, given from the constant term up."""
    try:
        return list(acb_poly(coefficients).roots(tol=tolerance))
    except ValueError:
        raise Singular from None


def real_root(polynomial: sp.Poly, index: int) -> acb:
    """Of an irreducible polynomial with rational coefficients, counted from the smallest."""
    whole = fmpz_poly([int(c) for c in reversed(polynomial.clear_denoms()[1].all_coeffs())])
    found = (root for root, _ in whole.complex_roots() if root.imag.is_zero())
    return sorted(found, key=lambda root: root.real.mid())[index]
