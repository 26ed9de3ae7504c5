"""Prove that a simple zero lies beside each approximation, by Krawczyk's test.

Let F(x) = M(z)v, where x is v with z in the place of its largest entry, which is held at 1. Let A
be any matrix, and X the box of radius r around the approximation x̃. If ‖I − A·F′‖ ≤ 1/2 on all of
X, and ‖A·F(x̃)‖ ≤ r/2, then x − A·F(x) is a contraction of X. So X holds exactly one zero, and it
is simple. The test fails at too low a precision, and at a repeated zero: see `repeated`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from flint import acb, acb_mat, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import product_bound, rounding
from numeric_bridge.core.pencil import Pencil, depth
from numeric_bridge.errors import Undecided
from numeric_bridge.zeros import repeated
from numeric_bridge.zeros.clusters import Cluster, Origin
from numeric_bridge.zeros.edge import EdgeZero
from numeric_bridge.zeros.simple import BallZero, FloatZeros, Group, conditions_at, scales_of
from symbolic.equations.matrix import MatrixEquation

_CONTRACTION = 0.5
_BITS_TO_PART = 400
"""Zeros that this precision cannot tell apart count as repeated."""
_real_parts = np.frompyfunc(lambda x: acb(x.real), 1, 1)


@dataclass
class ProvedZeros:
    points: np.ndarray
    vectors: np.ndarray
    paired: bool

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        return conditions_at(sides, self.points, self.vectors)

    def zeros(self, kernel: Pencil) -> list[acb]:
        return list(self.points)


def proved(
    calculus: Balls, equation: MatrixEquation, groups: list[Group], *, real: bool
) -> list[Group]:
    """The same zeros, proved to exist, to be distinct and to lie inside the region."""
    kernel, found = Pencil(calculus, equation.kernel, equation.variable), []
    on_edge = [group for group in groups if isinstance(group, EdgeZero)]
    if not all(zero.is_certain for zero in on_edge):
        proofs.estimated("the place of a zero of det M on the unit circle")
    clusters = [(g, repeated.proved(kernel, g)) for g in groups if isinstance(g, Cluster)]
    multiple = [zero for _, zero in clusters if zero]
    with calculus.steering() as rough:
        pencil = Pencil(rough, equation.kernel, equation.variable)
        parted = [_parted(pencil, g, real=real) for g, zero in clusters if not zero]
        simple = [*groups, *(zero for zeros in parted for zero in zeros)]
        batches = list(_batches(pencil, simple)) if all(parted) else []
    if not all(parted):
        if calculus.bits < _BITS_TO_PART:
            raise Undecided("whether zeros of det M are equal", _BITS_TO_PART - calculus.bits)
        proofs.estimated("the integral around repeated zeros of det M")
    for zeros, vectors, paired in batches:
        points, nulls = _boxes(kernel, zeros, vectors)
        if real and all(map(balls.is_real, [*zeros, *vectors.flat])):
            # The conjugate of the zero lies in the same box, which holds only one.
            points, nulls = _real_parts(points), _real_parts(nulls)
        found.append(ProvedZeros(points, nulls, paired))
    # The factor z^k of a scalar M was found in exact terms of its series.
    origins = [group for group in groups if isinstance(group, Origin)]
    places = [(z, 1, group.paired) for group in found for z in group.points]
    places += [(zero.place, zero.count, zero.paired) for zero in multiple]
    places += [(balls.ZERO, group.count, False) for group in origins]
    places += [(z.conjugate(exact=True), count, False) for z, count, paired in places if paired]
    every = [z for z, _, _ in places]
    total = sum(count for _, count, _ in places) + sum(1 + zero.paired for zero in on_edge)
    if (
        total != equation.zero_count
        or not all(depth(equation.variable, z) > 0 for z in every)
        or any(a.overlaps(b) for a, b in combinations(every, 2))
    ):
        raise Undecided("whether the zeros of det M are distinct and inside the region")
    return [*found, *multiple, *origins, *on_edge]


def _parted(kernel: Pencil, cluster: Cluster, *, real: bool) -> list[BallZero]:
    """The zeros of a cluster one by one, or none if this precision cannot tell them apart."""
    zeros, found = cluster.zeros(kernel), []
    if any(a.overlaps(b) for a, b in combinations(zeros, 2)):
        return []
    for zero in zeros:
        reach = acb(min(abs(zero - other).mid() for other in zeros if other is not zero) / 2)
        if not real or cluster.paired:
            found.append(BallZero(zero.mid(), reach, cluster.paired))
        elif 0 in zero.imag:
            found.append(BallZero(acb(zero.real.mid()), reach, False))
        elif zero.imag > 0:
            found.append(BallZero(zero.mid(), reach, True))
    return found


def _batches(kernel: Pencil, groups: list[Group]) -> Iterator[tuple[np.ndarray, np.ndarray, bool]]:
    for paired in (False, True):
        simple = [g for g in groups if isinstance(g, FloatZeros | BallZero) and g.paired == paired]
        if simple:
            zeros, vectors = zip(*(g.approximations(kernel) for g in simple), strict=True)
            yield balls.midpoints(np.hstack(zeros)), balls.midpoints(np.hstack(vectors)), paired


def _boxes(kernel: Pencil, zeros: np.ndarray, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In float64, with its rounding bounded, and in balls for the zeros at which that fails."""
    columns, floats = np.arange(len(zeros)), balls.to_floats(vectors)
    pivots = abs(floats).argmax(axis=0)
    vectors = balls.midpoints(vectors / vectors[pivots, columns])
    vectors[pivots, columns] = balls.ONE
    residuals = kernel.apply(kernel.factors(zeros), vectors)
    with np.errstate(all="ignore"):
        try:
            points, nulls, holds = _in_floats(kernel, zeros, vectors, pivots, residuals)
        except np.linalg.LinAlgError:
            points, nulls, holds = zeros.copy(), vectors.copy(), columns < 0
    for k in np.flatnonzero(~holds):
        points[k], nulls[:, k] = _in_balls(
            kernel, zeros[k], vectors[:, k], int(pivots[k]), residuals[:, k]
        )
    return points, nulls


