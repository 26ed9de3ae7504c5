"""The equation x(s) = 1 + [Σ K(s) x(as)]₊, with scales 0 ≤ a < 1 and poles of K on the left.

[f]₊ is the sum of f's principal parts in the left half-plane, less its value at 0. Each pole of K
starts a ladder of poles of x, each 1/a times as far out as the one before.
"""

from __future__ import annotations

from typing import Any, NoReturn

import sympy as sp
from sympy.core.symbol import Str

from symbolic.calculus.exact import Exact
from symbolic.core.frame import Frame
from symbolic.core.sources import Source
from symbolic.core.structures import Argument, field
from symbolic.display.labels import Label, written
from symbolic.errors import ClosedFormError

MIRRORED = Argument("t")
"""−s. In it the poles have positive real parts, and the numerators are analytic."""


class PoleLadder(Source):
    terms: sp.Tuple = field(1)
    """For each term, its numerator in `MIRRORED` and its scale."""
    poles: sp.Tuple = field(2)
    """Each p with its order m. Each K is its numerator over the product of all (1 − t/p)^m."""
    name: Str = field(3)

    @property
    def bound(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return self.variable, MIRRORED

    @property
    def size(self) -> int:
        return 1

    @property
    def letter(self) -> str:
        return str(self.name.name)

    def values(self, frame: Frame) -> list[Any]:
        return [frame.calculus.method(self).at(frame)]

    def exact_method(self, calculus: Exact) -> NoReturn:
        """A method has `at(frame)`."""
        raise ClosedFormError("the transform is an infinite sum over its poles")

    @property
    def label(self) -> Label:
        s = self.variable
        bottom = sp.Mul(*((1 + s / p) ** order for p, order in self.poles))
        terms = (top.xreplace({MIRRORED: -s}) * self.total(a * s) for top, a in self.terms)
        return written(r"#0 = 1 + \left[#1\right]_+", self.total(s), sp.Add(*terms) / bottom)
