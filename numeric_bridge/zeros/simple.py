"""Refine simple zeros z, each with its null vector v, by Newton's method on M(z) v = 0.

One entry of v, the pivot, is held at 1, and the step in z takes its place among the unknowns.

The error is estimated from the last step and the rate at which steps shrink; `krawczyk` turns that
into a proof. It fails at zeros that nearly coincide, which `clusters` takes instead.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Protocol

import flint
import numpy as np
from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.core.linear import Solver, float_inverses
from numeric_bridge.core.pencil import Pencil, depth
from numeric_bridge.errors import Singular, Undecided
from symbolic.core.structures import Z

_MOST_FLOAT_STEPS = 8
_WORST_CONDITION = 1e9
"""With float64's 16 digits, each step then still gains a few."""
_SETTLED = 1e-9
_NEARLY_SETTLED = 2e-6
"""A step this small is followed by one that is below `_SETTLED`, unless M is sharply curved."""
_STENCIL = 2.0**-11
"""The spacing h of the five-point slope, near where its two errors, h⁴ and 2⁻⁵³/h, are equal."""
_VALUE_ROUNDING = 2.0**-49
"""The five-point weights sum to 3/2 in size, and a value is taken to be off by ten roundings."""
_TRUNCATION_FACTOR = 100
"""The five-point slope errs by h⁴f⁽⁵⁾/30, and differs from the three-point one by c = h²f‴/6.

Relative to f′, the first is 1.2c² for an exponential and 4c² beside a pole. This is 25 times that.
"""
_STEP_SAFETY = 16
"""On the next step, as the last one and the rate predict it."""
_LEAST_GAIN = 8
"""A step that gains fewer bits has met the rounding errors."""
_BITS_A_STEP = 40
_ROUNDING_BITS = 18
"""Of the working precision, these are left to rounding, so that no step is spent on them."""
_LOWEST_EXPONENT = -600
"""A residual below this power of two is scaled up, so that float64 can hold it."""
_TINY = 1e-300
_MOST_BALL_STEPS = 40
_BITS_WORTH_HALVING = 500
LARGE = 16
"""From this size on, a step of Newton's method costs more than a start that needs none."""


class Group(Protocol):
    """Some of the zeros. With a real equation, one of each conjugate pair stands for both."""

    paired: bool

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        """Columns c with (u, 1)·c = 0, one for each zero; the rows are those of the sides."""

    def zeros(self, kernel: Pencil) -> list[acb]: ...


