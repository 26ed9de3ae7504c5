"""The moment recursion: the Taylor coefficients of x at the point where M is singular.

Write M = Σ M_j ε^j, the right side as Σ b_j ε^j, and let M₀e = 0, πM₀ = 0, π1 = 1. Then

    x_k M₀   = b_k − Σ_{j≥1} x_{k−j} M_j               =: t_k   fixes x_k up to a multiple of π,
    x_k M₁ e = (b_{k+1} − Σ_{j≥2} x_{k+1−j} M_j) e     =: c_k   is the next order times e.

With the drift δ = πM₁e and the h that solves M₀h = M₁e − δ1, the sum of x_k's entries is
(c_k − t_k h)/δ. So one factorisation serves every order.

Formulas keep apart what the states contribute. With x_k = (x_k 1)π + y_k, the terms in h and y
vanish if all states behave alike, and the rest is one state's recursion in the averages πM_j e.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from symbolic.core.arithmetic import Calculus
from symbolic.core.chains import bordered, stationary_label, unit_row
from symbolic.core.matrices import Layered
from symbolic.core.names import WORKING, Dependence, Working
from symbolic.core.series import Series
from symbolic.core.sources import TOTAL, Solution, named_coefficient
from symbolic.display.labels import Label
from symbolic.errors import UnstableQueueError

if TYPE_CHECKING:
    from symbolic.equations.linear.form import MatrixForm

LOAD = Label("rho", r"\rho")


class RegularPoint:
    def __init__(self, calculus: Calculus, equation: MatrixForm) -> None:
        self.calculus, self.equation, self.size = calculus, equation, equation.size
        null = equation.null_vector or []
        self.pivot = max(i for i, entry in enumerate(null) if entry != 0)
        self.null = calculus.matrix([[calculus.number(entry)] for entry in null])
        self.kernel = self.expand(equation.kernel, 3)
        if self.kernel.order < 2:
            raise UnstableQueueError("the load is infinite: a law in M has no finite mean")
        leading = self.term(self.kernel, 0)
        self.solver = calculus.solver(bordered(calculus, leading, self.size, self.pivot))
        stationary = self.solver.left(unit_row(calculus, self.size, self.pivot)).tolist()[0]
        self.stationary = calculus.matrix(
            [[calculus.name(stationary_label(i), p) for i, p in enumerate(stationary)]]
        )
        self.flows: dict[int, Any] = {}
        self.drift, slope = self.find_drift()
        offsets = self.solver.right(slope).tolist()
        offsets[self.pivot] = [calculus.zero]
        self.offsets = self.named_column(calculus.matrix(offsets))
        self.rows: list[Any] = []
        self.totals: list[Any] = []
        self.deviations: list[Any] = []

    def expand(self, matrix: Layered, order: int) -> Series:
        variable = self.equation.variable
        return self.calculus.remember(
            ("expansion", matrix, variable, order),
            lambda: matrix.taylor(self.calculus, variable, variable.regular_point, order),
        )

    def term(self, series: Series, power: int, height: int | None = None) -> Any:
        if power in series.terms:
            return series.terms[power]
        return self.calculus.matrix([[self.calculus.zero] * self.size] * (height or self.size))

    def named_column(self, column: Any, scale: int = 1) -> Any:
        """A scalar equation's coefficients are short enough as they are."""
        if self.size == 1 or not self.calculus.uses_names:
            return column
        return self.calculus.matrix(
            [[self.working(row[0] * scale) / scale] for row in column.tolist()]
        )

    def working(self, value: Any, kind: type[Working] = Working) -> Any:
        return self.calculus.name(WORKING, value, kind)

    def find_drift(self) -> tuple[Any, Any]:
        """δ, and M₁e up to a constant column, which does not change h."""
        calculus = self.calculus
        if not self.equation.drift_is_idleness:
            drift = (self.stationary * self.flow(1))[0, 0]
            return self.working(drift), self.flow(1)
        ones = calculus.matrix([[calculus.one]] * self.size)
        loads = self.named_column(ones - self.term(self.kernel, 1) * self.null)
        return calculus.one - calculus.name(LOAD, (self.stationary * loads)[0, 0]), -loads

    def flow(self, power: int) -> Any:
        """M_j e. Up to sign and a factorial, its entries are moments given the state."""
        if power not in self.flows:
            column = self.term(self.kernel, power) * self.null
            self.flows[power] = self.named_column(column, math.factorial(power))
        return self.flows[power]

    def conditions(self) -> list[list[Any]]:
        """What the regular point asks of u: rows (a, c) that mean u·a + c = 0."""
        calculus, equation = self.calculus, self.equation
        sides = [side for side in (equation.boundary, equation.source) if side]
        series = [(self.expand(side, 3), side.shape[0]) for side in sides]
        if any(each.order < 2 for each, _ in series):
            raise UnstableQueueError("a law on the right side of the equation has no finite mean")

        def stacked(power: int, column: Any) -> list[Any]:
            rows = [
                row[0]
                for each, height in series
                for row in (
                    (each.terms[power] * column).tolist()
                    if power in each.terms
                    else [[calculus.zero]] * height
                )
            ]
            return rows if equation.source else [*rows, calculus.zero]

        found = [stacked(0, self.null)] if equation.needs_solvability else []
        if weights := [calculus.number(w) for w in equation.weights]:
            # x₀ = p + π (b₁e − b₀h)/δ, where p M₀ = b₀ and p1 = 0.
            on_x = calculus.matrix([[w] for w in weights[: self.size]])
            if len(set(equation.weights[: self.size])) == 1:
                share, spread = weights[0], on_x * calculus.zero
            else:
                share, spread = (self.stationary * on_x)[0, 0], self.solver.right(on_x)
                spread[self.pivot, 0] = calculus.zero
            direct = stacked(0, spread - self.offsets * (share / self.drift))
            own = [*weights[self.size :], -calculus.one]
            parts = zip(stacked(1, self.null), direct, own, strict=True)
            found.append([flow * share / self.drift + part + w for flow, part, w in parts])
        return found

    def expansion(self, order: int) -> list[Series]:
        """The series of each entry of x and then of their sum, as far as they are finite."""
        length = max(order + 1, 3)
        if len(self.rows) < order:
            self.kernel = self.expand(self.equation.kernel, length)
            right = self.equation.right_side(self.calculus, lambda side: self.expand(side, length))
            order = min(order, self.kernel.order - 1, right.order - 1)
            while len(self.rows) < order:
                self.advance(right)
        rows = [[*row.tolist()[0], x] for row, x in zip(self.rows, self.totals, strict=True)]
        return [Series({k: rows[k][i] for k in range(order)}, order) for i in range(self.size + 1)]

    def advance(self, right: Series) -> None:
        calculus, k = self.calculus, len(self.rows)
        by_state = self.size > 1 and calculus.uses_names
        balance = self.term(right, k, 1)
        closing = calculus.collected((self.term(right, k + 1, 1) * self.null)[0, 0])
        correction = calculus.zero
        for j, matrix in self.kernel.terms.items():
            if 1 <= j <= k:
                balance = balance - self.rows[k - j] * matrix
            if 2 <= j <= k + 1 and by_state:
                scale = math.factorial(j)
                average = self.working((self.stationary * self.flow(j))[0, 0] * scale) / scale
                closing = closing - self.totals[k + 1 - j] * average
                correction = correction - (self.deviations[k + 1 - j] * self.flow(j))[0, 0]
            elif 2 <= j <= k + 1:
                closing = closing - (self.rows[k + 1 - j] * self.flow(j))[0, 0]
        entries = balance.tolist()[0]
        entries[self.pivot] = calculus.zero
        balance = calculus.matrix([list(map(self.working, entries))])
        weights = self.equation.weights
        if k == 0 and weights and weights == (1,) * self.size + (0,) * (len(weights) - self.size):
            total = calculus.one
        else:
            correction = correction - (balance * self.offsets)[0, 0]
            total = (closing + self.working(correction, Dependence)) / self.drift
        total = self.named(k, None, total)
        self.deviations.append(self.solver.left(balance))
        row = self.deviations[k] + self.stationary * total
        if by_state:
            row = calculus.matrix([[self.named(k, i, x) for i, x in enumerate(row.tolist()[0])]])
        self.rows.append(row)
        self.totals.append(total)

    def named(self, order: int, index: int | None, coefficient: Any) -> Any:
        if not self.calculus.uses_names:
            return coefficient
        entry = Solution(self.equation, TOTAL if index is None else index, self.equation.variable)
        return named_coefficient(
            self.calculus, entry.function_label, self.equation.variable, order, coefficient
        )
