"""What the report says of the model, and which quantities it derives."""

from __future__ import annotations

import sympy as sp

from symbolic.queues.semi_markov import SemiMarkovQueue

TITLE = "Batch arrivals and semi-Markov services"
MODEL = r"""Batches arrive at one server in a Poisson stream of rate $\lambda$, and their sizes have
the generating function $B(z)$. The types $J_n$ of the services form a Markov chain with the matrix
$P$. A service during which the type goes from $i$ to $j$ has the law $G_{ij}$, so the number who
arrive in it has the generating function $A_{ij}(z) = \tilde{G}_{ij}(\lambda - \lambda B(z))$.
$X$ is the number that a departure leaves behind, and the queue is stable if $\rho < 1$.

The paper includes the factor $P_{ij}$ in its $\tilde{G}_{ij}$ and $A_{ij}$; here it stands apart.
The paper's $f_j(z)$ is $\mathbb{E}[z^X;\ J = j]$, and its $f_j(0)$ is $u_j$."""


def derivations() -> dict[str, sp.Expr]:
    length = SemiMarkovQueue.general(2).queue_length("departure")
    return {
        "The mean queue length for two types, as in (5.5)": length.mean(),
        "Its variance, which the paper lacks": length.variance(),
    }
