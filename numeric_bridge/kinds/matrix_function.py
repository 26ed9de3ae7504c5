"""A transform at a matrix, where it is not rational."""

from __future__ import annotations

import math
import random
from contextlib import suppress
from functools import cached_property, partial
from typing import Any, cast

import flint
import sympy as sp
from flint import acb, acb_mat, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.removable import is_finite
from numeric_bridge.errors import Singular
from numeric_bridge.kinds.base import Method
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, entries_of, matrix_of
from symbolic.core.series import Series, terms_needed
from symbolic.core.structures import S, symbols_in
from symbolic.laws import spectral
from symbolic.laws.matrix_function import MatrixAlgebra, MatrixFunction

_DEPTHS = (1, 2, 4)
"""Multiples of the precision that a simple 0/0 needs; the later ones serve a repeated one."""
_REPEATED = "a transform at a matrix with a repeated eigenvalue"


@proofs.audited
class MatrixFunctionMethod(Method):
    """Sums of exponentials need no eigenvalues. Any other function is taken at them."""

    source: MatrixFunction

    def at(self, frame: Frame, at_matrix: MatrixAlgebra, known: sp.Expr | None) -> Any:
        matrix, source = at_matrix.matrix, self.source
        if self.is_entire:
            return _Exponentials(frame, at_matrix.variable, matrix, source.order)(source.function)
        with suppress(Singular):
            return self.by_eigenvalues(frame, matrix, at_matrix.head, known)
        return self.beside(frame, matrix, at_matrix.head, known)

    @cached_property
    def is_entire(self) -> bool:
        """Whether the function is built of sums, products and exponentials."""

        def entire(x: sp.Basic) -> bool:
            if x.is_Symbol or self.source.curve.variable not in symbols_in(x):
                return True
            if x.is_Pow:
                return bool(x.exp.is_Integer and x.exp > 0) and entire(x.base)
            return isinstance(x, sp.Add | sp.Mul | sp.exp) and all(map(entire, x.args))

        return not self.source.is_row and entire(self.source.function)

    def by_eigenvalues(self, frame: Frame, matrix: Any, head: acb_mat, known: Any) -> Any:
        values, vectors = frame.calculus.eigen(head, known)
        # A frame that watches divisors must meet the outermost eigenvalue first.
        is_time = self.source.curve.variable == S
        inwards = [x.real.mid() if is_time else -abs(x).mid() for x in values]
        order = sorted(range(len(values)), key=inwards.__getitem__)
        pairs = [values[i] for i in order], balls.to_matrix(balls.to_array(vectors)[:, order])
        values_at = partial(self.at_eigenvalue, frame)
        result = spectral.by_eigenvectors(frame.calculus, matrix, pairs, values_at)
        if not is_finite(entries_of(result, self.source.size)):
            raise Singular
        return result

    def at_eigenvalue(self, frame: Frame, value: Any) -> Any:
        """A row of transforms may read 0/0 there, and is then taken at a point beside it.

        They are at most 1 in their region. So by Cauchy's bound, at the depth d in it, their k-th
        Taylor coefficients move by at most (k + 1)/d^(k + 1) times the step.
        """
        calculus, source = cast(Balls, frame.calculus), self.source
        with suppress(Singular):
            if is_finite(found := source.at_eigenvalue(frame, value)):
                return found
        inner, centre, length = source.curve.variable, calculus.head(value), terms_needed(value)
        depth = centre.real if inner == S else 1 - abs(centre)
        step = (2 * centre.rad() + depth * balls.two_to(-calculus.bits)).upper()
        if not (source.is_row and depth > 4 * step):
            raise Singular
        errors = [3 * step * (k + 1) / (depth - 3 * step) ** (k + 1) for k in range(length)]
        for factor in _DEPTHS:
            with calculus.deeper(1 + factor * length) as deeper, suppress(Singular):
                point = (centre.mid() + step).mid()
                near = Frame(deeper, inner, Series({0: point, 1: balls.ONE}, max(2, length)))
                row = [near(f) + Series({}, length) for f in source.function]
                if is_finite(row) and all(
                    c.rad() < errors[k] for series in row for k, c in series.terms.items()
                ):
                    moved = [_with_errors(series, errors) for series in row]
                    return [calculus.substitute(x.truncated, value) for x in moved]
        raise Singular

    def beside(self, frame: Frame, matrix: Any, head: acb_mat, known: Any) -> Any:
        """Where eigenvalues repeat, the values at two matrices nearby, in which they do not.

        Their gap estimates the effect of the step. The eigenvectors of those matrices are nearly
        dependent, which costs the length of the step for each term of a series.
        """
        proofs.estimated(_REPEATED)
        calculus, size = cast(Balls, frame.calculus), self.source.size
        terms = matrix.terms if isinstance(matrix, Series) else {}
        entries = [x for each in (head, *terms.values()) for x in each.entries()]
        if not is_finite(entries):
            raise Singular
        scale = balls.log2(sum((x.abs_upper() for x in entries), arb(0)) or arb(1))
        step = balls.two_to(int(max(scale - calculus.bits, *map(balls.radius, entries))) + 2)
        length = matrix.order if isinstance(matrix, Series) else 1

        def moved(inner: Frame, steps: int) -> Any:
            start = (head.mid() - _direction(head.nrows()) * acb(step * steps)).mid()
            rest = {k: c.mid() for k, c in terms.items()}
            whole = Series({**rest, 0: start}, length) if isinstance(matrix, Series) else start
            return entries_of(self.by_eigenvalues(inner, whole, start, known), size)

        for factor in _DEPTHS:
            with calculus.deeper(1.25 + factor * length) as deeper, suppress(Singular):
                inner = frame.spawn(frame.variable, frame.value)
                inner.calculus = deeper
                near, far = moved(inner, 1), moved(inner, 2)
                found = [_between(x, y) for x, y in zip(near, far, strict=True)]
                if max(map(_radius, found)) < max(map(_size, found)) - calculus.bits / 2:
                    width = self.source.order
                    return matrix_of(
                        calculus, [found[i : i + width] for i in range(0, size, width)]
                    )
        raise Singular

    def divisors(self, frame: Frame) -> list[acb]:
        """Those of a rational f. Any other is evaluated in a frame at each eigenvalue."""
        source, inner = self.source, self.source.curve.variable
        if source.ratio is None:
            return []
        at_matrix = MatrixAlgebra(frame, inner, source.inner_matrix.at(frame), source.order)
        factors = (x.as_base_exp()[0] for x in sp.Mul.make_args(source.ratio[1]))
        return [at_matrix(x).det() for x in factors if inner in symbols_in(x)]

    def inverted_matrices(self) -> list[Layered]:
        return []


