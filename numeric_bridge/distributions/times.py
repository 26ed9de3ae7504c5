"""The distribution of a time: which way of inverting its transform suits a point."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial
from typing import Any

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import tails
from numeric_bridge.distributions.counts import LONGEST_LIST, Coefficients, listed_points
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.inversion import batches, splines
from numeric_bridge.inversion.bromwich import Octave, OctaveSum
from numeric_bridge.inversion.corners import Corners
from numeric_bridge.inversion.delays import Delays
from numeric_bridge.inversion.lines import octave, working_to
from numeric_bridge.inversion.pieces import MOST_PIECES, Pieces
from numeric_bridge.inversion.poles import Poles
from numeric_bridge.inversion.ratios import MOST_DEGREE
from numeric_bridge.inversion.ripples import Ripples
from numeric_bridge.inversion.sums import Enough, settled
from symbolic.core.frame import Frame
from symbolic.core.structures import S, Z
from symbolic.errors import ModelError
from symbolic.laws.base import Law
from symbolic.variables.quantities import Probability

_FEWEST_NODES, _MOST_NODES = 400, 20_000
_MOST_KINKED_NODES, _MOST_SMOOTHED_NODES = 2**15, 2**17
_NODES_A_PIECE = 40
"""About as many as cost what a piece does."""
_MANY_POINTS, _WORTH_POLES, _WORTH_POLES_FOR_MANY = 8, 32, 160
"""With more poles than these, a line is faster than finding them."""
_WORTH_SHIFTING = 16
"""The least exponent of a tail that gets a line of its own."""
_WORTH_A_SADDLE = 100
"""With fewer bits than these, the next attempt costs less than a line for each point."""
_CORNERS_GROWTH = 14
"""In bits: how much larger than a distribution the polynomials at its kinks tend to be."""
_ROUNDING = 2.0**-40
"""Of a pole in float64, beside the largest."""
_TOO_FINE = "the distribution has kinks, ripples or sharp peaks too near this point"


def probability(calculus: Balls, node: Probability) -> Any:
    variable, kind = node.subject, node.kind

    def at(t: Fraction) -> Any:
        support = variable.traits.support if isinstance(variable, Law) else None
        low, high = (calculus.exact(end) for end in support) if support else (None, None)
        if (is_past := high is not None and t >= high) or (low is not None and t < low):
            return balls.ONE if kind == ("cdf" if is_past else "sf") else balls.ZERO
        return Inverse.of(calculus, variable.expression).at(kind, t)

    if kind == "pdf" and proofs.are_demanded() and calculus.exact(node.at) is None:
        # Unlike a distribution function, a density need not lie between its values at the ends.
        poles = Inverse.of(calculus, variable.expression).poles
        if poles and ends(calculus, node.at)[0] > 0:
            return acb(poles.sum(kind, calculus.number(node.at).real))
        proofs.estimated("a density at an irrational point")
    return at_real_point(calculus, node.at, at)


def ends(calculus: Balls, point: sp.Expr) -> tuple[Fraction, Fraction]:
    """Of a narrow interval that holds the point."""
    if (exact := calculus.exact(point)) is not None:
        return exact, exact
    ball = calculus.number(point)
    if not isinstance(ball, acb) or 0 not in ball.imag:
        raise ModelError(f"a probability is taken at a finite, real point, not at {point}")
    if not ball.is_finite():
        raise Undecided("the point of a probability")
    return balls.to_fraction(ball.real.lower()), balls.to_fraction(ball.real.upper())


def at_real_point(calculus: Balls, point: sp.Expr, function: Any) -> Any:
    """A function of an exact time, at a point that may be known only as a narrow interval."""
    low, high = ends(calculus, point)
    return function(low) if low == high else function(low).union(function(high))


class Inverse:
    """The functions of t that belong to one transform F.

    `kind` says which: 'pdf' inverts F itself, 'cdf' inverts F/s, and 'sf' inverts (F(0) − F)/s.
    All are continuous from the right.
    """

    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.octaves: dict[tuple[int, Any], Octave] = {}

    @classmethod
    def of(cls, calculus: Balls, expr: sp.Expr) -> Inverse:
        return calculus.remember(("inverse", expr), lambda: cls(calculus, expr))

    @cached_property
    def delays(self) -> Delays:
        return Delays(self.calculus, self.expr)

    @cached_property
    def pieces(self) -> Pieces:
        return Pieces(self.delays)

    @cached_property
    def ripples(self) -> Ripples:
        return Ripples(self.delays, latest=max(listed_points(self.calculus, self.expr), default=0))

    @cached_property
    def corners(self) -> Corners:
        return Corners(self.delays)

    @cached_property
    def spline(self) -> splines.Spline | None:
        return splines.spline_of(self.delays)

    @cached_property
    def in_steps(self) -> Coefficients:
        """A time on a lattice, as the count of its steps."""
        unit = sp.Rational(*self.delays.unit.as_integer_ratio())
        return Coefficients.of(self.calculus, self.expr.xreplace({S: -sp.log(Z) / unit}))

    @cached_property
    def poles(self) -> Poles | None:
        many = len(self.calculus.problem.expressions) >= _MANY_POINTS
        most = _WORTH_POLES_FOR_MANY if many else _WORTH_POLES
        return Poles.of(self.calculus, self.expr, MOST_DEGREE if proofs.are_demanded() else most)

    def mass(self, calculus: Balls) -> acb:
        return calculus.number(tails.mass_of(self.expr, S))

    def at(
        self, kind: str, t: Fraction, *, from_left: bool = False, enough: Enough | None = None
    ) -> Any:
        """A sum may stop short of the target once its value is `enough`."""
        calculus = self.calculus
        if t < 0:
            return self.mass(calculus) if kind == "sf" else balls.ZERO
        if self.poles:
            value = self.poles.at(kind, t, calculus.target)
            # More precision cures cancellation, but does not show that a term is absent.
            if value.is_zero() or 0 not in value or proofs.are_demanded():
                return value
            if t and self.poles.has_sure_tail:
                return value
        if self.spline is not None:
            return calculus.number(
                splines.at(self.delays, self.spline, kind, t, from_left=from_left)
            )
        proofs.estimated("the inversion of a transform that is not rational, with distinct poles")
        if self.delays.is_lattice and t < LONGEST_LIST * self.delays.unit:
            steps = t / self.delays.unit
            last = math.ceil(steps) - 1 if from_left else math.floor(steps)
            return balls.ZERO if kind == "pdf" else self.in_steps.at(kind, last)
        if kind != "cdf" and self.is_always_zero:
            return balls.ZERO
        value, met = self.estimate(kind, t, from_left, enough)
        if not met:
            if not value.is_finite():
                raise OutOfReach(_TOO_FINE)
            calculus.problem.shortfall = _TOO_FINE
        return value

    def estimate(
        self, kind: str, t: Fraction, from_left: bool, enough: Enough | None
    ) -> tuple[Any, bool]:
        delays, pieces, target = self.delays, self.pieces, self.calculus.target
        if t == 0 or (delays.powers and pieces.can_reach(t, pieces.few)):
            return self.by_pieces(kind, t, from_left)
        most = max(_MOST_NODES, 16 * target)
        if delays.present:
            count = len(delays.kinks(t, MOST_PIECES) or ())
            most = max(_FEWEST_NODES, 8 * target, min(_MOST_NODES, _NODES_A_PIECE * count))
        value, met = self.directly(kind, t, most, enough)
        if met:
            return value, met
        if pieces.can_reach(t):
            return self.by_pieces(kind, t, from_left)
        if not delays.present:
            return value, met
        smoothed, met = self.without_corners(kind, t, enough)
        is_worse = not met and value.overlaps(smoothed) and value.rad() < smoothed.rad()
        return value if is_worse else smoothed, met

    @cached_property
    def is_always_zero(self) -> bool:
        """As is the wait when nobody needs service: its transform has no pole to the left."""
        if self.delays.present:
            return False
        gap = Frame(self.calculus, S, acb(balls.OFF_ROUND_NUMBERS))(self.expr) - self.mass(
            self.calculus
        )
        poles = self.pieces.poles if 0 in gap else None
        if poles is None or any(p.real < -_ROUNDING * self.pieces.radius for p in poles):
            return False
        return self.calculus.is_nothing(gap)

    def kinks_up_to(self, t: Fraction) -> list[Fraction]:
        if self.poles or not self.pieces.can_reach(t):
            return []
        return [n * self.delays.unit for n in self.delays.kinks(t, MOST_PIECES) or ()]

    def by_pieces(self, kind: str, t: Fraction, from_left: bool) -> tuple[Any, bool]:
        value, met = self.pieces.at(int(kind != "pdf"), t, from_left=from_left)
        return self.mass(self.calculus) - value if kind == "sf" else value, met

    def directly(
        self, kind: str, t: Fraction, most: int, enough: Enough | None
    ) -> tuple[acb, bool]:
        target, plain = self.calculus.target, self.sum(kind, t, most)
        if plain.fewest > _FEWEST_NODES and self.pieces.can_reach(t):
            # It resolves no kink, so it may be given up early in favour of the pieces.
            plain.resolving = math.inf
        value, met = settled([plain], enough=enough)
        if not met or balls.size(value) >= -target // 2 or (enough and enough(value)):
            return value, met
        with suppress(OutOfReach, Singular, Undecided):
            for shift in self.shifts(kind, t, with_saddles=0 in value and target > _WORTH_A_SADDLE):
                shifted, _ = settled([self.sum(kind, t, most, shift)])
                if shifted.overlaps(value) and shifted.rad() < value.rad():
                    value = shifted
                if 0 not in value:
                    break
        return value, met

    def shifts(self, kind: str, t: Fraction, *, with_saddles: bool) -> Iterator[arb]:
        """Lines on which the error is relative to a tiny value.

        All far points share the one beside the tail's pole. A saddle serves only its own.
        """
        calculus, time = self.calculus, balls.from_fraction(t).real
        rate = None if kind == "cdf" else tails.safe_rate(calculus, self.expr, S)
        if rate is not None and rate * time > _WORTH_SHIFTING:
            yield -rate
        for side in {"cdf": (1,), "sf": (-1,), "pdf": (1, -1)}[kind]:
            if with_saddles and (saddle := tails.saddle(calculus, self.expr, t, side)) is not None:
                yield saddle

    def without_corners(self, kind: str, t: Fraction, enough: Enough | None) -> tuple[acb, bool]:
        polynomials, integrals = self.corners.near(t), int(kind != "pdf")
        key = kind, *polynomials

        def corners(frame: Frame) -> acb:
            return self.corners.transform(polynomials, frame)

        most = _MOST_SMOOTHED_NODES if polynomials else _MOST_KINKED_NODES
        smoothed = self.sum(kind, t, most, corners=corners, key=key)
        with working_to(self.calculus, smoothed.bits):
            known = self.corners.inverse(polynomials, integrals, t) * (-1 if kind == "sf" else 1)
            # The polynomials grow, and so does their aliasing. It comes from t + 2T < 5t.
            reach = balls.from_fraction(5 * t).real
            terms = (enumerate(x.coeffs(), start=integrals - 1) for x in polynomials.values())
            size = sum(abs(c) * reach**k * arb(k + 1).rgamma() for each in terms for k, c in each)
            aliasing = size * balls.two_to(-smoothed.line.aliasing)
            smoothed.floor = self.sum(kind, t, most).floor + aliasing
        return settled([smoothed], lambda x: x + known, enough)

    def sum(
        self,
        kind: str,
        t: Fraction,
        most: int,
        shift: arb | int = 0,
        corners: Callable[[Frame], acb] | None = None,
        key: Any = None,
    ) -> OctaveSum:
        if (place := (octave(t), arb(shift).mid().man_exp())) not in self.octaves:
            growth = _CORNERS_GROWTH if self.delays.samples else 0
            frame_at = partial(batches.frame_at, delays=self.delays)
            self.octaves[place] = Octave(self.calculus, frame_at, place[0], shift, growth)
        shared = self.octaves[place]
        with working_to(self.calculus, shared.bits) as deeper:
            mass = self.mass(deeper) if kind == "sf" else balls.ZERO

        def whole(frame: Frame) -> acb:
            value = frame(self.expr) - corners(frame) if corners else frame(self.expr)
            value = mass - value if kind == "sf" else value
            return value if kind == "pdf" else value / frame.value

        kinked = corners is not None
        return OctaveSum(
            shared, t, lambda _, x: whole(x), key or kind, most, self.ripples, whole, kinked=kinked
        )
