"""Prove that a difference of quantities is identically zero, from its closed form.

The closed form is a rational function of symbols, transforms, unknowns, zeros and roots. It is zero
if its numerator is, given what is known of those parts: the boundary conditions, det M = 0 at a
zero, the square of a root, and x(s) = K(s) x(g(s)). The arithmetic is exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from derivations.checking.rational import Field, TooFewVariables
from derivations.checking.watchdog import within
from symbolic import IterationEquation, MatrixEquation, ModelError
from symbolic.algebra.exact import Exact
from symbolic.algebra.tidy import all_nodes, vanishes
from symbolic.core.sources import Solution
from symbolic.equations.matrix import Unknown, Zero

SECONDS = 10

_WIDTHS = (24, 64, 256)
_MOST_UNKNOWNS_SOLVED = 2

Rules = dict[sp.Expr, sp.Expr]


def proves_zero(*differences: sp.Expr, seconds: float = SECONDS) -> bool:
    """Whether all are zero. False means only that no proof was found in this processor time."""

    def attempt() -> bool:
        calculus = Exact()
        return all(_is_zero(calculus, calculus.number(each)) for each in differences)

    try:
        return within(seconds, attempt)
    except (ModelError, ArithmeticError, NotImplementedError, RecursionError, TimeoutError):
        return False


def _is_zero(calculus: Exact, formula: sp.Expr) -> bool:
    for rules, unfold in _stages(calculus, formula):
        for width in _WIDTHS:
            try:
                if _reduces_to_zero(calculus, Field(width, rules, unfold=unfold), formula):
                    return True
                break
            except TooFewVariables:
                continue
    return False


def _stages(calculus: Exact, formula: sp.Expr) -> Iterator[tuple[Rules, bool]]:
    """More is written out at each stage, so that an easy proof stays small."""
    nodes = all_nodes(formula)
    rules = _iteration_steps(calculus, nodes)
    yield rules, False
    if nodes:
        yield rules, True
    equations = {x.equation for x in nodes if isinstance(x, Unknown)}
    if normalised := {u: x for each in equations for u, x in _normalisation(calculus, each)}:
        yield rules | normalised, True
    if equations and all(len(each.unknowns) <= _MOST_UNKNOWNS_SOLVED for each in equations):
        unknowns = (u for each in equations for u in each.unknowns)
        yield rules | {u: calculus.number(u.definition) for u in unknowns}, True


def _normalisation(calculus: Exact, equation: MatrixEquation) -> list[tuple[sp.Expr, sp.Expr]]:
    """The last unknown in terms of the others, if the regular point gives that."""
    if not equation.weights:
        return []
    *weights, weight, constant = equation.regular_point(calculus).conditions()[-1]
    *others, last = equation.unknowns
    rest = sp.Add(constant, *(w * u for w, u in zip(weights, others, strict=True)))
    return [] if vanishes(weight) else [(last, -rest / weight)]


def _iteration_steps(calculus: Exact, nodes: list[Any]) -> Rules:
    """x(s) = K(s) x(g(s)), where x(g(s)) is in the formula too, or is explicit."""
    values = [
        x for x in nodes if isinstance(x, Solution) and isinstance(x.source, IterationEquation)
    ]
    rules: Rules = {}
    for value in values:
        equation, _, point = value.args
        K, g = (f.xreplace({equation.variable: point}) for f in (equation.K, equation.g))
        following = calculus.number(equation.total(g))
        # Leaving out the values that have a rule keeps the rules free of cycles.
        others = [x for x in values if x != value and x not in rules and x.source == equation]
        if isinstance(following, Solution):
            same = (x for x in others if vanishes(x.argument - calculus.number(g)))
            following = next(same, None)
        if following is not None:
            rules[value] = calculus.number(K) * following
    return rules


def _reduces_to_zero(calculus: Exact, field: Field, formula: sp.Expr) -> bool:
    top, bottom = field(formula)
    if top == 0:
        return True
    # Outer parts go first, since their relations bring in the inner ones.
    for place, part in reversed(list(enumerate(field.parts))):
        if part.is_Pow:
            square = field(part.base)
            modulus = field.context.gen(place) ** 2 * square.bottom - square.top
        elif isinstance(part, Zero) and field.unfold:
            modulus = _condition(calculus, field, part)
        else:
            continue
        lead = field.leading(modulus, place)
        if modulus.degrees()[place] > 0 and not any(x.has(part) for x in field.parts_of(lead)):
            top, bottom = (field.remainder(x, modulus, place) for x in (top, bottom))
        elif modulus != 0:
            top, bottom = top % modulus, bottom % modulus
    return bool(top == 0 and bottom != 0)


def _condition(calculus: Exact, field: Field, zero: Zero) -> Any:
    """det M at a zero, without the factor that vanishes only at the regular point."""
    modulus = field(calculus.number(zero.condition.lhs)).top
    regular = field(zero - zero.equation.variable.regular_point).top
    while modulus != 0 and modulus % regular == 0:
        modulus /= regular
    return modulus.primitive()[1]
