"""Take fixed delays out of a transform: F(s) = Σ F_n(s) e^(−s·n·unit).

No inversion is accurate at a kink or a jump. But each F_n is the transform of a smooth piece that
starts at n·unit, and only those up to t count at t. Rational pieces are power series in the time,
and one circle around their poles gives them all. Others are inverted on lines. Either error is
estimated from the last terms. The work grows with the number of pieces, and with e^(pt) for their
poles p in the right half-plane.
"""

from __future__ import annotations

import math
import operator
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

from flint import acb, arb, arb_poly

from numeric_bridge.core import balls, coefficients, progress, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import Pencil, additive_terms
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.inversion import batches, rational
from numeric_bridge.inversion.bromwich import Octave, OctaveSum
from numeric_bridge.inversion.delays import Delays, MarkedFrame
from numeric_bridge.inversion.lines import octave, working_to
from numeric_bridge.inversion.ripples import Ripples
from numeric_bridge.inversion.sums import SAFETY, STEP
from symbolic.core.matrices import Layered
from symbolic.core.series import Series
from symbolic.core.structures import S, Z, symbols_in

MOST_PIECES = 1500
_MOST_GROWTH = 6000
"""Of a piece up to t, as a natural logarithm."""
_MOST_TURNS = 150
"""Past this product of a time and the largest pole, lines cost less than a circle."""
_FEW_ON_A_CIRCLE = 20
"""Kinks. Just past fewer than these, a line still sees them and needs four times the nodes."""
_CIRCLE_MARGIN = 20
"""In bits. The pieces grow, and cancel in their sum."""
_MOST_NODES = 2**14
_LOG2_E = 1 / math.log(2)


