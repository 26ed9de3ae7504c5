"""What the equations that users state have in common."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core import inputs
from symbolic.core.arithmetic import Calculus
from symbolic.core.formulas import formula
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.record import Action, Event
from symbolic.core.series import Series
from symbolic.core.sources import Solution
from symbolic.core.structures import Argument, S, Z, field
from symbolic.errors import ModelError
from symbolic.variables.moment_recursion import HasRecursion
from symbolic.variables.random_variable import RandomVariable, Stated

_KINDS = {"pgf": Z, "count": Z, "lst": S, "time": S}


def argument_for(kind: Any) -> Argument:
    if not isinstance(kind, str) or kind.lower() not in _KINDS:
        raise ModelError(
            "kind must be 'pgf', for a generating function, or 'lst', for a Laplace-Stieltjes "
            f"transform, not {inputs.show(kind)}"
        )
    return _KINDS[kind.lower()]


class Equation(HasRecursion):
    def solution(self, at: Any) -> list[Solution]:
        """The entries of x at a point or an expression, as quantities."""
        return self.entries(inputs.number(at, "at", real=False))

    def random_variable(
        self, transform: Any = None, variable: Any = None, *, name: str = "X", kind: Any = None
    ) -> RandomVariable:
        """The random variable whose transform is x, with one state for each entry of x.

        Give `transform`, an expression in `variable` or a list of them by state, for a measure
        that is built from `solution` and the unknowns. `kind` says whether that is a 'pgf' or an
        'lst', if it differs from the equation's.
        """
        argument = self.variable if kind is None else argument_for(kind)
        if transform is None:
            return Stated(
                self.variable, name, self.total(self.variable), self.entries(self.variable)
            )
        typed: Sequence[Any] = transform if inputs.is_sequence(transform) else [transform]
        parts = [formula(part, "transform", variable, argument) for part in typed]
        return Stated(argument, name, sp.Add(*parts), parts)


class ScalarEquation(Equation):
    """An equation in one transform, whose method has `at(frame)`, its value elsewhere."""

    name: Str

    @property
    def size(self) -> int:
        return 1

    @property
    def letter(self) -> str:
        return str(self.name.name)

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        if calculus.equals(calculus.head(frame.value), self.variable.regular_point):
            return [calculus.substitute(lambda n: self.expansion(calculus, n), frame.value)]
        calculus.record(Event(Action.SOLVED, self))
        return [calculus.method(self).at(frame)]

    def expansion(self, calculus: Calculus, order: int) -> Series:
        """The series at the regular point."""
        raise NotImplementedError


class Numbered(Node):
    """One of an equation's unknowns or zeros."""

    equation: Any = field(0)
    index: sp.Integer = field(1)

    def __new__(cls, equation: Equation, index: Any) -> Numbered:
        return sp.Expr.__new__(cls, equation, sp.Integer(index))
