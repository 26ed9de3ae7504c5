"""Write a rational function with few operations.

It is written as a product of its factors, or split into a sum: by the powers of a variable, at a
pole, or as a convex combination. The splits that look best are followed, and terms are merged again
where that saves. Every step is an exact identity, and none brings in a new denominator.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, reduce
from itertools import combinations
from typing import NamedTuple

import sympy as sp

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import ONE, ZERO, Field, Ratio, alone

# Beside the operations, these settle what reads better.
_NESTED_FRACTION, _MIXED_SIGNS, _BRACKET = 2.5, 0.4, 0.5
_COMPLEMENT = 0.2
"""What 1 − p costs for each p, so that (1 − p)·a + p·b is written rather than a + p·(b − a)."""
_MOST_TERMS_SPLIT, _MOST_TERMS_OF_A_PRODUCT, _MOST_TERMS_MERGED = 400, 12, 9
_MOST_TERMS_OF_A_DIVISOR, _ROUNDING = 4, 1e-6
_DEEPEST = 16
"""Splits inside one another. A part can be as long as the whole, so they need not end."""
_MOST_SPLITS = 5_000
"""In all layouts of one closed form. Each takes about a millisecond, however few its terms."""
_FEW_TERMS, _WIDEST = 6, 3
"""A bracket with few terms is cheap to search more widely."""


class Term(NamedTuple):
    value: Ratio
    shown: Ratio
    """The same value, with the names that it is written in."""
    brackets: tuple[tuple[int, Sum], ...]
    """How each factor of `shown` that is no variable is written."""
    cost: float
    sign: int
    """As it will be printed; 0 if a bracket can be turned round to give either."""


Sum = tuple[Term, ...]


def cost_of(terms: Sequence[Term]) -> float:
    signs = [term.sign for term in terms]
    mixing = _MIXED_SIGNS * min(signs.count(1), signs.count(-1))
    return sum(term.cost for term in terms) + len(terms) - 1 + mixing


def _cost_in_brackets(terms: Sequence[Term]) -> float:
    fractions = sum(bool(x.shown.below) or x.shown.bottom > 1 for x in terms)
    return cost_of(terms) + _NESTED_FRACTION * fractions + _BRACKET * (len(terms) > 1)


class Alias(NamedTuple):
    """A name that is no coordinate, or 1 minus one, and its value in the coordinates."""

    name: Ratio
    value: Ratio
    may_divide: bool


class Layout:
    def __init__(
        self,
        field: Field,
        price: Callable[[int], float],
        aliases: Sequence[Alias],
        surcharge: Callable[[int], float],
    ) -> None:
        """`price` is what a variable costs each time, and `surcharge` what it adds as a divisor."""
        self.field, self.price, self.surcharge = field, cache(price), cache(surcharge)
        self.units: dict[int, list[tuple[Ratio, int, bool]]] = {}
        """For a factor, the products equal to 1 that can cancel it, and its exponent in them."""
        for name, value, may_divide in aliases:
            sums = [x for x in value.powers if not field.is_variable(x[0])]
            for factor, exponent in sums or value.powers:
                unit = name.times(value, -1)
                self.units.setdefault(factor, []).append((unit, exponent, may_divide))
        self.divisors = [f for f in self.units if self._is_small_sum(f)]
        self._depth = 0
        self._flat: dict[int, float] = {}
        self._named: dict[tuple[Ratio, bool], tuple[Ratio, float]] = {}
        self._sums: dict[tuple[Ratio, bool], Sum] = {}
        self._brackets: dict[int, Sum] = {}

    def _is_small_sum(self, factor: int) -> bool:
        return 1 < len(self.field.factors[factor]) <= _MOST_TERMS_OF_A_DIVISOR

    def _is_chance(self, factor: int) -> bool:
        """Whether it is 1 − p − … in parameters."""
        parts = (self.field.parts[v] for v in self.field.variables_of[factor])
        is_plain = all(type(x) is sp.Symbol and not x.is_integer for x in parts)
        return is_plain and self.field.is_complement(factor)

    def written(self, ratio: Ratio, width: int) -> Sum:
        """`width` splits are followed at first, and one fewer at each further step."""
        self.divisors += [
            f for f, _ in ratio.below if self._is_small_sum(f) and f not in self.divisors
        ]
        return self._gathered(self._best(ratio, width, nested=False), ratio)

    # Estimates, in which each factor is multiplied out.

    def estimate(self, ratio: Ratio) -> float:
        return self._with_names(ratio, nested=False)[1]

    def _flat_cost(self, factor: int) -> float:
        if factor not in self._flat:
            field = self.field
            if field.is_variable(factor):
                self._flat[factor] = self.price(factor)
            elif field.is_complement(factor):
                each = _COMPLEMENT + (not self._is_chance(factor))
                self._flat[factor] = sum(each + self.price(v) for v in field.variables_of[factor])
            else:
                minuses = sum(c < 0 for c in field.factors[factor].values())
                cost = (
                    _BRACKET - 1 + _MIXED_SIGNS * min(minuses, len(field.factors[factor]) - minuses)
                )
                for monomial, c in field.factors[factor].items():
                    powers = field.exponents(monomial)
                    cost += max(1, len(powers) + (abs(c) > 1))
                    cost += sum((k > 1) + self._flat_cost(v) for v, k in powers)
                self._flat[factor] = cost
        return self._flat[factor]

    def _cost(self, ratio: Ratio, cost_of_factor: Callable[[int], float]) -> float:
        above, cost = int(abs(ratio.top) > 1), float(ratio.bottom > 1)
        for factor, exponent in ratio.powers:
            cost += cost_of_factor(factor) + (abs(exponent) > 1)
            if exponent > 0:
                above += 1
            else:
                cost += 1 + self.surcharge(factor)
        return cost + max(0, above - 1)

    def _with_names(self, ratio: Ratio, *, nested: bool) -> tuple[Ratio, float]:
        """Multiply by units for as long as that makes the product cheaper."""

        def priced(x: Ratio) -> tuple[Ratio, float]:
            return x, self._cost(x, self._flat_cost) + _NESTED_FRACTION * bool(nested and x.below)

        if (ratio, nested) not in self._named:
            best = priced(ratio)
            while True:
                better = min(map(priced, self._renamings(best[0])), key=_second, default=best)
                if better[1] >= best[1]:
                    break
                best = better
            self._named[ratio, nested] = best
        return self._named[ratio, nested]

    def _renamings(self, ratio: Ratio) -> Iterator[Ratio]:
        tried = []
        for factor, exponent in ratio.powers:
            for unit, own, may_divide in self.units.get(factor, ()):
                sign = 1 if exponent * own > 0 else -1
                for k in range(1, max(1, abs(exponent) // abs(own)) + 1):
                    if (may_divide or sign > 0) and (unit, sign * k) not in tried:
                        tried.append((unit, sign * k))
                        renamed = ratio.times(unit, sign * k)
                        if all(self._may_be_below(f, ratio) for f, _ in renamed.below):
                            yield renamed

    def _may_be_below(self, factor: int, original: Ratio) -> bool:
        is_simple = self.field.is_variable(factor) or self.field.is_complement(factor)
        return is_simple or factor in dict(original.below)

    # The search.

    def _best(self, ratio: Ratio, width: int, *, nested: bool) -> Sum:
        if (ratio, nested) not in self._sums:
            whole = self._term(ratio, width, nested=nested)
            found = self._sums[ratio, nested] = _opened(whole)
            if whole.brackets and len(ratio.powers) + (abs(ratio.top) * ratio.bottom != 1) > 1:
                self._sums[ratio, nested] = self._split(ratio, found, width, nested=nested)
        return self._sums[ratio, nested]

    def _split(self, ratio: Ratio, found: Sum, width: int, *, nested: bool) -> Sum:
        """The best of `found` and of the sums that the ratio can be split into."""
        measure = _cost_in_brackets if nested else self._cost_gathered

        def promise(parts: Sequence[Ratio]) -> float:
            return sum(self._with_names(x, nested=nested)[1] + 1 for x in parts)

        if self._depth >= _DEEPEST or self.field.splits >= _MOST_SPLITS:
            return found
        self._depth += 1
        self.field.splits += 1
        with suppress(TooLarge):
            splits = dict.fromkeys(
                tuple(sorted(x)) for x in self._splits(ratio, width) if ZERO not in x
            )
            for parts in sorted(splits, key=promise)[:width]:
                terms = [t for x in parts for t in self._best(x, max(1, width - 1), nested=nested)]
                found = min(found, self._merged(terms, ratio, nested=nested), key=measure)
        self._depth -= 1
        return found

    def _term(self, ratio: Ratio, width: int, *, nested: bool) -> Term:
        shown = self._paired(self._with_names(ratio, nested=nested)[0])
        sums = [f for f, _ in shown.powers if not self.field.is_variable(f)]
        brackets = {f: self._bracket(f, width) for f in sums}
        costs = {
            f: self._flat_cost(f) if self.field.is_complement(f) else _cost_in_brackets(x)
            for f, x in brackets.items()
        }
        cost = self._cost(shown, lambda f: costs[f] if f in costs else self.price(f))
        return Term(ratio, shown, tuple(brackets.items()), cost, self._sign(shown))

    def _sign(self, ratio: Ratio) -> int:
        sign = 1 if ratio.top > 0 else -1
        for factor, exponent in ratio.powers:
            if exponent % 2 and min(self.field.factors[factor].values()) < 0:
                sign *= -1 if self.field.is_complement(factor) else int(exponent < 0)
        return sign

    def _paired(self, ratio: Ratio) -> Ratio:
        """N² − 1 for (N − 1)(N + 1)."""
        field = self.field
        sums = [x for x in ratio.powers if self._is_small_sum(x[0])]
        for (f, k), (g, j) in combinations(sums, 2):
            if k == j and field.variables_of[f] == field.variables_of[g]:
                with suppress(TooLarge):
                    both = field.number(field.expanded(((f, 1), (g, 1))))
                    if self._flat_cost(both) <= self._flat_cost(f) + self._flat_cost(g) + 1:
                        unit = alone(both).times(alone(f), -1).times(alone(g), -1)
                        return self._paired(ratio.times(unit, k))
        return ratio

    def _bracket(self, factor: int, width: int) -> Sum:
        if factor not in self._brackets:
            terms = []
            for monomial, c in self.field.factors[factor].items():
                ratio = Ratio(c, 1, self.field.exponents(monomial))
                shown, cost = self._with_names(ratio, nested=True)
                if shown.below or not all(self.field.is_variable(f) for f, _ in shown.powers):
                    shown, cost = ratio, self._cost(ratio, self.price)
                terms.append(Term(ratio, shown, (), cost, self._sign(shown)))
            found = self._brackets[factor] = tuple(terms)
            wider = 2 * width if 1 < width <= _WIDEST and len(terms) <= _FEW_TERMS else width
            if len(terms) > 2 and not self.field.is_complement(factor):
                self._brackets[factor] = self._split(alone(factor), found, wider, nested=True)
        return self._brackets[factor]

    def _merged(self, terms: list[Term], whole: Ratio, *, nested: bool) -> Sum:
        measure = _cost_in_brackets if nested else cost_of
        while 2 < len(terms) <= _MOST_TERMS_MERGED:
            best: tuple[float, list[Term]] = (0, [])
            for pair in combinations(terms, 2):
                if not _have_a_factor_in_common(*pair):
                    continue
                total = self.field.total(x.value for x in pair)
                if total == whole or self.estimate(total) > measure(pair) + 2:
                    continue
                merged = [self._term(total, 1, nested=nested)] if total != ZERO else []
                merged += [x for x in terms if all(x is not y for y in pair)]
                if (saving := measure(terms) - measure(merged)) > best[0] + _ROUNDING:
                    best = saving, merged
            if not best[0]:
                break
            terms = best[1]
        return tuple(terms)

    def _shared(self, terms: Sequence[Term]) -> tuple[Ratio, float]:
        """The factors that all terms have, if a function is among them, and what they cost."""
        tables = [dict(x.shown.above) for x in terms]
        shared = [x for x in terms[0].shown.above if all(t.get(x[0]) == x[1] for t in tables)]
        if len(terms) < 2 or not any(
            f in self.field.parts and self.price(f) >= 2 for f, _ in shared
        ):
            return ONE, 0
        common = Ratio(1, 1, tuple(shared))
        return common, self._cost(common, self._flat_cost) + 1

    def _cost_gathered(self, terms: Sequence[Term]) -> float:
        return cost_of(terms) - (len(terms) - 1) * self._shared(terms)[1]

    def _gathered(self, terms: Sum, whole: Ratio) -> Sum:
        """e^(−λt)(a/b + c/d): a function that every term has is written once."""
        common, saving = self._shared(terms)
        if common == ONE:
            return terms
        outside = [x for x in terms[0].brackets if x[0] in dict(common.powers)]
        inner = tuple(
            Term(
                x.value,
                x.shown.times(common, -1),
                tuple(b for b in x.brackets if b not in outside),
                x.cost - saving,
                x.sign,
            )
            for x in terms
        )
        bracket = self.field.new_variable()
        shown = common.times(alone(bracket))
        return (Term(whole, shown, (*outside, (bracket, inner)), saving + cost_of(inner), 0),)

    # The ways to split.

    def _splits(self, ratio: Ratio, width: int) -> Iterator[Sequence[Ratio]]:
        field = self.field
        sums = tuple(x for x in ratio.above if not field.is_variable(x[0]))
        count = 1
        for factor, exponent in sums:
            count *= len(field.factors[factor]) ** exponent
        is_product = len(sums) > 1 or any(k > 1 for _, k in sums)
        if not sums or count > (_MOST_TERMS_OF_A_PRODUCT if is_product else _MOST_TERMS_SPLIT):
            return
        top = Ratio(1, 1, sums)
        rest = ratio.times(top, -1)
        for variable in field.variables(top):
            yield from self._by_variable(top, rest, variable)
        yield from self._convex(top, rest)
        poles = [f for f, _ in ratio.below]
        for factor in dict.fromkeys(poles + self.divisors * (width > 1)):
            if not field.is_variable(factor):
                yield from self._at_factor(top, rest, factor, poles)

    def _by_variable(self, top: Ratio, rest: Ratio, variable: int) -> Iterator[Sequence[Ratio]]:
        field, x = self.field, alone(variable)
        polynomial, likely = field.expanded(top.powers), [f for f, _ in rest.below]
        coefficients = field.by_power(polynomial, variable)
        parts = {k: field.ratio(c, likely).times(x, k).times(rest) for k, c in coefficients.items()}
        whole = top.times(rest)
        yield list(parts.values())
        if len(parts) > 2:
            for end in (min(parts), max(parts)):
                yield [parts[end], field.total([whole, parts[end].negated])]
        at_one = field.combination((1, c) for c in coefficients.values())
        if len(at_one) < len(polynomial) - 1:
            first = field.ratio(at_one, likely).times(rest)
            yield [first, field.total([whole, first.negated])]
            # (1 − p)·a + p·b.
            yield [first.times(x), field.total([whole, first.times(x).negated])]

    def _convex(self, top: Ratio, rest: Ratio) -> Iterator[Sequence[Ratio]]:
        """(1 − p − q)·a + p·b + q·c, for a sum 1 − p − q of the model."""
        field, inside = self.field, set(self.field.variables(top))
        for factor in field.complements:
            if inside.issuperset(chances := field.variables_of[factor]):
                first = reduce(lambda x, v: field.substituted(x, v, ZERO), chances, top)
                first = first.times(alone(factor)).times(rest).negated
                yield [first, field.total([top.times(rest), first.negated])]

    def _at_factor(
        self, top: Ratio, rest: Ratio, factor: int, poles: Sequence[int]
    ) -> Iterator[Sequence[Ratio]]:
        """Take off the value where the factor is 0, so that it divides what is left."""
        field, whole, inside = self.field, top.times(rest), self.field.variables(top)
        order = dict(rest.powers).get(factor, 0)
        pole = ONE.times(alone(factor), order)
        terms = len(field.expanded(top.powers))
        for variable in field.variables_of[factor]:
            root = field.root(factor, variable) if variable in inside else None
            if root is None or not all(field.is_variable(f) for f, _ in root.below):
                continue
            remainder = field.substituted(top, variable, root)
            if not order and len(field.expanded(remainder.above)) >= terms:
                continue
            firsts = [remainder.times(rest)]
            with suppress(ZeroDivisionError):
                others = field.substituted(rest.times(pole, -1), variable, root)
                firsts.append(remainder.times(others).times(pole))
            for first in firsts:
                if all(f in poles for f, _ in first.below):
                    yield [first, field.total([whole, first.negated])]


def _second(pair: tuple[Ratio, float]) -> float:
    return pair[1]


def _have_a_factor_in_common(left: Term, right: Term) -> bool:
    if not left.value.powers or not right.value.powers:
        return True
    if left.value.below or right.value.below:
        return not set(dict(left.value.below)).isdisjoint(dict(right.value.below))
    scales = [(abs(x.value.top), x.value.bottom) for x in (left, right)]
    shared = set(dict(left.value.powers)) & set(dict(right.value.powers))
    is_small = len(left.value.powers) + len(right.value.powers) <= 2
    return is_small or bool(shared) or scales[0] == scales[1] != (1, 1)


def _opened(term: Term) -> Sum:
    """A term that is nothing but a bracket needs none."""
    sign = term.shown.top
    if not term.brackets or alone(term.brackets[0][0]) not in (term.shown, term.shown.negated):
        return (term,)
    inner = term.brackets[0][1]
    if sign > 0:
        return inner
    return tuple(
        x._replace(value=x.value.negated, shown=x.shown.negated, sign=-x.sign) for x in inner
    )
