"""Every claim of the five papers has its recorded verdict, and could have had another."""

from dataclasses import replace
from fractions import Fraction
from functools import cache

import mpmath
import numpy as np
import pytest
import sympy as sp

from derivations import papers
from derivations.checking.claims import Entry, Formula, Relation
from derivations.papers import adan2002
from derivations.verification import Finding
from symbolic import ModelError


def numbered(prefix, first, last):
    return [f"({prefix}{k})" for k in range(first, last + 1)]


def named(word, *labels):
    return [f"{word} {label}" for label in labels]


ITEMS = {
    "abhishek2017": [
        *("(3.8)", "(3.11)", "(3.17)", "(4.1)", *numbered("5.", 1, 9)),
        *named("Remark", 1, 2),
        *named("Example", 1, 2, 3, 4),
        *named("Table", 1, 2),
    ],
    "magalhaes1988": [
        *("(2.2.10)", "Table 2.3.1", "(3.2.14)", "(3.3.10)", "(3.3.14)", "(4.3.23)"),
        *("(5.2.3)", "(5.2.7)", "(5.3.12)", "(5.3.13)", "Section 6.2", "Remark 4.3.4"),
        *numbered("4.2.", 4, 8),
        *numbered("5.4.", 17, 25),
        *named("Theorem", "2.3.1", "4.3.2", "5.2.11", *(f"5.4.{k}" for k in range(7, 12))),
    ],
    "adan2002": [
        *("(1)", "(3)", *numbered("", 9, 14), "Lemma 4.5"),
        *named("Remark", "2.3", "4.8"),
        *named("Theorem", "3.2", "4.1", "4.2", "4.3", "4.6", "4.7"),
        *named("Example", 1, 2, 3),
    ],
    "boxma1993": [
        *("(2.6)", "Remark 3.3", *numbered("1.", 4, 7), *numbered("3.", 3, 5)),
        *(*numbered("3.", 10, 13), *numbered("3.", 15, 19)),
        *named("Example", 1, 2, 3, 4),
    ],
    "dshalalow1992": [
        *("(3.1)", "(3.2)", "(3.5)", "(3.6a)", "(3.6b)", "(3.6c)", "(4.1)", "(5.2a)"),
        "Proposition 4",
        *named("Example", "5(i)", "5(ii)", "8(i)", "8(ii)", "8(iii)", "8(v)"),
    ],
}
every_paper = pytest.mark.parametrize("key", papers.KEYS)


@cache
def claims(key):
    return papers.load(key).claims()


def exceptions(cases, expected):
    """The cases that have another verdict, when no time is spent on proofs."""
    found = (
        (x, (replace(x, prove=False) if isinstance(x, Formula) else x).verdict()) for x in cases
    )
    return [(x.item, x.about, verdict) for x, verdict in found if verdict != expected]


def refutations(key, item):
    return [x for x in claims(key) if x.item == item and x.recorded == "refuted"]


@every_paper
def test_the_items_are_all_there(key):
    assert {claim.item for claim in claims(key)} == set(ITEMS[key])


@every_paper
def test_verdicts_are_as_on_record(key):
    found = [Finding(key, claim, claim.verdict()).as_dict() for claim in claims(key)]
    assert [x for x in found if x["verdict"] != x["recorded"]] == []
    assert [x for x in found if x["verdict"] == "undecided" or not x["printed"]] == []


@every_paper
def test_a_slight_change_is_refuted(key):
    changed = [claim.changed_slightly() for claim in claims(key)]
    assert exceptions(changed, "refuted") == []


@every_paper
def test_each_refuted_claim_has_a_note_and_a_correction_that_holds(key):
    refuted = [claim for claim in claims(key) if claim.recorded == "refuted"]
    corrections = [claim.correction() for claim in refuted]
    assert all(claim.note for claim in refuted) and None not in corrections
    assert all(verdict == "proved" for *_, verdict in exceptions(corrections, "agrees"))
    assert exceptions([x.changed_slightly() for x in corrections], "refuted") == []


def test_every_table_entry_is_a_claim_of_its_own():
    cells = [(x.item, x.row, x.column) for x in claims("abhishek2017") if getattr(x, "row", "")]
    # Table 1's column of means stands for two queues.
    assert len(set(cells)) == len(cells) == 5 * 4 + 7 * 2 + 4


def test_the_reconstruction_is_marked():
    ours = [x for x in claims("dshalalow1992") if x.item == "(5.2a)"]
    assert ours and all("our reconstruction" in x.about for x in ours)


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

    (entry,) = refutations("abhishek2017", "Table 2")
    assert float(entry.value()) == pytest.approx(variance(Fraction("0.65")), rel=1e-14)
    assert entry.correction().printed == "6.262"
    assert f"{variance(Fraction('0.64962')):.3f}" == entry.printed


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
