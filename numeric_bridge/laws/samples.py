"""The transform of a law of very many samples, at one point or along a line.

The samples are sorted into bins. Around its centre c, a bin's share is e^(−sc) times a power series
in s, whose coefficients are sums of powers. Their error and the series' tail are bounded, so the
result is proved. Along a line, the sum over the bins is a discrete Fourier transform.
"""

from __future__ import annotations

import math
import operator
from bisect import bisect_right
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np
from flint import acb, acb_mat, arb, fmpz_mat

from numeric_bridge.core import balls, progress, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.laws.bins import Bins
from symbolic.laws.fitted import FittedLaw
from symbolic.laws.traces import Trace

_WORTH_BINS = 8
"""A bin costs as much as so many samples."""
_FEWEST_BINS_BITS = 7
"""All points near 0 share one set of about 2⁷ bins."""
_WORTH_FOURIER = 1500
"""With fewer distinct samples, matrix products are faster along a line."""
_FEWEST_FOURIER_NODES = 1024
_WORTH_LATTICE = 8
"""A Fourier transform so many times as long costs less than one for each term."""
_BINNINGS_KEPT = 4
_BLOCK = 16


@dataclass(frozen=True)
class Nodes:
    """The points abscissa + iπk/period, for k below the count, that are about to be asked for."""

    abscissa: arb
    period: Fraction
    count: int

    def announce(self, calculus: Balls) -> None:
        calculus.memory[Nodes] = self

    def at(self, k: int) -> acb:
        return acb(self.abscissa, arb.pi() * (k * self.period.denominator) / self.period.numerator)

    def index(self, s: acb) -> int | None:
        if not (s.real - self.abscissa).is_zero():
            return None
        k = round(float(s.imag * balls.from_fraction(self.period).real) / math.pi)
        return k if 0 <= k < self.count and s.overlaps(self.at(k)) else None


class Atoms:
    """The probability counts[i]/total at places[i]·unit, to within the `slack`. Places ascend."""

    def __init__(
        self, unit: Fraction, places: list[int], counts: list[int], total: int, slack: arb | int = 0
    ) -> None:
        self.unit, self.places, self.counts, self.total = unit, places, counts, total
        self.slack = slack
        self.binnings: dict[Fraction, Bins] = {}
        self.power_sums = lru_cache(maxsize=16)(self._power_sums)

    @cached_property
    def lattice(self) -> Fraction:
        return self.unit * math.gcd(*self.places)

    @cached_property
    def floats(self) -> np.ndarray:
        top, bottom = self.unit.as_integer_ratio()
        return np.array([x * top / bottom for x in self.places])

    def _power_sums(self, power: int) -> np.ndarray:
        """Σ count·place^power over the first places: none, one, two and so on."""
        terms = (count * x**power for x, count in zip(self.places, self.counts, strict=True))
        return np.array(list(accumulate(terms, initial=0)), dtype=object)

    def bins(self, width: Fraction, count: int) -> Bins:
        """Of at least the first `count` places."""
        if width not in self.binnings or self.binnings[width].count < count:
            if len(self.binnings) > _BINNINGS_KEPT:
                self.binnings.clear()
            count += count // 4
            self.binnings[width] = Bins(self.places[:count], self.counts[:count], self.unit, width)
        return self.binnings[width]


def atoms_of(calculus: Balls, law: FittedLaw) -> Atoms | None:
    """Those of a law that has nothing else. Irrational places are rounded down."""
    if isinstance(trace := getattr(law, "samples", None), Trace):
        return _exact_atoms(trace)
    if not (declared := law.traits.atoms) or sum(weight for _, weight in declared) != 1:
        return None

    def rounded() -> Atoms:
        places = [calculus.number(x).real for x, _ in declared]
        unit = Fraction(2) ** (math.floor(max(map(balls.log2, places))) - calculus.bits)
        total = math.lcm(*(weight.q for _, weight in declared))
        pairs = sorted(
            (max(0, math.floor(balls.to_fraction(x.lower()) / unit)), int(weight * total))
            for x, (_, weight) in zip(places, declared, strict=True)
        )
        slack = 4 * max(x.rad() for x in places) + 4 * balls.from_fraction(unit).real
        return Atoms(unit, [x for x, _ in pairs], [count for _, count in pairs], total, slack)

    return calculus.remember(("atoms", law), rounded)


@lru_cache(maxsize=4)
def _exact_atoms(trace: Trace) -> Atoms:
    return Atoms(Fraction(1, trace.denominator), [*trace.places], [*trace.counts], len(trace))


@proofs.audited
def tilted(calculus: Balls, law: FittedLaw, s: acb, order: int) -> list[acb]:
    atoms, nodes = atoms_of(calculus, law), calculus.memory.get(Nodes)
    assert atoms is not None
    if not s.is_finite():
        return [s] * order
    if order == 1 and nodes and nodes.abscissa > 0 and (k := nodes.index(s)) is not None:
        known: list[acb] = calculus.remember((law, nodes.abscissa.man_exp(), nodes.period), list)
        if len(known) <= k:
            known += _along_line(calculus, atoms, nodes, len(known))
        return [known[k]]
    return _at_point(calculus, atoms, s, order)


