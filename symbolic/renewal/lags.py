"""Quantities at a lag of so many steps."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic.calculus.frame import Frame
from symbolic.calculus.series import power
from symbolic.closed_forms.inversion import power_coefficient
from symbolic.equations.matrices import Layered, Table
from symbolic.nodes import Label, Node, Z
from symbolic.printing import latex

if TYPE_CHECKING:
    from symbolic.closed_forms.exact import Exact


class AfterSteps(Node):
    """row·Pⁿ·column, from (row, P, column, n)."""

    @classmethod
    def of(cls, row: Any, chain: Table, column: Any, steps: sp.Expr) -> AfterSteps:
        return cls(sp.Tuple(*row), chain, sp.Tuple(*column), steps)

    @property
    def label(self) -> Label:
        row, chain, column, n = self.args
        return Label(
            f"{list(row)} {chain}^({n}) {list(column)}",
            f"{latex(sp.Matrix([row]))} {latex(chain)}^{{{latex(n)}}} {latex(sp.Matrix(column))}",
        )

    def factors(self, frame: Frame) -> tuple[Any, Any, Any]:
        row, chain, column, _ = self.args
        matrix = frame.calculus.matrix
        step = Layered.of(len(row), [([1] * len(row), chain)]).at(frame)
        return matrix([[frame(x) for x in row]]), step, matrix([[frame(x)] for x in column])

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame.calculus.constants)

    def multiplied(self, frame: Frame, steps: int) -> Any:
        row, step, column = self.factors(frame)
        return ((row * power(step, steps) if steps else row) * column)[0, 0]

    def closed_form(self, calculus: Exact) -> sp.Expr:
        steps = self.args[3]
        if steps.is_Integer and (steps < 3 or not self.args[1].free_symbols):
            return self.multiplied(calculus.constants, int(steps))
        row, step, column = self.factors(calculus.constants)
        series = row * calculus.solver(sp.eye(step.rows) - Z * step).right(column)
        return power_coefficient(calculus.formula(series[0, 0]), Z, steps)


class Fading(Node):
    """A difference that may shrink geometrically with a number of steps, and is not 0 for that."""

    @property
    def label(self) -> Label:
        return Label(f"({self.args[0]})", rf"\left({latex(self.args[0])}\right)")

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame.calculus.constants)

    def closed_form(self, calculus: Exact) -> sp.Expr:
        return calculus.number(self.args[0])
