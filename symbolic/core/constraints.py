"""What a law or a model asks of parameters that are still symbols, such as 1 − p ≥ 0.

A constructor refuses what is certainly wrong and passes the rest to `note`. Rebuilding it inside
`noting` therefore gives its constraints, and nothing has to be declared twice.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp
from sympy.core.cache import clear_cache

_FORMULAS_KEPT = 1024


class Fact(NamedTuple):
    """margin > 0, or margin ≥ 0 if it is not `strict`."""

    margin: sp.Expr
    strict: bool = True

    @property
    def negated(self) -> Fact:
        return Fact(-self.margin, not self.strict)


_NOTED: ContextVar[list[Fact] | None] = ContextVar("noted", default=None)
_IS_PRIVATE: ContextVar[bool] = ContextVar("private", default=False)
_GIVEN_OUT: OrderedDict[int, tuple[sp.Basic, sp.Basic]] = OrderedDict()
"""Formulas and their sources, by the identity of the formula."""
_RECENT: set[int] = set()
"""Those that were given out since the last check ended."""


def note(margin: sp.Expr, *, strict: bool = False) -> None:
    """Say that what is being built needs margin ≥ 0, or margin > 0. It must not be cached away."""
    noted = _NOTED.get()
    if noted is None or margin.is_Number or not margin.free_symbols:
        return
    if not (margin.is_positive if strict else margin.is_nonnegative):
        noted.append(Fact(margin, strict))


@contextmanager
def noting() -> Iterator[list[Fact]]:
    """The list that receives what is noted in the block."""
    noted: list[Fact] = []
    token = _NOTED.set(noted)
    try:
        yield noted
    finally:
        _NOTED.reset(token)


def remembered(formula: Any, source: sp.Basic) -> Any:
    """The formula, to be given out as plain SymPy, which has no room for its conditions.

    They are those of `source`: a law, a model or a node, which refuses the values that break them.
    """
    if not isinstance(formula, sp.Expr):
        # A model's equation has room for its source.
        formula._source = source
    elif not (formula.is_number or _IS_PRIVATE.get()):
        formula = _own_copy(formula, source)
        _GIVEN_OUT[id(formula)] = formula, source
        _GIVEN_OUT.move_to_end(id(formula))
        _RECENT.add(id(formula))
        if len(_GIVEN_OUT) > _FORMULAS_KEPT:
            _RECENT.discard(_GIVEN_OUT.popitem(last=False)[0])
    return formula


@contextmanager
def privately() -> Iterator[None]:
    """The formulas that laws give out in the block reach no user, and are not remembered."""
    token = _IS_PRIVATE.set(True)
    try:
        yield
    finally:
        _IS_PRIVATE.reset(token)


@lru_cache(maxsize=_FORMULAS_KEPT)
def _own_copy(formula: sp.Expr, source: sp.Basic) -> sp.Expr:
    """An equal object for each source. SymPy's cache would share one with what a user types."""
    copy = object.__new__(type(formula))
    state: Any = object.__getstate__(formula)
    for name, value in ((state[0] or {}) | state[1]).items():
        setattr(copy, name, value)
    return copy


def source_of(formula: sp.Basic) -> sp.Basic | None:
    """The source of this very object. An equal formula may mean something else."""
    pair = _GIVEN_OUT.get(id(formula))
    return pair[1] if pair else getattr(formula, "_source", None)


def sources_inside(expr: sp.Basic) -> Iterator[tuple[sp.Basic, sp.Basic]]:
    """The parts that are the very objects given out, with their sources."""
    seen, stack = set[int](), [expr]
    while stack:
        if (source := source_of(part := stack.pop())) is not None:
            yield part, source
        stack += [x for x in part.args if id(x) not in seen]
        seen.update(map(id, part.args))


def recent_formulas() -> list[tuple[sp.Basic, sp.Basic]]:
    """Each with its source. The newest is first."""
    return [pair for key, pair in reversed(_GIVEN_OUT.items()) if key in _RECENT]


def forget_recent(claimed: Iterable[sp.Basic]) -> None:
    """End a check, whose claim has these parts.

    SymPy's cache swaps equal objects, so it must keep neither a formula given out nor its double.
    """
    if _RECENT or not {formula for formula, _ in _GIVEN_OUT.values()}.isdisjoint(claimed):
        clear_cache()
    _RECENT.clear()
