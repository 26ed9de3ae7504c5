"""How a time is taken, and how it is reported."""

import gc
import multiprocessing
from dataclasses import dataclass
from statistics import median
from time import perf_counter

REPEATS = 5
HEADER = "| measure | Lindley | compared with | ratio | target | |\n|---|---:|---|---:|---:|---|"


def timed(call):
    gc.collect()
    start = perf_counter()
    value = call()
    return perf_counter() - start, value


def race(prepare, verify):
    """The median time of each of several calls, which take turns so that noise hits all alike.

    `prepare()` makes new parameters and returns the calls; `verify` is given their values. A first
    round, which loads what is imported lazily, is left out.
    """
    rounds = []
    for _ in range(1 + REPEATS):
        times, values = zip(*map(timed, prepare()), strict=True)
        verify(*values)
        rounds.append(times)
    return [median(times) for times in zip(*rounds[1:], strict=True)]


def agree(ours, theirs, tolerance):
    if not abs(ours - theirs) <= tolerance * abs(ours):
        raise AssertionError(f"{ours} and {theirs} differ by more than a relative {tolerance}")


def in_new_process(function, *arguments, limit=None):
    """The function's result, or None if it takes more than `limit` seconds."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(_load, [function])
        try:
            return pool.apply_async(function, arguments).get(limit)
        except multiprocessing.TimeoutError:
            return None


def _load(function):
    """Receiving a function imports its module, which must not count towards the limit."""


@dataclass(frozen=True)
class Result:
    measure: str
    ours: float
    rival: str
    theirs: float
    target: float
    unit: str = "s"
    is_goal: bool = False
    """A goal is reported, but is not required."""
    cut_off: bool = False

    @property
    def ratio(self):
        return self.ours / self.theirs

    @property
    def missed(self):
        return self.ratio > self.target and not self.is_goal

    def __str__(self):
        outcome = "met" if self.ratio <= self.target else "missed"
        cells = [
            self.measure,
            self.amount(self.ours),
            f"{self.rival}: {'over ' * self.cut_off}{self.amount(self.theirs)}",
            f"{'< ' * self.cut_off}{_short(self.ratio)}",
            f"≤ {self.target:g}",
            f"goal {outcome}" if self.is_goal else outcome,
        ]
        return f"| {' | '.join(cells)} |"

    def amount(self, x):
        return (
            f"{_short(1000 * x)} ms" if self.unit == "s" and x < 1 else f"{_short(x)} {self.unit}"
        )


def _short(x):
    return f"{x:.3g}" if x < 100 else f"{x:,.0f}"
