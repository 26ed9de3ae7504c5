"""The order and the signs in which a reader expects a formula: λ/(1 − ρ), not −λ/(−1 + ρ)."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple

import sympy as sp

Power = tuple[sp.Expr, sp.Expr]


class Product(NamedTuple):
    """±top/bottom. Each is a list of (base, exponent), which leaves out a factor 1."""

    negative: bool
    top: list[Power]
    bottom: list[Power]


def is_ordinary(expr: sp.Expr) -> bool:
    """Whether it may be rearranged: its factors commute, and nobody held its numbers apart."""
    return bool(expr.is_commutative) and sum(arg.is_Number for arg in expr.args) <= 1


@lru_cache(maxsize=16_384)
def product(expr: sp.Expr, keeping: bool = False) -> Product:
    """A term, with its sums turned round where that removes a minus sign or adds none.

    With `keeping`, a sum such as μ − λ, which reads as well either way, stays as it is.
    """
    if expr.is_Mul and not is_ordinary(expr):
        return Product(False, [(expr, sp.S.One)], [])
    negative, powers = False, []
    for factor in sp.Mul.make_args(expr):
        if factor.is_Number:
            negative = bool(factor.is_extended_negative)
            top, bottom = abs(factor).as_numer_denom() if factor.is_Rational else (abs(factor), 1)
            powers += [(sp.S(x), sp.S(k)) for x, k in ((top, 1), (bottom, -1)) if x != 1]
        else:
            powers.append(factor.args if factor.is_Pow else (factor, sp.S.One))
    if not expr.is_Add:
        negative, powers = _turned(negative, powers, keeping)
    powers.sort(key=lambda power: (_rank(power[0]), _spelling(power[0])))
    below = [(base, k) for base, k in powers if k.is_Rational and k < 0]
    return Product(negative, [x for x in powers if x not in below], [(x, -k) for x, k in below])


def _turned(negative: bool, powers: list[Power], keeping: bool) -> tuple[bool, list[Power]]:
    sums = [i for i, (base, k) in enumerate(powers) if base.is_Add and k.is_Integer]
    leanings = {i: leaning(powers[i][0]) for i in sums}
    turn = {i for i in sums if leanings[i] < 0}
    odd = [i for i in sums if powers[i][1].is_odd]
    if (negative + len(turn.intersection(odd))) % 2:
        # One sum can take up the minus sign: the one that cares least, and rather above the line.
        free = [
            i
            for i in odd
            if -3 < leanings[i] <= (1 if turn.intersection(odd) else 0)
            and not (leanings[i] == -2 and _is_idleness(*powers[i]))
            and not (leanings[i] == 0 and keeping)
        ]
        if free:
            turn ^= {min(free, key=lambda i: (abs(leanings[i]), bool(powers[i][1] < 0)))}
    return bool((negative + len(turn.intersection(odd))) % 2), [
        (-base if i in turn else base, k) for i, (base, k) in enumerate(powers)
    ]


def _is_idleness(total: sp.Expr, exponent: sp.Expr) -> bool:
    """Whether this is likely ρ − 1 below the line, and not such a thing as shape − 1."""
    rest = total.as_coeff_Add()[1]
    return bool(exponent < 0) and (not rest.is_Symbol or rest.name in ("rho", "ρ"))


def leaning(total: sp.Expr) -> int:
    """How much better a sum reads than its negative: 3 for a + b, 2 for 1 − a, 1 for a + b − c."""
    signs = [-1 if product(term).negative else 1 for term in total.args]
    constant = total.as_coeff_Add()[0]
    if len(set(signs)) == 1:
        return 3 * signs[0]
    if constant.is_Rational and constant != 0:
        return 2 if constant > 0 else -2
    return (sum(signs) > 0) - (sum(signs) < 0)


def summands(total: sp.Expr) -> list[Product]:
    """Simple terms first, but a positive one in front, and a negative constant at the end."""
    ordered = sorted(
        total.args, key=lambda x: (x.is_Number and product(x).negative, _degree(x), _spelling(x))
    )
    terms = [product(x, keeping=True) for x in ordered]
    terms = list(map(product, ordered)) if all(x.negative for x in terms) else terms
    first = next((i for i, term in enumerate(terms) if not term.negative), 0)
    return [terms.pop(first), *terms]


def _rank(base: sp.Expr) -> int:
    if base.is_number:
        return 0 if base.is_Number else 1
    if base.is_Atom:
        # A moment such as E[G] follows plain letters, and a short sum such as 1 − p.
        name = _spelling(base)
        return 5 if "[" in name or "(" in name else 2 if base.is_Symbol else 3
    if base.is_Add:
        return 4 if len(base.args) == 2 and _degree(base) <= 1 else 7
    return 6


@lru_cache(maxsize=16_384)
def _degree(expr: sp.Basic) -> float:
    if expr.is_Atom or not expr.args:
        return 0 if expr.is_Number else 1
    if expr.is_Pow and expr.exp is sp.S.Half:
        # A root comes after the terms of its degree.
        return _degree(expr.base) / 2 + 0.5
    if expr.is_Pow and expr.exp.is_Rational:
        return _degree(expr.base) * min(abs(float(expr.exp)), 1e6)
    degrees = [_degree(arg) for arg in expr.args]
    return sum(degrees) if expr.is_Mul else max(degrees) + (not expr.is_Add)


@lru_cache(maxsize=16_384)
def _spelling(expr: sp.Basic) -> str:
    """A key to sort by. SymPy's own would walk through the whole model inside each node."""
    if expr.is_Number:
        return ""
    if expr.is_Atom or not expr.args:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(4), str(expr))
    inner = " ".join(sorted(filter(None, map(_spelling, expr.args))))[:200]
    return inner if expr.is_Add or expr.is_Mul or expr.is_Pow else f"{expr.func}({inner})"
