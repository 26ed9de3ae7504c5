"""The thesis's symbols for two types, and its queues."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic import Exponential, General, SemiMarkovQueue

lam, mu, a, b, s, z = sp.symbols("lambda mu a b s z", positive=True)
t, t1, t2, r = sp.symbols("t t_1 t_2 r", positive=True)
mu_1, mu_2 = sp.symbols("mu_1 mu_2", positive=True)

TYPES = (0, 1)
P = sp.Matrix([[1 - a, a], [b, 1 - b]])
eta = sp.Matrix([[b, a]]) / (a + b)
ones = sp.ones(2, 1)
d = 1 - a - b
RATES = sp.Matrix(2, 2, lambda i, j: sp.Symbol(f"mu_{i + 1}{j + 1}", positive=True))
LAWS = [[General(f"F_{i + 1}{j + 1}") for j in TYPES] for i in TYPES]


def exponential(rates: Any) -> SemiMarkovQueue:
    """The M/M^ij/1 queue."""
    return SemiMarkovQueue(lam, P, [[Exponential(rate=x) for x in row] for row in rates])


GENERAL = SemiMarkovQueue(lam, P, LAWS)
UNEQUAL = exponential(RATES.tolist())
EQUAL = SemiMarkovQueue(lam, P, Exponential(rate=mu))


def level(queue: SemiMarkovQueue, n: int) -> sp.Matrix:
    """π_n: the chance that a departure leaves n customers, by its type."""
    if n == 0:
        return sp.Matrix([queue.equation.unknowns])
    return sp.Matrix([[queue.queue_length("departure").joint(i).pmf(n) for i in TYPES]])


def weighted(chain: sp.Matrix, table: Any, entry: Any) -> sp.Matrix:
    """The matrix of p_ij·entry(table[i][j])."""
    return sp.Matrix(2, 2, lambda i, j: chain[i, j] * entry(table[i][j]))


class _Unassisted(SemiMarkovQueue):
    """A queue that does not notice that its services have one law, so assumes no theorem on it."""

    _one_law = None

    def __new__(cls, *parameters: Any) -> _Unassisted:
        queue: _Unassisted = sp.Basic.__new__(cls, *SemiMarkovQueue(*parameters).args)
        return queue


UNASSISTED = _Unassisted(*EQUAL.args)
"""`EQUAL`, by the route that any laws take: through the length and the type at departures."""

POINT = {lam: 1, mu: 3, a: "1/5", b: "1/3", t: "1/8", r: "1/8", s: "3/4"}
"""Where that route is followed. It gives numbers only, and sooner for a short time."""


def general_route(quantities: Any, **changes: Any) -> dict[str, Any]:
    """The fields of a claim about these quantities of `UNASSISTED`, at `POINT`."""
    used = sp.Tuple(*sp.flatten([quantities])).free_symbols
    return {"points": [{x: changes.get(x.name, y) for x, y in POINT.items() if x in used}]}


def power_integral(k: int, rate: sp.Expr, upto: sp.Expr) -> sp.Expr:
    """∫ x^k e^(−rate·x) dx / k!, from 0."""
    head = sum((rate * upto) ** n / sp.factorial(n) for n in range(k + 1))
    return (1 - sp.exp(-rate * upto) * head) / rate ** (k + 1)
