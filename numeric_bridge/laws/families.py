"""E[T^k e^(−sT)] for the beta and the positive normal law, from Arb's special functions.

Both transforms are entire. Each is computed at the midpoint of s, where Arb's error is proved, and
is widened by a bound on its derivative times the radius of s.
"""

from __future__ import annotations

from collections.abc import Callable

from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from symbolic.laws.families import Beta, PositiveNormal

_PRECISIONS = (1.25, 2, 4, 16)
"""Multiples of the working precision, for series and recurrences that cancel."""

_BITS_SPARED = 8


def _accurately(calculus: Balls, compute: Callable[[Balls], list[acb]]) -> list[acb]:
    for factor in _PRECISIONS:
        with calculus.deeper(factor) as deeper:
            values = compute(deeper)
        if all(balls.accuracy(x) >= calculus.bits - _BITS_SPARED for x in values):
            break
    return values


def _moved(value: acb, s: acb, slope: arb) -> acb:
    """From the midpoint of s to all of s."""
    error = slope * s.rad()
    return balls.bounded(value, error) if balls.is_real(s) else value + acb(*[arb(0, error)] * 2)


@proofs.audited
def beta(calculus: Balls, law: Beta, s: acb, order: int) -> list[acb]:
    """E[T^k]·₁F₁(a + k; a + b + k; −s·scale)."""
    if balls.size(s) > balls.BEYOND_ANY_INPUT:
        return []

    def at_midpoint(deeper: Balls) -> list[acb]:
        a, b, scale = map(deeper.number, law.args)
        moments = [scale**k * a.rising(k) / (a + b).rising(k) for k in range(order)]
        x = -scale * s.mid()
        return [moment * x.hypgeom_1f1(a + k, a + b + k) for k, moment in enumerate(moments)]

    scale = calculus.number(law.scale).real
    largest = (-scale * s.real.lower()).max(0).exp()
    values = _accurately(calculus, at_midpoint)
    return [_moved(x, s, scale ** (k + 1) * largest) for k, x in enumerate(values)]


@proofs.audited
def positive_normal(calculus: Balls, law: PositiveNormal, s: acb, order: int) -> list[acb]:
    """Tilting by e^(−st) moves the mean to μ − σ²s. The higher orders follow by parts."""
    if balls.size(s) > balls.BEYOND_ANY_INPUT:
        return []

    def tilted(deeper: Balls, point: acb, count: int) -> list[acb]:
        mu, sigma = map(deeper.number, law.args)
        root, mean = sigma * acb(2).sqrt(), mu - sigma**2 * point
        at_cut = (-((mu / root) ** 2)).exp() / (-mu / root).erfc()
        values = [at_cut * _scaled_erfc(-mean / root)]
        values.append(mean * values[0] + at_cut * root / acb.pi().sqrt())
        for k in range(1, count - 1):
            values.append(mean * values[k] + k * sigma**2 * values[k - 1])
        return values[:count]

    values = _accurately(calculus, lambda deeper: tilted(deeper, s.mid(), order))
    if s.is_exact():
        return values
    leftmost = acb(s.real.lower())
    slopes = _accurately(calculus, lambda deeper: tilted(deeper, leftmost, order + 1))[1:]
    return [_moved(x, s, slope.abs_upper()) for x, slope in zip(values, slopes, strict=True)]


def _scaled_erfc(x: acb) -> acb:
    """exp(x²)·erfc(x). Far to the right the two factors would need the bits of x²."""
    if x.real > 0 and abs(x) > 2**16:
        return (x * x).hypgeom_u(0.5, 0.5) / acb.pi().sqrt()
    return (x * x).exp() * x.erfc()
