"""The zeros of det M that are formulas, with a proof of which of them lie in the region."""

from __future__ import annotations

import math
import random
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import sympy as sp

from symbolic.algebra.cofactors import CofactorSolver, require_small
from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import freeze, replaced, vanishes
from symbolic.calculus.exact import Exact
from symbolic.conditions.facts import Reason
from symbolic.conditions.roots import Placement, Root, ordered, placements
from symbolic.conditions.signs import generic_point
from symbolic.core import limits
from symbolic.core.structures import Z, symbols_in
from symbolic.equations.linear.form import MatrixForm

MOST_UNKNOWNS = 2 * limits.CLOSED_FORM_STATES
_MOST_COMBINATIONS = 256


@lru_cache(maxsize=32)
def cofactors(equation: MatrixForm) -> CofactorSolver:
    require_small(equation.size)
    return CofactorSolver(sp.Matrix(equation.kernel.tolist()))


def determinant(equation: MatrixForm) -> sp.Expr:
    return cofactors(equation).determinant


def frozen_matrix(matrix: sp.Matrix) -> tuple[sp.Matrix, dict[sp.Expr, sp.Expr]]:
    """Rational functions, with a symbol for each other part, and the rule that puts those back."""
    _, thaw = freeze(sp.Add(*(x * sp.Dummy() for x in matrix)))
    rule = {part: symbol for symbol, part in thaw.items()}
    return matrix.applyfunc(lambda x: replaced(x, rule)), thaw


class Explicit(NamedTuple):
    roots: list[Root]
    """The zeros in the region, with multiplicity."""
    is_complete: bool
    """Whether det M has no other factor, so that the conditions say all about its zeros."""


def explicit_zeros(calculus: Exact, equation: MatrixForm) -> Explicit | None:
    """The zeros in the region, if they are always the same roots of linear or quadratic factors."""
    calculus.admit(equation)
    return calculus.remember(("roots", equation), lambda: _explicit_zeros(calculus, equation))


def numbered_zeros(calculus: Exact, equation: MatrixForm) -> list[sp.Expr]:
    """The first of `equation.zeros`, as far as they are formulas whose order is proved."""

    def find() -> list[sp.Expr]:
        explicit = explicit_zeros(calculus, equation)
        found = ordered(explicit.roots, calculus.conditions) if explicit else None
        return [sp.S.Zero] * _order_at_origin(calculus, equation) if found is None else found

    return calculus.remember(("zeros", equation), find)


def _order_at_origin(calculus: Exact, equation: MatrixForm) -> int:
    if equation.variable != Z or equation.size > limits.CLOSED_FORM_STATES:
        return 0
    for order in range(min(equation.zero_count, MOST_UNKNOWNS)):
        series = calculus.taylor(determinant(equation), Z, sp.S.Zero, order + 1)
        if series.order <= order or not vanishes(series.terms.get(order, sp.S.Zero)):
            return order
    return min(equation.zero_count, MOST_UNKNOWNS)


def _explicit_zeros(calculus: Exact, equation: MatrixForm) -> Explicit | None:
    if equation.size > limits.CLOSED_FORM_STATES or equation.zero_count > MOST_UNKNOWNS:
        return None
    entries = sp.Matrix(equation.kernel.tolist()).applyfunc(calculus.formula)
    symbols = symbols_in(sp.Tuple(*entries)) - {equation.variable}
    # Numbers in place of the symbols rule out most models before anything is factored in them.
    trial, _ = _low_factors(equation, entries.xreplace(generic_point(symbols)), quick=True)
    if sum(f.degree() * m for f, m in trial) < equation.zero_count:
        return None
    if not all(c.is_number for f, _ in trial for c in f.coeffs()) or entries.has(sp.I):
        return None
    factors, has_others = _low_factors(equation, entries, quick=False)
    calculus.conditions.take_positive(symbols)
    return _placed(calculus, equation, factors, has_others=has_others)


def _low_factors(
    equation: MatrixForm, entries: sp.Matrix, *, quick: bool
) -> tuple[list[tuple[sp.Poly, int]], bool]:
    """The factors of degree 1 or 2, but the regular point's, and whether det M has others.

    They divide det M whatever its irrational functions are. With `quick`, those get three values
    at random, which may leave a factor too many.
    """
    variable, (matrix, thaw) = equation.variable, frozen_matrix(entries)
    varying = [d for d, part in thaw.items() if variable in symbols_in(part)]

    def numerator(values: dict[sp.Expr, sp.Expr]) -> sp.Expr:
        numbers = matrix.xreplace(values).to_DM().to_field()
        return sp.numer(sp.together(numbers.domain.to_sympy(numbers.det())))

    generator = random.Random(2)
    if quick and varying:
        draws = [[generator.randint(1, 10**6) for _ in varying] for _ in range(3)]
        tops = [numerator(dict(zip(varying, map(sp.S, x), strict=True))) for x in draws]
    else:
        tops = sp.Poly(numerator({}), *varying).coeffs() if varying else [numerator({})]
    found, has_others = [], bool(varying)
    for factor, multiplicity in factor_list(sp.gcd_list(tops))[1]:
        if factor.has(variable) and factor.xreplace({variable: variable.regular_point}) != 0:
            polynomial = sp.Poly(replaced(factor, thaw), variable)
            has_others |= polynomial.degree() > 2
            found += [(polynomial, multiplicity)] * (polynomial.degree() <= 2)
    return found, has_others


def _placed(
    calculus: Exact, equation: MatrixForm, factors: list[tuple[sp.Poly, int]], *, has_others: bool
) -> Explicit | None:
    """The unknowns need a certain number of zeros. Often only one placement can have that many."""
    conditions, wanted, choices = calculus.conditions, equation.zero_count, []
    for factor, multiplicity in factors:
        ways = placements(factor, in_disk=equation.variable == Z)
        if possible := [x for x in ways if not conditions.excludes(*x.facts)]:
            choices.append([Placement(x.inside * multiplicity, x.facts) for x in possible])
        else:
            has_others = True
    if math.prod(map(len, choices)) > _MOST_COMBINATIONS:
        return None
    fitting = []
    for choice in product(*choices):
        whole = Placement(*(sum(parts, ()) for parts in zip(((), ()), *choice, strict=True)))
        enough = len(whole.inside) == wanted or (has_others and len(whole.inside) < wanted)
        if enough and not conditions.excludes(*whole.facts):
            fitting.append(whole)
    if not fitting and not equation.proved:
        raise Reason.ZEROS.refusal(
            f"the unknowns need {wanted} zeros of det M inside the {equation.region}, and no "
            "values of the symbols give that many. Check that R has a row for each unknown"
        )
    if len(fitting) != 1 or len(fitting[0].inside) < wanted:
        conditions.forks.update(dict.fromkeys(x.margin for each in fitting for x in each.facts))
        return None
    # For a queue's own equation these follow from its stability, which is listed already.
    for fact in () if equation.proved and calculus.models else fitting[0].facts:
        conditions.assume(conditions.reduced(fact.margin), Reason.ZEROS)
    return Explicit(list(fitting[0].inside), not has_others)
