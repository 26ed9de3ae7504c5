"""The busy period of the semi-Markov queue."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core.matrices import Layered
from symbolic.core.nodes import Shortcut
from symbolic.core.structures import S, Z
from symbolic.equations.fixed_point import BranchingEquation
from symbolic.equations.passage import Passage
from symbolic.variables.measures import Measure, Transforms, declares
from symbolic.variables.random_variable import RandomVariable

_IDLE_SHARE = "the share of the time that the server is idle"


class BusyPeriod:
    """A part of `SemiMarkovQueue`."""

    def busy_period(self: Any) -> RandomVariable:
        """From the arrival of a batch at an empty queue until the queue is next empty.

        The first type is that which a departure that empties the queue leads to, in steady state.
        """
        _ = self.arrival_rate
        return Measure(self, "busy_period")

    @declares("BP", r"\mathit{BP}", S)
    def _busy_period(self: Any) -> Transforms:
        def delayed(z: sp.Expr) -> sp.Expr:
            """Each arrival during a service weighs z, and each unit of its time e^(−s)."""
            return S + self.arrival_rate - self.arrival_rate * self.batch.formula(z)

        laws = {self.service[i][j] for i, row in enumerate(self.chain.support) for j in row}
        if len(laws) == 1:
            (law,) = laws
            one = BranchingEquation.of(S, lambda x: law.formula(delayed(x)), "theta")
            return Transforms(self.batch.formula(one.total(S)))
        idle, size = self.equation.unknowns, self.size
        M = Layered.diagonal([Z] * size) + self.kernel(lambda law: -law.formula(delayed(Z)))
        first = [u / sp.Add(*idle) * self.batch.expression for u in idle]
        passage = Passage.of(M, first, self.equation)
        mean = self.load() / (self.arrival_rate * (1 - self.load()))
        return Transforms(passage.total(S), mean=Shortcut(_IDLE_SHARE, mean))
