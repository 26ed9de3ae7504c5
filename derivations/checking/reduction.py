"""Reduce a closed form by what is known of its parts, in exact arithmetic.

The closed form is a rational function of symbols, transforms, unknowns, zeros and roots. It is zero
if its numerator is, given the boundary conditions, det M = 0 at a zero, the square of a root,
x(s) = K(s) x(g(s)), and that two equations share their zeros or their unknowns.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import sympy as sp

from derivations.checking import twins
from derivations.checking.rational import Field, Ratio, Rules, in_a_field
from symbolic import IterationEquation, MatrixEquation
from symbolic.algebra.tidy import all_nodes, vanishes
from symbolic.calculus.exact import Exact
from symbolic.core.sources import Solution
from symbolic.equations.linear.boundary import Row, condition_rows
from symbolic.equations.matrix import Unknown, Zero

_MOST_UNKNOWNS_SOLVED, _MOST_SOLVED_FOR_TWINS = 2, 3
_ARGS_OF_PLAIN_ITERATION = 4
"""Its variable, K, g and its name. One with more has further terms."""


def is_zero(calculus: Exact, formula: sp.Expr) -> bool:
    return any(ratio.top == 0 for _, ratio in reductions(calculus, formula))


def reductions(calculus: Exact, formula: sp.Expr) -> Iterator[tuple[Field, Ratio]]:
    """Equal forms of the formula. More is written out in each, so an easy proof stays small."""
    for rules, unfold in _stages(calculus, formula):
        field, ratio = _reduced(calculus, formula, rules, unfold=unfold)
        if ratio.bottom != 0:
            yield field, ratio


def _stages(calculus: Exact, formula: sp.Expr) -> Iterator[tuple[Rules, bool]]:
    nodes = all_nodes(formula)
    rules = twins.same_solutions(calculus, nodes)
    rules |= _iteration_steps(calculus, [x for x in nodes if x not in rules])
    yield rules, False
    if nodes:
        yield rules, True
    equations = list(dict.fromkeys(x.equation for x in nodes if isinstance(x, Unknown | Zero)))
    shared: Rules = {}
    for first, second in combinations(equations, 2):
        if not any(x in shared for x in (*first.zeros, *second.zeros)):
            zeros = twins.same_zeros(calculus, first, second)
            shared |= zeros
            if zeros and _have_same_conditions(calculus, first, second, zeros):
                shared |= dict(zip(second.unknowns, first.unknowns, strict=True))
    rules = rules | shared
    unsolved = [x for x in equations if x.unknowns and x.unknowns[0] not in shared]
    normalised = {u: x for each in unsolved for u, x in _normalisation(calculus, each)}
    if normalised or shared:
        yield rules | normalised, True
    most = _MOST_SOLVED_FOR_TWINS if shared else _MOST_UNKNOWNS_SOLVED
    if unsolved and all(len(each.unknowns) <= most for each in unsolved):
        unknowns = (u for each in unsolved for u in each.unknowns)
        yield rules | {u: calculus.number(u.definition) for u in unknowns}, True


def _have_same_conditions(
    calculus: Exact, first: MatrixEquation, second: MatrixEquation, zeros: Rules
) -> bool:
    """Whether each condition on one boundary vector is a multiple of one on the other."""
    count = len(first.unknowns)
    if not count or (count, first.zero_count) != (len(second.unknowns), second.zero_count):
        return False

    def is_nothing(entry: sp.Expr) -> bool:
        top, bottom = _reduced(calculus, calculus.number(entry), zeros, unfold=True)[1]
        return bool(top == 0 and bottom != 0)

    def are_multiples(a: Row, b: Row) -> bool:
        pivot = next((j for j, x in enumerate(a) if not is_nothing(x)), None)
        if pivot is None or is_nothing(b[pivot]):
            return False
        return all(is_nothing(x * b[pivot] - y * a[pivot]) for x, y in zip(a, b, strict=True))

    rows = (condition_rows(calculus, each) for each in (first, second))
    return twins.has_simple_zeros(calculus, first) and all(map(are_multiples, *rows))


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
        x
        for x in nodes
        if isinstance(x, Solution)
        and isinstance(x.source, IterationEquation)
        and len(x.source.args) == _ARGS_OF_PLAIN_ITERATION
    ]
    rules: Rules = {}
    for value in values:
        equation, point = value.source, value.argument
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


def _reduced(
    calculus: Exact, formula: sp.Expr, rules: Rules, *, unfold: bool
) -> tuple[Field, Ratio]:
    return in_a_field(lambda x: (x, _remainder(calculus, x, formula)), rules, unfold=unfold)


def _remainder(calculus: Exact, field: Field, formula: sp.Expr) -> Ratio:
    top, bottom = field(formula)
    if top == 0:
        return Ratio(top, bottom)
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
            (top, above), (bottom, below) = (
                field.remainder(x, modulus, place) for x in (top, bottom)
            )
            if top != 0:
                top, bottom = (
                    top * lead ** max(0, below - above),
                    bottom * lead ** max(0, above - below),
                )
        elif modulus != 0:
            top, bottom = top % modulus, bottom % modulus
    return Ratio(top, bottom)


def _condition(calculus: Exact, field: Field, zero: Zero) -> Any:
    """det M at a zero, without the factor that vanishes only at the regular point."""
    modulus = field(calculus.number(zero.condition.lhs)).top
    regular = field(zero - zero.equation.variable.regular_point).top
    while modulus != 0 and modulus % regular == 0:
        modulus /= regular
    return modulus.primitive()[1]
