"""Every Python example in the README and the manual runs, page by page."""

import doctest
import re
from pathlib import Path

import matplotlib
import pytest

import derivations
import numeric_bridge
import symbolic
from tests import picture

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page", [x for x in PAGES if BLOCK.search(x.read_text("utf-8"))], ids=lambda x: x.name
)
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    names, runner = (
        {},
        doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE),
    )
    for block in BLOCK.findall(page.read_text("utf-8")):
        if ">>>" in block:
            examples = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            runner.run(examples, clear_globs=False)
            names = examples.globs
        else:
            exec(compile(block, str(page), "exec"), names)
    assert runner.failures == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", page.read_text("utf-8"))
    assert [x for x in targets if not (page.parent / x).exists()] == []


def test_the_api_page_names_everything_that_is_exported():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    names = [*symbolic.__all__, *numeric_bridge.__all__, *derivations.__all__]
    assert [name for name in names if not re.search(rf"`{name}\b", text)] == []


def test_the_readme_s_picture_shows_the_formula_of_today():
    assert picture.source().encode() in picture.PICTURE.read_bytes(), "run make notebooks"


def test_the_readme_links_every_page():
    text = (ROOT / "README.md").read_text("utf-8")
    assert [x.name for x in PAGES[1:] if f"(docs/{x.name})" not in text] == []
