"""Figures 1 to 3 of Adan and Kulkarni: the mean wait with and without autocorrelation."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import sympy as sp

from derivations.papers.adan2002.examples import example
from derivations.plots import plot_quantity
from derivations.plots.canvas import LINE_STYLES, PaperFigure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LOADS = [sp.Rational(k, 40) for k in range(1, 39)]
_CASES = {"a": "(a) with autocorrelation", "b": "(b) without autocorrelation"}
_SERVICES = {
    1: "a long service tends to follow a long time between arrivals",
    2: "a long service tends to follow a short time between arrivals",
    3: "the services are independent of each other and of the arrivals",
}


def _mean_waits(number: int, figure: Figure) -> None:
    ax, load = figure.subplots(), sp.Symbol("rho", positive=True)
    for (case, label), style in zip(_CASES.items(), LINE_STYLES, strict=False):
        wait = example(number, case, 2 * load).waiting_time().mean()
        plot_quantity(wait, load, _LOADS, ax=ax, label=label, linestyle=style)
    ax.set(xlim=(0, 1), ylim=(0, None), xlabel=r"load $\rho$")


FIGURES = [
    PaperFigure(
        f"adan2002-figure-{number}",
        f"Figure {number}, redrawn. The mean wait against the load in Example {number}, "
        f"where {services}.",
        partial(_mean_waits, number),
    )
    for number, services in _SERVICES.items()
]
