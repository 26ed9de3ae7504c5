"""Where a transform converges, and the asymptote of a tail."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cache
from itertools import islice
from typing import Any

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, progress, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.rivals import rivals
from numeric_bridge.distributions.singularities import Edge, Search, approach
from numeric_bridge.errors import OutOfReach, Undecided
from numeric_bridge.inversion.poles import Poles
from numeric_bridge.inversion.ratios import MOST_DEGREE
from symbolic.core.derivative import derivative_at
from symbolic.core.frame import Frame
from symbolic.core.structures import Argument, S, Z, distinct_parts, symbols_in
from symbolic.errors import ModelError
from symbolic.laws.fitted import LawTransform
from symbolic.variables.quantities import TailParameter

_CONTOUR_BITS = 48
"""A contour keeps about 1/t away from the edge, so this serves up to t = 2^48/rate."""
_MOST_RIVALS = 1000
_FURTHEST_SADDLE = 60
"""log₂ of s·t."""


def mass_of(expr: sp.Expr, argument: Argument) -> sp.Expr:
    return derivative_at(expr, argument, argument.regular_point, 0)


def _is_entire(expr: sp.Expr) -> bool:
    """By its form. A transform cannot have a pole at s = 0."""

    def is_harmless(x: sp.Basic) -> bool:
        if symbols_in(x).isdisjoint((S, Z)) or isinstance(x, sp.Symbol | sp.Add | sp.Mul | sp.exp):
            return True
        if isinstance(x, LawTransform):
            return x.law.traits.decay is sp.oo
        return bool(x.is_Pow and x.exp.is_Integer and (x.exp > 0 or x.base == S))

    return all(map(is_harmless, distinct_parts(expr)))


def edge(calculus: Balls, expr: sp.Expr, argument: Argument, bits: int) -> Edge:
    def find() -> Edge:
        return Edge(None) if _is_entire(expr) else Search(calculus, expr, argument).find(bits)

    return calculus.remember(("edge", expr, bits), find)


def safe_rate(calculus: Balls, expr: sp.Expr, argument: Argument) -> arb | None:
    """A rate up to which the transform converges, and the tail's own unless that is in doubt.

    It is None if there is no exponential tail to exploit.
    """
    rate = edge(calculus, expr, argument, _CONTOUR_BITS).rate
    return rate.lower() if rate is not None and rate > 0 else None


def saddle(calculus: Balls, expr: sp.Expr, t: Fraction, side: int) -> arb | None:
    """Roughly the s, on one side of 0, at which Chernoff's bound e^(st)·F(s) is least.

    Its logarithm is convex. The point only steers: it lies where the transform converges, and
    every such line gives the same value. It is None if the bound does not fall, or falls for ever.
    """
    time, limit = balls.from_fraction(t).real, arb("inf")
    if side < 0:
        found = edge(calculus, expr, S, _CONTOUR_BITS)
        limit = limit if found.rate is None else found.rate.lower()

    def point(x: float) -> arb:
        return (side * arb(2) ** x * balls.OFF_ROUND_NUMBERS / time).mid()

    @cache
    def bound(x: float) -> float:
        if not abs(s := point(x)) < limit:
            return math.inf
        with calculus.problem.probing():
            value = Frame(calculus, S, acb(s))(expr)
        return balls.size(value * (s * time).exp()) if value.real > 0 else math.inf

    falling = (x for x in range(_FURTHEST_SADDLE) if not bound(x + 1) < bound(x))
    if not (best := float(next(falling, 0))):
        return None
    step = 0.5
    while max(bound(best - step), bound(best + step)) > bound(best) + 2 and step > 2**-20:
        best, step = min(best - step, best, best + step, key=bound), step / 2
    return point(best)


def _declared(calculus: Balls, variable: Any) -> Edge | None:
    """The edge of a law that states its own."""
    decay = variable.traits.decay if hasattr(variable, "traits") else None
    if decay is None:
        return None
    rate = calculus.number(decay)
    return Edge(None if isinstance(rate, balls.Infinity) else rate.real)


def require_convergence(calculus: Balls, variable: Any, point: acb) -> None:
    """Outside its region a transform's formula has a value even where the expectation has none."""
    argument, expr = variable.argument, variable.expression
    if not (abs(point) > 1 if argument == Z else point.real < 0) or _is_entire(expr):
        return
    distance = abs(point).log() if argument == Z else -point.real
    until = balls.OFF_ROUND_NUMBERS * (abs(point) - 1 if argument == Z else distance)
    if argument == S and proofs.are_demanded():
        poles = Poles.of(calculus, expr, MOST_DEGREE)
        if poles and all(x.pole.real < point.real for x in poles.terms):
            return
    found = _declared(calculus, variable) or Search(calculus, expr, argument).find(
        calculus.target, until.upper()
    )
    if (rate := found.rate) is None or distance < rate:
        return
    if found.doubt:
        raise OutOfReach(f"the transform may diverge at this point: {found.doubt}")
    if not distance >= rate and calculus.target < 4 * calculus.problem.input_bits + _CONTOUR_BITS:
        raise Undecided("on which side of its singularity a transform is taken")
    limit = (
        f"|z| < {rate.exp().str(10, radius=False)}"
        if argument == Z
        else f"Re s > {(-rate).str(10, radius=False)}"
    )
    raise ModelError(f"the transform of {variable} diverges at this point; it needs {limit}")


@proofs.audited
def evaluate(calculus: Balls, node: TailParameter) -> acb:
    variable = node.subject
    expr, argument, bits = variable.expression, variable.argument, calculus.target
    found = _declared(calculus, variable) or edge(calculus, expr, argument, bits)
    if found.doubt:
        raise OutOfReach(found.doubt)
    if found.rate is None:
        raise ModelError(f"{variable} has no exponential tail: it is bounded, or decays faster")
    if found.rate.is_zero():
        raise ModelError(f"{variable} has a heavy tail, which has no exponential decay rate")
    if node.is_rate:
        return acb(found.rate)
    search = Search(calculus, expr, argument)
    y, level, residue = (arb(0), 0, None) if found.is_root else search.residue(bits)
    refusal = f"the tail of {variable} is not a constant times an exponential"
    if residue is None:
        raise ModelError(
            f"{refusal}: the singularity that governs it is a branch point or a repeated pole"
        )
    places = rivals(calculus, expr, argument, y, 2 * level)
    with calculus.problem.probing():
        for place in progress.steps(islice(places, _MOST_RIVALS), "the search for other poles"):
            if approach(search.axis, y, level, place=place).is_pole:
                raise ModelError(f"{refusal}: it is periodic, since several poles are equally near")
    if next(places, None):
        raise OutOfReach("too many points may be poles that are as near as the one on the axis")
    return residue / (y * (1 + y) if argument == Z else y)
