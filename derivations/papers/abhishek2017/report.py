"""What the report says of the model, and which quantities it derives."""

from __future__ import annotations

import sympy as sp

from derivations.papers.common import NOTATION, PROOF_STEP
from symbolic.queues.semi_markov import SemiMarkovQueue

TITLE = "Batch arrivals and semi-Markov services"
MODEL = r"""Batches arrive at one server in a Poisson stream of rate $\lambda$, and their sizes have
the generating function $B(z)$. The types $J_n$ of the services form a Markov chain with the matrix
$P$. A service during which the type goes from $i$ to $j$ has the law $G_{ij}$, so its arrivals
and that change have the generating function
$A_{ij}(z) = P_{ij}\tilde{G}_{ij}(\lambda - \lambda B(z))$.
$X$ is the number that a departure leaves behind, and the queue is stable if $\rho < 1$.

The paper includes the factor $P_{ij}$ in its $\tilde{G}_{ij}$; here it stands apart. The paper's
$f_j(z)$ is $\mathbb{E}[z^X;\ J = j]$, and its $f_j(0)$ is $u_j$."""
UNCHECKED = {
    "(2.1) to (2.3), (2.8), (3.2) to (3.5), (3.7), (3.12), (3.15), (3.16)": NOTATION,
    "(3.13), (3.14), (3.19), (3.20)": PROOF_STEP,
}


def derivations() -> dict[str, sp.Expr]:
    length = SemiMarkovQueue.general(2).queue_length("departure")
    return {
        "The mean queue length for two types, as in (5.5)": length.mean(),
        "Its variance, which the paper lacks": length.variance(),
    }
