"""Power-series coefficients, by the discrete Fourier transform on a circle.

This needs only values inside the disk, so it works for heavy tails and wherever M is singular. One
transform gives every coefficient up to the highest that is wanted.
"""

from __future__ import annotations

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.sources import Source
from symbolic.core.structures import Z, distinct_parts


def steps_in(expr: sp.Expr) -> int:
    """Each step of a recurrence divides by z, which a small circle would make costly."""
    if not expr.has(Node):
        return 0
    return max((x.divisions_by_z for x in distinct_parts(expr) if isinstance(x, Source)), default=0)


def of(calculus: Balls, expr: sp.Expr, count: int, outer: arb | None = None) -> list[acb]:
    """The first coefficients of a function with real ones.

    The error bound takes their sizes to be at most 2(1 + |f(1)|), as for probabilities. If f has
    no negative coefficient and converges at `outer` > 1, they come relative to outer^−k.
    """
    key = ("coefficients", expr, outer is None)
    known: list[acb] = calculus.memory.get(key, [])
    if len(known) < count:
        known = calculus.memory[key] = _transform(calculus, expr, count, outer)
    return known[:count]


def _transform(calculus: Balls, expr: sp.Expr, count: int, outer: arb | None) -> list[acb]:
    steps = steps_in(expr)
    nodes = max(16, 1 << (max(2 * count, steps) - 1).bit_length())
    if nodes <= 128:
        nodes *= 2
    kept, aliasing = min(nodes // 2, max(count, nodes // 4)), calculus.target + 16
    extra = aliasing * (kept + steps) / nodes + steps + 16
    with calculus.problem.probing(), calculus.deeper(extra=extra) as deeper:
        if outer is None:
            edge, bound = arb(1), 2 + 2 * abs(deeper.head(deeper.taylor(expr, Z, sp.S.One, 1)))
        else:
            edge, bound = outer, abs(Frame(deeper, Z, acb(outer))(expr))
        # An odd radius keeps the nodes off zeros at round numbers.
        radius = (edge * arb(2) ** (arb(-aliasing - 0.137) / nodes)).mid()
        values = [
            Frame(deeper, Z, radius * (acb(2 * k) / nodes).exp_pi_i())(expr)
            for k in range(nodes // 2 + 1)
        ]
        spectrum = acb.dft(values + [x.conjugate() for x in values[-2:0:-1]])
        results, scale, error = [], arb(1) / nodes, 2 * bound * balls.two_to(-aliasing)
        for x in spectrum[:kept]:
            results.append(balls.widened(acb(x.real * scale), error))
            scale, error = scale / radius, error / edge
    return results
