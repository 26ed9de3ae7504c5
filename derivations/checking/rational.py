"""Formulas as rational functions of their irrational parts, in FLINT's polynomials."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple, TypeVar

import sympy as sp
from flint import fmpz_mpoly_ctx

from symbolic.algebra.factoring import factored
from symbolic.algebra.tidy import size, unfolded
from symbolic.core import budget
from symbolic.core.nodes import Named
from symbolic.core.sources import Solution

_MOST_TERMS, _MOST_PRODUCTS, _HIGHEST_POWER = 100_000, 5_000_000, 200
_WORTH_FACTORING = 200
_WIDTHS = (24, 64, 256)
_POWER = sp.Function("power")

T = TypeVar("T")
Rules = dict[sp.Expr, sp.Expr]


class OutOfBounds(ArithmeticError):
    """The polynomials would be too large, or the formula divides by zero."""


class _TooFewVariables(Exception):
    pass


class Ratio(NamedTuple):
    """In lowest terms, with a positive leading coefficient below."""

    top: Any
    bottom: Any

    def plus(self, other: Ratio) -> Ratio:
        shared = self.bottom.gcd(other.bottom)
        mine, theirs = self.bottom / shared, other.bottom / shared
        top = _product(self.top, theirs) + _product(other.top, mine)
        common = top.gcd(shared)
        return Ratio(top / common, _product(mine, other.bottom / common))

    def times(self, other: Ratio) -> Ratio:
        first, second = self.top.gcd(other.bottom), other.top.gcd(self.bottom)
        return Ratio(
            _product(self.top / first, other.top / second),
            _product(self.bottom / second, other.bottom / first),
        )

    def power(self, exponent: int) -> Ratio:
        if abs(exponent) > _HIGHEST_POWER or (exponent < 0 and self.top == 0):
            raise OutOfBounds
        top, bottom = self if exponent > 0 else self[::-1]
        if bottom.leading_coefficient() < 0:
            top, bottom = -top, -bottom
        return Ratio(*(reduce(_product, [x] * abs(exponent), x**0) for x in (top, bottom)))


def _product(a: Any, b: Any) -> Any:
    budget.checkpoint()
    if len(a) * len(b) > _MOST_PRODUCTS or len(result := a * b) > _MOST_TERMS:
        raise OutOfBounds
    return result


class Field:
    """Each irrational part is a variable, and parts that are seen to be equal share one.

    `rules` says what some parts stand for. Named parts are variables too, unless `unfold` is set.
    """

    def __init__(self, width: int, rules: Mapping[sp.Expr, sp.Expr], *, unfold: bool) -> None:
        self.context = fmpz_mpoly_ctx.get(("x", width), "lex")
        self.one = self.context.constant(1)
        self.rules, self.unfold = rules, unfold
        self.known: dict[sp.Expr, Ratio] = {}
        self.places: dict[Hashable, int] = {}
        self.parts: list[sp.Expr] = []
        """What each variable stands for. A part comes after those inside it."""

    def __call__(self, expr: sp.Expr) -> Ratio:
        if expr not in self.known:
            self.known[expr] = self._convert(expr)
        return self.known[expr]

    def _convert(self, expr: sp.Expr) -> Ratio:
        if expr.is_Rational:
            return Ratio(self.one * expr.p, self.one * expr.q)
        if expr in self.rules:
            return self(self.rules[expr])
        if self.unfold and isinstance(expr, Named):
            return self(expr.definition)
        if expr.is_Add or expr.is_Mul:
            terms = sorted(map(self, expr.args), key=lambda x: len(x.top) + len(x.bottom))
            return reduce(Ratio.plus if expr.is_Add else Ratio.times, terms)
        if expr.is_Pow and expr.exp.is_Integer:
            return self(expr.base).power(expr.exp.p)
        if expr.is_Pow and expr.exp.is_Rational and expr.exp.q == 2:
            return self._root(unfolded(expr.base)).power(expr.exp.p)
        if expr.is_Pow or isinstance(expr, sp.exp):
            return self._power(*(expr.args if expr.is_Pow else (sp.E, expr.args[0])))
        if expr is sp.E:
            return self._power(sp.E, sp.S.One)
        if expr in (sp.oo, -sp.oo, sp.nan, sp.zoo):
            raise OutOfBounds
        if isinstance(expr, sp.Function | Solution):
            return self._variable(expr, expr.func, *expr.args)
        return self._variable(expr, expr)

    def _variable(self, part: sp.Expr, kind: Hashable, *arguments: sp.Basic) -> Ratio:
        key = (kind, *(str(self(x)) if isinstance(x, sp.Expr) else x for x in arguments))
        if key not in self.places:
            if len(self.parts) == self.context.nvars():
                raise _TooFewVariables
            self.places[key] = len(self.parts)
            self.parts.append(part)
        return Ratio(self.context.gen(self.places[key]), self.one)

    def _root(self, base: sp.Expr) -> Ratio:
        """SymPy takes out of a root the factors whose sign it knows."""
        factors = []
        root = sp.sqrt(factored(base) if size(base) <= _WORTH_FACTORING else base)
        for factor in sp.Mul.make_args(root):
            inner, exponent = factor.as_base_exp()
            if exponent.is_Rational and exponent.q == 2:
                part = sp.Pow(inner, sp.S.Half, evaluate=False)
                factors.append(self._variable(part, "root", inner).power(exponent.p))
            else:
                factors.append(self(factor))
        return reduce(Ratio.times, factors)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Ratio:
        """b^(2x + y) is (b^x)² b^y."""
        factors = []
        for term in sp.Add.make_args(sp.expand(unfolded(exponent))):
            count, rest = term.as_coeff_Mul(rational=True)
            whole = count.p if abs(count.p) <= _HIGHEST_POWER else sp.sign(count).p
            unit = rest * count / whole if whole else rest
            if unit == 1 and base is not sp.E:
                factors.append(self(base).power(whole))
            else:
                part = _POWER(base, unit)
                factors.append(
                    self._variable(part, "power", *part.args[base is sp.E :]).power(whole)
                )
        return reduce(Ratio.times, factors)

    def remainder(self, polynomial: Any, modulus: Any, place: int) -> tuple[Any, int]:
        """The remainder in one variable times a power of the modulus's lead, and that power."""
        x, degree = self.context.gen(place), modulus.degrees()[place]
        lead, steps = self.leading(modulus, place), 0
        while polynomial != 0 and (excess := polynomial.degrees()[place] - degree) >= 0:
            multiple = self.leading(polynomial, place) * x**excess
            polynomial = _product(polynomial, lead) - _product(multiple, modulus)
            steps += 1
        return polynomial, steps

    def leading(self, polynomial: Any, place: int) -> Any:
        return polynomial // self.context.gen(place) ** polynomial.degrees()[place]

    def written(self, polynomial: Any) -> sp.Expr:
        """A polynomial as a formula again, in its factors."""
        parts = [x.args[0] ** x.args[1] if x.func == _POWER else x for x in self.parts]
        content, factors = polynomial.factor()

        def term(powers: Any, coefficient: Any) -> sp.Expr:
            return sp.Mul(
                int(coefficient), *(x ** int(k) for x, k in zip(parts, powers, strict=False))
            )

        sums = (sp.Add(*(term(*each) for each in f.terms())) ** int(k) for f, k in factors)
        return sp.Mul(int(content), *sums)

    def parts_of(self, polynomial: Any) -> list[sp.Expr]:
        return [x for x, k in zip(self.parts, polynomial.degrees(), strict=False) if k > 0]


def in_a_field(work: Callable[[Field], T], rules: Rules, *, unfold: bool = True) -> T:
    """FLINT fixes the number of variables beforehand, and is faster with few."""
    for width in _WIDTHS:
        with suppress(_TooFewVariables):
            return work(Field(width, rules, unfold=unfold))
    raise OutOfBounds
