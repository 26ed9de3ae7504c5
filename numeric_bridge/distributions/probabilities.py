"""pmf, cdf, sf and pdf."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import partial
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.counts import Coefficients
from numeric_bridge.errors import Undecided
from symbolic.core.structures import Z
from symbolic.errors import ModelError
from symbolic.variables.quantities import Probability


@proofs.audited
def evaluate(calculus: Balls, node: Probability) -> Any:
    value = (_of_count if node.subject.argument == Z else _of_time)(calculus, node)
    # A difference of probabilities is not zero merely for being as small as they are.
    for gap in (value, 1 - value) if isinstance(value, acb) else ():
        if gap.is_finite() and not gap.is_zero():
            calculus.problem.note_decay(math.inf if 0 in gap else -balls.size(gap))
    return value


def _of_count(calculus: Balls, node: Probability) -> acb:
    low, high = _ends(calculus, node.at)
    if math.floor(low) != math.floor(high) or (low < high and low.denominator == 1):
        raise Undecided("which side of a whole number a point lies on")
    if node.kind == "pmf" and low.denominator > 1:
        return balls.ZERO
    return Coefficients.of(calculus, node.subject.expression).at(node.kind, math.floor(low))


def _of_time(calculus: Balls, node: Probability) -> Any:
    from numeric_bridge.distributions.times import Inverse

    inverse = Inverse.of(calculus, node.subject.expression)
    return at_real_point(calculus, node.at, partial(inverse.at, node.kind))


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
