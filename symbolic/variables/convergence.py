"""Where the formula of a transform is an expectation, and not only its continuation."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import freeze, size
from symbolic.calculus.exact import is_explicit, limit_at
from symbolic.conditions.facts import Conditions, Reason
from symbolic.conditions.roots import placements
from symbolic.conditions.signs import generic_point
from symbolic.core import engines
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import Argument, S, Z, distinct_parts, symbols_in
from symbolic.display.labels import written

_LONGEST_WITH_POLES_FOUND = 200


def require_convergence(
    conditions: Conditions, variable: Any, formula: sp.Expr, at: sp.Expr
) -> None:
    """Outside its region a transform's formula goes on, even where the expectation is infinite."""
    x = variable.argument
    if any(isinstance(each, Argument) for each in symbols_in(at)):
        return
    reach = at if not at.is_number else abs(at) if x == Z else sp.re(at)
    is_real = (
        is_explicit(reach) and not reach.has(sp.I) and all(y.is_real for y in symbols_in(reach))
    )
    if is_real and conditions.implies(Fact(1 - reach**2 if x == Z else reach, strict=False)):
        return
    node = variable.transform(at)
    if not symbols_in(node) and not general_laws(node):
        with suppress(ArithmeticError):
            engines.evaluate(node, digits=3)
            return
    refusal = Reason.CONVERGENCE.refusal(f"{node} lies at or beyond a singularity of the transform")
    if is_real and not at.has(sp.I) and _is_beyond_a_law(conditions, variable, formula, at):
        raise refusal
    factors = _poles(formula, x) if is_real else None
    for factor in factors or ():
        if sp.degree(factor, x) <= 2:
            for margin, _ in none_up_to(factor, x, reach):
                conditions.assume(conditions.reduced(margin), Reason.CONVERGENCE, refusal=refusal)
        elif conditions.excludes(*_needed_for_none(factor, x, reach)):
            raise refusal
    if factors is None or any(sp.degree(f, x) > 2 for f in factors):
        conditions.state(written(r"#0\text{ converges}", node), Reason.CONVERGENCE)


def _is_beyond_a_law(conditions: Conditions, variable: Any, formula: sp.Expr, at: sp.Expr) -> bool:
    """Between 0 and a real point at which it converges, a transform is real, finite and positive.

    The places to look are the point itself, and those where the model's laws stop converging.
    """
    x, there = variable.argument, formula.xreplace({variable.argument: at})
    numbers = (part for part in there.atoms(sp.Function, sp.Pow, type(sp.I)) if part.is_number)
    if not formula.has(sp.I) and any(map(_is_complex, numbers)):
        return _is_complex(there.xreplace(generic_point(symbols_in(there))))
    laws = (part for part in distinct_parts(variable) if hasattr(part, "traits"))
    for decay in dict.fromkeys(law.traits.decay for law in laws if law.argument == x == S):
        if decay not in (None, 0, sp.oo) and conditions.implies(Fact(-decay - at, strict=False)):
            edge = limit_at(formula, S, -decay) if is_explicit(formula) else sp.S.One
            mass = limit_at(formula, S, sp.S.Zero) if is_explicit(formula) else sp.S.One
            if sp.zoo not in (edge, mass) and conditions.excludes(Fact(edge - mass, strict=False)):
                return True
    return False


def _is_complex(number: sp.Expr) -> bool:
    real, imaginary = sp.N(number).as_real_imag() if number.is_number else (0, sp.S.Zero)
    return bool(imaginary.is_Float and abs(imaginary) * 10**10 > abs(real))


def _needed_for_none(factor: sp.Expr, x: Argument, edge: sp.Expr) -> list[Fact]:
    """A polynomial with no root in the closed right half-plane has coefficients of one sign."""
    y = sp.Dummy()
    moved = factor.xreplace({x: edge * (1 - y) / (1 + y) if x == Z else edge + y})
    coefficients = sp.Poly(sp.numer(sp.together(moved)), y).all_coeffs()
    return [Fact(c * coefficients[0]) for c in coefficients[1:]]


def _poles(formula: sp.Expr, x: Argument) -> list[sp.Expr] | None:
    """The factors of the denominator, if it is certain that none of them cancels."""
    if size(formula) > _LONGEST_WITH_POLES_FOUND or freeze(formula)[1]:
        return None
    return [f for f, _ in factor_list(sp.denom(sp.cancel(formula)))[1] if f.has(x)]


def none_up_to(factor: sp.Expr, x: Argument, edge: sp.Expr) -> tuple[Fact, ...]:
    """That a factor of degree 1 or 2 has no root with |z| ≤ |edge|, or with Re s ≥ edge."""
    y = sp.Dummy()
    moved = sp.Poly(factor.xreplace({x: edge * y if x == Z else edge + y}), y)
    return placements(moved, in_disk=x == Z)[0].facts
