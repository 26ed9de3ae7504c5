"""The hunt for a counterexample: ordinary points, then both sides of each cut, then extremes."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import islice, product, zip_longest
from typing import Any

import mpmath
import sympy as sp

from derivations.checking import landmarks, sampling
from derivations.checking.admission import Admission, owners
from derivations.checking.comparisons import Comparison, Outcome, Point, compare, sides
from derivations.checking.trial_laws import EXTREME, WILD, Temper
from numeric_bridge import PrecisionError, evaluate
from numeric_bridge.evaluating.confirmation import NoValue
from symbolic import ModelError
from symbolic.calculus.exact import is_explicit
from symbolic.core import budget
from symbolic.core.structures import S, distinct_parts, symbols_in
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Probability, Quantile, TailParameter

_ENOUGH_POINTS, _POINTS_IF_ROUGH, _WILD_POINTS_IF_ROUGH = 4, 24, 2
_ATTEMPTS, _ATTEMPTS_AT_A_CUT, _ATTEMPTS_WITH_WILD_LAWS = 400, 8, 40
_MOST_FAILURES, _MOST_REFUSALS = 3, 100
_SECONDS_AT_AN_UNUSUAL_POINT = 10
_FAR, _VERY_FAR = 2**7, 2**24
_NEAR_EDGE, _VERY_NEAR_EDGE = 0.03, 1e-6
_SCALE_OF_A_TIME = 16
"""A time's point is drawn in units of E[X²]/E[X], if that is further than this from 1."""


class Search:
    """Its iterators give outcomes at admissible points. The caller stops at a failure."""

    def __init__(
        self, comparisons: list[Comparison], conditions: list[Comparison], given: list[Point]
    ) -> None:
        self.comparisons, self.given = comparisons, given
        compared = sp.Tuple(*sides(comparisons + conditions))
        self.owners = owners(compared)
        self.expr = sp.Tuple(*compared, *self.owners)
        self.space, self.admits = sampling.Space(self.expr), Admission(self.expr, conditions)
        self.is_smooth = all(x.operator == "==" for x in comparisons)
        """Analytic functions that agree at a random point agree all around it; others need not."""
        self.is_smooth &= not landmarks.has_corners(sp.Tuple(*sides(comparisons)))
        self.is_costly = any(map(_needs_inversion, distinct_parts(compared)))
        self.is_thorough = not self.is_costly and not self.is_smooth
        self.conditions = conditions
        self.fixed = {key for point in given for key in point}
        self.visited: list[Point] = []
        self.tried, self.missed_a_given = 0, False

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
        """A point here that gives no value is passed over, and a few of them end the search."""
        failures = 0
        for candidates in self._unusual_candidates(forks):
            for point in filter(self.admits, candidates):
                try:
                    with budget.within(_SECONDS_AT_AN_UNUSUAL_POINT):
                        outcome = self._compare(point)
                except (NoValue, PrecisionError, TimeoutError):
                    failures += 1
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
            if self.is_costly and failures >= _MOST_FAILURES:
                return

    def _unusual_candidates(self, forks: Iterable[sp.Expr]) -> Iterator[Iterable[Point]]:
        """Groups of points, of which the first that is admissible is tried."""
        yield from self._across_cuts(forks)
        yield from self._extremes(self.visited[0], every_dial=not self.is_smooth)
        yield from () if self.is_smooth else self._on_closed_edges()
        if any(law not in self.fixed for law in self.space.laws):
            for temper in WILD + EXTREME * self.is_thorough:
                stream, before = (
                    self._candidates(_ATTEMPTS_WITH_WILD_LAWS, temper),
                    len(self.visited),
                )
                yield from [stream] * (1 if self.is_smooth else _WILD_POINTS_IF_ROUGH)
                if self.is_thorough and temper in WILD[:2] and len(self.visited) > before:
                    yield from self._extremes(self.visited[-1], every_dial=False)

    def _compare(self, point: Point) -> Outcome:
        outcome = compare(self.comparisons, point)
        if not outcome.holds:
            self.admits.require_convergence(point)
        self.visited.append(point)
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
        others = [x for x in self._dials() if x not in symbols_in(cut)]
        for moved in islice(self.space.across(self.visited[0], cut, side, free), 2):
            change = next(moved[x] / y for x, y in self.visited[0].items() if moved[x] != y)
            if change.is_finite and change != 0 and self.admits.is_valid(moved):
                factors = [(2 * abs(change) ** sp.sign(abs(change) - 1)) ** k for k in (1, -1)]
                yield from (self.space.scaled(moved, x, f) for x in others for f in factors)

    def _on_closed_edges(self) -> Iterator[Iterable[Point]]:
        """Where a symbol that is declared nonnegative is 0, or a weak condition is an equality."""
        weak = [x.claimed - x.derived for x in self.conditions if x.operator in ("<=", ">=")]
        weak += [x for x in self._dials() if getattr(x, "is_nonnegative", 0) and not x.is_positive]
        free = set(self.visited[0]) - self.fixed
        return (self.space.across(self.visited[0], x, 0, free) for x in weak if is_explicit(x))

    def _dials(self) -> list[Any]:
        """What can be scaled: the symbols that are not whole, and the laws that were drawn."""
        start, whole = self.visited[0], self.space.whole
        free = (x for x in start if x not in self.fixed and x not in whole)
        return [x for x in free if isinstance(x, sp.Symbol) or start[x] in self.space.drawn]

    def _extremes(self, start: Point, *, every_dial: bool) -> Iterator[Iterable[Point]]:
        """Each dial far up and down, or else just one that takes the load near 1 and near 0."""
        for dial in self._dials():
            if every_dial or (dial not in self.space.shares and self.admits.depends_on(dial)):
                ends = [end for side in (1, -1) for end in self._ends(start, dial, side)]
                if every_dial or any(is_edge for _, is_edge in ends):
                    yield from ([point] for point, _ in ends)
                    if not every_dial:
                        return

    def _ends(self, start: Point, dial: Any, direction: int) -> Iterator[tuple[Point, bool]]:
        def moved(factor: sp.Expr) -> Point:
            return self.space.scaled(start, dial, factor**direction)

        gap = _VERY_NEAR_EDGE if self.is_thorough else _NEAR_EDGE
        for farthest in (_FAR, _VERY_FAR)[: 1 + self.is_thorough]:
            point, is_edge = sampling.edge(moved, partial(self.admits, probing=True), farthest, gap)
            yield point, is_edge
            if is_edge:
                return


def _needs_inversion(part: sp.Basic) -> bool:
    """A distribution, or a measure at a time or a lag, takes long at extreme points."""
    has_parameters = isinstance(part, Measure | Characteristic) and len(part.args) > 2
    return has_parameters or isinstance(part, Probability | Quantile | TailParameter | sp.Sum)
