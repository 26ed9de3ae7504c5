"""The unknowns in w(z) M(z, s) = b(z) − v(s).

(b − v) M⁻¹ has no pole at a zero of det M. At s = 0, the zero at z = 1 is followed as a series,
with its null vector. Around the others, which may repeat, M⁻¹ is integrated on small circles. The
error of those integrals is estimated from half of their nodes. The method fails if one of these
zeros lies on the unit circle. Where an inversion takes the delays out, one circle holds all zeros.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from flint import acb, acb_mat, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.errors import OutOfReach, Undecided
from numeric_bridge.kinds.base import Method
from symbolic.core.chains import bordered, unit_row
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered, entries_of
from symbolic.core.series import Series, divide, times
from symbolic.core.structures import S
from symbolic.equations.fixed_point import AtRegularPoint, holding
from symbolic.equations.passage import Passage

_TOGETHER = 2.0**-24
"""Zeros as near as this share one circle."""
_SHRINKING = 8
"""log₂ of the room around a circle over its radius, and so the bits that each node gains."""
_MOST_NODES = 1000
_TIGHTENINGS = 3
"""Of the bound on the zeros. The first gains the most."""
_CANCELLED = 2
"""The terms that a series loses to a transform that reads 0/0, as a uniform law's does."""


@proofs.audited
class PassageMethod(Method):
    source: Passage

    @cached_property
    def identity(self) -> acb_mat:
        return Layered.diagonal([1] * self.source.size).at(self.calculus.constants)

    def at(self, frame: Frame) -> list[Any]:
        self.require_inside(frame)
        if not isinstance(frame.value, Series):
            plain = Frame(frame.calculus, S, frame.value)
            seen, usual = (self.source.kernel.at(holding(x, balls.ONE)) for x in (frame, plain))
            if isinstance(seen, Series) or not seen.overlaps(usual):
                return self.with_delays_apart(frame, seen)
        return [frame(v) for v in self.source.equation.unknowns]

    def with_delays_apart(self, frame: Frame, kernel: Any) -> list[Any]:
        """Each power of the delays deepens the pole at 0, so a long series needs a wide circle."""
        calculus, size = frame.calculus, self.source.size
        order = kernel.order if isinstance(kernel, Series) else 1
        radius = max(self.largest_zero(frame) ** 0.5, 2 ** -(_SHRINKING / order))
        if not (gain := -math.log2(radius)) * _MOST_NODES > self.calculus.bits:
            raise OutOfReach("some services are too short beside this point, or take no time")
        nodes = int(self.calculus.bits / gain) + order + 2
        inverse, given = self.integrals(frame, balls.ZERO, arb(radius), order, nodes)
        found = divide(given, inverse, lambda lead: calculus.solver(lead).left)
        if isinstance(kernel, Series) and calculus.head(kernel) == self.identity:
            # Every service has a delay, so no busy period is without one.
            found = found.positive_part()
        return entries_of(found if isinstance(kernel, Series) else found.terms[0], size)

    def largest_zero(self, frame: Frame) -> float:
        """A bound. If no zero is beyond r, none is beyond the spectral radius of A(r, Re s)."""
        on_axis, bound = copy.copy(frame), 1.0
        on_axis.value = acb(frame.value.real)
        for _ in range(_TIGHTENINGS):
            M = balls.float_matrix(
                frame.calculus.head(self.source.kernel.at(holding(on_axis, acb(bound))))
            )
            if np.iscomplexobj(M):
                # The frame's delays have phases of their own, and the plain ones bound them.
                on_axis = Frame(frame.calculus, S, on_axis.value)
            else:
                bound = min(bound, abs(np.linalg.eigvals(bound * np.eye(len(M)) - M)).max())
        return float(bound)

    def require_inside(self, frame: Frame) -> None:
        if frame.calculus.head(frame.value).real < 0:
            raise OutOfReach("a busy period with several types is computed for Re s ≥ 0 only")

    def expansion(self, order: int) -> list[Series]:
        return self.calculus.remember(("passage", self.source, order), lambda: self.solve(order))

    def solve(self, order: int) -> list[Series]:
        calculus, size = self.calculus, self.source.size
        null, given, stationary = self.at_one(order)
        left, right = null * stationary, given * null * stationary
        for centre, radius in self.circles():
            frame = Frame(calculus, S, Series({1: balls.ONE}, max(2, left.order)))
            nodes = calculus.bits // _SHRINKING + size * left.order + 2
            integrals = self.integrals(frame, centre, radius, left.order, nodes)
            left, right = left + integrals[0], right + integrals[1]
        found = divide(right, left, lambda lead: calculus.solver(lead).left).truncated(order)
        return [x.map(lambda c: acb(c.real)) for x in entries_of(found, size)]

    def at_one(self, order: int) -> tuple[Series, Series, acb_mat]:
        """Along the zero z(s) that starts at 1: the null vector of M, and b; and π."""
        calculus, size = self.calculus, self.source.size
        kernel, source = self.source.kernel, self.source.start
        ones, zero = acb_mat([[1]] * size), {0: balls.ONE}

        def at(side: Layered, step: acb, terms: dict[int, acb], length: int) -> Series:
            slot = Series(terms, length + _CANCELLED)
            value = side.at(AtRegularPoint.of(calculus, S, step, slot))
            return (value if isinstance(value, Series) else Series({0: value}, length)).truncated(
                length
            )

        in_z = at(kernel, balls.ZERO, {0: balls.ONE, 1: balls.ONE}, 2).terms
        stationary = calculus.solver(bordered(calculus, in_z[0], size, 0)).left(
            unit_row(calculus, size, 0)
        )
        # The first entry of the null vector stays 1, and its column carries the change in z.
        system, slopes = in_z[0] * balls.ONE, in_z[1] * ones
        for i in range(size):
            system[i, 0] = slopes[i, 0]
        solver, null = calculus.solver(system), {0: ones}
        for k in range(1, order):
            residual = at(kernel, balls.ONE, zero, k + 1) * Series(null, k + 1)
            if residual.order <= k:
                break
            null[k] = solver.right(-residual.terms.get(k, acb_mat(size, 1)))
            zero[k], null[k][0, 0] = null[k][0, 0], 0
        return Series(null, len(null)), at(source, balls.ONE, zero, len(null)), stationary

    def circles(self) -> Iterator[tuple[acb, arb]]:
        zeros = self.calculus.method(self.source.steady).zeros
        taken: set[int] = set()
        for i, zero in enumerate(zeros):
            if i in taken:
                continue
            near = {j for j, other in enumerate(zeros) if abs(other - zero).mid() < _TOGETHER}
            others = (abs(x - zero).mid() for j, x in enumerate(zeros) if j not in near)
            room = min([(1 - abs(zero)).mid(), *others])
            spread = max(abs(zeros[j] - zero).upper() for j in near)
            if not room > 4 * spread or not room > _TOGETHER:
                raise OutOfReach("the zeros of det M lie too near each other, or the unit circle")
            taken |= near
            yield zero.mid(), max(room * balls.two_to(-_SHRINKING), (spread * room).sqrt()).mid()

    def integrals(
        self, frame: Frame, centre: acb, radius: arb, order: int, nodes: int
    ) -> list[Series]:
        """Of M⁻¹ and of b M⁻¹."""
        calculus, identity = self.calculus, self.identity
        sides = self.source.kernel, self.source.start

        def mean(turn: int) -> list[Series]:
            sums: list[Any] = [Series({}, order)] * 2
            for k in range(nodes):
                w = radius * (acb(2 * k + turn) / nodes).exp_pi_i()
                kernel, given = (x.at(holding(frame, centre + w)) for x in sides)
                inverse = divide(identity * (w / nodes), kernel, lambda x: calculus.solver(x).left)
                sums = [sums[0] + inverse, sums[1] + times(given, inverse)]
            return sums

        return [_with_error(*pair) for pair in zip(mean(0), mean(1), strict=True)]

    def divisors(self, frame: Frame) -> list[acb]:
        self.require_inside(frame)
        return []

    def inverted_matrices(self) -> list[Layered]:
        return []


def _with_error(first: Series, second: Series) -> Series:
    terms = {}
    for k, matrix in first.terms.items():
        mean, gap = (balls.to_array(matrix + second.terms[k] * sign) / 2 for sign in (1, -1))
        if not all(x.is_finite() for x in mean.flat):
            raise Undecided("the integral around a zero of det M")
        terms[k] = balls.to_matrix(balls.all_widened(mean, abs(gap), "an integral around a zero"))
    return Series(terms, first.order)
