"""Transforms that are not elementary: E[T^k e^(−sT)] for the laws that people fit to data."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from pkgutil import resolve_name
from typing import Any

from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import OutOfReach
from symbolic.core.series import Series
from symbolic.errors import ModelError
from symbolic.laws.fitted import FittedLaw, LogNormal, Lomax, Weibull

_MOST_HALVINGS = 14
_MOST_POINTS = 10**6


@proofs.audited
def taylor(calculus: Balls, law: FittedLaw, s: acb, order: int) -> Series:
    """The transform's Taylor series at a point s ≠ 0, by the method that the law names."""
    if law.numerical_transform is None:
        raise ModelError(
            f"the transform of {law} has no numerical method; give {type(law).__name__} a "
            "formula(x), or name a method in its numerical_transform"
        )
    method = _method(law.numerical_transform)
    if proofs.are_demanded():
        proofs.require_audit(method, f"the transform of {law}")
    tilted = method(calculus, law, s, order)
    return Series({k: x * (-1) ** k / math.factorial(k) for k, x in enumerate(tilted)}, order)


@cache
def _method(name: str) -> Any:
    return resolve_name(f"numeric_bridge.{name}")


@proofs.audited
def lomax(calculus: Balls, law: Lomax, s: acb, order: int) -> list[acb]:
    """By Tricomi's function U(k + 1, k + 1 − shape, scale·s), which Arb encloses."""
    shape, scale = calculus.number(law.shape), calculus.number(law.scale)
    x = scale * s
    # Arb is slow at a whole order with a wide argument, and an exact argument avoids that.
    centre, results = x if proofs.are_demanded() else x.mid(), []
    for k in range(order):
        value = _tricomi(calculus, k + 1, law.shape, centre)
        if not proofs.are_demanded():
            # |d/dx log U| is at most about (k + 1 + shape)/|x| in the right half-plane.
            slope = 4 * (k + 1 + shape.abs_upper()) / x.abs_lower()
            value = balls.widened(value, value.abs_upper() * slope * x.rad())
        results.append(shape * scale**k * math.factorial(k) * value)
    return results


def _tricomi(calculus: Balls, a: int, shape: Any, x: acb) -> acb:
    """U(a, a − shape, x). Its series cancel, so it may need more bits than the rest."""
    value = acb("nan")
    for factor in (1.25, 2, 4, 16):
        with calculus.deeper(factor) as deeper:
            value = x.hypgeom_u(a, a - deeper.number(shape))
        if balls.accuracy(value) >= calculus.bits - 8:
            break
    return value


def log_normal(calculus: Balls, law: LogNormal, s: acb, order: int) -> list[acb]:
    """Over y = log T − μ, on the line through the integrand's saddle point."""
    if balls.size(s) > balls.BEYOND_ANY_INPUT:
        return []
    sigma = calculus.number(law.sigma)
    median = calculus.number(law.mu).exp()
    saddle = -(s * median * sigma**2).lambertw().mid()
    width = (sigma.real / (1 + abs(saddle)).sqrt()).mid()
    scale = width / (sigma * (2 * acb.pi()).sqrt())
    weight = -1 / (2 * sigma**2)

    def integrand(t: arb) -> tuple[acb, acb]:
        y = saddle + width * t
        time = median * y.exp()
        return scale * (weight * y * y - s * time).exp(), time

    return _trapezoid(calculus, integrand, order, min(0.5, 0.25 / float(width)))


def weibull(calculus: Balls, law: Weibull, s: acb, order: int) -> list[acb]:
    """Over y = shape·log(T/scale), on a line where both exponents in the integrand decay."""
    if balls.size(s) > balls.BEYOND_ANY_INPUT:
        return []
    shape, scale = calculus.number(law.shape), calculus.number(law.scale)
    k, x = shape.real, s * scale
    if k == 1:
        return [math.factorial(j) * scale**j / (1 + x) ** (j + 1) for j in range(order)]
    if x.real < 0 and k > 1:
        start = acb(((1 - x.real / k).log() * k / (k - 1)).mid())
    else:
        # Midway between the furthest turns that either exponent allows.
        right = arb.pi() / 2
        low, high = (-right).max((x.arg() - right) * k), right.min((x.arg() + right) * k)
        turn = (low + high) / 2
        if not abs(turn) < 1.55:
            raise OutOfReach("a Weibull transform is not computed far into the left half-plane")
        start = acb((-k * (1 + abs(x)).log()).mid(), -turn.mid())

    def integrand(t: arb) -> tuple[acb, acb]:
        # The left tail decays only exponentially in y, so y is made to run away exponentially.
        stretch = (-t / 2).exp()
        y = start + t - stretch
        time = scale * (y / shape).exp()
        return (y - y.exp() - s * time).exp() * (1 + stretch / 2), time

    return _trapezoid(calculus, integrand, order, 0.25 * min(1.0, float(k)))


def _trapezoid(
    calculus: Balls, integrand: Callable[[arb], tuple[acb, acb]], order: int, spacing: float
) -> list[acb]:
    """∫ weight·time^k over the real line. For these integrands each halving doubles the digits.

    The error is estimated from the last halving. It fails if the integrand has a second peak
    beyond the points at which it first becomes negligible.
    """
    step = balls.two_to(math.floor(math.log2(spacing)))
    tiny = balls.two_to(-calculus.bits - 8)
    sums, peaks = [balls.ZERO] * order, [arb(0), arb(0)]

    def add(t: arb) -> bool:
        term, time = integrand(t)
        first = term.abs_upper()
        for k in range(order):
            sums[k] += term
            last, term = term.abs_upper() if k else first, term * time
        peaks[:] = peaks[0].max(first), peaks[1].max(last)
        return bool(first > tiny * peaks[0] or last > tiny * peaks[1])

    add(arb(0))
    ends = []
    for direction in (-1, 1):
        n = direction
        while add(step * n):
            n += direction
            if abs(n) > _MOST_POINTS:
                raise OutOfReach("the integral of a transform does not converge")
        ends.append(n)
    estimates = [total * step for total in sums]
    for halving in range(1, _MOST_HALVINGS):
        step /= 2
        for n in range((ends[0] << halving) + 1, ends[1] << halving, 2):
            add(step * n)
        previous, estimates = estimates, [total * step for total in sums]
        gaps = [(a - b).abs_upper() for a, b in zip(previous, estimates, strict=True)]
        # The error is about the square of the gap; claim only the power 3/2.
        errors = [
            gap * (gap / x.abs_lower()).sqrt() for gap, x in zip(gaps, estimates, strict=True)
        ]
        if all(not e > 256 * x.rad() for e, x in zip(errors, estimates, strict=True)):
            return [balls.widened(x, e) for x, e in zip(estimates, errors, strict=True)]
    raise OutOfReach("the integral of a transform converges too slowly")
