"""`check`: look for a counterexample, then for a proof, and failing that at more points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any

import sympy as sp

from derivations.checking import comparisons as read
from derivations.checking.admission import fault_of
from derivations.checking.comparisons import DIGITS as DIGITS
from derivations.checking.comparisons import Outcome
from derivations.checking.proof import SECONDS, Attempt, attempt_proof, portable
from derivations.checking.search import Search
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED, Verdict
from derivations.reading.claims import read_claim
from symbolic import ModelError
from symbolic.calculus.validity import conditions_of
from symbolic.conditions.facts import Condition, Reason, constraints_of
from symbolic.core import constraints, inputs
from symbolic.core.nodes import Node
from symbolic.core.structures import distinct_parts
from symbolic.display.labels import label

_FEWEST_POINTS = 3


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

    'proved' is an identity of closed forms, under the conditions that the verdict lists. 'agrees'
    is agreement to 30 digits at several admissible points, with concrete laws tried for general
    ones; a symbol of which nothing is declared is taken to be positive. Lists are compared entry
    by entry. With no `quantity`, the claim is a relation, such as `sp.Le(a, 1)`, or a list of them.

    The claim may be LaTeX or plain text, and `names` then gives the meaning of further names.

    `where` holds conditions that a point must meet. `points` gives the points to try instead of
    random ones; symbols that they leave out are still chosen at random. A proof is given up after
    `proof_seconds` of processor time. With 0 none is tried, and 'agrees' is the best verdict.

    >>> from symbolic import Exponential, SemiMarkovQueue
    >>> lam = sp.Symbol("lambda", positive=True)
    >>> wait = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time().mean()
    >>> check(lam / (1 - lam), wait).verdict, check(1 / (1 - lam), wait).verdict
    ('proved', 'refuted')
    """
    search = None
    try:
        reading = read_claim(claim, quantity, names, where)
        comparisons = read.comparisons_of(reading.claim, reading.quantity)
        conditions = read.relations(reading.where, "where")
        read.require_same_symbols(comparisons + conditions)
        seconds = float(inputs.nonnegative(proof_seconds, "proof_seconds"))
        given = read.given_points(points, read.sides(comparisons + conditions))
        with constraints.privately():
            search = Search(comparisons, conditions, given)
            verdict = _beyond_doubt(_decide(search, seconds), search)
    finally:
        constraints.forget_recent(distinct_parts(search.expr) if search else ())
    return replace(verdict, read=reading.shown)


def _beyond_doubt(verdict: Verdict, search: Search) -> Verdict:
    """A counterexample must also suit the laws whose formulas may be hidden in the claim.

    The search is repeated under each that it does not suit, together with the earlier ones where
    some point suits them all.
    """
    suspects, heeded = list(search.suspects), list[Any]()
    while verdict == REFUTED:
        faults = ((x, fault_of(x, verdict.parameters)) for x in suspects)
        suspect, fault = next((x for x in faults if x[1]), (None, None))
        if suspect is None:
            break
        suspects.remove(suspect)
        for limits in ([*heeded, suspect], [suspect])[: 1 + bool(heeded)]:
            again = _decide(search.within(limits), 0)
            if again:
                point = ", ".join(f"{key} = {x}" for key, x in verdict.parameters.items())
                return Verdict(
                    UNDECIDED,
                    f"it fails at {point}, but it may contain a formula of a law or a queue that "
                    f"excludes this point ({fault}), and otherwise it holds. If so, give that "
                    "condition in where; if not, give this point in points",
                )
            if again == REFUTED:
                verdict, heeded = again, limits
                break
    return verdict


def _decide(search: Search, seconds: float) -> Verdict:
    ordinary = search.ordinary()
    # One admissible point refutes most slips, and shows that a proof is not about nothing.
    found = _until_failure(islice(ordinary, max(1, len(search.given))))
    proof = Attempt()
    if found and found[-1].holds:
        if seconds and all(each.operator == "==" for each in search.comparisons):
            differences = [each.claimed - each.derived for each in search.comparisons]
            proof = attempt_proof(differences, search.conditions, seconds)
        if proof.succeeded:
            listed = _stated(search, proof.conditions)
            return _verdict(PROVED, "the closed forms are identical", found[0], conditions=listed)
        found += _until_failure(ordinary)
    is_enough = len(found) >= min(_FEWEST_POINTS, search.tried) and not search.missed_a_given
    if found and found[-1].holds:
        found += _until_failure(search.unusual(proof.forks))
    if found and not (last := found[-1]).holds:
        pair = last.comparison if last.comparison.operator == "==" else None
        enclosed = read.is_enclosed(last)
        return _verdict(REFUTED, "there is a counterexample", last, enclosed=enclosed, pair=pair)
    if found and is_enough:
        places = f"{len(found)} admissible points" if len(found) > 1 else "its one point"
        reason = f"it holds to {DIGITS} digits at {places}"
        reason += f" ({search.passed_over} more gave no value)" * bool(search.passed_over)
        return _verdict(AGREES, reason, found[0], conditions=_stated(search))
    obstacle = search.admits.obstacle
    return Verdict(UNDECIDED, f"{len(found)} of {search.tried} points gave values: {obstacle}")


def _until_failure(outcomes: Iterable[Outcome]) -> list[Outcome]:
    found = []
    for outcome in outcomes:
        found.append(outcome)
        if not outcome.holds:
            break
    return found


def _verdict(word: str, reason: str, example: Outcome, **details: Any) -> Verdict:
    return Verdict(word, reason, example.point, example.claimed, example.derived, **details)


def _stated(search: Search, of_proof: Sequence[Condition] = ()) -> tuple[Condition, ...]:
    """The conditions of the proof, of `where`, and of the sources of the plain formulas."""
    asked = (sp.Rel(x.claimed, x.derived, x.operator, evaluate=False) for x in search.conditions)
    stated = [Condition(Reason.PARAMETER, words=label(x)) for x in asked if x.lhs != x.rhs]
    stated += [Condition(Reason.PARAMETER, x) for x in constraints_of(sp.Tuple(*search.owners))]
    for node in (x for x in search.owners if isinstance(x, Node)):
        with suppress(ModelError):
            found = (x for x in conditions_of(node) if x.fact and x.reason is not Reason.SIGN)
            stated += map(portable, found)
    return tuple({x.label.text: x for x in (*of_proof, *stated)}.values())
