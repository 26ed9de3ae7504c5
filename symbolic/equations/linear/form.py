"""The parts of x(z) M(z) = u R(z) + b(z), and what follows from them at the regular point."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import short, unfolded, vanishes
from symbolic.calculus.exact import Exact
from symbolic.core.arithmetic import Calculus
from symbolic.core.matrices import Layered
from symbolic.core.series import plus, times
from symbolic.core.structures import Z, field
from symbolic.equations.base import Equation
from symbolic.equations.linear.regular_point import RegularPoint
from symbolic.errors import ModelError


class MatrixForm(Equation):
    kernel: Layered = field(1)
    stated_boundary: sp.Basic = field(2)
    stated_source: sp.Basic = field(3)
    """Each of these two is an empty tuple if the equation lacks it."""
    stated_weights: sp.Tuple = field(4)
    letters: sp.Tuple = field(5)
    """Of the solution and of the unknowns."""

    proved = False
    """Whether a theorem gives the number of zeros, and ones are M's null vector."""
    drift_is_idleness = False
    """Whether π M′ e at the regular point is known to be 1 − ρ."""

    unknowns: tuple[sp.Expr, ...]
    zeros: tuple[sp.Expr, ...]

    @property
    def boundary(self) -> Layered | None:
        return self.stated_boundary if isinstance(self.stated_boundary, Layered) else None

    @property
    def source(self) -> Layered | None:
        return self.stated_source if isinstance(self.stated_source, Layered) else None

    @property
    def weights(self) -> tuple[sp.Expr, ...]:
        """Of x at the regular point and then of u, in the normalisation; empty if there is none."""
        return tuple(self.stated_weights)

    @property
    def size(self) -> int:
        return self.kernel.shape[0]

    @property
    def letter(self) -> str:
        return str(self.letters[0].name)

    @property
    def unknowns_letter(self) -> str:
        return str(self.letters[1].name)

    @property
    def region(self) -> str:
        return "unit disk" if self.variable == Z else "right half-plane"

    def at_regular_point(self, matrix: Layered) -> sp.Matrix:
        series = matrix.taylor(Exact(), self.variable, self.variable.regular_point, 1)
        entries = series.terms.get(0, sp.zeros(*matrix.shape)).applyfunc(unfolded)
        return entries.applyfunc(lambda x: sp.S.Zero if vanishes(x) else x)

    @cached_property
    def null_vector(self) -> list[sp.Expr] | None:
        """The column e with M e = 0 at the regular point, if M is singular there."""
        singular = self.at_regular_point(self.kernel)
        basis = singular.applyfunc(sp.cancel).to_DM().to_field().nullspace().to_Matrix().tolist()
        if len(basis) > 1:
            raise ModelError(
                f"M has {len(basis)} independent null vectors at the regular point, so the states "
                "are reducible; they must form one irreducible chain"
            )
        if not basis:
            return None
        last = [entry for entry in basis[0] if entry != 0][-1]
        return [short(entry / last) for entry in basis[0]]

    @cached_property
    def needs_solvability(self) -> bool:
        """Whether the right side times e vanishes at the regular point only for some u."""
        if self.proved or not self.is_singular or self.boundary is None:
            return False
        product = self.at_regular_point(self.boundary) * sp.Matrix(self.null_vector)
        return not all(map(vanishes, product))

    @property
    def is_singular(self) -> bool:
        return self.null_vector is not None

    @property
    def zero_count(self) -> int:
        """The number of zeros that it takes to fix the unknowns."""
        return len(self.unknowns) - bool(self.weights) - self.needs_solvability

    def regular_point(self, calculus: Calculus) -> RegularPoint:
        return calculus.remember(("regular", self), lambda: RegularPoint(calculus, self))

    def right_side(self, calculus: Calculus, evaluate: Callable[[Layered], Any]) -> Any:
        """u R + b, where `evaluate` gives a matrix function's value or series."""
        parts = [evaluate(self.source)] if self.source else []
        if self.boundary:
            parts.append(
                times(calculus.matrix([calculus.method(self).unknowns]), evaluate(self.boundary))
            )
        return parts[0] if len(parts) == 1 else plus(*parts)
