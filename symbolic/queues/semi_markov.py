"""The M^X/G/1 queue with semi-Markov services (Abhishek, Boon, Boxma and Núñez-Queija, 2017).

Write G_ij(s) for the transform of a service during which the type goes from i to j, B(z) for that
of a batch, and A(z) = G(λ − λB(z)). The row f(z) is the transform of the number left behind by a
departure, by the next type; u = f(0); and w(z) is that of the number waiting as a service starts.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.calculus.exact import limit_at
from symbolic.core import inputs, limits
from symbolic.core.chains import normalised_kernel, stationary, transition_matrix
from symbolic.core.constraints import note, remembered
from symbolic.core.formulas import formula
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Shortcut
from symbolic.core.structures import Argument, S, Z, field
from symbolic.display.labels import Label
from symbolic.equations.matrix import MatrixEquation, ServerEquation, steady_equation
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw, as_law, require_law
from symbolic.laws.counts import Discrete, FromPGF
from symbolic.laws.general import General, GeneralCount
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.laws.times import Deterministic
from symbolic.laws.typed import require_parts_of_laws
from symbolic.queues.base import LITTLE, dot, laws_by_state, points_to_single_server, products
from symbolic.queues.busy import BusyPeriod
from symbolic.queues.columns import Columns
from symbolic.queues.departure_counts import DepartureCounts
from symbolic.queues.transient import Transient
from symbolic.variables.measures import Transforms, declares
from symbolic.variables.random_variable import NO_EVENT, RandomVariable

SINGLE = Discrete({1: 1})


class SemiMarkovQueue(BusyPeriod, Columns, Transient, DepartureCounts):
    """Poisson batches, and service times that depend on a Markov chain of types.

    `service` is one law, N laws by row, or an N×N table whose entry (i, j) is the service time
    during a transition i → j. `arrival_rate` counts batches, whose sizes have the law `batch`.

    The state of `queue_length("departure")` is the type j that the departure leads to. In every
    other measure it is the type i of the service in question: the one in progress or next to
    start, or the customer's own. With `by="column"` it is that service's j instead.

    >>> from symbolic import Exponential
    >>> queue = SemiMarkovQueue(arrival_rate=1, P=[[1]], service=Exponential(rate=3))
    >>> queue.queue_length("departure").mean().doit()
    1/2
    """

    parameters = ("arrival_rate", "P", "service", "batch")
    epochs = ("arbitrary", "departure", "arrival", "batch_arrival")

    @points_to_single_server
    def __new__(cls, arrival_rate: Any, P: Any, service: Any, batch: Any = None) -> SemiMarkovQueue:
        rate, chain = inputs.positive(arrival_rate, "arrival_rate"), transition_matrix(P)
        return sp.Basic.__new__(cls, rate, chain, _service_table(service, chain), _batch(batch))

    @classmethod
    def general(cls, n: Any) -> SemiMarkovQueue:
        """The queue with n types, symbols λ and P_ij (i ≠ j), and general laws G_ij and B."""
        types = range(1, inputs.integer(n, "n", 1, limits.STATES) + 1)
        comma = "," * (len(types) > 9)
        P = [[sp.Symbol(f"P_{i}{comma}{j}", positive=True) for j in types] for i in types]
        for i, row in enumerate(P):
            row[i] = 1 + row[i] - sp.Add(*row)
        service = [[General(f"G_{i}{comma}{j}") for j in types] for i in types]
        return SemiMarkovQueue(sp.Symbol("lambda", positive=True), P, service, GeneralCount("B"))

    @classmethod
    def from_counts(cls, A: Any, B: Any, z: Any) -> SemiMarkovQueue:
        """The queue that is given by counts alone (Abhishek et al., §2.2), which has no times.

        A[i][j] is E[z^(arrivals in a service); next type j | type i], and B is the generating
        function, or the law, of a batch. The lengths at an arbitrary time and at a batch arrival
        take the batches to arrive in a Poisson stream.
        """
        typed = inputs.rows(A if inputs.is_sequence(A) else [[A]], "A")
        rows = [[formula(x, "A", z, Z) for x in row] for row in typed]
        masses = [inputs.total([limit_at(x, Z, sp.S.One) for x in row]) for row in rows]
        rows = normalised_kernel(rows, typed, masses, "A at z = 1")
        require_parts_of_laws(rows, Z, "A")
        B = as_law(B, CountLaw, "B")
        batch = B if B is None or isinstance(B, Law) else FromPGF(B, z)
        return CountsQueue(Z, Layered.from_entries(rows, Z), batch)

    arrival_rate: sp.Expr = field(0)
    _chain: Table = field(1)
    _laws: sp.Tuple = field(2)
    batch: CountLaw = field(3)

    @property
    def chain(self) -> Table:
        return self._chain

    @property
    def P(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.chain.tolist())

    @property
    def service(self) -> list[list[TimeLaw]]:
        """The N×N table of laws."""
        return [list(x) if isinstance(x, sp.Tuple) else [x] * self.size for x in self._laws]

    @property
    def size(self) -> int:
        return self.chain.shape[0]

    # The model.

    def kernel(self, entry: Callable[[TimeLaw], sp.Expr]) -> Layered:
        """The matrix of P_ij·entry(law of the transition i → j)."""
        if not any(isinstance(row, sp.Tuple) for row in self._laws):
            distinct = {law: entry(law) for law in set(self._laws)}
            return Layered.of(self.size, [([distinct[law] for law in self._laws], self.chain)])
        grouped: list[dict[sp.Expr, list[sp.Expr]]] = []
        for laws, row in zip(self.service, self.chain.nonzero, strict=True):
            grouped.append({})
            for j, p in row:
                grouped[-1].setdefault(entry(laws[j]), [sp.S.Zero] * self.size)[j] = p
        return Layered.from_groups(grouped, self.size)

    @cached_property
    def G(self) -> Layered:
        return self.kernel(lambda law: law.expression)

    @cached_property
    def A(self) -> Layered:
        rate = self.arrival_rate * (1 - self.batch.expression)
        return self.kernel(lambda law: law.formula(rate))

    @cached_property
    def types(self) -> list[sp.Expr]:
        return stationary(self.chain)

    @cached_property
    def equation(self) -> MatrixEquation:
        """w(z) (zI − A(z)) = (B(z) − 1) u. Unlike the equation in f, it allows a singular A(0)."""
        M = Layered.diagonal([Z] * self.size) + self.A.scaled(-1)
        R = Layered.diagonal([self.batch.expression - 1] * self.size)
        return remembered(steady_equation(Z, M, ("w", "u"), R=R, kind=ServerEquation), self)

    def _left_behind(self, equation: MatrixEquation) -> Transforms:
        """A service starts with those left behind, or with a batch if there were none."""
        refill, empty = self.batch.expression - 1, equation.unknowns
        parts = [Z * w - refill * u for w, u in zip(equation.entries(Z), empty, strict=True)]
        return Transforms(Z * equation.total(Z) - refill * sp.Add(*empty), parts)

    @cached_property
    def _batch_position(self) -> sp.Expr:
        """The transform of the number ahead of a customer in its own batch."""
        if self.batch == SINGLE:
            return sp.S.One
        return (1 - self.batch.expression) / (self.batch.mean() * (1 - Z))

    # The measures.

    @declares("rho", r"\rho", steady=False)
    def _load(self) -> sp.Expr:
        means = self.kernel(lambda law: law.mean())
        return self.arrival_rate * self.batch.mean() * dot(self.types, means.row_sums())

    @declares("A", argument=Z, steady=False)
    def _arrivals_per_service(self) -> Transforms:
        return Transforms.by_state(products(self.types, self.A.row_sums()))

    @declares("G", argument=S, steady=False)
    def _service_time(self) -> Transforms:
        return Transforms.by_state(products(self.types, self.G.row_sums()))

    @declares("X", argument=Z)
    def _length_at_departure(self) -> Transforms:
        return self._left_behind(self.equation)

    @declares("X^arb", r"X^{\mathrm{arb}}", Z)
    def _length_at_arbitrary(self) -> Transforms:
        """Each departure is followed by an idle spell, if it leaves none, and by a service."""
        B, equation = self.batch, self.equation
        spells = zip(equation.unknowns, equation.entries(Z), self.A.row_sums(), strict=True)
        parts = [B.mean() * (u + Z * w * (1 - A) / (1 - B.expression)) for u, w, A in spells]
        # Summed with the help of the equation, the parts come to this.
        return Transforms(self._length_at_departure().total / self._batch_position, parts)

    @declares("X^ba", r"X^{\mathrm{ba}}", Z)
    def _length_at_batch_arrival(self) -> Transforms:
        return self._length_at_arbitrary()

    @declares("X^ca", r"X^{\mathrm{ca}}", Z)
    def _length_at_arrival(self) -> Transforms:
        parts = [part * self._batch_position for part in self._length_at_arbitrary().parts]
        return Transforms(self._length_at_departure().total, parts)

    def _at_kernel(self, function: sp.Expr, factor: sp.Expr) -> Layered:
        """factor·function(G(s)), for a function of z."""
        if function.is_polynomial(Z) and sp.degree(function, Z) <= 1:
            constant = Layered.diagonal([factor * function.xreplace({Z: 0})] * self.size)
            slope = function.diff(Z)
            return constant + self.G.scaled(factor * slope) if slope else constant
        entries = MatrixFunction.of(S, self.G, Z, function).matrix(S)
        return Layered.from_entries(entries, S).scaled(factor)

    @cached_property
    def _wait(self) -> MatrixEquation:
        """W(s) (sI − λI + λB(G(s))) = s u (I − B(G(s))) (I − G(s))⁻¹.

        Without the last two factors this is the equation of the workload, and they add the work
        ahead of a customer in its own batch. A rational B is cleared of its denominator.
        """
        rate, B = self.arrival_rate, self.batch.expression
        top, bottom, ahead = B, sp.S.One, (1 - B) / (1 - Z)
        if B.is_rational_function(Z):
            top, bottom = sp.fraction(sp.cancel(B))
            top, bottom = (sp.expand(x / bottom.xreplace({Z: 1})) for x in (top, bottom))
            ahead = sp.expand(sp.cancel((bottom - top) / (1 - Z)))
        M = self._at_kernel(bottom, S - rate) + self._at_kernel(top, rate)
        source = self._at_kernel(ahead, S).weighted_rows(self.equation.unknowns)
        return steady_equation(S, M, ("W", "u"), source=source, kind=ServerEquation)

    @declares("W", argument=S)
    def _waiting_time(self) -> Transforms:
        if self.batch == SINGLE:
            return Transforms(self._wait.total(S), self._wait.entries(S))
        mean = self._mean_sojourn - self.service_time().mean()
        return Transforms(self._wait.total(S), self._wait.entries(S), mean)

    @declares("T", argument=S)
    def _sojourn_time(self) -> Transforms:
        parts = products(self.waiting_time().parts, self.G.row_sums())
        return Transforms.by_state(parts, self._mean_sojourn)

    @property
    def _mean_sojourn(self) -> sp.Expr:
        """Little's law, which spares a mean the matrix argument in B(G(s))."""
        return Shortcut(
            LITTLE, self.queue_length("arbitrary").mean() / (self.arrival_rate * self.batch.mean())
        )


