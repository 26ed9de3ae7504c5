"""The kinds of name in a closed form: the engine's own, and those that a reader sees."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core.nodes import Named
from symbolic.core.series import Series
from symbolic.core.structures import field
from symbolic.display.labels import Label


class Working(Named):
    """An intermediate result. It keeps a formula small, and no reader sees its name."""


class Dependence(Working):
    """An intermediate result that is 0 if the states are drawn independently of the queue."""


class Solved(Working):
    """The value of `solution`, an entry of an equation's solution away from the regular point."""

    solution: sp.Expr = field(3)

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr, solution: sp.Expr) -> Solved:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition, solution)


class Notation(Named):
    """A name of the field, such as ρ. `meaning` is a clause in LaTeX that says what it is."""

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr, meaning: Any = "") -> Notation:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition, Str(str(meaning)))

    @property
    def meaning(self) -> str:
        return str(self.args[3].name)


def named_solution(calculus: Any, solution: sp.Expr, value: Any) -> Any:
    """Name the constant term of an entry's series, so that a closed form can show the entry."""
    if not (calculus.uses_names and isinstance(value, Series) and 0 in value.terms):
        return value
    label = Label("solved", r"\mathit{solved}")
    head = calculus.name(label, value.terms[0], lambda *parts: Solved(*parts, solution))
    return Series({**value.terms, 0: head}, value.order)
