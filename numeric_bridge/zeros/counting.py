"""Prove that det M of a user's equation has no more zeros than were found.

The argument principle counts the zeros inside a polygon that holds the closed region, with a small
margin. For the half-plane the polygon is a rectangle, and beyond it M's leading terms show that
there is no zero. The count is of zeros alone if M is analytic inside, which is proved from the
polygon too: no denominator winds around 0, and no root or logarithm meets its cut.

An enclosure does not rest on this count. If the equation has a solution, its unknowns meet the
conditions at the zeros that were proved, and those leave only one choice. A further zero could only
mean that there is no solution, and the count is a guard against that. So where M does not continue
past the edge of the region, as with a heavy tail, the sampled count of `subdivision` is left to be
the guard. The proof fails where another zero lies closer to the edge than float64 can resolve.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import product_bound, rounding
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.errors import Singular
from numeric_bridge.zeros import far_field
from symbolic.core.matrices import Layered
from symbolic.core.structures import Argument, Z, symbols_in
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError
from symbolic.laws.fitted import LawTransform, Weibull

_MARGINS = [8.0**-k for k in range(1, 14)]
"""Relative to the size of the polygon. The last is what float64 can resolve beside z = 1."""
_MOST_SIDES = 512
_MOST_PIECES = 20_000
_ENTRIES_AT_ONCE = 2**20
_MOST_ANGLE_ERROR = 0.1
"""Less than π − 3, which is what the choice of θ leaves for picking a branch."""
_ENTIRE = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.erf, sp.erfc)
_STEP = "the number of zeros of det M"

Test = Callable[[np.ndarray, np.ndarray], np.ndarray]


class _Inconclusive(Exception):
    """This polygon passes too near a zero, a pole or a cut, or has one inside."""


def require_no_other_zero(calculus: Balls, equation: MatrixEquation, *, real: bool) -> None:
    starts, key = calculus.problem.starts, ("counted", equation)
    if key in starts and not calculus.bound:
        return
    pencil = Pencil(calculus, equation.kernel, equation.variable)
    parts = list(dict.fromkeys(_varying_parts(equation.kernel.functions, equation.variable)))
    if any(_ends_at_edge(calculus, part, equation.variable) for part in parts):
        return
    for part in parts:
        if not _can_be_analytic(part, equation.variable):
            proofs.estimated(f"{_STEP}, with {part} in M,")
    with np.errstate(all="ignore"):
        for polygon, crossing in _polygons(pencil):
            with suppress(_Inconclusive, ModelError, Singular, np.linalg.LinAlgError):
                for part in parts:
                    _require_analytic(pencil, part, polygon)
                known = equation.zero_count + equation.is_singular
                known += real and _has_zero_in_margin(pencil, crossing)
                if winding_number(pencil, polygon) == known:
                    starts[key] = True
                    return
    proofs.estimated(_STEP)


def _polygons(pencil: Pencil) -> Iterator[tuple[np.ndarray, float]]:
    """The corners, anticlockwise, and a point inside that is far out in the margin, on the axis."""
    if pencil.variable == Z:
        for margin in _MARGINS:
            sides = min(_MOST_SIDES, math.ceil(math.pi / math.sqrt(margin)))
            corners = np.exp(1j * math.pi * (2 * np.arange(sides) + 1) / sides)
            yield corners * (1 + margin) / math.cos(math.pi / sides), 1 + 0.99 * margin
    elif (radius := far_field.zero_free_radius(pencil)) is not None:
        for margin in _MARGINS:
            corners = np.array([1 - 1j, 1 + 1j, -margin + 1j, -margin - 1j])
            yield radius * corners, -0.99 * radius * margin


def _has_zero_in_margin(pencil: Pencil, crossing: float) -> bool:
    """In heavy traffic the tail's pole lies just outside the region. A change of sign shows it."""
    regular, bits = int(pencil.variable.regular_point), pencil.calculus.bits
    with pencil.calculus.deeper(4) as deeper:
        kernel = Pencil(deeper, pencil.matrix, pencil.variable)
        near = regular + (acb(crossing) - regular) * balls.two_to(-bits)
        return bool((kernel.at(near.mid()).det() * kernel.at(acb(crossing)).det()).real < 0)


def _varying_parts(exprs: Any, variable: Argument) -> Iterator[sp.Expr]:
    """Inner ones first."""
    for expr in exprs:
        if variable in symbols_in(expr):
            if isinstance(expr, LawTransform):
                yield from _varying_parts([expr.at], variable)
            elif not expr.is_Atom:
                yield from _varying_parts(expr.args, variable)
            yield expr


def _ends_at_edge(calculus: Balls, part: sp.Expr, variable: Argument) -> bool:
    """Whether it may have a branch point there, or has no proved values beyond."""
    if isinstance(part, LawTransform):
        return part.law.traits.decay in (None, 0) or isinstance(part.law, Weibull)
    if part.is_Pow and not part.exp.is_Integer:
        inner = part.base
    elif isinstance(part, sp.log | sp.expint | sp.uppergamma | sp.besselk):
        inner = part.args[-1]
    else:
        return False
    return bool(calculus.head(calculus.taylor(inner, variable, variable.regular_point, 1)) == 0)


