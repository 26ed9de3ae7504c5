"""Sparse truncated Laurent series whose coefficients are scalars or matrices of any kind."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable
from typing import Any

from symbolic.core import budget


class ShortSeries(ArithmeticError):
    """A divisor has no known term yet: the expansion must be repeated to a higher order."""


class Series:
    """Σ terms[k] ε^k + O(ε^order).

    `order` follows what is really known. A law with few finite moments has a series that stops
    early, and so does every series computed from it: that is how an infinite moment shows.
    """

    __slots__ = ("order", "terms")
    __array_ufunc__ = None

    def __init__(self, terms: dict[int, Any], order: int) -> None:
        self.terms = terms
        self.order = order

    @property
    def valuation(self) -> int:
        return min(self.terms, default=self.order)

    def map(self, function: Callable[[Any], Any]) -> Series:
        return Series({k: function(c) for k, c in self.terms.items()}, self.order)

    def truncated(self, order: int) -> Series:
        order = min(order, self.order)
        return Series({k: c for k, c in self.terms.items() if k < order}, order)

    def positive_part(self) -> Series:
        return Series({k: c for k, c in self.terms.items() if k > 0}, self.order)

    def __add__(self, other: Any) -> Series:
        if not isinstance(other, Series):
            other = Series({0: other}, self.order)
        result = self.truncated(other.order)
        for k, c in other.terms.items():
            if k < result.order:
                result.terms[k] = result.terms[k] + c if k in result.terms else c
        return result

    __radd__ = __add__

    def __neg__(self) -> Series:
        return self.map(lambda c: -c)

    def __sub__(self, other: Any) -> Series:
        return self + (-other)

    def __mul__(self, other: Any) -> Series:
        if not isinstance(other, Series):
            return self.map(lambda c: c * other)
        order = min(self.order + other.valuation, other.order + self.valuation)
        right = sorted(other.terms.items())
        terms: dict[int, Any] = {}
        for i, a in self.terms.items():
            for j, b in right:
                if (k := i + j) >= order:
                    break
                terms[k] = terms[k] + a * b if k in terms else a * b
        return Series(terms, order)

    def __rmul__(self, other: Any) -> Series:
        return self.map(lambda c: other * c)


def times(left: Any, right: Any) -> Any:
    """A product in the given order, whichever factors are series. Matrices need this."""
    if isinstance(right, Series) and not isinstance(left, Series):
        return right.__rmul__(left)
    return left * right


def plus(left: Any, right: Any) -> Any:
    return right + left if isinstance(right, Series) else left + right


def power(base: Any, exponent: int) -> Any:
    """base^exponent for exponent ≥ 1, by repeated squaring."""
    result = base
    for bit in bin(exponent)[3:]:
        result = result * result
        if bit == "1":
            result = result * base
    return result


def reachable(
    starts: Iterable[int], steps: Iterable[int], order: int, most: float = math.inf
) -> list[int]:
    """The first `most` exponents below `order` that are a start plus any number of steps."""
    steps = sorted(steps)
    seen = {k for k in starts if k < order}
    heap = sorted(seen)
    found: list[int] = []
    while heap and len(found) < most:
        found.append(k := heapq.heappop(heap))
        for step in steps:
            if k + step >= order:
                break
            if k + step not in seen:
                seen.add(k + step)
                heapq.heappush(heap, k + step)
    return found


def divide(top: Any, bottom: Any, divider: Callable[[Any], Callable[[Any], Any]]) -> Any:
    """The x with x·bottom = top, where `divider(c)` divides on the right by a coefficient."""
    if not isinstance(bottom, Series):
        return top.map(divider(bottom)) if isinstance(top, Series) else divider(bottom)(top)
    if not bottom.terms:
        raise ShortSeries
    shift = bottom.valuation
    if not isinstance(top, Series):
        top = Series({0: top}, bottom.order - shift)
    by_lead = divider(bottom.terms[shift])
    rest = {k - shift: c for k, c in bottom.terms.items() if k > shift}
    order = min(top.order, bottom.order - shift + top.valuation)
    pending, terms = dict(top.terms), {}
    for k in reachable(top.terms, rest, order):
        budget.checkpoint()
        terms[k - shift] = quotient = by_lead(pending[k])
        for step, c in rest.items():
            if (j := k + step) < order:
                pending[j] = pending[j] - quotient * c if j in pending else -(quotient * c)
    return Series(terms, order - shift)


def solve_first_order(
    start: Any, inner: Series, weight: Callable[[int, int], Any], scale: Any = 1
) -> Series:
    """The series with f₀ = start and k·scale·f_k = Σ weight(j, k − j)·inner_j·f_{k−j}.

    Comparing derivatives gives this form for both exp(inner) and inner^a.
    """
    steps = inner.positive_part().terms
    terms = {0: start}
    for k in reachable([0], steps, inner.order)[1:]:
        budget.checkpoint()
        parts = [weight(j, k - j) * c * terms[k - j] for j, c in steps.items() if k - j in terms]
        terms[k] = sum(parts[1:], parts[0]) / (scale * k)
    return Series(terms, inner.order)


def terms_needed(value: Any) -> int:
    """How many Taylor coefficients of f determine f(value)."""
    if not isinstance(value, Series):
        return 1
    return max(1, -(-value.order // max(1, value.positive_part().valuation)))


def compose(taylor: Series, inner: Series) -> Series:
    """taylor(inner − its constant term)."""
    step = inner.positive_part()
    order = min(step.order, taylor.order * step.valuation)
    if len(step.terms) == 1:
        ((k, c),) = step.terms.items()
        if k == 1 and c == 1:
            return taylor.truncated(order)
        return Series({j * k: a * c**j for j, a in taylor.terms.items() if j * k < order}, order)
    result, step_power = taylor.truncated(1), step
    result.order = order
    for k in range(1, max(taylor.terms, default=0) + 1):
        if k in taylor.terms:
            result = result + step_power * taylor.terms[k]
        step_power = (step_power * step).truncated(order)
    return result
