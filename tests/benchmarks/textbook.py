"""`SingleServerQueue` beside BuTools' `MAPMAP1`: two moments of the length and of the sojourn."""

from fractions import Fraction
from functools import partial
from itertools import count

import numpy as np
from line_solver.lib.thirdparty.butools.queues import MAPMAP1

from numeric_bridge import evaluate
from symbolic import MAP, Erlang, SingleServerQueue
from tests.benchmarks.family import LOAD, fresh
from tests.benchmarks.timing import Result, agree, race

PEER_ACCURACY = 1e-8
_variants = count(1)


def _family(n, speed=1):
    """D0 = −Λ and D1 = ΛP of the benchmark family, scaled to `speed` customers a unit of time."""
    model = fresh(n)
    rates = np.array(model.rates) * speed * model.average([1 / rate for rate in model.rates])
    return -np.diag(rates), rates[:, None] * np.array(model.P)


def _erlang(k, mean):
    steps = np.eye(k, k=1, dtype=int) - np.eye(k, dtype=int)
    return k / mean * steps, k / mean * np.eye(k, k=1 - k, dtype=int)


def _against_butools(measure, build):
    def prepare():
        sides, matrices = build()

        def ours():
            queue = SingleServerQueue(*(side() for side in sides))
            variables = queue.queue_length(), queue.sojourn_time()
            return evaluate([x.moment(k) for x in variables for k in (1, 2)], digits=12)

        floats = [np.matrix(x, dtype=float) for x in matrices]
        return ours, lambda: np.ravel(MAPMAP1(*floats, "ncMoms", 2, "stMoms", 2))

    def verify(ours, theirs):
        for pair in zip(ours, theirs, strict=True):
            agree(*pair, PEER_ACCURACY)

    ours, theirs = race(prepare, verify)
    yield Result(f"{measure}, four moments, 12 digits", ours, "`MAPMAP1`", theirs, 5, is_goal=True)


def two_maps(n):
    def build():
        sides = _family(n), _family(n, 1 / LOAD)
        return [partial(MAP, *side) for side in sides], [*sides[0], *sides[1]]

    yield from _against_butools(f"MAP/MAP/1, {n} phases each", build)


def two_erlangs(gaps, services):
    def build():
        mean = LOAD + Fraction(next(_variants), 1000)
        sides = partial(Erlang, gaps, mean=1), partial(Erlang, services, mean=mean)
        return sides, [*_erlang(gaps, Fraction(1)), *_erlang(services, mean)]

    yield from _against_butools(f"E{gaps}/E{services}/1", build)


ROWS = {
    **{f"textbook/maps{n}": partial(two_maps, n) for n in (2, 5)},
    "textbook/erlangs": partial(two_erlangs, 10, 5),
}
