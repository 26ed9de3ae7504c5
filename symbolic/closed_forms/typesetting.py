"""From a layout to SymPy, with each bracket the way round in which it is likely positive."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symbolic.algebra.ratios import Field
from symbolic.algebra.tidy import scaled
from symbolic.closed_forms.layout import Sum, Term


class Typesetter:
    def __init__(
        self, field: Field, part: Callable[[int], sp.Expr], signs: dict[int, int] | None = None
    ) -> None:
        """`signs` has those of the factors that are known."""
        self.field, self.part, self.signs = field, part, signs or {}
        self._turnings: dict[Term, tuple[dict[int, int], int]] = {}

    def __call__(self, terms: Sum, sign: int = 1) -> sp.Expr:
        return sp.Add(*(self._product(term, sign) for term in terms))

    def _leaning(self, factor: int, terms: Sum) -> int:
        """±2 where the sign is known or customary, ±1 where it is a guess."""
        if factor in self.signs:
            return 2 * self.signs[factor]
        polynomial = self.field.factors[factor]
        if len(polynomial) > 1 and min(polynomial.values()) > 0:
            return 2
        if len(polynomial) == 1:
            # A sum of fractions, whose own signs are settled first.
            signs = {self._turning(x)[1] for x in terms}
            return 1 if len(signs) > 1 else 2 * signs.pop()
        if any(self.field.parts[v].is_integer for v in self.field.variables_of[factor]):
            return 1
        if 0 in polynomial:
            return (2 if len(polynomial) == 2 else 1) * (1 if polynomial[0] > 0 else -1)
        parts = [
            self.field.parts.get(x.shown.powers[0][0]) for x in terms if len(x.shown.powers) == 1
        ]
        if len(parts) == len(terms) == 2 and sum(isinstance(x, sp.Symbol) for x in parts) == 1:
            # z − A(z).
            return 2 if terms[isinstance(parts[1], sp.Symbol)].shown.top > 0 else -2
        # Most terms are to be positive, or else a product of brackets, or else the simplest.
        ranked = sorted(terms, key=lambda x: (-len(x.brackets), x.cost))
        votes = [self._turning(x)[1] for x in ranked]
        return 1 if (sum(votes) or votes[0]) > 0 else -1

    def _turning(self, term: Term) -> tuple[dict[int, int], int]:
        """The leaning of each bracket, and the term's sign once they are the right way round."""
        if term not in self._turnings:
            exponents = dict(term.shown.powers)
            leanings = {f: self._leaning(f, terms) for f, terms in term.brackets}
            flips = sum(exponents[f] for f, leaning in leanings.items() if leaning < 0)
            self._turnings[term] = leanings, -1 if (flips + (term.shown.top < 0)) % 2 else 1
        return self._turnings[term]

    def _product(self, term: Term, sign: int) -> sp.Expr:
        brackets, exponents = dict(term.brackets), dict(term.shown.powers)
        leanings, own = self._turning(term)
        turned = {f for f, leaning in leanings.items() if leaning < 0}
        coefficient = sign * own * abs(term.shown.top)
        free = [f for f, leaning in leanings.items() if abs(leaning) == 1 and exponents[f] % 2]
        if coefficient < 0 and free:
            turned ^= {max(free, key=lambda f: exponents[f] > 0)}
            coefficient = -coefficient
        factors = [
            (self(brackets[f], -1 if f in turned else 1) if f in brackets else self.part(f)) ** k
            for f, k in term.shown.powers
        ]
        return scaled(sp.Rational(coefficient, term.shown.bottom), _one_exponent_each(factors))


def _one_exponent_each(factors: list[sp.Expr]) -> sp.Expr:
    """z^(N + 1) for z·z^N, and one exponential for several."""
    exponents: dict[sp.Expr, sp.Expr] = {}
    for factor in factors:
        base, exponent = factor.as_base_exp()
        exponents[base] = exponents.get(base, 0) + exponent
    if len(exponents) == len(factors):
        return sp.Mul(*factors)
    return sp.Mul(*(base**exponent for base, exponent in exponents.items()))
