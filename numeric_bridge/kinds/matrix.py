"""The unknowns u of x M = u R + b. Quantities of one model share them, and the zeros."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from flint import acb, acb_mat

from numeric_bridge.core import balls, progress, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.core.problem import keep
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.kinds.base import Method, pivots
from numeric_bridge.zeros.clusters import Cluster
from numeric_bridge.zeros.location import locate
from numeric_bridge.zeros.simple import Group
from symbolic.conditions.roots import zero_order
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.structures import S, symbols_in
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError, UnstableQueueError

_SOLVED: OrderedDict[Any, Any] = OrderedDict()
_ORDINARY_POINT = 0.4375
"""Inside the disk and the half-plane alike, and unlikely to be special in a model."""


@dataclass
class Solved:
    groups: list[Group]
    real: bool
    decay: float = 0
    """−log₂ of how small an unknown can be for reasons that the input's numbers do not show."""
    bits: int = 0
    unknowns: list[acb] = field(default_factory=list)


@proofs.audited
class MatrixMethod(Method):
    source: MatrixEquation

    @cached_property
    def solved(self) -> Solved:
        calculus, equation = self.calculus, self.source
        with calculus.steering() as rough:
            solved = _solved(rough, equation)
        calculus.problem.note_decay(solved.decay)
        if not proofs.are_demanded():
            return solved
        from numeric_bridge.zeros import counting, krawczyk

        groups = krawczyk.proved(calculus, equation, solved.groups, real=solved.real)
        if not equation.proved:
            real = _is_real(calculus, equation, equation.kernel)
            counting.require_no_other_zero(calculus, equation, real=real)
        return Solved(groups, solved.real)

    @cached_property
    def unknowns(self) -> list[acb]:
        calculus, solved = self.calculus, self.solved
        if solved.bits >= calculus.bits:
            return solved.unknowns
        unknowns = _from_conditions(calculus, self.source, solved)
        # A limit in the source is less accurate than the working precision, so it is not kept.
        if calculus.nudge is None or self.source.source is None:
            solved.unknowns, solved.bits = unknowns, calculus.bits
        return unknowns

    @cached_property
    def zeros(self) -> list[acb]:
        kernel, found = Pencil(self.calculus, self.source.kernel, self.source.variable), []
        for group in self.solved.groups:
            zeros = group.zeros(kernel)
            found += zeros + [z.conjugate(exact=True) for z in zeros if group.paired]
        return sorted(found, key=lambda z: zero_order(complex(z.real if 0 in z.imag else z)))

    @property
    def sharp_zeros(self) -> list[acb]:
        """The zeros, or none if some form a cluster, which gives them with fewer digits."""
        return [] if any(isinstance(x, Cluster) for x in self.solved.groups) else self.zeros

    def divisors(self, frame: Frame) -> list[acb]:
        """The pivots of M, which are the ratios of its leading minors."""
        return pivots(self.source.kernel.at(frame))

    def inverted_matrices(self) -> list[Layered]:
        return [self.source.kernel] if self.source.variable == S else []


def _solved(calculus: Balls, equation: MatrixEquation) -> Solved:
    """Equations that differ only in their right sides share one search for the zeros."""
    problem, symbols = calculus.problem, symbols_in(equation)
    point = frozenset((x, problem.values.get(x)) for x in symbols)
    moves = not symbols.isdisjoint(calculus.bound) or (symbols and calculus.nudge is not None)

    def kept(key: Any, find: Callable[[], Any]) -> Any:
        if moves:
            return calculus.remember(key, find)
        return keep(_SOLVED, (key, point), _SOLVED.get((key, point)) or find())

    def search(real: bool) -> list[Group]:
        if equation.is_singular:
            _require_drift(calculus, equation)
        return locate(calculus, equation, real=real)

    def solve() -> Solved:
        sides = (equation.kernel, equation.boundary, equation.source)
        with problem.probing():
            problem.decay = 0
            real = equation.zero_count == 0 or _is_real(calculus, equation, *sides)
            decay: float = problem.decay
        # Of n unknown probabilities in a row, one can be as small as ρⁿ/n!.
        if equation.size == 1 and (n := equation.zero_count) > 0:
            decay = max(decay, n * (math.log2(n) + problem.magnitude_bits))
        shape = type(equation), equation.variable, equation.kernel, equation.zero_count, real
        return Solved(kept(shape, lambda: [search(real)])[0], real, decay)

    solved: Solved = kept(("solved", equation), solve)
    return solved


def _is_real(calculus: Balls, equation: MatrixEquation, *sides: Layered | None) -> bool:
    """Analytic functions that are real on an interval take conjugate values at conjugate points."""
    interval = balls.bounded(acb(_ORDINARY_POINT), balls.two_to(-calculus.bits))
    frame, present = Frame(calculus, equation.variable, interval), [x for x in sides if x]
    entries = (c for side in present for _, table in side.layers for c in table.args)
    constants = (c for c in entries if not c.is_Rational)
    functions = (f for side in present for f in side.functions)
    return all(balls.is_real(frame(x)) for x in (*symbols_in(equation), *constants, *functions))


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


def _from_conditions(calculus: Balls, equation: MatrixEquation, solved: Solved) -> list[acb]:
    count, variable = len(equation.unknowns), equation.variable
    kernel = Pencil(calculus, equation.kernel, variable)
    sides = [Pencil(calculus, x, variable) for x in (equation.boundary, equation.source) if x]
    columns = []
    for group in progress.steps(solved.groups, "refining the zeros"):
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
