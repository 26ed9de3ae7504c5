"""Truncated chains, solved without a subtraction, so that tiny chances keep their digits."""

from fractions import Fraction

import numpy as np
from scipy import stats

from tests.tester.models import Bulk, Dependent


def solved(flows, reach):
    """Grassmann, Taksar and Heyman's elimination, where no move goes more than `reach` down."""
    exits = np.ones(len(flows))
    for k in range(len(flows) - 1, 0, -1):
        low = max(0, k - reach)
        exits[k] = flows[k, low:k].sum()
        flows[:k, low:k] += np.outer(flows[:k, k], flows[k, low:k] / exits[k])
    law = np.ones(len(flows))
    for k in range(1, len(flows)):
        law[k] = law[:k] @ flows[:k, k] / exits[k]
    return law / law.sum()


def placed(counts, start, levels):
    """The law of start + count, with all that is too high in the last place."""
    kept = levels - 1 - start
    return np.concatenate([np.zeros(start), counts[:kept], [counts[kept:].sum()]])


def bulk_lengths(model, levels):
    usual = (model.rate, model.time)
    counts = {x: x[1].events(x[0], 4 * levels) for x in [usual, *model.levels.values()]}
    rules = (model.levels.get(i, usual) for i in range(levels))
    rows = [placed(counts[x], max(0, i - model.capacity), levels) for i, x in enumerate(rules)]
    return solved(np.array(rows), model.capacity)


def semi_markov_lengths(model, levels):
    """At departures. The state is the number left and the next type."""
    states, long = len(model.P), 2 * levels
    batch = np.array([float(Fraction(model.batch.get(k, 0))) for k in range(max(model.batch) + 1)])
    powers = [np.eye(1, long)[0]]
    for _ in range(long - 1):
        powers.append(np.convolve(powers[-1], batch)[:long])
    flows = np.zeros((levels, states, levels, states))
    for i, time in enumerate(model.times):
        counts = time.events(model.rates[0], long) @ np.array(powers)
        first = placed(np.convolve(counts, batch[1:]), 0, levels)
        rows = np.array([first, *(placed(counts, n, levels) for n in range(levels - 1))])
        flows[:, i] = rows[:, :, None] * np.array(model.P[i], dtype=float)
    return solved(flows.reshape(levels * states, -1), 2 * states).reshape(levels, -1).sum(axis=1)


def phases_found(model, levels):
    """By an arrival, where every service is a number of phases with one common rate."""
    states, rates = len(model.P), np.array(model.rates, dtype=float)
    flows, m = np.zeros((levels, states, levels, states)), np.arange(levels)
    for i, time in enumerate(model.times):
        flows[m[1:], i, m[:-1], i] = float(time.phases / time.mean)
        joined = np.minimum(m + time.phases, levels - 1)
        flows[m, i, joined] += rates[i] * np.array(model.P[i], dtype=float)
    found = solved(flows.reshape(levels * states, -1), states).reshape(levels, -1) @ rates
    return found / found.sum()


def references(model, points, levels):
    """(quantity, value) pairs. The points are lengths, or numbers of phases for a wait."""
    queue, k = model.build(), np.arange(levels)
    if isinstance(model, Dependent):
        law, wait = phases_found(model, levels), queue.waiting_time()
        rate = model.times[0].phases / model.times[0].mean
        tails = [(wait.sf(n / rate), stats.poisson.cdf(k - 1, n) @ law) for n in points]
        return [(wait.mean(), k @ law / float(rate)), (wait.cdf(0), law[0]), *tails]
    law = (bulk_lengths if isinstance(model, Bulk) else semi_markov_lengths)(model, levels)
    length = queue.queue_length("departure")
    return [
        (length.mean(), k @ law),
        (length.moment(2), k**2 @ law),
        (length.sf(points[-1]), law[points[-1] + 1 :].sum()),
        *zip(length.pmf(points), law[points], strict=True),
    ]
