"""The equation x(s) = rhs(s, x(s)) of a branching process, such as a busy period."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.symbol import Str

from symbolic.algebra.tidy import short, unfolded, vanishes
from symbolic.calculus.exact import Exact, is_explicit, limit_at
from symbolic.conditions.facts import Reason
from symbolic.core import inputs
from symbolic.core.arithmetic import Calculus
from symbolic.core.derivative import derivative_at
from symbolic.core.formulas import formula
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.record import Action, Event
from symbolic.core.series import Series
from symbolic.core.sources import named_coefficient, solution_name
from symbolic.core.structures import Argument, field, symbols_in
from symbolic.display.labels import Label, equality, written
from symbolic.equations.base import ScalarEquation, argument_for
from symbolic.equations.linear.existence import require_solvable
from symbolic.equations.tied import by_derivatives
from symbolic.errors import ModelError, UnstableQueueError
from symbolic.variables.moment_recursion import ORDER, MomentRecursion


class Slot(Node):
    """A second variable. It counts as a function of the first, and a frame is given its value."""

    variable: Argument = field(0)

    @property
    def label(self) -> Label:
        return Label("x", "x")

    def value(self, frame: Frame) -> Any:
        raise ModelError("the unknown of a fixed-point equation has no value outside the equation")


def holding(frame: Frame, value: Any) -> Frame:
    """A frame of the same kind and at the same point, with a value in its slot."""
    inner = copy.copy(frame)
    inner.known, inner.anchor = {frame.variable: frame.value, Slot(frame.variable): value}, None
    return inner


class AtRegularPoint(Frame):
    """For series that start at the regular point, with 1 in the slot.

    A sum such as s + λ − λx starts at exactly 0 there. Rounding would hide that from the laws.
    """

    @classmethod
    def of(cls, calculus: Calculus, variable: Argument, step: Any, slot: Series) -> Frame:
        start = Series({0: calculus.number(variable.regular_point), 1: step}, slot.order)
        return holding(cls(calculus, variable, calculus.trim(start)), slot)

    def compute(self, expr: sp.Expr) -> Any:
        result = super().compute(expr)
        if not (expr.is_Add and isinstance(result, Series) and result.valuation == 0):
            return result
        if not (start := _start(expr, self.variable)).is_Rational:
            return result
        terms = {**result.terms, 0: self.calculus.number(start)}
        return self.calculus.trim(Series(terms, result.order))


@lru_cache(maxsize=1024)
def _start(expr: sp.Expr, variable: Argument) -> sp.Expr:
    return limit_at(expr.xreplace({Slot(variable): sp.S.One}), variable, variable.regular_point)


class FixedPointEquation(ScalarEquation):
    """The transform x with x = rhs, where `rhs` is an expression in `variable` and in `x`.

    `kind` is 'lst' or 'pgf'. Of the solutions, x is the one that is a distribution's transform: it
    is 1 at the regular point, and iterating rhs converges to it. So the slope of rhs in x, which
    is the load, must be below 1 there.

    >>> from symbolic import Exponential
    >>> s, x = sp.symbols("s x")
    >>> busy = FixedPointEquation(s, x, Exponential(3).transform(s + 1 - x), kind="lst")
    >>> busy.random_variable().mean().doit()
    1/2
    """

    proved = False
    """Whether rhs is known to map the unit disk into itself, for each point of the region."""

    rhs: sp.Expr = field(1)
    name: Str = field(2)

    def __new__(
        cls, variable: Any, x: Any, rhs: Any = None, *, kind: Any = None
    ) -> FixedPointEquation:
        if isinstance(variable, Argument):
            return sp.Basic.__new__(cls, variable, x, Str(str(rhs)))
        argument, unknown = argument_for(kind), inputs.symbol(x, "x")
        if unknown == variable:
            raise ModelError(f"the variable and the unknown must differ, but both are {x}")
        body = formula(rhs, "rhs", variable, argument)
        if not {argument, unknown} <= symbols_in(body):
            raise ModelError(f"rhs must depend on both {variable} and {x}, but is {rhs}")
        body = _with_plain_functions(body, unknown, argument).xreplace({unknown: Slot(argument)})
        if not vanishes((start := _start(body, argument)) - 1):
            raise ModelError(
                f"rhs must be 1 at {variable} = {argument.regular_point} and {x} = 1, but is "
                f"{start}; check it, and that kind is right"
            )
        return cls(argument, body, unknown.name)

    @property
    def slot(self) -> Slot:
        return Slot(self.variable)

    @cached_property
    def load(self) -> sp.Expr:
        """The slope of rhs in x at the regular point."""
        return unfolded(self.slope(Exact()), short)

    def slope(self, calculus: Calculus) -> Any:
        one = calculus.one
        series = calculus.expand_to(partial(self._at, calculus, calculus.zero, {0: one, 1: one}), 2)
        if series.order < 2:
            raise UnstableQueueError("the load is infinite: a law in rhs has no finite mean")
        return series.terms.get(1, calculus.zero)

    def _at(self, calculus: Calculus, step: Any, terms: dict[int, Any], length: int) -> Any:
        slot = Series(terms, length).truncated(length)
        return AtRegularPoint.of(calculus, self.variable, step, slot)(self.rhs)

    def state_conditions(self, calculus: Exact) -> None:
        slope = self.slope(calculus)
        calculus.conditions.assume(1 - slope, Reason.STABILITY)
        if not self.proved:
            calculus.conditions.assume(1 + slope, Reason.CONVERGENCE)
            require_solvable(calculus, self)

    def exact_method(self, calculus: Exact) -> Formulas:
        """A method has `at(frame)`, and `slack`, which is 1 less the load and is positive."""
        return Formulas(calculus, self)

    def expansion(self, calculus: Calculus, order: int) -> Series:
        """Order k of rhs is the load times order k of x, plus what the lower orders give."""
        calculus.record(Event(Action.EXPANDED, self, order))
        slack, name = calculus.method(self).slack, solution_name(self)
        terms = calculus.remember(("series", self), lambda: {0: calculus.one})
        for k in range(len(terms), order):
            known = calculus.expand_to(partial(self._at, calculus, calculus.one, terms), k + 1)
            if known.order <= k:
                break
            value = known.terms.get(k, calculus.zero) / slack
            terms[k] = named_coefficient(calculus, name, self.variable, k, value)
        return Series(terms, len(terms)).truncated(order)

    @property
    def written_out(self) -> sp.Expr:
        return self.rhs.xreplace({self.slot: self.total(self.variable)})

    @property
    def rule(self) -> Label:
        return written(
            r"(1 - \rho)\,#0^{(r)}(#1) = \left[f(#2, #0_{r-1}(#2))\right]^{(r)}(#1)",
            solution_name(self),
            self.variable.regular_point,
            self.variable,
        )

    @property
    def rule_key(self) -> list[Label]:
        variable, name = self.variable, solution_name(self)
        return [
            equality(written(f"f({variable}, x)"), self.rhs),
            written(rf"\rho = f_x({variable.regular_point}, 1)"),
            written(r"#0_{r-1}\text{ is the Taylor polynomial of degree }r - 1", name),
        ]

    def recursion(self) -> MomentRecursion:
        variable, point = self.variable, self.variable.regular_point
        sides = (self.total(variable), self.written_out)
        rule = sp.Eq(*(derivative_at(x, variable, point, ORDER) for x in sides), evaluate=False)
        return MomentRecursion((self.rule, *self.rule_key), lambda: [rule])

    @property
    def label(self) -> Label:
        return equality(self.total(self.variable), self.written_out)


class BranchingEquation(FixedPointEquation):
    """A built-in equation, whose rhs is a joint transform."""

    proved = True

    @classmethod
    def of(cls, variable: Argument, rhs: Callable[[sp.Expr], sp.Expr], name: str) -> Any:
        x = sp.Dummy()
        body = _with_plain_functions(rhs(x), x, variable)
        return cls(variable, body.xreplace({x: Slot(variable)}), name)


def _with_plain_functions(body: sp.Expr, x: sp.Symbol, variable: Argument) -> sp.Expr:
    """A frame expands a special function in its own variable only, so each becomes a curve."""

    def is_special(part: sp.Basic) -> bool:
        is_function = isinstance(part, sp.Function) and x in symbols_in(part)
        return is_function and not isinstance(part, sp.exp | sp.log | AppliedUndef)

    def as_curve(part: sp.Function) -> sp.Expr:
        varying = [arg for arg in part.args if not symbols_in(arg).isdisjoint((x, variable))]
        if len(varying) > 1 or not isinstance(varying[0], sp.Expr):
            raise ModelError(f"rhs must be analytic, with one varying argument in {part.func}")
        inner = part.func(*(variable if arg is varying[0] else arg for arg in part.args))
        return derivative_at(inner, variable, varying[0], 0)

    return body.replace(is_special, as_curve)


class Formulas:
    def __init__(self, calculus: Exact, equation: FixedPointEquation) -> None:
        self.calculus, self.equation = calculus, equation
        self.slack = 1 - equation.slope(calculus)
        self.root = _explicit_root(equation)
        calculus.record(Event(Action.FIXED, equation, self))

    def at(self, frame: Frame) -> Any:
        if self.root is None:
            return by_derivatives(self.calculus, self.equation, frame)
        return frame(self.root)


def _explicit_root(equation: FixedPointEquation) -> sp.Expr | None:
    """Of a linear equation, or of a quadratic one whose square root has no cut in the region."""
    x, variable = sp.Dummy(), equation.variable
    rhs = equation.rhs.xreplace({equation.slot: x})
    if not (is_explicit(rhs) and rhs.is_rational_function(x, variable)):
        return None
    top, bottom = sp.fraction(sp.cancel(rhs))
    scale = bottom.xreplace({x: 1, variable: variable.regular_point})
    *others, b, c = sp.Poly(top - x * bottom, x).all_coeffs()
    if not others:
        return sp.cancel(-c / b)
    a = others[0]
    is_simple = not b.has(variable) or not (a * c).has(variable)
    if len(others) > 1 or not is_simple or max(sp.degree(y, variable) for y in (a * c, b)) > 1:
        return None
    # At the root, 2ax + b is the denominator times (load − 1), so its sign is known.
    sign = 1 if scale.is_positive else -1 if scale.is_negative else None
    return None if sign is None else (-b - sign * sp.sqrt(b**2 - 4 * a * c)) / (2 * a)
