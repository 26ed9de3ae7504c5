"""The solution of x = 1 + [Σ K·x(as)]₊, as a sum over its poles.

Write φ(q, k) = (1 + s/q)^(−k) − 1. The principal part at a pole q gives that at q/a, so x is linear
in the principal parts at the poles of K, and those solve one small system. The terms along a ladder
fall like a^(n²/2). The sum ends where they are below the working precision, and the size of the
last term is the estimate of the rest. With a scale near 1 the terms first grow, which costs bits.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

from flint import acb, acb_mat

from numeric_bridge.core import balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.errors import OutOfReach
from numeric_bridge.kinds.base import Method
from symbolic.core import budget
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series, power
from symbolic.equations.poles import MIRRORED, PoleLadder

Part = tuple[acb, dict[int, acb]]
"""A pole q, and the weight of each φ(q, k)."""

_MOST_POLES = 20_000


class PoleLadderMethod(Method):
    source: PoleLadder

    @cached_property
    def poles(self) -> list[tuple[acb, int]]:
        return [(self.calculus.number(p), int(order)) for p, order in self.source.poles]

    @property
    def degree(self) -> int:
        return sum(order for _, order in self.poles)

    @cached_property
    def terms(self) -> list[tuple[Any, acb]]:
        return [(top, self.calculus.number(scale)) for top, scale in self.source.terms]

    def kernel(self, top: Any, q: acb, order: int) -> Series:
        """K around the pole q, in w = 1 − t/q, up to that order."""
        length = order + 2 * self.degree + 1
        frame = Frame(self.calculus, MIRRORED, Series({0: q, 1: -q}, length))
        result = Series({0: balls.ONE}, length) * frame(top)
        for p, m in self.poles:
            start = {} if self.calculus.is_nothing(q - p) else {0: 1 - q / p}
            result = result * power(frame.reciprocal(Series({**start, 1: q / p}, length)), m)
        return result

    def ladder(self, start: Part) -> list[Part]:
        """The principal parts that one gives rise to. A key counts the uses of each term."""
        found, level = [], {(0,) * len(self.terms): start}
        tiny, last_pole = (
            balls.two_to(-self.calculus.bits),
            max(abs(p).mid() for p, _ in self.poles),
        )
        while level:
            following: dict[tuple[int, ...], Part] = {}
            for counts, (q, weights) in level.items():
                budget.checkpoint()
                found.append((q, weights))
                if abs(q) > 2 * last_pole and all(abs(c) < tiny for c in weights.values()):
                    continue
                order = max(weights)
                own = Series({-k: c for k, c in weights.items()}, self.degree + 1)
                own = own - sum(weights.values())
                for n, (top, scale) in enumerate(self.terms):
                    if not scale.is_zero():
                        key = (*counts[:n], counts[n] + 1, *counts[n + 1 :])
                        _, sums = following.setdefault(key, (q / scale, {}))
                        for k, c in (own * self.kernel(top, q / scale, order)).terms.items():
                            if k < 0:
                                sums[-k] = sums.get(-k, 0) + c
            if len(found) > _MOST_POLES:
                raise OutOfReach(f"the transform needs more than {_MOST_POLES} of its poles")
            level = following
        return found

    def feedback(self, parts: list[Part], constant: int) -> list[acb]:
        """The principal parts at the poles of K that a function brings, beside its own ladder."""
        found = []
        for p, m in self.poles:
            total = Series({}, 0)
            for top, scale in self.terms:
                frame = Frame(self.calculus, MIRRORED, Series({0: p * scale, 1: -p * scale}, m + 1))
                apart = [x for x in parts if not self.calculus.is_nothing(x[0] - p * scale)]
                total = total + self.kernel(top, p, m) * (_summed(frame, apart, -1) + constant)
            found += [total.terms.get(-k, balls.ZERO) for k in range(1, m + 1)]
        return found

    @cached_property
    def parts(self) -> list[Part]:
        ladders = [self.ladder((p, {k: balls.ONE})) for p, m in self.poles for k in range(1, m + 1)]
        if not ladders:
            return []
        rows = [
            [int(i == j) - x for j, x in enumerate(self.feedback(each, 0))]
            for i, each in enumerate(ladders)
        ]
        unknowns = Solver(acb_mat(rows)).left(acb_mat([self.feedback([], 1)])).entries()
        error, step = balls.two_to(2 - self.calculus.bits), "the rest of a sum over poles"
        return [
            (q, {k: u * balls.widened(c, error, step) for k, c in weights.items()})
            for u, each in zip(unknowns, ladders, strict=True)
            for q, weights in each
        ]

    def at(self, frame: Frame) -> Any:
        value = _summed(frame, self.parts, 1) + balls.ONE
        if not isinstance(value, Series):
            return acb(value.real) if balls.is_real(frame.value) else value
        is_real = all(map(balls.is_real, frame.value.terms.values()))
        return value.map(lambda c: acb(c.real)) if is_real else value

    def divisors(self, frame: Frame) -> list[acb]:
        """The other poles lie further out than those of K."""
        product = balls.ONE
        for p, _ in self.poles:
            product *= 1 + frame.value / p
        return [acb(product.real) if balls.is_real(frame.value) else product]

    def inverted_matrices(self) -> list[Layered]:
        return []


def _summed(frame: Frame, parts: list[Part], sign: int) -> Any:
    """At s = sign times the frame's value."""
    total: Any = balls.ZERO
    for q, weights in parts:
        base = frame.reciprocal(frame.value * (sign / q) + balls.ONE)
        for k, c in weights.items():
            total = (power(base, k) - balls.ONE) * c + total
    return total
