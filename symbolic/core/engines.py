"""The only calls that go up through the layers.

SymPy asks a node itself for its formula, its value, its series or its code, but the work is done
far above the nodes. Each engine is loaded by name at its first use, so no result depends on what
was imported before.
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


def expansion(node: sp.Expr, x: sp.Symbol, side: int, order: int | None) -> sp.Expr:
    return resolve_name("symbolic.asymptotics.expansion:expansion")(node, x, side, order)


def tractable(node: sp.Expr, x: sp.Symbol) -> sp.Expr:
    return resolve_name("symbolic.asymptotics.expansion:tractable")(node, x)


def derivative(node: sp.Expr, symbol: sp.Symbol) -> sp.Expr:
    return resolve_name("symbolic.asymptotics.moments:derivative")(node, symbol)


def is_held(node: sp.Expr, moment: sp.Symbol) -> bool:
    return bool(resolve_name("symbolic.asymptotics.moments:is_held")(node, moment))


def with_moment(node: sp.Expr, moment: sp.Symbol, value: sp.Expr) -> sp.Expr:
    return resolve_name("symbolic.asymptotics.moments:with_moment")(node, moment, value)


def code(node: sp.Expr, printer: Any) -> str:
    return str(resolve_name("numeric_bridge.evaluating.compiled:code")(node, printer))
