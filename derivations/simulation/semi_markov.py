"""Poisson batches, with a service law for each move of a chain of types."""

from __future__ import annotations

from typing import Any

import numpy as np

from derivations.simulation.base import SingleServer
from derivations.simulation.estimates import Estimate
from derivations.simulation.observed import Observed, real
from derivations.simulation.sampling import Sampler, floats, stationary
from symbolic.core import inputs
from symbolic.errors import ModelError


class SemiMarkovSimulation(SingleServer):
    def _run(self, sampler: Sampler, customers: int) -> None:
        queue = self.queue
        P = floats(queue.P)
        self.state_count, shares = len(P), stationary(P)
        first = int(sampler.choice(shares, 1)[0])
        self._types = types = np.concatenate([[first], sampler.walk(P, first, customers)])
        self._compare_visits(types, shares)
        laws = [law for row in queue.service for law in row]
        services = sampler.by_label(laws, types[:-1] * len(P) + types[1:])
        sizes = sampler.draw(queue.batch, customers)
        leaders = sizes.cumsum() - sizes
        self._leaders = leaders[leaders < customers]
        gaps = np.zeros(customers)
        mean_gap = 1 / float(queue.arrival_rate)
        gaps[self._leaders] = sampler.random.exponential(mean_gap, len(self._leaders))
        self._serve(gaps, services, types[:-1])

    def _state_at(self, times: np.ndarray) -> np.ndarray:
        return self._types[self._departures.searchsorted(times, "right")]

    def _length_at_departure(self) -> Observed:
        span = self._complete
        return self._observed(self._left_behind[span], self._types[1:][span])

    def _seen_by(self, customers: np.ndarray) -> Observed:
        """Those ahead in a customer's own batch count, even if their services take no time."""
        gone = self._departures.searchsorted(self._arrivals[customers], "left")
        return self._observed(customers - gone, self._types[gone])

    def _length_at_arrival(self) -> Observed:
        return self._seen_by(np.arange(self.warm_up, len(self._arrivals)))

    def _length_at_batch_arrival(self) -> Observed:
        return self._seen_by(self._leaders[self._leaders >= self.warm_up])

    def arrivals_per_service(self) -> Observed:
        starts = self._arrivals + self._waits
        before, after = (
            self._arrivals.searchsorted(x, "right") for x in (starts, starts + self._services)
        )
        return self._of_customers(after - before, self._complete)

    def service_correlation(self, lag: Any) -> Estimate:
        return self._autocorrelation(self._services[self._kept], lag)

    def _autocorrelation(self, series: np.ndarray, lag: Any) -> Estimate:
        later = series[inputs.integer(lag, "lag") :]
        return self._estimator.correlation(series[: len(later)], later)

    def _departure_process(self) -> tuple[np.ndarray, np.ndarray]:
        return self._departures[self._kept], self._types[1:][self._kept]

    def interdeparture_time(self, of_type: Any = None) -> Observed:
        times, types = self._departure_process()
        if of_type is None:
            return self._observed(np.diff(times), types[1:], resolution=self._resolution)
        chosen = times[types == inputs.state(of_type, self.state_count, "type")]
        return self._observed(np.diff(chosen), resolution=self._resolution)

    def interdeparture_correlation(self, lag: Any) -> Estimate:
        return self._autocorrelation(self.interdeparture_time().values, lag)

    def interdeparture_joint_cdf(self, t1: Any, t2: Any) -> Estimate:
        gaps = self.interdeparture_time()
        both = gaps.at_most(real(t1, "t1"))[:-1] & gaps.at_most(real(t2, "t2"))[1:]
        return self._estimator.share(both, gaps.weights[1:])

    def _counts(self, *windows: tuple[Any, float]) -> list[np.ndarray]:
        """For each (type, length), the departures of that type that follow each departure."""
        times, types = self._departure_process()
        lengths = [length for _, length in windows]
        if min(lengths) < 0:
            raise ModelError(f"t and t + lag must not be negative, but one is {min(lengths)}")
        starts = times[times + max(lengths) < times[-1]]
        counts = []
        for j, length in windows:
            so_far = (types == inputs.state(j, self.state_count, "type")).cumsum()
            last = times.searchsorted(starts + length + self._resolution, "right") - 1
            counts.append(so_far[last] - so_far[: len(starts)])
        return counts

    def _count_pair(self, j: Any, k: Any, t: Any, lag: Any) -> list[np.ndarray]:
        return self._counts((j, real(t, "t")), (k, real(t, "t") + real(lag, "lag")))

    def departure_count(self, j: Any, t: Any) -> Observed:
        return self._observed(self._counts((j, real(t, "t")))[0])

    def departure_covariance(self, j: Any, k: Any, t: Any, lag: Any = 0) -> Estimate:
        return self._estimator.covariance(*self._count_pair(j, k, t, lag), order=0)

    def departure_correlation(self, j: Any, k: Any, t: Any, lag: Any = 0) -> Estimate:
        return self._estimator.correlation(*self._count_pair(j, k, t, lag), order=0)
