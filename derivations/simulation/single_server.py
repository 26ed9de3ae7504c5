"""The single server, straight from its gaps and its service times."""

from __future__ import annotations

from typing import Any

import numpy as np

from derivations.simulation.base import SingleServer
from derivations.simulation.observed import Observed
from derivations.simulation.sampling import Sampler, floats, require_room, stationary
from symbolic.laws.markovian import MAP


class SingleServerSimulation(SingleServer):
    def _run(self, sampler: Sampler, customers: int) -> None:
        self._serve(*(self._times(sampler, side, customers) for side in self.queue.args))

    def _times(self, sampler: Sampler, side: Any, customers: int) -> np.ndarray:
        """The times from one customer to the next, which are 0 within a batch."""
        if not isinstance(side, MAP):
            return sampler.draw(side, customers)
        hidden, *batches = map(floats, side.tables)
        size, rates = side.size, -np.diag(hidden)
        moves = np.hstack([hidden + np.diag(rates), *batches])
        visits = stationary(sum(batches, hidden)) * rates
        # A move is a column of `moves`: its batch is the quotient, and its phase the remainder.
        taken = sampler.choice(visits, 1)
        while (lacking := customers - (taken // size).sum()) > 0:
            more = int(1.05 * lacking * visits.sum() / float(side.rate())) + len(taken) // 16 + 100
            require_room(len(taken) + more, "changes of phase")
            taken = np.concatenate([taken, sampler.walk(moves, int(taken[-1]), more)])
        phases = taken[:-1] % size
        self._compare_visits(phases, visits / visits.sum())
        ends = sampler.random.exponential(1 / rates[phases]).cumsum()
        return np.diff(np.repeat(ends, taken[1:] // size)[:customers], prepend=0)

    def _length_at_arrival(self) -> Observed:
        gone = self._departures.searchsorted(self._arrivals, "left")
        return self._observed((np.arange(len(gone)) - gone)[self._kept])
