"""Solve x·M(s) = u·R(s) + b(s) at many nodes of a line at once.

Each M is inverted in float64, and the solutions are refined against residuals in balls. All nodes
share the constant matrices in M, so the residuals are one product. The error is the last residual
times the inverse. Where float64 has too few digits, the nodes are left to be solved one by one.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.laws.samples import Nodes
from symbolic.core.frame import Frame
from symbolic.core.matrices import IDENTITY
from symbolic.core.structures import S
from symbolic.equations.matrix import MatrixEquation

_FEWEST_STATES = 2
"""A single equation is solved faster in balls."""
_MOST_BITS = 600
"""Residuals must stay within the range of float64."""
_MOST_ENTRIES = 2**21
"""Of the matrices that are held in float64 at one time."""
_USABLE_CONDITION = 2.0**22
_BITS_A_STEP = 28
"""What a step then gains at least."""


def frame_at(calculus: Balls, s: acb, equations: list[MatrixEquation]) -> Frame:
    """A frame that already knows their solutions, if s is one of the nodes that were announced."""
    frame, nodes = Frame(calculus, S, s), calculus.memory.get(Nodes)
    large = [x for x in equations if x.size >= _FEWEST_STATES]
    if large and nodes and calculus.target < _MOST_BITS and (k := nodes.index(s)) is not None:
        for equation in large:
            ahead: dict[int, Any] = calculus.remember(
                (equation, nodes.abscissa.man_exp(), nodes.period), dict
            )
            if k not in ahead:
                batch = range(k, min(nodes.count, k + min(256, _MOST_ENTRIES // equation.size**2)))
                found = _solutions(calculus, equation, list(map(nodes.at, batch)))
                ahead.update(zip(batch, found, strict=True))
            if (entries := ahead.pop(k)) is not None:
                frame.known[equation, S] = entries
    return frame


def _solutions(calculus: Balls, equation: MatrixEquation, nodes: list[acb]) -> list[Any]:
    """For each node the entries of x, or None."""
    points, kernel = np.array(nodes, dtype=object), Pencil(calculus, equation.kernel, S)
    unknowns = calculus.method(equation).unknowns if equation.boundary else []
    right: Any = sum(
        _times(
            np.array([row], dtype=object), side := Pencil(calculus, matrix, S), side.factors(points)
        )
        for row, matrix in ((unknowns, equation.boundary), ([balls.ONE], equation.source))
        if matrix
    )
    factors = kernel.factors(points)
    with np.errstate(all="ignore"):
        matrices = kernel.dense([balls.to_floats(x) for x in factors])
        try:
            inverses = np.linalg.inv(matrices)
        except np.linalg.LinAlgError:
            return [None] * len(nodes)
        condition = (abs(inverses) @ abs(matrices).sum(axis=2)[..., None]).max(axis=(1, 2))
        floats = right.astype(complex)
        sizes = abs(floats).max(axis=1)
        if not ((condition < _USABLE_CONDITION) & (sizes > 1e-100) & (sizes < 1e100)).all():
            return [None] * len(nodes)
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
