"""What a sum over a line could overlook: a ripple at a frequency beyond its last node.

A ripple that lasts until t is a singularity within about bits/t of the axis. It comes from a cycle
of nearly fixed times, or from a peak inside one formula, and it may leave no trace in the transform
at lower frequencies. But it is a zero of something that the transform divides by, or a factor that
comes back after it has faded. So those are followed up the axis, in steps of half of Newton's
distance to the nearest zero. That is a search and no proof: it cannot see inside a special function
or a law's own integral.

Fixed delays ripple at frequencies without end. Past the first few, the worst case is taken: the
size that a ripple would have if all the delays were in phase.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, progress
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import Pencil, additive_terms
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.inversion import windows
from numeric_bridge.inversion.delays import Delays, MarkedFrame, inner_parts
from numeric_bridge.inversion.lines import Line, dot, octave, working_to
from numeric_bridge.inversion.windows import Window
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.sources import Solution
from symbolic.core.structures import S, Z, symbols_in
from symbolic.equations.fixed_point import FixedPointEquation
from symbolic.laws.fitted import LawTransform
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.variables.quantities import Transform

_HARMONICS = 4
"""Once a sum has passed so many of a lattice's frequencies, its last quarter always holds one."""
_DEPTH = 1.5 * math.log(2)
"""A zero counts up to this times bits/t from the axis. Newton's distance may overstate it."""
_FIRST_FREQUENCY = 24
"""In units of 1/t. Every sum gets past it."""
_OCTAVES_SHARED = 4
_MOST_STEPS = 6000
_PERIODS_FOLLOWED = 16
"""Of the longest delay, unless a lattice repeats sooner. Then the delays are held in phase."""
_PEAKED_POWER = 8
"""A lower power of a base without zeros nearby makes no peak."""
_FADED = 2.0**-6
_MOST_MEASURED = 3
_AMPLITUDE_SAFETY = 4
"""A sawtooth is π/2 times as high as its first harmonic."""


class Sighting(NamedTuple):
    """At a frequency, the distance to a singularity and the times of peaks that still show."""

    frequency: float
    distance: float
    peaks: list[float]
    is_steep: bool


