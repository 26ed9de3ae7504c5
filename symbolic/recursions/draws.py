"""The draws of a recursion: reading them, their order, and what their laws allow."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import sympy as sp

from symbolic.calculus.exact import is_explicit, limit_at
from symbolic.core import inputs
from symbolic.core.matrices import Table
from symbolic.core.structures import Z, symbols_in
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw, require_law
from symbolic.laws.compound import Compound, Poisson, RandomSum
from symbolic.laws.counts import Discrete
from symbolic.laws.inflows import Drift
from symbolic.laws.times import Deterministic

Targets = tuple[tuple[int, sp.Expr], ...]


class Move(NamedTuple):
    """The transitions out of one state of the chain that have the same laws."""

    start: int
    targets: Targets
    """Each next state, with its probability."""
    laws: tuple[tuple[sp.Symbol, Law], ...]
    """A draw comes after those that it depends on."""


def read(draws: Any, state: sp.Symbol, chain: Table) -> sp.Tuple:
    """(symbol, law) pairs, sorted by name. A law may be a tuple by state, or one of such tuples."""
    if not isinstance(draws, Mapping | sp.Dict | sp.Tuple):
        raise ModelError(
            f"draws must be a dictionary such as {{A: Poisson(2)}}, not {inputs.show(draws)}"
        )
    pairs = []
    for key, value in draws if isinstance(draws, sp.Tuple) else draws.items():
        symbol = inputs.symbol(key, "draws: a key")
        if symbol == state:
            raise ModelError(f"{symbol} is the state, so it cannot be a draw as well")
        pairs.append(sp.Tuple(symbol, _laws(value, f"the law of {symbol}", chain)))
    return sp.Tuple(*sorted(pairs, key=lambda pair: sp.default_sort_key(pair[0])))


def _laws(value: Any, name: str, chain: Table) -> Any:
    if not inputs.is_sequence(value):
        return _law(value, name)
    size = chain.shape[0]
    if size == 1 and len(inputs.sequence(value, name)) > 1:
        raise ModelError(f"{name} is a list, which needs the chain P whose state chooses from it")
    rows: list[Any] = []
    for i, row in enumerate(inputs.sequence(value, name, size)):
        if not inputs.is_sequence(row):
            rows.append(_law(row, f"{name} in state {i}"))
            continue
        typed = inputs.sequence(row, f"{name}: row {i}", size)
        # A transition that never happens needs no law, and takes that of one that does.
        used = {j: _law(typed[j], f"{name} from state {i} to {j}") for j in chain.support[i]}
        laws = [used.get(j, next(iter(used.values()))) for j in range(size)]
        rows.append(laws[0] if len(set(laws)) == 1 else sp.Tuple(*laws))
    return sp.Tuple(*rows)


def _law(value: Any, name: str) -> Law:
    law = require_law(value, Law, name)
    if not isinstance(law, CountLaw | TimeLaw):
        raise ModelError(f"{name} is the inflow {law}; give its time too, as in inflow.over(A)")
    return law


def moves(draws: sp.Tuple, state: sp.Symbol, chain: Table) -> list[Move]:
    symbols, found = [symbol for symbol, _ in draws], []
    for i, row in enumerate(chain.nonzero):
        by_target = [laws[i] if isinstance(laws, sp.Tuple) else laws for _, laws in draws]
        groups: dict[tuple[Law, ...], list[tuple[int, sp.Expr]]] = {}
        for j, p in row:
            laws = tuple(x[j] if isinstance(x, sp.Tuple) else x for x in by_target)
            groups.setdefault(laws, []).append((j, p))
        for laws, targets in groups.items():
            ordered = _in_order(dict(zip(symbols, laws, strict=True)), state)
            found.append(Move(i, tuple(targets), ordered))
    return found


def _in_order(laws: dict[sp.Symbol, Law], state: sp.Symbol) -> tuple[tuple[sp.Symbol, Law], ...]:
    needs = {x: [y for y in laws if y in symbols_in(law)] for x, law in laws.items()}
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = ", which depends on ".join(map(str, reversed(error.args[1][:-1])))
        raise ModelError(
            f"the draws depend on each other in a circle: {error.args[1][0]} depends on {circle}"
        ) from None
    return tuple(pair for x in order for pair in _unnested(x, laws[x], {state, *laws}))


def _unnested(symbol: sp.Symbol, law: Law, random: Collection[sp.Symbol]) -> list[Any]:
    """With every dependence in the amount of a compound law, where that is possible."""
    if symbols_in(law).isdisjoint(random):
        return [(symbol, law)]
    if isinstance(law, Deterministic):
        return [(symbol, Drift(1).over(law.time))]
    if isinstance(law, Compound) and isinstance(law.amount, Law):
        inner = fresh(symbol.name, random)
        return [
            *_unnested(inner, law.amount, {*random, inner}),
            (symbol, law.func(inner, *law.args[1:])),
        ]
    return [(symbol, law)]


def fresh(name: str, taken: Collection[sp.Symbol]) -> sp.Symbol:
    """A primed name, for a draw that a rule brings in."""
    symbol = sp.Symbol(f"{name}'")
    return fresh(symbol.name, taken) if symbol in taken else symbol


@lru_cache(maxsize=1024)
def atoms(law: Law) -> Sequence[tuple[sp.Expr, sp.Expr]] | None:
    """The values and their probabilities, of a law that has finitely many."""
    if isinstance(law, Discrete):
        return tuple(map(tuple, law.probabilities))
    found = law.traits.atoms
    return found if found and inputs.total([mass for _, mass in found]) == 1 else None


@lru_cache(maxsize=1024)
def support(law: Law) -> tuple[sp.Expr, sp.Expr]:
    """Bounds on the values. Where a count declares none, its formula is asked."""
    if law.traits.support is not None:
        return law.traits.support
    formula = law.expression if law.argument == Z else None
    if formula is None or not is_explicit(formula):
        return sp.S.Zero, sp.oo
    if formula.is_polynomial(Z):
        powers = [k for (k,) in sp.Poly(formula, Z).monoms()]
        return sp.Integer(min(powers)), sp.Integer(max(powers))
    return sp.Integer(limit_at(formula, Z, sp.S.Zero) == 0), sp.oo


def unit(law: Compound) -> Law:
    """What a compound law adds for each unit of its amount."""
    if isinstance(law, RandomSum):
        return law.term
    return Poisson(1) if isinstance(law, Poisson) else law.inflow


def unit_support(law: Compound) -> tuple[sp.Expr, sp.Expr]:
    each = unit(law)
    return (each.rate, each.rate) if isinstance(each, Drift) else support(each)
