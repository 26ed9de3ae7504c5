"""The departure process of the semi-Markov queue with single arrivals (Magalhães, 1988).

A departure's type is the type j that its service leads to. The row x(z) is the transform of the
number that it leaves behind, by type; u = x(0) and π = x(1). If it leaves nobody, the next service
waits for an arrival, which takes a time with transform φ(s) = λ/(λ + s).
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factored
from symbolic.calculus.exact import Exact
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
    Epochs,
    LevelledEpochs,
    MeanCount,
    by_exponentials,
    exponential_mean,
)
from symbolic.renewal.lags import AfterSteps, Fading, autocorrelation
from symbolic.renewal.process import (
    JOINT,
    MarkovRenewalProcess,
    at_lag,
    joint_cdf,
    lag_cdf,
    lag_correlation,
    mapped,
    part,
    row_times,
    steps_apart,
    times_apart,
    two_times,
    up_to,
    with_arrivals,
    without_column,
)
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.quantities import Correlation, Probability
from symbolic.variables.random_variable import RandomVariable

MOST_ARRIVALS = 50
"""In one service of a block of the kernel, and so the lag of a joint distribution of intervals.

Each takes one more derivative of the services' transforms.
"""

BURKE = "Burke's theorem"
_BALANCE = "the balance of arrivals and departures"


class Departures(ServesSingly):
    """The measures that `SemiMarkovQueue` has for its departures.

    Time starts at a departure in steady state, which is not counted.
    """

    def service_correlation(self, lag: Any) -> sp.Expr:
        """The correlation of two service times that are `lag` customers apart."""
        self.G  # noqa: B018
        return Characteristic(self, "service_correlation", steps_apart(lag))

    def service_joint_cdf(self, t1: Any, t2: Any, lag: Any = 1) -> sp.Expr:
        """The chance that a service takes at most t1, and the one `lag` customers on at most t2."""
        self.G  # noqa: B018
        return Characteristic(self, "service_joint_cdf", *times_apart(t1, t2, lag))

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

    def interdeparture_joint_cdf(self, t1: Any, t2: Any, lag: Any = 1) -> sp.Expr:
        """The chance that an interval is at most t1, and the one `lag` departures on at most t2."""
        self._require_single_arrivals()
        return joint_cdf(self, t1, t2, lag, MOST_ARRIVALS)

    def departure_kernel(self, before: Any, after: Any, t: Any = None) -> sp.ImmutableMatrix:
        """One block of the kernel of the length and the type, from departure to departure.

        Entry (i, j) is the chance that a departure of type i, which leaves `before` customers, is
        followed within t by one of type j that leaves `after`. Without t, it is at any time.
        """
        self._require_single_arrivals()
        levels = inputs.integer(before, "before"), inputs.integer(after, "after")
        if (arrivals := levels[1] - max(levels[0] - 1, 0)) > MOST_ARRIVALS:
            raise ModelError(
                f"this block takes {arrivals} arrivals in one service; the limit is {MOST_ARRIVALS}"
            )
        name, times = ("step", []) if t is None else ("timed_step", [inputs.number(t, "t")])
        return sp.ImmutableMatrix(
            self.size, self.size, lambda i, j: Characteristic(self, name, *levels, i, j, *times)
        )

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
                self.size, [([_interval(idle, self._one_law)] * self.size, self.chain)]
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

    def _block(self, before: int, after: int) -> Layered:
        """The transform of the time between departures that leave these numbers behind."""
        if (arrivals := after - max(before - 1, 0)) < 0:
            return self.G.scaled(0)
        serving = mapped(self.G, lambda f: with_arrivals(f, self.arrival_rate, arrivals))
        return serving if before else serving.scaled(self._idle)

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
                self.one_step_projection().interval(j).expression, mean=mean, rests_on=BURKE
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
        if lag != 0 and self._is_memoryless:
            return Shortcut(BURKE, self.one_step_projection().interval_correlation(lag))
        if lag != 0 and self._untyped is not None:
            return self._untyped.interdeparture_correlation(lag)
        variance = self.interdeparture_time().variance()
        return autocorrelation(variance, steps_apart(lag), lambda: self._apart(variance, lag))

    def _apart(self, variance: sp.Expr, lag: sp.Expr) -> sp.Expr:
        """E[D z^X; J] for the first interval, carried on to the start of the other."""
        rate = self.arrival_rate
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

    @declares(*two_times("G"), steady=False)
    def _service_joint_cdf(self, t1: sp.Expr, t2: sp.Expr, lag: sp.Expr) -> sp.Expr:
        return lag_cdf(self.chain, self.G, t1, t2, lag)

    @declares("Q_#0@2,#1@3", r"Q_{#0\,@2,\,#1\,@3}", steady=False)
    def _step(self, before: sp.Integer, after: sp.Integer, i: sp.Integer, j: sp.Integer) -> sp.Expr:
        return part(self._block(int(before), int(after)).tolist()[i][j]).transform(0)

    @declares("Q_#0@2,#1@3(#4)", r"Q_{#0\,@2,\,#1\,@3}(#4)", steady=False)
    def _timed_step(
        self, before: sp.Integer, after: sp.Integer, i: sp.Integer, j: sp.Integer, t: sp.Expr
    ) -> sp.Expr:
        return up_to(self._block(int(before), int(after)), t).tolist()[i][j]

    @declares(*JOINT)
    def _joint_cdf(self, t1: sp.Expr, t2: sp.Expr) -> sp.Expr:
        return self._lagged_cdf(t1, t2, sp.S.One)

    @declares(*two_times("D"))
    def _lagged_cdf(self, t1: sp.Expr, t2: sp.Expr, lag: sp.Expr) -> sp.Expr:
        """The later interval has an idle spell if the departure before it leaves nobody.

        For that, the first interval must leave fewer than `lag`, so only so many levels matter.
        """
        if self._untyped is not None:
            return self._untyped.interdeparture_joint_cdf(t1, t2, lag)
        steps, length = inputs.integer(lag, "lag", 1, MOST_ARRIVALS), self.queue_length("departure")
        types = range(self.size)
        levels = [self._empty] + [
            [length.joint(i).pmf(n) for i in types] for n in range(1, steps + 1)
        ]

        def ended(after: int) -> list[sp.Expr]:
            """By type, the chance that the first interval ends by t1 and leaves so many."""
            rows = [
                row_times(levels[n], up_to(self._block(n, after), t1)) for n in range(after + 2)
            ]
            return [sp.Add(*column) for column in zip(*rows, strict=True)]

        waiting = [p - u for p, u in zip(self.types, self._empty, strict=True)]
        delayed = self.G.scaled(self._idle)
        at_once, after_idling = (
            row_times(row, up_to(G, t1)) for row, G in ((waiting, self.G), (self._empty, delayed))
        )
        first = list(map(sp.Add, at_once, after_idling))
        busy, idle = (up_to(G, t2).row_sums() for G in (self.G, delayed))
        if steps == 1:
            whole, emptied = dot(first, busy), ended(0)
        else:
            rows = [ended(n) for n in range(steps)]
            start = [sp.Add(*(row[j] * Z**n for n, row in enumerate(rows))) for j in types]
            whole = AfterSteps.of(first, self.chain, busy, lag - 1)
            emptied = list(Recurrence.of(start, self.A, Z - 1, lag - 1).entries(0))
        return whole + dot(emptied, [x - y for x, y in zip(idle, busy, strict=True)])


@lru_cache(maxsize=256)
def _interval(idle: sp.Expr, service: sp.Expr) -> sp.Expr:
    """Kept, since a sweep over the chain or the time asks for the same one at every point."""
    return factored(idle * service)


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
        return Characteristic(
            self.model, "type_interval_cdf", *self.parameters, inputs.number(x, "x")
        )

    def sf(self, x: Any) -> Any:
        if inputs.is_sequence(x):
            return [self.sf(each) for each in x]
        return 1 - self.cdf(x) if self.model.G.has(sp.exp) else super().sf(x)
