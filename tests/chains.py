"""Truncated Markov chains in double precision: a route to the answers that uses no transform."""

import mpmath
import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

from numeric_bridge import evaluate
from symbolic import Deterministic, Erlang, Gamma, Uniform


def numbers(quantities, subs=None):
    return np.array(evaluate(quantities, subs, digits=15), dtype=float)


def assert_close(quantities, expected, subs=None):
    """The absolute part allows for the rounding in a chain's smallest probabilities."""
    np.testing.assert_allclose(numbers(quantities, subs), expected, rtol=1e-9, atol=1e-13)


def assert_digits(quantities, references, digits=30):
    with mpmath.workdps(2 * digits + 10):
        for value, reference in zip(evaluate(quantities, digits=digits), references, strict=True):
            exact = mpmath.mpmathify(reference)
            assert value == exact or abs(value - exact) <= abs(exact) / mpmath.mpf(10) ** digits


def stationary(matrix):
    """Of a transition matrix or a generator. What a truncated row lacks stays on its diagonal."""
    flows = sparse.csr_array(matrix, dtype=float)
    balance = (flows - sparse.diags_array(flows.sum(axis=1))).T.tocsc()
    # Relative to state 0. A row of ones in the system would leave noise in the far tail.
    law = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    return law / law.sum()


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


def assert_time_has_phases(variable, law, rate):
    """`law[m]`, or `law[m, j]` with state j, is the chance of m exponential phases of this rate."""
    m = np.arange(len(law))
    total = law if law.ndim == 1 else law.sum(axis=1)

    def beyond(t):
        return stats.poisson.cdf(m - 1, rate * t)

    mean, second = m @ total / rate, m * (m + 1) @ total / rate**2
    pairs = [
        (variable.mean(), mean),
        (variable.variance(), second - mean**2),
        (variable.moment(3), m * (m + 1) * (m + 2) @ total / rate**3),
        (variable.transform(1), (rate / (rate + 1)) ** m @ total),
        (variable.cdf(0), total[0]),
        (variable.sf(2), beyond(2) @ total),
        (variable.pdf(0.5), rate * stats.poisson.pmf(m - 1, rate / 2) @ total),
    ]
    for j, part in enumerate(law.T if law.ndim == 2 else []):
        pairs += [(variable.joint(j).moment(0), part.sum()), (variable.joint(j).cdf(0), part[0])]
        if part.sum() > 1e-12:
            pairs.append((variable.given(j).mean(), m @ part / rate / part.sum()))
            pairs.append((variable.given(j).sf(2), beyond(2) @ part / part.sum()))
    assert_close(*map(list, zip(*pairs, strict=True)))


def with_phases(law, extra):
    """`law[m, j]` after extra[j] more phases."""
    return np.column_stack([shifted(x, k) for x, k in zip(law.T, extra, strict=True)])


def erlang(phases, rate):
    return Erlang(phases, rate) if phases else Deterministic(0)


def poisson_counts(law, rate, size):
    """The chances of 0, 1, … Poisson arrivals in a time, by elementary probability."""
    k = np.arange(size)
    if isinstance(law, Gamma):
        return stats.nbinom.pmf(k, float(law.shape), float(law.rate / (law.rate + rate)))
    if isinstance(law, Deterministic):
        return stats.poisson.pmf(k, rate * float(law.args[0]))
    if isinstance(law, Uniform):
        low, high = (rate * float(x) for x in law.args)
        return (stats.poisson.sf(k, high) - stats.poisson.sf(k, low)) / (high - low)
    return sum(float(weight) * poisson_counts(each, rate, size) for weight, each in law.args[0])


def shifted(law, by):
    return np.pad(law, (by, 0))[: len(law)]
