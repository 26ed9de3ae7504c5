"""Lazy references to what a model derives, so that a quantity holds only the model itself."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, TypeVar

import sympy as sp
from sympy.core.symbol import Str

from symbolic.core.arithmetic import Calculus
from symbolic.core.frame import Frame, ParameterSeries
from symbolic.core.structures import Argument, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.variables.quantities import Quantity
from symbolic.variables.random_variable import NO_EVENT, RandomVariable

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Transforms:
    """What a model says of one of its random variables."""

    total: sp.Expr
    parts: Sequence[sp.Expr] = ()
    mean: sp.Expr | None = None
    rests_on: str | None = None
    """A known result that the transform takes for granted, for `derive` to name."""

    @classmethod
    def by_state(cls, parts: Sequence[sp.Expr], mean: sp.Expr | None = None) -> Transforms:
        return cls(sp.Add(*parts), parts, mean)


@dataclass(frozen=True)
class Declaration:
    text: str
    tex: str
    argument: Argument | None
    steady: bool

    def label(self, parameters: Sequence[sp.Basic]) -> Label:
        """#0, #1, … stand for the parameters, and @0, @1, … for them as states, from 1."""
        text, tex = self.text, self.tex
        for i, parameter in enumerate(parameters):
            if f"@{i}" in text:
                text, tex = (x.replace(f"@{i}", str(parameter + 1)) for x in (text, tex))
            text, tex = (
                text.replace(f"#{i}", str(parameter)),
                tex.replace(f"#{i}", latex(parameter)),
            )
        return Label(text.replace(" + 0)", ")"), tex.replace(" + 0)", ")"))


def declares(
    text: str, tex: str | None = None, argument: Argument | None = None, *, steady: bool = True
) -> Callable[[F], F]:
    """Mark the method `_name` that derives a measure, or with no `argument` a plain number.

    `steady` says that it exists only if the model is stable.
    """

    def mark(method: F) -> F:
        method.declaration = Declaration(text, tex or text, argument, steady)  # type: ignore[attr-defined]
        return method

    return mark


class _Reference:
    """`args` are the model, the name of its method and that method's parameters."""

    args: tuple[Any, ...]

    model: Any = field(0)
    _name: Str = field(1)

    @property
    def name(self) -> str:
        return str(self._name.name)

    @property
    def parameters(self) -> tuple[Any, ...]:
        return self.args[2:]

    @property
    def declaration(self) -> Declaration:
        declaration: Declaration = getattr(self.model, f"_{self.name}").declaration
        return declaration

    @property
    def origin(self) -> Any:
        # A view of a model, such as its departures from a given start, says what must be stable.
        return getattr(self.model, "steady_model", self.model) if self.declaration.steady else None


@lru_cache(maxsize=64)
def _derive(model: Any, name: Str, *parameters: sp.Basic) -> Any:
    return getattr(model, f"_{name.name}")(*parameters)


class Measure(_Reference, RandomVariable):
    """A random variable of a model."""

    def __new__(cls, model: Any, name: Any, *parameters: Any) -> Measure:
        return sp.Basic.__new__(cls, model, Str(str(name)), *map(sp.S, parameters))

    @cached_property
    def transforms(self) -> Transforms:
        transforms: Transforms = _derive(*self.args)
        return transforms

    @property
    def argument(self) -> Argument:
        assert self.declaration.argument is not None
        return self.declaration.argument

    @property
    def expression(self) -> sp.Expr:
        return self.transforms.total

    @property
    def parts(self) -> Sequence[sp.Expr]:
        return self.transforms.parts

    @property
    def known_mean(self) -> sp.Expr | None:
        return self.transforms.mean

    @property
    def notation(self) -> tuple[Label, Label]:
        return self.declaration.label(self.parameters), NO_EVENT


class Characteristic(_Reference, Quantity):
    """A number of a model, such as its load."""

    def __new__(cls, model: Any, name: Any, *parameters: Any) -> Characteristic:
        return sp.Expr.__new__(cls, model, Str(str(name)), *map(sp.S, parameters))

    @property
    def subject(self) -> Any:
        return self

    @cached_property
    def definition(self) -> sp.Expr:
        return sp.S(_derive(*self.args))

    @property
    def label(self) -> Label:
        label = self.declaration.label(self.parameters)
        return self.model.qualified(label) if hasattr(self.model, "qualified") else label

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self) and not frame.depends_on(self.model):
            frame.calculus.require(self)
            try:
                return frame(self.definition)
            except ParameterSeries:
                pass
        return super().value(frame)

    def compute(self, calculus: Calculus) -> Any:
        return calculus.number(self.definition)
