"""Prove that a difference of quantities is identically zero, from its closed form."""

from __future__ import annotations

from typing import Any

import sympy as sp
from flint import fmpz_mpoly_ctx

from symbolic import ModelError
from symbolic.closed_forms.exact import Exact
from symbolic.closed_forms.tidy import freeze, nodes_in, replaced, size, unfolded
from symbolic.equations.matrix import Unknown, Zero

_MOST_TERMS = 300_000
_WORTH_SIMPLIFYING = 150


class _TooLarge(Exception):
    pass


def proves_zero(difference: sp.Expr) -> bool:
    """False means only that no proof was found."""
    try:
        calculus = Exact()
        formula = unfolded(calculus.number(difference))
        if formula.has(sp.oo, -sp.oo, sp.nan, sp.zoo):
            return False
        if _is_zero(formula, []):
            return True
        unknowns = [x for x in nodes_in(formula) if isinstance(x, Unknown)]
        if unknowns and all(len(x.equation.unknowns) <= 2 for x in unknowns):
            definitions = {x: unfolded(calculus.number(x.definition)) for x in unknowns}
            formula = replaced(formula, definitions)
        zeros = [x for x in nodes_in(formula) if isinstance(x, Zero)]
        if zeros:
            return _is_zero(formula, [unfolded(calculus.number(x.condition.lhs)) for x in zeros])
        return (
            size(formula) <= _WORTH_SIMPLIFYING
            and not nodes_in(formula)
            and sp.simplify(formula) == 0
        )
    except (ModelError, _TooLarge):
        return False


def _is_zero(formula: sp.Expr, relations: list[sp.Expr]) -> bool:
    """As a rational function of its irrational parts, modulo the relations and squares of roots."""
    everything = sp.Tuple(formula, *relations)
    everything = replaced(everything, _canonical_parts(everything))
    _, thaw = freeze(sp.Add(*(x * sp.Dummy() for x in everything)))
    dummies = {part: dummy for dummy, part in thaw.items()}
    formula, *relations = (replaced(x, dummies) for x in everything)
    relations += [
        dummy**2 - replaced(part.base, dummies)
        for part, dummy in dummies.items()
        if part.is_Pow and part.exp == sp.S.Half and not freeze(replaced(part.base, dummies))[1]
    ]
    # Roots come first in the order of the variables, so that division removes their squares.
    others = sp.Tuple(formula, *relations).free_symbols - set(thaw)
    field = _Fractions([*thaw, *others])
    top = field.convert(formula)[0]
    for relation in relations:
        if modulus := field.convert(relation)[0]:
            for _ in range(4):
                top = top * modulus.leading_coefficient() % modulus
    return bool(top == 0)


def _canonical_parts(expr: sp.Basic) -> dict[sp.Expr, sp.Expr]:
    """One way of writing each exponential, root and argument, so that equal parts are seen."""
    rule, stack, seen = {}, [expr], set()
    while stack:
        part = stack.pop()
        if part in seen or part.is_Atom:
            continue
        seen.add(part)
        if isinstance(part, sp.exp):
            rule[part] = sp.expand(sp.exp(sp.expand(part.args[0])))
        elif isinstance(part, sp.core.function.AppliedUndef):
            rule[part] = part.func(*map(sp.cancel, part.args))
        elif part.is_Pow and part.exp.is_Rational and part.exp.q == 2:
            root = sp.sqrt(sp.factor(part.base))
            rule[part] = root * part.base ** (part.exp - sp.S.Half)
        else:
            stack += part.args
    return rule


class _Fractions:
    """Rational functions in FLINT, whose polynomial gcd is far faster than SymPy's."""

    def __init__(self, symbols: list[sp.Symbol]) -> None:
        self.context = fmpz_mpoly_ctx.get(("x", max(1, len(symbols))), "lex")
        self.one = self.context.constant(1)
        pairs = zip(symbols, self.context.gens(), strict=False)
        self.known: dict[sp.Expr, tuple[Any, Any]] = {x: (g, self.one) for x, g in pairs}

    def convert(self, expr: sp.Expr) -> tuple[Any, Any]:
        if expr not in self.known:
            self.known[expr] = self.compute(expr)
        return self.known[expr]

    def compute(self, expr: sp.Expr) -> tuple[Any, Any]:
        if expr.is_Rational:
            return self.one * expr.p, self.one * expr.q
        if expr.is_Pow and expr.exp.is_Integer and abs(expr.exp) < 100:
            top, bottom = self.convert(expr.base)[:: 1 if expr.exp > 0 else -1]
            if not bottom:
                raise _TooLarge
            return top ** abs(expr.exp.p), bottom ** abs(expr.exp.p)
        if not (expr.is_Add or expr.is_Mul):
            raise _TooLarge
        top, bottom = self.convert(expr.args[0])
        for a, b in map(self.convert, expr.args[1:]):
            if max(len(top), len(bottom)) * max(len(a), len(b)) > 100 * _MOST_TERMS:
                raise _TooLarge
            if expr.is_Add:
                shared = bottom.gcd(b)
                top, bottom = top * (b / shared) + a * (bottom / shared), bottom * (b / shared)
            else:
                top, bottom = top * a, bottom * b
            common = top.gcd(bottom)
            top, bottom = top / common, bottom / common
        return top, bottom
