"""A reflection in which what is added has a rational transform, or is a bounded count.

All is done in the reflected variable t, which is −s or 1/z. There the rise has its poles in the
region, with the denominator D, and x − x·K is analytic. If D·(I − K) = Q·V is the Wiener–Hopf
factorisation, the plain walk has x = c·Q⁻¹·D. Steps that clear or subtract the state, and low
levels, only change the numerator, which follows from the poles cancelling.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.calculus.exact import limit_at
from symbolic.core.matrices import Layered
from symbolic.core.structures import Argument, S, Z, symbols_in
from symbolic.equations.matrix import transient_equation
from symbolic.equations.poles import MIRRORED, PoleLadder
from symbolic.equations.tied import Condition, ProvedTiedIteration, Side
from symbolic.recursions import iterations, junctions, rational
from symbolic.recursions.branches import Branch, branches_of, reflection_of
from symbolic.recursions.cases import Unsupported
from symbolic.recursions.layout import Derived, Entries, Layout, Rule
from symbolic.recursions.rational import (
    Denominator,
    Fraction,
    fraction,
    polynomial,
    reflected,
    reflected_polynomial,
)


def obstacle(layout: Layout, branches: Sequence[Branch]) -> str | None:
    argument = layout.argument
    is_scaled = any(_scale(x, argument) is not None for x in branches)
    is_kept = is_scaled or any(x.image == argument for x in branches)
    for x in branches:
        inner = x.reflection.inner.expr
        is_fixed = x.image in (argument, argument.regular_point) or x.subtracts_state
        if x.image != argument.regular_point and is_scaled == (_scale(x, argument) is None):
            return "a state that is scaled in some steps and kept in others needs that one"
        if not is_fixed and not is_scaled:
            return f"a state that branches, as in {inner}, needs that one"
        if x.after != x.restart:
            return "a restart from 0 needs that one"
        needed = [x.rise] * (is_kept or not _is_fresh(layout, x)) + [x.after] * is_kept
        if not all(rational.is_rational(each, argument) for each in needed):
            return f"that of what {(x.reflection.inner + x.reflection.after).expr} adds is not"
    return None


def _scale(branch: Branch, argument: Argument) -> sp.Expr | None:
    """The factor of a time that is neither kept, cleared nor subtracted."""
    if argument == Z or branch.subtracts_state or branch.image in (S, 0):
        return None
    return None if (scale := branch.image / S).has(S) else scale


def rise_of(branch: Branch, layout: Layout) -> sp.Expr:
    """In the reflected variable, if it must be rational."""
    rise = reflected(branch.rise * branch.after, layout.argument)
    return rise if rational.is_rational(rise, layout.argument) else sp.S.One


def _is_fresh(layout: Layout, branch: Branch) -> bool:
    """Whether the next state is known outright."""
    return branch.image == layout.argument.regular_point and not branch.fall.has(layout.argument)


def derive(layout: Layout, branches: Sequence[Branch], load: sp.Expr) -> Derived:
    if not layout.levels and all(x.image == layout.argument for x in branches):
        if layout.argument == Z and (span := _span(branches)) > 1:
            return _on_lattice(layout, branches, load, span)
        return _plain(layout, branches, load)
    if layout.size > 1:
        raise Unsupported(
            "with a chain P, the state must not be scaled, and one that is cleared or has low "
            "levels apart needs a bounded or rational fall"
        )
    if any(_scale(x, layout.argument) is not None for x in branches):
        return _scaled(layout, branches)
    return _by_poles(layout, branches, load)


def _span(branches: Sequence[Branch]) -> int:
    """The largest d for which every transform is written in z^d."""

    def span(expr: sp.Basic) -> int:
        if expr.is_Pow and expr.base == Z and expr.exp.is_Integer:
            return abs(int(expr.exp))
        return 1 if expr == Z else math.gcd(*(span(x) for x in expr.args if Z in symbols_in(x)))

    return math.gcd(*(span(f) for x in branches for f in (x.rise, x.fall, x.after)))


def _on_lattice(layout: Layout, branches: Sequence[Branch], load: sp.Expr, span: int) -> Derived:
    """Counted in units of its span, the walk has no zeros on the unit circle."""
    unit = {Z: Z ** sp.Rational(1, span)}
    scaled = [
        replace(x, **{name: getattr(x, name).xreplace(unit) for name in ("rise", "fall", "after")})
        for x in branches
    ]
    derived = _plain(layout, scaled, load)
    return replace(derived, parts=[x.xreplace({Z: Z**span}) for x in derived.parts])


def _scaled(layout: Layout, branches: Sequence[Branch]) -> Derived:
    after, scales = branches[0].after, [x.image / S for x in branches]
    if layout.levels or any(x.after != after for x in branches):
        raise Unsupported("the state is scaled, and its reflections are not all alike")
    rises = [
        _split(x.rise * (after.xreplace({S: x.image}) if x.image != 0 else 1), S) for x in branches
    ]
    common = Denominator.common(S, rises)
    terms = [
        sp.Tuple((rise.times(common) * reflected(x.fall, S)).xreplace({S: MIRRORED}), scale)
        for x, rise, scale in zip(branches, rises, scales, strict=True)
    ]
    orders = {root: order + 1 for root, order in common.roots()}
    poles = sp.Tuple(*(sp.Tuple(*pair) for pair in orders.items()))
    equation = PoleLadder(S, sp.Tuple(*terms), poles, Str(layout.name if after == 1 else "y"))
    load = iterations.growth([x for x in scales if x != 0], is_always=0 not in scales)
    return Derived(Rule.SCALED_RISE, equation, [after * equation.total(S)], load)


def _split(rise: sp.Expr, argument: Argument) -> Fraction:
    return fraction(reflected(rise, argument), argument)


def _plain(layout: Layout, branches: Sequence[Branch], load: sp.Expr) -> Derived:
    argument, ends = layout.argument, junctions.by_destination(branches)
    size, point = len(ends), argument.regular_point
    steps = [
        (
            origin,
            m,
            chance * reflected(x.fall, argument),
            _split(ends[origin].after * x.rise, argument),
        )
        for origin, m, x, chance in junctions.paths(ends)
    ]
    commons = [
        Denominator.common(argument, (x for origin, _, _, x in steps if origin == m))
        for m in range(size)
    ]
    transposed = Entries(size, size, argument)
    for origin, m, fall, rise in steps:
        transposed.add(m, [(origin, -1)], fall * rise.times(commons[origin]))
    kernel = Layered.diagonal([x.expr for x in commons]) + transposed.layered
    ladder = rational.ladder(kernel, argument, [x.degree for x in commons], is_singular=True)
    Q = [[reflected_polynomial(entry, argument) for entry in row] for row in ladder]
    D = [reflected_polynomial(x.coefficients, argument) for x in commons]
    masses = [
        sp.Add(*(layout.shares[x.move.start] * p * mass_of(x, argument) for x, p in end.entries))
        for end in ends
    ]
    start = [
        sp.Add(
            *(
                mass * row[k].xreplace({argument: point})
                for mass, row in zip(masses, Q, strict=True)
            )
        )
        for k in range(size)
    ]
    if size == 1:
        sign = 1 if argument == Z else (-1) ** commons[0].degree
        Q, start, D = [[sign * Q[0][0]]], [sign * start[0] * D[0]], [sp.S.One]
    name = layout.name if size == 1 and ends[0].after == 1 else "y"
    M = Layered.from_entries(Q, argument)
    equation = transient_equation(argument, M, (name, "u"), source=start)
    columns = zip(ends, D, equation.entries(argument), strict=True)
    parts = junctions.by_state(ends, [end.after * d * y for end, d, y in columns], layout.size)
    return Derived(Rule.RATIONAL_RISE, equation, parts, load)


def mass_of(branch: Branch, argument: Argument) -> sp.Expr:
    case = branch.reflection.case
    if not (case.pinned.keys() | case.floors.keys()) - {case.state}:
        return case.weight
    return limit_at(branch.rise * branch.fall, argument, argument.regular_point)


def _by_poles(layout: Layout, branches: Sequence[Branch], load: sp.Expr) -> Derived:
    """x = B·P/Q + c, where c is the share of the steps that start afresh, and P is unknown."""
    t, point = layout.argument, layout.argument.regular_point
    fresh = [x for x in branches if _is_fresh(layout, x)]
    known = sp.Add(*(x.rise * x.fall * x.after for x in fresh))
    reflections = [x for x in branches if not _is_fresh(layout, x)]
    after = reflections[0].after if reflections else sp.S.One
    if any(x.after != after for x in reflections) or (layout.levels and after != 1):
        raise Unsupported("what follows its reflection is not the same in all cases")
    kept = [x for x in reflections if x.image == t]
    # Each part starts with its rational rise and its fall.
    own = [(_split(x.rise * after, t), x.fall) for x in kept]
    others = [(_split(x.rise, t), x.fall, x.image) for x in reflections if x.image != t]
    others += [(_split(x.rise * known, t), x.fall, point) for x in kept if fresh]
    low = _low_levels(layout, branches)
    walk = Denominator.common(t, (rise for rise, _ in own))
    parts: list[Any] = [*own, *others, *low]
    common = Denominator.common(t, (part[0] for part in parts))
    rest, degree = common.over(walk), common.degree
    cleared = walk.expr - sp.Add(*(x.times(walk) * reflected(fall, t) for x, fall in own))
    kernel = Layered.from_entries([[cleared]], t)
    ((ladder,),) = rational.ladder(kernel, t, [walk.degree], is_singular=len(kept) == len(branches))
    mass = (1 - sp.Add(*(mass_of(x, t) for x in fresh))) * polynomial(ladder, point)
    numerators = [[0] * k + [-point, 1] + [0] * (degree - k - 1) for k in range(degree)]
    numerators.append([mass, *[0] * degree])
    bottom = reflected_polynomial(ladder, t) * reflected_polynomial(rest.coefficients, t)
    *rows, source = (after * reflected_polynomial(x, t) / bottom for x in numerators)
    *weights, constant = (polynomial(x, t) * cleared / polynomial(ladder, t) for x in numerators)
    terms: dict[sp.Expr, sp.Expr] = {}
    for rise, fall, image in others:
        place = reflected(image, t)
        terms[place] = terms.get(place, 0) - rise.times(common) * reflected(fall, t)
    levels = [sp.S.Zero] * layout.levels
    for rise, fall, level in low:
        levels[level] -= rise.times(common) * reflected(fall, t)
    if t == Z:
        weights += levels
        ties = [Condition.tie(Z, degree + n, 0, n) for n in range(layout.levels)]
    else:
        # The atom at 0 is x far out, which only the last numerator and the fresh steps reach.
        ties = []
        if levels:
            weights[-1] += levels[0] / rest.coefficients[-1]
    side = iterations.side_of(terms, weights, t)
    side = side._replace(source=side.source + constant)
    conditions = [Condition(root, order, side) for root, order in common.roots()]
    equation = ProvedTiedIteration.of(
        t, Side((), rows, source + known), conditions + ties, layout.name
    )
    return Derived(Rule.RATIONAL_RISE, equation, equation.entries(t), load)


def _low_levels(layout: Layout, branches: Sequence[Branch]) -> list[tuple[Fraction, sp.Expr, int]]:
    """What each low level does, less what it would do if it were a high one."""
    argument, found = layout.argument, []
    if layout.levels and any(
        x.subtracts_state or (argument != Z and _is_fresh(layout, x)) for x in branches
    ):
        raise Unsupported("low levels are treated apart, and the state is subtracted or reset")
    for level, move, case in layout.low():
        own = branches_of(layout, reflection_of(layout, move, case))
        if any(x.after != 1 or not rational.is_rational(x.rise, argument) for x in own):
            raise Unsupported(
                f"what is added at {layout.state} = {level} must be bounded, or have a rational "
                "transform, as that at the higher levels has"
            )
        found += [(_split(x.rise, argument), x.fall, level) for x in own]
    for level in range(layout.levels):
        found += [(_split(-x.rise * x.image**level, argument), x.fall, level) for x in branches]
    return found
