"""The measures, each with its target. Times run from building the queue to the number."""

import compileall
import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from statistics import median

import mpmath
import numpy as np
import sympy as sp
from flint import acb

from numeric_bridge import evaluate, lambdify
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.core.problem import Problem
from numeric_bridge.evaluating.attempt import Attempt
from numeric_bridge.renewal.resolvent import least_solution
from numeric_bridge.zeros.first_passage import starts
from symbolic import BulkServiceQueue, Deterministic, Exponential, SemiMarkovQueue
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series
from symbolic.core.structures import Z
from tests.benchmarks import closed_forms, memory, peers
from tests.benchmarks.family import (
    batch_queue,
    deterministic_queue,
    exponential_queue,
    fresh,
    member,
    with_batches,
)
from tests.benchmarks.timing import REPEATS, Result, agree, in_new_process, race, timed

LINE, BUTOOLS = "`qsys_mmapgk1`", "`MMAPPH1FCFS`"
PEER_ACCURACY = 1e-8
CUT_OFF = 60
LEVELS = 80
PACKAGES = ("symbolic", "numeric_bridge", "derivations")


def mean_wait(model, digits=50, queue=exponential_queue):
    return lambda: evaluate(queue(model).waiting_time().mean(), digits=digits)


def against_peers(n, digits, target):
    def prepare():
        model = fresh(n)
        return mean_wait(model, digits), peers.line(model), peers.butools(model)

    def verify(ours, *theirs):
        for value in theirs:
            agree(ours, value, PEER_ACCURACY)

    ours, line, butools = race(prepare, verify)
    measure = f"{digits} digits, N = {n}"
    yield Result(measure, ours, LINE, line, target)
    if digits == 50:
        yield Result(measure, ours, BUTOOLS, butools, 1, is_goal=True)


def lambdified():
    """The arrival rates and the mean service times are the arguments."""
    base = fresh(2)
    rates, means = sp.symbols("a:2", positive=True), sp.symbols("m:2", positive=True)
    queue = exponential_queue(replace(base, rates=rates, means=means))
    function = lambdify([*rates, *means], queue.waiting_time().mean(), digits=30)
    loads = (Fraction(75 + 2 * k, 100) for k in range(1 + REPEATS))

    def prepare():
        model = replace(base, rates=fresh(2).rates).at_load(next(loads))
        return partial(function, *model.rates, *model.means), peers.butools(model)

    ours, theirs = race(prepare, partial(agree, tolerance=PEER_ACCURACY))
    yield Result("a call of a `lambdify`'d mean, N = 2, 30 digits", ours, BUTOOLS, theirs, 1)


def against_ourselves(variation, n, expected, tolerance, plain_n=None, plain_digits=50):
    """The times of a variation and of the plain workload. `expected` checks the variation's value.

    Both take a model and return a call.
    """
    models = []

    def prepare():
        models[:] = fresh(n), fresh(plain_n or n)
        return variation(models[0]), mean_wait(models[1], plain_digits)

    def verify(varied, plain):
        agree(varied, expected(models[0])(), tolerance)
        agree(plain, peers.butools(models[1])(), PEER_ACCURACY)

    return race(prepare, verify)


def deterministic(n):
    variation = partial(mean_wait, queue=deterministic_queue)
    expected = partial(peers.line, deterministic=True)
    ours, plain = against_ourselves(variation, n, expected, PEER_ACCURACY)
    yield Result(f"deterministic services, N = {n}", ours, "exponential", plain, 1.5)


def batches():
    def variation(model, digits=50):
        return mean_wait(with_batches(model), digits, batch_queue)

    # With a class for each row, the peer can only follow us on a small model.
    small = member(4)
    agree(variation(small)(), peers.butools_with_batches(with_batches(small))(), 1e-5)
    ours, plain = against_ourselves(variation, 50, partial(variation, digits=12), 1e-12)
    measure = "`SemiMarkovQueue`, N = 50, batches, a law for each row"
    yield Result(measure, ours, "50 digits, N = 50", plain, 3)


def heavy_load(n):
    """The peers have no correct digit here, so the check is by a second run with more digits."""

    def variation(model, digits=50):
        return mean_wait(model.at_load(1 - Fraction(1, 10**9)), digits)

    ours, plain = against_ourselves(variation, n, partial(variation, digits=70), 1e-49)
    yield Result(f"load 1 − 1e-9, N = {n}", ours, "load 0.8", plain, 3)


def growth():
    large, small = against_ourselves(mean_wait, 200, peers.butools, PEER_ACCURACY, plain_n=20)
    yield Result("50 digits, N = 200", large, "N = 20", small, (200 / 20) ** 3)
    peak = in_new_process(memory.peak_megabytes, 200, 50)
    yield Result("peak memory, N = 200", peak, "the limit", 1000, 1, unit="MB")


