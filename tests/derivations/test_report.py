import os
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import groupby
from unittest import mock

import mpmath
import numpy as np
import pytest
import sympy as sp

from derivations import papers, verification
from derivations.checking.claims import Entry, Formula, Paper, Relation
from derivations.checking.verdict import Verdict
from derivations.cli import main
from derivations.derivation.prose import text_latex
from derivations.figures import figures
from derivations.plots.canvas import PaperFigure
from derivations.report import pdf, writing
from derivations.report.claims import claim_list, refutations
from derivations.report.tables import TEXT_WIDTH, is_cell
from symbolic import General, SemiMarkovQueue, latex
from symbolic.core.nodes import Named
from tests.tex import article, assert_within_margins, needs_tex

KEY, lam, G = "boxma1993", sp.Symbol("λ", positive=True), General("a&b")
QUEUE = SemiMarkovQueue(lam, [[1]], G)
WAIT = lam * G.moment(2) / (2 * (1 - lam * G.mean()))
THIRD = {"derived": sp.Rational(1, 3), "item": "Table 1", "row": "ρ = 50% & more"}
CLAIMS = [
    Formula(item="(1)", printed=lam * G.mean(), derived=QUEUE.load(), recorded="proved"),
    Formula(
        item="(2)",
        printed=2 * WAIT,
        derived=QUEUE.waiting_time().mean(),
        corrected=WAIT,
        recorded="refuted",
        note="The factor ½ is missing: 100% too much.",
    ),
    Relation(item="Lemma #1", relations=[lam < 1], corrected=[lam < 1 + lam], recorded="refuted"),
    Entry(column="good", printed=".333", recorded="agrees", **THIRD),
    Entry(column="bad", printed=".353", recorded="refuted", **THIRD),
]


def frame(figure):
    figure.patch.set(edgecolor="black", linewidth=2)


def finding(key, claim):
    """Only a refutation needs its values here. test_papers.py works out the other verdicts."""
    if claim.recorded == "refuted":
        return verification.Finding(key, claim, claim.verdict())
    value = mpmath.mpf(float(claim.printed)) if isinstance(claim, Entry) else None
    return verification.Finding(key, claim, Verdict(claim.recorded, "", {}, value, value))


def real_sources(key):
    """The figures keep their sizes and captions. Their curves have tests of their own."""
    found = [finding(key, claim) for claim in papers.load(key).claims()]
    frames = [replace(each, paint=frame) for each in figures(key)]
    with mock.patch.object(writing, "figures", return_value=frames):
        return found, writing.sources(papers.load(key), found)


def shown_in_rows(found):
    """For each row of the list of claims, whether it has a formula. A table takes one row."""
    for (_, in_table), run in groupby(found, lambda x: (x.claim.item, is_cell(x))):
        yield from [False] if in_table else (not isinstance(x.claim, Entry) for x in run)


@pytest.mark.parametrize("key", papers.KEYS)
def test_a_report_has_every_claim_and_figure_within_its_margins(key, tmp_path):
    found, files = real_sources(key)
    source = files[f"{key}.tex"].decode()
    sections = re.findall(r"\\section\{(.*)\}", source)
    assert sections[:3] == ["The model", "Derivations", "Claims"]
    assert all(text_latex(each.claim.item) in source for each in found)
    listed = source.partition(r"\section{Claims}")[2].partition(r"\section")[0]
    for row, formula in zip(listed.split(r"\hrule")[1:], shown_in_rows(found), strict=True):
        assert (r"\begin{align*}" in row) == formula and "a formula of" not in row
    assert all(each.claim.printed in source for each in found if isinstance(each.claim, Entry))
    refuted = source.partition(r"\section{Refuted claims}")[2]
    assert refuted.count(r"\subsection*") == sum(each.verdict == "refuted" for each in found)
    assert set(re.findall(r"\\includegraphics\[.*\]\{(.*?)\}", source)) == set(files) - {
        f"{key}.tex"
    }
    if not pdf.find_pdflatex():
        pytest.skip("the source is complete, but pdflatex is not installed")
    document = assert_within_margins(source, TEXT_WIDTH, files).pdf
    assert document.startswith(b"%PDF")
    if not shutil.which("pdftoppm"):
        pytest.skip("the report compiles, but pdftoppm is not installed")
    assert_no_ink_in_the_margins(document, tmp_path)


