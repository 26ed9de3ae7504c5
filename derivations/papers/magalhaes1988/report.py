"""What the report says of the model, and which quantities it derives."""

from __future__ import annotations

import sympy as sp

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
