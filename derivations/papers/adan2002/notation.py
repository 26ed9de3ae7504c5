"""The paper's symbols, for a queue with general laws or any other.

Rows are by state: φ(s) is the transform of the wait, and g(z) and h(z) are those of the length
at a departure and at an arbitrary time. Their moments are m_r, d_r and a_r.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import sympy as sp

from derivations.papers.common import called
from symbolic import (
    Exponential,
    Gamma,
    General,
    MarkovDependentQueue,
    SemiMarkovQueue,
)

lam, mu, s, t, u, z = sp.symbols("lambda mu s t u z", positive=True)
R = sp.Rational


def general(n: int, service: Any = None) -> MarkovDependentQueue:
    """n states, with symbols λ_i and P_ij, and general laws G_i unless `service` is given."""
    rates = sp.symbols(f"lambda_1:{n + 1}", positive=True)
    laws = [General(f"G_{i + 1}") for i in range(n)] if service is None else service
    return MarkovDependentQueue(rates, SemiMarkovQueue.general(n).P, laws)


@dataclass(frozen=True)
class Notation:
    """The paper's symbols for one queue."""

    queue: MarkovDependentQueue

    @property
    def N(self) -> int:
        return int(self.queue.P.rows)

    @property
    def constants(self) -> tuple[Any, ...]:
        """P, Λ, I and e."""
        return self.queue.P, sp.diag(*self.queue.arrival_rates), sp.eye(self.N), sp.ones(self.N, 1)

    def row(self, variable: Any, quantity: str, at: Any, letter: str = "") -> sp.Matrix:
        """By state. With a letter, under the paper's names, such as m_21 or g_1(z)."""
        values = [getattr(variable.joint(i), quantity)(at) for i in range(self.N)]
        if letter:
            is_order = quantity != "transform"
            values = [
                called(f"{letter}_{at}{i}", x) if is_order else called(f"{letter}_{i}", x, at)
                for i, x in enumerate(values, start=1)
            ]
        return sp.Matrix([values])

    @property
    def pi(self) -> sp.Matrix:
        return sp.Matrix([self.queue.states])

    @property
    def rate(self) -> sp.Expr:
        """The paper's λ."""
        return called("lambda", 1 / self.pi.dot([1 / rate for rate in self.queue.arrival_rates]))

    @property
    def v(self) -> sp.Matrix:
        return sp.Matrix([self.queue.equation.unknowns])

    def Gamma(self, r: int = 1) -> sp.Matrix:
        return sp.diag(*(law.moment(r) for law in self.queue.service))

    def G(self, at: sp.Expr) -> sp.Matrix:
        return sp.diag(*(law.transform(at) for law in self.queue.service))

    def kernel(self, at: sp.Expr) -> sp.Matrix:
        """H(s) + sI − Λ."""
        P, Lambda, identity, _ = self.constants
        return self.G(at) * P * Lambda + at * identity - Lambda

    def phi(self, at: sp.Expr) -> sp.Matrix:
        return self.row(self.queue.waiting_time(), "transform", at)

    def m(self, r: int) -> sp.Matrix:
        return self.row(self.queue.waiting_time(), "moment", r, "m")

    def eTheta(self, at: sp.Expr) -> sp.Matrix:
        """e′Θ(s)."""
        return self.phi(at) * self.G(at) * self.queue.P

    def spectrum(self, at: sp.Expr) -> list[tuple[sp.Expr, sp.Matrix]]:
        """The μ_i(z) with their projections A_i(z), for two states; A_112 is entry (1, 2)."""
        P, Lambda, identity, _ = self.constants
        X = Lambda - Lambda * P * at
        middle = sp.expand(X.trace()) / 2
        half_gap = middle if at == 1 else sp.sqrt(middle**2 - X[0, 0] * X[1, 1] + X[0, 1] * X[1, 0])
        pair = [middle - half_gap, middle + half_gap]
        point = () if at == 1 else (at,)
        pair = [x and called(f"mu_{k}", x, *point) for k, x in enumerate(pair, start=1)]

        def projection(k: int) -> sp.Matrix:
            A = (X - pair[1 - k] * identity) / (pair[k] - pair[1 - k])
            return sp.Matrix(2, 2, lambda i, j: called(f"A_{k + 1}{i + 1}{j + 1}", A[i, j], *point))

        return [(pair[k], projection(k)) for k in (0, 1)]


def total(terms: Any) -> sp.Matrix:
    first, *others = terms
    return sum(others, first)


def gamma_laws(n: Notation) -> list[dict[Any, Any]]:
    """Laws for a claim that only agrees, and that is slow at the many points that any law takes."""
    laws = [law for law in n.queue.service if isinstance(law, General)]
    return [{law: Gamma(R(2 * i + 1, 2), mean=R(1, i + 3)) for i, law in enumerate(laws)}]


def points(n: Notation) -> list[dict[Any, Any]]:
    """Round numbers first, so that a counterexample can be followed by hand, and then any."""
    P, rates, laws = n.queue.P, n.queue.arrival_rates, n.queue.service
    point = {P[0, 1]: R(1, 2), P[1, 0]: R(1, 4), rates[0]: 1, rates[1]: 2}
    services = {laws[0]: Exponential(rate=2), laws[1]: Exponential(rate=4)}
    return [point | ({mu: 4} if n.queue.has(mu) else services), {}]
