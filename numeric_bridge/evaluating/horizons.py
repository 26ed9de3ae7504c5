"""How near a quantity can come to a formula, such as its own asymptote, without being equal to it.

A renewal function at t differs from its straight line by exp(−rate·t), and a tail from its leading
term likewise. Neither value shows that scale, so it is read off the transform. These are estimates,
and only ever keep a difference from being taken as zero.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import sympy as sp

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.problem import Problem
from numeric_bridge.distributions.scales import rarest_path
from symbolic.algebra.exact import is_explicit
from symbolic.core.nodes import Node
from symbolic.core.structures import S, Z, distinct_parts, symbols_in
from symbolic.laws.fitted import LawTransform
from symbolic.renewal.counts import CountMoment
from symbolic.renewal.lags import AfterSteps
from symbolic.variables.quantities import Probability

_RATE_OF_A_DELAY = 3
"""Times 1/delay. The renewal function of Uniform(0, 1) nears its line at the rate 2.09."""


def note_scales(calculus: Balls) -> None:
    """Of every quantity met so far, when a difference has cancelled."""
    noted: set[Node] = calculus.remember("scales noted", set)
    for node in [x for x in calculus.constants.known if isinstance(x, Node) and x not in noted]:
        noted.add(node)
        _note_scale(calculus, node)


def _note_scale(calculus: Balls, node: Node) -> None:
    problem = calculus.problem
    calculus.note_scale(calculus.number(node))
    if isinstance(node, AfterSteps):
        problem.note_decay(_size(calculus, node.steps) * problem.input_bits)
    elif isinstance(node, CountMoment):
        # Its types are whole numbers too, and only add to the time.
        time = sum(_size(calculus, x) for x in node.args[1:])
        problem.note_decay(_fading_bits(calculus, node.epochs.kernel, time))
    elif isinstance(node, Probability):
        expr, point = node.subject.expression, _size(calculus, node.at)
        if node.subject.argument == S:
            problem.note_decay(_fading_bits(calculus, expr, point))
        else:
            numbers = Problem([expr], problem.goal, values=problem.values)
            problem.note_decay(point * numbers.magnitude_bits)
            problem.note_probe(rarest_path(calculus, expr, Z) / 2)


def _size(calculus: Balls, expr: sp.Expr) -> float:
    value = calculus.number(expr)
    return 0 if isinstance(value, balls.Infinity) else float(abs(value))


def _fading_bits(calculus: Balls, transform: sp.Basic, time: float) -> float:
    """−log₂ of exp(−rate·time), for the fastest rate."""
    rates = (_size(calculus, x) for x in _rates(transform) if symbols_in(x).isdisjoint((S, Z)))
    return time * max(filter(math.isfinite, rates), default=0) / math.log(2)


def _rates(transform: sp.Basic) -> Iterator[sp.Expr]:
    """The sum of the roots of each polynomial divisor, and the inverse of each delay and mean."""
    for part in distinct_parts(transform):
        if isinstance(part, LawTransform) and part.at == S:
            yield _RATE_OF_A_DELAY / part.law.mean()
        elif not isinstance(part, sp.exp | sp.Pow) or S not in symbols_in(part):
            continue
        elif isinstance(part, sp.exp):
            if is_explicit(part) and (delay := part.exp.coeff(S)) != 0:
                yield _RATE_OF_A_DELAY / delay
        elif is_explicit(part.base) and part.base.is_polynomial(S):
            coefficients = sp.Poly(part.base, S).all_coeffs()
            if len(coefficients) > 1:
                yield coefficients[1] / coefficients[0]
