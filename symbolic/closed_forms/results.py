"""What `doit` returns: plain SymPy where it can, and otherwise a formula in named parts."""

from __future__ import annotations

from functools import lru_cache

import sympy as sp

from symbolic.algebra.exact import Exact
from symbolic.algebra.samples import admissible_points
from symbolic.algebra.tidy import (
    all_nodes,
    fingerprint,
    freeze,
    nodes_in,
    replaced,
    short,
    size,
    unfolded,
    vanishes,
    with_positive_factors,
)
from symbolic.core.nodes import Named, NamedDerivative
from symbolic.equations.matrix import Unknown
from symbolic.errors import ModelError
from symbolic.laws.base import Law

_FEW_SYMBOLS, _FEW_NAMES, _SHORT_FORMULA = 6, 20, 100


def _arithmetic_for(expr: sp.Expr) -> Exact:
    """A law's own moments are cheap at any order."""
    return Exact(limited=not isinstance(getattr(expr, "subject", None), Law))


def with_names(expr: sp.Expr, calculus: Exact | None = None) -> sp.Expr:
    """The closed form with its named parts kept, for display."""
    result = (calculus or _arithmetic_for(expr)).number(expr)
    if result.has(sp.nan, sp.zoo):
        raise ModelError(f"{expr} is undefined: it divides by zero, or by an infinite moment")
    return _inline_last_step(result)


def _inline_last_step(expr: sp.Expr) -> sp.Expr:
    """Write out the moments that nothing else uses: they are the result itself."""
    names = [node for node in all_nodes(expr) if isinstance(node, Named)]
    used = {inner for name in names for inner in nodes_in(name.definition)}
    last = [x for x in names if x not in used and isinstance(x, NamedDerivative)]
    return replaced(expr, {name: name.definition for name in last})


@lru_cache(maxsize=256)
def closed_form(expr: sp.Expr) -> sp.Expr:
    """Plain SymPy if every part is explicit; otherwise a formula in named parts."""
    if isinstance(expr, Named):
        return expr
    calculus = _arithmetic_for(expr)
    result = with_names(expr, calculus)
    implicit = [node for node in all_nodes(result) if not isinstance(node, Named)]
    only_unknowns = implicit and all(isinstance(node, Unknown) for node in implicit)
    # The unknowns drop out where the types do not matter, as for equal rows.
    if only_unknowns and fingerprint(result, 1, Unknown) == fingerprint(result, 2, Unknown):
        plain = unfolded(result, short)
        without = replaced(plain, dict.fromkeys(implicit, sp.S.Zero))
        if vanishes(plain - without):
            return _polished(calculus, without)
    if implicit:
        return _written_out(calculus, result)
    return _polished(calculus, unfolded(result, short))


def _written_out(calculus: Exact, result: sp.Expr) -> sp.Expr:
    """Names help a long formula, but only hide a short one. That is given in the zero itself."""
    nodes = all_nodes(result)
    symbols = {x for part in [result, *nodes] for x in _visible_symbols(part)}
    if len(symbols) > _FEW_SYMBOLS or len(nodes) > _FEW_NAMES:
        return result
    plain = _polished(calculus, unfolded(result, short))
    if size(plain) > _SHORT_FORMULA:
        return result
    simple = [
        u for u in nodes_in(plain) if isinstance(u, Unknown) and len(u.equation.unknowns) == 2
    ]
    rule = {
        u: calculus.formula(u.definition)
        for u in simple
        if u.equation.proved and u.equation.zero_count == 1
    }
    if all(size(x) <= _SHORT_FORMULA for x in rule.values()):
        return replaced(plain, rule)
    return plain


def _visible_symbols(part: sp.Expr) -> set[sp.Symbol]:
    formula = part.definition if isinstance(part, Named) else part
    return freeze(formula)[0].free_symbols & formula.free_symbols


def _polished(calculus: Exact, formula: sp.Expr) -> sp.Expr:
    """Factored as a whole, or by terms for a sum of exponentials, with 1 − ρ and not ρ − 1."""
    best = short(formula)
    if formula.has(sp.exp, sp.KroneckerDelta):
        best = min(sp.Add(*map(short, sp.Add.make_args(formula))), best, key=size)
    if not best.free_symbols or not calculus.models:
        return best
    point = next(admissible_points(calculus, best.free_symbols), None)
    return best if point is None else with_positive_factors(best, point)
