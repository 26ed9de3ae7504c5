"""Prove that det M has no zero with Re s ≥ 0 beyond some radius.

There each function is s^p times a number that stays in one ball, and these pairs have an
arithmetic. If each row of M is divided by its highest power, and every matrix in the resulting
balls is invertible, so is M. It fails where the leading terms of the rows are dependent.
"""

from __future__ import annotations

import operator
from contextlib import suppress
from fractions import Fraction
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import product_bound
from numeric_bridge.core.pencil import Pencil
from symbolic.core.matrices import IDENTITY
from symbolic.core.structures import S, symbols_in
from symbolic.laws.fitted import LawTransform

_UNIT_SQUARE = acb(arb(0, 1), arb(0, 1))
_LARGEST_EXPONENT = 900
"""Of a radius that float64 can hold."""


class _Unbounded(Exception):
    """No bound is known at this radius."""


class Growth(NamedTuple):
    power: Fraction
    factor: acb


def zero_free_radius(pencil: Pencil) -> float | None:
    scale = pencil.calculus.problem.magnitude_bits
    for exponent in range(-min(scale, _LARGEST_EXPONENT), min(8 * scale + 40, _LARGEST_EXPONENT)):
        with suppress(_Unbounded, np.linalg.LinAlgError):
            if _is_invertible(pencil, FarField(pencil.calculus, balls.two_to(exponent))):
                return 2.0**exponent
    return None


def _is_invertible(pencil: Pencil, field: FarField) -> bool:
    rows: list[list[Growth | None]] = [[] for _ in range(pencil.size)]
    for functions, table in pencil.matrix.layers:
        for i, f in enumerate(functions):
            present = f != 0 and (table is IDENTITY or table.support[i])
            rows[i].append(field.of(f) if present else None)
    scaled = []
    for row in rows:
        power = max((x.power for x in row if x), default=Fraction(0))
        scaled.append([field.relative(x, power) if x else balls.ZERO for x in row])
    matrices, slack = pencil.enclosed(list(np.array(scaled, dtype=object).T[:, :, None]))
    return bool(product_bound(np.linalg.inv(matrices), matrices, slack, np.eye(pencil.size)) < 1)


class FarField:
    """Functions on the set |s| ≥ radius, Re s ≥ 0."""

    def __init__(self, calculus: Balls, radius: arb) -> None:
        self.calculus, self.radius = calculus, radius
        self.of = cache(self.compute)

    def relative(self, x: Growth, power: Fraction) -> acb:
        """x/s^power, for a power that is at least x's own."""
        if x.power == power:
            return x.factor
        shrink = self.radius ** balls.from_fraction(x.power - power).real
        return _UNIT_SQUARE * (x.factor.abs_upper() * shrink)

    def compute(self, expr: sp.Expr) -> Growth:
        if S not in symbols_in(expr):
            return Growth(Fraction(0), self.calculus.number(expr))
        if expr == S:
            return Growth(Fraction(1), balls.ONE)
        if isinstance(expr, LawTransform):
            return self.decaying(expr.at, is_exponential=False)
        if isinstance(expr, sp.exp):
            return self.decaying(-expr.args[0], is_exponential=True)
        if expr.is_Add or expr.is_Mul:
            parts = list(map(self.of, expr.args))
            if expr.is_Mul:
                powers, factors = zip(*parts, strict=True)
                return Growth(sum(powers, Fraction(0)), reduce(operator.mul, factors))
            power = max(x.power for x in parts)
            return Growth(power, sum(self.relative(x, power) for x in parts))
        if expr.is_Pow and (exponent := self.calculus.exact(expr.exp)) is not None:
            base = self.of(expr.base)
            if exponent.denominator == 1:
                return Growth(base.power * exponent, base.factor ** int(exponent))
            # The arguments of s^p and of the factor then add up to less than π.
            if abs(base.power) <= 1 and base.factor.real > 0:
                return Growth(base.power * exponent, base.factor ** balls.from_fraction(exponent))
        raise _Unbounded

    def decaying(self, rate: sp.Expr, *, is_exponential: bool) -> Growth:
        """exp(−rate), or a law's transform at it, from a lower bound on Re rate."""
        lowest = arb(0)
        for term in sp.Add.make_args(sp.expand_mul(rate, deep=False)):
            x = self.of(term)
            if x.power <= 0:
                lowest += self.relative(x, Fraction(0)).real
            elif not (x.power == 1 and balls.is_real(x.factor) and x.factor.real >= 0):
                angle = abs(x.factor.arg()) + balls.from_fraction(x.power).real * arb.pi() / 2
                if not angle < arb.pi() / 2:
                    raise _Unbounded
        if is_exponential:
            return Growth(Fraction(0), _UNIT_SQUARE * (-lowest).exp().upper())
        if not lowest >= 0:
            raise _Unbounded
        return Growth(Fraction(0), _UNIT_SQUARE)
