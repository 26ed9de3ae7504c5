"""A claim as pairs of expressions, and what they come to at one point."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import mpmath
import sympy as sp
from sympy.core.relational import Relational

from numeric_bridge import PrecisionError, enclose, evaluate
from numeric_bridge.evaluating import substitution
from symbolic import ModelError
from symbolic.core import inputs
from symbolic.core.structures import symbols_in

DIGITS = 30
_GUARD_DIGITS = 5

Point = dict[Any, Any]


@dataclass(frozen=True)
class Comparison:
    claimed: sp.Expr
    operator: str
    derived: sp.Expr

    @property
    def is_strict(self) -> bool:
        return self.operator in ("<", ">", "!=")

    @property
    def is_inequality(self) -> bool:
        return self.operator not in ("==", "!=")


class Outcome(NamedTuple):
    """The first comparison that fails at a point, or the first of all if they all hold."""

    holds: bool
    comparison: Comparison
    point: Point
    claimed: Any
    derived: Any
    slack: Any = mpmath.inf
    """How far the tightest inequality is from failing, as a share of its sides."""


def comparisons_of(claim: Any, quantity: Any) -> list[Comparison]:
    if quantity is None:
        if found := relations(claim, "claim"):
            return found
        raise ModelError("claim is empty: there is nothing to check")
    claimed, derived = (substitution.flatten(x)[0] for x in (claim, quantity))
    if len(claimed) != len(derived) or not claimed:
        raise ModelError(f"the claim has {len(claimed)} entries and the quantity {len(derived)}")
    return [Comparison(a, "==", b) for a, b in zip(claimed, derived, strict=True)]


def relations(typed: Any, name: str) -> list[Comparison]:
    if isinstance(typed, sp.And) or inputs.is_sequence(typed):
        items = typed.args if isinstance(typed, sp.And) else typed
        return [each for item in items for each in relations(item, name)]
    if typed is sp.true or typed is sp.false:
        # SymPy has settled it from the symbols' assumptions, as it does x > 0 for a positive x.
        return [Comparison(sp.Integer(bool(typed)), "==", sp.S.One)]
    if not isinstance(typed, Relational):
        other = ", or a formula with a quantity to compare it with" if name == "claim" else ""
        raise ModelError(
            f"{name} must be a relation such as a <= 1 or sp.Eq(a, b){other}, "
            f"not {inputs.show(typed)}"
        )
    left, right = substitution.flatten(typed.args)[0]
    return [Comparison(left, typed.rel_op, right)]


def sides(comparisons: list[Comparison]) -> list[sp.Expr]:
    """The model's come first, so that an error names its fault before the claim's."""
    return [each.derived for each in comparisons] + [each.claimed for each in comparisons]


def require_same_symbols(comparisons: list[Comparison]) -> None:
    """Two symbols that only look alike would refute a claim that is right."""
    seen: dict[str, sp.Symbol] = {}
    for symbol in sorted(symbols_in(sp.Tuple(*sides(comparisons))), key=str):
        if not symbol.is_Dummy and seen.setdefault(symbol.name, symbol) != symbol:
            raise ModelError(
                f"two different symbols are named {symbol}, with different assumptions; write the "
                "claim in the symbols that the model was built with"
            )


def given_points(points: Any, expressions: list[sp.Expr]) -> list[Point]:
    if points is None:
        return []
    typed = list(points) if inputs.is_sequence(points) else [points]
    if not all(isinstance(point, Mapping) for point in typed):
        raise ModelError(f"points must be a list of {{symbol: value}}, not {inputs.show(points)}")
    return [values | laws for values, laws in (substitution.read(x, expressions) for x in typed)]


def compare(comparisons: list[Comparison], point: Point) -> Outcome:
    values = evaluate(sides(comparisons), point, DIGITS + _GUARD_DIGITS)
    derived, claimed = values[: len(comparisons)], values[len(comparisons) :]
    slack = mpmath.inf
    for each, a, b in zip(comparisons, claimed, derived, strict=True):
        if not _holds(each, a, b, point):
            return Outcome(False, each, point, a, b)
        if each.is_inequality and a != b and mpmath.isfinite(a - b):
            # Against 0 there is no share, and the size itself must do.
            slack = min(slack, abs(a - b) / (abs(a) + abs(b) + (not a * b)))
    return Outcome(True, comparisons[0], point, claimed[0], derived[0], slack)


def _are_close(claimed: Any, derived: Any) -> bool:
    gap = mpmath.fsub(claimed, derived, dps=2 * DIGITS)
    return bool(
        mpmath.isfinite(gap) and abs(gap) * 10 ** (DIGITS + _GUARD_DIGITS - 2) <= abs(derived)
    )


def _holds(comparison: Comparison, claimed: Any, derived: Any, point: Point) -> bool:
    if mpmath.isinf(claimed) or mpmath.isinf(derived):
        gap = 0 if claimed == derived else claimed if mpmath.isinf(claimed) else -derived
    else:
        gap = mpmath.fsub(claimed, derived, dps=2 * DIGITS)
        if _are_close(claimed, derived):
            # Within the digits at hand, a strict relation needs the difference itself.
            difference = comparison.claimed - comparison.derived
            gap = evaluate(difference, point, 5) if comparison.is_strict else 0
    if not comparison.is_inequality:
        return bool(gap == 0) == (comparison.operator == "==")
    if mpmath.im(gap):
        raise ModelError("an inequality compares complex values")
    return bool({"<": gap < 0, "<=": gap <= 0, ">": gap > 0, ">=": gap >= 0}[comparison.operator])


def is_enclosed(failure: Outcome) -> bool:
    """Whether intervals that are proved to hold the two sides show the same failure."""
    each = failure.comparison
    with suppress(PrecisionError, ModelError):
        a, b = enclose([each.claimed, each.derived], failure.point, DIGITS + _GUARD_DIGITS)
        if each.operator == "==":
            return bool(
                (a.real < b.real) or (a.real > b.real) or (a.imag < b.imag) or (a.imag > b.imag)
            )
        opposite = {
            "<": a.real >= b.real,
            "<=": a.real > b.real,
            ">": a.real <= b.real,
            ">=": a.real < b.real,
        }
        return bool(opposite.get(each.operator))
    return False
