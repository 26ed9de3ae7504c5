"""Linear systems and eigenvalues in balls."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import flint
import numpy as np
from flint import acb, acb_mat

from numeric_bridge.core import balls, proofs
from numeric_bridge.errors import Singular

_LARGEST_INVERTED = 14
_SOLVES_OF_A_MEAN = 4
_LARGEST_FOR_ARB_EIGEN = 6
_FIRST_TURN_BITS = -12.0
"""Eigenvectors from float64 that are further off than this belong to a cluster."""
_WORTH_LAPACK = 64
_USABLE_DEFECT = 2.0**-20
"""An inverse A in float64 serves if ‖I − AM‖ is below this, so that a step gains 20 bits."""
_UNDERFLOW = 1e-290
"""More than a sum of products can lose to underflow."""


def rounding(terms: int) -> float:
    """A bound on the relative error of a complex dot product in float64, and of its inputs.

    It is (terms + 2)·√2·2⁻⁵³ for the product (Higham, Accuracy and Stability of Numerical
    Algorithms, §3.6). The rest covers converting the inputs, and summing the bound itself.
    """
    return (terms + 8) * 2.0**-50


def product_bound(left: np.ndarray, right: np.ndarray, slack: np.ndarray, less: Any = 0) -> Any:
    """A proved bound on ‖left·X − less‖∞, for every X whose rows differ from `right` by `slack`.

    `slack` has a sum of absolute values for each row. Stacks of matrices give a bound for each.
    """
    unit = rounding(left.shape[-1])
    spread = slack + unit * abs(right).sum(axis=-1) + _UNDERFLOW
    rows = abs(left @ right - less).sum(axis=-1) + (abs(left) @ spread[..., None])[..., 0]
    return np.nan_to_num((rows.max(axis=-1) + _UNDERFLOW) * (1 + unit), nan=np.inf)


class Solver:
    """Division by a matrix.

    A large one is inverted once in float64. Each solution is then refined against residuals in
    balls, at N² operations a step. With the inverse A and the last residual r, the error e obeys
    e = Ar + (I − AM)e, which bounds it. ‖I − AM‖ is estimated from the condition number, and is
    proved where proofs are demanded. An ill-conditioned matrix is left to Arb.
    """

    def __init__(self, matrix: acb_mat) -> None:
        self.matrix = matrix
        self.solves = 0

    @cached_property
    def approximate(self) -> np.ndarray | None:
        with np.errstate(all="ignore"):
            floats = balls.float_matrix(self.matrix)
            try:
                inverse = np.linalg.inv(floats)
            except np.linalg.LinAlgError:
                return None
            defect = (abs(floats) @ abs(inverse).sum(axis=1)).max() * 2.0**-52
            defect = max(defect, (abs(inverse) @ abs(floats).sum(axis=1)).max() * 2.0**-52)
            if proofs.are_demanded():
                radii, identity = balls.radii(balls.to_array(self.matrix)), np.eye(len(floats))
                defect = max(
                    product_bound(inverse, floats, radii.sum(axis=1), identity),
                    product_bound(inverse.T, floats.T, radii.sum(axis=0), identity),
                )
        return inverse if defect < _USABLE_DEFECT else None

    @cached_property
    def inverse(self) -> acb_mat:
        try:
            return self.matrix.inv()
        except ZeroDivisionError:
            raise Singular from None

    def left(self, rows: acb_mat) -> acb_mat:
        if self.worth_inverting():
            return rows * self.inverse
        if self.approximate is not None:
            return _refined(rows, lambda x: x * self.matrix, lambda r, a: r @ a, self.approximate)
        return _direct(self.matrix.transpose(), rows.transpose()).transpose()

    def right(self, columns: acb_mat) -> acb_mat:
        if self.worth_inverting():
            return self.inverse * columns
        if self.approximate is not None:
            return _refined(
                columns, lambda x: self.matrix * x, lambda r, a: a @ r, self.approximate
            )
        return _direct(self.matrix, columns)

    def worth_inverting(self) -> bool:
        """Once the solves so far have cost as much as an inverse: N/10 refined ones, or two."""
        self.solves, size = self.solves + 1, self.matrix.nrows()
        if size <= _LARGEST_INVERTED:
            return True
        return self.solves > (2 if self.approximate is None else _SOLVES_OF_A_MEAN + size // 10)


def float_inverses(matrices: np.ndarray) -> np.ndarray:
    """Large matrices are overwritten, by a routine that takes 40% less time than NumPy's."""
    if matrices.shape[-1] < _WORTH_LAPACK:
        return np.linalg.inv(matrices)
    from scipy.linalg import get_lapack_funcs

    factor, invert = get_lapack_funcs(("getrf", "getri"), (matrices,))
    for matrix in matrices:
        triangles, pivots, singular = factor(matrix.T, overwrite_a=True)
        if singular:
            raise np.linalg.LinAlgError("singular matrix")
        matrix[:] = invert(triangles, pivots, lwork=64 * len(matrix), overwrite_lu=True)[0].T
    return matrices


def float_product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """NumPy would make a real `left` complex first, which doubles the work."""
    if left.dtype == float and right.dtype == complex:
        return np.asarray(left @ np.ascontiguousarray(right).view(float)).view(complex)
    return np.asarray(left @ right)