def many_digits():
    variation, expected = partial(mean_wait, digits=1000), partial(mean_wait, digits=100)
    ours, plain = against_ourselves(variation, 10, expected, mpmath.mpf("1e-99"), plain_digits=100)
    yield Result("1,000 digits, N = 10", ours, "100 digits", plain, 30)


def closed_form(n, order):
    ours = [in_new_process(closed_forms.by_doit, n, order) for _ in range(REPEATS)]
    theirs = []
    while len(theirs) < REPEATS:
        run = in_new_process(closed_forms.by_limit, n, order, limit=CUT_OFF)
        if run is None:
            break
        agree(ours[0][1], run[1], 1e-12)
        theirs.append(run[0])
    yield Result(
        f"general {'mean' if order == 1 else 'variance'} in closed form, N = {n}",
        median(seconds for seconds, _ in ours),
        "SymPy's `limit`",
        median(theirs) if theirs else CUT_OFF,
        0.1,
        cut_off=not theirs,
    )


def imports():
    def seconds(modules):
        code = (
            f"from time import perf_counter as now; t = now(); import {modules}; print(now() - t)"
        )
        return float(subprocess.check_output([sys.executable, "-c", code]))

    # An installed package has its bytecode, and a checkout may not.
    for package in PACKAGES:
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    both = (", ".join(PACKAGES), "sympy, numpy")
    rounds = [list(map(seconds, both)) for _ in range(1 + REPEATS)]
    ours, theirs = map(median, zip(*rounds[1:], strict=True))
    yield Result("importing the three packages", ours, "SymPy and NumPy", theirs, 1.5)


def within(limit, measure, quantity, digits):
    """One run of a long call, against a time limit."""
    seconds, _ = timed(lambda: evaluate(quantity, digits=digits))
    yield Result(f"{measure}, {digits} digits", seconds, "the limit", limit, 1)


def bulk():
    length = BulkServiceQueue(200, 180, Deterministic(1)).queue_length("departure")
    yield from within(10, "bulk service, capacity 200, fixed time", length.mean(), 30)


def departures():
    def correlation(law):
        service = [[law(mean) for mean in row] for row in ([0.3, 0.8], [1, 0.2])]
        queue = SemiMarkovQueue(1, [[0.3, 0.7], [0.4, 0.6]], service)
        return queue.departure_correlation(0, 1, 2, lag=1)

    measure = "lagged correlation of departure counts, N = 2"
    yield from within(30, f"{measure}, exponential", correlation(lambda m: Exponential(mean=m)), 12)
    yield from within(30, f"{measure}, four fixed times", correlation(Deterministic), 6)


def first_passage(n=10):
    """Why the zeros start in float64, and do not use the routine in balls that counts need."""

    def prepare():
        queue = batch_queue(with_batches(fresh(n)))
        calculus = Attempt(Problem([queue.waiting_time().mean()], 53), 53, 53)
        kernel, rows = queue.equation.kernel, np.ones(n)
        identity = Layered.diagonal([1] * n).at(calculus.constants)
        series = kernel.at(Frame(calculus, Z, Series({1: acb(1)}, LEVELS)))
        steps = [identity * int(k == 1) - series.terms[k] for k in range(LEVELS)]

        def in_floats():
            *_, (zeros, _) = starts(Pencil(calculus, kernel, Z), rows)
            return zeros.sum().real + 1

        return in_floats, lambda: float(least_solution(steps, identity, 30)[0].trace().real)

    floats, in_balls = race(prepare, partial(agree, tolerance=1e-5))
    yield Result(f"first passage in float64, N = {n}", floats, "the same in balls", in_balls, 1)


SIZES = {2: 1, 10: 1, 20: 1, 50: 3, 100: 3}
"""The sizes, each with its target for 50 digits."""

ROWS = {
    **{f"digits50/{n}": partial(against_peers, n, 50, target) for n, target in SIZES.items()},
    **{f"digits12/{n}": partial(against_peers, n, 12, 1) for n in SIZES},
    "lambdify": lambdified,
    **{f"deterministic/{n}": partial(deterministic, n) for n in SIZES},
    "batches": batches,
    **{f"heavy/{n}": partial(heavy_load, n) for n in SIZES},
    "growth": growth,
    "digits1000": many_digits,
    "closed/mean2": partial(closed_form, 2, 1),
    "closed/variance2": partial(closed_form, 2, 2),
    "closed/mean3": partial(closed_form, 3, 1),
    "imports": imports,
    "passage": first_passage,
    "bulk": bulk,
    "departures": departures,
}
