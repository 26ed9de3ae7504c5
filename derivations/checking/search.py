"""The hunt for a counterexample: ordinary points, then both sides of each cut, then extremes.

An inequality is also followed from its tightest point, the way in which it grows tighter.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice, product, zip_longest
from typing import Any

import mpmath
import sympy as sp

from derivations.checking import landmarks, sampling
from derivations.checking.admission import Admission, sources_of
from derivations.checking.comparisons import Comparison, Outcome, Point, compare, sides
from derivations.checking.trial_laws import EXTREME, WILD, Temper
from numeric_bridge import PrecisionError, evaluate
from numeric_bridge.evaluating.confirmation import NoValue
from symbolic import ModelError
from symbolic.calculus.exact import is_explicit
from symbolic.conditions.facts import constraints_of
from symbolic.core import budget
from symbolic.core.structures import S, distinct_parts, symbols_in
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Probability, Quantile, TailParameter

_ENOUGH_POINTS, _POINTS_IF_ROUGH, _WILD_POINTS_IF_ROUGH = 4, 24, 2
_ATTEMPTS, _ATTEMPTS_AT_A_CUT, _ATTEMPTS_WITH_WILD_LAWS = 400, 8, 40
_MOST_FAILURES, _MOST_REFUSALS = 3, 100
_SECONDS_AT_AN_UNUSUAL_POINT, _SECONDS_AT_A_REMOTE_POINT = 10, 4
_FAR_BITS, _REMOTE_BITS, _BITS_PAST_A_NUMBER = 7, 24, 12
_BITS_PER_WHOLE_BIT = 3
_EDGE_BITS = 2
"""An edge is approached to so many bits fewer than a dial is turned by."""
_STEPS_OF_A_DESCENT, _MOST_TURNS, _MOST_DESCENT_POINTS = 9, 3, 40
_LIGHTER = [sp.Rational(1, 16**k) for k in range(3)]
_SCALE_OF_A_TIME = 16
"""A time's point is drawn in units of E[X²]/E[X], if that is further than this from 1."""


