"""The transforms of the expected visits of a Markov renewal process, at one point θ.

With levels, let Γ be the transform of a fall by one level, and φ that of the wait at level 0. From
level l the visits are ρ + Γˡc, where ρ = (I − K)⁻¹K belongs to a process that never waits. So every
sum over the levels is one term without them, and a series that converges like Γˡ.

Γ is iterated until its residual is below the cut's error, which is an estimate of its own error.
The series is too long, and is refused, where the load is near 1 and the time is very long.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

from flint import acb, acb_mat, arb

from numeric_bridge.core import balls, coefficients
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.linear import Solver
from numeric_bridge.errors import OutOfReach, Undecided
from numeric_bridge.inversion.lines import dot
from symbolic.core.frame import Frame
from symbolic.core.series import Series
from symbolic.core.structures import S, Z
from symbolic.renewal.counts import Epochs, LevelledEpochs

MOST_LEVELS = 4096
_LARGEST_NEWTON = 7
"""Newton's step solves for all N² entries, so more types take plain steps."""
_MOST_STEPS = 2000


def norm(matrix: acb_mat) -> arb:
    sizes, width = list(map(acb.abs_upper, matrix.entries())), matrix.ncols()
    return max(sum(sizes[k + 1 : k + width], sizes[k]).upper() for k in range(0, len(sizes), width))


def _inverse(matrix: acb_mat) -> acb_mat:
    return Solver(matrix).inverse


