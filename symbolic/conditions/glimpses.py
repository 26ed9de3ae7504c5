"""Signs that a formula is seen to take at a few seeded points.

They only spare a proof that is bound to fail: what is seen to be negative is not always positive.
Or they withhold a formula whose condition is beyond proof, and is never seen to hold.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from symbolic.core.constraints import Fact
from symbolic.core.structures import symbols_in

_POINTS = 48
_POINTS_TO_REFUSE, _MOST_SYMBOLS_COVERED = 960, 3
_WIDEST_EXPONENT = 12
_IN_MATH = ("exp", "log", "gamma", "erf", "erfc", "sin", "cos", "atan", "tanh")
_FUNCTIONS: dict[type, Callable[..., float]] = {sp.Abs: abs, sp.Max: max, sp.Min: min}
_FUNCTIONS |= {getattr(sp, name): getattr(math, name) for name in _IN_MATH}
_CLEAR_OF_ROUNDING = 1e-9
"""Of the size that the value would have if nothing cancelled."""


def seen(expr: sp.Expr, facts: tuple[Fact, ...]) -> frozenset[int]:
    """Among +1 and −1, at points where the facts hold."""
    return frozenset(_signs(expr, facts, _POINTS)) - {0}


def is_out_of_sight(fact: Fact, facts: tuple[Fact, ...]) -> bool:
    """Whether an inequality in functions, of few symbols, fails at each of many points."""
    margin = fact.margin
    if not fact.strict or len(symbols_in(margin)) > _MOST_SYMBOLS_COVERED:
        return False
    if not margin.has(*_FUNCTIONS) or -1 not in seen(margin, facts):
        return False
    return 1 not in _signs(margin, facts, _POINTS_TO_REFUSE)


def _signs(expr: sp.Expr, facts: tuple[Fact, ...], points: int) -> Iterator[int]:
    inside = (i for i in range(points) if all(_sign(x.margin, i) == 1 for x in facts))
    return (_sign(expr, i) for i in inside)


def _sign(expr: sp.Expr, point: int) -> int:
    with suppress(ArithmeticError, ValueError, TypeError):
        value, gross = _value(expr, point)
        if abs(value) > _CLEAR_OF_ROUNDING * gross:
            return 1 if value > 0 else -1
    return 0


@lru_cache(maxsize=65_536)
def _value(expr: sp.Expr, point: int) -> tuple[float, float]:
    """The value, and a size that its rounding error is relative to."""
    if expr.is_Symbol:
        value = _drawn(expr, point)
    elif expr.is_number:
        value = float(expr)
    elif expr.is_Add or expr.is_Mul:
        values, sizes = zip(*(_value(x, point) for x in expr.args), strict=True)
        return (sum(values), sum(sizes)) if expr.is_Add else (math.prod(values), math.prod(sizes))
    elif expr.is_Pow:
        (base, gross), (exponent, _) = (_value(x, point) for x in expr.args)
        value = math.pow(base, exponent)
        return value, abs(value) * gross / abs(base)
    elif expr.func in _FUNCTIONS:
        value = _FUNCTIONS[expr.func](*(_value(x, point)[0] for x in expr.args))
    else:
        raise ValueError
    return value, abs(value)


def _drawn(symbol: sp.Symbol, point: int) -> float:
    """Below 1 at the first points, as probabilities are, and ever more widely spread after that."""
    generator = random.Random(f"{symbol.name} {point}")
    spread = _WIDEST_EXPONENT * (point % (3 * _POINTS) / _POINTS) ** 2
    size = generator.random() * 2 ** generator.uniform(-spread, spread)
    size = math.ceil(4 * size) if symbol.is_integer else size
    may_be_negative = not symbol.is_nonnegative and generator.random() < 1 / 4
    return -size if symbol.is_nonpositive or may_be_negative else size
