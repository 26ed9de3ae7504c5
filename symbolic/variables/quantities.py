"""The quantities of a random variable: cheap nodes that `doit` and `evaluate` work out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp
from sympy.core.symbol import Str
from sympy.functions.combinatorial.numbers import stirling

from symbolic import inputs, limits
from symbolic.calculus.arithmetic import Calculus
from symbolic.calculus.derivative import derivative_at
from symbolic.calculus.frame import Frame, ParameterSeries
from symbolic.calculus.series import Series
from symbolic.errors import ClosedFormError, ModelError
from symbolic.nodes import Label, Node, S
from symbolic.printing import latex

if TYPE_CHECKING:
    from symbolic.variables.random_variable import RandomVariable


class Quantity(Node):
    """A number that belongs to a random variable or a model, its `subject`."""

    @property
    def subject(self) -> Any:
        return self.args[0]

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        frame.calculus.require(self.subject)
        return self.compute(frame.calculus)

    def compute(self, calculus: Calculus) -> Any:
        return calculus.special(self, calculus.constants)

    def expectation(self, text: str, tex: str) -> Label:
        """E[…], with X for the variable, and the event that it is restricted to."""
        name, event = self.subject.notation
        raised = "X^" in tex and ("^" in name.latex or len(name.latex) > 12)
        shown = tex.replace("X", rf"\left({name.latex}\right)" if raised else name.latex)
        return Label(
            f"E[{text.replace('X', name.text)}{event.text}]",
            rf"\mathbb{{E}}\left[{shown}{event.latex}\right]",
        )


def regular_series(calculus: Calculus, variable: RandomVariable, order: int) -> Series:
    """The transform's expansion where it equals 1. It stops at the first infinite moment."""
    expr, argument = variable.expression, variable.argument
    try:
        return calculus.taylor(expr, argument, argument.regular_point, order)
    except ParameterSeries:
        terms = {}
        for k in range(order):
            node = derivative_at(expr, argument, argument.regular_point, k)
            if (derivative := calculus.special(node, calculus.constants)) is calculus.infinity:
                break
            terms[k] = derivative / math.factorial(k)
        return Series(terms, len(terms))


def _weighted_derivatives(
    calculus: Calculus, variable: RandomVariable, weights: dict[int, int]
) -> Any:
    order = max(weights)
    calculus.allow_order(order)
    series = regular_series(calculus, variable, order + 1)
    if series.order <= order:
        return calculus.infinity
    terms = (c * (weights.get(k, 0) * math.factorial(k)) for k, c in series.terms.items())
    return sum(terms, calculus.zero)


class Moment(Quantity):
    def __new__(cls, variable: RandomVariable, order: Any) -> Moment:
        return sp.Expr.__new__(cls, variable, inputs.whole(order, "order", 0, limits.MOMENT_ORDER))

    @property
    def order(self) -> int:
        if self.args[1].free_symbols:
            raise ClosedFormError(
                f"a moment of the symbolic order {self.args[1]} has only its recursion(); "
                "substitute an order for a closed form"
            )
        return inputs.integer(self.args[1], "order")

    @property
    def label(self) -> Label:
        k = self.args[1]
        return self.expectation(*(("X", "X") if k == 1 else (f"X^{k}", f"X^{{{latex(k)}}}")))

    def compute(self, calculus: Calculus) -> Any:
        variable, k = self.subject, self.order
        if k == 1 and variable.known_mean is not None:
            return calculus.number(variable.known_mean)
        if variable.argument == S:
            weights = {k: (-1) ** k}
        else:
            weights = {j: int(stirling(k, j)) for j in range(k + 1)}
        return _weighted_derivatives(calculus, variable, weights)


class FactorialMoment(Moment):
    @property
    def label(self) -> Label:
        k = self.args[1]
        if k in (1, 2):
            return self.expectation(*["X" if k == 1 else "X(X-1)"] * 2)
        return self.expectation(f"(X)_{k}", f"(X)_{{{latex(k)}}}")

    def compute(self, calculus: Calculus) -> Any:
        return _weighted_derivatives(calculus, self.subject, {self.order: 1})


class Variance(Quantity):
    @property
    def label(self) -> Label:
        name, event = self.subject.notation
        return Label(
            f"Var({name.text}{event.text})",
            rf"\operatorname{{Var}}\left({name.latex}{event.latex}\right)",
        )

    def compute(self, calculus: Calculus) -> Any:
        second = calculus.number(Moment(self.subject, 2))
        if second == calculus.infinity:
            return second
        mean = Moment(self.subject, 1)
        first = calculus.name(mean.label, calculus.number(mean))
        return second - first * first


