"""Seeded points at which to try a claim: values for its symbols, and laws for its general ones."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.factorials import CombinatorialFunction

from derivations.checking import landmarks
from derivations.checking.comparisons import Point
from derivations.checking.trial_laws import Family, Temper, family, fraction
from symbolic import Discrete
from symbolic.algebra.tidy import nodes_in
from symbolic.calculus.validity import moment_margins, require_moments
from symbolic.conditions.facts import constraints_of
from symbolic.conditions.signs import in_order
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.structures import Z, distinct_parts, symbols_in
from symbolic.errors import ModelError, NotWholeError
from symbolic.laws.base import Law
from symbolic.laws.general import specialise
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Moment, Probability

# Small values make a queue stable, and large ones reach past 1, where some slips first show.
_SCALES = [sp.Rational(x) for x in ("1", "4", "1", "1/4", "2", "16", "1/16")]
_LAW_SCALES = [sp.Rational(x) for x in ("1", "1/4", "1/16", "1", "4")]
_LARGEST_INTEGER, _ATTEMPTS_NEAR_ONE, _ATTEMPTS_WITHOUT_MODEL_SCALES = 5, 100, 6
_PAST_A_CUT = [sp.Rational(1, 13**k) for k in (1, 3, 6, 9)]
"""The admissible points may end soon after it."""
_LARGEST_EXPONENT = 1024
_ROOT_DIGITS, _BISECTIONS = 13, 45
_LADDER = [2 ** (k / 2 + 0.137) for k in range(-400, 400)]


class Space:
    """The symbols and general laws of an expression, and ways to give them values."""

    def __init__(self, expr: sp.Basic) -> None:
        self.expr, self.whole = expr, whole_symbols(expr)
        self.exponents = self.whole | _in_exponents(expr)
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
        self.forced: set[sp.Symbol] = set()
        """The moments that the given ones leave no choice of."""

    def points(self, attempts: int, given: Point, temper: Temper = Temper.MILD) -> Iterator[Point]:
        """Points that extend `given`. One that has nothing to choose is yielded once."""
        laws = [x for x in self.laws if x not in given and x not in _laws_by_moments(given)]
        free = symbols_in(self.expr) - set(given)
        symbols = in_order(x for x in free if not isinstance(x, MomentSymbol))
        moments = self._missing_moments(given)
        generator = random.Random(2016 + temper.value)
        for attempt in range(attempts if symbols or laws or moments else 1):
            scales = self._scales(symbols, generator, attempt)
            point = {x: self._value(x, generator, scales[x], attempt) for x in symbols}
            scale = _LAW_SCALES[attempt % len(_LAW_SCALES)]
            scale *= self._far_scale(generator, attempt)
            point = given | point | {x: self._law(x, temper, generator, scale) for x in laws}
            for x in moments:
                point[x] = self._moment(x, point, generator)
            yield point

    def _missing_moments(self, given: Point) -> list[MomentSymbol]:
        """Of the laws that are given by some moments: the others, up to the last that is needed."""
        if not (laws := _laws_by_moments(given)):
            return []
        needed = set(symbols_in(self.expr))
        for node in nodes_in(self.expr):
            with suppress(ModelError):
                needed |= symbols_in(node.doit()) if laws & general_laws(node) else set()
        pairs = [x.law_and_order for x in in_order(needed) if isinstance(x, MomentSymbol)]
        lower = (law.moment_symbol(k + 1) for law, n in pairs if law in laws for k in range(n))
        return [x for x in dict.fromkeys(lower) if x not in given]

    def _moment(self, x: MomentSymbol, point: Point, generator: random.Random) -> sp.Expr:
        """A value that the law's other moments allow. If those are extreme, it is the only one."""
        (law, order), symbols = x.law_and_order, (y for y in point if isinstance(y, MomentSymbol))
        pairs = ((*y.law_and_order, point[y].xreplace(point)) for y in symbols)
        known = {k: value for its, k, value in pairs if its == law}
        margins = moment_margins(law.kind, known | {order: x})
        ends = sorted({root for margin in margins for root in _roots(margin, x) if root > 0})
        beyond = 2 * max(ends, default=1) * generator.choice(_SCALES) + max(ends, default=0)
        inner = [a + (b - a) * fraction(generator) for a, b in pairwise([0, *ends, beyond])]
        generator.shuffle(inner)
        if 0 in moment_margins(law.kind, known):
            self.forced.add(x)
            inner = []
        for value in [*inner, *ends, sp.S.Zero]:
            with suppress(ModelError):
                require_moments({law.moment_symbol(k): y for k, y in known.items()} | {x: value})
                break
        return value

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
            value = point[key] * factor
            if key in self.whole:
                # An even change keeps a declared parity.
                unit = 1 if key.is_even is None else 2
                change = (point[key] or 1) * (factor - 1) / unit
                value = point[key] + unit * sp.sign(change) * sp.ceiling(abs(change))
            if key in self.exponents and value:
                size = min(max(abs(value), sp.S.One / _LARGEST_EXPONENT), _LARGEST_EXPONENT)
                value = self._workable(key, sp.sign(value) * size)
            return point | {key: value} if _may_take(key, value) else point
        shapes, scale = self.drawn[point[key]]
        self.drawn[law := shapes(scale * factor)] = shapes, scale * factor
        return point | {key: law}

    def _workable(self, x: sp.Symbol, value: sp.Expr) -> sp.Expr:
        """SymPy works out a power exactly, and cannot be stopped if its exponent is long."""
        is_exponent = x in self.exponents
        return value.limit_denominator(16 * _LARGEST_EXPONENT) if is_exponent else value

    def tempered(self, point: Point, general: Any, temper: Temper) -> Point:
        """The point with one law of another sort, at the same scale."""
        generator, (_, scale) = random.Random(temper.value), self.drawn[point[general]]
        return point | {general: self._law(general, temper, generator, scale)}

    def across(self, point: Point, cut: sp.Expr, side: int, free: set[Any]) -> Iterator[Point]:
        """The point with one symbol moved just to that side of a cut, or with 0 onto it."""
        for x in in_order(symbols_in(cut) & free):
            for root in _roots(at_point(cut, {k: v for k, v in point.items() if k != x}), x):
                if x in self.whole:
                    values = [sp.floor(root) + k for k in (1, 0, -1)]
                else:
                    size = abs(root) or abs(point[x]) or 1
                    values = [root, *(root + k * size * y for y in _PAST_A_CUT for k in (1, -1))]
                values = [self._workable(x, value) for value in values]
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


