"""The queue that serves exactly r at a time, and waits for them (Dshalalow and Russell, 1992).

From a departure that leaves i behind until the next one, arrivals have the rate λ_i and the service
has the transform β_i. The unknowns are p_0, …, p_N, up to the last level N that differs from the
rest, and x(z) = Σ p_(N+1+k) z^k holds the others.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.core import inputs, limits
from symbolic.core.constraints import remembered
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Shortcut
from symbolic.core.structures import S, Z, field
from symbolic.equations.matrix import MatrixEquation, steady_equation, transient_equation
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw, require_law
from symbolic.queues.base import LITTLE, Queue, dot, points_to_single_server
from symbolic.renewal.process import part, with_arrivals
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.random_variable import RandomVariable


class BulkServiceQueue(Queue):
    """A server that takes `capacity` customers at once.

    `levels` = {i: (rate, law)} gives the arrival rate and the service that follow a departure
    which leaves i behind, where they differ from `arrival_rate` and `service`.

    >>> from symbolic import Deterministic
    >>> BulkServiceQueue(capacity=5, arrival_rate=4, service=Deterministic(1)).load().doit()
    4/5
    """

    parameters = ("capacity", "arrival_rate", "service", "levels")

    @points_to_single_server
    def __new__(
        cls, capacity: Any, arrival_rate: Any, service: Any, levels: Any = None
    ) -> BulkServiceQueue:
        return sp.Basic.__new__(
            cls,
            sp.Integer(inputs.integer(capacity, "capacity", 1, limits.STATES)),
            inputs.positive(arrival_rate, "arrival_rate"),
            require_law(service, TimeLaw, "service"),
            _levels(levels),
        )

    _capacity: sp.Integer = field(0)
    arrival_rate: sp.Expr = field(1)
    service: TimeLaw = field(2)
    _level_table: sp.Tuple = field(3)

    @property
    def capacity(self) -> int:
        return int(self._capacity)

    @cached_property
    def levels(self) -> Mapping[int, tuple[sp.Expr, TimeLaw]]:
        return {int(i): (rate, law) for i, (rate, law) in self._level_table}

    def waiting_time(self) -> RandomVariable:
        """From a customer's arrival to the start of its service. With levels, only its mean."""
        return (MeanOnly if self._has_levels else Measure)(self, "waiting_time")

    def sojourn_time(self) -> RandomVariable:
        """From a customer's arrival to its departure. With levels, only its mean."""
        return (MeanOnly if self._has_levels else Measure)(self, "sojourn_time")

    def cycle_kernel(self, start: Any, length: Any, t: Any) -> sp.Expr:
        """The chance that `length` are present, and none has left, a time t after a departure.

        That departure left `start` behind. The queue need not be stable.
        """
        levels = [
            inputs.integer(x, name, 0, limits.STEPS)
            for x, name in ((start, "start"), (length, "length"))
        ]
        return Characteristic(self, "cycle_kernel", *levels, inputs.nonnegative(t, "t"))

    def mean_service_cycle(self) -> sp.Expr:
        """The mean time between departures."""
        return Characteristic(self, "mean_service_cycle")

    def arrival_intensity(self) -> sp.Expr:
        """The long-run number of arrivals in a unit of time."""
        return Characteristic(self, "arrival_intensity")

    def idle_period(self) -> RandomVariable:
        """From a departure that leaves too few until there are enough."""
        return Measure(self, "idle_period")

    def mean_busy_period(self) -> sp.Expr:
        """The mean time from the end of an idle period to the start of the next."""
        return Characteristic(self, "mean_busy_period")

    # The model.

    @property
    def _top(self) -> int:
        return max(self.capacity - 1, *self.levels, 0)

    @property
    def _has_levels(self) -> bool:
        return any(x != (self.arrival_rate, self.service) for x in self.levels.values())

    def _level(self, i: int) -> tuple[sp.Expr, TimeLaw]:
        return self.levels.get(i, (self.arrival_rate, self.service))

    def _arrivals(self, i: int) -> sp.Expr:
        """K_i(z), for the arrivals during the service that follows level i."""
        rate, law = self._level(i)
        return law.formula(rate * (1 - Z))

    def _lacking(self, i: int) -> int:
        return max(0, self.capacity - i)

    @cached_property
    def equation(self) -> MatrixEquation:
        """Q' = max(0, Q − r) + arrivals, in transforms, with the levels up to N on the right."""
        r, beyond = self.capacity, self._top + 1
        M = Layered.diagonal([Z ** (beyond - r) * (Z**r - self._arrivals(beyond))])
        rows = [Z ** max(0, i - r) * self._arrivals(i) - Z**i for i in range(beyond)]
        R = Layered.of(1, [(rows, Table.of([[sp.S.One]] * beyond))])
        return remembered(steady_equation(Z, M, ("x", "p"), R=R, boundary_weight=1), self)

    def _average(self, value: Callable[[int], sp.Expr], z: sp.Expr = sp.S.One) -> sp.Expr:
        """Σ p_i value(i), for a value that grows by the factor z from level to level above N."""
        p = self.equation.unknowns
        return dot(p, [value(i) for i in range(len(p))]) + self.equation.total(z) * value(len(p))

    @property
    def _mean_service(self) -> sp.Expr:
        if not self._has_levels:
            return self.service.mean()
        return self._average(lambda i: self._level(i)[1].mean())

    @property
    def _idle_share(self) -> sp.Expr:
        return sp.Add(*self.equation.unknowns[: self.capacity])

    @cached_property
    def _last_wait(self) -> MatrixEquation:
        """The wait of the customer who completes a group, where there are no levels.

        Those who arrive in that wait are the ones left waiting as the group's service starts, so
        this is the queue's equation for them at z = 1 − s/λ.
        """
        r, z = self.capacity, 1 - S / self.arrival_rate
        source = dot(self.equation.unknowns[:r], [z**r - z**i for i in range(r)])
        M = Layered.diagonal([z**r - self.service.expression])
        return steady_equation(S, M, ("w", "p"), source=[source])

    @cached_property
    def _last_sojourn(self) -> MatrixEquation:
        """Entry k is E[e^(−sT); k arrive in T], for that customer's sojourn T and k < r − 1.

        The transform of T is w·β. At s + λ − λy, the equation for it is one for each power of y.
        """
        r, rate, p = self.capacity, self.arrival_rate, self.equation.unknowns
        powers = range(r - 1)

        def of_power(n: int, k: int) -> sp.Expr:
            """The coefficient of y^k in z^n, where z is now y − s/λ."""
            return sp.binomial(n, k) * (-S / rate) ** (n - k) if k <= n else sp.S.Zero

        service = [with_arrivals(self.service.expression, rate, k) for k in powers]
        right = [dot(p[:r], [of_power(r, k) - of_power(i, k) for i in range(r)]) for k in powers]
        shifts = [
            Table.of([[sp.Integer(j - i == k) for j in powers] for i in powers]) for k in powers
        ]
        layers = [([of_power(r, k) - service[k]] * (r - 1), shifts[k]) for k in powers]
        source = [dot(right[: k + 1], service[k::-1]) for k in powers]
        return transient_equation(S, Layered.of(r - 1, layers), ("c", "p"), source=source)

    # The measures.

    @declares("rho", r"\rho", steady=False)
    def _load(self) -> sp.Expr:
        return self.arrival_rate * self.service.mean() / self.capacity

    @declares("Q", argument=Z)
    def _length_at_departure(self) -> Transforms:
        return Transforms(self._average(lambda i: Z**i, Z))

    @declares("Q^arb", r"Q^{\mathrm{arb}}", Z)
    def _length_at_arbitrary(self) -> Transforms:
        """A cycle spends a mean time 1/λ_i at each length that an arrival leaves during it."""

        def time_spent(i: int) -> sp.Expr:
            return (Z**i - Z ** max(i, self.capacity) * self._arrivals(i)) / self._level(i)[0]

        return Transforms(self._average(time_spent, Z) / ((1 - Z) * self.mean_service_cycle()))

    @declares("W", argument=S)
    def _waiting_time(self) -> Transforms:
        """A wait is the longer of two times: to clear the full groups, and to fill one's own.

        The first is the work at an arbitrary time (PASTA). It falls short for those who find the
        server idle, and for those whom a departure leaves in a group that still lacks some. These
        last came at uniform times during the sojourn T of the last customer of the group before.
        """
        r, rate, p = self.capacity, self.arrival_rate, self.equation.unknowns
        last, gap = self._last_wait.total(S), rate / (rate + S)
        idle = sum(sp.Add(*p[: k + 1]) * gap ** (r - 1 - k) for k in range(r))
        busy = last * (1 - self.service.expression)
        for k, counted in enumerate(self._last_sojourn.entries(S) if r > 1 else ()):
            busy -= (p[k] - counted) * (1 - gap ** (r - 1 - k))
        return Transforms(
            (idle + rate * busy / S) / r, mean=self._mean_sojourn - self._mean_service
        )

    @declares("T", argument=S)
    def _sojourn_time(self) -> Transforms:
        total = self._waiting_time().total * self.service.expression
        return Transforms(total, mean=self._mean_sojourn)

    @property
    def _mean_sojourn(self) -> sp.Expr:
        rate = self.arrival_intensity() if self._has_levels else self.arrival_rate
        return Shortcut(LITTLE, self.queue_length().mean() / rate)

    @declares("K_#0,#1(#2)", "K_{#0,#1}(#2)", steady=False)
    def _cycle_kernel(self, start: sp.Integer, length: sp.Integer, t: sp.Expr) -> sp.Expr:
        """The arrivals that the group lacks come first, and the others while its service lasts."""
        (rate, law), lacking = self._level(int(start)), self._lacking(int(start))
        arrived, t = int(length - start), inputs.nonnegative(t, "t")
        if arrived < 0:
            return sp.S.Zero
        poisson = sp.exp(-rate * t) * (rate * t) ** arrived / sp.factorial(arrived)
        if arrived < lacking:
            return poisson
        if not lacking:
            return poisson * law.sf(t)
        lasting = with_arrivals((1 - law.expression) / S, rate, arrived - lacking)
        return part((rate / (rate + S)) ** lacking * lasting).pdf(t)

    @declares("C")
    def _mean_service_cycle(self) -> sp.Expr:
        return self._average(
            lambda i: self._lacking(i) / self._level(i)[0] + self._level(i)[1].mean()
        )

    @declares("kappa", r"\kappa")
    def _arrival_intensity(self) -> sp.Expr:
        arrivals = self._average(
            lambda i: self._lacking(i) + self._level(i)[0] * self._level(i)[1].mean()
        )
        return arrivals / self.mean_service_cycle()

    @declares("I", argument=S)
    def _idle_period(self) -> Transforms:
        waits = [(1 + S / self._level(i)[0]) ** -self._lacking(i) for i in range(self.capacity)]
        return Transforms(dot(self.equation.unknowns[: self.capacity], waits) / self._idle_share)

    @declares("E[B]", r"\mathbb{E}[B]")
    def _mean_busy_period(self) -> sp.Expr:
        return self._mean_service / self._idle_share


