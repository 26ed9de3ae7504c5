"""The one zero of a small real equation, as with two types. It is real, so a scan finds it."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np
from flint import acb, acb_mat

from numeric_bridge.zeros.pencil import Pencil, depth
from numeric_bridge.zeros.simple import BallZero
from symbolic.nodes import Z

_ACROSS_DISK = np.linspace(-0.9993, 0.9991, 48)
_ALONG_AXIS = np.geomspace(1.03e-4, 1.07e4, 64)
_FRACTIONS = np.linspace(0, 1, 48)


def scan(pencil: Pencil) -> BallZero | None:
    """None if the zero lies so near the edge, or so far out, that float64 may miss it."""
    starts, key = pencil.calculus.problem.starts, ("bracket", pencil.matrix)
    if key in starts and (zero := _within(pencil, starts[key])):
        return zero
    points = _ACROSS_DISK if pencil.variable == Z else _ALONG_AXIS
    if (i := _sign_change(_sample(pencil, points)[1])) is None:
        return None
    # The next call of a lambdified quantity is likely to have its zero in the same place.
    starts[key] = points[i] + (points[i + 1] - points[i]) * _FRACTIONS
    return _within(pencil, starts[key])


def _sample(pencil: Pencil, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """M, which has one or two rows, and its determinant."""
    m = pencil.dense(pencil.factors(points)).real
    return m, m[:, 0, 0] if pencil.size == 1 else m[:, 0, 0] * m[:, 1, 1] - m[:, 0, 1] * m[:, 1, 0]


def _sign_change(values: np.ndarray) -> int | None:
    ys = values.tolist()
    changes = [i for i, (a, b) in enumerate(pairwise(ys)) if (a < 0) != (b < 0)]
    return changes[0] if len(changes) == 1 and math.isfinite(sum(ys)) else None


def _within(pencil: Pencil, grid: np.ndarray) -> BallZero | None:
    matrices, values = _sample(pencil, grid)
    if (i := _sign_change(values)) is None:
        return None
    # Inverse interpolation through four neighbours gives about ten digits.
    near = slice(start := min(max(i - 1, 0), len(grid) - 4), start + 4)
    ys = values[near].tolist()
    if len(set(ys)) < 4:
        return None
    weights = np.array([math.prod(b / (b - a) for b in ys if b != a) for a in ys])
    zero, rows = float(weights @ grid[near]), (matrices[near].T @ weights).T.tolist()
    row = max(rows, key=lambda x: math.hypot(*x))
    norm = math.hypot(*row)
    # A change of sign that is only rounding has entries that cancel, and no slope.
    has_slope = abs(values[i + 1] - values[i]) > 2e-11 * math.prod([max(1, norm)] * len(row))
    if not (grid[i] <= zero <= grid[i + 1] and has_slope and (norm or len(row) == 1)):
        return None
    null = [1.0] if len(row) == 1 else [row[1], -row[0]]
    pivot = int(abs(null[-1]) > abs(null[0]))
    vector = acb_mat([[x / null[pivot]] for x in null])
    return BallZero(acb(zero), acb(depth(pencil.variable, zero) / 2), False, vector, pivot)
