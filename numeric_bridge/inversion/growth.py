"""Prove that a factor exp(−a·s) is a delay.

It is one if nothing beside it grows exponentially with s: the rest is then the transform of
something that starts at 0. That fails for exp(s²/2 − a·s)·erfc(…), and for exp(−2s)·sinh(s)/s. A
part is called wild unless its form proves that it, and its reciprocal, grow more slowly.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import sympy as sp

from numeric_bridge.core.pencil import additive_terms, linear_coefficient
from symbolic.core.structures import Part, S, symbols_in

_LOGARITHMIC = (sp.log, sp.LambertW, sp.asin, sp.acos, sp.atan, sp.asinh, sp.acosh, sp.atanh)
_LOGARITHM = 2.0**-20
"""Stands for a growth below every power."""
_EXPONENTIAL = (sp.sin, sp.cos, sp.tan, sp.sinh, sp.cosh, sp.tanh, sp.expint, sp.Ei)
_EXPONENTIAL += (sp.besseli, sp.besselj, sp.besselk, sp.uppergamma, sp.lowergamma)  # type: ignore[assignment]
"""These grow like exp|x|. The others that can be evaluated grow at most like exp|x|²."""


def without_slope(exponent: sp.Expr) -> sp.Expr:
    return sp.Add(*(c * f for c, f in additive_terms(exponent, S) if f != S))


class Growth:
    def __init__(self, real: Callable[[sp.Expr], float]) -> None:
        """`real` gives the value of a constant."""
        self.real = real

    def is_wild(self, x: sp.Basic) -> bool:
        """Of the outermost operation. A node is a transform, and so is bounded."""
        if S not in symbols_in(x) or isinstance(x, Part):
            return False
        if isinstance(x, sp.exp):
            slope = linear_coefficient(x.exp, S)
            if slope != 0 and not self.real(slope) <= 0:
                return True
            return self.power(without_slope(x.exp)) >= 1
        if x.is_Pow:
            return self.power(x.exp) + _LOGARITHM >= 1
        if not isinstance(x, sp.Function) or isinstance(x, _LOGARITHMIC):
            return False
        return max(map(self.power, x.args)) * (1 if isinstance(x, _EXPONENTIAL) else 2) >= 1

    def power(self, x: sp.Basic) -> float:
        """A p with x = O(|s|^p) far to the right, or infinity."""
        if S not in symbols_in(x) or isinstance(x, Part):
            return 0
        if x == S:
            return 1
        if x.is_Add or x.is_Mul:
            return (max if x.is_Add else sum)(map(self.power, x.args))
        if x.is_Pow and S not in symbols_in(x.exp):
            exponent = self.real(x.exp)
            base = self.power(x.base) if exponent > 0 else self.exact_power(x.base)
            return math.inf if math.isnan(base * exponent) else base * exponent
        if isinstance(x, _LOGARITHMIC):
            return _LOGARITHM if self.power(x.args[0]) < math.inf else math.inf
        if isinstance(x, sp.exp) and not self.is_wild(x):
            return -1 if self.is_fading(x) else 0 if self.power(x.exp) <= 0 else math.inf
        return math.inf

    def is_fading(self, x: sp.exp) -> bool:
        """A delay, or exp(−c·s^p) with 0 < p < 1, is below every power."""
        if (slope := linear_coefficient(x.exp, S)) != 0:
            return self.real(slope) < 0
        (constant, function), *others = additive_terms(x.exp, S)
        base, exponent = function.as_base_exp()
        return not others and base == S and exponent.is_positive and self.real(constant) < 0

    def exact_power(self, x: sp.Expr) -> float:
        """The p for which x is of the size |s|^p, or NaN if its leading terms might cancel."""
        if S not in symbols_in(x) or x == S or isinstance(x, sp.log):
            return self.power(x)
        if x.is_Mul:
            return sum(map(self.exact_power, x.args))
        if x.is_Pow and S not in symbols_in(x.exp):
            return self.exact_power(x.base) * self.real(x.exp)
        if x.is_Add:
            *_, second, first = sorted(x.args, key=self.power)
            return self.exact_power(first) if self.power(first) > self.power(second) else math.nan
        return math.nan
