"""The measures of the semi-Markov queue by the type at either end of a service.

A service makes the transition i → j. Abhishek et al. call the row i the customer's type, and
Magalhães the column j.
"""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.core.matrices import Layered
from symbolic.core.structures import S, Z
from symbolic.errors import ModelError
from symbolic.queues.base import ServesSingly, products
from symbolic.renewal.process import row_times
from symbolic.variables.measures import Measure, Transforms, declares
from symbolic.variables.random_variable import RandomVariable


class Columns(ServesSingly):
    """A part of `SemiMarkovQueue`. `by` says which type `joint` and `given` refer to."""

    def queue_length(self, at: str = "arbitrary", *, by: str | None = None) -> RandomVariable:
        """The number in the system at one of `epochs`.

        By default its state is the column of the service that has just ended, at a departure, and
        otherwise the row of the service in progress or next to start.
        """
        usual = "column" if at == "departure" else "row"
        return self._by(super().queue_length(at), usual if by is None else by, usual)

    def waiting_time(self, *, by: str = "row") -> RandomVariable:
        """From a customer's arrival to the start of its service."""
        return self._by(super().waiting_time(), by)

    def sojourn_time(self, *, by: str = "row") -> RandomVariable:
        """From a customer's arrival to its departure."""
        return self._by(super().sojourn_time(), by)

    def service_time(self, *, by: str = "row") -> RandomVariable:
        """The service time of a customer in steady state."""
        return self._by(super().service_time(), by)

    def arrivals_per_service(self, *, by: str = "row") -> RandomVariable:
        """The number of customers who arrive during one service."""
        return self._by(Measure(self, "arrivals_per_service"), by)

    def _by(self, measure: Any, by: Any, usual: str = "row") -> RandomVariable:
        if not isinstance(by, str) or by not in ("row", "column"):
            raise ModelError(f"by must be 'row' or 'column', not {inputs.show(by)}")
        return Measure(self, measure.name if by == usual else f"{measure.name}_by_{by}")

    @property
    def _switch(self) -> Layered:
        """P, for what is settled before the service draws its column."""
        return Layered.of(self.size, [([1] * self.size, self.chain)])

    @declares("A", argument=Z, steady=False)
    def _arrivals_per_service_by_column(self) -> Transforms:
        return _split(self._arrivals_per_service(), row_times(self.types, self.A))

    @declares("G", argument=S, steady=False)
    def _service_time_by_column(self) -> Transforms:
        return _split(self._service_time(), row_times(self.types, self.G))

    @declares("W", argument=S)
    def _waiting_time_by_column(self) -> Transforms:
        wait = self._waiting_time()
        return _split(wait, row_times(wait.parts, self._switch))

    @declares("T", argument=S)
    def _sojourn_time_by_column(self) -> Transforms:
        return _split(self._sojourn_time(), row_times(self._waiting_time().parts, self.G))

    @declares("X", argument=Z)
    def _length_at_departure_by_row(self) -> Transforms:
        parts = products(self.equation.entries(Z), self.A.row_sums())
        return _split(self._length_at_departure(), parts)

    @declares("X^arb", r"X^{\mathrm{arb}}", Z)
    def _length_at_arbitrary_by_column(self) -> Transforms:
        """The idle spell and the service that follow a departure, as by row."""
        B, equation = self.batch, self.equation
        idle = row_times(equation.unknowns, self._switch)
        busy = row_times(equation.entries(Z), self._switch + self.A.scaled(-1))
        spells = zip(idle, busy, strict=True)
        parts = [B.mean() * (u + Z * w / (1 - B.expression)) for u, w in spells]
        return _split(self._length_at_arbitrary(), parts)

    @declares("X^ba", r"X^{\mathrm{ba}}", Z)
    def _length_at_batch_arrival_by_column(self) -> Transforms:
        return self._length_at_arbitrary_by_column()

    @declares("X^ca", r"X^{\mathrm{ca}}", Z)
    def _length_at_arrival_by_column(self) -> Transforms:
        found = self._length_at_arbitrary_by_column().parts
        return _split(self._length_at_arrival(), [x * self._batch_position for x in found])


def _split(whole: Transforms, parts: list[sp.Expr]) -> Transforms:
    return Transforms(whole.total, parts, whole.mean)
