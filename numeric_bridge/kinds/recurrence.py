"""The probabilities of an empty queue after each step of a `Recurrence`."""

from __future__ import annotations

from flint import acb, acb_mat, acb_poly

from numeric_bridge.core import coefficients
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.kinds.base import Method
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.equations.recurrence import Recurrence


class RecurrenceMethod(Method):
    source: Recurrence

    @property
    def history(self) -> list[acb_mat]:
        """Recurrences that differ only in their number of steps share it."""
        calculus, recurrence = self.calculus, self.source
        known: list[acb_mat] = calculus.memory.get(recurrence.dynamics, [])
        if len(known) <= recurrence.steps:
            length = max(recurrence.steps + 1, len(known) * 3 // 2)
            known = calculus.memory[recurrence.dynamics] = _history(calculus, recurrence, length)
        return known

    def divisors(self, frame: Frame) -> list[acb]:
        return []

    def inverted_matrices(self) -> list[Layered]:
        return []


def _history(calculus: Balls, recurrence: Recurrence, length: int) -> list[acb_mat]:
    """x_m(0) for each step, from power series that are cut where they can no longer reach 0."""
    _, start, kernel, refill, _ = recurrence.args
    states = range(recurrence.size)
    calculus.problem.note_decay(length * calculus.problem.magnitude_bits)

    def polynomials(matrix: Layered) -> list[list[acb_poly]]:
        series = {f: coefficients.of(calculus, f, length) for f in matrix.functions}
        terms = [
            matrix.assemble(calculus, {f: c[k] for f, c in series.items()}) for k in range(length)
        ]
        return [
            [acb_poly([m[i, j] for m in terms]) for j in states] for i in range(matrix.shape[0])
        ]

    (row,), step = polynomials(start), polynomials(kernel)
    gain = acb_poly(coefficients.of(calculus, refill, length)[1:])
    rows = [acb_mat([[x[0] for x in row]])]
    for left in range(length - 1, 0, -1):
        waiting = [acb_poly(x.coeffs()[1:]) + gain.truncate(left) * x[0] for x in row]
        row = [
            sum((waiting[i] * step[i][j].truncate(left) for i in states), acb_poly()).truncate(left)
            for j in states
        ]
        rows.append(acb_mat([[x[0] for x in row]]))
    return rows