def conditions_at(sides: list[Pencil], zeros: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.vstack([side.apply(side.factors(zeros), vectors) for side in sides])


def _each_times(matrices: np.ndarray, columns: np.ndarray) -> np.ndarray:
    result: np.ndarray = (matrices @ np.ascontiguousarray(columns.T)[:, :, None])[:, :, 0].T
    return result


def scales_of(pencil: Pencil, zeros: np.ndarray) -> np.ndarray:
    return np.ones(len(zeros)) if pencil.variable == Z else abs(zeros)


@dataclass
class FloatZeros:
    """Zeros whose Jacobians float64 can invert. Each residual in balls gains about 12 digits."""

    points: np.ndarray
    vectors: np.ndarray
    pivots: np.ndarray
    inverses: np.ndarray
    rows: np.ndarray
    """The size of the terms in each row of each residual."""
    condition: np.ndarray
    """How far each zero's step can move when its rows are off by their own size."""
    paired: bool
    gain: float
    """log₂ of an estimate, from above, of the factor by which a step shrinks the error."""
    refined: tuple[np.ndarray, np.ndarray] | None = None
    bits: int = 0

    def refine(self, kernel: Pencil) -> tuple[np.ndarray, np.ndarray]:
        if self.refined is not None and self.bits == kernel.calculus.bits:
            return self.refined
        if self.refined is None:
            zeros, vectors = balls.from_floats(self.points), balls.from_floats(self.vectors)
        else:
            zeros, vectors = map(balls.midpoints, self.refined)
        bits, columns = kernel.calculus.bits, np.arange(len(zeros))
        scales, exponent, last = scales_of(kernel, self.points), 0, None
        wanted = bits - _ROUNDING_BITS
        for _ in range(bits // _LEAST_GAIN + 4):
            residual = kernel.apply(kernel.factors(zeros), vectors)
            if last is None and self.refined is not None:
                exponent = int(max(-bits, min(0, max(map(balls.size, residual.flat)))))
            if exponent < _LOWEST_EXPONENT:
                residual = residual * acb(balls.two_to(-exponent))
            unit = exponent if exponent < _LOWEST_EXPONENT else 0
            step = _each_times(self.inverses, balls.to_floats(residual))
            if not np.isfinite(step).all():
                raise Singular
            size = math.log2(max(abs(step).max(), _TINY)) + unit
            sizes = abs(step).max(axis=0)
            shift = step[self.pivots, columns] * scales
            step[self.pivots, columns] = 0
            moves = [balls.from_floats(x) for x in (shift, step)]
            if unit:
                moves = [x * acb(balls.two_to(unit)) for x in moves]
            zeros, vectors = zeros - moves[0], vectors - moves[1]
            gain = self.gain if last is None else size - last
            if (last is not None and gain > -_LEAST_GAIN) or size + gain < -wanted:
                break
            last, exponent = size, int(size) - _BITS_A_STEP
        noise = self.condition * (balls.radii(residual) / self.rows).max(axis=0)
        following = _STEP_SAFETY * sizes * 2.0 ** min(0, gain)
        errors = balls.from_floats(2 * noise + following) * balls.two_to(unit)
        found = balls.all_widened(zeros, errors * scales), balls.all_widened(vectors, errors)
        self.refined, self.bits = found, bits
        return found

    def in_balls(self, kernel: Pencil) -> list[BallZero]:
        reaches = 10 * _SETTLED * scales_of(kernel, self.points)
        columns = zip(
            self.points.tolist(), reaches, self.vectors.T.tolist(), self.pivots, strict=True
        )
        return [
            BallZero(
                acb(z), acb(reach), self.paired, acb_mat(len(v), 1, list(map(acb, v))), int(pivot)
            )
            for z, reach, v, pivot in columns
        ]

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        return conditions_at(sides, *self.refine(kernel))

    def zeros(self, kernel: Pencil) -> list[acb]:
        return list(self.refine(kernel)[0])

    def approximations(self, kernel: Pencil) -> tuple[np.ndarray, np.ndarray]:
        return self.refine(kernel)


def polish(
    pencil: Pencil, zeros: np.ndarray, vectors: np.ndarray, *, paired: bool
) -> tuple[FloatZeros, np.ndarray]:
    """Newton's method in float64, and which of the zeros it has settled."""
    columns = np.arange(len(zeros))
    pivots = abs(vectors).argmax(axis=0)
    vectors = vectors / vectors[pivots, columns]
    sizes = np.ones(len(zeros))
    for count in range(_MOST_FLOAT_STEPS):
        scales = scales_of(pencil, zeros)
        h = _STENCIL * np.minimum(scales, 4 * abs(depth(pencil.variable, zeros)))
        points = np.concatenate([zeros + k * h for k in (0, 1, -1, 2, -2)])
        stencil = [array.reshape(len(array), 5, -1) for array in pencil.factors(points)]
        values = [f[:, 0] for f in stencil]
        slopes = [
            (8 * (f[:, 1] - f[:, 2]) - f[:, 3] + f[:, 4]) * (scales / (12 * h)) for f in stencil
        ]
        jacobians = pencil.dense(values).astype(np.result_type(vectors, *values), copy=False)
        jacobians[columns, :, pivots] = pencil.apply(slopes, vectors).T
        residual = pencil.apply(values, vectors)
        final = (
            sizes.max() < _NEARLY_SETTLED
            or (count == 0 and pencil.size >= LARGE)
            or count == _MOST_FLOAT_STEPS - 1
        )
        if final:
            inverses = float_inverses(jacobians)
            step = _each_times(inverses, residual)
        else:
            step = np.linalg.solve(jacobians, residual.T[:, :, None])[:, :, 0].T
        sizes = np.nan_to_num(abs(step).max(axis=0), nan=np.inf)
        zeros = zeros - step[pivots, columns] * scales
        step[pivots, columns] = 0
        vectors = vectors - step
        if final and (sizes.max() < _SETTLED or count > 0):
            break
    rows = sum(abs(f) for f in values) + abs(pencil.apply(slopes, vectors)) + _TINY
    condition = np.array([(abs(a) @ row).max() for a, row in zip(inverses, rows.T, strict=True)])
    settled = (sizes < _SETTLED) & (condition < _WORST_CONDITION)
    error = _jacobian_error(stencil, slopes, scales / h, sizes.max(), rows.max())
    gain = float(np.log2(condition.max() * error))
    return FloatZeros(zeros, vectors, pivots, inverses, rows, condition, paired, gain), settled


def _jacobian_error(
    stencil: list[np.ndarray], slopes: list[np.ndarray], per_h: np.ndarray, step: float, unit: float
) -> float:
    """Relative to `unit`, the size of the terms. Times the condition, it is the rate of the steps.

    The Jacobian was taken one step before the zero, in z and in v, and its slopes are differences.
    """
    crude = [(f[:, 1] - f[:, 2]) * (per_h / 2) for f in stencil]
    third = max(abs(a - b).max() for a, b in zip(crude, slopes, strict=True)) / unit
    second = max(abs((f[:, 1] - 2 * f[:, 0] + f[:, 2]) * per_h**2).max() for f in stencil) / unit
    moved = (2 + second) * step
    return float(moved + _VALUE_ROUNDING * per_h.max() + _TRUNCATION_FACTOR * third**2)


def _is_rounding(step: acb, value: acb) -> bool:
    return 0 in step or balls.size(step) < balls.size(value) - flint.ctx.prec + 4


@dataclass
class BallZero:
    """A simple zero that is refined wholly in balls. No other zero lies within `reach` of it."""

    point: acb
    reach: acb
    paired: bool
    vector: acb_mat | None = None
    pivot: int = 0
    bits: int = 0

    def refine(self, kernel: Pencil) -> tuple[acb, acb_mat]:
        bits, size = kernel.calculus.bits, kernel.size
        if bits > _BITS_WORTH_HALVING and 3 * self.bits < bits:
            # Each step doubles the digits, so only the last needs them all.
            with kernel.calculus.deeper(0.55) as coarse, suppress(Undecided, Singular):
                self.refine(Pencil(coarse, kernel.matrix, kernel.variable))
        z = self.point
        vector = self.vector if self.vector is not None else self.first_vector(kernel)
        h = acb((balls.two_to(-bits // 2) * self.reach.real).mid())
        moved = math.inf
        for _ in range(_MOST_BALL_STEPS):
            # The last step only measures the error, and an older slope serves for that.
            if moved > balls.size(h):
                matrix, beside = kernel.at_each([z, z + h])
                derivative = (beside - matrix) * (1 / h)
            else:
                matrix = kernel.at(z)
            slope = derivative * vector
            residual = matrix * vector
            for i in range(size):
                matrix[i, self.pivot] = slope[i, 0]
            step = Solver(matrix).right(residual)
            shift, step[self.pivot, 0] = step[self.pivot, 0], 0
            if not all(x.is_finite() for x in [shift, *step.entries()]):
                break
            unit = balls.ONE if kernel.variable == Z else z
            if _is_rounding(shift, unit) and all(
                _is_rounding(x, balls.ONE) for x in step.entries()
            ):
                self.point, self.vector, self.bits = z, vector, bits
                errors = [2 * x.abs_upper() for x in step.entries()]
                entries = map(balls.widened, vector.entries(), errors)
                return balls.widened(z, 2 * shift.abs_upper()), acb_mat(size, 1, list(entries))
            z, vector, moved = (z - shift).mid(), (vector - step).mid(), balls.size(shift)
            if not abs(z - self.point) < self.reach.real:
                break
        raise Undecided("a zero of det M")

    def first_vector(self, kernel: Pencil) -> acb_mat:
        """Inverse iteration, from just beside the zero."""
        if kernel.size == 1:
            return acb_mat([[1]])
        solver = Solver(kernel.at((self.point + self.reach * balls.two_to(-24)).mid()))
        vector = acb_mat([[acb(i + 2).sqrt()] for i in range(kernel.size)])
        try:
            vector = solver.right(solver.right(vector).mid()).mid()
        except Singular:
            raise Undecided("a null vector of M") from None
        self.pivot = max(range(kernel.size), key=lambda i: balls.size(vector[i, 0]))
        vector = (vector * (1 / vector[self.pivot, 0])).mid()
        vector[self.pivot, 0] = 1
        return vector

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        z, vector = self.refine(kernel)
        return np.vstack([balls.to_array(side.at(z) * vector) for side in sides])

    def zeros(self, kernel: Pencil) -> list[acb]:
        return [self.refine(kernel)[0]]

    def approximations(self, kernel: Pencil) -> tuple[np.ndarray, np.ndarray]:
        zero, vector = self.refine(kernel)
        return np.array([zero], dtype=object), balls.to_array(vector)
