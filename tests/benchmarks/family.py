"""The benchmark family of queues, with exact parameters.

With i, j = 0, …, N − 1: P_ij is proportional to 1 + (3i + 5j + ij) mod 7, plus 8N on the diagonal;
λ_i = 1 + i/N; and the mean service times are proportional to 1 + i mod 3.
"""

from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import count

from flint import fmpq, fmpq_mat

from symbolic import Deterministic, Exponential, Geometric, MarkovDependentQueue, SemiMarkovQueue

CLASSES = 3
LOAD = Fraction(4, 5)
MEAN_BATCH = 2

_variants = defaultdict(count)


@dataclass(frozen=True)
class Model:
    rates: list
    P: list
    means: list
    pi: list

    @property
    def load(self):
        return self.average(self.means) / self.average([1 / rate for rate in self.rates])

    def average(self, values):
        return sum(p * x for p, x in zip(self.pi, values, strict=True))

    def at_load(self, load):
        factor = load / self.load
        return replace(self, means=[factor * mean for mean in self.means])


def member(n, variant=0):
    """Variant 0 is the family itself. The others differ slightly in P, the rates and the means."""
    weights = [[1 + (3 * i + 5 * j + i * j) % 7 for j in range(n)] for i in range(n)]
    for i in range(n):
        weights[i][i] += 8 * n
    for place in range(4):
        weights[place // 2][place % 2] += variant // 3**place % 3
    P = [[Fraction(w, total) for w in row] for row in weights for total in [sum(row)]]
    rates = [Fraction(n + i, n) * Fraction(100 + variant, 100) for i in range(n)]
    return Model(rates, P, [1 + i % CLASSES for i in range(n)], _stationary(P)).at_load(LOAD)


def fresh(n):
    """A member that this process has not met, so that no cache can help."""
    return member(n, next(_variants[n]))


def _stationary(P):
    """π(I − P + 11ᵀ) = 1ᵀ."""
    n = len(P)
    entries = [1 + (i == j) - P[i][j] for j in range(n) for i in range(n)]
    system = fmpq_mat(n, n, [fmpq(x.numerator, x.denominator) for x in entries])
    return [Fraction(int(x.p), int(x.q)) for x in system.solve(fmpq_mat(n, 1, [1] * n)).entries()]


def with_batches(model):
    """One rate of batches, and a different mean service time in every row."""
    n = len(model.P)
    means = [(1 + i % CLASSES) * Fraction(2 * n + i, 2 * n) * model.rates[0] for i in range(n)]
    rate = LOAD / (MEAN_BATCH * model.average(means))
    return replace(model, rates=[rate] * n, means=means)


def exponential_queue(model):
    return MarkovDependentQueue(model.rates, model.P, [Exponential(mean=m) for m in model.means])


def deterministic_queue(model):
    return MarkovDependentQueue(model.rates, model.P, [Deterministic(m) for m in model.means])


def batch_queue(model):
    service = [Exponential(mean=m) for m in model.means]
    return SemiMarkovQueue(model.rates[0], model.P, service, Geometric(mean=MEAN_BATCH))