def _direct(matrix: acb_mat, columns: acb_mat) -> acb_mat:
    try:
        if all(map(balls.is_real, [*matrix.entries(), *columns.entries()])):
            return acb_mat(matrix.real.solve(columns.real))
        return matrix.solve(columns)
    except ZeroDivisionError:
        raise Singular from None


def _refined(given: acb_mat, multiply: Any, divide: Any, inverse: np.ndarray) -> acb_mat:
    largest = max(map(balls.size, given.entries()))
    if not np.isfinite(largest):
        return given
    exponent, residual = int(largest), given
    solution = acb_mat(given.nrows(), given.ncols())
    # Residuals are scaled by a power of two, so that float64 can hold them at any precision.
    for _ in range(flint.ctx.prec // 16 + 4):
        scaled = balls.to_array(residual * acb(balls.two_to(-exponent)))
        floats, noise = balls.to_floats(scaled), balls.radii(scaled)
        if abs(floats).max() <= 4 * noise.max():
            break
        step = balls.to_matrix(balls.from_floats(divide(floats, inverse)))
        solution = (solution + step * acb(balls.two_to(exponent))).mid()
        residual = given - multiply(solution)
        exponent += max(-900, int(np.log2(abs(floats).max())) - 40)
    else:
        floats = noise = np.zeros(1)
    if (abs(floats) + noise).max() < _UNDERFLOW**0.5:
        if not np.isfinite(largest := max(map(balls.size, residual.entries()))):
            return solution if largest < 0 else residual
        exponent = int(largest)
        scaled = balls.to_array(residual * acb(balls.two_to(-exponent)))
        floats, noise = balls.to_floats(scaled), balls.radii(scaled)
    bound = 2 * divide(abs(floats) + noise, abs(inverse))
    errors = balls.from_floats(bound + _USABLE_DEFECT * bound.max()) * balls.two_to(exponent)
    real = inverse.dtype == float and all(map(balls.is_real, scaled.flat))
    return balls.to_matrix(balls.all_bounded(balls.to_array(solution), errors, real=real))


def eigen(matrix: acb_mat, known: acb | None) -> tuple[list[acb], acb_mat]:
    """Distinct eigenvalues, and right eigenvectors. The `known` eigenvalue comes back exact."""
    found = _refined_eigen(matrix) if matrix.nrows() > _LARGEST_FOR_ARB_EIGEN else None
    try:
        values, vectors = found or matrix.eig(right=True)
    except ValueError:
        raise Singular from None
    if known is not None:
        place = min(range(len(values)), key=lambda i: balls.size(values[i] - known))
        if any(x.overlaps(known) != (i == place) for i, x in enumerate(values)):
            proofs.estimated("which eigenvalue belongs to the regular point")
        values[place] = known
    return values, vectors


def _refined_eigen(matrix: acb_mat) -> tuple[list[acb], acb_mat] | None:
    """Newton's method from float64. It gives None for eigenvalues that it cannot tell apart."""
    floats = balls.float_matrix(matrix)
    if not np.isfinite(floats).all():
        return None
    vectors = balls.to_matrix(balls.from_floats(np.linalg.eig(floats)[1]))
    diagonal, last = np.diag_indices(len(floats)), _FIRST_TURN_BITS
    for _ in range(flint.ctx.prec.bit_length()):
        coupled = balls.to_array(vectors.solve(matrix * vectors, nonstop=True))
        values = coupled[diagonal]
        gaps = values[None, :] - values[:, None]
        gaps[diagonal], coupled[diagonal] = balls.ONE, balls.ZERO
        turn = coupled / gaps
        size = max(map(balls.size, turn.flat))
        if size > last + 4:
            return None
        if size <= max(map(balls.radius, turn.flat)) + 8:
            return _gershgorin(values, coupled, gaps, vectors)
        vectors, last = (vectors + vectors * balls.to_matrix(turn)).mid(), size
    return None


def _gershgorin(
    values: np.ndarray, coupled: np.ndarray, gaps: np.ndarray, vectors: acb_mat
) -> tuple[list[acb], acb_mat] | None:
    """Proved eigenpairs, where V⁻¹MV is diag(values) + coupled, whose row i sums to at most f_i.

    Disjoint discs of radius f_j hold one eigenvalue each. Its eigenvector has its largest entry,
    1, in place j, and then row i says that entry i is at most f_i/(gap_ij − f_j).
    """
    sums = abs(coupled).sum(axis=1)
    room = abs(gaps) - sums[None, :]
    shares = sums[:, None] / room
    np.fill_diagonal(shares, balls.ZERO.real)
    if not all(x > 0 for x in room.flat) or not all(x < 1 for x in shares.flat):
        return None
    entries = balls.to_array(vectors)
    errors = balls.to_array(balls.to_matrix(abs(entries)) * balls.to_matrix(shares))
    real = all(map(balls.is_real, [*values, *coupled.flat, *entries.flat]))
    return list(balls.all_bounded(values, sums, real=real)), balls.to_matrix(
        balls.all_bounded(entries, errors, real=real)
    )
