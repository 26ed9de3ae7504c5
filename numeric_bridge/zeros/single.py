"""The one zero of a small real equation, as with two types. A change of sign encloses it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from flint import acb, acb_mat, arb

from numeric_bridge.core import balls
from numeric_bridge.core.pencil import Pencil, depth
from numeric_bridge.zeros.simple import BallZero
from symbolic.core.structures import Z

_ACROSS_DISK = np.linspace(-0.9993, 0.9991, 48)
_ALONG_AXIS = np.geomspace(1.03e-4, 1.07e4, 64)
_MOST_STEPS = 20
_MOST_BITS = 500
"""Beyond this, Newton's method at rising precision is cheaper than the secant method."""


@dataclass(kw_only=True)
class EnclosedZero(BallZero):
    """It needs no refining until more bits are asked for than it was found with."""

    enclosure: tuple[acb, acb_mat]
    enclosed_at: int

    def refine(self, kernel: Pencil) -> tuple[acb, acb_mat]:
        if kernel.calculus.bits <= self.enclosed_at:
            return self.enclosure
        return super().refine(kernel)


def scan(pencil: Pencil) -> BallZero | None:
    """None if the zero lies so near the edge, or so far out, that float64 may miss it."""
    calculus = pencil.calculus
    if calculus.target > _MOST_BITS:
        with calculus.deeper(extra=_MOST_BITS // 4 - calculus.target) as coarse:
            return scan(Pencil(coarse, pencil.matrix, pencil.variable))
    # The next call of a lambdified quantity is likely to have its zero near the last one.
    starts, key = calculus.problem.starts, ("single", pencil.matrix)
    zero = _enclose(pencil, *starts[key]) if key in starts else None
    if zero is None and (bracket := _bracket(pencil)):
        zero = _enclose(pencil, *bracket)
    if zero is not None:
        starts[key] = (zero.point + zero.reach / 64).real.mid(), zero.point.real
    return zero


def _bracket(pencil: Pencil) -> tuple[arb, arb] | None:
    points = _ACROSS_DISK if pencil.variable == Z else _ALONG_AXIS
    values = np.linalg.det(pencil.dense(pencil.factors(points)).real).tolist()
    changes = [i for i, (a, b) in enumerate(pairwise(values)) if (a < 0) != (b < 0)]
    if len(changes) != 1 or not math.isfinite(sum(values)):
        return None
    return arb(points[changes[0]]), arb(points[changes[0] + 1])


def _enclose(pencil: Pencil, earlier: arb, x: arb) -> EnclosedZero | None:
    """The secant method. There is one zero inside the region, so a change of sign proves it."""

    def determinant(point: arb) -> arb:
        return pencil.at(acb(point)).det().real if depth(variable, point) > 0 else arb("nan")

    variable, bits = pencil.variable, pencil.calculus.bits
    before, slope = determinant(earlier), arb("nan")
    for _ in range(_MOST_STEPS):
        value = determinant(x)
        if (secant := (value - before) / (x - earlier)).rel_accuracy_bits() > 4:
            slope = secant
        step = value / slope
        if not step.is_finite():
            return None
        rounding = (1 if variable == Z else x) * balls.two_to(2 - bits)
        if 0 in step or abs(step) < rounding:
            break
        earlier, before, x = x, value, (x - step).mid()
    else:
        return None
    error = (4 * step.abs_upper() + rounding).mid()
    low, high = (x - error).mid(), (x + error).mid()
    if not determinant(low) * determinant(high) < 0:
        return None
    zero = acb(low.union(high))
    vector, pivot = _null_vector(pencil.at(zero))
    if not all(entry.is_finite() for entry in vector.entries()):
        return None
    reach = acb((depth(variable, x) / 2).mid())
    return EnclosedZero(
        acb(x), reach, False, vector.mid(), pivot, bits, enclosure=(zero, vector), enclosed_at=bits
    )


def _null_vector(matrix: acb_mat) -> tuple[acb_mat, int]:
    """Of a singular matrix with one or two rows, and the place of its largest entry, which is 1."""
    if matrix.nrows() == 1:
        return acb_mat([[1]]), 0
    entries = matrix.entries()
    row, column = divmod(max(range(4), key=lambda i: entries[i].abs_lower()), 2)
    null = [balls.ONE, balls.ONE]
    null[column] = -matrix[row, 1 - column] / matrix[row, column]
    return acb_mat(2, 1, null), 1 - column
