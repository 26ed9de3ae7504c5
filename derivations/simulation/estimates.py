"""Confidence intervals for one long run, by the jackknife over batches.

The run is cut into 32 consecutive batches, which are nearly independent if it is long enough. For
a plain mean this is the method of batch means. Each batch has four slices, whose correlation shows
whether the run was long enough.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

BATCHES, SLICES = 32, 128
_MOST_CORRELATION, _MOST_SKEWNESS, _ROUNDING = 0.35, 1.5, 1e-12


@dataclass(frozen=True)
class Estimate:
    """A `value` with its confidence interval from `low` to `high`; `x in estimate` tests that.

    `caveat` is empty unless there is a sign that the interval cannot be trusted.
    """

    value: float
    low: float
    high: float
    confidence: float
    caveat: str = ""

    def __float__(self) -> float:
        return self.value

    def __contains__(self, number: Any) -> bool:
        return self.low <= float(number) <= self.high

    def __repr__(self) -> str:
        width, digits = self.high - self.low, 6
        if 0 < width < math.inf and self.value:
            digits = min(12, max(3, 2 + math.ceil(math.log10(abs(self.value) / width))))
        value, low, high = (f"{x:.{digits}g}" for x in (self.value, self.low, self.high))
        doubt = f"; unreliable: {self.caveat}" if self.caveat else ""
        return f"{value} ({100 * self.confidence:.12g}% interval {low} to {high}{doubt})"

    def doubted(self, caveat: str) -> Estimate:
        return replace(self, caveat=caveat) if caveat else self


def slice_sums(column: np.ndarray) -> np.ndarray:
    edges = np.arange(SLICES) * len(column) // SLICES
    return np.add.reduceat(column, edges, dtype=float)


@dataclass(frozen=True)
class Estimator:
    """What the estimates of one run share. `caveat` is a doubt about the run as a whole."""

    confidence: float
    tail_index: float
    caveat: str

    @property
    def half_width(self) -> float:
        """In standard errors."""
        from scipy.special import stdtrit

        return float(stdtrit(BATCHES - 1, (1 + self.confidence) / 2))

    def of(self, statistic: Callable[..., Any], *columns: np.ndarray, order: int = 0) -> Estimate:
        """A smooth function of the columns' sums, which involve powers of a time up to `order`."""
        if len(columns[0]) < SLICES:
            return self.unknown("too few observations")
        slices = np.array([slice_sums(column) for column in columns])
        totals = slices.sum(axis=1, keepdims=True)
        batches = slices.reshape(len(columns), BATCHES, -1).sum(axis=2)
        with np.errstate(all="ignore"):
            value = float(statistic(*totals)[0])
            coarse, fine = statistic(*(totals - batches)), statistic(*(totals - slices))
        if not math.isfinite(value) or not np.isfinite(coarse).all():
            return replace(self.unknown("too few observations, or no variation"), value=value)
        error, rounding = math.sqrt(BATCHES - 1) * float(coarse.std()), _ROUNDING * abs(value)
        reach = self.half_width * error + rounding
        estimate = Estimate(value, value - reach, value + reach, self.confidence)
        if error > rounding:
            estimate = estimate.doubted(_irregularity(coarse, fine))
        # A wait has one moment fewer than a service, and the error of its mean needs one more yet.
        if self.tail_index <= 2 * order + 2:
            estimate = estimate.doubted("the tail is too heavy for a normal error")
        return estimate.doubted(self.caveat)

    def share(self, hits: np.ndarray, weights: np.ndarray) -> Estimate:
        """A probability. The interval is symmetric in the log odds, which suits rare events."""
        estimate = self.of(np.divide, hits * weights, weights)
        p, reach = estimate.value, estimate.high - estimate.value
        if math.isinf(reach):
            return replace(estimate, low=0.0, high=1.0)
        seen = min(
            np.count_nonzero(slice_sums(side * weights).reshape(BATCHES, -1).sum(axis=1))
            for side in (hits, ~hits)
        )
        if 0 < p < 1:
            factor = math.exp(min(700, reach / (p * (1 - p))))
            low, high = p / (p + (1 - p) * factor), p / (p + (1 - p) / factor)
        else:
            # Only the batches are independent, and none of them had the event.
            bound = 1 - ((1 - self.confidence) / 2) ** (1 / BATCHES)
            low, high = max(0.0, p - bound), min(1.0, p + bound)
        rare = f"the event or its opposite occurred in only {seen} of {BATCHES} batches"
        estimate = replace(estimate, low=low, high=high)
        return estimate.doubted(rare) if 0 < seen < BATCHES // 2 else estimate

    def correlation(self, x: np.ndarray, y: np.ndarray, *, order: int = 2) -> Estimate:
        def statistic(n: Any, x: Any, y: Any, xx: Any, yy: Any, xy: Any) -> Any:
            return (n * xy - x * y) / np.sqrt((n * xx - x * x) * (n * yy - y * y))

        x, y = _centred(x), _centred(y)
        return self.of(statistic, np.ones(len(x)), x, y, x * x, y * y, x * y, order=order)

    def covariance(
        self, x: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None, *, order: int = 2
    ) -> Estimate:
        w, x, y = np.ones(len(x)) if weights is None else weights, _centred(x), _centred(y)
        return self.of(
            lambda n, x, y, xy: xy / n - x * y / n**2, w, w * x, w * y, w * x * y, order=order
        )

    def unknown(self, why: str) -> Estimate:
        return Estimate(math.nan, -math.inf, math.inf, self.confidence, why)


def _centred(x: np.ndarray) -> np.ndarray:
    """About the median, which leaves a constant exactly 0."""
    return x - np.median(x) if len(x) else x


def _irregularity(coarse: np.ndarray, fine: np.ndarray) -> str:
    coarse, fine = ((x - x.mean()) / x.std() for x in (coarse, fine))
    if np.mean(fine[1:] * fine[:-1]) > _MOST_CORRELATION:
        return "the batches are correlated, so the run is too short"
    if abs(np.mean(coarse**3)) > _MOST_SKEWNESS:
        return "a few batches dominate, so the run is too short"
    return ""
