"""Prove the sign of a formula wherever some inequalities hold.

An inequality that is linear in a symbol is removed by a change of variable: under λm < 1, write
λ = 1/(m(1 + w)) with w > 0. When none is left, signs can be read from coefficients. The charts
that result may cover more than the region, never less, so each sign found is proved, and so is
emptiness. The method fails, and says "any sign", on inequalities that are linear in no symbol.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.conditions import glimpses
from symbolic.conditions import signs as sg
from symbolic.conditions.signs import ANY, NEGATIVE, NONNEGATIVE, NONPOSITIVE, POSITIVE, ZERO, Signs
from symbolic.core import budget
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import law_of
from symbolic.core.structures import symbols_in

_MOST_CHARTS, _MOST_TERMS_SPLIT = 24, 8
_DEEPEST_SPLIT = 2
"""How often an inequality is split on the sign of one of its own coefficients."""
_MOST_ROOTS = 2


class _NotReal(Exception):
    """A part of a formula is not known to be a real number."""


def _fresh(*, strict: bool = True) -> sp.Dummy:
    return sp.Dummy("w", positive=True) if strict else sp.Dummy("w", nonnegative=True)


class _Chart(NamedTuple):
    values: dict[sp.Expr, sp.Expr]
    """Each symbol and irrational part, as a rational function of the chart's variables."""
    rest: tuple[Fact, ...] = ()
    """The inequalities that could not be removed, in those variables."""

    def entered(self, expr: sp.Expr) -> tuple[_Chart, sp.Expr]:
        """The formula in the chart's variables, and the chart with those that it needed."""
        chart = _Chart(dict(self.values), self.rest)

        def visit(part: sp.Expr) -> sp.Expr:
            if part.is_Rational or (part.is_number and part.is_real):
                return part
            if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
                return part.func(*map(visit, part.args))
            if part not in chart.values:
                chart.values[part] = _stand_in(part, lambda x: chart.signs(visit(x)))
            return chart.values[part]

        return chart, visit(expr)

    def substituted(self, variable: sp.Symbol, value: sp.Expr) -> _Chart:
        rule = {variable: value}
        return _Chart(
            {key: x.xreplace(rule) for key, x in self.values.items()},
            tuple(Fact(margin.xreplace(rule), strict) for margin, strict in self.rest),
        )

    def signs(self, expr: sp.Expr) -> Signs:
        known, unsettled = _sorted_out(expr)
        for margin, strict in self.rest if unsettled else ():
            scale, parts = _sorted_out(margin)
            if parts and set(parts) <= set(unsettled) and _is_telling(scale, strict=strict):
                known = sg.product(known, scale - ZERO if strict else scale | ZERO)
                unsettled = [x for x in unsettled if x not in parts]
        return sg.product(known, ANY) if unsettled else known


def _sorted_out(expr: sp.Expr) -> tuple[Signs, list[sp.Expr]]:
    """The signs of the factors that keep to one side of 0, and the factors that may not."""
    budget.checkpoint()
    known, unsettled = POSITIVE, []
    for factor, power in sg.factors(expr):
        signs = sg.raised(sg.of_factor(factor), power)
        if {1, -1} <= signs:
            unsettled.append(factor)
        else:
            known = sg.product(known, signs)
    return known, unsettled


def _is_telling(known: Signs, *, strict: bool) -> bool:
    """Where one factor is 0, a weak inequality says nothing of the others."""
    return len(known - ZERO if strict else known) == 1 and known != ZERO


def _stand_in(part: sp.Expr, signs_of: Callable[[sp.Expr], Signs]) -> sp.Expr:
    """A rational function of new variables that takes every value that the part can."""
    if part.is_Symbol:
        size = 1 + _fresh(strict=False) if part.is_integer else _fresh()
        size = size if part.is_nonzero else _fresh(strict=False)
        return size if part.is_nonnegative else -size if part.is_nonpositive else sp.Dummy("w")
    logarithm = None
    if isinstance(part, sp.exp):
        logarithm = signs_of(part.args[0])
    elif part.is_Pow and signs_of(part.base) == POSITIVE:
        logarithm = sg.product(signs_of(part.base - 1), signs_of(part.exp))
    elif isinstance(part, AppliedUndef) and (law := law_of(part.func)):
        return _transform_stand_in(law.kind, part.args[0], signs_of)
    if logarithm is not None:
        above_one = 1 + _fresh(strict=0 not in logarithm)
        sides = logarithm - ZERO
        return above_one ** min(sides) if len(sides) == 1 else _fresh()
    if _is_root(part):
        return _fresh(strict=False) ** part.exp.p
    if isinstance(part, sp.Abs):
        return _fresh(strict=0 not in signs_of(part.args[0]))
    if isinstance(part, sp.log) and signs_of(part.args[0]) == POSITIVE:
        return _with_signs(signs_of(part.args[0] - 1))
    if part.is_real:
        return _with_signs(sg.declared(part))
    raise _NotReal


