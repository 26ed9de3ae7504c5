"""The results of sections 3 to 5. Most can be checked only as we restate them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import sympy as sp

from derivations.checking.claims import DEFINITION, Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED
from derivations.papers.dshalalow1992.notation import (
    SERVICE,
    Notation,
    example_5,
    general,
    lam,
    lam_0,
    markovian,
    markovian_length,
    mu,
    mu_0,
    t,
    w,
    z,
)
from symbolic import BulkServiceQueue, Gamma, Poisson, SemiMarkovQueue, StochasticRecursion
from symbolic.core.derivative import derivative_at

LEGIBLE = ("(3.1)", "(3.5)", "(3.6c)", "Proposition 4", "Example 5(ii)")
"""What the scan shows well enough. The formulas of all other claims are our reconstruction."""


def _embedded_chain() -> Iterator[Claim]:
    n = Notation(general(2, 2))
    Q = n.queue.queue_length("departure")
    state, levels = sp.Symbol("Q"), range(n.N + 2)
    services, counts = ([sp.Symbol(f"{x}_{i}") for i in levels] for x in "SV")
    draws = {services[i]: n.level(i)[1] for i in levels}
    draws |= {counts[i]: Poisson(n.lam(i) * services[i]) for i in levels}
    arrivals = sp.Piecewise(*((counts[i], sp.Eq(state, i)) for i in n.levels), (counts[-1], True))
    recursion = StochasticRecursion(state, sp.Max(state - n.r, 0) + arrivals, draws, kind="pgf")
    yield Formula(
        "(3.1)",
        recursion.random_variable().transform(z),
        Q.transform(z),
        about=f"{n.about}: the recursion gives the transform that the other claims use",
        where=z < 1,
        recorded=PROVED,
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
        Notation(BulkServiceQueue(1, lam, SERVICE)),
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
    n = Notation(BulkServiceQueue(3, lam, SERVICE))
    yield Formula(
        item="(3.5)",
        about="r = 3: 1 - rho/r is 1 less the load, and the share of time with fewer than r",
        printed=[1 - n.rho() / n.r] * 2,
        also="(3.4)",
        derived=[1 - n.queue.load(), n.queue.queue_length().cdf(n.r - 1)],
        recorded=PROVED,
    )
    edge = Notation(markovian())
    yield Relation(
        item="(3.5)",
        about="r = 2: p_0 is above 0 for rho < r, however large rho_0 is",
        relations=[edge.p[0] > 0],
        points=[{lam: 2 - sp.Rational(1, 10**k), mu: 1, lam_0: 50, mu_0: 1} for k in (0, 3, 9)],
        recorded=AGREES,
    )

    for n in map(Notation, (general(2, 2), general(3, 4))):
        yield Formula(
            item="(3.6a)",
            also="Theorem 1, (3.6d)",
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


def _boundary_conditions(n: Notation, *, is_proved: bool = False) -> Claim:
    """Σ p_i A_i(z) and Σ p_i z^i agree at the zeros, which are N + 1 − r at 0 and r − 1 others."""
    at_origin = n.N + 1 - n.r
    others = n.queue.equation.zeros[at_origin:]

    laws = {n.level(i)[1]: Gamma(sp.Rational(i + 1, 2), mean=1) for i in range(n.N + 2)}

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
        recorded=PROVED if is_proved else AGREES,
        prove=is_proved,
        points=None if is_proved else [laws],
    )


def _cycles() -> Iterator[Claim]:
    # Every service rate has this form. It puts the zero at −w, which spares the proofs a root.
    rate = lam * w**2 / (1 - w)
    n, m, L = Notation(general(2, 2)), Notation(markovian(rate)), markovian_length(rate)
    busy = [L.joint(j).sf(1) for j in (0, 1)]
    yield Formula(
        item="(4.1)",
        about=n.about,
        printed=n.C,
        also="Proposition 3",
        standing=DEFINITION,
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
        also="(4.2)",
        about=n.about,
        printed=n.r,
        derived=n.queue.arrival_intensity() * n.queue.mean_service_cycle(),
        recorded=PROVED,
    )

    rho = Notation(example_5()).rho()
    yield Formula(
        item="Example 5(i)",
        printed=(1 - sp.sqrt(1 + 4 * rho)) / (2 * rho),
        derived=example_5().equation.zeros[-1],
        where=rho < 2,
        recorded=PROVED,
    )
    yield replace(_boundary_conditions(Notation(example_5()), is_proved=True), item="Example 5(i)")
    single = Notation(BulkServiceQueue(1, lam, SERVICE))
    yield Formula(
        item="Example 5(ii)",
        about="the Pollaczek-Khinchine formula",
        printed=(1 - single.rho()) * (1 - z) * single.K() / (single.K() - z),
        derived=single.P,
        where=z < 1,
        recorded=PROVED,
    )

    yield Formula(
        item="(5.2a)",
        about=n.about,
        also="Theorem 7",
        standing=DEFINITION,
        printed=n.pi,
        derived=n.queue.queue_length().transform(z),
        where=z < 1,
        recorded=PROVED,
    )
    yield Formula(
        item="(5.2a)",
        about="exponential services, against the chain in continuous time",
        printed=m.pi,
        derived=L.transform(z),
        where=z < 1,
        recorded=PROVED,
    )

    one = Notation(general(2, 2, one_rate=True))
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
        standing=DEFINITION,
        printed=sum(n.p[i] * erlang[i] for i in range(n.r)) / sum(n.p[: n.r]),
        derived=n.queue.idle_period().pdf(t),
        recorded=PROVED,
    )
    p = m.p
    yield Formula(
        item="Example 8(ii)",
        about="exponential services: the mean, against the chain in continuous time",
        also="(5.3a)",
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
        also="(5.3b)",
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


def _kernel() -> Iterator[Claim]:
    def poisson(rate: sp.Expr, k: int, time: sp.Expr) -> sp.Expr:
        return sp.exp(-rate * time) * (rate * time) ** k / sp.factorial(k)

    # From nobody, two must arrive, and then k − 2 during a service that has lasted u.
    queue, u, rates = markovian(), sp.Symbol("u", positive=True), {lam_0: 1, mu_0: 3}
    erlang = lam_0 * poisson(lam_0, 1, t - u)
    integrand = (erlang * poisson(lam_0, 1, u) * sp.exp(-mu_0 * u)).subs(rates)
    yield Formula(
        "Lemma 6",
        sp.integrate(sp.powsimp(sp.expand(integrand)), (u, 0, t)),
        queue.subs(rates).cycle_kernel(0, 3, t),
        about="r = 2 and exponential services, from j = 0 to k = 3",
        also="(5.1)",
        recorded=PROVED,
    )
    yield Formula(
        "Lemma 6",
        [poisson(lam_0, 1, t), poisson(lam, 2, t) * sp.exp(-mu * t)],
        [queue.cycle_kernel(0, 1, t), queue.cycle_kernel(2, 4, t)],
        about="the cases that need no integral",
        standing=DEFINITION,
        recorded=PROVED,
    )
    # A row of the kernel, integrated over t, is an idle spell at each length below r and a service.
    n = Notation(general(2, 2))

    def row(i: int | None) -> sp.Expr:
        return (1 - n.K(i)) / (n.lam(i) * (1 - z))

    low = sum(
        n.p[i] * (sum(z**k for k in range(i, n.r)) / n.lam(i) + z ** max(i, n.r) * row(i))
        for i in n.levels
    )
    yield Formula(
        "(5.2b)",
        (low + n.P_above * row(None)) / n.C,
        n.queue.queue_length().transform(z),
        about=f"{n.about}: the rows of the integrated kernel, weighted by p_i",
        also="(5.2c), Corollary A.8",
        where=z < 1,
        recorded=PROVED,
    )


def claims() -> list[Claim]:
    found = [*_embedded_chain(), *_cycles(), *_kernel()]
    return [
        x
        if x.item in LEGIBLE
        else replace(x, about="; ".join(filter(None, ["our reconstruction", x.about])))
        for x in found
    ]
