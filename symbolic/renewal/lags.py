"""Quantities at a lag of so many steps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symbolic.algebra.partial_fractions import power_coefficient
from symbolic.algebra.tidy import unfolded
from symbolic.calculus.exact import Exact
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Node
from symbolic.core.series import power
from symbolic.core.structures import Z, field
from symbolic.display.labels import Label, label
from symbolic.display.printing import latex
from symbolic.variables.quantities import Correlation


def autocorrelation(variance: sp.Expr, lag: sp.Expr, apart: Callable[[], sp.Expr]) -> sp.Expr:
    """1 at the lag 0, which a symbol may stand for too. `apart` gives it at the other lags."""
    itself = Correlation(variance, variance, variance)
    return itself if lag == 0 else apart() if lag.is_positive else AtLag(lag, itself, apart())


class KroneckerDelta(sp.KroneckerDelta):
    """SymPy's, with the derivative 0 that it has beside its jump. Printers go by the name."""

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return sp.S.Zero


class AtLag(Node):
    """Its formula has a delta, since SymPy takes few limits and sums of a piecewise one."""

    lag: sp.Expr = field(0)
    at_zero: sp.Expr = field(1)
    apart: sp.Expr = field(2)

    @property
    def by_cases(self) -> sp.Expr:
        return sp.Piecewise((self.at_zero, self.lag <= 0), (self.apart, True))

    @property
    def label(self) -> Label:
        return label(self.by_cases)

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        if not isinstance(frame.calculus, Exact) or self.lag.is_number:
            return frame(self.by_cases)
        apart = frame(self.apart)
        jump = frame(self.at_zero) - unfolded(apart).subs(self.lag, 0)
        return apart + jump * KroneckerDelta(self.lag, 0)


class AfterSteps(Node):
    """row·Pⁿ·column, from (row, P, column, n)."""

    row: sp.Tuple = field(0)
    chain: Table = field(1)
    column: sp.Tuple = field(2)
    steps: sp.Expr = field(3)

    @classmethod
    def of(cls, row: Any, chain: Table, column: Any, steps: sp.Expr) -> AfterSteps:
        return cls(sp.Tuple(*row), chain, sp.Tuple(*column), steps)

    @property
    def label(self) -> Label:
        row, chain, column, n = self.row, self.chain, self.column, self.steps
        return Label(
            f"{list(row)} {chain}^({n}) {list(column)}",
            f"{latex(sp.Matrix([row]))} {latex(chain)}^{{{latex(n)}}} {latex(sp.Matrix(column))}",
        )

    def factors(self, frame: Frame) -> tuple[Any, Any, Any]:
        row, chain, column, matrix = self.row, self.chain, self.column, frame.calculus.matrix
        step = Layered.of(len(row), [([1] * len(row), chain)]).at(frame)
        return matrix([[frame(x) for x in row]]), step, matrix([[frame(x)] for x in column])

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame.calculus.constants)

    def multiplied(self, frame: Frame, steps: int) -> Any:
        row, step, column = self.factors(frame)
        return ((row * power(step, steps) if steps else row) * column)[0, 0]

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        steps = self.steps
        if steps.is_Integer and (steps < 3 or not self.chain.free_symbols):
            return self.multiplied(calculus.constants, int(steps))
        row, step, column = self.factors(calculus.constants)
        series = row * calculus.solver(sp.eye(step.rows) - Z * step).right(column)
        return power_coefficient(calculus.formula(series[0, 0]), Z, steps)


class Fading(Node):
    """A difference that may shrink geometrically with a number of steps, and is not 0 for that."""

    difference: sp.Expr = field(0)

    @property
    def label(self) -> Label:
        return Label(f"({self.difference})", rf"\left({latex(self.difference)}\right)")

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame.calculus.constants)

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        return calculus.number(self.difference)
