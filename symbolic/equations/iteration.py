"""The equation x(s) = K(s) x(g(s)), with g a contraction."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp
from sympy.core.symbol import Str

from symbolic.algebra.tidy import vanishes
from symbolic.calculus.exact import Exact, limit_at
from symbolic.conditions.facts import Reason
from symbolic.core import inputs
from symbolic.core.arithmetic import Calculus
from symbolic.core.derivative import derivative_at
from symbolic.core.formulas import formula
from symbolic.core.frame import Frame
from symbolic.core.record import Action, Event
from symbolic.core.series import Series, compose
from symbolic.core.sources import named_coefficient, solution_name
from symbolic.core.structures import Argument, field
from symbolic.display.labels import Label, equality, written
from symbolic.display.printing import latex
from symbolic.equations import tied_statement
from symbolic.equations.base import ScalarEquation, argument_for
from symbolic.equations.linear.existence import require_solvable
from symbolic.equations.tied import TiedIteration, at_fixed_point, require_contraction
from symbolic.errors import ModelError
from symbolic.variables.moment_recursion import INDEX, ORDER, MomentRecursion


class IterationEquation(ScalarEquation):
    """x(s) = K(s) x(g(s)), with x = 1 at the regular point.

    `kind` is 'lst' or 'pgf'. The iterates of g must converge to a fixed point where K = 1, so that
    x is proportional to the infinite product of K(s), K(g(s)), K(g(g(s))), …

    More generally x(s) = Σ K_m(s) x(g_m(s)) + u·R(s) + source(s), with lists `K` and `g`, and an
    entry of `R` for each unknown in u. Each g must then keep the regular point fixed. The unknowns
    make x analytic at the poles of K and R. `conditions(x, u)` gives further linear equations, in
    u, in values `x(point)` and in coefficients `x.coefficient(k)`.

    >>> import sympy as sp
    >>> s = sp.Symbol("s")
    >>> halving = IterationEquation(s, K=1 / (1 + s), g=s / 2, kind="lst")
    >>> halving.random_variable().mean().doit()
    2
    """

    proved = False

    def __new__(
        cls,
        variable: Any,
        K: Any,
        g: Any,
        name: Any = "x",
        *,
        kind: Any = None,
        R: Any = None,
        source: Any = None,
        conditions: Any = None,
    ) -> IterationEquation | TiedIteration:
        if not isinstance(variable, Argument):
            argument = argument_for(kind)
            if any(map(inputs.is_sequence, (K, g))) or any(
                x is not None for x in (R, source, conditions)
            ):
                typed = {"K": K, "g": g, "R": R, "source": source}
                return tied_statement.read(variable, argument, typed, conditions, str(name))
            K, g = (formula(x, key, variable, argument) for x, key in ((K, "K"), (g, "g")))
            variable = argument
        return sp.Basic.__new__(cls, variable, K, g, Str(str(name)))

    K: sp.Expr = field(1)
    g: sp.Expr = field(2)
    name: Str = field(3)

    @cached_property
    def first_image(self) -> sp.Expr:
        """g at the regular point."""
        return limit_at(self.g, self.variable, self.variable.regular_point)

    def recursion(self) -> MomentRecursion:
        return iteration_recursion(self)

    def state_conditions(self, calculus: Exact) -> None:
        variable, fixed = self.variable, None
        if self.first_image == variable.regular_point:
            require_contraction(calculus, self.g, variable, fixed := self.first_image)
        if self.proved:
            return
        if fixed is None and not (slope := self.g.diff(variable)).has(variable):
            require_contraction(calculus, self.g, variable, sp.S.Zero)
            fixed = self.g.xreplace({variable: 0}) / (1 - slope)
        if fixed is None:
            words = r"\text{the iterates of }g\text{ converge to a point where }K = 1"
            calculus.conditions.state(written(words), Reason.CONVERGENCE)
        elif not vanishes((factor := limit_at(self.K, variable, fixed)) - 1):
            refusal = ModelError(f"the product diverges: K is {factor}, not 1, where g(x) = x")
            if factor.is_number:
                raise refusal
            for margin in (factor - 1, 1 - factor):
                calculus.conditions.assume(
                    margin, Reason.CONVERGENCE, strict=False, refusal=refusal
                )
        require_solvable(calculus, self)

    def exact_method(self, calculus: Exact) -> _Formulas:
        """A method has `at(frame)`, the solution away from the regular point."""
        return _Formulas(calculus, self)

    def expansion(self, calculus: Calculus, order: int) -> Series:
        """x at the regular point, from its derivatives at that point's image under g."""
        variable, point = self.variable, self.variable.regular_point
        calculus.record(Event(Action.EXPANDED, self, order))
        factor, inner = (calculus.taylor(f, variable, point, order) for f in (self.K, self.g))
        if (image := self.first_image) == point:
            return at_fixed_point(calculus, [(factor, inner)], calculus.one)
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


class _Formulas:
    def __init__(self, calculus: Exact, equation: IterationEquation) -> None:
        self.calculus, self.equation = calculus, equation

    def at(self, frame: Frame) -> Any:
        calculus, equation = self.calculus, self.equation
        centre, variable = calculus.head(frame.value), equation.variable

        def derivative(order: int) -> sp.Expr:
            if order == 0 and calculus.equals(centre, equation.first_image):
                factor = calculus.taylor(equation.K, variable, variable.regular_point, 1)
                return 1 / calculus.head(factor)
            return equation.derivative(centre, order)

        return calculus.from_derivatives(derivative, frame.value)


def iteration_rule(equation: IterationEquation) -> Label:
    return written(
        r"#0^{(r)}(#1) = \sum_{k=0}^{r} \binom{r}{k} K^{(r-k)}(#1)\,(#0 \circ g)^{(k)}(#1)",
        solution_name(equation),
        equation.variable.regular_point,
    )


def iteration_parts(equation: IterationEquation) -> list[Label]:
    parts = (("K", equation.K), ("g", equation.g))
    return [equality(written(f"{name}({equation.variable})"), f) for name, f in parts]


def iteration_recursion(equation: IterationEquation) -> MomentRecursion:
    """Leibniz's rule on x = K·x(g)."""
    variable, r, k = equation.variable, ORDER, INDEX
    point = variable.regular_point
    term = (
        sp.binomial(r, k)
        * derivative_at(equation.K, variable, point, r - k)
        * derivative_at(equation.total(equation.g), variable, point, k)
    )
    whole = derivative_at(equation.total(variable), variable, point, r)
    rule = sp.Eq(whole, sp.Sum(term, (k, 0, r)), evaluate=False)
    return MomentRecursion((iteration_rule(equation), *iteration_parts(equation)), lambda: [rule])
