"""Dshalalow and Russell (1992): a server that takes exactly r customers, and waits for them.

The scan of the paper is badly damaged, so its results are checked in a restated form. (5.2a) cannot
be read at all, and the form here is our reconstruction.

After a departure that leaves i, arrivals have the rate λ_i and the service has the transform β_i
and the mean b_i. Above the level N these are λ, β and b. The probability of leaving i is p_i.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derivations.checking.claims import Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED
from symbolic import BulkServiceQueue, Exponential, General, MatrixEquation, SemiMarkovQueue
from symbolic.core.derivative import derivative_at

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


def _markovian_length(mu: sp.Expr) -> Any:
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
class _Notation:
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


def _embedded_chain() -> Iterator[Claim]:
    n = _Notation(general(2, 2))
    Q = n.queue.queue_length("departure")

    def during_service(i: int) -> Any:
        return SemiMarkovQueue(n.lam(i), [[1]], n.level(i)[1]).arrivals_per_service()

    yield Formula(
        item="(3.1)",
        about=f"{n.about}: one step keeps the probabilities of 0 to 3",
        printed=[
            sum(Q.pmf(i) * during_service(i).pmf(k - max(i - n.r, 0)) for i in range(k + n.r + 1))
            for k in range(4)
        ],
        derived=Q.pmf(range(4)),
        recorded=AGREES,
    )
    yield Formula(
        item="(3.2)",
        about=f"{n.about}: the sum of p_i A_i(z) is P(z)",
        printed=sum(n.p[i] * n.A(i) for i in n.levels) + n.P_above * n.K() / z**n.r,
        derived=n.P,
        where=z < 1,
        recorded=PROVED,
    )
    single, plain = (
        _Notation(BulkServiceQueue(1, lam, SERVICE)),
        SemiMarkovQueue(lam, [[1]], SERVICE),
    )
    yield Formula(
        item="(3.2)",
        about="r = 1, against one step of M/G/1 from 0 to 3 customers",
        printed=[single.A(i) for i in range(4)],
        derived=[plain.queue_length_after(1, start=i).transform(z) for i in range(4)],
        where=z < 1,
        recorded=PROVED,
    )

    # The server's idle share is a probability above 0 just when the queue is stable.
    n = _Notation(BulkServiceQueue(3, lam, SERVICE))
    yield Formula(
        item="(3.5)",
        about="r = 3: 1 - rho/r is 1 less the load, and the share of time with fewer than r",
        printed=[1 - n.rho() / n.r] * 2,
        derived=[1 - n.queue.load(), n.queue.queue_length().cdf(n.r - 1)],
        recorded=PROVED,
    )
    edge = _Notation(markovian())
    yield Relation(
        item="(3.5)",
        about="r = 2: p_0 is above 0 for rho < r, however large rho_0 is",
        relations=[edge.p[0] > 0],
        points=[{lam: 2 - sp.Rational(1, 10**k), mu: 1, lam_0: 50, mu_0: 1} for k in (0, 3, 9)],
        recorded=AGREES,
    )

    for n in map(_Notation, (general(2, 2), general(3, 4))):
        yield Formula(
            item="(3.6a)",
            about=n.about,
            printed=sum(n.p[i] * (z**n.r * n.A(i) - z**i * n.K()) for i in n.levels)
            / (z**n.r - n.K()),
            derived=n.P,
            where=z < 1,
            recorded=PROVED,
        )
        yield _boundary_conditions(n)
        yield Formula(
            item="(3.6c)",
            about=n.about,
            printed=n.r - n.rho(),
            derived=sum(n.p[i] * (n.rho(i) - n.rho() + max(n.r - i, 0)) for i in n.levels),
            recorded=PROVED,
        )


def _boundary_conditions(n: _Notation) -> Claim:
    """Σ p_i A_i(z) and Σ p_i z^i agree at the zeros, which are N + 1 − r at 0 and r − 1 others."""
    at_origin = n.N + 1 - n.r
    others = n.queue.equation.zeros[at_origin:]

    def at_zeros(f: sp.Expr) -> list[sp.Expr]:
        return [
            *(derivative_at(f, z, 0, k) for k in range(at_origin)),
            *(f.xreplace({z: zero}) for zero in others),
        ]

    return Formula(
        item="(3.6b)",
        about=n.about,
        printed=[
            *(n.K().xreplace({z: zero}) for zero in others),
            *at_zeros(sum(n.p[i] * n.A(i) for i in n.levels)),
        ],
        derived=[
            *(zero**n.r for zero in others),
            *at_zeros(sum(n.p[i] * z**i for i in n.levels)),
        ],
        recorded=AGREES,
    )


def _cycles() -> Iterator[Claim]:
    # Every service rate has this form. It puts the zero at −w, which spares the proofs a root.
    rate = lam * w**2 / (1 - w)
    n, m, L = _Notation(general(2, 2)), _Notation(markovian(rate)), _markovian_length(rate)
    busy = [L.joint(j).sf(1) for j in (0, 1)]
    yield Formula(
        item="(4.1)",
        about=n.about,
        printed=n.C,
        derived=n.queue.mean_service_cycle(),
        recorded=PROVED,
    )
    yield Formula(
        item="(4.1)",
        about="exponential services, against the departure rate of the chain in continuous time",
        printed=m.C,
        derived=1 / (mu_0 * busy[0] + rate * busy[1]),
        recorded=PROVED,
    )
    yield Formula(
        item="Proposition 4",
        about=n.about,
        printed=n.r,
        derived=n.queue.arrival_intensity() * n.queue.mean_service_cycle(),
        recorded=PROVED,
    )

    rho = _Notation(example_5()).rho()
    yield Formula(
        item="Example 5(i)",
        printed=(1 - sp.sqrt(1 + 4 * rho)) / (2 * rho),
        derived=example_5().equation.zeros[-1],
        where=rho < 2,
        recorded=PROVED,
    )
    single = _Notation(BulkServiceQueue(1, lam, SERVICE))
    yield Formula(
        item="Example 5(ii)",
        about="the Pollaczek-Khinchine formula",
        printed=(1 - single.rho()) * (1 - z) * single.K() / (single.K() - z),
        derived=single.P,
        where=z < 1,
        recorded=PROVED,
    )

    ours = "The paper's (5.2a) is unreadable in the scan; this form is our reconstruction."
    yield Formula(
        item="(5.2a)",
        about=f"our reconstruction; {n.about}",
        printed=n.pi,
        derived=n.queue.queue_length().transform(z),
        where=z < 1,
        recorded=PROVED,
        note=ours,
    )
    yield Formula(
        item="(5.2a)",
        about="our reconstruction; exponential services, against the chain in continuous time",
        printed=m.pi,
        derived=L.transform(z),
        where=z < 1,
        recorded=PROVED,
        note=ours,
    )

    one = _Notation(general(2, 2, one_rate=True))
    yield Formula(
        item="Example 8(i)",
        about=one.about,
        printed=[one.r / lam, one.P * (1 - z**one.r) / (one.r * (1 - z))],
        derived=[one.queue.mean_service_cycle(), one.queue.queue_length().transform(z)],
        where=z < 1,
        recorded=PROVED,
    )
    erlang = [
        n.lam(i) ** (n.r - i) * t ** (n.r - i - 1) * sp.exp(-n.lam(i) * t) / sp.gamma(n.r - i)
        for i in range(n.r)
    ]
    yield Formula(
        item="Example 8(ii)",
        about=f"{n.about}: the density, by inversion",
        printed=sum(n.p[i] * erlang[i] for i in range(n.r)) / sum(n.p[: n.r]),
        derived=n.queue.idle_period().pdf(t),
        recorded=PROVED,
    )
    p = m.p
    yield Formula(
        item="Example 8(ii)",
        about="exponential services: the mean, against the chain in continuous time",
        printed=(p[0] * 2 / lam_0 + p[1] / lam) / (p[0] + p[1]),
        derived=L.cdf(1) / (lam_0 * L.joint(0).pmf(1) + lam * L.joint(1).pmf(1)),
        recorded=PROVED,
    )
    idle = n.queue.queue_length().cdf(n.r - 1)
    yield Formula(
        item="Example 8(iii)",
        about=n.about,
        printed=n.queue.idle_period().mean() * (1 - idle) / idle,
        derived=n.queue.mean_busy_period(),
        recorded=PROVED,
    )
    yield Formula(
        item="Example 8(v)",
        about=n.about,
        printed=n.r / n.C,
        derived=n.queue.arrival_intensity(),
        recorded=PROVED,
    )
    yield Formula(
        item="Example 8(v)",
        about="exponential services, against the chain in continuous time",
        printed=m.r / m.C,
        derived=lam_0 * L.joint(0).moment(0) + lam * L.joint(1).moment(0),
        recorded=PROVED,
    )


def claims() -> list[Claim]:
    return [*_embedded_chain(), *_cycles()]
