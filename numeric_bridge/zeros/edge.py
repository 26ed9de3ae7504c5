"""Zeros on the unit circle. They lie at roots of unity, if long queues move periodically."""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import Pencil
from numeric_bridge.core.periods import AtRootOfUnity, Lattices
from numeric_bridge.core.problem import ZERO_MARGIN
from numeric_bridge.zeros.simple import BallZero
from symbolic.calculus.exact import is_explicit
from symbolic.core.structures import Z
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ModelError

_LONGEST_TRIED = 64
"""A typed formula can hide its period in a product that is multiplied out, so these are tried."""


@dataclass
class EdgeZero:
    turn: Fraction
    paired: bool
    is_certain: bool
    """Whether the structure of M shows it, and not only a value that cancels."""

    def zeros(self, kernel: Pencil) -> list[acb]:
        return [balls.from_fraction(2 * self.turn).exp_pi_i()]

    def at(self, pencil: Pencil) -> acb_mat:
        return pencil.matrix.at(AtRootOfUnity(pencil.calculus, self.turn))

    def conditions(self, kernel: Pencil, sides: list[Pencil]) -> np.ndarray:
        (z,) = self.zeros(kernel)
        beside = BallZero(z.mid(), -z * balls.two_to(-8), self.paired)
        beside.first_vector(kernel)
        pivot = beside.pivot
        # With the pivot's entry at 1, its column moves to the right and a generic one fills in.
        matrix, states = self.at(kernel), range(kernel.size)
        given = acb_mat([[-matrix[i, pivot]] for i in states])
        for i in states:
            matrix[i, pivot] = acb(i + 2).sqrt()
        vector = Solver(matrix).right(given)
        vector[pivot, 0] = 1
        return np.vstack([balls.to_array(self.at(side) * vector) for side in sides])


def find(pencil: Pencil, equation: MatrixEquation, *, real: bool) -> list[EdgeZero]:
    """Each gives a condition, unless what happens near empty is periodic as well.

    M is singular at z = 1, and so at every root of unity at which its structure repeats.
    """
    calculus, found = pencil.calculus, []
    span = Lattices(calculus, Z).of_determinant(pencil.matrix) if equation.is_singular else None
    certain = set(sp.divisors(int(span or 1))[1:])
    is_typed = all(map(is_explicit, pencil.matrix.functions))
    tried = range(2, max(_LONGEST_TRIED, len(equation.unknowns)) + 1) if is_typed else ()
    for period in sorted(certain.union(tried)):
        zero = EdgeZero(Fraction(1, period), real and period > 2, period in certain)
        if period not in certain and 0 not in pencil.at(*zero.zeros(pencil)).det():
            continue
        # A transform that is an integral is costly at many digits, and is not in doubt here.
        extra = ZERO_MARGIN * is_typed + 4 * calculus.problem.input_bits
        with calculus.deeper(extra=extra) as deeper:
            kernel = Pencil(deeper, pencil.matrix, pencil.variable)
            if period not in certain:
                value = zero.at(kernel).det()
                if not value.is_finite() or 0 not in value:
                    continue
            sides = [Pencil(deeper, equation.boundary, Z)] if equation.boundary else []
            if not sides or all(0 in x for x in zero.conditions(kernel, sides).flat):
                raise _periodic(period)
        last = period // 2 if real else period - 1
        turns = (Fraction(k, period) for k in range(1, last + 1) if math.gcd(k, period) == 1)
        found += [EdgeZero(turn, zero.paired, zero.is_certain) for turn in turns]
    return found


def _periodic(period: int) -> ModelError:
    point = "-1" if period == 2 else f"exp(2*pi*i/{period})"
    return ModelError(
        f"det M has a zero on the unit circle, at z = {point}. The queue length and the state are "
        f"periodic together, with period {period}, so the steady state may depend on the start"
    )
