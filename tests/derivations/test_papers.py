"""Every claim of the five papers has its recorded verdict, and could have had another."""

import re
from collections import Counter
from dataclasses import replace
from fractions import Fraction
from functools import cache
from pathlib import Path

import mpmath
import numpy as np
import pytest
import sympy as sp

from derivations import papers
from derivations.checking import comparisons
from derivations.checking.claims import DEFINITION, QUESTION, Entry, Formula, Relation
from derivations.checking.side_by_side import verdict_of
from derivations.papers import adan2002
from derivations.papers.abhishek2017 import zeros
from derivations.papers.magalhaes1988 import counts, notation
from derivations.verification import Finding
from numeric_bridge import evaluate
from symbolic import ModelError, SemiMarkovQueue
from symbolic.core.structures import distinct_parts
from tests.other_models import notices_another_model, other_models, rebuilt


def numbered(prefix, last):
    return [f"({prefix}{k})" for k in range(1, last + 1)]


def named(word, labels, prefix=""):
    return [f"{word} {prefix}{label}" for label in labels]


# Every numbered formula and statement of each paper, but for those that it calls definitions.
SECTIONS = {"1.2": 11, "2.2": 10, "2.3": 1, "3.1": 2, "3.2": 14, "3.3": 15, "4.2": 8, "4.3": 23}
SECTIONS |= {"5.2": 35, "5.3": 15, "5.4": 25, "5.5": 20}
ITEMS = {
    "abhishek2017": [
        *(*numbered("2.", 11), *numbered("3.", 20), *numbered("4.", 2), *numbered("5.", 9)),
        *named("Proposition", range(1, 9)),
        *(*named("Remark", "12"), *named("Example", "1234"), *named("Table", "12")),
    ],
    "magalhaes1988": [
        *(
            x
            for key, last in SECTIONS.items()
            for x in numbered(f"{key}.", last)
            if x != "(5.2.25)"
        ),
        *named("Theorem", ["1.2.3", "2.3.1", "3.2.1", "3.2.5", "3.2.6", "4.3.1", "4.3.2", "5.5.2"]),
        *named("Theorem", (1, 3, 4, 6, 8, 11), "5.2."),
        *named("Theorem", (1, 2, 3, 5, 6), "5.3."),
        *named("Theorem", (1, 5, 7, 8, 9, 10, 11), "5.4."),
        *named(
            "Remark",
            ["1.2.4", "1.2.5", "1.2.6", "2.3.2", "3.1.1", "3.2.2", "3.2.4", "3.3.3", "4.3.4"],
        ),
        *named("Remark", ["5.2.5", "5.2.7", "5.4.4", "5.4.6"]),
        *named("Corollary", ["3.2.3", "4.3.3", "5.2.9", "5.2.10"]),
        *named("Example", ["4.2.1", "5.3.4", "5.4.12"]),
        *("Lemma 1.2.7", "Lemma 3.3.2", "Table 2.3.1", "Section 6.2"),
    ],
    "adan2002": [
        *(*numbered("", 27), "Lemma 4.5", "Lemma 6.1", *named("Example", "123")),
        *named("Remark", ["2.1", "2.2", "2.3", "3.5", "4.4", "4.8", "6.2"]),
        *(*named("Theorem", "1234", "3."), *named("Theorem", "12367", "4.")),
    ],
    "boxma1993": [
        *(*numbered("1.", 7), *numbered("2.", 6), *numbered("3.", 20), *named("Example", "1234")),
        *("Theorem 2.1", "Theorem 3.1", "Lemma 3.1"),
        *named("Remark", ["2.1", "2.2", "3.1", "3.2", "3.3"]),
    ],
    "dshalalow1992": [
        *(*numbered("3.", 5), *numbered("4.", 2), "(5.1)", "Lemma 6", "Corollary A.8"),
        *(
            f"({x})"
            for x in ["3.6a", "3.6b", "3.6c", "3.6d", "5.2a", "5.2b", "5.2c", "5.3a", "5.3b"]
        ),
        *(*named("Theorem", ["1", "7", "A.1", "A.2", "A.7"]), *named("Proposition", "34")),
        *named("Example", ["5(i)", "5(ii)", "8(i)", "8(ii)", "8(iii)", "8(iv)", "8(v)"]),
    ],
}
FINDINGS = Path(__file__).parents[2] / "docs" / "findings.md"
EXPLICIT = {
    "magalhaes1988": {"Theorem 5.4.9", "Theorem 5.4.10"},
    "adan2002": {"Example 3"},
    "boxma1993": set(named("Example", "1234")),
}
"""Claims on a law, or on the limit of a closed form. Their derived side holds no quantity."""
ON_DETERMINANTS = set(named("Proposition", "2457"))
"""Relations on det M, which is written out when the claims are made."""
PARTS = 3
"""Of a paper's claims, so that several processors can share them."""
every_paper = pytest.mark.parametrize("key", papers.KEYS)