class _Exponentials(MatrixAlgebra):
    def other(self, expr: sp.Expr) -> Any:
        if not isinstance(expr, sp.exp):
            return super().other(expr)
        exponent = self(expr.args[0])
        return self.of_series(exponent) if isinstance(exponent, Series) else exponent.exp()

    def of_series(self, exponent: Series) -> Series:
        """Taylor's sum for a halved exponent, and then squares.

        If the norms of its terms sum to ν ≤ 1, the powers from the n-th on add less than 2νⁿ/n!.
        """
        norm = sum(map(row_norm, exponent.terms.values()), arb(0))
        if not norm.is_finite():
            raise Singular
        halvings = max(0, math.ceil(balls.log2(norm + 0.5)))
        small, norm = exponent * acb(balls.two_to(-halvings)), norm * balls.two_to(-halvings)
        length, rest = 1, 2 * norm
        while balls.log2(rest) > -flint.ctx.prec:
            length += 1
            rest *= norm / length
        total = Series({0: self.identity}, exponent.order)
        for n in range(length - 1, 0, -1):
            total = total * (small * (balls.ONE / n)) + self.identity
        is_real = all(balls.is_real(x) for c in exponent.terms.values() for x in c.entries())
        ball = balls.bounded(balls.ZERO, rest) * (1 if is_real else acb(1, 1))
        error = acb_mat([[ball] * self.identity.nrows()] * self.identity.nrows())
        total = total + Series(dict.fromkeys(range(exponent.order), error), exponent.order)
        for _ in range(halvings):
            total = total * total
        return total


def row_norm(matrix: Any) -> arb:
    """A bound on the largest sum of the sizes in a row."""
    return max(sum(map(abs, row), arb(0)).upper() for row in matrix.tolist())


def _direction(size: int) -> acb_mat:
    """A generator without symmetries. Its zero row sums keep the eigenvalue that is known."""
    generator = random.Random(0)
    rows = [[generator.randint(1, 997) for _ in range(size)] for _ in range(size)]
    for i, row in enumerate(rows):
        row[i] -= sum(row)
    return acb_mat(rows)


def _with_errors(series: Series, errors: list[arb]) -> Series:
    terms = {k: balls.bounded(series.terms.get(k, balls.ZERO), e) for k, e in enumerate(errors)}
    return Series(terms, len(errors))


def _between(near: Any, far: Any) -> Any:
    if isinstance(near, Series):
        terms = {k: _between(c, far.terms.get(k, balls.ZERO)) for k, c in near.terms.items()}
        return Series(terms, near.order)
    return balls.widened(near, 4 * abs(near - far), _REPEATED)


def _radius(value: Any) -> float:
    return max(map(balls.radius, value.terms.values() if isinstance(value, Series) else [value]))


def _size(value: Any) -> float:
    return max(map(balls.size, value.terms.values() if isinstance(value, Series) else [value]))