def _laws_by_moments(point: Point) -> set[Any]:
    return {x.law_and_order[0] for x in point if isinstance(x, MomentSymbol)}


def _roots(cut: sp.Expr, x: sp.Symbol) -> list[sp.Rational]:
    """Near each real zero of a rational factor, and near changes of sign of the other factors."""
    roots: list[Any] = []
    for factor in sp.Mul.make_args(sp.numer(sp.together(cut))):
        top = factor.as_poly(x)
        if top is not None and all(c.is_Rational for c in top.coeffs()):
            roots += top.real_roots() if top.degree() > 0 else []
        elif symbols_in(factor) == {x}:
            roots += map(sp.Float, _changes_of_sign(factor, x, _changes_of_sign(factor.diff(x), x)))
    return [r if r.is_Rational else sp.Rational(str(r.n(_ROOT_DIGITS))) for r in sorted(roots)]


def _changes_of_sign(
    formula: sp.Expr, x: sp.Symbol, turns: Iterable[float] = ()
) -> Iterator[float]:
    """In floats, since they only say where to look. Two that are close have a turn between them."""
    try:
        function = sp.lambdify(x, formula, "math", dummify=True)
    except (NotImplementedError, ValueError):
        return

    def sign(at: float) -> int:
        with suppress(ArithmeticError, ValueError, TypeError, NameError):
            return int((value := function(at)) > 0) - int(value < 0)
        return 0

    ladder = sorted([*_LADDER, *(-y for y in _LADDER), *turns])
    for (low, first), (high, last) in pairwise((y, s) for y in ladder if (s := sign(y))):
        if first != last:
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (middle, high) if sign(middle) == first else (low, middle)
            yield low