class Pieces:
    def __init__(self, delays: Delays) -> None:
        self.calculus, self.delays = delays.calculus, delays
        self.ripples = Ripples(delays, of_pieces=True)
        self.octaves: dict[int, Octave] = {}
        self.circle: _Circle | None = None

    def at_point(self, calculus: Balls, s: acb, order: int, count: int = 0) -> Series:
        """The F_n(s), for n below the order. `count` says how many they are, if that is known."""
        delays = self.delays
        marks = {
            x: Series({n: balls.ONE}, order).truncated(order) for x, n in delays.powers.items()
        }
        frame = MarkedFrame(calculus, s, delays, marks)
        frame.known.update(batches.long_series(frame, delays.equations, count))
        value = frame(delays.expr)
        return value if isinstance(value, Series) else Series({0: value}, order)

    def first(self, horizon: Fraction) -> Fraction:
        """A time before which there is no mass, looking no further than just past the horizon."""
        delays = self.delays
        if not delays.powers:
            return Fraction(0)
        order = min(int(horizon / delays.unit), max(delays.powers.values())) + 1
        return (
            self.at_point(self.calculus, acb(balls.OFF_ROUND_NUMBERS), order).valuation
            * delays.unit
        )

    @cached_property
    def poles(self) -> list[complex] | None:
        """Roughly those of all the pieces, if they are rational."""
        return rational.rough_poles(self.calculus, self.delays.expr, self.delays.rests)

    @cached_property
    def radius(self) -> float:
        """Of a circle around the poles. It is infinite if the pieces are not rational."""
        return math.inf if self.poles is None else 1.05 * max(map(abs, self.poles), default=0)

    @cached_property
    def abscissa(self) -> float:
        """A bound on the poles of the pieces. Unlike F, they have some in the right half-plane."""
        poles, delays = self.poles, self.delays
        if poles is None:
            own = (x for x in delays.parts if symbols_in(x) & {S, Z} == {S})
            powers = (x for x in own if x.is_Pow and x.exp.is_negative)
            bases = {x.base for x in powers if x.base.is_Add and x.base.is_polynomial(S)}
            poles = [p for x in bases for p in rational.rough_poles(self.calculus, 1 / x, {}) or ()]
        found = 1.05 * max((abs(p) for p in poles if p.real > 0), default=0)
        if self.poles is not None or not delays.repeats:
            return found
        watched, values = self.ripples.watched, self.calculus.problem.values
        matrices = list(watched.matrices) + [
            Layered.diagonal([x])
            for x in watched.divisors
            if not x.is_polynomial(S)
            and not all(c.xreplace(values).is_positive for c, _ in additive_terms(x, S))
        ]
        # A formula that reads 0/0 at the origin has no digits near it in float64.
        floors = [float(share / delays.widest) for share in (Fraction(1, 1024), 1)]
        for pencil in (Pencil(self.calculus, x, S) for x in matrices):
            found = max(found, min(pencil.dominance_radius(x) or math.inf for x in floors))
        return found

    @property
    def few(self) -> int:
        """Each further delay usually smooths its kink, so after so many none is left to see."""
        if not self.delays.repeats:
            return MOST_PIECES
        return self.calculus.target // 10 + 2 if self.poles is None else self.few_on_a_circle

    @property
    def few_on_a_circle(self) -> int:
        return max(_FEW_ON_A_CIRCLE, self.calculus.target // 6)

    def can_reach(self, t: Fraction, most: int = MOST_PIECES) -> bool:
        if not self.delays.powers or self.delays.kinks(t, most) is None:
            return False
        return self.abscissa < _MOST_GROWTH / t if t else True

    def at(self, integrals: int, t: Fraction, *, from_left: bool = False) -> tuple[Any, bool]:
        """The inverse of F/s^integrals, and whether every sum settled."""
        delays, total, met = self.delays, balls.ZERO, True
        kinks = delays.kinks(t, MOST_PIECES) or [0]
        ages = {n: t - n * delays.unit for n in kinks}
        if t and self.radius <= _MOST_TURNS / t and self.delays.powers:
            total = self.on_circle(t).at(integrals, ages, from_left=from_left)
            # Only the limit tells an atom or a density at the start of a piece from 0.
            if 0 not in total or all(ages.values()):
                return total, True
            total = balls.ZERO
        with self.calculus.deeper(extra=(self.abscissa * float(t) * _LOG2_E if t else 0) + 8):
            for n, age in progress.steps(ages.items(), "the pieces between the kinks"):
                if age:
                    value, has_settled = self.on_line(integrals, n, age, self.order(t))
                    total, met = total + value, met and has_settled
                elif not from_left:
                    total += self.atom(n) if integrals else self.first_density(n)
        return total, met

    def order(self, t: Fraction) -> int:
        """A round one lets nearby points share the pieces."""
        last = int(t / self.delays.unit) if self.delays.powers else 0
        if self.delays.kinks((order := 1 << last.bit_length()) * self.delays.unit, 24):
            return order
        grain = 1 << max(0, last.bit_length() - 3)
        return (last // grain + 1) * grain

    def on_circle(self, t: Fraction) -> _Circle:
        if self.circle is None or self.circle.horizon < t:
            delays, order = self.delays, self.order(t)
            if len(self.calculus.problem.expressions) > 1:
                steps = self.few_on_a_circle * min(delays.powers.values())
                if self.radius * steps * delays.unit < _MOST_TURNS:
                    order = max(order, steps if delays.kinks(steps * delays.unit, 64) else 0)
            horizon = order * delays.unit
            if self.radius > _MOST_TURNS / horizon or 2**16 * t < horizon:
                horizon = Fraction(2) ** octave(t)
            self.circle = _Circle(self, order, horizon)
        if t >= self.circle.order * self.delays.unit:
            self.circle = None
            return self.on_circle(t)
        return self.circle

    def on_line(self, integrals: int, n: int, age: Fraction, order: int) -> tuple[acb, bool]:
        exponent = octave(age)
        if exponent not in self.octaves or self.octaves[exponent].near_value.order < order:
            longest = min(Fraction(2) ** exponent, order * self.delays.unit)
            self.octaves[exponent] = Octave(
                self.calculus,
                lambda calculus, s: self.at_point(calculus, s, order),
                exponent,
                arb(self.abscissa),
                self.abscissa and self.abscissa * float(longest) * _LOG2_E,
            )
        shared = self.octaves[exponent]
        if shared.near_value.terms.get(n, balls.ZERO).is_zero():
            return balls.ZERO, True

        def image(s: acb, series: Series) -> acb:
            return series.terms.get(n, balls.ZERO) / s**integrals

        # Delays that could not be taken out may remain in a piece.
        for kinked, most in ((False, 16 * shared.line.aliasing), (True, _MOST_NODES)):
            each = OctaveSum(shared, age, image, (integrals, n), most, self.ripples, kinked=kinked)
            while not each.is_at_floor and each.refine():
                pass
            if each.is_at_floor:
                break
        return each.value, each.is_at_floor

    @property
    def far(self) -> int:
        """log₂ of a point so far out that every number of the model is negligible beside it."""
        return self.calculus.target + 2 * self.calculus.problem.input_bits + 16

    def far_out(self, calculus: Balls, n: int, exponent: int) -> acb:
        series = self.at_point(calculus, acb(balls.two_to(exponent)), n + 1)
        return series.terms.get(n, balls.ZERO)

    def atom(self, n: int, calculus: Balls | None = None) -> Any:
        """The mass where a piece starts, which is F_n(∞)."""
        calculus = calculus or self.calculus
        with calculus.problem.probing():
            # Arb's exponents are unbounded, so even a transform that falls like 1/log s gets there.
            with suppress(Singular):
                points = (2 ** (calculus.target + k) for k in (8, 16))
                early, late = (self.far_out(calculus, n, k) for k in points)
                if balls.radius(late) < -calculus.target // 2:
                    return _limit(early, late)
            # Terms that grow with s and cancel need a point that the precision can keep up with.
            step = self.far + calculus.target - self.calculus.target
            with calculus.deeper(extra=6 * step) as deeper:
                return _limit(*(self.far_out(deeper, n, k) for k in (step, 2 * step)))

    def first_density(self, n: int) -> Any:
        """lim s·(F_n(s) − F_n(∞))."""
        step = self.far
        with working_to(self.calculus, self.calculus.target + 3 * step) as deeper:
            atom = self.atom(n, deeper)
            with deeper.deeper(extra=4 * step) as deepest:
                values = {k: self.far_out(deepest, n, k) for k in (step, 2 * step)}
            return _limit(*((x - atom) * balls.two_to(k) for k, x in values.items()))


class _Circle:
    """F_n(s) = Σ c_k s^(−k) outside its poles, so the piece is Σ c_k x^(k−1)/(k − 1)!."""

    def __init__(self, pieces: Pieces, order: int, horizon: Fraction) -> None:
        calculus, self.order, self.horizon = pieces.calculus, order, horizon
        self.calculus, turns = calculus, max(1.0, pieces.radius * float(horizon))
        # The pole of a late piece has a high order, which slows the fall of its coefficients.
        count = len(pieces.delays.kinks(order * pieces.delays.unit, 2 * MOST_PIECES) or [])
        bits, nodes = calculus.target + _CIRCLE_MARGIN, 16 + 4 * (min(count, 64) // 2)
        while nodes * math.log2(turns) - math.lgamma(nodes) * _LOG2_E > -bits - count:
            nodes += 4
        reach = turns * max(2, 2 ** ((bits + 3 * turns + 2 * count) / nodes))
        self.bits = bits + reach * _LOG2_E
        with working_to(calculus, self.bits) as deeper:
            self.scale = (reach / balls.from_fraction(horizon)).real.mid()
            points = [self.scale * (acb(2 * k) / nodes).exp_pi_i() for k in range(nodes // 2 + 1)]
            values = [
                pieces.at_point(deeper, s, order, count).terms
                for s in progress.steps(points, "the pieces between the kinks")
            ]
            self.coefficients = {}
            """For each piece, the c_k over the circle's radius to the k."""
            for n in values[0]:
                half = [x.get(n, balls.ZERO) for x in values]
                self.coefficients[n] = coefficients.real_spectrum(half, inverse=True)
            factors = (arb(1) / k for k in range(1, nodes))
            self.reciprocal_factorials = list(accumulate(factors, operator.mul, initial=arb(1)))
            self.nodes, self.last_term = nodes, 4 / arb(nodes).gamma()
            self.rate = 2 * turns / balls.from_fraction(horizon).real
        self.series: dict[tuple[int, int], tuple[arb_poly, arb]] = {}

    def at(self, integrals: int, ages: dict[int, Fraction], *, from_left: bool) -> acb:
        total, error = arb(0), arb(0)
        with working_to(self.calculus, self.bits):
            for n, age in ages.items():
                if n in self.coefficients and (age or not from_left):
                    polynomial, last = self.power_series(integrals, n)
                    x = balls.from_fraction(age).real
                    total += polynomial(reach := self.scale * x)
                    # Later coefficients are added to the first ones, and are missing at the end.
                    error += last * ((self.rate * x).exp() + self.last_term * reach**self.nodes)
            value = balls.widened(acb(total), SAFETY * error, STEP)
            return value if integrals else value * self.scale

    def power_series(self, integrals: int, n: int) -> tuple[arb_poly, arb]:
        if (integrals, n) not in self.series:
            terms = self.coefficients[n][1 - integrals :]
            polynomial = arb_poly(list(map(operator.mul, terms, self.reciprocal_factorials)))
            self.series[integrals, n] = polynomial, sum(c.abs_lower() for c in terms[-3:])
        return self.series[integrals, n]


def _limit(early: acb, late: acb) -> Any:
    """What two terms, very far apart in a sequence that is asymptotically a power, tend to."""
    step = "the limit that gives an atom, or a density where it starts"
    if not (early.is_finite() and late.is_finite()):
        raise Undecided("an atom of a distribution")
    proofs.estimated(step)
    if balls.size(late) < -balls.BEYOND_ANY_INPUT:
        return balls.ZERO
    if late.abs_upper() * 1.5 < early.abs_lower():
        if late.abs_upper() * 16 < early.abs_lower():
            return balls.ZERO
        raise Undecided("whether a limit is zero")
    if early.abs_upper() * 16 < late.abs_lower() and 0 not in early:
        return balls.INFINITY
    return balls.widened(acb(late.real), 4 * abs(late.mid() - early.mid()), step)
