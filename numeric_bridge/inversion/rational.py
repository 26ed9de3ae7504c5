"""The distribution of a time whose transform is rational, as a sum over its poles. It is proved.

The transform is built as one rational function. Each root of its denominator is enclosed in a disc
of its own, and all points then share the residues. Roots to the right of the axis are left out,
since the transform of a distribution has no pole there. It fails where two roots are equal and the
model has irrational numbers, so that nothing can show it.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Collection, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, reduce
from typing import Any, NamedTuple

import flint
import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb, arb_poly, fmpq, fmpq_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import Undecided
from numeric_bridge.inversion.ratios import MOST_DEGREE, ORIGIN, Factor, NotRational, Ratio, System
from symbolic.core.matrices import IDENTITY, Layered
from symbolic.core.nodes import Named, Shortcut
from symbolic.core.series import Series, divide, power
from symbolic.core.sources import TOTAL, Solution
from symbolic.core.structures import S, symbols_in
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.variables.quantities import Transform

_BITS_A_DEGREE = 5
"""What interpolation, and a polynomial's value at a root, are expected to lose."""
_ALWAYS_EXACT = 8
"""A determinant of at most this degree costs no more in fractions than in balls."""
_VARIABLE = Ratio(fmpq_poly([1]), {ORIGIN: 1})
_UNKNOWN = Ratio(acb_poly([acb("nan")]))


