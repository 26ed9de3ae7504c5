"""Weights that make a Fourier series converge fast.

Where its function is analytic for t > 0, Chebyshev's polynomial accelerates it (Cohen, Rodriguez
Villegas and Zagier, 2000). Where it has kinks, a window looks at the function near t only.

A window's weight w(θ) = g(θ)·[1/g(θ) to order p], with g(θ) = exp(σ²θ²/2 + cθ), averages a
function against a Gaussian at t + c, and is exact for polynomials of degree p at t. With c = 0 the
window is centred. With c as large as its reach, it lies on one side of t, and gives the limit from
that side.
"""

from __future__ import annotations

import math
import operator
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

from flint import acb, acb_poly, arb, fmpz_poly

from numeric_bridge.core import progress

LEFT, CENTRED, RIGHT = -1, 0, 1
_BITS_A_TERM = 2.15
"""What acceleration gains at worst, where t is half of the period."""


def accelerated_length(count: int, aliasing: int) -> int:
    """The error must be below 2^−aliasing after the line has magnified it by the root of that."""
    return min(count * 2 // 3, int(1.5 * aliasing / _BITS_A_TERM) + 2)


def fewest(window: Window | None, aliasing: int) -> int:
    """So many nodes that three quarters of them can reach the aliasing's floor."""
    if window:
        return 4 * aliasing
    # The plain terms must take the sum well past the singularities near 0.
    plain = min(3 * aliasing // 8, aliasing // 10 + 64) + 4
    return 4 * (plain + accelerated_length(3 * aliasing, aliasing)) // 3


def accelerated(phases: list[acb], aliasing: int) -> list[acb]:
    """Weights for terms that vary smoothly beside these phases, which are geometric."""
    length = accelerated_length(len(phases), aliasing)
    parts = map(operator.mul, chebyshev(length), phases[: length + 1])
    *tails, whole = accumulate(parts)
    scale = 1 / whole
    fading = (x * scale * phase for x, phase in zip(tails[::-1], phases[-length:], strict=True))
    return [*phases[:-length], *fading]


@lru_cache(maxsize=16)
def chebyshev(degree: int) -> list[acb]:
    """T(1 − 2x), from the highest power down. It is small on [0, 1] and large on the circle."""
    return [acb(c) for c in fmpz_poly.chebyshev_t(degree)(fmpz_poly([1, -2])).coeffs()[::-1]]


class Window(NamedTuple):
    """All lengths are in units of σ."""

    side: int
    order: int
    reach: float
    """The distance from its centre beyond which the window is negligible."""
    loss: float
    """log₂ of the most by which it magnifies an error."""

    def deviation(self, count: int, aliasing: int) -> float:
        """The least σ, in periods, with which the weights past so many nodes are negligible."""
        # The line magnifies them by up to 3/4 of the aliasing's bits.
        bits = aliasing * 7 // 4 - int(self.loss)
        return _reach(self.order, abs(self.side) * self.reach, bits) / (math.pi * count)

    def faithful(self, deviation: float) -> float:
        """The node at which a centred window's weights begin to fall: σθ = √order."""
        return math.sqrt(self.order) / (math.pi * deviation)

    def weights(self, points: list[acb]) -> list[acb]:
        """At the points σθ."""
        centre = arb(self.side * self.reach)
        terms = [arb(1), -centre]
        for n in range(2, self.order + 1):
            terms.append(-(centre * terms[-1] + terms[-2]) / n)
        nodes = progress.steps(points, "the weights of a Laplace inversion")
        if not self.side:
            even = acb_poly(terms[::2])
            return [even(square := x * x) * (square / 2).exp() for x in nodes]
        polynomial = acb_poly(terms)
        return [polynomial(x) * (x * (x / 2 + centre)).exp() for x in nodes]


@lru_cache(maxsize=64)
def window(side: int, bits: int) -> Window:
    order = bits // 4 if side else bits
    reach = _reach(order, 0, bits)
    while side and (further := _reach(order, reach, bits)) > reach:
        reach = further
    sizes = (_envelope(order, abs(side) * reach, x / 2) for x in range(1, int(2 * reach)))
    return Window(side, order, reach, max(0, *sizes))


def _envelope(order: int, centre: float, x: float) -> float:
    """log₂ of a bound on the weight at the frequency x, and on the window at the distance x."""
    earlier, term, total, scale = 0.0, 1.0, 1.0, 0.0
    for n in range(1, order + 1):
        earlier, term = term, (centre * x * term + x * x * earlier) / n
        total += term
        earlier, term, total, scale = earlier / total, term / total, 1.0, scale + math.log2(total)
    return scale - x * x / 2 / math.log(2)


@lru_cache(maxsize=1024)
def _reach(order: int, centre: float, bits: float) -> float:
    x = math.ceil(math.sqrt(bits))
    while _envelope(order, centre, x) > -bits:
        x += 0.25  # type: ignore[assignment]
    return x
