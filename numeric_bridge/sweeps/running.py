"""`sweep`: a quantity on a grid of parameter values, here or in other processes."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from concurrent.futures import Executor, as_completed
from contextlib import closing
from functools import cached_property
from itertools import islice, product
from typing import Any

import sympy as sp

from numeric_bridge.core.progress import bar
from numeric_bridge.evaluating import substitution
from numeric_bridge.evaluating.evaluation import evaluate, goal_for, lambdify
from numeric_bridge.sweeps.parcels import Parcel
from numeric_bridge.sweeps.result import Sweep
from symbolic.core import inputs
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError
from symbolic.laws.base import Law, require_law

MOST_POINTS = 1_000_000
_SECONDS_WORTH_PROCESSES = 4.0
_MOST_TASKS = 256
_ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")

Point = tuple[Any, ...]
Numbered = tuple[int, Point]
Outcome = tuple[int, list[Any]]
"""A point's number, and for each expression there its value or the error that it raised."""


def sweep(
    quantity: Any,
    grid: Mapping[Any, Any],
    digits: int = 30,
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
) -> Sweep:
    """The values of a quantity, or of a list of them, at every combination of `{symbol: values}`.

    A single value in place of a list fixes its symbol and adds no axis. A general law can be swept
    over concrete ones. Where the queue is unstable or the evaluation fails, the value is NaN and
    the result's `failures` say why.

    Long work moves to local processes, unless an `executor` or a Dask client is given. A progress
    bar shows on terminals and in notebooks; `progress` turns it on or off.

    >>> import sympy as sp
    >>> from symbolic import Exponential, SemiMarkovQueue
    >>> lam = sp.Symbol("lambda", positive=True)
    >>> wait = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time().mean()
    >>> result = sweep(wait, {lam: [0.5, 0.75, 1]})
    >>> result.to_numpy().tolist(), result.status.tolist()
    ([1.0, 3.0, nan], ['ok', 'ok', 'unstable'])
    """
    goal_for(digits)
    expressions, reshape = substitution.flatten(quantity)
    layout = _layout(reshape(list(range(len(expressions)))))
    choices, swept = _read(grid, expressions)
    _require_complete(choices, expressions)
    job = _Job(expressions, tuple(choices), digits)
    points = list(enumerate(product(*choices.values())))
    run = _locally(job, points) if executor is None else _on(_executor(executor), job, points)
    with closing(run):
        delay = 0 if progress else 1
        outcomes = dict(bar(run, wanted=progress, total=len(points), unit="point", delay=delay))
    entries = [entry for number, _ in points for entry in outcomes[number]]
    return Sweep({key: choices[key] for key in swept}, expressions, layout, entries, int(digits))


def _layout(nested: Any) -> tuple[int, ...]:
    """The shape of a quantity that is a list, or a list of lists."""
    if not isinstance(nested, list):
        return ()
    shapes = set(map(_layout, nested))
    if len(shapes) != 1:
        raise ModelError("quantity: a list must not be empty, and its rows must be equally long")
    return (len(nested), *shapes.pop())


def _read(grid: Any, expressions: list[sp.Expr]) -> tuple[dict[Any, list[Any]], list[Any]]:
    """The exact values of each symbol or general law, and which of those form an axis."""
    if not isinstance(grid, Mapping) or not grid:
        raise ModelError(f"grid must be a dictionary {{symbol: values}}, not {inputs.show(grid)}")
    choices: dict[Any, list[Any]] = {}
    swept, room = [], MOST_POINTS
    inside = [x for x in _laws_among(grid) if symbols_in(x)]
    for typed_key, typed in grid.items():
        is_law = isinstance(typed_key, Law)
        key = typed_key if is_law else substitution.symbol_for(typed_key, expressions + inside)
        if key in choices:
            raise ModelError(f"grid: {key} is given twice")
        if isinstance(typed, set | frozenset):
            raise ModelError(f"grid: the values of {key} need an order; give a list, not a set")
        values = [typed]
        if inputs.is_sequence(typed):
            swept.append(key)
            values = inputs.sequence(islice(typed, room + 1), f"grid: the list for {key}")
        if len(values) > room:
            raise ModelError(f"grid has more points than the limit of {MOST_POINTS:,}")
        room //= len(values)
        choices[key] = [_value(key, x) for x in values]
    if not swept:
        raise ModelError("grid has no list of values; use evaluate for a single point")
    return choices, swept


def _laws_among(grid: Mapping[Any, Any]) -> Iterator[Law]:
    for typed in grid.values():
        values = typed if isinstance(typed, list | tuple) else [typed]
        yield from (x for x in values if isinstance(x, Law))


def _value(key: Any, typed: Any) -> Any:
    if not isinstance(key, Law):
        return inputs.number(typed, f"grid: a value of {key}", real=False)
    if general_laws(key) != {key}:
        raise ModelError(f"grid: only a general law can be replaced, not {key}")
    return require_law(typed, key.family, f"grid: a value of {key}")


