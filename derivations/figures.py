"""The papers' figures, drawn again from Lindley's own numbers."""

from importlib import import_module
from importlib.util import find_spec

from derivations import papers
from derivations.plots.canvas import PaperFigure

__all__ = ["PaperFigure", "figures"]


def figures(key: str) -> list[PaperFigure]:
    """A paper's figures of numerical results, in its order. Nothing is computed until `draw`.

    >>> [each.name for each in figures("adan2002")]
    ['adan2002-figure-1', 'adan2002-figure-2', 'adan2002-figure-3']
    """
    papers.load(key)
    module = f"{papers.__name__}.{key}.figures"
    return list(import_module(module).FIGURES) if find_spec(module) else []
