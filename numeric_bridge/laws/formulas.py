"""A density's formula as a function of a ball, or of one of Arb's power series."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import sympy as sp
from flint import acb

from numeric_bridge.core.arithmetic import Balls
from symbolic.core.series import power
from symbolic.errors import ModelError

_NAN = acb("nan")


class Rule(NamedTuple):
    name: str
    """Of the method of a ball and of a series."""
    slope: Callable[[acb], acb]
    is_analytic: Callable[[acb], bool] = lambda _: True
    """Whether a ball misses the branch cuts. At a pole the value itself is not finite."""


def _erf_slope(x: acb) -> acb:
    return 2 * (-x * x).exp() / acb.pi().sqrt()


FUNCTIONS: dict[Any, Rule] = {
    sp.exp: Rule("exp", acb.exp),
    sp.log: Rule("log", lambda x: 1 / x, lambda x: x.real > 0),
    sp.sin: Rule("sin", acb.cos),
    sp.cos: Rule("cos", lambda x: -x.sin()),
    sp.tan: Rule("tan", lambda x: 1 + x.tan() ** 2),
    sp.atan: Rule("atan", lambda x: 1 / (1 + x * x), lambda x: abs(x.imag) < 1 or 0 not in x.real),
    sp.erf: Rule("erf", _erf_slope),
    sp.erfc: Rule("erfc", lambda x: -_erf_slope(x)),
}
_HYPERBOLIC = [sp.sinh, sp.cosh, sp.tanh, sp.coth, sp.sech, sp.csch]


def prepared(expr: sp.Expr, variable: sp.Symbol) -> sp.Expr:
    """In the functions of the table."""

    def is_hyperbolic(x: sp.Basic) -> bool:
        return x.func in _HYPERBOLIC and x.has(variable)

    expr = expr.replace(is_hyperbolic, lambda x: x.rewrite(sp.exp))
    for part in expr.atoms(sp.Function):
        if part.has(variable) and part.func not in FUNCTIONS:
            names = ", ".join(x.__name__ for x in [*FUNCTIONS, *_HYPERBOLIC])
            raise ModelError(
                f"expr: a density cannot hold {part.func}; it may hold powers and {names}. "
                "If you know the transform, use FromLST"
            )
    return expr


def compiled(calculus: Balls, expr: sp.Expr, variable: sp.Symbol) -> Callable[[Any], Any]:
    """Of a complex ball, the value is finite only if the formula is analytic on all of it."""
    if not expr.has(variable):
        constant = calculus.number(expr)
        if 0 not in constant.imag:
            raise ModelError(f"expr: a density must be real, but has the part {expr}")
        return lambda _: constant.real
    if expr == variable:
        return lambda x: x
    if expr.is_Add or expr.is_Mul:
        parts = [compiled(calculus, x, variable) for x in expr.args]
        combine = operator.add if expr.is_Add else operator.mul
        return lambda x: reduce(combine, [part(x) for part in parts])
    if expr.is_Pow and expr.exp.is_Integer:
        base, n = compiled(calculus, expr.base, variable), int(expr.exp)
        return lambda x: power(base(x) if n > 0 else 1 / base(x), abs(n))
    if expr.is_Pow:
        logarithm = sp.log(expr.base, evaluate=False)
        return _applied(FUNCTIONS[sp.exp], compiled(calculus, expr.exp * logarithm, variable))
    return _applied(FUNCTIONS[expr.func], compiled(calculus, expr.args[0], variable))


def _applied(rule: Rule, inner: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(x: Any) -> Any:
        argument = inner(x)
        if isinstance(argument, acb) and not (argument.is_finite() and rule.is_analytic(argument)):
            return _NAN
        return getattr(argument, rule.name)()

    return apply
