"""Seeded points at which to try a claim: values for its symbols, and laws for its general ones."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator
from typing import Any

import sympy as sp

from derivations.checking import landmarks
from derivations.checking.comparisons import Point
from derivations.checking.trial_laws import Family, Temper, family, fraction
from symbolic import Discrete
from symbolic.conditions.facts import constraints_of
from symbolic.conditions.signs import in_order
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.structures import Z, distinct_parts, symbols_in
from symbolic.errors import ModelError, NotWholeError
from symbolic.laws.general import specialise
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Moment, Probability

# Small values make a queue stable, and large ones reach past 1, where some slips first show.
_SCALES = [sp.Rational(x) for x in ("1", "4", "1", "1/4", "2", "16", "1/16")]
_LAW_SCALES = [sp.Rational(x) for x in ("1", "1/4", "1/16", "1", "4")]
_LARGEST_INTEGER, _ATTEMPTS_NEAR_ONE, _ATTEMPTS_WITHOUT_MODEL_SCALES = 5, 100, 6
_PAST_A_CUT = sp.Rational(1, 13)


class Space:
    """The symbols and general laws of an expression, and ways to give them values."""

    def __init__(self, expr: sp.Basic) -> None:
        self.expr, self.whole = expr, whole_symbols(expr)
        self.laws = sorted(general_laws(expr), key=str)
        self.batches = {x for x in self.laws if x.kind == "count" and _must_be_positive(expr, x)}
        self.model_scales = [x**k for x in landmarks.scales(expr) for k in (1, -1)]
        # Probabilities that share a row must be small to sum to less than 1.
        rows = [symbols_in(m) for m, _ in constraints_of(expr) if m + sp.Add(*symbols_in(m)) == 1]
        self.shares = {x: sp.Rational(1, len(row)) for row in sorted(rows, key=len) for x in row}
        orders = [x.law_and_order[1] for x in symbols_in(expr) if isinstance(x, MomentSymbol)]
        orders += [x.moment_order + 1 for x in distinct_parts(expr) if hasattr(x, "moment_order")]
        self.finite_moments = max(orders, default=1)
        self.drawn: dict[Any, tuple[Family, sp.Expr]] = {}
        """Each law that was drawn, with its family and its scale in it."""

    def points(self, attempts: int, given: Point, temper: Temper = Temper.MILD) -> Iterator[Point]:
        """Points that extend `given`. One that has nothing to choose is yielded once."""
        fixed_laws = {key.law_and_order[0] for key in given if isinstance(key, MomentSymbol)}
        laws = [x for x in self.laws if x not in given and x not in fixed_laws]
        symbols = [
            x
            for x in in_order(self.expr.free_symbols - set(given))
            if not isinstance(x, MomentSymbol) or x.law_and_order[0] in fixed_laws
        ]
        generator = random.Random(2016 + temper.value)
        for attempt in range(attempts if symbols or laws else 1):
            scales = self._scales(symbols, generator, attempt)
            point = {x: self._value(x, generator, scales[x], attempt) for x in symbols}
            scale = _LAW_SCALES[attempt % len(_LAW_SCALES)]
            scale *= self._far_scale(generator, attempt)
            yield given | point | {x: self._law(x, temper, generator, scale) for x in laws}

    def _scales(self, symbols: list[Any], generator: random.Random, attempt: int) -> dict[Any, Any]:
        """Each symbol has a scale of its own in some attempts, and all share one in the others."""
        common = _SCALES[attempt // 3 % len(_SCALES)]
        scales = {x: generator.choice(_SCALES) if attempt % 3 else common for x in symbols}
        far = self._far_scale(generator, attempt)
        if far != 1:
            scales = {x: scale * generator.choice([1, far]) for x, scale in scales.items()}
        return scales | self.shares if attempt % 4 < 3 else scales

    def _far_scale(self, generator: random.Random, attempt: int) -> sp.Expr:
        """The model's own numbers, or the conditions, may put the admissible points far from 1."""
        if attempt >= _ATTEMPTS_NEAR_ONE and attempt % 2:
            return sp.Integer(10) ** generator.randint(-12, 12)
        if attempt >= _ATTEMPTS_WITHOUT_MODEL_SCALES and self.model_scales:
            return generator.choice([sp.S.One, *self.model_scales])
        return sp.S.One

    def _value(self, x: sp.Symbol, generator: random.Random, scale: Any, attempt: int) -> sp.Expr:
        if x in self.whole:
            largest = _LARGEST_INTEGER * (1 + attempt // _ATTEMPTS_NEAR_ONE) ** 3
            size = sp.Integer(generator.randint(1 if x.is_nonzero else 0, largest))
            size = 2 * size if x.is_even else 2 * size + 1 if x.is_odd else size
        else:
            size = fraction(generator) * scale
        has_both_signs = x.is_real and not x.is_nonnegative and attempt > 1
        return (
            -size if x.is_nonpositive or (has_both_signs and generator.random() < 1 / 2) else size
        )

    def _law(self, general: Any, temper: Temper, generator: random.Random, scale: sp.Expr) -> Any:
        is_batch, moments = general in self.batches, self.finite_moments
        shapes = family(general.kind, temper, generator, is_batch=is_batch, finite_moments=moments)
        self.drawn[law := shapes(scale)] = shapes, scale
        return law

    def scaled(self, point: Point, key: Any, factor: sp.Expr) -> Point:
        """The point with one symbol, or the scale of one law, multiplied."""
        if isinstance(key, sp.Symbol):
            return point | {key: point[key] * factor}
        shapes, scale = self.drawn[point[key]]
        return point | {key: shapes(scale * factor)}

    def across(self, point: Point, cut: sp.Expr, side: int, free: set[Any]) -> Iterator[Point]:
        """The point with one symbol moved just to that side of a cut, or with 0 onto it."""
        for x in in_order(symbols_in(cut) & free):
            for root in _roots(at_point(cut, {k: v for k, v in point.items() if k != x}), x):
                if x in self.whole:
                    values = [sp.floor(root) + k for k in (1, 0, -1)]
                else:
                    step = _PAST_A_CUT * (abs(root) or abs(point[x]) or 1)
                    values = [
                        root + k * step for k in (0, 1, -1, _PAST_A_CUT**2, -(_PAST_A_CUT**2))
                    ]
                moved = (point | {x: value} for value in values if _may_take(x, value))
                yield from (each for each in moved if side_of(cut, each) == side)


def _may_take(symbol: sp.Symbol, value: sp.Expr) -> bool:
    if symbol.is_real is None and value < 0:
        return False
    return all(
        getattr(value, f"is_{x}") in (holds, None)
        for x, holds in symbol.assumptions0.items()
        if holds
    )


def _roots(cut: sp.Expr, x: sp.Symbol) -> list[sp.Rational]:
    """Near each real zero, if it is a rational function with rational coefficients."""
    top = sp.numer(sp.together(cut)).as_poly(x)
    if top is None or top.degree() < 1 or not all(c.is_Rational for c in top.coeffs()):
        return []
    return [root if root.is_Rational else sp.Rational(str(root.n(8))) for root in top.real_roots()]


def at_point(formula: sp.Expr, point: Point) -> sp.Expr:
    laws = {key: law for key, law in point.items() if not isinstance(key, sp.Symbol)}
    has_laws = laws and general_laws(formula)
    return (specialise(formula, laws) if has_laws else formula).xreplace(point)


def side_of(cut: sp.Expr, point: Point) -> int:
    """+1 or −1, and 0 on the cut or where it has no real value."""
    value = sp.S(at_point(cut, point))
    return 1 if value.is_positive else -1 if value.is_negative else 0


def edge(
    moved: Callable[[sp.Expr], Point], admits: Callable[[Point], bool], farthest: int, gap: float
) -> tuple[Point, bool]:
    """As far as is admissible, up to a factor `farthest`, and whether an edge was met before it.

    Random points seldom have a load near 1, and that is where many a bound fails. The point ends
    within the relative distance `gap` of the edge.
    """
    inside, outside = sp.S.One, sp.Integer(farthest)
    if admits(far := moved(outside)):
        return far, False
    while outside > inside * (1 + gap):
        factor = sp.Rational(math.sqrt(inside * outside)).limit_denominator(round(8 / gap))
        inside, outside = (factor, outside) if admits(moved(factor)) else (inside, factor)
    return moved(inside), True


def whole_symbols(expr: sp.Basic) -> set[sp.Symbol]:
    """Those declared to be integers, and those that stand as a count, an order, a step or a lag."""
    found = {x for x in symbols_in(expr) if x.is_integer}
    for part in distinct_parts(expr):
        if isinstance(part, Probability) and part.subject.argument == Z:
            found |= symbols_in(part.at)
        elif isinstance(part, Moment):
            found |= symbols_in(part.power)
        elif isinstance(part, sp.Sum | sp.Product):
            found |= symbols_in(sp.Tuple(*(end for limit in part.limits for end in limit[1:])))
        elif isinstance(part, Measure | Characteristic):
            found |= {x for x in part.args[2:] if x.is_Symbol and _must_be_whole(part, x)}
    return found


def _must_be_whole(part: Any, symbol: sp.Symbol) -> bool:
    try:
        trial = part.xreplace({symbol: sp.S.Half})
        _ = trial.expression if isinstance(trial, Measure) else trial.definition
    except ModelError as error:
        return isinstance(error, NotWholeError)
    return False


def _must_be_positive(expr: sp.Basic, law: Any) -> bool:
    """Whether a model refuses a count that can be 0 in this place, as it does for a batch."""
    try:
        specialise(expr, {law: Discrete({0: sp.S.Half, 1: sp.S.Half})})
    except ModelError:
        return True
    return False
