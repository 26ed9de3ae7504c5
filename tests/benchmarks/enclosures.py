"""`enclose` against `evaluate`. Each side gets a model of its own, so that no cache helps."""

from fractions import Fraction
from functools import partial
from itertools import count

import sympy as sp

from numeric_bridge import enclose, evaluate
from symbolic import (
    BulkServiceQueue,
    CompoundPoisson,
    Deterministic,
    Exponential,
    GatedQueue,
    MatrixEquation,
)
from tests.benchmarks.family import batch_queue, exponential_queue, fresh, with_batches
from tests.benchmarks.timing import Result, race

DIGITS, TARGET = 30, 10
_loads = (Fraction(800 + k, 1000) for k in count())


def mean_wait(n):
    return exponential_queue(fresh(n)).waiting_time().mean()


def wait_tail(n):
    return exponential_queue(fresh(n)).waiting_time().sf(10)


def probabilities(n):
    return batch_queue(with_batches(fresh(n))).queue_length("departure").pmf(range(10))


def bulk(n):
    return BulkServiceQueue(n, n * next(_loads), Deterministic(1)).queue_length().variance()


def gated():
    inflow = CompoundPoisson(next(_loads), Exponential(2))
    return GatedQueue(1, inflow, Deterministic("2/5")).waiting_time().mean()


def own_equation(n):
    built_in, s = exponential_queue(fresh(n)).equation, sp.Symbol("s")
    M, R = (x.xreplace({built_in.variable: s}) for x in (built_in.M, built_in.R))
    return MatrixEquation(s, M=M, R=R, kind="lst").random_variable().mean()


def against_evaluate(measure, quantity):
    asked = []

    def prepare():
        asked[:] = quantity(), quantity()
        return partial(enclose, asked[0], digits=DIGITS), partial(evaluate, asked[1], digits=DIGITS)

    def verify(intervals, _):
        values = evaluate(asked[0], digits=2 * DIGITS)
        pairs = (
            zip(values, intervals, strict=True)
            if isinstance(values, list)
            else [(values, intervals)]
        )
        assert all(value in interval for value, interval in pairs)

    ours, plain = race(prepare, verify)
    yield Result(f"`enclose`: {measure}", ours, "`evaluate`", plain, TARGET)


_MEASURES = {
    **{f"mean{n}": (f"mean wait, N = {n}", partial(mean_wait, n)) for n in (2, 20, 50)},
    "tail": ("tail of the wait, N = 10", partial(wait_tail, 10)),
    "pmf": ("10 probabilities with batches, N = 20", partial(probabilities, 20)),
    "bulk": ("bulk service, capacity 50", partial(bulk, 50)),
    "gated": ("gated queue", gated),
    **{f"own{n}": (f"a user's equation, N = {n}", partial(own_equation, n)) for n in (2, 10)},
}
ROWS = {f"enclose/{name}": partial(against_evaluate, *row) for name, row in _MEASURES.items()}
