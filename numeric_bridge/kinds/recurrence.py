"""The probabilities after each step of a `Recurrence`."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from flint import acb, acb_mat, arb_poly

from numeric_bridge.core import coefficients, progress, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.kinds.base import Method
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.equations.recurrence import Recurrence

Row = list[arb_poly]
_MOST_TERMS_KEPT = 2**18


@proofs.audited
class RecurrenceMethod(Method):
    """It runs the recurrence on power series. Nothing is subtracted, so no term loses digits."""

    source: Recurrence

    @property
    def history(self) -> list[acb_mat]:
        rows, key = self.rows(1), ("history", self.source.dynamics)
        if len(known := self.calculus.memory.get(key, [])) < len(rows):
            known = self.calculus.memory[key] = [acb_mat([[x[0] for x in row]]) for row in rows]
        return list(known)

    def power_series(self, count: int) -> Row:
        steps = self.source.steps
        if steps * count <= _MOST_TERMS_KEPT:
            return self.rows(count)[steps]
        return deque(_rows(self.calculus, self.source, steps, count), maxlen=1)[0]

    def rows(self, count: int) -> list[Row]:
        """Recurrences that differ only in their number of steps share them."""
        calculus, recurrence, key = self.calculus, self.source, (self.source.dynamics, count)
        known: list[Row] = calculus.memory.get(key, [])
        if len(known) <= recurrence.steps:
            steps = max(recurrence.steps, len(known) * 3 // 2)
            known = calculus.memory[key] = list(_rows(calculus, recurrence, steps, count))
        return known

    def divisors(self, frame: Frame) -> list[acb]:
        return []

    def inverted_matrices(self) -> list[Layered]:
        return []


def _rows(calculus: Balls, recurrence: Recurrence, steps: int, count: int) -> Iterator[Row]:
    """The first terms of x_m, from series that are cut where they can no longer reach them."""
    states, length = range(recurrence.size), steps + count
    calculus.problem.note_decay(length * calculus.problem.magnitude_bits)

    def polynomials(matrix: Layered) -> list[Row]:
        series = {f: coefficients.of(calculus, f, length) for f in matrix.functions}
        terms = [
            matrix.assemble(calculus, {f: c[k] for f, c in series.items()}) for k in range(length)
        ]
        return [
            [arb_poly([m[i, j].real for m in terms]) for j in states]
            for i in range(matrix.shape[0])
        ]

    (row,), step = polynomials(recurrence.start), polynomials(recurrence.kernel)
    gain = arb_poly([x.real for x in coefficients.of(calculus, recurrence.refill, length)[1:]])
    yield [x.truncate(count) for x in row]
    for left in progress.steps(range(length - 1, count - 1, -1), "the recurrence"):
        waiting = [x.right_shift(1) + gain.truncate(left) * x[0] for x in row]
        row = [
            sum((waiting[i] * step[i][j].truncate(left) for i in states), arb_poly()).truncate(left)
            for j in states
        ]
        yield [x.truncate(count) for x in row]
