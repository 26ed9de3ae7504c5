"""E[z^form] or E[e^(−s·form)] in one case, taken draw by draw, innermost first.

Given the draws before it, a compound draw's transform is a power of its amount, and the amount is
linear in them. So each expectation only changes the point at which an earlier transform is taken.
The state comes last, and what is left is factor·x(image), for the state's own transform x.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from symbolic.calculus.exact import explicit_series, is_explicit
from symbolic.core.derivative import derivative_at
from symbolic.core.structures import Argument, S, Z, symbols_in
from symbolic.laws.compound import RandomSum
from symbolic.recursions import draws
from symbolic.recursions.cases import Case, Unsupported
from symbolic.recursions.piecewise import Linear

Terms = dict[sp.Expr, sp.Expr]
"""Σ factor·x(image), by image."""

_LONGEST_SIMPLIFIED = 40


class Tilt(NamedTuple):
    """The weight base^v·e^(−rate·v) that a draw v has in the expectation."""

    base: sp.Expr = sp.S.One
    rate: sp.Expr = sp.S.Zero

    def times(self, other: Tilt, power: sp.Expr) -> Tilt:
        return Tilt(self.base * other.base**power, self.rate + other.rate * power)

    def at(self, value: sp.Expr) -> sp.Expr:
        return self.base**value * sp.exp(-self.rate * value)

    def point(self, symbol: sp.Symbol, argument: Argument) -> sp.Expr:
        if argument == Z:
            return self.at(sp.S.One)
        if self.base != 1:
            raise Unsupported(f"{symbol} is a time, and stands where only a count can")
        return self.rate


class Taken(NamedTuple):
    """One expectation: that of `symbol`'s weight at `point`, given the draws before it."""

    symbol: sp.Symbol
    point: sp.Expr
    result: sp.Expr


@dataclass(frozen=True)
class Group:
    """Draws that depend on one another, and on no others, with their share of a form."""

    case: Case
    members: tuple[sp.Symbol, ...]
    form: Linear

    @property
    def is_restricted(self) -> bool:
        case = self.case
        return any(x != case.state and (x in case.pinned or x in case.floors) for x in self.members)

    def transform(self, argument: Argument, record: list[Taken] | None = None) -> Terms:
        """A draw with a floor is the whole draw, less each of its values below that."""
        case, drawn = self.case, [x for x in self.members if x != self.case.state]
        laws = tuple((x, case.laws[x], case.amounts.get(x)) for x in drawn)
        pinned = [(x, case.pinned[x]) for x in drawn if x in case.pinned]
        floors = [x for x in drawn if x in case.floors]
        total: dict[sp.Expr, list[sp.Expr]] = {}
        for values in product(*([None, *range(case.floors[x])] for x in floors)):
            below = [
                (x, sp.Integer(k)) for x, k in zip(floors, values, strict=True) if k is not None
            ]
            image, factor, taken = _expect(case.state, laws, self.form, (*pinned, *below), argument)
            total.setdefault(image, []).append(-factor if len(below) % 2 else factor)
            if record is not None and not below:
                record += taken
        return {image: sp.Add(*factors) for image, factors in total.items()}

    def mass_and_mean(self, argument: Argument) -> tuple[sp.Expr, sp.Expr]:
        """The probability of the case's bounds, and E[form; those bounds] with the state at 0."""
        if self.is_restricted:
            whole = sp.Add(*self.transform(argument).values())
            mass = sp.Add(*Group(self.case, self.members, Linear(sp.S.Zero)).transform(S).values())
            slope = derivative_at(whole, argument, argument.regular_point)
            return mass, slope if argument == Z else -slope
        case, form = self.case, self.form
        for symbol in (x for x in reversed(self.members) if x in form.terms and x != case.state):
            law, amount = case.laws[symbol], case.amounts.get(symbol)
            each = (law if amount is None else draws.unit(law)).mean()
            if each is sp.oo:
                return sp.S.One, each
            mean = amount * each if isinstance(amount, Linear) else Linear(each)
            form = form.with_value(symbol, mean)
        return sp.S.One, form.constant


@lru_cache(maxsize=4096)
def _expect(
    state: sp.Symbol,
    laws: tuple[tuple[sp.Symbol, Any, Any], ...],
    form: Linear,
    values: tuple[tuple[sp.Symbol, sp.Expr], ...],
    argument: Argument,
) -> tuple[sp.Expr, sp.Expr, list[Taken]]:
    """The image, the factor and the steps, for draws with their laws, amounts and pinned values."""
    own, pinned = Tilt(base=Z) if argument == Z else Tilt(rate=S), dict(values)
    tilts = defaultdict(Tilt, {x: Tilt().times(own, c) for x, c in form.terms.items()})
    factor, taken = own.at(form.constant), []
    for symbol, law, amount in reversed(laws):
        point = tilts[symbol].point(symbol, law.argument)
        if symbol in pinned:
            factor, point = factor * point ** pinned[symbol], _marker(symbol)
        if amount is None:
            factor *= (result := _transform(law, point))
        else:
            each = _per_unit(law, point)
            result, factor = each.at(amount.expr), factor * each.at(amount.constant)
            tilts.update({x: tilts[x].times(each, c) for x, c in amount.terms.items()})
        if symbol not in pinned and result != 1:
            taken.append(Taken(symbol, point, result))
    image = _simplified(tilts[state].point(state, argument), argument)
    for symbol, k in pinned.items():
        if k and _marker(symbol) in symbols_in(image):
            raise Unsupported(f"{symbol} depends on the state, and is tested against more than 0")
        image = image.xreplace({_marker(symbol): sp.S.Zero})
        factor = _coefficient(factor, _marker(symbol), int(k))
    return image, factor, taken


