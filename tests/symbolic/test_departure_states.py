"""The departures by length and type, from a start and at a lag, against truncated chains."""

import pickle
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from numeric_bridge import evaluate
from symbolic import (
    Deterministic,
    Exponential,
    Geometric,
    MarkovRenewalProcess,
    ModelError,
    SemiMarkovQueue,
    UnstableQueueError,
    latex,
)
from tests.chains import Chain, assert_close, numbers
from tests.symbolic.test_departures import TWO, Marked, close

RATES, TOP, P = np.array([[3, 12], [4, 20]]), 26, np.array(TWO)
LAWS = [[Exponential(x) for x in row] for row in RATES]
QUEUE, CHAIN = SemiMarkovQueue(1, TWO, LAWS), Marked.queue(TWO, RATES, TOP)
LENGTH, LAST, NEXT = np.indices((TOP + 1, 2, 2)).reshape(3, -1)


def just_after(length, j):
    return (length == LENGTH) * (j == LAST) * P[j, NEXT]


def watching(start, *states):
    chain = Marked(CHAIN.quiet, CHAIN.marks)
    chain.start = CHAIN.start if start is None else just_after(*start)
    chain.marks = [CHAIN.marks[j] * (True if n is None else n == LENGTH) for n, j in states]
    return chain


def test_two_intervals_at_a_lag():
    step = CHAIN.wait @ CHAIN.any
    between = [np.linalg.matrix_power(step, lag - 1) for lag in (2, 5)]
    close(
        [QUEUE.interdeparture_joint_cdf(0.5, 1.25, lag) for lag in (2, 5)],
        [(CHAIN.start @ CHAIN.ended(0.5) @ x @ CHAIN.ended(1.25)).sum() for x in between],
    )


def test_two_services_at_a_lag():
    # Over every path of five types; the first and the last step each have their service in time.
    first, second = (1 - np.exp(-RATES * t) for t in (0.1, 0.2))
    expected = sum(
        (4, 7)[path[0]] / 11 * P[path[:-1], path[1:]].prod() * first[path[:2]] * second[path[3:]]
        for path in product((0, 1), repeat=5)
    )
    process = MarkovRenewalProcess(TWO, LAWS)
    found = [QUEUE.service_joint_cdf(0.1, 0.2, lag=3), process.interval_joint_cdf(0.1, 0.2, lag=3)]
    close(found, [expected] * 2)


@pytest.mark.parametrize(("before", "after"), [(0, 0), (0, 2), (3, 2), (3, 5), (3, 1)])
def test_the_blocks_of_the_kernel(before, after):
    for t, ended in ((0.7, CHAIN.ended(0.7)), (None, CHAIN.wait @ CHAIN.any)):
        reached = [just_after(before, i) @ ended * (after == LENGTH) for i in (0, 1)]
        expected = [row @ (j == LAST) for row in reached for j in (0, 1)]
        assert_close(list(QUEUE.departure_kernel(before, after, t)), expected)


def test_counts_from_a_start():
    chain, given = watching((3, 1), (None, 0), (None, 1)), {"start": 3, "state": 1}
    close(
        [QUEUE.departure_count(0, 2, **given).mean(), QUEUE.departure_covariance(0, 1, 2, **given)],
        [chain.moments(0, 1, 2)[1].sum(), chain.covariance(0, 1, 2, 0)],
        7,
    )


@pytest.mark.parametrize(("start", "lag"), [(None, 0.5), ((4, 0), 0)])
def test_counts_by_the_length_left_behind(start, lag):
    chain = watching(start, (2, 1), (0, 1))
    given = {"start": start[0], "state": start[1]} if start else {}
    count = QUEUE.departure_count(1, 1.5, leaving=2, **given)
    covariance = QUEUE.departure_covariance(1, 1, 1.5, lag, leaving=(2, 0), **given)
    close(
        [covariance, count.mean(), count.variance()],
        [
            chain.covariance(0, 1, 1.5, lag),
            chain.moments(0, 1, 1.5)[1].sum(),
            chain.covariance(0, 0, 1.5, 0),
        ],
        7,
    )
    assert pickle.loads(pickle.dumps(covariance)) == covariance
    assert "leaving 2, 0" in str(covariance) and "leaving" in latex(covariance)


def test_counts_from_a_start_need_no_stability_and_jump_with_fixed_services():
    overloaded = SemiMarkovQueue(2, [[1]], Deterministic(1))
    # From 3, departures come at 1, 2 and 3, and leave 2, 1 and 0 more than have arrived.
    counts = [overloaded.departure_count(0, t, leaving=2, start=3).mean() for t in (1, 2.5)]
    close(counts, np.cumsum([poisson.pmf(0, 2), poisson.pmf(1, 4)]), 6)
    assert evaluate(overloaded.departure_count(0, 2.5, leaving=0, start=3).mean(), digits=6) == 0
    with pytest.raises(UnstableQueueError):
        evaluate(overloaded.departure_count(0, 1, leaving=2).mean())


def test_the_measures_by_column():
    def moves(state):
        n, i, j = state
        yield (n + 1, i, j), n < TOP
        for k in (0, 1):
            yield (n - 1, j, k), RATES[i, j] * P[j, k] * (n > 0)

    chain = Chain((0, 0, 0), moves)
    present = chain.table((TOP + 1, 2), lambda x: [((x[0], x[2]), 1)])
    rows = chain.table((TOP + 1, 2), lambda x: [((x[0] - 1, x[1]), RATES[x[1:]] * (x[0] > 0))])
    columns = chain.table((TOP + 1, 2), lambda x: [((x[0] - 1, x[2]), RATES[x[1:]] * (x[0] > 0))])
    k, services = np.arange(TOP + 1), np.array([4, 7]) / 11 @ (P / RATES)
    for j in (0, 1):
        # Those left behind arrived during the sojourn, at the rate 1.
        sojourn = k @ columns[:, j]
        pairs = [
            (QUEUE.queue_length(by="column").joint(j).pmf(1), present[1, j]),
            (QUEUE.queue_length("arrival", by="column").joint(j).mean(), k @ present[:, j]),
            (QUEUE.queue_length("departure", by="row").joint(j).pmf(1), rows[1, j]),
            (QUEUE.sojourn_time(by="column").joint(j).mean(), sojourn),
            (QUEUE.waiting_time(by="column").joint(j).mean(), sojourn - services[j]),
            (QUEUE.service_time(by="column").joint(j).mean(), services[j]),
            (QUEUE.arrivals_per_service(by="column").joint(j).mean(), services[j]),
        ]
        assert_close(*map(list, zip(*pairs, strict=True)))
    with pytest.raises(ModelError, match="'row' or 'column'"):
        QUEUE.waiting_time(by="type")


@pytest.mark.parametrize(("r", "z"), [("1/20", "1/2"), ("1/20", 0), (0, "1/2")])
def test_the_transient_transform_by_type_sums_its_steps(r, z):
    queue = SemiMarkovQueue(3, TWO, LAWS, Geometric(mean=2))
    steps = [queue.queue_length_after(n, 1, [0.25, 0.75]).joint(1).transform(z) for n in range(10)]
    expected = np.polynomial.polynomial.polyval(float(Fraction(r)), numbers(steps))
    assert_close(queue.transient_transform(r, z, 1, [0.25, 0.75], of_type=1), expected)
