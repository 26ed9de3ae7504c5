"""The semi-Markov queue against chains that are built from its definition."""

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import toeplitz
from scipy.stats import poisson

from numeric_bridge import evaluate
from symbolic import (
    Deterministic,
    Discrete,
    Erlang,
    Exponential,
    FromPGF,
    Gamma,
    Geometric,
    Mixture,
    SemiMarkovQueue,
    Uniform,
    UnstableQueueError,
)
from tests.chains import (
    Chain,
    assert_close,
    assert_count_has_law,
    assert_digits,
    assert_time_has_phases,
    erlang,
    poisson_counts,
    shifted,
    stationary,
)

z = sp.Symbol("z")
SIZE, LARGEST_BATCH = 130, 26
K = np.arange(SIZE)
TWO = [[0.3, 0.7], [0.4, 0.6]]
CYCLE = [[0, 1, 0], [0, 0, 1], [1, 0, 0]]
SYMMETRIC = [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0.2, 0.2, 0.6]]
SINGLE = (None, 1.0 * (K == 1))
GEOMETRIC = (Geometric(1.25), np.where(K > 0, 0.8 * 0.2 ** (K - 1.0), 0))
ONE_OR_THREE = (Discrete({1: 0.75, 3: 0.25}), 0.75 * (K == 1) + 0.25 * (K == 3))
ONE_PLUS_POISSON = (FromPGF(z * sp.exp((z - 1) / 2), z), poisson.pmf(K - 1, 0.5))


def adding(law):
    """The transition matrix that adds a count with this law."""
    return np.triu(toeplitz(law))


def arrivals(rate, P, service, batch):
    """[i][j][k] is the chance that type i is followed by j, with k arrivals in its service."""
    totals = [1.0 * (K == 0)]
    while len(totals) < SIZE:
        totals.append(np.convolve(totals[-1], batch)[:SIZE])
    return [
        [p * poisson_counts(law, rate, SIZE) @ totals for p, law in zip(*rows, strict=True)]
        for rows in zip(P, service, strict=True)
    ]


def departure_step(counts, batch):
    """On (type, number left behind). An empty queue first waits for a batch."""
    start = np.eye(SIZE, k=-1)
    start[0, :-1] = batch[1:]
    return np.block([[start @ adding(law) for law in row] for row in counts])


def by_type(vector):
    return vector.reshape(-1, SIZE).T


