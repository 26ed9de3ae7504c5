"""A point at which a quantity has a value, for conditions that no inequality expresses.

One such point proves that they can hold. Without one nothing is known of the formula, so it is
withheld: samples have no other say.
"""

from __future__ import annotations

import random
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import sympy as sp

from symbolic.calculus.exact import is_explicit
from symbolic.conditions.signs import declared, in_order
from symbolic.core import budget, engines
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError, NoDistributionError, UnstableQueueError

_DRAWS, _POINTS, _FEWEST_POINTS = 600, 48, 12
_SECONDS, _MOST_SECONDS = 3, 10
"""After the first, a search goes on only if it needs more points and can end within the second."""
_LARGEST_WHOLE, _MOST_BITS = sp.Integer(5), 48
_FEW_PARAMETERS = 4
"""With no more, the points have each one below 1 and above 1, in every combination."""


class Failure(NamedTuple):
    point: dict[Any, Any]
    error: Exception

    def __str__(self) -> str:
        shown = ", ".join(f"{key} = {value}" for key, value in self.point.items())
        return (
            "at none of the points tried, so substitute your own values first. "
            f"At {shown}, {self.error}"
        )


def is_covered(subject: sp.Basic) -> bool:
    return len(_keys(subject)) <= _FEW_PARAMETERS


def without_witness(
    subject: sp.Basic,
    probe: sp.Expr,
    facts: Sequence[Fact],
    failing: tuple[type[Exception], ...],
    *,
    far: bool = False,
) -> Failure | None:
    """The first failure, if the probe has no value at many varied points and most fail like this.

    With `far`, the later points are extreme, as the load must be for a transform far out, so all
    are needed. Otherwise a few in each range are, and the rest are tried while there is time.
    A search that is cut short before that shows nothing, and gives None.
    """
    failures, undecided = list[Failure](), 0
    needed = _POINTS if far else min(_POINTS, max(_FEWEST_POINTS, 2 << len(_keys(subject))))
    began = time.thread_time()
    try:
        with budget.within(_MOST_SECONDS):
            for point in _points(subject, facts, far=far):
                try:
                    engines.evaluate(probe, point, digits=3)
                    return None
                except failing as error:
                    failures.append(Failure(point, error))
                except (UnstableQueueError, NoDistributionError):
                    continue  # The point is outside the model's range.
                except (ModelError, ArithmeticError):
                    undecided += 1
                tried, spent = len(failures) + undecided, time.thread_time() - began
                if tried >= (needed if spent > _SECONDS else _POINTS):
                    break
                if spent > _SECONDS:
                    budget.require(spent / tried * (needed - tried), "the search")
    except budget.OverBudget:
        if len(failures) < needed:
            return None
    return failures[0] if len(failures) > undecided else None


def _keys(subject: sp.Basic) -> list[Any]:
    return [*in_order(symbols_in(subject)), *sorted(general_laws(subject), key=str)]


def _points(subject: sp.Basic, facts: Sequence[Fact], *, far: bool) -> Iterator[dict[Any, Any]]:
    """Values and laws that meet the facts, ever further from 1."""
    generator = random.Random(1)
    keys = _keys(subject)
    margins = sp.Tuple(*(x.margin for x in facts if is_explicit(x.margin)))
    for draw in range(_DRAWS if keys else 1):
        point, there = {}, margins
        bits = min(draw**2 // 100, _MOST_BITS) if far else draw % 12 // 2 + draw // 12
        for i, key in enumerate(keys):
            is_large = draw >> i & 1 if len(keys) <= _FEW_PARAMETERS else generator.random() < 0.2
            size = sp.Rational(generator.randint(1, 96), 97 * 2 ** generator.randint(0, bits))
            point[key] = value = _trial_value(key, 1 / size if is_large else size)
            there = there if key.is_Symbol else key.replaced_in(there, value)
        if all(1 in declared(x) for x in there.xreplace(point)):
            yield point


def _trial_value(key: Any, size: sp.Expr) -> Any:
    if not key.is_Symbol:
        return key.with_mean(size)
    size = min(sp.ceiling(size), _LARGEST_WHOLE) if key.is_integer else size
    return -size if key.is_nonpositive else size
