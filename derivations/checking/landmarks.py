"""Where a claim may change from true to false: the model's scales and delays, and any corner."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from symbolic.algebra.tidy import nodes_in
from symbolic.calculus.exact import is_explicit
from symbolic.conditions.signs import in_order
from symbolic.core.structures import Argument, S, Structure, Z, distinct_parts, symbols_in
from symbolic.laws.base import Law
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Probability, Quantile, TailParameter

_ORDINARY_SIZE = 4
"""Numbers within this factor of 1 set no scale of their own."""
_MOST_SCALES, _MOST_DELAYS, _MOST_BITS = 3, 3, 64
_CORNERS = (sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling)


def has_corners(expr: sp.Basic) -> bool:
    """A quantile leaves 0 or jumps, a tail changes its pole, and a quantity passes a step."""
    return any(
        isinstance(x, (*_CORNERS, Quantile, TailParameter))
        or (isinstance(x, Probability) and bool(nodes_in(x.at)))
        for x in _free_parts(expr)
    )


def finest_bits(expr: sp.Basic) -> int:
    """The length of the longest number. A bound such as 10⁹ or 0.999999 fails only that far out."""
    numbers = _numbers(distinct_parts(expr))
    return min(max((max(x.p, x.q).bit_length() for x in numbers), default=1), _MOST_BITS)


def _free_parts(expr: sp.Basic) -> list[sp.Basic]:
    """Not those in a recursion's state and draws, whose corners the expectation smooths out."""
    parts = list(distinct_parts(expr))
    bound = {x for part in parts if isinstance(part, Structure) for x in part.bound}
    bound -= symbols_in(expr)
    return [x for x in parts if bound.isdisjoint(symbols_in(x))] if bound else parts


def _model_parts(expr: sp.Basic) -> list[sp.Basic]:
    return list(distinct_parts(sp.Tuple(*(x for x in distinct_parts(expr) if _is_model(x)))))


def _is_model(part: sp.Basic) -> bool:
    return (
        isinstance(part, Structure) and not hasattr(part, "whole") and not isinstance(part, Measure)
    )


def _numbers(parts: Iterable[sp.Basic]) -> set[sp.Rational]:
    return {abs(x) for part in parts for x in part.args if x.is_Rational and x != 0}


def scales(expr: sp.Basic) -> list[sp.Rational]:
    """How far the models' own numbers lie from 1, in powers of 2: rates and times alike."""
    sizes = (math.ceil(abs(math.log2(x.p) - math.log2(x.q))) for x in _numbers(_model_parts(expr)))
    exponents: list[int] = []
    for exponent in sorted(set(sizes), reverse=True):
        if 2**exponent > _ORDINARY_SIZE and all(x > exponent + 3 for x in exponents):
            exponents.append(exponent)
    return [sp.Integer(2) ** x for x in exponents[:_MOST_SCALES]]


def cuts(expr: sp.Basic) -> list[sp.Expr]:
    """Formulas in the symbols. Points are sought on both sides of each."""
    symbols, found = in_order(symbols_in(expr)), [*_corner_cuts(expr), *_delay_cuts(expr)]
    for x in symbols:
        size = -x if x.is_nonpositive else x
        if x.is_real and not (x.is_nonnegative or x.is_nonpositive):
            found += [x, x + 1]
        if x.is_integer:
            found += [size - k - sp.S.Half for k in range(3)]
        else:
            found += [size - 1, *(size - y**k for y in scales(expr) for k in (1, -1))]
    return [
        x for x in dict.fromkeys(found) if is_explicit(x) and set() < symbols_in(x) <= {*symbols}
    ]


def _corner_cuts(expr: sp.Basic) -> Iterator[sp.Expr]:
    for part in _free_parts(expr):
        if isinstance(part, Relational):
            yield part.lhs - part.rhs
        elif isinstance(part, sp.Max | sp.Min):
            first, *others = sp.ordered(part.args)
            yield from (first - x for x in others)
        elif isinstance(part, sp.Abs | sp.sign | sp.Heaviside):
            yield part.args[0]
        elif isinstance(part, sp.floor | sp.ceiling):
            yield part.args[0] - 1


def _delay_cuts(expr: sp.Basic) -> Iterator[sp.Expr]:
    """A distribution has one formula up to its first delay or batch size, and others beyond."""
    for part in distinct_parts(expr):
        if isinstance(part, Probability):
            places, is_count, model = [part.at], part.subject.argument == Z, part.subject
            yield part.at + (sp.S.Half if is_count else 0)
        elif isinstance(part, Measure | Characteristic):
            places, is_count, model = [x for x in part.args[2:] if x.is_Symbol], False, part.model
        else:
            continue
        steps = (_steps(model) if is_count else _delays(model)) if places else []
        yield from (at - k * step for at in places for step in steps for k in (1, 2))


def _delays(model: sp.Basic) -> list[sp.Expr]:
    found: list[Any] = []
    for part in distinct_parts(model):
        if isinstance(part, Law) and part.argument == S:
            found += part.traits.delays or ()
        elif isinstance(part, sp.exp) and (delay := -part.args[0].coeff(S)) != 0:
            found += [] if delay.has(Argument) else [delay]
    ordered = list(sp.ordered(set(found)))
    return ordered[:1] + ordered[1:][-_MOST_DELAYS + 1 :]


def _steps(model: sp.Basic) -> list[sp.Expr]:
    """Just above the largest whole number in the model: a batch, a capacity or a level."""
    whole = [x for x in _numbers(_model_parts(model)) if x.is_Integer]
    counts = [x.exp for x in distinct_parts(model) if x.is_Pow and x.base == Z and x.exp.is_Integer]
    return [
        x - sp.Rational(1, 4) for x in dict.fromkeys(max(each) for each in (whole, counts) if each)
    ]
