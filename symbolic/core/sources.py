"""The node that stands for an entry of an equation's solution, and the base of every kind."""

from __future__ import annotations

import math
from typing import Any

import sympy as sp

from symbolic.core.arithmetic import Calculus
from symbolic.core.frame import Frame
from symbolic.core.nodes import NamedDerivative, Node
from symbolic.core.structures import Argument, S, Structure, field
from symbolic.display.labels import Label, vector, written
from symbolic.display.printing import latex, name_latex, primes

TOTAL = -1
"""The index that stands for the sum of all entries."""


class Source(Structure):
    """A kind of equation: a vector function of one variable that is defined implicitly."""

    variable: Argument = field(0)

    divisions_by_z = 0
    """How often its value divides by z, which makes a small circle around 0 costly."""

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

    def exact_method(self, calculus: Any) -> Any:
        """What `calculus.method` gives for formulas."""
        raise NotImplementedError

    def state_conditions(self, calculus: Any) -> None:
        """Tell `calculus.conditions` what the solution needs, before any formula is derived."""

    def entries(self, argument: Any) -> list[Solution]:
        return [Solution(self, i, argument) for i in range(self.size)]

    def total(self, argument: Any) -> Solution:
        return Solution(self, TOTAL if self.size > 1 else 0, argument)


class Solution(Node):
    """Entry `index` of a source at `argument`."""

    source: Source = field(0)
    index: sp.Integer = field(1)
    argument: sp.Expr = field(2)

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
        name, argument = self.function_label, self.argument
        return Label(f"{name.text}({argument})", rf"{name.latex}\left({latex(argument)}\right)")

    def value(self, frame: Frame) -> Any:
        source, index, argument = self.args
        if frame.depends_on(source):
            return frame.with_parameter(self)
        frame.calculus.admit(source)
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
    return calculus.name(label, coefficient * factorial, NamedDerivative) / factorial


def solution_name(source: Source) -> Label:
    """The whole row x, with the tilde of a Laplace-Stieltjes transform."""
    if source.size == 1:
        return source.total(source.variable).function_label
    name = vector(source.letter, source.size)
    return written(r"\tilde{#0}", name) if source.variable == S else name
