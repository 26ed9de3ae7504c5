"""What the numerics need of every kind of equation. A kind that lacks a part cannot be built."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from flint import acb, acb_mat, arb_poly

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered


class Method(ABC):
    """One equation in one attempt. `calculus.method(source)` gives it."""

    def __init__(self, calculus: Balls, source: Any) -> None:
        self.calculus, self.source = calculus, source

    @abstractmethod
    def divisors(self, frame: Frame) -> list[acb]:
        """At a point outside the region, what the solution divides by beyond the frame's view.

        Each is analytic in the point, and the solution is analytic until one of them, or a divisor
        of what the frame evaluates, vanishes. Past a branch point, raise `OutOfReach`.
        """

    @abstractmethod
    def inverted_matrices(self) -> list[Layered]:
        """The functions of s whose inverses the solution takes, and whose delays so repeat."""

    def power_series(self, count: int) -> list[arb_poly] | None:
        """The first terms of each entry at z = 0, for a kind that has them without a contour."""
        return None


def pivots(matrix: acb_mat) -> list[acb]:
    """The ratios of the leading minors. Those of I − A, A ≥ 0, are positive iff Σ Aⁿ is finite.

    Where a minor vanishes identically, the determinant stands for them.
    """
    rows, found = balls.to_array(matrix), []
    while len(rows):
        if 0 in rows[0, 0]:
            return [matrix.det()]
        found.append(rows[0, 0])
        rows = rows[1:, 1:] - rows[1:, :1] * (rows[:1, 1:] / rows[0, 0])
    return found
