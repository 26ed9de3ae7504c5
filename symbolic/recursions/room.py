"""A count that never passes some level. Its chain is finite, and has a steady state at any load."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import sympy as sp

from symbolic.core import limits
from symbolic.core.chains import Stationary, reached_from
from symbolic.core.matrices import Layered, Table
from symbolic.core.structures import Z, field
from symbolic.display.labels import Label
from symbolic.equations.matrix import transient_equation
from symbolic.recursions import draws, expectation, rational
from symbolic.recursions.cases import Case, Unsupported
from symbolic.recursions.draws import Move
from symbolic.recursions.layout import Derived, Layout, Rule
from symbolic.recursions.piecewise import Linear

_MOST_STATES = 2 * limits.STATES
_MOST_RECORDED = 100
"""A large room has thousands of cases, and needs only their probabilities."""


class LevelChance(Stationary):
    """The probability of a level, and of a state of the chain if `phase` is not −1."""

    level: sp.Integer = field(2)
    phase: sp.Integer = field(3)

    def __new__(cls, chain: Table, index: Any, level: Any, phase: Any) -> LevelChance:
        return sp.Expr.__new__(cls, chain, *map(sp.Integer, (index, level, phase)))

    @property
    def label(self) -> Label:
        place = f"{self.level},{self.phase + 1}" if self.phase >= 0 else str(self.level)
        return Label(f"p_{place}", f"p_{{{place}}}")


def top_level(layout: Layout) -> int | None:
    """The highest level that can be reached from 0, if there is one."""
    firsts = [case for move in layout.moves for case in layout.first(move)]
    numbers = [x.form.constant for case in firsts for x in case.choices]
    numbers += [draws.support(law)[1] for case in firsts for law in case.laws.values()]
    numbers += layout.step.atoms(sp.Rational)
    # What still climbs so far past every number in the step is left to the other rules.
    far = min(limits.STATES, 4 * max((abs(x) for x in numbers if x.is_Rational), default=0))
    top, pending = 0, [0]
    while pending:
        level = pending.pop()
        for case in (case for move in layout.moves for case in layout.at(move, level)):
            high = sp.oo if case.choices else case.span(layout.linear(case))[1]
            if not (high.is_Integer and high <= far):
                return None
            pending += range(top + 1, high + 1)
            top = max(top, int(high))
    return top


def derive(layout: Layout, top: int) -> Derived:
    size = layout.size
    if (top + 1) * size > _MOST_STATES:
        raise Unsupported(f"its {(top + 1) * size} states are past the limit of {_MOST_STATES}")
    rows: list[dict[int, list[sp.Expr]]] = [{} for _ in range((top + 1) * size)]
    for level in range(top + 1):
        for move in layout.moves:
            row = rows[level * size + move.start]
            for case in layout.at(move, level):
                for following, chance in _distribution(layout, move, case):
                    for j, p in move.targets:
                        row.setdefault(following * size + j, []).append(chance * p)
    chances = [{k: p for k, terms in row.items() if (p := sp.Add(*terms)) != 0} for row in rows]
    successors = [list(row) for row in chances]
    kept = sorted(reached_from(len(rows), [*successors, list(range(size))]) - {len(rows)})
    table = Table.of([[chances[i].get(j, sp.S.Zero) for j in kept] for i in kept])
    parts = [sp.S.Zero] * size
    for index, state in enumerate(kept):
        level, phase = divmod(state, size)
        parts[phase] += LevelChance(table, index, level, phase if size > 1 else -1) * Z**level
    equation = transient_equation(Z, Layered.diagonal([1] * size), (layout.name, "u"), source=parts)
    return Derived(Rule.FINITE_ROOM, equation, parts, _load(layout), room=table)


def _load(layout: Layout) -> sp.Expr:
    """A walk that is bounded only because it cannot rise keeps the load of its neighbours.

    With at most one arrival in a slot, say, the load is their mean, as it is with more.
    """
    with suppress(Unsupported):
        forms = [(move, case, layout.linear(case)) for move, case in layout.high]
        own = Linear(sp.S.Zero, {layout.state: sp.S.One})
        spans = [case.span(form + own * -1) for _, case, form in forms]
        is_walk = all(form.terms.get(layout.state) == 1 for _, _, form in forms)
        if is_walk and all(x[1].is_nonpositive for x in spans) and any(x[0] != 0 for x in spans):
            return layout.load(forms)
    return sp.S.Zero


def _distribution(layout: Layout, move: Move, case: Case) -> list[tuple[int, sp.Expr]]:
    step = layout.linear(case)
    if not step.terms and len(layout.expected) > _MOST_RECORDED:
        chance = expectation.transform(expectation.groups(case, step * 0), Z)[sp.S.One]
        return [(int(step.constant), case.weight * chance)]
    transform = sp.Add(*layout.next_state(move, case).values())
    if not step.terms:
        return [(int(step.constant), transform.xreplace({Z: sp.S.One}))]
    return list(enumerate(rational.coefficients(sp.cancel(transform), Z)))
