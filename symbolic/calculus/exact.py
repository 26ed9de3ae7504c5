"""The arithmetic of formulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.algebra.cofactors import CofactorSolver, explicit_eigenvalues
from symbolic.algebra.tidy import (
    fingerprint,
    freeze,
    nodes_in,
    replaced,
    short,
    size,
    unfolded,
    vanishes,
)
from symbolic.calculus.implicit import derivative_through_nodes
from symbolic.calculus.special_series import by_derivatives, lambert, sympy_taylor
from symbolic.conditions.facts import Conditions, Reason
from symbolic.core import engines, limits
from symbolic.core.arithmetic import Calculus
from symbolic.core.constraints import Fact
from symbolic.core.derivative import DerivativeAt
from symbolic.core.frame import BranchPoint, Frame
from symbolic.core.nodes import Named, Node
from symbolic.core.open_laws import general_laws, law_of
from symbolic.core.record import Event
from symbolic.core.series import Series, ShortSeries, compose, terms_needed
from symbolic.core.structures import Argument, symbols_in
from symbolic.display.labels import Label
from symbolic.errors import ClosedFormError, ModelError, UnstableQueueError, instability

_X = sp.Dummy("x")
_LONGEST_COLLECTED, _LONGEST_FACTORED = 300, 40
"""In operations. Past these, tidying an intermediate result costs more than it saves."""


@lru_cache(maxsize=65_536)
def is_explicit(expr: sp.Basic) -> bool:
    """Whether an expression is free of nodes."""
    return not isinstance(expr, Node) and all(map(is_explicit, expr.args))


@lru_cache(maxsize=8192)
def has_exact_series(expr: sp.Basic, variable: sp.Symbol, point: sp.Expr) -> bool:
    """As `is_explicit`, but a law's transform will do where its moments give its series."""
    if isinstance(expr, Node):
        return expr.has_exact_series(variable, point)
    return all(has_exact_series(x, variable, point) for x in expr.args)