class Correlation(Node):
    """A covariance over the root of two variances, which must be finite and above zero."""

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        calculus, (covariance, *variances) = frame.calculus, self.args
        first, second = values = [frame(variance) for variance in variances]
        for variance, value in zip(variances, values, strict=True):
            if value == calculus.infinity or calculus.is_nothing(value):
                size = "infinite" if value == calculus.infinity else "zero"
                raise ModelError(f"the correlation is undefined, since {variance} is {size}")
        if variances[0] == variances[1]:
            return frame(covariance) / first
        return frame(covariance) / calculus.function(sp.Pow, first * second, frame(sp.S.Half))


class Transform(Quantity):
    """E[z^X] for a count and E[e^(−sX)] for a time."""

    def __new__(cls, variable: RandomVariable, at: Any) -> Transform:
        return sp.Expr.__new__(cls, variable, at)

    @property
    def function_label(self) -> Label | None:
        name, event = self.subject.notation
        return name if not event.text and self.subject.names_its_moments else None

    @property
    def label(self) -> Label:
        at = self.args[1]
        if name := self.function_label:
            return Label(f"{name.text}({at})", rf"{name.latex}\left({latex(at)}\right)")
        text, tex = (str(at), latex(at)) if at.is_Symbol else (f"({at})", f"({latex(at)})")
        inner = (f"exp(-{'@'} X)", "e^{-@ X}") if self.subject.argument == S else ("@^X", "@^{X}")
        shown = self.expectation(*inner)
        return Label(shown.text.replace("@", text, 1), shown.latex.replace("@", f"{{{tex}}}", 1))

    def value(self, frame: Frame) -> Any:
        variable, at = self.args
        if frame.depends_on(variable):
            return frame.with_parameter(self)
        calculus, argument = frame.calculus, variable.argument
        calculus.require(variable)
        point = frame(at)
        if calculus.equals(calculus.head(point), argument.regular_point):
            return calculus.substitute(lambda order: self.expansion(calculus, order), point)
        if frame.variable is None:
            return calculus.special(self, frame)
        return frame.enter(argument, at)(variable.expression)

    def expansion(self, calculus: Calculus, order: int) -> Series:
        variable = self.subject
        series = regular_series(calculus, variable, order)
        if not variable.names_its_moments:
            return series
        terms = {
            k: calculus.name(FactorialMoment(variable, k).label, c * math.factorial(k))
            / math.factorial(k)
            for k, c in series.terms.items()
        }
        return Series(terms, series.order)


class Probability(Quantity):
    """`kind` is 'pmf', 'cdf', 'sf' or 'pdf'."""

    def __new__(cls, variable: RandomVariable, kind: Any, at: Any) -> Probability:
        return sp.Expr.__new__(cls, variable, Str(str(kind)), sp.S(at))

    @property
    def kind(self) -> str:
        return str(self.args[1].name)

    @property
    def at(self) -> sp.Expr:
        return self.args[2]

    @property
    def label(self) -> Label:
        (name, event), at = self.subject.notation, self.at
        if self.kind == "pdf":
            return Label(
                f"f_{name.text}({at}{event.text})",
                rf"f_{{{name.latex}}}\left({latex(at)}{event.latex}\right)",
            )
        text, tex = {"pmf": ("=", "="), "cdf": ("<=", r"\le"), "sf": (">", ">")}[self.kind]
        return Label(
            f"P({name.text} {text} {at}{event.text})",
            rf"\mathbb{{P}}\left({name.latex} {tex} {latex(at)}{event.latex}\right)",
        )


class Quantile(Quantity):
    """The smallest x with P(X ≤ x) ≥ p."""

    def __new__(cls, variable: RandomVariable, p: Any) -> Quantile:
        level = inputs.nonnegative(p, "p")
        if (level - 1).is_nonnegative:
            raise ModelError(f"p must be below 1, not {inputs.show(level)}; write 99% as 0.99")
        return sp.Expr.__new__(cls, variable, level)

    @property
    def label(self) -> Label:
        (name, event), p = self.subject.notation, self.args[1]
        return Label(
            f"quantile({name.text}{event.text}, {p})",
            rf"q_{{{latex(p)}}}\left({name.latex}{event.latex}\right)",
        )


class TailParameter(Quantity):
    """The `rate` or the `constant` in P(X > x) ~ constant·exp(−rate·x)."""

    def __new__(cls, variable: RandomVariable, which: Any) -> TailParameter:
        return sp.Expr.__new__(cls, variable, Str(str(which)))

    @property
    def is_rate(self) -> bool:
        return bool(self.args[1].name == "rate")

    @property
    def label(self) -> Label:
        name, event = self.subject.notation
        text, tex = ("eta", r"\eta") if self.is_rate else ("C", "C")
        return Label(f"{text}_({name.text}{event.text})", f"{tex}_{{{name.latex}{event.latex}}}")


class TailAsymptotics(NamedTuple):
    """P(X > x) ~ constant·exp(−rate·x) as x grows, for a time and for a count alike."""

    rate: sp.Expr
    constant: sp.Expr
