"""Random draws from laws, inflows and Markov chains."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from derivations.simulation import tabulated
from numeric_bridge import evaluate
from numeric_bridge.core.problem import Problem
from numeric_bridge.evaluating.attempt import Attempt
from numeric_bridge.laws import density as densities
from symbolic.errors import ModelError
from symbolic.laws import combinations, compound, counts, families, fitted, inflows, times
from symbolic.laws.base import CountLaw, Law
from symbolic.laws.density import FromPDF
from symbolic.laws.derived import LawOf
from symbolic.laws.traces import Trace
from symbolic.queues.semi_markov import SemiMarkovQueue
from symbolic.variables.measures import Measure

MOST_EVENTS = 100_000_000
_BLOCK = 1 << 20


def floats(values: Any) -> np.ndarray:
    return np.array(values.tolist() if hasattr(values, "tolist") else list(values), dtype=float)


def require_room(events: float, what: str) -> None:
    if events > MOST_EVENTS:
        raise ModelError(
            f"the simulation would need about {events:.2g} {what}, past the limit of "
            f"{MOST_EVENTS:,}; ask for fewer customers"
        )


def _cumulative(weights: np.ndarray) -> np.ndarray:
    """Along the last axis, ending in exactly 1."""
    sums = weights.cumsum(axis=-1)
    return np.asarray(sums / sums[..., -1:])


def groups(labels: np.ndarray) -> list[tuple[int, np.ndarray]]:
    """Each label that occurs, with its positions."""
    order = np.argsort(labels, kind="stable")
    found, starts = np.unique(labels[order], return_index=True)
    return list(zip(found.tolist(), np.split(order, starts[1:]), strict=False))


def stationary(flows: np.ndarray) -> np.ndarray:
    """Of a transition matrix or a generator. The diagonal is not read, so rare moves survive."""
    moves = flows - np.diag(np.diag(flows))
    balance = (moves - np.diag(moves.sum(axis=1))).T
    balance[0] = 1
    return np.asarray(np.linalg.solve(balance, np.eye(len(flows))[0]).clip(0))


class Sampler:
    """One random stream. `tail_index` is the lowest order of an infinite moment that it met."""

    def __init__(self, generator: np.random.Generator) -> None:
        self.random = generator
        self.tail_index = math.inf

    def choice(self, weights: np.ndarray, n: int) -> np.ndarray:
        return np.searchsorted(_cumulative(weights), self.random.random(n), side="right")

    def draw(self, law: Any, n: int) -> np.ndarray:
        """n independent times or counts."""
        match law:
            case LawOf(variable=Measure(name="busy_period", model=SemiMarkovQueue() as queue)):
                return self._busy_periods(queue, n)
            case LawOf():
                table = tabulated.tails(law.variable)
                self.tail_index = min(self.tail_index, table.tail_index)
                return table.exceeded_with(self.random.random(n))
            case combinations.Mixture():
                weights, laws = zip(*law.components, strict=True)
                return self.by_label(laws, self.choice(floats(weights), n))
            case combinations.IndependentSum() | combinations.CountSum():
                return self.draw(law.first, n) + self.draw(law.second, n)
            case compound.RandomSum():
                return self.sums(law.term, self._amounts(law, n).astype(int))
            case inflows.Accumulated():
                return self.work(law.inflow, self._amounts(law, n))
            case CountLaw():
                return self._counts(law, n)
        return self._times(law, n)

    def _busy_periods(self, queue: SemiMarkovQueue, n: int) -> np.ndarray:
        """All n side by side, a service at a time. A table is slow where atoms recur."""
        _, load, *first = evaluate(
            [queue.busy_period().mean(), queue.load(), *queue.equation.unknowns], digits=9
        )
        present = self.draw(queue.batch, n)
        require_room(present.sum() / float(1 - load), "services in busy periods")
        moves, laws = _cumulative(floats(queue.P)), [x for row in queue.service for x in row]
        types, running, lengths = self.choice(floats(first), n), np.arange(n), np.zeros(n)
        while len(running):
            following = (moves[types] <= self.random.random((len(types), 1))).sum(axis=1)
            work = self.by_label(laws, types * queue.size + following)
            lengths[running] += work
            batches = self.random.poisson(float(queue.arrival_rate) * work)
            present += self.sums(queue.batch, batches) - 1
            running, types, present = (x[present > 0] for x in (running, following, present))
        return lengths

    def _amounts(self, law: compound.Compound, n: int) -> np.ndarray:
        amount = law.amount
        return self.draw(amount, n) if isinstance(amount, Law) else np.full(n, float(amount))

    def _counts(self, law: CountLaw, n: int) -> np.ndarray:
        match law:
            case compound.Poisson():
                return self.random.poisson(self._amounts(law, n))
            case counts.Geometric():
                return self.random.geometric(1 / float(law.average), n)
            case counts.Binomial():
                return self.random.binomial(int(law.n), float(law.p), n)
            case counts.NegativeBinomial():
                return self.random.negative_binomial(float(law.r), float(law.p), n)
            case counts.Discrete():
                values, weights = zip(*law.probabilities, strict=True)
                return floats(values).astype(int)[self.choice(floats(weights), n)]
        raise _unknown(law)

    def _times(self, law: Any, n: int) -> np.ndarray:
        random = self.random
        match law:
            case times.Gamma():
                return self._gamma(np.full(n, float(law.shape)), 1 / float(law.rate))
            case times.Deterministic():
                return np.full(n, float(law.time))
            case times.Uniform():
                return random.uniform(float(law.low), float(law.high), n)
            case times.PhaseType():
                return self._absorption_times(floats(law.alpha), floats(law.T), n)
            case fitted.Lomax():
                self.tail_index = min(self.tail_index, float(law.shape))
                return float(law.scale) * random.pareto(float(law.shape), n)
            case fitted.LogNormal():
                return random.lognormal(float(law.mu), float(law.sigma), n)
            case fitted.Weibull():
                return float(law.scale) * random.weibull(float(law.shape), n)
            case fitted.Empirical(samples=Trace() as trace):
                places = np.array([x / trace.denominator for x in trace.places])
                return np.asarray(places[self.choice(floats(trace.counts), n)])
            case fitted.Empirical():
                return random.choice(floats(law.samples), n)
            case families.Beta():
                return float(law.scale) * random.beta(float(law.a), float(law.b), n)
            case families.Triangular():
                return random.triangular(float(law.low), float(law.mode), float(law.high), n)
            case families.InverseGaussian():
                return random.wald(float(law.average), float(law.shape), n)
            case families.PositiveNormal():
                return self._normal(n, float(law.mu), float(law.sigma))
            case families.TruncatedNormal():
                return self._normal(n, *floats(law.args))
            case FromPDF():
                if law.tail.order is not None:
                    self.tail_index = min(self.tail_index, float(law.tail.order))
                starts, widths, masses = densities.cells(Attempt(Problem([law], 0), 53, 53), law)
                cells = self.choice(masses, n)
                return np.asarray(starts[cells] + widths[cells] * random.random(n))
        raise _unknown(law)

    def _normal(
        self, n: int, mu: float, sigma: float, low: float = 0, high: float = math.inf
    ) -> np.ndarray:
        from scipy.stats import truncnorm

        ends = (low - mu) / sigma, (high - mu) / sigma
        return np.asarray(truncnorm.rvs(*ends, mu, sigma, n, random_state=self.random)).clip(low)

    def by_label(self, laws: Any, labels: np.ndarray) -> np.ndarray:
        """One draw of laws[label] for each label."""
        distinct = {law: i for i, law in enumerate(dict.fromkeys(laws))}
        where = dict(groups(np.array([distinct[law] for law in laws])[labels]))
        drawn = np.empty(len(labels))
        for law, i in distinct.items():
            positions = where.get(i, labels[:0])
            drawn[positions] = self.draw(law, len(positions))
        return drawn

    def work(self, inflow: Any, durations: np.ndarray) -> np.ndarray:
        """What flows in during each of some disjoint intervals."""
        match inflow:
            case inflows.Drift():
                return float(inflow.rate) * durations
            case inflows.GammaProcess():
                return self._gamma(durations, float(inflow.scale))
            case inflows.CompoundPoisson():
                return self.sums(inflow.jump, self.random.poisson(float(inflow.rate) * durations))
            case inflows.Subordinated():
                return self.work(inflow.process, self.work(inflow.clock, durations))
            case inflows.Superposition():
                return self.work(inflow.first, durations) + self.work(inflow.second, durations)
        raise _unknown(inflow)

    def walk(self, weights: np.ndarray, start: int, n: int) -> np.ndarray:
        """n moves of a chain with N states. Taking column c leads to state c mod N."""
        size, columns = weights.shape
        if size == 1:
            return self.choice(weights[0], n)
        rows = _cumulative(weights).tolist() * (columns // size)
        moves, column = np.empty(n, dtype=int), start
        for first in range(0, n, _BLOCK):
            uniforms = self.random.random(min(_BLOCK, n - first)).tolist()
            moves[first : first + _BLOCK] = [
                column := bisect_right(rows[column], u) for u in uniforms
            ]
        return moves

    def _gamma(self, shapes: np.ndarray, scale: float) -> np.ndarray:
        """With a small shape a draw can underflow, which must not look like an atom at zero."""
        return np.maximum(self.random.gamma(shapes, scale), np.finfo(float).tiny * (shapes > 0))

    def sums(self, law: Any, terms: np.ndarray) -> np.ndarray:
        """For each number of terms, the sum of that many draws."""
        if isinstance(law, times.Gamma):
            return self._gamma(terms * float(law.shape), 1 / float(law.rate))
        if isinstance(law, times.Deterministic):
            return terms * float(law.time)
        require_room(terms.sum(), "jumps")
        sums = []
        for block in np.array_split(terms, terms.sum() // _BLOCK + 1):
            owners = np.repeat(np.arange(len(block)), block)
            sums.append(np.bincount(owners, self.draw(law, len(owners)), len(block)))
        return np.concatenate(sums).astype(int if isinstance(law, CountLaw) else float)

    def _absorption_times(self, alpha: np.ndarray, T: np.ndarray, n: int) -> np.ndarray:
        size, rates = len(alpha), -np.diag(T)
        visits = np.linalg.solve(-T.T, alpha) @ rates
        require_room(visits * max(n, 1000), "changes of phase")
        moves = np.column_stack([T + np.diag(rates), (-T.sum(axis=1)).clip(0)])
        phases = self.choice(np.append(alpha, max(0, 1 - alpha.sum())), n)
        elapsed, running = np.zeros(n), np.flatnonzero(phases < size)
        while len(running):
            for phase, positions in groups(phases[running]):
                here = running[positions]
                elapsed[here] += self.random.exponential(1 / rates[phase], len(here))
                phases[here] = self.choice(moves[phase], len(here))
            running = running[phases[running] < size]
        return elapsed


def _unknown(law: Any) -> ModelError:
    return ModelError(
        f"{law} is known only by its transform, so it cannot be simulated; "
        "use a named law, or a Mixture or a sum of named laws"
    )