@cache
def claims(key):
    return papers.load(key).claims()


def without_proof(claim):
    return replace(claim, prove=False) if isinstance(claim, Formula) else claim


def refutations(key, item):
    return [x for x in claims(key) if x.item == item and x.recorded == "refuted"]


def labels(listed):
    """'(1), (3) to (5)' is (1), (3), (4) and (5)."""
    for part in filter(None, listed.split(", ")):
        first, _, last = part.partition(" to ")
        if not last:
            yield first
            continue
        (head, low, tail), (_, high, _) = (re.split(r"(\d+)(?!.*\d)", x) for x in (first, last))
        yield from (f"{head}{k}{tail}" for k in range(int(low), int(high) + 1))


@every_paper
def test_every_numbered_result_is_claimed_or_listed_as_unchecked(key):
    claimed = {x for claim in claims(key) for x in (claim.item, *labels(claim.also))}
    unchecked = {x for listed in papers.load(key).unchecked for x in labels(listed)}
    assert claimed | unchecked == set(ITEMS[key]) and not claimed & unchecked


@every_paper
def test_the_findings_page_has_the_counts_and_what_is_unchecked(key):
    page = FINDINGS.read_text("utf-8")
    kinds = Counter(x.standing if x.standing == DEFINITION else x.recorded for x in claims(key))
    slips = Counter(x.standing for x in claims(key) if x.recorded == "refuted")
    tally = [len(claims(key)), *(kinds[x] for x in ("proved", "agrees", DEFINITION, "refuted"))]
    assert f"| `{key}` | {' | '.join(map(str, [*tally, slips[''], slips[QUESTION]]))} |" in page
    assert all(f"| {x} | {why} |" in page for x, why in papers.load(key).unchecked.items())


@pytest.fixture
def recalling(monkeypatch):
    """A side that `check` has evaluated at a point is not evaluated there again."""
    known = {}

    def recall(sides, point, digits):
        if not isinstance(sides, list):
            return evaluate(sides, point, digits)
        values = known.setdefault((frozenset(point.items()), digits), {})
        if new := [x for x in sides if x not in values]:
            values |= zip(new, evaluate(new, point, digits), strict=True)
        return [values[x] for x in sides]

    monkeypatch.setattr(comparisons, "evaluate", recall)
    # Enclosures add a remark to a refutation, and never change a verdict.
    monkeypatch.setattr(comparisons, "is_enclosed", lambda _: False)


def near_miss(claim, verdict):
    """The verdict on a slightly changed claim, at the point of the claim's own verdict."""
    changed = claim.changed_slightly()
    if isinstance(claim, Entry):
        return replace(changed, derived=lambda: verdict.derived).verdict()
    return without_proof(replace(changed, points=[verdict.parameters])).verdict()


def faults(key, claim):
    """The three checks of a claim share its point, and what the engine has solved for it."""
    verdict = claim.verdict()
    row = Finding(key, claim, verdict).as_dict()
    if row["verdict"] != row["recorded"] or verdict == "undecided" or not row["printed"]:
        yield f"it is {verdict!r}"
        return
    # The near miss of a relation is its opposite, which may hold where the relation does not.
    if (verdict or not isinstance(claim, Relation)) and near_miss(claim, verdict) != "refuted":
        yield "a slight change is not refuted"
    if verdict and not rests_on_the_model(key, claim, verdict):
        yield "a change of the model is not noticed"


