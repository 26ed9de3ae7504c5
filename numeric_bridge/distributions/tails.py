"""The singularity that governs a tail: the first on the real axis beyond the regular point.

Write x for the distance from that point: s = −x, or z = e^x. The transform converges for as long
as no divisor in it has changed its sign. For a matrix those are its leading minors.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.inversion.delays import Delays
from symbolic.algebra.exact import is_explicit
from symbolic.core.derivative import derivative_at
from symbolic.core.frame import Frame
from symbolic.core.sources import Solution
from symbolic.core.structures import Argument, S, Z, distinct_parts, symbols_in
from symbolic.errors import ModelError
from symbolic.laws.fitted import LawTransform
from symbolic.variables.quantities import TailParameter

Divisors = dict[Any, arb]
_MOST_SLOPES = 32
_MOST_STRIDES = 600
_LONGEST_PERIOD = 24


def mass_of(expr: sp.Expr, argument: Argument) -> sp.Expr:
    return derivative_at(expr, argument, argument.regular_point, 0)


def ends_with_delays(delays: Delays) -> bool:
    """Whether the law is made of fixed and uniform times only, and so ends at its longest delay."""

    def elementary(x: sp.Expr) -> bool:
        if S not in symbols_in(x) or x == S:
            return True
        if isinstance(x, sp.exp):
            return delays.rests.get(x.args[0]) == 0
        if x.is_Pow:
            return bool(x.exp.is_Integer) and (x.base == S or (x.exp > 0 and elementary(x.base)))
        return bool(x.is_Add or x.is_Mul) and all(map(elementary, x.args))

    return elementary(delays.expr)


@dataclass(frozen=True)
class Edge:
    """`rate` is 0 for a heavy tail and None for a transform that converges everywhere."""

    rate: arb | None
    residue: acb | None = None
    """lim (rate − x)·F, if the singularity is a simple pole."""


@lru_cache(maxsize=1024)
def _degree(x: sp.Expr) -> int:
    """As a polynomial in whatever depends on the argument and is no sum, product or power."""
    if symbols_in(x).isdisjoint((S, Z)):
        return 0
    if x.is_Add or x.is_Mul:
        return (max if x.is_Add else sum)(map(_degree, x.args))
    return _degree(x.base) * int(x.exp) if x.is_Pow and x.exp.is_Integer and x.exp > 0 else 1


class _Watch(Frame):
    def __init__(self, calculus: Any, variable: sp.Symbol, value: Any, divisors: Divisors) -> None:
        super().__init__(calculus, variable, value)
        self.divisors = divisors

    def spawn(self, variable: sp.Symbol, value: Any, anchor: sp.Expr | None = None) -> Frame:
        outside = value.real > 1 if variable == Z else value.real < 0
        if outside and 0 in value.imag:
            return _Watch(self.calculus, variable, acb(value.real), self.divisors)
        return Frame(self.calculus, variable, value)

    def note(self, key: Any, value: acb) -> None:
        # An iteration meets one divisor at many points. The first that differs in sign is kept too.
        if not self.divisors.setdefault(key, value.real) * value.real > 0:
            self.divisors.setdefault((key, "later"), value.real)

    def note_slopes(self, base: sp.Expr) -> None:
        """A polynomial can pass two roots in one step, but not with all its derivatives' signs."""
        if (degree := _degree(base)) > 1 and is_explicit(base):
            order = min(degree, _MOST_SLOPES)
            series = self.calculus.taylor_near(base, self.variable, self.value, order)
            for k, c in series.terms.items():
                if k and not c.is_zero():
                    self.note((base, k), c)

    def compute(self, expr: sp.Expr) -> Any:
        if expr.is_Pow and not (expr.exp.is_Integer and expr.exp > 0):
            self.note(expr.base, self(expr.base))
            self.note_slopes(expr.base)
        elif isinstance(expr, sp.log):
            self.note(expr.args[0], self(expr.args[0]))
            self.note_slopes(expr.args[0])
        elif isinstance(expr, Solution) and not self.depends_on(expr.source):
            self.shared(("divisors", expr.source, expr.argument), lambda: self.note_source(expr))
        return super().compute(expr)

    def note_source(self, entry: Solution) -> None:
        source = entry.source
        frame = self.enter(source.variable, entry.argument)
        for k, divisor in enumerate(self.calculus.method(source).divisors(frame)):
            self.note((source, k), divisor)


