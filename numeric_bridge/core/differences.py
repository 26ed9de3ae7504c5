"""Derivatives without series arithmetic: in a model's parameter, or of a special function."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.errors import Undecided
from symbolic.conditions.facts import Reason, constraints_of
from symbolic.core.derivative import DerivativeAt
from symbolic.core.frame import Frame
from symbolic.core.series import Series
from symbolic.core.structures import Argument, Z, symbols_in
from symbolic.errors import ModelError

if TYPE_CHECKING:
    from numeric_bridge.core.arithmetic import Balls


def in_parameter(calculus: Balls, node: DerivativeAt, frame: Frame) -> Any:
    """One-sided differences at two step sizes, with enough precision for all that cancels.

    One side is all there is at the regular point of a heavy tail. There, differences that keep
    growing as the step shrinks mean an infinite moment.
    """
    variable, body, order = node.curve.variable, node.curve.body, int(node.order)
    point, side = frame(node.point), -1 if variable == Z else 1
    if not isinstance(variable, Argument):
        _require_in_range(calculus, node, point)
    coarse_bits = calculus.target + 16

    def quotient(step_bits: int) -> acb:
        with calculus.deeper(extra=(order + 1) * step_bits) as deeper:
            # A point that was computed here would be too wide to take differences around.
            centre = deeper.number(node.point) if frame.variable is None else point.mid()
            step = side * balls.two_to(-step_bits) * (abs(centre).mid() if 0 not in centre else 1)
            values = [
                Frame(deeper, variable, centre + (j + 1) * step)(body) for j in range(order + 1)
            ]
            weighted = (
                x * ((-1) ** (order - j) * math.comb(order, j)) for j, x in enumerate(values)
            )
            return sum(weighted) / step**order

    coarse, fine = quotient(coarse_bits), quotient(coarse_bits * 3 // 2)
    growing = fine.abs_lower() > 1.25 * coarse.abs_upper()
    if growing and isinstance(variable, Argument):
        if coarse_bits < 4 * calculus.problem.input_bits + 100:
            raise Undecided("whether a moment is finite")
        return calculus.infinity
    return balls.widened(fine, 4 * (fine - coarse).abs_upper(), "a derivative in a parameter")


def _require_in_range(calculus: Balls, node: DerivativeAt, point: acb) -> None:
    """The models are not built anew at the point, so nothing else tests their parameters."""
    variable, body = node.curve.variable, node.curve.body
    margins = [x.margin for x in constraints_of(body) if variable in symbols_in(x.margin)]
    margins += [variable] if variable.is_nonnegative else []
    for margin in margins:
        value = Frame(calculus, variable, point)(margin)
        if isinstance(value, acb) and balls.is_real(value) and value.real < 0:
            raise Reason.PARAMETER.refusal(f"{node} needs {margin} >= 0")


def function_of_series(calculus: Balls, expr: sp.Expr, frame: Frame) -> Any:
    """A function other than exp and log, through SymPy's derivatives of it."""
    variable = frame.variable
    if not isinstance(frame.value, Series):
        if not any(isinstance(frame(x), Series) for x in expr.args if isinstance(x, sp.Expr)):
            return calculus.binding(variable, frame.value).number(expr)
        return Frame(calculus, variable, frame.value)(expr)
    plain = Frame(calculus, variable, calculus.head(frame.value))

    def taylor(order: int) -> Series:
        terms, derivative = {}, expr
        for k in range(order):
            if derivative.has(sp.Derivative):
                raise ModelError(f"{expr} has no derivative that can be evaluated")
            terms[k] = plain(derivative) / math.factorial(k)
            derivative = derivative.diff(variable)
        return Series(terms, order)

    return calculus.substitute(taylor, frame.value)