def assert_no_ink_in_the_margins(document, tmp_path):
    from matplotlib.image import imread

    (tmp_path / "a.pdf").write_bytes(document)
    subprocess.run(["pdftoppm", "-gray", "-r", "36", "a.pdf", "page"], cwd=tmp_path, check=True)
    pages = [imread(path) for path in tmp_path.glob("page*")]
    assert pages
    for page in pages:
        columns, rows = (np.flatnonzero((page < 250).any(axis)) for axis in (0, 1))
        margin = (page.shape[1] - TEXT_WIDTH / 2) / 2 - 1.5
        assert margin <= columns.min() and columns.max() <= page.shape[1] - margin
        assert rows.max() < page.shape[0] - 15


@pytest.fixture
def small(monkeypatch):
    """A short paper in place of a real one, with a figure and each kind of misprint."""

    subject = "M/G/1", "A model.", lambda: {"The load": QUEUE.load()}
    monkeypatch.setattr(
        papers, "load", lambda key: Paper(key, "A citation.", lambda: CLAIMS, *subject)
    )
    picture = PaperFigure(name=f"{KEY}-figure1", caption="50% of λ", paint=frame)
    monkeypatch.setattr(writing, "figures", lambda key: [picture])


@pytest.fixture
def without_tex(monkeypatch, small):
    monkeypatch.setattr(pdf, "find_pdflatex", lambda: None)


def report(folder, *keys):
    return main(["report", *(keys or [KEY]), "--out", str(folder)])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@needs_tex
def test_it_writes_the_source_the_figures_and_the_pdf_and_nothing_else(small, tmp_path):
    folder = tmp_path / "new" / "my reports é"
    assert report(folder) == report(folder) == 0
    assert sorted(os.listdir(folder)) == [f"{KEY}-figure1.pdf", f"{KEY}.pdf", f"{KEY}.tex"]
    files = contents(folder)
    assert_within_margins(files[f"{KEY}.tex"].decode(), TEXT_WIDTH, files)


def test_a_refutation_has_its_counterexample_and_correction(without_tex, tmp_path, capsys):
    assert report(tmp_path) == 0
    assert "pdflatex was not found" in capsys.readouterr().err
    source = (tmp_path / f"{KEY}.tex").read_text(encoding="utf-8")
    _, formula, relation, entry = source.partition("Refuted claims")[2].split(r"\subsection*")
    assert "A counterexample is" in formula and "A counterexample is" in relation
    assert r"corrected form (\emph{proved})" in formula
    assert r"100\% too much" in formula
    assert "prints $.353$" in entry and "reads $0.333$" in entry
    assert r"\dagger\,\mathbf{.353}" in source and "$0.333333$" in source


@pytest.mark.parametrize("name", [f"{KEY}.tex", f"{KEY}.pdf", f"{KEY}-figure1.pdf", "adan2002.tex"])
def test_it_refuses_before_any_work_if_a_file_is_in_the_way(
    name, small, tmp_path, capsys, monkeypatch
):
    monkeypatch.setattr(pdf, "find_pdflatex", lambda: "pdflatex")
    monkeypatch.setattr(verification, "findings", lambda keys: pytest.fail("the work began"))
    (tmp_path / name).write_bytes(b"mine")
    assert report(tmp_path, KEY, "adan2002") == 2
    assert contents(tmp_path) == {name: b"mine"}
    assert f"{name} was not written by lindley" in capsys.readouterr().err


