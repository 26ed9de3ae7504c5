"""Finite Markov chains: checking a transition matrix, and its stationary distribution."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.core.arithmetic import Calculus
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Node
from symbolic.core.structures import field
from symbolic.display.labels import Label
from symbolic.errors import ModelError


def transition_matrix(value: Any, name: str = "P") -> Table:
    """A stochastic, irreducible matrix."""
    rows = inputs.rows(value, name)
    table = Table.of([inputs.distribution(row, f"{name}: row {i}") for i, row in enumerate(rows)])
    require_irreducible(table.support, name)
    return table


def reached_from(start: int, successors: list[list[int]]) -> set[int]:
    seen, stack = {start}, [start]
    while stack and len(seen) < len(successors):
        fresh = set(successors[stack.pop()]) - seen
        seen |= fresh
        stack += fresh
    return seen


def require_irreducible(successors: list[list[int]], name: str) -> None:
    states = set(range(len(successors)))
    if all(len(row) == len(states) for row in successors):
        return
    predecessors: list[list[int]] = [[] for _ in states]
    for i, row in enumerate(successors):
        for j in row:
            predecessors[j].append(i)
    if missing := states - reached_from(0, successors):
        origin, target = 0, min(missing)
    elif missing := states - reached_from(0, predecessors):
        origin, target = min(missing), 0
    else:
        return
    raise ModelError(
        f"{name} is reducible: state {target} cannot be reached from state {origin}. "
        "The chain must be irreducible"
    )


def bordered(calculus: Calculus, singular: Any, size: int, column: int) -> Any:
    """A singular matrix with one of its redundant columns replaced by the normalisation."""
    copy = singular * calculus.one
    for row in range(size):
        copy[row, column] = calculus.one
    return copy


def unit_row(calculus: Calculus, size: int, index: int) -> Any:
    return calculus.matrix([[calculus.one if i == index else calculus.zero for i in range(size)]])


def stationary_label(index: int) -> Label:
    return Label(f"pi_{index + 1}", rf"\pi_{{{index + 1}}}")


class Stationary(Node):
    """Entry `index` of the π with πP = π and π1 = 1."""

    chain: Table = field(0)
    index: sp.Integer = field(1)

    def __new__(cls, chain: Table, index: Any) -> Stationary:
        return sp.Expr.__new__(cls, chain, sp.Integer(index))

    @property
    def label(self) -> Label:
        return stationary_label(int(self.index))

    def value(self, frame: Frame) -> Any:
        chain, calculus = self.chain, frame.calculus
        if frame.depends_on(chain):
            return frame.with_parameter(self)

        def solve() -> Any:
            size = chain.shape[0]
            balance = Layered.diagonal([1] * size) + Layered.of(size, [([-1] * size, chain)])
            matrix = bordered(calculus, balance.at(calculus.constants), size, size - 1)
            return calculus.solver(matrix).left(unit_row(calculus, size, size - 1))

        row = calculus.remember(("stationary", chain), solve)
        return calculus.name(self.label, row[0, int(self.index)])


def stationary(chain: Table) -> list[sp.Expr]:
    size = chain.shape[0]
    return [sp.S.One] if size == 1 else [Stationary(chain, i) for i in range(size)]
