"""Where the formula of a transform is an expectation, and not only its continuation."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import freeze, replaced, size, vanishes
from symbolic.calculus.exact import is_explicit
from symbolic.calculus.witness import is_covered, without_witness
from symbolic.conditions.facts import Conditions, Reason
from symbolic.conditions.roots import placements
from symbolic.conditions.signs import generic_point
from symbolic.core import engines
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import Argument, Z, symbols_in
from symbolic.display.labels import written
from symbolic.errors import ModelError

_LONGEST_WITH_POLES_FOUND = 200


def require_convergence(conditions: Conditions, node: Any, formula: sp.Expr) -> None:
    """Outside its region a transform's formula goes on, even where the expectation is infinite."""
    x, at = node.subject.argument, node.at
    if any(isinstance(each, Argument) for each in symbols_in(at)):
        return
    reach = at if not at.is_number else abs(at) if x == Z else sp.re(at)
    is_real = (
        is_explicit(reach) and not reach.has(sp.I) and all(y.is_real for y in symbols_in(reach))
    )
    if is_real and conditions.implies(Fact(1 - reach**2 if x == Z else reach, strict=False)):
        return
    if not symbols_in(node) and not general_laws(node):
        with suppress(ArithmeticError):
            engines.evaluate(node, digits=3)
            return
    refusal = Reason.CONVERGENCE.refusal(f"{node} lies at or beyond a singularity of the transform")
    factors = _poles(formula, x) if is_real else None
    for factor in factors or ():
        if sp.degree(factor, x) <= 2:
            for margin, _ in none_up_to(factor, x, reach):
                conditions.assume(conditions.reduced(margin), Reason.CONVERGENCE, refusal=refusal)
    for radicand in _branch_points(formula, x) if is_real else ():
        for margin, _ in none_up_to(radicand, x, reach):
            reduced = conditions.reduced(margin)
            conditions.assume(reduced, Reason.CONVERGENCE, strict=False, refusal=refusal)
    if factors is None or any(sp.degree(f, x) > 2 for f in factors):
        _require_witness(conditions, node)
        conditions.state(written(r"#0\text{ converges}", node), Reason.CONVERGENCE)


def _require_witness(conditions: Conditions, node: Any) -> None:
    """No inequality says where it converges, so the numerics must find that it does somewhere."""
    variable = node.subject
    typical = node.at.xreplace(generic_point(symbols_in(node.at)))
    depth = 1 - abs(typical) if variable.argument == Z else sp.re(typical)
    if not (is_explicit(depth) and depth.is_negative and is_covered(node)):
        return
    failure = without_witness(node, node, conditions.facts, (ModelError,), far=True)
    if failure is None:
        return
    try:
        engines.evaluate(variable.moment(0), failure.point, digits=3)
    except (ModelError, ArithmeticError):
        # The model itself has no numbers there, which says nothing of its transform.
        return
    raise Reason.CONVERGENCE.refusal(f"{node} has a value {failure}")


def _poles(formula: sp.Expr, x: Argument) -> list[sp.Expr] | None:
    """The factors of the denominator, if it is certain that none of them cancels."""
    if size(formula) > _LONGEST_WITH_POLES_FOUND or freeze(formula)[1]:
        return None
    return [f for f, _ in factor_list(sp.denom(sp.cancel(formula)))[1] if f.has(x)]


def _branch_points(formula: sp.Expr, x: Argument) -> Iterator[sp.Expr]:
    """The simple factors of degree 1 or 2 under each square root whose sign matters."""
    roots = [y for y in formula.atoms(sp.Pow) if (2 * y.exp).is_odd and x in symbols_in(y)]
    if size(formula) > _LONGEST_WITH_POLES_FOUND or len({y.base for y in roots}) != 1:
        return
    radicand, turned = roots[0].base, replaced(formula, {y: -y for y in roots})
    if not freeze(radicand)[1] and radicand.is_polynomial(x) and not vanishes(formula - turned):
        yield from (f for f, k in factor_list(radicand)[1] if k == 1 and sp.degree(f, x) in (1, 2))


def none_up_to(factor: sp.Expr, x: Argument, edge: sp.Expr) -> tuple[Fact, ...]:
    """That a factor of degree 1 or 2 has no root with |z| ≤ |edge|, or with Re s ≥ edge."""
    y = sp.Dummy()
    moved = sp.Poly(factor.xreplace({x: edge * y if x == Z else edge + y}), y)
    return placements(moved, in_disk=x == Z)[0].facts
