"""Invert rational transforms by summing residues. SymPy's own inversion stalls on a cubic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import freeze, replaced, short, vanishes
from symbolic.core import budget
from symbolic.errors import ClosedFormError

_HIGHEST_DEGREE = 60


@dataclass(frozen=True)
class PartialFractions:
    """polynomial + top / Π factor^multiplicity, with symbols that `thaw` turns back into parts."""

    variable: sp.Symbol
    polynomial: sp.Poly
    top: sp.Expr
    factors: list[tuple[sp.Expr, int]]
    thaw: dict[sp.Expr, sp.Expr]

    @classmethod
    def of(cls, transform: sp.Expr, x: sp.Symbol) -> PartialFractions:
        frozen, thaw = freeze(transform, x)
        if not frozen.is_rational_function(x) or frozen.atoms(sp.Function):
            raise ClosedFormError(
                "the transform has no rational formula, so its inverse has no closed form"
            )
        top, bottom = sp.fraction(sp.cancel(sp.together(frozen)))
        if sp.degree(bottom, x) > _HIGHEST_DEGREE:
            raise ClosedFormError(f"the transform has more than {_HIGHEST_DEGREE} poles")
        polynomial, rest = sp.div(sp.Poly(top, x, field=True), sp.Poly(bottom, x, field=True))
        constant, factors = factor_list(bottom)
        constant *= sp.Mul(*(f**m for f, m in factors if not f.has(x)))
        poles = [(f, m) for f, m in factors if f.has(x)]
        return cls(x, polynomial, rest.as_expr() / constant, poles, thaw)

    def residue_sum(
        self, kernel: Callable[[sp.Expr, int], sp.Expr], *, skip_origin: bool = False
    ) -> sp.Expr:
        """Σ over the poles p and their orders j + 1 of coefficient·kernel(p, j).

        `kernel(p, j)` is the j-th Taylor coefficient at p of what multiplies the transform.
        """
        x, root, terms = self.variable, sp.Dummy("root"), []
        for factor, multiplicity in self.factors:
            if skip_origin and factor == x:
                continue
            others = sp.Mul(*(f**m for f, m in self.factors if f != factor))
            cofactor = sp.cancel((factor - factor.xreplace({x: root})) / (x - root))
            regular = self.top / (others * cofactor**multiplicity)
            weights = [regular.xreplace({x: root})]
            for k in range(1, multiplicity):
                budget.checkpoint()
                regular = regular.diff(x) / k
                weights.insert(0, regular.xreplace({x: root}))
            terms.append(self._over_roots(factor.xreplace({x: root}), root, weights, kernel))
        return sp.Add(*terms)

    def _over_roots(
        self,
        factor: sp.Expr,
        root: sp.Symbol,
        weights: list[sp.Expr],
        kernel: Callable[[sp.Expr, int], sp.Expr],
    ) -> sp.Expr:
        degree = sp.degree(factor, root)
        if degree > 2:
            body = sp.Add(
                *(replaced(w, self.thaw) * kernel(root, j) for j, w in enumerate(weights))
            )
            polynomial = replaced(factor, self.thaw)
            return sp.RootSum(polynomial, sp.Lambda(root, body), root, auto=False)
        terms = []
        for pole in sp.roots(factor, root, multiple=True):
            for j, weight in enumerate(weights):
                value = replaced(_at_root(weight, factor, root, pole), self.thaw)
                if not vanishes(value):
                    terms.append(short(value) * kernel(short(replaced(pole, self.thaw)), j))
        return sp.Add(*terms)


def _at_root(weight: sp.Expr, factor: sp.Expr, root: sp.Symbol, pole: sp.Expr) -> sp.Expr:
    """Reduce modulo the pole's polynomial first, so that no square root is left below the line."""
    if sp.degree(factor, root) == 1:
        return sp.cancel(weight.xreplace({root: pole}))
    top, bottom, modulus = (
        sp.Poly(x, root, field=True) for x in (*sp.fraction(sp.together(weight)), factor)
    )
    return (top * bottom.invert(modulus)).rem(modulus).as_expr().xreplace({root: pole})


def inverse_laplace(transform: sp.Expr, s: sp.Symbol, t: sp.Expr) -> sp.Expr:
    """The function for t > 0, without the atom at zero that a constant term stands for.

    >>> s, t = sp.symbols("s t", positive=True)
    >>> inverse_laplace(1 / (s + 2) ** 2, s, t)
    t*exp(-2*t)
    """
    fractions = PartialFractions.of(transform, s)
    return fractions.residue_sum(lambda p, j: t**j / sp.factorial(j) * sp.exp(p * t))


def power_coefficient(transform: sp.Expr, z: sp.Symbol, k: sp.Expr) -> sp.Expr:
    """The coefficient of z^k, for a symbolic whole number k ≥ 0."""
    fractions = PartialFractions.of(transform, z)
    first = sp.Add(
        *(
            short(replaced(c, fractions.thaw)) * sp.KroneckerDelta(k, j)
            for (j,), c in fractions.polynomial.terms()
        )
    )
    return first + fractions.residue_sum(
        lambda p, j: (
            (-1) ** (j + 1) * sp.rf(k + 1, j) / sp.factorial(j) * short(1 / p) ** (k + 1 + j)
        ),
        skip_origin=True,
    )
