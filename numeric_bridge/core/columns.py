"""Compile scalar functions, for the many points at which a search for zeros needs them.

Functions that differ only in their constants, such as a hundred exponential laws, become a single
array operation, on floats or on balls. Only arithmetic, exp and log are compiled; all else goes to
a `Frame`, which is the one full interpreter. A `Frame` alone would do, but it cannot work on
arrays, and even at single points it makes the benchmark row `lambdify` 35% slower.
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

Column = Callable[[Any], Any]
"""Of `Inputs`, an array that broadcasts to (functions, points). Of a `Point`, a ball."""

_ELEMENTARY = {sp.exp: "exp", sp.log: "log"}
_COMBINED = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Pow: operator.pow}


class Inputs:
    """The points, and the constants in the same kind of number."""

    def __init__(self, calculus: Balls, variable: sp.Symbol, points: np.ndarray) -> None:
        self.calculus, self.variable, self.points = calculus, variable, points
        self.argument, self.in_floats = points[None, :], points.dtype != object
        self.known: dict[Any, Any] = calculus.remember(("columns", self.in_floats), dict)
        self.frames: list[Frame] = []

    def constants(self, constants: Sequence[sp.Expr]) -> Any:
        return self.as_array([[self.calculus.number(c)] for c in constants])

    def one_by_one(self, functions: Sequence[sp.Expr]) -> Any:
        if not self.frames:
            self.frames = [
                Frame(self.calculus, self.variable, acb(z)) for z in self.points.tolist()
            ]
        return self.as_array([[frame(f) for frame in self.frames] for f in functions])

    def as_array(self, rows: list[list[acb]]) -> np.ndarray:
        array = np.array(rows, dtype=object)
        return balls.to_floats(array) if self.in_floats else array

    def elementary(self, name: str, values: Any) -> Any:
        """On balls, NumPy calls their method of that name."""
        return getattr(np, name)(values)


class Point:
    """One ball, for one function at a time. For a few of those, arrays cost more than they save."""

    def __init__(self, calculus: Balls, variable: sp.Symbol, z: acb) -> None:
        self.calculus, self.variable, self.argument = calculus, variable, z
        self.known: dict[Any, Any] = calculus.remember("point", dict)

    def constants(self, constants: Sequence[sp.Expr]) -> Any:
        return self.calculus.number(*constants)

    def one_by_one(self, functions: Sequence[sp.Expr]) -> Any:
        return Frame(self.calculus, self.variable, self.argument)(*functions)

    def elementary(self, name: str, value: acb) -> Any:
        return getattr(value, name)()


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
        return lambda inputs: inputs.argument
    if shape == "other":
        return lambda inputs: inputs.one_by_one(functions)
    head = shape[0]
    if head == "power":
        base, exponent = _alike([f.base for f in functions], shape[1]), shape[2]
        return (lambda x: 1 / base(x)) if exponent == -1 else lambda x: base(x) ** exponent
    parts = [_alike([f.args[k] for f in functions], each) for k, each in enumerate(shape[1:])]
    if head in _ELEMENTARY:
        return lambda inputs: inputs.elementary(_ELEMENTARY[head], parts[0](inputs))
    return lambda inputs: reduce(_COMBINED[head], [part(inputs) for part in parts])


def _constants(constants: Sequence[sp.Expr]) -> Column:
    def column(inputs: Any) -> Any:
        if column not in inputs.known:
            inputs.known[column] = inputs.constants(constants)
        return inputs.known[column]

    return column


def single(function: sp.Expr, variable: sp.Symbol) -> Column:
    return _alike([function], _shape(function, variable))
