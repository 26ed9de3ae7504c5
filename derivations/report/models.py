"""What each report says of its paper's model, and which quantities it derives."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from symbolic import (
    BulkServiceQueue,
    Exponential,
    GatedQueue,
    General,
    GeneralInflow,
    MarkovDependentQueue,
    SemiMarkovQueue,
)

lam, mu, gamma, a, b, t = sp.symbols("lambda mu gamma a b t", positive=True)
TWO_STATES = [[1 - a, a], [b, 1 - b]]


@dataclass(frozen=True)
class Subject:
    title: str
    model: str
    """In LaTeX."""
    derivations: Callable[[], dict[str, sp.Expr]]


def _abhishek() -> dict[str, sp.Expr]:
    length = SemiMarkovQueue.general(2).queue_length("departure")
    return {
        "The mean queue length for two types, as in (5.5)": length.mean(),
        "Its variance, which the paper lacks": length.variance(),
    }


def _magalhaes() -> dict[str, sp.Expr]:
    rates = sp.symbols("mu_1 mu_2", positive=True)
    unequal = SemiMarkovQueue(lam, TWO_STATES, [Exponential(rate=x) for x in rates])
    lag = sp.Symbol("n", integer=True, positive=True)
    equal = SemiMarkovQueue(lam, TWO_STATES, Exponential(rate=mu))
    return {
        "The correlation of service times": unequal.service_correlation(lag),
        "The variance of the time between departures": unequal.interdeparture_time().variance(),
        "The crosscovariance of the counts, for one rate": equal.departure_covariance(0, 1, t),
    }


def _adan() -> dict[str, sp.Expr]:
    rates = sp.symbols("lambda_1 lambda_2", positive=True)
    queue = MarkovDependentQueue(rates, TWO_STATES, [General("G_1"), General("G_2")])
    return {
        "The mean wait for two states": queue.waiting_time().mean(),
        "The second moment of the wait": queue.waiting_time().moment(2),
        "The correlation of arrivals and services": queue.arrival_service_correlation(),
    }


def _boxma() -> dict[str, sp.Expr]:
    queue = GatedQueue(gamma, GeneralInflow("phi"), General("v"))
    return {
        "The mean wait": queue.waiting_time().mean(),
        "The covariance of wait and service, as in (3.13)": queue.waiting_service_covariance(),
        "The correlation of arrivals and services, as in (1.7)": (
            queue.arrival_service_correlation()
        ),
    }


def _dshalalow() -> dict[str, sp.Expr]:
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


SUBJECTS = {
    "abhishek2017": Subject(
        "Batch arrivals and semi-Markov services",
        r"""Batches arrive at one server in a Poisson stream of rate $\lambda$, and their sizes have
the generating function $B(z)$. The types $J_n$ of the services form a Markov chain with the matrix
$P$. A service during which the type goes from $i$ to $j$ has the law $G_{ij}$, so the number who
arrive in it has the generating function $A_{ij}(z) = \tilde{G}_{ij}(\lambda - \lambda B(z))$.
$X$ is the number that a departure leaves behind, and the queue is stable if $\rho < 1$.

The paper includes the factor $P_{ij}$ in its $\tilde{G}_{ij}$ and $A_{ij}$; here it stands apart.
The paper's $f_j(z)$ is $\mathbb{E}[z^X;\ J = j]$, and its $f_j(0)$ is $u_j$.""",
        _abhishek,
    ),
    "magalhaes1988": Subject(
        "Departures after Markov renewal services",
        r"""Customers arrive singly at one server, in a Poisson stream of rate $\lambda$. Their
types form a Markov chain with the matrix $P$, and a service time depends on the types at both ends
of its transition. A departure has the type that its service leads to. Time starts at a departure in
steady state, which is not counted. $D$ is the time between two departures, and $M_j(t)$ is the
number of departures of type $j$ in $(0, t]$.

If all services are exponential with one rate, the departures form a Markov renewal process, and
the moments of the counts have closed forms. A formula of the thesis is named by its chapter,
section and number: (5.4.23) is (4.23) in chapter 5.""",
        _magalhaes,
    ),
    "adan2002": Subject(
        "Markov-dependent inter-arrival and service times",
        r"""One Markov chain, with the matrix $P$, gives customer $n$ the state $Z_n$. In state $i$
the time $A_n$ before the customer's arrival is exponential with the rate $\lambda_i$, and its
service time $S_n$ has the law $G_i$. Given the states, all these times are independent. One server
works in the order of arrival, so the waits follow Lindley's recursion,
\[ W_{n+1} = \max(0,\ W_n + S_n - A_{n+1}). \]
The queue is stable if the mean service time is below the mean time between arrivals.""",
        _adan,
    ),
    "boxma1993": Subject(
        "The correlated M/G/1 queue",
        r"""Work gathers behind a gate, as a process with stationary, independent increments and the
Laplace exponent $\phi$. After an exponential time $\sigma$ with the rate $\gamma$, the gate opens,
a set-up time with the law $v$ is added, and the whole joins a queue as one customer. Its service
time $\tau$ therefore grows with the time since the previous arrival:
\[ \mathbb{E}[e^{-s\tau} \mid \sigma] = \tilde{v}(s)\,e^{-\sigma\phi(s)}. \]
$W$ is the wait and $R = W + \tau$ the sojourn time. The queue is stable if
$\gamma\,\mathbb{E}[v] + \phi'(0) < 1$.""",
        _boxma,
    ),
    "dshalalow1992": Subject(
        "Bulk service with an accumulation level",
        r"""The server takes exactly $r$ customers at a time, and waits until $r$ are present. $Q_n$
is the number in the system just after the $n$th service. If $Q_n = i$, then until the next
completion arrivals are Poisson with the rate $\lambda_i$, and the service time has the law
$\beta_i$. Above a level $N \ge r - 1$ these are $\lambda$ and $\beta$. So
\[ Q_{n+1} = \max(0,\ Q_n - r) + \text{the arrivals during the next service}, \]
and the queue is stable if $\lambda\,\mathbb{E}[\beta] < r$. The probability of $Q = i$ is $p_i$.
In a recursion below, $r$ is the order of a moment and not the capacity.

The scan of the paper is badly damaged, so its results are checked in a restated form. (5.2a) cannot
be read at all, and the form that is checked is our reconstruction.""",
        _dshalalow,
    ),
}
