"""The correlated M/G/1 queue (Boxma and Combé, 1993).

Work gathers behind a gate, as an inflow with exponent φ. After an exponential time σ with rate γ
the gate opens, a set-up with transform v is added, and the whole joins the queue as one customer.
So W' = max(0, R − σ) for the sojourn time R before it, whose transform is r.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from symbolic.core import inputs
from symbolic.core.constraints import note, remembered
from symbolic.core.derivative import derivative_at
from symbolic.core.matrices import Layered
from symbolic.core.structures import S, Z, field
from symbolic.equations.iteration import IterationEquation, ProvedIteration
from symbolic.equations.matrix import steady_equation
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw, require_law
from symbolic.laws.inflows import CompoundPoisson, Inflow
from symbolic.laws.times import Deterministic, Exponential
from symbolic.queues.base import ServesSingly
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.quantities import Correlation, Exponent, Transform
from symbolic.variables.random_variable import RandomVariable, Unchecked


class WorkloadParts(NamedTuple):
    """Independent times whose sum has the law of the workload."""

    without_gate: RandomVariable
    """The workload of a queue that the inflow and the set-ups enter at once."""
    at_idle_gate: RandomVariable
    """The work behind the gate at a time when the server is idle."""


class SojournParts(NamedTuple):
    """Independent times whose sum has the law of a sojourn."""

    without_gate: RandomVariable
    gathered: RandomVariable
    """The inflow between two openings of the gate."""
    setup: RandomVariable
    left_at_gate: RandomVariable
    """The work behind the gate as the server falls idle."""


class GatedQueue(ServesSingly):
    """A gate that opens at the rate `gate_rate`, an `inflow` behind it, and a `setup` time.

    >>> from symbolic import Drift
    >>> GatedQueue(gate_rate=2, inflow=Drift("3/5")).sojourn_time().transform(2).doit()
    2/5
    """

    parameters = ("gate_rate", "inflow", "setup")

    def __new__(cls, gate_rate: Any, inflow: Any, setup: Any = None) -> GatedQueue:
        rate, inflow = (
            inputs.positive(gate_rate, "gate_rate"),
            require_law(inflow, Inflow, "inflow"),
        )
        setup = Deterministic(0) if setup is None else require_law(setup, TimeLaw, "setup")
        return sp.Basic.__new__(cls, rate, inflow, setup)

    @classmethod
    def bivariate_exponential(
        cls, arrival_rate: Any, service_rate: Any, correlation: Any
    ) -> GatedQueue:
        """Exponential times between arrivals and services, with a correlation in [0, 1).

        The rates are those of the two marginal laws. In the density (2.6) of Boxma and Combé,
        ζ and μ are these rates divided by 1 − correlation.
        """
        rate = inputs.positive(arrival_rate, "arrival_rate")
        r = inputs.nonnegative(correlation, "correlation")
        if (r - 1).is_nonnegative:
            raise ModelError(f"correlation must be below 1, not {inputs.show(r)}")
        note(1 - r, strict=True)
        phase = Exponential(rate=inputs.positive(service_rate, "service_rate") / (1 - r))
        return cls(rate, CompoundPoisson(rate * r / (1 - r), phase), phase)

    gate_rate: sp.Expr = field(0)

    inflow: Inflow = field(1)

    setup: TimeLaw = field(2)

    def workload(self) -> RandomVariable:
        """The work behind the gate and at the server, at an arbitrary time."""
        return Measure(self, "workload")

    def workload_parts(self) -> WorkloadParts:
        """The workload as that of a queue with no gate, plus what the gate holds back."""
        return WorkloadParts(Measure(self, "without_gate"), Measure(self, "at_idle_gate"))

    def sojourn_parts(self) -> SojournParts:
        """The sojourn time as a sum of four independent times."""
        free, gathered = Measure(self, "without_gate"), Measure(self, "gathered")
        return SojournParts(free, gathered, self.setup, Measure(self, "left_at_gate"))

    def waiting_service_transform(self, s1: Any, s2: Any) -> sp.Expr:
        """E[exp(−s1·W − s2·τ)], for a customer's wait W and its own service time τ."""
        point = (inputs.number(s1, "s1", real=False), inputs.number(s2, "s2", real=False))
        return Characteristic(self, "waiting_service_transform", *point)

    def waiting_service_covariance(self) -> sp.Expr:
        """The covariance of a customer's wait and its own service time."""
        return Characteristic(self, "waiting_service_covariance")

    def arrival_service_transform(self, s1: Any, s2: Any) -> sp.Expr:
        """E[exp(−s1·σ − s2·τ)], for a service time τ and the time σ between arrivals before it."""
        point = (inputs.number(s1, "s1", real=False), inputs.number(s2, "s2", real=False))
        return Characteristic(self, "arrival_service_transform", *point)

    def arrival_service_covariance(self) -> sp.Expr:
        """The covariance of a service time with the time between arrivals that precedes it."""
        return Characteristic(self, "arrival_service_covariance")

    def arrival_service_correlation(self) -> sp.Expr:
        """The correlation of a service time with the time between arrivals that precedes it."""
        return Characteristic(self, "arrival_service_correlation")

    # The model.

    @property
    def _gap(self) -> TimeLaw:
        return Exponential(rate=self.gate_rate)

    def _g(self, s: sp.Expr) -> sp.Expr:
        """Given σ, the work has the transform e^(−σφ(s)), which tilts the rate of σ to γ + φ(s)."""
        return self.gate_rate + self.inflow.exponent(s)

    def _service(self, s: sp.Expr) -> sp.Expr:
        return self.setup.transform(s) * self.gate_rate / self._g(s)

    def _wait_before(self, rate: sp.Expr, s: sp.Expr, r: Any) -> sp.Expr:
        """E[exp(−s·max(0, R − σ))] for an exponential σ with this rate, where R has transform r.

        With the chance r(rate), σ outlasts R, and by an exponential time. Without the maximum the
        transform would be r(s)·rate/(rate − s), and on that event 1 replaces rate/(rate − s).
        """
        return (s * r(rate) - rate * r(s)) / (s - rate)

    @cached_property
    def equation(self) -> IterationEquation:
        """R = W + τ, so r(s) = service(s)·wait_before(g(s), s). This is that, solved for r(s)."""
        g, service = self._g(S), self._service(S)
        K = service * S / (S - g + self.gate_rate * self.setup.transform(S))
        return remembered(ProvedIteration(S, K, g, "r"), self)

    # The measures.

    @declares("rho", r"\rho", steady=False)
    def _load(self) -> sp.Expr:
        return self.gate_rate * self.setup.mean() + self.inflow.mean()

    @declares("tau", r"\tau", S, steady=False)
    def _service_time(self) -> Transforms:
        return Transforms(self._service(S))

    @declares("R", argument=S)
    def _sojourn_time(self) -> Transforms:
        return Transforms(self.equation.total(S))

    @declares("W", argument=S)
    def _waiting_time(self) -> Transforms:
        return Transforms(self._wait_before(self.gate_rate, S, self.equation.total))

    @declares("V", argument=S)
    def _workload(self) -> Transforms:
        """The last opening lies an exponential time back, and left the server a sojourn's work."""
        tilted = self._wait_before(self._g(S), S, self.equation.total)
        return Transforms(self._gathered().total * tilted)

    @declares("V_nogate", r"V_{\mathrm{nogate}}", S)
    def _without_gate(self) -> Transforms:
        """Work enters as it comes, and leaves at speed 1 unless there is none."""
        entering = self.inflow + CompoundPoisson(self.gate_rate, self.setup)
        M, R = Layered.diagonal([S - entering.exponent(S)]), Layered.diagonal([S])
        return Transforms(steady_equation(S, M, ("V", "u"), R=R).total(S))

    @declares("tau_dep", r"\tau_{\mathrm{dep}}", S, steady=False)
    def _gathered(self) -> Transforms:
        return Transforms(self.gate_rate / self._g(S))

    @declares("U", argument=S)
    def _left_at_gate(self) -> Transforms:
        """The inflow during a sojourn, given that the gate stays shut until its end."""
        return Transforms(self.equation.total(self._g(S)) / self.equation.total(self.gate_rate))

    @declares("eta", r"\eta", S)
    def _at_idle_gate(self) -> Transforms:
        """The idle period so far is exponential, and its inflow adds to what was left."""
        return Transforms(self._left_at_gate().total * self._gathered().total)

    @declares("N", argument=Z)
    def _length_at_departure(self) -> Transforms:
        """A departure leaves behind the Poisson arrivals of its sojourn."""
        return Transforms(self.equation.total(self.gate_rate * (1 - Z)))

    _length_at_arbitrary = _length_at_departure

    @declares("H(#0, #1)", r"H^*\left(#0, #1\right)")
    def _waiting_service_transform(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        wait = Unchecked(S, "W", self._wait_before(self._g(s2), S, self.equation.total), ())
        return self.service_time().transform(s2) * Transform(wait, s1)

    @declares("Cov(W, tau)", r"\operatorname{Cov}(W, \tau)")
    def _waiting_service_covariance(self) -> sp.Expr:
        """W = R − min(R, σ), and R is independent of τ, so no moment of R is needed."""

        def mean_minimum(rate: sp.Expr) -> sp.Expr:
            return (1 - self.equation.total(rate)) / rate

        tilted = self._service(S) * mean_minimum(self._g(S))
        return (
            derivative_at(tilted, S, 0) + mean_minimum(self.gate_rate) * self.service_time().mean()
        )

    @declares(
        "E[exp(-(#0) sigma - (#1) tau)]",
        r"\mathbb{E}\left[e^{-(#0)\sigma - (#1)\tau}\right]",
        steady=False,
    )
    def _arrival_service_transform(self, s1: sp.Expr, s2: sp.Expr) -> sp.Expr:
        """Given σ, the inflow has the transform e^(−σφ(s2)); then take the mean over σ."""
        # As quantities, the transforms refuse a point where they diverge.
        exponent = self.inflow.exponent(s2) if s2.is_nonnegative else Exponent(self.inflow, s2)
        return Transform(self.setup, s2) * Transform(self._gap, s1 + exponent)

    @declares("Cov(sigma, tau)", r"\operatorname{Cov}(\sigma, \tau)", steady=False)
    def _arrival_service_covariance(self) -> sp.Expr:
        """E[σ e^(−sτ)] is a slope of the joint transform, and E[στ] is the slope of that."""
        slope = self._gap.expression.diff(S).xreplace({S: self.inflow.exponent(S)})
        product = derivative_at(self.setup.transform(S) * slope, S, 0)
        return product - self._gap.mean() * self.service_time().mean()

    @declares("corr(sigma, tau)", r"\operatorname{corr}(\sigma, \tau)", steady=False)
    def _arrival_service_correlation(self) -> sp.Expr:
        variances = self._gap.variance(), self.service_time().variance()
        return Correlation(self.arrival_service_covariance(), *variances)
