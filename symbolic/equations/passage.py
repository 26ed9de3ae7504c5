"""The time until a queue with several types is empty."""

from __future__ import annotations

from typing import Any

from symbolic.algebra.exact import Exact
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.record import Action, Event
from symbolic.core.series import Series
from symbolic.core.sources import Source
from symbolic.core.structures import S, field
from symbolic.display.labels import Label
from symbolic.equations.matrix import MatrixEquation
from symbolic.errors import ClosedFormError


class Passage(Source):
    """The row v(s) of unknowns in w(z) M(z, s) = b(z) − v(s), as a transform in s.

    M = zI − A(z, s), where A is the joint transform of the arrivals in a service and of its length.
    At s = 0 a zero of det M reaches z = 1, so the series there needs a method of its own. `steady`
    has the same M at s = 0, and gives the other zeros.
    """

    equation: MatrixEquation = field(1)
    steady: MatrixEquation = field(2)

    @property
    def start(self) -> Layered:
        """The row b."""
        assert self.equation.source is not None
        return self.equation.source

    @property
    def size(self) -> int:
        return self.equation.size

    @property
    def letter(self) -> str:
        return self.equation.unknowns_letter

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        method = calculus.method(self)
        if not calculus.equals(calculus.head(frame.value), S.regular_point):
            calculus.record(Event(Action.SOLVED, self))
            method.require_inside(frame)
            return [frame(v) for v in self.equation.unknowns]
        return [
            calculus.substitute(lambda n, j=j: method.expansion(n)[j], frame.value)  # type: ignore[misc]
            for j in range(self.size)
        ]

    def exact_method(self, calculus: Exact) -> _Formulas:
        """A method has `expansion(order)` at s = 0, and `require_inside(frame)` elsewhere."""
        return _Formulas()

    @property
    def label(self) -> Label:
        return self.equation.label


class _Formulas:
    def require_inside(self, frame: Frame) -> None:
        return

    def expansion(self, order: int) -> list[Series]:
        raise ClosedFormError("with several types, only the mean of a busy period is a formula")
