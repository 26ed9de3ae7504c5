"""Inflows of work with stationary, independent increments: E[e^(−sY(t))] = e^(−t·φ(s))."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.core.structures import Argument, S, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.laws.base import Law, TimeLaw, as_law, require_law
from symbolic.laws.compound import Compound
from symbolic.laws.typed import checked_transform


class Inflow(Law):
    """Its moments and transform are those of the work in one unit of time."""

    description = "an inflow, such as CompoundPoisson(2, Exponential(mean=0.2)) or Drift(0.5)"

    @property
    def argument(self) -> Argument:
        return S

    def exponent(self, x: Any) -> sp.Expr:
        """The Laplace exponent φ(x)."""
        point = inputs.number(x, "x", real=False)
        return sp.S.Zero if point == 0 else self._own_at(point, self.phi(point))

    def phi(self, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def formula(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.phi(x))

    def over(self, time: Any) -> TimeLaw:
        """The law of the work that flows in during a time: a number, a law, or a draw.

        >>> Drift(2).over(3).mean()
        6
        """
        return Accumulated(time, self)

    def __add__(self, other: Any) -> Inflow:
        return Superposition(self, other)

    def __radd__(self, other: Any) -> Inflow:
        # sum() starts from 0.
        return self if other == 0 else self + other


class Accumulated(Compound, TimeLaw):
    """What `Inflow.over` builds."""

    inflow: Inflow = field(1)

    def __new__(cls, time: Any, inflow: Any) -> Accumulated:
        is_law = isinstance(time := as_law(time, TimeLaw, "time"), Law)
        time = require_law(time, TimeLaw, "time") if is_law else inputs.nonnegative(time, "time")
        return sp.Basic.__new__(cls, time, require_law(inflow, Inflow, "inflow"))

    def exponent(self, x: sp.Expr) -> sp.Expr:
        return self.inflow.phi(x)

    def formula(self, x: sp.Expr) -> sp.Expr:
        if isinstance(self.amount, Law):
            return self.amount.formula(self.exponent(x))
        return super().formula(x)

    @property
    def label(self) -> Label:
        time, inflow = self.args
        text = f"({inflow})" if isinstance(inflow, Superposition) else str(inflow)
        return Label(f"{text}.over({time})", rf"{latex(inflow)}\text{{ over }}{latex(time)}")


class CompoundPoisson(Inflow):
    """Jumps from the law `jump`, at Poisson times."""

    rate: sp.Expr = field(0)
    jump: TimeLaw = field(1)

    parameters = ("rate", "jump")

    def __new__(cls, rate: Any, jump: Any) -> CompoundPoisson:
        rate = inputs.nonnegative(rate, "rate")
        return sp.Basic.__new__(cls, rate, require_law(jump, TimeLaw, "jump"))

    def phi(self, x: sp.Expr) -> sp.Expr:
        return self.rate * (1 - self.jump.formula(x))


class Drift(Inflow):
    """Work that flows in evenly."""

    rate: sp.Expr = field(0)

    def __new__(cls, rate: Any) -> Drift:
        return sp.Basic.__new__(cls, inputs.nonnegative(rate, "rate"))

    def phi(self, x: sp.Expr) -> sp.Expr:
        return self.rate * x


class GammaProcess(Inflow):
    """The inflow with exponent log(1 + scale·s)."""

    scale: sp.Expr = field(0)

    parameters = ("scale",)

    def __new__(cls, scale: Any) -> GammaProcess:
        return sp.Basic.__new__(cls, inputs.positive(scale, "scale"))

    def phi(self, x: sp.Expr) -> sp.Expr:
        return sp.log(1 + self.scale * x)


class Subordinated(Inflow):
    """The inflow `process`, run on the random time that the inflow `clock` keeps."""

    process: Inflow = field(0)
    clock: Inflow = field(1)

    parameters = ("", "clock")

    def __new__(cls, process: Any, clock: Any) -> Subordinated:
        process = require_law(process, Inflow, "process")
        return sp.Basic.__new__(cls, process, require_law(clock, Inflow, "clock"))

    def phi(self, x: sp.Expr) -> sp.Expr:
        return self.clock.phi(self.process.phi(x))


class Superposition(Inflow):
    first: Inflow = field(0)
    second: Inflow = field(1)

    def __new__(cls, first: Any, second: Any) -> Superposition:
        terms = (require_law(x, Inflow, "each term of a sum of inflows") for x in (first, second))
        return sp.Basic.__new__(cls, *terms)

    def phi(self, x: sp.Expr) -> sp.Expr:
        return self.first.phi(x) + self.second.phi(x)

    @property
    def label(self) -> Label:
        return Label(" + ".join(map(str, self.args)), " + ".join(map(latex, self.args)))


class FromExponent(Inflow):
    """The inflow whose Laplace exponent is `expr`, in the symbol `s`."""

    typed: sp.Expr = field(0)

    bound = (S,)

    def __new__(cls, expr: Any, s: Any) -> FromExponent:
        return sp.Basic.__new__(cls, checked_transform(expr, s, S, 0), S)

    def phi(self, x: sp.Expr) -> sp.Expr:
        return self.typed.xreplace({S: x})