def _with_signs(signs: Signs) -> sp.Expr:
    sides = signs - ZERO
    return min(sides) * _fresh(strict=0 not in signs) if len(sides) == 1 else sp.Dummy("w")


def _transform_stand_in(kind: str, point: sp.Expr, signs_of: Callable[[sp.Expr], Signs]) -> sp.Expr:
    """Inside its region, a general law's transform is at most 1 in size."""
    if kind != "count" and signs_of(point) <= NONNEGATIVE:
        return 1 / (1 + _fresh(strict=False)) if kind == "time" else _fresh(strict=False)
    if kind == "count" and signs_of(1 - point**2) <= NONNEGATIVE:
        if signs_of(point) == POSITIVE:
            return 1 / (1 + _fresh(strict=False))
        # Both ends of [−1, 1] can be reached, though not with both variables at 0.
        up, down = _fresh(strict=False), _fresh(strict=False)
        return (up - down) / (up + down)
    raise _NotReal


def _is_root(part: sp.Basic) -> bool:
    return bool(part.is_Pow and part.exp.is_Rational and part.exp.q == 2)


def _restricted(chart: _Chart, fact: Fact, depth: int = _DEEPEST_SPLIT) -> list[_Chart]:
    """Charts that cover the part of this one where a fact, in its variables, holds."""
    signs = chart.signs(fact.margin)
    wanted = POSITIVE if fact.strict else NONNEGATIVE
    if signs <= wanted or signs.isdisjoint(wanted):
        return [chart] if signs <= wanted else []
    known, unsettled = _sorted_out(fact.margin)
    kept = [_Chart(chart.values, (*chart.rest, fact))]
    if not unsettled or not _is_telling(known, strict=fact.strict):
        return kept
    first, others = unsettled[0], min(known - ZERO) * sp.Mul(*unsettled[1:])
    if len(unsettled) == 1:
        solved = _solved(chart, Fact(first * others, fact.strict), depth)
        return kept if solved is None else solved
    cases = [[Fact(side * x, fact.strict) for x in (first, others)] for side in (1, -1)]
    return [found for case in cases for found in _under(chart, case, depth)]


def _under(chart: _Chart, facts: list[Fact], depth: int) -> list[_Chart]:
    """Several facts. They ride along in `values`, to follow the changes of variable."""
    marks = [sp.Dummy() for _ in facts]
    riders = {mark: fact.margin for mark, fact in zip(marks, facts, strict=True)}
    charts = [_Chart(chart.values | riders, chart.rest)]
    for mark, fact in zip(marks, facts, strict=True):
        charts = [
            found
            for each in charts
            for found in _restricted(each, Fact(each.values.pop(mark), fact.strict), depth)
        ]
    return charts


def _solved(chart: _Chart, fact: Fact, depth: int) -> list[_Chart] | None:
    """Remove slope·x + constant > 0 by a change of x."""
    if (polynomial := sg.as_polynomial(fact.margin)) is None:
        return None
    splits = []
    for x in (x for x in polynomial.gens if polynomial.degree(x) == 1):
        slope, constant = polynomial.diff(x).as_expr(), polynomial.as_expr().xreplace({x: 0})
        rising, start = chart.signs(slope), chart.signs(constant)
        is_free = not x.is_nonnegative
        if (
            rising in (POSITIVE, NEGATIVE)
            if is_free
            else rising == POSITIVE and start <= NONPOSITIVE
        ):
            return [chart.substituted(x, (_fresh(strict=fact.strict) - constant) / slope)]
        if not is_free and rising == NEGATIVE and start == POSITIVE:
            return [chart.substituted(x, -constant / slope * y) for y in _shares(x, fact)]
        if not is_free and (rising == ANY) != (start == ANY):
            splits.append((slope, start) if rising == ANY else (constant, rising))
    is_short = len(polynomial.monoms()) <= _MOST_TERMS_SPLIT
    for unsettled, other in splits if depth and is_short else ():
        if other == NEGATIVE:
            return _under(chart, [Fact(unsettled, fact.strict), fact], depth - 1)
        if other == POSITIVE:
            cases = [Fact(unsettled, strict=False)], [Fact(-unsettled), fact]
            return [found for case in cases for found in _under(chart, case, depth - 1)]
    return None


