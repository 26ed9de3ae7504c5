"""The branch of a piecewise formula that holds near a point."""

from __future__ import annotations

from collections.abc import Callable

import sympy as sp

from symbolic.core.structures import symbols_in


def on_branches(expr: sp.Basic, x: sp.Symbol, sign: Callable[[sp.Expr], int]) -> sp.Basic:
    """With each test on x settled by the sign that `sign` gives to its margin."""
    if expr.is_Atom or x not in symbols_in(expr):
        return expr
    args = tuple(on_branches(arg, x, sign) for arg in expr.args)
    if expr.is_Relational:
        return expr.func(sign(args[0] - args[1]), 0)
    if isinstance(expr, sp.Max | sp.Min):
        best, side = args[0], 1 if isinstance(expr, sp.Max) else -1
        for other in args[1:]:
            best = other if side * sign(other - best) > 0 else best
        return best
    return expr if args == expr.args else expr.func(*args)
