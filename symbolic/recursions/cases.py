"""Split a step into cases, in each of which it is linear.

A test on counts is settled by giving a draw each of its low values in turn, and then all the rest
at once. A test on an Erlang time is settled by the lack of memory of its phases. What remains is a
test of the state against a draw without bound: a reflection, which `reflection.py` takes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import sympy as sp

from symbolic.conditions import region
from symbolic.core import budget, limits
from symbolic.core.constraints import Fact
from symbolic.core.structures import Z, symbols_in
from symbolic.errors import ModelError
from symbolic.laws.base import Law
from symbolic.laws.combinations import Mixture
from symbolic.laws.compound import Compound, Poisson
from symbolic.laws.times import Erlang, Gamma, Uniform
from symbolic.recursions import draws
from symbolic.recursions.piecewise import (
    Choice,
    Linear,
    NotLinear,
    Tie,
    Tree,
    choices,
    parse,
    substituted,
)

_MOST_CASES = 20_000


class Unsupported(ModelError):
    """A recursion makes sense, and can be simulated, but no rule gives its equation."""

    def __str__(self) -> str:
        return f"no equation is derived for this recursion: {self.args[0]}; simulate can run it"


class OpenSign(Unsupported):
    """The rule that applies changes with the sign of a formula in the parameters."""

    def __str__(self) -> str:
        return (
            f"the equation of this recursion changes with the sign of {self.args[0]}; give the "
            "parameters values, as evaluate does, or write them in positive symbols that fix it"
        )


@dataclass(frozen=True)
class Case:
    """The step on one part of the outcomes.

    Its probability is `weight`, times that of the values in `pinned` and the bounds in `floors`.
    """

    state: sp.Symbol
    step: Tree
    laws: Mapping[sp.Symbol, Law]
    """A draw comes after those that it depends on."""
    amounts: Mapping[sp.Symbol, Tree]
    """Of the compound laws that depend on the state or on other draws."""
    weight: sp.Expr = sp.S.One
    pinned: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    floors: Mapping[sp.Symbol, sp.Expr] = field(default_factory=dict)
    assumed: tuple[sp.Basic, ...] = ()
    """What `weight` is the probability of."""
    is_formal: bool = False
    """Whether it reaches beyond its test, so that another case subtracts the excess."""
    facts: tuple[Fact, ...] = ()
    """What the recursion asks of its parameters."""

    @property
    def choices(self) -> list[Choice]:
        return [x for tree in (*self.amounts.values(), self.step) for x in choices(tree)]

    def is_nonnegative(self, x: sp.Expr, *, strict: bool = False) -> bool:
        """Whether that is proved. A rule may rest on no other sign."""
        known = x.is_extended_positive if strict else x.is_extended_nonnegative
        return region.implies(self.facts, Fact(x, strict)) if known is None else bool(known)

    def sign(self, x: sp.Expr, *, strict: bool = False) -> int:
        """+1 or −1, where 0 counts as either unless it is `strict`."""
        for side in (1, -1):
            if self.is_nonnegative(side * x, strict=strict):
                return side
        raise OpenSign(x)

    def is_never_negative(self, form: Linear) -> bool:
        return self.is_nonnegative(self.lowest(form).constant)

    def require_signs(self, form: Linear) -> None:
        """Raise if a parameter decides whether a form can be negative."""
        for x in (*form.terms.values(), self.lowest(form).constant):
            self.sign(x)

    def lowest(self, form: Linear, keep: sp.Symbol | None = None) -> Linear:
        """A lower bound on a form: a constant, which may be −∞, and its term in `keep`."""
        for symbol in (*reversed(list(self.laws)), self.state):
            if symbol == keep or symbol not in form.terms:
                continue
            is_falling = not self.is_nonnegative(c := form.terms[symbol])
            bound = self.bound(symbol, upper=is_falling)
            if bound.constant is sp.oo or (is_falling and not self.is_nonnegative(-c)):
                return Linear(-sp.oo)
            form = form.with_value(symbol, bound)
        return form

    def bound(self, symbol: sp.Symbol, *, upper: bool) -> Linear:
        """On the state or a draw, in terms of those that it depends on."""
        amount = self.amounts.get(symbol)
        if not upper and symbol in self.floors:
            return Linear(self.floors[symbol])
        if symbol == self.state or isinstance(amount, Choice):
            return Linear(sp.oo if upper else sp.S.Zero)
        if amount is None:
            return Linear(draws.support(self.laws[symbol])[upper])
        each = draws.unit_support(self.laws[symbol])[upper]
        if each is sp.oo:
            return Linear(sp.S.Zero if amount == Linear(sp.S.Zero) else sp.oo)
        return amount * each

    def span(self, form: Linear) -> tuple[sp.Expr, sp.Expr]:
        return self.lowest(form).constant, -self.lowest(form * -1).constant

    def holds(self, choice: Choice) -> bool:
        low = self.lowest(choice.form).constant
        return self.is_nonnegative(low, strict=choice.tie is Tie.FAILS)

    def threshold(self, choice: Choice, symbol: sp.Symbol) -> int | None:
        """The value of a count from which on a test always comes out the same way."""
        for side in (choice, choice.flipped):
            low = self.lowest(side.form, keep=symbol)
            if low.constant is not -sp.oo and low.terms.get(symbol, sp.S.Zero).is_positive:
                edge = -low.constant / low.terms[symbol]
                if not edge.is_number:
                    raise Unsupported(
                        f"the threshold {edge} of {symbol} sets the number of unknowns, so it "
                        "needs a value first"
                    )
                return int(sp.floor(edge) + 1 if side.tie is Tie.FAILS else sp.ceiling(edge))
        return None

    def settled(self) -> Case:
        """Without the tests that the bounds decide."""
        case = self
        for symbol, amount in self.amounts.items():
            if isinstance(amount, Choice):
                case = replace(case, amounts={**case.amounts, symbol: case._pruned(amount)})
        return replace(case, step=case._pruned(case.step))

    def _pruned(self, tree: Tree) -> Tree:
        if isinstance(tree, Linear):
            return tree
        for side in (tree, tree.flipped):
            if self.holds(side):
                return self._pruned(side.yes)
        yes, no = (self._pruned(x) for x in (tree.yes, tree.no))
        return yes if yes == no else replace(tree, yes=yes, no=no)

    def with_trees(self, change: Any, **fields: Any) -> Case:
        amounts = {x: change(tree) for x, tree in fields.pop("amounts", self.amounts).items()}
        return replace(self, step=change(self.step), amounts=amounts, **fields)

    def with_value(self, symbol: sp.Symbol, value: Linear, **fields: Any) -> Case:
        return self.with_trees(lambda tree: substituted(tree, symbol, value), **fields)

    def at(self, symbol: sp.Symbol, value: Any) -> Case:
        floors = {x: floor for x, floor in self.floors.items() if x != symbol}
        pinned = {**self.pinned, symbol: sp.S(value)}
        return self.with_value(symbol, Linear(sp.S(value)), pinned=pinned, floors=floors)

    def above(self, symbol: sp.Symbol, floor: Any) -> Case:
        return replace(self, floors={**self.floors, symbol: sp.S(floor)})

    def given(self, condition: sp.Basic, chance: sp.Expr) -> Case:
        return replace(self, weight=self.weight * chance, assumed=(*self.assumed, condition))

    def with_answer(self, choice: Choice, answer: bool) -> Case:
        """For a test on times whose two sides are equal with probability 0."""

        def change(tree: Tree) -> Tree:
            if isinstance(tree, Linear):
                return tree
            for side in (tree, tree.flipped):
                if side.form == choice.form:
                    return change(side.yes if answer else side.no)
            return replace(tree, yes=change(tree.yes), no=change(tree.no))

        return self.with_trees(change)

    def atoms(self, symbol: sp.Symbol) -> Any:
        """Of a draw that depends on nothing, and has finitely many values."""
        is_free = symbol in self.laws and symbol not in self.amounts and symbol not in self.floors
        return draws.atoms(self.laws[symbol]) if is_free else None


def first_cases(state: sp.Symbol, step: sp.Expr, laws: Mapping[sp.Symbol, Law]) -> list[Case]:
    """One for each value of the draws that occur in products, or otherwise not linearly."""
    random = {state, *laws}
    try:
        dependent = [x for x, law in laws.items() if not symbols_in(law).isdisjoint(random)]
        amounts = {x: _amount(laws[x], random) for x in dependent}
        return [Case(state, parse(step, random), laws, amounts)]
    except NotLinear as error:
        term = error.term
    free = (x for x in laws if x in symbols_in(term) and symbols_in(laws[x]).isdisjoint(random))
    finite = {x: found for x in free if (found := draws.atoms(laws[x]))}
    if not finite:
        how = (
            "a law may depend on them only as Poisson, RandomSum or inflow.over do, in its first "
            "argument"
            if isinstance(term, Law)
            else "a draw in a product must have finitely many values"
        )
        raise Unsupported(f"{term} is not linear in the state and the draws, and {how}")
    symbol = min(finite, key=lambda x: len(finite[x]))
    return [
        case.given(sp.Eq(symbol, value, evaluate=False), mass)
        for value, mass in finite[symbol]
        for case in first_cases(
            state,
            step.xreplace({symbol: value}),
            {x: law.xreplace({symbol: value}) for x, law in laws.items() if x != symbol},
        )
    ]


def _amount(law: Law, random: set[sp.Symbol]) -> Tree:
    if not isinstance(law, Compound) or not symbols_in(draws.unit(law)).isdisjoint(random):
        raise NotLinear(law)
    return parse(law.amount, random)


def split(cases: list[Case]) -> list[Case]:
    """Until no test on the draws alone is left that a rule can settle."""
    pending, done = cases[::-1], []
    while pending:
        budget.checkpoint()
        case = pending.pop().settled()
        tests = (x for x in case.choices if case.state not in x.form.terms)
        parts = next(filter(None, (_by_counts(case, x) or _by_times(case, x) for x in tests)), None)
        if parts is None:
            done.append(case)
        else:
            pending += parts[::-1]
        if len(done) + len(pending) > _MOST_CASES:
            raise Unsupported(f"its step falls into more than {_MOST_CASES} cases")
    return done


def _by_counts(case: Case, choice: Choice) -> list[Case] | None:
    symbols = list(choice.form.terms)
    finite = [x for x in symbols if case.atoms(x)]
    counts = [x for x in symbols if case.laws[x].argument == Z]
    if finite and {*finite, *counts} == set(symbols):
        symbol = min(finite, key=lambda x: len(case.atoms(x)))
        return list(_by_values(case, symbol))
    for symbol in counts:
        if (top := case.threshold(choice, symbol)) is None:
            continue
        low, high = case.span(Linear.of(symbol))
        low = int(low) if low.is_Integer else 0
        if high.is_Integer and high < top:
            return [case.at(symbol, k) for k in range(low, high + 1)]
        if top - low > limits.STEPS:
            raise Unsupported(f"the threshold {top} of {symbol} is past the limit {limits.STEPS}")
        if top > low:
            return [*(case.at(symbol, k) for k in range(low, top)), case.above(symbol, top)]
    return None


def _by_values(case: Case, symbol: sp.Symbol) -> Iterator[Case]:
    laws = {x: law for x, law in case.laws.items() if x != symbol}
    for value, mass in case.atoms(symbol):
        known = case.with_value(symbol, Linear(value), laws=laws)
        yield known.given(sp.Eq(symbol, value, evaluate=False), mass)


def _by_times(case: Case, choice: Choice) -> list[Case] | None:
    """For a test T > Y, of a draw T that depends on nothing, against a Y that is never negative."""
    if case.step == choice and {choice.yes.expr, choice.no.expr} - {
        choice.form.expr,
        -choice.form.expr,
    } == {0}:
        # Max(S − A, 0) on its own is a reflection like any other.
        return None
    for symbol, c in choice.form.terms.items():
        law, other = case.laws[symbol], choice.form.without(symbol) * (-1 / c)
        if symbol in case.amounts or not case.is_never_negative(other):
            continue
        side = choice if case.sign(c, strict=True) > 0 else choice.flipped
        if isinstance(law, Mixture):
            return [
                replace(case, laws={**case.laws, symbol: part}, weight=case.weight * weight)
                for weight, part in law.components
            ]
        if isinstance(law, Uniform) and not other.terms:
            return _cut_uniform(case, side, symbol, other.constant)
        is_used = any(symbol in _symbols(tree) for tree in case.amounts.values())
        if isinstance(law, Gamma) and law.shape.is_Integer and not is_used:
            return _cut_erlang(case, side, symbol, other)
    return None


def _symbols(tree: Tree) -> set[sp.Symbol]:
    if isinstance(tree, Linear):
        return set(tree.terms)
    return {*tree.form.terms, *_symbols(tree.yes), *_symbols(tree.no)}


def _cut_uniform(case: Case, choice: Choice, symbol: sp.Symbol, cut: sp.Expr) -> list[Case]:
    low, high = draws.support(case.laws[symbol])
    for margin in (cut - low, high - cut):
        if not case.is_nonnegative(margin):
            raise OpenSign(margin)
    parts = ((False, sp.Lt, low, cut), (True, sp.Gt, cut, high))
    return [
        replace(case, laws={**case.laws, symbol: Uniform(a, b)})
        .with_answer(choice, answer)
        .given(relation(symbol, cut, evaluate=False), (b - a) / (high - low))
        for answer, relation, a, b in parts
        if a != b
    ]


def _cut_erlang(case: Case, choice: Choice, symbol: sp.Symbol, other: Linear) -> list[Case]:
    """T > Y if fewer than all of T's phases end during Y, and the rest are then still to come."""
    law = case.laws[symbol]
    ended, rest = (draws.fresh(name, case.laws) for name in (f"N_{symbol.name}", symbol.name))
    beyond = sp.Gt(symbol, other.expr, evaluate=False)
    below = replace(case.with_answer(choice, False), is_formal=True)
    parts = [below]
    for start, sign in ((case.with_answer(choice, True), 1), (below, -1)):
        for n in range(law.shape):
            laws = {x: each for x, each in case.laws.items() if x != symbol}
            laws |= {ended: Poisson(law.rate * other.expr), rest: Erlang(law.shape - n, law.rate)}
            amounts = {**start.amounts, ended: other * law.rate}
            moved = start.with_value(symbol, other + Linear.of(rest), laws=laws, amounts=amounts)
            parts.append(moved.at(ended, n).given(beyond, sp.Integer(sign)))
    return parts
