"""The code that `sympy.lambdify` gets for a node: a call back into Lindley's own `lambdify`."""

from __future__ import annotations

import math
import pickle
from functools import lru_cache
from typing import Any

import mpmath
import numpy as np

from numeric_bridge.errors import PrecisionError
from numeric_bridge.evaluating.evaluation import Lambdified
from symbolic.core.nodes import Named, Node, Shortcut
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import symbols_in
from symbolic.errors import ModelError

_DOUBLE_DIGITS, _GUARD_DIGITS = 17, 3
_CALLS = {
    "_mpmathcode": "node_as_mpf",
    "_numpycode": "node_as_array",
    "_scipycode": "node_as_array",
}


def code(node: Node, printer: Any) -> str:
    """The node travels in the code as a literal, so the function needs no registry to outlive."""
    if isinstance(node, Named | Shortcut):
        return f"({printer._print(node.definition)})"
    if laws := general_laws(node):
        raise ModelError(
            f"{node} has the general law {min(map(str, laws))}; substitute a concrete law, or "
            "lambdify its doit() if that has only moments in it"
        )
    if not hasattr(printer, "_module_format"):
        raise ModelError(f"SymPy cannot compile {node} for this module; use 'mpmath' or 'numpy'")
    symbols = sorted(symbols_in(node), key=lambda x: x.sort_key())
    call = printer._module_format(f"{__name__}.{_CALLS.get(printer.printmethod, 'node_as_float')}")
    arguments = [repr(pickle.dumps((symbols, node)).hex()), *map(printer._print, symbols)]
    return f"{call}({', '.join(arguments)})"


@lru_cache(maxsize=64)
def _function(stored: str, digits: int) -> Lambdified:
    symbols, node = pickle.loads(bytes.fromhex(stored))
    return Lambdified(symbols, node, digits)


@lru_cache(maxsize=256)
def _value(stored: str, digits: int, *arguments: Any) -> Any:
    return _function(stored, digits)(*(x if x.imag else x.real for x in arguments))


def node_as_mpf(stored: str, *arguments: Any) -> Any:
    """At mpmath's present precision."""
    numbers = map(mpmath.mpmathify, arguments)
    return +_value(stored, mpmath.mp.dps + _GUARD_DIGITS, *numbers)


def node_as_float(stored: str, *arguments: Any) -> float | complex:
    value = _value(stored, _DOUBLE_DIGITS, *map(complex, arguments))
    return complex(value) if value.imag else float(value)


def node_as_array(stored: str, *arguments: Any) -> Any:
    """Like NumPy's own functions it gives nan where there is no value, which a plot skips."""

    def at(*point: Any) -> float | complex:
        try:
            return node_as_float(stored, *point)
        except (ModelError, PrecisionError):
            return math.nan

    points = np.broadcast(*arguments, 0)
    return np.array([at(*point[:-1]) for point in points]).reshape(points.shape)[()]
