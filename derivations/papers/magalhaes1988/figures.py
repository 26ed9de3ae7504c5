"""Figures 4.1 to 4.10 of Magalhães's chapter 5: the correlation of the counts of two types.

The type changes from 1 to 2 with probability a, and back with probability b. All services are
exponential with one rate, and u = λt.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from derivations.papers.magalhaes1988.notation import EQUAL, a, b, lam
from derivations.plots.canvas import PaperFigure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CHANCES = np.linspace(0.05, 0.95, 19)
_TIMES = np.array([0.25, 0.5, 1, 1.5, 2, 2.5, 3, *range(4, 21)])
_PANELS = [("a", x) for x in (0.1, 0.3, 0.5, 0.7, 0.9)] + [("u", x) for x in (0.5, 2, 5, 10, 20)]


@cache
def _correlation() -> Callable[..., Any]:
    """The derived closed form. On these ranges it loses few enough digits to run in floats."""
    u = sp.Symbol("u", positive=True)
    formula = EQUAL.departure_correlation(0, 1, u / lam).doit().xreplace({lam: 1})
    function: Callable[..., Any] = sp.lambdify((a, b, u), formula, "numpy")
    return function


def _surface(fixed: str, value: float) -> dict[str, np.ndarray]:
    """The two parameters that vary and the correlation, on a grid."""
    ranges = {"b": _CHANCES, "u": _TIMES} if fixed == "a" else {"a": _CHANCES, "b": _CHANCES}
    grid = dict(zip(ranges, np.meshgrid(*ranges.values()), strict=True))
    return {**grid, "correlation": _correlation()(**grid, **{fixed: value})}


def _paint(fixed: str, value: float, figure: Figure) -> None:
    (x, xs), (y, ys), (_, heights) = _surface(fixed, value).items()
    ax: Any = figure.add_subplot(projection="3d")
    ax.plot_surface(
        xs, ys, heights, cmap="coolwarm", vmin=-1, vmax=1, edgecolor="0.25", linewidth=0.25
    )
    ax.set(xlabel=f"${x}$", ylabel=f"${y}$", zlabel="correlation", zlim=(-1, 1))
    ax.set(xticks=[0, 0.5, 1], zticks=[-1, -0.5, 0, 0.5, 1])
    ax.set(yticks=[0, 10, 20] if y == "u" else [0, 0.5, 1])
    ax.set_title(f"${fixed} = {value}$", fontsize="medium", y=0.98)
    ax.view_init(elev=22, azim=-125)
    ax.set_box_aspect(None, zoom=0.88)


FIGURES = [
    PaperFigure(
        f"magalhaes1988-figure-4-{number}",
        f"Figure 4.{number} of chapter 5, redrawn. The correlation between the numbers of "
        f"departures of the two types by the time at which u arrivals are expected, for {fixed} = "
        f"{value}. The types change with probabilities a and b.",
        partial(_paint, fixed, value),
        (4.4, 3.6),
    )
    for number, (fixed, value) in enumerate(_PANELS, start=1)
]
