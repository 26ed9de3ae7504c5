"""The arrivals and services that a Markov chain drives, before any queueing.

Nothing here needs a stable queue. A state that is not `counted` stands for a change of phase with
no customer, so a gap between customers is a run of exponential times that ends in a counted state.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.core.matrices import Table
from symbolic.core.structures import S, Z
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.queues.base import ServesSingly, dot, products
from symbolic.queues.transient import initial_weights
from symbolic.renewal.lags import AfterSteps, Fading, autocorrelation
from symbolic.renewal.process import at_lag, steps_apart
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.quantities import Correlation
from symbolic.variables.random_variable import RandomVariable


class MarkovInput(ServesSingly):
    """A part of `MarkovDependentQueue`, which supplies the chain, the rates and the laws."""

    def arrival_count(self, t: Any, state: Any = None) -> RandomVariable:
        """The number of arrivals in (0, t]. Its state is that of the next arrival, at t.

        `state` is the same at time 0, or its distribution. By default time 0 is arbitrary.
        """
        weights = initial_weights(state, self._arrival_generator.shape[0])
        return Measure(self, "arrival_count", inputs.nonnegative(t, "t"), weights)

    def interarrival_correlation(self, lag: Any) -> sp.Expr:
        """The correlation of two times between arrivals that are `lag` customers apart."""
        return Characteristic(self, "interarrival_correlation", steps_apart(lag))

    def service_correlation(self, lag: Any) -> sp.Expr:
        """The correlation of two service times that are `lag` customers apart."""
        return Characteristic(self, "service_correlation", steps_apart(lag))

    @property
    def _time_shares(self) -> list[sp.Expr]:
        """The distribution of the next arrival's state, at an arbitrary time."""
        return products(self.states, [1 / (x * self._mean_gap()) for x in self.arrival_rates])

    @cached_property
    def _visits(self) -> sp.Matrix:
        """The mean visits to each state, from each, up to the first that is counted."""
        identity = sp.eye(len(self.counted))
        if all(self.counted):
            return identity
        passing = sp.diag(*(int(not real) for real in self.counted)) * self.P
        return (identity - passing).to_DM().to_field().inv().to_Matrix()

    @declares("N(#0)", "N(#0)", Z, steady=False)
    def _arrival_count(self, t: sp.Expr, weights: sp.Tuple) -> Transforms:
        """The row at time 0, times exp(−t X(z))."""
        start, decay = weights or self._time_shares, sp.exp(-S * inputs.nonnegative(t, "t"))
        counts = MatrixFunction.of(Z, self._arrival_generator, S, [p * decay for p in start])
        return Transforms(counts.total(Z), counts.entries(Z))

    @declares(*at_lag("A"), steady=False)
    def _interarrival_correlation(self, lag: sp.Expr) -> sp.Expr:
        """A gap begins in the state that follows a customer's, and ends in the next customer's."""
        times = self._visits * sp.diag(*(1 / rate for rate in self.arrival_rates))
        weighted = self._customers * self.P * times
        means = times * sp.ones(times.rows, 1)
        mean = sp.Add(*weighted)
        variance = 2 * dot(list(weighted), list(means)) - mean**2
        ended = weighted * self._visits * self._only_counted
        return self._correlation(ended, self.P * means, mean, variance, lag)

    @declares(*at_lag("S"), steady=False)
    def _service_correlation(self, lag: sp.Expr) -> sp.Expr:
        service, means = self.service_time(), sp.Matrix([law.mean() for law in self.service])
        weighted = sp.Matrix([products(list(self._customers), list(means))])
        mean = sp.Add(*weighted)
        return self._correlation(weighted, self._next * means, mean, service.variance(), lag)

    @property
    def _only_counted(self) -> sp.Matrix:
        return sp.diag(*map(int, self.counted))

    @property
    def _customers(self) -> sp.Matrix:
        """The distribution of a customer's state."""
        shares = products(self.states, list(map(int, self.counted)))
        return sp.Matrix([shares]) / (1 if all(self.counted) else sp.Add(*shares))

    @cached_property
    def _next(self) -> sp.Matrix:
        """The transition matrix from one customer's state to the next customer's."""
        return self.P if all(self.counted) else self.P * self._visits * self._only_counted

    def _correlation(
        self, first: sp.Matrix, following: sp.Matrix, mean: sp.Expr, variance: sp.Expr, lag: sp.Expr
    ) -> sp.Expr:
        """`first` is E[X₀; its customer's state], and `following` is E[X₁ | that state]."""

        def apart() -> sp.Expr:
            deviations, chain = [x - mean for x in following], Table.of(self._next.tolist())
            if len(set(deviations)) == 1:
                return Correlation(sp.S.Zero, variance, variance)
            covariance = AfterSteps.of(list(first), chain, deviations, lag - 1)
            return Correlation(Fading(covariance, lag), variance, variance)

        return autocorrelation(variance, steps_apart(lag), apart)