class _Axis:
    def __init__(self, calculus: Balls, expr: sp.Expr, argument: Argument) -> None:
        self.calculus, self.expr, self.argument = calculus, expr, argument

    def at(self, x: arb) -> tuple[acb | None, Divisors]:
        """The transform, if it is real and positive there, and its divisors."""
        divisors: Divisors = {}
        point = acb(x.exp() if self.argument == Z else -x)
        try:
            value = _Watch(self.calculus, self.argument, point, divisors)(self.expr)
        except (Singular, Undecided, OutOfReach):
            return None, divisors
        fine = value.is_finite() and 0 in value.imag and value.real > 0
        return (value if fine else None), divisors

    def edge(self, bits: int, start: arb) -> Edge:
        for _ in range(4 * len(list(distinct_parts(self.expr))) + 8):
            value, divisors = self.at(start)
            if value is None:
                return Edge(arb(0))
            if (ends := self.next_change(start, value, divisors, 2 * bits + 8)) is None:
                return Edge(None)
            if found := self.examine(ends[0], bits):
                return found
            start = (ends[1] * (1 + balls.two_to(-bits))).mid()
        raise OutOfReach("the singularity that governs the tail was not found")

    def next_change(
        self, start: arb, at_start: acb, first: Divisors, bits: int
    ) -> tuple[arb, arb] | None:
        """Close points on both sides of the first change of sign, by bisection and then secants."""

        chords: list[tuple[arb, arb]] = []

        def probe(x: arb) -> tuple[bool, Divisors]:
            value, found = self.at(x)
            changed = [
                key for key, d in found.items() if key not in first or not d * first[key] > 0
            ]
            alive = False
            if value is not None and not changed:
                # Where a transform converges it is log-convex. Past an unseen pole it seldom is.
                chord = (value.real / at_start.real).log() / (x - start)
                if alive := not any(x > y and chord < c for y, c in chords[-8:]):
                    chords.append((x, chord))
            return alive, {k: found[k] for k in changed[:1]} or found

        magnitude = self.calculus.problem.magnitude_bits
        largest = 1.4 * magnitude + 8 if self.argument == Z else balls.two_to(2 * magnitude + 12)
        low, before, stride = start, first, 0.25
        slopes: dict[Any, float] = {}
        # A long stride is taken only where each divisor follows a power law over it. Otherwise it
        # could pass two changes of sign, and end on the sign that it began with.
        for _ in range(_MOST_STRIDES + 4 * bits):
            alive, after = probe(high := (low * arb(stride).exp()).mid())
            if not alive and stride < 1 / 64:
                break
            found = {
                k: float((d / before[k]).log()) / stride
                for k, d in after.items()
                if alive and k in before
            }
            bend = max((abs(x - slopes.get(k, x)) * stride for k, x in found.items()), default=0)
            if not alive or (bend > 0.5 and stride > 2.0 ** -min(bits, 900)):
                stride /= 2
                continue
            if bend > 0.5:
                return low, high
            if high > largest:
                return None
            low, before, slopes, stride = high, after, found, stride * (2 if bend < 0.12 else 1)
        else:
            raise OutOfReach("the singularity that governs the tail was not found")
        step = 0
        while (width := high - low) > low * balls.two_to(-bits):
            x = low + width * 0.4937
            key, step = next(iter(after), None), step + 1
            if len(after) == 1 and key in before and step % 4:
                # Aiming a little to alternate sides of the secant's zero moves both ends.
                share = before[key] / (before[key] - after[key])
                aside = (16 * width / low).min(0.1).max(low * balls.two_to(-bits - 2) / width)
                share = (share + aside * (-1) ** step).mid()
                x = low + width * share if 0 < share < 1 else x
            alive, found = probe(x := x.mid())
            low, before, high, after = (x, found, high, after) if alive else (low, before, x, found)
        return low, high

    def examine(self, x: arb, bits: int) -> Edge | None:
        """None if a divisor changed its sign here but the transform is regular all the same."""
        gaps = [x * balls.two_to(-k) for k in (bits - 8, bits)]
        far, near = (self.at((x - gap).mid())[0] for gap in gaps)
        after = self.at((x + gaps[1]).mid())[0]
        if far is None or near is None:
            raise Undecided("the singularity that governs the tail")
        rate = x + arb(0, 1) * gaps[1]
        flat = abs(near) * balls.two_to(-bits // 2)
        if after is not None and abs(after - near) < flat and abs(far - near) < flat:
            return None
        first, second = far * gaps[0], near * gaps[1]
        if not abs(first - second) < abs(second) * balls.two_to(-bits // 4):
            return Edge(rate)
        return Edge(rate, balls.widened(second, 4 * abs(first - second)))


def _may_be_singular(x: sp.Basic) -> bool:
    if symbols_in(x).isdisjoint((S, Z)) or x.is_Symbol or x.is_Add or x.is_Mul:
        return False
    if x.is_Pow:
        return not (x.exp.is_Integer and (x.exp > 0 or x.base == S))
    if isinstance(x, LawTransform):
        return any(parameter.free_symbols for parameter in x.law.args)
    return not isinstance(x, sp.exp)


def _has_heavy_tail(calculus: Balls, law: Any) -> bool:
    """A tail that is not declared may be heavy."""
    decay = law.traits.decay
    return decay is None or decay.xreplace(calculus.problem.values) == 0


def edge(calculus: Balls, expr: sp.Expr, argument: Argument, bits: int) -> Edge:
    def find() -> Edge:
        laws = [x.law for x in distinct_parts(expr) if isinstance(x, LawTransform)]
        if any(_has_heavy_tail(calculus, law) for law in laws):
            return Edge(arb(0))
        if not any(map(_may_be_singular, distinct_parts(expr))):
            return Edge(None)
        problem = calculus.problem
        tiny = min(3 * problem.input_bits, 400) + 24
        wanted = bits + min(2 * problem.input_bits, 200)
        extra = max(0, 3 * wanted + 2 * tiny + 64 - calculus.bits)
        with problem.probing(), calculus.deeper(extra=extra) as deeper:
            found = _Axis(deeper, expr, argument).edge(wanted, balls.two_to(-tiny) * arb(1.0137))
        return found

    return calculus.remember(("edge", expr, bits), find)


def safe_rate(calculus: Balls, expr: sp.Expr, argument: Argument) -> arb | None:
    """A rate just below the tail's, or None if there is no exponential tail to exploit."""
    try:
        rate = edge(calculus, expr, argument, 48).rate
    except OutOfReach:
        return None
    return rate.lower() if rate is not None and rate > 0 else None


def require_convergence(calculus: Balls, variable: Any, point: acb) -> None:
    """Outside its region a transform's formula has a value even where the expectation has none."""
    argument = variable.argument
    if not (abs(point) > 1 if argument == Z else point.real < 0):
        return
    distance = abs(point).log() if argument == Z else -point.real
    rate = edge(calculus, variable.expression, argument, 48).rate
    if rate is not None and not distance < rate:
        limit = (
            f"|z| < {rate.exp().str(10, radius=False)}"
            if argument == Z
            else f"Re s > {(-rate).str(10, radius=False)}"
        )
        raise ModelError(f"the transform of {variable} diverges at this point; it needs {limit}")


def evaluate(calculus: Balls, node: TailParameter) -> acb:
    variable = node.subject
    found = edge(calculus, variable.expression, variable.argument, calculus.target + 12)
    if found.rate is None:
        raise ModelError(f"{variable} has no exponential tail: it is bounded, or decays faster")
    if found.rate.is_zero():
        raise ModelError(f"{variable} has a heavy tail, which has no exponential decay rate")
    if node.is_rate:
        return acb(found.rate)
    if found.residue is None:
        raise ModelError(
            f"the tail of {variable} is not a constant times an exponential: the singularity that "
            "governs it is a branch point or a repeated pole"
        )
    if variable.argument == Z and _has_other_poles(calculus, variable.expression, found.rate):
        raise ModelError(
            f"the tail of {variable} is not a constant times an exponential: it is periodic, since "
            "several poles are equally near"
        )
    return found.residue / (found.rate.expm1() if variable.argument == Z else found.rate)


def _has_other_poles(calculus: Balls, expr: sp.Expr, rate: arb) -> bool:
    """At a root of unity times the real pole, where the transform would grow as it does there."""
    with calculus.deeper(2, extra=2 * calculus.problem.input_bits) as deeper:
        radii = [(rate * (1 - balls.two_to(-calculus.target // k))).mid().exp() for k in (2, 1)]
        for period in range(2, _LONGEST_PERIOD + 1):
            root = (acb(2) / period).exp_pi_i()
            far, near = (abs(Frame(deeper, Z, root * r)(expr)) for r in radii)
            if near > 16 * far:
                return True
    return False
