"""The single server with Markovian arrivals, through the work that is present at an arbitrary time.

The row V(s) is the transform of that work by the phase of the arrivals, and u holds the chances of
an empty queue. The row L(z) is the transform of the number present.
"""

from __future__ import annotations

from functools import cached_property
from itertools import product
from typing import NamedTuple

import sympy as sp

from symbolic.core import inputs
from symbolic.core.chains import reached_from, require_irreducible
from symbolic.core.matrices import Layered, Table
from symbolic.core.structures import S, Z
from symbolic.equations.matrix import MatrixEquation, ServerEquation, steady_equation
from symbolic.equations.matrix_argument import MatrixArgumentEquation
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw
from symbolic.laws.markovian import MAP, Phases
from symbolic.queues.base import dot


class Batches(NamedTuple):
    """The moves of the phase that bring batches of one law."""

    rates: Table
    size: sp.Expr
    """The transform B(z) of a batch."""
    ahead: sp.Expr
    """(1 − B(z))/(1 − z): z^(those ahead in the batch), summed over its customers."""


class Arrivals(NamedTuple):
    hidden: Table
    """The moves that bring nobody."""
    batches: list[Batches]
    rate: sp.Expr

    @classmethod
    def of_map(cls, process: MAP) -> Arrivals:
        batches = [
            Batches(table, Z**k, sp.Add(*(Z**j for j in range(k))))
            for k, table in enumerate(process.tables[1:], 1)
            if any(table.support)
        ]
        return cls(process.tables[0], batches, process.rate())

    @classmethod
    def of_renewals(cls, phases: Phases, mean: sp.Expr) -> Arrivals:
        """Gaps of zero make geometric batches."""
        ahead = 1 / (1 - phases.atom * Z)
        batches = Batches(Table.of(phases.restarts.tolist()), (1 - phases.atom) * Z * ahead, ahead)
        return cls(Table.of(phases.rates.tolist()), [batches], 1 / mean)

    @property
    def size(self) -> int:
        return self.hidden.shape[0]

    def generator(self, each: sp.Expr) -> Layered:
        """D(z) = D0 + D1 z + D2 z² + …, with `each` for z."""
        layers = [([x.size.xreplace({Z: each})] * self.size, x.rates) for x in self.batches]
        return Layered.of(self.size, [([1] * self.size, self.hidden), *layers])

    @property
    def finders(self) -> list[sp.Expr]:
        """The weight of each phase in what a customer finds, times z^(those ahead in its batch)."""
        flows = zip(*(map(inputs.total, x.rates.tolist()) for x in self.batches), strict=True)
        aheads = [x.ahead for x in self.batches]
        return [dot([rate / self.rate for rate in rates], aheads) for rates in flows]


_FOUND = "the work V that an arrival finds, which each phase gives at its rate of arrivals"


class Workload:
    """BMAP/G/1, with any law of the services."""

    basis = _FOUND

    def __init__(self, arrivals: Arrivals, service: TimeLaw) -> None:
        self.arrivals, self.service = arrivals, service

    @cached_property
    def equation(self) -> MatrixEquation:
        """V(s) (sI + D(G(s))) = s u."""
        return _draining(self.arrivals.generator(self.service.expression))

    @property
    def wait(self) -> sp.Expr:
        finders = [x.xreplace({Z: self.service.expression}) for x in self.arrivals.finders]
        return dot(self.equation.entries(S), finders)

    @property
    def sojourn(self) -> sp.Expr:
        return self.wait * self.service.expression

    @cached_property
    def _lengths(self) -> MatrixEquation | MatrixArgumentEquation:
        """L(z) (zI − A(z)) = (z − 1) u A(z), where A(z) = G(−D(z)) counts a service's arrivals."""
        X = self.arrivals.generator(Z).scaled(-1)
        if self.arrivals.size > 1:
            G, empty = self.service.expression, self.equation.unknowns
            return MatrixArgumentEquation.of(X, G, row=empty, factor=1 - Z, name="L")
        A = self.service.formula(sp.factor_terms(X.tolist()[0][0]))
        M, R = Layered.diagonal([Z - A]), Layered.diagonal([(Z - 1) * A])
        return steady_equation(Z, M, ("L", "u"), R=R, kind=ServerEquation)

    @property
    def length(self) -> sp.Expr:
        return self._lengths.total(Z)

    @property
    def length_found(self) -> sp.Expr:
        return dot(self._lengths.entries(Z), self.arrivals.finders)


