"""Where to look at a distribution: how far out, at which points, and where its atoms are."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import sympy as sp

from derivations.plots.common import DIGITS
from numeric_bridge import evaluate
from symbolic import ModelError
from symbolic.core.structures import S, distinct_parts, symbols_in
from symbolic.laws.fitted import LawTransform
from symbolic.variables.random_variable import RandomVariable

SMALLEST_ATOM = 1e-3
_EVEN_POINTS, _MOST_COUNTS, _MOST_EDGES, _MOST_CANDIDATES = 96, 200, 8, 2000
_BESIDE = 1e-7
"""How far from a jump its two sides are taken, relative to its place."""


def values(quantities: list[sp.Expr]) -> np.ndarray:
    return np.array(evaluate(quantities, digits=DIGITS), dtype=float)


def reach(variable: RandomVariable, share: float) -> float:
    """Roughly the point that only this share of the positive values exceed; 0 if there are none.

    A quantile would take longer, and a variable's part in one state has none.
    """
    positive, mean = values([variable.sf(0), variable.mean()])
    if positive == 0:
        return 0

    def is_past(x: float) -> bool:
        return bool(evaluate(variable.sf(_short(x, 3)), digits=2) <= share * positive)

    high = _short(mean / positive, 3) if np.isfinite(mean) else 1.0
    while is_past(high):
        high /= 2
    low = high
    while not is_past(high):
        low, high = high, 2 * high
        if high > 1e100:
            raise ModelError(f"the tail of {variable} is too heavy to choose a range; give upto")
    for _ in range(3):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    return _short(1.02 * high, 3)


def _short(x: float, digits: int = 9) -> float:
    return float(f"{x:.{digits}g}")


def _sorted(points: Iterable[Any]) -> np.ndarray:
    return np.array(sorted({_short(x) for x in points}))


def counts(end: float) -> list[int]:
    """0, 1, …, end, or some of them."""
    last = int(end)
    if last <= _MOST_COUNTS:
        return list(range(last + 1))
    return sorted({last * k // _MOST_COUNTS for k in range(_MOST_COUNTS + 1)})


def delays(variable: RandomVariable) -> list[float]:
    """The fixed times in the transform. Atoms and jumps lie at sums of them."""
    found: set[sp.Expr] = set()
    for part in distinct_parts(variable.expression):
        if isinstance(part, LawTransform):
            # Of very many, each is too faint to draw.
            declared = part.law.traits.delays or ()
            found.update(declared if len(declared) <= _MOST_CANDIDATES else ())
        elif isinstance(part, sp.exp) and not symbols_in(slope := -part.args[0].diff(S)):
            found.add(slope)
    return sorted({x for x in map(float, found) if x > 0})


def times(variable: RandomVariable, end: float, more: Iterable[float] = ()) -> np.ndarray:
    """Even steps from 0 to the end, and both sides of the first places where it may jump."""
    edges = [x for x in _sums(delays(variable), end)[:_MOST_EDGES] if x * (1 + _BESIDE) < end]
    sides = [x * (1 + sign * _BESIDE) for x in edges for sign in (-1, 1)]
    even = [_short(x, 4) for x in np.linspace(0, end, _EVEN_POINTS + 1)[:-1]]
    return _sorted([*even, end, *sides, *more])


def density(
    variable: RandomVariable, end: float
) -> tuple[np.ndarray, np.ndarray, dict[float, Any]]:
    """Points, the density at them, and the atoms by their place."""
    coarse = times(variable, end)
    below = values(variable.cdf(coarse))
    # More points go where the probability is, so that a narrow peak keeps its shape.
    crowded = np.interp(np.linspace(below[0], below[-1], _EVEN_POINTS // 2), below, coarse)
    points = _sorted([*coarse, *(x for x in (_short(x, 4) for x in crowded) if x < end)])
    heights = values(variable.pdf(points))
    widths = np.diff(points)
    at_least = np.cumsum([0, *(widths * np.minimum(heights[1:], heights[:-1]))])
    unexplained = np.diff(below - np.interp(coarse, points, at_least)) >= SMALLEST_ATOM
    places = np.array(_sums(delays(variable), end))
    places = places[unexplained[np.searchsorted(coarse, places) - 1]] if places.size else places
    sides = values(
        [variable.cdf(_short(x * (1 + sign * _BESIDE))) for x in places for sign in (-1, 1)]
    )
    jumps = dict(zip([0, *places], [below[0], *(sides[1::2] - sides[::2])], strict=True))
    return points, heights, {x: p for x, p in jumps.items() if p >= SMALLEST_ATOM}


def _sums(steps: list[float], end: float) -> list[float]:
    """Sums of the steps up to the end. Of very many, those with the fewest terms."""
    found: set[float] = set()
    latest = {0.0}
    while latest and len(found) + len(latest) * len(steps) <= max(_MOST_CANDIDATES, len(steps)):
        latest = {x for a in latest for b in steps if (x := _short(a + b, 12)) <= end} - found
        found |= latest
    return sorted(found)
