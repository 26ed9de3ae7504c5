"""The distributions of times: beside BuTools, with fixed services, and from traces."""

from fractions import Fraction
from functools import partial

import numpy as np
from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS

from numeric_bridge import PrecisionError, evaluate
from symbolic import Deterministic, Empirical, Erlang, MarkovDependentQueue, SemiMarkovQueue
from tests.benchmarks.family import fresh
from tests.benchmarks.memory import peak_of_this_process
from tests.benchmarks.timing import Result, agree, in_new_process, race, timed

POINTS = [Fraction(k, 2) for k in range(1, 101)]
PEER_ACCURACY = 1e-8


def erlang(mean):
    return Erlang(2, mean=mean)


def sojourn_cdf(model, law=erlang, points=POINTS, digits=12):
    """MAP/G/1, with D0 = −Λ and D1 = ΛP."""
    D0 = [[-rate * (i == j) for j in range(len(model.P))] for i, rate in enumerate(model.rates)]
    D1 = [[rate * p for p in row] for rate, row in zip(model.rates, model.P, strict=True)]
    mean = model.average(model.means)

    def call():
        queue = MarkovDependentQueue.from_map(D0, D1, law(mean))
        return evaluate(queue.sojourn_time().cdf(points), digits=digits)

    return call


def butools_sojourn_cdf(model):
    rates, P = np.array(model.rates, dtype=float), np.array(model.P, dtype=float)
    process = [np.matrix(-np.diag(rates)), np.matrix(rates[:, None] * P)]
    phases = np.matrix([[-2, 2], [0, -2]]) / float(model.average(model.means))
    start, points = np.matrix([[1.0, 0]]), list(map(float, POINTS))
    return lambda: np.ravel(MMAPPH1FCFS(process, [start], [phases], "stDistr", points))


def sojourn(n):
    models = []

    def prepare():
        models[:] = [fresh(n)]
        return (
            sojourn_cdf(models[0]),
            butools_sojourn_cdf(models[0]),
            sojourn_cdf(models[0], Deterministic),
        )

    def verify(ours, theirs, with_delays):
        for pair in zip(ours, theirs, strict=True):
            agree(*pair, PEER_ACCURACY)
        # The peer has no fixed services, so the check is a second run with more digits.
        again = sojourn_cdf(models[0], Deterministic, POINTS[5::31], 18)()
        for pair in zip(with_delays[5::31], again, strict=True):
            agree(*pair, 1e-12)

    ours, theirs, with_delays = race(prepare, verify)
    measure = f"the sojourn cdf at 100 points, 12 digits, N = {n}"
    yield Result(measure, ours, "`MMAPPH1FCFS`", theirs, 5)
    yield Result(measure, ours, "`MMAPPH1FCFS`", theirs, 1, is_goal=True)
    yield Result(f"the same with fixed services, N = {n}", with_delays, "Erlang services", ours, 10)


def percentile(count, digits):
    """The seconds and megabytes for the wait's 99th percentile, and the digits that it reached.

    The samples are lognormal floats, all distinct, and the load is about 1/2.
    """
    samples = np.random.default_rng(count).lognormal(8, 1, count)

    def call():
        wait = SemiMarkovQueue(1e-4, [[1]], Empirical(samples)).waiting_time()
        try:
            evaluate(wait.quantile(0.99), digits=digits)
        except PrecisionError as error:
            return error.reached
        return digits

    seconds, reached = timed(call)
    return seconds, peak_of_this_process(), reached


def trace(count, digits, seconds, megabytes=None):
    taken, peak, reached = in_new_process(percentile, count, digits)
    assert reached >= 6
    measure = f"a percentile of the wait from {count:,} samples, {reached} of {digits} digits"
    yield Result(measure, taken, "the limit", seconds, 1)
    if megabytes:
        yield Result("its peak memory", peak, "the limit", megabytes, 1, unit="MB")


ROWS = {
    **{f"sojourn/{n}": partial(sojourn, n) for n in (2, 5, 20)},
    "trace/100": partial(trace, 100, 6, 2),
    "trace/100000": partial(trace, 100_000, 6, 5, 500),
    "trace/1000000": partial(trace, 1_000_000, 6, 50, 5000),
    "trace/100/default": partial(trace, 100, 30, 15),
    "trace/100000/default": partial(trace, 100_000, 30, 15),
}
