"""The departure process of the semi-Markov queue with single arrivals (Magalhães, 1988).

A departure's type is the type j that its service leads to. The row x(z) is the transform of the
number that it leaves behind, by type; u = x(0) and π = x(1). If it leaves nobody, the next service
waits for an arrival, which takes a time with transform φ(s) = λ/(λ + s).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.algebra.exact import Exact
from symbolic.algebra.factoring import factored
from symbolic.core import inputs
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.nodes import Shortcut
from symbolic.core.structures import S, Z
from symbolic.equations.matrix import transient_equation
from symbolic.equations.recurrence import Recurrence
from symbolic.errors import ModelError
from symbolic.queues.base import ServesSingly, dot, products
from symbolic.renewal.counts import (
    Count,
    CountCorrelation,
    CountCovariance,
    Epochs,
    LevelledEpochs,
    MeanCount,
    by_exponentials,
    count_pair,
    exponential_mean,
)
from symbolic.renewal.lags import AfterSteps, Fading
from symbolic.renewal.process import (
    JOINT,
    MEAN,
    VARIANCE,
    MarkovRenewalProcess,
    at_lag,
    lag_correlation,
    mapped,
    of_two_counts,
    part,
    row_times,
    steps_apart,
    up_to,
    without_column,
)
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.quantities import Correlation, Probability
from symbolic.variables.random_variable import RandomVariable

_BURKE = "Burke's theorem"
_BALANCE = "the balance of arrivals and departures"


class Departures(ServesSingly):
    """The measures that `SemiMarkovQueue` has for its departures.

    Time starts at a departure in steady state, which is not counted.
    """

    def service_correlation(self, lag: Any) -> sp.Expr:
        """The correlation of two service times that are `lag` customers apart."""
        self.G  # noqa: B018
        return Characteristic(self, "service_correlation", steps_apart(lag))

    def interdeparture_time(self, of_type: Any = None) -> RandomVariable:
        """The time between two departures, by the later one's type; or between two of one type."""
        self._require_single_arrivals()
        if of_type is None:
            return Interval(self, "interdeparture_time")
        return TypeInterval(self, "type_interval", inputs.state(of_type, self.size, "type"))

    def interdeparture_correlation(self, lag: Any) -> sp.Expr:
        """The correlation of two intervals between departures that are `lag` apart."""
        self._require_single_arrivals()
        return Characteristic(self, "interdeparture_correlation", steps_apart(lag))

    def interdeparture_joint_cdf(self, t1: Any, t2: Any) -> sp.Expr:
        """The chance that an interval between departures is at most t1 and the next at most t2."""
        self._require_single_arrivals()
        return Characteristic(self, "joint_cdf", inputs.number(t1, "t1"), inputs.number(t2, "t2"))

    def departure_count(self, j: Any, t: Any) -> Count:
        """M_j(t), the number of departures of type j in (0, t]. It has a mean and a variance."""
        self._require_single_arrivals()
        return Count(self, j, t)

    def departure_covariance(self, j: Any, k: Any, t: Any, lag: Any = 0) -> sp.Expr:
        """Cov(M_j(t), M_k(t + lag)).

        >>> from symbolic import Exponential, SemiMarkovQueue
        >>> queue = SemiMarkovQueue(1, [[0, 1], [1, 0]], Exponential(rate=2))
        >>> queue.departure_covariance(0, 1, sp.Symbol("t", positive=True)).doit()
        t/4 - 1/8 + exp(-2*t)/8
        """
        self._require_single_arrivals()
        return Characteristic(self, "count_covariance", *count_pair(self.size, j, k, t, lag))

    def departure_correlation(self, j: Any, k: Any, t: Any, lag: Any = 0) -> sp.Expr:
        """The correlation of M_j(t) and M_k(t + lag)."""
        self._require_single_arrivals()
        return Characteristic(self, "count_correlation", *count_pair(self.size, j, k, t, lag))

    def one_step_projection(self) -> MarkovRenewalProcess:
        """The process that has the departures' types and single intervals, but forgets the queue.

        It is the departure process if all services are exponential with one rate. Otherwise it is
        only an approximation, and no other measure uses it.
        """
        self._require_single_arrivals()
        types = [Characteristic(self, "type_share", i) for i in range(self.size)]
        if self._is_memoryless:
            idle = self._after_idling(1 - self.arrival_rate * exponential_mean(self._one_law))
            kernel = Layered.of(
                self.size, [([factored(idle * self._one_law)] * self.size, self.chain)]
            )
        else:
            idling = [self._after_idling(u / p) for u, p in zip(self._empty, types, strict=True)]
            kernel = Layered.of(self.size, [(products(idling, f), c) for f, c in self.G.layers])
        return MarkovRenewalProcess(self.chain, kernel, sp.Tuple(*types))

    def _require_single_arrivals(self) -> None:
        self.arrival_rate  # noqa: B018
        if self.batch.expression != Z:
            raise ModelError(
                "the departure process is derived for single arrivals only, but this queue has "
                f"batch={self.batch}"
            )

    # The model.

    @cached_property
    def _one_law(self) -> Any:
        """The transform of a service, if it is the same for all transitions."""
        laws = {f for f in self.G.functions if f != 0}
        if len(laws) > 1 and None not in (means := {exponential_mean(f) for f in laws}):
            laws = {1 / (1 + mean * S) for mean in means}
        return laws.pop() if len(laws) == 1 else None

    @cached_property
    def _is_memoryless(self) -> bool:
        """Then the number left behind is independent of all earlier departures (Burke)."""
        return self._one_law is not None and exponential_mean(self._one_law) is not None

    @cached_property
    def _untyped(self) -> Any:
        """With one law, the types are independent of the rest, which is an M/G/1 queue."""
        if self.size == 1 or self._one_law is None:
            return None
        return self.func(self.arrival_rate, [[1]], self.service[0][self.chain.nonzero[0][0][0]])

    def _by_type(self, row: Any) -> list[sp.Expr]:
        """A row of the steady state, given as a function of the queue."""
        if self._untyped is None:
            return list(row(self))
        return [p * row(self._untyped)[0] for p in self.types]

    @cached_property
    def _empty(self) -> list[sp.Expr]:
        return self._by_type(lambda queue: queue.equation.unknowns)

    @cached_property
    def _left(self) -> list[sp.Expr]:
        return self._by_type(lambda queue: queue.queue_length("departure").parts)

    @property
    def _idle(self) -> sp.Expr:
        return self.arrival_rate / (self.arrival_rate + S)

    def _after_idling(self, chance: sp.Expr) -> sp.Expr:
        return 1 - chance + chance * self._idle

    def _shifted(self, shift: sp.Expr) -> Layered:
        return self.kernel(lambda law: law.formula(S + shift))

    def _epochs(self, start: Sequence[sp.Expr], last: Sequence[sp.Expr] = ()) -> Epochs:
        return LevelledEpochs.of(self.G, start, self.arrival_rate, last=last)

    def _after_type(self, j: sp.Integer) -> list[sp.Expr]:
        return [x / self.types[j] if i == j else sp.S.Zero for i, x in enumerate(self._left)]

    # The measures.

    @declares("pi_@0", r"\pi_{@0}")
    def _type_share(self, i: sp.Integer) -> sp.Expr:
        return self.types[i]

    @declares(*at_lag("G"), steady=False)
    def _service_correlation(self, lag: sp.Expr) -> sp.Expr:
        return lag_correlation(self.service_time(), self.chain, self.G, lag)

    @declares("D", argument=S)
    def _interdeparture_time(self) -> Transforms:
        """(π − u + uφ(s)) G(s). As many leave as arrive, which gives the mean."""
        starts = [p - u + u * self._idle for p, u in zip(self.types, self._empty, strict=True)]
        total = dot(starts, self.G.row_sums())
        return Transforms(
            total, row_times(starts, self.G), Shortcut(_BALANCE, 1 / self.arrival_rate)
        )

    @declares("D^(@0)", "D^{(@0)}", S)
    def _type_interval(self, j: sp.Integer) -> Transforms:
        """w(z) sums the discounted starts of services until the next departure of type j."""
        rate, size = self.arrival_rate, self.size
        mean = Shortcut(_BALANCE, 1 / (rate * self.types[j]))
        if size == 1:
            return Transforms(self.interdeparture_time().expression, mean=mean)
        if self._is_memoryless:
            return Transforms(
                self.one_step_projection().interval(j).expression, mean=mean, rests_on=_BURKE
            )
        others = without_column(self._shifted(rate * (1 - Z)), int(j))
        M = Layered.diagonal([Z] * size) + others.scaled(-1)
        R = Layered.diagonal([Z * self._idle - 1] * size)
        starts = transient_equation(Z, M, ("y", "v"), R=R, source=self._after_type(j))
        return Transforms(row_times(starts.entries(1), self.G)[j], mean=mean)

    @declares("P(D^(@0) <= #1)", r"\mathbb{P}\left(D^{(@0)} \le #1\right)")
    def _type_interval_cdf(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        """The mean count of type j, in the process that ends at the first of them."""
        if self.size == 1 or self._is_memoryless:
            return Probability(self.interdeparture_time(j), "cdf", t)
        if t.is_negative:
            return sp.S.Zero
        return MeanCount(self._epochs(self._after_type(j), last=[j]), j, t)

    @declares(*at_lag("D"))
    def _interdeparture_correlation(self, lag: sp.Expr) -> sp.Expr:
        """E[D z^X; J] for the first interval, carried on to the start of the other."""
        rate, variance = self.arrival_rate, self.interdeparture_time().variance()
        if steps_apart(lag) == 0:
            return Correlation(variance, variance, variance)
        if self._is_memoryless:
            return Shortcut(_BURKE, self.one_step_projection().interval_correlation(lag))
        if self._untyped is not None:
            return self._untyped.interdeparture_correlation(lag)
        slopes = mapped(self.A, lambda f: f.diff(Z))
        serving, idling = (
            row_times(self.equation.entries(Z), slopes),
            row_times(self._empty, self.A),
        )
        first = [(x + y) / rate for x, y in zip(serving, idling, strict=True)]
        idle_later = Recurrence.of(first, self.A, Z - 1, lag - 1).total(0) / rate
        by_type = [self.interdeparture_time().joint(j).mean() for j in range(self.size)]
        services = self.kernel(lambda law: law.mean()).row_sums()
        product = AfterSteps.of(by_type, self.chain, services, lag - 1) + idle_later
        return Correlation(Fading(product - 1 / rate**2, lag), variance, variance)

    @declares(*JOINT)
    def _joint_cdf(self, t1: sp.Expr, t2: sp.Expr) -> sp.Expr:
        """The second interval has an idle spell if the first leaves nobody."""
        if self._untyped is not None:
            return self._untyped.interdeparture_joint_cdf(t1, t2)
        length, idle = self.queue_length("departure"), self._idle

        def ended(waiting: Sequence[sp.Expr], G: Layered) -> list[sp.Expr]:
            """By type, the chance that the first interval has ended by t1."""
            direct = row_times(waiting, up_to(G, t1))
            return list(map(sp.Add, direct, row_times(self._empty, up_to(G.scaled(idle), t1))))

        first = ended([p - u for p, u in zip(self.types, self._empty, strict=True)], self.G)
        alone = [length.joint(i).pmf(1) for i in range(self.size)]
        emptied = ended(alone, self._shifted(self.arrival_rate))
        busy = [x - y for x, y in zip(first, emptied, strict=True)]
        direct, delayed = (up_to(G, t2).row_sums() for G in (self.G, self.G.scaled(idle)))
        return dot(busy, direct) + dot(emptied, delayed)

    @declares(*MEAN)
    def _count_mean(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        if self._is_memoryless:
            return Shortcut(_BURKE, self.one_step_projection().count(j, t).mean())
        return MeanCount(self._epochs(self._left), j, inputs.nonnegative(t, "t"))

    @declares(*VARIANCE)
    def _count_variance(self, j: sp.Integer, t: sp.Expr) -> sp.Expr:
        return self.departure_covariance(j, j, t)

    @declares(*of_two_counts("Cov"))
    def _count_covariance(self, *pair: sp.Expr) -> sp.Expr:
        if self._is_memoryless:
            return Shortcut(_BURKE, self.one_step_projection().covariance(*pair))
        return CountCovariance(self._epochs(self._left), *count_pair(self.size, *pair))

    @declares(*of_two_counts("Corr"))
    def _count_correlation(self, j: sp.Expr, k: sp.Expr, t: sp.Expr, lag: sp.Expr) -> sp.Expr:
        counts = self.departure_count(j, t), self.departure_count(k, t + lag)
        covariance = self.departure_covariance(j, k, t, lag)
        return CountCorrelation(covariance, *(x.variance() for x in counts))


class Interval(Measure):
    """The time between two departures."""

    def _probability(self, kind: str, at: Any, name: str) -> Any:
        found = super()._probability(kind, at, name)
        return IntervalProbability(*found.args) if isinstance(found, Probability) else found


class IntervalProbability(Probability):
    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        """Law by law, since the partial fractions of the whole sum stall on many symbols."""
        queue = self.subject.model

        def by_row(kernel: Layered) -> list[sp.Expr]:
            return mapped(kernel, lambda f: Probability(part(f), self.kind, self.at)).row_sums()

        busy = [p - u for p, u in zip(queue.types, queue._empty, strict=True)]
        direct, delayed = by_row(queue.G), by_row(queue.G.scaled(queue._idle))
        formula = calculus.number(dot(busy, direct) + dot(queue._empty, delayed))
        return by_exponentials(formula, self.at) if self.at.is_Symbol else formula


class TypeInterval(Measure):
    """The time between two departures of one type.

    Its delays are tangled with the zeros of its equation, so its distribution comes from the
    counts, whose method is exact at a kink.
    """

    def cdf(self, x: Any) -> Any:
        if inputs.is_sequence(x):
            return [self.cdf(each) for each in x]
        return Characteristic(self.model, "type_interval_cdf", self.args[2], inputs.number(x, "x"))

    def sf(self, x: Any) -> Any:
        if inputs.is_sequence(x):
            return [self.sf(each) for each in x]
        return 1 - self.cdf(x) if self.model.G.has(sp.exp) else super().sf(x)