def _shares(x: sp.Symbol, fact: Fact) -> list[sp.Expr]:
    """The interval from 0 to 1, with the ends that x and the fact allow."""
    if x.is_positive:
        return [1 / (1 + _fresh(strict=fact.strict))]
    w = _fresh(strict=False)
    return [w / (1 + w)] if fact.strict else [sp.S.Zero, 1 / (1 + w)]


@lru_cache(maxsize=1024)
def _charts(facts: tuple[Fact, ...]) -> tuple[_Chart, ...]:
    if not facts:
        return (_Chart({}),)
    before, (margin, strict) = _charts(facts[:-1]), facts[-1]
    after: list[_Chart] = []
    try:
        for chart in before:
            chart, inner = chart.entered(margin)
            after += _restricted(chart, Fact(inner, strict))
    except _NotReal:
        return before
    return tuple(after) if len(after) <= _MOST_CHARTS else before


def linked(facts: Iterable[Fact], symbols: frozenset[sp.Symbol]) -> tuple[Fact, ...]:
    """The facts that share a symbol with these, directly or through one another."""
    facts = list(facts)
    while True:
        found = [x for x in facts if not symbols.isdisjoint(symbols_in(x.margin))]
        wider = symbols.union(*(symbols_in(x.margin) for x in found))
        if wider == symbols:
            return tuple(found)
        symbols = wider


def signs(expr: sp.Expr, facts: Iterable[Fact] = ()) -> Signs:
    """The signs that the formula may take where the facts hold: none, if they never do.

    Symbols and square roots are taken to be real.

    >>> a, b = sp.symbols("a b", positive=True)
    >>> set(signs(b**2 - a**2, [Fact(1 - a / b)])), set(signs(sp.sqrt(1 + 4 * a) - 1))
    ({1}, {1})
    """
    related, found = linked(facts, symbols_in(expr)), frozenset[int]()
    if len(glimpses.seen(expr, related)) > 1:
        return ANY
    for chart in _charts(related):
        found |= _in_chart(chart, expr)
        if found == ANY:
            break
    return found


def implies(facts: Iterable[Fact], last: Fact) -> bool:
    """Whether it is proved that `last` holds wherever the others do."""
    related = linked(facts, symbols_in(last.margin))
    if last in related:
        return True
    if -1 in glimpses.seen(last.margin, related):
        return False
    return signs(last.margin, related) <= (POSITIVE if last.strict else NONNEGATIVE)


def excludes(facts: Iterable[Fact], last: Fact) -> bool:
    """Whether it is proved that `last` never holds together with the others."""
    related = linked(facts, symbols_in(last.margin))
    if 1 in glimpses.seen(last.margin, related):
        return False
    return implies(related, last.negated) or not _charts((*related, last))


def _in_chart(chart: _Chart, expr: sp.Expr, roots_left: int = _MOST_ROOTS) -> Signs:
    try:
        wider, inner = chart.entered(expr)
    except _NotReal:
        return ANY
    found = wider.signs(inner)
    roots = sorted((x for x in expr.atoms(sp.Pow) if _is_root(x) and not x.is_number), key=str)
    if len(found) == 1 or not roots or not roots_left:
        return found
    square, root = max(roots, key=sp.count_ops).base, sp.Dummy("root")
    marked = expr.xreplace({x: root**x.exp.p for x in roots if x.base == square})
    if not marked.is_rational_function(root):
        return found
    top, bottom = (
        _linear_in_root(chart, sp.Poly(x, root), square, roots_left - 1)
        for x in sp.fraction(sp.together(marked))
    )
    return found & sg.product(top, sg.raised(bottom, -1))


def _linear_in_root(chart: _Chart, polynomial: sp.Poly, square: sp.Expr, roots_left: int) -> Signs:
    """In a + b·√square, the term with the larger square gives the sign."""
    a, b = (
        sp.Add(*(c * square ** (k // 2) for (k,), c in polynomial.terms() if k % 2 == parity))
        for parity in (0, 1)
    )
    first, second = (_in_chart(chart, x, roots_left) for x in (a, b))
    if second == ZERO:
        return first
    gap = _in_chart(chart, a**2 - b**2 * square, roots_left)
    if gap in (POSITIVE, NEGATIVE):
        return (first if gap == POSITIVE else second) - ZERO
    if len((first | second) - ZERO) == 1:
        return first if 0 not in first else first | second
    return first | ZERO if gap <= NONNEGATIVE else second | ZERO if gap <= NONPOSITIVE else ANY
