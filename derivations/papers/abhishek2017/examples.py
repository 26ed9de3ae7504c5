"""The queues of Examples 1 to 4. All have the load 3/4; the arrival rate only sets the time."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import mpmath
import sympy as sp

from numeric_bridge import evaluate
from symbolic import Deterministic, Erlang, Exponential, Gamma, Geometric, Mixture, SemiMarkovQueue
from symbolic.core import inputs
from symbolic.laws.base import TimeLaw

P_11 = sp.Symbol("P_11", positive=True)
R = sp.Rational

BATCH = Geometric(mean=4)
EXAMPLE_4_LAWS: dict[str, Callable[..., TimeLaw]] = {
    "Deterministic": lambda mean: Deterministic(mean),
    "Gamma 5": partial(Gamma, 5),
    "Exponential": Exponential,
    "Gamma 1/2": partial(Gamma, R(1, 2)),
}


def _with_arrivals(P: Any, alpha: Any, laws: Any) -> SemiMarkovQueue:
    """The queue with α_ij = E[arrivals; next type j | type i], and a kind of law for each j."""
    service = [
        [laws[j](mean=alpha[i][j] / (P[i][j] * BATCH.mean())) for j in (0, 1)] for i in (0, 1)
    ]
    return SemiMarkovQueue(1, P, service, BATCH)


def chain(p11: Any, ratio: Any = 1) -> list[list[sp.Expr]]:
    """The P whose P_21 is `ratio` times P_12."""
    change = 1 - inputs.number(p11, "p11")
    return [[1 - change, change], [ratio * change, 1 - ratio * change]]


def example_1(p11: Any = P_11) -> SemiMarkovQueue:
    """All α_ij are 3/8. A service is exponential before type 1, and Erlang before type 2."""
    return _with_arrivals(chain(p11), [[R(3, 8)] * 2] * 2, [Exponential, partial(Erlang, 4)])


def example_2(p11: Any = P_11, law: Callable[..., TimeLaw] = Exponential) -> SemiMarkovQueue:
    """α_1j = 1/2 and α_2j = 1/4."""
    return _with_arrivals(chain(p11), [[R(1, 2)] * 2, [R(1, 4)] * 2], [law] * 2)


def example_3(p11: Any = P_11) -> SemiMarkovQueue:
    """The types have the shares 7/16 and 9/16; α_22 = 19/20, and the other α_ij are 3/20."""
    alpha = [[R(3, 20), R(3, 20)], [R(3, 20), R(19, 20)]]
    return _with_arrivals(chain(p11, R(7, 9)), alpha, [Exponential] * 2)


def example_4(law: str = "Exponential") -> SemiMarkovQueue:
    """Example 2 at P_11 = 1/10, with one of `EXAMPLE_4_LAWS`."""
    return example_2(R(1, 10), EXAMPLE_4_LAWS[law])


def without_dependence(queue: SemiMarkovQueue) -> SemiMarkovQueue:
    """The M^X/G/1 queue with the same service law, for a queue with two types."""
    P = queue.P
    shares = [P[1 - i, i] / (P[0, 1] + P[1, 0]) for i in (0, 1)]
    law = Mixture([(shares[i] * P[i, j], queue.service[i][j]) for i in (0, 1) for j in (0, 1)])
    return SemiMarkovQueue(queue.arrival_rate, [[1]], law, queue.batch)


def mean_length(queue: SemiMarkovQueue) -> sp.Expr:
    """The paper's E[X]."""
    return queue.queue_length("departure").mean()


def variance_of_arrivals(queue: SemiMarkovQueue) -> sp.Expr:
    """The paper's Var(A)."""
    return queue.arrivals_per_service().variance()


@cache
def minimiser(quantity: sp.Expr) -> Any:
    """The P_11 at which a quantity is least: the zero of its slope near the best of a grid."""
    slope = quantity.diff(P_11)
    grid = [R(k, 10) for k in range(1, 10)]
    best = min(grid, key=lambda x: evaluate(quantity, {P_11: x}, 6))
    context = mpmath.mp.clone()
    context.dps = 32
    root = context.findroot(
        lambda x: context.mpf(evaluate(slope, {P_11: R(str(x))}, 32)), (best, best + R(1, 100))
    )
    return evaluate(R(str(root)))
