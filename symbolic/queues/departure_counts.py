"""The numbers of departures of each type in an interval, in the queue with single arrivals."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core import inputs, limits
from symbolic.core.nodes import Shortcut
from symbolic.core.structures import Structure, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.queues.departures import BURKE, Departures
from symbolic.queues.transient import initial_weights
from symbolic.renewal.counts import (
    Count,
    CountCorrelation,
    CountCovariance,
    Epochs,
    MeanCount,
    StartedEpochs,
    WatchedEpochs,
    count_pair,
)
from symbolic.renewal.process import MEAN, VARIANCE, of_two_counts
from symbolic.variables.measures import Characteristic, declares


class DepartureCounts(Departures):
    """A part of `SemiMarkovQueue`.

    Time starts at a departure, which is not counted. By default it is one in steady state. With
    `start` it leaves so many behind, and the queue need not be stable. `state` is its type, or the
    distribution of that. With `leaving`, only departures that leave so many behind are counted.
    """

    def departure_count(
        self, j: Any, t: Any, *, leaving: Any = None, start: Any = None, state: Any = None
    ) -> Count:
        """M_j(t), the number of departures of type j in (0, t]. It has a mean and a variance."""
        lengths = None if leaving is None else (leaving, leaving)
        return Count(self._counted(lengths, start, state), j, t)

    def departure_covariance(
        self,
        j: Any,
        k: Any,
        t: Any,
        lag: Any = 0,
        *,
        leaving: Any = None,
        start: Any = None,
        state: Any = None,
    ) -> sp.Expr:
        """Cov(M_j(t), M_k(t + lag)). `leaving` is one length for both counts, or one for each.

        >>> from symbolic import Exponential, SemiMarkovQueue
        >>> queue = SemiMarkovQueue(1, [[0, 1], [1, 0]], Exponential(rate=2))
        >>> queue.departure_covariance(0, 1, sp.Symbol("t", positive=True)).doit()
        t/4 - 1/8 + exp(-2*t)/8
        """
        counted = self._counted(leaving, start, state)
        return Characteristic(counted, "count_covariance", *count_pair(self.size, j, k, t, lag))

    def departure_correlation(
        self,
        j: Any,
        k: Any,
        t: Any,
        lag: Any = 0,
        *,
        leaving: Any = None,
        start: Any = None,
        state: Any = None,
    ) -> sp.Expr:
        """The correlation of M_j(t) and M_k(t + lag)."""
        counted = self._counted(leaving, start, state)
        return Characteristic(counted, "count_correlation", *count_pair(self.size, j, k, t, lag))

    def _counted(self, leaving: Any, start: Any, state: Any) -> Structure:
        self._require_single_arrivals()
        if leaving is None and start is None and state is None:
            return self
        pair = [] if leaving is None else [leaving] * 2
        if inputs.is_sequence(leaving):
            pair = inputs.sequence(leaving, "leaving", 2)
        lengths = sp.Tuple(*(inputs.integer(x, "leaving", 0, limits.STATES) for x in pair))
        level = [] if start is None else [inputs.integer(start, "start", 0, limits.STATES)]
        return Watch(self, lengths, sp.Tuple(*level), initial_weights(state, self.size))

    @declares(*MEAN)
    def _count_mean(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        if self._is_memoryless:
            return Shortcut(BURKE, self.one_step_projection().count(j, t).mean())
        return MeanCount(self._epochs(self._left), j, inputs.nonnegative(t, "t"))

    @declares(*VARIANCE)
    def _count_variance(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        return self.departure_covariance(j, j, t)

    @declares(*of_two_counts("Cov"))
    def _count_covariance(self, *pair: sp.Expr) -> sp.Expr:
        if self._is_memoryless:
            return Shortcut(BURKE, self.one_step_projection().covariance(*pair))
        return CountCovariance(self._epochs(self._left), *count_pair(self.size, *pair))

    @declares(*of_two_counts("Corr"))
    def _count_correlation(self, j: sp.Expr, k: sp.Expr, t: sp.Expr, lag: sp.Expr) -> sp.Expr:
        counts = self.departure_count(j, t), self.departure_count(k, t + lag)
        covariance = self.departure_covariance(j, k, t, lag)
        return CountCorrelation(covariance, *(x.variance() for x in counts))


class Watch(Structure):
    """A queue's departures from a given start, or those among them that leave given lengths.

    `lengths` has those of the earlier and the later count, or is empty. `start` has the length at
    time 0, or is empty for the steady state. `weights` are those of the type then, or empty.
    """

    queue: Any = field(0)
    lengths: sp.Tuple = field(1)
    start: sp.Tuple = field(2)
    weights: sp.Tuple = field(3)

    @property
    def size(self) -> int:
        return int(self.queue.size)

    @property
    def steady_model(self) -> Any:
        """What must be stable for the counts to exist."""
        return None if self.start else self.queue

    @property
    def label(self) -> Label:
        return self.queue.label

    def qualified(self, label: Label) -> Label:
        """A count's label, with the lengths and the start that it is restricted to."""
        notes = [("leaving", list(dict.fromkeys(self.lengths))), ("start", self.start)]
        given = [(word, x) for word, x in [*notes, ("state", self.weights)] if x]
        text = "; ".join(f"{word} {', '.join(map(str, x))}" for word, x in given)
        tex = r";\ ".join(rf"\text{{{word} }}{', '.join(map(latex, x))}" for word, x in given)
        return Label(f"{label.text}[{text}]", rf"{{{label.latex}}}_{{{tex}}}")

    def _epochs(self, *types: sp.Expr) -> tuple[Epochs, list[Any]]:
        """The process, and what stands for each of these types in it."""
        queue = self.queue
        if self.start:
            row = queue._first_row(self.start[0], self.weights)
        else:
            shares = self.weights or queue.types
            row = [x * p / q for x, p, q in zip(queue._left, shares, queue.types, strict=True)]
        if not self.lengths:
            return StartedEpochs.of(queue.G, row, queue.arrival_rate), list(types)
        states = list(zip(self.lengths, types, strict=False))
        watched = list(dict.fromkeys(states))
        epochs = WatchedEpochs.of(queue.G, row, queue.arrival_rate, sp.Tuple(*watched))
        return epochs, [watched.index(x) for x in states]

    @declares(*MEAN)
    def _count_mean(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        epochs, (index,) = self._epochs(j)
        return MeanCount(epochs, index, inputs.nonnegative(t, "t"))

    @declares(*VARIANCE)
    def _count_variance(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        return self._count_covariance(j, j, t, sp.S.Zero)

    @declares(*of_two_counts("Cov"))
    def _count_covariance(self, *pair: sp.Expr) -> sp.Expr:
        j, k, t, lag = count_pair(self.size, *pair)
        epochs, indices = self._epochs(j, k)
        return CountCovariance(epochs, *indices, t, lag)

    @declares(*of_two_counts("Corr"))
    def _count_correlation(self, j: sp.Expr, k: sp.Expr, t: sp.Expr, lag: sp.Expr) -> sp.Expr:
        epochs, (first, second) = self._epochs(j, k)
        variances = (
            CountCovariance(epochs, i, i, x, 0) for i, x in ((first, t), (second, t + lag))
        )
        return CountCorrelation(self._count_covariance(j, k, t, lag), *variances)
