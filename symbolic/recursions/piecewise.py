"""A step as a decision tree, with tests and leaves that are linear in the state and the draws."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import reduce
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from symbolic.errors import ModelError


@dataclass(frozen=True)
class Linear:
    constant: sp.Expr
    terms: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)

    @classmethod
    def of(cls, symbol: sp.Symbol) -> Linear:
        return cls(sp.S.Zero, {symbol: sp.S.One})

    def __hash__(self) -> int:
        return hash((self.constant, frozenset(self.terms.items())))

    def __add__(self, other: Linear) -> Linear:
        terms = dict(self.terms)
        for symbol, c in other.terms.items():
            terms[symbol] = terms.get(symbol, 0) + c
        return Linear(self.constant + other.constant, {x: c for x, c in terms.items() if c != 0})

    def __mul__(self, factor: Any) -> Linear:
        terms = {x: c * factor for x, c in self.terms.items()} if factor != 0 else {}
        return Linear(self.constant * factor, terms)

    def __sub__(self, other: Linear) -> Linear:
        return self + other * -1

    def without(self, symbol: sp.Symbol) -> Linear:
        return Linear(self.constant, {x: c for x, c in self.terms.items() if x != symbol})

    def with_value(self, symbol: sp.Symbol, value: Linear) -> Linear:
        return self.without(symbol) + value * self.terms[symbol] if symbol in self.terms else self

    @property
    def expr(self) -> sp.Expr:
        return sp.Add(self.constant, *(c * x for x, c in self.terms.items()))


UNDEFINED = Linear(sp.nan)
"""Where no condition of a `Piecewise` holds."""


class Tie(Enum):
    """How a test comes out where its form is exactly 0."""

    HOLDS = auto()
    FAILS = auto()
    EITHER = auto()
    """Both branches agree there, as those of a maximum do."""


@dataclass(frozen=True)
class Choice:
    """`yes` where `form` is positive, and `no` where it is negative."""

    form: Linear
    tie: Tie
    yes: Linear | Choice
    no: Linear | Choice

    @property
    def flipped(self) -> Choice:
        tie = {Tie.HOLDS: Tie.FAILS, Tie.FAILS: Tie.HOLDS}.get(self.tie, self.tie)
        return Choice(self.form * -1, tie, self.no, self.yes)

    @property
    def expr(self) -> sp.Expr:
        if self.tie is Tie.EITHER and isinstance(self.yes, Linear) and isinstance(self.no, Linear):
            if (gap := self.yes - self.no) == self.form:
                return sp.Max(self.yes.expr, self.no.expr, evaluate=False)
            if gap == self.form * -1:
                return sp.Min(self.yes.expr, self.no.expr, evaluate=False)
        test = (sp.Gt if self.tie is Tie.FAILS else sp.Ge)(self.form.expr, 0, evaluate=False)
        return sp.Piecewise((self.yes.expr, test), (self.no.expr, True), evaluate=False)


Tree = Linear | Choice


class NotLinear(Exception):
    """A term is linear only once a draw in it has been given a value."""

    def __init__(self, term: sp.Basic) -> None:
        super().__init__(term)
        self.term = term


def grafted(tree: Tree, function: Callable[[Linear], Tree]) -> Tree:
    if isinstance(tree, Linear):
        return function(tree)
    return replace(tree, yes=grafted(tree.yes, function), no=grafted(tree.no, function))


def substituted(tree: Tree, symbol: sp.Symbol, value: Linear) -> Tree:
    if isinstance(tree, Linear):
        return tree.with_value(symbol, value)
    branches = (substituted(x, symbol, value) for x in (tree.yes, tree.no))
    return Choice(tree.form.with_value(symbol, value), tree.tie, *branches)


def choices(tree: Tree) -> Iterator[Choice]:
    if isinstance(tree, Choice):
        yield tree
        yield from choices(tree.yes)
        yield from choices(tree.no)


def leaves(tree: Tree) -> list[Linear]:
    return [tree] if isinstance(tree, Linear) else leaves(tree.yes) + leaves(tree.no)


def parse(expr: sp.Expr, random: Collection[sp.Symbol]) -> Tree:
    """The tree of an expression in the symbols `random`. All others are parameters."""
    if expr.free_symbols.isdisjoint(random):
        return Linear(expr)
    if expr.is_Symbol:
        return Linear.of(expr)
    if expr.is_Mul:
        factor, varying = expr.as_independent(*random, as_Add=False)
        if not varying.is_Mul:
            return grafted(parse(varying, random), lambda form: form * factor)
    if isinstance(expr, sp.Abs):
        return grafted(parse(expr.args[0], random), lambda x: Choice(x, Tie.EITHER, x, x * -1))
    if isinstance(expr, sp.Piecewise):
        tree: Tree = UNDEFINED
        for value, condition in reversed(expr.args):
            tree = _decided(condition, parse(value, random), tree, random)
        return tree
    if (join := _JOINS.get(expr.func)) is None:
        raise NotLinear(expr)

    def joined(left: Tree, right: Tree) -> Tree:
        return grafted(left, lambda a: grafted(right, lambda b: join(a, b)))

    return reduce(joined, (parse(x, random) for x in expr.args))


_JOINS: dict[Any, Callable[[Linear, Linear], Tree]] = {
    sp.Add: lambda a, b: a + b,
    sp.Max: lambda a, b: Choice(a - b, Tie.EITHER, a, b),
    sp.Min: lambda a, b: Choice(b - a, Tie.EITHER, a, b),
}


def _decided(condition: sp.Basic, yes: Tree, no: Tree, random: Collection[sp.Symbol]) -> Tree:
    if condition in (sp.true, sp.false):
        return yes if condition else no
    if isinstance(condition, sp.Not):
        return _decided(condition.args[0], no, yes, random)
    if isinstance(condition, sp.ITE):
        first, second = (_decided(x, yes, no, random) for x in condition.args[1:])
        return _decided(condition.args[0], first, second, random)
    if isinstance(condition, sp.And):
        return reduce(lambda rest, x: _decided(x, rest, no, random), condition.args, yes)
    if isinstance(condition, sp.Or):
        return reduce(lambda rest, x: _decided(x, yes, rest, random), condition.args, no)
    if not isinstance(condition, Relational):
        raise ModelError(f"the condition {condition} must be a comparison, such as Eq(X, 0)")

    def test_of(form: Linear) -> Tree:
        if isinstance(condition, sp.Eq | sp.Ne):
            equal, other = (yes, no) if isinstance(condition, sp.Eq) else (no, yes)
            return Choice(form, Tie.HOLDS, Choice(form * -1, Tie.HOLDS, equal, other), other)
        tie = Tie.HOLDS if isinstance(condition, sp.Ge | sp.Le) else Tie.FAILS
        return Choice(form * (1 if isinstance(condition, sp.Ge | sp.Gt) else -1), tie, yes, no)

    return grafted(parse(condition.lhs - condition.rhs, random), test_of)
