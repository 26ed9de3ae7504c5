"""A state that is scaled, thinned or branches, so that the equation takes x at other points."""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symbolic.algebra.tidy import vanishes
from symbolic.calculus.exact import has_exact_series, limit_at, slope_at
from symbolic.core.derivative import derivative_at
from symbolic.core.structures import Argument, Z, symbols_in
from symbolic.equations.iteration import ProvedIteration
from symbolic.equations.tied import Condition, ProvedTiedIteration, Side
from symbolic.recursions import rational
from symbolic.recursions.cases import Case, Unsupported
from symbolic.recursions.draws import Move
from symbolic.recursions.expectation import Terms
from symbolic.recursions.layout import Derived, Layout, Rule
from symbolic.recursions.piecewise import Linear


def require_no_chain(layout: Layout) -> None:
    if layout.size > 1:
        raise Unsupported("with a chain P, the state must be kept whole or cleared at each step")


def side_of(terms: Terms, rows: Sequence[sp.Expr], argument: Argument) -> Side:
    """x is 1 at the regular point, so a term there is a source."""
    point = argument.regular_point
    moving = [(factor, image) for image, factor in terms.items() if image != point and factor != 0]
    return Side(moving, rows, terms.get(point, sp.S.Zero))


def solved(
    layout: Layout, rule: Rule, side: Side, conditions: Sequence[Condition], own: sp.Expr
) -> Derived:
    """The equation x = own·x + side."""
    argument = layout.argument
    is_alone = own == 0 and side.source == 0
    load = growth([_slope(image, argument) for _, image in side.terms], is_always=is_alone)
    side = side.scaled(1 / (1 - own))
    equation: ProvedIteration | ProvedTiedIteration
    if is_alone and len(side.terms) == 1 and not conditions:
        ((K, g),) = side.terms
        equation = ProvedIteration(argument, K, g, layout.name)
    else:
        equation = ProvedTiedIteration.of(argument, side, conditions, layout.name)
    return Derived(rule, equation, equation.entries(argument), load)


def growth(slopes: Sequence[sp.Expr], *, is_always: bool) -> sp.Expr:
    """The load of a state that is multiplied by one of these factors, always or at times."""
    growing = [x for x in slopes if (x - 1).is_extended_nonnegative]
    if growing and not (is_always and len(growing) == len(slopes)):
        raise Unsupported(f"the state grows by the factor {growing[0]} in some steps, but not all")
    return sp.Max(*slopes) if slopes else sp.S.Zero


def _slope(image: sp.Expr, argument: Argument) -> sp.Expr:
    point = argument.regular_point
    if not vanishes(limit_at(image, argument, point) - point):
        raise Unsupported("a draw that depends on the state is tested, and another one is added")
    if not has_exact_series(image, argument, point):
        return derivative_at(image, argument, point)
    slope = slope_at(image, argument, point)
    return sp.oo if slope is None else slope


def of_counts(layout: Layout, high: list[tuple[Move, Case, Terms]]) -> Derived:
    """x = Σ K·(x(g) − Σ u_n gⁿ) + Σ u_n T_n, where u_n is the coefficient of zⁿ in x.

    A term with g(z) = z moves to the left. If it has a pole of order d at 0, its d zeros in the
    disk take the place of the first d coefficients, of which the equation then says nothing.
    """
    require_no_chain(layout)
    terms, fall = Terms(), 0
    for _, case, found in high:
        for image, factor in found.items():
            terms[image] = terms.get(image, 0) + factor
        if Z in found:
            increment = layout.linear(case) - Linear.of(layout.state)
            if not (lowest := case.lowest(increment).constant).is_number or lowest is -sp.oo:
                raise Unsupported(f"the step adds {increment.expr}, which needs a bound in numbers")
            fall = max(fall, -int(lowest))
    rows = [-sp.Add(*(K * g**n for g, K in terms.items())) for n in range(layout.levels)]
    for level, move, case in layout.low():
        rows[level] += sp.Add(*layout.next_state(move, case).values())
    ties = [Condition.tie(Z, n, 0, n) for n in range(fall, layout.levels)]
    for image in [g for g in terms if Z not in symbols_in(g) and g != 1]:
        ties.append(Condition.tie(Z, len(rows), image))
        rows.append(terms.pop(image))
    if (own := terms.pop(Z, sp.S.Zero)) != 0:
        layout.divisors.append(1 - limit_at(own, Z, sp.S.One))
    side = side_of(terms, rows, Z)
    cleared = Z**fall - sp.Add(*(Z**fall * x for x in sp.Add.make_args(own)))
    at_zeros = [Condition(zero, 0, side) for zero in rational.zeros(cleared, Z, fall)]
    return solved(layout, Rule.ITERATION, side, [*at_zeros, *ties], own)
