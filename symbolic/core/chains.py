"""Finite Markov chains: reading their matrices, and the stationary distribution."""

from __future__ import annotations

from functools import lru_cache
from itertools import chain as concatenated
from itertools import combinations
from typing import Any

import sympy as sp

from symbolic.core import constraints, inputs, pasted
from symbolic.core.arithmetic import Calculus
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Node
from symbolic.core.printed import NORMALISED, REBUILT, Repairs, without_dust
from symbolic.core.structures import field, symbols_in
from symbolic.display.labels import Label
from symbolic.errors import ModelError

_MOST_DOUBTFUL = 10


def transition_matrix(value: Any, name: str = "P") -> Table:
    """A stochastic, irreducible matrix."""
    rows = inputs.rows(value, name)
    with Repairs() as repairs:
        table = Table.of(
            [
                inputs.distribution(row, f"{name}: row {i}", repairs=repairs)
                for i, row in enumerate(rows)
            ]
        )
        require_irreducible(table.support, name)
    _note_irreducible(table)
    return table


def normalised_kernel(
    rows: list[list[sp.Expr]], typed: list[list[Any]], masses: list[sp.Expr], name: str
) -> list[list[sp.Expr]]:
    """Rows of transforms, each divided by its mass if only rounding keeps that from 1."""
    with Repairs() as repairs:
        return [
            [x / mass for x in row]
            if repairs.allow(f"{name}: row {i}", mass - 1, floats, sp.S.One, NORMALISED)
            else row
            for i, (row, floats, mass) in enumerate(zip(rows, typed, masses, strict=True))
        ]


def subgenerator(value: Any, name: str, repairs: Repairs) -> Table:
    """Rates whose rows sum to 0 or less. A sum above 0 by rounding is taken off the diagonal."""
    rows = []
    for i, typed in enumerate(_square(value, name)):
        row = _rates(typed, name, i, has_diagonal=True)
        excess, size = inputs.total(row), inputs.largest(row)
        # A sum below 0 is a rate of leaving, unless only the last bits of floats made it.
        unseen = excess.is_Rational and abs(excess) <= size * inputs.rounding(typed)
        if unseen or excess.is_positive:
            if not repairs.allow(f"{name}: row {i}", excess, typed, size, REBUILT):
                raise _unbalanced(name, i, excess, "which is above 0")
            row[i] -= excess
        else:
            constraints.note(-excess)
        rows.append(row)
    return Table.of(rows)


def arrival_matrices(*matrices: Any) -> list[Table]:
    """D0, D1, … of a Markovian arrival process, whose sum is an irreducible generator."""
    names = [f"D{k}" for k in range(len(matrices))]
    typed = [_square(matrix, name) for matrix, name in zip(matrices, names, strict=True)]
    for rows, name in zip(typed, names, strict=True):
        if len(rows) != len(typed[0]):
            raise inputs.ShapeError(
                f"D0 has {len(typed[0])} rows and {name} has {len(rows)}; they must match"
            )
    whole = " + ".join(names if len(names) <= 3 else ["D0", "...", names[-1]])
    balanced = []
    with Repairs() as repairs:
        for i, row in enumerate(zip(*typed, strict=True)):
            beside = row[0][i : i + 1]
            parts = [_rates(x, f"D{k}", i, beside, has_diagonal=k == 0) for k, x in enumerate(row)]
            inputs.positive(-parts[0][i], f"D0: minus entry ({i}, {i})")
            rates = list(concatenated(*parts))
            if (excess := inputs.total(rates)) != 0:
                entries, size = list(concatenated(*row)), inputs.largest(rates)
                if not repairs.allow(f"{whole}: row {i}", excess, entries, size, REBUILT):
                    raise _unbalanced(whole, i, excess, "not 0")
                parts[0][i] -= excess
            balanced.append(parts)
        tables = [Table.of(rows) for rows in zip(*balanced, strict=True)]
        if not any(row for table in tables[1:] for row in table.support):
            raise ModelError("D1 is zero, so nobody ever arrives")
        supports = zip(*(table.support for table in tables), strict=True)
        require_irreducible([sorted(set().union(*each)) for each in supports], whole)
    _note_irreducible(*tables)
    return tables


def _square(value: Any, name: str) -> list[list[Any]]:
    """The rows of a matrix. A number stands for a matrix with one entry."""
    if isinstance(value, Table):
        return value.tolist()
    is_matrix = inputs.is_sequence(value) or pasted.is_table(value)
    return inputs.rows(value if is_matrix else [[value]], name)


def _rates(
    typed: list[Any], name: str, i: int, beside: Any = (), *, has_diagonal: bool
) -> list[sp.Expr]:
    cleaned = without_dust(typed, beside)
    return [
        (inputs.number if has_diagonal and j == i else inputs.nonnegative)(
            x if has_diagonal and j == i else cleaned[j], f"{name}: entry ({i}, {j})"
        )
        for j, x in enumerate(typed)
    ]


def _unbalanced(name: str, i: int, excess: sp.Expr, fault: str) -> ModelError:
    return ModelError(
        f"{name}: row {i} sums to {inputs.show_with_decimal(excess)}, {fault}; check its entries, "
        "and give more digits or make the diagonal entry minus the sum of the other rates"
    )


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


def _note_irreducible(*tables: Table) -> None:
    if any(map(symbols_in, tables)):
        for margin in links(*tables, transient=False):
            constraints.note(margin, strict=True)


@lru_cache(maxsize=64)
def links(*tables: Table, transient: bool) -> list[sp.Expr]:
    """Sums of entries that are all positive just if the chain has a single closed class.

    It must hold all states, unless some may be `transient`. With many entries that may be 0, each
    of those is given, which asks for more than is needed.
    """
    rows = (row for table in tables for row in enumerate(table.nonzero))
    moves = [(i, j, x.primitive()[1]) for i, row in rows for j, x in row if i != j]
    doubtful = list(dict.fromkeys(x for *_, x in moves if symbols_in(x) and not x.is_positive))

    def holds_without(cut: set[sp.Expr]) -> bool:
        size, seen, last = tables[0].shape[0], set[int](), 0
        targets, sources = ([list[int]() for _ in range(size)] for _ in range(2))
        for i, j, _ in (x for x in moves if x[2] not in cut):
            targets[i].append(j)
            sources[j].append(i)
        for state in (x for x in range(size) if x not in seen):
            last = state
            seen |= reached_from(state, sources)
        ways = [sources] if transient else [sources, targets]
        return all(len(reached_from(last, x)) == size for x in ways)

    if holds_without(set(doubtful)):
        return []
    if len(doubtful) > _MOST_DOUBTFUL:
        return doubtful
    cuts: list[set[sp.Expr]] = []
    for cut in (set(x) for n in range(len(doubtful)) for x in combinations(doubtful, n + 1)):
        if not any(x <= cut for x in cuts) and not holds_without(cut):
            cuts.append(cut)
    return [sp.Add(*cut) for cut in cuts]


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
