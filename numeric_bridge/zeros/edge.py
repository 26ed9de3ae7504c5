"""Zeros on the unit circle. They lie at roots of unity, if long queues move periodically."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.zeros.simple import BallZero
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError

_LONGEST_PERIOD = 64


@dataclass
class EdgeZero:
    turn: Fraction
    paired: bool

    def zeros(self, kernel: Pencil) -> list[acb]:
        return [balls.from_fraction(2 * self.turn).exp_pi_i()]

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        (z,) = self.zeros(kernel)
        beside = BallZero(z.mid(), -z * balls.two_to(-8), self.paired)
        beside.first_vector(kernel)
        pivot = beside.pivot
        # With the pivot's entry at 1, its column moves to the right and a generic one fills in.
        matrix, states = kernel.at(z), range(kernel.size)
        given = acb_mat([[-matrix[i, pivot]] for i in states])
        for i in states:
            matrix[i, pivot] = acb(i + 2).sqrt()
        vector = Solver(matrix).right(given)
        vector[pivot, 0] = 1
        return np.vstack([balls.to_array(side.at(z) * vector) for side in sides])


def find(pencil: Pencil, equation: MatrixEquation, *, real: bool) -> list[EdgeZero]:
    """Each gives a condition, unless what happens near empty is periodic as well."""
    calculus, found = pencil.calculus, []
    for period in range(2, max(_LONGEST_PERIOD, len(equation.unknowns)) + 1):
        zero = EdgeZero(Fraction(1, period), real and period > 2)
        if 0 not in pencil.at(*zero.zeros(pencil)).det():
            continue
        with calculus.deeper(extra=300 + 4 * calculus.problem.input_bits) as deeper:
            kernel = Pencil(deeper, pencil.matrix, pencil.variable)
            value = kernel.at(*zero.zeros(kernel)).det()
            if not value.is_finite() or 0 not in value:
                continue
            sides = (
                [Pencil(deeper, equation.boundary, pencil.variable)] if equation.boundary else []
            )
            if not sides or all(0 in x for x in zero.conditions(kernel, sides).flat):
                raise _periodic(period)
        last = period // 2 if real else period - 1
        turns = (Fraction(k, period) for k in range(1, last + 1) if math.gcd(k, period) == 1)
        found += [EdgeZero(turn, zero.paired) for turn in turns]
    return found


def _periodic(period: int) -> ModelError:
    point = "-1" if period == 2 else f"exp(2*pi*i/{period})"
    return ModelError(
        f"det M has a zero on the unit circle, at z = {point}. The queue length and the state are "
        f"periodic together, with period {period}, so the steady state may depend on the start"
    )
