"""The notebooks are stored with the outputs that they give today, and show what their text says.

A cell that ends in a verdict has the expected one as its tag.
"""

import ast
import re
from importlib import import_module

import nbformat
import pytest

from derivations.papers import KEYS
from tests.notebooks import METADATA, NAMES, code_cells, executed, read

PACKAGES = ("symbolic", "numeric_bridge", "derivations")
VERDICTS = ("proved", "agrees", "refuted", "undecided")
ON_THE_PAGE = {
    "tour": ["the queue is unstable: its load is 1.6", "P(W <= 0) = 0.2\n", "28/15"],
    "on_off_source": ["b/(a*(a + b))"],
    "check_my_formula": ["lambda**2*E[G^2]**2/(4*"],
    "changeover_times": ["load 0.7417", "promised 215 minutes, needed 1252", "32% of the orders"],
    "abhishek2017": ["0.650  16.747  16.74744  6.263  6.26253"],
    "magalhaes1988": ["0.0084 0.0017 0.0003"],
    "adan2002": ["-9801/29803", "P(L = 0) = 0.5\n"],
    "boxma1993": ["Cov(W, tau) = -0.1713"],
    "dshalalow1992": ["E[I] = 0.1992", "E[B] = 1.7931"],
}
SIMULATED = {"tour": 4.5, "on_off_source": 6.6, "changeover_times": 1252}
every_notebook = pytest.mark.parametrize("name", ON_THE_PAGE)


def text_of(cell):
    return "".join(x.get("text") or x.data["text/plain"] for x in cell.outputs)


def shown(cell):
    """All but the pictures' pixels, which change with the fonts."""
    return [
        x.get("text") or {kind: kind == "image/png" or part for kind, part in x.data.items()}
        for x in cell.outputs
    ]


def test_every_notebook_is_tested_and_linked_from_the_tour():
    names = set(NAMES)
    assert names == set(ON_THE_PAGE) > set(KEYS)
    links = re.findall(r"\((\w+)\.ipynb\)", "".join(cell.source for cell in read("tour").cells))
    assert set(links) == names - {"tour"}


@every_notebook
def test_uses_public_names_only(name):
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in code_cells(read(name))))):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(PACKAGES):
            assert node.module in PACKAGES
            package = import_module(node.module)
            assert {x.name for x in node.names} <= set(package.__all__)
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")


@every_notebook
def test_is_not_stale(name):
    stored = read(name)
    nbformat.validate(stored)
    assert stored.metadata == METADATA
    for old, new in zip(code_cells(stored), code_cells(executed(name)), strict=True):
        assert shown(old) == shown(new), f"run make notebooks; this cell differs:\n{old.source}"


@every_notebook
def test_shows_what_it_says(name):
    cells = code_cells(read(name))
    for cell in cells:
        data = [x.data for x in cell.outputs if "data" in x]
        verdict = [word for word in VERDICTS if text_of(cell).startswith(f"{word}:")]
        assert verdict == cell.metadata.get("tags", []), cell.source
        assert any("image/png" in x for x in data) == ("= plot_" in cell.source), cell.source
        if re.search(r"^derive\(", cell.source, re.MULTILINE):
            assert "$$" in data[-1]["text/markdown"]
    page = "\n".join(map(text_of, cells))
    assert "Warning" not in page
    for expected in ON_THE_PAGE[name]:
        assert expected in page
    if name in SIMULATED:
        low, high = map(float, re.search(r"95% interval (\S+) to ([^)]+)\)", page).groups())
        assert low < SIMULATED[name] < high
