"""The unknowns u of x M = u R + b. Quantities of one model share them, and the zeros."""

from __future__ import annotations

from collections import OrderedDict
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.kinds.base import Method
from numeric_bridge.zeros.location import locate
from numeric_bridge.zeros.simple import Group
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.structures import S, symbols_in
from symbolic.equations.linear.form import zero_order
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError, UnstableQueueError

_MODELS_KEPT = 16
_SOLVED: OrderedDict[Any, Solved] = OrderedDict()


@dataclass
class Solved:
    groups: list[Group]
    real: bool
    bits: int = 0
    unknowns: list[acb] = field(default_factory=list)


class MatrixMethod(Method):
    source: MatrixEquation

    @cached_property
    def unknowns(self) -> list[acb]:
        return _unknowns(self.calculus, self.source)

    @cached_property
    def zeros(self) -> list[acb]:
        kernel, found = Pencil(self.calculus, self.source.kernel, self.source.variable), []
        for group in _solved(self.calculus, self.source).groups:
            zeros = group.zeros(kernel)
            found += zeros + [z.conjugate() for z in zeros if group.paired]
        return sorted(found, key=lambda z: zero_order(complex(z.real if 0 in z.imag else z)))

    def divisors(self, frame: Frame) -> list[acb]:
        """The pivots of M, which are the ratios of its leading minors."""
        rows, pivots = balls.to_array(self.source.kernel.at(frame)), []
        while len(rows):
            pivots.append(rows[0, 0])
            rows = rows[1:, 1:] - rows[1:, :1] * (rows[:1, 1:] / rows[0, 0])
        return pivots

    def inverted_matrices(self) -> list[Layered]:
        return [self.source.kernel] if self.source.variable == S else []


def _solved(calculus: Balls, equation: MatrixEquation) -> Solved:
    def find() -> Solved:
        if equation.is_singular:
            _require_drift(calculus, equation)
        # A real equation takes real values on the real axis.
        frame = Frame(calculus, equation.variable, acb(0.4375))
        sides = (equation.kernel, equation.boundary, equation.source)
        real = equation.zero_count == 0 or all(
            balls.is_real(frame(f)) for side in sides if side for f in side.functions
        )
        real = real and all(balls.is_real(calculus.number(x)) for x in symbols_in(equation))
        return Solved(locate(calculus, equation, real=real), real)

    symbols = symbols_in(equation)
    if not symbols.isdisjoint(calculus.bound) or (symbols and calculus.nudge is not None):
        return calculus.remember(("solved", equation), find)
    key = equation, frozenset((x, calculus.problem.values.get(x)) for x in symbols)
    solved = _SOLVED[key] = _SOLVED.get(key) or find()
    _SOLVED.move_to_end(key)
    while len(_SOLVED) > _MODELS_KEPT:
        _SOLVED.popitem(last=False)
    return solved


def _require_drift(calculus: Balls, equation: MatrixEquation) -> None:
    drift = equation.regular_point(calculus).drift
    if calculus.is_nothing(drift):
        raise UnstableQueueError(
            "the queue is unstable: its load is exactly 1, so that det M has a double zero at the "
            "regular point"
        )
    # A user's M may have either sign, so there it is the number of zeros that shows instability.
    if equation.proved and drift.real < 0:
        raise UnstableQueueError("the queue is unstable: its load is above 1")


def _unknowns(calculus: Balls, equation: MatrixEquation) -> list[acb]:
    solved = _solved(calculus, equation)
    if solved.bits >= calculus.bits:
        return solved.unknowns
    unknowns = _from_conditions(calculus, equation, solved)
    # A limit in the source is less accurate than the working precision, so it is not kept.
    if calculus.nudge is None or equation.source is None:
        solved.unknowns, solved.bits = unknowns, calculus.bits
    return unknowns


def _from_conditions(calculus: Balls, equation: MatrixEquation, solved: Solved) -> list[acb]:
    count, variable = len(equation.unknowns), equation.variable
    kernel = Pencil(calculus, equation.kernel, variable)
    sides = [Pencil(calculus, x, variable) for x in (equation.boundary, equation.source) if x]
    columns = []
    for group in solved.groups:
        for column in group.conditions(kernel, sides).T.tolist():
            columns.append(column)
            if solved.real and group.paired:
                columns.append([x.imag for x in column])
    if equation.source is None:
        columns = [[*column, balls.ZERO] for column in columns]
    if equation.is_singular:
        columns += equation.regular_point(calculus).conditions()
    if len(columns) != count:
        raise Undecided("which zeros of det M are conjugate")
    system = acb_mat([column[:count] for column in columns])
    given = acb_mat([[-column[count]] for column in columns])
    if solved.real and solved.groups:
        system, given = acb_mat(system.real), acb_mat(given.real)
    try:
        unknowns = Solver(system).right(given).entries()
    except Singular:
        unknowns = [acb("nan")]
    if all(x.is_finite() for x in unknowns):
        return list(unknowns)
    if not equation.proved and calculus.bits > calculus.problem.zero_bits + 8 * count:
        raise ModelError(
            "the conditions at the zeros of det M do not fix the unknowns: two rows of R may be "
            "dependent, or R may vanish at a zero"
        )
    # Powers of many zeros make a Vandermonde matrix, which loses a bit or two for each.
    raise Undecided("the boundary vector", missing_bits=2 * count)
