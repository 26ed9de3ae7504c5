"""`check`: look for a counterexample first, and then for a proof."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import mpmath
import sympy as sp
from sympy.core.relational import Relational

from derivations.checking import sampling
from derivations.checking.proof import proves_zero
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED, Verdict
from numeric_bridge import PrecisionError, evaluate, substitution
from symbolic import ModelError, inputs

DIGITS = 30
_ENOUGH_POINTS, _FEWEST_POINTS, _POINTS_FOR_INEQUALITY = 6, 3, 24
_ATTEMPTS, _MOST_FAILURES = 400, 3


@dataclass(frozen=True)
class Comparison:
    claimed: sp.Expr
    operator: str
    derived: sp.Expr


def check(
    claim: Any,
    quantity: Any = None,
    *,
    where: Any = (),
    points: Sequence[Mapping[Any, Any]] | None = None,
) -> Verdict:
    """Whether `claim` equals `quantity`: proved, agrees, refuted or undecided.

    'proved' is an identity of closed forms. 'agrees' is agreement to 30 digits at several
    admissible points, with concrete laws tried for general ones; symbols are taken to be positive
    unless they are declared negative. Lists are compared entry by entry. With no `quantity`, the
    claim is a SymPy relation, such as `sp.Le(a, 1)`, or a list of them.

    `where` holds conditions that a point must meet. `points` gives the points to try instead of
    random ones; symbols that they leave out are still chosen at random.

    >>> from symbolic import Exponential, SemiMarkovQueue
    >>> lam = sp.Symbol("lambda", positive=True)
    >>> wait = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time().mean()
    >>> check(lam / (1 - lam), wait).verdict, check(1 / (1 - lam), wait).verdict
    ('proved', 'refuted')
    """
    comparisons = _comparisons(claim, quantity)
    conditions = _comparisons(where, None, "where") if where != () else []
    _require_same_symbols(comparisons)
    equalities = all(each.operator == "==" for each in comparisons)
    wanted = _ENOUGH_POINTS if equalities else _POINTS_FOR_INEQUALITY
    everything = sp.Tuple(
        *(x for each in comparisons + conditions for x in (each.claimed, each.derived))
    )
    agreed: list[Verdict] = []
    tried, failures, obstacle = 0, 0, "no point meets the conditions"
    for point in _points(everything, points):
        tried += 1
        try:
            if conditions and not _compare(conditions, point):
                continue
            outcome = _compare(comparisons, point)
        except (ModelError, PrecisionError) as error:
            failures, obstacle = failures + isinstance(error, PrecisionError), str(error)
            if failures >= _MOST_FAILURES:
                break
            continue
        if not outcome:
            return outcome
        agreed.append(outcome)
        if len(agreed) >= max(wanted, len(points or ())):
            break
    example = (agreed[0].parameters, agreed[0].claimed, agreed[0].derived) if agreed else ()
    if equalities and agreed and all(proves_zero(x.claimed - x.derived) for x in comparisons):
        return Verdict(PROVED, "the closed forms are identical", *example)
    if agreed and len(agreed) >= min(_FEWEST_POINTS, tried):
        places = f"{len(agreed)} admissible points" if len(agreed) > 1 else "its one point"
        return Verdict(AGREES, f"it holds to {DIGITS} digits at {places}", *example)
    return Verdict(UNDECIDED, f"only {len(agreed)} of {tried} points gave values: {obstacle}")


def _comparisons(claim: Any, quantity: Any, name: str = "claim") -> list[Comparison]:
    if quantity is None:
        relations = list(claim) if inputs.is_sequence(claim) else [claim]
        if not relations or not all(isinstance(x, Relational) for x in relations):
            raise ModelError(
                f"{name} must be a relation such as sp.Le(a, 1, evaluate=False), or a formula "
                f"with a quantity to compare it with, not {inputs.show(claim)}"
            )
        return [Comparison(_exact(x.lhs), x.rel_op, _exact(x.rhs)) for x in relations]
    claimed, derived = (substitution.flatten(x)[0] for x in (claim, quantity))
    if len(claimed) != len(derived) or not claimed:
        raise ModelError(f"the claim has {len(claimed)} entries and the quantity {len(derived)}")
    return [Comparison(a, "==", b) for a, b in zip(claimed, derived, strict=True)]


def _exact(side: sp.Expr) -> sp.Expr:
    return substitution.flatten(side)[0][0]


def _require_same_symbols(comparisons: list[Comparison]) -> None:
    """Two symbols that only look alike would refute a claim that is right."""
    symbols = {
        x for each in comparisons for x in each.claimed.free_symbols | each.derived.free_symbols
    }
    seen: dict[str, sp.Symbol] = {}
    for symbol in symbols:
        if not symbol.is_Dummy and seen.setdefault(symbol.name, symbol) != symbol:
            raise ModelError(
                f"two different symbols are named {symbol}, with different assumptions; write the "
                "claim in the symbols that the model was built with"
            )


def _points(expr: sp.Basic, given: Sequence[Mapping[Any, Any]] | None) -> Iterator[dict[Any, Any]]:
    streams = [sampling.points(expr, _ATTEMPTS, dict(point)) for point in given or [{}]]
    return (point for batch in zip_longest(*streams) for point in batch if point is not None)


def _compare(comparisons: list[Comparison], point: dict[Any, Any]) -> Verdict:
    # The model goes first: at a point that it refuses, the claim says nothing.
    derived = evaluate([each.derived for each in comparisons], point, DIGITS + 5)
    claimed = evaluate([each.claimed for each in comparisons], point, DIGITS + 5)
    for each, a, b in zip(comparisons, claimed, derived, strict=True):
        if not _holds(each, a, b, point):
            return Verdict(REFUTED, "there is a counterexample", point, a, b)
    return Verdict(AGREES, "", point, claimed[0], derived[0])


def _holds(comparison: Comparison, claimed: Any, derived: Any, point: dict[Any, Any]) -> bool:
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
