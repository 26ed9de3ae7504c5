"""The derivative of an expression at a point, as a node."""

from __future__ import annotations

import math
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.core import inputs
from symbolic.core.frame import Frame, ParameterSeries
from symbolic.core.nodes import Node
from symbolic.core.series import Series
from symbolic.core.structures import Argument, Structure, field
from symbolic.display.labels import Label
from symbolic.display.printing import function_latex, latex, primes
from symbolic.errors import ModelError


class Curve(Structure):
    """An expression as a function of one variable, which is bound in it."""

    variable: sp.Symbol = field(0)
    body: sp.Expr = field(1)

    def __new__(cls, variable: sp.Symbol, body: sp.Expr) -> Curve:
        return sp.Basic.__new__(cls, variable, body)

    @property
    def bound(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return (self.variable,)


class DerivativeAt(Node):
    """The derivative of a given order of a curve at a point; order 0 is its limit there."""

    curve: Curve = field(0)
    point: sp.Expr = field(1)
    order: sp.Expr = field(2)

    def __new__(cls, curve: Curve, point: sp.Expr, order: Any) -> DerivativeAt:
        return sp.Expr.__new__(cls, curve, point, sp.S(order))

    @property
    def label(self) -> Label:
        variable, body, point, order = self.curve.variable, self.curve.body, self.point, self.order
        name = getattr(body, "function_label", None)
        if isinstance(body, AppliedUndef):
            name = Label(body.name, function_latex(body.func))
        if name and body.args[-1] == variable:
            return Label(
                f"{name.text}{primes(order)}({point})".replace("{", "").replace("}", ""),
                rf"{{{name.latex}}}{primes(order)}\left({latex(point)}\right)",
            )
        degree = "" if order == 1 else f"^{{{order}}}"
        text = f"Derivative({body}, ({variable}, {order}))"
        operator = rf"\frac{{\partial{degree}}}{{\partial {latex(variable)}{degree}}}"
        tex = rf"{operator}\left({latex(body)}\right)"
        if point == variable:
            return Label(text, tex)
        return Label(
            f"{text}[{point}]", rf"\left[{tex}\right]_{{{latex(variable)} = {latex(point)}}}"
        )

    def value(self, frame: Frame) -> Any:
        curve, point = self.curve, self.point
        order = inputs.integer(self.order, "the order of a derivative")
        if frame.depends_on(curve):
            return frame.with_parameter(self)
        variable, body = curve.variable, curve.body
        calculus, where = frame.calculus, frame(point)
        centre = calculus.head(where)

        def derivative(length: int) -> Series:
            if isinstance(variable, Argument) and calculus.equals(centre, variable.regular_point):
                series = calculus.taylor(body, variable, variable.regular_point, order + length)
            else:
                series = calculus.removable(
                    lambda move: calculus.taylor_near(body, variable, move(centre), order + length)
                )
            if series.order <= order:
                raise ModelError(f"{self} does not exist: a moment that it needs is infinite")
            terms = {k - order: c * math.perm(k, order) for k, c in series.terms.items()}
            return Series({k: c for k, c in terms.items() if k >= 0}, series.order - order)

        try:
            return calculus.substitute(derivative, where)
        except ParameterSeries:
            if isinstance(where, Series):
                raise
            return calculus.special(self, frame)


def derivative_at(body: sp.Expr, variable: sp.Symbol, point: Any, order: Any = 1) -> DerivativeAt:
    return DerivativeAt(Curve(variable, body), sp.S(point), order)
