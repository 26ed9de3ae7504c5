"""A derivative of symbolic order at the regular point, in the laws' moments where possible."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.core.derivative import derivative_at
from symbolic.core.matrices import Layered
from symbolic.core.open_laws import law_of
from symbolic.core.structures import Argument, S
from symbolic.laws.base import CountLaw, TimeLaw
from symbolic.laws.fitted import LawTransform
from symbolic.variables.quantities import FactorialMoment, Moment, Transform
from symbolic.variables.random_variable import Joint


def derivative(function: sp.Expr, variable: Argument, order: Any, least: int = 0) -> sp.Expr:
    """Of an order that is known to be `least` or more.

    >>> from symbolic import General
    >>> derivative(2 * General("G").transform(3 * S) - 1, S, sp.Symbol("k"), least=1)
    2*(-3)**k*E[G^k]
    """
    point = variable.regular_point
    constant, varying = sp.S(function).as_independent(variable, as_Add=False)
    if varying.is_polynomial(variable) and not varying.atoms(Transform, LawTransform):
        return constant * _of_polynomial(varying, variable, order, least)
    if varying.is_Add:
        parts = [derivative(term, variable, order, least) for term in varying.args]
        # The terms of a uniform law's transform have poles, which only their sum is free of.
        if not any(term.xreplace({variable: point}).has(sp.zoo, sp.nan) for term in varying.args):
            return constant * sp.Add(*parts)
    known = _of_linear_argument(varying, variable, order)
    return constant * (derivative_at(varying, variable, point, order) if known is None else known)


def _of_polynomial(polynomial: sp.Expr, variable: Argument, order: Any, least: int) -> sp.Expr:
    shifted = sp.Poly(polynomial.xreplace({variable: variable + variable.regular_point}), variable)
    terms = [(k, c) for (k,), c in shifted.terms() if k >= least]
    if len(terms) > 1 and variable != S:
        powers = sp.Poly(polynomial, variable).terms()
        return sp.Add(
            *(c * sp.factorial(order) * sp.binomial(n, order) for (n,), c in powers if n >= least)
        )
    return sp.Add(*(c * sp.factorial(k) * sp.KroneckerDelta(order, k) for k, c in terms))


def _of_linear_argument(function: sp.Expr, variable: Argument, order: Any) -> sp.Expr | None:
    """For f(a + bx), where f is a power, the exponential or the transform of a named law."""
    law: Any = None
    if isinstance(function, Transform | LawTransform):
        law, inner = function.args
    elif isinstance(function, AppliedUndef):
        law, inner = law_of(function.func), function.args[0]
    elif isinstance(function, sp.exp) or (function.is_Pow and not function.exp.has(variable)):
        inner = function.args[0]
    else:
        return None
    slope, start = inner.diff(variable), inner.xreplace({variable: variable.regular_point})
    if variable in slope.free_symbols:
        return None
    if isinstance(function, sp.exp):
        return sp.exp(start) * slope**order
    if function.is_Pow:
        rising = sp.factorial(order) if function.exp == -1 else sp.rf(-function.exp, order)
        return None if start == 0 else start**function.exp * rising * (-slope / start) ** order
    has_moments = isinstance(function, Transform) or isinstance(law, TimeLaw | CountLaw)
    if not has_moments or variable in law.free_symbols or start != law.argument.regular_point:
        return None
    if order == 0:
        return Moment(law, 0) if isinstance(law, Joint) else sp.S.One
    if isinstance(law, TimeLaw) and order == 1:
        return -slope * law.mean()
    if law.argument == S:
        return (-slope) ** order * Moment(law, order)
    return slope**order * FactorialMoment(law, order)


def matrix_derivative(
    matrix: Layered, variable: Argument, order: Any, least: int = 0
) -> list[list[sp.Expr]]:
    layers = [([derivative(f, variable, order, least) for f in fs], c) for fs, c in matrix.layers]
    return Layered.of(matrix.shape[1], layers).tolist()
