"""What the report says of the model, and which quantities it derives."""

from __future__ import annotations

import sympy as sp

from derivations.papers.common import NOTATION, QUOTED
from symbolic.laws.general import General, GeneralInflow
from symbolic.queues.gated import GatedQueue

TITLE = "The correlated M/G/1 queue"
MODEL = r"""Work gathers behind a gate, as a process with stationary, independent increments and the
Laplace exponent $\phi$. After an exponential time $\sigma$ with the rate $\gamma$, the gate opens,
a set-up time with the law $v$ is added, and the whole joins a queue as one customer. Its service
time $\tau$ therefore grows with the time since the previous arrival:
\[ \mathbb{E}[e^{-s\tau} \mid \sigma] = \tilde{v}(s)\,e^{-\sigma\phi(s)}. \]
$W$ is the wait and $R = W + \tau$ the sojourn time. The queue is stable if
$\gamma\,\mathbb{E}[v] + \phi'(0) < 1$."""
UNCHECKED = {
    "(1.3), (3.7)": NOTATION,
    "Theorem 2.1, Remark 2.1, Remark 2.2, (2.1) to (2.3), (3.9)": QUOTED,
    "Lemma 3.1": "A statement on convergence. The product that it leads to is checked at points.",
}


gamma = sp.symbols("gamma", positive=True)


def derivations() -> dict[str, sp.Expr]:
    queue = GatedQueue(gamma, GeneralInflow("phi"), General("v"))
    return {
        "The mean wait": queue.waiting_time().mean(),
        "The covariance of wait and service, as in (3.13)": queue.waiting_service_covariance(),
        "The correlation of arrivals and services, as in (1.7)": (
            queue.arrival_service_correlation()
        ),
    }
