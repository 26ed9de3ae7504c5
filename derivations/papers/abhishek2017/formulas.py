"""The formulas of sections 3 to 5, and the two remarks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from derivations.checking.claims import Claim, Formula
from derivations.checking.verdict import AGREES, PROVED
from derivations.papers.abhishek2017.examples import (
    P_11,
    chain,
    example_3,
    mean_length,
    variance_of_arrivals,
    without_dependence,
)
from symbolic import (
    Erlang,
    Exponential,
    General,
    GeneralCount,
    SemiMarkovQueue,
)
from symbolic.core.derivative import derivative_at

lam, z, r, p = sp.symbols("lambda z r p", positive=True)
X_0 = sp.Symbol("X_0", integer=True, nonnegative=True)
R = sp.Rational


# The paper's notation.


def _A(queue: SemiMarkovQueue, x: sp.Expr) -> sp.Matrix:
    """(2.7)."""
    s = queue.arrival_rate * (1 - queue.batch.transform(x))
    return sp.Matrix(*queue.P.shape, lambda i, j: queue.P[i, j] * queue.service[i][j].transform(s))


def _f(queue: SemiMarkovQueue, x: sp.Expr) -> list[sp.Expr]:
    return [queue.queue_length("departure").joint(j).transform(x) for j in range(queue.size)]


def _transient_f(queue: SemiMarkovQueue, start: Any, first: Any) -> tuple[list[Any], list[Any]]:
    """f_j(r, z) and f_j(r, 0), from the engine's equation for the number that wait."""
    equation = queue.transient_equation(r, start, first)
    refill, empty = queue.batch.transform(z) - 1, list(equation.unknowns)
    return [z * w - refill * u for w, u in zip(equation.solution(z), empty, strict=True)], empty


# The claims.


def _any_number_of_types() -> Iterator[Claim]:
    for N in (2, 3):
        q = SemiMarkovQueue.general(N)
        A, B, EB, types = _A(q, z), q.batch.transform(z), q.batch.mean(), range(N)
        f, f0 = _f(q, z), q.equation.unknowns
        yield Formula(
            item="(3.8)",
            about=f"N = {N}",
            printed=[
                (z - A[j, j]) * f[j] - sum(A[i, j] * f[i] for i in types if i != j) for j in types
            ],
            derived=[(B - 1) * sum(A[i, j] * f0[i] for i in types) for j in types],
            where=z < 1,
            recorded=PROVED,
        )
        yield Formula(
            item="(3.11)",
            about=f"N = {N}",
            printed=(1 - q.load()) / EB,
            derived=sum(f0),
            recorded=PROVED,
        )

    q, first = SemiMarkovQueue.general(2), [p, 1 - p]
    yield _transient_balance(q, X_0, first, *_transient_f(q, X_0, first), recorded=PROVED)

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
    q = SemiMarkovQueue.general(2)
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


def _transient_balance(
    q: SemiMarkovQueue, x0: Any, first: list[Any], f: list[Any], f0: list[Any], **fields: Any
) -> Formula:
    A, B = _A(q, z), q.batch.transform(z)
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


def _two_types() -> Iterator[Claim]:
    q = SemiMarkovQueue.general(2)
    X, rho, P = q.queue_length("departure"), q.load(), q.P
    (A11, A12), (A21, A22) = _A(q, z).tolist()
    B, EB, (f1_0, f2_0) = q.batch.transform(z), q.batch.mean(), q.equation.unknowns
    det = (z - A11) * (z - A22) - A12 * A21
    yield Formula(
        item="(5.1)",
        printed=(B - 1) * (f1_0 * (z * A11 + A12 * A21 - A11 * A22) + z * f2_0 * A21) / det,
        derived=X.joint(0).transform(z),
        where=z < 1,
        recorded=PROVED,
    )
    yield Formula(
        item="(5.2)",
        printed=(B - 1) * (z * f1_0 * A12 + f2_0 * (z * A22 + A12 * A21 - A11 * A22)) / det,
        derived=X.joint(1).transform(z),
        where=z < 1,
        recorded=PROVED,
    )

    (z_hat,) = q.equation.zeros
    hat = _A(q, z_hat)
    c1 = (hat[0, 0] - z_hat) / (hat[0, 0] + hat[0, 1] - z_hat)
    c2 = (hat[1, 1] - z_hat) / (hat[1, 0] + hat[1, 1] - z_hat)
    yield Formula(
        item="(5.3)",
        printed=[(1 - rho) / EB * c1, (1 - rho) / EB * c2],
        derived=[f1_0, f2_0],
        recorded=PROVED,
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
    )

    (a11, a12), (a21, a22) = _A(q, z).applyfunc(lambda x: derivative_at(x, z, 1)).tolist()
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
    )


def _first_three_terms(q: SemiMarkovQueue) -> sp.Expr:
    """Of (5.5)."""
    rho, B = q.load(), q.batch
    return (
        rho / 2 + variance_of_arrivals(q) / (2 * (1 - rho)) + B.factorial_moment(2) / (2 * B.mean())
    )


def _two_types_transient() -> Iterator[Claim]:
    q = SemiMarkovQueue.general(2)
    (A11, A12), (A21, A22) = _A(q, z).tolist()
    B, (p1, p2) = q.batch.transform(z), (p, 1 - p)
    (f1, f2), (f1_0, f2_0) = _transient_f(q, X_0, [p1, p2])
    det = (z - r * A11) * (z - r * A22) - r**2 * A12 * A21
    yield Formula(
        item="(5.6)",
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
    a1, a2 = (_A(q, x)[1, 0] for x in zeros)
    d1, d2 = (x - r * _A(q, x)[1, 1] for x in zeros)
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
    q = SemiMarkovQueue.general(2)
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
        about="A_1(z) = A_2(z) gives the distribution without dependence",
        printed=without_dependence(q).queue_length("departure").transform(z),
        derived=q.queue_length("departure").transform(z),
        where=z < 1,
        recorded=PROVED,
    )

    # Both rows have the mean m, which they split between their entries in different ways.
    P, (m, a, b) = SemiMarkovQueue.general(2).P, sp.symbols("m a b", positive=True)
    service = [
        [Exponential(mean=m * a / P[0, 0]), Erlang(2, mean=m * (1 - a) / P[0, 1])],
        [Erlang(3, mean=m * b / P[1, 0]), Exponential(mean=m * (1 - b) / P[1, 1])],
    ]
    q = SemiMarkovQueue(lam, P, service, B)
    yield Formula(
        item="Remark 2",
        about="alpha_1 = alpha_2 gives the mean without dependence",
        printed=_first_three_terms(q),
        derived=mean_length(q),
        recorded=PROVED,
    )


def claims() -> list[Claim]:
    return [*_any_number_of_types(), *_two_types(), *_two_types_transient(), *_remarks()]