def _mattering(calculus: Balls, atoms: Atoms, s: acb) -> tuple[int, arb]:
    """How many places matter at s, and a bound on what the others and the slack add."""
    unit, count, rest = balls.from_fraction(atoms.unit).real, len(atoms.places), arb(0)
    if s.real > 0:
        span = (calculus.bits + atoms.total.bit_length()) * arb(2).log() / (s.real * unit)
        steps = 0 if span < 1 else int(balls.to_fraction(span.min(arb(atoms.places[-1]))))
        count = bisect_right(atoms.places, atoms.places[0] + steps + 1)
    if count < len(atoms.places):
        rest = (-s.real * (atoms.places[count] * unit - atoms.slack)).exp()
    if atoms.slack:
        largest = atoms.places[-1] * unit + atoms.slack
        rest += (abs(s) + calculus.bits / largest) * atoms.slack * (-s.real * largest).exp().max(1)
    return count, rest.abs_upper()


def _at_point(calculus: Balls, atoms: Atoms, s: acb, order: int) -> list[acb]:
    count, rest = _mattering(calculus, atoms, s)
    unit = balls.from_fraction(atoms.unit)
    largest = (atoms.places[-1] * unit.real + atoms.slack).abs_upper()
    # Powers of 4 let nearby points share their bins.
    level = max(balls.size(s), _FEWEST_BINS_BITS - balls.log2(largest))
    width = Fraction(4) ** math.floor((1 - level) / 2) if count > 16 * _WORTH_BINS else Fraction(0)
    if _WORTH_BINS * atoms.places[count - 1] * atoms.unit >= count * width:
        centres = [x * unit for x in atoms.places[:count]]
        rows, half, tail = [[acb(c)] for c in atoms.counts[:count]], arb(0), arb(0)
    else:
        bins, step = atoms.bins(width, count), balls.from_fraction(width)
        centres, half = [b * step for b in bins.indices], step.real / 2
        sums, last_bit, tail = bins.moments(s.abs_upper() * half, calculus.bits, order)
        scale = balls.from_fraction(bins.scale)
        series = [(-s * scale) ** p * last_bit / math.factorial(p) for p in range(len(sums))]
        shifted = [
            [series[p - j] * scale**j if p >= j else 0 for j in range(order)]
            for p in range(len(sums))
        ]
        moments = acb_mat(fmpz_mat(sums)).transpose()
        # Column j holds Σ count·offset^j·e^(−s·offset).
        rows = (moments * acb_mat(shifted)).tolist()
    results, size = [balls.ZERO] * order, arb(0)
    for centre, row in zip(centres, rows, strict=True):
        factor = (-s * centre).exp()
        size = size.max(factor.abs_upper())
        for k in range(order):
            results[k] += factor * row[0]
            row = [centre * x + y for x, y in zip(row, [*row[1:], 0], strict=True)]
    error = acb(arb(0, 1), 0 if balls.is_real(s) else arb(0, 1)) * (size * tail + rest)
    return [x / atoms.total + error * (largest + 3 * half) ** k for k, x in enumerate(results)]


def _along_line(calculus: Balls, atoms: Atoms, nodes: Nodes, first: int) -> list[acb]:
    """The values from the node `first` on, up to at least the last that is announced."""
    count, rest = _mattering(calculus, atoms, nodes.at(4 * nodes.count))
    if count < _WORTH_FOURIER:
        values, tail = _by_products(atoms, count, nodes, first), arb(0)
    else:
        values, tail = _by_fourier(calculus, atoms, count, nodes, first)
    return [balls.bounded(x / atoms.total, rest + tail) for x in values]


def _by_products(atoms: Atoms, count: int, nodes: Nodes, first: int) -> list[acb]:
    """Node number first + 16i + j is the product of a row for i and a column for j."""
    unit = balls.from_fraction(atoms.unit)
    places = [-x * unit for x in atoms.places[:count]]

    def powers(start: list[acb], stride: int) -> acb_mat:
        step, table = acb(0, nodes.at(stride).imag), [start]
        factors = [(step * x).exp() for x in places]
        for _ in range(_BLOCK - 1):
            table.append(list(map(operator.mul, table[-1], factors)))
        return acb_mat(table)

    columns, values = powers([acb(c) for c in atoms.counts[:count]], 1).transpose(), []
    for k in range(first, nodes.count, _BLOCK**2):
        s = nodes.at(k)
        values += (powers([(s * x).exp() for x in places], _BLOCK) * columns).entries()
    return values


def _by_fourier(
    calculus: Balls, atoms: Atoms, count: int, nodes: Nodes, first: int
) -> tuple[list[acb], arb]:
    wanted = _FEWEST_FOURIER_NODES
    while wanted < nodes.count:
        wanted *= 4
    # Samples on a coarse lattice lie at the centres of their bins, and so need only one term.
    steps = (nodes.period / atoms.lattice).numerator
    size = steps if steps <= _WORTH_LATTICE * wanted else wanted
    width = nodes.period / size
    bins, step = atoms.bins(width, count), balls.from_fraction(width).real
    moments, last_bit, tail = bins.moments(nodes.at(wanted).abs_upper() * step / 2, calculus.target)
    damping = np.array([(-nodes.abscissa * step * b).exp() * last_bit for b in bins.indices])
    places, scale = (
        np.array([b % (2 * size) for b in bins.indices]),
        balls.from_fraction(bins.scale),
    )
    points = np.array([-nodes.at(k) * scale for k in range(first, wanted)], dtype=object)
    values = np.full(len(points), balls.ZERO, dtype=object)
    for power in progress.steps(range(len(moments) - 1, -1, -1), "the transform of the samples"):
        folded = np.full(2 * size, balls.ZERO.real, dtype=object)
        np.add.at(folded, places, damping * np.array(moments[power], dtype=object))
        spectrum = acb.dft((folded * arb(power + 1).rgamma()).tolist())
        values = (
            np.fromiter(spectrum, dtype=object)[np.arange(first, wanted) % (2 * size)]
            + values * points
        )
    return list(values), tail
