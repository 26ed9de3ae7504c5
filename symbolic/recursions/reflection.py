"""Lindley's recursion and its relatives: choose the side whose transform is rational."""

from __future__ import annotations

import sympy as sp

from symbolic.core.structures import S
from symbolic.equations.iteration import ProvedIteration
from symbolic.recursions import expectation, falls, rational, rises
from symbolic.recursions.branches import (
    Branch,
    Reflection,
    branches_of,
    erlang_gap,
    given_gap,
    reflection_of,
)
from symbolic.recursions.cases import Unsupported
from symbolic.recursions.layout import Derived, Layout, Rule
from symbolic.recursions.piecewise import Linear


def derive(layout: Layout) -> Derived:
    argument = layout.argument
    reflections = [reflection_of(layout, move, case) for move, case in layout.high]
    if len(reflections) == 1 and (gated := _with_shared_gap(layout, reflections[0])):
        return gated
    branches = [x for reflection in reflections for x in branches_of(layout, reflection)]
    by_fall, by_rise = falls.obstacle(layout, branches), rises.obstacle(layout, branches)
    if by_fall and by_rise:
        raise Unsupported(
            f"neither side's transform is rational where it must be: {by_fall}, and {by_rise}"
        )
    is_whole = all(x.image == argument for x in branches)
    if not by_fall and not by_rise and layout.size == 1 and not layout.levels and is_whole:
        # Either way the unknowns are as many as the poles, but the fall gives a moment recursion.
        poles = [
            sum(rational.fraction(x, argument).bottom.degree for x in side)
            for side in ({x.fall for x in branches}, {rises.rise_of(x, layout) for x in branches})
        ]
        by_fall = "it has more poles" if poles[0] > 2 * poles[1] + 2 else None
    rule = rises if by_fall else falls
    return rule.derive(layout, branches, _load(layout, reflections, branches))


def _load(layout: Layout, reflections: list[Reflection], branches: list[Branch]) -> sp.Expr:
    """A state that is ever cleared, scaled or subtracted has no drift to overcome."""
    if others := [x for x in branches if x.image != layout.argument]:
        if len(others) < len(branches):
            layout.rely_on((x.move, rises.mass_of(x, layout.argument)) for x in others)
        return sp.S.Zero
    return layout.load([(x.move, x.case, form) for x in reflections for form in (x.inner, x.after)])


def _with_shared_gap(layout: Layout, reflection: Reflection) -> Derived | None:
    """W′ = max(W + Y − A, 0) + B, where A is exponential and E[e^(−sB) | A] = b(s) e^(−φ(s)A).

    That weight turns the rate ν of A into g = ν + φ(s). With F = x·Y, the lack of memory gives
    x(s) = b (ν/g) (s F(g) − g F(s))/(s − g).
    """
    move, case, inner, after = reflection.move, reflection.case, reflection.inner, reflection.after
    gap = erlang_gap(case, inner)
    is_plain = layout.argument == S and layout.size == 1 and not layout.levels and not case.pinned
    if not (gap and is_plain and reflection.is_entangled and after == reflection.restart):
        return None
    if case.laws[gap].shape != 1:
        return None
    rest = inner.without(gap)
    others = Reflection(move, case, rest, after + Linear.of(gap), after)
    if others.is_entangled or not case.is_never_negative(rest):
        return None
    terms = layout.transform(move, case, rest)
    if list(terms) != [S]:
        return None
    ((exponent, b),) = given_gap(case, after, gap).items()
    layout.transform(move, case, after, expectation.groups(case, after))
    scale, work = -inner.terms[gap], terms[S]
    rate = case.laws[gap].rate / scale
    g = rate + exponent / scale
    K = b * rate / g * S * work.xreplace({S: g}) / (S - g + rate * b * work)
    equation = ProvedIteration(S, K, g, layout.name)
    load = layout.load([(move, case, inner), (move, case, after)])
    return Derived(Rule.SHARED_GAP, equation, equation.entries(S), load)
