"""The departure process against truncated chains, textbook results and a simulation."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from scipy.stats import poisson

from numeric_bridge import PrecisionError, evaluate
from numeric_bridge.renewal import sums
from symbolic import (
    ClosedFormError,
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    General,
    Geometric,
    Lomax,
    Mixture,
    ModelError,
    SemiMarkovQueue,
    Uniform,
    UnstableQueueError,
    latex,
)
from tests.chains import stationary

lam, mu, a, t, r = sp.symbols("lambda mu a t r", positive=True)
TWO = [[0.3, 0.7], [0.4, 0.6]]


def close(quantities, expected, digits=10):
    found = np.array(evaluate(quantities, digits=digits), dtype=float)
    np.testing.assert_allclose(found, expected, rtol=2 * 10.0**-digits)


class Marked:
    """A Markov process, with `marks[j]` for the rates at which a departure of type j occurs."""

    def __init__(self, quiet, marks):
        self.quiet, self.marks, self.any = quiet, marks, sum(marks)
        self.time = stationary(quiet + self.any)
        self.start = self.after(self.any)
        self.wait = np.linalg.inv(-quiet)

    def after(self, marks):
        return self.time @ marks / (self.time @ marks).sum()

    @classmethod
    def queue(cls, P, rates, top):
        """With arrival rate 1. A state is the length, the last type and the next one."""
        P, rates, size = np.array(P), np.array(rates, dtype=float), len(P)
        pairs = list(zip(*P.nonzero(), strict=True))
        index = {x: i for i, x in enumerate((n, *pair) for n in range(top + 1) for pair in pairs)}
        quiet, marks = np.zeros((len(index),) * 2), np.zeros((size, len(index), len(index)))
        for (n, i, j), state in index.items():
            if n < top:
                quiet[state, index[n + 1, i, j]] = 1
            for k in P[j].nonzero()[0] if n else ():
                marks[j, state, index[n - 1, j, k]] = rates[i, j] * P[j, k]
        return cls(quiet - np.diag(quiet.sum(1) + marks.sum((0, 2))), marks)

    def moments(self, j, k, time):
        """The rows E[1], E[M_j], E[M_k] and E[M_j M_k], by the state at this time."""
        Q, J, K = self.quiet + self.any, self.marks[j], self.marks[k]
        O = 0 * Q  # noqa: E741
        blocks = np.block([[Q, J, K, J * (j == k)], [O, Q, O, K], [O, O, Q, J], [O, O, O, Q]])
        return (self.start @ expm(blocks * time)[: len(Q)]).reshape(4, -1)

    def covariance(self, j, k, time, lag):
        Q, K = self.quiet + self.any, self.marks[k]
        plain, first, second, both = self.moments(j, k, time)
        later = expm(np.block([[Q, K], [0 * Q, Q]]) * lag)[: len(Q), len(Q) :].sum(1)
        return both.sum() + first @ later - first.sum() * (second.sum() + plain @ later)

    def ended(self, time):
        return (np.eye(len(self.wait)) - expm(self.quiet * time)) @ self.wait @ self.any

    def correlation(self, lag):
        step, mean = self.wait @ self.any, (self.start @ self.wait).sum()
        product = self.start @ self.wait @ np.linalg.matrix_power(step, lag) @ self.wait.sum(1)
        return (product - mean**2) / (2 * self.start @ self.wait @ self.wait.sum(1) - mean**2)


EXPONENTIAL = {
    "a rate at the arrival rate, and one below it": (TWO, [[0.9, 12], [1, 20]], 50),
    "three types in a cycle": (np.roll(np.eye(3), 1, axis=1), [[3] * 3, [9] * 3, [5] * 3], 28),
}


@pytest.fixture(scope="module", params=EXPONENTIAL)
def exponential(request):
    P, rates, top = EXPONENTIAL[request.param]
    queue = SemiMarkovQueue(1, P, [[Exponential(rate) for rate in row] for row in rates])
    return queue, Marked.queue(P, rates, top)


def test_intervals_match_a_truncated_chain(exponential):
    queue, chain = exponential
    D, start = queue.interdeparture_time(), chain.start
    close(
        [D.moment(2), D.cdf(0.8), D.joint(1).mean(), queue.interdeparture_joint_cdf(0.5, 1.25)],
        [
            2 * start @ chain.wait @ chain.wait.sum(1),
            (start @ chain.ended(0.8)).sum(),
            start @ chain.wait @ chain.wait @ chain.marks[1].sum(1),
            (start @ chain.ended(0.5) @ chain.ended(1.25)).sum(),
        ],
        8,
    )
    lags = [1, 2, 6]
    close([queue.interdeparture_correlation(n) for n in lags], [*map(chain.correlation, lags)], 7)


def test_the_interval_of_one_type_matches_a_truncated_chain(exponential):
    queue, chain = exponential
    D, start = queue.interdeparture_time(of_type=1), chain.after(chain.marks[1])
    others = chain.quiet + chain.any - chain.marks[1]
    wait, tail = np.linalg.inv(-others), (start @ expm(others * 2)).sum()
    discounted = start @ np.linalg.inv(np.eye(len(start)) - others) @ chain.marks[1].sum(1)
    close(
        [D.mean(), D.moment(2), D.transform(1), D.cdf(2)],
        [(start @ wait).sum(), 2 * start @ wait @ wait.sum(1), discounted, 1 - tail],
        8,
    )


def test_the_interval_of_one_type_starts_with_an_atom():
    queue = SemiMarkovQueue(1, TWO, [Deterministic(0.5), Exponential(2.5)])
    # Within the delay, only a service 0 → 0 that starts at once can end with type 0.
    waiting = 1 - queue.queue_length("departure").given(0).pmf(0)
    close(queue.interdeparture_time(of_type=0).sf(0.5), float(evaluate(1 - waiting * 3 / 10)), 8)


def test_the_closed_form_of_an_interval_agrees_with_its_inversion():
    D = SemiMarkovQueue(1, TWO, [Exponential(1), Erlang(2, 9)]).interdeparture_time()
    for probability in (D.cdf(t), D.sf(t), D.pdf(t)):
        formula, direct = evaluate([probability.doit(), probability], {t: 1.5}, digits=14)
        assert formula == pytest.approx(direct, rel=1e-13)


def test_counts_match_a_truncated_chain(exponential):
    queue, chain = exponential
    count = queue.departure_count(1, 1.5)
    close(
        [count.mean(), count.variance(), queue.departure_covariance(1, 0, 1.5, lag=0.4)],
        [
            chain.moments(1, 1, 1.5)[1].sum(),
            chain.covariance(1, 1, 1.5, 0),
            chain.covariance(1, 0, 1.5, 0.4),
        ],
        8,
    )


def test_counts_have_twelve_digits_without_delays():
    rates = [[4, 7], [5, 9]]
    queue = SemiMarkovQueue(1, TWO, [[Exponential(rate) for rate in row] for row in rates])
    chain = Marked.queue(TWO, rates, 24)
    variances = chain.covariance(0, 0, 1, 0) * chain.covariance(1, 1, 3, 0)
    close(
        queue.departure_correlation(0, 1, 1, 2), chain.covariance(0, 1, 1, 2) / variances**0.5, 12
    )


def deterministic_moments(load, time, lag):
    """E[M(t)] and Cov(M(t), M(t + lag)) for M/D/1 with service time 1 and a whole lag.

    One customer leaves in (x, x + 1] exactly if there is one at x (Crommelin).
    """
    levels = np.arange(70)
    step = poisson.pmf(levels - np.maximum(levels - 1, 0)[:, None], load)
    start = stationary(step) @ poisson.pmf(levels - levels[:, None], load * (time % 1))
    busy, slots = levels > 0, int(time)
    rows = [start @ np.linalg.matrix_power(step, n) * busy for n in range(slots + lag)]
    covariance = sum(
        rows[min(m, n)] @ np.linalg.matrix_power(step, abs(m - n)) @ busy
        - rows[m].sum() * rows[n].sum()
        for m in range(slots)
        for n in range(slots + lag)
    )
    return sum(row.sum() for row in rows[:slots]), covariance


@pytest.mark.parametrize(
    ("time", "lag"), [(1, 0), (2, 0), (2, 1), (2.5, 0), (5, 0), (2 + 1e-9, 0), (3 - 1e-9, 0)]
)
def test_counts_are_right_at_and_beside_the_jumps_of_a_deterministic_service(time, lag):
    queue = SemiMarkovQueue(0.7, [[1]], Deterministic(1))
    close(
        [queue.departure_count(0, time).mean(), queue.departure_covariance(0, 0, time, lag)],
        deterministic_moments(0.7, time, lag),
        8,
    )


def test_nobody_leaves_before_the_shortest_service():
    queue = SemiMarkovQueue(1, TWO, [[Uniform(0.25, 0.5), Deterministic(0.5)]] * 2)
    nothing = [
        queue.departure_count(0, 0.25).mean(),
        queue.departure_count(1, 0.4).variance(),
        queue.departure_covariance(1, 0, 0.4, lag=1),
        queue.departure_count(0, 0).mean(),
    ]
    assert evaluate(nothing) == [0, 0, 0, 0]
    with pytest.raises(ModelError, match="is zero"):
        evaluate(queue.departure_correlation(1, 0, 0.4))


def test_services_of_no_length_are_counted_at_once():
    queue = SemiMarkovQueue(1, [[1]], Mixture([(0.5, Deterministic(0)), (0.5, Exponential(1))]))
    # Those left behind follow at once for as long as their services take no time.
    at_once = 1 - queue.queue_length("departure").transform(0.5)
    close(queue.departure_count(0, 0).mean(), float(evaluate(at_once)))
    passing = SemiMarkovQueue(3, [[1]], Deterministic(0))
    assert passing.departure_count(0, t).variance().doit() == 3 * t


def test_counts_with_an_atom_and_a_singular_density_match_a_simulation():
    P, runs, random = np.array([[0.7, 0.3], [0.4, 0.6]]), 200_000, np.random.default_rng(1988)
    queue = SemiMarkovQueue(1, P, [Deterministic(0.5), Gamma(0.5, mean=0.25)])
    kind, arrival, departure = np.zeros(runs, dtype=int), np.zeros(runs), np.zeros(runs)
    counts = np.zeros((2, runs))
    for n in range(-40, 14):
        if n == 0:
            arrival, departure = arrival - departure, np.zeros(runs)
        arrival = arrival + random.exponential(size=runs)
        service = np.where(kind == 0, 0.5, random.gamma(0.5, 0.5, runs))
        departure = np.maximum(arrival, departure) + service
        kind = (random.random(runs) < P[kind, 1]).astype(int)
        counts += [(n >= 0) & (kind == j) & (departure <= 1) for j in (0, 1)]
    products = np.prod(counts - counts.mean(axis=1, keepdims=True), axis=0)
    exact = [queue.departure_count(0, 1).mean(), queue.departure_covariance(0, 1, 1)]
    for value, sample in zip(evaluate(exact, digits=6), [counts[0], products], strict=True):
        assert abs(value - sample.mean()) < 4 * sample.std() / runs**0.5


def test_digits_out_of_reach_are_refused(monkeypatch):
    monkeypatch.setattr(sums, "MOST_NODES", 300)
    queue = SemiMarkovQueue(1, TWO, [Deterministic(0.5), Gamma(0.5, mean=0.25)])
    with pytest.raises(PrecisionError, match="kinks"):
        evaluate(queue.departure_count(0, 1 + 1e-9).mean(), digits=6)
    with pytest.raises(PrecisionError, match="ripples"):
        evaluate(
            SemiMarkovQueue(0.5, [[1]], Deterministic(1)).departure_count(0, 1e5).mean(), digits=3
        )


@pytest.mark.parametrize("law", [Erlang(2, mu), General("G")])
def test_lag_one_correlation_of_the_m_g_1_queue(law):
    queue = SemiMarkovQueue(lam, [[1]], law)
    idle, none = 1 - lam * law.mean(), law.transform(lam)
    # E[D₁ D₂] − E[D]² = Cov(D₁, idle spell of D₂), and P(X ≤ 1) = (1 − ρ)/P(no arrival).
    emptying = idle * none / lam - idle / none * none.diff(lam)
    expected = (emptying - idle / lam) / lam / queue.interdeparture_time().variance().doit()
    assert sp.cancel((queue.interdeparture_correlation(1).doit() - expected).doit()) == 0


def test_service_correlations_fade_without_becoming_zero():
    queue = SemiMarkovQueue(9, [[0.4, 0.6], [0.3, 0.7]], [[Exponential(2), Exponential(4)]] * 2)
    n = sp.Symbol("n", positive=True, integer=True)
    assert sp.simplify(queue.service_correlation(n).doit() * 10 ** (n + 1)) == 1
    assert abs(evaluate(queue.service_correlation(700) * 10**701) - 1) < 1e-14
    assert evaluate(queue.service_correlation(0)) == 1


def test_exact_zeros():
    burke = SemiMarkovQueue(1, TWO, Exponential(2))
    bernoulli = SemiMarkovQueue(1, [[0.3, 0.7]] * 2, Exponential(2))
    by_row = SemiMarkovQueue(1, [[0.3, 0.7]] * 2, [Exponential(2), Deterministic(0.5)])
    zeros = [
        burke.interdeparture_correlation(500),
        bernoulli.departure_correlation(0, 1, 3, lag=2),
        by_row.service_correlation(1),
    ]
    assert evaluate(zeros) == [0, 0, 0]


@pytest.mark.parametrize(
    "P",
    [
        [[0.2, 0.4, 0.4], [0.4, 0.2, 0.4], [0.4, 0.4, 0.2]],
        [[0, 1, 0], [0, 0.5, 0.5], [0.5, 0, 0.5]],
        [[0.5, 0.5, 0], [0, 0.5, 0.5], [0.25, 0.25, 0.5]],
        [[0.1, 0.9, 0, 0], [0, 0.2, 0.8, 0], [0, 0, 0.6, 0.4], [0.7, 0, 0, 0.3]],
    ],
)
def test_one_rate_with_any_eigenvalues(P):
    queue, chain = SemiMarkovQueue(1, P, Exponential(20)), Marked.queue(P, 20 + 0 * np.array(P), 10)
    covariance, expected = queue.departure_covariance(0, 2, 2, 0.5), chain.covariance(0, 2, 2, 0.5)
    close(covariance, expected)
    if len(P) == 3:
        assert complex(covariance.doit()) == pytest.approx(expected, rel=1e-10)


def test_closed_forms_for_one_rate_add_up_to_a_poisson_process():
    P = [[1 - 2 * a, a, a], [a, 1 - 2 * a, a], [0.25, 0.25, 0.5]]
    queue = SemiMarkovQueue(lam, P, Exponential(mu))
    mean = queue.departure_count(2, t).mean().doit()
    assert sp.cancel(mean - lam * t * 2 * a / (2 * a + 1)) == 0
    with_all = sum(queue.departure_covariance(2, k, t, r).doit() for k in range(3))
    assert sp.cancel(with_all - mean) == 0


def test_the_projection_has_the_intervals_but_not_the_counts():
    queue = SemiMarkovQueue(1, TWO, [Exponential(1.5), Erlang(2, 9)])
    projection = queue.one_step_projection()
    single = [projection.interval().cdf(1), queue.interdeparture_time().cdf(1)]
    close(single[0], float(evaluate(single[1], digits=12)))
    variances = [projection.count(0, 2).variance(), queue.departure_count(0, 2).variance()]
    assert abs(np.subtract(*evaluate(variances, digits=5))) > 1e-3


def test_heavy_tails_have_counts_but_no_correlation_of_intervals():
    queue = SemiMarkovQueue(1, [[1]], Lomax(1.5, 0.25))
    assert 0.3 < evaluate(queue.departure_count(0, 0.5).mean(), digits=3) < 1
    with pytest.raises(ModelError, match="infinite"):
        evaluate(queue.interdeparture_correlation(1))


MEASURES = [
    lambda q: q.interdeparture_time().variance(),
    lambda q: q.interdeparture_time(of_type=0).cdf(1),
    lambda q: q.interdeparture_correlation(2),
    lambda q: q.interdeparture_joint_cdf(1, 2),
    lambda q: q.departure_count(0, 1).mean(),
    lambda q: q.departure_covariance(0, 1, 1),
    lambda q: q.departure_correlation(0, 1, 1, lag=1),
    lambda q: q.one_step_projection().count(0, 1).mean(),
]


@pytest.mark.parametrize("measure", MEASURES)
def test_batches_and_unstable_queues_are_refused(measure):
    with pytest.raises(ModelError, match="single arrivals"):
        measure(SemiMarkovQueue(1, TWO, Exponential(9), batch=Geometric(2)))
    for service in (Exponential(0.5), [Exponential(0.5), Erlang(2, 1)]):
        with pytest.raises(UnstableQueueError):
            evaluate(measure(SemiMarkovQueue(1, TWO, service)), digits=5)


@pytest.mark.parametrize("measure", MEASURES)
def test_quantities_rebuild_pickle_and_substitute(measure):
    general, equal = (
        measure(SemiMarkovQueue(1, TWO, [Exponential(x), Exponential(3)])) for x in (mu, 3)
    )
    assert general.func(*general.args) == pickle.loads(pickle.dumps(general)) == general
    assert general.free_symbols == {mu}
    assert latex(general**2).endswith("^{2}")
    assert abs(evaluate(general, {mu: 3}, digits=12) - evaluate(equal, digits=12)) < 1e-11


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda q: q.departure_count(2, 1), "type 2 does not exist"),
        (lambda q: q.interdeparture_time(of_type=-1), "type -1 does not exist"),
        (lambda q: q.departure_count(0, -1), "t must not be negative"),
        (lambda q: q.departure_covariance(0, 1, 1, lag=-1), "lag must not be negative"),
        (lambda q: q.interdeparture_correlation(0.5), "lag must be a whole number"),
        (lambda q: q.service_correlation(10**6), "past the limit"),
        (lambda q: q.departure_count(0, 1).moment(3), "up to order 2"),
        (lambda q: evaluate(q.departure_count(0, 1)), "not a quantity"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ModelError, match=message):
        call(SemiMarkovQueue(1, TWO, Exponential(2)))


def test_counts_for_a_general_law_point_to_evaluate():
    with pytest.raises(ClosedFormError, match="one exponential rate"):
        SemiMarkovQueue(lam, TWO, General("G")).departure_count(0, t).mean().doit()
