"""Rows that miss their sum because a tool rounded them for printing."""

from __future__ import annotations

import inspect
import numbers
import sys
import warnings
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import sympy as sp

LARGEST_MISS = sp.Rational(5, 10_000)
"""Of a row's largest entry: the rounding of four digits. A larger miss is a slip."""

_NOISE = sp.Rational(1, 10**11)
"""Of a row's largest entry: what a fit in floats may miss by, though all its digits are printed."""

_OPERATIONS = 16
"""About how many roundings of floats may lie behind one entry."""

_FLOAT_DIGITS = 14
"""Fewer than a float has, so that 1e3 * 0.0834 is read as 83.4."""

_MOST_ROWS_NAMED = 12

NORMALISED, REBUILT = "the probabilities were normalised", "the diagonal was rebuilt"


def float_rounding(typed: Sequence[Any]) -> sp.Expr:
    """How far binary rounding alone can move the sum of these entries, relative to their size."""

    def unit(x: Any) -> int:
        if getattr(getattr(x, "dtype", None), "kind", "") == "f":
            return {2: 13, 4: 23}.get(x.dtype.itemsize, 50)
        inexact = isinstance(x, float | Decimal) or hasattr(x, "_mpf_")
        return 50 if inexact or (isinstance(x, sp.Expr) and x.has(sp.Float)) else 0

    bits = [b for b in map(unit, typed) if b]
    return sp.Rational(len(typed), 2 ** min(bits)) if bits else sp.S.Zero


def without_dust(typed: Sequence[Any], beside: Sequence[Any] = ()) -> list[Any]:
    """A float below 0 by no more than the last bits of its row is a 0 that a fit computed.

    The row goes on in the entries `beside` these.
    """
    computed = [i for i, x in enumerate(typed) if isinstance(x, float | str) and _float(x) < 0]
    if not computed:
        return list(typed)
    dust = _OPERATIONS * sys.float_info.epsilon * max(abs(_float(x)) for x in (*typed, *beside))
    return [0 if i in computed and -dust < _float(x) else x for i, x in enumerate(typed)]


def _float(entry: Any) -> float:
    """0 for what is no plain number."""
    try:
        return float(entry) if isinstance(entry, numbers.Real | str) else 0.0
    except (ValueError, OverflowError):
        return 0.0


def _decimals(x: Any) -> list[Decimal]:
    """The printed decimals in an entry. A whole number or a fraction has none."""
    if isinstance(x, sp.Expr) and not x.is_Float:
        return [d for part in sp.preorder_traversal(x) if part.is_Float for d in _decimals(part)]
    if isinstance(x, str | Decimal):
        return [] if "/" in str(x) else [Decimal(str(x).replace("\N{MINUS SIGN}", "-"))]
    if isinstance(x, numbers.Rational):
        return []
    return [Decimal(f"{Decimal(str(x)):.{_FLOAT_DIGITS}g}").normalize()]


def mantissas(formula: Any) -> list[Decimal]:
    """The printed decimals in a formula, each scaled to lie between 1 and 10."""
    return [d.scaleb(-d.adjusted()) for d in _decimals(formula)]


def _last_place(x: Decimal) -> int:
    return int(x.as_tuple().exponent)


def print_rounding(typed: Sequence[Any], *, least: bool = False) -> sp.Expr:
    """Half a unit in the last printed place of each entry, summed.

    A float forgets its closing zeros, so 0.5 may have been printed as 0.5000. With `least`, each
    entry is taken to have had as many decimals, or as many digits, as the longest.
    """
    printed = [d for x in typed for d in _decimals(x)]
    if not any(printed):
        return sp.S.Zero
    finest = min(_last_place(d) for d in printed if d)
    if least:
        digits = max(len(d.as_tuple().digits) for d in printed)
        places = [max(finest, d.adjusted() + 1 - digits) for d in printed if d]
    else:
        # Among decimals, a whole number is one that was printed without its point.
        printed += [Decimal(x).normalize() for x in typed if type(x) is int and x]
        places = [_last_place(d) if d else finest for d in printed]
    return sp.Add(*(sp.Integer(10) ** place for place in places)) / 2


def is_rounding(
    miss: sp.Expr, typed: Sequence[Any], largest: sp.Expr, *, least: bool = False
) -> bool:
    """Whether printing explains a miss, in a row whose largest entry has this size."""
    if not (miss.is_comparable and largest.is_comparable) or abs(miss) > LARGEST_MISS * largest:
        return False
    if float_rounding(typed) and abs(miss) < _NOISE * largest:
        return True
    rounding = print_rounding(typed, least=least)
    return bool(abs(miss) < rounding if least else abs(miss) <= rounding)


class Repairs:
    """Gathers the repaired rows of one argument or model, and warns once if it is accepted."""

    def __init__(self) -> None:
        self.misses: list[str] = []
        self.remedies: dict[str, None] = {}

    def __enter__(self) -> Repairs:
        return self

    def __exit__(self, error: Any, *_: Any) -> None:
        if error is not None or not self.misses:
            return
        named, others = self.misses[:_MOST_ROWS_NAMED], len(self.misses) - _MOST_ROWS_NAMED
        text = "; ".join(named + [f"and {others} more rows"] * (others > 0))
        remedies = " and ".join(self.remedies)
        warn(f"{text}. That is within the rounding of the printed digits, so {remedies}")

    def allow(
        self, name: str, miss: sp.Expr, typed: Sequence[Any], largest: sp.Expr, remedy: str
    ) -> bool:
        """Whether a row may be repaired. A miss in the last bits of floats needs no warning."""
        unseen = float_rounding(typed) * _OPERATIONS * largest
        if miss.is_comparable and unseen.is_comparable and abs(miss) <= unseen:
            return True
        if not is_rounding(miss, typed, largest):
            return False
        self.misses.append(f"{name} misses its sum by {float(miss):.2g}")
        self.remedies[remedy] = None
        return True


def warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=_callers_level())


def _callers_level() -> int:
    """The `stacklevel` of the first frame outside this package, counted from the caller."""
    frame, level = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("symbolic."):
        frame, level = frame.f_back, level + 1
    return level
