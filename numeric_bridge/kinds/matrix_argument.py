"""x(z) (G(X(z)) − zI) = c·p(X(z), z)·G(X(z)), for a matrix polynomial X.

With a rational G, or with that of a fixed time, each term of x's power series follows from those
before it. This recurrence magnifies rounding errors by a steady factor, as it has solutions with
poles in the disk. So it is run with as many more bits, and the balls show whether they sufficed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import count as naturals
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb, arb_mat, arb_poly

from numeric_bridge.core import balls, progress, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.power_series import degree
from numeric_bridge.kinds.base import Method, pivots
from numeric_bridge.kinds.matrix_function import row_norm
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series, times
from symbolic.core.structures import S, Z
from symbolic.equations.matrix_argument import MatrixArgumentEquation
from symbolic.laws import spectral
from symbolic.laws.matrix_function import MatrixAlgebra

_HIGHEST_DEGREE = 24
"""Past this degree in z, the coefficients cost more than the points of a contour do."""
_MOST_LOST_BITS = 1200
_MOST_LOST_IN_EXPONENTIAL = 500
"""Past these, so does the precision."""

Terms = dict[int, arb_mat]


@proofs.audited
class MatrixArgumentMethod(Method):
    source: MatrixArgumentEquation

    @cached_property
    def degrees(self) -> dict[Any, float]:
        functions = self.source.transform.inner_matrix.functions
        return {Z: 1, S: max(degree(f, {Z: 1}) for f in functions)}

    def power_series(self, count: int) -> list[arb_poly] | None:
        function, ratio = self.source.transform.function, self.source.transform.ratio
        parts = [*(ratio or [S]), self.source.factor.body]
        highest = max(degree(x, self.degrees) for x in parts[:-1])
        highest += max(1, degree(parts[-1], self.degrees))
        if not highest <= _HIGHEST_DEGREE:
            return None
        if ratio:
            rows = self.of_ratio(int(highest), count)
        elif isinstance(function, sp.exp) and not (time := -function.args[0] / S).has(S):
            rows = self.of_fixed_time(time, int(highest), count)
        else:
            return None
        if rows is None:
            return None
        return [arb_poly(list(x)) for x in zip(*(row.entries() for row in rows), strict=True)]

    def of_ratio(self, highest: int, count: int) -> list[arb_mat] | None:
        """x_k B_0 = t_k − Σ x_(k−j) B_j, for the coefficients t and B of the two sides."""
        frame = _at_origin(self.calculus, highest)
        kernel = self.source.kernel(frame, self.source.transform.inner_matrix.at(frame))[1]
        floats = {k: balls.float_matrix(c) for k, c in kernel.terms.items()}
        try:
            with np.errstate(all="ignore"):
                first = np.linalg.inv(floats.pop(0))
                lost = count * _growth({k: c @ first for k, c in floats.items()})
        except (KeyError, np.linalg.LinAlgError):
            return None
        if not lost < _MOST_LOST_BITS:
            return None
        with self.calculus.deeper(extra=lost) as deeper:
            given, terms = map(_real, self.source.sides(_at_origin(deeper, highest)))
            inverse = terms.pop(0).inv(nonstop=True)
            steps = {j: -c * inverse for j, c in terms.items()}
            rows: list[arb_mat] = []
            for k in range(count):
                start = given[k] * inverse if k in given else arb_mat(1, self.source.size)
                rows.append(sum((rows[k - j] * c for j, c in steps.items() if j <= k), start))
        return rows

    def of_fixed_time(self, time: sp.Expr, highest: int, count: int) -> list[arb_mat] | None:
        """x = c·p + z·x·exp(time·X), where only rows are ever multiplied."""
        source, size = self.source, self.source.size

        def exponent(frame: Frame) -> tuple[arb, Terms]:
            """A number and a matrix whose sum it is. The number makes the matrix small."""
            terms = _real(source.transform.inner_matrix.at(frame) * frame(time))
            first = terms.get(0, arb_mat(size, size))
            diagonal = [first[i, i].mid() for i in range(size)]
            centre = ((min(diagonal) + max(diagonal)) / 2).mid()
            return centre, {**terms, 0: first - arb_mat(size, size, 1) * centre}

        centre, terms = exponent(_at_origin(self.calculus, highest))
        norm = sum(map(row_norm, terms.values()), arb(0)).upper()
        loss = float(centre + norm) / math.log(2)
        if not count * loss < _MOST_LOST_IN_EXPONENTIAL:
            return None
        with self.calculus.deeper(extra=count * loss) as deeper:
            frame = _at_origin(deeper, highest)
            at_matrix = MatrixAlgebra(frame, S, source.transform.inner_matrix.at(frame), size)
            given = _real(times(source.constants(deeper), at_matrix(source.factor.body)))
            centre, terms = exponent(frame)
            rows = _with_exponential(given, centre, terms, lambda k: deeper.bits - k * loss)
            return list(progress.steps(islice(rows, count), "a power series"))

    def divisors(self, frame: Frame) -> list[acb]:
        transform, calculus = self.source.transform, frame.calculus
        top, bottom = transform.fraction(frame, transform.inner_matrix.at(frame))
        kernel = spectral.over(calculus, bottom * frame.value - top, bottom)
        return calculus.method(transform).divisors(frame) + pivots(kernel)

    def inverted_matrices(self) -> list[Layered]:
        return []


def _at_origin(calculus: Balls, highest: int) -> Frame:
    return Frame(calculus, Z, Series({1: balls.ONE}, highest + 1))


def _real(series: Series) -> Terms:
    return {k: c.real for k, c in series.terms.items()}


def _growth(steps: dict[int, np.ndarray]) -> float:
    """The bits that a radius gains in a step of x_k = Σ x_(k−j) C_j, from the norms of the C_j."""
    norms = [
        -abs(steps[j]).sum(axis=1).max() if j in steps else 0 for j in range(1, max(steps) + 1)
    ]
    return math.log2(max(1, abs(np.roots([1, *norms])).max()))


def _with_exponential(
    given: Terms, centre: arb, terms: Terms, bits_at: Callable[[int], float]
) -> Iterator[arb_mat]:
    """The terms of x = given + z·x·exp(centre + Q(z)), from those of x·Qⁿ for each n.

    If the norms of Q's terms sum to ν, the powers beyond n add at most max‖x_j‖·e^ν·ν^(n+1)/(n+1)!.
    """
    size, norm = terms[0].nrows(), sum(map(row_norm, terms.values()), arb(0)).upper()
    nothing, interval = arb_mat(1, size), arb_mat([[arb(0, 1)] * size])
    weights, rests = [centre.exp()], [(centre + norm).exp() * norm]
    while balls.log2(rests[-1]) > -bits_at(0):
        weights.append(weights[-1] / len(weights))
        rests.append(rests[-1] * norm / len(weights))
    row, largest, first = given.get(0, nothing), arb(0), terms[0]
    earlier: list[list[arb_mat]] = []
    for k in naturals():
        yield row
        while len(weights) > 1 and balls.log2(rests[-2]) < -bits_at(k):
            del weights[-1], rests[-1]
        shifted = [(earlier[-j], c) for j, c in terms.items() if 0 < j <= len(earlier)]
        powers, total = [row], row * weights[0]
        for n, weight in enumerate(islice(weights, 1, None)):
            power = powers[n] * first
            for lower, c in shifted:
                power += lower[n] * c
            powers.append(power)
            total += power * weight
        earlier = [*earlier, powers][-max(terms) :]
        largest = largest.max(row_norm(row))
        row = total + given.get(k + 1, nothing) + interval * (largest * rests[-1])
