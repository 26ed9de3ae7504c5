"""A count that falls by a bounded amount, or is reset, above finitely many levels.

With t levels apart, x(z) = Σ u_n zⁿ + zᵗ y(z). Let T_n be the transform of the next state from
level n, K that of a step from a high level, and C that of a reset. Then

    y zᵗ (I − K) = Σ u_n (T_n − zⁿ − C) + π C,

and by Rouché's theorem the left side has as many zeros in the closed disk as there are unknowns.
"""

from __future__ import annotations

import sympy as sp

from symbolic.calculus.exact import is_explicit, limit_at
from symbolic.core.matrices import Layered
from symbolic.core.structures import Z
from symbolic.equations.matrix import (
    ServerEquation,
    SteadyEquation,
    steady_equation,
    transient_equation,
)
from symbolic.errors import UnstableQueueError
from symbolic.recursions.cases import Case
from symbolic.recursions.draws import Move
from symbolic.recursions.expectation import Terms, flows
from symbolic.recursions.layout import Derived, Entries, Layout, Rule

NEVER_FALLS = "the queue is unstable: its state never falls"


def derive(layout: Layout, high: list[tuple[Move, Case, Terms]]) -> Derived:
    size, levels = layout.size, layout.levels
    steps, source = Entries(size, size, Z), Entries(1, size, Z)
    boundary = Entries(levels * size, size, Z)
    for move, _, terms in high:
        steps.add(move.start, move.targets, -(Z**levels) * terms.get(Z, 0))
        reset = terms.get(sp.S.One, sp.S.Zero)
        source.add(0, move.targets, layout.shares[move.start] * reset)
        for level in range(levels):
            boundary.add(level * size + move.start, move.targets, -reset)
    for level, move, case in layout.low():
        following = sp.Add(*layout.next_state(move, case).values())
        boundary.add(level * size + move.start, move.targets, following)
    for row in range(levels * size):
        boundary.add(row, [(row % size, 1)], -(Z ** (row // size)))
    M = Layered.diagonal([Z**levels] * size)
    M, R = M + steps.layered if steps else M, boundary.layered if levels else None
    load = sp.S.Zero
    if source:
        layout.rely_on((x, limit_at(t[1], Z, sp.S.One)) for x, _, t in high if 1 in t)
        equation = transient_equation(Z, M, ("y", "u"), source=source.first_row, R=R)
    else:
        if R is None:
            raise UnstableQueueError(NEVER_FALLS)
        forms = [(move, case, layout.linear(case)) for move, case, _ in high]
        load = layout.load(forms)
        serves_one = all(flows(case, form, Z)[1] == 1 for _, case, form in forms)
        kind = ServerEquation if serves_one and levels == 1 else SteadyEquation
        if size == 1 and _shows_whole(M, levels):
            whole = steady_equation(Z, M, (layout.name, "u"), R=_whole_rows(M, R), kind=kind)
            return Derived(Rule.BOUNDED_FALL, whole, whole.entries(Z), load)
        equation = steady_equation(Z, M, ("y", "u"), R=R, boundary_weight=1, kind=kind)
    below = [
        sp.Add(*(u * Z**n for n, u in enumerate(equation.unknowns[j::size]))) for j in range(size)
    ]
    parts = [low + Z**levels * y for low, y in zip(below, equation.entries(Z), strict=True)]
    total = sp.Add(*below) + Z**levels * equation.total(Z)
    return Derived(Rule.BOUNDED_FALL, equation, parts, load, total)


def _shows_whole(M: Layered, levels: int) -> bool:
    """Whether the equation can be in x itself. There a zero at 0 would give no condition."""
    ((kernel,),) = M.tolist()
    if levels == 1:
        return True
    return is_explicit(kernel) and limit_at(kernel, Z, sp.S.Zero) not in (0, sp.zoo)


def _whole_rows(M: Layered, R: Layered) -> Layered:
    """x M = zᵗ y M + Σ u_n zⁿ M."""
    ((kernel,),), levels = M.tolist(), R.shape[0]
    rows = [
        sp.Add(*(Z**levels * x for x in sp.Add.make_args(row)))
        + sp.Add(*(Z**n * x for x in sp.Add.make_args(kernel)))
        for n, (row,) in enumerate(R.tolist())
    ]
    return Layered.from_entries([[row] for row in rows], Z)
