"""Equations that give the moments of a symbolic order r from those of lower order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symbolic.core import inputs, limits
from symbolic.core.sources import Source
from symbolic.display.breaking import aligned_rows
from symbolic.display.labels import Label

ORDER = sp.Symbol("r", integer=True, nonnegative=True)

INDEX = sp.Symbol("k", integer=True, nonnegative=True)


@dataclass(frozen=True)
class MomentRecursion:
    """Equations that give the derivatives of order r at the regular point from lower ones.

    Those derivatives are the factorial moments of a count, and (−1)^r times the moments of a time.
    """

    lines: tuple[Label, ...]
    build: Callable[[], list[sp.Eq]]
    order: sp.Symbol = ORDER

    @property
    def equations(self) -> list[sp.Eq]:
        """The scalar equations, between quantities, for the symbolic `order`."""
        return self.build()

    def at(self, order: Any) -> list[sp.Eq]:
        """The scalar equations for one order, with their sums written out."""
        value = sp.Integer(inputs.integer(order, "order", 0, limits.MOMENT_ORDER))

        def written_out(side: sp.Expr) -> sp.Expr:
            side = side.xreplace({self.order: value})
            return side.xreplace({each: _terms(each) for each in side.atoms(sp.Sum)})

        return [sp.Eq(*map(written_out, each.args), evaluate=False) for each in self.equations]

    def __add__(self, other: MomentRecursion) -> MomentRecursion:
        return MomentRecursion(self.lines + other.lines, lambda: self.build() + other.build())

    def latex(self) -> str:
        body = aligned_rows([line.latex for line in self.lines])
        return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {self.latex()}$"

    def __repr__(self) -> str:
        return "\n".join(line.text for line in self.lines)


def _terms(total: sp.Sum) -> sp.Expr:
    ((index, low, high),) = total.limits
    return sp.Add(*(total.function.xreplace({index: sp.Integer(k)}) for k in range(low, high + 1)))


class HasRecursion(Source):
    def recursion(self) -> MomentRecursion:
        """The equations that give the moments of order r from those of lower order."""
        raise NotImplementedError
