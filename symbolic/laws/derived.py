"""A random variable, such as a busy period, in the place of a law."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core.structures import Argument, Z, field
from symbolic.display.labels import Label
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw
from symbolic.variables.quantities import Transform
from symbolic.variables.random_variable import Joint, RandomVariable


class Spelled(RandomVariable):
    """A variable with its transform among its `args`, where a walk finds its delays and laws."""

    variable: RandomVariable = field(0)
    expression: sp.Expr = field(1)

    def __new__(cls, variable: RandomVariable, *_: Any) -> Spelled:
        return sp.Basic.__new__(cls, variable, variable.expression)

    @property
    def argument(self) -> Argument:
        return self.variable.argument

    @property
    def bound(self) -> tuple[sp.Symbol, ...]:  # type: ignore[override]
        return (self.argument,)

    @property
    def origin(self) -> Any:
        return self.variable.origin

    @property
    def notation(self) -> tuple[Label, Label]:
        return self.variable.notation


class LawOf(Law):
    """Independent copies of a variable. Its moments are quantities, and keep its conditions."""

    variable: RandomVariable = field(0)

    def __new__(cls, variable: RandomVariable) -> Any:
        if isinstance(variable, Law):
            return variable
        if isinstance(variable, Joint):
            raise ModelError(f"{variable} is only part of a distribution; use given(j) as a law")
        return sp.Basic.__new__(LawOfCount if variable.argument == Z else LawOfTime, variable)

    def formula(self, x: sp.Expr) -> sp.Expr:
        return Transform(Spelled(self.variable), x)

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        return self.variable.moment(k)

    def variance(self) -> sp.Expr:
        return self.variable.variance()

    @property
    def label(self) -> Label:
        return self.variable.label


class LawOfTime(LawOf, TimeLaw):
    pass


class LawOfCount(LawOf, CountLaw):
    def factorial_moment(self, k: Any) -> sp.Expr:
        return self.variable.factorial_moment(k)
