"""How small a probability of a model can be without being zero.

These are estimates. A probability is a sum over paths, so it is at least the chance of one path: a
product with a factor for each state and level on it. A factor is made of numbers of the input,
and of the chance that nothing happens during a time.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.structures import Argument, S, Z, distinct_parts, symbols_in
from symbolic.equations.matrix import MatrixEquation
from symbolic.laws.fitted import LawTransform

_NUMBERS_A_STEP = 3
"""Such as a rate of arrivals, a mean time and the chance of a transition."""
_NEAR_ORIGIN = 0.0137
"""A point that stands for z = 0, where a formula may read 0/0."""


class _Factors(Frame):
    """Gathers the sizes of the laws' transforms."""

    def __init__(self, calculus: Any, variable: sp.Symbol, value: Any, sizes: list[float]) -> None:
        super().__init__(calculus, variable, value)
        self.sizes = sizes

    def spawn(self, variable: sp.Symbol, value: Any, anchor: sp.Expr | None = None) -> Frame:
        return _Factors(self.calculus, variable, value, self.sizes)

    def compute(self, expr: sp.Expr) -> Any:
        value = super().compute(expr)
        if isinstance(expr, sp.exp) and isinstance(value, acb):
            # It is never 0, though its ball holds 0 once its exponent is long and has few digits.
            self.sizes.append(float(abs(self(expr.exp).real).upper()) / math.log(2))
        elif isinstance(expr, LawTransform) or (expr.is_Pow and expr.base != self.variable):
            self.sizes.append(_bits(value))
        return value


def _bits(value: Any) -> float:
    is_resolved = isinstance(value, acb) and value.is_finite() and 0 not in value
    return abs(balls.size(value)) if is_resolved else 0


def _note_laws(calculus: Balls, equation: MatrixEquation, sizes: list[float]) -> None:
    """An unknown can be as small as a law's transform is at the origin, or at a zero of det M."""
    if not (equation.boundary and symbols_in(equation).isdisjoint((S, Z))):
        return
    zeros = calculus.method(equation).zeros if equation.variable == S else []
    points = [acb(_NEAR_ORIGIN)] if equation.variable == Z else zeros[-1:]
    for frame in (_Factors(calculus, equation.variable, x, sizes) for x in points):
        equation.kernel.at(frame)
        equation.boundary.at(frame)


def rarest_path(calculus: Balls, expr: sp.Expr, argument: Argument, levels: int = 0) -> float:
    """−log₂ of the chance of a path through all states of the model and so many levels."""

    def measure() -> tuple[int, float, float]:
        parts = list(distinct_parts(expr))
        states = max((x.shape[0] for x in parts if isinstance(x, Layered)), default=1)
        constants = (x for x in parts if isinstance(x, sp.exp) and not symbols_in(x))
        sizes, whole = [_bits(calculus.number(x)) for x in constants], 0.0
        with calculus.problem.probing(), suppress(Singular, Undecided, OutOfReach):
            for equation in (x for x in parts if isinstance(x, MatrixEquation)):
                _note_laws(calculus, equation, sizes)
            if argument == Z:
                # An infinite product can be far smaller than each of its factors.
                whole = _bits(_Factors(calculus, Z, acb(_NEAR_ORIGIN), sizes)(expr))
        # The transform holds derived numbers too, such as the 1 − p of a p near 1.
        numbers = (x for part in parts for x in part.args if x.is_Rational and x.p)
        lengths = (abs(x.p.bit_length() - x.q.bit_length()) for x in numbers)
        number = max(calculus.problem.magnitude_bits, *lengths, 0)
        return states, _NUMBERS_A_STEP * number + max(sizes, default=0), whole

    states, step, whole = calculus.remember(("scales", expr), measure)
    length = states + levels
    return length * (step + math.log2(length + 1)) + whole
