"""The plot of an equation's zeros in the complex plane."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from derivations.plots.common import axes, concrete, finish, with_defaults
from numeric_bridge import evaluate
from symbolic import MatrixEquation, ModelError, StochasticRecursion
from symbolic.core import inputs
from symbolic.core.sources import Source
from symbolic.core.structures import Z
from symbolic.queues.base import Queue

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DIGITS = 15
_REGION: dict[str, Any] = {"facecolor": "0.95", "edgecolor": "0.6", "zorder": 0, "gid": "region"}


def plot_zeros(
    model: Any, subs: Mapping[Any, Any] | None = None, *, ax: Axes | None = None, **style: Any
) -> Axes:
    """The zeros of det M that fix the unknowns of a queue or a `MatrixEquation`.

    Their region is shaded: the unit disk for a generating function, and the right half-plane for
    a Laplace-Stieltjes transform. Zeros that coincide to 12 digits are marked with their number.
    """
    equation = model.equation if isinstance(model, Queue | StochasticRecursion) else model
    if isinstance(equation, Source) and not isinstance(equation, MatrixEquation):
        raise ModelError("this model is an iteration, which has no zeros")
    if not isinstance(equation, MatrixEquation):
        raise ModelError(f"model must be a queue or a MatrixEquation, not {inputs.show(model)}")
    model = concrete(model, subs)
    if isinstance(model, Queue):
        # An unstable queue is refused here, with its load.
        evaluate(model.queue_length("departure").moment(0), digits=1)
        equation = model.equation
    elif isinstance(model, StochasticRecursion):
        evaluate(model.random_variable().moment(0), digits=1)
        equation = model.equation
    else:
        equation = model
    zeros = np.array(evaluate(list(equation.zeros), digits=_DIGITS), dtype=complex)

    ax, letter = axes(ax), equation.variable
    if not any(patch.get_gid() == "region" for patch in ax.patches):
        _region(ax, in_disk=letter == Z)
        if equation.is_singular:
            point = float(letter.regular_point)
            ax.plot(point, 0, "k+", markersize=9, label=f"${letter} = {point:g}$")
    style = with_defaults(style, marker="o", markersize=5, linestyle="", gid="zeros")
    if zeros.size:
        ax.plot(zeros.real, zeros.imag, **with_defaults(style, label=r"zeros of $\det M$"))
    for zero, times in Counter(map(_rounded, zeros)).items():
        if times > 1:
            ax.annotate(f"×{times}", (zero.real, zero.imag), (5, 5), textcoords="offset points")
    size = 1 if letter == Z else np.abs(zeros).max(initial=0) or 1
    ax.update_datalim([(-size / 10, -size / 2), (size, size / 2)])
    ax.set_aspect("equal", adjustable="datalim")
    ax.autoscale_view()
    return finish(ax, rf"$\mathrm{{Re}}\,{letter}$", rf"$\mathrm{{Im}}\,{letter}$", legend=True)


def _rounded(zero: complex) -> complex:
    places = 12 - int(np.ceil(np.log10(abs(zero) or 1)))
    return complex(round(float(zero.real), places), round(float(zero.imag), places))


def _region(ax: Axes, *, in_disk: bool) -> None:
    from matplotlib.patches import Circle

    ax.axhline(0, color="0.8", linewidth=0.8, zorder=1)
    ax.axvline(0, color="0.8" if in_disk else "0.6", linewidth=0.8, zorder=1)
    if in_disk:
        ax.add_patch(Circle((0, 0), 1, **_REGION))
    else:
        ax.add_artist(_half_plane(ax))


def _half_plane(ax: Axes) -> Any:
    """From the imaginary axis to the right edge of the Axes, wherever that comes to be."""
    from matplotlib.patches import Rectangle
    from matplotlib.transforms import ScaledTranslation

    origin = ScaledTranslation(0, 0, ax.transData)  # type: ignore[arg-type]
    far = 1e5
    return Rectangle((0, -far), far, 2 * far, transform=origin, **_REGION)
