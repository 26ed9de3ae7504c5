"""The queue in which one Markov chain drives arrivals and services (Adan and Kulkarni, 2002).

Customer n has the state Z_n. The time before its arrival is exponential with rate λ_(Z_n), and its
service has the transform G_(Z_n). The row φ(s) is the transform of the wait by state, and v holds
the probabilities of not waiting.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.core.chains import arrival_matrices, stationary, transition_matrix
from symbolic.core.constraints import remembered
from symbolic.core.derivative import derivative_at
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Shortcut
from symbolic.core.structures import S, Z, field
from symbolic.equations.matrix import MatrixEquation, steady_equation
from symbolic.equations.matrix_argument import MatrixArgumentEquation
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.laws.times import Deterministic
from symbolic.queues.base import LITTLE, dot, laws_by_state, points_to_single_server, products
from symbolic.queues.markov_input import MarkovInput
from symbolic.variables.measures import Characteristic, Transforms, declares
from symbolic.variables.quantities import Correlation


class MarkovDependentQueue(MarkovInput):
    """N arrival rates, a transition matrix P, and one service law or N.

    The state of a time is the customer's own. That of a queue length is the next arrival's.

    >>> from symbolic import Exponential
    >>> MarkovDependentQueue([1], [[1]], Exponential(rate=2)).waiting_time().mean().doit()
    1/2
    """

    parameters = ("arrival_rates", "P", "service")
    _rates: sp.Tuple = field(0)
    _chain: Table = field(1)
    laws: sp.Tuple = field(2)

    @points_to_single_server
    def __new__(cls, arrival_rates: Any, P: Any, service: Any) -> MarkovDependentQueue:
        chain = transition_matrix(P)
        size = chain.shape[0]
        typed = inputs.sequence(arrival_rates, "arrival_rates", size)
        rates = sp.Tuple(*(inputs.positive(x, "arrival_rates") for x in typed))
        return sp.Basic.__new__(cls, rates, chain, sp.Tuple(*laws_by_state(service, size)))

    @classmethod
    def from_map(cls, D0: Any, D1: Any, service: Any) -> MarkovDependentQueue:
        """The MAP/G/1 queue. `service` is one law, or one for each phase that an arrival ends.

        Its measures count the real customers only, and their state is the phase of the MAP.
        """
        return MarkovianArrivalQueue(D0, D1, service)

    @property
    def arrival_rates(self) -> Sequence[sp.Expr]:
        return tuple(self._rates)

    @property
    def chain(self) -> Table:
        return self._chain

    @property
    def P(self) -> sp.ImmutableMatrix:
        return sp.ImmutableMatrix(self.chain.tolist())

    @property
    def service(self) -> Sequence[TimeLaw]:
        return tuple(self.laws)

    @property
    def counted(self) -> Sequence[bool]:
        """Which states stand for real customers."""
        return [True] * len(self.arrival_rates)

    def arrival_service_correlation(self) -> sp.Expr:
        """The correlation of a service time with the time between arrivals that precedes it."""
        return Characteristic(self, "arrival_service_correlation")

    # The model.

    @cached_property
    def states(self) -> list[sp.Expr]:
        return stationary(self.chain)

    @cached_property
    def equation(self) -> MatrixEquation:
        """Lindley's recursion in transforms: φ(s) (G(s)P + sΛ⁻¹ − I) = v sΛ⁻¹."""
        # SymPy inverts a number far faster than it divides a symbol by one.
        gaps = [S * (1 / rate) for rate in self.arrival_rates]
        work = Layered.of(len(gaps), [([law.expression for law in self.service], self.chain)])
        M = work + Layered.diagonal([gap - 1 for gap in gaps])
        return remembered(steady_equation(S, M, ("phi", "v"), R=Layered.diagonal(gaps)), self)

    def _mean_gap(self, power: int = 1) -> sp.Expr:
        return dot(self.states, [rate**-power for rate in self.arrival_rates])

    @property
    def _real_share(self) -> sp.Expr:
        return sp.S.One

    def _of_customers(self, parts: Sequence[sp.Expr], total: Any = None) -> Transforms:
        return Transforms(sp.Add(*parts) if total is None else total, parts)

    @cached_property
    def _arrival_generator(self) -> Layered:
        """The X(z) with E[z^(arrivals in a time t)] = exp(−t X(z))."""
        rates = self.arrival_rates
        marked = [-rate * Z**real for rate, real in zip(rates, map(int, self.counted), strict=True)]
        return Layered.diagonal(rates) + Layered.of(len(rates), [(marked, self.chain)])

    @cached_property
    def _sojourn_by_next_state(self) -> list[sp.Expr]:
        """φ(s) G(s) P, which the equation gives without a sum over the states."""
        columns = zip(
            self.equation.entries(S), self.equation.unknowns, self.arrival_rates, strict=True
        )
        return [phi + S * (v - phi) / rate for phi, v, rate in columns]

    @cached_property
    def _left_behind(self) -> MatrixFunction:
        """A departure leaves behind those who arrived during its sojourn."""
        return MatrixFunction.of(Z, self._arrival_generator, S, self._sojourn_by_next_state)

    # The measures.

    @declares("rho", r"\rho", steady=False)
    def _load(self) -> sp.Expr:
        return dot(self.states, [law.mean() for law in self.service]) / self._mean_gap()

    @declares("W", argument=S)
    def _waiting_time(self) -> Transforms:
        return self._of_customers(self.equation.entries(S), self.equation.total(S))

    @declares("S", argument=S, steady=False)
    def _service_time(self) -> Transforms:
        return self._of_customers(products(self.states, [law.expression for law in self.service]))

    @declares("T", argument=S)
    def _sojourn_time(self) -> Transforms:
        work = [law.expression for law in self.service]
        parts = self._of_customers(products(self.equation.entries(S), work)).parts
        return Transforms.by_state(parts, self.waiting_time().mean() + self.service_time().mean())

    @declares("L^d", r"L^{\mathrm{d}}", Z)
    def _length_at_departure(self) -> Transforms:
        return Transforms(self._left_behind.total(Z), self._left_behind.entries(Z))

    @declares("L", argument=Z)
    def _length_at_arbitrary(self) -> Transforms:
        """Each state (n, j) is left as often as it is entered: h(z) X(z) = λ (1 − z) g(z)."""
        rate = self._real_share / self._mean_gap()
        flows = [rate * (1 - Z) * g for g in self._left_behind.entries(Z)]
        balance = steady_equation(Z, self._arrival_generator, ("h", "u"), source=flows)
        mean = Shortcut(LITTLE, rate * self.sojourn_time().mean())
        return Transforms(balance.total(Z), balance.entries(Z), mean)

    @declares("corr(A, S)", r"\operatorname{corr}(A, S)", steady=False)
    def _arrival_service_correlation(self) -> sp.Expr:
        gap, service = self._mean_gap(), self.service_time()
        ratios = [
            law.mean() / rate for law, rate in zip(self.service, self.arrival_rates, strict=True)
        ]
        covariance = dot(self.states, ratios) - gap * service.mean()
        return Correlation(covariance, 2 * self._mean_gap(2) - gap**2, service.variance())


