"""A reflection in which what is subtracted has a rational transform, with the denominator D.

The part of E[e^(−sL)] that lies below 0 then has the same poles. So the reflection adds a
polynomial over D, which is 0 at the regular point and has one unknown for each pole:

    x = x(g)·rise·fall + Σ u_k R_k / D.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy as sp

from symbolic.core.matrices import Layered
from symbolic.core.structures import S, Z
from symbolic.equations.matrix import (
    ServerEquation,
    SteadyEquation,
    steady_equation,
    transient_equation,
)
from symbolic.equations.tied import Condition
from symbolic.errors import UnstableQueueError
from symbolic.recursions import iterations, junctions, rational
from symbolic.recursions.branches import Branch, branches_of, reflection_of
from symbolic.recursions.cases import Unsupported
from symbolic.recursions.expectation import Terms
from symbolic.recursions.junctions import Junction
from symbolic.recursions.layout import Derived, Entries, Layout, Rule
from symbolic.recursions.rational import Denominator, fraction
from symbolic.recursions.walk import NEVER_FALLS


def obstacle(layout: Layout, branches: Sequence[Branch]) -> str | None:
    for branch in branches:
        if branch.subtracts_state:
            return f"{branch.reflection.inner.expr} subtracts the state"
        if not rational.is_rational(branch.fall, layout.argument):
            return f"that of what {branch.reflection.inner.expr} subtracts is not"
    if layout.levels and layout.argument == Z:
        return "low levels are treated apart although the fall has no bound"
    return None


def derive(layout: Layout, branches: Sequence[Branch], load: sp.Expr) -> Derived:
    argument = layout.argument
    if all(x.image in (argument, argument.regular_point) for x in branches):
        return _as_matrix(layout, branches, load)
    iterations.require_no_chain(layout)
    if layout.levels:
        raise Unsupported(f"{layout.state} = 0 is treated apart although the state is scaled")
    return _as_iteration(layout, branches)


def _denominator(layout: Layout, entries: Sequence[tuple[Branch, sp.Expr]]) -> Denominator:
    return Denominator.common(
        layout.argument, (fraction(x.fall, layout.argument) for x, _ in entries)
    )


def _cleared(layout: Layout, branch: Branch, common: Denominator) -> sp.Expr:
    return branch.rise * fraction(branch.fall, layout.argument).times(common)


def _numerators(common: Denominator) -> list[sp.Expr]:
    """For a time, the last over D tends to 1 far out, so that its unknown is P(L ≤ 0)."""
    if common.variable == Z:
        return [(Z - 1) * Z**k for k in range(common.degree)]
    return [c * S**k for k, c in enumerate(common.coefficients)][1:]


def _require_atom(layout: Layout, entries: Sequence[tuple[Branch, sp.Expr]]) -> None:
    for branch, _ in entries:
        if layout.argument == Z or not fraction(branch.fall, S).vanishes_far_out:
            raise Unsupported(
                f"0 is treated apart, and {branch.reflection.inner.expr} can be exactly 0"
            )


def _as_matrix(layout: Layout, branches: Sequence[Branch], load: sp.Expr) -> Derived:
    """One column for each junction, multiplied by its D."""
    argument = layout.argument
    at_zero = [
        x
        for _, move, case in layout.low()
        for x in branches_of(layout, reflection_of(layout, move, case))
    ]
    if reason := obstacle(layout, at_zero):
        raise Unsupported(f"a transform must be rational, and {reason}")
    ways = (way([*branches, *at_zero]) for way in (junctions.by_destination, junctions.by_origin))
    ends = min(ways, key=lambda way: sum(_denominator(layout, x.entries).degree for x in way))
    commons = [_denominator(layout, end.entries) for end in ends]
    size, degrees = len(ends), [common.degree for common in commons]
    # This sign makes the drift positive, and this scale gives s − λ + λG(s) for Poisson arrivals.
    is_poisson = argument == S and degrees == [1]
    scale = 1 / commons[0].coefficients[1] if is_poisson else sp.Integer(1 if argument == Z else -1)
    steps, source = Entries(size, size, argument), Entries(1, size, argument)
    boundary, last = Entries(sum(degrees), size, argument), []
    for m, (end, common) in enumerate(zip(ends, commons, strict=True)):
        for k, numerator in enumerate(_numerators(common), sum(degrees[:m])):
            boundary.add(k, [(m, scale)], numerator)
        last.append(sum(degrees[: m + 1]) - 1)
        if at_zero or end.after != end.restart:
            _require_atom(layout, end.entries)
        if at_zero and (end.after, end.restart) != (1, 1):
            raise Unsupported(f"{layout.state} = 0 is treated apart, and more is added after it")
        for branch, chance in end.entries:
            if branch.image != argument and not _is_low(layout, branch):
                share = layout.shares[branch.move.start] * chance
                source.add(0, [(m, scale * share)], _cleared(layout, branch, common))
    for origin, m, branch, chance in junctions.paths(ends):
        end, term = ends[origin], _cleared(layout, branch, commons[m])
        if branch.image == argument:
            steps.add(origin, [(m, -scale * chance)], end.after * term)
            boundary.add(last[origin], [(m, scale * chance)], (end.restart - end.after) * term)
        if at_zero:
            sign = 1 if _is_low(layout, branch) else -1
            boundary.add(last[origin], [(m, sign * scale * chance)], term)
    own = [sp.expand_mul(scale * x.expr, deep=False) for x in commons]
    M = Layered.diagonal(own) + steps.layered if steps else Layered.diagonal(own)
    R = boundary.layered if sum(degrees) else None
    is_plain = all(len(x.exits) == 1 and (x.after, x.restart) == (1, 1) for x in ends)
    names = (layout.name if is_plain else "y", "u")
    if source:
        equation = transient_equation(argument, M, names, source=source.first_row, R=R)
    elif R is None:
        raise UnstableQueueError(NEVER_FALLS)
    else:
        is_server = is_poisson and len(branches) == 1 and _is_pure_gap(layout, branches[0])
        kind = ServerEquation if is_server else SteadyEquation
        equation = steady_equation(argument, M, names, R=R, kind=kind)
    values = [
        x.after * y + ((x.restart - x.after) * equation.unknowns[k] if x.after != x.restart else 0)
        for x, y, k in zip(ends, equation.entries(argument), last, strict=True)
    ]
    is_bare = all((x.after, x.restart) == (1, 1) for x in ends)
    parts = junctions.by_state(ends, values, layout.size)
    total = equation.total(argument) if is_bare else sp.Add(*values)
    return Derived(Rule.RATIONAL_FALL, equation, parts, load, total)


def _is_low(layout: Layout, branch: Branch) -> bool:
    return layout.state in branch.reflection.case.pinned


def _is_pure_gap(layout: Layout, branch: Branch) -> bool:
    """Whether the fall is one exponential time, so that the drift is 1 − ρ."""
    reflection = branch.reflection
    falling = [x for x, c in reflection.inner.terms.items() if c.is_negative]
    is_free = len(falling) == 1 and not any(
        falling[0] in amount.expr.free_symbols for amount in reflection.case.amounts.values()
    )
    return is_free and fraction(branch.fall, S).top == 1


def _as_iteration(layout: Layout, branches: Sequence[Branch]) -> Derived:
    """Each pole must cancel. If a term has g(s) = s, the poles are the zeros that it brings."""
    argument, terms = layout.argument, Terms()
    rows: list[sp.Expr] = []
    conditions: list[Condition] = []
    ends = junctions.by_destination(branches)
    commons = [_denominator(layout, end.entries) for end in ends]
    for end, common in zip(ends, commons, strict=True):
        inner, numerators = Terms(), _numerators(common)
        for branch, _ in end.entries:
            whole = end.after * branch.rise * branch.fall
            terms[branch.image] = terms.get(branch.image, 0) + whole
            inner[branch.image] = inner.get(branch.image, 0) + _cleared(layout, branch, common)
        side = iterations.side_of(inner, [*[sp.S.Zero] * len(rows), *numerators], argument)
        conditions += [Condition(root, order, side) for root, order in common.roots()]
        rows += [end.after * sp.together(x / common.expr) for x in numerators]
        if end.after != end.restart:
            _require_atom(layout, end.entries)
            rows[-1] += end.restart - end.after
    own = terms.pop(argument, sp.S.Zero)
    side = iterations.side_of(terms, rows, argument)
    if own != 0 and rows:
        zeros = _zeros(layout, ends, commons)
        conditions = [Condition(zero, 0, side) for zero in zeros]
    rule = Rule.RATIONAL_FALL if rows else Rule.ITERATION
    return iterations.solved(layout, rule, side, conditions, own)


def _zeros(layout: Layout, ends: list[Junction], commons: list[Denominator]) -> Sequence[sp.Expr]:
    """Of D·(1 − K), for the steps K that keep the state whole."""
    argument, common = layout.argument, max(commons, key=lambda x: x.degree)
    kept = [(end, x) for end in ends for x, _ in end.entries if x.image == argument]
    own = Denominator.common(argument, (fraction(x.fall, argument) for _, x in kept))
    if sum(x.degree for x in commons) > common.degree or own != common:
        raise Unsupported(
            "steps that keep the state and steps that scale it subtract different laws"
        )
    cleared = common.expr - sp.Add(*(end.after * _cleared(layout, x, common) for end, x in kept))
    return rational.zeros(cleared, argument, common.degree)
