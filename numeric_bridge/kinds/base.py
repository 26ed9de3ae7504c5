"""What the numerics need of every kind of equation. A kind that lacks a part cannot be built."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from flint import acb

from numeric_bridge.core.arithmetic import Balls
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered


class Method(ABC):
    """One equation in one attempt. `calculus.method(source)` gives it."""

    def __init__(self, calculus: Balls, source: Any) -> None:
        self.calculus, self.source = calculus, source

    @abstractmethod
    def divisors(self, frame: Frame) -> list[acb]:
        """At a real point, what the solution divides by outside the frame's own arithmetic.

        The solution has no pole before one of these, or a divisor of the frame, changes its sign.
        """

    @abstractmethod
    def inverted_matrices(self) -> list[Layered]:
        """The functions of s whose inverses the solution takes, and whose delays so repeat."""
