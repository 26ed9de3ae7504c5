"""Refuse a user's transform that belongs to no probability distribution.

No finite test is sufficient, so these are necessary conditions, and each refusal is certain. A
count's probabilities are not negative. For a time T and any s > 0, the numbers E[T^k e^(−sT)] are
moments of a measure on [0, ∞), so their Hankel matrices are positive semidefinite (Stieltjes). That
finds a negative stretch of a density long before the signs of the derivatives do. And no transform
has a pole in its region, so the zeros of what it divides by are sought there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, coefficients
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import Pencil, depth
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.inversion.poles import Poles
from numeric_bridge.zeros import subdivision
from symbolic.calculus.exact import is_explicit
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.structures import Argument, S, Z, distinct_parts, symbols_in
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError, NoDistributionError
from symbolic.variables.quantities import regular_series

_ALIASING_BITS = 128
_WORKING_BITS = 192
_ROUNDED_INPUT = 1e-12
"""A violation this small may come from typed decimals, and spoils no ordinary result."""
_MASS_BITS = 30
_FAR, _FURTHEST_BITS = 64, 60
_MOST_SAMPLES, _SLIVER_BITS, _RATIONAL_SLIVER_BITS = 4000, 5, 24
"""The search for poles leaves out 3° at the region's edge if a delay may keep turning along it."""
_CIRCLE_BITS, _SPARE_NODES = 6, 10
"""What aliasing leaves of those means is 2 to minus the product of these."""
_MOST_POLES, _SWING_POINTS, _POINTS_A_RADIAN = 40, 2000, 8
_ON_AXIS = 1e-3


class Effort(NamedTuple):
    nodes: int
    """On each circle. Three quarters as many probabilities are tested."""
    points: Sequence[float]
    """The values of s times the mean. They avoid round numbers, where a formula may read 0/0."""


FOR_LAW = Effort(128, (0.137, 1.37, 5.47, 27.4, 1370))
FOR_SOLUTION = Effort(48, (1.37, 27.4))
"""Less, since each of its values takes a linear system or a product."""


def require_solution(calculus: Balls, variable: Any) -> None:
    def refuse(reason: str) -> ModelError:
        return NoDistributionError(
            f"the solution {variable} is not a probability distribution", reason
        )

    argument = variable.argument
    series = regular_series(calculus, variable, 3)
    mass = calculus.head(series)
    if balls.radius(mass) > -_MASS_BITS:
        raise Undecided("whether a transform is 1 at its regular point")
    if 1 not in mass:
        where = f"{argument} = {argument.regular_point}"
        raise refuse(f"its transform is {shown(mass)}, not 1, at {where}")
    mean = series.terms.get(1, balls.ZERO) * (1 if argument == Z else -1)
    if mean.real < 0:
        raise refuse(f"its mean is {shown(mean)}; is the load below 1?")
    parts = variable.parts or [variable.expression]
    for reason in _violations(calculus, argument, parts, mean, FOR_SOLUTION):
        raise refuse(reason)
    for reason in chain(_poles(calculus, argument, parts), _dips(calculus, variable)):
        raise refuse(reason)


def require_law(calculus: Balls, law: Any) -> None:
    mean = abs(regular_series(calculus, law, 2).terms.get(1, balls.ZERO))
    argument, parts = law.argument, [law.expression]
    violations = _violations(calculus, argument, parts, acb(mean), FOR_LAW)
    for reason in chain(violations, _poles(calculus, argument, parts), _dips(calculus, law)):
        raise NoDistributionError(
            f"{law} is not the transform of a probability distribution", reason
        )


def shown(value: acb) -> str:
    return str(value.real.str(10, radius=False))


def _violations(
    calculus: Balls, argument: sp.Symbol, parts: Sequence[sp.Expr], mean: acb, effort: Effort
) -> Iterator[str]:
    unit = mean.real.mid() if mean.real > 0 else arb(1)
    for point in [*effort.points, *_far_points(calculus, effort)] if argument == S else [None]:
        s, tables = None if point is None else (point / unit).mid(), []
        with (
            suppress(Singular, OutOfReach),
            calculus.problem.probing(),
            calculus.deeper(extra=max(0, _WORKING_BITS - calculus.bits)) as deeper,
        ):
            tables = [_fault(each, s) for each in _probabilities(deeper, parts, s, effort.nodes)]
        for state, fault in enumerate(tables):
            if fault:
                yield fault.format(f" in state {state}" if len(parts) > 1 else "")


def _far_points(calculus: Balls, effort: Effort) -> list[float]:
    """A short time in the input shows only at a large s, as a negative atom at 0 does."""
    furthest = 1.37 * 2.0 ** min(2 * calculus.problem.magnitude_bits, _FURTHEST_BITS)
    return [furthest] if furthest > _FAR * effort.points[-1] else []