TABLE = [[Deterministic(0.5), Gamma(0.5, mean=0.3)], [Uniform(0.1, 0.7), Deterministic(0)]]
HALF_EMPTY = Mixture([(0.5, Deterministic(0)), (0.5, Erlang(2, 3))])
MODELS = {
    "a law for each transition": (0.9, TWO, TABLE, ONE_OR_THREE),
    "a batch with no rational transform": (0.8, TWO, TABLE, ONE_PLUS_POISSON),
    "periodic": (1, CYCLE, [[x] * 3 for x in (HALF_EMPTY, TABLE[0][0], TABLE[1][1])], GEOMETRIC),
    "repeated zeros": (1, SYMMETRIC, [[Deterministic(0.5)] * 3] * 3, SINGLE),
    "a singular P": (1, [[0.25, 0.75]] * 2, [[Exponential(1)] * 2, [Uniform(0, 0.5)] * 2], SINGLE),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_length_at_departures(name):
    rate, P, service, (batch, sizes) = MODELS[name]
    queue, counts = SemiMarkovQueue(rate, P, service, batch), arrivals(rate, P, service, sizes)
    law = by_type(stationary(departure_step(counts, sizes)))
    assert_count_has_law(queue.queue_length("departure"), law)
    assert_count_has_law(queue.arrivals_per_service(), np.sum(counts, axis=1).T * law.sum(axis=0))


@pytest.mark.parametrize(
    ("rate", "start", "state", "first"),
    [(0.9, 0, None, [4 / 11, 7 / 11]), (0.9, 3, 1, [0, 1]), (3, 1, [0.5, 0.5], [0.5, 0.5])],
    ids=["from empty", "from three", "unstable"],
)
def test_the_transient_and_its_transform(rate, start, state, first):
    batch, sizes = ONE_OR_THREE
    queue = SemiMarkovQueue(rate, TWO, TABLE, batch)
    step = departure_step(arrivals(rate, TWO, TABLE, sizes), sizes)
    initial = np.kron(first, start == K)
    for n in (0, 1, 6):
        law = by_type(initial @ np.linalg.matrix_power(step, n))
        assert_count_has_law(queue.queue_length_after(n, start, state), law)
    for r, x in [(0.5, 0.7), (-0.4, 0), (0.3, 1)]:
        visits = by_type(np.linalg.solve((np.eye(len(step)) - r * step).T, initial)).sum(axis=1)
        assert_close(queue.transient_transform(r, x, start, state), x**K @ visits)


@pytest.mark.parametrize("some", [0, 1], ids=["A(0) invertible", "A(0) singular"])
def test_from_counts(some):
    A = [[z**some / 5, (4 + z**2) * z**some * 4 / 25], [sp.exp((z - 1) / 4) / 8, sp.S(7) / 8]]
    counts = [
        [(some == K) / 5, (4 * (some == K) + (some + 2 == K)) * 4 / 25],
        [poisson.pmf(K, 0.25) / 8, (K == 0) * 7 / 8],
    ]
    queue = SemiMarkovQueue.from_counts(A, (3 * z + z**3) / 4, z)
    step = departure_step(counts, ONE_OR_THREE[1])
    assert_count_has_law(queue.queue_length("departure"), by_type(stationary(step)))
    later = np.kron([1, 0], K == 2) @ np.linalg.matrix_power(step, 4)
    assert_count_has_law(queue.queue_length_after(4, 2, 0), by_type(later))


PHASE_RATE = 6
IN_PHASES = {
    "batches": (0.7, TWO, [[1, 3], [2, 1]], ONE_OR_THREE),
    "single": (1.5, TWO, [[1, 3], [2, 1]], SINGLE),
    "periodic": (0.8, CYCLE, [[1] * 3, [3] * 3, [2] * 3], GEOMETRIC),
    "repeated zeros": (1, SYMMETRIC, [[1, 2, 2], [2, 1, 2], [2, 2, 1]], GEOMETRIC),
    "a batch with no rational transform": (1, TWO, [[1, 2], [2, 1]], ONE_PLUS_POISSON),
}


def in_phases(rate, P, phases, batch):
    return SemiMarkovQueue(rate, P, [[erlang(k, PHASE_RATE) for k in row] for row in phases], batch)


@pytest.mark.parametrize("name", IN_PHASES)
def test_the_length_in_continuous_time(name):
    rate, P, phases, (batch, sizes) = IN_PHASES[name]
    types = range(len(P))

    def moves(state):
        """The number present, the move i → j that is in service or next, and its phases done."""
        n, i, j, done = state
        for size in range(1, min(LARGEST_BATCH, SIZE - n)):
            yield (n + size, i, j, done), rate * sizes[size]
        if n and done + 1 < phases[i][j]:
            yield (n, i, j, done + 1), PHASE_RATE
        elif n:
            yield from (((n - 1, j, k, 0), PHASE_RATE * P[j][k]) for k in types)

    queue = in_phases(rate, P, phases, batch)
    law = Chain((0, 0, 1, 0), moves).table((SIZE, len(P)), lambda state: [(state[:2], 1)])
    assert_count_has_law(queue.queue_length("arbitrary"), law)
    assert_count_has_law(queue.queue_length("batch_arrival"), law)
    ahead = (1 - sizes.cumsum()) / (K @ sizes)
    assert_count_has_law(queue.queue_length("arrival"), adding(ahead * (K < LARGEST_BATCH)).T @ law)


@pytest.mark.parametrize("name", [*IN_PHASES, "zero services"])
def test_the_wait_and_the_sojourn(name):
    rate, P, phases, (batch, sizes) = IN_PHASES.get(name, (1, TWO, [[0, 3], [2, 0]], GEOMETRIC))
    levels, size = 2 * SIZE, len(P)
    # On (type of the next customer, phases of work). Each customer adds the phases of its move.
    joins = np.block(
        [
            [p * np.eye(levels, k=k) for p, k in zip(*x, strict=True)]
            for x in zip(P, phases, strict=True)
        ]
    )
    after = [np.eye(len(joins))]
    while len(after) <= np.flatnonzero(sizes > 1e-17).max():
        after.append(after[-1] @ joins)
    serves = PHASE_RATE * np.kron(np.eye(size), np.eye(levels, k=-1))
    work = stationary(serves + rate * sum(p * x for p, x in zip(sizes, after, strict=False)))
    found = sum(sizes[k + 1 :].sum() * work @ x for k, x in enumerate(after)) / (K @ sizes)
    wait = found.reshape(size, levels)
    sojourn = [
        sum(p * shifted(law, k) for p, k in zip(P[i], phases[i], strict=True))
        for i, law in enumerate(wait)
    ]
    queue = in_phases(rate, P, phases, batch)
    assert_time_has_phases(queue.waiting_time(), wait.T, PHASE_RATE)
    assert_time_has_phases(queue.sojourn_time(), np.transpose(sojourn), PHASE_RATE)


def test_the_textbook_formulas_for_one_type():
    queue = SemiMarkovQueue.general(1)
    lam, G, B = queue.arrival_rate, queue.service[0][0], queue.batch
    idle = 1 - lam * B.mean() * G.mean()
    own_batch = G.mean() * B.factorial_moment(2) / (2 * B.mean())
    wait = (lam * B.mean() * G.moment(2) / 2 + own_batch) / idle
    model = {lam: 0.25, G: Uniform(0, 1), B: Geometric(3)}
    assert_close(queue.waiting_time().mean().doit(), float(evaluate(wait, model)), model)
    assert_close(queue.queue_length().pmf(0), 5 / 8, model)


def test_erlangs_formula_for_the_m_d_1_wait():
    rate, points = sp.Rational(4, 5), [sp.Rational(1, 2), sp.S(2), sp.Rational(17, 3)]

    def erlangs(t):
        terms = (
            (rate * (k - t)) ** k / sp.factorial(k) / sp.exp(rate * (k - t))
            for k in range(int(t) + 1)
        )
        return ((1 - rate) * sum(terms)).evalf(50)

    wait = SemiMarkovQueue(rate, [[1]], Deterministic(1)).waiting_time()
    assert_digits(wait.cdf(points), map(erlangs, points))


def test_reference_values():
    service = [
        [Exponential(mean=0.1), Erlang(4, mean=0.3)],
        [Deterministic(0.2), Gamma(0.5, mean=0.15)],
    ]
    queue = SemiMarkovQueue(1, TWO, service, Geometric(3))
    X = queue.queue_length("departure")
    references = {
        X.variance(): "43.09851551347712325792866533030198205018727",
        X.pmf(12): "0.02305102049598816615385074700721099734597433",
        X.joint(1).pmf(0): "0.08699808089132488008628904673505507116427048",
        queue.queue_length().pmf(3): "0.06123694096228356111738206613217919254603154",
        queue.waiting_time().moment(3): "12.95877726719637519158311430311860316897885",
    }
    assert_digits(list(references), references.values(), 38)


def test_a_load_of_one_has_no_steady_state():
    with pytest.raises(UnstableQueueError, match="load is 1,"):
        evaluate(SemiMarkovQueue(1, CYCLE, Deterministic(0.5), Geometric(2)).queue_length().pmf(0))
