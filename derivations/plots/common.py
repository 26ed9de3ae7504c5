"""What the plots share: reading their arguments, and naming things on an Axes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import sympy as sp

from numeric_bridge.evaluating import substitution
from symbolic import ModelError, latex
from symbolic.core import inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DIGITS = 5
"""More than a picture can show."""

_LONGEST_NAME = 60


def axes(ax: Axes | None) -> Axes:
    """Without an `ax`, pyplot's current one, so that plots in a row share a picture."""
    from matplotlib.axes import Axes

    if ax is None:
        from matplotlib import pyplot

        return pyplot.gca()
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be one matplotlib Axes, not {inputs.show(ax)}")
    return ax


def concrete(subject: Any, subs: Mapping[Any, Any] | None) -> Any:
    """A variable or a model, with the values and the laws of `subs` in it."""
    values, laws = substitution.read(subs, [subject])
    subject = substitution.specialise(subject, laws) if laws else subject
    substitution.require_values([subject], values)
    return subject.xreplace(values)


def name_of(subject: sp.Basic, otherwise: str = "") -> str:
    """A short name for matplotlib, which would read a pair of dollar signs in it as mathematics."""
    from matplotlib.mathtext import MathTextParser

    text = str(subject)
    if len(text) > _LONGEST_NAME:
        return otherwise
    tex = latex(subject).replace(r"\mathopen{}", "")
    try:
        MathTextParser("path").parse(f"${tex}$")
    except ValueError:
        return text.replace("$", r"\$")
    return f"${tex}$"


def with_defaults(style: dict[str, Any], **defaults: Any) -> dict[str, Any]:
    """The user's keywords win, also in their short forms such as `ls`."""
    from matplotlib.cbook import normalize_kwargs
    from matplotlib.lines import Line2D

    return defaults | normalize_kwargs(style, Line2D)


def finish(ax: Axes, xlabel: str, ylabel: str, *, legend: bool) -> Axes:
    """Labels that the user has set stay. Several curves get a legend even if it is not asked."""
    ax.set_xlabel(ax.get_xlabel() or xlabel)
    ax.set_ylabel(ax.get_ylabel() or ylabel)
    curves = len(ax.get_legend_handles_labels()[0])
    if curves > 1 or (legend and curves):
        ax.legend()
    return ax
