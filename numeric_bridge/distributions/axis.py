"""Walk along the real axis, outwards from the regular point, to the first zero of a divisor.

Write y for the distance: s = −y, or z = 1 + y. A stride is taken only if every divisor keeps its
sign and follows a power law over it, in its slopes at both ends as well as in its values. Zeros
inside the stride would pull those slopes apart, also where they come in pairs. The transform must
stay real, positive and log-convex too. These are checks at points, and no proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.divisors import Diverges, Record, UnknownTail, Watch
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from symbolic.core import budget
from symbolic.core.structures import Argument, Z
from symbolic.errors import ModelError

_SLOPE_BITS = 24
"""A slope is a difference over this share of the distance."""
_SPARE_BITS = 40
_MOST_BEND = 1.0
"""Of the slopes of log|d| times the stride. Two zeros inside a stride would make it 8 or more."""
_NARROW = 1 / 16
"""A stride with a zero in it is halved to this length before secants take over."""
_MOST_STRIDES = 2000
_LARGEST_EXPONENT = 60
"""The walk ends at a value whose exponent has this many bits."""
_RETRIES = (1, 2, 4)
"""Multiples of the precision that a point seems to need."""
_AGAIN = "again"
"""Marks a divisor that an iteration meets at a later point, with the other sign."""


class Lost(OutOfReach):
    """The walk cannot go on. It has found no zero up to `reached`."""

    def __init__(self, reason: str, reached: arb) -> None:
        super().__init__(reason)
        self.reached = reached


@dataclass
class Probe:
    y: arb
    value: acb | None
    """None if it could not be computed."""
    divisors: dict[Hashable, arb]
    off_axis: set[Hashable]
    refusal: Exception | None = None
    """With which a law or an equation has said that it has no value here."""

    @property
    def is_complex(self) -> bool:
        return self.value is not None and 0 not in self.value.imag

    @property
    def is_alive(self) -> bool:
        return self.value is not None and 0 in self.value.imag and bool(self.value.real > 0)

    def changes(self, earlier: Probe) -> list[Hashable]:
        signs = earlier.divisors
        return [k for k, d in self.divisors.items() if k not in signs or not d * signs[k] > 0]

    def follows(self, earlier: Probe) -> bool:
        return self.is_alive and self.off_axis == earlier.off_axis and not self.changes(earlier)


class Bracket(NamedTuple):
    """Something changes between two points."""

    low: Probe
    high: Probe
    turning: tuple[Hashable, ...] = ()
    """Divisors that may touch zero in it without changing their signs."""
    growth: arb | None = None
    """The slope of log F at `low`, which must not fall."""


class _Station(NamedTuple):
    probe: Probe
    ahead: Probe
    slopes: dict[Hashable, float]
    """Of log|d| along the walk, in the logarithm of the distance from its origin."""


class Axis:
    def __init__(self, calculus: Balls, expr: sp.Expr, argument: Argument) -> None:
        self.calculus, self.expr, self.argument = calculus, expr, argument
        self.strides = 0

    def rate(self, y: arb) -> arb:
        return y.log1p() if self.argument == Z else y

    def probe(self, y: arb, accuracy: float, place: Callable[[], acb] | None = None) -> Probe:
        """The transform to so many bits, at y or at a `place` that is as far out."""
        budget.checkpoint()
        calculus = self.calculus
        # A formula that reads 0/0 at the regular point loses the distance from it, about twice.
        needed = 2 * accuracy + 2 * max(0.0, -balls.log2(y)) + _SPARE_BITS
        for factor in _RETRIES:
            record, value, refusal = Record(on_axis=place is None), None, None
            extra = 128 * math.ceil(max(0.0, needed * factor - calculus.target) / 128)
            with calculus.deeper(extra=extra) as deeper:
                point = place() if place else acb(1 + y if self.argument == Z else -y)
                try:
                    value = Watch(deeper, self.argument, point, record)(self.expr)
                except UnknownTail:
                    raise
                except (Diverges, OutOfReach) as error:
                    refusal = error
                except (Singular, Undecided, ModelError):
                    pass
            value = value if value is not None and value.is_finite() else None
            if refusal or (value is not None and balls.accuracy(value) >= accuracy):
                break
        divisors: dict[Hashable, arb] = {}
        for key, divisor in record.divisors:
            # A root of a negative number is imaginary, and still has a sign.
            signed = divisor.real + divisor.imag
            if not divisors.setdefault(key, signed) * signed > 0:
                divisors.setdefault((key, _AGAIN), signed.sgn())
        return Probe(y, value, divisors, record.off_axis, refusal)

    def station(self, y: arb, origin: arb) -> _Station:
        gap = abs(y - origin)
        accuracy = 3 * _SLOPE_BITS + max(0.0, balls.log2(y / gap)) + max(0.0, -balls.log2(y))
        here = self.probe(y, accuracy)
        if not here.is_alive:
            return _Station(here, here, {})
        ahead = self.probe((y + gap * balls.two_to(-_SLOPE_BITS)).mid(), accuracy)
        slopes = {
            key: float(ahead.divisors[key] / d - 1) * 2**_SLOPE_BITS
            for key, d in here.divisors.items()
            if key in ahead.divisors
        }
        return _Station(here, ahead, slopes)

    def growth(self, first: Probe, second: Probe) -> arb:
        assert first.value is not None and second.value is not None
        return (second.value.real / first.value.real).log() / (
            self.rate(second.y) - self.rate(first.y)
        )

    def walk(self, origin: arb, start: arb, end: arb) -> Bracket | Probe:
        """From `start` to `end`, in the logarithm of the distance from `origin`, on either side.

        The result is the first bracket, or else the last point. A walk away from its origin ends
        early where the transform passes all bounds that the input could set.
        """
        direction = 1 if start > origin else -1
        self.count_stride(start)
        last = self.station(start, origin)
        if not last.ahead.follows(last.probe):
            return Bracket(last.probe, last.ahead)
        stride = math.inf
        while (y := last.probe.y) < end:
            self.count_stride(y)
            gap, growth = abs(y - origin), self.growth(last.probe, last.ahead)
            left = abs(float(((end - origin) / (y - origin)).log()))
            stride = min(stride, left)
            if direction > 0 and growth > 0:
                # Far past a singularity a value can be costly, so the mean sets the first strides.
                stride = min(stride, max(1.0, abs(float((gap * growth).log())) - 1))
            target = (origin + direction * gap * arb(direction * stride).exp()).mid()
            station = self.station(end if stride == left else target, origin)
            outcome = self.judge(last, station, stride, growth)
            if outcome is True:
                last, stride = station, 2 * stride
                if direction > 0 and self.is_immense(station.probe):
                    break
            elif outcome is False or stride > _NARROW:
                stride /= 2
            else:
                return outcome
        return last.probe

    def count_stride(self, reached: arb) -> None:
        self.strides += 1
        if self.strides > _MOST_STRIDES:
            raise Lost("the singularity that governs the tail was not found", reached)

    def is_immense(self, probe: Probe) -> bool:
        limit = min(2 * self.calculus.problem.magnitude_bits + 32, _LARGEST_EXPONENT)
        return probe.value is not None and balls.size(probe.value) > 2**limit

    def judge(self, last: _Station, new: _Station, stride: float, growth: arb) -> Bracket | bool:
        """True for a stride that holds no zero, and False for one that is too long to tell."""
        turning = tuple(
            key
            for key, slope in new.slopes.items()
            if last.slopes.get(key, 0) < 0 < slope
            and (slope - last.slopes[key]) * stride > _MOST_BEND
            and key not in new.probe.changes(last.probe)
        )
        for probe in (new.probe, new.ahead):
            if not probe.follows(last.probe) or self.growth(last.probe, probe) < growth:
                return Bracket(last.probe, probe, turning, growth)
        if turning:
            return Bracket(last.probe, new.probe, turning, growth)
        for key in new.slopes.keys() & last.slopes.keys():
            first, second = last.slopes[key] * stride, new.slopes[key] * stride
            chord = float((new.probe.divisors[key] / last.probe.divisors[key]).log())
            if not max(abs(first - second), abs(first + second - 2 * chord)) <= _MOST_BEND:
                return False
        return True

    def narrow(self, bracket: Bracket, bits: int) -> Bracket:
        """To a relative width of 2^−bits: secants on a divisor that changes sign, or bisection."""
        accuracy = bits * (1 + bool(bracket.turning)) + _SLOPE_BITS

        def probe(y: arb) -> Probe:
            found = self.probe(y, accuracy)
            if bracket.turning:
                ahead = self.probe((y * (1 + balls.two_to(-bits))).mid(), accuracy).divisors
                for key in bracket.turning:
                    if key in ahead and key in found.divisors:
                        found.divisors["slope", key] = ahead[key] - found.divisors[key]
            return found

        low, high = bracket.low, bracket.high
        if bracket.turning:
            low, high = probe(low.y), probe(high.y)
        first, step = low, 0
        while (width := high.y - low.y) > low.y * balls.two_to(-bits):
            # Off the middle, so that no point falls on a round number.
            share, step = arb(0.4937), step + 1
            pairs = [(low.divisors.get(k), high.divisors[k]) for k in high.changes(low)]
            shares = [a / (a - b) for a, b in pairs if a is not None and not b.is_exact()]
            if (shares := [x.mid() for x in shares if 0 < x < 1]) and step % 4:
                # Aiming a little to alternate sides of the secant's zero moves both ends.
                aside = (16 * width / low.y).min(0.1).max(low.y * balls.two_to(-bits - 2) / width)
                aimed = (min(shares) + aside * (-1) ** step).mid()
                share = aimed if 0 < aimed < 1 else share
            found = probe((low.y + width * share).mid())
            is_convex = bracket.growth is None or not (
                found.is_alive and self.growth(first, found) < bracket.growth * 0.999
            )
            low, high = (found, high) if found.follows(first) and is_convex else (low, found)
        return bracket._replace(low=low, high=high)

    def first_change(self, start: arb, bracket: Bracket, bits: int) -> tuple[arb, Bracket]:
        """A narrow bracket, and the point just before it up to which nothing else changes.

        Secants may land on any of several zeros, so the way from `start` is then walked again.
        """
        while True:
            bracket = self.narrow(bracket, bits)
            end = (bracket.low.y * (1 - balls.two_to(_SLOPE_BITS // 2 - bits))).mid()
            if not start < end or isinstance(found := self.walk(bracket.high.y, start, end), Probe):
                return end.max(start), bracket
            start, bracket = found.low.y, found
