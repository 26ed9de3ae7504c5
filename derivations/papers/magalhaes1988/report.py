"""What the report says of the model, and which quantities it derives."""

from __future__ import annotations

import sympy as sp

from derivations.papers.common import NOTATION, PROOF_STEP, QUOTED
from symbolic.laws.times import Exponential
from symbolic.queues.semi_markov import SemiMarkovQueue

TITLE = "Departures after Markov renewal services"
MODEL = r"""Customers arrive singly at one server, in a Poisson stream of rate $\lambda$. Their
types form a Markov chain with the matrix $P$, and a service time depends on the types at both ends
of its transition. A departure has the type that its service leads to. Time starts at a departure in
steady state, which is not counted. $D$ is the time between two departures, and $M_j(t)$ is the
number of departures of type $j$ in $(0, t]$.

If all services are exponential with one rate, the departures form a Markov renewal process, and
the moments of the counts have closed forms. A formula of the thesis is named by its chapter,
section and number: (5.4.23) is (4.23) in chapter 5."""
UNCHECKED = {
    "(1.2.1) to (1.2.11), Theorem 1.2.3, Remark 1.2.4 to Remark 1.2.6, Lemma 1.2.7": QUOTED,
    "(2.2.1) to (2.2.3), (3.1.1), (3.2.9), (3.2.10), (3.2.12), (3.2.13), (3.3.5), (3.3.6), "
    "(4.2.1), (4.2.3), (4.3.21), (4.3.22), (5.2.2), (5.3.10), (5.4.1) to (5.4.4), "
    "(5.4.12) to (5.4.14), (5.5.8) to (5.5.10), (5.5.18) to (5.5.20)": NOTATION,
    "(3.3.7) to (3.3.9), (3.3.12), (3.3.13), (5.2.29), (5.2.31), (5.2.35), (5.3.7), (5.3.8), "
    "(5.4.7) to (5.4.10)": PROOF_STEP,
    "(4.3.1) to (4.3.20), (5.2.8) to (5.2.19)": "Conditions that a proof by comparing "
    "coefficients draws from (4.2.8), which lacks a sum. Its conclusion is checked on examples.",
    "Remark 3.2.4, (5.2.20), (5.2.23), (5.2.24), (5.3.1), (5.3.2), (5.5.1), (5.5.2)": "The kernel "
    "of (3.2.1) in another order. Its entries are checked, and not their arrangement.",
    "Theorem 5.2.1": "Its hypothesis holds only for equal rates, where (5.2.32) is checked.",
    "Theorem 5.3.1, (5.3.5)": "Lindley does not give the kernel from one departure of a type to "
    "the next by queue length. Its sum over the lengths is (5.3.9).",
    "Example 5.4.12": "It prints figures and no numbers. The report redraws them.",
    "(5.5.12), (5.5.13), (5.5.15) to (5.5.17)": "Sums of (5.5.11) and (5.5.14) over all queue "
    "lengths. The tests compare the sums with truncated chains; no claim forms them term by term.",
}


lam, mu, a, b, t = sp.symbols("lambda mu a b t", positive=True)
TWO_STATES = [[1 - a, a], [b, 1 - b]]


def derivations() -> dict[str, sp.Expr]:
    rates = sp.symbols("mu_1 mu_2", positive=True)
    unequal = SemiMarkovQueue(lam, TWO_STATES, [Exponential(rate=x) for x in rates])
    lag = sp.Symbol("n", integer=True, positive=True)
    equal = SemiMarkovQueue(lam, TWO_STATES, Exponential(rate=mu))
    return {
        "The correlation of service times": unequal.service_correlation(lag),
        "The variance of the time between departures": unequal.interdeparture_time().variance(),
        "The crosscovariance of the counts, for one rate": equal.departure_covariance(0, 1, t),
    }
