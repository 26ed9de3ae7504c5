"""The plot of a quantity against one of its parameters."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from derivations.plots.common import DIGITS, axes, finish, name_of, with_defaults
from numeric_bridge import evaluate, sweep
from numeric_bridge.evaluating import substitution
from numeric_bridge.sweeps.result import FAILED
from symbolic import ModelError, UnstableQueueError
from symbolic.core import inputs
from symbolic.core.structures import distinct_parts, symbols_in
from symbolic.queues.base import Queue

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS, _MOST_MARKED, _LAST_WHOLE, _UNBOUNDED_END = 60, 25, 20, 10
_PROBES = sorted({*(2.0**k for k in range(-30, 31)), *(k / 20 for k in range(1, 20))})
_MARGINS = {"invalid": 1 / 100, "unstable": 1 / 20}
"""The share of a range that is left out at an edge. Means blow up at an unstable one."""


def plot_quantity(
    quantity: Any,
    parameter: Any = None,
    values: Any = None,
    subs: Mapping[Any, Any] | None = None,
    *,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """A quantity, or a list of them, against a symbol; by default the only one without a value.

    `values` is a list of points, or a tuple (low, high). By default the range is that in which the
    model is valid and stable. Unstable points and infinite values leave gaps, and so does a point
    that fails, with a warning. `subs` gives values to the other symbols.

    >>> from matplotlib.figure import Figure
    >>> from symbolic import Exponential, SemiMarkovQueue
    >>> lam = sp.Symbol("lambda", positive=True)
    >>> wait = SemiMarkovQueue(lam, [[1]], Exponential(rate=1)).waiting_time().mean()
    >>> ax = plot_quantity(wait, lam, [0.5, 0.75, 1], ax=Figure().subplots())
    >>> ax.lines[0].get_ydata().tolist()
    [1.0, 3.0, nan]
    """
    expressions, _ = substitution.flatten(quantity)
    if not expressions:
        raise ModelError("quantity is an empty list")
    fixed, laws = substitution.read(subs, expressions)
    filled = substitution.without_general_laws(expressions, laws)
    symbol = _parameter(parameter, filled, fixed)
    fixed.pop(symbol, None)
    substitution.require_values(filled, {**fixed, symbol: None})
    filled = [x.xreplace(fixed) for x in filled]
    points = _points(values, symbol, filled)
    curves = _curves(filled, symbol, points)

    ax, places = axes(ax), np.array(evaluate(points, digits=17), dtype=float)
    names = [name_of(x, "value") for x in expressions]
    if any(line.get_gid() == ax.get_ylabel() for line in ax.lines):
        # The label is that of an earlier plot, and may not fit this one.
        ax.set_ylabel("")
    shared = {*names, *(line.get_gid() for line in ax.lines)} - {None}
    marks = {"marker": "o", "markersize": 4} if len(points) <= _MOST_MARKED else {}
    labels = style.pop("label", names)
    named = labels is not names
    if not inputs.is_sequence(labels):
        labels = [labels] if len(names) == 1 else [f"{labels}: {name}" for name in names]
    for name, label, curve in zip(
        names, inputs.sequence(labels, "label", len(names)), curves, strict=True
    ):
        ax.plot(places, curve, **with_defaults(style, label=label, gid=name, **marks))
    # The whole range stays in view, so that a gap at its end can be seen.
    ax.update_datalim([(places.min(), 0), (places.max(), 0)], updatey=False)
    if symbol.is_integer or all(x.is_Integer for x in points):
        ax.locator_params(axis="x", **({"integer": True} if ax.get_xscale() == "linear" else {}))
    return finish(ax, name_of(symbol), names[0] if len(shared) == 1 else "", legend=named)


def _parameter(typed: Any, expressions: list[sp.Expr], fixed: Mapping[Any, Any]) -> sp.Symbol:
    used = set().union(*map(symbols_in, expressions), *(x.free_symbols for x in fixed.values()))
    if typed is None:
        if len(free := sorted(used - set(fixed), key=str)) != 1:
            raise ModelError(
                f"the quantity must have one symbol without a value, but has {free or 'none'}; "
                "name the parameter, and give the others in subs"
            )
        return free[0]
    if isinstance(typed, str):
        return substitution.symbol_for(typed, list(used))
    return inputs.symbol(typed, "parameter")


def _points(values: Any, symbol: sp.Symbol, expressions: list[sp.Expr]) -> list[sp.Expr]:
    if values is not None and not (isinstance(values, tuple) and len(values) == 2):
        return [inputs.number(x, "values") for x in inputs.sequence(values, "values")]
    if values is None and symbol.is_integer:
        values = (1 if symbol.is_positive else 0, _LAST_WHOLE)
    low, high = (inputs.number(x, "values") for x in values or _admissible(symbol, expressions))
    if not (high - low).is_positive:
        raise ModelError(f"values: the range ({low}, {high}) must run from low to high")
    points = [low + (high - low) * k / _STEPS for k in range(_STEPS + 1)]
    if symbol.is_integer:
        return sorted({x for x in map(sp.ceiling, points) if x <= high})
    # A range such as (0, 1) is meant without an end that the symbol or the model cannot take.
    is_open = symbol.is_positive and low == 0
    first = is_open or _status(expressions, symbol, low) == "invalid"
    last = _status(expressions, symbol, high) == "invalid"
    return points[bool(first) : len(points) - last]


def _status(expressions: list[sp.Expr], symbol: sp.Symbol, value: Any) -> str:
    """Of the queues in the expressions. Their loads are cheap, as the quantities may not be."""
    try:
        built = sp.Tuple(*expressions).xreplace({symbol: inputs.number(value, "values")})
        loads = evaluate(
            [x.load() for x in distinct_parts(built) if isinstance(x, Queue)], digits=6
        )
    except ModelError:
        return "invalid"
    return "unstable" if any(load >= 1 for load in loads) else "ok"


def _admissible(symbol: sp.Symbol, expressions: list[sp.Expr]) -> tuple[float, float]:
    def status(value: float) -> str:
        return _status(expressions, symbol, value)

    found = [i for i, x in enumerate(_PROBES) if status(x) == "ok"]
    if not found:
        raise ModelError(
            f"no value of {symbol} was found at which the model is stable; give values"
        )
    first, last = found[0], found[-1]
    low, below = _edge(status, _PROBES[first], _PROBES[first - 1]) if first else (0, "invalid")
    if last + 1 < len(_PROBES):
        high, above = _edge(status, _PROBES[last], _PROBES[last + 1])
    else:
        high, above = 4 * low or _UNBOUNDED_END, "invalid"
    ends = low + (high - low) * _MARGINS[below], high - (high - low) * _MARGINS[above]
    return float(f"{ends[0]:.5g}"), float(f"{ends[1]:.5g}")


def _edge(status: Callable[[float], str], inside: float, outside: float) -> tuple[float, str]:
    for _ in range(12):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if status(middle) == "ok" else (inside, middle)
    return inside, status(outside)


def _curves(expressions: list[sp.Expr], symbol: sp.Symbol, points: list[sp.Expr]) -> np.ndarray:
    result = sweep(expressions, {symbol: points}, DIGITS, progress=False)
    failed = [each for each in result.failures if each.status == FAILED]
    if len(result.failures) == len(points) * len(expressions):
        raise (
            failed[0].error
            if failed
            else UnstableQueueError(
                f"the queue is unstable at every value of {symbol}, so there is nothing to plot"
            )
        )
    if failed:
        warnings.warn(
            f"{len(failed)} values could not be computed and leave gaps; "
            f"at {symbol} = {inputs.show(failed[0].point[symbol])}: {failed[0].error}",
            stacklevel=3,
        )
    curves = result.to_numpy().T
    if np.iscomplexobj(curves):
        raise ModelError("the quantity is complex; plot its real part or its absolute value")
    return np.where(np.isfinite(curves), curves, np.nan)
