"""Weights that make a Fourier series converge fast at, and beside, the kinks of its function.

The weight w(θ) = g(θ)·[1/g(θ) to order p], with g(θ) = exp(σ²θ²/2 + cθ), averages a function
against a Gaussian at t + c, and is exact for polynomials of degree p at t. With c = 0 the window is
centred. With c as large as its reach, it lies on one side of t, and gives the limit from that side.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from flint import acb, acb_poly, arb

LEFT, CENTRED, RIGHT = -1, 0, 1


class Window(NamedTuple):
    """All lengths are in units of σ."""

    side: int
    order: int
    reach: float
    """The distance from its centre beyond which the window is negligible."""
    loss: float
    """log₂ of the most by which it magnifies an error."""

    def bandwidth(self, bits: float) -> float:
        """The frequency beyond which the weights are below 2^−bits."""
        return _reach(self.order, abs(self.side) * self.reach, bits)

    def weights(self, points: list[acb]) -> list[acb]:
        """At the points σθ."""
        centre = arb(self.side * self.reach)
        terms = [arb(1), -centre]
        for n in range(2, self.order + 1):
            terms.append(-(centre * terms[-1] + terms[-2]) / n)
        polynomial = acb_poly(terms)
        return [polynomial(x) * (x * (x / 2 + centre)).exp() for x in points]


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
