"""The queue length of MAP/G/1: the family's D0 = −Λ and D1 = ΛP, with one service law."""

from fractions import Fraction
from functools import partial

import numpy as np
from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS

from numeric_bridge import evaluate
from symbolic import (
    MAP,
    Deterministic,
    Erlang,
    Exponential,
    MarkovDependentQueue,
    SingleServerQueue,
)
from tests.benchmarks.family import LOAD, fresh
from tests.benchmarks.timing import Result, agree, race

BUTOOLS = "`MMAPPH1FCFS`"
SIZES = (2, 5, 20)
PROBABILITIES, MOMENTS = 100, 3
WORK = {
    "probabilities": (PROBABILITIES, "ncDistr", lambda length: length.pmf(range(PROBABILITIES))),
    "moments": (MOMENTS, "ncMoms", lambda length: [length.moment(k + 1) for k in range(MOMENTS)]),
}
COMPARED = 40
"""The peer's later probabilities are too small for its absolute accuracy."""


def arrivals(n):
    """D0, D1 and the mean service time."""
    model = fresh(n)
    D0 = [[-rate * (i == j) for j in range(n)] for i, rate in enumerate(model.rates)]
    D1 = [[rate * p for p in row] for rate, row in zip(model.rates, model.P, strict=True)]
    return D0, D1, LOAD * model.average([1 / rate for rate in model.rates])


def single_server(D0, D1, service):
    return SingleServerQueue(MAP(D0, D1), service)


def ours(work, D0, D1, service, digits=12, queue=MarkovDependentQueue.from_map):
    def call():
        length = queue(D0, D1, service()).queue_length()
        return evaluate(WORK[work][2](length), digits=digits)

    return call


def butools(work, D0, D1, phases):
    """Erlang services, from the rates of their phases."""
    process = [np.matrix(np.array(x, dtype=float)) for x in (D0, D1)]
    rates = np.array(phases, dtype=float)
    start, generator = np.matrix(np.eye(1, len(rates))), np.diag(-rates) + np.diag(rates[:-1], 1)
    count, name, _ = WORK[work]
    return lambda: np.ravel(MMAPPH1FCFS(process, [start], [np.matrix(generator)], name, count))


def against_peer(work, n, queue=MarkovDependentQueue.from_map):
    def prepare():
        D0, D1, mean = arrivals(n)
        erlang = ours(work, D0, D1, partial(Erlang, 2, mean=mean), queue=queue)
        return erlang, butools(work, D0, D1, [2 / mean] * 2)

    def verify(values, theirs):
        for value, other in zip(values[:COMPARED], theirs[:COMPARED], strict=True):
            agree(value, other, 1e-7)

    time, peer = race(prepare, verify)
    measure = f"{WORK[work][0]} {work} of the length, N = {n}"
    measure += ", `SingleServerQueue`" * (queue is single_server)
    yield Result(measure, time, BUTOOLS, peer, 5)
    yield Result(measure, time, BUTOOLS, peer, 1, is_goal=True)


def fixed_services(work, n):
    def prepare():
        models = arrivals(n), arrivals(n)
        laws = Deterministic, lambda mean: Erlang(2, mean=mean)
        pairs = zip(models, laws, strict=True)
        return [ours(work, D0, D1, partial(law, mean)) for (D0, D1, mean), law in pairs]

    def verify(fixed, erlang):
        if work == "probabilities":
            agree(fixed[0], float(1 - LOAD), 1e-11)
            agree(sum(fixed), 1, 1e-9)
        elif not fixed[0] < erlang[0]:
            raise AssertionError("fixed services must give the shorter queue")

    fixed, erlang = race(prepare, verify)
    measure = f"{WORK[work][0]} {work} of the length, fixed services, N = {n}"
    yield Result(measure, fixed, "Erlang services", erlang, 10)


def fitted_mmpp():
    """A five-phase fit of the Bellcore trace, by mapfit. Each repeat has its own service rate."""
    switches = [
        "0 0.2395869 0.3756003 1.028355 3.213956",
        "60.83074 0 1592.4176089 766.472038 147.987777",
        "2.042628 231.1420458 0 703.883531 12.460843",
        "2.134376 18.8580459 26.3579958 0 1.797643",
        "2.076509e-07 1.3621789 1.3046626 4.2788 0",
    ]
    Q = np.array([[Fraction(x) for x in row.split()] for row in switches])
    D1 = np.diag([Fraction(x) for x in ("107.2995", "365.6943", "356.5246", "352.632", "635.9097")])
    D0, rates = Q - np.diag(Q.sum(axis=1)) - D1, iter(range(600, 700))

    def prepare():
        rate = next(rates)
        call = ours("probabilities", D0.tolist(), D1.tolist(), partial(Exponential, rate), 30)
        return call, butools("probabilities", D0, D1, [rate])

    time, _ = race(prepare, lambda values, theirs: agree(values[-1], theirs[-1], 1e-7))
    yield Result(
        "100 probabilities of a fitted five-phase MMPP, 30 digits", time, "the limit", 1, 1
    )


ROWS = {
    **{f"length/{work}/{n}": partial(against_peer, work, n) for work in WORK for n in SIZES},
    **{
        f"length/fixed/{work}/{n}": partial(fixed_services, work, n) for work in WORK for n in SIZES
    },
    **{f"length/single/{work}": partial(against_peer, work, 20, single_server) for work in WORK},
    "length/mmpp": fitted_mmpp,
}
