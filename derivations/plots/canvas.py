"""What the figures of all papers have in common."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

LINE_STYLES = ("-", "--", "-.", ":")
"""So that curves can be told apart in grey too."""


@dataclass(frozen=True)
class PaperFigure:
    """`name` is a file stem and `caption` plain text. `size` is in inches."""

    name: str
    caption: str
    paint: Callable[[Figure], None] = field(repr=False)
    size: tuple[float, float] = (6.0, 3.4)

    def draw(self) -> Figure:
        """A new figure, which pyplot does not know of."""
        from matplotlib.figure import Figure

        figure = Figure(figsize=self.size, layout="constrained")
        self.paint(figure)
        return figure
