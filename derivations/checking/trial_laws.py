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
    RandomSum,
)

Family = Callable[[sp.Expr], Any]
"""A law for each scale, with one shape."""

_RARE, _VERY_RARE = sp.Rational(1, 2**11), sp.Rational(1, 2**30)
_LARGE_COUNT, _LARGEST_SCALE_OF_A_TABLE = 24, 4


class Temper(Enum):
    """What sort of law is tried. All but the first are wild, and the last five extreme."""

    MILD = auto()
    VERY_VARIABLE = auto()
    LATTICE = auto()
    ATOM_AT_ZERO = auto()
    HEAVY_TAILED = auto()
    MOST_VARIABLE = auto()
    SKEWED = auto()
    """Its variance is ordinary, and its higher moments are huge."""
    TWO_VALUES = auto()
    MOSTLY_ZERO = auto()
    BARELY_FINITE = auto()
    """The last moment that the claim needs is only just finite."""


WILD, EXTREME = list(Temper)[1:5], list(Temper)[5:]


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
    other = generator.choice([Drift, GammaProcess])
    rate, jumps = fraction(generator), _times(temper, generator, finite_moments)
    if temper is Temper.MILD:
        return lambda scale: (
            CompoundPoisson(rate, jumps(scale)) + other(p * min(4 * scale, sp.S.One / 4))
        )
    if temper is Temper.LATTICE and generator.random() < 1 / 2:
        return lambda scale: Drift(p * scale)
    return lambda scale: CompoundPoisson(rate, jumps(scale))


def _times(temper: Temper, generator: random.Random, finite_moments: int) -> Family:
    """Never an exponential law, for which many a wrong formula is right."""
    size, weight = fraction(generator), fraction(generator)
    shape = sp.Rational(generator.choice([1, 3, 5, 8]), 2)
    shapes: dict[Temper, list[Family]] = {
        Temper.MILD: [
            lambda m: Gamma(shape, mean=m),
            lambda m: Mixture([(weight, Exponential(mean=m)), (1 - weight, Deterministic(m / 2))]),
            lambda m: Deterministic(m / 3) + Exponential(mean=m / 2),
        ],
        Temper.VERY_VARIABLE: [lambda m: _seldom_long(_RARE, m / _RARE, m)],
        Temper.MOST_VARIABLE: [lambda m: _seldom_long(_VERY_RARE, m / _VERY_RARE, m)],
        Temper.SKEWED: [lambda m: _seldom_long(_VERY_RARE, m / sp.sqrt(_VERY_RARE), m)],
        Temper.LATTICE: [Deterministic],
        Temper.TWO_VALUES: [
            lambda m: Mixture([(weight, Deterministic(m / 4)), (1 - weight, Deterministic(m))])
        ],
        Temper.ATOM_AT_ZERO: [lambda m: _or_zero(weight / 2, Gamma(2, mean=m))],
        Temper.MOSTLY_ZERO: [lambda m: _or_zero(_RARE, Deterministic(m / _RARE))],
        Temper.HEAVY_TAILED: [lambda m: _lomax(finite_moments + sp.S.Half, m)],
        Temper.BARELY_FINITE: [lambda m: _lomax(finite_moments + _RARE, m)],
    }
    chosen = generator.choice(shapes[temper])
    return lambda scale: chosen(size * scale)


def _seldom_long(chance: sp.Expr, long: sp.Expr, short: sp.Expr) -> Mixture:
    return Mixture(
        [(chance, Exponential(mean=long / 2)), (1 - chance, Exponential(mean=short / 2))]
    )


def _or_zero(chance: sp.Expr, law: Any) -> Mixture:
    return Mixture([(chance, law), (1 - chance, Deterministic(0))])


def _lomax(shape: sp.Expr, mean: sp.Expr) -> Lomax:
    return Lomax(shape, mean * (shape - 1))


def _counts(temper: Temper, generator: random.Random, *, is_batch: bool) -> Family:
    """A batch has at least one customer. No count here has a heavy tail, so it is a long one."""
    size, may_be_zero, is_geometric = (
        fraction(generator),
        *(generator.random() < x for x in (0.7, 0.3)),
    )
    least, step = int(is_batch), generator.choice([1, 2, 3])

    def law(scale: sp.Expr) -> Any:
        if scale > _LARGEST_SCALE_OF_A_TABLE:
            return Geometric(1 + size * scale)
        p = size * min(scale, sp.S.One)
        if temper is Temper.VERY_VARIABLE:
            return Discrete({least: 1 - p / _LARGE_COUNT, _LARGE_COUNT: p / _LARGE_COUNT})
        if temper in (Temper.MOST_VARIABLE, Temper.SKEWED):
            seldom = Discrete({0: 1 - p * _VERY_RARE, 1: p * _VERY_RARE})
            long = 1 / (sp.sqrt(_VERY_RARE) if temper is Temper.SKEWED else _VERY_RARE)
            usual = Discrete({least: 1 - p, least + 1: p})
            return usual + RandomSum(seldom, Geometric(long))
        if temper in (Temper.LATTICE, Temper.TWO_VALUES):
            return Discrete({step: 1} if is_batch else {0: 1 - p / step, step: p / step})
        if temper in (Temper.ATOM_AT_ZERO, Temper.MOSTLY_ZERO):
            return Discrete({least: 1 - p, least + 1: p})
        if temper is Temper.HEAVY_TAILED and is_batch:
            return Geometric(1 + _LARGE_COUNT * p)
        if may_be_zero and not is_batch:
            return Discrete({0: 1 - p, 1: p / 2, 2: p / 3, 3: p / 6})
        return Geometric(1 + p) if is_geometric else Discrete({1: 1 - p, 2: 2 * p / 3, 4: p / 3})

    return law
