"""Draws from a random variable that is known only by its transform, through a table of its tail.

For a time, log P(X > x) is interpolated in straight lines. An interval is halved until its middle
is predicted to `_MISS`, so that error is an estimate: a narrow feature that leaves the middle in
place is missed. An atom above 0 is spread over the last interval that holds it.
"""

from __future__ import annotations

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from numeric_bridge import PrecisionError, evaluate
from symbolic.core.structures import Z
from symbolic.errors import ModelError

_LAST_TAIL = 1e-8
"""A longer value is cut off there. The longest simulation would hardly meet one."""
_MISS, _DIGITS = 4e-4, 5
_SMALLEST_MISS = 1e-8
_NARROWEST = 2.0**-14
"""Of an interval, relative to its end; or to the mean, for one that starts at 0."""
_MOST_TIMES, _MOST_COUNTS = 2000, 2**14
_ORDERS_THAT_MATTER = 4
"""An interval of a simulation rests on no higher moment, unless it is for a high moment itself."""


class Tails(NamedTuple):
    """P(X > point) at ascending points from 0, and the lowest order of an infinite moment."""

    points: np.ndarray
    chances: np.ndarray
    tail_index: float

    def exceeded_with(self, chances: np.ndarray) -> np.ndarray:
        """The least x with P(X > x) at most so large."""
        logs, wanted = (-np.log(np.maximum(x, _LAST_TAIL / 2)) for x in (self.chances, chances))
        logs = np.maximum.accumulate(logs)
        if self.points.dtype.kind == "i":
            return np.asarray(self.points[logs.searchsorted(wanted).clip(max=len(logs) - 1)])
        return np.asarray(np.interp(wanted, logs, self.points))


@lru_cache(maxsize=16)
def tails(variable: Any) -> Tails:
    orders = range(1, _ORDERS_THAT_MATTER + 1)
    try:
        moments = [float(x) for x in evaluate([variable.moment(k) for k in orders], digits=3)]
        if variable.argument == Z:
            table = _of_count(variable)
        else:
            table = _of_time(variable, moments[0] if 0 < moments[0] < math.inf else 1)
    except PrecisionError as error:
        raise _refusal(variable, str(error)) from None
    index = next((k for k in orders if math.isinf(moments[k - 1])), math.inf)
    points = sorted(table)
    return Tails(np.array(points), np.array([table[x] for x in points]), index)


def _refusal(variable: Any, reason: str) -> ModelError:
    return ModelError(
        f"the random variable {variable} cannot be drawn, since its distribution could not be "
        f"tabulated: {reason}. Use a named law in its place, or Empirical with samples of it"
    )


def _at(variable: Any, points: Any) -> dict[Any, float]:
    chances = evaluate(variable.sf([sp.Rational(x) for x in points]), digits=_DIGITS)
    return dict(zip(points, map(float, chances), strict=True))


def _of_count(variable: Any) -> dict[Any, float]:
    end = 16
    while _at(variable, [end])[end] > _LAST_TAIL:
        if (end := 2 * end) > _MOST_COUNTS:
            raise _refusal(variable, f"values above {_MOST_COUNTS} are not rare enough")
    return _at(variable, range(end + 1))


def _of_time(variable: Any, mean: float) -> dict[Any, float]:
    # No multiple of a round delay falls on the grid, where the inversion would be slowest.
    end = float(f"{mean / math.e:.7g}")
    table = _at(variable, [0.0, end])
    while table[end] > _LAST_TAIL and len(table) <= _MOST_TIMES and end < 1e300:
        table |= _at(variable, [end := 2 * end])
    doubtful = list(pairwise(table))
    while doubtful:
        if len(table) > _MOST_TIMES:
            raise _refusal(variable, f"it takes more than {_MOST_TIMES} points")
        table |= _at(variable, [(a + b) / 2 for a, b in doubtful])
        doubtful = [
            half
            for a, b in doubtful
            if b - a > _NARROWEST * (b if a else mean) and _bends(table, a, b)
            for half in pairwise((a, (a + b) / 2, b))
        ]
    return table


def _bends(table: dict[Any, float], a: float, b: float) -> bool:
    middle = table[(a + b) / 2]
    return abs(math.sqrt(table[a] * table[b]) - middle) > max(_MISS * middle, _SMALLEST_MISS)
