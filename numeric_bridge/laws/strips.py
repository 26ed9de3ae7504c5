"""E[T^k e^(−sT)] of the lognormal and the Weibull law, with a proved error.

Each is an integral over y, a multiple of log T, along a line Im y = c. Where |arg(sT)| ≤ π/2,
e^(−sT) is at most 1 in size, so the integrand is bounded by that of a moment. If that holds within
d of the line, and the bound's integrals there are at most B, then the trapezoid rule with the step
h errs by at most 2B/(e^(2πd/h) − 1). The same bound covers the terms that are left out.

The error is relative to the moment, so a tiny value takes more bits. It fails where the ball of s
holds 0 or reaches into the left half-plane. `fitted` is faster, and only estimates its error.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.laws import fitted
from symbolic.core import budget
from symbolic.core.series import Series
from symbolic.laws.fitted import FittedLaw, LogNormal, Weibull

_SHARE = 0.9
"""Of the widest strip, at whose edge the bound is lost."""
_SIGMAS = 4
"""Each σ by which a line leaves the axis makes a lognormal integrand cancel more."""


class _Rule(NamedTuple):
    integrand: Callable[[acb], tuple[acb, acb]]
    """The density of y, and T."""
    height: arb
    width: arb
    ends: tuple[float, float]
    integrals: list[arb]
    """B, for each k."""
    rests: list[arb]
    """For each k, a bound on the sum beyond the ends."""
    turn: arb
    """arg T over Im y."""


def taylor(calculus: Balls, law: FittedLaw, s: acb, order: int) -> Series:
    """`fitted.taylor`, by a proved rule where one is needed."""
    if type(law) not in _RULES or not proofs.are_demanded() or 0 in s or s.real < 0:
        return fitted.taylor(calculus, law, s, order)
    nats = calculus.bits * math.log(2)
    rule = _RULES[type(law)](calculus, law, s.arg().mid(), order, nats)
    widest = abs(s.arg() + rule.turn * rule.height) + rule.turn * rule.width
    if not (rule.width > 0 and widest < arb.pi() / 2):
        return fitted.taylor(calculus, law, s, order)
    step = (2 * arb.pi() * rule.width / (nats + rule.integrals[0].log())).mid()
    sums, (low, high) = [balls.ZERO] * order, rule.ends
    for n in range(math.floor(low / float(step)) - 1, math.ceil(high / float(step)) + 2):
        budget.checkpoint()
        term, time = rule.integrand(acb(n * step, rule.height))
        term *= (-s * time).exp()
        for k in range(order):
            sums[k] += term
            term *= time
    aliasing, terms = 2 / (2 * arb.pi() * rule.width / step).expm1(), {}
    for k, total in enumerate(sums):
        error = (aliasing * rule.integrals[k] + rule.rests[k]).upper()
        value = total * step + acb(arb(0, error), 0 if balls.is_real(s) else arb(0, error))
        terms[k] = value * (-1) ** k / math.factorial(k)
    return Series(terms, order)


def _log_normal(calculus: Balls, law: LogNormal, angle: arb, order: int, nats: float) -> _Rule:
    """y = log T − μ. At the height c, the normal density is e^(c²/2σ²) times as large."""
    sigma, median = calculus.number(law.sigma).real, calculus.number(law.mu).real.exp()
    height = (-angle * (_SIGMAS * sigma).min(1)).mid()
    room = _SHARE * (arb.pi() / 2 - abs(angle + height))
    width = room.min(sigma * math.sqrt(2 * nats)).mid()
    weight, scale = 1 / (2 * sigma**2), 1 / (sigma * (2 * arb.pi()).sqrt())
    moments = [median**k * (k**2 * sigma**2 / 2).exp() for k in range(order)]
    reach = float(sigma * (2 * nats + 2 * weight * height**2).sqrt())
    # The bound on term k is a normal density around kσ².
    ends = -reach, float((order - 1) * sigma**2) + reach
    integrals = [x * (weight * (abs(height) + width) ** 2).exp() for x in moments]
    rests = [x * (weight * (height**2 - arb(reach) ** 2)).exp() for x in moments]

    def integrand(y: acb) -> tuple[acb, acb]:
        return scale * (-weight * y * y).exp(), median * y.exp()

    return _Rule(integrand, height, width, ends, integrals, rests, arb(1))


def _weibull(calculus: Balls, law: Weibull, angle: arb, order: int, nats: float) -> _Rule:
    """y = shape·log(T/scale). At t + ic, its density has the size exp(t − e^t cos c)."""
    shape, scale = calculus.number(law.shape).real, calculus.number(law.scale).real
    height = (-angle * shape / (1 + shape)).mid()
    width = (_SHARE * shape.min(1) * (arb.pi() / 2 - abs(height))).mid()
    powers, damping = [1 + k / shape for k in range(order)], height.cos()
    # From here on, the logarithm of the bound falls with a slope of at least 1.
    high = float(((2 * nats + 8 * powers[-1] ** 2) / damping**2).log())
    integrals = [
        scale**k * p.gamma() / (abs(height) + width).cos() ** p for k, p in enumerate(powers)
    ]
    rests = [
        scale**k * (arb(-nats).exp() + (p * high - damping * arb(high).exp()).exp())
        for k, p in enumerate(powers)
    ]

    def integrand(y: acb) -> tuple[acb, acb]:
        return (y - y.exp()).exp(), scale * (y / shape).exp()

    return _Rule(integrand, height, width, (-nats, high), integrals, rests, 1 / shape)


_RULES: dict[type, Callable[..., _Rule]] = {LogNormal: _log_normal, Weibull: _weibull}
