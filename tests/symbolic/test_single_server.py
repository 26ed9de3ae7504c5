"""`SingleServerQueue`, against truncated chains, textbook formulas and conservation laws."""

import pickle

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg

from derivations import check, derive, simulate
from numeric_bridge import evaluate
from symbolic import (
    MAP,
    Deterministic,
    Erlang,
    Exponential,
    FromLST,
    Gamma,
    General,
    Geometric,
    Lomax,
    MarkovDependentQueue,
    Mixture,
    ModelError,
    PhaseType,
    SemiMarkovQueue,
    Uniform,
    UnstableQueueError,
)
from symbolic import SingleServerQueue as Queue
from symbolic.queues.single_server import SingleServerQueue
from tests.chains import Chain, assert_close, assert_count_has_law, assert_digits, stationary

lam, mu = sp.symbols("lambda mu", positive=True)
s = sp.Symbol("s")
G = General("G")
LEVELS = 120

BURSTY = MAP([[-8, 1, 2], [0, -6, 4], [3, 0, -3]], [[4, 1, 0], [0, 2, 0], [0, 0, 0]])
BATCHES = MAP([[-3, 1], [1, -2]], [[1, 0], [0, 0.5]], [[0.5, 0.5], [0, 0.5]])
SERVICES = MAP([[-10, 4], [0, -7]], [[5, 1], [4, 3]])
COX = PhaseType([0.75, 0.25], [[-9, 3], [1, -5]])
SLOW_COX = PhaseType([0.5, 0.25, 0.25], [[-4, 3, 0], [0, -5, 2], [1, 0, -2]])


def matrices(side):
    """D0, D1, … in floats."""
    if isinstance(side, MAP):
        return [np.array(x, dtype=float) for x in side.D]
    if isinstance(side, PhaseType):
        alpha, T = np.array(side.alpha, dtype=float), np.array(side.T.tolist(), dtype=float)
    else:
        k = int(side.shape)
        alpha, T = np.eye(k)[0], float(side.rate) * (np.eye(k, k=1) - np.eye(k))
    return [T, np.outer(-T.sum(axis=1), alpha)]


def chain_of(arrivals, service):
    """States are (length, phase of the arrivals, phase of the services)."""
    D, (S0, S1) = matrices(arrivals), matrices(service)

    def moves(state):
        n, i, j = state
        for k, rates in enumerate(D):
            yield from (((min(n + k, LEVELS), a, j), x) for a, x in enumerate(rates[i]))
        for k, rates in enumerate((S0, S1) if n else ()):
            yield from (((n - k, i, b), x) for b, x in enumerate(rates[j]))

    return Chain((0, 0, 0), moves), D, S0, S1


def assert_agrees_with_chain(arrivals, service):
    queue, (chain, D, S0, S1) = Queue(arrivals, service), chain_of(arrivals, service)
    shape = (LEVELS + len(D), len(S0))
    present = chain.table(shape, lambda x: [((x[0], x[2]), 1)])
    left = chain.table(shape, lambda x: [((x[0] - 1, 0), S1[x[2]].sum())] if x[0] else [])
    found = chain.table(
        shape,
        lambda x: [((x[0] + r, x[2]), d[x[1]].sum()) for k, d in enumerate(D) for r in range(k)],
    )
    for at, law in (("arbitrary", present), ("departure", left), ("arrival", found)):
        assert_count_has_law(queue.queue_length(at), law.sum(axis=1))
    service = np.linalg.solve(2 * np.eye(len(S0)) - S0, S1)
    ahead = sum(row @ np.linalg.matrix_power(service, n) for n, row in enumerate(found))
    assert_close(
        [queue.waiting_time().transform(2), queue.sojourn_time().transform(2), queue.load()],
        [ahead.sum(), (ahead @ service).sum(), 1 - present[0].sum()],
    )
    assert_close([queue.waiting_time().cdf(0)], [found[0].sum()])


@pytest.mark.parametrize(
    ("arrivals", "service"),
    [
        (Exponential(2), COX),
        (Erlang(2, 3), COX),
        (SLOW_COX, COX),
        (Erlang(4, 4), Erlang(3, 6)),
        (BURSTY, Erlang(2, 9)),
        (BATCHES, COX),
        (BURSTY, SERVICES),
        (BATCHES, SERVICES),
        (Erlang(2, 5), SERVICES),
        (BURSTY, MAP([[-9, 9], [0, -9]], [[0, 0], [9, 0]])),
    ],
    ids=lambda x: type(x).__name__,
)
def test_markovian_queues_agree_with_their_chains(arrivals, service):
    assert_agrees_with_chain(arrivals, service)