class Process:
    """Epochs in one arithmetic. With `atoms`, only the paths on which every time is an atom.

    `atoms` gives the atomic part of each function of the kernel, at a number or at a series.
    """

    def __init__(
        self, calculus: Balls, epochs: Epochs, atoms: Callable[[Frame, Any], Any] | None = None
    ) -> None:
        self.calculus, self.epochs, self.atoms = calculus, epochs, atoms
        states = range(epochs.size)
        self.identity = acb_mat([[int(i == j) for j in states] for i in states])
        self.going_on = acb_mat(
            [[int(i == j and j not in epochs.last) for j in states] for i in states]
        )
        self.rate = calculus.number(epochs.rate) if isinstance(epochs, LevelledEpochs) else None
        totals = (calculus.head(calculus.taylor(x, Z, Z.regular_point, 1)) for x in epochs.start)
        self.start = acb_mat([list(totals)])
        self.last_needed = 2
        """The steps that mattered at the last node. The next one usually needs no more."""

    def kernel(self, point: Any) -> Any:
        frame, kernel = Frame(self.calculus, S, point), self.epochs.kernel
        if self.atoms is None:
            return kernel.at(frame)
        return kernel.combine(self.calculus, {f: self.atoms(frame, f) for f in kernel.functions})

    def staying(self, kernel: acb_mat) -> acb_mat:
        """I − K, without the steps that end the process."""
        return self.identity - (kernel * self.going_on if self.epochs.last else kernel)

    def unhindered(self, kernel: acb_mat) -> acb_mat:
        """ρ, the visits of the process without levels."""
        return _inverse(self.staying(kernel)) * kernel

    def steps(self, theta: acb, count: int) -> list[acb_mat]:
        """A_m, the transform of a step that brings m events and does not end the process."""
        assert self.rate is not None
        series = self.kernel(Series({0: theta + self.rate, 1: -self.rate}, count))
        terms = series.terms if isinstance(series, Series) else {0: series}
        found = [terms[m] if m in terms else self.identity * 0 for m in range(count)]
        return [x * self.going_on for x in found] if self.epochs.last else found

    def steps_that_matter(self, theta: acb, cut: Cut, *, thorough: bool) -> list[acb_mat]:
        if thorough:
            return self.steps(theta, len(cut.step_tails))
        steps = self.steps(theta, self.last_needed)
        self.last_needed = needed = cut.enough(cut.step_tails, _shrinking(steps))
        return steps[:needed] if needed <= len(steps) else self.steps(theta, needed)

    def levels(self, count: int) -> list[acb_mat]:
        """The distribution of the start, level by level."""
        columns = [coefficients.of(self.calculus, x, count) for x in self.epochs.start]
        return [acb_mat([list(row)]) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Cut:
    """Where the sums over the events in a step, and over the levels, stop.

    One cut for all θ leaves out a set of paths, so inversion does not magnify its error: up to a
    time t that is at most e^(at) times its transform at any a > 0. A single θ may stop sooner if
    what it leaves out is below 2^−`bits`. The tails are log₂ of what is left after each term.
    """

    bits: int
    step_tails: tuple[float, ...] = ()
    level_tails: tuple[float, ...] = ()
    levels: tuple[acb_mat, ...] = ()

    @classmethod
    def of(cls, process: Process, horizon: acb, goal: int, working_bits: int) -> Cut:
        """For an error below 2^−goal up to the horizon."""
        if process.rate is None:
            return cls(working_bits)
        bits = goal + goal // 4
        abscissa = (acb(2).log() * (bits - goal) / horizon).mid()
        whole, count = process.kernel(abscissa) * process.going_on, 8
        while True:
            steps = process.steps(abscissa, count)
            fall = least_solution(steps, process.identity, bits)[0]
            if step_tails := _tails(whole, steps, fall, bits):
                break
            count = _doubled(count)

        def spent(count: int) -> list[acb_mat]:
            """Only a steady start bounds how often a high level is visited later."""
            steady = process.epochs.starts_steady
            return process.levels(count) if steady else [process.start * 0] * count

        while not (level_tails := _tails(process.start, spent(count), fall, bits)):
            count = _doubled(count)
        return cls(working_bits, step_tails, level_tails, tuple(process.levels(len(level_tails))))

    def enough(self, tails: tuple[float, ...], shrinking: float) -> int:
        """How many terms it takes where each power of Γ is 2^`shrinking` times the last."""
        counts = (n + 1 for n, tail in enumerate(tails) if n and tail + n * shrinking < -self.bits)
        return next(counts, len(tails))


def _doubled(count: int) -> int:
    if count >= MOST_LEVELS:
        raise OutOfReach(f"more than {MOST_LEVELS} levels matter over so long a time")
    return 2 * count


def _tails(rest: acb_mat, terms: list[acb_mat], fall: acb_mat, bits: int) -> tuple[float, ...]:
    """What is left of the sum `rest` after each term, until Σ terms[l]·Γˡ settles, if it does."""
    tails, power = [], fall**0
    for term in terms:
        # A term also reaches the level below, through one power of Γ less.
        rest = rest - term
        tails.append(balls.log2(norm(rest)))
        if len(tails) > 1 and tails[-1] + balls.log2(norm(power)) < -bits:
            return tuple(tails)
        power = power * fall
    return ()


def _horner(terms: Any, fall: acb_mat) -> list[acb_mat]:
    """Σ terms[m]·Γ^(m − k) over m ≥ k, for each k."""
    sums = [terms[-1]]
    for term in terms[-2::-1]:
        sums.append(term + sums[-1] * fall)
    return sums[::-1]


def least_solution(
    steps: list[acb_mat], identity: acb_mat, bits: int
) -> tuple[acb_mat, list[acb_mat]]:
    """The least Γ = Σ A_m Γ^m, and the Ā_k with zI − A(z) = (I − Σ Ā_k z^k)(zI − Γ)."""
    fall = (_inverse(identity - steps[1]) * steps[0]).mid()
    for attempt in range(_MOST_STEPS):
        # The first steps are far from Γ, and so need only the first terms.
        used = steps[: 4 << attempt] if attempt < 2 else steps
        image, *rises = _horner(used, fall)
        residual = image - fall
        error = balls.log2(norm(residual.mid()))
        if len(used) == len(steps) and error < -bits:
            return image, rises
        if identity.nrows() <= _LARGEST_NEWTON:
            # The Jacobian needs no more bits than the step can gain.
            gain = min(-error, bits + error) + 8
            fading = balls.log2(norm(fall))
            if fading < -1 and gain > 0:
                rises = rises[: 1 + math.ceil(gain / -fading)]
            fall = (fall + _newton_step(rises, fall, residual, identity)).mid()
        else:
            fall = (_inverse(identity - rises[0]) * steps[0]).mid()
    raise Undecided("the time that it takes to fall by a level")


def _newton_step(
    rises: list[acb_mat], fall: acb_mat, residual: acb_mat, identity: acb_mat
) -> acb_mat:
    """The δ with δ − Σ Ā_k δ Γ^k = residual."""
    size, powers = identity.nrows(), [identity]
    for _ in rises[1:]:
        powers.append(powers[-1] * fall)
    sums = acb_mat([x.entries() for x in rises]).transpose() * acb_mat(
        [x.entries() for x in powers]
    )
    identity, places = _kronecker(size)
    system = identity - acb_mat(size * size, size * size, list(places(sums.entries())))
    step = system.mid().solve(acb_mat(size * size, 1, residual.entries()), algorithm="approx")
    return acb_mat(size, size, step.entries())


@lru_cache(maxsize=_LARGEST_NEWTON)
def _kronecker(size: int) -> tuple[acb_mat, Callable[[list[acb]], Iterator[acb]]]:
    """The identity on N² entries, and what takes entry (ia, bj) of a matrix to (ij, ab)."""
    places = [
        ((i * size + a) * size + b) * size + j for i, j, a, b in product(range(size), repeat=4)
    ]
    return acb_mat(size**2, size**2) ** 0, lambda entries: map(entries.__getitem__, places)


class Visits:
    """The mean counts, and the two factors of a pair of epochs.

    A type j and a later type k have the transform Σ forward[j][l]·backward(j, k)[l]. The two
    factors may be taken at different points, if the first is `thorough`: it then keeps every level
    of the cut, and not only those that matter at its own point.
    """

    def __init__(self, process: Process, cut: Cut, theta: acb, *, thorough: bool) -> None:
        self.identity, self.theta = process.identity, theta
        self.process, self.kernel = process, process.kernel(theta)
        if process.rate is None:
            # A mean alone needs one row, and no inverse.
            mean = Solver(process.staying(self.kernel)).left(process.start) * self.kernel
        else:
            mean = process.start * self.unhindered
        self.depth, self.sources = 0, []
        if process.rate is not None:
            steps = process.steps_that_matter(theta, cut, thorough=thorough)
            self.fall, self.rises = least_solution(steps, self.identity, cut.bits)
            self.depth = cut.enough(cut.level_tails, balls.log2(norm(self.fall)))
            self.levels = cut.levels if thorough else cut.levels[: self.depth]
            self.wait = balls.ZERO if process.atoms else process.rate / (process.rate + theta)
            returns = _inverse(self.identity - self.fall * self.wait)
            emptying, *self.sources = _horner(self.levels, self.fall)
            self.empty, lost = emptying * returns, self.unhindered * (self.wait - 1)
            self.loss = returns * lost
            mean += self.empty * lost
        self.mean: list[acb] = mean.entries()
        self.known: dict[tuple[int, int], list[acb]] = {}
        self.pairs: dict[tuple[int, int], acb] = {}

    @cached_property
    def unhindered(self) -> acb_mat:
        return self.process.unhindered(self.kernel)

    @cached_property
    def forward(self) -> list[list[acb]]:
        """For each type, the visits in all and then those to each level."""
        rows = [self.mean]
        if self.depth:
            # `begun` counts the steps that begin with level − 1 left waiting.
            stays = _inverse(self.identity - self.rises[0])
            earlier, size = [x for rise in self.rises[1:] for x in rise.entries()], len(self.mean)
            spread = acb_mat(len(earlier) // size, size, earlier) if earlier else None
            history, woken = [balls.ZERO] * (len(earlier) // size), self.empty * self.wait
            rows.append((self.empty - self.levels[0]).entries())
            for level, source in enumerate(self.sources, start=1):
                if level == 1:
                    source = source + woken
                elif spread is not None:
                    source = source + acb_mat(1, len(history), history) * spread
                begun = source * stays
                history = begun.entries() + history[:-size]
                reached = begun - woken if level == 1 else begun
                rows.append((reached - self.levels[level]).entries())
            self.rises, self.sources = [], []
        return [list(column) for column in zip(*rows, strict=True)]

    def backward(self, j: int, k: int) -> list[acb]:
        """The visits to type k after type j: ρ, and then Γˡc for each level that matters."""
        if (j, k) not in self.known:
            found = [self.unhindered[j, k]]
            if self.depth:
                column = acb_mat([[row[k]] for row in self.loss.tolist()])
                for _ in range(self.depth):
                    found.append(column[j, 0])
                    column = self.fall * column
            self.known[j, k] = found
        return self.known[j, k]

    def pair(self, j: int, k: int) -> acb:
        if (j, k) not in self.pairs:
            self.pairs[j, k] = dot(self.forward[j], self.backward(j, k))
        return self.pairs[j, k]


def _shrinking(steps: list[acb_mat]) -> float:
    """log₂ of a bound on Γ: a radius whose ball the map Γ → Σ A_m Γ^m keeps, or else 1."""
    first, second = norm(steps[0]), norm(steps[1])
    radius = 2 * first
    # The later terms add up to at most 1.
    return balls.log2(radius) if 2 * second + 4 * first < 1 and radius > 0 else 0


def padded(values: list[acb], length: int) -> list[acb]:
    return values + [balls.ZERO] * (length - len(values))
