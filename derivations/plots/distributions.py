"""Plots of a random variable: its distribution, and its tail."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from derivations.plots import sampling
from derivations.plots.common import DIGITS, axes, concrete, finish, name_of, with_defaults
from numeric_bridge import evaluate
from symbolic import ModelError
from symbolic.core import inputs
from symbolic.core.structures import Z
from symbolic.laws.inflows import Inflow
from symbolic.variables.random_variable import RandomVariable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEFT_OUT, _TAIL_DEPTH = 1e-2, 1e-6
_MOST_STEMS = 80
_ATOM_AXIS = "probability of an atom"


def plot_distribution(
    variable: Any,
    subs: Mapping[Any, Any] | None = None,
    *,
    upto: Any = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """The probabilities of a count, or the density of a time with its atoms.

    Atoms of 0.001 or more are stems, on a scale of their own at the right. The range ends at
    `upto`, or else holds 99% of the positive values. `subs` is that of `evaluate`.

    >>> from matplotlib.figure import Figure
    >>> from symbolic import Geometric
    >>> ax = plot_distribution(Geometric(mean=2), upto=3, ax=Figure().subplots())
    >>> ax.lines[0].get_ydata().round(4).tolist()
    [0.0, 0.5, 0.25, 0.125]
    """
    variable, end = _read(variable, subs, upto, _LEFT_OUT)
    style = with_defaults(style, label=name_of(variable))
    if variable.argument == Z:
        return _probabilities(variable, end or 1, ax, style)
    points, heights, atoms = sampling.density(variable, end or 1)
    ax = axes(ax)
    (line,) = ax.plot(points, np.where(np.isfinite(heights), heights, np.nan), **style)
    _rest_on_zero(ax, line)
    if atoms:
        _stems(ax, atoms, line.get_color())
    return finish(ax, "time", "density", legend=True)


def plot_tail(
    variable: Any,
    subs: Mapping[Any, Any] | None = None,
    *,
    upto: Any = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """P(X > x) on a log scale, as far as `upto`, or else until it has fallen by a factor 10⁶."""
    variable, end = _read(variable, subs, upto, _TAIL_DEPTH)
    is_count, end = variable.argument == Z, end or 1
    style = with_defaults(style, label=name_of(variable))
    if is_count:
        points: Any = sampling.counts(end)
        if len(points) == points[-1] + 1:
            style = with_defaults(style, drawstyle="steps-post")
    else:
        # A heavy tail does most of its falling close to 0.
        points = sampling.times(variable, end, np.geomspace(end / 4096, end / 16, 9))
    tail = evaluate(variable.sf(points), digits=DIGITS)
    if tail[0] == 0:
        raise ModelError(f"{variable} is never above 0, so it has no tail to plot")
    # An exact 0 is drawn as a drop. A value that is only too small for a float must not be.
    heights = [float(p) or (np.nan if p else 0) for p in tail]
    ax = axes(ax)
    ax.set_yscale("log")
    ax.plot(np.array(points, dtype=float), heights, **style)
    return finish(ax, "number" if is_count else "time", "probability of exceeding", legend=True)


def _read(variable: Any, subs: Any, upto: Any, share: float) -> tuple[RandomVariable, float]:
    if not isinstance(variable, RandomVariable) or isinstance(variable, Inflow):
        raise ModelError(
            "variable must be a law or a random variable such as queue.waiting_time(), "
            f"not {inputs.show(variable)}"
        )
    variable = concrete(variable, subs)
    if upto is None:
        return variable, sampling.reach(variable, share)
    return variable, float(evaluate(inputs.positive(upto, "upto"), subs, digits=17))


def _probabilities(
    variable: RandomVariable, end: float, ax: Axes | None, style: dict[str, Any]
) -> Axes:
    from matplotlib.ticker import MaxNLocator

    points = sampling.counts(end)
    heights = sampling.values(variable.pmf(points))
    ax = axes(ax)
    style = with_defaults(
        style, marker="o", markersize=4 if end <= _MOST_STEMS else 2, linestyle=""
    )
    (line,) = ax.plot(np.array(points, dtype=float), heights, **style)
    if end <= _MOST_STEMS:
        ax.vlines(points, 0, heights, color=line.get_color(), alpha=0.4)
    _rest_on_zero(ax, line)
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    return finish(ax, "number", "probability", legend=True)


def _rest_on_zero(ax: Axes, line: Any) -> None:
    """Unlike `set_ylim`, this lets the range grow with the next plot."""
    line.sticky_edges.y.append(0)
    ax.update_datalim([(0, 0)])
    if not np.nansum(line.get_ydata()):
        ax.update_datalim([(0, 1)])
    ax.autoscale_view()


def _stems(ax: Axes, atoms: dict[float, float], color: Any) -> None:
    """A probability and a density have different units, so the full height stands for 1."""
    places, masses = list(atoms), list(atoms.values())
    shared: dict[str, Any] = {"color": color, "transform": ax.get_xaxis_transform()}
    ax.vlines(places, 0, masses, linewidth=2, **shared)
    ax.plot(places, masses, "o", markersize=5, clip_on=False, gid="atoms", **shared)
    if not any(child.get_ylabel() == _ATOM_AXIS for child in ax.child_axes):
        scale = ax.inset_axes((1, 0, 0, 1), xticks=[], ylim=(0, 1), frame_on=False)
        scale.yaxis.tick_right()
        scale.set_ylabel(_ATOM_AXIS)
        scale.yaxis.set_label_position("right")
