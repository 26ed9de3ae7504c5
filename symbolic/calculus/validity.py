"""The conditions of a quantity's closed form, and whether some values meet them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import sympy as sp
from sympy.core.symbol import Str
from sympy.functions.combinatorial.numbers import stirling

from symbolic.algebra.tidy import unfolded
from symbolic.calculus.exact import Exact
from symbolic.conditions.facts import Condition, Reason
from symbolic.conditions.signs import NONNEGATIVE, POSITIVE, declared
from symbolic.core import inputs
from symbolic.core.constraints import Fact
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol, OpenLaw
from symbolic.core.structures import Structure, field
from symbolic.display.labels import Label, written
from symbolic.errors import ModelError


def conditions_of(expr: Any) -> tuple[Condition, ...]:
    """Where the closed form holds, or those of a list all do. It raises if that is nowhere.

    >>> from symbolic import General, SemiMarkovQueue
    >>> queue = SemiMarkovQueue(sp.Symbol("x"), [[1]], General("G"))
    >>> conditions_of(queue.waiting_time().mean())
    (x*E[G] < 1, x > 0)
    """
    return _conditions(*_quantities(expr))


def _quantities(typed: Any) -> list[sp.Expr]:
    if inputs.is_sequence(typed):
        return [x for item in inputs.items_of(typed) for x in _quantities(item)]
    if isinstance(typed, Structure):
        raise ModelError(f"{typed} is not a quantity; ask it for one, such as .mean()")
    return [typed if isinstance(typed, sp.Expr) else inputs.number(typed, "expr", real=False)]


@lru_cache(maxsize=256)
def _conditions(*quantities: sp.Expr) -> tuple[Condition, ...]:
    calculus = Exact(limited=False)
    for quantity in quantities:
        calculus.number(quantity)
    return calculus.conditions.listed()


def require_at(expr: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> None:
    """Raise if these values are the moments of no law, or break a condition of the closed form."""
    require_moments(values)
    for condition in conditions_of(expr):
        if condition.fact is not None:
            margin = unfolded(condition.fact.margin).xreplace(values)
            if _fails(Fact(margin, condition.fact.strict)):
                if condition.subject is not None:
                    raise _unstable(1 - margin)
                raise condition.reason.refusal(f"it needs {condition}")


def _unstable(load: sp.Expr) -> ModelError:
    shown = sp.N(load, 15) if load.is_number else load
    return Reason.STABILITY.refusal(f"its load is {shown}, and a steady state needs one below 1")


def _fails(fact: Fact) -> bool:
    return declared(sp.S(fact.margin)).isdisjoint(POSITIVE if fact.strict else NONNEGATIVE)


def require_moments(values: Mapping[Any, Any]) -> None:
    """Raise if the values that are given to a general law's moments are those of no law."""
    given: dict[OpenLaw, dict[int, sp.Expr]] = {}
    for symbol, value in values.items():
        if isinstance(symbol, MomentSymbol) and sp.S(value).is_number:
            law, order = symbol.law_and_order
            given.setdefault(law, {})[order] = sp.S(value)
    for law, moments in given.items():
        if any(_fails(Fact(x, strict=False)) for x in moment_margins(law.kind, moments)):
            shown = ", ".join(f"{law.moment_symbol(k)} = {x}" for k, x in sorted(moments.items()))
            raise ModelError(
                f"no law has the moments {shown}; they break an inequality that all moments meet, "
                "such as a variance of at least 0"
            )


def moment_margins(kind: str, moments: dict[int, sp.Expr]) -> Iterator[sp.Expr]:
    """What is never negative. An inflow's cumulants are the moments of a measure, from order 1."""
    if kind == "count":
        if 1 in moments and 2 in moments:
            # No whole number lies between k and k + 1, so E[(X − k)(X − k − 1)] ≥ 0.
            k = sp.floor(moments[1])
            yield moments[2] - 2 * k * moments[1] + k * (k + 1)
        moments = {
            n: sp.Add(*(stirling(n, k) * moments[k] for k in range(1, n + 1)))
            for n in moments
            if all(k in moments for k in range(1, n))
        }
    yield from stieltjes_margins(moments if kind == "inflow" else {0: sp.S.One, **moments})


def stieltjes_margins(moments: dict[int, sp.Expr]) -> Iterator[sp.Expr]:
    """For a measure on [0, ∞): Hölder's inequality, and the Hankel determinants of its moments."""
    orders = sorted(moments)
    for i, j, k in zip(orders, orders[1:], orders[2:], strict=False):
        yield moments[i] ** (k - j) * moments[k] ** (j - i) - moments[j] ** (k - i)
    for first in orders[:2]:
        rows = 3
        while all(first + k in moments for k in range(2 * rows - 1)):
            hankel = [[moments[first + i + j] for j in range(rows)] for i in range(rows)]
            yield sp.Matrix(hankel).det(method="berkowitz")
            rows += 1


def provided(formula: sp.Expr, conditions: tuple[Condition, ...]) -> sp.Expr:
    """The formula as a node that keeps its inequalities through `subs` and `evaluate`."""
    clauses = [
        sp.Tuple(unfolded(x.fact.margin), sp.S(x.fact.strict), Str(x.reason.name))
        for x in conditions
        if x.fact is not None
    ]
    return Provided(formula, *clauses)


class Provided(Node):
    """A formula, then (margin, strict, reason) for each condition that is still open.

    It raises once one of them fails, and becomes the formula itself once all hold.
    """

    formula: sp.Expr = field(0)

    def __new__(cls, formula: sp.Expr, *clauses: sp.Tuple) -> Any:
        if isinstance(formula, Provided):
            formula, clauses = formula.formula, tuple(dict.fromkeys(formula.clauses + clauses))
        still_open = []
        for clause, condition in zip(clauses, map(_condition, clauses), strict=True):
            assert condition.fact is not None
            if _fails(condition.fact):
                raise condition.reason.refusal(
                    f"with these values a condition of the formula reads {condition.relation}"
                )
            if not _fails(condition.fact.negated):
                still_open.append(clause)
        return sp.Expr.__new__(cls, formula, *still_open) if still_open else formula

    @property
    def clauses(self) -> tuple[sp.Tuple, ...]:
        return self.args[1:]

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        slope = self.formula.diff(symbol)
        return slope if slope == 0 else Provided(slope, *self.clauses)

    @property
    def label(self) -> Label:
        return written(r"\left(#0\right)", self.formula)

    def value(self, frame: Frame) -> Any:
        if isinstance(frame.calculus, Exact):
            for reason, (margin, strict), *_ in map(_condition, self.clauses):  # type: ignore[misc]
                frame.calculus.conditions.assume(margin, reason, strict=strict)
        return frame(self.formula)


def _condition(clause: sp.Tuple) -> Condition:
    margin, strict, reason = clause
    return Condition(Reason[reason.name], Fact(margin, bool(strict)))