class Exact(Calculus):
    zero, one, infinity = sp.S.Zero, sp.S.One, sp.oo
    uses_names = True

    def __init__(self, *, limited: bool = True, premises: Iterable[Fact] = ()) -> None:
        super().__init__()
        self.limited = limited
        self.models: list[Any] = []
        """The queues and the users' variables that have been met so far."""
        self.events: list[Event] = []
        self.conditions = Conditions(premises)

    def number(self, expr: sp.Expr) -> Any:
        return expr if is_explicit(expr) else self.constants(expr)

    def with_value(self, node: Node, parameter: sp.Symbol, value: Any) -> Any:
        return self.number(node.xreplace({parameter: value}))

    def atom(self, expr: sp.Expr) -> Any:
        if expr.is_Rational:
            return expr
        return replaced(expr, {node: self.number(node) for node in nodes_in(expr)})

    def function(self, function: Any, *arguments: Any) -> Any:
        law = law_of(function)
        if law is not None and self.equals(arguments[0], law.argument.regular_point):
            return law.derivative(0)
        if function is sp.LambertW and len(arguments) == 1:
            return lambert(arguments[0])
        return function(*arguments)

    def function_taylor(self, expr: sp.Expr, frame: Frame) -> Any:
        if not isinstance(frame.value, Series):
            return self.number(expr.xreplace({frame.variable: frame.value}))
        if isinstance(expr, sp.Subs):
            function, lowest = expr.expr, 0
            if isinstance(function, sp.Derivative):
                function, lowest = function.expr, function.derivative_count
            return self.of_undefined(function.func, int(lowest), frame(expr.point[0]))
        if not isinstance(expr, AppliedUndef):
            return self._of_special(expr, frame)
        return self.of_undefined(expr.func, 0, frame(expr.args[0]))

    def _of_special(self, call: sp.Expr, frame: Frame) -> Any:
        moving = [x for x in call.args if frame.depends_on(x)]
        if isinstance(call, sp.Function) and len(moving) == 1 and isinstance(moving[0], sp.Expr):
            inner, arguments = frame(moving[0]), (_X if x in moving else x for x in call.args)
            outer = self.number(call.func(*arguments, evaluate=False))
            if not isinstance(inner, Series):
                return outer.xreplace({_X: inner})
            if inner.valuation >= 0 and inner.order > 0:
                series = by_derivatives(outer, _X, self.head(inner), terms_needed(inner))
                if series is not None:
                    return compose(series, inner)
        centre = self.head(frame.value)
        return self.substitute(lambda n: sympy_taylor(call, frame.variable, centre, n), frame.value)

    def of_undefined(self, function: Any, lowest: int, inner: Any) -> Any:
        """The derivative of order `lowest` of an undefined function, at a number or a series."""
        law, centre, x = law_of(function), self.head(inner), sp.Symbol("x")
        # SymPy's Subs confuses its variable with one of that name in its point.
        x = _X if any(each.name == x.name for each in symbols_in(sp.S(centre))) else x

        def derivative(order: int) -> sp.Expr:
            if law is not None and self.equals(centre, law.argument.regular_point):
                return law.derivative(order)
            return sp.Subs(function(x).diff(x, order), x, centre) if order else function(centre)

        return self.from_derivatives(lambda k: derivative(lowest + k), inner)

    def from_derivatives(self, derivative: Callable[[int], sp.Expr], value: Any) -> Any:
        def taylor(order: int) -> Series:
            return self.trim(
                Series({k: derivative(k) / math.factorial(k) for k in range(order)}, order)
            )

        return self.substitute(taylor, value)

    def explicit_taylor(self, expr: sp.Expr, frame: Frame) -> Series | None:
        if not has_exact_series(expr, frame.variable, frame.anchor):
            return None
        return explicit_series(expr, frame.variable, frame.anchor, frame.value.order)

    def trim(self, series: Series) -> Series:
        terms = {k: c for k, c in series.terms.items() if c is not sp.S.Zero}
        for k in sorted(terms):
            if not vanishes(terms[k]):
                break
            del terms[k]
        return Series(terms, series.order)

    def without_poles(self, series: Series) -> Series:
        for k, c in series.terms.items():
            if k < 0 and is_explicit(c) and not vanishes(c):
                raise ModelError("a transform has a pole at the point where it is expanded")
        return Series({k: c for k, c in series.terms.items() if k >= 0}, series.order)

    def equals(self, value: Any, exact: sp.Expr) -> bool:
        return bool(value == exact) or vanishes(value - exact)

    def name(self, label: Label, value: Any, kind: Any = Named) -> Any:
        if value.is_Atom:
            return value
        constant = fingerprint(value)
        if constant in (0, 1) and vanishes(value - constant):
            return sp.Integer(constant)
        value = _readable(value)
        is_small = size(value.as_coeff_Mul()[1]) == 0 or value.is_number
        return value if is_small else kind(*label, value)

    def collected(self, value: Any) -> Any:
        if size(value) > _LONGEST_COLLECTED:
            return value
        marks = {node: sp.Dummy() for node in nodes_in(value) if node.is_unknown}
        linear = replaced(value, marks)
        slopes = {node: _slope(linear, mark) for node, mark in marks.items()}
        constant = replaced(linear, dict.fromkeys(marks.values(), self.zero))
        return _readable(constant) + sp.Add(*(x * u for u, x in slopes.items() if not vanishes(x)))

    def allow_order(self, order: int) -> None:
        if self.limited and order > limits.CLOSED_FORM_ORDER:
            raise ClosedFormError(
                f"order {order} is past the limit of {limits.CLOSED_FORM_ORDER} for a closed form"
            )

    def matrix(self, rows: Sequence[Sequence[Any]]) -> Any:
        return sp.Matrix(rows)

    def solver(self, matrix: Any) -> CofactorSolver:
        return CofactorSolver(matrix)

    def eigen(self, matrix: Any, known: sp.Expr | None) -> tuple[list[Any], Any]:
        values, vectors = [], []
        for value, multiplicity in explicit_eigenvalues(matrix).items():
            if multiplicity > 1:
                raise ClosedFormError("a transform is taken at a matrix with a repeated eigenvalue")
            columns = CofactorSolver(matrix - value * sp.eye(matrix.rows)).adjugate.T.tolist()
            values.append(value)
            vectors.append(next(c for c in columns if not all(map(vanishes, c))))
        return values, sp.Matrix(vectors).T

    def method(self, source: Any) -> Any:
        self.admit(source)
        return self.remember(("method", source), lambda: source.exact_method(self))

    def record(self, event: Event) -> None:
        self.events.append(event)

    def admit(self, source: Any) -> None:
        if ("admitted", source) not in self.memory:
            self.memory["admitted", source] = True
            source.state_conditions(self)

    def require(self, subject: Any) -> None:
        self.remember(("constraints", subject), lambda: self.conditions.admit(subject))
        model = subject.origin
        if model is None or model in self.models:
            return
        self.models.append(model)
        if hasattr(model, "load"):
            self._require_stable(model)
            for divisor in getattr(model, "divisors", ()):
                self.divides_by(self.number(divisor))
        elif not symbols_in(model) and not general_laws(model):
            engines.evaluate(model.moment(0), digits=5)

    def divides_by(self, value: sp.Expr) -> None:
        """Leave out the edge at which this is 0, for a value that is never negative."""
        conditions = self.conditions
        if symbols_in(value) and not value.is_positive and not conditions.excludes(Fact(value)):
            conditions.assume(conditions.reduced(value), Reason.BRANCH)

    def _require_stable(self, model: Any) -> None:
        load = self.conditions.written_out(self.number(model.load()))
        refusal = UnstableQueueError(instability(str(sp.N(load, 15) if load.is_number else load)))
        if any(sp.oo in sp.Mul.make_args(term) for term in sp.Add.make_args(load)):
            raise refusal
        self.conditions.assume(1 - load, Reason.STABILITY, subject=model, refusal=refusal)

    def special(self, node: Node, frame: Frame) -> Any:
        if not isinstance(node, DerivativeAt):
            return node.closed_form(self, frame)
        variable, formula = node.curve.variable, self.formula(node.curve.body)
        if node.order != 0 and any(x.jumps_in(variable) for x in nodes_in(node.curve.body)):
            raise ClosedFormError(f"{node} has no formula, since {variable} stands for a count")
        if node.point != variable and not isinstance(variable, Argument):
            self.conditions.assume_near(variable, self.number(node.point))
        if any(variable in symbols_in(inner) for inner in nodes_in(formula)):
            return derivative_through_nodes(node, formula, self.formula)
        return self._by_branch(formula, variable, self.number(node.point), int(node.order))

    def _by_branch(self, formula: sp.Expr, x: sp.Symbol, at: sp.Expr, order: int) -> Any:
        """A piecewise formula has its branches' derivatives, except where two of them meet."""
        folded = formula
        if formula.has(sp.Piecewise, sp.Max, sp.Min):
            folded = sp.piecewise_fold(formula.rewrite(sp.Max, sp.Min, sp.Piecewise))
        if not folded.is_Piecewise:
            return self.scalar_taylor(formula, x, at, order)
        branches = []
        for value, test in folded.args:
            for relation in sp.ordered(test.atoms(sp.Rel)):
                if x in symbols_in(gap := relation.lhs - relation.rhs):
                    refusal = ClosedFormError(f"the formula changes its branch at {x} = {at}")
                    margin = gap.xreplace({x: at}) ** 2
                    self.conditions.assume(margin, Reason.BRANCH, refusal=refusal)
            if (there := test.xreplace({x: at})) != sp.false:
                branches.append((self.scalar_taylor(value, x, at, order), there))
        return sp.Piecewise(*branches)

    def formula(self, expr: sp.Expr) -> sp.Expr:
        """The closed form with no names left, in which a variable can be moved."""
        return unfolded(self.number(expr), short)

    def scalar_taylor(self, formula: sp.Expr, variable: sp.Symbol, at: sp.Expr, order: int) -> Any:
        """A derivative of a formula, also where the formula reads 0/0."""
        series = self.taylor(formula, variable, at, order + 1)
        if series.order <= order:
            return self.infinity
        return series.terms.get(order, self.zero) * math.factorial(order)


