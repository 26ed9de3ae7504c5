"""Read a matrix equation as a user states it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import sympy as sp

from symbolic.core import formulas, inputs
from symbolic.core.matrices import Layered
from symbolic.core.structures import Argument
from symbolic.equations.linear.form import MatrixForm
from symbolic.errors import ModelError

_LIKE_ROUNDING = 1e-9


def _rows(value: Any, name: str, *, column: bool) -> list[list[Any]]:
    """An expression is 1×1. A flat list is a column if `column`, and otherwise a row."""
    if not inputs.is_sequence(value):
        value = [[value]]
    elif not hasattr(value, "shape") or len(value.shape) == 1:
        items = inputs.sequence(value, name)
        if not inputs.is_sequence(items[0]):
            value = [[x] for x in items] if column else [items]
    return inputs.rows(value, name, square=name == "M")


def read(
    variable: Any, argument: Argument, M: Any, R: Any, source: Any
) -> tuple[Layered, Layered | None, Layered | None]:
    if R is None and source is None:
        raise ModelError("the equation needs a right-hand side: give R, a source or both")
    size = len(_rows(M, "M", column=False))
    blocks: dict[str, list[list[sp.Expr]]] = {}
    for name, value in (("M", M), ("R", R), ("source", source)):
        rows = [] if value is None else _rows(value, name, column=name == "R" and size == 1)
        if rows and len(rows[0]) != size:
            raise ModelError(f"{name} must have {size} columns, as M has, not {len(rows[0])}")
        blocks[name] = [
            [formulas.formula(x, name, variable, argument) for x in row] for row in rows
        ]
    if len(blocks["source"]) > 1:
        raise ModelError("source must be a single row")
    if not any(x.has(argument) for row in blocks["M"] for x in row):
        raise ModelError(f"M does not depend on the variable {variable}")
    for i, row in enumerate(blocks["R"]):
        if not any(row):
            raise ModelError(f"R: row {i} is zero, so nothing fixes its unknown; leave the row out")
    stacked = [row for rows in blocks.values() for row in rows]
    for j in range(size):
        cleared = formulas.without_poles([row[j] for row in stacked], argument)
        for row, entry in zip(stacked, formulas.without_common_z(cleared), strict=True):
            row[j] = entry
    boundary, given = (
        Layered.from_entries(blocks[name], argument) if blocks[name] else None
        for name in ("R", "source")
    )
    return Layered.from_entries(blocks["M"], argument), boundary, given


def weights(normalisation: Callable[..., Any] | None, size: int, unknowns: int) -> sp.Tuple:
    """Of x at the regular point and then of u, in the sum that equals 1."""
    if normalisation is None:
        return sp.Tuple(*[1] * size, *[0] * unknowns)
    if not callable(normalisation):
        raise ModelError("normalisation must be a function such as lambda x, u: sum(x) + sum(u)")
    marks = [sp.Dummy() for _ in range(size + unknowns)]
    stated = normalisation(marks[:size], marks[size:])
    stated = stated.lhs - stated.rhs + 1 if isinstance(stated, sp.Eq) else stated
    form = inputs.number(stated, "normalisation")
    slopes, total = [form.diff(mark) for mark in marks], 1 - form.xreplace(dict.fromkeys(marks, 0))
    if any(w.has(*marks) for w in slopes) or total == 0 or not any(slopes):
        raise ModelError("normalisation must be a weighted sum of the entries of x and u")
    return sp.Tuple(*(w / total for w in slopes))


def not_singular(equation: MatrixForm, variable: sp.Symbol) -> ModelError:
    value = equation.at_regular_point(equation.kernel).det(method="berkowitz")
    remedy = "check M, and that kind is right"
    if value.is_number and abs(sp.N(value)) < _LIKE_ROUNDING:
        remedy = "that looks like rounding, so write the floats in M exactly, as sp.Rational(2, 5)"
    return ModelError(
        f"M is not singular at the regular point {variable} = {equation.variable.regular_point}, "
        f"where det M is {inputs.show(sp.N(value, 6))}; {remedy}"
    )
