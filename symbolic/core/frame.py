"""Evaluate expressions with one variable bound to a number or to a series."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable
from functools import reduce
from typing import TYPE_CHECKING, Any

import sympy as sp

from symbolic.core import budget
from symbolic.core.series import Series, divide, power, solve_first_order
from symbolic.core.structures import Argument, Part, symbols_in

if TYPE_CHECKING:
    from symbolic.core.arithmetic import Calculus


class BranchPoint(ArithmeticError):
    """A root or a logarithm of a series that starts at zero."""


class ParameterSeries(ArithmeticError):
    """A series was asked for in a parameter of a model, and not in a transform's argument."""


class Frame:
    """The values of subexpressions at `variable` = `value`.

    `anchor` is set when `value` is exactly that point plus ε.
    """

    def __init__(
        self,
        calculus: Calculus,
        variable: sp.Symbol | None,
        value: Any,
        anchor: sp.Expr | None = None,
    ) -> None:
        self.calculus = calculus
        self.variable = variable
        self.value = value
        self.anchor = anchor
        self.known: dict[Hashable, Any] = {variable: value}

    def __call__(self, expr: sp.Expr) -> Any:
        if expr.is_Rational:
            return self.calculus.atom(expr)
        result = self.known.get(expr)
        if result is None:
            if self.variable is not None and self.variable not in symbols_in(expr):
                result = self.calculus.number(expr)
            elif self.anchor is not None:
                result = self.calculus.explicit_taylor(expr, self)
            if result is None:
                result = self.compute(expr)
            self.known[expr] = result
        return result

    def shared(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Work that several nodes need, such as the whole vector of which each is one entry."""
        if key not in self.known:
            self.known[key] = compute()
        return self.known[key]

    def enter(self, variable: sp.Symbol, argument: sp.Expr) -> Frame:
        """The frame in which a function of `variable` gives its value at `argument`."""
        if variable == argument == self.variable:
            return self
        anchor = self.anchor if argument == self.variable else None
        return self.spawn(variable, self(argument), anchor)

    def spawn(self, variable: sp.Symbol, value: Any, anchor: sp.Expr | None = None) -> Frame:
        return Frame(self.calculus, variable, value, anchor)

    def apply(self, function: Callable[[Frame], Any], variable: Argument, argument: sp.Expr) -> Any:
        """A transform at an argument. At a single point, its singularity may be removable."""
        inner = self.enter(variable, argument)
        if self.variable is not None:
            return function(inner)
        return self.calculus.removable(
            lambda move: function(self.spawn(variable, move(inner.value)))
        )

    def depends_on(self, structure: sp.Basic) -> bool:
        return self.variable in symbols_in(structure)

    def with_parameter(self, node: sp.Expr) -> Any:
        """A node whose model, and not only its argument, depends on the variable."""
        if isinstance(self.value, Series) or self.variable is None:
            raise ParameterSeries
        return self.calculus.with_value(node, self.variable, self.value)

    def compute(self, expr: sp.Expr) -> Any:
        budget.checkpoint()
        if expr.is_Add:
            result = reduce(operator.add, map(self, expr.args))
            return self.calculus.trim(result) if isinstance(result, Series) else result
        if expr.is_Mul:
            return reduce(operator.mul, map(self, expr.args))
        if expr.is_Pow:
            return self.raised(self(expr.base), expr.exp)
        if isinstance(expr, Part):
            return expr.value(self)
        if isinstance(expr, sp.exp):
            return self.exponential(expr.args[0])
        if isinstance(expr, sp.log):
            return self.logarithm(self(expr.args[0]))
        if isinstance(expr, sp.Function) and all(isinstance(x, sp.Expr) for x in expr.args):
            arguments = [self(x) for x in expr.args]
            if any(isinstance(x, Series) for x in arguments):
                return self.calculus.function_taylor(expr, self)
            return self.calculus.function(expr.func, *arguments)
        if self.variable is None:
            return self.calculus.atom(expr)
        return self.calculus.function_taylor(expr, self)

    def reciprocal(self, value: Any) -> Any:
        return divide(self.calculus.one, value, lambda lead: lambda c: c / lead)

    def raised(self, base: Any, exponent: sp.Expr) -> Any:
        calculus, amount = self.calculus, self(exponent)
        if isinstance(amount, Series):
            return self.exp(self.logarithm(base) * amount)
        if not isinstance(base, Series):
            return calculus.function(sp.Pow, base, exponent.p if exponent.is_Integer else amount)
        if exponent.is_Integer:
            return power(base if exponent > 0 else self.reciprocal(base), abs(exponent.p))
        if base.valuation != 0 or not base.terms:
            raise BranchPoint
        start = calculus.function(sp.Pow, base.terms[0], amount)
        return solve_first_order(start, base, lambda j, rest: amount * j - rest, base.terms[0])

    def exponential(self, exponent: sp.Expr) -> Any:
        return self.exp(self(exponent))

    def exp(self, value: Any) -> Any:
        if not isinstance(value, Series):
            return self.calculus.function(sp.exp, value)
        value = self.calculus.without_poles(value)
        start = self.calculus.function(sp.exp, self.calculus.head(value))
        return solve_first_order(start, value, lambda j, _: j)

    def logarithm(self, value: Any) -> Any:
        if not isinstance(value, Series):
            return self.calculus.function(sp.log, value)
        if value.valuation != 0 or not value.terms:
            raise BranchPoint
        slope = Series({k: c * k for k, c in value.terms.items() if k}, value.order)
        ratio = slope * self.reciprocal(value)
        terms = {k: c / k for k, c in ratio.terms.items()}
        return self.calculus.trim(
            Series({0: self.calculus.function(sp.log, value.terms[0]), **terms}, ratio.order)
        )
