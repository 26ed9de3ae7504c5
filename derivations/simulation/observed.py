"""A simulated length or time, with the methods of the random variable that it estimates."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from derivations.simulation.estimates import SLICES, Estimate, Estimator
from symbolic.core import inputs, limits
from symbolic.errors import ModelError


def real(value: Any, name: str) -> float:
    exact = inputs.number(value, name)
    if exact.free_symbols:
        raise ModelError(f"{name} must be a number in a simulation, not {inputs.show(exact)}")
    return float(exact)


@dataclass(frozen=True, eq=False, repr=False)
class Observed:
    """The `values` in order of time, with `weights`: how long each lasted, or else ones."""

    estimator: Estimator
    values: np.ndarray
    weights: np.ndarray
    states: np.ndarray | None = None
    state_count: int = 0
    resolution: float = 0.0
    """The rounding in a difference of clock times, which must not split an atom."""

    event: np.ndarray | bool = True

    def __repr__(self) -> str:
        return f"<{len(self.values):,} observations with mean {self.mean()}>"

    @property
    def is_count(self) -> bool:
        return self.values.dtype.kind == "i"

    def mean(self) -> Estimate:
        return self.moment(1)

    def moment(self, k: Any) -> Estimate:
        order = inputs.integer(k, "order", 0, limits.MOMENT_ORDER)
        return self._expectation(self.values.astype(float) ** order, order)

    def factorial_moment(self, k: Any) -> Estimate:
        self._require_count("factorial_moment", "moment")
        order = inputs.integer(k, "order", 0, limits.MOMENT_ORDER)
        falling = math.prod(
            (self.values - i for i in range(order)), start=np.ones(len(self.values))
        )
        return self._expectation(falling, order)

    def variance(self) -> Estimate:
        self._require_whole("variance()")
        return self.estimator.covariance(self.values, self.values, self.weights)

    def transform(self, x: Any) -> Estimate:
        """At a real point of the unit disk or the right half-plane."""
        point = real(x, "x")
        if abs(point) > 1 if self.is_count else point < 0:
            region = "between -1 and 1" if self.is_count else "0 or more"
            raise ModelError(f"x must be {region} in a simulation, not {point}")
        return self._expectation(
            point**self.values if self.is_count else np.exp(-point * self.values), 0
        )

    def pmf(self, k: Any) -> Any:
        self._require_count("pmf", "cdf")
        if inputs.is_sequence(k):
            return [self.pmf(each) for each in k]
        return self._chance(self.values == real(k, "k"))

    def cdf(self, x: Any) -> Any:
        if inputs.is_sequence(x):
            return [self.cdf(each) for each in x]
        return self._chance(self.at_most(real(x, "x")))

    def sf(self, x: Any) -> Any:
        if inputs.is_sequence(x):
            return [self.sf(each) for each in x]
        return self._chance(~self.at_most(real(x, "x")))

    def quantile(self, p: Any) -> Any:
        """The interval inverts that of the distribution function (Woodruff's method)."""
        self._require_whole("quantile(p)")
        if inputs.is_sequence(p):
            return [self.quantile(each) for each in p]
        level = real(p, "p")
        if not 0 <= level < 1:
            raise ModelError(f"p must be at least 0 and below 1, not {level}")
        if level == 0:
            return Estimate(0.0, 0.0, 0.0, self.estimator.confidence)
        if np.count_nonzero(self.weights) < SLICES:
            return self.estimator.unknown("too few observations")
        order = np.argsort(self.values)
        below = self.weights[order].cumsum()

        def inverse(chance: float) -> float:
            if not 0 < chance < 1:
                return 0.0 if chance <= 0 else math.inf
            return float(self.values[order[np.searchsorted(below, chance * below[-1])]])

        value = inverse(level)
        # At an atom the distribution function has one error just below and another just above.
        sides = [self.values < value - self.resolution, self.at_most(value)]
        errors = [self.estimator.of(np.divide, x * self.weights, self.weights) for x in sides]
        reach = max(each.high - each.value for each in errors)
        low, high = inverse(level - reach), inverse(level + reach)
        low, high = max(0.0, low - self.resolution), high + self.resolution
        caveat = next(filter(None, (self._chance(side).caveat for side in sides)), "")
        return Estimate(value, low, high, self.estimator.confidence, caveat)

    def joint(self, j: Any) -> Observed:
        return replace(self, event=self._in_state(j), states=None)

    def given(self, j: Any) -> Observed:
        return replace(self, weights=self.weights * self._in_state(j), states=None)

    def at_most(self, x: float) -> np.ndarray:
        return self.values <= (x + self.resolution if x > 0 else x)

    def _expectation(self, outcomes: np.ndarray, order: int) -> Estimate:
        terms = outcomes * self.event * self.weights
        estimate = self.estimator.of(np.divide, terms, self.weights, order=order)
        never = estimate.low == estimate.high == 0
        return estimate.doubted("only zeros were observed") if never else estimate

    def _chance(self, hits: np.ndarray) -> Estimate:
        return self.estimator.share(hits & self.event, self.weights)

    def _in_state(self, j: Any) -> np.ndarray:
        if self.states is None:
            raise ModelError("this variable has no state to be taken jointly with or given")
        return np.asarray(self.states == inputs.state(j, self.state_count))

    def _require_count(self, method: str, instead: str) -> None:
        if not self.is_count:
            raise ModelError(f"a time has no {method}; use {instead}")

    def _require_whole(self, call: str) -> None:
        if self.event is not True:
            raise ModelError(f"joint(j) is only part of a distribution; use given(j).{call}")