class Search:
    """Its iterators give outcomes at admissible points. The caller stops at a failure."""

    def __init__(
        self,
        comparisons: list[Comparison],
        conditions: list[Comparison],
        given: list[Point],
        limits: Sequence[Any] = (),
    ) -> None:
        self.comparisons, self.conditions, self.given = comparisons, conditions, given
        self.fixed = {key for point in given for key in point}
        compared = sp.Tuple(*sides(comparisons + conditions))
        self.owners, suspects = sources_of(compared)
        chosen = symbols_in(compared) - self.fixed
        self.suspects = [x for x in suspects if not chosen.isdisjoint(symbols_in(x))]
        self.expr = sp.Tuple(*compared, *self.owners)
        self.space = sampling.Space(self.expr)
        self.admits = Admission(self.expr, conditions, [*self.owners, *limits])
        self.is_smooth = all(x.operator == "==" for x in comparisons)
        """Analytic functions that agree at a random point agree all around it; others need not."""
        self.is_smooth &= not landmarks.has_corners(sp.Tuple(*sides(comparisons)))
        self.is_smooth &= sp.oo not in compared.args
        self.is_costly = any(map(_needs_inversion, distinct_parts(compared)))
        self.visited: list[Point] = []
        self.slacks: list[Any] = []
        """Of the visited points."""
        self.tried, self.passed_over, self.missed_a_given = 0, 0, False

    def within(self, limits: Sequence[Any]) -> Search:
        """A new search, at the points that suit these sources of formulas too."""
        return Search(self.comparisons, self.conditions, self.given, limits)

    def ordinary(self) -> Iterator[Outcome]:
        wanted = max(_ENOUGH_POINTS if self.is_smooth else _POINTS_IF_ROUGH, len(self.given))
        failures = refusals = 0
        for point in self._candidates(_ATTEMPTS):
            self.tried += 1
            try:
                if self.admits(point):
                    yield self._compare(point)
            except (NoValue, PrecisionError) as error:
                failures, self.admits.obstacle = failures + 1, str(error)
                self.missed_a_given |= point in self.given
            except ModelError as error:
                refusals, self.admits.obstacle = refusals + 1, str(error)
            is_enough = len(self.visited) >= wanted and self.tried >= len(self.given)
            if is_enough or failures >= _MOST_FAILURES or refusals >= _MOST_REFUSALS:
                return

    def unusual(self, forks: Iterable[sp.Expr]) -> Iterator[Outcome]:
        ordinary = len(self.visited)
        yield from self._tried(self._unusual_candidates(forks), are_remote=False)
        if self.is_smooth:
            return
        start, missed = self.visited[0], self.passed_over
        remote = partial(self._tried, are_remote=True)
        bits = max(_REMOTE_BITS, landmarks.finest_bits(self.expr) + _BITS_PAST_A_NUMBER)
        yield from remote(self._extremes(start, bits, every_dial=True))
        if self.passed_over > missed:
            yield from remote(self._extremes(start, 2 * _FAR_BITS, every_dial=True))
        yield from remote(self._extreme_laws(bits))
        yield from remote(self._descent(min(range(ordinary), key=self.slacks.__getitem__)))

    def _tried(self, groups: Iterable[Iterable[Point]], *, are_remote: bool) -> Iterator[Outcome]:
        """The first admissible point of each group. A few that give no value end a costly stage."""
        seconds = _SECONDS_AT_A_REMOTE_POINT if are_remote else _SECONDS_AT_AN_UNUSUAL_POINT
        last = self.passed_over + _MOST_FAILURES
        for candidates in groups:
            for point in filter(self.admits, candidates):
                if point in self.visited:
                    break
                try:
                    with budget.within(seconds):
                        outcome = self._compare(point)
                except (NoValue, ArithmeticError, budget.OverBudget):
                    self.passed_over += 1
                    break
                except ModelError:
                    continue
                # A heavy tail's infinite moment says nothing of a claim about finite ones.
                if (
                    not any(map(mpmath.isinf, (outcome.claimed, outcome.derived)))
                    or not self.space.laws
                ):
                    yield outcome
                break
            if self.is_costly and self.passed_over >= last:
                return

    def _unusual_candidates(self, forks: Iterable[sp.Expr]) -> Iterator[Iterable[Point]]:
        yield from self._across_cuts(forks)
        yield from self._extremes(self.visited[0], _FAR_BITS, every_dial=not self.is_smooth)
        yield from () if self.is_smooth else self._on_closed_edges()
        for temper in WILD if self._drawn_laws() else ():
            stream = self._candidates(_ATTEMPTS_WITH_WILD_LAWS, temper)
            yield from [stream] * (1 if self.is_smooth else _WILD_POINTS_IF_ROUGH)

    def _extreme_laws(self, bits: int) -> Iterator[Iterable[Point]]:
        start, laws = self.visited[0], self._drawn_laws()
        for temper in WILD + EXTREME if laws else ():
            stream = self._candidates(_ATTEMPTS_WITH_WILD_LAWS, temper)
            if temper in EXTREME:
                yield from [stream] * _WILD_POINTS_IF_ROUGH
            elif temper in WILD[:2] and (wild := next(filter(self.admits, stream), None)):
                yield from self._extremes(wild, bits, every_dial=False)
            # What compares two laws may fail only where they are unlike.
            for law in laws if len(laws) > 1 else ():
                alone = self.space.tempered(start, law, temper)
                yield map(partial(self.space.scaled, alone, law), _LIGHTER)

    def _descent(self, best: int) -> Iterator[Iterable[Point]]:
        """Each dial is turned while that makes the slack less, and then by a smaller step."""
        last = len(self.visited) + _MOST_DESCENT_POINTS
        turns = list(product(self._dials(), (1, -1))) if self.slacks[best] < mpmath.inf else []
        for step, (dial, direction) in product(range(_STEPS_OF_A_DESCENT), turns):
            factor = (1 + sp.Rational(3, 2**step)) ** direction
            for _ in range(_MOST_TURNS):
                if (following := len(self.visited)) >= last:
                    return
                yield [self.space.scaled(self.visited[best], dial, factor)]
                if not any(x < self.slacks[best] for x in self.slacks[following:]):
                    break
                best = following

    def _compare(self, point: Point) -> Outcome:
        outcome = compare(self.comparisons, point)
        if not outcome.holds:
            self.admits.require_convergence(point)
        self.visited.append(point)
        self.slacks.append(outcome.slack)
        return outcome

    def _candidates(self, attempts: int, temper: Temper = Temper.MILD) -> Iterator[Point]:
        streams = [self.space.points(attempts, point, temper) for point in self.given or [{}]]
        found = (x for batch in zip_longest(*streams) for x in batch if x is not None)
        return map(self._in_its_units, found) if self.space.model_scales else found

    def _in_its_units(self, point: Point) -> Point:
        """Far out in a tail, or near 0, wrong formulas agree with right ones to many digits."""
        times = (x for x in distinct_parts(self.expr) if isinstance(x, Probability))
        for node in (x for x in times if x.subject.argument == S and x.at.is_Symbol):
            if node.at not in self.fixed and node.at not in symbols_in(node.subject):
                with suppress(ModelError, PrecisionError):
                    mean = evaluate(node.subject.moment(2) / node.subject.mean(), point, 3)
                    if 0 < mean < mpmath.inf and not 1 / _SCALE_OF_A_TIME < mean < _SCALE_OF_A_TIME:
                        unit = sp.Integer(2) ** int(mpmath.log(mean, 2))
                        return point | {node.at: unit * min(abs(point[node.at]), 4)}
                return point
        return point

    def _across_cuts(self, forks: Iterable[sp.Expr]) -> Iterator[Iterable[Point]]:
        free = set(self.visited[0]) - self.fixed
        cuts = dict.fromkeys([*forks, *landmarks.cuts(self.expr)])
        for cut, side in product(cuts, (1, -1)):
            if symbols_in(cut) and all(sampling.side_of(cut, x) != side for x in self.visited):
                yield self._on_side(cut, side, free)

    def _on_side(self, cut: sp.Expr, side: int, free: set[Any]) -> Iterator[Point]:
        """One symbol is moved across, and if that is not admissible, a second one after it."""
        for start in self.visited[:_ATTEMPTS_AT_A_CUT]:
            yield from self.space.across(start, cut, side, free)
        others = [x for x in self._dials() if x not in symbols_in(cut) | self.space.whole]
        for moved in islice(self.space.across(self.visited[0], cut, side, free), 2):
            change = next(moved[x] / y for x, y in self.visited[0].items() if moved[x] != y)
            if change.is_finite and change != 0 and self.admits.is_valid(moved):
                factors = [(2 * abs(change) ** sp.sign(abs(change) - 1)) ** k for k in (1, -1)]
                yield from (self.space.scaled(moved, x, f) for x in others for f in factors)

    def _on_closed_edges(self) -> Iterator[Iterable[Point]]:
        """Where a symbol that is declared nonnegative is 0, or a weak constraint is just met."""
        weak = [x.claimed - x.derived for x in self.conditions if x.operator in ("<=", ">=")]
        weak += [x for x in self._dials() if getattr(x, "is_nonnegative", 0) and not x.is_positive]
        weak += [x.margin for x in constraints_of(self.expr) if not x.strict]
        free = set(self.visited[0]) - self.fixed
        return (self.space.across(self.visited[0], x, 0, free) for x in weak if is_explicit(x))

    def _dials(self) -> list[Any]:
        """What can be scaled: the symbols and the laws that were drawn."""
        start, held = self.visited[0], self.fixed | self.space.forced
        free = (x for x in start if x not in held)
        return [x for x in free if isinstance(x, sp.Symbol) or start[x] in self.space.drawn]

    def _drawn_laws(self) -> list[Any]:
        return [x for x in self._dials() if not isinstance(x, sp.Symbol)]

    def _extremes(self, start: Point, bits: int, *, every_dial: bool) -> Iterator[Iterable[Point]]:
        """Each dial far up and down, or else just one that takes the load near 1 and near 0."""
        for dial in self._dials():
            is_whole = dial in self.space.whole
            if every_dial:
                # An order or a number of steps costs time in proportion.
                reach = min(bits, _REMOTE_BITS) // _BITS_PER_WHOLE_BIT if is_whole else bits
                yield from ([self._end(start, dial, side, reach)[0]] for side in (1, -1))
            elif not is_whole and dial not in self.space.shares and self.admits.depends_on(dial):
                ends = [self._end(start, dial, side, bits) for side in (1, -1)]
                if any(is_edge for _, is_edge in ends):
                    yield from ([point] for point, _ in ends)
                    return

    def _end(self, start: Point, dial: Any, direction: int, bits: int) -> tuple[Point, bool]:
        def moved(factor: sp.Expr) -> Point:
            return self.space.scaled(start, dial, factor**direction)

        gap = sp.Rational(2**_EDGE_BITS, 2**bits)
        return sampling.edge(moved, partial(self.admits, probing=True), 2**bits, gap)


def _needs_inversion(part: sp.Basic) -> bool:
    """A distribution, or a measure at a time or a lag, takes long at extreme points."""
    has_parameters = isinstance(part, Measure | Characteristic) and len(part.args) > 2
    return has_parameters or isinstance(part, Probability | Quantile | TailParameter | sp.Sum)
