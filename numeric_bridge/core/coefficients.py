"""Power-series coefficients, by the discrete Fourier transform on a circle.

With n nodes on the circle of radius r, the transform gives c_k + Σ c_(k+mn) r^(mn) over m ≥ 1. If
Σ |c_j| R^j ≤ b for some R > r, that sum is at most b (r/R)^n R^−k. With R = 1 this is a proof
that needs only values inside the disk, so it holds for heavy tails and wherever M is singular.
"""

from __future__ import annotations

import math

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, power_series, progress
from numeric_bridge.core.arithmetic import Balls
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.nodes import Node
from symbolic.core.sources import Source
from symbolic.core.structures import Z, distinct_parts

_GUARD_BITS = 16
_SPARE_NODES = 24
"""Beyond the coefficients wanted. Few nodes need a small radius, and so more precision, but that
costs less than further nodes do."""
_MANY_STATES = 16
"""From here on a node is so costly that a short list gets only twice as many as it has entries."""
_ODD = 0.137
"""Keeps the radius, and so the nodes, off zeros at round numbers."""


def steps_in(expr: sp.Expr) -> int:
    """Each step of a recurrence divides by z, which a small circle would make costly."""
    if not expr.has(Node):
        return 0
    return max((x.divisions_by_z for x in distinct_parts(expr) if isinstance(x, Source)), default=0)


def _is_large(expr: sp.Expr) -> bool:
    matrices = (x for x in distinct_parts(expr) if isinstance(x, Layered))
    return expr.has(Node) and any(min(x.shape) >= _MANY_STATES for x in matrices)


def of(calculus: Balls, expr: sp.Expr, count: int) -> list[acb]:
    """The first coefficients of a function with real ones, with a small absolute error.

    Their sizes must sum to at most 2(1 + |f(1)|), as for probabilities or B(z) − 1.
    """
    key = ("coefficients", expr)
    known: list[acb] | None = calculus.memory.get(key)
    if known is None or len(known) < count:
        known = power_series.first_terms(calculus, expr, count)
        if known is None or max(map(balls.radius, known)) > -calculus.target:
            at_one = calculus.head(calculus.taylor(expr, Z, sp.S.One, 1))
            known = inside(calculus, expr, count, 2 + 2 * abs(at_one), calculus.target)
        calculus.memory[key] = known
    return known[:count]


def inside(calculus: Balls, expr: sp.Expr, count: int, bound: arb, bits: int) -> list[acb]:
    """At least `count` coefficients to within 2^−bits, if their sizes sum to at most `bound`."""
    return on_circle(calculus, expr, count, arb(1), bound, bits)


def on_circle(
    calculus: Balls, expr: sp.Expr, count: int, edge: arb, bound: arb, bits: int
) -> list[acb]:
    """To within 2^−bits·bound/edge^k, if Σ |c_k| edge^k is at most `bound`."""
    steps, aliasing = steps_in(expr), bits + _GUARD_BITS
    spare = min(count, _SPARE_NODES) if _is_large(expr) else _SPARE_NODES
    nodes = 8 * math.ceil(max(count + max(spare, count // 8), steps) / 8)
    kept = max(count, nodes // 4)
    extra = aliasing * (kept + steps) / nodes + steps + _GUARD_BITS + bits - calculus.target
    with calculus.problem.probing(), calculus.deeper(extra=extra) as deeper:
        radius = (edge * arb(2) ** (arb(-aliasing - _ODD) / nodes)).mid()
        values = [
            Frame(deeper, Z, radius * (acb(2 * k) / nodes).exp_pi_i())(expr)
            for k in progress.steps(range(nodes // 2 + 1), "the Fourier sum")
        ]
        spectrum = real_spectrum(values)
        results, scale, error = [], arb(1) / nodes, bound * (radius / edge) ** nodes
        for x in spectrum[:kept]:
            results.append(balls.bounded(acb(x * scale), error.abs_upper()))
            scale, error = scale / radius, error / edge
    return results


def real_spectrum(upper_half: list[acb], *, inverse: bool = False) -> list[arb]:
    """The Fourier transform of a real function's values round a circle, from those up to −r."""
    whole = upper_half + [x.conjugate() for x in upper_half[-2:0:-1]]
    return [x.real for x in acb.dft(whole, inverse=inverse)]
