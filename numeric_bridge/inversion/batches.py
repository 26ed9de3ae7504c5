"""Solve x·M(s) = u·R(s) + b(s) at many nodes of a line at once.

Each M is inverted in float64, and the solutions are refined against residuals in balls. All nodes
share the constant matrices in M, so the residuals are one product. The error is the last residual
times the inverse. Where float64 has too few digits, the nodes are left to be solved one by one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.laws.samples import Nodes
from symbolic.core.frame import Frame
from symbolic.core.matrices import IDENTITY, entries_of
from symbolic.core.series import divide
from symbolic.core.structures import S
from symbolic.equations.matrix import MatrixEquation

_FEWEST_STATES = 2
"""A single equation is solved faster in balls."""
_MOST_BITS = 600
"""Residuals must stay within the range of float64."""
_MOST_ENTRIES = 2**21
"""Of the matrices that are held in float64 at one time."""
_MOST_NODES = 256
_USABLE_CONDITION = 2.0**22
_BITS_A_STEP = 28
"""What a step then gains at least."""
_STATES_A_TERM = 8
"""An inverse costs as much as one refined solution for so many states."""


Factors = Callable[[Pencil], list[np.ndarray]]
"""For each layer of a matrix, the array whose entry (i, l) is its function i at node l."""


def _suitable(calculus: Balls, equations: list[MatrixEquation]) -> list[MatrixEquation]:
    return [x for x in equations if x.size >= _FEWEST_STATES and calculus.target < _MOST_BITS]


def _batch_size(equation: MatrixEquation) -> int:
    return max(1, min(_MOST_NODES, _MOST_ENTRIES // equation.size**2))


def frame_at(calculus: Balls, s: acb, equations: list[MatrixEquation]) -> Frame:
    """A frame that already knows their solutions, if s is one of the nodes that were announced."""
    frame, nodes = Frame(calculus, S, s), calculus.memory.get(Nodes)
    if (large := _suitable(calculus, equations)) and nodes and (k := nodes.index(s)) is not None:
        for equation in large:
            ahead: dict[int, Any] = calculus.remember(
                (equation, nodes.abscissa.man_exp(), nodes.period), dict
            )
            if k not in ahead:
                batch = range(k, min(nodes.count, k + _batch_size(equation)))
                points = np.array(list(map(nodes.at, batch)), dtype=object)
                found = _solutions(calculus, equation, partial(Pencil.factors, points=points))
                ahead.update(zip(batch, found, strict=True))
            if (entries := ahead.pop(k)) is not None:
                frame.known[equation, S] = entries
    return frame


def solve_in(frames: list[Frame], equations: list[MatrixEquation]) -> None:
    """Let these frames know the solutions. They need not be plain, nor lie on a line."""
    calculus: Any = frames[0].calculus
    for equation in _suitable(calculus, equations):
        for start in range(0, len(frames), size := _batch_size(equation)):
            batch = frames[start : start + size]
            found = _solutions(calculus, equation, partial(_factors_in, batch))
            for frame, entries in zip(batch, found, strict=True):
                if entries is not None:
                    frame.known[equation, S] = entries


def _factors_in(frames: list[Frame], pencil: Pencil) -> list[np.ndarray]:
    rows = {f: [frame(f) for frame in frames] for f in pencil.matrix.functions}
    return [np.array([rows[f] for f in each], dtype=object) for each, _ in pencil.matrix.layers]


def long_series(frame: Frame, equations: list[MatrixEquation], terms: int) -> dict[Any, Any]:
    """The solutions that are series of so many terms that an inverse pays from the first one."""

    def by_inverse(lead: Any) -> Any:
        inverse = Solver(lead).inverse
        return lambda row: row * inverse

    found = {}
    for equation in (x for x in equations if _FEWEST_STATES <= x.size <= _STATES_A_TERM * terms):
        right = equation.right_side(frame.calculus, lambda matrix: matrix.at(frame))
        solved = divide(right, equation.kernel.at(frame), by_inverse)
        found[equation, S] = entries_of(solved, equation.size)
    return found


def _solutions(calculus: Balls, equation: MatrixEquation, factors_of: Factors) -> list[Any]:
    """For each node the entries of x, or None."""
    kernel = Pencil(calculus, equation.kernel, S)
    unknowns = calculus.method(equation).unknowns if equation.boundary else []
    right: Any = sum(
        _times(np.array([row], dtype=object), side := Pencil(calculus, matrix, S), factors_of(side))
        for row, matrix in ((unknowns, equation.boundary), ([balls.ONE], equation.source))
        if matrix
    )
    factors = factors_of(kernel)
    with np.errstate(all="ignore"):
        matrices = kernel.dense([balls.to_floats(x) for x in factors])
        try:
            inverses = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            return [None] * len(right)
        condition = (abs(inverses) @ abs(matrices).sum(axis=2)[..., None]).max(axis=(1, 2))
        floats = right.astype(complex)
        sizes = abs(floats).max(axis=1)
        if not ((condition < _USABLE_CONDITION) & (sizes > 1e-100) & (sizes < 1e100)).all():
            return [None] * len(right)
    solution: Any = balls.ZERO
    for _ in range(calculus.target // _BITS_A_STEP + 1):
        solution = solution + balls.from_floats((floats[:, None] @ inverses)[:, 0])
        residual = right - _times(solution, kernel, factors)
        floats = residual.astype(complex)
        if (abs(floats).max(axis=1) < sizes * 2.0**-calculus.target).all():
            break
    bounds = 2 * ((abs(floats) + balls.radii(residual))[:, None] @ abs(inverses))[:, 0]
    errors = balls.from_floats(bounds.max(axis=1, keepdims=True))
    return list(balls.all_widened(solution, errors, "a linear system along a line").tolist())


def _times(rows: np.ndarray, pencil: Pencil, factors: list[np.ndarray]) -> Any:
    """Row l of the result is rows[l]·M(points[l])."""
    total = None
    for values, (_, table) in zip(factors, pencil.matrix.layers, strict=True):
        part = rows * values.T
        if table is not IDENTITY:
            part = balls.to_array(balls.to_matrix(part) * pencil.table(table, in_floats=False))
        total = part if total is None else total + part
    return total
