"""The semi-Markov queue from a given start, departure by departure. It need not be stable."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core import inputs, limits
from symbolic.core.constraints import note
from symbolic.core.matrices import Layered
from symbolic.core.structures import Z
from symbolic.equations.matrix import MatrixEquation, transient_equation
from symbolic.equations.recurrence import Recurrence
from symbolic.errors import ModelError
from symbolic.queues.base import Queue
from symbolic.variables.measures import Characteristic, Measure, Transforms, declares
from symbolic.variables.random_variable import RandomVariable


class Transient(Queue):
    """A part of `SemiMarkovQueue`, which supplies A(z), the batch and the stationary types."""

    def queue_length_after(self, n: Any, start: Any = 0, state: Any = None) -> RandomVariable:
        """The number left behind by the n-th departure, from `start` customers.

        `state` is the first type, or its distribution; by default the stationary one.
        """
        steps = inputs.whole(n, "n", 0, limits.STEPS)
        return Measure(self, "length_after", steps, *self._initial(start, state))

    def transient_transform(
        self, r: Any, z: Any, start: Any = 0, state: Any = None, *, of_type: Any = None
    ) -> sp.Expr:
        """Σ rⁿ E[z^Xₙ] over n ≥ 0, for |r| < 1, with `start` and `state` as above.

        With `of_type`, it is the part in which departure n leads to that type.
        """
        point = (inputs.number(r, "r", real=False), inputs.number(z, "z", real=False))
        _require_discount(*point)
        parameters = (*point, *self._initial(start, state))
        if of_type is None:
            return Characteristic(self, "transient_transform", *parameters)
        j = inputs.state(of_type, self.size, "of_type")
        return Characteristic(self, "transient_part", *parameters, j)

    def transient_equation(self, r: Any, start: Any = 0, state: Any = None) -> MatrixEquation:
        """w(z) (zI − rA(z)) = (B(z) − 1) u + x₀(z), where Σ rⁿ fₙ(z) = z w(z) − (B(z) − 1) u."""
        first = self._first_row(*self._initial(start, state))
        return self._transient_equation(inputs.number(r, "r", real=False), first)

    def _initial(self, start: Any, state: Any) -> tuple[sp.Expr, sp.Tuple]:
        return inputs.whole(start, "start"), initial_weights(state, self.size)

    def _transient_equation(self, r: sp.Expr, first: list[sp.Expr]) -> MatrixEquation:
        M = Layered.diagonal([Z] * self.size) + self.A.scaled(-r)
        R = Layered.diagonal([self.batch.expression - 1] * self.size)
        return transient_equation(Z, M, ("w", "u"), R=R, source=first)

    def _first_row(self, start: sp.Expr, weights: sp.Tuple) -> list[sp.Expr]:
        return [p * Z ** inputs.whole(start, "start") for p in weights or self.types]

    @declares("X_#0", "X_{#0}", Z, steady=False)
    def _length_after(self, n: sp.Expr, start: sp.Expr, weights: sp.Tuple) -> Transforms:
        first, refill = self._first_row(start, weights), self.batch.expression - 1
        steps = Recurrence.of(first, self.A, refill, inputs.whole(n, "n", 0, limits.STEPS))
        return Transforms(steps.total(Z), steps.entries(Z))

    @declares("F(#0, #1)", r"F\left(#0, #1\right)", steady=False)
    def _transient_transform(
        self, r: sp.Expr, z: sp.Expr, start: sp.Expr, weights: sp.Tuple
    ) -> sp.Expr:
        _require_discount(r, z)
        if r == 0:
            return z**start
        equation = self._transient_equation(r, self._first_row(start, weights))
        empty = sp.Add(*equation.unknowns)
        return z * equation.total(z) - (self.batch.transform(z) - 1) * empty if z != 0 else empty

    @declares("f_@4(#0, #1)", r"f_{@4}\left(#0, #1\right)", steady=False)
    def _transient_part(
        self, r: sp.Expr, z: sp.Expr, start: sp.Expr, weights: sp.Tuple, j: sp.Integer
    ) -> sp.Expr:
        _require_discount(r, z)
        first = self._first_row(start, weights)
        if r == 0:
            return first[j].xreplace({Z: z})
        equation = self._transient_equation(r, first)
        empty = equation.unknowns[j]
        return (
            z * equation.entries(z)[j] - (self.batch.transform(z) - 1) * empty if z != 0 else empty
        )


def initial_weights(state: Any, size: int) -> sp.Tuple:
    """The distribution of a first state, which is given as such or as one state; empty for None."""
    if state is None:
        return sp.Tuple()
    if inputs.is_sequence(state):
        return sp.Tuple(*inputs.distribution(state, "state", size))
    first = inputs.state(state, size)
    return sp.Tuple(*(int(i == first) for i in range(size)))


def _require_discount(r: sp.Expr, z: sp.Expr) -> None:
    if (abs(r) - 1).is_nonnegative:
        raise ModelError(f"r must lie inside the unit disk, not at {inputs.show(r)}")
    if (abs(z) - 1).is_positive:
        raise ModelError(f"z must lie in the unit disk, not at {inputs.show(z)}")
    note(1 - abs(r), strict=True)
    note(1 - abs(z))