class ModulatedWorkload:
    """BMAP/MAP/1. A state is a phase of the arrivals together with one of the services.

    For the work, the second is the phase in which the next arrival's service will start.
    """

    basis = _FOUND

    def __init__(self, arrivals: MAP, services: MAP) -> None:
        self.arrivals, self.D, self.services = Arrivals.of_map(arrivals), arrivals.D, services.D
        self._tables, self._supports = arrivals.tables, [x.support for x in services.tables]
        self.starts = sorted(set().union(*services.tables[1].support))
        self.states = list(product(range(arrivals.size), range(len(self.starts))))

    @cached_property
    def _powers(self) -> list[sp.Matrix]:
        """G(s)^k up to the largest batch, where G(s) = (sI − S0)⁻¹ S1 is a service, by phase."""
        hidden, ending = self.services
        left, right = (S * sp.eye(hidden.rows) - hidden).to_DM().unify(ending.to_DM())
        top, bottom = left.solve_den(right)
        G = (top.to_field() / bottom).extract(self.starts, self.starts)
        return [(G**k).to_Matrix() for k in range(len(self.D))]

    @cached_property
    def _moves(self) -> Layered:
        """Σ Dₖ ⊗ G(s)^k."""
        rows: list[dict[sp.Expr, list[sp.Expr]]] = [{} for _ in self.states]
        for (row, (i, j)), (column, (a, b)) in product(enumerate(self.states), repeat=2):
            for rates, power in zip(self.D, self._powers, strict=True):
                if rates[i, a] != 0 and power[j, b] != 0:
                    constants = rows[row].setdefault(power[j, b], [sp.S.Zero] * len(rows))
                    constants[column] += rates[i, a]
        return Layered.from_groups(rows, len(rows))

    def require_one_class(self) -> None:
        """Which states follow one another shows in the supports alone."""
        hidden, ending = self._supports
        once = {j: {b for x in reached_from(j, hidden) for b in ending[x]} for j in self.starts}
        after = [{j: {j} for j in self.starts}]
        for _ in self.D[1:]:
            after.append({j: {b for x in after[-1][j] for b in once[x]} for j in self.starts})
        place = {(i, self.starts[j]): n for n, (i, j) in enumerate(self.states)}
        moves = [
            sorted(
                {
                    place[a, b]
                    for table, following in zip(self._tables, after, strict=True)
                    for a in table.support[i]
                    for b in following[j]
                }
            )
            for i, j in place
        ]
        try:
            require_irreducible(moves, "the chain of both phases")
        except ModelError:
            raise ModelError(
                "the phases of the arrivals and of the services cycle in step, so the steady state "
                "depends on how they start; use MarkovDependentQueue, with one chain for both"
            ) from None

    @cached_property
    def equation(self) -> MatrixEquation:
        """V(s) (sI + Σ Dₖ ⊗ G(s)^k) = s u."""
        return _draining(self._moves)

    def _work_found(self, own: int) -> sp.Expr:
        """With the services of those ahead in the batch, and `own` more."""
        services = [[sp.cancel(sum(row)) for row in power.tolist()] for power in self._powers]
        weights = [
            sp.Add(
                *(
                    sum(rates[i, :]) / self.arrivals.rate * services[ahead + own][j]
                    for k, rates in enumerate(self.D)
                    for ahead in range(k)
                )
            )
            for i, j in self.states
        ]
        return dot(self.equation.entries(S), weights)

    @property
    def wait(self) -> sp.Expr:
        return self._work_found(0)

    @property
    def sojourn(self) -> sp.Expr:
        return self._work_found(1)

    @cached_property
    def _lengths(self) -> MatrixEquation:
        """The balance of the chain of length and phases, whose services rest at length 0.

        L(z) (z D(z) ⊗ I + I ⊗ (z S0 + S1)) = u (I ⊗ (z S0 + S1)), here with its sign changed.
        """
        outer, inner = self.arrivals.size, self.services[0].rows
        size = outer * inner

        def layer(power: int, first: sp.Matrix, second: sp.Matrix) -> Layered:
            table = Table.of(sp.kronecker_product(first, second).tolist())
            return Layered.of(size, [([-(Z**power)] * size, table)])

        hidden, ending = self.services
        serving = layer(1, sp.eye(outer), hidden) + layer(0, sp.eye(outer), ending)
        M = sum((layer(k + 1, rates, sp.eye(inner)) for k, rates in enumerate(self.D)), serving)
        empty = [sp.S.Zero] * size
        for (i, j), unknown in zip(self.states, self.equation.unknowns, strict=True):
            empty[i * inner + self.starts[j]] = unknown
        return steady_equation(Z, M, ("L", "u"), source=serving.weighted_rows(empty))

    @property
    def length(self) -> sp.Expr:
        return self._lengths.total(Z)

    @property
    def length_found(self) -> sp.Expr:
        finders = [x for x in self.arrivals.finders for _ in range(self.services[0].rows)]
        return dot(self._lengths.entries(Z), finders)


def _draining(moves: Layered) -> MatrixEquation:
    drain = Layered.diagonal([S] * moves.shape[0])
    return steady_equation(S, drain + moves, ("V", "u"), R=drain, kind=ServerEquation)
