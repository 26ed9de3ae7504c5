"""What every queue has."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import wraps
from typing import Any, ClassVar, TypeVar, cast

import sympy as sp

from symbolic.core import inputs
from symbolic.core.structures import Structure
from symbolic.display.labels import Label
from symbolic.display.printing import grid, latex, text
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw, require_law
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.random_variable import RandomVariable

F = TypeVar("F", bound=Callable[..., Any])

_MOST_SHOWN = 6

LITTLE = "Little's law"


class Queue(Structure):
    """A queue. An unstable one can be built, but has no steady-state quantities."""

    parameters: ClassVar[tuple[str, ...]]
    epochs: ClassVar[tuple[str, ...]] = ("arbitrary", "departure")

    def load(self) -> sp.Expr:
        """The load, which is below 1 exactly when the queue is stable."""
        return Characteristic(self, "load")

    def queue_length(self, at: str = "arbitrary") -> RandomVariable:
        """The number in the system at an 'arbitrary' time, or just after a 'departure'."""
        if not isinstance(at, str) or at not in self.epochs:
            choices = ", ".join(map(repr, self.epochs))
            raise ModelError(f"at must be one of {choices}, not {inputs.show(at)}")
        return Measure(self, f"length_at_{at}")

    @property
    def label(self) -> Label:
        name = type(self).__name__
        pairs = [(key, _summary(x)) for key, x in zip(self.parameters, self.args, strict=True)]
        plain = ", ".join(f"{key}={shown.text}" for key, shown in pairs)
        rows = r" \\ ".join(
            rf"\text{{{key.replace('_', ' ')}}} &= {shown.latex}" for key, shown in pairs
        )
        return Label(
            f"{name}({plain})",
            rf"\text{{{name}}}\left(\begin{{aligned}}{rows}\end{{aligned}}\right)",
        )


def _summary(value: Any) -> Label:
    if not isinstance(value, sp.Tuple):
        return Label(text(value), latex(value))
    if len(value) > _MOST_SHOWN:
        return Label(f"<{len(value)} entries>", rf"\left[{len(value)}\text{{ entries}}\right]")
    if not any(isinstance(item, sp.Tuple) for item in value):
        shown = r",\ ".join(map(latex, value))
        return Label(str(list(value)), rf"\left[{shown}\right]")
    if isinstance(value[0], sp.Tuple) and value[0][0].is_Integer:
        rows = [[f"{level}:", *map(latex, pair)] for level, pair in value]
        return Label(str({level: tuple(pair) for level, pair in value}), grid(rows))
    table = [list(row) if isinstance(row, sp.Tuple) else [row] * len(value) for row in value]
    return Label(str(table), grid([list(map(latex, row)) for row in table]))


class ServesSingly(Queue):
    """A queue whose customers are served one at a time, in order of arrival."""

    def waiting_time(self) -> RandomVariable:
        """From a customer's arrival to the start of its service."""
        return Measure(self, "waiting_time")

    def sojourn_time(self) -> RandomVariable:
        """From a customer's arrival to its departure."""
        return Measure(self, "sojourn_time")

    def service_time(self) -> RandomVariable:
        """The service time of a customer in steady state."""
        return Measure(self, "service_time")


def points_to_single_server(constructor: F) -> F:
    """Arguments of the wrong shape often mean a textbook queue, so the error says where that is."""

    @wraps(constructor)
    def build(*args: Any, **keywords: Any) -> Any:
        try:
            return constructor(*args, **keywords)
        except inputs.ShapeError as error:
            raise ModelError(
                f"{error}. For a queue that is given by two laws or MAPs, such as D/M/1, PH/PH/1, "
                "BMAP/G/1 or MAP/MAP/1, use SingleServerQueue(arrivals, service)"
            ) from None

    return cast(F, build)


def laws_by_state(service: Any, size: int) -> list[TimeLaw]:
    """One law for all states, or one for each."""
    if not inputs.is_sequence(service):
        return [require_law(service, TimeLaw, "service")] * size
    laws = inputs.sequence(service, "service", size)
    return [require_law(law, TimeLaw, f"service: entry {i}") for i, law in enumerate(laws)]


def dot(left: Sequence[Any], right: Sequence[Any]) -> sp.Expr:
    return sp.Add(*products(left, right))


def products(left: Sequence[Any], right: Sequence[Any]) -> list[sp.Expr]:
    return [a * b for a, b in zip(left, right, strict=True)]
