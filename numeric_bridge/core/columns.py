"""Compile a list of scalar functions into one function of an array of points.

Functions that differ only in their constants, such as a hundred exponential laws, become a single
array operation, on floats or on balls.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from symbolic.core.frame import Frame
from symbolic.core.structures import symbols_in

Column = Callable[["Inputs"], Any]
"""Gives an array that broadcasts to (functions, points)."""

_ELEMENTARY = {
    sp.exp: (np.exp, np.frompyfunc(acb.exp, 1, 1)),
    sp.log: (np.log, np.frompyfunc(acb.log, 1, 1)),
}
_COMBINED = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}


class Inputs:
    """The points, and the constants in the same kind of number."""

    def __init__(self, calculus: Balls, variable: sp.Symbol, points: np.ndarray) -> None:
        self.calculus, self.variable, self.points = calculus, variable, points
        self.in_floats = points.dtype != object
        self.constants: dict[Any, np.ndarray] = calculus.remember(("columns", self.in_floats), dict)
        self.frames: list[Frame] = []

    def one_by_one(self, functions: Sequence[sp.Expr]) -> np.ndarray:
        if not self.frames:
            self.frames = [
                Frame(self.calculus, self.variable, acb(z)) for z in self.points.tolist()
            ]
        return self.as_array([[frame(f) for frame in self.frames] for f in functions])

    def as_array(self, rows: list[list[acb]]) -> np.ndarray:
        array = np.array(rows, dtype=object)
        return balls.to_floats(array) if self.in_floats else array


def _shape(expr: sp.Expr, variable: sp.Symbol) -> Hashable:
    if expr.is_Rational or variable not in symbols_in(expr):
        return None
    if expr.is_Pow and expr.exp.is_Integer:
        return "power", _shape(expr.base, variable), expr.exp.p
    if expr.func in _COMBINED or expr.func in _ELEMENTARY:
        return expr.func, *(_shape(x, variable) for x in expr.args)
    return "variable" if expr == variable else "other"


@lru_cache(maxsize=256)
def compiled(functions: tuple[sp.Expr, ...], variable: sp.Symbol) -> Column:
    groups: dict[Hashable, list[int]] = {}
    for i, function in enumerate(functions):
        groups.setdefault(_shape(function, variable), []).append(i)
    columns = [
        (np.array(rows), _alike([functions[i] for i in rows], shape))
        for shape, rows in groups.items()
    ]

    def evaluate(inputs: Inputs) -> np.ndarray:
        values = [column(inputs) for _, column in columns]
        kind = np.result_type(inputs.points, *values)
        array = np.empty((len(functions), len(inputs.points)), dtype=kind)
        for (rows, _), value in zip(columns, values, strict=True):
            array[rows] = value
        return array

    return evaluate


def _alike(functions: Sequence[sp.Expr], shape: Any) -> Column:
    if len(functions) > 3 and len(distinct := list(dict.fromkeys(functions))) < len(functions):
        places = {f: i for i, f in enumerate(distinct)}
        column, index = _alike(distinct, shape), np.array([places[f] for f in functions])
        if len(distinct) == 1:
            return column
        return lambda inputs: column(inputs)[index]
    if shape is None:
        return _constants(functions)
    if shape == "variable":
        return lambda inputs: inputs.points[None, :]
    if shape == "other":
        return lambda inputs: inputs.one_by_one(functions)
    head = shape[0]
    if head == "power":
        base, exponent = _alike([f.base for f in functions], shape[1]), shape[2]
        return (lambda x: 1 / base(x)) if exponent == -1 else lambda x: base(x) ** exponent
    parts = [_alike([f.args[k] for f in functions], each) for k, each in enumerate(shape[1:])]
    if head in _ELEMENTARY:
        return lambda inputs: _ELEMENTARY[head][not inputs.in_floats](parts[0](inputs))
    return lambda inputs: reduce(_COMBINED[head], [part(inputs) for part in parts])


def _constants(constants: Sequence[sp.Expr]) -> Column:
    def column(inputs: Inputs) -> np.ndarray:
        if column not in inputs.constants:
            number = inputs.calculus.number
            inputs.constants[column] = inputs.as_array([[number(c)] for c in constants])
        return inputs.constants[column]

    return column


def scalar(expr: sp.Expr, variable: sp.Symbol, calculus: Balls) -> Callable[[acb], acb]:
    """One function of one ball. For a few of these, arrays cost more than they save."""
    if variable not in symbols_in(expr):
        constant = calculus.number(expr)
        return lambda _: constant
    if expr == variable:
        return lambda z: z
    if expr.is_Pow and expr.exp.is_Integer:
        base, exponent = scalar(expr.base, variable, calculus), expr.exp.p
        return (lambda z: 1 / base(z)) if exponent == -1 else lambda z: base(z) ** exponent
    if expr.func in _ELEMENTARY:
        outer, inner = getattr(acb, expr.func.__name__), scalar(expr.args[0], variable, calculus)
        return lambda z: outer(inner(z))
    if expr.func in _COMBINED:
        combine, parts = _COMBINED[expr.func], [scalar(x, variable, calculus) for x in expr.args]
        return lambda z: reduce(combine, [part(z) for part in parts])
    return lambda z: Frame(calculus, variable, z)(expr)
