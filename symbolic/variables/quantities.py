"""The quantities of a random variable: cheap nodes that `doit` and `evaluate` work out."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import sympy as sp
from sympy.core.symbol import Str
from sympy.functions.combinatorial.numbers import stirling

from symbolic.algebra import tidy
from symbolic.calculus.exact import Exact
from symbolic.core import inputs, limits
from symbolic.core.arithmetic import Calculus
from symbolic.core.derivative import derivative_at
from symbolic.core.frame import Frame, ParameterSeries
from symbolic.core.nodes import Node
from symbolic.core.record import Action, Event
from symbolic.core.series import Series
from symbolic.core.structures import Argument, S, field, symbols_in
from symbolic.display.labels import Label, written
from symbolic.display.printing import latex
from symbolic.errors import ClosedFormError, ModelError
from symbolic.variables import distributions

if TYPE_CHECKING:
    from symbolic.variables.random_variable import RandomVariable

_LONGEST_LISTED = 24
"""A correlation with a longer variance does not list that it is above zero."""


class Quantity(Node):
    """A number that belongs to a random variable or a model, its `subject`."""

    subject: Any = field(0)

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        calculus = frame.calculus
        calculus.require(self.subject)
        calculus.record(Event(Action.BEGAN, self))
        value = self.compute(calculus)
        calculus.record(Event(Action.FINISHED, self, value))
        return value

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
    power: sp.Expr = field(1)

    def __new__(cls, variable: RandomVariable, order: Any) -> Moment:
        return sp.Expr.__new__(cls, variable, inputs.whole(order, "order", 0, limits.MOMENT_ORDER))

    @property
    def order(self) -> int:
        if self.power.free_symbols:
            raise ClosedFormError(
                f"a moment of the symbolic order {self.power} has only its recursion(); "
                "substitute an order for a closed form"
            )
        return inputs.integer(self.power, "order")

    @property
    def label(self) -> Label:
        k = self.power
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
        k = self.power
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
            if isinstance(calculus, Exact) and tidy.size(tidy.unfolded(value)) <= _LONGEST_LISTED:
                calculus.divides_by(value)
        if variances[0] == variances[1]:
            return frame(covariance) / first
        return frame(covariance) / calculus.function(sp.Pow, first * second, frame(sp.S.Half))


class Transform(Quantity):
    """E[z^X] for a count and E[e^(−sX)] for a time."""

    at: sp.Expr = field(1)

    def __new__(cls, variable: RandomVariable, at: Any) -> Transform:
        return sp.Expr.__new__(cls, variable, at)

    @property
    def function_label(self) -> Label | None:
        name, event = self.subject.notation
        return name if not event.text and self.subject.names_its_moments else None

    @property
    def label(self) -> Label:
        at = self.at
        if name := self.function_label:
            return Label(f"{name.text}({at})", rf"{name.latex}\left({latex(at)}\right)")
        text, tex = (str(at), latex(at)) if at.is_Symbol else (f"({at})", f"({latex(at)})")
        inner = (f"exp(-{'@'} X)", "e^{-@ X}") if self.subject.argument == S else ("@^X", "@^{X}")
        shown = self.expectation(*inner)
        return Label(shown.text.replace("@", text, 1), shown.latex.replace("@", f"{{{tex}}}", 1))

    def value(self, frame: Frame) -> Any:
        variable, at = self.subject, self.at
        if frame.depends_on(variable):
            return frame.with_parameter(self)
        calculus, argument = frame.calculus, variable.argument
        calculus.require(variable)
        point = frame(at)
        if calculus.equals(calculus.head(point), argument.regular_point):
            return calculus.substitute(lambda order: self.expansion(calculus, order), point)
        if frame.variable is None:
            return calculus.special(self, frame)
        if isinstance(point, Series) and not any(isinstance(x, Argument) for x in symbols_in(at)):
            # A derivative exists only where the transform does, which its value there tests.
            calculus.special(self, frame.spawn(frame.variable, calculus.head(frame.value)))
        return frame.enter(argument, at)(variable.expression)

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        return distributions.transform_at(calculus, Transform(self.subject, frame(self.at)))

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


class Exponent(Node):
    """An inflow's φ at a point, which unlike its formula exists only where its transform does."""

    inflow: Any = field(0)
    at: sp.Expr = field(1)

    @property
    def label(self) -> Label:
        return written(r"\left(#0\right)", self.inflow.exponent(self.at))

    def value(self, frame: Frame) -> Any:
        frame(Transform(self.inflow, self.at))
        return frame(self.inflow.exponent(self.at))


class Probability(Quantity):
    """`kind` is 'pmf', 'cdf', 'sf' or 'pdf'."""

    kind_name: Str = field(1)
    at: sp.Expr = field(2)

    def __new__(cls, variable: RandomVariable, kind: Any, at: Any) -> Probability:
        return sp.Expr.__new__(cls, variable, Str(str(kind)), sp.S(at))

    @property
    def kind(self) -> str:
        return str(self.kind_name.name)

    def jumps_in(self, x: sp.Symbol) -> bool:
        return self.kind == "pmf" and x in symbols_in(self.at)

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

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        return distributions.probability(
            calculus, self.subject, self.kind, calculus.number(self.at)
        )


class Quantile(Quantity):
    """The smallest x with P(X ≤ x) ≥ p."""

    level: sp.Expr = field(1)

    def __new__(cls, variable: RandomVariable, p: Any) -> Quantile:
        level = inputs.nonnegative(p, "p")
        if (level - 1).is_nonnegative:
            raise ModelError(f"p must be below 1, not {inputs.show(level)}; write 99% as 0.99")
        return sp.Expr.__new__(cls, variable, level)

    @property
    def label(self) -> Label:
        (name, event), p = self.subject.notation, self.level
        return Label(
            f"quantile({name.text}{event.text}, {p})",
            rf"q_{{{latex(p)}}}\left({name.latex}{event.latex}\right)",
        )

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        return distributions.quantile(calculus, self.subject, self.level)


class TailParameter(Quantity):
    """The `rate` or the `constant` in P(X > x) ~ constant·exp(−rate·x)."""

    which: Str = field(1)

    def __new__(cls, variable: RandomVariable, which: Any) -> TailParameter:
        return sp.Expr.__new__(cls, variable, Str(str(which)))

    @property
    def is_rate(self) -> bool:
        return bool(self.which.name == "rate")

    @property
    def label(self) -> Label:
        name, event = self.subject.notation
        text, tex = ("eta", r"\eta") if self.is_rate else ("C", "C")
        return Label(f"{text}_({name.text}{event.text})", f"{tex}_{{{name.latex}{event.latex}}}")

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        return distributions.tail_parameters(calculus, self.subject)[0 if self.is_rate else 1]


class TailAsymptotics(NamedTuple):
    """P(X > x) ~ constant·exp(−rate·x) as x grows, for a time and for a count alike."""

    rate: sp.Expr
    constant: sp.Expr