def at_point(formula: sp.Expr, point: Point) -> sp.Expr:
    laws = {key: law for key, law in point.items() if not isinstance(key, sp.Symbol)}
    has_laws = laws and general_laws(formula)
    return (specialise(formula, laws) if has_laws else formula).xreplace(point)


def side_of(cut: sp.Expr, point: Point) -> int:
    """+1 or −1, and 0 on the cut or where it has no real value."""
    value = sp.S(at_point(cut, point))
    return 1 if value.is_positive else -1 if value.is_negative else 0


def edge(
    moved: Callable[[sp.Expr], Point], admits: Callable[[Point], bool], farthest: int, gap: sp.Expr
) -> tuple[Point, bool]:
    """As far as is admissible, up to a factor `farthest`, and whether an edge was met before it.

    Random points seldom have a load near 1, and that is where many a bound fails. The point ends
    within the relative distance `gap` of the edge.
    """
    inside, outside = sp.S.One, sp.Integer(farthest)
    if admits(far := moved(outside)):
        return far, False
    while outside > inside * (1 + gap):
        ratio = outside / inside
        factor = inside * math.isqrt(int(ratio)) if ratio >= 4 else (inside + outside) / 2
        inside, outside = (factor, outside) if admits(moved(factor)) else (inside, factor)
    return moved(inside), True


def whole_symbols(expr: sp.Basic) -> set[sp.Symbol]:
    """Those declared to be integers, and those that stand as a count, an order, a step or a lag."""
    found = {x for x in symbols_in(expr) if x.is_integer}
    for part in distinct_parts(expr):
        if isinstance(part, Probability) and part.subject.argument == Z:
            # Only a pmf needs a whole point so much that a model's parameter gives way to it.
            others = symbols_in(part.subject) if part.kind != "pmf" else frozenset()
            found |= _counted(part.at) if others.isdisjoint(symbols_in(part.at)) else set()
        elif isinstance(part, Moment):
            found |= _counted(part.power)
        elif isinstance(part, sp.Sum | sp.Product):
            found |= _counted(sp.Tuple(*(end for _, *ends in part.limits for end in ends)))
        elif isinstance(part, Law | Measure | Characteristic):
            own = part.args if isinstance(part, Law) else part.args[2:]
            found |= {x for x in own if x.is_Symbol and _must_be_whole(part, x)}
    return found


def _in_exponents(expr: sp.Basic) -> frozenset[sp.Symbol]:
    """Also in a law's transform or shape, and in a factorial, which SymPy multiplies out too."""
    laws = [x for x in distinct_parts(expr) if isinstance(x, Law) and symbols_in(x)]
    parts = list(distinct_parts(sp.Tuple(expr, *(x.expression for x in laws))))
    places = [x.exp for x in parts if x.is_Pow] + [x.shape for x in laws if hasattr(x, "shape")]
    places += [x for x in parts if isinstance(x, sp.gamma | CombinatorialFunction)]
    return symbols_in(sp.Tuple(*places))


def _counted(place: sp.Basic) -> set[sp.Symbol]:
    """The symbols of a whole number, but none inside a quantity or a function such as floor."""
    if place.is_Symbol:
        return {place}
    is_arithmetic = isinstance(place, sp.Add | sp.Mul | sp.Pow | sp.Min | sp.Max | sp.Tuple)
    return set().union(*map(_counted, place.args)) if is_arithmetic else set()


def _must_be_whole(part: Any, symbol: sp.Symbol) -> bool:
    try:
        trial = part.xreplace({symbol: sp.S.Half})
        _ = trial.definition if isinstance(trial, Characteristic) else trial.expression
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
