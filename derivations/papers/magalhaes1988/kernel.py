"""Sections 3.2, 3.3, 5.2 and 5.5: the kernel of the length and the type at departures."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from derivations.checking.claims import DEFINITION, Claim, Formula
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.common import called, table
from derivations.papers.magalhaes1988.notation import (
    EQUAL,
    GENERAL,
    LAWS,
    RATES,
    TYPES,
    UNASSISTED,
    UNEQUAL,
    P,
    a,
    b,
    eta,
    general_route,
    lam,
    level,
    mu,
    ones,
    power_integral,
    t,
    t1,
    t2,
    weighted,
    z,
)
from symbolic import Deterministic, SemiMarkovQueue
from symbolic.core.derivative import derivative_at

exp = sp.exp
_RATES = dict(zip((lam, a, b, *RATES), (1, "7/10", "2/5", 4, 2, "3/2", 5), strict=True))


def _blocks(name: str, entry: Any, *arguments: Any) -> sp.Matrix:
    return table(name, weighted(P, RATES.tolist(), entry), *arguments)


def _f(k: int, rate: sp.Expr, x: sp.Expr) -> sp.Expr:
    """(5.2.21): a service ends by x, and k arrive in it."""
    return rate * lam**k * power_integral(k, lam + rate, x)


def _g(k: int, rate: sp.Expr, x: sp.Expr) -> sp.Expr:
    """The same after an idle spell, by the integral (3.2.3)."""
    return _f(k, rate, x) - exp(-lam * x) * rate * lam**k * power_integral(k, rate, x)


def _entries(name: str, entry: Any, k: int, x: sp.Expr) -> sp.Matrix:
    rows = weighted(P, RATES.tolist(), lambda rate: entry(k, rate, x))
    return sp.Matrix(2, 2, lambda i, j: called(f"{name}_{i + 1}{j + 1}", rows[i, j], k, x))


def claims() -> Iterator[Claim]:
    yield from _blocks_in_time()
    yield from _stationary()
    yield _at_a_lag()
    yield from _by_type()
    yield from _visits()


def _blocks_in_time() -> Iterator[Claim]:
    rate, Q = RATES[0, 1], UNEQUAL.departure_kernel
    yield Formula(
        "(3.2.1)",
        [0, *(a * block(k, rate, t) for block in (_f, _g) for k in (1, 2))],
        [Q(*levels, t)[0, 1] for levels in ((3, 1), (2, 2), (2, 3), (0, 1), (0, 2))],
        about="exponential laws, entry (1, 2) of five blocks",
        also="Theorem 3.2.1, Remark 3.2.2, (3.2.3) to (3.2.5), (5.2.1), (5.2.21), (5.3.3)",
        note="The kernel's entries are checked, and not that the process is Markov renewal.",
        recorded=PROVED,
    )
    x = sp.Symbol("x")
    slope = derivative_at(LAWS[0][1].transform(x), x, lam)
    yield Formula(
        "(3.2.2)",
        [a * LAWS[0][1].transform(lam), -a * lam * slope, -a * lam * slope],
        [GENERAL.departure_kernel(*levels)[0, 1] for levels in ((1, 0), (2, 2), (0, 1))],
        about="general laws, entry (1, 2) of three blocks",
        also="Corollary 3.2.3, (3.2.6), (3.2.7)",
        recorded=PROVED,
    )
    # So soon after a departure, more than a dozen arrivals are too rare for the digits.
    G = a * rate / (rate - lam) * (exp(-lam * t) - exp(-rate * t))
    yield Formula(
        "Lemma 3.3.2",
        [a * (1 - exp(-rate * t)), a * (1 - exp(-rate * t)) - G],
        [sum(Q(before, k, t)[0, 1] for k in range(12)) for before in (1, 0)],
        about="exponential laws, entry (1, 2), with twelve terms of each sum",
        also="(3.3.2) to (3.3.4)",
        points=[_RATES | {t: "1/500"}],
        prove=False,
        recorded=AGREES,
    )


def _stationary() -> Iterator[Claim]:
    pi = [level(UNEQUAL, n) for n in range(4)]
    C = [
        weighted(P, RATES.tolist(), lambda x, k=k: x * lam**k / (lam + x) ** (k + 1))
        for k in range(3)
    ]
    yield Formula(
        "(3.2.11)",
        [sum((pi[k] * C[n + 1 - k] for k in range(1, n + 2)), pi[0] * C[n]) for n in range(3)],
        pi[:3],
        about="exponential laws, n = 0 to 2",
        also="(3.2.8), Remark 3.3.3",
        prove=False,
        recorded=AGREES,
    )
    length = GENERAL.queue_length("departure")
    yield Formula(
        "Theorem 3.2.6",
        list(eta),
        [length.joint(j).transform(1) for j in TYPES],
        about="two types, general laws",
        recorded=PROVED,
    )
    length, rho = EQUAL.queue_length("departure"), lam / mu
    yield Formula(
        "Theorem 5.2.6",
        [x * (1 - rho) / (1 - rho * z) for x in eta],
        [length.joint(j).transform(z) for j in TYPES],
        about="two types, as a generating function",
        also="Remark 5.2.5, (5.2.26), (5.2.27)",
        where=z < 1,
        recorded=PROVED,
    )
    yield Formula(
        "Theorem 5.3.2",
        [(1 - rho) / (1 - rho * z)] * 2,
        [length.given(j).transform(z) for j in TYPES],
        about="two types: what the departures of one type leave behind",
        also="(5.3.6)",
        where=z < 1,
        recorded=PROVED,
    )


def _at_a_lag() -> Claim:
    """For r = 2. Q(t₂)e differs only at level 0, which one step reaches from levels 0 and 1."""
    (B1, G1), (B2, G2) = (
        (
            _blocks("B", lambda y, x=x: 1 - exp(-y * x), x),
            _blocks("G", lambda y, x=x: y / (y - lam) * (exp(-lam * x) - exp(-y * x)), x),
        )
        for x in (t1, t2)
    )
    pi = [level(UNEQUAL, n) for n in range(3)]
    C, D = (
        [_entries(name, entry, k, t1) for k in (0, 1)] for name, entry in (("C", _f), ("D", _g))
    )
    low = pi[0] * (D[0] + D[1]) + pi[1] * (C[0] + C[1]) + pi[2] * C[0]
    emptied = low * weighted(P, RATES.tolist(), lambda x: x / (lam + x))
    product = (((eta * B1 - pi[0] * G1) * P * B2 - emptied * G2) * ones)[0]
    return Formula(
        "(3.3.15)",
        product * exp(-lam * t1 - lam * t2),
        UNEQUAL.interdeparture_joint_cdf(t1, t2, 2),
        about="exponential laws, r = 2",
        corrected=product,
        points=[_RATES | {t1: "1/2", t2: "1/3"}],
        prove=False,
        recorded=REFUTED,
        note="The last factor reads exp(-λt_1 - λt_2) where the column of ones e belongs. This "
        "looks like the scan's doing.",
    )


def _by_type() -> Iterator[Claim]:
    both, point = lam + mu, {lam: 1, mu: 2, a: "1/2", b: "1/3", t: 1}
    convolved = power_integral(0, both, t) - t * exp(-both * t)
    yield Formula(
        "(5.2.22)",
        a * lam * mu**2 / both * convolved,
        EQUAL.departure_kernel(0, 0, t)[0, 1],
        about="k = 0, times p_12",
        also="(5.3.4), (5.5.4)",
        corrected=a * _g(0, mu, t),
        points=[point],
        recorded=REFUTED,
        note="The service's density stands in the integral for g_k, although f_k already holds the "
        "service. Without it, g_k is the D_k of (3.2.3). Nothing later depends on it.",
    )
    yield Formula(
        "(5.5.3)",
        a * a * _f(0, mu, t),
        EQUAL.departure_kernel(1, 0, t)[0, 1],
        about="k = 0 and an exponential law, in the block p_12 Q_12(t) of (5.5.1)",
        corrected=a * _f(0, mu, t),
        points=[point],
        recorded=REFUTED,
        note="f_k has the factor p_ij, and (5.5.1) multiplies by it again. It belongs in one.",
    )


def _visits() -> Iterator[Claim]:
    rho, derived = lam / mu, UNASSISTED.departure_count(1, t, leaving=2).mean()
    yield Formula(
        "(5.5.11)",
        eta[1] * (1 - rho) * rho**2 * lam * t,
        derived,
        about="one exponential rate, for which π R(t) = λtπ; k = 2 and j = 2",
        prove=False,
        recorded=AGREES,
        **general_route(derived),
    )

    # Every service takes 1 and the queue cannot empty, so the n-th epoch comes at the time n.
    fixed, start, counted = SemiMarkovQueue(lam, P, Deterministic(1)), (4, 0), (3, 1)

    def step(n: int, origin: tuple[int, int], target: tuple[int, int]) -> sp.Expr:
        """The mass of Q^(*n), as (5.5.7) sums it."""
        arrivals = target[0] - origin[0] + n
        return (
            (P**n)[origin[1], target[1]]
            * exp(-lam * n)
            * (lam * n) ** arrivals
            / sp.factorial(arrivals)
        )

    given = {"start": start[0], "state": start[1]}
    count = fixed.departure_count(counted[1], t, leaving=counted[0], **given)
    mean = step(1, start, counted) + step(2, start, counted)
    points = [{lam: "1/16", a: "1/5", b: "1/3", t: "9/4"}]
    yield Formula(
        "(5.5.7)",
        mean,
        count.mean(),
        about="services of length 1, from 4 customers, at t = 9/4",
        also="(5.5.5), (5.5.6)",
        points=points,
        prove=False,
        recorded=AGREES,
    )
    returns = step(1, start, counted) * step(1, counted, counted)
    yield Formula(
        "Theorem 5.5.2",
        mean + 2 * returns - mean**2,
        count.variance(),
        about="the same queue, for r = 0 and one state twice, as a variance",
        also="(5.5.14)",
        note="The engine sums pairs of epochs in the same way. The tests compare that sum with a "
        "truncated chain.",
        standing=DEFINITION,
        points=points,
        prove=False,
        recorded=AGREES,
    )