class MeanOnly(Measure):
    """A customer's time in a queue with levels, where Little's law gives the mean."""

    @property
    def expression(self) -> sp.Expr:
        raise ModelError(
            f"with levels, {self} has only its mean(); its distribution and higher moments are "
            "derived for a queue without levels"
        )


def _levels(levels: Any) -> sp.Tuple:
    if levels is None or isinstance(levels, sp.Tuple):
        pairs = list(levels or ())
    elif isinstance(levels, Mapping):
        pairs = list(levels.items())
    else:
        raise ModelError(
            f"levels must be a dictionary {{i: (rate, law)}}, not {inputs.show(levels)}"
        )
    found = {}
    for key, value in pairs:
        i = inputs.integer(key, "levels: a queue length", 0, limits.STATES)
        rate, law = inputs.sequence(value, f"levels: the (rate, law) of level {i}", 2)
        law = require_law(law, TimeLaw, f"levels: the law of level {i}")
        if i in found:
            raise ModelError(f"levels: level {i} is given twice")
        if law.mean() is sp.oo:
            raise ModelError(f"levels: the law of level {i} must have a finite mean")
        found[i] = sp.Tuple(inputs.positive(rate, f"levels: the rate of level {i}"), law)
    return sp.Tuple(*(sp.Tuple(i, found[i]) for i in sorted(found)))
