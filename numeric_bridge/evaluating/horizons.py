"""How near a quantity can come to a formula, such as its own asymptote, without being equal to it.

A renewal function at t differs from its straight line by exp(−rate·t), and a tail from its leading
term likewise. Neither value shows that scale, so it is read off the transform. These are estimates,
and only ever keep a difference from being taken as zero.

Two routes to one distribution share their faded terms, and to resolve those would only make a true
zero costly. Their transforms, in which nothing has faded, tell them from two that only look alike.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.problem import Problem
from numeric_bridge.distributions.scales import rarest_path
from numeric_bridge.distributions.tails import mass_of
from symbolic.algebra.tidy import freeze, nodes_in, replaced
from symbolic.calculus.exact import is_explicit
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.structures import S, Z, distinct_parts, symbols_in
from symbolic.laws.fitted import LawTransform
from symbolic.renewal.counts import CountMoment
from symbolic.renewal.lags import AfterSteps
from symbolic.variables.measures import Characteristic
from symbolic.variables.quantities import Probability

_RATE_OF_A_DELAY = 3
"""Times 1/delay. The renewal function of Uniform(0, 1) nears its line at the rate 2.09."""
_ORDINARY_POINT = 1.0137


def note_scales(calculus: Balls, expr: sp.Expr) -> None:
    """Of the quantities in a difference that has cancelled so far."""
    problem, nodes = calculus.problem, list(_quantities(calculus, expr))
    for node in nodes:
        calculus.note_scale(calculus.number(node))
        if isinstance(node, AfterSteps):
            problem.note_decay(_size(calculus, node.steps) * problem.input_bits)
        elif isinstance(node, Probability) and node.subject.argument == Z:
            problem.note_probe(rarest_path(calculus, node.subject.expression, Z) / 2)
    fading = [x for x in nodes if isinstance(x, Probability | CountMoment)]
    if _unwrapped(expr) not in fading and not _transforms_cancel(calculus, expr, fading):
        for node in fading:
            problem.note_decay(_horizon(calculus, node))


def _transforms_cancel(calculus: Balls, expr: sp.Expr, nodes: list[Node]) -> bool:
    """Whether it is linear in probabilities at one point, and is 0 as a function of that point."""
    marks = {x: sp.Dummy() for x in nodes if isinstance(x, Probability)}
    places = {(x.at, x.subject.argument) for x in marks}
    if len(places) != 1 or len(marks) < len(set(nodes)):
        return False
    frozen, thaw = freeze(replaced(expr, marks))
    weights = {x: replaced(frozen.diff(mark), thaw) for x, mark in marks.items()}
    if any(x.has(*marks.values()) for x in (*weights.values(), *thaw.values())):
        return False
    ((at, argument),) = places
    constant = calculus.number(replaced(expr, dict.fromkeys(marks, sp.S.Zero)))
    for s in (acb(_ORDINARY_POINT / x) for x in (1, max(_size(calculus, at), 2.0**-20))):
        frame = Frame(calculus, argument, s if argument == S else (-s).exp())
        total = constant
        with calculus.problem.probing():
            for node, weight in weights.items():
                total += calculus.number(weight) * _image(frame, node)
        if not total.is_finite() or 0 not in total:
            return False
    return True


def _image(frame: Frame, node: Probability) -> Any:
    """The transform of a probability as a function of its point, over that of the constant 1."""
    expr, argument = node.subject.expression, node.subject.argument
    if node.kind == "sf":
        return frame(mass_of(expr, argument) - expr)
    return frame(expr if node.kind == "cdf" else expr * (S if argument == S else 1 - Z))


def _unwrapped(expr: sp.Expr) -> sp.Expr:
    return _unwrapped(expr.definition) if isinstance(expr, Characteristic) else expr


def _quantities(calculus: Balls, expr: sp.Expr) -> Iterator[Node]:
    """Those that were evaluated, with the ones that a model's characteristics are made of."""
    for node in nodes_in(expr):
        if node in calculus.constants.known:
            yield node
            if isinstance(node, Characteristic):
                yield from _quantities(calculus, node.definition)


def _horizon(calculus: Balls, node: Probability | CountMoment) -> float:
    """−log₂ of the term that has faded most."""
    if isinstance(node, CountMoment):
        # Its types are whole numbers too, and only add to the time.
        time = sum(_size(calculus, x) for x in node.args[1:])
        return _fading_bits(calculus, node.epochs.kernel, time)
    expr, point = node.subject.expression, _size(calculus, node.at)
    if node.subject.argument == S:
        return _fading_bits(calculus, expr, point)
    return point * Problem([expr], 0, values=calculus.problem.values).magnitude_bits


def _size(calculus: Balls, expr: sp.Expr) -> float:
    value = calculus.number(expr)
    return 0 if isinstance(value, balls.Infinity) else float(abs(value))


def _fading_bits(calculus: Balls, transform: sp.Basic, time: float) -> float:
    """−log₂ of exp(−rate·time), for the fastest rate."""
    rates = (_size(calculus, x) for x in _rates(transform) if symbols_in(x).isdisjoint((S, Z)))
    return time * max(filter(math.isfinite, rates), default=0) / math.log(2)


def _rates(transform: sp.Basic) -> Iterator[sp.Expr]:
    """From the roots of each polynomial divisor, each delay, and the mean of each light tail."""
    for part in distinct_parts(transform):
        if isinstance(part, LawTransform) and part.at == S and part.law.traits.decay != 0:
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
