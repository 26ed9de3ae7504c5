"""Random queues as plain data, so that a relation can restate one before it is built."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import sympy as sp
from scipy import stats

import symbolic as sy

s = sp.Symbol("s")
LOADS = [Fraction(x) for x in ("1/1000", "1/10", "1/3", "1/2", "7/10", "9/10", "999/1000")]
RATIONAL = ("exponential", "erlang", "hyper", "idle")
FAMILIES = (*RATIONAL, "gamma", "fixed", "uniform", "shifted")
BATCHES = [{1: 1}] * 3 + [
    {1: "1/2", 3: "1/4", 4: "1/4"},
    {1: "9/10", 7: "1/10"},
    {2: "1/3", 3: "2/3"},
]


@dataclass(frozen=True)
class Time:
    family: str
    mean: Fraction
    phases: int = 2

    def scaled(self, factor):
        return replace(self, mean=self.mean * factor)

    def spellings(self):
        """Functions that give the same law in different ways. The first is the plain one."""
        m, k, half = sp.sympify(self.mean), self.phases, sp.S.Half

        def exponential(mean):
            return sy.Exponential(mean=mean)

        def typed():
            return sy.FromLST(plain().transform(s), s)

        plain, *others = {
            "exponential": [lambda: exponential(m), lambda: sy.PhaseType([1], [[-1 / m]])],
            "erlang": [
                lambda: sy.Erlang(k, mean=m),
                lambda: sum(exponential(m / k) for _ in range(k)),
                lambda: sy.PhaseType(
                    [1] + [0] * (k - 1),
                    [[k / m * ((j == i + 1) - (j == i)) for j in range(k)] for i in range(k)],
                ),
            ],
            "hyper": [
                lambda: sy.Mixture([("9/10", exponential(m / 3)), ("1/10", exponential(7 * m))]),
                lambda: sy.PhaseType(["9/10", "1/10"], [[-3 / m, 0], [0, -1 / (7 * m)]]),
            ],
            "idle": [
                lambda: sy.Mixture([(half, sy.Deterministic(0)), (half, exponential(2 * m))]),
                lambda: sy.PhaseType([half], [[-1 / (2 * m)]]),
            ],
            "gamma": [
                lambda: sy.Gamma(k - half, mean=m),
                lambda: sy.Gamma(k - 1, (k - half) / m) + sy.Gamma(half, (k - half) / m),
            ],
            "fixed": [
                lambda: sy.Deterministic(m),
                lambda: sy.Deterministic(m / 3) + sy.Deterministic(2 * m / 3),
                lambda: sy.Empirical([m, m]),
            ],
            "uniform": [
                lambda: sy.Uniform(m / 2, 3 * m / 2),
                lambda: sy.Deterministic(m / 2) + sy.Uniform(0, m),
                lambda: sy.Mixture(
                    [(half, sy.Uniform(m / 2, m)), (half, sy.Uniform(m, 3 * m / 2))]
                ),
            ],
            "shifted": [lambda: sy.Deterministic(m / 2) + exponential(m / 2)],
        }[self.family]
        return [plain, *others, typed]

    def events(self, rate, size):
        """The chances of 0, 1, … Poisson events in this time, by elementary probability."""
        k, x = np.arange(size), float(rate * self.mean)

        def in_gamma(shape, mean):
            return stats.nbinom.pmf(k, shape, shape / (shape + mean))

        match self.family:
            case "exponential":
                return in_gamma(1, x)
            case "erlang":
                return in_gamma(self.phases, x)
            case "gamma":
                return in_gamma(self.phases - 0.5, x)
            case "hyper":
                return 0.9 * in_gamma(1, x / 3) + 0.1 * in_gamma(1, 7 * x)
            case "idle":
                return ((k == 0) + in_gamma(1, 2 * x)) / 2
            case "fixed":
                return stats.poisson.pmf(k, x)
            case "uniform":
                above = stats.poisson.sf(k, 1.5 * x) - stats.poisson.sf(k, x / 2)
                below = stats.poisson.cdf(k, x / 2) - stats.poisson.cdf(k, 1.5 * x)
                return np.where(k < x, below, above) / x
        return np.convolve(stats.poisson.pmf(k, x / 2), in_gamma(1, x / 2))[:size]


def plainly(time):
    return time.spellings()[0]()


def stationary(P):
    n = len(P)
    balance = (sp.Matrix(P).T - sp.eye(n))[:-1, :].col_join(sp.ones(1, n))
    return [Fraction(x.p, x.q) for x in balance.LUsolve(sp.Matrix([0] * (n - 1) + [1]))]


def average(P, values):
    return sum(p * x for p, x in zip(stationary(P), values, strict=True))


@dataclass(frozen=True)
class Chained:
    """A queue with a chain, and an arrival rate and a service for each of its states."""

    rates: tuple
    P: tuple
    times: tuple

    @property
    def unit(self):
        return average(self.P, [x.mean for x in self.times])

    def faster(self, factor):
        return replace(self, rates=tuple(x * factor for x in self.rates))

    def scaled(self, factor):
        return replace(self.faster(1 / factor), times=tuple(x.scaled(factor) for x in self.times))

    def with_states(self, origins, shares):
        """New state i is the old state origins[i], and takes that share of the moves into it."""
        return replace(
            self,
            rates=tuple(self.rates[i] for i in origins),
            P=tuple(
                tuple(self.P[i][j] * x for j, x in zip(origins, shares, strict=True))
                for i in origins
            ),
            times=tuple(self.times[i] for i in origins),
        )


@dataclass(frozen=True)
class Dependent(Chained):
    @property
    def load(self):
        return self.unit / average(self.P, [1 / x for x in self.rates])

    def build(self, spell=plainly):
        return sy.MarkovDependentQueue(self.rates, self.P, list(map(spell, self.times)))


@dataclass(frozen=True)
class SemiMarkov(Chained):
    """Its rates are all equal."""

    batch: dict

    @property
    def load(self):
        return self.rates[0] * self.unit * sum(k * Fraction(p) for k, p in self.batch.items())

    def build(self, spell=plainly):
        laws = list(map(spell, self.times))
        return sy.SemiMarkovQueue(self.rates[0], self.P, laws, sy.Discrete(self.batch))


@dataclass(frozen=True)
class Bulk:
    capacity: int
    rate: Fraction
    time: Time
    levels: dict

    @property
    def unit(self):
        return self.time.mean

    @property
    def load(self):
        return self.rate * self.time.mean / self.capacity

    def faster(self, factor):
        levels = {i: (rate * factor, time) for i, (rate, time) in self.levels.items()}
        return replace(self, rate=self.rate * factor, levels=levels)

    def scaled(self, factor):
        slow = self.faster(1 / factor)
        levels = {i: (rate, time.scaled(factor)) for i, (rate, time) in slow.levels.items()}
        return replace(slow, time=self.time.scaled(factor), levels=levels)

    def build(self, spell=plainly):
        levels = {i: (rate, spell(time)) for i, (rate, time) in self.levels.items()}
        return sy.BulkServiceQueue(self.capacity, self.rate, spell(self.time), levels)


@dataclass(frozen=True)
class Gated:
    gate_rate: Fraction
    job_rate: Fraction
    job: Time
    setup: Time

    @property
    def unit(self):
        return self.load / self.gate_rate

    @property
    def load(self):
        return self.gate_rate * self.setup.mean + self.job_rate * self.job.mean

    def faster(self, factor):
        return replace(self, gate_rate=self.gate_rate * factor, job_rate=self.job_rate * factor)

    def scaled(self, factor):
        job, setup = self.job.scaled(factor), self.setup.scaled(factor)
        return replace(self.faster(1 / factor), job=job, setup=setup)

    def build(self, spell=plainly):
        inflow = sy.CompoundPoisson(self.job_rate, spell(self.job))
        return sy.GatedQueue(self.gate_rate, inflow, spell(self.setup))


def size(rng):
    return Fraction(rng.randint(1, 12), 4)


def time(rng, families=FAMILIES):
    return Time(rng.choice(families), size(rng), rng.randint(2, 4))


def chain(rng, states):
    """A cycle through all states makes it irreducible. Zeros elsewhere can make it periodic."""
    weights = rng.choice([(0, 0, 0, 1), (0, 1, 2, 3), (1, 2, 5, 40)])
    rows = [[rng.choice(weights) for _ in range(states)] for _ in range(states)]
    for i, row in enumerate(rows):
        row[(i + 1) % states] += 1
    return normalised(rows)


def normalised(rows):
    return tuple(tuple(Fraction(x) / sum(row) for x in row) for row in rows)


def dependent(rng, families=FAMILIES, most=4):
    states = range(rng.randint(1, most))
    times = tuple(time(rng, families) for _ in states)
    return Dependent(tuple(size(rng) for _ in states), chain(rng, len(states)), times)


def semi_markov(rng, families=FAMILIES, most=4):
    model = dependent(rng, families, most)
    return SemiMarkov((Fraction(1),) * len(model.P), model.P, model.times, rng.choice(BATCHES))


def bulk(rng, families=FAMILIES, most=8):
    places = rng.sample(range(most + 1), rng.randint(0, 2))
    levels = {i: (size(rng), time(rng, families)) for i in places}
    return Bulk(rng.randint(1, most), Fraction(1), time(rng, families), levels)


def gated(rng, families=FAMILIES, most=None):
    return Gated(size(rng), size(rng), time(rng, families), time(rng, families))


def stiff(rng, families=FAMILIES, most=4):
    """Rates, times and chances that span many orders of magnitude."""

    def factor():
        return Fraction(10) ** rng.choice([0, 0, 0, -1, -3, -7])

    model = rng.choice([semi_markov, dependent])(rng, families, most)
    P = normalised([[x * factor() for x in row] for row in model.P])
    model = replace(model, P=P, times=tuple(x.scaled(factor()) for x in model.times))
    if isinstance(model, SemiMarkov):
        return model
    return replace(model, rates=tuple(x / factor() for x in model.rates))


KINDS = (semi_markov, semi_markov, dependent, dependent, bulk, gated)


def at_load(model, load):
    return model.faster(load / model.load)


def draw(rng, kinds=KINDS, loads=LOADS, **options):
    return at_load(rng.choice(kinds)(rng, **options), rng.choice(loads))
