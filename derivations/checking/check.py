"""`check`: look for a counterexample, then for a proof, and failing that at more points."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from typing import Any

import mpmath
import sympy as sp
from sympy.core.relational import Relational

from derivations.checking import sampling
from derivations.checking.proof import SECONDS, proves_zero
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED, Verdict
from derivations.reading.claims import read_claim
from numeric_bridge import PrecisionError, evaluate
from numeric_bridge.evaluating import substitution
from numeric_bridge.evaluating.confirmation import NoValue
from symbolic import ModelError
from symbolic.core import inputs
from symbolic.core.structures import distinct_parts

DIGITS = 30
_POINTS_BEFORE_PROOF, _FEWEST_POINTS, _ENOUGH_POINTS, _POINTS_IF_PIECEWISE = 2, 3, 4, 24
_ATTEMPTS, _ATTEMPTS_AT_NEW_REGIONS, _MOST_FAILURES, _MOST_REFUSALS = 400, 60, 3, 100
_PIECEWISE = (sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.Heaviside, sp.sign, sp.floor, sp.ceiling)

Point = dict[Any, Any]


@dataclass(frozen=True)
class Comparison:
    claimed: sp.Expr
    operator: str
    derived: sp.Expr


def check(
    claim: Any,
    quantity: Any = None,
    names: Mapping[str, Any] | None = None,
    *,
    where: Any = (),
    points: Sequence[Mapping[Any, Any]] | None = None,
    proof_seconds: Any = SECONDS,
) -> Verdict:
    """Whether `claim` equals `quantity`: proved, agrees, refuted or undecided.

    'proved' is an identity of closed forms. 'agrees' is agreement to 30 digits at several
    admissible points, with concrete laws tried for general ones; symbols are taken to be positive
    unless they are declared negative. Lists are compared entry by entry. With no `quantity`, the
    claim is a SymPy relation, such as `sp.Le(a, 1)`, or a list of them.

    `where` holds conditions that a point must meet. `points` gives the points to try instead of
    random ones; symbols that they leave out are still chosen at random. A proof is given up after
    `proof_seconds` of processor time. With 0 none is tried, and 'agrees' is the best verdict.

    >>> from symbolic import Exponential, SemiMarkovQueue
    >>> lam = sp.Symbol("lambda", positive=True)
    >>> wait = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time().mean()
    >>> check(lam / (1 - lam), wait).verdict, check(1 / (1 - lam), wait).verdict
    ('proved', 'refuted')
    """
    reading = read_claim(claim, quantity, names, where)
    verdict = _decide(reading.claim, reading.quantity, reading.where, points, proof_seconds)
    return replace(verdict, read=reading.shown)


def _decide(claim: Any, quantity: Any, where: Any, points: Any, proof_seconds: Any) -> Verdict:
    comparisons, conditions = _comparisons(claim, quantity), _relations(where, "where")
    _require_same_symbols(comparisons + conditions)
    seconds = float(inputs.nonnegative(proof_seconds, "proof_seconds"))
    search = _Search(comparisons, conditions, points)
    outcomes = search.outcomes()
    first = list(islice(outcomes, max(_POINTS_BEFORE_PROOF, len(search.given))))
    if first and not first[-1]:
        return first[-1]
    example = (first[0].parameters, first[0].claimed, first[0].derived) if first else ()
    provable = first and seconds and all(each.operator == "==" for each in comparisons)
    if provable and proves_zero(*(x.claimed - x.derived for x in comparisons), seconds=seconds):
        return Verdict(PROVED, "the closed forms are identical", *example)
    found = [*first, *outcomes]
    if found and found[-1] and not search.smooth:
        found += search.at_edges(dict(found[0].parameters))
    if found and not found[-1]:
        return found[-1]
    if found and len(found) >= min(_FEWEST_POINTS, search.tried) and not search.missed_a_given:
        places = f"{len(found)} admissible points" if len(found) > 1 else "its one point"
        return Verdict(AGREES, f"it holds to {DIGITS} digits at {places}", *example)
    return Verdict(
        UNDECIDED, f"{len(found)} of {search.tried} points gave values: {search.obstacle}"
    )


class _Search:
    """The comparisons at one admissible point after another."""

    def __init__(
        self,
        comparisons: list[Comparison],
        conditions: list[Comparison],
        points: Sequence[Mapping[Any, Any]] | None,
    ) -> None:
        self.comparisons, self.conditions = comparisons, conditions
        self.sides = sp.Tuple(*_sides(comparisons + conditions))
        self.given = _given_points(points, list(self.sides))
        parts = list(distinct_parts(self.sides))
        # Analytic functions that agree at a random point agree all around it; others need not.
        piecewise = any(isinstance(x, _PIECEWISE) for x in parts)
        self.smooth = smooth = not piecewise and all(each.operator == "==" for each in comparisons)
        self.wanted = max(_ENOUGH_POINTS if smooth else _POINTS_IF_PIECEWISE, len(self.given))
        steady = {getattr(x, "origin", None) for x in parts}
        self.queues = sampling.queues_in(self.sides)
        self.loads = [queue.load() for queue in self.queues if queue in steady]
        self.tried, self.missed_a_given = 0, False
        self.obstacle = "no point meets the conditions"

    def candidates(self) -> Iterator[Point]:
        streams = [sampling.points(self.sides, _ATTEMPTS, point) for point in self.given or [{}]]
        return (point for batch in zip_longest(*streams) for point in batch if point is not None)

    def outcomes(self) -> Iterator[Verdict]:
        """Up to the first refutation. Once there are enough, only new regions are tried."""
        agreed = failures = refusals = surplus = 0
        visited: set[Any] = set()
        for point in self.candidates():
            if agreed >= self.wanted and self.tried >= len(self.given):
                if (surplus := surplus + 1) > _ATTEMPTS_AT_NEW_REGIONS:
                    return
                if sampling.regions(point) <= visited:
                    continue
            self.tried += 1
            try:
                if not self.admits(point):
                    continue
                outcome = _compare(self.comparisons, point)
            except (NoValue, PrecisionError) as error:
                failures, self.obstacle = failures + 1, str(error)
                self.missed_a_given |= point in self.given
            except ModelError as error:
                refusals, self.obstacle = refusals + 1, str(error)
            else:
                yield outcome
                if not outcome:
                    return
                agreed, visited = agreed + 1, visited | sampling.regions(point)
            if failures >= _MOST_FAILURES or refusals >= _MOST_REFUSALS:
                return

    def at_edges(self, start: Point) -> Iterator[Verdict]:
        """Up to the first refutation. It stops where points are too extreme to give digits."""
        fixed = {key for point in self.given for key in point}
        whole = sampling.whole_symbols(self.sides)
        free = [x for x in start if x not in fixed and isinstance(x, sp.Symbol) and x not in whole]
        with suppress(PrecisionError):
            for point in sampling.edges(start, free, self.admits):
                with suppress(ModelError):
                    yield (outcome := _compare(self.comparisons, point))
                    if not outcome:
                        return

    def admits(self, point: Point) -> bool:
        """The cheap tests: the conditions hold, and the queues are valid and stable."""
        try:
            numbers = {x: value for x, value in point.items() if isinstance(x, sp.Symbol)}
            for queue in self.queues:
                queue.xreplace(numbers)
            if self.conditions and not _compare(self.conditions, point):
                return False
            if any(idle <= 0 for idle in evaluate([1 - x for x in self.loads], point, 3)):
                self.obstacle = "the queue is unstable"
                return False
        except ModelError as error:
            self.obstacle = str(error)
            return False
        return True


def _comparisons(claim: Any, quantity: Any) -> list[Comparison]:
    if quantity is None:
        if relations := _relations(claim, "claim"):
            return relations
        raise ModelError("claim is empty: there is nothing to check")
    claimed, derived = (substitution.flatten(x)[0] for x in (claim, quantity))
    if len(claimed) != len(derived) or not claimed:
        raise ModelError(f"the claim has {len(claimed)} entries and the quantity {len(derived)}")
    return [Comparison(a, "==", b) for a, b in zip(claimed, derived, strict=True)]


def _relations(typed: Any, name: str) -> list[Comparison]:
    if isinstance(typed, sp.And) or inputs.is_sequence(typed):
        items = typed.args if isinstance(typed, sp.And) else typed
        return [each for item in items for each in _relations(item, name)]
    if typed is sp.true or typed is sp.false:
        # SymPy has settled it from the symbols' assumptions, as it does x > 0 for a positive x.
        return [Comparison(sp.Integer(bool(typed)), "==", sp.S.One)]
    if not isinstance(typed, Relational):
        other = ", or a formula with a quantity to compare it with" if name == "claim" else ""
        raise ModelError(
            f"{name} must be a relation such as a <= 1 or sp.Eq(a, b){other}, "
            f"not {inputs.show(typed)}"
        )
    left, right = substitution.flatten(typed.args)[0]
    return [Comparison(left, typed.rel_op, right)]


def _sides(comparisons: list[Comparison]) -> list[sp.Expr]:
    """The model's come first, so that an error names its fault before the claim's."""
    return [each.derived for each in comparisons] + [each.claimed for each in comparisons]


def _require_same_symbols(comparisons: list[Comparison]) -> None:
    """Two symbols that only look alike would refute a claim that is right."""
    seen: dict[str, sp.Symbol] = {}
    for symbol in sp.Tuple(*_sides(comparisons)).free_symbols:
        if not symbol.is_Dummy and seen.setdefault(symbol.name, symbol) != symbol:
            raise ModelError(
                f"two different symbols are named {symbol}, with different assumptions; write the "
                "claim in the symbols that the model was built with"
            )


def _given_points(points: Any, sides: list[sp.Expr]) -> list[Point]:
    if points is None:
        return []
    typed = list(points) if inputs.is_sequence(points) else [points]
    if not all(isinstance(point, Mapping) for point in typed):
        raise ModelError(f"points must be a list of {{symbol: value}}, not {inputs.show(points)}")
    return [{**values, **laws} for values, laws in (substitution.read(x, sides) for x in typed)]


def _compare(comparisons: list[Comparison], point: Point) -> Verdict:
    values = evaluate(_sides(comparisons), point, DIGITS + 5)
    derived, claimed = values[: len(comparisons)], values[len(comparisons) :]
    for each, a, b in zip(comparisons, claimed, derived, strict=True):
        if not _holds(each, a, b, point):
            return Verdict(REFUTED, "there is a counterexample", point, a, b)
    return Verdict(AGREES, "", point, claimed[0], derived[0])


def _holds(comparison: Comparison, claimed: Any, derived: Any, point: Point) -> bool:
    if mpmath.isinf(claimed) or mpmath.isinf(derived):
        gap = 0 if claimed == derived else claimed if mpmath.isinf(claimed) else -derived
    else:
        gap = mpmath.fsub(claimed, derived, exact=True)
        if abs(gap) * 10 ** (DIGITS + 3) <= abs(derived):
            # Within the digits at hand, a strict relation needs the difference itself.
            strict = comparison.operator in ("<", ">", "!=")
            gap = evaluate(comparison.claimed - comparison.derived, point, 5) if strict else 0
    if comparison.operator in ("==", "!="):
        return bool(gap == 0) == (comparison.operator == "==")
    if mpmath.im(gap):
        raise ModelError("an inequality compares complex values")
    return bool({"<": gap < 0, "<=": gap <= 0, ">": gap > 0, ">=": gap >= 0}[comparison.operator])
