"""The server that takes exactly r customers, with rates and laws that depend on the level."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from derivations.simulation.base import Simulation
from derivations.simulation.estimates import SLICES, Estimate
from derivations.simulation.observed import Observed
from derivations.simulation.sampling import Sampler, require_room
from symbolic.errors import ModelError

_LARGEST_BLOCK = 1 << 16
_ROUNDINGS = 64
"""Units in the last place of the clock, within which two times count as one."""


class BulkSimulation(Simulation):
    """A cycle runs from one departure to the next, through a stay at each length on its way."""

    def _run(self, sampler: Sampler, customers: int) -> None:
        queue, r = self.queue, self.queue.capacity
        if self.customers < SLICES * r:
            raise ModelError(
                f"customers must be at least {SLICES * r:,} with a capacity of {r}, "
                f"not {self.customers:,}"
            )
        usual = _services(sampler, queue.arrival_rate, queue.service)
        special = {i: _services(sampler, *level) for i, level in queue.levels.items()}
        cycles, left = [], 0
        for _ in range(math.ceil(customers / r)):
            rate, service, arrivals = next(special.get(left, usual))
            cycles.append((left, rate, service, arrivals))
            left = max(0, left - r) + arrivals
        lefts, rates, self._service, counts = np.array(cycles[self.warm_up // r :]).T
        self._left = lefts.astype(int)
        self._lacking = (r - self._left).clip(0)
        self._arrived = self._lacking + counts.astype(int)

        stays = self._arrived + 1
        require_room(stays.sum(), "arrivals")
        cycle = np.repeat(np.arange(len(stays)), stays)
        self._lengths = np.arange(len(cycle)) + (self._left - stays.cumsum() + stays)[cycle]
        waiting, spacings = self._lengths < r, sampler.random.exponential(1, len(cycle))
        # Given their number, the arrivals in a service are uniform: normalised exponential gaps.
        scale = self._service / np.bincount(cycle, spacings * ~waiting)
        self._durations = spacings * np.where(waiting, 1 / rates[cycle], scale[cycle])
        self._idle = np.bincount(cycle, self._durations * waiting)

    def _length_at_departure(self) -> Observed:
        return self._observed(self._left)

    def _length_at_arbitrary(self) -> Observed:
        return self._observed(self._lengths, weights=self._durations)

    def _until(self, within_cycle: np.ndarray) -> Observed:
        """From each arrival until a moment of the cycle that serves it."""
        ends = self._durations.cumsum()
        departures = (self._arrived + 1).cumsum() - 1
        starts = np.append(0, ends[departures[:-1]])
        arrivals = np.delete(ends, departures)
        cycles = (self._left[0] + np.arange(len(arrivals))) // self.queue.capacity
        served = cycles < len(starts)
        times = (starts + within_cycle)[cycles[served]] - arrivals[served]
        resolution = _ROUNDINGS * float(np.spacing(ends[-1]))
        return self._observed(np.where(times < resolution, 0, times), resolution=resolution)

    def waiting_time(self) -> Observed:
        return self._until(self._idle)

    def sojourn_time(self) -> Observed:
        return self._until(self._idle + self._service)

    def idle_period(self) -> Observed:
        return self._observed(self._idle, weights=1.0 * (self._lacking > 0))

    def mean_service_cycle(self) -> Estimate:
        return self._estimator.of(np.divide, self._idle + self._service, np.ones(len(self._idle)))

    def arrival_intensity(self) -> Estimate:
        return self._estimator.of(np.divide, self._arrived, self._idle + self._service)

    def mean_busy_period(self) -> Estimate:
        return self._estimator.of(np.divide, self._service, self._lacking > 0)


def _services(sampler: Sampler, rate: Any, law: Any) -> Iterator[tuple[float, float, int]]:
    """An endless supply of (rate, service time, arrivals during it), drawn in blocks."""
    speed = float(rate)

    def blocks(times: np.ndarray) -> Iterator[tuple[float, float, int]]:
        while True:
            arrivals = sampler.random.poisson(speed * times).tolist()
            yield from zip([speed] * len(times), times.tolist(), arrivals, strict=True)
            times = sampler.draw(law, min(2 * len(times), _LARGEST_BLOCK))

    # The first block is drawn now, so that a level which is never reached is still checked.
    return blocks(sampler.draw(law, 64))
