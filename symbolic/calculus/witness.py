"""A point at which a quantity has a value, for conditions that no inequality expresses.

One such point proves that they can hold. Without one nothing is known of the formula, so it is
withheld: samples have no other say.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import sympy as sp

from symbolic.calculus.exact import is_explicit
from symbolic.conditions.signs import declared, in_order
from symbolic.core import engines
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError

_DRAWS, _FAILURES_TO_REFUSE = 600, 48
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
    return len(symbols_in(subject)) + len(general_laws(subject)) <= _FEW_PARAMETERS


def without_witness(
    subject: sp.Basic,
    probe: sp.Expr,
    facts: Sequence[Fact],
    failing: tuple[type[Exception], ...],
    *,
    far: bool = False,
) -> Failure | None:
    """The first failure, if the probe raises one of these errors at each of many varied points.

    With `far`, the later points are extreme, as the load must be for a transform far out.
    """
    first = None
    for point in islice(_points(subject, facts, far=far), _FAILURES_TO_REFUSE):
        try:
            engines.evaluate(probe, point, digits=3)
        except failing as error:
            first = first or Failure(point, error)
        except (ModelError, ArithmeticError):
            return None
        else:
            return None
    return first


def _points(subject: sp.Basic, facts: Sequence[Fact], *, far: bool) -> Iterator[dict[Any, Any]]:
    """Values and laws that meet the facts, ever further from 1."""
    generator = random.Random(1)
    keys = [*in_order(symbols_in(subject)), *sorted(general_laws(subject), key=str)]
    margins = sp.Tuple(*(x.margin for x in facts if is_explicit(x.margin)))
    for draw in range(_DRAWS if keys else 1):
        point, there = {}, margins
        bits = min(draw**2 // 100, _MOST_BITS) if far else draw // 12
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
