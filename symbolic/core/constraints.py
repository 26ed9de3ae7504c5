"""What a law or a model asks of parameters that are still symbols, such as 1 − p ≥ 0.

A constructor refuses what is certainly wrong and passes the rest to `note`. Rebuilding it inside
`noting` therefore gives its constraints, and nothing has to be declared twice.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import sympy as sp

_FORMULAS_KEPT = 1024


class Fact(NamedTuple):
    """margin > 0, or margin ≥ 0 if it is not `strict`."""

    margin: sp.Expr
    strict: bool = True

    @property
    def negated(self) -> Fact:
        return Fact(-self.margin, not self.strict)


_NOTED: ContextVar[list[Fact] | None] = ContextVar("noted", default=None)
_LAW_OF_FORMULA: OrderedDict[sp.Expr, sp.Basic] = OrderedDict()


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


def remembered(formula: sp.Expr, law: sp.Basic) -> sp.Expr:
    """The formula, which a law has just given out as plain SymPy.

    It has no room for the law's constraints, so `check` looks the law up here.
    """
    if not formula.is_Atom:
        _LAW_OF_FORMULA[formula] = law
        _LAW_OF_FORMULA.move_to_end(formula)
        if len(_LAW_OF_FORMULA) > _FORMULAS_KEPT:
            _LAW_OF_FORMULA.popitem(last=False)
    return formula


def formulas_given_out() -> list[tuple[sp.Expr, sp.Basic]]:
    """The latest formulas, each with its law."""
    return list(_LAW_OF_FORMULA.items())
