"""The one zero of a small real equation, as with two types. It is real, so a scan finds it."""

from __future__ import annotations

import math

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
    points = _ACROSS_DISK if pencil.variable == Z else _ALONG_AXIS
    for _ in range(2):
        matrices = pencil.dense(pencil.factors(points))
        values = np.linalg.det(matrices).real
        changes = np.flatnonzero(np.signbit(values[1:]) != np.signbit(values[:-1]))
        if len(changes) != 1 or not np.isfinite(values).all():
            return None
        i = changes[0]
        grid, points = points, points[i] + (points[i + 1] - points[i]) * _FRACTIONS
    # Inverse interpolation through four neighbours gives about ten digits.
    near = slice(start := min(max(i - 1, 0), len(grid) - 4), start + 4)
    ys = values[near].tolist()
    if len(set(ys)) < 4:
        return None
    weights = np.array([math.prod(b / (b - a) for b in ys if b != a) for a in ys])
    zero, matrix = weights @ grid[near], (matrices[near].real.T @ weights).T
    if not grid[i] <= zero <= grid[i + 1]:
        return None
    _, sizes, directions = np.linalg.svd(matrix)
    # A change of sign that is only rounding has entries that cancel, and no slope.
    if not abs(values[i + 1] - values[i]) > 1e-11 * max(1, sizes[0]) ** len(sizes):
        return None
    pivot = int(abs(directions[-1]).argmax())
    vector = acb_mat([[x] for x in (directions[-1] / directions[-1][pivot]).tolist()])
    reach = acb(float(depth(pencil.variable, zero)) / 2)
    return BallZero(acb(float(zero)), reach, False, vector, pivot)
