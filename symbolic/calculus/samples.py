"""Values of the symbols at which the models make sense."""

from __future__ import annotations

import random
from collections.abc import Iterator
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import unfolded
from symbolic.calculus.exact import Exact
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError


def admissible_points(calculus: Exact, symbols: set[sp.Symbol]) -> Iterator[dict[Any, sp.Expr]]:
    """Seeded rational values of the symbols at which every queue met so far is valid and stable."""
    generator, queues = random.Random(0), [x for x in calculus.models if hasattr(x, "load")]
    loads = [calculus.number(queue.load()) for queue in queues]
    ordered = sorted(symbols.union(*map(symbols_in, loads)), key=sp.default_sort_key)
    for attempt in range(200 if ordered else 1):
        # Many probabilities in a row must be small to sum to less than 1.
        scales = [1, 1, 1, 8] if attempt % 2 or len(ordered) < 8 else [sp.Rational(1, 8)]
        point = {
            x: sp.Integer(generator.randint(1, 4))
            if x.is_integer
            else sp.Rational(generator.randint(1, 96), 97) * generator.choice(scales)
            for x in ordered
        }
        try:
            for queue in queues:
                queue.xreplace(point)
        except ModelError:
            continue
        if all((unfolded(load.xreplace(point)) - 1).is_negative for load in loads):
            yield point
