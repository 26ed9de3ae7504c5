"""A transform at many nodes at once, with arrays of balls in the place of balls.

A small equation x·M(s) = u·R(s) + b(s) is solved node by node. A large M is inverted in float64,
and the solutions are refined against residuals in balls. All nodes share the constant matrices in
M, so the residuals are one product. The error is the last residual times the inverse. Where that
fails, as when float64 has too few digits, each node is left to its own frame.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.inversion.delays import Delays
from numeric_bridge.laws.samples import Nodes
from symbolic.core.frame import Frame
from symbolic.core.matrices import IDENTITY, Layered, entries_of
from symbolic.core.series import divide
from symbolic.core.sources import Solution
from symbolic.core.structures import S
from symbolic.equations.matrix import MatrixEquation

_FEWEST_REFINED = 8
"""Fewer states are solved faster in balls."""
_MOST_BITS = 600
"""Residuals must stay within the range of float64."""
_MOST_ENTRIES = 2**21
"""Of the matrices that are held in float64 at one time."""
_MOST_NODES, _MOST_COSTLY_NODES = 256, 8
"""Where a node takes an integral or an iteration, a long batch would hide the progress."""
_USABLE_CONDITION = 2.0**22
_BITS_A_STEP = 28
"""What a step then gains at least."""
_STATES_A_TERM = 8
"""An inverse costs as much as one refined solution for so many states."""


def frame_at(calculus: Balls, s: acb, delays: Delays) -> Frame:
    """A frame that knows only the transform and its laws of samples.

    If s is one of the nodes that were announced, those after it are worked out with it.
    """
    wanted = [delays.expr, *(x for x in delays.samples if x.at == S)]
    nodes, kept = calculus.memory.get(Nodes), Frame(calculus, S, s)
    if not nodes or (k := nodes.index(s)) is None:
        whole = Frame(calculus, S, s)
        kept.known.update({x: whole(x) for x in wanted})
        return kept
    line = delays.expr, nodes.abscissa.man_exp(), nodes.period
    ahead: dict[int, Any] = calculus.remember(line, dict)
    if k not in ahead:
        places = range(k, min(nodes.count, k + _batch_size(delays)))
        batch = _Batch([Frame(calculus, S, nodes.at(i)) for i in places], delays.equations)
        ahead.update(zip(places, batch.table(wanted).T, strict=True))
    kept.known.update(zip(wanted, ahead.pop(k), strict=True))
    return kept


def solve_in(frames: list[Frame], delays: Delays) -> None:
    """Let these frames know the transform. They need not be plain, nor lie on a line."""
    for start in range(0, len(frames), size := _batch_size(delays)):
        batch = _Batch(frames[start : start + size], delays.equations)
        for frame, value in zip(batch.frames, batch.table([delays.expr])[0], strict=True):
            frame.known[delays.expr] = value


def _batch_size(delays: Delays) -> int:
    states = max((x.size for x in delays.equations), default=1)
    most = _MOST_COSTLY_NODES if delays.is_costly and states < _FEWEST_REFINED else _MOST_NODES
    return max(1, min(most, _MOST_ENTRIES // states**2))


def long_series(frame: Frame, equations: list[MatrixEquation], terms: int) -> dict[Any, Any]:
    """The solutions that are series of so many terms that an inverse pays from the first one."""

    def by_inverse(lead: Any) -> Any:
        inverse = Solver(lead).inverse
        return lambda row: row * inverse

    found = {}
    for equation in (x for x in equations if 1 < x.size <= _STATES_A_TERM * terms):
        right = equation.right_side(frame.calculus, lambda matrix: matrix.at(frame))
        solved = divide(right, equation.kernel.at(frame), by_inverse)
        found[equation, S] = entries_of(solved, equation.size)
    return found


class _Batch(Frame):
    """Arithmetic and the `equations` are done on arrays. All else is asked of each frame."""

    calculus: Balls

    def __init__(self, frames: list[Frame], equations: list[MatrixEquation]) -> None:
        super().__init__(frames[0].calculus, S, np.array([x.value for x in frames], dtype=object))
        self.frames = frames
        for equation in equations:
            if (solutions := self.solutions(equation)) is not None:
                self.known[equation, S] = list(solutions.T)
                for frame, entries in zip(frames, solutions.tolist(), strict=True):
                    frame.known[equation, S] = entries

    def compute(self, expr: sp.Expr) -> Any:
        is_solved = isinstance(expr, Solution) and (expr.source, expr.argument) in self.known
        if expr.is_Add or expr.is_Mul or is_solved:
            return super().compute(expr)
        if expr.is_Pow and expr.exp.is_Integer:
            return self(expr.base) ** expr.exp.p
        if isinstance(expr, sp.exp) and type(self.frames[0]) is Frame:
            return np.exp(self(expr.exp))
        return np.array([frame(expr) for frame in self.frames], dtype=object)

    def table(self, functions: Sequence[sp.Expr]) -> np.ndarray:
        """The array whose entry (i, l) is function i at node l."""
        values = np.empty((len(functions), len(self.frames)), dtype=object)
        for i, function in enumerate(functions):
            values[i] = self(function)
        return values

    def solutions(self, equation: MatrixEquation) -> np.ndarray | None:
        """A row for each node."""
        calculus = self.calculus
        if equation.size >= _FEWEST_REFINED and calculus.target >= _MOST_BITS:
            return None
        unknowns = calculus.method(equation).unknowns if equation.boundary else []
        first, *others = (
            self.times(np.array([row], dtype=object), matrix)
            for row, matrix in ((unknowns, equation.boundary), ([balls.ONE], equation.source))
            if matrix
        )
        solve = self.refined if equation.size >= _FEWEST_REFINED else self.eliminated
        found = solve(equation.kernel, sum(others, first))
        return found if found is not None and all(map(acb.is_finite, found[:, 0])) else None

    def times(self, rows: np.ndarray, matrix: Layered) -> Any:
        """Row l of the result is rows[l]·M at node l."""
        pencil, total = Pencil(self.calculus, matrix, S), None
        for functions, table in matrix.layers:
            part = rows * self.table(functions).T
            if table is not IDENTITY:
                part = balls.to_array(balls.to_matrix(part) * pencil.table(table, in_floats=False))
            total = part if total is None else total + part
        return total

    def eliminated(self, kernel: Layered, right: np.ndarray) -> np.ndarray:
        size = kernel.shape[0]
        entries: dict[tuple[int, int], Any] = {}
        for functions, table in kernel.layers:
            for i, values in enumerate(self.table(functions)):
                for j, c in [(i, sp.S.One)] if table is IDENTITY else table.nonzero[i]:
                    term = values if c == 1 else values * self(c)
                    entries[i, j] = entries[i, j] + term if (i, j) in entries else term
        transposed = np.full((len(right), size, size), balls.ZERO, dtype=object)
        for (i, j), values in entries.items():
            transposed[:, j, i] = values
        if size == 1:
            return np.asarray(right / transposed[:, 0])
        systems = zip(transposed.reshape(len(right), -1).tolist(), right.tolist(), strict=True)
        solved = (acb_mat(size, size, a).solve(acb_mat(size, 1, b), True) for a, b in systems)
        return np.array([x.entries() for x in solved], dtype=object)

    def refined(self, kernel: Layered, right: np.ndarray) -> np.ndarray | None:
        calculus = self.calculus
        with np.errstate(all="ignore"):
            factors = [balls.to_floats(self.table(functions)) for functions, _ in kernel.layers]
            matrices = Pencil(calculus, kernel, S).dense(factors)
            try:
                inverses = np.linalg.inv(matrices)
            except np.linalg.LinAlgError:
                return None
            condition = (abs(inverses) @ abs(matrices).sum(axis=2)[..., None]).max(axis=(1, 2))
            floats = right.astype(complex)
            sizes = abs(floats).max(axis=1)
            if not ((condition < _USABLE_CONDITION) & (sizes > 1e-100) & (sizes < 1e100)).all():
                return None
        solution: Any = balls.ZERO
        for _ in range(calculus.target // _BITS_A_STEP + 1):
            solution = solution + balls.from_floats((floats[:, None] @ inverses)[:, 0])
            residual = right - self.times(solution, kernel)
            floats = residual.astype(complex)
            if (abs(floats).max(axis=1) < sizes * 2.0**-calculus.target).all():
                break
        bounds = 2 * ((abs(floats) + balls.radii(residual))[:, None] @ abs(inverses))[:, 0]
        errors = balls.from_floats(bounds.max(axis=1, keepdims=True))
        return balls.all_widened(solution, errors, "a linear system along a line")
