"""E[·], Var(·) and P(·) of random variables, and the derivatives of their transforms."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import nodes_in
from symbolic.core import limits
from symbolic.core.derivative import derivative_at
from symbolic.core.open_laws import OpenLaw
from symbolic.core.structures import Z
from symbolic.errors import ModelError
from symbolic.laws.inflows import Inflow
from symbolic.variables.random_variable import RandomVariable


class Drawn:
    """The random variables inside one E[·], each with the symbol that stands for it there."""

    def __init__(self) -> None:
        self.symbols: dict[RandomVariable, sp.Dummy] = {}
        self.restrict: Callable[[RandomVariable], RandomVariable] = lambda variable: variable

    def symbol(self, variable: RandomVariable) -> sp.Dummy:
        return self.symbols.setdefault(variable, sp.Dummy(str(variable), real=True))

    def only(self, expr: sp.Basic) -> tuple[RandomVariable, sp.Dummy]:
        found = [(variable, x) for variable, x in self.symbols.items() if expr.has(x)]
        if len(found) != 1:
            raise ModelError(
                "this needs exactly one random variable; give a joint quantity its value in names"
            )
        return self.restrict(found[0][0]), found[0][1]

    def expectation(self, expr: sp.Expr) -> sp.Expr:
        """Of a sum of polynomials and exponentials, each in one variable."""
        if not expr.has(*self.symbols.values()):
            raise ModelError("there is no random variable in this expectation")
        if sum(expr.has(x) for x in self.symbols.values()) > 1 and expr.is_Add:
            return sp.Add(*map(self.expectation, expr.args))
        variable, x = self.only(expr)
        if expr.is_polynomial(x):
            return _of_polynomial(variable, expr, x)
        factor, rest = expr.as_independent(x, as_Add=False)
        base, exponent = rest.as_base_exp()
        slope = exponent.diff(x)
        if base.has(x) or slope.has(x):
            raise ModelError("only moments and transforms can be read as expectations")
        at = base**slope if variable.argument == Z else -slope * sp.log(base)
        return factor * base ** exponent.xreplace({x: 0}) * variable.transform(at)

    def variance(self, expr: sp.Expr) -> sp.Expr:
        variable, x = self.only(expr)
        if not (slope := expr.diff(x)).has(x):
            return slope**2 * variable.variance()
        return self.expectation(expr**2) - self.expectation(expr) ** 2

    def probability(self, left: sp.Expr, operator: str, right: sp.Expr) -> sp.Expr:
        variable, x = self.only(sp.Tuple(left, right))
        if right == x:
            left, right, operator = right, left, operator.translate(str.maketrans("<>", "><"))
        if left != x or right.has(x):
            raise ModelError("a probability must compare a random variable with a number")
        if variable.argument == Z and operator in ("<", ">="):
            right, operator = sp.ceiling(right) - 1, {"<": "<=", ">=": ">"}[operator]
        if operator == "==" and variable.argument == Z:
            return variable.pmf(right)
        if operator == "<=" or (operator == "==" and right == 0):
            return variable.cdf(right)
        if operator == ">":
            return variable.sf(right)
        raise ModelError("for a time, which may have atoms, write P(X ≤ x), P(X > x) or P(X = 0)")


def _of_polynomial(variable: RandomVariable, expr: sp.Expr, x: sp.Dummy) -> sp.Expr:
    if _degree(expr, x) > limits.MOMENT_ORDER:
        raise ModelError(f"this moment is past the limit of order {limits.MOMENT_ORDER}")
    polynomial = sp.Poly(expr, x)
    order = polynomial.degree()
    if variable.argument == Z and order > 1 and polynomial == sp.ff(sp.Poly(x), order):
        return variable.factorial_moment(order)
    return sp.Add(*(c * variable.moment(k) for (k,), c in polynomial.terms()))


def _degree(expr: sp.Expr, x: sp.Dummy) -> int:
    """A bound that takes no expansion."""
    if not expr.has(x) or expr == x:
        return int(expr == x)
    if expr.is_Pow:
        return _degree(expr.base, x) * int(expr.exp)
    degrees = [_degree(part, x) for part in expr.args]
    return sum(degrees) if expr.is_Mul else max(degrees)


def transform_of(variable: RandomVariable) -> Callable[[sp.Expr], sp.Expr]:
    """What a variable's name means before a bracket. An inflow is known by its exponent."""
    return variable.exponent if isinstance(variable, Inflow) else variable.transform


def derivative(meaning: Any, order: int, at: sp.Expr) -> sp.Expr:
    """Of a random variable's transform, or of a `Function`."""
    is_variable = isinstance(meaning, RandomVariable)
    function = transform_of(meaning) if is_variable else meaning.apply
    if order == 0:
        return function(at)
    if order > limits.MOMENT_ORDER:
        raise ModelError(f"this derivative is past the limit of order {limits.MOMENT_ORDER}")
    if is_variable and at == meaning.argument.regular_point:
        if isinstance(meaning, OpenLaw):
            return meaning.derivative(order)
        if meaning.argument == Z:
            return meaning.factorial_moment(order)
        if not isinstance(meaning, Inflow):
            return (-1) ** order * meaning.moment(order)
    x = sp.Dummy("x")
    body = function(x)
    if isinstance(meaning, OpenLaw):
        return sp.Subs(body.diff(x, order), x, at)
    sources = [getattr(node, "source", None) for node in nodes_in(body)]
    argument = meaning.argument if is_variable else next((y.variable for y in sources if y), x)
    return derivative_at(body.xreplace({x: argument}), argument, at, order)
