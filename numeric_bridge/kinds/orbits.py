"""What the iterations share: an orbit ends near its fixed point, in the Taylor series there."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.errors import Singular
from symbolic.core.series import Series, power

MOST_FACTORS = 200_000
TOO_SLOW = f"g contracts so slowly that its orbit needs more than {MOST_FACTORS} factors"

_FEWEST_TERMS, _MOST_TERMS, _BITS_A_TERM = 12, 48, 10
"""A term of the series costs about as much as the steps of an orbit that gain so many bits."""
_TERMS_WATCHED = 4
"""One small coefficient may be chance, or parity."""
_LONGEST_BOUNDED = 256
"""A longer series takes one bound for all its terms."""
_LONGEST_REACH = 64
"""log₂ of the reach of a series that ends, relative to the fixed point."""


def is_too_slow(slope: acb) -> bool:
    """Whether the most factors would shrink a distance by less than e^5."""
    return bool((1 - abs(slope)) * MOST_FACTORS < 5)


def terms_for(bits: int) -> int:
    return min(_MOST_TERMS, max(_FEWEST_TERMS, bits // _BITS_A_TERM))


def reach(tails: Sequence[Series], bits: int, scale: float = 0) -> arb:
    """The distance within which the last terms of each series are below 2^−bits."""
    last = [
        (k, balls.size(c))
        for tail in tails
        for k, c in tail.terms.items()
        if k >= max(1, tail.order - _TERMS_WATCHED)
    ]
    if not last or any(size == math.inf for _, size in last):
        raise Singular
    return balls.two_to(
        math.floor(min(scale + _LONGEST_REACH, *((-bits - x) / k for k, x in last)))
    )


def polynomial(tail: Series, offset: Any, degree: int, remainder: arb) -> Any:
    """The terms of `tail` below `degree`, at a number or a series, with the error of the rest.

    `remainder` bounds the Taylor coefficient of order `degree` between the fixed point and the
    point. So remainder·|offset|^degree bounds the error, and does so term by term for a series.
    """
    total: Any = balls.ZERO
    for k in reversed(range(degree)):
        total = offset * total + tail.terms[k]
    is_real = all(
        map(balls.is_real, offset.terms.values() if isinstance(offset, Series) else [offset])
    )
    if not isinstance(offset, Series):
        return _bounded(total, remainder * offset.abs_upper() ** degree, is_real)
    if offset.order > _LONGEST_BOUNDED:
        proofs.estimated("the remainder of a long series")
        error = remainder * norm(offset) ** degree
        return total.map(lambda c: _bounded(c, error, is_real))
    errors = power(offset.map(lambda c: c.abs_upper()), degree).terms
    terms = {
        k: _bounded(total.terms.get(k, balls.ZERO), remainder * errors.get(k, 0), is_real)
        for k in {*total.terms, *errors}
        if k < total.order
    }
    return Series(terms, total.order)


def _bounded(value: acb, error: arb, is_real: bool) -> acb:
    spread = arb(0, 1) * error
    return value + acb(spread, 0 if is_real else spread)


def is_negligible(product: Any) -> bool:
    """In a limit s → ∞ the orbit may never come back, but a transform is at most 1."""
    return balls.log2(norm(product)) < -balls.BEYOND_ANY_INPUT


def norm(value: Any) -> arb:
    terms = value.terms.values() if isinstance(value, Series) else [value]
    return sum((c.abs_upper() for c in terms), arb(0))
