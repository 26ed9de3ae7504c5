"""The concrete laws that are tried in place of a general one."""

from __future__ import annotations

import random
from collections.abc import Callable
from enum import Enum, auto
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
    Lomax,
    Mixture,
)

Family = Callable[[sp.Expr], Any]
"""A law for each scale, with one shape."""

_RARE = sp.Rational(1, 2000)
"""A time that is this rare carries half the mean, which makes the variance 500 times its square."""
_LARGE_COUNT = 24


class Temper(Enum):
    """What sort of law is tried. All but the first are wild."""

    MILD = auto()
    VERY_VARIABLE = auto()
    LATTICE = auto()
    ATOM_AT_ZERO = auto()
    HEAVY_TAILED = auto()


def fraction(generator: random.Random) -> sp.Rational:
    return sp.Rational(generator.randint(3, 94), 97)


def family(
    kind: str, temper: Temper, generator: random.Random, *, is_batch: bool, finite_moments: int
) -> Family:
    if kind == "time":
        return _times(temper, generator, finite_moments)
    if kind == "count":
        return _counts(temper, generator, is_batch=is_batch)
    p = fraction(generator)
    other = generator.choice([Drift(p / 4), GammaProcess(p / 4)])
    rate, jumps = fraction(generator), _times(temper, generator, finite_moments)
    if temper is Temper.MILD:
        return lambda scale: CompoundPoisson(rate, jumps(scale)) + other
    if temper is Temper.LATTICE and generator.random() < 1 / 2:
        return lambda scale: Drift(p * scale)
    return lambda scale: CompoundPoisson(rate, jumps(scale))


def _times(temper: Temper, generator: random.Random, finite_moments: int) -> Family:
    """Never an exponential law, for which many a wrong formula is right."""
    size, weight = fraction(generator), fraction(generator)
    shape, tail = sp.Rational(generator.choice([1, 3, 5, 8]), 2), finite_moments + sp.S.Half
    shapes: dict[Temper, list[Family]] = {
        Temper.MILD: [
            lambda m: Gamma(shape, mean=m),
            lambda m: Mixture([(weight, Exponential(mean=m)), (1 - weight, Deterministic(m / 2))]),
            lambda m: Deterministic(m / 3) + Exponential(mean=m / 2),
        ],
        Temper.VERY_VARIABLE: [
            lambda m: Mixture(
                [(_RARE, Exponential(mean=m / 2 / _RARE)), (1 - _RARE, Exponential(mean=m / 2))]
            )
        ],
        Temper.LATTICE: [Deterministic],
        Temper.ATOM_AT_ZERO: [
            lambda m: Mixture([(weight / 2, Gamma(2, mean=m)), (1 - weight / 2, Deterministic(0))])
        ],
        Temper.HEAVY_TAILED: [lambda m: Lomax(tail, m * (tail - 1))],
    }
    chosen = generator.choice(shapes[temper])
    return lambda scale: chosen(size * scale)


def _counts(temper: Temper, generator: random.Random, *, is_batch: bool) -> Family:
    """A batch has at least one customer. No count here has a heavy tail, so it is a long one."""
    size, may_be_zero, is_geometric = (
        fraction(generator),
        *(generator.random() < x for x in (0.7, 0.3)),
    )
    least, step = int(is_batch), generator.choice([1, 2, 3])

    def law(scale: sp.Expr) -> Any:
        p = size * min(scale, sp.S.One)
        if temper is Temper.VERY_VARIABLE:
            return Discrete({least: 1 - p / _LARGE_COUNT, _LARGE_COUNT: p / _LARGE_COUNT})
        if temper is Temper.LATTICE:
            return Discrete({step: 1} if is_batch else {0: 1 - p / step, step: p / step})
        if temper is Temper.ATOM_AT_ZERO:
            return Discrete({least: 1 - p, least + 1: p})
        if temper is Temper.HEAVY_TAILED and is_batch:
            return Geometric(1 + _LARGE_COUNT * p)
        if may_be_zero and not is_batch:
            return Discrete({0: 1 - p, 1: p / 2, 2: p / 3, 3: p / 6})
        return Geometric(1 + p) if is_geometric else Discrete({1: 1 - p, 2: 2 * p / 3, 4: p / 3})

    return law
