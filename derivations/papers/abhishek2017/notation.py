"""The paper's symbols. Its G̃_ij and A_ij include the factor P_ij."""

from __future__ import annotations

from typing import Any

import sympy as sp

from derivations.papers.common import called, table
from symbolic import GeneralCount, SemiMarkovQueue

lam, z, r, p = sp.symbols("lambda z r p", positive=True)
X_0 = sp.Symbol("X_0", integer=True, nonnegative=True)
TYPES = (0, 1)

GENERAL = SemiMarkovQueue.general(2)
COUNT_LAWS = [[GeneralCount(f"N_{i + 1}{j + 1}") for j in TYPES] for i in TYPES]
_COUNTS = sp.Matrix(2, 2, lambda i, j: GENERAL.P[i, j] * COUNT_LAWS[i][j].transform(z))
FROM_COUNTS = SemiMarkovQueue.from_counts(_COUNTS.tolist(), GENERAL.batch, z)
"""The model of §2.2, in which the arrivals during a service have any law."""


def plain_A(queue: SemiMarkovQueue, x: sp.Expr) -> sp.Matrix:
    """(2.7), or the given (2.8)."""
    if queue == FROM_COUNTS:
        return _COUNTS.xreplace({z: x})
    s = queue.arrival_rate * (1 - queue.batch.transform(x))
    return sp.Matrix(*queue.P.shape, lambda i, j: queue.P[i, j] * queue.service[i][j].transform(s))


def A_at(queue: SemiMarkovQueue, x: sp.Expr) -> sp.Matrix:
    return table("A", plain_A(queue, x), x)


def alphas(queue: SemiMarkovQueue) -> sp.Matrix:
    """(2.11), by the chain rule."""
    if queue == FROM_COUNTS:
        laws, rate = COUNT_LAWS, 1
    else:
        laws, rate = queue.service, queue.arrival_rate * queue.batch.mean()
    return table("alpha", sp.Matrix(2, 2, lambda i, j: rate * queue.P[i, j] * laws[i][j].mean()))


def shares(queue: SemiMarkovQueue) -> list[sp.Expr]:
    """The solution of (2.4), for two types."""
    P = queue.P
    return [called(f"pi_{i + 1}", P[1 - i, i] / (P[0, 1] + P[1, 0])) for i in TYPES]


def f_at(queue: SemiMarkovQueue, x: Any) -> list[sp.Expr]:
    return [queue.queue_length("departure").joint(j).transform(x) for j in range(queue.size)]


def transient_f(queue: SemiMarkovQueue, x: Any, start: Any, first: Any) -> list[sp.Expr]:
    return [queue.transient_transform(r, x, start, first, of_type=j) for j in TYPES]
