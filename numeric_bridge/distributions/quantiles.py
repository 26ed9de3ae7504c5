"""Quantiles. The distribution is confirmed to be below p just before one and above p after."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.counts import LONGEST_LIST, Coefficients
from numeric_bridge.distributions.times import Inverse
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.inversion.lines import octave
from symbolic.core.structures import Z
from symbolic.variables.quantities import Quantile, regular_series

_MOST_DOUBLINGS = 4000
_SIGN_BITS, _SECANT_BITS = 2, 10
"""How well P(X ≤ x) − p must be known to bracket a quantile, and to step towards it."""
_ROUGH_BITS = 24
_LOST_BITS = 4
"""A rough quantile that lacks more than these shows that a finer one is out of reach."""
_FEW_KINKS = 16
_LONG_TABLE = 512


@proofs.audited
def evaluate(calculus: Balls, node: Quantile) -> acb:
    if calculus.number(node.level).is_zero():
        return balls.ZERO
    if node.subject.argument == Z:
        counts, search = Coefficients.of(calculus, node.subject.expression), _Search(calculus, node)
        return _first_count(
            calculus, lambda k: search.excess(counts.at(search.kind, k)), int(search.mean)
        )
    bracket = None
    if calculus.target > 64:
        # Finding where the quantile lies takes many points, but only a few digits at each.
        with (
            calculus.deeper(extra=_ROUGH_BITS - calculus.target) as coarse,
            suppress(Undecided, Singular),
        ):
            near = balls.to_fraction((rough := _Search(coarse, node).time(None)).real)
            if calculus.problem.shortfall and balls.accuracy(rough) < coarse.target - _LOST_BITS:
                return rough
            pad = 2 * balls.to_fraction(rough.rad()) + near / 2**40
            bracket = (near - pad, near + pad * Fraction(9, 7)) if near > pad else None
        calculus.problem.shortfall = ""
    return _Search(calculus, node).time(bracket)


class _Search:
    def __init__(self, calculus: Balls, node: Quantile) -> None:
        self.calculus, (self.variable, level) = calculus, node.args
        # The smaller of the two probabilities is the one that is known to relative accuracy.
        self.kind = "sf" if calculus.number(level).real > 0.5 else "cdf"
        self.goal = calculus.number(1 - level if self.kind == "sf" else level)
        slope = regular_series(calculus, self.variable, 2).terms.get(1, balls.ONE)
        if not slope.is_finite():
            raise Singular
        if slope.rad() > max(abs(slope.mid()), 2.0**-30):
            raise Undecided("the mean, from which the search for a quantile starts")
        self.stretch = max(1, int(-balls.size(self.goal))) if self.kind == "sf" else 1
        """How many means out an exponential tail has this quantile, roughly."""
        self.mean = abs(balls.to_fraction(slope.real)) or Fraction(1)

    def excess(self, probability: acb) -> acb:
        """P(X ≤ x) − p."""
        return self.goal - probability if self.kind == "sf" else probability - self.goal

    def time(self, bracket: tuple[Fraction, Fraction] | None) -> acb:
        calculus, inverse = self.calculus, Inverse.of(self.calculus, self.variable.expression)

        def excess(
            t: Fraction,
            bits: int = _SIGN_BITS,
            error: Fraction = Fraction(0),
            from_left: bool = False,
        ) -> acb:
            """To at least so many bits or within the error, if the target allows it."""

            def enough(value: acb) -> bool:
                is_close = value.rad() < balls.from_fraction(error).real
                return is_close or balls.accuracy(self.excess(value)) >= bits

            return self.excess(inverse.at(self.kind, t, from_left=from_left, enough=enough))

        def reached(t: Fraction) -> bool:
            if 0 in (value := excess(t)) and calculus.problem.shortfall:
                return bool(value.real.mid() > 0)
            return calculus.is_nothing(value) or bool(value.real > 0)

        if bracket is None and reached(Fraction(0)):
            return balls.ZERO
        low, high = bracket or _bracket(reached, self.mean * self.stretch)
        kinks = [t for t in inverse.kinks_up_to(high) if t > low]
        # Far out, kinks are many and faint; only an atom or a gap can hold a quantile exactly.
        if len(kinks) <= _FEW_KINKS or not inverse.delays.repeats:
            i = bisect_left(kinks, True, key=reached)
            low, high = kinks[i - 1] if i else low, kinks[i] if i < len(kinks) else high
            if i < len(kinks):
                before = excess(high, from_left=True)
                if calculus.is_nothing(before) or before.real < 0:
                    return balls.from_fraction(high)
        return _root(calculus, excess, low, high)


def _first_count(calculus: Balls, excess: Callable[[int], acb], start: int) -> acb:
    """Doubling, then the Illinois method, which a quantile of 10^30 needs and a small one bears."""

    def probe(k: int) -> tuple[bool, Fraction]:
        value = excess(k)
        return calculus.is_nothing(value) or bool(value.real > 0), balls.to_fraction(value.real)

    low, high, below = -1, max(start, 7), balls.to_fraction(excess(-1).real)
    while not (found := probe(high))[0]:
        low, high, below = high, 2 * high + 1, found[1]
        if low < _LONG_TABLE <= high < LONGEST_LIST and not proofs.are_demanded():
            # One far point costs less than the tables on the way to it.
            with suppress(OutOfReach):
                if not (far := probe(LONGEST_LIST))[0]:
                    low, high, below = LONGEST_LIST, 2 * LONGEST_LIST, far[1]
        if high.bit_length() > _MOST_DOUBLINGS:
            raise OutOfReach("the quantile is too large")
    above, last = found[1], None
    while high - low > max(1, high >> calculus.target):
        margin = max(1, high >> (calculus.target + 2))
        guess = (
            low + int((high - low) * below / (below - above))
            if above > 0 > below
            else (low + high) // 2
        )
        middle = min(max(guess, low + margin), high - margin)
        try:
            reached, value = probe(middle)
        except Undecided:
            # A large quantile is wanted to so many digits, not to the last unit.
            ends = (middle - 2 * margin, middle + 2 * margin)
            if margin > 1 and not probe(ends[0])[0] and probe(ends[1])[0]:
                return acb(ends[0]).union(acb(ends[1]))
            raise
        if reached:
            high, above, below = middle, value, below / 2 if last is True else below
        else:
            low, below, above = middle, value, above / 2 if last is False else above
        last = reached
    return acb(high).union(acb(low + 1))


def _bracket(reached: Callable[[Fraction], bool], scale: Fraction) -> tuple[Fraction, Fraction]:
    """Two times at most a factor 2 apart, with the quantile between them.

    They lie just inside the two ends of each octave, which share a line. That also keeps the search
    off round numbers, where a quantile may lie exactly.
    """

    def point(k: int) -> Fraction:
        return Fraction(2) ** (octave(scale) + k // 2) * Fraction(1027 if k % 2 else 1021, 1024)

    direction = -1 if reached(point(0)) else 1

    def beyond(k: int) -> bool:
        return reached(point(direction * k)) == (direction > 0)

    near, far = 0, 1
    while not beyond(far):
        near, far = far, far + 1 + far // 4
        if far > 2 * _MOST_DOUBLINGS:
            raise OutOfReach("the quantile is too large or too small")
    far = near + 1 + bisect_left(range(near + 1, far), True, key=beyond)
    low, high = sorted(point(direction * k) for k in (far - 1, far))
    return low, high


def _root(calculus: Balls, excess: Callable[..., acb], low: Fraction, high: Fraction) -> acb:
    """The secant method, with bisection wherever that is the better step.

    The result lies between two points at which the signs are confirmed. Where the distribution
    lacks digits, they are as near as its error allows.
    """
    width, last = high / 2**calculus.target, 2 * (high - low)
    points = [(t, balls.to_fraction(excess(t).real)) for t in (low, high)]
    slope = (points[1][1] - points[0][1]) / (high - low)
    for _ in range(2 * calculus.target + 50):
        t, size = points[-1]
        move = size / slope if slope > 0 else last
        moved = balls.to_fraction(balls.from_fraction(t - move).real)
        if not (low < moved < high and abs(move) < last * 3 / 4) and abs(move) >= width:
            # An odd share keeps the search off round numbers, where a quantile may lie exactly.
            moved, move = (low * 509 + high * 515) / 1024, high - low
        value, last = excess(moved, _SECANT_BITS, slope * moved / 2**calculus.target), abs(move)
        if balls.accuracy(value) >= _SIGN_BITS and moved != t:
            points.append((moved, balls.to_fraction(value.real)))
            slope = (points[-1][1] - size) / (moved - t)
            low, high = (moved, high) if value.real < 0 else (low, moved)
        if high - low < width and excess(low).real < 0 < excess(high).real:
            return balls.from_fraction(low).union(balls.from_fraction(high))
        is_stuck = points[-1][0] != moved or moved == t
        if slope > 0:
            step, error = (balls.to_fraction(x) / slope for x in (value.real, value.rad()))
            centre, reach = moved - step, max(width, 2 * error + abs(step) / 2)
            if (is_stuck or reach == width) and reach < centre:
                ends = [
                    balls.to_fraction(balls.from_fraction(centre + x).real) for x in (-reach, reach)
                ]
                if excess(ends[0]).real < 0 < excess(ends[1]).real:
                    return balls.from_fraction(ends[0]).union(balls.from_fraction(ends[1]))
        if is_stuck:
            break
    raise Undecided("a quantile")