def _can_be_analytic(part: sp.Expr, variable: Argument) -> bool:
    if isinstance(part, LawTransform):
        return variable not in symbols_in(part.law)
    if isinstance(part, sp.LambertW):
        return len(part.args) == 1
    return part == variable or isinstance(part, (sp.Add, sp.Mul, sp.Pow, sp.log, *_ENTIRE))


def _require_analytic(pencil: Pencil, part: sp.Expr, polygon: np.ndarray) -> None:
    """Given that the parts inside it are, except for poles at the regular point that cancel."""
    calculus, variable = pencil.calculus, pencil.variable

    def scalar(expr: sp.Expr) -> Pencil:
        return Pencil(calculus, Layered.diagonal([expr]), variable)

    def require_on_polygon(expr: sp.Expr, holds: Callable[[acb], bool]) -> None:
        # Then the curve does not wind around any forbidden value, so none is taken inside.
        def test(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
            return np.array(list(map(holds, scalar(expr).factors(_boxes(starts, ends))[0][0])))

        calculus.taylor(expr, variable, variable.regular_point, 1)
        _cover(polygon, test, 1)

    if isinstance(part, LawTransform):
        if (decay := part.law.traits.decay) is not sp.oo:
            require_on_polygon(part.at, lambda x: bool((x + calculus.number(decay)).real > 0))
    elif part.is_Pow and part.exp.is_Integer:
        if part.exp < 0:
            at_regular = calculus.taylor(part.base, variable, variable.regular_point, 4)
            order = min((k for k, c in at_regular.terms.items() if not c.is_zero()), default=4)
            if winding_number(scalar(part.base), polygon) != order:
                raise _Inconclusive
    elif part.is_Pow or isinstance(part, sp.log | sp.LambertW):
        from_cut = part.args[0] + (1 / sp.E if isinstance(part, sp.LambertW) else 0)
        require_on_polygon(from_cut, lambda x: bool(x.real > 0) or 0 not in x.imag)


def _boxes(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    def span(a: float, b: float) -> arb:
        return arb(a).union(arb(b))

    pairs = zip(starts.tolist(), ends.tolist(), strict=True)
    return np.array([acb(span(a.real, b.real), span(a.imag, b.imag)) for a, b in pairs])


def _cover(polygon: np.ndarray, test: Test, size: int) -> None:
    """Halve the sides until the test holds on every piece."""
    starts, ends, tested = polygon, np.roll(polygon, -1), 0
    while len(starts):
        tested += len(starts)
        middles = (starts + ends) / 2
        if tested > _MOST_PIECES or ((middles == starts) | (middles == ends)).any():
            raise _Inconclusive
        chunks = np.array_split(
            np.arange(len(starts)), 1 + len(starts) * size**2 // _ENTRIES_AT_ONCE
        )
        failed = ~np.concatenate([test(starts[k], ends[k]) for k in chunks if len(k)])
        starts, middles, ends = starts[failed], middles[failed], ends[failed]
        starts, ends = np.concatenate([starts, middles]), np.concatenate([middles, ends])


def winding_number(pencil: Pencil, polygon: np.ndarray) -> int:
    """Of det M around 0.

    On a piece from a to b, write A·M(z) = I + E(z) with A near M(a)⁻¹. If ‖E‖ ≤ θ throughout, then
    det M has no zero there, and its argument moves as Im tr log(I + E). That is within
    Nθ²/(2 − 2θ) < π of Im tr E, which picks the branch of the determinant's logarithm at b.
    """
    size, turns, errors = pencil.size, [], []
    identity, theta = np.eye(size), min(0.5, math.sqrt(3 / size))

    def test(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        first, first_slack = pencil.enclosed(pencil.factors(balls.from_floats(starts)))
        inverses = np.linalg.inv(first)
        defect = product_bound(inverses, first, first_slack, identity)
        slope = product_bound(inverses, *pencil.enclosed(pencil.slopes(_boxes(starts, ends))))
        holds: np.ndarray = defect + slope * abs(ends - starts) * (1 + rounding(1)) < theta
        if not (defect < theta).all():
            raise _Inconclusive
        if holds.any():
            last, slack = pencil.enclosed(pencil.factors(balls.from_floats(ends[holds])))
            moved = inverses[holds] @ last
            trace = np.trace(moved, axis1=1, axis2=2).imag
            angle = np.angle(np.linalg.slogdet(moved)[0])
            turns.append((angle + math.tau * np.round((trace - angle) / math.tau)).sum())
            # A change δ in E moves tr log(I + E) by at most 2Nδ. The rows of I + E are dominated
            # by their diagonal, so its factorisation is backward stable.
            change = product_bound(inverses[holds], last, slack, moved) + size**2 * rounding(size)
            errors.append(2 * size * (defect[holds] + change).sum())
        return holds

    _cover(polygon, test, size)
    if not sum(errors) < _MOST_ANGLE_ERROR:
        raise _Inconclusive
    return round(sum(turns) / math.tau)