class MarkovianArrivalQueue(MarkovDependentQueue):
    """What `from_map` builds: a change of phase without an arrival is a customer with no work.

    Each state of the underlying queue is a phase together with how the stay in it ends.
    """

    parameters = ("D0", "D1", "service")
    D0: Table = field(0)
    D1: Table = field(1)

    @points_to_single_server
    def __new__(cls, D0: Any, D1: Any, service: Any) -> MarkovianArrivalQueue:
        tables = arrival_matrices(D0, D1)
        return sp.Basic.__new__(cls, *tables, sp.Tuple(*laws_by_state(service, tables[0].shape[0])))

    @cached_property
    def _endings(self) -> list[tuple[int, bool, list[sp.Expr]]]:
        """(phase, whether a customer arrives, the rates into each phase), where these can occur."""
        endings = []
        for i, (hidden, shown) in enumerate(
            zip(*(x.tolist() for x in (self.D0, self.D1)), strict=True)
        ):
            hidden[i] = sp.S.Zero
            endings += [
                (i, real, row) for real, row in ((False, hidden), (True, shown)) if any(row)
            ]
        return endings

    @cached_property
    def arrival_rates(self) -> Sequence[sp.Expr]:
        hidden = self.D0.tolist()
        return [-hidden[i][i] for i, _, _ in self._endings]

    @cached_property
    def chain(self) -> Table:
        totals = [inputs.total(row) for _, _, row in self._endings]
        chances = [x / rate for x, rate in zip(totals, self.arrival_rates, strict=True)]
        phases = [phase for phase, _, _ in self._endings]
        rows = [
            [row[j] / total for j in phases]
            for (_, _, row), total in zip(self._endings, totals, strict=True)
        ]
        return Table.of(rows if set(chances) == {1} else [products(row, chances) for row in rows])

    @property
    def service(self) -> Sequence[TimeLaw]:
        return [self.laws[i] if real else Deterministic(0) for i, real, _ in self._endings]

    @property
    def counted(self) -> Sequence[bool]:
        return [real for _, real, _ in self._endings]

    @property
    def _time_shares(self) -> list[sp.Expr]:
        return self._by_phase(super()._time_shares)

    @cached_property
    def _real_share(self) -> sp.Expr:
        return sp.S.One if all(self.counted) else dot(self.states, list(map(int, self.counted)))

    def _by_phase(self, parts: Sequence[sp.Expr]) -> list[sp.Expr]:
        sums = [sp.S.Zero] * len(self.laws)
        for (phase, _, _), part in zip(self._endings, parts, strict=True):
            sums[phase] += part
        return sums

    def _real_parts(self, parts: Sequence[sp.Expr]) -> list[sp.Expr]:
        return products(parts, [int(real) / self._real_share for real in self.counted])

    def _of_customers(self, parts: Sequence[sp.Expr], total: Any = None) -> Transforms:
        return Transforms.by_state(self._by_phase(self._real_parts(parts)))

    # The lengths need only the phases, and not how a stay in one ends.

    @cached_property
    def _work(self) -> list[sp.Expr]:
        return [law.expression for law in self.laws]

    @cached_property
    def _workload(self) -> MatrixEquation:
        """V(s) (sI + D0 + G(s) D1) = s y, where y is the chance of an empty queue, by phase."""
        hidden, shown, size = self.D0, self.D1, len(self._work)
        drain = Layered.diagonal([S] * size)
        M = drain + Layered.of(size, [([1] * size, hidden), (self._work, shown)])
        return steady_equation(S, M, ("V", "y"), R=drain)

    @property
    def drift_equation(self) -> MatrixEquation:
        return self._workload

    @cached_property
    def _arrival_generator(self) -> Layered:
        hidden, shown, size = self.D0, self.D1, len(self._work)
        return Layered.of(size, [([-1] * size, hidden), ([-Z] * size, shown)])

    @cached_property
    def _sojourn_by_next_state(self) -> list[sp.Expr]:
        """An arrival sees the workload, and adds its own service."""
        sojourns = Layered.of(len(self._work), [(self._work, self.D1)])
        scale = self._mean_gap() / self._real_share
        return [scale * x for x in sojourns.weighted_rows(self._workload.entries(S))]

    def _lengths_with_one_law(self, factor: sp.Expr, name: str) -> MatrixArgumentEquation:
        """Services that do not depend on the phase make the departures a chain of M/G/1 type."""
        X, empty = self._arrival_generator, self._workload.unknowns
        return MatrixArgumentEquation.of(X, self._work[0], row=empty, factor=factor, name=name)

    @declares("L^d", r"L^{\mathrm{d}}", Z)
    def _length_at_departure(self) -> Transforms:
        if len(set(self._work)) > 1:
            return super()._length_at_departure()
        lengths = self._lengths_with_one_law(S * self._mean_gap() / self._real_share, "g")
        return Transforms(lengths.total(Z), lengths.entries(Z))

    @declares("L", argument=Z)
    def _length_at_arbitrary(self) -> Transforms:
        if len(set(self._work)) > 1:
            return super()._length_at_arbitrary()
        lengths = self._lengths_with_one_law(1 - Z, "h")
        rates = [inputs.total(row) for row in self.D1.tolist()]
        sojourns = self._work[0] * dot(self._workload.entries(S), rates)
        mean = Shortcut(LITTLE, -derivative_at(sojourns, S, 0))
        return Transforms(lengths.total(Z), lengths.entries(Z), mean)

    def arrival_service_correlation(self) -> sp.Expr:
        raise ModelError("arrival_service_correlation is not defined for a queue from from_map")