class CountsQueue(SemiMarkovQueue):
    """What `SemiMarkovQueue.from_counts` builds."""

    parameters = ("variable", "A", "batch")  # type: ignore[assignment]
    bound = (Z,)
    A: Layered = field(1)
    batch: CountLaw = field(2)

    def __new__(cls, variable: Argument, A: Layered, batch: Any) -> CountsQueue:
        queue: CountsQueue = sp.Basic.__new__(cls, variable, A, _batch(batch))
        queue.chain  # noqa: B018
        return queue

    @cached_property
    def chain(self) -> Table:
        at_one = [[limit_at(x, Z, sp.S.One) for x in row] for row in self.A.tolist()]
        return transition_matrix(at_one, "A at z = 1")

    def _lacks_times(self, *_: Any, **__: Any) -> Any:
        raise ModelError("a queue from from_counts has no times; give arrival_rate and service")

    arrival_rate = service = property(_lacks_times)
    kernel = waiting_time = sojourn_time = service_time = _lacks_times

    @declares("rho", r"\rho", steady=False)
    def _load(self) -> sp.Expr:
        return self.arrivals_per_service().mean()


class NamedCount(RandomVariable):
    """The arrivals in a service, under a name. Only pickles of version 1 hold one."""

    bound = (Z,)
    names_its_moments = True

    @property
    def argument(self) -> Argument:
        return Z

    name: sp.Basic = field(0)
    expression: sp.Expr = field(1)

    @property
    def notation(self) -> tuple[Label, Label]:
        return General(self.name).label, NO_EVENT


