"""A recursion, run step by step as it is stated. Nothing here uses its equation."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

import numpy as np
import sympy as sp

from derivations.simulation.base import Simulation
from derivations.simulation.observed import Observed
from derivations.simulation.sampling import Sampler, floats, stationary
from symbolic.core.structures import Z, symbols_in
from symbolic.errors import ModelError, UnstableQueueError
from symbolic.laws.compound import Compound, Poisson, RandomSum
from symbolic.laws.inflows import Drift

Values = list[Any]
"""The state, and then the draws of this step so far."""

_BLOCK = 4096
_LARGEST_STATE = 1e15
"""Past this a float no longer holds every whole number, and the run has plainly diverged."""
_LONGEST_LOOP = 16
"""A longer sum is faster as one call to NumPy."""
_ROUNDINGS = 1024
"""Units in the last place of the largest state, within which two times count as one."""


class RecursionSimulation(Simulation):
    """One run from the state 0. `random_variable()` has the methods of the recursion's."""

    unit = "steps"

    def random_variable(self) -> Observed:
        kept = slice(self.warm_up, None)
        states = self._states[kept] if self.state_count else None
        is_count = self._values.dtype.kind == "i"
        resolution = 0 if is_count else _ROUNDINGS * float(np.spacing(self._values.max()))
        return self._observed(self._values[kept], states, resolution=resolution)

    def _headline(self) -> str:
        return f"mean of {self.queue.state}: {self.random_variable().mean()}"

    def _run(self, sampler: Sampler, customers: int) -> None:
        recursion, P = self.queue, floats(self.queue.chain)
        size, shares = len(P), stationary(P)
        path = np.append(
            start := sampler.choice(shares, 1), sampler.walk(P, int(start[0]), customers)
        )
        self._states, self.state_count = path[:-1], size if size > 1 else 0
        self._compare_visits(self._states, shares)
        streams = cache(lambda law: _stream(sampler, law))
        plans: dict[int, Any] = {}
        for move in recursion.moves:
            symbols = [recursion.state, *(symbol for symbol, _ in move.laws)]
            draws = [
                _drawer(sampler, streams, law, symbols[:k])
                for k, (_, law) in enumerate(move.laws, 1)
            ]
            plan = draws, _compiled(recursion.step, symbols)
            plans |= {move.start * size + j: plan for j, _ in move.targets}
        values, state = [], 0
        for transition in (path[:-1] * size + path[1:]).tolist():
            values.append(state)
            (draws, step), known = plans[transition], [state]
            for draw in draws:
                known.append(draw(known))
            state = step(*known)
            if state is None or not 0 <= state < _LARGEST_STATE:
                raise _refusal(recursion.state, values[-1], state)
        self._values = np.array(values, dtype=float)
        if recursion.argument == Z:
            if (self._values % 1).any():
                raise ModelError("the step of a count must be a whole number; give kind='lst'")
            self._values = self._values.astype(int)


def _refusal(name: sp.Symbol, before: float, after: float | None) -> ModelError:
    if after is None:
        return ModelError(f"the step is undefined at {name} = {before:g}")
    if after < 0:
        return ModelError(f"the step can go negative: from {name} = {before:g} to {after:g}")
    return UnstableQueueError(f"the queue is unstable: {name} grew past {_LARGEST_STATE:g}")


def _compiled(expr: sp.Expr, symbols: list[sp.Symbol]) -> Callable[..., Any]:
    function: Callable[..., Any] = sp.lambdify(symbols, expr, "math", dummify=True)
    return function


def _stream(sampler: Sampler, law: Any) -> Iterator[Any]:
    while True:
        yield from sampler.draw(law, _BLOCK).tolist()


def _drawer(
    sampler: Sampler, streams: Callable[[Any], Iterator[Any]], law: Any, before: list[sp.Symbol]
) -> Callable[[Values], Any]:
    """One draw, given the state and the draws `before` it."""
    if symbols_in(law).isdisjoint(before):
        stream = streams(law)
        return lambda _: next(stream)
    if not isinstance(law, Compound) or any(symbols_in(x) for x in law.args[1:]):
        used = [k for k, x in enumerate(before) if x in symbols_in(law)]
        return lambda known: sampler.draw(law.subs({before[k]: known[k] for k in used}), 1)[0]
    amount = _compiled(law.amount, before)

    def checked(known: Values) -> Any:
        with suppress(TypeError):
            if 0 <= (value := amount(*known)) < _LARGEST_STATE:
                return value
        raise ModelError(f"the first argument of {law} became {amount(*known)}")

    if isinstance(law, Poisson):
        return lambda known: sampler.random.poisson(checked(known))
    if isinstance(law, RandomSum):
        terms = streams(law.term)

        def total(known: Values) -> Any:
            if (count := int(checked(known))) <= _LONGEST_LOOP:
                return sum(islice(terms, count))
            return sampler.sums(law.term, np.array([count]))[0].item()

        return total
    if isinstance(law.inflow, Drift):
        rate = float(law.inflow.rate)
        return lambda known: rate * checked(known)
    return lambda known: sampler.work(law.inflow, np.array([float(checked(known))]))[0].item()
