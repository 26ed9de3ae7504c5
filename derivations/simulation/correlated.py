"""The queues in which a service depends on the time since the last arrival."""

from __future__ import annotations

from typing import Any

import numpy as np

from derivations.simulation.base import SingleServer
from derivations.simulation.estimates import Estimate
from derivations.simulation.observed import Observed, real
from derivations.simulation.sampling import Sampler, floats, require_room, stationary
from symbolic.errors import ModelError


class _Correlated(SingleServer):
    def arrival_service_correlation(self) -> Estimate:
        return self._estimator.correlation(self._gaps[self._kept], self._services[self._kept])


class MarkovDependentSimulation(_Correlated):
    def _run(self, sampler: Sampler, customers: int) -> None:
        P, rates = floats(self.queue.P), floats(self.queue.arrival_rates)
        self.state_count, shares = len(P), stationary(P)
        states = sampler.walk(P, int(sampler.choice(shares, 1)[0]), customers)
        self._compare_visits(states, shares)
        gaps = sampler.random.exponential(1 / rates[states])
        self._serve(gaps, sampler.by_label(self.queue.service, states), states)

    def _state_at(self, times: np.ndarray) -> Any:
        return self._states[self._arrivals.searchsorted(times, "right")]


class MarkovianArrivalSimulation(_Correlated):
    """Straight from D0 and D1, with none of the empty customers that the equation uses."""

    def _run(self, sampler: Sampler, customers: int) -> None:
        D0, D1, laws = floats(self.queue.D0), floats(self.queue.D1), self.queue.laws
        self.state_count, rates = len(D0), -np.diag(D0)
        moves = np.hstack([D0 + np.diag(rates), D1])
        in_time = stationary(D0 + D1)
        moves_per_customer = in_time @ rates / (in_time @ D1.sum(axis=1))
        taken = sampler.choice(in_time * rates, 1)
        while (lacking := customers - np.count_nonzero(taken >= len(D0))) > 0:
            more = int(1.05 * lacking * moves_per_customer) + len(taken) // 16 + 100
            require_room(len(taken) + more, "changes of phase")
            taken = np.concatenate([taken, sampler.walk(moves, int(taken[-1]), more)])
        self._phases = taken[:-1] % len(D0)
        self._compare_visits(self._phases, in_time * rates / (in_time @ rates))
        self._ends = sampler.random.exponential(1 / rates[self._phases]).cumsum()
        arriving = np.flatnonzero(taken[1:] >= len(D0))[:customers]
        states = self._phases[arriving]
        gaps = np.diff(self._ends[arriving], prepend=0)
        self._serve(gaps, sampler.by_label(laws, states), states)
        # Summing the gaps rounds, and an arrival must be at exactly the end of its phase.
        self._ends[arriving] = self._arrivals

    def _state_at(self, times: np.ndarray) -> np.ndarray:
        return self._phases[self._ends.searchsorted(times, "right")]

    def _other_changes(self) -> np.ndarray:
        return self._ends


class GatedSimulation(_Correlated):
    def _run(self, sampler: Sampler, customers: int) -> None:
        queue = self.queue
        gaps = sampler.random.exponential(1 / float(queue.gate_rate), customers)
        self._gathered = sampler.work(queue.inflow, gaps)
        self._serve(gaps, self._gathered + sampler.draw(queue.setup, customers))

    def workload(self) -> Observed:
        """As the openings of the gate find it, since they are a Poisson stream."""
        return self._of_customers(self._waits + self._gathered, self._kept, self._resolution)

    def arrival_service_covariance(self) -> Estimate:
        return self._estimator.covariance(self._gaps[self._kept], self._services[self._kept])

    def waiting_service_covariance(self) -> Estimate:
        return self._estimator.covariance(self._waits[self._kept], self._services[self._kept])

    def waiting_service_transform(self, s1: Any, s2: Any) -> Estimate:
        first, second = real(s1, "s1"), real(s2, "s2")
        if min(first, second) < 0:
            raise ModelError(f"s1 and s2 must be 0 or more in a simulation, not {first}, {second}")
        exponents = first * self._waits + second * self._services
        return self._of_customers(exponents, self._kept).transform(1)
