"""What the simulations of all queues share, and the single server that three of them have."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from derivations.simulation.estimates import Estimate, Estimator
from derivations.simulation.observed import Observed
from derivations.simulation.sampling import Sampler

_MOST_MISPLACED_MASS, _COARSEST_CLOCK = 0.1, 1e-4


class Simulation:
    """One run from an empty queue. Its methods are the queue's, and give estimates."""

    state_count = 0
    unit = "customers"

    def __init__(
        self, queue: Any, sampler: Sampler, customers: int, warm_up: int, confidence: float
    ) -> None:
        self.queue, self.customers, self.warm_up = queue, customers, warm_up
        self._caveat = ""
        self._run(sampler, warm_up + customers)
        self._estimator = Estimator(confidence, sampler.tail_index, self._caveat)

    def __repr__(self) -> str:
        return (
            f"Simulation of {self.queue}\n"
            f"{self.customers:,} {self.unit}, after a warm-up of {self.warm_up:,}\n"
            f"{self._headline()}"
        )

    def _headline(self) -> str:
        return f"mean number in the system: {self.queue_length().mean()}"

    def queue_length(self, at: str = "arbitrary") -> Observed:
        # The queue knows its epochs, and refuses any other.
        self.queue.queue_length(at)
        observed: Observed = getattr(self, f"_length_at_{at}")()
        return observed

    def _run(self, sampler: Sampler, customers: int) -> None:
        raise NotImplementedError

    def _observed(
        self, values: np.ndarray, states: Any = None, *, weights: Any = None, resolution: float = 0
    ) -> Observed:
        weights = np.ones(len(values)) if weights is None else weights
        return Observed(self._estimator, values, weights, states, self.state_count, resolution)

    def _compare_visits(self, visited: np.ndarray, expected: np.ndarray) -> None:
        """A chain that is stuck in some states gives batches that agree, on a wrong answer."""
        shares = np.bincount(visited, minlength=len(expected)) / len(visited)
        if np.abs(shares - expected).sum() / 2 > _MOST_MISPLACED_MASS:
            self._caveat = "the states change too rarely for a run of this length"


class SingleServer(Simulation):
    """Customers are served one at a time, in order of arrival."""

    def _serve(self, gaps: np.ndarray, services: np.ndarray, states: Any = None) -> None:
        """Lindley's recursion W′ = max(0, W + S − gap): a random walk above its own minimum."""
        walk = np.concatenate([[0], (services[:-1] - gaps[1:]).cumsum()])
        self._gaps, self._services, self._states = gaps, services, states
        self._waits = walk - np.minimum.accumulate(walk)
        self._arrivals = gaps.cumsum()
        self._departures = np.maximum.accumulate(self._arrivals + self._waits + services)
        self._resolution = 64 * float(np.spacing(self._departures[-1]))
        if 0 < _COARSEST_CLOCK * services.mean() < self._resolution:
            self._caveat = "the services are too short for the clock, beside the gaps between them"
        self._kept = slice(self.warm_up, len(gaps))
        # Later departures would meet arrivals that were not simulated.
        self._complete = slice(self.warm_up, int(self._departures.searchsorted(self._arrivals[-1])))

    def _state_at(self, times: np.ndarray) -> Any:
        """The state that goes with a queue length just after these times."""
        return None

    def _other_changes(self) -> np.ndarray:
        """The times at which that state changes with no arrival or departure."""
        return np.empty(0)

    def _of_customers(self, values: np.ndarray, span: slice, resolution: float = 0) -> Observed:
        states = None if self._states is None else self._states[span]
        return self._observed(values[span], states, resolution=resolution)

    def load(self) -> Estimate:
        kept = self._kept
        return self._estimator.of(np.divide, self._services[kept], self._gaps[kept])

    def service_time(self) -> Observed:
        return self._of_customers(self._services, self._kept, self._resolution)

    def waiting_time(self) -> Observed:
        return self._of_customers(self._waits, self._kept, self._resolution)

    def sojourn_time(self) -> Observed:
        return self._of_customers(self._waits + self._services, self._kept, self._resolution)

    @cached_property
    def _left_behind(self) -> np.ndarray:
        arrived = self._arrivals.searchsorted(self._departures, "right")
        return np.asarray(arrived - np.arange(1, len(arrived) + 1))

    def _length_at_departure(self) -> Observed:
        span = self._complete
        return self._observed(self._left_behind[span], self._state_at(self._departures[span]))

    def _length_at_arbitrary(self) -> Observed:
        arrivals, departures = self._arrivals, self._departures
        changes = np.unique(np.concatenate([arrivals, departures, self._other_changes()]))
        changes = changes[(arrivals[self.warm_up] <= changes) & (changes <= arrivals[-1])]
        starts = changes[:-1]
        present = arrivals.searchsorted(starts, "right") - departures.searchsorted(starts, "right")
        return self._observed(present, self._state_at(starts), weights=np.diff(changes))
