"""Limits at removable singularities, from the values one small step and two steps away.

Each limit is taken where it arises and comes back with its own error. An error that is divided by
an outer step then shows as a wide ball, and cannot pass for a value. That error is an estimate.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

from flint import acb, acb_mat, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.errors import Singular
from symbolic.core.arithmetic import Displacement
from symbolic.core.series import Series

if TYPE_CHECKING:
    from numeric_bridge.core.arithmetic import Balls

LIMIT = "the limit at a point where a formula reads 0/0"
_SAFETY = 4
"""The gap is 2^a − 1 times the error for a power a of the step, so this covers a ≥ 1/3."""
_GAP_BITS = 8


def value_or_limit(calculus: Balls, compute: Callable[[Displacement], Any]) -> Any:
    problem = calculus.problem
    try:
        if is_finite(value := compute(lambda x: x)):
            return value
    except Singular:
        pass
    if calculus.nudge is None:
        raise Singular
    proofs.estimated(LIMIT)
    # A limit inside a limit must be accurate enough to be divided by the outer step.
    step = calculus.nudge ** (3**problem.open_limits)
    problem.stepped_aside = True
    problem.open_limits += 1
    try:
        near, far = (compute(partial(_moved, step=step * k)) for k in (1, 2))
    finally:
        problem.open_limits -= 1
    return limit(near, far, -balls.log2(step))


def is_finite(value: Any) -> bool:
    if isinstance(value, list | Series):
        return all(map(is_finite, value if isinstance(value, list) else value.terms.values()))
    return isinstance(value, balls.Infinity) or bool(value.is_finite())


def limit(near: Any, far: Any, step_bits: float) -> Any:
    """The gap between the values after one step and after two bounds the effect of the step."""
    if isinstance(near, list):
        return [limit(x, y, step_bits) for x, y in zip(near, far, strict=True)]
    if isinstance(near, Series):
        pairs = {k: (c, far.terms.get(k, balls.ZERO)) for k, c in near.terms.items()}
        return Series({k: limit(*pair, step_bits) for k, pair in pairs.items()}, near.order)
    if isinstance(near, balls.Infinity):
        return near
    if balls.accuracy(near) < step_bits / 2 and balls.radius(near) > -step_bits / 2:
        raise Singular
    return balls.widened(
        near, _SAFETY * (abs(near.mid() - far.mid()) + near.rad() + far.rad()), LIMIT
    )


def limit_in_symbols(near: Any, far: Any, further: Any, other: Any, step_bits: float) -> Any:
    """From the values after one, two and four steps, and after one in another direction.

    Aitken's ratio of the gaps allows for a limit that is neared as a low power of the step.
    """
    value = limit(near, far, step_bits)
    if not all(isinstance(x, acb) for x in (value, further, other)):
        return value
    first, second = far - near, further - far
    slowness = arb(1)
    if balls.accuracy(first) > _GAP_BITS:
        slowness = abs(first) / abs(second - first).abs_lower().max(abs(first.rad()))
    error = abs(first) * slowness + abs(other - near)
    return balls.widened(value, _SAFETY * error, LIMIT)


def _moved(value: Any, step: arb) -> Any:
    if isinstance(value, acb):
        # Towards the origin, so that a point on the unit circle moves inside it.
        return value + step if 0 in value else value * (1 - step)
    size, generator = value.nrows(), random.Random(0)
    rows = [[generator.randint(1, 997) for _ in range(size)] for _ in range(size)]
    for i, row in enumerate(rows):
        # Zero row sums keep the eigenvalue that belongs to the regular point.
        row[i] -= sum(row)
    scale = max(map(balls.size, value.entries()))
    return value - acb_mat(rows) * acb(
        step * balls.two_to(int(scale) - 10 if math.isfinite(scale) else 0)
    )
