"""`lindley verify`: its lines, its JSON and its exit status."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from functools import partial

import pytest
import sympy as sp

from derivations import papers
from derivations.checking.claims import Entry, Formula, Paper, Relation
from derivations.cli import main
from numeric_bridge import evaluate
from symbolic import Exponential, SemiMarkovQueue

lam = sp.Symbol("lambda", positive=True)
WAIT = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time().mean()
RIGHT = Formula(item="(1)", printed=lam / (1 - lam), derived=WAIT, recorded="proved")
MISPRINT = Formula(
    item="(2)",
    printed=1 / (1 - lam),
    derived=WAIT,
    points=[{lam: sp.Rational(1, 5)}],
    recorded="refuted",
    note="That is the sojourn time.",
)
CELL = Entry(
    item="Table 1",
    row="load 0.4",
    column="E[W]",
    printed="0.667",
    derived=WAIT.subs(lam, sp.Rational(2, 5)),
    recorded="agrees",
)
BOUND = Relation(item="Remark 1", relations=[lam < WAIT], recorded="agrees")


@pytest.fixture
def verify(monkeypatch, capsys):
    """Run the command on papers that have the given claims."""

    def run(claims, *arguments):
        monkeypatch.setattr(papers, "load", lambda key: Paper(key, "", lambda: claims))
        return main(["verify", *arguments]), capsys.readouterr().out

    return run


def test_a_line_for_each_claim_and_a_summary(verify):
    status, out = verify([RIGHT, MISPRINT, CELL, BOUND], "adan2002")
    assert status == 0
    assert [" ".join(line.split()) for line in out.splitlines()] == [
        "adan2002 (1) proved",
        "adan2002 (2) refuted printed 1.25, derived 0.25; at lambda = 1/5; "
        "That is the sojourn time.",
        "adan2002 Table 1 agrees load 0.4, E[W]; printed 0.667, derived 0.666666666667",
        "adan2002 Remark 1 agrees",
        "4 claims, as transcribed: 1 proved, 2 agrees, 1 refuted, 0 undecided. "
        "All are as on record.",
    ]


def test_json(verify):
    status, out = verify([RIGHT, MISPRINT, CELL, BOUND], "--json", "boxma1993")
    right, misprint, cell, bound = json.loads(out)
    assert status == 0
    assert misprint == {
        "paper": "boxma1993",
        "item": "(2)",
        "verdict": "refuted",
        "printed": "1.25",
        "derived": "0.25",
        "about": "",
        "parameters": {"lambda": "1/5"},
        "note": "That is the sojourn time.",
        "recorded": "refuted",
        "standing": "",
    }
    assert right.keys() == cell.keys() == bound.keys() == misprint.keys()
    assert (right["printed"], right["derived"]) == ("lambda/(1 - lambda)", "E[W]")
    assert (cell["printed"], cell["derived"]) == ("0.667", "0.666666666667")


@pytest.mark.parametrize(
    "claim",
    [
        replace(MISPRINT, recorded="proved"),
        replace(RIGHT, recorded="refuted"),
        replace(RIGHT, where=lam > 1),
        replace(CELL, printed="0.668"),
    ],
)
def test_a_verdict_that_differs_from_the_record_fails(verify, claim):
    status, out = verify([claim, CELL], "adan2002")
    assert status == 1
    assert f"ON RECORD: {claim.recorded}" in out.splitlines()[0]
    assert out.endswith("The record differs for 1 of them.\n")
    status, out = verify([claim], "adan2002", "--json")
    assert status == 1 and json.loads(out)[0]["verdict"] != claim.recorded


def test_all_papers_by_default_and_each_once(verify):
    def checked(*arguments):
        return tuple(x["paper"] for x in json.loads(verify([CELL], "--json", *arguments)[1]))

    assert checked() == papers.KEYS
    assert checked("boxma1993", "Adan2002", "boxma1993") == ("boxma1993", "adan2002")


def test_an_unknown_paper_is_refused_before_any_work(capsys):
    with pytest.raises(SystemExit) as stop:
        main(["verify", "adan2002", "erlang1909"])
    out, err = capsys.readouterr()
    assert stop.value.code == 2 and out == ""
    assert "erlang1909" in err and all(key in err for key in papers.KEYS)


def test_a_real_paper_from_another_folder(tmp_path):
    # What the installed script does, on a console that has only ASCII.
    # Two of its claims will do, since test_papers.py checks them all.
    script = """
import sys
from derivations.cli import main
from derivations.papers.boxma1993 import PAPER
some = [x for x in PAPER.claims() if x.item in ("(1.4)", "(3.4)")]
object.__setattr__(PAPER, "claims", lambda: some)
sys.exit(main())
"""
    run = subprocess.run(
        [sys.executable, "-c", script, "verify", "boxma1993", "--json"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "ascii"},
        capture_output=True,
        text=True,
    )
    assert (run.returncode, run.stderr) == (0, "")
    found = json.loads(run.stdout)
    assert {x["item"]: x["verdict"] for x in found}["(3.4)"] == "proved"
    assert all(x["printed"] and x["derived"] for x in found)
    assert not list(tmp_path.iterdir())


def test_definitions_repeats_and_questions_are_counted_apart(verify):
    again, asked = (replace(MISPRINT, standing=x) for x in ("repeat", "open question"))
    claims = [RIGHT, replace(RIGHT, standing="by definition"), MISPRINT, again, asked]
    assert verify(claims, "adan2002")[1].splitlines()[-1] == (
        "5 claims, as transcribed: 1 proved, 0 agrees, 3 refuted, 0 undecided, and 1 true by "
        "definition. The refutations are 1 distinct error and 1 answered question. "
        "All are as on record."
    )


@pytest.mark.parametrize("workers_die", [False, True])
def test_many_claims_keep_their_order_and_digits_on_several_processors(
    verify, monkeypatch, workers_die
):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)
    parent = os.getpid()

    def value(k):
        if workers_die and k == 30 and os.getpid() != parent:
            os._exit(1)
        return evaluate(k + sp.Rational(1, 3))

    cells = [Entry(f"({k})", f"{k}.{'3' * 25}", partial(value, k)) for k in range(60)]
    near = replace(MISPRINT, printed=lam / (1 - lam) + sp.Rational(1, 10**22))
    status, out = verify([*cells, near], "--json", "adan2002")
    *rows, last = json.loads(out)
    assert status == 0 and [x["item"] for x in rows] == [x.item for x in cells]
    assert last["printed"] == "0.2500000000000000000001"