def _poles(calculus: Balls, argument: Argument, parts: Sequence[sp.Expr]) -> Iterator[str]:
    """Inside the region. An equation with unknowns has had its zeros counted, and needs no test."""
    divisors = dict.fromkeys(
        x.kernel if isinstance(x, MatrixEquation) else Layered.diagonal([x.base])
        for x in distinct_parts(sp.Tuple(*parts))
        if _is_divisor(x, argument)
    )
    extent = min(2 * calculus.problem.magnitude_bits, _FURTHEST_BITS) + 4
    for matrix in divisors:
        found = []
        with (
            suppress(Singular, Undecided, OutOfReach),
            calculus.problem.probing(),
            calculus.deeper(extra=max(0, _WORKING_BITS - calculus.bits)) as deeper,
        ):
            search = subdivision.Search(Pencil(deeper, matrix, argument), _MOST_SAMPLES)
            is_rational = all(is_explicit(f) and f.is_rational_function() for f in matrix.functions)
            sliver = _RATIONAL_SLIVER_BITS if is_rational else _SLIVER_BITS
            for zero in search.each_zero(subdivision.strip(-extent, extent, sliver)):
                if _is_pole(deeper, argument, parts, zero):
                    found.append(complex(zero.point))
                    break
        for point in found:
            place = point.real if abs(point.imag) < _ON_AXIS * abs(point) else point
            yield f"its transform has a pole near {argument} = {place:.4g}"


def _dips(calculus: Balls, variable: Any) -> Iterator[str]:
    """Complex poles make a density swing, faster than its moments can show."""
    expr = variable.expression
    if variable.argument != S or not (is_explicit(expr) and expr.is_rational_function(S)):
        return
    if poles := Poles.of(calculus, expr, _MOST_POLES):
        fastest = max((abs(x.pole.imag).mid() for x in poles.terms), default=arb(0))
        for k in range(_SWING_POINTS if fastest > 0 else 0):
            t = (k / (fastest * _POINTS_A_RADIAN)).mid()
            if poles.sum("pdf", t) < -_ROUNDED_INPUT * fastest:
                yield f"its density is negative at {t.str(4, radius=False)}"


def _is_divisor(part: sp.Basic, argument: Argument) -> bool:
    if isinstance(part, MatrixEquation):
        is_uncounted = not (part.proved or part.unknowns) and part.variable == argument
        return is_uncounted and symbols_in(part).isdisjoint((S, Z))
    if not (part.is_Pow and part.exp.is_negative and part.base.is_Add and is_explicit(part)):
        return False
    # A rational law's poles are tested exactly, when it is built.
    return symbols_in(part) & {S, Z} == {argument} and not part.base.is_polynomial(argument)


def _is_pole(
    calculus: Balls, argument: Argument, parts: Sequence[sp.Expr], zero: subdivision.Found
) -> bool:
    """A transform is at most 1 in the region, so its means against wᵏ on a small circle vanish."""
    radius = (depth(argument, zero.point) * balls.two_to(-_CIRCLE_BITS)).mid()
    nodes = zero.count + _SPARE_NODES
    turns = [(acb(2 * k) / nodes).exp_pi_i() for k in range(nodes)]
    frames = [Frame(calculus, argument, zero.point + radius * w) for w in turns]
    spectra = (acb.dft([frame(part) for frame in frames]) for part in parts)
    return any(abs(x) > nodes * _ROUNDED_INPUT for each in spectra for x in each[-zero.count :])


def _probabilities(
    calculus: Balls, parts: Sequence[sp.Expr], s: arb | None, nodes: int
) -> list[list[arb]]:
    """Of a count, or of the Poisson events of rate s in a time, if each part is a transform.

    The trapezoid rule on a circle of radius r then errs by at most r^nodes.
    """
    radius = (arb(2) ** (arb(-_ALIASING_BITS - 0.137) / nodes)).mid()
    points = [radius * (acb(2 * k) / nodes).exp_pi_i() for k in range(nodes // 2 + 1)]
    frames = [Frame(calculus, *((Z, z) if s is None else (S, s * (1 - z)))) for z in points]
    aliasing, tables = arb(0, balls.two_to(-_ALIASING_BITS)), []
    for part in parts:
        kept = coefficients.real_spectrum([frame(part) for frame in frames])[: 3 * nodes // 4]
        tables.append([x / (nodes * radius**k) + aliasing for k, x in enumerate(kept)])
    return tables


def _fault(probabilities: list[arb], s: arb | None) -> str | None:
    """With {} in the place for the state."""
    for k, p in enumerate(probabilities):
        if p < -_ROUNDED_INPUT or p > 1 + _ROUNDED_INPUT:
            if s is None:
                return f"the probability of {k}{{}} is {shown(acb(p))}"
            return f"its transform{{}} is not completely monotone at s = {s.str(5, radius=False)}"
    if s is None:
        return None
    moments = [
        p * math.factorial(k) for k, p in enumerate(probabilities[: len(probabilities) // 2])
    ]
    if _is_indefinite(moments) or _is_indefinite(moments[1:]):
        return (
            "it has negative mass{}, as its derivatives at s = " + f"{s.str(5, radius=False)} show"
        )
    return None


def _is_indefinite(moments: list[arb]) -> bool:
    """Whether Chebyshev's algorithm meets a pivot of the Hankel matrix that is clearly negative."""
    earlier, row = [arb(0)] * len(moments), moments
    for k in range((len(moments) + 1) // 2):
        if not row[0] > 0:
            return bool(row[0] < -_ROUNDED_INPUT * moments[2 * k].abs_upper())
        if len(row) < 3:
            break
        # row[j] is the integral of t^(k + j) times the k-th monic orthogonal polynomial.
        a = row[1] / row[0] - (earlier[1] / earlier[0] if k else 0)
        b = row[0] / earlier[0] if k else 0
        following = [row[j + 2] - a * row[j + 1] - b * earlier[j + 2] for j in range(len(row) - 2)]
        earlier, row = row, following
    return False
