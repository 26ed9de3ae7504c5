"""Rational transforms: common denominators, their roots, and the ladder of a random walk."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from sympy.core.symbol import Str

from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import freeze, nodes_in, replaced
from symbolic.calculus.exact import Exact
from symbolic.core.matrices import Layered
from symbolic.core.structures import Argument, Z, symbols_in
from symbolic.equations.matrix import ABSENT, MatrixEquation, TransientEquation
from symbolic.recursions.layout import Entries


class Roots(TransientEquation):
    """An equation that is stated only for the zeros of its M."""


class Ladder(MatrixEquation):
    """An equation whose unknowns are a column of a Wiener–Hopf factor."""

    def state_conditions(self, calculus: Exact) -> None:
        """Its zeros match its unknowns whenever the walk is stable, which the recursion states."""


class DefectiveLadder(Ladder, TransientEquation):
    """That of a walk which is sometimes stopped, so that M is invertible on the edge."""


class Denominator(NamedTuple):
    """Irreducible polynomials that are 1 at the regular point, with their multiplicities."""

    variable: Argument
    factors: Counter[sp.Expr]

    @classmethod
    def common(cls, variable: Argument, fractions: Iterable[Fraction]) -> Denominator:
        factors: Counter[sp.Expr] = Counter()
        for fraction in fractions:
            factors |= fraction.bottom.factors
        return cls(variable, factors)

    @property
    def expr(self) -> sp.Expr:
        return sp.Mul(*(factor**power for factor, power in self.factors.items()))

    @property
    def degree(self) -> int:
        return sum((len(coefficients(f, self.variable)) - 1) * k for f, k in self.factors.items())

    @property
    def coefficients(self) -> list[sp.Expr]:
        return coefficients(self.expr, self.variable)

    def over(self, other: Denominator) -> Denominator:
        return Denominator(self.variable, self.factors - other.factors)

    def roots(self) -> list[tuple[sp.Expr, int]]:
        """Each root with each order below its multiplicity. They all lie in the region."""
        found = []
        for factor, power in self.factors.items():
            constant, slope, *higher = coefficients(factor, self.variable)
            degree = 1 + len(higher)
            roots = [-constant / slope] if degree == 1 else zeros(factor, self.variable, degree)
            found += [(root, order) for root in roots for order in range(power)]
        return found


class Fraction(NamedTuple):
    top: sp.Expr
    bottom: Denominator

    def times(self, common: Denominator) -> sp.Expr:
        return self.top * common.over(self.bottom).expr

    @property
    def vanishes_far_out(self) -> bool:
        return len(coefficients(self.top, self.bottom.variable)) <= self.bottom.degree


def coefficients(expr: sp.Expr, variable: Argument) -> list[sp.Expr]:
    """Of a polynomial, from the constant term up."""
    frozen, thaw = freeze(expr)
    return [replaced(c, thaw) for c in reversed(sp.Poly(frozen, variable).all_coeffs())]


def is_rational(expr: sp.Expr, variable: Argument) -> bool:
    if any(variable in symbols_in(node) for node in nodes_in(expr)):
        return False
    frozen, thaw = freeze(expr)
    is_hidden = any(variable in symbols_in(part) for part in thaw.values())
    return not is_hidden and bool(frozen.is_rational_function(variable))


@lru_cache(maxsize=1024)
def fraction(expr: sp.Expr, variable: Argument) -> Fraction:
    frozen, thaw = freeze(expr)
    top, bottom = sp.fraction(sp.cancel(frozen))
    point = {variable: variable.regular_point}
    factors: Counter[sp.Expr] = Counter()
    for factor, power in factor_list(sp.Poly(bottom, variable))[1]:
        scale = factor.as_expr().xreplace(point)
        terms = (sp.cancel(c / scale) * variable**k for (k,), c in factor.terms())
        if factor.degree() > 0:
            factors[replaced(sp.Add(*terms), thaw)] = power
    return Fraction(replaced(top / bottom.xreplace(point), thaw), Denominator(variable, factors))


def reflected(expr: sp.Expr, variable: Argument) -> sp.Expr:
    """The transform of minus the variable."""
    return sp.S(expr).xreplace({variable: 1 / Z if variable == Z else -variable})


def reflected_polynomial(terms: Sequence[sp.Expr], variable: Argument) -> sp.Expr:
    """For a count it is multiplied by z^degree, which keeps it a polynomial."""
    if variable == Z:
        return polynomial(terms[::-1], Z)
    return polynomial(terms, -variable)


def polynomial(terms: Sequence[sp.Expr], x: sp.Expr) -> sp.Expr:
    return sp.Add(*(c * x**k for k, c in enumerate(terms)))


def zeros(function: sp.Expr, variable: Argument, count: int) -> Sequence[sp.Expr]:
    """Of a function that is known to have so many in the region, and none on its edge."""
    if count == 0:
        return ()
    rows = Layered.from_entries([[variable**k] for k in range(count)], variable)
    kernel = Layered.from_entries([[function]], variable)
    return _equation(Roots, variable, kernel, rows, [variable**count], ("h", "q")).zeros


def _equation(
    kind: type[MatrixEquation],
    variable: Argument,
    M: Layered,
    R: Layered,
    source: Sequence[sp.Expr],
    names: Sequence[str],
) -> MatrixEquation:
    return kind(variable, M, R, Layered.row(source), ABSENT, sp.Tuple(*map(Str, names)))


def ladder(
    transposed: Layered, variable: Argument, degrees: Sequence[int], *, is_singular: bool
) -> list[list[list[sp.Expr]]]:
    """The polynomial factor Q of a Wiener–Hopf factorisation, as lists of coefficients.

    For a matrix F with these row degrees, F = Q V with V invertible in the region: so Q has all the
    zeros of det F there. Column k of V⁻¹ is analytic and solves F h = (column k of Q), which is a
    matrix equation whose unknowns are Q's coefficients.
    """
    size, total = len(degrees), sum(degrees)
    # V⁻¹ has a pole at the regular point if F is singular there.
    lift = variable - variable.regular_point if is_singular else sp.S.One
    rows = Entries(total, size, variable)
    places: list[int] = []
    for i, degree in enumerate(degrees):
        for k in range(degree):
            rows.add(len(places), [(i, 1)], lift * variable**k)
            places.append(i)
    columns = []
    for k, degree in enumerate(degrees):
        source = [lift * variable**degree * int(i == k) for i in range(size)]
        names = ("h", "q") if size == 1 else (f"h_{k + 1}", f"q^{k + 1}")
        unknowns: Sequence[sp.Expr] = ()
        if total:
            kind = Ladder if is_singular else DefectiveLadder
            equation = _equation(kind, variable, transposed, rows.layered, source, names)
            unknowns = [-equation.zeros[0]] if size == total == 1 else equation.unknowns
        own = [[u for u, at in zip(unknowns, places, strict=True) if at == i] for i in range(size)]
        columns.append([[*each, sp.Integer(i == k)] for i, each in enumerate(own)])
    return [list(row) for row in zip(*columns, strict=True)]
