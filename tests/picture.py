"""Draw the README's formula from the README's own example: python -m tests.picture."""

import doctest
import re
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from derivations import formula
from symbolic import latex
from symbolic.algebra.tidy import all_nodes

ROOT = Path(__file__).parent.parent
PICTURE = ROOT / "docs" / "formula.png"


def source():
    """The variance of the wait and the definitions of its names, as one line of LaTeX."""
    names = {}
    for example in doctest.DocTestParser().get_examples((ROOT / "README.md").read_text("utf-8")):
        exec(example.source, names)
        if "wait" in names:
            break
    quantity = names["wait"].variance()
    result = formula(quantity).result
    pairs = [(quantity, result), *((x, x.definition) for x in all_nodes(result))]
    line = r",\qquad ".join(f"{latex(left)} = {latex(right)}" for left, right in pairs)
    return re.sub(r"\\mathopen\{\}|\\left|\\right", "", line).replace(r"\frac", r"\dfrac")


if __name__ == "__main__":
    with matplotlib.rc_context({"mathtext.fontset": "cm"}):
        figure = Figure()
        figure.text(0, 0, f"${source()}$", size=15)
        metadata = {"Software": None, "Description": source()}
        figure.savefig(PICTURE, dpi=144, bbox_inches="tight", pad_inches=0.12, metadata=metadata)
