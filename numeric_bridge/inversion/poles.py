"""The distribution of a time whose transform is rational, as a sum over its poles. It is proved.

The transform is built as one rational function. Each root of its denominator is enclosed in a disc
of its own, and all points then share the residues. Roots to the right of the axis are left out,
since the transform of a distribution has no pole there. It fails where two roots are equal and the
model has irrational numbers, so that nothing can show it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import flint
import numpy as np
import sympy as sp
from flint import acb, acb_poly, arb, arb_poly, fmpq_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import Undecided
from numeric_bridge.inversion.rational import ALWAYS_EXACT, Reader, surveyed
from numeric_bridge.inversion.ratios import ORIGIN, Factor, NotRational, Ratio
from symbolic.core.series import Series, divide, power
from symbolic.errors import ModelError

_BITS_A_DEGREE, _SPARE_BITS = 3.5, 16
"""What interpolation, and a polynomial's value at a root, are expected to lose."""


_TERMS_A_BLOCK = 6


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
        self.terms.sort(key=lambda x: -x.pole.real.mid())
        self.above_zero = self.sum("sf", arb(0))

    @classmethod
    def of(cls, calculus: Balls, expr: sp.Expr, most: int) -> Poles | None:
        """None unless the transform is rational, with at most about so many poles."""
        if (survey := surveyed(calculus, expr, ())) is None:
            return None
        own = sum(f.polynomial.degree() for f, k in survey.divisors.items() if k)
        if (degree := max(own, sum(x.degree for x in survey.systems))) > most:
            return None
        for exact in (False, True):
            extra = _BITS_A_DEGREE * max(degree, ALWAYS_EXACT) + _SPARE_BITS
            with calculus.deeper(extra=extra) as deeper, suppress(NotRational):
                return cls(Reader(deeper, exact=exact)(expr))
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
        """Terms that have faded below the rounding of the sum so far are only bounded."""
        total, negligible = arb(0), balls.two_to(-flint.ctx.prec)
        for start in range(0, len(self.terms), _TERMS_A_BLOCK):
            if start:
                slowest, weights = self.majorants[kind][start // _TERMS_A_BLOCK]
                if (rest := (slowest * time).exp() * weights(time)) < abs(total) * negligible:
                    return total + arb(0, rest.upper())
            block = self.terms[start : start + _TERMS_A_BLOCK]
            total += sum(((p * time).exp() * each[kind](time) for p, each in block), arb(0)).real
        return total

    @cached_property
    def majorants(self) -> dict[str, list[tuple[arb, arb_poly]]]:
        """From each block on, a rate and a polynomial that bound the terms as a single one."""
        found: dict[str, list[tuple[arb, arb_poly]]] = {"pdf": [], "sf": []}
        for kind, bounds in found.items():
            slowest, weights = self.terms[-1].pole.real.upper(), arb_poly([])
            for pole, polynomials in reversed(self.terms):
                slowest = slowest.max(pole.real.upper())
                weights += arb_poly([c.abs_upper() for c in polynomials[kind].coeffs()])
                bounds.append((slowest, weights))
            bounds[:] = bounds[::-_TERMS_A_BLOCK]
        return found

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
        return not self.terms or any(0 not in c for c in self.terms[0].polynomials["pdf"].coeffs())


def _over(top: Series, bottom: Series) -> Series:
    result: Series = divide(top, bottom, lambda lead: lambda c: c / lead)
    return result


def _taylor(polynomial: acb_poly, point: acb, order: int, *, skip: bool = False) -> Series:
    """With `skip`, of the polynomial over s − point."""
    terms, centre = {}, point.mid()
    for k in range(-skip, min(order, polynomial.degree() + 1 - skip)):
        slope = polynomial.derivative()
        if k >= 0:
            # Horner's rule on the whole ball would multiply its radius by the terms that cancel.
            value = polynomial(centre) + slope(point) * (point - centre)
            terms[k] = value / math.factorial(k + skip)
        polynomial = slope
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
