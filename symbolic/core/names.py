"""The kinds of name in a closed form: the engine's own, and those that a reader sees."""

from __future__ import annotations

from functools import partial
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core.nodes import Named
from symbolic.core.series import Series
from symbolic.core.structures import field
from symbolic.display.labels import Label

WORKING = Label("c", "c")
"""The label of every intermediate result. They are numbered when a formula is shown."""


class Working(Named):
    """An intermediate result. It keeps a formula small, and no reader sees its name."""


class Dependence(Working):
    """A correction that is 0 if all states behave alike."""


class Apart(Working):
    """A long result that often cancels. It stays one variable while a formula is rearranged."""


class ValueOf(Working):
    """The value of `node`, such as a transform at a point, which a formula may show instead."""

    node: sp.Expr = field(3)

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr, node: sp.Expr) -> ValueOf:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition, node)


class Written(Working):
    """A part that counts as one variable while a formula is rearranged, and is then written out."""

    @classmethod
    def of(cls, part: sp.Expr) -> Written:
        return cls(*WORKING, part)


class Notation(Named):
    """A name of the field, such as ρ. `meaning` is a clause in LaTeX that says what it is."""

    clause: Str = field(3)

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr, meaning: Any = "") -> Notation:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition, Str(str(meaning)))

    @property
    def meaning(self) -> str:
        return str(self.clause.name)


def named_solution(calculus: Any, solution: sp.Expr, value: Any) -> Any:
    """Name the constant term of an entry's series, so that a closed form can show the entry."""
    if not (calculus.uses_names and isinstance(value, Series) and 0 in value.terms):
        return value
    head = calculus.name(WORKING, value.terms[0], partial(ValueOf, node=solution))
    others = {k: calculus.name(WORKING, c, Apart) for k, c in value.terms.items() if k}
    return Series({0: head, **others}, value.order)
