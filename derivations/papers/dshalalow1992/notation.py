"""The paper's symbols, and its queues.

After a departure that leaves i, arrivals have the rate λ_i and the service has the transform β_i
and the mean b_i. Above the level N these are λ, β and b. The probability of leaving i is p_i.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from symbolic import BulkServiceQueue, Exponential, General, MatrixEquation

lam, lam_0, mu, mu_0, w, z, t = sp.symbols("lambda lambda_0 mu mu_0 w z t", positive=True)
SERVICE = General("beta")


def general(capacity: int, top: int, service: Any = SERVICE, *, one_rate: bool = False) -> Any:
    """The queue with a rate λ_i and a general law β_i at each level i up to `top`."""
    rates = [lam if one_rate else sp.Symbol(f"lambda_{i}", positive=True) for i in range(top + 1)]
    levels = {i: (rate, General(f"beta_{i}")) for i, rate in enumerate(rates)}
    return BulkServiceQueue(capacity, lam, service, levels)


def example_5() -> BulkServiceQueue:
    """Example 5(i): r = 2 and N = 4, with an exponential service above N."""
    queue: BulkServiceQueue = general(2, 4, Exponential(rate=mu))
    return queue


def markovian(service_rate: Any = mu) -> BulkServiceQueue:
    """r = 2 and exponential services, with other rates after a departure that leaves nobody."""
    service, after_empty = Exponential(rate=service_rate), (lam_0, Exponential(rate=mu_0))
    return BulkServiceQueue(2, lam, service, {0: after_empty})


def markovian_length(mu: sp.Expr) -> Any:
    """The length of `markovian(mu)` at an arbitrary time, from its chain in continuous time.

    State 0 is a cycle that began empty, and x(z) counts those who wait during a service. In such a
    cycle the idle server has none or one present, each with probability u_0; in others, one: u_1.
    """
    M = [[lam_0 * (1 - z) + mu_0, -mu_0], [0, z**2 * (lam * (1 - z) + mu) - mu]]
    R = [[lam_0, -lam_0], [0, lam * z * (z - 1)]]
    chain = MatrixEquation(z, M, R, normalisation=lambda x, u: sum(x) + 2 * u[0] + u[1], kind="pgf")
    x, u = chain.solution(z), chain.unknowns
    return chain.random_variable([u[0] * (1 + z) + z**2 * x[0], u[1] * z + z**2 * x[1]], z)


@dataclass(frozen=True)
class Notation:
    """The paper's symbols for one queue. The level N + 1 stands for all those above N."""

    queue: BulkServiceQueue

    @property
    def r(self) -> int:
        return self.queue.capacity

    @property
    def N(self) -> int:
        return max(self.r - 1, *self.queue.levels, 0)

    @property
    def levels(self) -> range:
        return range(self.N + 1)

    @property
    def about(self) -> str:
        return f"r = {self.r}, N = {self.N}"

    @property
    def p(self) -> Any:
        """They are the equation's unknowns. With N ≥ r, only in that form do proofs go through."""
        Q = self.queue.queue_length("departure")
        return Q.pmf(self.levels) if self.r > self.N else self.queue.equation.unknowns

    @property
    def P(self) -> sp.Expr:
        return self.queue.queue_length("departure").transform(z)

    def level(self, i: int | None) -> Any:
        rest = (self.queue.arrival_rate, self.queue.service)
        return rest if i is None else self.queue.levels.get(i, rest)

    def lam(self, i: int | None = None) -> sp.Expr:
        return self.level(i)[0]

    def b(self, i: int | None = None) -> sp.Expr:
        return self.level(i)[1].mean()

    def rho(self, i: int | None = None) -> sp.Expr:
        return self.lam(i) * self.b(i)

    def K(self, i: int | None = None) -> sp.Expr:
        return self.level(i)[1].transform(self.lam(i) - self.lam(i) * z)

    def A(self, i: int) -> sp.Expr:
        return z ** max(i - self.r, 0) * self.K(i)

    @property
    def P_above(self) -> sp.Expr:
        """Σ p_i z^i over i > N."""
        return self.P - sum(self.p[i] * z**i for i in self.levels)

    @property
    def C(self) -> sp.Expr:
        """(4.1)."""
        return self.b() + sum(
            self.p[i] * (self.b(i) - self.b() + max(self.r - i, 0) / self.lam(i))
            for i in self.levels
        )

    @property
    def pi(self) -> sp.Expr:
        """(5.2a), in which z^r A_i(z) is z^i K(z) above N."""
        below = sum(self.p[i] * (z**i - z**self.r * self.A(i)) / self.lam(i) for i in self.levels)
        return (below + self.P_above * (1 - self.K()) / self.lam()) / ((1 - z) * self.C)
