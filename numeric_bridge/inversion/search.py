"""Find the singularities near the imaginary axis, which make a function ripple.

They may leave no trace in the transform at lower frequencies. But each is a zero of something that
the transform divides by, or a factor that comes back after it has faded. So those are followed up
the axis, in steps of half of Newton's distance to the nearest zero. That is a search and no proof:
it cannot see inside a law's own integral.
"""

from __future__ import annotations

import math
from contextlib import suppress
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from flint import acb

from numeric_bridge.core import balls, progress
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.functions import ENTIRE, divisor_of
from numeric_bridge.core.pencil import Pencil, additive_terms
from numeric_bridge.errors import Singular, Undecided
from numeric_bridge.inversion.delays import Delays, MarkedFrame, inner_parts
from numeric_bridge.inversion.lines import octave
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.sources import Solution
from symbolic.core.structures import S, Z, symbols_in
from symbolic.equations.fixed_point import FixedPointEquation, Slot
from symbolic.equations.passage import Passage
from symbolic.laws.fitted import LawTransform
from symbolic.laws.matrix_function import MatrixFunction
from symbolic.variables.quantities import Transform

HARMONICS = 4
"""Once a sum has passed so many of a lattice's frequencies, its last quarter always holds one."""
_FIRST_FREQUENCY = 24
"""In units of 1/t. Every sum gets past it."""
_MOST_STEPS = 6000
_PERIODS_FOLLOWED = 16
"""Of the longest delay, unless a lattice repeats sooner. Then the delays are held in phase."""
_PEAKED_POWER = 8
"""A lower power of a base without zeros nearby makes no peak."""
_FADED = 2.0**-6
_STEADY = 0.02
"""A function whose slope in log x changes by less than this follows a power of x."""


class Sighting(NamedTuple):
    """At a frequency, the distance to a singularity and the times of peaks that still show."""

    frequency: float
    distance: float
    peaks: list[float]
    is_steep: bool
    is_zero: bool = False
    """Whether the distance is to a zero, beside which the ripple's size can be measured."""


class Watched:
    """Functions of s, each once and in a fixed order."""

    def __init__(self, delays: Delays) -> None:
        self.delays = delays
        self.divisors: dict[sp.Expr, None] = {}
        self.matrices: dict[Layered, None] = {}
        self.factors: dict[sp.Expr, None] = {}
        self.wholes: dict[sp.Expr, None] = {}
        """Transforms whose insides cannot be watched. They come near 1 where they ripple."""
        self.terms: dict[sp.Expr, None] = {}
        """Transforms of which a node takes all powers. Those ripple until they have faded."""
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
            if isinstance(x, Solution | Transform | LawTransform):
                stack.append(at := x.argument if isinstance(x, Solution) else x.at)
                if not _is_linear(at.xreplace({variable: argument})):
                    put(self.terms if _variable_of(x) == Z else self.divisors, at)
                continue
            stack += x.args
            if isinstance(x, sp.Function) and not isinstance(x, sp.exp | sp.log):
                if not isinstance(x, ENTIRE) and not _is_linear(
                    divisor_of(x).xreplace({variable: argument})
                ):
                    put(self.divisors, divisor_of(x))
                if not all(_is_linear(each.xreplace({variable: argument})) for each in x.args):
                    put(self.factors, x)
            if isinstance(x, sp.exp) and delays.rests.get(x.exp, x).has(variable):
                put(self.factors, sp.exp(delays.rests.get(x.exp, x.exp)))
            if not (x.is_Pow or isinstance(x, sp.log)) or (base := x.args[0]) == variable:
                continue
            if x.is_Pow and not abs(delays.real(x.exp)) < _PEAKED_POWER:
                put(self.factors, x)
            is_linear = argument == S and _is_linear(base)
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
        if isinstance(inner, FixedPointEquation | Passage):
            self.wholes[inner.total(at)] = None
            own = {Slot(inner.variable): inner.total(inner.variable)}
            formulas = [x.xreplace(own) for x in formulas]
        self.add(sp.Tuple(*formulas), inner.variable, at)


def _is_linear(expr: sp.Expr) -> bool:
    return {f for _, f in additive_terms(expr, S)} <= {1, S}


def _variable_of(node: Any) -> sp.Symbol:
    if isinstance(node, Solution):
        return node.source.variable
    return node.subject.argument if isinstance(node, Transform) else S


class Search:
    """Along s = shift + (1 + ix)/scale. A slope is the derivative of a logarithm in x."""

    def __init__(
        self, watched: Watched, calculus: Balls, scale: Fraction, shift: Any, of_pieces: bool
    ) -> None:
        self.calculus, self.delays, self.watched = calculus, watched.delays, watched
        self.unit, self.shift = balls.from_fraction(1 / scale), shift
        self.marks = dict.fromkeys(self.delays.rests, balls.ZERO)
        if not of_pieces:
            self.marks = self.delays.marks_at(calculus, shift + self.unit)
        self.in_phase_from = 0.0
        if self.delays.widest and not of_pieces:
            periods = min(_PERIODS_FOLLOWED / self.delays.widest, HARMONICS / self.delays.lattice)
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
        if not (
            self.divisors or self.watched.matrices or self.watched.factors or self.watched.terms
        ):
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
            is_steady = len(rates) == len(earlier) > 0 and abs(rates * x - earlier).max() < _STEADY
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
        of_zeros = fastest
        for q in self.watched.terms:
            # Whatever its phase, 1/(1 − q) has no pole nearer than this.
            rate = abs(slope(q)) / max(-_level(here(q)), 2.0**-200)
            fastest = max(fastest, rate)
            rates.append(min(rate, 8 / x))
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
        return np.nan_to_num(np.array(rates)), Sighting(
            x, distance, peaks, is_steep, fastest == of_zeros and distance < math.inf
        )

    def floats(self, matrix: Layered, value: Any) -> np.ndarray:
        numbers = {f: complex(value(f)) for f in matrix.functions}
        factors = [np.array([[numbers[f]] for f in functions]) for functions, _ in matrix.layers]
        result: np.ndarray = Pencil(self.calculus, matrix, S).dense(factors)[0]
        return result


def _level(value: acb) -> float:
    return max(balls.size(value), -1e300) * math.log(2)
