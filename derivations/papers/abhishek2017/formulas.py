"""The formulas of sections 3 to 5, and the two remarks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from derivations.checking.claims import DEFINITION, Claim, Formula
from derivations.checking.verdict import AGREES, PROVED
from derivations.papers.abhishek2017.examples import (
    P_11,
    chain,
    example_3,
    mean_length,
    variance_of_arrivals,
    without_dependence,
)
from derivations.papers.abhishek2017.notation import (
    COUNT_LAWS,
    FROM_COUNTS,
    GENERAL,
    TYPES,
    X_0,
    A_at,
    alphas,
    f_at,
    lam,
    p,
    r,
    shares,
    transient_f,
    z,
)
from derivations.papers.common import called
from symbolic import (
    Discrete,
    Erlang,
    Exponential,
    General,
    GeneralCount,
    Poisson,
    RandomSum,
    SemiMarkovQueue,
    StochasticRecursion,
)

R = sp.Rational

_FEW = [
    Discrete({0: "3/4", 3: "1/4"}),
    Discrete({0: "1/2", 1: "1/2"}),
    Discrete({1: 1}),
    Discrete({0: "4/5", 1: "1/10", 2: "1/10"}),
]
_COUNTED: dict[str, Any] = {
    "about": "N = 2, in the model of §2.2 with general counts",
    "points": [dict(zip((*COUNT_LAWS[0], *COUNT_LAWS[1]), _FEW, strict=True))],
}
"""Counts that no Poisson stream gives. Random ones would mostly overload the queue."""


def _model() -> Iterator[Claim]:
    q, pi = GENERAL, shares(GENERAL)
    yield Formula(
        "(3.6)",
        [sum(pi[i] * q.P[i, j] for i in TYPES) for j in TYPES],
        f_at(q, 1),
        about="N = 2",
        also="(2.4)",
        recorded=PROVED,
    )
    mean = sum(pi[i] * q.P[i, j] * q.service[i][j].mean() for i in TYPES for j in TYPES)
    yield Formula(
        "(2.6)",
        1 - lam * q.batch.mean() * mean,
        q.queue_length().pmf(0),
        about="N = 2: 1 less this rho is the chance of an empty system",
        also="(2.5)",
        recorded=PROVED,
    )
    yield Formula(
        "(2.7)",
        [pi[i] * sum(A_at(q, z)[i, :]) for i in TYPES],
        [q.arrivals_per_service().joint(i).transform(z) for i in TYPES],
        where=z < 1,
        standing=DEFINITION,
        recorded=PROVED,
    )
    X, service, batches, arrived, first = sp.symbols("X G N A B")
    step = sp.Piecewise((arrived + first - 1, sp.Eq(X, 0)), (X - 1 + arrived, True))
    draws = {service: q.service, batches: Poisson(lam * service), first: q.batch}
    draws[arrived] = RandomSum(batches, q.batch)
    yield Formula(
        "(2.9)",
        StochasticRecursion(X, step, draws, kind="pgf", P=q.P).random_variable().transform(z),
        q.queue_length("departure").transform(z),
        about="N = 2: the recursion gives the transform that the other claims are compared with",
        where=z < 1,
        recorded=PROVED,
    )
    q = FROM_COUNTS
    yield Formula(
        "(2.10)",
        1 - sum(pi[i] * alphas(q)[i, j] for i in TYPES for j in TYPES),
        q.batch.mean() * sum(q.equation.unknowns),
        where=q.load() < 1,
        also="(2.11)",
        note="What is checked is that a steady state has 1 - E[A] = E[B] P(X = 0), so E[A] < 1.",
        recorded=PROVED,
        **_COUNTED,
    )
    A, B = A_at(q, z), q.batch.transform(z)
    yield Formula(
        "(3.1)",
        [A[0, 1] * B / z, A[0, 1] * z],
        [q.queue_length_after(1, start, 0).joint(1).transform(z) for start in (0, 2)],
        where=z < 1,
        standing=DEFINITION,
        recorded=PROVED,
        **_COUNTED,
    )


def _any_number_of_types() -> Iterator[Claim]:
    cases: list[tuple[SemiMarkovQueue, dict[str, Any]]] = [
        *((SemiMarkovQueue.general(N), {"about": f"N = {N}"}) for N in (2, 3)),
        (FROM_COUNTS, _COUNTED),
    ]
    for q, case in cases:
        A, B, EB, types = A_at(q, z), q.batch.transform(z), q.batch.mean(), range(q.size)
        f, f0 = f_at(q, z), q.equation.unknowns
        yield Formula(
            "(3.8)",
            [(B - 1) * sum(A[i, j] * f0[i] for i in types) for j in types],
            [(z - A[j, j]) * f[j] - sum(A[i, j] * f[i] for i in types if i != j) for j in types],
            also="(3.9)",
            where=z < 1,
            recorded=PROVED,
            **case,
        )
        yield Formula(
            "(3.11)", (1 - q.load()) / EB, sum(f0), where=q.load() < 1, recorded=PROVED, **case
        )

    q, first = GENERAL, [p, 1 - p]
    f, at_zero = (transient_f(q, x, X_0, first) for x in (z, 0))
    yield _transient_balance(q, X_0, first, f, at_zero, recorded=PROVED)

    # For so small an r, the sums have all their digits after a dozen departures.
    q, first = example_3("1/2"), [R(1, 3), R(2, 3)]
    steps = [[q.queue_length_after(n, 2, first).joint(j) for n in range(12)] for j in (0, 1)]
    yield _transient_balance(
        q,
        2,
        first,
        [sum(r**n * X.transform(z) for n, X in enumerate(row)) for row in steps],
        [sum(r**n * X.pmf(0) for n, X in enumerate(row)) for row in steps],
        about="Example 3, with (3.15) and (3.16) summed departure by departure",
        points=[{r: R(1, 10_000)}],
        prove=False,
        recorded=AGREES,
    )

    # The totals of these variables use (4.1). Their parts come from the time spent in each state.
    q = GENERAL
    B, EB = q.batch.transform(z), q.batch.mean()
    X_ca, X_ba = (
        sum(q.queue_length(at).joint(i).transform(z) for i in (0, 1))
        for at in ("arrival", "batch_arrival")
    )
    yield Formula(
        item="(4.1)",
        about="N = 2",
        printed=[X_ca, X_ba * (1 - B) / (EB * (1 - z))],
        derived=[q.queue_length("departure").transform(z)] * 2,
        where=z < 1,
        recorded=PROVED,
    )
    yield Formula(
        "(4.2)",
        X_ba,
        q.queue_length().transform(z),
        about="PASTA",
        where=z < 1,
        standing=DEFINITION,
        recorded=PROVED,
    )


def _transient_balance(
    q: SemiMarkovQueue, x0: Any, first: list[Any], f: list[Any], f0: list[Any], **fields: Any
) -> Formula:
    A, B = A_at(q, z), q.batch.transform(z)
    return Formula(
        item="(3.17)",
        printed=[(z - r * A[j, j]) * f[j] - r * A[1 - j, j] * f[1 - j] for j in (0, 1)],
        derived=[
            z ** (x0 + 1) * first[j] + r * (B - 1) * sum(A[i, j] * f0[i] for i in (0, 1))
            for j in (0, 1)
        ],
        where=[z < 1, r < 1],
        **{"about": "N = 2", **fields},
    )


def _two_types(q: SemiMarkovQueue, **case: Any) -> Iterator[Claim]:
    X, rho, P = q.queue_length("departure"), q.load(), q.P
    (A11, A12), (A21, A22) = A_at(q, z).tolist()
    B, EB, (f1_0, f2_0) = q.batch.transform(z), q.batch.mean(), q.equation.unknowns
    det = (z - A11) * (z - A22) - A12 * A21
    yield Formula(
        item="(5.1)",
        also="(3.10)",
        printed=(B - 1) * (f1_0 * (z * A11 + A12 * A21 - A11 * A22) + z * f2_0 * A21) / det,
        derived=X.joint(0).transform(z),
        where=z < 1,
        recorded=PROVED,
        **case,
    )
    yield Formula(
        item="(5.2)",
        printed=(B - 1) * (z * f1_0 * A12 + f2_0 * (z * A22 + A12 * A21 - A11 * A22)) / det,
        derived=X.joint(1).transform(z),
        where=z < 1,
        recorded=PROVED,
        **case,
    )

    (z_hat,) = q.equation.zeros
    hat = A_at(q, z_hat)
    c1 = called("c_1", (hat[0, 0] - z_hat) / (hat[0, 0] + hat[0, 1] - z_hat))
    c2 = called("c_2", (hat[1, 1] - z_hat) / (hat[1, 0] + hat[1, 1] - z_hat))
    yield Formula(
        item="(5.3)",
        printed=[(1 - rho) / EB * c1, (1 - rho) / EB * c2],
        derived=[f1_0, f2_0],
        recorded=PROVED,
        **case,
    )
    yield Formula(
        item="(5.4)",
        printed=(1 - rho)
        * (B - 1)
        * (c1 * z * (A11 + A12) + c2 * z * (A21 + A22) + A12 * A21 - A11 * A22)
        / (EB * det),
        derived=X.transform(z),
        where=z < 1,
        recorded=PROVED,
        **case,
    )

    (a11, a12), (a21, a22) = alphas(q).tolist()
    yield Formula(
        item="(5.5)",
        printed=_first_three_terms(q)
        + (
            -rho
            + EB * (f1_0 * (a11 + a12) + f2_0 * (a21 + a22))
            + rho * (a11 + a22)
            + a12 * a21
            - a11 * a22
        )
        / ((P[0, 1] + P[1, 0]) * (1 - rho)),
        derived=X.mean(),
        recorded=PROVED,
        **case,
    )


def _first_three_terms(q: SemiMarkovQueue) -> sp.Expr:
    """Of (5.5)."""
    rho, B = q.load(), q.batch
    return (
        rho / 2 + variance_of_arrivals(q) / (2 * (1 - rho)) + B.factorial_moment(2) / (2 * B.mean())
    )


def _two_types_transient() -> Iterator[Claim]:
    q = GENERAL
    (A11, A12), (A21, A22) = A_at(q, z).tolist()
    B, (p1, p2) = q.batch.transform(z), (p, 1 - p)
    (f1, f2), (f1_0, f2_0) = (transient_f(q, x, X_0, [p1, p2]) for x in (z, 0))
    det = (z - r * A11) * (z - r * A22) - r**2 * A12 * A21
    yield Formula(
        item="(5.6)",
        also="(3.18)",
        printed=z ** (X_0 + 1) * (z * p1 + r * (A21 * p2 - A22 * p1)) / det
        + r * z * (B - 1) * (A11 * f1_0 + A21 * f2_0) / det
        + r**2 * (B - 1) * (A12 * A21 - A11 * A22) * f1_0 / det,
        derived=f1,
        where=[z < 1, r < 1, p < 1],
        recorded=PROVED,
    )
    yield Formula(
        item="(5.7)",
        printed=z ** (X_0 + 1) * (z * p2 + r * (A12 * p1 - A11 * p2)) / det
        + r * z * (B - 1) * (A12 * f1_0 + A22 * f2_0) / det
        + r**2 * (B - 1) * (A12 * A21 - A11 * A22) * f2_0 / det,
        derived=f2,
        where=[z < 1, r < 1, p < 1],
        recorded=PROVED,
    )

    # At each zero: b = B − 1, a = A_21 and d = ẑ − r A_22.
    z1, z2 = zeros = q.transient_equation(r, X_0, [p1, p2]).zeros
    b1, b2 = (q.batch.transform(x) - 1 for x in zeros)
    a1, a2 = (A_at(q, x)[1, 0] for x in zeros)
    d1, d2 = (x - r * A_at(q, x)[1, 1] for x in zeros)
    below = b1 * b2 * (a2 * d1 - a1 * d2)
    yield Formula(
        item="(5.8)",
        printed=(-(z1**X_0) * b2 * a2 * d1 + z2**X_0 * b1 * a1 * d2) * p1 / below
        + r * (z2**X_0 * b1 - z1**X_0 * b2) * a1 * a2 * p2 / below,
        derived=f1_0,
        where=[r < 1, p < 1],
        recorded=PROVED,
    )
    yield Formula(
        item="(5.9)",
        printed=(z1**X_0 * b2 - z2**X_0 * b1) * d1 * d2 * p1 / (r * below)
        + (-(z2**X_0) * b1 * a2 * d1 + z1**X_0 * b2 * a1 * d2) * p2 / below,
        derived=f2_0,
        where=[r < 1, p < 1],
        recorded=PROVED,
    )


def _remarks() -> Iterator[Claim]:
    q = GENERAL
    yield Formula(
        item="Remark 1",
        about="the first three terms of (5.5) are the mean without dependence",
        printed=_first_three_terms(q),
        derived=mean_length(without_dependence(q)),
        recorded=PROVED,
    )

    G, H, B = General("G"), General("H"), GeneralCount("B")
    q = SemiMarkovQueue(lam, chain(P_11), [[G, H], [H, G]], B)
    yield Formula(
        item="Remark 2",
        about="for two general laws, A_1(z) = A_2(z) gives the distribution without dependence",
        printed=without_dependence(q).queue_length("departure").transform(z),
        derived=q.queue_length("departure").transform(z),
        where=z < 1,
        recorded=PROVED,
    )

    # Both rows have the mean m, which they split between their entries in different ways.
    P, (m, a, b) = GENERAL.P, sp.symbols("m a b", positive=True)
    service = [
        [Exponential(mean=m * a / P[0, 0]), Erlang(2, mean=m * (1 - a) / P[0, 1])],
        [Erlang(3, mean=m * b / P[1, 0]), Exponential(mean=m * (1 - b) / P[1, 1])],
    ]
    q = SemiMarkovQueue(lam, P, service, B)
    yield Formula(
        item="Remark 2",
        about="for some Erlang laws, alpha_1 = alpha_2 gives the mean without dependence",
        printed=_first_three_terms(q),
        derived=mean_length(q),
        recorded=PROVED,
    )


def claims() -> list[Claim]:
    return [
        *_model(),
        *_any_number_of_types(),
        *_two_types(GENERAL),
        *_two_types(FROM_COUNTS, **_COUNTED),
        *_two_types_transient(),
        *_remarks(),
    ]
