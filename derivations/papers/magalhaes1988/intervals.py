"""Chapters 3 and 4, and section 5.2: the intervals between departures, and the projection."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import sympy as sp

from derivations.checking.claims import DEFINITION, QUESTION, Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.common import table
from derivations.papers.magalhaes1988.notation import (
    EQUAL,
    GENERAL,
    LAWS,
    RATES,
    TYPES,
    UNEQUAL,
    P,
    a,
    b,
    eta,
    exponential,
    lam,
    level,
    mu,
    mu_1,
    mu_2,
    ones,
    s,
    t,
    t1,
    t2,
    weighted,
    z,
)
from symbolic import Deterministic, Erlang, Exponential, SemiMarkovQueue

exp = sp.exp
PAIRS = list(product(TYPES, TYPES))
pi_0, pi_1 = level(UNEQUAL, 0), level(UNEQUAL, 1)
SHARES = table(
    "a", sp.Matrix(2, 2, lambda i, j: pi_0[i] * RATES[i, j] / (eta[i] * (RATES[i, j] - lam)))
)
"""The a_ij of (5.2.4)."""


def _example(chain: tuple[str, str], rates: tuple[Any, ...]) -> dict[sp.Symbol, Any]:
    values = (1, *chain, *rates, "1/2", "1/2", "1/3")
    return dict(zip((lam, a, b, *RATES, t, t1, t2), values, strict=True))


EXAMPLES = [
    _example(("7/10", "2/5"), (4, 2, "3/2", 5)),
    _example(("1/5", "1/3"), (2, 2, 5, 5)),
    _example(("1/4", "3/5"), (6, 3, 3, 6)),
]
"""Rates that differ by transition, by the earlier type, and at a changeover."""


def claims() -> Iterator[Claim]:
    yield from _general_laws()
    yield from _exponential_laws()
    yield from _projection()
    yield from _equivalences()
    yield from _open_questions()


def _general_laws() -> Iterator[Claim]:
    length, empty = GENERAL.queue_length("departure"), level(GENERAL, 0)
    Pi = sp.Matrix([[length.joint(j).transform(z) for j in TYPES]])
    Phi = weighted(P, LAWS, lambda law: law.transform(lam * (1 - z)))
    yield Formula(
        item="(3.2.14)",
        also="Theorem 3.2.5",
        about="two types, general laws",
        printed=[*(empty * Phi + (Pi - empty) / z * Phi), 1],
        derived=[*Pi, length.transform(1)],
        where=[z < 1],
        recorded=PROVED,
    )

    delay = sp.Rational(1, 5)
    laws = [[Exponential(4), Erlang(2, 5)], [Deterministic(delay), Exponential(2)]]
    chain = P.subs({a: sp.Rational(7, 10), b: sp.Rational(2, 5)})
    queue, types = SemiMarkovQueue(1, chain, laws), eta.subs({a: chain[0, 1], b: chain[1, 0]})

    def integral(c: int) -> sp.Matrix:
        """∫₀ᵗ e^(−cx) dB(x), for t from the delay on."""

        def entry(law: Any) -> sp.Expr:
            if isinstance(law, Deterministic):
                return exp(-c * delay)
            k, rate = law.shape, law.rate + c
            return (law.rate / rate) ** k * sp.lowergamma(k, rate * t) / sp.gamma(k)

        return weighted(chain, laws, entry)

    B, C_0, G = integral(0), integral(1), integral(-1) * exp(-t)
    D_0 = C_0 - B * exp(-t)
    empty, alone = level(queue, 0), level(queue, 1)
    about = "exponential, Erlang and deterministic laws"
    yield Formula(
        item="(3.3.10)",
        also="(3.3.1)",
        about=about,
        printed=((types * B - empty * G) * ones)[0],
        derived=queue.interdeparture_time().cdf(t),
        points=[{t: x} for x in (delay, "1/2", 1, 3)],
        recorded=AGREES,
    )
    (B1, G1, C1, D1), (B2, G2, _, _) = ([m.subs(t, x) for m in (B, G, C_0, D_0)] for x in (t1, t2))
    yield Formula(
        item="(3.3.14)",
        also="(3.3.11)",
        about=about,
        printed=((types * B1 * B2 - empty * (D1 * G2 + G1 * B2) - alone * C1 * G2) * ones)[0],
        derived=queue.interdeparture_joint_cdf(t1, t2),
        points=[{t1: x, t2: y} for x, y in [(delay, 1), (1, delay), (1, "3/4")]],
        recorded=AGREES,
    )


def _exponential_laws() -> Iterator[Claim]:
    rate, Q = RATES[0, 1], UNEQUAL.departure_kernel
    service, total, about = UNEQUAL.service[0][1], lam + rate, "entry (1, 2)"
    yield Formula(
        item="(4.2.4)",
        about=f"{about}, divided by p_12",
        printed=rate / (rate - lam) * (exp(-lam * t) - exp(-rate * t)),
        derived=service.cdf(t) - (Exponential(rate=lam) + service).cdf(t),
        recorded=PROVED,
    )
    ratio = {(i, j): RATES[i, j] / (RATES[i, j] - lam) for i, j in PAIRS}
    yield Formula(
        item="(4.2.5)",
        printed=1
        - sum(P[i, j] * pi_0[i] * ratio[i, j] * exp(-lam * t) for i, j in PAIRS)
        + sum(P[i, j] * (pi_0[i] * ratio[i, j] - eta[i]) * exp(-RATES[i, j] * t) for i, j in PAIRS),
        derived=UNEQUAL.interdeparture_time().cdf(t),
        points=EXAMPLES[:2],
        recorded=PROVED,
    )
    yield Formula(
        item="(4.2.6)",
        about=about,
        printed=a * rate / total * (1 - exp(-total * t)),
        derived=Q(1, 0, t)[0, 1],
        recorded=PROVED,
    )
    yield Formula(
        item="(4.2.7)",
        about=about,
        printed=a * (rate - total * exp(-lam * t) + lam * exp(-total * t)) / total,
        derived=Q(0, 0, t)[0, 1],
        recorded=PROVED,
    )

    printed, omitted = sp.S.One, sp.S.Zero
    for i, j in PAIRS:
        m, u = RATES[i, j], pi_0[i]
        printed += P[i, j] * (u * ratio[i, j] - eta[i]) * exp(-m * t1)
        printed -= P[i, j] * u * ratio[i, j] * exp(-lam * t1)
        for k in TYPES:
            n, path = RATES[j, k], P[i, j] * P[j, k]
            emptied = m / (m + lam) * ratio[j, k] * (u + pi_1[i])
            excess = ratio[j, k] / (m + lam) * (pi_1[i] * m - u * lam)
            printed += path * (
                (emptied - eta[i]) * exp(-n * t2)
                - emptied * exp(-lam * t2)
                + u * ratio[j, k] * exp(-lam * (t1 + t2))
                + u * (ratio[i, j] - ratio[j, k]) * exp(-lam * t1 - n * t2)
                + excess * exp(-m * t1 - lam * (t1 + t2))
                + (eta[i] - u * ratio[i, j]) * exp(-m * t1 - n * t2)
            )
            omitted -= path * excess * exp(-(lam + m) * t1 - n * t2)
    yield Formula(
        item="(4.2.8)",
        printed=printed,
        corrected=printed + omitted,
        derived=UNEQUAL.interdeparture_joint_cdf(t1, t2),
        points=EXAMPLES,
        recorded=REFUTED,
        note="a ninth sum is missing: minus the seventh, with exp(-μ_jk t2) in place of "
        "exp(-λ t2). It vanishes for equal rates",
    )
    yield Formula(
        item="(4.3.23)",
        printed=lam * a * rate / total**2 * (1 - exp(-total * t) - total * t * exp(-total * t)),
        derived=Q(1, 1, t)[0, 1],
        recorded=PROVED,
    )


def _projection() -> Iterator[Claim]:
    projection = UNEQUAL.one_step_projection()
    yield Formula(
        item="(5.2.3)",
        also="(5.2.4) to (5.2.6)",
        printed=[
            P[x] * (1 - SHARES[x] * exp(-lam * t) - (1 - SHARES[x]) * exp(-RATES[x] * t))
            for x in PAIRS
        ],
        derived=[projection.kernel(i, j, t) for i, j in PAIRS],
        points=EXAMPLES[:2],
        recorded=PROVED,
    )
    yield Formula(
        "Theorem 5.2.3",
        projection.interval().transform(s),
        UNEQUAL.interdeparture_time().transform(s),
        about="two types",
        points=[{x: y for x, y in EXAMPLES[0].items() if x not in (t, t1, t2)}],
        standing=DEFINITION,
        recorded=PROVED,
    )
    printed = sp.S.One
    for i, j in PAIRS:
        first, m = SHARES[i, j], RATES[i, j]
        printed -= eta[i] * P[i, j] * ((1 - first) * exp(-m * t1) + first * exp(-lam * t1))
        for k in TYPES:
            second, n = SHARES[j, k], RATES[j, k]
            printed += (eta[i] * P[i, j] * P[j, k]) * (
                -(1 - second) * exp(-n * t2)
                - second * exp(-lam * t2)
                + first * second * exp(-lam * (t1 + t2))
                + first * (1 - second) * exp(-lam * t1 - n * t2)
                + (1 - first) * second * exp(-m * t1 - lam * t2)
                + (1 - first) * (1 - second) * exp(-m * t1 - n * t2)
            )
    yield Formula(
        item="(5.2.7)",
        printed=printed,
        derived=projection.interval_joint_cdf(t1, t2),
        points=EXAMPLES[:2],
        recorded=PROVED,
    )


def _equivalences() -> Iterator[Claim]:
    # One more interval leaves the state as it was, times λ/(λ + s); so does any number of them.
    length, idle = EQUAL.queue_length("departure"), Exponential(rate=lam).transform(s)
    left = sp.Matrix([[length.joint(j).transform(z) for j in TYPES]])
    empty = level(EQUAL, 0)
    stepped = ((left - empty) / z + empty * idle) * P * mu / (mu + s + lam * (1 - z))
    yield Formula(
        item="Theorem 4.3.2",
        about="if, two types: an interval is exponential, and independent of the state after it",
        also="Remark 5.2.7, (5.2.28), (5.2.30)",
        printed=list(left * idle),
        derived=list(stepped),
        where=[z < 1],
        recorded=PROVED,
    )
    yield Formula(
        item="Theorem 4.3.2",
        about="if: two intervals in a row are those of a Poisson process",
        also="Example 4.2.1, Corollary 4.3.3, Corollary 5.2.9",
        printed=(1 - exp(-lam * t1)) * (1 - exp(-lam * t2)),
        derived=EQUAL.interdeparture_joint_cdf(t1, t2),
        recorded=PROVED,
    )
    joint, interval = UNEQUAL.interdeparture_joint_cdf(t1, t2), UNEQUAL.interdeparture_time()
    yield Relation(
        item="Theorem 4.3.2",
        about="only if, by examples: with unequal rates two intervals in a row are dependent",
        also="Theorem 4.3.1",
        relations=[sp.Ne(joint, interval.cdf(t1) * interval.cdf(t2), evaluate=False)],
        points=EXAMPLES,
        recorded=AGREES,
    )
    projection = EQUAL.one_step_projection()
    yield Formula(
        item="Theorem 5.2.11",
        about="if, in part: the projection's kernel, and the same two intervals in a row",
        also="Theorem 5.2.8, Corollary 5.2.10, (5.2.32) to (5.2.34)",
        printed=[*(P * (1 - exp(-lam * t))), projection.interval_joint_cdf(t1, t2)],
        derived=[
            *(projection.kernel(i, j, t) for i, j in PAIRS),
            EQUAL.interdeparture_joint_cdf(t1, t2),
        ],
        recorded=PROVED,
    )
    projected = UNEQUAL.one_step_projection().interval_joint_cdf(t1, t2)
    yield Relation(
        item="Theorem 5.2.11",
        about="only if, by examples: with unequal rates its pairs of intervals differ",
        also="Theorem 5.2.4",
        relations=[sp.Ne(joint, projected, evaluate=False)],
        points=EXAMPLES,
        recorded=AGREES,
    )


def _open_questions() -> Iterator[Claim]:
    weights = [eta[i] * P[i, j] * (1 - lam / RATES[i, j]) for i, j in PAIRS]
    average = sum(w * SHARES[x] for w, x in zip(weights, PAIRS, strict=True)) / sum(weights)
    yield Relation(
        item="Section 6.2",
        standing=QUESTION,
        about="the open question whether every a_ij is at most 1",
        relations=[sp.Le(SHARES[x], 1, evaluate=False) for x in PAIRS],
        corrected=[sp.Eq(average, 1, evaluate=False)],
        points=EXAMPLES,
        recorded=REFUTED,
        note="with the weights η_i p_ij (1 - λ/μ_ij) the a_ij have the mean 1, so one of them is "
        "above 1 unless all equal 1. K(t) is a kernel all the same",
    )
    queue = exponential([[mu_1, mu_1], [mu_2, mu_2]])
    zero, idle = queue.equation.zeros[0], 1 - lam * (eta[0] / mu_1 + eta[1] / mu_2)
    arrivals = mu_1 / (mu_1 + lam * (1 - zero))
    yield Formula(
        item="Remark 4.3.4",
        standing=QUESTION,
        about="the conjecture π_0i = η_i (1 - λ/μ_i)",
        printed=[eta[0] * (1 - lam / mu_1), eta[1] * (1 - lam / mu_2)],
        corrected=[
            idle * ((1 - a) * arrivals - zero) / (arrivals - zero),
            idle * a * arrivals / (arrivals - zero),
        ],
        derived=list(level(queue, 0)),
        points=[
            {lam: 1, a: x, b: y, mu_1: 2, mu_2: 5}
            for x, y in [("1/5", "1/3"), ("7/10", "2/5"), ("9/10", "3/4"), ("1/10", "1/10")]
        ],
        recorded=REFUTED,
        note="only the sum over i is right; the split between the types depends on the zero of "
        "det(zI - Φ(z)) in the unit disk",
    )