def _in_floats(
    kernel: Pencil,
    zeros: np.ndarray,
    vectors: np.ndarray,
    pivots: np.ndarray,
    residuals: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The boxes, and for which of them the test holds. z is measured in units of its scale."""
    columns, size = np.arange(len(zeros)), kernel.size
    approximate, floats = zeros.astype(complex), vectors.astype(complex)
    scales = scales_of(kernel, approximate)

    def jacobians(points: np.ndarray, nulls: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        matrices, slack = kernel.enclosed(kernel.factors(points))
        slopes = kernel.apply(kernel.slopes(points), nulls) * balls.from_floats(scales)
        matrices = matrices.astype(complex)
        matrices[columns, :, pivots] = slopes.astype(complex).T
        return matrices, slack + balls.radii(slopes).T * (1 + rounding(size))

    rough = kernel.dense(kernel.factors(approximate)).astype(complex)
    rough[columns, :, pivots] = (kernel.apply(kernel.slopes(approximate), floats) * scales).T
    inverses = np.linalg.inv(rough)
    # Residuals are scaled by a power of two, so that float64 can hold them at any precision.
    largest = np.array([max(map(balls.size, column)) for column in residuals.T])
    exponents = np.nan_to_num(largest, posinf=0, neginf=-kernel.calculus.bits)
    units = np.array([balls.two_to(math.ceil(x)) for x in exponents], dtype=object)
    scaled = residuals / units
    steps = product_bound(inverses, scaled.astype(complex).T[:, :, None], balls.radii(scaled).T)
    reaches = balls.from_floats(steps / (1 - _CONTRACTION)) * units
    points = balls.all_bounded(zeros, reaches * balls.from_floats(scales), real=False)
    nulls = balls.all_bounded(vectors, reaches, real=False)
    nulls[pivots, columns] = balls.ONE
    holds = product_bound(inverses, *jacobians(points, nulls), np.eye(size)) <= _CONTRACTION
    return points, nulls, holds & np.isfinite(steps) & (scales > 0)


def _in_balls(
    kernel: Pencil, zero: acb, vector: np.ndarray, pivot: int, residual: np.ndarray
) -> tuple[acb, np.ndarray]:
    scale = scales_of(kernel, np.array([zero], dtype=object))[0]
    scale, states = arb(scale).mid(), range(kernel.size)

    def jacobian(point: acb, null: np.ndarray) -> acb_mat:
        matrix = kernel.at(point)
        slope = kernel.apply(kernel.slopes(np.array([point], dtype=object)), null[:, None])
        for i in states:
            matrix[i, pivot] = slope[i, 0] * scale
        return matrix

    def norm(matrix: acb_mat) -> arb:
        sums = abs(balls.to_array(matrix)).sum(axis=1)
        return max(x.upper() for x in sums) if all(x.is_finite() for x in sums) else arb("inf")

    identity = acb_mat([[int(i == j) for j in states] for i in states])
    inverse = jacobian(zero, vector).mid().solve(identity, nonstop=True, algorithm="approx").mid()
    reach = norm(inverse * balls.to_matrix(residual[:, None])) / (1 - _CONTRACTION)
    point = balls.all_bounded(np.array([zero], dtype=object), reach * scale, real=False)[0]
    null = balls.all_bounded(vector, reach, real=False)
    null[pivot] = balls.ONE
    if not norm(identity - inverse * jacobian(point, null)) <= _CONTRACTION:
        raise Undecided("Krawczyk's test for a zero of det M")
    return point, null
