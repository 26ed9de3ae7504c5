"""The textbook queues, by their arrivals and their services. One of the two must be rational."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.core import constraints, inputs, limits
from symbolic.core.nodes import Shortcut
from symbolic.core.structures import S, Z, field
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw, require_law
from symbolic.laws.markovian import MAP, phases_of
from symbolic.laws.times import Gamma, PhaseType
from symbolic.queues.ages import Ages
from symbolic.queues.base import LITTLE, ServesSingly
from symbolic.queues.workload import Arrivals, ModulatedWorkload, Workload
from symbolic.recursions.recursion import StochasticRecursion
from symbolic.variables.measures import Transforms, declares

Route = Ages | Workload | ModulatedWorkload

_LONG_CHAIN = 20
"""From so many equal phases on, the null vectors of the matrix are too skewed for float64."""


class SingleServerQueue(ServesSingly):
    """One server, in order of arrival. `arrivals` and `service` are each a law or a `MAP`.

    A law of the arrivals is that of the time between them. `queue_length("arrival")` is what a
    customer finds, with those ahead of it in its own batch.

    >>> from symbolic import Deterministic, Exponential
    >>> SingleServerQueue(Exponential(rate="1/2"), Deterministic(1)).waiting_time().mean().doit()
    1/2
    """

    arrivals: TimeLaw | MAP = field(0)
    service: TimeLaw | MAP = field(1)

    parameters = ("arrivals", "service")
    epochs = ("arbitrary", "departure", "arrival")

    def __new__(cls, arrivals: Any, service: Any) -> SingleServerQueue:
        arrivals, service = _side(arrivals, "arrivals"), _side(service, "service")
        if isinstance(service, MAP) and len(service.tables) > 2:
            raise ModelError(
                "service must be a MAP without batches, since one customer is served at a time; "
                "for services in groups use BulkServiceQueue"
            )
        if isinstance(arrivals, TimeLaw) and arrivals.mean() == 0:
            raise ModelError("arrivals: the time between arrivals is always 0")
        queue: SingleServerQueue = sp.Basic.__new__(cls, arrivals, service)
        queue._route  # noqa: B018
        return queue

    @cached_property
    def _route(self) -> Route:
        """The equations stand on the side with fewer phases, and rather on a true Markov chain."""
        arrivals, service = self.arrivals, self.service
        if isinstance(arrivals, MAP):
            if isinstance(service, MAP):
                return ModulatedWorkload(arrivals, service)
            return Workload(Arrivals.of_map(arrivals), service)
        if isinstance(service, MAP):
            hidden, ending = service.D
            return Ages(arrivals, hidden, ending, self.load(), sp.S.Zero)
        gaps = phases_of(arrivals)
        work = None if gaps and gaps.size == 1 else phases_of(service)
        if work and work.size and (not gaps or work.cost < gaps.cost):
            return Ages(arrivals, work.rates, work.restarts, self.load(), work.atom)
        if gaps:
            return Workload(Arrivals.of_renewals(gaps, arrivals.mean()), service)
        raise ModelError(
            f"neither {arrivals} nor {service} has a rational transform, of at most "
            f"{limits.STATES} phases, and one of the two must. Replace one by an Exponential, "
            "an Erlang, a PhaseType or a MAP that is fitted to it"
        )

    @cached_property
    def _scalar_wait(self) -> sp.Expr | None:
        """From one scalar equation, where a long chain of phases would make the matrix slow."""
        sides = self.arrivals, self.service
        if any(isinstance(x, MAP) for x in sides):
            return None
        rational = [x for x in sides if phases_of(x)]
        if not all(isinstance(x, Gamma) and x.shape >= _LONG_CHAIN for x in rational):
            return None
        wait, gap, work = sp.symbols("W A S", cls=sp.Dummy)
        step, draws = sp.Max(wait + work - gap, 0), {gap: self.arrivals, work: self.service}
        return StochasticRecursion(wait, step, draws, kind="lst").random_variable().expression

    @property
    def equation(self) -> MatrixEquation:
        """The equation whose zeros fix the unknowns."""
        equation: MatrixEquation = constraints.remembered(self._route.equation, self)
        return equation

    @property
    def _arrival_rate(self) -> sp.Expr:
        return self.arrivals.rate() if isinstance(self.arrivals, MAP) else 1 / self.arrivals.mean()

    @property
    def _mean_service(self) -> sp.Expr:
        return 1 / self.service.rate() if isinstance(self.service, MAP) else self.service.mean()

    @declares("rho", r"\rho", steady=False)
    def _load(self) -> sp.Expr:
        return self._arrival_rate * self._mean_service

    @declares("S", argument=S, steady=False)
    def _service_time(self) -> Transforms:
        service = self.service
        if isinstance(service, MAP):
            starts = sp.Matrix([service.shares]) * service.D[1] / service.rate()
            service = PhaseType(starts.applyfunc(sp.cancel), service.D[0])
        return Transforms(service.expression)

    @declares("W", argument=S)
    def _waiting_time(self) -> Transforms:
        if self._scalar_wait is not None:
            return Transforms(self._scalar_wait, rests_on=_LINDLEY)
        return Transforms(self._route.wait, rests_on=self._route.basis)

    @declares("T", argument=S)
    def _sojourn_time(self) -> Transforms:
        mean = self.waiting_time().mean() + self._mean_service
        if self._scalar_wait is not None:
            return Transforms(self._scalar_wait * self._service_time().total, mean=mean)
        return Transforms(self._route.sojourn, mean=mean)

    @declares("L", argument=Z)
    def _length_at_arbitrary(self) -> Transforms:
        mean = Shortcut(LITTLE, self._arrival_rate * self.sojourn_time().mean())
        return Transforms(self._route.length, mean=mean)

    @declares("L^a", r"L^{\mathrm{a}}", Z)
    def _length_at_arrival(self) -> Transforms:
        return Transforms(self._route.length_found)

    @declares("L^d", r"L^{\mathrm{d}}", Z)
    def _length_at_departure(self) -> Transforms:
        return Transforms(self._route.length_found, rests_on=_CROSSINGS)


_LINDLEY = "Lindley's recursion, in which the wait is the last sojourn less a gap, or else 0"
_CROSSINGS = "the balance of steps up and down, by which departures leave what arrivals find"


def _side(value: Any, name: str) -> TimeLaw | MAP:
    if isinstance(value, MAP):
        return value
    if inputs.is_sequence(value) or isinstance(value, int | float):
        hint = "MAP(D0, D1)" if inputs.is_sequence(value) else "Exponential(rate=...)"
        raise ModelError(
            f"{name} must be the law of a time or a MAP, not {inputs.show(value)}; write {hint}"
        )
    return require_law(value, TimeLaw, name)
