"""The distribution of a time: which way of inverting its transform suits a point."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import tails
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.inversion.bromwich import Line, octave
from numeric_bridge.inversion.corners import Corners
from numeric_bridge.inversion.delays import Delays
from symbolic.core.frame import Frame
from symbolic.core.structures import S

MOST_PIECES = 1500
_MOST_GROWTH = 6000
_MOST_NODES = 20_000
_MOST_SMOOTHED_NODES = 2**18
_LONGER_GAINS = 24
"""The most bits that so many more nodes are likely to gain."""


class Inverse:
    """The functions of t that belong to one transform F.

    `kind` says which: 'pdf' inverts F itself, 'cdf' inverts F/s, and 'sf' inverts (F(0) − F)/s.
    All are continuous from the right.
    """

    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.delays = Delays(calculus, expr)
        self.lines: dict[Any, Line] = {}

    @classmethod
    def of(cls, calculus: Balls, expr: sp.Expr) -> Inverse:
        return calculus.remember(("inverse", expr), lambda: cls(calculus, expr))

    def mass(self, calculus: Balls) -> acb:
        return calculus.number(tails.mass_of(self.expr, S))

    def at(self, kind: str, t: Fraction, *, from_left: bool = False) -> acb:
        calculus, delays = self.calculus, self.delays
        if t < 0:
            return self.mass(calculus) if kind == "sf" else balls.ZERO
        if kind != "cdf" and self.is_always_zero:
            return balls.ZERO
        # Each further delay usually smooths its kink, so after enough of them none is left to see.
        few = calculus.target // 10 + 2 if delays.repeats else MOST_PIECES
        if t == 0 or (delays.powers and self.can_expand(t, few)):
            return self.by_pieces(kind, t, from_left=from_left)
        budget = max(_MOST_NODES, 16 * calculus.target)
        if delays.present:
            # About as many nodes as would cost what the pieces do.
            pieces = len(delays.kinks(t, MOST_PIECES) or ())
            budget = max(8 * calculus.target, min(_MOST_NODES, 40 * pieces))
        value, met = self.directly(kind, t, most=budget)
        if not met and delays.powers and self.can_expand(t, MOST_PIECES):
            return self.by_pieces(kind, t, from_left=from_left)
        if not met and delays.present:
            value, met = self.directly(kind, t, most=_MOST_NODES, kinked=True)
            if not met and value.is_finite():
                value, met = self.without_corners(kind, t, value)
        if not met:
            calculus.problem.shortfall = (
                "the distribution has kinks, or sharp peaks, too near this point"
            )
        return value

    @cached_property
    def is_always_zero(self) -> bool:
        """As is the wait when nobody needs service."""
        value = Frame(self.calculus, S, acb(1.0137))(self.expr) - self.mass(self.calculus)
        return self.calculus.is_nothing(value)

    def kinks_up_to(self, t: Fraction) -> list[Fraction]:
        if not (self.delays.powers and self.can_expand(t, MOST_PIECES)):
            return []
        return [n * self.delays.unit for n in self.delays.kinks(t, MOST_PIECES) or ()]

    def can_expand(self, t: Fraction, most: int) -> bool:
        return self.delays.kinks(t, most) is not None and self.delays.abscissa * t < _MOST_GROWTH

    def image(self, kind: str, line: Line, pick: Callable[[Any], acb]) -> Callable[[acb, Any], acb]:
        if kind == "sf":
            with self.calculus.deeper(extra=line.extra) as deeper:
                mass = self.mass(deeper)
            return lambda s, value: (mass - pick(value)) / s
        return lambda s, value: pick(value) / s if kind == "cdf" else pick(value)

    def directly(
        self, kind: str, t: Fraction, *, most: int, kinked: bool = False
    ) -> tuple[acb, bool]:
        atoms, periods = self.unresolved(t, most if kinked else 0)

        def on_line(abscissa: arb | int) -> tuple[acb, bool]:
            line = self.whole_line(t, abscissa)
            image = self.image(kind, line, lambda x: x)
            return line.invert(t, image, most=most, kinked=kinked, key=kind, periods=periods)

        value, met = on_line(0)
        if kind != "cdf" and met and balls.size(value) < -self.calculus.target // 2:
            # Next to the pole that governs the tail, the error is relative to the tail.
            rate = tails.safe_rate(self.calculus, self.expr, S)
            if rate is not None and rate * balls.from_fraction(t).real > 16:
                with suppress(OutOfReach):
                    shifted, _ = on_line(-rate)
                    if shifted.overlaps(value) and shifted.rad() < value.rad():
                        value, atoms = shifted, self.atoms_near(t, -rate)
        if atoms is not None and atoms > 0:
            longest = balls.from_fraction(max(self.delays.lengths | self.delays.samples)).real
            error = 8 * atoms * (1 if kind == "pdf" else longest)
            return balls.widened(value, error), met and not error > 16 * value.rad()
        return value, met

    def unresolved(self, t: Fraction, nodes: int) -> tuple[arb | None, list[Fraction]]:
        """The atoms and the ripples that a tapered sum of so many nodes could overlook."""
        delays, atoms = self.delays, self.atoms_near(t)
        if atoms is None or not nodes:
            return atoms, delays.periods
        if 8 * t < delays.lattice * nodes // 3:
            return None, [*delays.periods, delays.lattice]
        lengths = delays.lengths | delays.samples
        # So few atoms cannot look smooth, and the sum itself shows whether it resolves them.
        few = t <= 2 * max(lengths) and len(lengths) <= 2000
        return None if few else atoms, delays.periods

    def without_corners(self, kind: str, t: Fraction, rough: acb) -> tuple[acb, bool]:
        """A longer sum for a smoother function, or the `rough` value if that is no better."""
        atoms, periods = self.unresolved(t, _MOST_NODES)
        if atoms is not None and atoms > 0:
            return rough, False
        line, corners = self.whole_line(t, 0), Corners(self.delays, t)
        if not corners.polynomials and balls.accuracy(rough) < self.calculus.target - _LONGER_GAINS:
            return rough, False
        plain, integrals = self.image(kind, line, lambda x: x), int(kind != "pdf")
        enough = abs(rough.mid()) * balls.two_to(1 - self.calculus.target)
        with self.calculus.problem.probing(), self.calculus.deeper(extra=line.extra) as deeper:
            known = corners.inverse(integrals) * (-1 if kind == "sf" else 1)
            aliasing = corners.bound(integrals) * balls.two_to(-line.bits)
        value, met = line.invert(
            t,
            lambda s, x: plain(s, x - corners.transform(deeper, s)),
            most=_MOST_SMOOTHED_NODES,
            kinked=True,
            periods=periods,
            enough=enough,
        )
        value = balls.widened(value + known, aliasing)
        return (value, met) if value.rad() < rough.rad() else (rough, False)

    def whole_line(self, t: Fraction, abscissa: arb | int) -> Line:
        return self.line("whole", lambda c, s: Frame(c, S, s)(self.expr), t, abscissa)

    def line(self, name: str, transform: Any, t: Fraction, abscissa: arb | int) -> Line:
        key = (name, octave(t), abscissa == 0)
        if key not in self.lines:
            self.lines[key] = Line(self.calculus, transform, octave(t), abscissa)
        return self.lines[key]

    def atoms_near(self, t: Fraction, abscissa: arb | int = 0) -> arb | None:
        """The mass of the atoms around t, for a unit of time, if there are atoms beyond 0.

        Many small atoms look like a density to any sum that does not resolve them.
        """
        if not self.has_atoms:
            return None
        line = self.line("atoms", self.delays.atomic_part, t, abscissa)
        density, met = line.invert(t, lambda _, x: x, most=0, key="pdf")
        return density.abs_lower() if met else density.abs_upper()

    @cached_property
    def has_atoms(self) -> bool:
        lengths = self.delays.lengths | self.delays.samples
        if not (self.delays.powers or self.delays.samples):
            return False
        step = 1 / balls.from_fraction(max(lengths)).mid()
        first, second = (self.delays.atomic_part(self.calculus, step * k) for k in (1, 2))
        return not abs(first - second) < abs(first) * balls.two_to(
            -self.calculus.target
        ) + balls.two_to(-self.calculus.bits)

    def by_pieces(self, kind: str, t: Fraction, *, from_left: bool) -> acb:
        calculus, delays = self.calculus, self.delays
        last = int(t / delays.unit) if delays.powers else 0
        abscissa = delays.abscissa if t else 0
        if (
            kind != "cdf"
            and delays.powers
            and tails.ends_with_delays(delays)
            and last >= delays.longest
        ):
            return balls.ZERO
        if kind == "sf":
            return self.mass(calculus) - self.by_pieces("cdf", t, from_left=from_left)
        # A round order lets nearby points share the pieces.
        order, total = 1 << last.bit_length(), balls.ZERO
        if not delays.kinks(order * delays.unit, 24):
            grain = 1 << max(0, last.bit_length() - 3)
            order = (last // grain + 1) * grain
        with calculus.deeper(extra=abscissa * float(t) * 1.45 + 8):
            for n in delays.kinks(t, MOST_PIECES) or [0]:
                if age := t - n * delays.unit:
                    total += self.piece(kind, n, age, order)
                elif not from_left:
                    total += self.start_of_piece(kind, n)
        return total

    def piece(self, kind: str, n: int, age: Fraction, order: int) -> acb:
        calculus, delays, exponent = self.calculus, self.delays, octave(age)
        key = ("pieces", exponent)
        if key not in self.lines or self.lines[key].near_value.order < order:
            growth = (
                1.45 * delays.abscissa * float(min(Fraction(2) ** exponent, order * delays.unit))
            )
            self.lines[key] = Line(
                calculus,
                lambda c, s: delays.pieces(c, s, order),
                exponent,
                arb(delays.abscissa),
                growth,
            )
        line = self.lines[key]
        if n not in line.near_value.terms:
            return balls.ZERO
        image = self.image(kind, line, lambda series: series.terms.get(n, balls.ZERO))
        value, met = line.invert(
            age, image, most=16 * line.bits, key=(kind, n), periods=delays.near_delays
        )
        if not met:
            value, met = line.invert(
                age,
                image,
                most=_MOST_NODES // 2,
                kinked=True,
                key=(kind, n),
                periods=delays.near_delays,
            )
        if not met:
            calculus.problem.shortfall = (
                "the distribution has kinks, or sharp peaks, too near this point"
            )
        return value

    def start_of_piece(self, kind: str, n: int) -> Any:
        """The atom where a piece starts is F_n(∞), and the density is lim s·(F_n(s) − F_n(∞))."""
        problem = self.calculus.problem
        step = self.calculus.target + 2 * problem.input_bits + 16
        with problem.probing():
            if kind == "cdf":
                return self.atom(self.calculus, n)
            with self.calculus.deeper(extra=3 * step) as deeper:
                atom = self.atom(deeper, n)
                with deeper.deeper(extra=4 * step) as deepest:
                    values = {k: self.far_out(deepest, n, k) for k in (step, 2 * step)}
                return _limit(*((x - atom) * balls.two_to(k) for k, x in values.items()))

    def far_out(self, calculus: Balls, n: int, exponent: int) -> acb:
        series = self.delays.pieces(calculus, acb(balls.two_to(exponent)), n + 1)
        return series.terms.get(n, balls.ZERO)

    def atom(self, calculus: Balls, n: int) -> Any:
        # Arb's exponents are unbounded, so even a transform that decays like 1/log s gets there.
        with suppress(Singular):
            early, late = (self.far_out(calculus, n, 2 ** (calculus.target + k)) for k in (8, 16))
            if balls.radius(late) < -calculus.target // 2:
                return _limit(early, late)
        # Terms that grow with s and cancel need a point that the precision can keep up with.
        step = calculus.target + 2 * calculus.problem.input_bits + 16
        with calculus.deeper(extra=6 * step) as deeper:
            return _limit(*(self.far_out(deeper, n, k) for k in (step, 2 * step)))


def _limit(early: acb, late: acb) -> Any:
    """What two terms, very far apart in a sequence that is asymptotically a power, tend to."""
    if not (early.is_finite() and late.is_finite()):
        raise Undecided("an atom of a distribution")
    if balls.size(late) < -balls.BEYOND_ANY_INPUT:
        return balls.ZERO
    if late.abs_upper() * 1.5 < early.abs_lower():
        if late.abs_upper() * 16 < early.abs_lower():
            return balls.ZERO
        raise Undecided("whether a limit is zero")
    if early.abs_upper() * 16 < late.abs_lower() and 0 not in early:
        return balls.INFINITY
    return balls.widened(acb(late.real), 4 * abs(late.mid() - early.mid()))