def maps(scale):
    def build(rates):
        D1, D0 = scale * np.reshape(rates[:4], (2, 2)), np.array([[0, rates[4]], [rates[5], 0]])
        D1[0, 1] += scale
        return MAP(D0 - np.diag(D0.sum(axis=1) + D1.sum(axis=1)), D1)

    rates = [st.integers(0, 1)] * 2 + [st.integers(0, 1), st.just(1)] + [st.integers(1, 3)] * 2
    return st.tuples(*rates).map(build)


@settings(derandomize=True, max_examples=4, deadline=None)
@given(maps(1) | st.just(Erlang(3, 5)), maps(6))
def test_random_maps_agree_with_their_chains(arrivals, service):
    assert_agrees_with_chain(arrivals, service)


def test_fixed_gaps_agree_with_the_chain_at_arrivals():
    (S0, S1), size = matrices(SERVICES), 40
    serving = np.kron(np.eye(size), S0) + np.kron(np.eye(size, k=-1), S1)
    serving[:2] = 0
    joining = np.kron(np.eye(size)[[*range(1, size), -1]], np.eye(2))
    found = stationary(joining @ linalg.expm(serving / 4))
    queue = Queue(Deterministic(0.25), SERVICES)
    assert_count_has_law(queue.queue_length("arrival"), found.reshape(size, 2).sum(axis=1))
    # Little's law, against a mean that does not use it.
    little = [queue.queue_length().factorial_moment(1), 4 * queue.sojourn_time().mean()]
    assert evaluate(little[0], digits=20) == evaluate(little[1], digits=20)


def test_d_m_1_has_lamberts_root():
    queue = Queue(Deterministic(1), Exponential(1.25))
    wait = queue.waiting_time()
    with mpmath.workdps(50):
        sigma = -mpmath.lambertw(-1.25 * mpmath.exp(-1.25)) / 1.25
        rate = 1.25 * (1 - sigma)
        expected = [sigma / rate, sigma * mpmath.exp(-3 * rate), rate, sigma * (1 - sigma) * 4 / 5]
    quantities = [
        wait.mean(),
        wait.sf(3),
        wait.tail_asymptotics().rate,
        queue.queue_length().pmf(2),
    ]
    assert_digits(quantities, expected)


def test_the_textbook_formulas_are_proved():
    rho, queue = lam * G.mean(), Queue(Exponential(lam), G)
    assert check(lam * G.moment(2) / (2 * (1 - rho)), queue.waiting_time().mean()) == "proved"
    assert check(1 - rho, queue.queue_length().pmf(0)) == "proved"
    # Poisson arrivals see time averages.
    assert check(queue.queue_length().variance(), queue.queue_length("arrival").variance())
    queue = Queue(G, Exponential(mu))
    (sigma,) = queue.equation.unknowns
    assert check(sigma / (mu * (1 - sigma)), queue.waiting_time().mean()) == "proved"
    assert check((1 - sigma) * sigma**2, queue.queue_length("arrival").pmf(2)) == "proved"
    assert (
        Queue(Erlang(2, 2), Exponential(2))
        .waiting_time()
        .mean()
        .doit()
        .equals((sp.sqrt(5) - 1) / 4)
    )


@pytest.mark.parametrize(
    "queue",
    [Queue(Exponential(lam), G), Queue(G, Exponential(mu)), Queue(BATCHES, G)],
    ids=["M/G/1", "GI/M/1", "BMAP/G/1"],
)
def test_a_queue_is_a_value_and_has_a_derivation(queue):
    assert queue.func(*queue.args) == queue == pickle.loads(pickle.dumps(queue))
    mean = queue.waiting_time().mean()
    values = {G: Uniform(0.25, 0.5), lam: 1, mu: 4}
    assert evaluate(derive(mean).result, values, digits=15) == evaluate(mean, values, digits=15)


def measures(queue):
    lengths = [queue.queue_length(at) for at in ("arbitrary", "departure")]
    times = [queue.waiting_time(), queue.sojourn_time(), queue.service_time()]
    return [x.variance() for x in lengths + times] + [x.pmf(1) for x in lengths]


ZERO_OR = Mixture([(0.25, Deterministic(0)), (0.75, Exponential(1))])


@pytest.mark.parametrize(
    ("queue", "other"),
    [
        (
            Queue(BURSTY, Deterministic(0.25)),
            MarkovDependentQueue.from_map(*BURSTY.D, Deterministic(0.25)),
        ),
        (
            Queue(ZERO_OR, Gamma(1.5, 4)),
            SemiMarkovQueue(1, [[1]], Gamma(1.5, 4), Geometric("4/3")),
        ),
        # The first of each pair stands on its services, and the second on its arrivals.
        (Queue(Erlang(2, 2), ZERO_OR), Queue(MAP([[-2, 2], [0, -2]], [[0, 0], [2, 0]]), ZERO_OR)),
        (
            Queue(Uniform(1, 3), FromLST(2 / (s + 1) / (s + 2), s)),
            Queue(Uniform(1, 3), Exponential(1) + Exponential(2)),
        ),
        (
            Queue(FromLST(2 / (s + 1) / (s + 2), s), Uniform(0, 2)),
            Queue(Exponential(1) + Exponential(2), Uniform(0, 2)),
        ),
    ],
    ids=["from_map", "batches", "no service", "typed service", "typed gaps"],
)
def test_one_queue_stated_in_two_ways(queue, other):
    assert_close(measures(queue), np.array(evaluate(measures(other), digits=15), dtype=float))


