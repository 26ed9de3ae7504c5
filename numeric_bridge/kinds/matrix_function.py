"""A transform at a matrix. Its values need no method beyond the shared one."""

from __future__ import annotations

from flint import acb

from numeric_bridge.kinds.base import Method
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered


class MatrixFunctionMethod(Method):
    def divisors(self, frame: Frame) -> list[acb]:
        """The transform is evaluated in a frame at each eigenvalue, which sees its divisors."""
        return []

    def inverted_matrices(self) -> list[Layered]:
        return []