def _slope(linear: sp.Expr, mark: sp.Symbol) -> sp.Expr:
    frozen, thaw = freeze(linear)
    return _readable(replaced(frozen.diff(mark), thaw))


def _readable(value: sp.Expr) -> sp.Expr:
    """Factoring pays only for a small formula, and a sum of plain products is best as it is."""
    if size(value) > _LONGEST_FACTORED or all(
        size(x) == 0 for term in sp.Add.make_args(value) for x in sp.Mul.make_args(term)
    ):
        return value
    return short(value)


class _Explicit(Exact):
    def explicit_taylor(self, expr: sp.Expr, frame: Frame) -> Series | None:
        return None


@lru_cache(maxsize=8192)
def explicit_series(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, length: int) -> Series:
    """The exact expansion of a formula, which knows which of its terms are zero."""
    calculus = _Explicit()
    start = calculus.trim(Series({0: point, 1: sp.S.One}, length))
    try:
        series: Series = Frame(calculus, variable, start)(expr)
    except BranchPoint:
        return sympy_taylor(expr, variable, point, length)
    if not isinstance(series, Series):
        return Series({0: series}, length)
    return calculus.trim(series.map(lambda c: c if c.is_Atom else _coefficient(c)))


def _coefficient(c: sp.Expr) -> sp.Expr:
    return short(c) if size(c) > 3 and not c.has(sp.Function) else c


def limit_at(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """The value at a point where the formula may read 0/0; `zoo` if there is none."""
    calculus = Exact()
    try:
        return short(unfolded(calculus.scalar_taylor(expr, variable, point, 0)))
    except (ModelError, ShortSeries):
        return sp.zoo


def slope_at(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, order: int = 1) -> sp.Expr | None:
    """A derivative at the point, or None if it is infinite."""
    slope = unfolded(Exact().scalar_taylor(expr, variable, point, order))
    return None if slope is sp.oo else slope