@pytest.mark.parametrize("edit", [lambda x: x.replace(b"A model", b"My model"), lambda x: x + b"%"])
def test_it_keeps_a_report_that_the_user_has_edited(edit, without_tex, tmp_path, capsys):
    report(tmp_path)
    source = tmp_path / f"{KEY}.tex"
    source.write_bytes(edit(source.read_bytes()))
    before = contents(tmp_path)
    assert report(tmp_path) == 2
    assert contents(tmp_path) == before
    assert "has been changed" in capsys.readouterr().err


def test_it_keeps_a_file_that_appears_while_it_works(without_tex, tmp_path, monkeypatch):
    def findings(keys):
        (tmp_path / f"{KEY}.tex").write_bytes(b"mine")
        return []

    monkeypatch.setattr(verification, "findings", findings)
    assert report(tmp_path) == 2
    assert contents(tmp_path) == {f"{KEY}.tex": b"mine"}


def test_it_follows_no_link_and_needs_a_folder(without_tex, tmp_path, capsys):
    (tmp_path / f"{KEY}.tex").symlink_to(tmp_path / "elsewhere")
    (tmp_path / "file").write_bytes(b"mine")
    assert report(tmp_path) == report(tmp_path / "file") == report(tmp_path / "file" / "x") == 2
    assert contents(tmp_path) == {"file": b"mine"}
    assert "is not a folder" in capsys.readouterr().err


def test_the_source_is_kept_if_pdflatex_fails(small, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(pdf, "find_pdflatex", lambda: str(tmp_path / "broken"))
    assert report(tmp_path) == 1
    assert sorted(os.listdir(tmp_path)) == [f"{KEY}-figure1.pdf", f"{KEY}.tex"]
    assert "pdflatex did not finish" in capsys.readouterr().err


def test_a_verdict_that_differs_from_the_record_fails(without_tex, tmp_path, monkeypatch):
    wrong = Entry(printed="0.5", recorded="agrees", **THIRD)
    monkeypatch.setattr(papers, "load", lambda key: Paper(key, "", lambda: [wrong]))
    assert report(tmp_path) == 1
    assert "on record: agrees" in (tmp_path / f"{KEY}.tex").read_text(encoding="utf-8")


@needs_tex
def test_pdflatex_has_no_shell_escape_and_its_errors_are_passed_on():
    source = article(r"\typeout{ESCAPE=\the\pdfshellescape}x")
    assert "ESCAPE=0" in pdf.compiled("a.tex", {"a.tex": source.encode()}).log
    with pytest.raises(pdf.TeXError, match="Undefined control sequence"):
        pdf.compiled("a.tex", {"a.tex": article(r"\nonsense").encode()})


@needs_tex
@pytest.mark.parametrize("wide", ["x + " * 90 + "x", rf"\frac{{{'x + ' * 90} x}}{{2}}"])
def test_the_check_of_margins_can_fail(wide):
    with pytest.raises(AssertionError):
        assert_within_margins(article(rf"\begin{{align*}}{wide}\end{{align*}}"), 345)


@pytest.mark.parametrize("change", [lambda x: x + lam**900, lambda x: x / lam])
def test_a_long_refuted_formula_shows_what_changes(change):
    long = sum((lam + k) ** k * k for k in range(2, 80))
    right = change(long)
    claim = Formula(item="(1)", printed=long, derived=right, corrected=right, recorded="refuted")
    claim = replace(claim, derived=Named("x", "x", right), points=[{lam: 2}])
    shown = "".join(refutations([verification.Finding(KEY, claim, claim.verdict())]))
    assert r"x &= C_{1}" in shown.partition("counterexample")[0]
    assert "C_{1}" in shown.partition("corrected form")[2]
    assert r"\lambda" in shown.partition("corrected form")[2]
    assert len(shown) < 1000


def test_a_proof_shows_its_conditions():
    claim = Formula("(1)", WAIT, QUEUE.waiting_time().mean())
    (row,) = claim_list([verification.Finding(KEY, claim, claim.verdict())])
    assert f"{latex(lam * G.mean())} < 1" in row.partition("Conditions of the proof")[2]
