"""A finite number of steps of a chain that falls by at most one level in a step."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.calculus.frame import Frame
from symbolic.calculus.series import Series, plus, times
from symbolic.equations.matrices import Layered, entries_of
from symbolic.equations.solution import Source
from symbolic.errors import ModelError
from symbolic.nodes import Label, Z
from symbolic.printing import latex


class Recurrence(Source):
    """xₙ(z), where z x_{m+1}(z) = (x_m(z) + refill(z) x_m(0)) A(z) and x₀ = start.

    `start` and `A` have power series with coefficients that are not negative.
    """

    @classmethod
    def of(cls, start: list[sp.Expr], A: Layered, refill: sp.Expr, steps: Any) -> Recurrence:
        return cls(Z, Layered.row(start), A, refill, sp.S(steps))

    @property
    def size(self) -> int:
        return int(self.args[2].shape[0])

    @property
    def steps(self) -> int:
        if not self.args[4].is_Integer:
            raise ModelError(f"the number of steps must be given a value, not {self.args[4]}")
        return int(self.args[4])

    def values(self, frame: Frame) -> list[Any]:
        _, start, kernel, refill, _ = self.args
        calculus = frame.calculus
        history = calculus.history(self)
        if not isinstance(frame.value, Series) and calculus.equals(frame.value, sp.S.Zero):
            return entries_of(history[self.steps], self.size)
        if isinstance(frame.value, Series) and any(
            isinstance(x := frame(f), Series) and x.order < frame.value.order
            for f in kernel.functions
        ):
            return self.entry_by_entry(frame, history)
        # The rows after fewer steps are on the way, so a list of quantities shares them.
        rows = frame.shared(self.args[:4], lambda: [start.at(frame)])
        if len(rows) <= self.steps:
            step = times(kernel.at(frame), frame.reciprocal(frame.value))
            for empty in history[len(rows) - 1 : self.steps]:
                rows.append(times(plus(rows[-1], times(empty, frame(refill))), step))
        return entries_of(rows[self.steps], self.size)

    def entry_by_entry(self, frame: Frame, history: list[Any]) -> list[Any]:
        """A heavy tail cuts a whole matrix series short, also where its state cannot occur yet."""
        _, start, kernel, refill, _ = self.args
        steps = [{j: frame(x) for j, x in enumerate(row) if x != 0} for row in kernel.tolist()]
        row = {i: frame(x) for i, x in enumerate(start.tolist()[0]) if x != 0}
        for empty in history[: self.steps]:
            following: dict[int, Any] = {}
            for i, x in row.items():
                waiting = frame.reciprocal(frame.value) * (frame(refill) * empty[0, i] + x)
                for j, step in steps[i].items():
                    following[j] = waiting * step + following.get(j, frame.calculus.zero)
            row = following
        return [row.get(j, frame.calculus.zero) for j in range(self.size)]

    @property
    def label(self) -> Label:
        _, start, kernel, refill, _ = self.args
        return Label(
            f"z x_(m+1)(z) = (x_m(z) + ({refill}) x_m(0)) {kernel}, x_0(z) = {start}",
            rf"z\,\mathbf{{x}}_{{m+1}}(z) = \left(\mathbf{{x}}_m(z) + \left({latex(refill)}\right)"
            rf"\mathbf{{x}}_m(0)\right){latex(kernel)},\quad \mathbf{{x}}_0(z) = {latex(start)}",
        )
