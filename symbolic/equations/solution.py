"""The node that stands for an entry of an equation's solution, and the base of equations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic import inputs
from symbolic.calculus.arithmetic import Calculus
from symbolic.calculus.frame import Frame
from symbolic.errors import ModelError
from symbolic.formulas import formula
from symbolic.nodes import Argument, Label, Node, S, Structure, Z
from symbolic.printing import latex, name_latex, primes

if TYPE_CHECKING:
    from symbolic.equations.moment_recursion import MomentRecursion
    from symbolic.variables.random_variable import RandomVariable

TOTAL = -1
"""The index that stands for the sum of all entries."""

_KINDS = {"pgf": Z, "count": Z, "lst": S, "time": S}


def argument_for(kind: Any) -> Argument:
    if not isinstance(kind, str) or kind.lower() not in _KINDS:
        raise ModelError(
            "kind must be 'pgf', for a generating function, or 'lst', for a Laplace-Stieltjes "
            f"transform, not {inputs.show(kind)}"
        )
    return _KINDS[kind.lower()]


class Source(Structure):
    """A vector function of one variable that is defined implicitly. `args[0]` is the variable."""

    @property
    def variable(self) -> Argument:
        variable: Argument = self.args[0]
        return variable

    @property
    def bound(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return (self.variable,)

    @property
    def size(self) -> int:
        raise NotImplementedError

    @property
    def letter(self) -> str:
        """What the solution is called in formulas."""
        return "x"

    def values(self, frame: Frame) -> list[Any]:
        """The entries at the frame's value, optionally followed by their sum."""
        raise NotImplementedError

    def entries(self, argument: Any) -> list[Solution]:
        return [Solution(self, i, argument) for i in range(self.size)]

    def total(self, argument: Any) -> Solution:
        return Solution(self, TOTAL if self.size > 1 else 0, argument)


class Equation(Source):
    """What the equations that users state have in common."""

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
        from symbolic.variables.random_variable import Stated

        argument = self.variable if kind is None else argument_for(kind)
        if transform is None:
            return Stated(
                self.variable, name, self.total(self.variable), self.entries(self.variable)
            )
        typed: Sequence[Any] = transform if inputs.is_sequence(transform) else [transform]
        parts = [formula(part, "transform", variable, argument) for part in typed]
        return Stated(argument, name, sp.Add(*parts), parts)

    def recursion(self) -> MomentRecursion:
        """The equations that give the moments of order r from those of lower order."""
        raise NotImplementedError


class Solution(Node):
    """Entry `index` of a source at `argument`."""

    def __new__(cls, source: Source, index: Any, argument: Any) -> Solution:
        return sp.Expr.__new__(cls, source, sp.Integer(index), sp.S(argument))

    @property
    def function_label(self) -> Label:
        source, index, _ = self.args
        tex = name_latex(source.letter)
        if source.variable == S:
            tex = rf"\tilde{{{tex}}}"
        if index == TOTAL or source.size == 1:
            return Label(source.letter, tex)
        return Label(f"{source.letter}_{index + 1}", f"{{{tex}}}_{{{index + 1}}}")

    @property
    def label(self) -> Label:
        name, argument = self.function_label, self.args[2]
        return Label(f"{name.text}({argument})", rf"{name.latex}\left({latex(argument)}\right)")

    def value(self, frame: Frame) -> Any:
        source, index, argument = self.args
        if frame.depends_on(source):
            return frame.with_parameter(self)
        values = frame.shared(
            (source, argument), lambda: frame.apply(source.values, source.variable, argument)
        )
        if index == TOTAL and len(values) == source.size:
            return sum(values[1:], values[0])
        return values[int(index)]


def named_coefficient(
    calculus: Calculus, function: Label, variable: Argument, order: int, coefficient: Any
) -> Any:
    """Name the derivative at the regular point, as a paper would, and return the coefficient."""
    ending = f"{primes(order)}({variable.regular_point})"
    label = Label(function.text + ending.replace("{", "").replace("}", ""), function.latex + ending)
    factorial = math.factorial(order)
    return calculus.name(label, coefficient * factorial) / factorial
