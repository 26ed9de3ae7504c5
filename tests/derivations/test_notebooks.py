"""The notebooks run, and show what their text says.

A cell that ends in a verdict has the expected one as its tag.
"""

import ast
import re
import sys
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from nbclient import NotebookClient

import derivations
from derivations.papers import KEYS

FOLDER = Path(derivations.__file__).parent / "notebooks"
PACKAGES = ("symbolic", "numeric_bridge", "derivations")
VERDICTS = ("proved", "agrees", "refuted", "undecided")
ON_THE_PAGE = {
    "tour": ["the queue is unstable: its load is 1.6", "P(W <= 0) = 0.2\n"],
    "check_my_formula": ["lambda**2*E[G^2]**2/(4*"],
    "changeover_times": ["load 0.7417", "promised 215 minutes, needed 1252", "32% of the orders"],
    "abhishek2017": ["0.650  16.747  16.74745  6.263  6.26211"],
    "magalhaes1988": ["0.0084 0.0017 0.0003"],
    "adan2002": ["-9801/29803", "P(L = 0) = 0.5\n"],
    "boxma1993": ["Cov(W, tau) = -0.1713"],
    "dshalalow1992": ["E[I] = 0.1992", "E[B] = 1.7931"],
}
every_notebook = pytest.mark.parametrize("name", ON_THE_PAGE)


class ThisInterpreter(KernelSpecManager):
    """An installed kernel named python3 may belong to another environment."""

    def get_kernel_spec(self, kernel_name):
        launch = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
        return KernelSpec(argv=launch, language="python")


def read(name):
    return nbformat.read(FOLDER / f"{name}.ipynb", as_version=4)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def text_of(cell):
    return "".join(x.get("text") or x.data["text/plain"] for x in cell.outputs)


def test_every_notebook_is_tested_and_linked_from_the_tour():
    names = {path.stem for path in FOLDER.glob("*.ipynb")}
    assert names == set(ON_THE_PAGE) > set(KEYS)
    links = re.findall(r"\((\w+)\.ipynb\)", "".join(cell.source for cell in read("tour").cells))
    assert set(links) == names - {"tour"}


@every_notebook
def test_is_stored_clean(name):
    notebook = read(name)
    nbformat.validate(notebook)
    assert notebook.metadata == {
        "kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"},
        "language_info": {"name": "python"},
    }
    for cell in code_cells(notebook):
        assert not cell.outputs and cell.execution_count is None
        assert set(cell.metadata) <= {"tags", "scrolled"}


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
def test_runs_and_shows_what_it_says(name, tmp_path, monkeypatch):
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = read(name)
    manager = KernelManager(kernel_spec_manager=ThisInterpreter())
    manager.client_class = "jupyter_client.asynchronous.AsyncKernelClient"
    NotebookClient(notebook, km=manager, timeout=600).execute(cwd=tmp_path, cleanup_kc=True)

    for cell in code_cells(notebook):
        shown = [x.data for x in cell.outputs if "data" in x]
        verdict = [word for word in VERDICTS if text_of(cell).startswith(f"{word}:")]
        assert verdict == cell.metadata.get("tags", []), cell.source
        assert any("image/png" in x for x in shown) == ("= plot_" in cell.source), cell.source
        if re.search(r"^derive\(", cell.source, re.MULTILINE):
            assert "$$" in shown[-1]["text/markdown"]
    page = "\n".join(map(text_of, code_cells(notebook)))
    assert "Warning" not in page
    for expected in ON_THE_PAGE[name]:
        assert expected in page
    if name in ("tour", "changeover_times"):
        exact = re.search(r"^(6\.\d{50})|needed (\d+)", page, re.MULTILINE)
        low, high = map(float, re.search(r"95% interval (\S+) to ([^)]+)\)", page).groups())
        assert low < float(exact[1] or exact[2]) < high
