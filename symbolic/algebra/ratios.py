"""Rational functions as products of factors, and formulas read as such in chosen coordinates."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import NamedTuple

import sympy as sp

from symbolic.algebra.polynomials import Polynomial, Polynomials, Powers, TooLarge
from symbolic.core.nodes import Named

_HIGHEST_POWER = 500


class Ratio(NamedTuple):
    """top/bottom times a product of powers. The numbers are in lowest terms, with bottom > 0."""

    top: int
    bottom: int = 1
    powers: Powers = ()

    def times(self, other: Ratio, exponent: int = 1) -> Ratio:
        """self·other^exponent."""
        top, bottom = self.top, self.bottom
        if other.top != 1 or other.bottom != 1:
            p, q = (other.top, other.bottom) if exponent >= 0 else (other.bottom, other.top)
            if q == 0:
                raise ZeroDivisionError
            top, bottom = top * p ** abs(exponent), bottom * q ** abs(exponent)
            common = math.gcd(top, bottom) * (1 if bottom > 0 else -1)
            top, bottom = top // common, bottom // common
        if top == 0:
            return ZERO
        powers = dict(self.powers)
        for factor, k in other.powers:
            if total := powers.pop(factor, 0) + k * exponent:
                powers[factor] = total
        return Ratio(top, bottom, tuple(sorted(powers.items())))

    @property
    def negated(self) -> Ratio:
        return Ratio(-self.top, self.bottom, self.powers)

    @property
    def above(self) -> Powers:
        return tuple([x for x in self.powers if x[1] > 0])

    @property
    def below(self) -> Powers:
        return tuple([(factor, -k) for factor, k in self.powers if k < 0])


ZERO, ONE = Ratio(0), Ratio(1)


@cache
def alone(factor: int) -> Ratio:
    return Ratio(1, 1, ((factor, 1),))


class Field(Polynomials):
    """Exact arithmetic. Each part of a formula that is no sum, product or power is a variable."""

    def __init__(self, work: int) -> None:
        super().__init__(work)
        self.parts: dict[int, sp.Expr] = {}
        """What each variable stands for."""
        self.splits = 0
        """How many sums have been searched for a layout."""
        self.complements: list[int] = []
        """The factors 1 − p − q − … that formulas have had in them."""
        self._variable_for: dict[sp.Expr, int] = {}
        self._sums: dict[tuple[Ratio, ...], Ratio] = {}

    def variable(self, part: sp.Expr) -> int:
        if part not in self._variable_for:
            self._variable_for[part] = variable = self.new_variable()
            self.parts[variable] = part
        return self._variable_for[part]

    def is_complement(self, factor: int) -> bool:
        """Whether it is p + q + … − 1."""
        polynomial, variables = self.factors[factor], self.variables_of[factor]
        if polynomial.get(0) != -1 or len(polynomial) != len(variables) + 1:
            return False
        return all(self.factors[v].items() <= polynomial.items() for v in variables)

    def variables(self, ratio: Ratio) -> list[int]:
        return sorted({v for factor, _ in ratio.powers for v in self.variables_of[factor]})

    def ratio(self, polynomial: Polynomial, likely: Sequence[int] = ()) -> Ratio:
        if not polynomial:
            return ZERO
        content, powers = self.factorised(polynomial, likely)
        return Ratio(content, 1, powers)

    def expression(self, ratio: Ratio) -> sp.Expr:
        """With each factor multiplied out."""

        def monomial(powers: Powers) -> sp.Expr:
            return sp.Mul(*(self.parts[v] ** k for v, k in powers))

        sums = (
            sp.Add(*(c * monomial(self.exponents(m)) for m, c in self.factors[f].items())) ** k
            for f, k in ratio.powers
        )
        return sp.Mul(sp.Rational(ratio.top, ratio.bottom), *sums)

    def total(self, terms: Iterable[Ratio]) -> Ratio:
        key = tuple(term for term in terms if term.top)
        if len(key) < 2:
            return key[0] if key else ZERO
        if key not in self._sums:
            self._sums[key] = self._total(key)
        return self._sums[key]

    def _total(self, terms: Sequence[Ratio]) -> Ratio:
        tables = [dict(term.powers) for term in terms]
        factors = sorted(set().union(*tables))
        lowest = {f: min(table.get(f, 0) for table in tables) for f in factors}
        scale = math.lcm(*(term.bottom for term in terms))
        parts = []
        for term, table in zip(terms, tables, strict=True):
            rest = tuple((f, k) for f in factors if (k := table.get(f, 0) - lowest[f]))
            weight = term.top * (scale // term.bottom)
            parts.append((weight, self.expanded(rest)))
        common = Ratio(1, scale, tuple(x for x in lowest.items() if x[1]))
        return self.ratio(self.combination(parts), [f for f, _ in common.below]).times(common)

    def substituted(self, ratio: Ratio, variable: int, value: Ratio) -> Ratio:
        """Raises ZeroDivisionError at a pole."""
        moved = [x for x in ratio.powers if variable in self.variables_of[x[0]]]
        result = ratio._replace(powers=tuple(x for x in ratio.powers if x not in moved))
        for factor, exponent in moved:
            result = result.times(self._at(self.factors[factor], variable, value), exponent)
        return result

    def _at(self, polynomial: Polynomial, variable: int, value: Ratio) -> Ratio:
        coefficients = self.by_power(polynomial, variable)
        if not value.top:
            return self.ratio(coefficients.get(0, {}))
        degree, (p, q) = max(coefficients), value[:2]
        parts = []
        for k, coefficient in coefficients.items():
            powers = ((f, e * k if e > 0 else -e * (degree - k)) for f, e in value.powers)
            weight = self.expanded(tuple(x for x in powers if x[1]))
            parts.append((p**k * q ** (degree - k), self.product(weight, coefficient)))
        top = self.ratio(self.combination(parts), [f for f, _ in value.powers])
        return top.times(Ratio(q, 1, value.below), -degree)

    def root(self, factor: int, variable: int) -> Ratio | None:
        """The value of the variable at which a factor is 0, if the factor is linear in it."""
        if self.degree(self.factors[factor], variable) != 1:
            return None
        coefficients = self.by_power(self.factors[factor], variable)
        return self.ratio(coefficients.get(0, {})).times(self.ratio(coefficients[1]), -1).negated


class Chart:
    """Coordinates in which to read formulas: `solved` gives some parts in terms of the others.

    A name is read through its definition, unless `solved` has it.
    """

    def __init__(self, field: Field, solved: Mapping[sp.Expr, Ratio] | None = None) -> None:
        self.field, self.solved = field, dict(solved or {})
        self._known = dict(self.solved)

    def __call__(self, expr: sp.Expr) -> Ratio:
        if expr not in self._known:
            self._known[expr] = self._read(expr)
        return self._known[expr]

    def _read(self, expr: sp.Expr) -> Ratio:
        if expr.is_Rational:
            return Ratio(int(expr.p), int(expr.q))
        if expr.is_Add:
            total = self.field.total(map(self, expr.args))
            if len(expr.args) > 2 and all(x.as_coeff_Mul()[1].is_Atom for x in expr.args):
                found = (f for f, _ in total.powers if self.field.is_complement(f))
                self.field.complements += [f for f in found if f not in self.field.complements]
            return total
        if expr.is_Mul:
            result = ONE
            for factor in expr.args:
                result = result.times(self(factor))
            return result
        if isinstance(expr, Named):
            return self(expr.definition)
        return self._power(*expr.args) if expr.is_Pow else alone(self.field.variable(expr))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Ratio:
        """b^(n + x) is b^n b^x, and b^(3/2) is the cube of √b."""
        if exponent.is_Integer:
            if abs(exponent) > _HIGHEST_POWER:
                raise TooLarge
            return ONE.times(self(base), int(exponent))
        whole, rest = exponent.as_coeff_Add()
        if whole.is_Integer and whole != 0 and not base.is_number:
            return self._power(base, whole).times(self._power(base, rest))
        count = exponent.as_coeff_Mul(rational=True)[0].p
        if abs(count) > _HIGHEST_POWER or (base.is_number and not exponent.is_Rational):
            count = 1
        part = sp.Pow(base, exponent / count)
        value = self.solved.get(part) or alone(self.field.variable(part))
        return ONE.times(value, int(count))

    def pinning(self, parts: Iterable[sp.Expr]) -> Chart:
        """With these as variables, whatever they stand for."""
        return Chart(self.field, self.solved | {x: alone(self.field.variable(x)) for x in parts})

    def eliminating(self, variable: int, value: Ratio) -> Chart:
        solved = {x: self.field.substituted(r, variable, value) for x, r in self.solved.items()}
        return Chart(self.field, solved | {self.field.parts[variable]: value})
