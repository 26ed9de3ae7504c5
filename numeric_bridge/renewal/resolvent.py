"""The transforms of the expected visits of a Markov renewal process, at one point θ.

With levels, let Γ be the transform of a fall by one level, and φ that of the wait at level 0. From
level l the visits are ρ + Γˡc, where ρ = (I − K)⁻¹K belongs to a process that never waits. So every
sum over the levels is one term without them, and a series that converges like Γˡ.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from flint import acb, acb_mat, arb

from numeric_bridge import balls
from numeric_bridge.distributions import coefficients
from numeric_bridge.errors import OutOfReach, Undecided
from numeric_bridge.linear import Solver
from symbolic.calculus.frame import Frame
from symbolic.calculus.series import Series
from symbolic.nodes import S, Z
from symbolic.renewal.counts import Epochs, LevelledEpochs

if TYPE_CHECKING:
    from numeric_bridge.arithmetic import Balls

MOST_LEVELS = 4096
_LARGEST_NEWTON = 7
_MOST_STEPS = 2000


def norm(matrix: acb_mat) -> arb:
    return max(sum(x.abs_upper() for x in row).upper() for row in matrix.tolist())  # type: ignore[union-attr]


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

    def kernel(self, point: Any) -> Any:
        frame, kernel = Frame(self.calculus, S, point), self.epochs.kernel
        if self.atoms is None:
            return kernel.at(frame)
        return kernel.combine(self.calculus, {f: self.atoms(frame, f) for f in kernel.functions})

    def unhindered(self, theta: acb) -> acb_mat:
        """ρ, the visits of the process without levels."""
        kernel = self.kernel(theta)
        return _inverse(self.identity - kernel * self.going_on) * kernel

    def steps(self, theta: acb, count: int) -> list[acb_mat]:
        """A_m, the transform of a step that brings m events and does not end the process."""
        assert self.rate is not None
        series = self.kernel(Series({0: theta + self.rate, 1: -self.rate}, count))
        terms = series.terms if isinstance(series, Series) else {0: series}
        found = [terms[m] if m in terms else self.identity * 0 for m in range(count)]
        return [x * self.going_on for x in found] if self.epochs.last else found

    def levels(self, count: int) -> list[acb_mat]:
        """The distribution of the start, level by level."""
        columns = [coefficients.of(self.calculus, x, count) for x in self.epochs.start]
        return [acb_mat([list(row)]) for row in zip(*columns, strict=True)]


@dataclass(frozen=True)
class Cut:
    """Where the sums may stop, with an error below `tolerance`, on or to the right of a line."""

    tolerance: arb
    terms: int = 0
    levels: tuple[acb_mat, ...] = ()

    @classmethod
    def of(cls, process: Process, abscissa: acb, tolerance: arb) -> Cut:
        """On the real axis all terms are positive, and they bound those on the rest of the line."""
        if process.rate is None:
            return cls(tolerance)
        whole, terms = process.kernel(abscissa) * process.going_on, 8
        while True:
            steps = process.steps(abscissa, terms)
            fall = _first_passage(steps, process.identity, tolerance)[0]
            if (enough := _settles(whole, steps, fall, process.identity, tolerance)) is not None:
                break
            terms = _doubled(terms)
        count = 16
        while True:
            levels = process.levels(count)
            depth = _settles(process.start, levels, fall, process.identity, tolerance)
            if depth is not None:
                return cls(tolerance, max(2, enough), tuple(levels[: max(2, depth)]))
            count = _doubled(count)


def _doubled(count: int) -> int:
    if count >= MOST_LEVELS:
        raise OutOfReach(f"more than {MOST_LEVELS} levels matter over so long a time")
    return 2 * count


def _settles(
    rest: acb_mat, terms: list[acb_mat], fall: acb_mat, power: acb_mat, tolerance: arb
) -> int | None:
    """How many terms of Σ terms[l]·Γˡ leave out less than the tolerance; `rest` is their sum."""
    for count, term in enumerate(terms, start=1):
        # A term also reaches the level below, through one power of Γ less.
        rest = rest - term
        if norm(rest) * norm(power) < tolerance:
            return count
        power = power * fall
    return None


def _horner(terms: Any, fall: acb_mat) -> list[acb_mat]:
    """Σ terms[m]·Γ^(m − k) over m ≥ k, for each k."""
    sums = [terms[-1]]
    for term in terms[-2::-1]:
        sums.append(term + sums[-1] * fall)
    return sums[::-1]


def _first_passage(
    steps: list[acb_mat], identity: acb_mat, tolerance: arb
) -> tuple[acb_mat, list[acb_mat]]:
    """The least Γ = Σ A_m Γ^m, and the Ā_k with zI − A(z) = (I − Σ Ā_k z^k)(zI − Γ)."""
    fall = steps[0].mid()
    for _ in range(_MOST_STEPS):
        image, *rises = _horner(steps, fall)
        residual = image - fall
        if norm(residual.mid()) < tolerance:
            return fall + residual, rises
        if identity.nrows() <= _LARGEST_NEWTON:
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
    pairs = [divmod(index, size) for index in range(size * size)]
    system = [
        [int((i, j) == (a, b)) - sums[i * size + a, b * size + j] for a, b in pairs]
        for i, j in pairs
    ]
    step = (
        acb_mat(system).mid().solve(acb_mat(size * size, 1, residual.entries()), algorithm="approx")
    )
    return acb_mat(size, size, step.entries())


class Visits:
    """The mean counts, and the two factors of a pair of epochs.

    A type j followed at any distance by a type k has the transform Σ forward[j][l]·backward(j, k)[l],
    also where the two factors are taken at different points.
    """

    def __init__(self, process: Process, cut: Cut, theta: acb) -> None:
        self.cut, self.identity, self.theta = cut, process.identity, theta
        self.unhindered = process.unhindered(theta)
        mean = process.start * self.unhindered
        if process.rate is not None:
            steps = process.steps(theta, cut.terms)
            self.fall, self.rises = _first_passage(steps, self.identity, cut.tolerance)
            self.wait = balls.ZERO if process.atoms else process.rate / (process.rate + theta)
            returns = _inverse(self.identity - self.fall * self.wait)
            self.empty = _horner(cut.levels, self.fall)[0] * returns
            self.loss = returns * self.unhindered * (self.wait - 1)
            mean += self.empty * self.unhindered * (self.wait - 1)
        self.mean: list[acb] = mean.entries()
        self.known: dict[tuple[int, int], list[acb]] = {}

    @cached_property
    def forward(self) -> list[list[acb]]:
        """For each type, the visits in all and then those to each level."""
        rows = [self.mean]
        if self.cut.levels:
            # The rows w_l count the steps that begin with l left waiting.
            levels, size = self.cut.levels, len(self.mean)
            stays = _inverse(self.identity - self.rises[0])
            earlier = [row for rise in self.rises[1:] for row in rise.tolist()]
            spread = acb_mat(earlier) if earlier else None
            history, woken = [balls.ZERO] * len(earlier), self.empty * self.wait
            rows.append((self.empty - levels[0]).entries())
            for level, source in enumerate(_horner(levels, self.fall)[1:], start=1):
                source = source + woken if level == 1 else source
                if spread is not None:
                    source = source + acb_mat(1, len(history), history) * spread
                begun = source * stays
                history = begun.entries() + history[:-size]
                rows.append(((begun - woken if level == 1 else begun) - levels[level]).entries())
        return [list(column) for column in zip(*rows, strict=True)]

    def backward(self, j: int, k: int) -> list[acb]:
        """The visits to type k after type j: ρ, and then Γˡc for each level."""
        if (j, k) not in self.known:
            found = [self.unhindered[j, k]]
            if self.cut.levels:
                column = acb_mat([[row[k]] for row in self.loss.tolist()])
                for _ in self.cut.levels:
                    found.append(column[j, 0])
                    column = self.fall * column
            self.known[j, k] = found
        return self.known[j, k]

    def pair(self, j: int, k: int) -> acb:
        return dot(self.forward[j], self.backward(j, k))


def dot(left: list[acb], right: list[acb]) -> acb:
    """Over the length of the shorter one."""
    count = min(len(left), len(right))
    return (acb_mat(1, count, left[:count]) * acb_mat(count, 1, right[:count]))[0, 0]
