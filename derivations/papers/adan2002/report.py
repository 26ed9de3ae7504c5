"""What the report says of the model, and which quantities it derives."""

from __future__ import annotations

import sympy as sp

from derivations.papers.common import NOTATION, PROOF_STEP
from symbolic.laws.general import General
from symbolic.queues.markov_dependent import MarkovDependentQueue

TITLE = "Markov-dependent inter-arrival and service times"
MODEL = r"""One Markov chain, with the matrix $P$, gives customer $n$ the state $Z_n$. In state $i$
the time $A_n$ before the customer's arrival is exponential with the rate $\lambda_i$, and its
service time $S_n$ has the law $G_i$. Given the states, all these times are independent. One server
works in the order of arrival, so the waits follow Lindley's recursion,
\[ W_{n+1} = \max(0,\ W_n + S_n - A_{n+1}). \]
The queue is stable if the mean service time is below the mean time between arrivals.

The paper's matrix formulas are checked entry by entry. $m_{ri}$, $d_{ri}$ and $a_{ri}$ are entry
$i$ of its rows of moments, $A_{kij}$ is entry $(i, j)$ of its $A_k$, and $\theta_j$ and $\delta_j$
are entry $j$ of $e'\Theta$ and of its derivative."""
UNCHECKED = {
    "(2)": NOTATION,
    "(17), (19), (20), Lemma 6.1, (24) to (27)": PROOF_STEP,
    "Remark 2.1, Remark 2.2, Remark 4.4": "A comment on the model or the method, with no formula.",
}


a, b = sp.symbols("a b", positive=True)
TWO_STATES = [[1 - a, a], [b, 1 - b]]


def derivations() -> dict[str, sp.Expr]:
    rates = sp.symbols("lambda_1 lambda_2", positive=True)
    queue = MarkovDependentQueue(rates, TWO_STATES, [General("G_1"), General("G_2")])
    return {
        "The mean wait for two states": queue.waiting_time().mean(),
        "The second moment of the wait": queue.waiting_time().moment(2),
        "The correlation of arrivals and services": queue.arrival_service_correlation(),
    }
