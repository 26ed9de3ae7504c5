"""The equation x(s) = K(s) x(g(s)), with g a contraction."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.calculus.arithmetic import Calculus
from symbolic.calculus.derivative import derivative_at
from symbolic.calculus.frame import Frame
from symbolic.calculus.series import Series, compose
from symbolic.equations.solution import Equation, argument_for, named_coefficient
from symbolic.errors import ModelError
from symbolic.formulas import formula
from symbolic.nodes import Argument, Label
from symbolic.printing import latex

if TYPE_CHECKING:
    from symbolic.equations.moment_recursion import MomentRecursion


class IterationEquation(Equation):
    """x(s) = K(s) x(g(s)), with x = 1 at the regular point.

    `kind` is 'lst' or 'pgf'. The iterates of g must converge to a fixed point where K = 1, so that
    x is proportional to the infinite product of K(s), K(g(s)), K(g(g(s))), …

    >>> import sympy as sp
    >>> s = sp.Symbol("s")
    >>> halving = IterationEquation(s, K=1 / (1 + s), g=s / 2, kind="lst")
    >>> halving.random_variable().mean().doit()
    2
    """

    proved = False

    def __new__(
        cls, variable: Any, K: Any, g: Any, name: Any = "x", *, kind: Any = None
    ) -> IterationEquation:
        if not isinstance(variable, Argument):
            argument = argument_for(kind)
            K, g = (formula(x, key, variable, argument) for x, key in ((K, "K"), (g, "g")))
            variable = argument
        return sp.Basic.__new__(cls, variable, K, g, Str(str(name)))

    @property
    def K(self) -> sp.Expr:
        return self.args[1]

    @property
    def g(self) -> sp.Expr:
        return self.args[2]

    @property
    def size(self) -> int:
        return 1

    @property
    def letter(self) -> str:
        return str(self.args[3].name)

    @cached_property
    def first_image(self) -> sp.Expr:
        """g at the regular point."""
        from symbolic.closed_forms.exact import limit_at

        return limit_at(self.g, self.variable, self.variable.regular_point)

    def recursion(self) -> MomentRecursion:
        from symbolic.equations.moment_recursion import iteration_recursion

        return iteration_recursion(self)

    def values(self, frame: Frame) -> list[Any]:
        calculus = frame.calculus
        if calculus.equals(calculus.head(frame.value), self.variable.regular_point):
            return [calculus.substitute(lambda n: self.expansion(calculus, n), frame.value)]
        return [calculus.iterate(self, frame)]

    def expansion(self, calculus: Calculus, order: int) -> Series:
        """x at the regular point, from its derivatives at that point's image under g."""
        variable, point = self.variable, self.variable.regular_point
        factor, inner = (calculus.taylor(f, variable, point, order) for f in (self.K, self.g))
        if (image := self.first_image) == point:
            return at_fixed_point(calculus, factor, inner)
        if calculus.is_nothing(calculus.head(factor)):
            raise ModelError("K is 0 at the regular point, so x cannot be 1 there")
        outer = calculus.taylor_near(self.total(variable), variable, calculus.number(image), order)
        # x = 1 at the regular point gives the value at its image exactly.
        outer = Series({**outer.terms, 0: calculus.one / factor.terms[0]}, outer.order)
        result = self.with_names(calculus, Label("K", "K"), factor) * compose(outer, inner)
        result.terms[0] = calculus.one
        return self.with_names(calculus, self.total(variable).function_label, result)

    def with_names(self, calculus: Calculus, function: Label, series: Series) -> Series:
        terms = {
            k: named_coefficient(calculus, function, self.variable, k, c) if k else c
            for k, c in series.terms.items()
        }
        return Series(terms, series.order)

    def derivative(self, point: sp.Expr, order: int) -> sp.Expr:
        if order == 0:
            return self.total(point)
        return derivative_at(self.total(self.variable), self.variable, point, order)

    @property
    def label(self) -> Label:
        left, right = self.total(self.variable), self.total(self.g)
        factor = rf"\left({latex(self.K)}\right)" if self.K.is_Add else latex(self.K)
        return Label(f"{left} = ({self.K})*{right}", rf"{latex(left)} = {factor}\,{latex(right)}")


class ProvedIteration(IterationEquation):
    """A built-in iteration, whose solution is known to be a probability distribution."""

    proved = True


def at_fixed_point(calculus: Calculus, factor: Series, inner: Series) -> Series:
    """The series with constant term 1 that solves x = K·x(g) where g has its fixed point."""
    order = min(factor.order, inner.order)
    step = inner.positive_part()
    slope = step.terms.get(1, calculus.zero)
    terms, share = {0: calculus.one}, factor.truncated(order)
    known = share
    for k in range(1, order):
        terms[k] = known.terms.get(k, calculus.zero) / (calculus.one - slope**k)
        share = (share * step).truncated(order)
        known = known + share * terms[k]
    return Series(terms, order)
