"""Take fixed delays out of a transform: F(s) = Σ F_n(s) e^(−s·n·unit).

A delay puts a kink or a jump in a distribution, and no inversion is accurate at one. Each F_n is
the transform of a smooth piece that starts at n·unit, and only those up to t count at t.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import Pencil, additive_terms, linear_coefficient
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series, reachable
from symbolic.core.sources import Solution, Source
from symbolic.core.structures import S, Z, distinct_parts, symbols_in
from symbolic.equations.matrix_function import MatrixFunction
from symbolic.laws.base import TimeLaw
from symbolic.laws.fitted import LawTransform
from symbolic.laws.times import Deterministic, Exponential

_MOST_PARTS = 1024
_WORST_FIT = 0.15
_STEADY_SHAPE = 7
"""From this gamma shape on, a sum of such times ripples enough to matter."""


def _common_measure(lengths: Collection[Fraction]) -> Fraction:
    common = math.lcm(*(d.denominator for d in lengths))
    return Fraction(math.gcd(*(int(d * common) for d in lengths)) or 1, common)


class Delays:
    """The delays of a transform, as whole multiples of one unit."""

    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.parts = list(distinct_parts(expr))
        exponents = (x.args[0] for x in self.parts if isinstance(x, sp.exp) and S in symbols_in(x))
        slopes = {x: slope for x in exponents if (slope := linear_coefficient(x, S)) != 0}
        delays = {x: d for x, slope in slopes.items() if (d := self.length(-slope)) > 0}
        self.lengths = set(delays.values())
        # Where s is a parameter of an equation in z, the delay cannot be taken out.
        delays = {x: d for x, d in delays.items() if Z not in symbols_in(x)}
        laws = (x.law for x in self.parts if isinstance(x, LawTransform))
        samples = {place for law in laws for place, _ in law.traits.atoms or ()}
        self.samples = {self.length(x) for x in samples if x != 0}
        self.present = bool(slopes or samples)
        self.unit = _common_measure(delays.values())
        self.powers = {x: int(d / self.unit) for x, d in delays.items()}
        self.rests = {
            x: sp.Add(*(c * f for c, f in additive_terms(x, S) if f != S)) for x in self.powers
        }

    def length(self, expr: sp.Expr) -> Fraction:
        """An irrational length is rounded far below the working precision."""
        if (exact := self.calculus.exact(expr)) is not None:
            return exact
        with self.calculus.deeper(2) as deeper:
            return balls.to_fraction(deeper.number(expr).real)

    @cached_property
    def near_delays(self) -> list[Fraction]:
        """The means of times that vary so little that sums of them still cluster at multiples."""
        means = set()
        for x in self.parts:
            if x.is_Pow and x.exp.is_Rational and x.exp <= -_STEADY_SHAPE and x.base.is_Add:
                if Z in symbols_in(x):
                    continue
                slope = linear_coefficient(x.base, S)
                means.add(-x.exp * slope / x.base.xreplace({S: 0}) if slope else sp.S.Zero)
        for law in distinct_parts(sp.Tuple(self.expr, *self.calculus.problem.expressions)):
            if isinstance(law, TimeLaw) and not isinstance(law, Exponential | Deterministic):
                first, second = (self.calculus.number(law.moment(k)) for k in (1, 2))
                if isinstance(second, acb) and (second / first**2).real < 1 + 1 / _STEADY_SHAPE:
                    means.add(law.mean())
        return sorted({x for x in map(self.length, means) if x > 0} | self.oscillations())

    def oscillations(self) -> set[Fraction]:
        """The periods that complex poles of a rational transform stand for."""
        periods = set()
        for x in self.parts:
            base = (
                x.base.xreplace(self.calculus.problem.values)
                if x.is_Pow and x.exp.is_negative
                else S
            )
            if base.free_symbols == {S} and base.is_polynomial(S) and sp.degree(base, S) > 1:
                with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                    poles = np.roots([complex(c) for c in sp.Poly(base, S).all_coeffs()])
                    periods |= {Fraction(math.tau / p.imag) for p in poles if p.imag > abs(p.real)}
        return periods

    @cached_property
    def lattice(self) -> Fraction:
        """Every sum of delays is a multiple of this."""
        return _common_measure(self.lengths | self.samples)

    def atomic_part(self, calculus: Balls, s: acb) -> acb:
        """The transform of the atoms alone: all that is not a delay is taken at a very large s."""
        far = calculus.bits + 2 * calculus.problem.input_bits
        with calculus.deeper(extra=far) as deeper:
            return _AtomFrame(deeper, acb(balls.two_to(far)), self, s)(self.expr)

    @cached_property
    def periods(self) -> list[Fraction]:
        """The spacings with which the distribution may ripple."""
        own = {*self.lengths, *self.near_delays}
        return sorted(own | _common_periods(sorted(own | self.samples)))

    def kinks(self, t: Fraction, most: int) -> list[int] | None:
        """The multiples of the unit up to t at which a piece can start, if there are few."""
        steps, last = set(self.powers.values()), int(t / self.unit)
        if not self.repeats:
            last = min(last, self.longest)
        if steps and last // min(steps) > most:
            return None
        found = reachable([0], steps, last + 1, most + 1)
        return found if len(found) <= most else None

    @cached_property
    def longest(self) -> int:
        """The longest total delay of a formula in which no delay stands below a fraction line."""

        def total(x: sp.Expr) -> float:
            if isinstance(x, sp.exp) and x.args[0] in self.powers:
                return self.powers[x.args[0]]
            inner = [total(arg) for arg in x.args if isinstance(arg, sp.Expr)]
            if isinstance(x, Solution):
                return math.inf if self.powers else 0
            if x.is_Add or x.is_Mul:
                return max(inner) if x.is_Add else sum(inner)
            if x.is_Pow and x.exp.is_Integer and x.exp > 0:
                return inner[0] * int(x.exp)
            return math.inf if any(inner) else 0

        found = total(self.expr)
        return -1 if found == math.inf else int(found)

    @property
    def repeats(self) -> bool:
        return self.longest < 0

    def pieces(self, calculus: Balls, s: acb, order: int) -> Series:
        value = _DelayFrame(calculus, s, self, order)(self.expr)
        return value if isinstance(value, Series) else Series({0: value}, order)

    @cached_property
    def abscissa(self) -> float:
        """A bound on the poles of the pieces. Unlike F, they have some in the right half-plane."""
        if not self.repeats:
            return 0
        matrices = [
            matrix
            for x in self.parts
            if isinstance(x, Source)
            for matrix in self.calculus.method(x).inverted_matrices()
        ]
        for x in self.parts:
            if (
                x.is_Pow
                and x.exp.is_negative
                and x.base.is_Add
                and symbols_in(x.base) & {S, Z} == {S}
            ):
                signs = {
                    c.xreplace(self.calculus.problem.values).is_positive
                    for c, _ in additive_terms(x.base, S)
                }
                if signs != {True}:
                    matrices.append(Layered.diagonal([x.base]))
        radii = [Pencil(self.calculus, x, S).dominance_radius(2.0**-60) for x in matrices]
        return max((radius or math.inf for radius in radii), default=0)


def _common_periods(lengths: list[Fraction]) -> set[Fraction]:
    """Spacings of which all the lengths are nearly multiples, each a better fit than the last.

    Long sums of the lengths cluster at these spacings, even if they do so at none of their own.
    """
    if not lengths:
        return set()
    unit = _common_measure(lengths)
    found = {unit} if lengths[0] < unit * _MOST_PARTS else set()
    ratios, best = (
        np.array([float(min(x / lengths[0], Fraction(2**40))) for x in lengths]),
        _WORST_FIT,
    )
    for parts in range(1, min(int(lengths[0] / unit), _MOST_PARTS)):
        whole = np.rint(ratios * parts)
        if (misfit := float(np.std(ratios * parts - whole))) < best:
            found.add(lengths[0] * Fraction(ratios.sum() / whole.sum()))
            best = misfit / 2
    return found


class _DelayFrame(Frame):
    """A frame at the number s, in which each delay factor is a power of a formal variable."""

    def __init__(self, calculus: Balls, s: acb, delays: Delays, order: int) -> None:
        super().__init__(calculus, S, s)
        self.delays, self.order = delays, order

    def exponential(self, exponent: sp.Expr) -> Any:
        if exponent not in self.delays.powers:
            return super().exponential(exponent)
        factor = Series({self.delays.powers[exponent]: balls.ONE}, self.order).truncated(self.order)
        rest = self.delays.rests[exponent]
        return factor if rest == 0 else factor * self.exp(self(rest))

    def compute(self, expr: sp.Expr) -> Any:
        source = expr.source if isinstance(expr, Solution) else None
        if isinstance(source, MatrixFunction) and source.ratio is None:
            return self.shared("plain", lambda: Frame(self.calculus, S, self.value))(expr)
        result = super().compute(expr)
        return result.truncated(self.order) if isinstance(result, Series) else result


class _AtomFrame(Frame):
    def __init__(self, calculus: Balls, far: acb, delays: Delays, s: acb) -> None:
        super().__init__(calculus, S, far)
        self.delays, self.near = delays, Frame(calculus, S, s)

    def exponential(self, exponent: sp.Expr) -> Any:
        if exponent not in self.delays.rests:
            return super().exponential(exponent)
        rest = self.delays.rests[exponent]
        return self.exp(self.near(exponent) - self.near(rest) + self(rest))

    def compute(self, expr: sp.Expr) -> Any:
        if isinstance(expr, LawTransform) and expr.law.traits.atoms:
            return self.near(expr)
        return super().compute(expr)