def _service_table(service: Any, chain: Table) -> sp.Tuple:
    size = chain.shape[0]
    rows = inputs.sequence(service, "service", size) if inputs.is_sequence(service) else service
    if not isinstance(rows, list) or not any(map(inputs.is_sequence, rows)):
        return sp.Tuple(*laws_by_state(rows, size))
    table = []
    for i, (row, weights) in enumerate(zip(rows, chain.tolist(), strict=True)):
        typed = (
            inputs.sequence(row, f"service: row {i}", size)
            if inputs.is_sequence(row)
            else [row] * size
        )
        laws = [
            Deterministic(0)
            if law is None and p == 0
            else require_law(law, TimeLaw, f"service: entry ({i}, {j})")
            for j, (law, p) in enumerate(zip(typed, weights, strict=True))
        ]
        table.append(laws[0] if len(set(laws)) == 1 else sp.Tuple(*laws))
    return sp.Tuple(*table)


def _batch(batch: Any) -> CountLaw:
    law = SINGLE if batch is None else require_law(batch, CountLaw, "batch")
    if law.expression == Z:
        return SINGLE
    empty = limit_at(law.expression, Z, sp.S.Zero)
    if empty != 0 and not empty.atoms(sp.core.function.AppliedUndef):
        raise ModelError(
            f"batch must have at least one customer, but is 0 with probability {empty}; "
            "leave the empty batches out of it and of arrival_rate"
        )
    if isinstance(law, GeneralCount):
        note(law.mean() - 1)
    return law