def groups(case: Case, form: Linear) -> list[Group]:
    """Independent parts whose forms sum to `form`. Those without members hold its constants."""
    order = [case.state, *case.laws]
    wanted = {*form.terms, *(x for x in case.laws if x in case.pinned or x in case.floors)}
    linked = {x: {x} for x in order}
    for symbol in reversed(order):
        amount = case.amounts.get(symbol)
        if symbol in wanted and isinstance(amount, Linear):
            wanted.update(amount.terms)
            merged = linked[symbol].union(*(linked[x] for x in amount.terms))
            linked |= dict.fromkeys(merged, merged)
    sets = dict.fromkeys(tuple(y for y in order if y in linked[x]) for x in order if x in wanted)
    found = [
        Group(case, each, Linear(sp.S.Zero, {x: form.terms[x] for x in each if x in form.terms}))
        for each in sets
    ]
    constants = (c for c in sp.Add.make_args(form.constant) if c != 0)
    return found + [Group(case, (), Linear(c)) for c in constants]


def transform(
    parts: Iterable[Group], argument: Argument, record: list[Taken] | None = None
) -> Terms:
    """Of the sum of independent groups, of which at most one holds the state."""
    terms, factor = {argument.regular_point: sp.S.One}, sp.S.One
    for group in parts:
        found = group.transform(argument, record)
        if group.case.state in group.members:
            terms = found
        else:
            factor *= sp.Add(*found.values())
    return {image: each * factor for image, each in terms.items()}


def flows(case: Case, form: Linear, argument: Argument) -> tuple[sp.Expr, sp.Expr]:
    """What the draws and constants of a form add and take away on average, within the case."""
    signed = [Linear(c) for c in sp.Add.make_args(form.constant)]
    signed += [Linear(sp.S.Zero, {x: c}) for x, c in form.terms.items() if x != case.state]
    sides = [Linear(sp.S.Zero), Linear(sp.S.Zero)]
    for term in signed:
        is_falling = bool(sp.Add(term.constant, *term.terms.values()).is_negative)
        sides[is_falling] += term * (-1 if is_falling else 1)

    def mean(side: Linear) -> sp.Expr:
        pairs = [group.mass_and_mean(argument) for group in groups(case, side)]
        masses = [mass for mass, _ in pairs]
        shares = (x * sp.Mul(*masses[:k], *masses[k + 1 :]) for k, (_, x) in enumerate(pairs))
        return case.weight * sp.Add(*shares)

    return mean(sides[0]), mean(sides[1])


def _transform(law: sp.Basic, point: sp.Expr) -> sp.Expr:
    return sp.S.One if point == law.argument.regular_point else law.formula(point)


def _per_unit(law: sp.Basic, point: sp.Expr) -> Tilt:
    if point == law.argument.regular_point:
        return Tilt()
    if not isinstance(law, RandomSum):
        return Tilt(rate=law.exponent(point))
    each = law.term.formula(point)
    # As (q·z + p)/z, what is subtracted shows its pole, and cancels against the state's own z.
    return Tilt(base=sp.together(each) if point == 1 / Z else each)


def _simplified(image: sp.Expr, argument: Argument) -> sp.Expr:
    """So that an image which is the argument itself, or a constant, shows that."""
    is_small = is_explicit(image) and sp.count_ops(image) < _LONGEST_SIMPLIFIED
    if image.is_Atom or not (is_small and image.is_rational_function(argument)):
        return image
    reduced = sp.cancel(image)
    return reduced if reduced.is_polynomial(argument) else image


@lru_cache(maxsize=256)
def _marker(symbol: sp.Symbol) -> sp.Symbol:
    """The variable whose k-th coefficient picks out the event that a draw is k."""
    return sp.Symbol(f"y[{symbol.name}]")


def _coefficient(expr: sp.Expr, marker: sp.Symbol, k: int) -> sp.Expr:
    constant, varying = expr.as_independent(marker, as_Add=False)
    if marker not in symbols_in(varying):
        return expr * int(k == 0)
    if is_explicit(varying):
        # Lengths in powers of two let all the coefficients of one law share a few expansions.
        series = explicit_series(varying, marker, sp.S.Zero, max(2, 1 << k.bit_length()))
        if series.order > k:
            return constant * series.terms.get(k, sp.S.Zero)
    if k == 0 and not (direct := varying.xreplace({marker: sp.S.Zero})).has(sp.nan, sp.zoo):
        return constant * direct
    return constant * derivative_at(varying, marker, 0, k) / math.factorial(k)
