"""The chain as it is seen at the moments of reflection.

A junction is what must be remembered there: where the chain goes, and what is still to be added.
Between two junctions the state is a plain reflected walk.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import sympy as sp

from symbolic.recursions.branches import Branch
from symbolic.recursions.draws import Targets


@dataclass
class Junction:
    exits: Targets
    after: sp.Expr
    restart: sp.Expr
    entries: list[tuple[Branch, sp.Expr]] = field(default_factory=list)
    """Each branch that ends here, with the probability that it does."""


def by_destination(branches: Sequence[Branch]) -> list[Junction]:
    """The chain moves first, and then the state is reflected."""
    found = _grouped(branches, lambda x: [(((j, sp.S.One),), p) for j, p in x.move.targets])
    return sorted(found, key=lambda x: x.exits[0][0])


def by_origin(branches: Sequence[Branch]) -> list[Junction]:
    """The state is reflected first, which keeps the poles of different states apart."""

    def ends(branch: Branch) -> list[tuple[Targets, sp.Expr]]:
        mass = sp.Add(*(p for _, p in branch.move.targets))
        return [(tuple((j, p / mass) for j, p in branch.move.targets), mass)]

    return _grouped(branches, ends)


def _grouped(
    branches: Sequence[Branch], ends: Callable[[Branch], list[tuple[Targets, sp.Expr]]]
) -> list[Junction]:
    found: dict[tuple[Targets, sp.Expr, sp.Expr], Junction] = {}
    for branch in branches:
        for exits, chance in ends(branch):
            key = (exits, branch.after, branch.restart)
            found.setdefault(key, Junction(*key)).entries.append((branch, chance))
    return list(found.values())


def paths(junctions: Sequence[Junction]) -> Iterator[tuple[int, int, Branch, sp.Expr]]:
    """(from, to, the branch between them, its probability) for each step between junctions."""
    leaving: dict[int, list[tuple[int, Branch, sp.Expr]]] = {}
    for m, junction in enumerate(junctions):
        for branch, chance in junction.entries:
            leaving.setdefault(branch.move.start, []).append((m, branch, chance))
    for origin, junction in enumerate(junctions):
        for state, p in junction.exits:
            yield from ((origin, m, x, p * chance) for m, x, chance in leaving.get(state, ()))


def by_state(junctions: Sequence[Junction], values: Sequence[sp.Expr], size: int) -> list[sp.Expr]:
    parts: list[list[sp.Expr]] = [[] for _ in range(size)]
    for junction, value in zip(junctions, values, strict=True):
        for state, p in junction.exits:
            parts[state].append(p * value)
    return [sp.Add(*terms) for terms in parts]
