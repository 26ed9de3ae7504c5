"""The moments and the transform of a law that is given by its density. `panels` has the method."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.laws.formulas import prepared
from numeric_bridge.laws.panels import Divergent, Range
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError
from symbolic.laws.density import MASS_TOLERANCE, DensityMoment, FromPDF
from symbolic.laws.integrals import TIME

_BITS_AT_A_TIME = 64
"""Precisions are rounded up to this, so that attempts share their panels."""
_SPARED_IN_A_LIMIT = 4
_INTEGRALS_KEPT = 16
_KEPT: OrderedDict[Any, _Integral] = OrderedDict()
_CELLS_PER_PANEL = 512


class _Integral:
    """∫ t^k f(t) e^(−st) dt. Each half of a piece is measured from its own end."""

    def __init__(self, calculus: Balls, law: FromPDF, k: int, bits: int) -> None:
        # The series of a wide panel cancel by up to a tenth of the bits.
        self.bits, self.working_bits = bits, bits + bits // 8 + 32
        self.ranges: list[tuple[Range, acb, int]] = []
        with self.working(calculus) as deeper:
            start = law.pieces[0].low
            self.start = deeper.number(start)
            for density, low, high in law.pieces:
                integrand = prepared(TIME**k * density, TIME)
                for end, direction in ((low, 1), (high, -1))[: 1 if high is sp.oo else 2]:
                    moved = integrand.xreplace({TIME: end + direction * TIME})
                    length = sp.oo if high is sp.oo else (high - low) / 2
                    half = Range(deeper, _cancelled(moved), TIME, length, bits)
                    self.ranges.append((half, deeper.number(end - start), direction))

    @contextmanager
    def working(self, calculus: Balls) -> Iterator[Balls]:
        with calculus.deeper(extra=max(0, self.working_bits - calculus.bits)) as deeper:
            yield deeper

    @cached_property
    def at_zero(self) -> acb:
        with balls.precision(self.working_bits):
            return sum((each.integral() for each, _, _ in self.ranges), balls.ZERO)

    def at(self, s: acb) -> acb:
        with balls.precision(self.working_bits):
            parts = [each.transform(s * way, -s * end) for each, end, way in self.ranges]
            return sum(parts, balls.ZERO) * (-s * self.start).exp()


def _cancelled(expr: sp.Expr) -> sp.Expr:
    """A sum that vanishes at an end must do so exactly, and not only within a ball."""
    return expr.replace(lambda x: x.is_Add and x.is_polynomial(TIME), _without_zero)


def _without_zero(polynomial: sp.Expr) -> sp.Expr:
    vanishes = polynomial.has(TIME) and sp.expand(polynomial.xreplace({TIME: 0})) == 0
    return sp.factor_terms(sp.expand(polynomial)) if vanishes else polynomial


def _integral(calculus: Balls, law: FromPDF, k: int, bits: int = 0) -> _Integral:
    calculus = calculus.owner(law)
    bits = -(-(bits or calculus.bits) // _BITS_AT_A_TIME) * _BITS_AT_A_TIME
    if symbols_in(law):
        if calculus.bound or calculus.nudge is not None:
            return calculus.remember((law, k, bits), lambda: _Integral(calculus, law, k, bits))
        # Exact values show what cancels at the ends.
        values = {x: calculus.problem.values[x] for x in symbols_in(law)}
        law = calculus.remember((law, "values"), lambda: law.with_values(values))
    # The next finer one will do, but one of far more bits would be slow to use.
    finer = law, k, bits + _BITS_AT_A_TIME
    key = finer if finer in _KEPT else (law, k, bits)
    if key not in _KEPT:
        _KEPT[key] = _Integral(calculus, law, k, bits)
    _KEPT.move_to_end(key)
    while len(_KEPT) > _INTEGRALS_KEPT:
        _KEPT.popitem(last=False)
    return _KEPT[key]


def _typed_mass(calculus: Balls, law: FromPDF, bits: int = 0) -> acb:
    try:
        return _integral(calculus, law, 0, bits).at_zero
    except Divergent:
        raise ModelError("expr has an infinite integral, so it is no density") from None


def _mass(calculus: Balls, law: FromPDF, bits: int = 0) -> acb:
    mass = _typed_mass(calculus, law, bits)
    if abs(mass - 1) > MASS_TOLERANCE:
        raise ModelError(f"{law} integrates to {mass.real.str(12, radius=False)}, not 1")
    return mass


@proofs.audited
def moment(calculus: Balls, node: DensityMoment) -> Any:
    law, k = node.law, int(node.power)
    if k == 0:
        return _typed_mass(calculus, law)
    mass = _mass(calculus, law)
    try:
        return _integral(calculus, law, k).at_zero / mass
    except Divergent:
        return calculus.infinity


@proofs.audited
def transform(calculus: Balls, law: FromPDF, s: acb, order: int) -> list[acb]:
    if (size := balls.size(s)) > balls.BEYOND_ANY_INPUT:
        return []
    # A limit s → ∞ works at many bits for its differences, which a common factor does not enter.
    is_limit = size > calculus.problem.goal + calculus.problem.magnitude_bits
    mass = _mass(calculus, law, calculus.bits // _SPARED_IN_A_LIMIT if is_limit else 0)
    return [_integral(calculus, law, k).at(s) / mass for k in range(order)]


def cells(calculus: Balls, law: FromPDF) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The starts, widths and probabilities of narrow intervals, for a simulation to draw from."""
    edges, table = np.linspace(-1, 1, _CELLS_PER_PANEL + 1), []
    integral = _integral(calculus, law, 0)
    with balls.precision(integral.working_bits):
        for each, end, direction in integral.ranges:
            for panel in each.leaves(each.root(arb(0))[0]):
                if panel.is_negligible or panel.fit is None:
                    continue
                half, centre = float(panel.half), float(panel.centre)
                density = np.polynomial.Polynomial(
                    [float(c) for c in panel.fit.polynomial.coeffs()]
                )
                times = float((integral.start + end).real) + direction * (centre + half * edges)
                masses = half * np.diff(density.integ()(edges))
                table.append([times[:-1], np.diff(times), masses.clip(0)])
    starts, widths, masses = np.hstack(table)
    return starts, widths, masses
