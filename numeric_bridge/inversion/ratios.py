"""Rational functions of s, exact as far as the model's numbers are, and linear systems in them."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterator, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from flint import acb, acb_mat, acb_poly, arb, arb_mat, arb_poly, fmpq, fmpq_mat, fmpq_poly

from numeric_bridge.core import balls, progress

MOST_DEGREE = 600
_SPAN = 2.25
"""Of the points of a determinant, over the size of its zeros. This loses the fewest bits."""
Polynomial = Any
"""An `fmpq_poly`, or an `acb_poly` if a coefficient is a ball."""


class NotRational(Exception):
    """A transform is no rational function, or is not one whose poles can be told apart."""


class Factor:
    """A monic polynomial. Exact ones are irreducible, and equal if their coefficients are."""

    def __init__(self, polynomial: Polynomial, starts: np.ndarray | None = None) -> None:
        self.polynomial, self.starts = polynomial, starts
        """`starts` are its roots in float64, where a matrix gave them."""
        self.is_exact = isinstance(polynomial, fmpq_poly)
        self.key = tuple(polynomial.coeffs()) if self.is_exact else id(self)
        self._hash = hash(self.key)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Factor) and self.key == other.key


ORIGIN = Factor(fmpq_poly([0, 1]))


def _alike(left: Polynomial, right: Polynomial) -> tuple[Polynomial, Polynomial]:
    return (left, right) if type(left) is type(right) else (acb_poly(left), acb_poly(right))


class Ratio:
    """top·Π factor^power. Denominators stay factored, so that a sum does not repeat them."""

    def __init__(self, top: Polynomial, powers: dict[Factor, int] | None = None) -> None:
        self.top, self.is_zero = top, top.degree() < 0
        self.powers = {} if self.is_zero else {f: k for f, k in (powers or {}).items() if k}

    @classmethod
    def constant(cls, value: fmpq | acb) -> Ratio:
        return cls(acb_poly([value]) if isinstance(value, acb) else fmpq_poly([value]))

    @property
    def is_unknown(self) -> bool:
        """Whether it holds a solution that was not worked out."""
        return not all(acb(c).is_finite() for c in self.top.coeffs())

    def __mul__(self, other: Ratio) -> Ratio:
        powers = self.powers | {f: k + self.powers.get(f, 0) for f, k in other.powers.items()}
        return Ratio(operator.mul(*_alike(self.top, other.top)), powers)

    def __add__(self, other: Ratio) -> Ratio:
        if self.is_zero or other.is_zero:
            return other if self.is_zero else self
        shared = common([self, other])
        return Ratio(operator.add(*_alike(self.over(shared), other.over(shared))), shared)

    def __pow__(self, exponent: int) -> Ratio:
        whole = self.factored
        if whole.is_unknown or (exponent < 0 and 0 in acb(whole.top[0])):
            raise NotRational
        powers = {f: k * exponent for f, k in whole.powers.items()}
        return Ratio(Ratio.constant(whole.top[0] ** exponent).top, powers)

    @cached_property
    def factored(self) -> Ratio:
        """With a constant top."""
        top = self.top
        if top.degree() < 1:
            return self
        lead = top[top.degree()]
        if isinstance(top, fmpq_poly):
            powers = {Factor(f / f[f.degree()]): k for f, k in top.factor()[1]}
        elif 0 in lead or not lead.is_finite():
            raise NotRational
        else:
            coefficients = top.coeffs()
            low = next(k for k, c in enumerate(coefficients) if not c.is_zero())
            monic = acb_poly([*(c / lead for c in coefficients[low:-1]), 1])
            powers = {ORIGIN: low, Factor(monic): int(monic.degree() > 0)}
        return Ratio(Ratio.constant(lead).top, powers) * Ratio(fmpq_poly([1]), self.powers)

    def over(self, powers: dict[Factor, int]) -> Polynomial:
        """The polynomial that is left when these powers are divided out."""
        left = {f: self.powers.get(f, 0) - powers.get(f, 0) for f in (*self.powers, *powers)}
        if (
            self.top.degree() + sum(f.polynomial.degree() * k for f, k in left.items())
            > MOST_DEGREE
        ):
            raise NotRational
        result = self.top
        for factor, power in left.items():
            if power and not self.is_zero:
                result = operator.mul(*_alike(result, factor.polynomial**power))
        return result


def common(ratios: Sequence[Ratio]) -> dict[Factor, int]:
    """The highest powers that leave a polynomial in each."""
    present = [x.powers for x in ratios if not x.is_zero]
    factors = dict.fromkeys(f for powers in present for f in powers)
    return {f: min(powers.get(f, 0) for powers in present) for f in factors}


class System:
    """x·M = b for M = Σ diag(f)·C, where each layer is the f, and the rows of C or None for I.

    Row i of M is a rational function times s^(degree of i)·Q(1/s), and Q(0) must be invertible. The
    determinant is interpolated from its values, and x is a power series in 1/s. Every step is exact
    or in balls.
    """

    def __init__(self, layers: list[tuple[list[Ratio], Any]], *, exact: bool) -> None:
        self.size = len(layers[0][0])
        rows = list(zip(*(functions for functions, _ in layers), strict=True))
        self.scales = [common(row) for row in rows]
        polynomials = [[f.over(c) for f in row] for row, c in zip(rows, self.scales, strict=True)]
        self.degrees = [max(0, *(f.degree() for f in row)) for row in polynomials]
        self.degree = sum(self.degrees)
        numbers = [c for row in polynomials for f in row for c in f.coeffs()]
        numbers += [c for _, table in layers for row in table or () for c in row]
        inexact = [c for c in numbers if isinstance(c, acb)]
        self.could_be_exact, is_real = not inexact, all(map(balls.is_real, inexact))
        self.kind = fmpq_mat if exact and not inexact else arb_mat if is_real else acb_mat

        self.polynomials, self.tables = polynomials, [table for _, table in layers]

    @cached_property
    def terms(self) -> list[Any]:
        """The coefficients of Q."""
        kind, size = self.kind, self.size

        def entry(c: Any) -> Any:
            return c.real if kind is arb_mat and isinstance(c, acb) else c

        terms = [kind(size, size) for _ in range(max(self.degrees) + 1)]
        for k, rows in enumerate(self.tables):
            table = None if rows is None else kind([list(map(entry, row)) for row in rows])
            for j in range(len(terms)):
                diagonal = kind(size, size)
                for i, degree in enumerate(self.degrees):
                    diagonal[i, i] = entry(self.polynomials[i][k][degree - j]) if j <= degree else 0
                terms[j] += diagonal if table is None else diagonal * table
        return terms

    @cached_property
    def inverse(self) -> acb_mat:
        try:
            return acb_mat(self.terms[0].inv())
        except ZeroDivisionError:
            raise NotRational from None

    @cached_property
    def steps(self) -> list[acb_mat]:
        inverse = self.inverse.real if self.kind is arb_mat else self.inverse
        return [acb_mat(type(inverse)(x) * inverse) for x in self.terms[1:]]

    @cached_property
    def eigenvalues(self) -> np.ndarray:
        """The zeros of det M in float64, from a companion matrix."""
        states = [(i, j) for i, degree in enumerate(self.degrees) for j in range(degree)]
        steps = [balls.float_matrix(x) for x in self.steps]
        companion = np.eye(self.degree, k=1, dtype=np.result_type(float, *steps))
        for place, (i, j) in enumerate(states):
            if j == 0:
                companion[:, place] = [-steps[k][row, i] for row, k in states]
        if not np.isfinite(companion).all():
            raise NotRational
        return np.linalg.eigvals(companion) if states else np.zeros(0)

    def along(self, points: list[Any]) -> Iterator[Any]:
        """Q at evenly spaced points. From its differences, each costs only additions."""
        first = points[: len(self.terms)]
        table = [reduce(lambda total, term: total * x + term, self.terms[::-1]) for x in first]
        for order in range(1, len(table)):
            table[order:] = map(operator.sub, table[order:], table[order - 1 : -1])
        for _ in progress.steps(points, "the poles of a rational transform"):
            yield table[0]
            table[:-1] = map(operator.add, table, table[1:])

    def determinant(self, known: Polynomial, roots: np.ndarray) -> Polynomial:
        """det Q(ε) over a `known` factor, by Newton's interpolation among its other `roots`."""
        count, sizes, left = len(roots) + 1, abs(roots), int((roots.real < 0).sum())
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 1
        mantissa, exponent = math.frexp(_SPAN / (count * typical))
        step = round(8 * mantissa) * fmpq(2) ** (exponent - 3)
        step = step if self.kind is fmpq_mat else arb(step)
        points = [(k - left) * step for k in range(count)]
        values = [Q.det() / known(x) for x, Q in zip(points, self.along(points), strict=True)]
        differences = []
        for k in range(count):
            differences.append(values[0] / (step**k * math.factorial(k)))
            values = list(map(operator.sub, values[1:], values))
        result = type(known)([])
        for x, difference in zip(points[::-1], differences[::-1], strict=True):
            result = result * type(known)([-x, 1]) + difference
        return result

    def divisor(self, *, is_singular: bool, cancelled: list[acb]) -> tuple[acb_poly, Ratio]:
        """det Q(ε)/det Q(0) without the roots that are `cancelled`, and its reciprocal in s."""
        lead, starts = self.terms[0].det(), self.eigenvalues
        if self.kind is fmpq_mat:
            exact = self.determinant(fmpq_poly([lead]), starts)
            return acb_poly(exact), Ratio(
                fmpq_poly([exact[k] for k in range(self.degree, -1, -1)])
            ) ** -1
        # The root at 0 is not in the determinant if it was divided out of a row.
        divided = (f for scale in self.scales for f, k in scale.items() if k > 0)
        at_origin = is_singular and all(0 not in acb(f.polynomial[0]) for f in divided)
        known = acb_poly([lead])
        for root in [balls.ZERO] * at_origin + cancelled:
            starts = np.delete(starts, abs(starts - complex(root)).argmin())
            known *= acb_poly([1, -root])
        if self.kind is arb_mat:
            known = arb_poly([c.real for c in known.coeffs()])
        found = acb_poly(self.determinant(known, starts))
        factor = Factor(acb_poly([*(found[k] for k in range(len(starts), 0, -1)), 1]), starts)
        return found, Ratio(fmpq_poly([1]), {ORIGIN: -at_origin, factor: -bool(len(starts))})

    def solve(self, right: list[Ratio], *, is_singular: bool, zeros: list[acb]) -> list[Ratio]:
        """If M `is_singular` at s = 0, the root there is made exact.

        x is known to be regular at the `zeros` of det M, so they are divided out of both sides.
        """
        shared = common(right)
        factors = (acb_poly(f.polynomial) for f in set(shared).union(*self.scales))
        if self.kind is fmpq_mat or any(0 in f(z) for f in factors for z in zeros):
            zeros = []
        scaled, bottom = self.divisor(is_singular=is_singular, cancelled=zeros)
        sides = [acb_poly(x.over(shared)) for x in right]
        highest = max(x.degree() for x in sides)
        length, series = highest + self.degree - len(zeros) + 1, list[acb_mat]()
        for j in range(length):
            row = acb_mat([[x[highest - j] if j <= highest else 0 for x in sides]])
            row = row * self.inverse if j <= highest else row
            for earlier, step in zip(series[::-1], self.steps, strict=False):
                row -= earlier * step
            series.append(row)
        entries = []
        columns = zip(*(row.entries() for row in series), strict=True)
        for column, degree, scale in zip(columns, self.degrees, self.scales, strict=False):
            product = acb_poly(list(column)) * scaled
            top = acb_poly([product[k] for k in range(length - degree)][::-1])
            unscaled = Ratio(fmpq_poly([1]), {f: -k for f, k in scale.items()})
            entries.append(Ratio(top, shared) * bottom * unscaled)
        return entries or [Ratio(fmpq_poly())] * self.size