def rests_on_the_model(key, claim, verdict):
    if isinstance(claim, Entry):
        if not isinstance(claim.derived, sp.Expr):
            return True
        # The few digits of a small entry may not show the change, but its value does.
        changed = (evaluate(x, digits=8) for x in other_models(claim.derived, False))
        return any(not mpmath.almosteq(x, verdict.derived, 1e-7, 0) for x in changed)
    if claim.item in ON_DETERMINANTS:
        return True
    return notices_another_model(claim, verdict) or (
        claim.item in EXPLICIT.get(key, ()) and notices_another_model(claim, verdict, explicit=True)
    )


@pytest.mark.parametrize(("key", "part"), [(x, k) for x in papers.KEYS for k in range(PARTS)])
def test_each_claim_is_as_on_record_and_fails_with_another_formula_or_model(key, part, recalling):
    size = -(-len(claims(key)) // PARTS)
    chosen = claims(key)[part * size : (part + 1) * size]
    found = [f"{x.item}, {x.about}: {fault}" for x in chosen for fault in faults(key, x)]
    assert chosen and not found, "\n".join(found)


@every_paper
def test_each_column_of_a_table_is_refuted_for_another_model(key):
    cells = [x for x in claims(key) if isinstance(x, Entry) and isinstance(x.derived, sp.Expr)]
    for cell in {(x.item, x.column): x for x in cells if x.recorded != "refuted"}.values():
        changed = (replace(cell, derived=x) for x in other_models(cell.derived, False))
        assert any(x.verdict() == "refuted" for x in changed), cell


def test_the_relations_on_determinants_come_from_the_queues_equation(monkeypatch):
    def relations():
        return [x for x in zeros.claims() if isinstance(x, Relation)]

    before = relations()
    for name in ("EXAMPLE", "PAIRS"):
        monkeypatch.setattr(zeros, name, rebuilt(getattr(zeros, name)))
    assert {x.item for x in before} == ON_DETERMINANTS
    assert all(x.relations != y.relations for x, y in zip(before, relations(), strict=True))


def test_the_general_route_assumes_no_theorem_and_needs_the_equation(monkeypatch):
    def refuse(*_):
        raise ModelError("broken")

    general = [x for x in counts.claims() if counts.GENERAL_ROUTE in x.about]
    assert len(general) > 10
    for claim in general:
        parts = [x for sides in claim.statements() for side in sides for x in distinct_parts(side)]
        assert not any(x._is_memoryless for x in parts if isinstance(x, SemiMarkovQueue))
    monkeypatch.setattr(SemiMarkovQueue, "equation", property(refuse))
    # At another arrival rate, nothing has been worked out yet.
    moved = [replace(x, points=[x.points[0] | {notation.lam: "9/8"}]) for x in general]
    assert {verdict_of(x).verdict for x in moved} == {"undecided"}


@every_paper
def test_each_refuted_claim_has_a_note_and_a_correction_that_holds(key, recalling):
    refuted = [claim for claim in claims(key) if claim.recorded == "refuted"]
    corrections = [claim.correction() for claim in refuted]
    assert all(claim.note for claim in refuted) and None not in corrections
    for correction in corrections:
        assert (verdict := without_proof(correction).verdict()), correction.item
        assert near_miss(correction, verdict) == "refuted", correction.item


def test_every_table_entry_is_a_claim_of_its_own():
    cells = [(x.item, x.row, x.column) for x in claims("abhishek2017") if getattr(x, "row", "")]
    # Table 1's column of means stands for two queues.
    assert len(set(cells)) == len(cells) == 5 * 4 + 7 * 2 + 4


def test_the_reconstruction_is_marked():
    ours = {x.item for x in claims("dshalalow1992") if "our reconstruction" in x.about}
    assert ours >= {"(3.6a)", "(3.6b)", "(4.1)", "(5.2a)", "Lemma 6", "Example 5(i)"}


@pytest.mark.parametrize(
    ("printed", "true", "holds"),
    [
        ("0.67", "2/3", True),
        ("0.66", "2/3", True),
        ("0.65", "2/3", False),
        ("0.34", "1/3", False),
        ("-.66", "-2/3", True),
        ("-.34", "-1/3", False),
        (".66", "-2/3", False),
        ("0.660", "2/3", False),
        ("0.24", "1/4", False),
        (".0000", "1/100000", True),
    ],
)
def test_an_entry_holds_if_it_is_rounded_or_cut(printed, true, holds):
    entry = Entry(item="Table", printed=printed, derived=sp.Rational(true), recorded="agrees")
    assert entry.verdict() == ("agrees" if holds else "refuted")


def test_a_claim_without_a_value_is_undecided():
    unstable = adan2002.example(1, "a", 3).waiting_time().mean()
    common = {"item": "(1)", "recorded": "agrees"}
    for claim in (
        Entry(printed="1.0", derived=unstable, **common),
        Formula(printed=1, derived=unstable, **common),
        Relation(relations=[unstable > 0], **common),
    ):
        assert claim.verdict() == "undecided"


def test_an_unknown_paper_or_example_is_refused():
    with pytest.raises(ValueError, match="choose from abhishek2017"):
        papers.load("claims")
    with pytest.raises(ModelError, match="1 to 3"):
        adan2002.example(4, "a")


# The refutations, again by routes that do not use the engine.


def test_table_2_by_hand():
    def variance(stay):
        """Given i → j, A has the mean a = α_ij/P_ij and the second moment 7a + 2a²."""
        back = Fraction(7, 9) * (1 - stay)
        P, shares = [[stay, 1 - stay], [back, 1 - back]], [Fraction(7, 16), Fraction(9, 16)]
        alpha = [[Fraction(3, 20)] * 2, [Fraction(3, 20), Fraction(19, 20)]]
        cells = [(shares[i], alpha[i][j], P[i][j]) for i in (0, 1) for j in (0, 1)]
        return float(sum(w * (7 * a + 2 * a**2 / p) for w, a, p in cells) - Fraction(9, 16))

    (entry,) = (x for x in claims("abhishek2017") if isinstance(x, Entry) and x.printed == "6.263")
    assert float(entry.value()) == pytest.approx(variance(Fraction("0.6496199")), rel=1e-7)
    # The row is at the minimiser of E[X], and not at its rounded value.
    assert f"{variance(Fraction('0.65')):.3f}" == "6.262"


@pytest.mark.parametrize(
    ("item", "shares", "gaps", "services"),
    [
        ("Remark 2.3", [1 / 3, 2 / 3], [1, 1 / 2], [1 / 2, 1 / 4]),
        ("Example 1", [1 / 2, 1 / 2], [10, 0.1], [5, 0.05]),
        ("Example 2", [1 / 2, 1 / 2], [10, 0.1], [0.05, 5]),
    ],
)
def test_correlations_by_simulation(item, shares, gaps, services):
    generator = np.random.default_rng(2002)
    states = generator.choice(2, size=1_000_000, p=shares)
    times = [generator.exponential(np.array(means)[states]) for means in (gaps, services)]
    (claim,) = refutations("adan2002", item)
    assert float(claim.verdict().derived) == pytest.approx(np.corrcoef(times)[0, 1], abs=0.006)


def test_queue_length_moments_by_a_truncated_chain():
    rates, P, mu, levels = np.diag([1, 2]), np.array([[0.5, 0.5], [0.25, 0.75]]), 4, 80
    Q = np.kron(np.eye(levels, k=1), rates @ P) + mu * np.kron(np.eye(levels, k=-1), np.eye(2))
    Q -= np.diag(Q.sum(axis=1))
    Q[:, 0] = 1
    at_any_time = np.linalg.solve(Q.T, np.eye(2 * levels)[0]).reshape(levels, 2)
    left_behind = at_any_time[1:] / at_any_time[1:].sum()
    for item, value in (
        ("Theorem 4.6", np.arange(levels - 1) @ left_behind[:, 0]),
        ("Remark 4.8", np.arange(levels) @ at_any_time.sum(axis=1)),
    ):
        claim = refutations("adan2002", item)[-1]
        assert not mpmath.almosteq(claim.verdict().claimed, value, 0.1)
        assert mpmath.almosteq(claim.correction().verdict().claimed, value, 1e-11)
