"""The arithmetic of balls, in which the symbolic equations are evaluated."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction
from importlib import import_module
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb

from numeric_bridge.core import balls, differences, functions, linear, proofs
from numeric_bridge.core.problem import ZERO_MARGIN, Problem
from numeric_bridge.core.removable import value_or_limit
from numeric_bridge.errors import Singular, Undecided
from symbolic.calculus.exact import explicit_series, has_exact_series, is_explicit
from symbolic.core import budget
from symbolic.core.arithmetic import Calculus, Displacement
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.series import Series
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError


class Balls(Calculus):
    """One attempt: `bits` of working precision, and truncation errors below 2^−`target`.

    With a `nudge`, points and parameters at which a formula reads 0/0 are moved by that much.
    """

    zero, one, infinity = balls.ZERO, balls.ONE, balls.INFINITY

    def __init__(
        self,
        problem: Problem,
        bits: int,
        target: int,
        nudge: arb | None = None,
        bound: Mapping[sp.Symbol, acb] | None = None,
        parent: Balls | None = None,
    ) -> None:
        super().__init__()
        self.problem, self.bits, self.target, self.nudge = problem, bits, target, nudge
        self.bound = bound or {}
        """Parameters that have a ball as their value, such as the argument of a transform."""
        self.parent = parent

    @contextmanager
    def deeper(self, factor: float = 1, extra: float = 0) -> Iterator[Balls]:
        """The same attempt at a higher working precision."""
        budget.checkpoint()
        more = -(-int(self.bits * (factor - 1) + extra) // 32) * 32
        with balls.precision(self.bits + more):
            yield self.with_more(more)

    @contextmanager
    def steering(self) -> Iterator[Balls]:
        """An arithmetic that may estimate, for a choice that a proof will check afterwards.

        It has its own memory, so that no estimate is found later by a step that must be proved.
        """
        if not proofs.are_demanded():
            yield self
            return
        with proofs.demanded(False):
            yield self.twin()

    def twin(self) -> Balls:
        def build() -> Balls:
            parent = self.parent.twin() if self.parent else None
            return type(self)(self.problem, self.bits, self.target, self.nudge, self.bound, parent)

        return self.remember("twin", build)

    def with_more(self, more: int) -> Balls:
        def build() -> Balls:
            parent = self.parent.with_more(more) if self.parent else None
            return type(self)(
                self.problem, self.bits + more, self.target + more, self.nudge, self.bound, parent
            )

        return self.remember(("deeper", more), build) if more else self

    def binding(self, parameter: sp.Symbol, value: acb) -> Balls:
        """The arithmetic in which a parameter has this value. It shares what is free of it."""
        root = self.parent or self
        return type(self)(
            self.problem, self.bits, self.target, self.nudge, {**self.bound, parameter: value}, root
        )

    def owner(self, structure: sp.Basic) -> Balls:
        free = self.parent is not None and symbols_in(structure).isdisjoint(self.bound)
        return self.parent if free and self.parent else self

    def number(self, expr: sp.Expr) -> Any:
        return self.owner(expr).constants(expr)

    def exact(self, expr: sp.Expr) -> Fraction | None:
        """The value, if it is a fraction. A symbol that is bound, or is being moved, has none."""
        symbols = symbols_in(expr)
        if any(x in self.bound or (self.nudge is not None and not x.is_integer) for x in symbols):
            return None
        value = expr.xreplace(self.problem.values)
        return Fraction(value.p, value.q) if value.is_Rational else None

    def with_value(self, node: Node, parameter: sp.Symbol, value: Any) -> Any:
        # Entries of one solution are asked for one after another, at the same value.
        last = self.memory.get(("binding", parameter))
        if last is None or last.bound[parameter] is not value:
            last = self.memory["binding", parameter] = self.binding(parameter, value)
        return last.number(node)

    def atom(self, expr: sp.Expr) -> Any:
        if expr.is_Rational:
            return acb(expr.p) if expr.q == 1 else acb(expr.p) / expr.q
        if expr.is_Symbol:
            return self.symbol(expr)
        if expr in functions.CONSTANTS:
            return functions.CONSTANTS[expr]()
        if expr in (sp.oo, -sp.oo):
            return self.infinity * int(sp.sign(expr))
        if expr in (sp.nan, sp.zoo):
            raise Singular
        if isinstance(expr, sp.RootSum):
            polynomial, (root, body) = (
                expr.poly.all_coeffs(),
                (expr.fun.variables[0], expr.fun.expr),
            )
            found = functions.roots(
                [self.number(c) for c in reversed(polynomial)], balls.two_to(-self.target * 3 // 4)
            )
            return sum(Frame(self, root, x)(body) for x in found)
        if isinstance(expr, sp.CRootOf) and expr.is_real:
            return functions.real_root(expr.poly, expr.index)
        if isinstance(expr, sp.Max | sp.Min):
            return self.function(expr.func, *map(self.number, expr.args))
        if isinstance(expr, sp.Piecewise):
            return self.number(next((x for x, test in expr.args if self.holds(test)), sp.nan))
        if isinstance(expr, sp.Sum | sp.Product) and expr.has(sp.oo):
            return import_module("numeric_bridge.core.infinite_sums").value(self, expr)
        worked = expr.xreplace(self.problem.values)
        worked = worked.doit(deep=False) if worked == expr else worked
        if worked == expr:
            raise ModelError(f"{expr} has no tested numerical form, so it has no value")
        # A long sum comes out as numbers that are longer than any in the input.
        self.problem.note_decay(Problem([sp.Tuple(worked)], 0).input_bits)
        return self.number(worked)

    def holds(self, condition: sp.Basic) -> bool:
        """The condition of a branch. A step aside stays on the branch of the point itself."""
        given = {x: value for x, value in self.problem.values.items() if x not in self.bound}
        test = condition.xreplace(given)
        if test in (sp.true, sp.false):
            return bool(test)
        if not test.is_Relational:
            return bool(test.func(*map(self.holds, test.args)))
        gap = self.number(test.lhs) - self.number(test.rhs)
        if isinstance(gap, balls.Infinity):
            return bool(test.func(gap.sign, 0))
        return bool(test.func(0 if self.is_nothing(gap) else 1 if gap.real > 0 else -1, 0))

    def symbol(self, symbol: sp.Symbol) -> Any:
        if symbol in self.bound:
            return self.bound[symbol]
        if symbol not in self.problem.values:
            raise ModelError(f"the symbol {symbol} has no value")
        value = self.number(self.problem.values[symbol])
        if self.nudge is None or symbol.is_integer:
            return value
        self.problem.stepped_aside = True
        return value + self.nudge * self.direction(symbol) * (abs(value) if 0 not in value else 1)

    def direction(self, symbol: sp.Symbol) -> arb:
        """Each symbol moves by a different amount, so that two equal values come apart.

        The second direction has other ratios. It also turns back where no model and no assumption
        of the symbol may forbid that side.
        """
        problem = self.problem
        place = sorted(problem.values, key=str).index(symbol)
        if not problem.other_way:
            return 1 / arb(place + 2).sqrt()
        at_edge = symbol.is_nonnegative and problem.values[symbol] == 0
        one_sided = at_edge or not all(map(is_explicit, problem.expressions))
        return (1 if one_sided else -1) * arb(place + 3).log()

    def function(self, function: Any, *arguments: Any) -> Any:
        budget.checkpoint()
        x = arguments[0]
        if function is sp.Pow:
            if not isinstance(arguments[1], int) or abs(arguments[1]) > 8:
                self.note_scale(result := x ** arguments[1])
                return result
            return x ** arguments[1]
        if any(isinstance(each, balls.Infinity) for each in arguments):
            raise ModelError(f"the quantity takes {function} of an infinite moment")
        result = functions.apply(function, *arguments)
        if function is not sp.log:
            self.note_scale(result)
        if function is not sp.exp and balls.is_real(result):
            self.problem.note_decay(functions.hidden_bits(function, *arguments))
        return result

    def note_scale(self, value: Any) -> None:
        if isinstance(value, acb) and balls.is_real(value) and value.is_finite() and 0 not in value:
            self.problem.note_decay(abs(balls.size(value)))

    def function_taylor(self, expr: sp.Expr, frame: Frame) -> Any:
        return differences.function_of_series(self, expr, frame)

    def explicit_taylor(self, expr: sp.Expr, frame: Frame) -> Series | None:
        if not has_exact_series(expr, frame.variable, frame.anchor):
            return None
        exact = explicit_series(expr, frame.variable, frame.anchor, frame.value.order)
        terms = {
            k: self.atom(c) if c.is_Rational else self.number(c) for k, c in exact.terms.items()
        }
        # A symbolic moment of a heavy tail shows itself as infinite only now.
        order = min(
            (k for k, c in terms.items() if isinstance(c, balls.Infinity)), default=exact.order
        )
        return Series(terms, exact.order).truncated(order)

    def trim(self, series: Series) -> Series:
        terms = {k: c for k, c in series.terms.items() if not c.is_zero()}
        # Terms in the unknowns can cancel too, but only many bits can show that they do.
        while self.bits > ZERO_MARGIN and terms and 0 in (lead := terms[min(terms)]):
            if -balls.radius(lead) < self.problem.zero_bits or proofs.are_demanded():
                break
            del terms[min(terms)]
        return Series(terms, series.order)

    def without_poles(self, series: Series) -> Series:
        if any(k < 0 and 0 not in c for k, c in series.terms.items()):
            raise ModelError("a transform has a pole at the point where it is expanded")
        return Series({k: c for k, c in series.terms.items() if k >= 0}, series.order)

    def equals(self, value: Any, exact: sp.Expr) -> bool:
        return isinstance(value, acb) and bool(value == self.number(exact))

    def is_nothing(self, value: Any) -> bool:
        if not value.is_finite():
            raise Singular
        if 0 not in value:
            return False
        if value.is_zero():
            return True
        if -balls.radius(value) >= self.problem.zero_bits:
            proofs.estimated("the finding that two numbers are equal")
            return True
        raise Undecided("whether two numbers are equal")

    def removable(self, compute: Callable[[Displacement], Any]) -> Any:
        return value_or_limit(self, compute)

    def matrix(self, rows: Sequence[Sequence[Any]]) -> acb_mat:
        return acb_mat([list(row) for row in rows])

    def solver(self, matrix: acb_mat) -> linear.Solver:
        budget.checkpoint()
        return linear.Solver(matrix)

    def eigen(self, matrix: acb_mat, known: sp.Expr | None) -> tuple[list[acb], acb_mat]:
        return linear.eigen(matrix, None if known is None else self.number(known))
