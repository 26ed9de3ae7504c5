"""Prove a zero of order k at which M has k independent null vectors, as equal states give.

No ball shows that k zeros are equal, and none needs to. Write M = Σ M_j (z − c)^j around the
approximation c. If Σ M_j X E^j = 0 for an N×k matrix X of full rank and a k×k matrix E, then the
eigenvalues of c + E are k zeros, and the same sum of the right side vanishes. Hold k rows of X at
the identity, and let E take their place among the unknowns Y. The equation is then
residual + J·Y + Q(Y) = 0, and Cauchy's estimate bounds the terms Q of second order. If
−J⁻¹(residual + Q) maps a box of Y into itself, the box holds a solution, by Brouwer's theorem.

It fails where null vectors are lacking, and where the precision tells the zeros apart.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from flint import acb, acb_mat, arb

from numeric_bridge.core import balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil, depth
from numeric_bridge.errors import Singular
from numeric_bridge.zeros.clusters import Cluster

_DISK_BITS = 16
"""Cauchy's estimate is taken on a disk this much smaller than the distance to the region's edge."""


@dataclass
class RepeatedZero:
    centre: acb
    vectors: np.ndarray
    reach: arb
    """A bound on each entry of E, and on the error of each entry of `vectors`."""
    paired: bool

    @property
    def count(self) -> int:
        return int(self.vectors.shape[1])

    @property
    def place(self) -> acb:
        return _square(self.centre, self.count * self.reach)

    def zeros(self, kernel: Pencil) -> list[acb]:
        return [self.place] * self.count

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        vectors = balls.to_matrix(balls.all_bounded(self.vectors, self.reach, real=False))
        blocks = [
            (balls.to_array(side.at(self.centre) * vectors), self.terms_from(side, 1))
            for side in sides
        ]
        return np.vstack([balls.all_bounded(*block, real=False) for block in blocks])

    def terms_from(self, pencil: Pencil, order: int) -> arb:
        """A bound on the entries of Σ M_j X E^j over j ≥ order, and of M₁(X − vectors)E too."""
        radius = (depth(pencil.variable, self.centre) * balls.two_to(-_DISK_BITS)).mid()
        ratio = self.count * self.reach / radius
        if not (radius > 0 and 2 * ratio < 1):
            return arb("inf")
        change = pencil.at(_square(self.centre, radius)) - pencil.at(self.centre)
        size = _largest(self.vectors) + self.reach
        bound = _largest(abs(balls.to_array(change)).sum(axis=1))
        return bound * (2 * size * ratio**order + self.reach * ratio)


def proved(kernel: Pencil, cluster: Cluster) -> RepeatedZero | None:
    if cluster.count > kernel.size:
        return None
    try:
        return _refined(kernel, cluster)
    except (Singular, np.linalg.LinAlgError):
        return None


def _refined(kernel: Pencil, cluster: Cluster) -> RepeatedZero | None:
    """Newton's method, with c moved to the mean of the zeros, for as long as its steps shrink."""
    centre, bits = cluster.centre.mid(), kernel.calculus.bits
    vectors, pivots = _null_vectors(balls.float_matrix(kernel.at(centre)), cluster.count)
    last = arb("inf")
    for _ in range(bits.bit_length() + 4):
        matrix = kernel.at(centre)
        residual, jacobian = matrix * balls.to_matrix(vectors), balls.to_array(matrix)
        slopes = kernel.slopes(np.array([centre], dtype=object))
        jacobian[:, pivots] = kernel.apply(slopes, vectors)
        solver = Solver(balls.to_matrix(jacobian))
        step = balls.to_array(solver.right(residual))
        size = _largest(step)
        if all(0 in x for x in step.flat) or not 4 * size < last:
            break
        last, centre = size, (centre - step[pivots].trace() / cluster.count).mid()
        step[pivots] = balls.ZERO
        vectors = balls.midpoints(vectors - step)
        if not abs(centre - cluster.centre) < cluster.radius.real:
            return None
    else:
        return None
    reach = (2 * size + balls.two_to(-bits)).upper()
    if not reach < balls.two_to(-bits // 2):
        return None
    zero = RepeatedZero(centre, vectors, reach, cluster.paired)
    moved = balls.all_bounded(balls.to_array(residual), zero.terms_from(kernel, 2), real=False)
    if not _largest(moved).is_finite():
        return None
    image: acb_mat = solver.right(balls.to_matrix(moved))
    return zero if _largest(balls.to_array(image)) <= reach else None


def _null_vectors(matrix: np.ndarray, count: int) -> tuple[np.ndarray, list[int]]:
    """Those of the smallest singular values, and the rows in which they are the identity."""
    vectors, pivots = np.linalg.svd(matrix)[2][-count:].conj().T.copy(), []
    for k in range(count):
        pivots.append(pivot := int(abs(vectors[:, k]).argmax()))
        column = vectors[:, k] / vectors[pivot, k]
        vectors -= np.outer(column, vectors[pivot])
        vectors[:, k] = column
    vectors[pivots] = np.eye(count)
    return balls.from_floats(vectors), pivots


def _square(centre: acb, radius: arb) -> acb:
    return balls.all_bounded(np.array([centre], dtype=object), radius, real=False)[0]


def _largest(array: np.ndarray) -> arb:
    is_finite = all(x.is_finite() for x in array.flat)
    return max(x.abs_upper() for x in array.flat) if is_finite else arb("inf")
