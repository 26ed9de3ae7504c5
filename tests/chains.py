"""Truncated Markov chains in double precision: a route to the answers that uses no transform."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from numeric_bridge import evaluate


def numbers(quantities, subs=None):
    return np.array(evaluate(quantities, subs, digits=15), dtype=float)


def assert_close(quantities, expected, subs=None):
    """The absolute part allows for the rounding in a chain's smallest probabilities."""
    np.testing.assert_allclose(numbers(quantities, subs), expected, rtol=1e-9, atol=1e-13)


def stationary(matrix):
    """Of a transition matrix or a generator. What a truncated row lacks stays on its diagonal."""
    flows = sparse.csr_array(matrix)
    balance = (flows - sparse.diags_array(flows.sum(axis=1))).T.tolil()
    balance[0, :] = 1
    return spsolve(balance.tocsc(), np.eye(1, flows.shape[0])[0])


class Chain:
    """The continuous-time chain that `moves(state)` spans, as pairs (next state, rate)."""

    def __init__(self, start, moves):
        self.states, index, entries = [start], {start: 0}, []
        for i, state in enumerate(self.states):
            for target, rate in moves(state):
                if rate > 0:
                    if target not in index:
                        index[target] = len(self.states)
                        self.states.append(target)
                    entries.append((float(rate), i, index[target]))
        rates, rows, columns = zip(*entries, strict=True)
        size = len(self.states)
        self.p = stationary(sparse.coo_array((rates, (rows, columns)), shape=(size, size)))

    def table(self, shape, weights):
        """The law that gives each cell the stationary mean of its `weights(state)`, normalised."""
        table = np.zeros(shape)
        for state, p in zip(self.states, self.p, strict=True):
            for cell, weight in weights(state):
                table[cell] += p * weight
        return table / table.sum()


def assert_count_has_law(variable, law, subs=None):
    """`law[k]` is P(X = k), or `law[k, j]` is P(X = k, state j)."""
    k, points = np.arange(len(law)), [0, 1, 2, 7]
    total = law if law.ndim == 1 else law.sum(axis=1)
    mean = k @ total
    pairs = [
        *zip(variable.pmf(points), total[points], strict=True),
        (variable.mean(), mean),
        (variable.variance(), (k - mean) ** 2 @ total),
        (variable.factorial_moment(3), k * (k - 1) * (k - 2) @ total),
        (variable.sf(3), total[4:].sum()),
        (variable.transform(-0.5), (-0.5) ** k @ total),
        (variable.quantile(0.93), np.searchsorted(total.cumsum(), 0.93)),
    ]
    for j, part in enumerate(law.T if law.ndim == 2 else []):
        pairs += zip(variable.joint(j).pmf(points), part[points], strict=True)
        pairs += [(variable.joint(j).moment(0), part.sum()), (variable.joint(j).mean(), k @ part)]
        if part.sum() > 1e-12:
            pairs.append((variable.given(j).moment(2), k**2 @ part / part.sum()))
            pairs.append((variable.given(j).cdf(2), part[:3].sum() / part.sum()))
    assert_close(*map(list, zip(*pairs, strict=True)), subs)
