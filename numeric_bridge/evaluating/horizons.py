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
from numeric_bridge.renewal import watched
from numeric_bridge.renewal.resolvent import Cut, Process
from symbolic.algebra.tidy import freeze, nodes_in, replaced
from symbolic.calculus.exact import is_explicit
from symbolic.core.frame import Frame
from symbolic.core.nodes import Named, Node, Shortcut
from symbolic.core.structures import S, Z, distinct_parts, symbols_in
from symbolic.laws.fitted import LawTransform
from symbolic.renewal.counts import CountCovariance, CountMoment, MeanCount
from symbolic.renewal.lags import AfterSteps
from symbolic.variables.measures import Characteristic
from symbolic.variables.quantities import Probability, Quantile
from symbolic.variables.random_variable import RandomVariable

_RATE_OF_A_DELAY = 3
"""Times 1/delay. The renewal function of Uniform(0, 1) nears its line at the rate 2.09."""
_PROBES = (balls.OFF_ROUND_NUMBERS, 37.3)


def note_scales(calculus: Balls, expr: sp.Expr) -> None:
    """Of the quantities in a difference that has cancelled so far, also inside other nodes."""
    problem, nodes = calculus.problem, list(dict.fromkeys(_quantities(calculus, expr)))
    for node in nodes:
        calculus.note_scale(calculus.number(node))
        if isinstance(node, AfterSteps):
            problem.note_decay(_size(calculus, node.steps) * problem.input_bits)
        elif isinstance(subject := getattr(node, "subject", None), RandomVariable):
            rarest = rarest_path(calculus, subject.expression, subject.argument)
            problem.note_decay(rarest / 2)
    fading = [x for x in nodes if isinstance(x, Probability | CountMoment | Quantile)]
    if fading and not _transforms_cancel(calculus, _unwrapped(expr), fading):
        for node in fading:
            problem.note_decay(_horizon(calculus, node))


def _transforms_cancel(calculus: Balls, expr: sp.Expr, nodes: list[Any]) -> bool:
    """Whether it is linear in these nodes, and stays 0 when all their points move in proportion."""
    marks = {x: sp.Dummy() for x in nodes}
    counts = [x for x in nodes if isinstance(x, Probability) and x.subject.argument == Z]
    if counts and (len(counts) < len(nodes) or len({x.at for x in counts}) > 1):
        return False
    frozen, thaw = freeze(replaced(expr, marks))
    weights = {x: replaced(frozen.diff(mark), thaw) for x, mark in marks.items()}
    if any(x == 0 or x.has(*marks.values()) for x in (*weights.values(), *thaw.values())):
        return False
    constant = calculus.number(replaced(expr, dict.fromkeys(marks, sp.S.Zero)))
    for theta in _PROBES:
        with calculus.problem.probing():
            terms = [calculus.number(w) * _image(calculus, x, theta) for x, w in weights.items()]
        total = sum(terms, constant)
        # The cut of a count's levels is not in its ball.
        if not total.is_finite() or total.abs_lower() > balls.two_to(-calculus.target):
            return False
    return True


def _image(calculus: Balls, node: Probability | CountMoment | Quantile, theta: float) -> Any:
    """The Laplace-Stieltjes transform in x of its value at x times its point; NaN if unknown."""
    if isinstance(node, CountCovariance | Quantile):
        return acb("nan")
    *_, state, at = node.args
    point = calculus.number(at)
    if not isinstance(point, acb) or not point.real > 0:
        return acb("nan")
    if isinstance(node, MeanCount):
        process = Process(calculus, node.epochs)
        cut = Cut.of(process, point, calculus.bits, calculus.bits)
        return watched.visits(process, cut, theta / point, thorough=False).mean[int(state)]
    expr, argument = node.subject.expression, node.subject.argument
    frame = Frame(calculus, argument, theta / point if argument == S else (-theta / point).exp())
    if node.kind == "sf":
        return frame(mass_of(expr, argument) - expr)
    return frame(expr if node.kind == "cdf" else expr * (S if argument == S else 1 - Z))


def _quantities(calculus: Balls, expr: sp.Expr) -> Iterator[Node]:
    for part in distinct_parts(expr):
        if isinstance(part, Node) and part in calculus.constants.known:
            yield part
            if isinstance(part, Characteristic):
                yield from _quantities(calculus, part.definition)


def _unwrapped(expr: sp.Expr) -> sp.Expr:
    """With the definition in the place of each node that only stands for one."""
    wrappers = (x for x in nodes_in(expr) if isinstance(x, Characteristic | Shortcut | Named))
    return replaced(expr, {x: _unwrapped(x.definition) for x in wrappers})


def _horizon(calculus: Balls, node: Probability | CountMoment | Quantile) -> float:
    """−log₂ of the term that has faded most."""
    if isinstance(node, CountMoment):
        # Its types are whole numbers too, and only add to the time.
        time = sum(_size(calculus, x) for x in node.args[1:])
        return _fading_bits(calculus, node.epochs.kernel, time)
    at = node if isinstance(node, Quantile) else node.at
    expr, point = node.subject.expression, _size(calculus, at)
    if node.subject.argument == S:
        return _fading_bits(calculus, expr, point)
    return point * Problem([expr], 0, values=calculus.problem.values).magnitude_bits


def _size(calculus: Balls, expr: sp.Expr) -> float:
    value = calculus.number(expr)
    return 0 if isinstance(value, balls.Infinity) else float(abs(value))


def _fading_bits(calculus: Balls, transform: sp.Basic, time: float) -> float:
    """−log₂ of exp(−rate·time) for the fastest rate, and of (rate·time)ⁿ/n! for n phases in a row.

    A part whose form does not say how fast it fades has no such bound, unless it is all there is.
    """
    parts = [x for x in distinct_parts(transform) if S in symbols_in(x)]
    if any(map(_is_opaque, parts)) and not isinstance(transform, LawTransform):
        return math.inf
    found = (_size(calculus, x) for x in _rates(transform) if symbols_in(x).isdisjoint((S, Z)))
    rates = [x for x in found if 0 < x < math.inf]
    exponents = (x.exp for x in parts if x.is_Pow and x.exp.is_number and x.exp.is_negative)
    phases, early = sum(-float(x) for x in exponents), time * min(rates, default=1)
    rising = phases * math.log2(phases / early) if phases > early > 0 else 0
    return max(rising, time * max(rates, default=0) / math.log(2))


def _is_opaque(part: sp.Basic) -> bool:
    if isinstance(part, LawTransform):
        return part.law.traits.atoms == ()
    if isinstance(part, sp.exp):
        return any(x.is_Pow and not x.exp.is_Integer for x in distinct_parts(part.exp))
    return isinstance(part, sp.Function)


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
