"""The single server with Markovian arrivals, through the work that is present at an arbitrary time.

The row V(s) is the transform of that work by the phase of the arrivals, and u holds the chances of
an empty queue. The row L(z) is the transform of the number present.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cached_property, reduce
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from symbolic.core import inputs, limits
from symbolic.core.chains import reached_from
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
    rate: Callable[[], sp.Expr]
    """Of customers. Only some measures need it, and for a MAP it takes an exact solve."""

    @classmethod
    def of_map(cls, process: MAP) -> Arrivals:
        batches = [
            Batches(table, Z**k, sp.Add(*(Z**j for j in range(k))))
            for k, table in enumerate(process.tables[1:], 1)
            if any(table.support)
        ]
        return cls(process.tables[0], batches, process.rate)

    @classmethod
    def of_renewals(cls, phases: Phases, mean: sp.Expr) -> Arrivals:
        """Gaps of zero make geometric batches."""
        ahead = 1 / (1 - phases.atom * Z)
        batches = Batches(Table.of(phases.restarts.tolist()), (1 - phases.atom) * Z * ahead, ahead)
        return cls(Table.of(phases.rates.tolist()), [batches], lambda: 1 / mean)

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
        return [dot([rate / self.rate() for rate in rates], aheads) for rates in flows]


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

    @cached_property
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
        self.arrivals, self.services = arrivals, services
        if (pairs := arrivals.size * services.size) > limits.STATES:
            raise ModelError(
                f"the two MAPs have {pairs} pairs of phases, past the limit of {limits.STATES}"
            )
        self.starts = sorted(set().union(*services.tables[1].support))
        self.states = list(product(range(arrivals.size), range(len(self.starts))))
        self._require_one_class()

    def _require_one_class(self) -> None:
        """No state is transient, so it is enough that one reaches all."""
        hidden, ending = (table.support for table in self.services.tables)
        once = {j: {b for x in reached_from(j, hidden) for b in ending[x]} for j in self.starts}
        place = {(i, self.starts[j]): n for n, (i, j) in enumerate(self.states)}
        moves: list[set[int]] = [set() for _ in place]
        for (i, j), n in place.items():
            following = {j}
            for table in self.arrivals.tables:
                moves[n] |= {place[a, b] for a in table.support[i] for b in following}
                following = {b for x in following for b in once[x]}
        if len(reached_from(0, list(map(list, moves)))) < len(moves):
            raise ModelError(
                "the phases of the arrivals and of the services cycle in step, so the steady state "
                "depends on how they start; use MarkovDependentQueue, with one chain for both"
            )

    @cached_property
    def _powers(self) -> list[list[list[sp.Expr]]]:
        """G(s)^k up to the largest batch, with the sum of each row as its last entry.

        G(s) = (sI − S0)⁻¹ S1 is the transform of a service, by its first phase and the next one's.
        """
        hidden, ending = self.services.D
        left, right = (S * sp.eye(hidden.rows) - hidden).to_DM().unify(ending.to_DM())
        top, bottom = left.solve_den(right)
        top, below = top.extract(self.starts, self.starts), top.domain.to_sympy(bottom)
        ones = top.ones((len(self.starts), 1), top.domain)
        powers = (top**k for k in range(len(self.arrivals.tables)))
        return [
            [[entry / below**k for entry in row] for row in x.hstack(x * ones).to_Matrix().tolist()]
            for k, x in enumerate(powers)
        ]

    @cached_property
    def equation(self) -> MatrixEquation:
        """V(s) (sI + Σ Dₖ ⊗ G(s)^k) = s u."""
        width, size = len(self.starts), len(self.states)
        rows: list[dict[sp.Expr, list[sp.Expr]]] = [{} for _ in self.states]
        for row, (i, j) in zip(rows, self.states, strict=True):
            for table, power in zip(self.arrivals.tables, self._powers, strict=True):
                for (a, rate), b in product(table.nonzero[i], range(width)):
                    if power[j][b] != 0:
                        row.setdefault(power[j][b], [sp.S.Zero] * size)[a * width + b] += rate
        return _draining(Layered.from_groups(rows, size))

    @cached_property
    def _finders(self) -> list[sp.Expr]:
        return Arrivals.of_map(self.arrivals).finders

    def _work_found(self, own: int) -> sp.Expr:
        """With the services of those ahead in the batch, and `own` more."""
        ahead = [sp.Poly(x, Z).terms() for x in self._finders]
        weights = [
            sp.Add(*(weight * self._powers[k + own][j][-1] for (k,), weight in ahead[i]))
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
        outer, inner = self.arrivals.size, self.services.size
        size = outer * inner

        def layer(power: int, first: Any, second: Any) -> Layered:
            pairs = product(first.tolist(), second.tolist())
            table = Table.of([[x * y for x, y in product(*pair)] for pair in pairs])
            return Layered.of(size, [([-(Z**power)] * size, table)])

        hidden, ending = self.services.tables
        serving = layer(1, sp.eye(outer), hidden) + layer(0, sp.eye(outer), ending)
        arriving = (layer(k + 1, x, sp.eye(inner)) for k, x in enumerate(self.arrivals.tables))
        empty = [sp.S.Zero] * size
        for (i, j), unknown in zip(self.states, self.equation.unknowns, strict=True):
            empty[i * inner + self.starts[j]] = unknown
        source = serving.weighted_rows(empty)
        M = reduce(operator.add, arriving, serving)
        return steady_equation(Z, M, ("L", "u"), source=source)

    @property
    def length(self) -> sp.Expr:
        return self._lengths.total(Z)

    @property
    def length_found(self) -> sp.Expr:
        finders = [x for x in self._finders for _ in range(self.services.size)]
        return dot(self._lengths.entries(Z), finders)


def _draining(moves: Layered) -> MatrixEquation:
    drain = Layered.diagonal([S] * moves.shape[0])
    return steady_equation(S, drain + moves, ("V", "u"), R=drain, kind=ServerEquation)
