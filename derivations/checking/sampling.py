"""Seeded points at which to try a claim: values for its symbols, and laws for its general ones."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import product
from typing import Any

import sympy as sp

from symbolic import (
    CompoundPoisson,
    Deterministic,
    Discrete,
    Drift,
    Exponential,
    Gamma,
    GammaProcess,
    Geometric,
    Mixture,
)
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.structures import Z, distinct_parts
from symbolic.errors import ModelError, NotWholeError
from symbolic.queues.base import Queue
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Moment, Probability

# Small values make a queue stable, and large ones reach past 1, where some slips first show.
_SCALES = [sp.Rational(x) for x in ("1", "4", "1", "1/4", "2", "16", "1/16")]
_LAW_SCALES = [sp.Rational(x) for x in ("1", "1/4", "1/16", "1", "4")]
_LARGEST_INTEGER, _ATTEMPTS_NEAR_ONE = 5, 100
_FARTHEST, _NEAR_EDGE, _HALVINGS = sp.Integer(128), sp.Rational(103, 100), 12


def _fraction(generator: random.Random) -> sp.Rational:
    return sp.Rational(generator.randint(3, 94), 97)


def _value(
    symbol: sp.Symbol, generator: random.Random, scale: sp.Rational, *, whole: bool
) -> sp.Expr:
    if whole:
        size = sp.Integer(generator.randint(1 if symbol.is_nonzero else 0, _LARGEST_INTEGER))
        size = 2 * size if symbol.is_even else 2 * size + 1 if symbol.is_odd else size
    else:
        size = _fraction(generator) * scale
    return -size if symbol.is_nonpositive else size


def _time(generator: random.Random, scale: sp.Expr) -> Any:
    """Never an exponential law, for which many a wrong formula is right."""
    mean, weight = _fraction(generator) * scale, _fraction(generator)
    return generator.choice(
        [
            lambda: Gamma(sp.Rational(generator.choice([1, 3, 5, 8]), 2), mean=mean),
            lambda: Mixture(
                [(weight, Exponential(mean=mean)), (1 - weight, Deterministic(mean / 2))]
            ),
            lambda: Deterministic(mean / 3) + Exponential(mean=mean / 2),
        ]
    )()


def _count(generator: random.Random, scale: sp.Expr, *, is_batch: bool) -> Any:
    p = _fraction(generator) * min(scale, 1)
    if not is_batch and generator.random() < 0.7:
        return Discrete({0: 1 - p, 1: p / 2, 2: p / 3, 3: p / 6})
    if generator.random() < 0.3:
        return Geometric(1 + p)
    return Discrete({1: 1 - p, 2: 2 * p / 3, 4: p / 3})


def _law(kind: str, generator: random.Random, scale: sp.Expr, *, is_batch: bool) -> Any:
    if kind == "time":
        return _time(generator, scale)
    if kind == "count":
        return _count(generator, scale, is_batch=is_batch)
    p = _fraction(generator)
    other = generator.choice([Drift(p / 4), GammaProcess(p / 4)])
    return CompoundPoisson(_fraction(generator), _time(generator, scale)) + other


def queues_in(expr: sp.Basic) -> list[Any]:
    return [part for part in distinct_parts(expr) if isinstance(part, Queue)]


def whole_symbols(expr: sp.Basic) -> set[sp.Symbol]:
    """Those declared to be integers, and those that stand as a count, an order, a step or a lag."""
    found = {x for x in expr.free_symbols if x.is_integer}
    for part in distinct_parts(expr):
        if isinstance(part, Probability) and part.subject.argument == Z:
            found |= part.at.free_symbols
        elif isinstance(part, Moment):
            found |= part.args[1].free_symbols
        elif isinstance(part, Measure | Characteristic):
            found |= {x for x in part.args[2:] if x.is_Symbol and _must_be_whole(part, x)}
    return found


def _must_be_whole(part: Any, symbol: sp.Symbol) -> bool:
    try:
        trial = part.xreplace({symbol: sp.S.Half})
        _ = trial.expression if isinstance(trial, Measure) else trial.definition
    except ModelError as error:
        return isinstance(error, NotWholeError)
    return False


def points(expr: sp.Basic, attempts: int, given: dict[Any, Any]) -> Iterator[dict[Any, Any]]:
    """Points that extend `given`. One that has nothing to choose is yielded once."""
    fixed_laws = {key.law_and_order[0] for key in given if isinstance(key, MomentSymbol)}
    laws = sorted(general_laws(expr) - set(given) - fixed_laws, key=str)
    symbols = sorted(
        (
            x
            for x in expr.free_symbols - set(given)
            if not isinstance(x, MomentSymbol) or x.law_and_order[0] in fixed_laws
        ),
        key=sp.default_sort_key,
    )
    queues = queues_in(expr)
    batches = {queue.batch for queue in queues if hasattr(queue, "batch")}
    # Symbols in a transition matrix are likely to be probabilities that share a row.
    chains = [queue.chain for queue in queues if hasattr(queue, "chain")]
    shares = {x: sp.Rational(1, max(1, P.shape[0] - 1)) for P in chains for x in P.free_symbols}
    generator, whole = random.Random(2017), whole_symbols(expr)
    for attempt in range(attempts if symbols or laws else 1):
        # Each symbol has a scale of its own in some attempts, and all share one in the others.
        common = _SCALES[attempt // 3 % len(_SCALES)]
        scales = {x: generator.choice(_SCALES) if attempt % 3 else common for x in symbols}
        if attempt >= _ATTEMPTS_NEAR_ONE and attempt % 2:
            # The model's own numbers may put its stable region far from 1.
            power = sp.Integer(10) ** generator.randint(-12, 12)
            scales = {x: scale * generator.choice([1, power]) for x, scale in scales.items()}
        if attempt % 4 < 3:
            scales |= shares
        point = {x: _value(x, generator, scales[x], whole=x in whole) for x in symbols}
        scale = _LAW_SCALES[attempt % len(_LAW_SCALES)]
        chosen = {x: _law(x.kind, generator, scale, is_batch=x in batches) for x in laws}
        yield given | point | chosen


def edges(
    point: dict[Any, Any], symbols: Iterable[sp.Symbol], admits: Callable[[dict[Any, Any]], bool]
) -> Iterator[dict[Any, Any]]:
    """An admissible point with one symbol moved far up or down, or nearly as far as is admissible.

    Random points seldom have a load near 1, and that is where many a bound fails.
    """
    for symbol, direction in product(symbols, (1, -1)):
        inside, outside, factor = sp.S.One, _FARTHEST, _FARTHEST
        for _ in range(_HALVINGS):
            if admits(point | {symbol: point[symbol] * factor**direction}):
                inside = factor
            else:
                outside = factor
            if outside < inside * _NEAR_EDGE:
                break
            factor = sp.Rational(round(256 * math.sqrt(inside * outside)), 256)
        yield point | {symbol: point[symbol] * inside**direction}


def regions(point: Mapping[Any, Any]) -> set[tuple[Any, int]]:
    """Where each value lies: below or above 1, or for an integer at 0, 1, 2 or beyond."""
    return {
        (symbol, min(int(abs(value)), 3 if symbol.is_integer else 1))
        for symbol, value in point.items()
        if isinstance(symbol, sp.Symbol) and isinstance(value, sp.Rational)
    }
