"""What a kind of number must supply so that the shared algorithms can run on it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol, TypeVar

import sympy as sp

from symbolic.core.frame import Frame
from symbolic.core.record import Event
from symbolic.core.series import Series, ShortSeries, compose, terms_needed
from symbolic.display.labels import Label
from symbolic.errors import ModelError

T = TypeVar("T")
Displacement = Callable[[Any], Any]
_MOST_CANCELLED_ORDERS = 1024


class Solver(Protocol):
    """Division by one square matrix A."""

    def left(self, rows: Any) -> Any:
        """The x with x A = rows."""

    def right(self, columns: Any) -> Any:
        """The x with A x = columns."""


class Calculus(ABC):
    """An arithmetic, with a memory of what has been computed in it."""

    zero: Any
    one: Any
    infinity: Any
    uses_names = False

    def __init__(self) -> None:
        self.memory: dict[Hashable, Any] = {}
        self.constants = Frame(self, None, None)

    def remember(self, key: Hashable, compute: Callable[[], T]) -> T:
        if key not in self.memory:
            self.memory[key] = compute()
        result: T = self.memory[key]
        return result

    def taylor(self, expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, order: int) -> Series:
        """The expansion at an exact point. It is shorter only where a derivative is infinite."""

        def expand(length: int) -> Any:
            start = Series({0: self.number(point), 1: self.one}, length)
            frame = self.remember(
                ("frame", variable, point, length),
                lambda: Frame(self, variable, self.trim(start), anchor=point),
            )
            return frame(expr)

        return self.expand_to(expand, order)

    def taylor_near(self, expr: sp.Expr, variable: sp.Symbol, point: Any, order: int) -> Series:
        """The expansion at a point that is a number of this arithmetic."""

        def expand(length: int) -> Any:
            return Frame(self, variable, self.trim(Series({0: point, 1: self.one}, length)))(expr)

        return self.expand_to(expand, order)

    def expand_to(self, expand: Callable[[int], Any], order: int) -> Series:
        """Repeat an expansion with more terms for as long as cancellation is what shortens it."""
        length, reached = max(order, 2), None
        while length <= order + _MOST_CANCELLED_ORDERS:
            try:
                series = expand(length)
            except ShortSeries:
                length *= 2
                continue
            if not isinstance(series, Series):
                return Series({0: series}, order)
            if series.order >= order or series.order == reached:
                return self.without_poles(series.truncated(order))
            length, reached = length + order - series.order, series.order
        raise ModelError("an expression divides by something that is identically zero")

    def head(self, value: Any) -> Any:
        """The constant term."""
        return value.terms.get(0, self.zero) if isinstance(value, Series) else value

    def substitute(self, taylor: Callable[[int], Series], value: Any) -> Any:
        """f(value), given f's expansion of any length at the constant term of `value`."""
        series = taylor(terms_needed(value))
        if isinstance(value, Series):
            return compose(series, value)
        return self.head(series) if series.order > 0 else self.infinity

    def name(self, label: Label, value: Any, kind: Any = None) -> Any:
        """Give an intermediate result a name. Only formulas have a use for one."""
        return value

    def collected(self, value: Any) -> Any:
        """The same value, with like terms in the unknowns gathered."""
        return value

    def record(self, event: Event) -> None:  # noqa: B027
        """Note a step that was taken. Only formulas are shown with their steps."""

    def admit(self, source: Any) -> None:  # noqa: B027
        """Take on the conditions of an equation. Numbers meet them as they solve it."""

    def is_nothing(self, value: Any) -> bool:
        """Whether a number is zero, where that must be decided one way or the other."""
        return self.equals(value, sp.S.Zero)

    def allow_order(self, order: int) -> None:  # noqa: B027
        """Refuse a moment that would take too long. Only formulas have such a limit."""

    def removable(self, compute: Callable[[Displacement], T]) -> T:
        """The result of a step that may read 0/0, or meet a repeated eigenvalue.

        `compute` passes its point or matrix through the function that it is given. Balls use that
        to step aside, and take the limit.
        """
        return compute(lambda value: value)

    @abstractmethod
    def number(self, expr: sp.Expr) -> Any:
        """The value of an expression that is constant."""

    @abstractmethod
    def with_value(self, node: sp.Expr, parameter: sp.Symbol, value: Any) -> Any:
        """The value of a node when one of its parameters is this number."""

    @abstractmethod
    def atom(self, expr: sp.Expr) -> Any:
        """The value of a constant that is no sum, product, power, function or node."""

    @abstractmethod
    def function(self, function: Any, *arguments: Any) -> Any:
        """A SymPy function, `Pow` included, at numbers."""

    @abstractmethod
    def function_taylor(self, expr: sp.Expr, frame: Frame) -> Any:
        """A function other than exp and log at a series."""

    @abstractmethod
    def explicit_taylor(self, expr: sp.Expr, frame: Frame) -> Series | None:
        """The expansion of an expression without nodes, with its zero terms known exactly."""

    @abstractmethod
    def trim(self, series: Series) -> Series:
        """Drop leading terms that are certainly zero."""

    @abstractmethod
    def without_poles(self, series: Series) -> Series:
        """Drop the negative powers of a series that is known to have none."""

    @abstractmethod
    def equals(self, value: Any, exact: sp.Expr) -> bool:
        """Whether a number is certainly this one."""

    @abstractmethod
    def matrix(self, rows: Sequence[Sequence[Any]]) -> Any:
        """A matrix with +, *, indexing and `tolist`."""

    @abstractmethod
    def solver(self, matrix: Any) -> Solver: ...

    @abstractmethod
    def eigen(self, matrix: Any, known: sp.Expr | None) -> tuple[list[Any], Any]:
        """Distinct eigenvalues and right eigenvectors. A `known` eigenvalue comes back exact."""

    @abstractmethod
    def method(self, source: Any) -> Any:
        """What solves an equation where formulas and numbers take different ways.

        Each kind of equation says what it asks of its method, such as the boundary vector.
        """

    @abstractmethod
    def require(self, subject: Any) -> None:
        """Raise unless the model behind a quantity is stable and well posed."""

    @abstractmethod
    def special(self, node: sp.Expr, frame: Frame) -> Any:
        """A node that formulas and numbers reach by different methods, such as a quantile."""
