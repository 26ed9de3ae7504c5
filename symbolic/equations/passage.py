"""The time until a queue with several types is empty."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.calculus.exact import Exact
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.record import Action, Event
from symbolic.core.series import Series
from symbolic.core.sources import Source
from symbolic.core.structures import S, Z, field
from symbolic.display.labels import Label
from symbolic.equations.fixed_point import Slot
from symbolic.equations.matrix import MatrixEquation, transient_equation
from symbolic.errors import ClosedFormError


class Passage(Source):
    """The row v(s) of unknowns in w(z) M(z, s) = b(z) − v(s), as a transform in s.

    M = zI − A(z, s), where A is the joint transform of the arrivals in a service and of its length.
    At s = 0 a zero of det M reaches z = 1, so the series there needs a method of its own. `steady`
    has the same M at s = 0, and gives the other zeros.
    """

    kernel: Layered = field(1)
    start: Layered = field(2)
    """M and b, with z in the slot, so that they are functions of s to a frame."""
    steady: MatrixEquation = field(3)

    @classmethod
    def of(cls, M: Layered, start: Sequence[sp.Expr], steady: MatrixEquation) -> Passage:
        return cls(S, *(x.xreplace({Z: Slot(S)}) for x in (M, Layered.row(start))), steady)

    @cached_property
    def equation(self) -> MatrixEquation:
        """In z, with s as a parameter."""
        M, start = (x.xreplace({Slot(S): Z}) for x in (self.kernel, self.start))
        R = Layered.diagonal([-1] * self.size)
        return transient_equation(Z, M, ("w", self.letter), source=start.tolist()[0], R=R)

    @property
    def size(self) -> int:
        return self.kernel.shape[0]

    @property
    def letter(self) -> str:
        return "v"

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        method = calculus.method(self)
        if not calculus.equals(calculus.head(frame.value), S.regular_point):
            calculus.record(Event(Action.SOLVED, self))
            return list(method.at(frame))
        return [
            calculus.substitute(lambda n, j=j: method.expansion(n)[j], frame.value)  # type: ignore[misc]
            for j in range(self.size)
        ]

    def exact_method(self, calculus: Exact) -> _Formulas:
        """A method has `expansion(order)` at s = 0, and `at(frame)` elsewhere."""
        return _Formulas(self)

    @property
    def label(self) -> Label:
        return self.equation.label


class _Formulas:
    def __init__(self, passage: Passage) -> None:
        self.passage = passage

    def at(self, frame: Frame) -> list[Any]:
        return [frame(v) for v in self.passage.equation.unknowns]

    def expansion(self, order: int) -> list[Series]:
        raise ClosedFormError("with several types, only the mean of a busy period is a formula")
