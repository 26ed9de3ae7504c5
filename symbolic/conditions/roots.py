"""Which roots of a linear or quadratic polynomial lie in the unit disk or the right half-plane.

The signs of a few combinations of its coefficients decide that (Schur–Cohn and Routh–Hurwitz).
A root on the edge of the region meets none of the placements.
"""

from __future__ import annotations

import cmath
from collections.abc import Sequence
from functools import cmp_to_key
from typing import NamedTuple

import sympy as sp

from symbolic.algebra.factoring import factored
from symbolic.conditions.facts import Conditions
from symbolic.core.constraints import Fact


class Root(NamedTuple):
    """(−b + side·√discriminant)/(2a), or the root of a linear factor if `side` is 0."""

    factor: sp.Poly
    side: int

    @property
    def discriminant(self) -> sp.Expr:
        a, b, c = self.factor.all_coeffs()
        return sp.expand(b**2 - 4 * a * c)

    @property
    def value(self) -> sp.Expr:
        """With one square root of a sum, which SymPy does not split into roots of its factors."""
        a, b, *_ = self.factor.all_coeffs()
        if not self.side:
            return factored(-b / a)
        return (-b + self.side * sp.sqrt(self.discriminant)) / (2 * a)


class Placement(NamedTuple):
    inside: tuple[Root, ...]
    facts: tuple[Fact, ...]
    """Just where these hold, those roots are inside and the others outside."""


def placements(factor: sp.Poly, *, in_disk: bool) -> list[Placement]:
    """Every way for the roots to lie, starting with the one that has none inside."""
    if factor.degree() == 1:
        a, b = factor.all_coeffs()
        inside = (a + b) * (a - b) if in_disk else -a * b
        return [Placement((), (Fact(-inside),)), Placement((Root(factor, 0),), (Fact(inside),))]
    (a, b, c), minus, plus = factor.all_coeffs(), Root(factor, -1), Root(factor, 1)
    if in_disk:
        # If the ends of [−1, 1] have opposite signs, the root between lies where f has that slope.
        right, left = a + b + c, a - b + c
        even, both = right * left, (a + c) * (a - c)
        single = [((plus,), (right, -left)), ((minus,), (-right, left))]
    else:
        even, both = a * c, -a * b
        single = [((plus,), (a, -c)), ((minus,), (-a, c))]
    cases = [((), (even, -both)), *single, ((minus, plus), (even, both))]
    return [Placement(roots, tuple(map(Fact, margins))) for roots, margins in cases]


def zero_order(zero: complex) -> tuple[float, float]:
    """Zeros are numbered by modulus and then by argument."""
    return float(f"{abs(zero):.11e}"), cmath.phase(complex(zero.real, zero.imag or 0.0))


class _Unordered(Exception):
    pass


def ordered(roots: Sequence[Root], conditions: Conditions) -> list[sp.Expr] | None:
    """In the order of their numbers, if that is proved to be the same wherever they exist."""
    if all(x.value.is_number for x in roots):
        return sorted((x.value for x in roots), key=lambda x: zero_order(complex(x)))

    def sign(expr: sp.Expr) -> int:
        if (found := conditions.sign(expr)) is None:
            conditions.forks[expr] = None
            raise _Unordered
        return found

    def is_real(root: Root) -> bool:
        return (
            not root.side
            or -1 not in conditions.signs(root.discriminant)
            or sign(root.discriminant) > 0
        )

    def squared_modulus(root: Root) -> sp.Expr:
        return root.value**2 if is_real(root) else root.factor.TC() / root.factor.LC()

    def compare(first: Root, second: Root) -> int:
        if first == second or 0 in (first.value, second.value):
            return int(second.value == 0) - int(first.value == 0)
        if gap := sign(squared_modulus(first) - squared_modulus(second)):
            return gap
        if is_real(first) and is_real(second):
            return -sign(first.value)
        if first.factor != second.factor:
            raise _Unordered
        return first.side * sign(first.factor.LC())

    try:
        return [x.value for x in sorted(roots, key=cmp_to_key(compare))]
    except _Unordered:
        return None
