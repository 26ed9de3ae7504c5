"""Figures 2 to 4 of Abhishek, Boon, Boxma and Núñez-Queija. Their Figure 1 is a diagram."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import sympy as sp

from derivations.papers.abhishek2017 import (
    EXAMPLE_4_LAWS,
    P_11,
    example_2,
    example_3,
    example_4,
    mean_length,
    variance_of_arrivals,
)
from derivations.plots import plot_quantity
from derivations.plots.canvas import LINE_STYLES, PaperFigure
from numeric_bridge import evaluate, sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DIGITS, _DEPARTURES = 8, 200


def _steps(low: str, high: str, count: int) -> list[sp.Expr]:
    first, last = sp.Rational(low), sp.Rational(high)
    return [first + (last - first) * k / count for k in range(count + 1)]


# The curves are steep near both ends.
_WHOLE_RANGE = sorted({*_steps(".01", ".1", 12), *_steps(".1", ".9", 32), *_steps(".9", ".99", 12)})


def _example_2(figure: Figure) -> None:
    queue = example_2()
    panels = {"(a) mean queue length": mean_length, "(b) variance of A": variance_of_arrivals}
    for ax, (title, quantity) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        plot_quantity(quantity(queue), P_11, _WHOLE_RANGE, ax=ax)
        ax.set(xlim=(0, 1), ylim=(0, None))
        ax.set_title(title, fontsize="medium")


def _example_3(figure: Figure) -> None:
    queue = example_3()
    pair = [variance_of_arrivals(queue), mean_length(queue)]
    ranges = {"a": _WHOLE_RANGE, "b": _steps(".62", ".82", 40)}
    for ax, (letter, points) in zip(figure.subplots(1, 2), ranges.items(), strict=True):
        variances, means = sweep(pair, {P_11: points}, _DIGITS, progress=False).to_numpy().T
        ax.plot(variances, means)
        ax.set(xlabel=r"$\operatorname{Var}(A)$", ylabel=r"$\mathbb{E}[X]$")
        span = rf"${float(points[0])} \leq P_{{11}} \leq {float(points[-1])}$"
        ax.set_title(f"({letter}) {span}", fontsize="medium")
        for i, shift, side in [(0, (-6, 6), "right"), (-1, (6, -8), "left")]:
            ax.plot(variances[i], means[i], "ko", markersize=3)
            ax.annotate(
                f"{float(points[i])}",
                (variances[i], means[i]),
                shift,
                textcoords="offset points",
                horizontalalignment=side,
                fontsize="small",
            )
        ax.margins(0.15)


def _example_4(figure: Figure) -> None:
    ax, steps = figure.subplots(), range(_DEPARTURES + 1)
    for law, style in zip(reversed(EXAMPLE_4_LAWS), LINE_STYLES, strict=True):
        queue = example_4(law)
        means = [queue.queue_length_after(n).mean() for n in steps]
        *transient, steady = np.array(evaluate([*means, mean_length(queue)], digits=5), float)
        (line,) = ax.plot(steps, transient, linestyle=style, label=law)
        ax.axhline(steady, color=line.get_color(), linestyle=style, linewidth=0.7, alpha=0.6)
    ax.set(xlim=(0, _DEPARTURES), ylim=(0, None))
    ax.set(xlabel="departure $n$", ylabel=r"$\mathbb{E}[X_n]$")
    ax.legend(loc="lower right")


FIGURES = [
    PaperFigure(
        "abhishek2017-figure-2",
        "Figure 2, redrawn. In Example 2, the mean number left behind by a departure and the "
        "variance of the arrivals during a service, against the chance that type 1 repeats.",
        _example_2,
        (6.4, 2.9),
    ),
    PaperFigure(
        "abhishek2017-figure-3",
        "Figure 3, redrawn. The curve that the same two quantities trace in Example 3 as that "
        "chance varies; its values are marked at the ends. Where the curve in (b) falls, a larger "
        "variance goes with a shorter queue.",
        _example_3,
        (6.4, 2.9),
    ),
    PaperFigure(
        "abhishek2017-figure-4",
        "Figure 4, redrawn. The mean number left behind over the first 200 departures from "
        "an empty system, for the four service laws of Example 4. Thin lines are the steady state.",
        _example_4,
    ),
]
