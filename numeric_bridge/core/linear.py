"""Linear systems and eigenvalues in balls."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import flint
import numpy as np
from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.errors import Singular

_LARGEST_INVERTED = 14
_WORTH_LAPACK = 64
_USABLE_DEFECT = 2.0**-20


class Solver:
    """Division by a matrix.

    A large one is inverted once in float64. Each solution is then refined against residuals in
    balls, at N² operations a step, and the last residual bounds its error.
    """

    def __init__(self, matrix: acb_mat) -> None:
        self.matrix = matrix
        self.direct_solves = 0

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
        return inverse if defect < _USABLE_DEFECT else None

    @cached_property
    def inverse(self) -> acb_mat:
        try:
            return self.matrix.inv()
        except ZeroDivisionError:
            raise Singular from None

    def left(self, rows: acb_mat) -> acb_mat:
        if self.matrix.nrows() <= _LARGEST_INVERTED:
            return rows * self.inverse
        if self.approximate is not None:
            return _refined(rows, lambda x: x * self.matrix, lambda r, a: r @ a, self.approximate)
        if self.worth_inverting():
            return rows * self.inverse
        return _direct(self.matrix.transpose(), rows.transpose()).transpose()

    def right(self, columns: acb_mat) -> acb_mat:
        if self.matrix.nrows() <= _LARGEST_INVERTED:
            return self.inverse * columns
        if self.approximate is not None:
            return _refined(
                columns, lambda x: self.matrix * x, lambda r, a: a @ r, self.approximate
            )
        return self.inverse * columns if self.worth_inverting() else _direct(self.matrix, columns)

    def worth_inverting(self) -> bool:
        self.direct_solves += 1
        return self.direct_solves > 2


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
        scaled = balls.to_array(residual * acb(balls.two_to(-exponent)))
        floats, noise = balls.to_floats(scaled), balls.radii(scaled)
    bound = 2 * divide(abs(floats) + noise, abs(inverse))
    errors = balls.from_floats(bound + _USABLE_DEFECT * bound.max()) * balls.two_to(exponent)
    return balls.to_matrix(balls.all_widened(balls.to_array(solution), errors))


def eigen(matrix: acb_mat, known: acb | None) -> tuple[list[acb], acb_mat]:
    found = _refined_eigen(matrix) if matrix.nrows() > 6 else None
    try:
        values, vectors = found or matrix.eig(right=True)
    except ValueError:
        raise Singular from None
    if known is not None:
        values[min(range(len(values)), key=lambda i: balls.size(values[i] - known))] = known
    return values, vectors


def _refined_eigen(matrix: acb_mat) -> tuple[list[acb], acb_mat] | None:
    """Newton's method from float64, for eigenvalues that it can tell apart."""
    floats = balls.float_matrix(matrix)
    if not np.isfinite(floats).all():
        return None
    vectors = balls.to_matrix(balls.from_floats(np.linalg.eig(floats)[1]))
    diagonal, last = np.diag_indices(len(floats)), -12.0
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
            # Gershgorin's discs hold the eigenvalues.
            errors = balls.to_array(
                balls.to_matrix(abs(balls.to_array(vectors))) * balls.to_matrix(abs(turn))
            )
            spread = balls.all_widened(values, abs(coupled).sum(axis=1))
            return list(spread), balls.to_matrix(
                balls.all_widened(balls.to_array(vectors), 2 * abs(errors))
            )
        vectors, last = (vectors + vectors * balls.to_matrix(turn)).mid(), size
    return None
