"""Small tools for Arb's balls, which carry a bound on their own error."""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import flint
import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from numeric_bridge.core import proofs
from numeric_bridge.errors import Undecided
from symbolic.errors import ModelError

# python-flint has one precision for the whole process, so threads take turns.
LOCK = threading.RLock()
ZERO, ONE = acb(0), acb(1)
BEYOND_ANY_INPUT = 2**40
"""A number with a binary exponent this large arises only in a limit, such as s → ∞."""
_SQUARE = acb(arb(0, 1), arb(0, 1))
_INTERVAL = acb(arb(0, 1))
INFINITE_MOMENT = "the finding that a moment is infinite"
OFF_ROUND_NUMBERS = 1.0137
"""A factor that keeps a point away from the round numbers at which models have their zeros."""
_UNNAMED_STEP = "the error of an approximation"


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with LOCK:
        before = flint.ctx.prec
        try:
            flint.ctx.prec = bits
            yield
        finally:
            flint.ctx.prec = before


@contextmanager
def series_length(length: int) -> Iterator[None]:
    """python-flint silently cuts every series at one length for the whole process."""
    before = flint.ctx.cap
    try:
        flint.ctx.cap = length
        yield
    finally:
        flint.ctx.cap = before


def two_to(exponent: int) -> arb:
    return arb((1, exponent))


def from_fraction(x: Fraction) -> acb:
    return acb(x.numerator) / x.denominator


def to_fraction(x: arb) -> Fraction:
    """The midpoint, exactly."""
    mantissa, exponent = x.mid().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def log2(x: arb) -> float:
    """Of an upper bound on |x|, also far outside the range of a float."""
    if not x.is_finite():
        return math.inf
    mantissa, exponent = x.abs_upper().man_exp()
    return (
        math.log2(int(mantissa)) + max(-(10**300), min(10**300, int(exponent)))
        if mantissa
        else -math.inf
    )


def size(x: acb) -> float:
    return log2(x.abs_upper()) if x.is_finite() else math.inf


def radius(x: acb) -> float:
    return log2(x.rad()) if x.is_finite() else math.inf


def accuracy(x: acb) -> float:
    """The number of correct bits, relative to |x|."""
    if not x.is_finite():
        return -math.inf
    return math.inf if x.is_exact() else float(x.rel_accuracy_bits())


def bounded(x: acb, error: Any) -> acb:
    """x with a proved bound on its error added. If x is real, so must the error be."""
    return x + (_INTERVAL if x.imag.is_zero() else _SQUARE) * error


def widened(x: acb, error: Any, step: str = _UNNAMED_STEP) -> acb:
    """x with an estimate of its error added. `step` names it where a proof was demanded."""
    proofs.estimated(step)
    return bounded(x, error)


def is_real(x: acb) -> bool:
    return bool(x.imag.is_zero())


def to_array(matrix: Any) -> np.ndarray:
    return np.fromiter(matrix.entries(), dtype=object).reshape(matrix.nrows(), matrix.ncols())


def to_matrix(array: np.ndarray) -> acb_mat:
    return acb_mat(*array.shape, array.ravel().tolist())


def to_floats(array: np.ndarray) -> np.ndarray:
    """Midpoints, in a real array if they are all real."""
    floats = array.astype(complex)
    return floats if floats.imag.any() else floats.real


def float_matrix(matrix: acb_mat) -> np.ndarray:
    """`to_floats`, in a third of the time where the matrix is real."""
    shape = matrix.nrows(), matrix.ncols()
    if matrix.imag == arb_mat(*shape):
        return np.fromiter(map(float, matrix.real.entries()), dtype=float).reshape(shape)
    return to_floats(to_array(matrix))


def radii(array: np.ndarray) -> np.ndarray:
    return np.array([float(x.rad()) for x in array.flat]).reshape(array.shape)


from_floats = np.frompyfunc(acb, 1, 1)
midpoints = np.frompyfunc(acb.mid, 1, 1)


def all_widened(array: np.ndarray, errors: np.ndarray, step: str = _UNNAMED_STEP) -> np.ndarray:
    proofs.estimated(step)
    return all_bounded(array, errors)


def all_bounded(array: np.ndarray, errors: Any, *, real: bool | None = None) -> np.ndarray:
    """`bounded`, for arrays. `real` says whether the errors are; by default, if the array is."""
    if real is None:
        real = all(map(is_real, array.flat))
    result: np.ndarray = array + errors * (_INTERVAL if real else _SQUARE)
    return result


class Infinity:
    """An infinite moment, with the arithmetic that is defined for it."""

    def __init__(self, sign: int) -> None:
        self.sign = sign

    def __add__(self, other: Any) -> Infinity:
        if isinstance(other, Infinity) and other is not self:
            raise ModelError(
                "the quantity is undefined: it subtracts one infinite moment from another"
            )
        return self

    def __neg__(self) -> Infinity:
        return INFINITY if self.sign < 0 else _BELOW

    def __sub__(self, other: Any) -> Infinity:
        return self + -other

    def __rsub__(self, other: Any) -> Infinity:
        return -self + other

    def __mul__(self, other: Any) -> Infinity:
        if isinstance(other, Infinity):
            return self if other.sign > 0 else -self
        factor = acb(other)
        if factor.is_zero():
            raise ModelError("the quantity is undefined: it is zero times an infinite moment")
        if 0 not in factor.imag:
            raise ModelError("the quantity is undefined: it is a complex infinity")
        if 0 in factor.real:
            raise Undecided("the sign of a factor of an infinite moment")
        return self if factor.real > 0 else -self

    def __truediv__(self, other: Any) -> Infinity:
        return self * (ZERO if isinstance(other, Infinity) else other)

    def __rtruediv__(self, other: Any) -> acb:
        proofs.estimated(INFINITE_MOMENT)
        return ZERO

    def __pow__(self, exponent: Any) -> Any:
        is_whole = isinstance(exponent, int)
        if isinstance(exponent, Infinity) or not (
            is_whole or (self.sign > 0 and 0 in exponent.imag and 0 not in exponent.real)
        ):
            return self.__rpow__(exponent)
        if acb(exponent).real < 0:
            return 1 / self
        return INFINITY if is_whole and exponent % 2 == 0 else self

    def __rpow__(self, base: Any) -> Any:
        raise ModelError("the quantity is undefined: it has an infinite moment in a power")

    __radd__ = __add__
    __rmul__ = __mul__


INFINITY, _BELOW = Infinity(1), Infinity(-1)