class _Reader:
    """Expressions as rational functions of s. Without `solving`, it only gathers their poles."""

    def __init__(
        self, calculus: Balls, *, exact: bool = False, solving: bool = True, delays: Any = ()
    ) -> None:
        self.calculus, self.exact, self.solving, self.delays = calculus, exact, solving, delays
        self.known: dict[Any, Any] = {}
        self.systems: list[System] = []
        self.divisors: dict[Factor, int] = {}

    def number(self, x: sp.Expr) -> fmpq | acb:
        if x.is_Rational:
            return fmpq(x.p, x.q)
        value = self.calculus.number(x)
        if not isinstance(value, acb):
            raise NotRational
        return value

    def __call__(self, x: sp.Expr, variable: sp.Symbol = S, at: Ratio = _VARIABLE) -> Ratio:
        if (key := (x, variable, at)) not in self.known:
            self.known[key] = self.read(x, variable, at)
        result: Ratio = self.known[key]
        return result

    def read(self, x: sp.Expr, variable: sp.Symbol, at: Ratio) -> Ratio:
        if x == variable:
            return at
        if variable not in symbols_in(x):
            return Ratio.constant(self.number(x))
        if x.is_Add or x.is_Mul:
            operation = operator.add if x.is_Add else operator.mul
            return reduce(operation, (self(each, variable, at) for each in x.args))
        if x.is_Pow and x.exp.is_Integer and abs(x.exp) <= MOST_DEGREE:
            base = self(x.base, variable, at)
            result = base if base.is_unknown and x.exp > 0 else base ** int(x.exp)
            for factor, k in result.powers.items():
                self.divisors[factor] = max(self.divisors.get(factor, 0), -k)
            return result
        if isinstance(x, sp.exp) and x.exp in self.delays and at is _VARIABLE:
            rest = self(self.delays[x.exp], variable, at)
            if rest.top.degree() < 1 and not rest.powers:
                return Ratio(fmpq_poly())
        if isinstance(x, Named | Shortcut):
            return self(x.definition, variable, at)
        if isinstance(x, Transform) and variable not in symbols_in(x.subject):
            self.calculus.require(x.subject)
            return self(x.subject.expression, x.subject.argument, self(x.at, variable, at))
        if isinstance(x, Solution) and variable not in symbols_in(x.source):
            if (key := (x.source, point := self(x.argument, variable, at))) not in self.known:
                self.known[key] = self.entries(x.source, point)
            entries = self.known[key]
            return reduce(operator.add, entries) if x.index == TOTAL else entries[int(x.index)]  # type: ignore[no-any-return]
        raise NotRational

    def layers(self, matrix: Layered, variable: sp.Symbol, at: Ratio) -> list[Any]:
        size = matrix.shape[0]
        return [
            (
                [self(f, variable, at) for f in functions],
                np.eye(size, dtype=int).tolist()
                if table is IDENTITY
                else [list(map(self.number, row)) for row in table.tolist()],
            )
            for functions, table in matrix.layers
        ]

    def rows(self, matrix: Layered, variable: sp.Symbol, at: Ratio) -> list[dict[int, Ratio]]:
        """Without the zeros."""
        rows: list[dict[int, Ratio]] = [{} for _ in range(matrix.shape[0])]
        for functions, table in self.layers(matrix, variable, at):
            for row, f, constants in zip(rows, functions, table, strict=True):
                kept = {j: Ratio.constant(c) for j, c in enumerate(constants) if not c == 0}  # noqa: SIM201
                _add(row, f, kept)
        return rows

    def entries(self, source: Any, at: Ratio) -> list[Ratio]:
        if isinstance(source, MatrixFunction) and source.ratio:
            return self.at_matrix(source, at)
        if not isinstance(source, MatrixEquation):
            raise NotRational
        variable, right = source.variable, dict[int, Ratio]()
        system = System(self.layers(source.kernel, variable, at), exact=self.exact)
        if self.solving and system.degree <= _ALWAYS_EXACT and not self.exact:
            system = System(self.layers(source.kernel, variable, at), exact=True)
        self.systems.append(system)
        sides = [self.rows(x, variable, at) if x else [] for x in (source.boundary, source.source)]
        if not self.solving:
            return [_UNKNOWN] * source.size
        unknowns = self.calculus.method(source).unknowns if source.boundary else []
        for weight, row in zip([*unknowns, fmpq(1)], sides[0] + sides[1], strict=False):
            _add(right, Ratio.constant(weight), row)
        is_singular = variable == S and at is _VARIABLE and source.is_singular
        return system.solve(_dense(right, source.size), is_singular=is_singular)

    def at_matrix(self, source: MatrixFunction, at: Ratio) -> list[Ratio]:
        """By Horner's rule, for a polynomial."""
        inner, size = source.curve.variable, source.order
        rows = self.rows(source.inner_matrix, source.variable, at)
        if size == 1:
            return [self(source.function, inner, _dense(rows[0], 1)[0])]
        if not source.function.is_polynomial(inner):
            raise NotRational
        result: list[dict[int, Ratio]] = [{} for _ in rows]
        for c in sp.Poly(source.function, inner).all_coeffs():
            earlier, result = result, [{i: self(c, source.variable, at)} for i in range(size)]
            for row, old in zip(result, earlier, strict=True):
                for k, entry in old.items():
                    _add(row, entry, rows[k])
        return [x for row in result for x in _dense(row, size)]


def _add(row: dict[int, Ratio], factor: Ratio, other: dict[int, Ratio]) -> None:
    for j, x in other.items():
        row[j] = row[j] + factor * x if j in row else factor * x


def _dense(row: dict[int, Ratio], size: int) -> list[Ratio]:
    return [row.get(j, Ratio(fmpq_poly())) for j in range(size)]


def _survey(calculus: Balls, expr: sp.Expr, delays: Any) -> _Reader | None:
    reader = _Reader(calculus, solving=False, delays=delays)
    try:
        reader(expr)
    except NotRational:
        return None
    return reader


def rough_poles(calculus: Balls, expr: sp.Expr, delays: Collection[Any]) -> list[complex] | None:
    """In float64, all that the pieces of a transform may have, if they are rational."""
    if (reader := _survey(calculus, expr, delays)) is None:
        return None
    with suppress(NotRational, np.linalg.LinAlgError), np.errstate(all="ignore"):
        divisors = (acb_poly(f.polynomial).coeffs()[::-1] for f, k in reader.divisors.items() if k)
        roots = [np.roots(list(map(complex, x))) for x in divisors]
        return [
            complex(p) for each in roots + [x.eigenvalues for x in reader.systems] for p in each
        ]
    return None


