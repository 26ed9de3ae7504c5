"""`lindley verify my_paper.py` and `lindley report my_paper.py`."""

import json
from pathlib import Path

import pytest

from derivations.cli import main
from derivations.report.tables import TEXT_WIDTH
from tests.tex import assert_within_margins, needs_tex

EXAMPLE = Path(__file__).parents[2] / "docs" / "examples" / "vacations.py"
HEAD = """# Für die Warteschlange
import sympy as sp
from derivations import Entry, Formula, Paper, Relation
from symbolic import Exponential, SemiMarkovQueue
lam = sp.Symbol("lambda", positive=True)
wait = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time()
"""
RIGHT = r'Formula("(1)", r"\frac{\rho}{1 - a}", wait.mean(), names={"a": lam})'


def paper(*claims):
    return HEAD + f"PAPER = Paper(claims=[{', '.join(claims)}])\n"


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(source, *arguments, name="mine.py"):
        Path(name).write_bytes(source if isinstance(source, bytes) else source.encode())
        return main([*(arguments or ["verify"]), name]), *capsys.readouterr()

    return command


def test_the_example_holds(capsys):
    assert main(["verify", str(EXAMPLE)]) == 0
    assert "0 undecided" in capsys.readouterr().out


def test_each_kind_of_claim_as_text(run):
    claims = [
        RIGHT,
        r'Relation("Lemma 1", r"E[W] > \lambda", names={"W": wait})',
        'Entry("Table 1", "0.667", wait.mean().subs(lam, "2/5"))',
    ]
    status, out, _ = run("print('chatter')\n" + paper(*claims), "verify", "--json")
    assert status == 0
    assert [(x["paper"], x["verdict"]) for x in json.loads(out)] == [
        ("mine", word) for word in ("proved", "agrees", "agrees")
    ]


def test_a_claim_that_fails_sets_the_status_and_stops_no_other(run):
    unvalued = 'Entry("Table 1", "0.5", wait.mean())'
    status, out, _ = run(paper(r'Formula("(2)", "1/(1 - ρ)", wait.mean())', unvalued, RIGHT))
    assert status == 1
    assert out.splitlines()[-1] == (
        "3 claims: 1 proved, 0 agrees, 1 refuted, 1 undecided. 2 of them did not hold."
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_as_windows_saves_it(run, encoding):
    assert run(paper(RIGHT).replace("\n", "\r\n").encode(encoding))[0] == 0


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("", "must define PAPER"),
        ("x = (\n", "line 1: SyntaxError"),
        ("\n1 / 0", "line 2: ZeroDivisionError"),
        ("raise SystemExit(0)", "exits before"),
        (("\n" * 3 + paper(RIGHT)).encode("cp1252"), "line 4: this is not UTF-8"),
        (paper(), "no claims"),
        (paper(RIGHT.replace('r"', '"')), "Put an r before"),
        (paper("wait"), "claim 1 must be a Formula"),
        (paper(r'Formula("(7)", r"\sigma", wait.mean())'), "claim (7): "),
        (paper('Formula("(7)", "1", wait)'), "such as .mean()"),
        (paper('Formula("(7)", [1, 2], wait.mean())'), "2 entries"),
        (paper('Formula(7, "1", wait.mean())'), "line 7: item must be text"),
        (paper('Formula("(7)", 1, 1, recorded="true")'), "recorded must be one of"),
        (paper('Entry("T", 0.25, 1)'), "printed must be text"),
        (paper('Entry("T", "0,25", 1)'), "must be a decimal"),
        (paper('Relation("L", lam)'), "a relation such as"),
        (HEAD + f"PAPER = Paper(claims=[{RIGHT}], derivations=[wait])", "must be a dictionary"),
    ],
    ids=lambda x: "" if len(x) > 30 else x,
)
def test_a_bad_file_is_named_with_its_fault(run, source, message):
    status, out, err = run(source)
    assert (status, out) == (2, "")
    assert err.startswith("lindley: mine.py") and message in err


def test_a_missing_file_and_two_of_one_name(run, capsys):
    assert main(["report", "absent.py"]) == 2
    assert "absent.py: No such file" in capsys.readouterr().err
    status, _, err = run(paper(RIGHT), "verify", "adan2002", name="adan2002.py")
    assert status == 2 and "rename" in err


@needs_tex
def test_the_report_shows_text_as_it_was_read(run):
    hostile = r'Formula("#1 \\input{x}", r"\frac{\rho}{1-\rho} % \input{x}", wait.mean())'
    assert run(paper(hostile), "report", name="my 100% paper.py")[0] == 0
    assert {x.name for x in Path("reports").iterdir()} == {
        f"my 100% paper.{x}" for x in ("tex", "pdf")
    }
    source = Path("reports/my 100% paper.tex").read_text("utf-8")
    assert r"\input" not in source and "transcri" not in source
    assert_within_margins(source, TEXT_WIDTH)
