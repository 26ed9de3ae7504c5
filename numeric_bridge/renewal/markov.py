"""Counts when the time after each type is exponential, so that the types form a Markov process.

Each convolution of matrix exponentials is then a block of one larger exponential (Van Loan), which
needs no eigenvalues and has no truncation error.
"""

from __future__ import annotations

import sympy as sp
from flint import acb, acb_mat

from numeric_bridge.core.arithmetic import Balls
from symbolic.core.structures import S
from symbolic.renewal.counts import Epochs


class MarkovCounts:
    def __init__(self, calculus: Balls, epochs: Epochs, rates: list[sp.Expr]) -> None:
        chain = calculus.head(epochs.kernel.taylor(calculus, S, sp.S.Zero, 1)).tolist()
        self.size, self.rates = epochs.size, [calculus.number(rate) for rate in rates]
        self.jumps = [[rate * p for p in row] for rate, row in zip(self.rates, chain, strict=True)]
        self.start = [calculus.number(x) for x in epochs.start]

    def flow(self, types: list[int], t: acb) -> acb_mat:
        """exp(tB), where B moves on to the next copy of the process at an epoch of each type.

        The last copy is a single state, since only its total is needed.
        """
        size = self.size
        end = size * len(types)
        blocks = acb_mat(end + 1, end + 1)
        for copy, marked in enumerate(types):
            first = copy * size
            for i, row in enumerate(self.jumps):
                for j, rate in enumerate(row):
                    blocks[first + i, first + j] = rate - self.rates[i] if i == j else rate
                blocks[first + i, min(end, first + size + marked)] = row[marked]
        return (blocks * t).exp()

    def from_start(self, flow: acb_mat) -> list[acb]:
        row = self.start + [acb(0)] * (flow.nrows() - self.size)
        return list((acb_mat([row]) * flow).entries())

    def mean(self, j: int, t: acb) -> acb:
        return self.from_start(self.flow([j], t))[-1]

    def covariance(self, j: int, k: int, t: acb, lag: acb) -> acb:
        mean, size = self.mean(j, t), self.size
        forward = self.from_start(self.flow([j, k], t))
        backward = forward[-1] + mean if j == k else self.from_start(self.flow([k, j], t))[-1]
        after = self.flow([k], lag)
        later = sum(forward[size + i] * after[i, size] for i in range(size))
        return forward[-1] + backward + later - mean * self.mean(k, t + lag)
