"""A fast start in float64, for M(z) = zD + the rest, with as many zeros as rows.

The zeros and their null vectors are the eigenpairs of a first-passage matrix S. Each step of its
fixed-point iteration costs one eigendecomposition. Newton's method then finishes each pair.
No result rests on it: a start that is poor is only slow, so its thresholds are tuned for speed.
The counts need all digits, and no eigenvectors, so `renewal.resolvent` has a routine in balls. The
benchmark row `passage` shows why that one does not serve here.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from numeric_bridge.core.linear import float_inverses, float_product
from numeric_bridge.core.pencil import Pencil, depth
from numeric_bridge.zeros.simple import LARGE
from symbolic.core.structures import Z

_MOST_STEPS = 300
_MEMORY = 6
_STALE = 1e-3
"""Eigenvectors that have moved less than this keep their old inverse."""
_RESCALING_STEPS = (1, 4)


def starts(pencil: Pencil, null: np.ndarray | None) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Ever better zeros and null vectors, without the pair that belongs to the regular point."""
    inverse = np.linalg.inv(pencil.linear_part)
    if pencil.variable == Z:
        passage = -inverse @ pencil.dense(pencil.factors(np.array([2.0**-20])))[0]
    else:
        passage = np.diag(abs(inverse) @ pencil.absolute_rest(np.array([2.0**60])))
    regular = float(pencil.variable.regular_point)
    history: list[tuple[np.ndarray, np.ndarray]] = []
    threshold, real = 0.01, not np.iscomplexobj(passage) and not pencil.calculus.bound
    basis = damping = None
    inverted = undo = passage
    if pencil.size >= LARGE:
        threshold = 1e-8
    for step in range(_MOST_STEPS):
        zeros, vectors = _eigenpairs(passage, basis)
        free = np.ones(len(zeros), dtype=bool)
        if null is not None:
            # Holding the known pair in place keeps the iteration fast in heavy traffic.
            candidates = np.flatnonzero(
                abs(zeros - regular) <= abs(zeros - regular).min() * (1 + 1e-9)
            )
            pinned = candidates[abs(null @ vectors[:, candidates]).argmax()]
            free[pinned], zeros[pinned] = False, regular
            vectors[:, pinned] = null / np.linalg.norm(null)
        inside = _pulled_inside(pencil, zeros[free])
        residual = float_product(inverse, pencil.apply(pencil.factors(inside), vectors[:, free]))
        change = abs(residual).max()
        if not np.isfinite(change):
            return
        if step in _RESCALING_STEPS and pencil.size >= LARGE and change < 0.1 * abs(zeros).max():
            damping, history = _outer_factor(pencil, passage, inside, inverse, real=real), []
        residual = residual if damping is None else float_product(damping, residual)
        images = (vectors * zeros).astype(np.result_type(vectors, zeros, residual))
        images[:, free] = vectors[:, free] * inside - residual
        # An inverse loses digits, so it is applied only to small differences.
        if basis is None or abs(vectors - inverted).max() * abs(undo).max() > _STALE:
            inverted, undo = vectors.copy(), float_inverses(vectors[None].copy())[0]
        basis = zeros, vectors, undo
        image = passage + (images - float_product(passage, vectors)) @ undo
        image = image.real if real and _nearly_real(image) else image
        settled = change < 1e-13 * abs(zeros).max() or step == _MOST_STEPS - 1
        if settled or change < threshold * _smallest_gap(zeros):
            yield inside, vectors[:, free]
            threshold /= 300
        if settled:
            return
        history = [*history[1 - _MEMORY :], (image, image - passage)] if step else []
        passage = _extrapolated(history) if len(history) > 1 else image


def _outer_factor(
    pencil: Pencil, passage: np.ndarray, zeros: np.ndarray, inverse: np.ndarray, *, real: bool
) -> np.ndarray:
    """U⁻¹ near the zeros, where D⁻¹M(z) = U(z)(zI − S). With it, a step is nearly Newton's."""
    centre = np.median(zeros.real)
    point = centre + 0.4j * depth(pencil.variable, centre)
    matrix = inverse @ pencil.dense(pencil.factors(np.array([point])))[0]
    factor: np.ndarray = (point * np.eye(len(passage)) - passage) @ np.linalg.inv(matrix)
    return factor.real if real else factor


def _eigenpairs(
    matrix: np.ndarray, earlier: tuple[np.ndarray, np.ndarray, np.ndarray] | None
) -> tuple[np.ndarray, np.ndarray]:
    """By one Newton step from the last pairs, once the matrix has nearly stopped moving."""
    if earlier is not None and len(matrix) >= LARGE:
        values, vectors, inverse = earlier
        on_axis = (values.imag == 0) & np.isrealobj(matrix)
        coupled = inverse @ (float_product(matrix, vectors) - vectors * values)
        values = values + coupled.diagonal()
        turn = coupled / (values - values[:, None] + np.diag(np.full(len(values), np.inf)))
        if abs(turn).max() < 0.1:
            vectors = vectors + vectors @ turn
            return np.where(on_axis, values.real, values), np.where(on_axis, vectors.real, vectors)
    values, vectors = np.linalg.eig(matrix)
    return values, vectors


def _nearly_real(matrix: np.ndarray) -> bool:
    return bool(abs(matrix.imag).max() <= 0.1 * abs(matrix.real).max())


def _pulled_inside(pencil: Pencil, zeros: np.ndarray) -> np.ndarray:
    """A transform need not exist outside the region."""
    if (depth(pencil.variable, zeros) > 0).all():
        return zeros
    if pencil.variable == Z:
        return np.where(abs(zeros) < 1, zeros, 0.999 * zeros / np.maximum(abs(zeros), 1))
    return np.where(zeros.real > 0, zeros, zeros - 2 * zeros.real + 1e-9 * abs(zeros).max())


def _smallest_gap(zeros: np.ndarray) -> float:
    gaps = abs(zeros[:, None] - zeros)
    np.fill_diagonal(gaps, np.inf)
    return float(min(max(gaps.min(), 1e-7 * abs(zeros).max()), abs(zeros).max()))


def _extrapolated(history: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
    """Anderson's acceleration: the mix of recent images whose residuals cancel best."""
    images, residuals = (np.array([x.ravel() for x in each]) for each in zip(*history, strict=True))
    differences = residuals[1:] - residuals[:-1]
    gram = differences.conj() @ differences.T
    gram += np.eye(len(gram)) * (1e-12 * gram.diagonal().real + 1e-300)
    weights = np.linalg.solve(gram, differences.conj() @ residuals[-1])
    result: np.ndarray = images[-1] - weights @ (images[1:] - images[:-1])
    return result.reshape(history[0][0].shape)
