"""SymPy's factoring, without its occasional stall.

In several variables it works from the best of a few random specialisations. With the default of
three, all are unlucky about one time in ten on a determinant, and the lifting then takes minutes.
They are drawn from a fixed seed, so that a call takes the same time in every process.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import sympy as sp
from sympy.core.random import rng
from sympy.polys import polyconfig

_SETTING, _SPECIALISATIONS = "EEZ_NUMBER_OF_CONFIGS", 14


@contextmanager
def _with_more_specialisations() -> Iterator[None]:
    before, state = polyconfig.query(_SETTING), rng.getstate()
    rng.seed(0)
    polyconfig.setup(_SETTING, _SPECIALISATIONS)
    try:
        yield
    finally:
        rng.setstate(state)
        # Another thread that is factoring too puts back the user's setting itself.
        if before != _SPECIALISATIONS:
            polyconfig.setup(_SETTING, before)


def factored(expr: sp.Expr) -> sp.Expr:
    with _with_more_specialisations():
        return sp.factor(expr)


def factor_list(polynomial: sp.Expr | sp.Poly) -> tuple[sp.Expr, list[tuple[sp.Expr, int]]]:
    with _with_more_specialisations():
        constant, factors = sp.factor_list(polynomial)
    return constant, factors
