"""What two equations share, when they state one model in two ways."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from derivations.checking.rational import Field, Rules, in_a_field
from symbolic import MatrixEquation
from symbolic.calculus.exact import Exact
from symbolic.conditions.roots import placements
from symbolic.core.sources import Solution
from symbolic.core.structures import Z, symbols_in
from symbolic.equations.linear.zeros import determinant


def same_solutions(calculus: Exact, nodes: list[Any]) -> Rules:
    """Equations of one kind whose parts are equal, whatever their letters, have one solution."""
    values = [x for x in nodes if isinstance(x, Solution)]
    first_of: dict[Any, Any] = {}
    for first, second in combinations(dict.fromkeys(x.source for x in values), 2):
        is_one_kind = isinstance(first, type(second)) or isinstance(second, type(first))
        if is_one_kind and first not in first_of and _are_equal(calculus, first.args, second.args):
            first_of.setdefault(second, first)
    return {
        x: Solution(first_of[x.source], x.index, x.argument) for x in values if x.source in first_of
    }


def _are_equal(calculus: Exact, first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
    def agree(a: sp.Basic, b: sp.Basic) -> bool:
        if isinstance(a, sp.Expr) and isinstance(b, sp.Expr):
            return bool(in_a_field(lambda field: field(calculus.number(a - b)).top == 0, {}))
        return a == b or (isinstance(a, Str) and isinstance(b, Str))

    return len(first) == len(second) and all(map(agree, first, second))


def same_zeros(calculus: Exact, first: MatrixEquation, second: MatrixEquation) -> Rules:
    """The zeros of the second in terms of the first, if det M differs by a harmless factor.

    Apart from zeros at the origin, both have as many. So they are the same ones if the numerator
    or the denominator of that factor has none in the region.
    """
    x = first.variable
    if x != second.variable or not (first.zero_count and second.zero_count):
        return {}
    quotient = calculus.number(determinant(second)) / calculus.number(determinant(first))

    def factors(field: Field) -> list[sp.Expr] | None:
        ratio = field(quotient)
        parts = [part for each in ratio for part in field.parts_of(each)]
        is_rational = all(part == x or x not in symbols_in(part) for part in parts)
        return [field.written(each) for each in ratio] if is_rational else None

    if (found := in_a_field(factors, {})) is None:
        return {}
    top, bottom = (dict(each.as_powers_dict()) for each in found)
    extra = int(top.pop(Z, 0) - bottom.pop(Z, 0))
    is_harmless = any(all(_has_none_inside(calculus, f, x) for f in each) for each in (top, bottom))
    if second.zero_count != first.zero_count + extra or not is_harmless:
        return {}
    # Zeros at the origin come first.
    values = [*[sp.S.Zero] * extra, *map(calculus.number, first.zeros[max(0, -extra) :])]
    return dict(zip(second.zeros, values, strict=True))


def _has_none_inside(calculus: Exact, factor: sp.Expr, x: Any) -> bool:
    polynomial = sp.Poly(factor, x)
    if polynomial.degree() == 0 or (
        polynomial.degree() == 1 and factor.subs(x, x.regular_point) == 0
    ):
        return True
    if polynomial.degree() > 2:
        return False
    return all(map(calculus.conditions.implies, placements(polynomial, in_disk=x == Z)[0].facts))


def has_simple_zeros(calculus: Exact, equation: MatrixEquation) -> bool:
    """For all but special values of the symbols, since det M has no repeated factor."""

    def is_free_of_squares(field: Field) -> bool:
        _, factors = field(calculus.number(determinant(equation))).top.factor_squarefree()
        repeated = (part for f, power in factors if power > 1 for part in field.parts_of(f))
        return not any(equation.variable in symbols_in(part) for part in repeated)

    return in_a_field(is_free_of_squares, {})
