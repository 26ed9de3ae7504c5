"""The signs that a rational function can take, given only the sign of each symbol.

Every answer is proved, and may hold signs that never occur. A symbol with no declared sign is real.
"""

from __future__ import annotations

import math
import random
from collections.abc import Iterable
from functools import lru_cache

import sympy as sp

from symbolic.algebra.factoring import factor_list

Signs = frozenset[int]

POSITIVE, NEGATIVE, ZERO = frozenset({1}), frozenset({-1}), frozenset({0})
NONNEGATIVE, NONPOSITIVE, ANY = POSITIVE | ZERO, NEGATIVE | ZERO, POSITIVE | NEGATIVE | ZERO

_MOST_TERMS_EXPANDED, _MOST_TERMS_OF_QUADRATIC = 2000, 10
_MOST_TERMS_FACTORED, _MOST_SYMBOLS_FACTORED, _HIGHEST_DEGREE_FACTORED = 60, 8, 24


def product(first: Signs, second: Signs) -> Signs:
    return frozenset(a * b for a in first for b in second)


def raised(signs: Signs, power: int) -> Signs:
    """Where the power has a value, so a divisor is not zero."""
    return frozenset(x ** abs(power) for x in signs if x or power > 0) or ANY


def declared(expr: sp.Expr) -> Signs:
    """What SymPy knows of a number or a symbol."""
    known = ((1, expr.is_positive), (-1, expr.is_negative), (0, expr.is_zero))
    return frozenset(sign for sign, holds in known if holds is not False) or ANY


def signs_of(expr: sp.Expr) -> Signs:
    found = POSITIVE
    for factor, power in factors(expr):
        found = product(found, raised(of_factor(factor), power))
    return found


@lru_cache(maxsize=4096)
def factors(expr: sp.Expr) -> tuple[tuple[sp.Expr, int], ...]:
    """Numbers, symbols and polynomials, with their powers. One of a clear sign is left whole."""
    powers: dict[sp.Expr, int] = {}
    for part in sp.Mul.make_args(sp.together(expr)):
        base, power = part.args if part.is_Pow and part.exp.is_Integer else (part, 1)
        for factor, multiplicity in _split(base):
            powers[factor] = powers.get(factor, 0) + multiplicity * int(power)
    return tuple((factor, power) for factor, power in powers.items() if power)


def _split(base: sp.Expr) -> list[tuple[sp.Expr, int]]:
    if not base.is_Add or base.is_number or (polynomial := as_polynomial(base)) is None:
        return [(base, 1)]
    constant, found = sp.S.One, [(polynomial, 1)]
    if polynomial.is_zero:
        return [(sp.S.Zero, 1)]
    if len(_by_terms(polynomial) - ZERO) > 1 and _is_worth_factoring(polynomial):
        constant, found = factor_list(polynomial)
    parts = [(constant, 1)]
    for factor, multiplicity in found:
        content, primitive = factor.as_expr().primitive()
        sign = -1 if primitive.could_extract_minus_sign() else 1
        parts += [(sign * content, multiplicity), (sign * primitive, multiplicity)]
    return parts


def _is_worth_factoring(polynomial: sp.Poly) -> bool:
    return bool(
        (polynomial.domain.is_ZZ or polynomial.domain.is_QQ)
        and len(polynomial.monoms()) <= _MOST_TERMS_FACTORED
        and len(polynomial.gens) <= _MOST_SYMBOLS_FACTORED
        and 1 < polynomial.total_degree() <= _HIGHEST_DEGREE_FACTORED
    )


@lru_cache(maxsize=4096)
def as_polynomial(expr: sp.Expr) -> sp.Poly | None:
    """None if it would be too long."""
    if _expanded_length(expr) > _MOST_TERMS_EXPANDED:
        return None
    try:
        return sp.Poly(expr, *in_order(expr.free_symbols))
    except sp.PolynomialError:
        return None


def in_order(symbols: Iterable[sp.Symbol]) -> list[sp.Symbol]:
    """An order that does not depend on the hash seed."""
    return sorted(symbols, key=lambda x: (x.name, getattr(x, "dummy_index", 0)))


def generic_point(symbols: Iterable[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
    """Values in no special relation. What is not zero there is not identically zero."""
    generator = random.Random(0)
    return {
        x: sp.Integer(generator.randint(2, 4))
        if x.is_integer
        else sp.Rational(generator.randint(1, 996), 997)
        for x in in_order(set(symbols))
    }


def _expanded_length(expr: sp.Expr) -> int:
    if expr.is_Add or expr.is_Mul:
        return (sum if expr.is_Add else math.prod)(map(_expanded_length, expr.args))
    if expr.is_Pow and expr.exp.is_Integer and expr.exp > 0:
        return math.comb(_expanded_length(expr.base) + int(expr.exp) - 1, int(expr.exp))
    return 1


@lru_cache(maxsize=4096)
def of_factor(factor: sp.Expr) -> Signs:
    if factor.is_Symbol or factor.is_number:
        return declared(factor)
    if (polynomial := as_polynomial(factor)) is None:
        return ANY
    if (found := _by_terms(polynomial)) != ANY:
        return found
    if polynomial.is_univariate and all(c.is_Rational for c in polynomial.coeffs()):
        lowest = 0 if polynomial.gen.is_nonnegative else None
        return ANY if polynomial.count_roots(lowest) else declared(polynomial.LC())
    return _by_discriminant(polynomial)


def _by_terms(polynomial: sp.Poly) -> Signs:
    """A sum has a sign if no two terms can have opposite ones."""
    symbols, terms = [declared(x) for x in polynomial.gens], []
    for powers, coefficient in polynomial.terms():
        term = declared(coefficient)
        for signs, power in zip(symbols, powers, strict=True):
            term = product(term, raised(signs, power)) if power else term
        terms.append(term)
    found = ZERO.union(*terms)
    return found - ZERO if found != ANY and any(0 not in term for term in terms) else found


def _by_discriminant(polynomial: sp.Poly) -> Signs:
    """A quadratic with no real root has the sign of its first coefficient."""
    for x in polynomial.gens:
        if polynomial.degree(x) == 2 and len(polynomial.monoms()) <= _MOST_TERMS_OF_QUADRATIC:
            a, b, c = sp.Poly(polynomial.as_expr(), x).all_coeffs()
            if (lead := signs_of(a)) in (POSITIVE, NEGATIVE):
                gap = signs_of(4 * a * c - b**2)
                return product(lead, gap) if gap <= NONNEGATIVE else ANY
    return ANY
