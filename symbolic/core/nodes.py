"""A `Node` is a number that depends on a model, a law or an equation."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core import engines
from symbolic.core.frame import Frame
from symbolic.core.record import Action, Event
from symbolic.core.structures import Part, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ClosedFormError, ModelError


class Node(Part, sp.Expr):
    """An unevaluated number."""

    # As an atom it is opaque to `expand`, `factor` and `together`, which would rewrite the model.
    is_Atom = True
    is_number = False
    is_commutative = True

    is_unknown = False
    """Whether it is an unknown of an equation, so that formulas are collected in it."""

    def value(self, frame: Frame) -> Any:
        """The node in the arithmetic of `frame`: a formula, a ball, or a series of either."""
        raise NotImplementedError

    def closed_form(self, calculus: Any, frame: Frame) -> Any:
        """The formula of a node whose `value` calls `special`. `calculus` is the exact one."""
        raise ClosedFormError(f"{self} has no closed form")

    def has_exact_series(self, variable: sp.Symbol, point: sp.Expr) -> bool:
        """Whether its series at a point is a formula even where the result is to be a number."""
        return False

    def doit(self, **_: Any) -> sp.Expr:
        """Derive the closed form."""
        return engines.closed_form(self)

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        from symbolic.core.derivative import derivative_at

        return derivative_at(self, symbol, symbol)

    def _pythoncode(self, printer: Any) -> str:
        raise ModelError(f"SymPy cannot compile {self}; use numeric_bridge.lambdify")

    _numpycode = _mpmathcode = _lambdacode = _pythoncode

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if self._symbols:
            return None
        value = engines.evaluate(self, digits=prec * 3 // 10 + 3)
        return sp.Float(value.real, precision=prec) + sp.I * sp.Float(value.imag, precision=prec)


class Named(Node):
    """A part of a formula that is shown by its name, with its definition underneath."""

    definition: sp.Expr = field(2)

    def __new__(cls, text: Any, tex: Any, definition: sp.Expr) -> Named:
        return sp.Expr.__new__(cls, Str(str(text)), Str(str(tex)), definition)

    @property
    def label(self) -> Label:
        return Label(self.args[0].name, self.args[1].name)

    def value(self, frame: Frame) -> Any:
        return frame.calculus.name(self.label, frame(self.definition))


class NamedDerivative(Named):
    """A derivative of a transform at the regular point."""


class Shortcut(Node):
    """A value that rests on a known result, such as Little's law, which `derive` then names."""

    def __new__(cls, reason: Any, definition: sp.Expr) -> Shortcut:
        return sp.Expr.__new__(cls, Str(str(reason)), sp.S(definition))

    definition: sp.Expr = field(1)

    @property
    def reason(self) -> str:
        return str(self.args[0].name)

    @property
    def label(self) -> Label:
        tex = latex(self.definition)
        if self.definition.is_Atom:
            return Label(str(self.definition), tex)
        return Label(f"({self.definition})", rf"\left({tex}\right)")

    def value(self, frame: Frame) -> Any:
        frame.calculus.record(Event(Action.SHORTCUT, self))
        return frame(self.definition)
