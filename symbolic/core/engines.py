"""The only two calls that go up through the layers.

SymPy asks a node itself for `doit` and `evalf`, but the work is done far above the nodes. Each
engine is loaded by name at its first use, so no result depends on what was imported before.
"""

from __future__ import annotations

from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

import sympy as sp


def closed_form(expr: sp.Expr) -> sp.Expr:
    return resolve_name("symbolic.closed_forms.results:closed_form")(expr)


def evaluate(quantity: Any, subs: Mapping[Any, Any] | None = None, digits: int = 30) -> Any:
    return resolve_name("numeric_bridge:evaluate")(quantity, subs, digits)
