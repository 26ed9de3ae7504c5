"""What a sum over a line could overlook: a ripple at a frequency beyond its last node.

A ripple that lasts until t is a singularity within about bits/t of the axis. It comes from a cycle
of nearly fixed times, or from a peak inside one formula. `Search` finds those, and the sum must
pass the last of them. Where that is too far, the ripple's size is measured there instead.

Fixed delays ripple at frequencies without end. Past the first few, the worst case is taken: the
size that a ripple would have if all the delays were in phase.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, progress
from numeric_bridge.errors import Undecided
from numeric_bridge.inversion import batches, windows
from numeric_bridge.inversion.delays import Delays, MarkedFrame
from numeric_bridge.inversion.lines import Accelerated, Line, octave, working_to
from numeric_bridge.inversion.search import HARMONICS, Search, Sighting, Watched
from numeric_bridge.inversion.windows import Window
from numeric_bridge.laws.samples import Nodes
from symbolic.core.frame import Frame
from symbolic.core.structures import S
from symbolic.laws.fitted import LawTransform

_DEPTH = 1.5 * math.log(2)
"""A zero counts up to this times bits/t from the axis. Newton's distance may overstate it."""
_OCTAVES_SHARED = 4
_MOST_MEASURED = 3
_AMPLITUDE_SAFETY = 4
"""A sawtooth is π/2 times as high as its first harmonic."""


class Ripples:
    def __init__(self, delays: Delays, *, of_pieces: bool = False, latest: Any = 0) -> None:
        """The pieces between the kinks have the singularities of the transform without delays.

        Times shortly before the `latest` that will be asked for share its search.
        """
        self.latest = Fraction(latest)
        self.calculus, self.delays, self.of_pieces = delays.calculus, delays, of_pieces
        self.searches: dict[Any, list[Sighting]] = {}
        self.alive = lru_cache(maxsize=4)(self._alive)
        self.resolving = lru_cache(maxsize=4)(self._resolving)
        self.aligned = lru_cache(maxsize=16)(self._aligned)
        self.amplitudes: dict[Any, list[Accelerated]] = {}

    def _alive(self, line: Line, t: Fraction) -> list[tuple[float, float]]:
        """Each place on the line, in nodes, near which a ripple may last until t, and its depth.

        The depth is infinite where no zero marks the place, so that it cannot be measured there.
        """
        scale, sightings = self.sightings(t, line.shift)
        depth, time = _DEPTH * line.aliasing * float(scale / t), float(t / scale)
        # It takes three peaks for their sum to look like a smooth curve.
        return [
            (
                x.frequency * float(line.period / scale) / math.pi,
                x.distance if x.is_zero else math.inf,
            )
            for x in sightings
            if x.distance < depth
            or (x.peaks and sum(time / 2 < y < 2 * time for y in x.peaks) >= 3)
        ]

    def fewest(
        self, line: Line, window: Window | None, t: Fraction, least: float, most: float
    ) -> float:
        """The nodes that pass every ripple, and a lattice's if that is cheap.

        Zeros that `most` nodes would not pass are left for `hidden` to measure.
        """
        last = max((index for index, _ in self.alive(line, t)), default=0)
        if (passing := _nodes(line, window, 1.25 * last)) == math.inf:
            return passing
        unmarked = max(
            (index for index, depth in self.alive(line, t) if depth == math.inf), default=0
        )
        least = max(least, passing if passing <= most else _nodes(line, window, 1.25 * unmarked))
        if (resolving := self.resolving(line, window, t)) <= least:
            return least
        # No measurement can be made near the origin, so the sum itself must get past that.
        is_near = 2 * line.period / self.delays.widest < _clearance(line)
        passing = max(least, _nodes(line, window, _clearance(line)) if is_near else 0)
        if window is None and (aligned := self.aligned(line, least)) < passing + 2 * least:
            return aligned
        return resolving if resolving < passing + least else passing

    def _aligned(self, line: Line, count: float) -> float:
        """The next length at which an accelerated sum's last quarter holds a lattice frequency.

        There all the delays are in phase, so that quarter measures their ripple.
        """
        if self.of_pieces or not self.delays.widest:
            return count
        harmonic = float(min(2 * line.period / self.delays.lattice, Fraction(2**60)))
        fading = windows.accelerated_length(3 * line.aliasing, line.aliasing) / 2
        index = math.ceil((0.75 * count - fading) / harmonic) * harmonic + fading
        return count if index <= count else math.ceil(index * 16 / 15)

    def _resolving(self, line: Line, window: Window | None, t: Fraction) -> float:
        """The nodes with which the kinks cannot pass for a smooth curve."""
        if self.of_pieces or not self.delays.widest:
            return 0
        harmonic = min(2 * line.period / self.delays.spacing(t), Fraction(2**60))
        return _nodes(line, window, HARMONICS * float(harmonic))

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
        count = 3 * windows.fewest(None, line.aliasing) // 4

        def frame(offset: acb, near: acb) -> Frame:
            if not in_phase:
                return Frame(line.calculus, S, offset + near)
            marks = self.delays.marks_at(line.calculus, near)
            return MarkedFrame(line.calculus, offset + near, self.delays, marks)

        def side(sign: int) -> Accelerated:
            offset = acb(0, sign * arb.pi()) * balls.from_fraction(centre)
            Nodes(line.abscissa.real, line.period, count).announce(line.calculus)
            frames = [frame(offset, line.node(k)) for k in range(count)]
            batches.solve_in(frames, self.delays)
            return Accelerated(line, list(map(image, progress.steps(frames, "a ripple's size"))))

        if (key := (key, line, centre, in_phase)) not in self.amplitudes:
            self.amplitudes[key] = [side(1), side(-1)]
        above, below = (each.at(t) for each in self.amplitudes[key])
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
        if t <= self.latest < t * 2**_OCTAVES_SHARED:
            scale = Fraction(2) ** octave(self.latest)
        if (key := (scale, arb(shift).mid().man_exp())) not in self.searches:
            with working_to(self.calculus, self.calculus.target + 64) as deeper:
                self.searches[key] = Search(
                    self.watched, deeper, scale, shift, self.of_pieces
                ).run()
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
