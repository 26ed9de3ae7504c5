"""pmf, cdf, sf and pdf."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import counts, scales, tails
from numeric_bridge.distributions.times import Inverse
from numeric_bridge.errors import Undecided
from symbolic.core.structures import S, Z, symbols_in
from symbolic.errors import ModelError
from symbolic.variables.quantities import Probability


@proofs.audited
def evaluate(calculus: Balls, node: Probability) -> Any:
    variable, kind = node.subject, node.kind
    if variable.argument != Z:
        value = at_real_point(
            calculus, node.at, lambda t: Inverse.of(calculus, variable.expression).at(kind, t)
        )
        smallest = _smallest_scale(calculus, variable)
    else:
        low, high = _ends(calculus, node.at)
        if math.floor(low) != math.floor(high) or (low < high and low.denominator == 1):
            raise Undecided("which side of a whole number a point lies on")
        if kind == "pmf" and low.denominator > 1:
            return balls.ZERO
        k = math.floor(low)
        table = counts.Coefficients.of(calculus, variable.expression)
        value = table.at(kind, k)
        is_open = k >= 0 and not value.is_exact() and (0 in value or 1 in value)
        smallest = scales.rarest_path(calculus, variable.expression, Z, k + 1) if is_open else 0
    if isinstance(value, acb):
        _note_distance_from_ends(calculus, value, smallest)
    return value


def _smallest_scale(calculus: Balls, variable: Any) -> float:
    """Only for a piecewise polynomial is it known how small a probability can be."""
    delays = Inverse.of(calculus, variable.expression).delays
    if not tails.ends_with_delays(delays):
        return math.inf
    degree = sum(abs(int(x.exp)) for x in delays.parts if x.is_Pow and S in symbols_in(x))
    return counts.smallest_scale(calculus, degree)


def _note_distance_from_ends(calculus: Balls, value: acb, smallest: float) -> None:
    """A probability that cannot yet be told from 0 or 1 must not be taken to equal it."""
    for gap in (value, 1 - value):
        if gap.is_finite() and not gap.is_zero():
            calculus.problem.note_decay(smallest if 0 in gap else -balls.size(gap))


def _ends(calculus: Balls, point: sp.Expr) -> tuple[Fraction, Fraction]:
    if (exact := calculus.exact(point)) is not None:
        return exact, exact
    ball = calculus.number(point)
    if not isinstance(ball, acb) or 0 not in ball.imag:
        raise ModelError(f"a probability is taken at a finite, real point, not at {point}")
    if not ball.is_finite():
        raise Undecided("the point of a probability")
    return balls.to_fraction(ball.real.lower()), balls.to_fraction(ball.real.upper())


def at_real_point(calculus: Balls, point: sp.Expr, function: Any) -> Any:
    """A function of an exact time, at a point that may be known only as a narrow interval."""
    low, high = _ends(calculus, point)
    return function(low) if low == high else function(low).union(function(high))