class _Term(NamedTuple):
    """Re e^(pole·t)·polynomial(t), for the density and for the tail."""

    pole: Any
    polynomials: dict[str, Any]


class Poles:
    def __init__(self, whole: Ratio) -> None:
        whole = whole.factored if isinstance(whole.top, fmpq_poly) else whole
        self.bits, self.whole = flint.ctx.prec, whole
        self.polynomials = {f: acb_poly(f.polynomial) for f in whole.powers}
        self.terms = [
            term
            for factor, k in whole.powers.items()
            if k < 0 and factor != ORIGIN
            for root, weight in _roots(factor)
            if (term := self.term(factor, root, weight))
        ]
        self.above_zero = self.sum("sf", arb(0))

    @classmethod
    def of(cls, calculus: Balls, expr: sp.Expr, most: int) -> Poles | None:
        """None unless the transform is rational, with at most about so many poles."""
        if (survey := _survey(calculus, expr, ())) is None:
            return None
        own = sum(f.polynomial.degree() for f, k in survey.divisors.items() if k)
        if (degree := max(own, sum(x.degree for x in survey.systems))) > most:
            return None
        for exact in (False, True):
            extra = _BITS_A_DEGREE * degree * (degree > _ALWAYS_EXACT) + 48
            with calculus.deeper(extra=extra) as deeper, suppress(NotRational):
                return cls(_Reader(deeper, exact=exact)(expr))
            if not any(x.could_be_exact for x in survey.systems):
                break
        return None

    def term(self, factor: Factor, root: acb, weight: int) -> _Term | None:
        if root.real > 0 and not factor.is_exact:
            return None
        if not (root.real < 0 or root.real > 0):
            raise NotRational
        order = -self.whole.powers[factor]
        top = _taylor(acb_poly(self.whole.top), root, order) * weight
        for other, k in self.whole.powers.items():
            near = _taylor(self.polynomials[other], root, order, skip=other is factor)
            top = top * power(near, k) if k > 0 else _over(top, power(near, -k))
        if not all(c.is_finite() for c in top.terms.values()):
            if all(f.is_exact for f in self.whole.powers):
                raise Undecided("two poles that lie close together")
            raise NotRational
        if root.real > 0:
            if any(0 not in c for c in top.terms.values()):
                shown = root.str(5, radius=False)
                raise ModelError(f"a transform has a pole at {shown}, so it is that of no law")
            return None
        images = {"pdf": top, "sf": _over(top, Series({0: -root, 1: -balls.ONE}, order))}
        polynomials = {}
        for kind, series in images.items():
            terms = [
                series.terms.get(order - 1 - k, balls.ZERO) / math.factorial(k)
                for k in range(order)
            ]
            is_real = balls.is_real(root)
            polynomials[kind] = arb_poly([c.real for c in terms]) if is_real else acb_poly(terms)
        return _Term(root.real if balls.is_real(root) else root, polynomials)

    def sum(self, kind: str, time: arb) -> arb:
        return sum(((p * time).exp() * each[kind](time) for p, each in self.terms), arb(0)).real

    def at_infinity(self, shift: int) -> acb:
        """The coefficient of s^(−shift) there. It is exactly 0 where the degrees show that."""
        whole = self.whole
        degree = whole.top.degree() + sum(
            f.polynomial.degree() * k for f, k in whole.powers.items()
        )
        if degree + shift <= 0:
            return (
                acb(acb(whole.top[whole.top.degree()]).real) if degree + shift == 0 else balls.ZERO
            )
        if shift:
            return acb(self.sum("pdf", arb(0)))
        poles = {f: k for f, k in whole.powers.items() if k < 0}
        bottom = Ratio(fmpq_poly([1])).over(poles)
        return acb((acb_poly(whole.over(poles)) // acb_poly(bottom))[0].real)

    def at(self, kind: str, t: Fraction, target: int) -> acb:
        if not t and kind != "sf":
            with balls.precision(self.bits):
                return self.at_infinity(int(kind == "pdf"))
        # Few bits are faster, and enough unless the terms cancel.
        for bits in (min(self.bits, target + 24), self.bits):
            with balls.precision(bits):
                value = acb(self.sum("pdf" if kind == "pdf" else "sf", balls.from_fraction(t).real))
                value = self.mass - value if kind == "cdf" else value
            if balls.accuracy(value) >= target:
                break
        return value

    @cached_property
    def mass(self) -> acb:
        with balls.precision(self.bits):
            return self.at_infinity(0) + self.above_zero

    @property
    def has_sure_tail(self) -> bool:
        """Whether the slowest term is certainly there, and is no pole that may cancel."""
        slowest = max(self.terms, key=lambda x: x.pole.real.mid(), default=None)
        return slowest is None or any(0 not in c for c in slowest.polynomials["pdf"].coeffs())


def _over(top: Series, bottom: Series) -> Series:
    result: Series = divide(top, bottom, lambda lead: lambda c: c / lead)
    return result


def _taylor(polynomial: acb_poly, point: acb, order: int, *, skip: bool = False) -> Series:
    """With `skip`, of the polynomial over s − point."""
    terms = {}
    for k in range(-skip, min(order, polynomial.degree() + 1 - skip)):
        if k >= 0:
            terms[k] = polynomial(point) / math.factorial(k + skip)
        if k + 1 < order:
            polynomial = polynomial.derivative()
    return Series(terms, order)


def _roots(factor: Factor) -> Iterator[tuple[acb, int]]:
    """Each in a ball of its own. One of a conjugate pair stands for both, with the weight 2."""
    polynomial = acb_poly(factor.polynomial)
    is_real = all(map(balls.is_real, polynomial.coeffs()))
    if polynomial.degree() == 1:
        found = [-polynomial[0]]
    elif factor.is_exact:
        found = [root for root, _ in factor.polynomial.complex_roots()]
    else:
        found = _enclosed(polynomial, factor.starts, is_real=is_real)
    for root in found:
        if not (is_real and root.imag < 0):
            yield root, 2 if is_real and root.imag > 0 else 1


def _enclosed(polynomial: acb_poly, starts: np.ndarray | None, *, is_real: bool) -> list[acb]:
    """By Newton's method. A root lies within n·|p/p'| of any point: n disjoint discs hold all."""
    if starts is None:
        try:
            starts = np.array(polynomial.roots(tol=2.0**-48), dtype=object).astype(complex)
        except ValueError:
            raise NotRational from None
        starts = np.where(abs(starts.imag) < 2.0**-40 * abs(starts), starts.real, starts)
    slope, found = polynomial.derivative(), []
    for start in starts.astype(complex).tolist():
        if is_real and start.imag < 0:
            continue
        point = acb(start)
        for _ in range(flint.ctx.prec.bit_length()):
            point, centre = (point - (step := polynomial(point) / slope(point))).mid(), point
            if 0 in step or not step.is_finite():
                break
        radius = polynomial.degree() * step.abs_upper()
        found.append(centre + acb(arb(0, 1), arb(0, 1)) * radius)
        if is_real and start.imag > 0:
            found.append(found[-1].conjugate())
    if len(found) != polynomial.degree() or any(
        not x.is_finite() or any(map(x.overlaps, found[:i])) for i, x in enumerate(found)
    ):
        raise NotRational
    # The only root in a disc around a real point is its own conjugate.
    return [acb(x.real) if is_real and x.imag.mid().is_zero() else x for x in found]