class Ripples:
    def __init__(self, delays: Delays, *, of_pieces: bool = False) -> None:
        """The pieces between the kinks have the singularities of the transform without delays."""
        self.calculus, self.delays, self.of_pieces = delays.calculus, delays, of_pieces
        self.searches: dict[Any, list[Sighting]] = {}
        self.amplitudes: dict[Any, list[Line]] = {}

    def alive(self, line: Line, t: Fraction) -> list[tuple[float, float]]:
        """Each place on the line, in nodes, near which a ripple may last until t, and its depth."""
        scale, sightings = self.sightings(t, line.shift)
        depth, time = _DEPTH * line.aliasing * float(scale / t), float(t / scale)
        # It takes three peaks for their sum to look like a smooth curve.
        return [
            (x.frequency * float(line.period / scale) / math.pi, x.distance)
            for x in sightings
            if x.distance < depth or sum(time / 2 < peak < 2 * time for peak in x.peaks) >= 3
        ]

    def fewest(
        self, line: Line, window: Window | None, t: Fraction, least: float, most: float
    ) -> float:
        """The nodes that pass every ripple, and a lattice's if that is cheap.

        Ripples that `most` nodes would not pass are left for `hidden` to measure.
        """
        last = max((index for index, _ in self.alive(line, t)), default=0)
        if (passing := _nodes(line, window, 1.25 * last)) == math.inf:
            return passing
        least = max(least, passing if passing <= most else 0)
        if (resolving := self.resolving(line, window, t)) <= least:
            return least
        # No measurement can be made near the origin, so the sum itself must get past that.
        is_near = 2 * line.period / self.delays.widest < _clearance(line)
        passing = max(least, _nodes(line, window, _clearance(line)) if is_near else 0)
        if window is None and (aligned := self.aligned(line, least)) < passing + 2 * least:
            return aligned
        return resolving if resolving < passing + least else passing

    def aligned(self, line: Line, count: float) -> float:
        """The next length at which an accelerated sum's last quarter holds a lattice frequency.

        There all the delays are in phase, so that quarter measures their ripple.
        """
        if self.of_pieces or not self.delays.widest:
            return count
        harmonic = float(min(2 * line.period / self.delays.lattice, Fraction(2**60)))
        fading = windows.accelerated_length(3 * line.aliasing, line.aliasing) / 2
        index = math.ceil((0.75 * count - fading) / harmonic) * harmonic + fading
        return count if index <= count else math.ceil(index * 16 / 15)

    def resolving(self, line: Line, window: Window | None, t: Fraction) -> float:
        """The nodes with which the kinks cannot pass for a smooth curve."""
        if self.of_pieces or not self.delays.widest:
            return 0
        harmonic = min(2 * line.period / self.delays.spacing(t), Fraction(2**60))
        return _nodes(line, window, _HARMONICS * float(harmonic))

    def hidden(
        self, line: Line, window: Window | None, count: int, t: Fraction, image: Any, key: Any
    ) -> arb:
        """How large the ripples can be that lie beyond so many nodes.

        image(frame) is the transform. The delays' ripple is taken to fall with the frequency.
        """
        nodes, total = line.faithful(window, count), arb(0)
        beyond = [(0, math.inf), *(x for x in self.alive(line, t) if x[0] > nodes), (0, math.inf)]
        triples = zip(beyond, beyond[1:], beyond[2:], strict=False)
        sharpest = sorted((b[1], b[0]) for a, b, c in triples if a[1] >= b[1] <= c[1])
        for _, index in sharpest[:_MOST_MEASURED]:
            centre = Fraction(round(index)) / line.period
            total += len(sharpest) * self.amplitude(line, t, centre, False, image, key)
        if count < self.resolving(line, window, t) and (
            window or self.aligned(line, count) > count
        ):
            harmonic = 2 * line.period / self.delays.widest
            multiple = max(math.ceil(_clearance(line) / harmonic), int(nodes / harmonic))
            total += self.amplitude(line, t, multiple * harmonic / line.period, True, image, key)
        return total

    def amplitude(
        self, line: Line, t: Fraction, centre: Fraction, in_phase: bool, image: Any, key: Any
    ) -> arb:
        """Of a ripple near the frequency π·centre. Around it, the transform is the amplitude's."""

        def side(sign: int) -> Line:
            offset = acb(0, sign * arb.pi()) * balls.from_fraction(centre)

            def value(near: acb) -> Any:
                if in_phase:
                    marks = self.delays.marks_at(line.calculus, near)
                    return image(MarkedFrame(line.calculus, offset + near, self.delays, marks))
                return image(Frame(line.calculus, S, offset + near))

            return Line(line.calculus, value, line.period, line.aliasing, line.shift)

        if (key := (key, line, centre, in_phase)) not in self.amplitudes:
            self.amplitudes[key] = [side(1), side(-1)]
        count = 3 * windows.fewest(None, line.aliasing) // 4
        rule = line.rule(t, None, count)
        above, below = (dot(rule, each.first(count)) for each in self.amplitudes[key])
        if not (above + below).is_finite():
            raise Undecided("whether a distribution ripples")
        return _AMPLITUDE_SAFETY * (above + below.conjugate()).abs_lower()

    def narrowest_peak(self, t: Fraction) -> float:
        """The width of the sharpest smooth peak, which a one-sided window must not step over."""
        scale, sightings = self.sightings(t, 0)
        # A normal density's transform is 1/100 at 3 over its deviation.
        widths = [3 * float(scale) / x.frequency for x in sightings if x.is_steep]
        for x in self.delays.parts:
            if isinstance(x, LawTransform) and x.law.variance() is not sp.oo:
                variance = self.calculus.number(x.law.variance())
                widths += [math.sqrt(abs(complex(variance)))] if isinstance(variance, acb) else []
        return min(widths, default=math.inf)

    def sightings(self, t: Fraction, shift: arb | int) -> tuple[Fraction, list[Sighting]]:
        """A time at least t, and what the search finds, with that time as the unit."""
        scale = Fraction(2) ** (-(-octave(t) // _OCTAVES_SHARED) * _OCTAVES_SHARED)
        if (key := (scale, arb(shift).mid().man_exp())) not in self.searches:
            with working_to(self.calculus, self.calculus.target + 64) as deeper:
                self.searches[key] = _Search(self, deeper, scale, shift).run()
        return scale, self.searches[key]

    @cached_property
    def watched(self) -> Watched:
        return Watched(self.delays)


def _clearance(line: Line) -> int:
    """The node from which on the singularities near 0 do not show in an amplitude."""
    return 2 * windows.fewest(None, line.aliasing)


def _nodes(line: Line, window: Window | None, index: float) -> float:
    """So many that three quarters of them still give this node its full weight."""
    if window is None:
        return 4 / 3 * (index + windows.accelerated_length(3 * line.aliasing, line.aliasing))
    return 4 / 3 * index / line.faithful(window, 1)


class Watched:
    """Functions of s, each once and in a fixed order."""

    def __init__(self, delays: Delays) -> None:
        self.delays = delays
        self.divisors: dict[sp.Expr, None] = {}
        self.matrices: dict[Layered, None] = {}
        self.factors: dict[sp.Expr, None] = {}
        self.wholes: dict[sp.Expr, None] = {}
        """Transforms whose insides cannot be watched. They come near 1 where they ripple."""
        self.entered: set[tuple[sp.Basic, sp.Expr]] = set()
        self.add(delays.expr, S, S)

    def add(self, expr: sp.Basic, variable: sp.Symbol, argument: sp.Expr) -> None:
        """What lies in a function of this variable, at this argument."""
        delays = self.delays
        free = {variable, *delays.calculus.problem.values, *delays.calculus.bound}

        def put(group: dict[Any, None], x: Any) -> None:
            if symbols_in(x) <= free:
                group[x if argument == variable else x.xreplace({variable: argument})] = None
            else:
                self.wholes[delays.expr] = None

        seen, stack = set(), [expr]
        while stack:
            x = stack.pop()
            if x in seen or (isinstance(x, sp.Expr) and variable not in symbols_in(x)):
                continue
            seen.add(x)
            if isinstance(x, Solution | Transform):
                self.add_inside(x, variable, argument)
                stack.append(x.argument if isinstance(x, Solution) else x.at)
                continue
            stack += [x.at] if isinstance(x, LawTransform) else x.args
            if isinstance(x, sp.exp) and delays.rests.get(x.exp, x).has(variable):
                put(self.factors, sp.exp(delays.rests.get(x.exp, x.exp)))
            if not (x.is_Pow or isinstance(x, sp.log)) or (base := x.args[0]) == variable:
                continue
            if x.is_Pow and not abs(delays.real(x.exp)) < _PEAKED_POWER:
                put(self.factors, x)
            is_linear = argument == S and {f for _, f in additive_terms(base, S)} <= {1, S}
            if not (is_linear or (x.is_Pow and x.exp.is_Integer and x.exp > 0)):
                put(self.divisors, base)

    def add_inside(self, node: Any, variable: sp.Symbol, argument: sp.Expr) -> None:
        delays, is_solution = self.delays, isinstance(node, Solution)
        inner, at = (node.source, node.argument) if is_solution else (node.subject, node.at)
        at = at if argument == variable else at.xreplace({variable: argument})
        if variable in symbols_in(inner):
            self.wholes[delays.expr] = None
            return
        if (inner, at) in self.entered:
            return
        self.entered.add((inner, at))
        if not is_solution:
            self.add(inner.expression, inner.argument, at)
            return
        matrices = delays.calculus.method(inner).inverted_matrices()
        if isinstance(inner, MatrixFunction) and inner.curve.variable == Z:
            # A generating function can be singular only where an eigenvalue nears the circle.
            matrices = [Layered.diagonal([-1] * inner.order) + inner.inner_matrix]
        for matrix in matrices:
            self.matrices[matrix if at == S else matrix.xreplace({inner.variable: at})] = None
        formulas = [x for x in inner.args[1:] if not isinstance(x, sp.Symbol)]
        if isinstance(inner, FixedPointEquation):
            self.wholes[inner.total(at)] = None
            formulas = [inner.rhs.xreplace({inner.slot: inner.total(inner.variable)})]
        self.add(sp.Tuple(*formulas), inner.variable, at)


class _Search:
    """Along s = shift + (1 + ix)/scale. A slope is the derivative of a logarithm in x."""

    def __init__(self, ripples: Ripples, calculus: Balls, scale: Fraction, shift: Any) -> None:
        self.calculus, self.delays, self.watched = calculus, ripples.delays, ripples.watched
        self.unit, self.shift = balls.from_fraction(1 / scale), shift
        self.marks = dict.fromkeys(self.delays.rests, balls.ZERO)
        if not ripples.of_pieces:
            self.marks = self.delays.marks_at(calculus, shift + self.unit)
        self.in_phase_from = 0.0
        if self.delays.widest and not ripples.of_pieces:
            periods = min(_PERIODS_FOLLOWED / self.delays.widest, _HARMONICS / self.delays.lattice)
            self.in_phase_from = math.tau * float(min(scale * periods, Fraction(2**900)))
        # No number of the model, nor a product of two, is a higher frequency.
        self.last = 2.0 ** min(1000, octave(scale) + 2 * calculus.problem.magnitude_bits + 8)
        self.divisors = [*self.watched.divisors, *(1 - x for x in self.watched.wholes)]
        laws = inner_parts(sp.Tuple(*self.divisors, *self.watched.matrices))
        self.fading = {
            x: 0 for x in laws if isinstance(x, LawTransform) and x not in self.delays.samples
        }
        """For each law without atoms, at how many points in a row its transform was small."""

    def frame(self, x: float, nudge: float = 0) -> Frame:
        s = self.shift + (acb(1, x) + acb(0, nudge)) * self.unit
        if x < self.in_phase_from:
            frame = Frame(self.calculus, S, s)
        else:
            frame = MarkedFrame(self.calculus, s, self.delays, self.marks)
        # Integrals are costly far up, where they no longer matter.
        frame.known.update({law: balls.ZERO for law, run in self.fading.items() if run >= 3})
        return frame

    def run(self) -> list[Sighting]:
        if not (self.divisors or self.watched.matrices or self.watched.factors):
            return []
        start = self.frame(0)
        self.levels = [_level(start(q)) for q in self.watched.factors]
        x, step, found = float(_FIRST_FREQUENCY), _FIRST_FREQUENCY / 4, []
        earlier = np.zeros(0)
        for _ in progress.steps(range(_MOST_STEPS), "the search for ripples", may_end_early=True):
            rates = np.zeros(0)
            with suppress(Singular, Undecided, np.linalg.LinAlgError), np.errstate(all="ignore"):
                rates, sighting = self.look(x, step * 2.0**-12)
                found.append(sighting)
            # Where all follow powers of x, nothing is near.
            is_steady = len(rates) == len(earlier) > 0 and abs(rates * x - earlier).max() < 0.02
            newton = 0.5 / max(rates.max(initial=0), 1 / x)
            step = 3 * x if is_steady and x > self.in_phase_from else min(2 * step, newton)
            # A zero that is nearer than this is already known to count.
            step = max(step, self.calculus.target / 16, x * 2.0**-40)
            x, earlier = x + step, rates * x
            if x > max(self.last, self.in_phase_from):
                return found
        return [Sighting(math.inf, 0, [], True)]

    def look(self, x: float, nudge: float) -> tuple[np.ndarray, Sighting]:
        """The rate at which each function changes, as the inverse of a distance."""
        here, there = self.frame(x), self.frame(x, nudge)

        def slope(f: sp.Expr, other: Frame = there) -> complex:
            ratio = other(f) / here(f)
            return complex(ratio.mid().log()) / nudge if ratio.is_finite() and 0 not in ratio else 0

        rates, before = [], self.frame(x, -nudge)
        for f in self.divisors:
            # The second derivative shows a zero as well, and is blind to exponential growth.
            if (rate := abs(ahead := slope(f))) * x > 2:
                rate = min(rate, math.sqrt(abs(ahead + slope(f, before)) / nudge))
            rates.append(rate)
        for matrix in self.watched.matrices:
            value = self.floats(matrix, here)
            change = self.floats(matrix, lambda f: (there(f) - here(f)) / nudge)
            rates.append(abs(np.linalg.eigvals(np.linalg.solve(value, change))).max())
        fastest, peaks, is_steep = max(rates, default=0), [], False
        for q, start in zip(self.watched.factors, self.levels, strict=True):
            level, rise = _level(here(q)) - start, slope(q)
            rates.append(abs(rise.real) / (1 + abs(level)))
            if level > -self.calculus.target * math.log(2):
                peaks.append(-rise.imag)
                fastest = max(fastest, abs(rise)) if rise.real > 0 else fastest
                is_steep |= level > math.log(0.01) and abs(rise) * x > _PEAKED_POWER
        for law, run in self.fading.items():
            self.fading[law] = run + 1 if law in here.known and abs(here(law)) < _FADED else 0
        # A zero that is about as far as the origin makes no ripple.
        distance = 1 / fastest if fastest * x > 2 else math.inf
        return np.nan_to_num(np.array(rates)), Sighting(x, distance, peaks, is_steep)

    def floats(self, matrix: Layered, value: Any) -> np.ndarray:
        numbers = {f: complex(value(f)) for f in matrix.functions}
        factors = [np.array([[numbers[f]] for f in functions]) for functions, _ in matrix.layers]
        result: np.ndarray = Pencil(self.calculus, matrix, S).dense(factors)[0]
        return result


def _level(value: acb) -> float:
    return max(balls.size(value), -1e300) * math.log(2)
