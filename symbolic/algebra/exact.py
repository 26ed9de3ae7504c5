"""The arithmetic of formulas."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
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
from symbolic.core import engines, limits
from symbolic.core.arithmetic import Calculus
from symbolic.core.derivative import DerivativeAt
from symbolic.core.frame import BranchPoint, Frame
from symbolic.core.nodes import Named, Node
from symbolic.core.open_laws import general_laws, law_of
from symbolic.core.record import Event
from symbolic.core.series import Series, ShortSeries
from symbolic.core.structures import symbols_in
from symbolic.display.labels import Label
from symbolic.errors import ClosedFormError, ModelError, UnstableQueueError

_MOST_SYMBOLS_IN_LOAD = 8
"""With more, a load is not worth multiplying out to see whether it is always 1 or more."""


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

    def __init__(self, *, limited: bool = True) -> None:
        super().__init__()
        self.limited = limited
        self.models: list[Any] = []
        """The queues met so far. They say which values of the symbols are admissible."""
        self.events: list[Event] = []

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
            return self.substitute(
                lambda order: sympy_taylor(expr, frame.variable, self.head(frame.value), order),
                frame.value,
            )
        return self.of_undefined(expr.func, 0, frame(expr.args[0]))

    def of_undefined(self, function: Any, lowest: int, inner: Any) -> Any:
        """The derivative of order `lowest` of an undefined function, at a number or a series."""
        law, centre, x = law_of(function), self.head(inner), sp.Symbol("x")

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
        if size(value) > 300:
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
        return self.remember(("method", source), lambda: source.exact_method(self))

    def record(self, event: Event) -> None:
        self.events.append(event)

    def require(self, subject: Any) -> None:
        model = subject.origin
        if model is None or model in self.models:
            return
        self.models.append(model)
        if not hasattr(model, "load"):
            if not model.free_symbols and not general_laws(model):
                engines.evaluate(model.moment(0), digits=5)
            return
        load = self.number(model.load())
        if len(load.free_symbols) > _MOST_SYMBOLS_IN_LOAD:
            return
        load = unfolded(load, short)
        if (load - 1).is_extended_nonnegative or sp.oo in sp.Mul.make_args(load):
            shown = sp.N(load, 15) if load.is_number else load
            raise UnstableQueueError(model.instability(str(shown)))

    def special(self, node: Node, frame: Frame) -> Any:
        if not isinstance(node, DerivativeAt):
            return node.closed_form(self, frame)
        variable, formula = node.curve.variable, self.formula(node.curve.body)
        if any(variable in symbols_in(inner) for inner in nodes_in(formula)):
            return node
        return self.scalar_taylor(formula, variable, self.number(node.point), int(node.order))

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
    if size(value) > 40 or all(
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


@lru_cache(maxsize=256)
def sympy_taylor(expr: sp.Expr, variable: sp.Symbol, point: sp.Expr, order: int) -> Series:
    """SymPy's own expansion, from inside the region, up to the first term that is no power."""
    step, side = sp.Dummy("h", positive=True), -1 if point == 1 else 1
    try:
        expansion = sp.series(expr.xreplace({variable: point + side * step}), step, 0, order)
    except (sp.PoleError, NotImplementedError, ValueError) as error:
        raise ModelError(f"{expr} cannot be expanded at {variable} = {point}") from error
    terms: dict[int, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(expansion.removeO())):
        coefficient, exponent = term.as_coeff_exponent(step)
        if coefficient.has(step):
            rest, exponent = term.xreplace({sp.log(step): sp.Dummy()}).as_coeff_exponent(step)
            if rest.has(step):
                raise ModelError(f"{expr} cannot be expanded at {variable} = {point}")
        if not exponent.is_number:
            raise ModelError(f"{expr} cannot be expanded until the exponent {exponent} has a value")
        if coefficient.has(step) or not exponent.is_Integer:
            order = min(order, int(sp.ceiling(exponent)))
        else:
            terms[int(exponent)] = terms.get(int(exponent), 0) + coefficient * side**exponent
    return Series({k: c for k, c in terms.items() if c != 0}, order).truncated(order)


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
