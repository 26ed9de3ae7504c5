"""x(z) (G(X(z)) − zI) = c·p(X(z), z)·G(X(z)), at the many points of a contour."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.power_series import degree
from numeric_bridge.kinds.base import Method, pivots
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series
from symbolic.core.structures import S, Z
from symbolic.equations.matrix_argument import MatrixArgumentEquation
from symbolic.laws import spectral

_HIGHEST_EXPANDED = 24
"""Past this degree in z, Horner's rule costs more than the powers of X(z) do."""


@proofs.audited
class MatrixArgumentMethod(Method):
    source: MatrixArgumentEquation

    def sides(self, frame: Frame) -> tuple[Any, Any]:
        if isinstance(frame.value, Series) or self.polynomials is None:
            return self.source.sides(frame)
        row, matrix = (_horner(side, frame.value) for side in self.polynomials)
        return row, matrix

    @cached_property
    def polynomials(self) -> tuple[Series, Series] | None:
        """With a rational G and a polynomial X, all points share the coefficients of both sides."""
        transform = self.source.transform
        if transform.ratio is None:
            return None
        degrees = {Z: 1.0}
        degrees[S] = max(degree(f, degrees) for f in transform.inner_matrix.functions)
        highest = max(degree(x, degrees) for x in transform.ratio)
        highest += max(1, degree(self.source.factor.body, degrees))
        if not highest <= _HIGHEST_EXPANDED:
            return None
        return self.source.sides(Frame(self.calculus, Z, Series({1: balls.ONE}, int(highest) + 1)))

    def divisors(self, frame: Frame) -> list[acb]:
        transform, calculus = self.source.transform, frame.calculus
        top, bottom = transform.fraction(frame, transform.inner_matrix.at(frame))
        kernel = spectral.over(calculus, bottom * frame.value - top, bottom)
        return calculus.method(transform).divisors(frame) + pivots(kernel)

    def inverted_matrices(self) -> list[Layered]:
        return []


def _horner(polynomial: Series, z: acb) -> Any:
    *lower, highest = range(max(polynomial.terms) + 1)
    total = polynomial.terms[highest]
    for k in reversed(lower):
        total = total * z + polynomial.terms[k] if k in polynomial.terms else total * z
    return total
