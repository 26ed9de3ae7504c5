"""A finite number of steps of a chain that falls by at most one level in a step."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import short
from symbolic.calculus.exact import Exact
from symbolic.core.frame import Frame
from symbolic.core.matrices import IDENTITY, Layered, entries_of
from symbolic.core.record import Action, Event
from symbolic.core.series import Series, plus, times
from symbolic.core.sources import Source
from symbolic.core.structures import Z, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ClosedFormError, ModelError


class Recurrence(Source):
    """xₙ(z), where z x_{m+1}(z) = (x_m(z) + refill(z) x_m(0)) A(z) and x₀ = start.

    `start` and `A` have power series with coefficients that are not negative.
    """

    start: Layered = field(1)
    kernel: Layered = field(2)
    refill: Any = field(3)
    step_count: sp.Expr = field(4)

    @classmethod
    def of(cls, start: list[sp.Expr], A: Layered, refill: sp.Expr, steps: Any) -> Recurrence:
        return cls(Z, Layered.row(start), A, refill, sp.S(steps))

    @property
    def size(self) -> int:
        return int(self.kernel.shape[0])

    @property
    def dynamics(self) -> tuple[Any, ...]:
        """All but the number of steps."""
        return self.variable, self.start, self.kernel, self.refill

    @property
    def steps(self) -> int:
        if not self.step_count.is_Integer:
            raise ModelError(f"the number of steps must be given a value, not {self.step_count}")
        return int(self.step_count)

    @property
    def divisions_by_z(self) -> int:  # type: ignore[override]
        return self.steps

    @cached_property
    def kernel_in_reach(self) -> Layered:
        """Without the rows of states that cannot occur yet, whose laws have no say in the tail."""
        layers = self.kernel.layers
        seen: set[int] = set()
        new = {i for i, x in enumerate(self.start.tolist()[0]) if x != 0}
        for _ in range(min(self.steps, self.size)):
            seen |= new
            moves = ((i, c) for i in new for f, c in layers if f[i] != 0 and c is not IDENTITY)
            new = {j for i, table in moves for j in table.support[i]} - seen
        if len(seen) == self.size:
            return self.kernel
        kept = [([x if i in seen else 0 for i, x in enumerate(f)], table) for f, table in layers]
        return Layered.of(self.size, kept)

    def exact_method(self, calculus: Exact) -> _Formulas:
        """A method has `history`: the rows x₀(0), …, xₙ(0), and perhaps more."""
        return _Formulas(calculus, self)

    def values(self, frame: Frame) -> list[Any]:
        start, kernel, refill = self.start, self.kernel_in_reach, self.refill
        calculus = frame.calculus
        history = calculus.method(self).history
        calculus.record(Event(Action.SOLVED, self))
        if not isinstance(frame.value, Series) and calculus.equals(frame.value, sp.S.Zero):
            return entries_of(history[self.steps], self.size)
        if isinstance(frame.value, Series) and any(
            isinstance(x := frame(f), Series) and x.order < frame.value.order
            for f in kernel.functions
        ):
            return self.entry_by_entry(frame, history)
        # The rows after fewer steps are on the way, so a list of quantities shares them.
        rows = frame.shared((self.dynamics, kernel), lambda: [start.at(frame)])
        if len(rows) <= self.steps:
            step = times(kernel.at(frame), frame.reciprocal(frame.value))
            for empty in history[len(rows) - 1 : self.steps]:
                rows.append(times(plus(rows[-1], times(empty, frame(refill))), step))
        return entries_of(rows[self.steps], self.size)

    def entry_by_entry(self, frame: Frame, history: list[Any]) -> list[Any]:
        """A heavy tail cuts a whole matrix series short, also where its state cannot occur yet."""
        start, kernel, refill = self.start, self.kernel, self.refill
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
        start, kernel, refill = self.start, self.kernel, self.refill
        return Label(
            f"z x_(m+1)(z) = (x_m(z) + ({refill}) x_m(0)) {kernel}, x_0(z) = {start}",
            rf"z\,\mathbf{{x}}_{{m+1}}(z) = \left(\mathbf{{x}}_m(z) + \left({latex(refill)}\right)"
            rf"\mathbf{{x}}_m(0)\right){latex(kernel)},\quad \mathbf{{x}}_0(z) = {latex(start)}",
        )


def _history(calculus: Exact, recurrence: Recurrence) -> list[Any]:
    start, kernel, refill = recurrence.start, recurrence.kernel, recurrence.refill
    calculus.allow_order(recurrence.steps)
    length = recurrence.steps + 1

    def at_origin(f: sp.Expr) -> Series:
        series = calculus.taylor(calculus.formula(f), Z, sp.S.Zero, length)
        if series.order < length:
            raise ClosedFormError(f"{f} has no power series that can be derived")
        return series

    def matrix_at_origin(matrix: Layered) -> Series:
        series: Series = matrix.combine(calculus, {f: at_origin(f) for f in matrix.functions})
        return series

    row, step, gain = matrix_at_origin(start), matrix_at_origin(kernel), at_origin(refill)
    rows = [row.terms.get(0, sp.zeros(1, recurrence.size))]
    for _ in range(recurrence.steps):
        moved = (row + gain.__rmul__(rows[-1])).positive_part() * step
        row = Series({k - 1: c.applyfunc(short) for k, c in moved.terms.items()}, moved.order - 1)
        rows.append(row.terms.get(0, sp.zeros(1, recurrence.size)))
    return rows


class _Formulas:
    def __init__(self, calculus: Exact, recurrence: Recurrence) -> None:
        self.history = _history(calculus, recurrence)