def _require_complete(choices: dict[Any, list[Any]], expressions: list[sp.Expr]) -> None:
    """A symbol with no value would fail at every point, so it is refused before the first."""
    laws = {key: values[0] for key, values in choices.items() if isinstance(key, Law)}
    concrete = substitution.without_general_laws(expressions, laws)
    symbols = {key: None for key in choices if key not in laws}
    given = [x for values in choices.values() for x in values if x.free_symbols]
    substitution.require_values(concrete + given, symbols)


class _Job:
    """What every point of a sweep shares."""

    def __init__(self, expressions: list[sp.Expr], keys: tuple[Any, ...], digits: int) -> None:
        self.expressions, self.keys, self.digits = expressions, keys, digits

    def __reduce__(self) -> tuple[Any, ...]:
        return _Job, (self.expressions, self.keys, self.digits)

    @cached_property
    def function(self) -> Any:
        return lambdify(self.keys, self.expressions, self.digits)

    def at(self, point: Point) -> list[Any]:
        subs = dict(zip(self.keys, point, strict=True))
        try:
            if all(isinstance(x, sp.Expr) and x.is_number for x in point):
                return list(self.function(*point))
            return list(evaluate(self.expressions, subs, self.digits))
        except Exception as error:
            if len(self.expressions) == 1:
                return [_bare(error)]
        # An unstable queue still has a load, so one entry's failure must not take the others.
        return [self.alone(expr, subs) for expr in self.expressions]

    def alone(self, expr: sp.Expr, subs: dict[Any, Any]) -> Any:
        try:
            return evaluate(expr, subs, self.digits)
        except Exception as error:
            return _bare(error)


def _bare(error: Exception) -> Exception:
    """Without its traceback, which would keep the matrices of every failed point alive."""
    error.__context__ = error.__cause__ = None
    return error.with_traceback(None)


def _task(job: Parcel, points: Parcel) -> list[Outcome]:
    return [(number, job.contents.at(point)) for number, point in points.contents]


def _executor(given: Any) -> Any:
    if hasattr(given, "get_executor"):
        return given.get_executor(pure=False)
    if isinstance(given, type) or not hasattr(given, "submit"):
        raise ModelError(
            "executor must be a concurrent.futures executor or a Dask client, "
            f"not {inputs.show(given)}"
        )
    return given


def _on(
    executor: Any, job: _Job, points: list[Numbered], *, borrowed: bool = True
) -> Generator[Outcome, None, None]:
    """Neighbours go together, since one point's zeros are a good start for the next."""
    size = max(1, math.ceil(len(points) / _MOST_TASKS))
    tasks: dict[Any, list[Numbered]] = {}
    parcel = Parcel(job)

    def lost(chunk: list[Numbered], error: BaseException) -> list[Outcome]:
        return [(number, [error] * len(job.expressions)) for number, _ in chunk]

    try:
        for start in range(0, len(points), size):
            chunk = points[start : start + size]
            try:
                tasks[executor.submit(_task, parcel, Parcel(chunk))] = chunk
            except RuntimeError as error:
                if not tasks:
                    raise
                yield from lost(chunk, error)
        for future in as_completed(tasks):
            try:
                outcomes = future.result()
            except Exception as error:
                outcomes = lost(tasks[future], error)
            yield from outcomes
    finally:
        # Our own pool is killed instead, and loky cannot kill one that has cancelled tasks.
        if borrowed:
            for future in tasks:
                future.cancel()


def _locally(job: _Job, points: list[Numbered]) -> Generator[Outcome, None, None]:
    """Start here, and call in other processes once the time per point shows that they pay."""
    waiting, spent = deque(points), 0.0
    while waiting:
        number, point = waiting.popleft()
        began = time.perf_counter()
        outcome = job.at(point)
        elapsed = time.perf_counter() - began
        yield number, outcome
        # The first point also derives the equations, so it counts only when it is slow by itself.
        if number > 0 or elapsed > _SECONDS_WORTH_PROCESSES:
            spent += elapsed
        if len(waiting) > 1 and spent / max(1, number) * len(waiting) > _SECONDS_WORTH_PROCESSES:
            yield from _in_processes(job, waiting)
            break
    for number, point in waiting:
        yield number, job.at(point)


def _in_processes(job: _Job, waiting: deque[Numbered]) -> Iterator[Outcome]:
    """Take the points out of `waiting`, or leave them there if no process can start.

    loky starts fresh interpreters. A fork could inherit the engine's lock while another thread
    holds it, and multiprocessing's spawn would run a script without a main guard again.
    """
    import loky

    workers = min(loky.cpu_count(), len(waiting))
    if workers < 2:
        return
    try:
        pool = loky.ProcessPoolExecutor(workers, env=_ONE_THREAD)
    except (OSError, NotImplementedError):
        return
    are_idle = False
    try:
        try:
            ready = pool.submit(_task, Parcel(job), Parcel([waiting[-1]]))
        except (OSError, AssertionError):
            # A daemon may have no children.
            return
        while waiting and not ready.done():
            number, point = waiting.popleft()
            yield number, job.at(point)
        if waiting and ready.exception() is None:
            yield from ready.result()
            points = list(waiting)[:-1]
            waiting.clear()
            yield from _on(pool, job, points, borrowed=False)
            are_idle = True
    finally:
        # Only work that is abandoned needs a kill, which gives a worker no time to clean up.
        pool.shutdown(kill_workers=not are_idle)
