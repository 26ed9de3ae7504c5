"""What the report says of the model, and which quantities it derives."""

from __future__ import annotations

import sympy as sp

from derivations.papers.common import NOTATION, QUOTED
from symbolic.laws.general import General
from symbolic.laws.times import Exponential
from symbolic.queues.bulk_service import BulkServiceQueue

TITLE = "Bulk service with an accumulation level"
MODEL = r"""The server takes exactly $r$ customers at a time, and waits until $r$ are present. $Q_n$
is the number in the system just after the $n$th service. If $Q_n = i$, then until the next
completion arrivals are Poisson with the rate $\lambda_i$, and the service time has the law
$\beta_i$. Above a level $N \ge r - 1$ these are $\lambda$ and $\beta$. So
\[ Q_{n+1} = \max(0,\ Q_n - r) + \text{the arrivals during the next service}, \]
and the queue is stable if $\lambda\,\mathbb{E}[\beta] < r$. The probability of $Q = i$ is $p_i$.
In a recursion below, $r$ is the order of a moment and not the capacity.

The scan of the paper is badly damaged. Most of its formulas are checked in a form that we derived
again from the fragments, and these are marked as our reconstruction. They cannot show a misprint in
the original."""
UNCHECKED = {
    "(3.3)": NOTATION,
    "Theorem A.1, Theorem A.2, Theorem A.7": QUOTED,
    "Example 8(iv)": "It says to put Example 5(i) into (4.1) and (5.2a), and prints no result.",
}


lam, mu = sp.symbols("lambda mu", positive=True)


def derivations() -> dict[str, sp.Expr]:
    empty = {0: (sp.Symbol("lambda_0", positive=True), General("beta_0"))}
    queue = BulkServiceQueue(2, lam, General("beta"), empty)
    markovian = BulkServiceQueue(2, lam, Exponential(rate=mu))
    return {
        "The mean queue length at departures, for groups of two": (
            queue.queue_length("departure").mean()
        ),
        "The mean service cycle, as in (4.1)": queue.mean_service_cycle(),
        "The zero for exponential services, as in Example 5(i)": markovian.equation.zeros[0],
    }
