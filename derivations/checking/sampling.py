"""Seeded points at which to try a claim: values for its symbols, and laws for its general ones."""

from __future__ import annotations

import random
from collections.abc import Iterator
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
from symbolic.laws.general import MomentSymbol, general_laws

# Small values make a queue stable, and large ones reach past 1, where many slips first show.
_SCALES = [sp.Rational(x) for x in ("1", "4", "1", "1/4", "1", "16", "1/16")]


def _fraction(generator: random.Random) -> sp.Rational:
    return sp.Rational(generator.randint(3, 94), 97)


def _value(symbol: sp.Symbol, generator: random.Random, scales: list[sp.Rational]) -> sp.Expr:
    if symbol.is_integer:
        size = sp.Integer(generator.randint(1 if symbol.is_nonzero else 0, 5))
    else:
        size = _fraction(generator) * generator.choice(scales)
    return -size if symbol.is_nonpositive else size


def _time(generator: random.Random, scale: sp.Expr) -> Any:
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


def _law(kind: str, generator: random.Random, scale: sp.Expr) -> Any:
    p = _fraction(generator)
    if kind == "time":
        return _time(generator, scale)
    if kind == "count":
        if generator.random() < 0.5:
            return Geometric(1 + p * min(scale, 1))
        p *= min(scale, 1)
        return Discrete({1: 1 - p, 2: p / 3, 4: 2 * p / 3})
    other = generator.choice([Drift(p / 4), GammaProcess(p / 4)])
    return CompoundPoisson(_fraction(generator), _time(generator, scale)) + other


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
    generator = random.Random(2017)
    for attempt in range(attempts if symbols or laws else 1):
        # Each symbol has a scale of its own in some attempts, and all share one in the others.
        common = _SCALES[attempt // 2 % len(_SCALES)]
        scales = _SCALES if attempt % 2 else [common]
        point = {x: _value(x, generator, scales) for x in symbols}
        scale = min(common, 1)
        yield given | point | {law: _law(law.kind, generator, scale) for law in laws}
