"""What a transform divides by. Its singularities are among the zeros of these functions."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.functions import ENTIRE, divisor_of
from numeric_bridge.errors import OutOfReach
from symbolic.core.derivative import DerivativeAt
from symbolic.core.frame import Frame
from symbolic.core.sources import Solution
from symbolic.core.structures import Argument, S, Z, symbols_in
from symbolic.laws.fitted import LawTransform


class Diverges(ArithmeticError):
    """A law's transform is asked for outside the domain that the law declares."""


class UnknownTail(OutOfReach):
    """A law's transform is asked for outside its region, and the law declares no domain."""


@dataclass
class Record:
    """What a `Watch` has seen. On the real axis it looks only outside the region."""

    on_axis: bool
    divisors: list[tuple[Hashable, acb]] = field(default_factory=list)
    """In the order met. An iteration meets one divisor many times, the outermost point first."""
    factors: dict[Hashable, acb] = field(default_factory=dict)
    """What can be steep without having a zero or a pole nearby, each where it is first met."""
    off_axis: set[Hashable] = field(default_factory=set)
    """The roots, logarithms and functions whose values are not real."""


class Watch(Frame):
    def __init__(self, calculus: Any, variable: sp.Symbol, value: Any, record: Record) -> None:
        super().__init__(calculus, variable, value)
        self.record = record

    def spawn(self, variable: sp.Symbol, value: Any, anchor: sp.Expr | None = None) -> Frame:
        if not isinstance(value, acb):
            return Frame(self.calculus, variable, value, anchor)
        if self.record.on_axis and isinstance(variable, Argument):
            is_outside = value.real > 1 if variable == Z else value.real < 0
            if not (is_outside and 0 in value.imag):
                return Frame(self.calculus, variable, value)
            value = acb(value.real)
        return Watch(self.calculus, variable, value, self.record)

    def note(self, key: Hashable, divisor: acb) -> None:
        self.record.divisors.append((key, divisor))

    def compute(self, expr: sp.Expr) -> Any:
        is_root = expr.is_Pow and not expr.exp.is_Integer
        if is_root or isinstance(expr, sp.log) or (expr.is_Pow and expr.exp.is_negative):
            self.note(expr.args[0], self(expr.args[0]))
        elif isinstance(expr, LawTransform):
            self.note_domain(expr)
        elif isinstance(expr, Solution):
            self.shared(("divisors", expr.source, expr.argument), lambda: self.note_source(expr))
        elif isinstance(expr, DerivativeAt) and not self.depends_on(expr.curve):
            self.enter(expr.curve.variable, expr.point)(expr.curve.body)
        value = super().compute(expr)
        if isinstance(expr, sp.Function | LawTransform) or (expr.is_Pow and expr.base.args):
            self.record.factors.setdefault(expr, value)
        is_special = isinstance(expr, sp.Function) and not isinstance(expr, ENTIRE)
        if is_special and not isinstance(expr, sp.log):
            # On the axis a branch point shows by the value that turns complex.
            self.note(expr, 1 / value if self.record.on_axis else self(divisor_of(expr)))
        if (is_root or is_special) and 0 not in value.imag:
            self.record.off_axis.add(expr)
        return value

    def note_domain(self, node: LawTransform) -> None:
        point, decay = self(node.at), node.law.traits.decay
        if decay is None:
            if point.real < 0:
                raise UnknownTail(f"the law {node.law} does not declare how its tail decays")
            decay = sp.S.Zero
        if isinstance(rate := self.calculus.number(decay), balls.Infinity):
            return
        self.note(node, room := point + rate)
        if room.real < 0:
            raise Diverges

    def note_source(self, entry: Solution) -> None:
        source = entry.source
        if self.depends_on(source):
            self.note_coefficients(source)
            calculus: Any = self.calculus
            bound = calculus.binding(self.variable, self.value)
            frame: Frame = Watch(bound, source.variable, self(entry.argument), self.record)
        else:
            frame = self.enter(source.variable, entry.argument)
        if isinstance(frame, Watch):
            for k, divisor in enumerate(frame.calculus.method(source).divisors(frame)):
                self.note((source, k), divisor)

    def note_coefficients(self, part: sp.Basic) -> None:
        """Where the variable is a parameter of an equation, the functions of it alone."""
        for arg in filter(self.depends_on, part.args):
            if isinstance(arg, sp.Expr) and symbols_in(arg) & {S, Z} == {self.variable}:
                self(arg)
            else:
                self.note_coefficients(arg)
