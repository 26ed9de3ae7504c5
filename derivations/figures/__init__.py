"""The papers' figures, drawn again from Lindley's own numbers."""

from importlib import import_module

from derivations import papers
from derivations.figures.canvas import PaperFigure

__all__ = ["PaperFigure", "figures"]

_ILLUSTRATED = ("abhishek2017", "magalhaes1988", "adan2002")


def figures(key: str) -> list[PaperFigure]:
    """A paper's figures of numerical results, in its order. Nothing is computed until `draw`.

    >>> [each.name for each in figures("adan2002")]
    ['adan2002-figure-1', 'adan2002-figure-2', 'adan2002-figure-3']
    """
    papers.load(key)
    return list(import_module(f"{__name__}.{key}").FIGURES) if key in _ILLUSTRATED else []