@pytest.mark.parametrize(
    "queue",
    [
        Queue(BATCHES, SERVICES),
        Queue(Lomax(6, 10), ZERO_OR),
        Queue(Mixture([(0.5, Deterministic(0)), (0.5, Deterministic(3))]), ZERO_OR),
    ],
    ids=["BMAP/MAP/1", "Lomax/PH/1", "ties"],
)
def test_the_simulation_agrees(queue):
    run = simulate(queue, 200_000, seed=1, confidence=0.999)
    for measure in (
        lambda q: q.waiting_time().mean(),
        lambda q: q.service_time().variance(),
        *(lambda q, at=at: q.queue_length(at).pmf(1) for at in queue.epochs),
    ):
        assert float(evaluate(measure(queue), digits=8)) in measure(run)


ALTERNATING = [[-1, 0], [0, -2]], [[0, 1], [2, 0]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Queue(Deterministic(2), Uniform(0, 1)), "neither.*rational"),
        (lambda: Queue(G, Gamma(1.5, 1)), "neither.*rational"),
        (lambda: Queue(2, G), r"arrivals must be the law of a time or a MAP.*Exponential\("),
        (lambda: Queue(ALTERNATING, G), r"write MAP\(D0, D1\)"),
        (lambda: Queue(G, BATCHES), "service must be a MAP without batches"),
        (lambda: Queue(Deterministic(0), COX), "always 0"),
        (lambda: Queue(MAP(*ALTERNATING), MAP(*ALTERNATING)), "cycle in step"),
        (lambda: MAP([[-1]], [[0.5]], [[0.4]]), r"D0 \+ D1 \+ D2: row 0 sums to -1/10"),
        (lambda: MAP([[-1]], [[0.5, 0.5]] * 2), "D0 has 1 rows and D1 has 2"),
        (lambda: MAP([[-1, 1], [1, -1]], [[0, 0]] * 2), "nobody ever arrives"),
        (lambda: MAP([[-1, 0], [0, -1]], [[1, 0], [0, 1]]), "reducible"),
        (lambda: SemiMarkovQueue(Deterministic(1), [[1]], G), "use SingleServerQueue"),
        (lambda: MarkovDependentQueue.from_map(*BURSTY.D, SERVICES), "use SingleServerQueue"),
    ],
)
def test_what_cannot_be_solved_is_refused(build, message):
    with pytest.raises(ModelError, match=message):
        build()


@pytest.mark.parametrize(
    "queue",
    [Queue(Deterministic(1), Exponential(1)), Queue(Deterministic(0.1), COX), Queue(BURSTY, G)],
    ids=["D/M/1", "D/PH/1", "MAP/G/1"],
)
def test_an_unstable_queue_has_only_a_load(queue):
    assert evaluate(queue.load(), {G: Deterministic(1)}) >= 1
    with pytest.raises(UnstableQueueError):
        evaluate(queue.queue_length().variance(), {G: Deterministic(1)})


@pytest.mark.parametrize("is_served", [False, True])
def test_a_long_chain_gives_by_its_scalar_equation_what_its_matrix_gives(is_served):
    def queue(phases):
        return (
            Queue(Deterministic(1.25), phases) if is_served else Queue(phases, Deterministic(0.8))
        )

    chain = Erlang(20, mean=1)
    short, long = (
        queue(chain),
        queue(PhaseType([1] + [0] * 19, 20 * (np.eye(20, k=1) - np.eye(20)))),
    )
    assert [x.waiting_time().equations[0].size for x in (short, long)] == [1, 20]
    ours, theirs = (
        evaluate(
            [x.waiting_time().mean(), x.sojourn_time().variance(), x.waiting_time().sf(1)],
            digits=12,
        )
        for x in (short, long)
    )
    assert list(map(float, ours)) == pytest.approx(list(map(float, theirs)), rel=1e-11)


def test_nobody_is_present_if_nobody_needs_service():
    queue = SingleServerQueue(MAP([[-3, 1], [1, -2]], [[2, 0], [0, 1]]), Deterministic(0))
    assert evaluate(queue.queue_length().variance()) == 0
