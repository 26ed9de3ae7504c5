"""The single server with renewal arrivals and Markovian services, through the age of a customer.

S0 holds the moves within a service, S1 those that end one, θ is the share of the busy time in each
phase, and A(s) is the transform of a gap. The age of the customer in service grows steadily, and
drops by a gap at each departure. So by phase it has the density −θK exp(Kx), where

    K = S0 + R S1,   R = A(−K).

The eigenvalues of −K are the zeros ŝ of det(sI + S0 + A(s) S1) with Re s > 0, and the null vectors
there are its eigenvectors. So the unknowns of x(s) (sI + S0 + A(s) S1)ᵀ = f(s) cᵀ − u are f(−K) c.
With exponential services, R is the σ of the textbooks.
"""

from __future__ import annotations

from functools import cached_property

import sympy as sp

from symbolic.core import inputs
from symbolic.core.matrices import Layered, Table
from symbolic.core.structures import Argument, S, Z
from symbolic.equations.matrix import MatrixEquation, transient_equation
from symbolic.laws.base import TimeLaw
from symbolic.laws.markovian import stationary_row
from symbolic.queues.base import dot


class Ages:
    """GI/MAP/1. Each customer needs no service at all with the probability `skipped`."""

    basis = (
        "the age of the customer in service, whose density is a matrix exponential in the unknowns"
    )

    def __init__(
        self, gap: TimeLaw, S0: sp.Matrix, S1: sp.Matrix, load: sp.Expr, skipped: sp.Expr
    ) -> None:
        self.gap, self.S0, self.S1, self.load, self.skipped = gap, S0, S1, load, skipped
        self.size = int(S0.rows)

    @cached_property
    def _shares(self) -> list[sp.Expr]:
        return stationary_row(self.S0.tolist(), self.S1.tolist())

    @cached_property
    def _long_gap(self) -> sp.Expr:
        """The transform of the time between customers who need service."""
        A = self.gap.expression
        return (1 - self.skipped) * A / (1 - self.skipped * A)

    @cached_property
    def _kernel(self) -> Layered:
        hidden, ending = (Table.of(x.T.tolist()) for x in (self.S0, self.S1))
        layers = [([1] * self.size, hidden), ([self._long_gap] * self.size, ending)]
        return Layered.diagonal([S] * self.size) + Layered.of(self.size, layers)

    def _equation(self, function: sp.Expr, column: list[sp.Expr], letter: str) -> MatrixEquation:
        source, R = [function * c for c in column], Layered.diagonal([-1] * self.size)
        if self.size == 1 and function == self._long_gap:
            letter = "sigma"
        return transient_equation(S, self._kernel, ("x", letter), source=source, R=R)

    @cached_property
    def _endings(self) -> list[tuple[MatrixEquation, list[sp.Expr]]]:
        """R S1 as a sum of columns times rows. Parallel columns of S1 share an equation."""
        rows: dict[tuple[sp.Expr, ...], list[sp.Expr]] = {}
        for j, column in enumerate(self.S1.T.tolist()):
            if any(column):
                scale = inputs.total(column) or next(filter(None, column))
                direction = tuple(sp.cancel(x / scale) for x in column)
                rows.setdefault(direction, [sp.S.Zero] * self.size)[j] = scale
        letters = ["r"] if len(rows) == 1 else [f"r_{k + 1}" for k in range(len(rows))]
        return [
            (self._equation(self._long_gap, list(column), letter), row)
            for (column, row), letter in zip(rows.items(), letters, strict=True)
        ]

    @property
    def equation(self) -> MatrixEquation:
        return self._endings[0][0]

    @cached_property
    def _K(self) -> list[list[sp.Expr]]:
        return [
            [
                rate + sp.Add(*(each.unknowns[i] * row[j] for each, row in self._endings))
                for j, rate in enumerate(rates)
            ]
            for i, rates in enumerate(self.S0.tolist())
        ]

    @cached_property
    def _R(self) -> list[list[sp.Expr]]:
        units = sp.eye(self.size).tolist()
        letters = ["R"] if self.size == 1 else [f"R_{j + 1}" for j in range(self.size)]
        columns = [
            self._equation(self.gap.expression, *each).unknowns
            for each in zip(units, letters, strict=True)
        ]
        return [list(row) for row in zip(*columns, strict=True)]

    @cached_property
    def _age(self) -> list[sp.Expr]:
        """y(s) (sI − K) = −θK."""
        M = Layered.diagonal([S] * self.size) + self._times(-1, self._K)
        return _solved(S, M, [-dot(self._shares, x) for x in zip(*self._K, strict=True)], "y")

    @cached_property
    def _behind(self) -> list[sp.Expr]:
        """g(z) (I − zR) = θ. The chance that k more have come within the age is θR^k."""
        M = Layered.diagonal([1] * self.size) + self._times(-Z, self._R)
        return _solved(Z, M, self._shares, "g")

    def _times(self, factor: sp.Expr, rows: list[list[sp.Expr]]) -> Layered:
        return Layered.of(self.size, [([factor] * self.size, Table.of(rows))])

    @cached_property
    def _service_rate(self) -> sp.Expr:
        return sp.cancel(dot(self._shares, [inputs.total(row) for row in self.S1.tolist()]))

    @cached_property
    def _waiting(self) -> list[sp.Expr]:
        """The c in P(W > x) = θ exp(Kx) c: a service ends, and the next customer is there."""
        flows = [inputs.total(row) / self._service_rate for _, row in self._endings]
        return [dot(x, flows) for x in zip(*(x.unknowns for x, _ in self._endings), strict=True)]

    @cached_property
    def _staying(self) -> list[sp.Expr]:
        """The same for the sojourn."""
        served = (inputs.total(row) / self._service_rate for row in self.S1.tolist())
        pairs = zip(served, self._waiting, strict=True)
        return [(1 - self.skipped) * own + self.skipped * wait for own, wait in pairs]

    def _time(self, column: list[sp.Expr]) -> sp.Expr:
        return 1 - dot(self._shares, column) + dot(self._age, column)

    @property
    def wait(self) -> sp.Expr:
        return self._time(self._waiting)

    @property
    def sojourn(self) -> sp.Expr:
        return self._time(self._staying)

    @property
    def length(self) -> sp.Expr:
        """P(L ≥ k) = ρ θ R^(k − 1) 1."""
        return 1 + (Z - 1) * self.load * sp.Add(*self._behind)

    @property
    def length_found(self) -> sp.Expr:
        """A departure leaves k or more if its sojourn outlasts k gaps, which has the chance θR^k c.

        One that leaves as it arrives still leaves behind those who came at that instant.
        """
        beyond = dot(self._behind, [dot(row, self._staying) for row in self._R])
        if self.skipped != 0:
            at_once = next((p for place, p in self.gap.traits.atoms or () if place == 0), 0)
            beyond += (1 - dot(self._shares, self._staying)) * at_once / (1 - at_once * Z)
        return 1 + (Z - 1) * beyond


def _solved(variable: Argument, M: Layered, source: list[sp.Expr], letter: str) -> list[sp.Expr]:
    """The row x with x M = source."""
    if len(source) == 1:
        return [source[0] / M.tolist()[0][0]]
    return list(transient_equation(variable, M, (letter, "u"), source=source).entries(variable))
