"""The sum over an orbit that solves x = Σ K·x(g) + u·R + b, and its unknowns.

The equation is put into itself until each point is near the regular point, where x's Taylor series
ends the sum. The error is that of the series. For the transform of a distribution, inside its
region, the next moment bounds it; otherwise that is an estimate. The method fails where a g
contracts too slowly, or where several do not commute, so that the points multiply.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from itertools import combinations
from typing import Any

import sympy as sp
from flint import acb, acb_mat, arb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.linear import Solver
from numeric_bridge.core.pencil import depth
from numeric_bridge.errors import OutOfReach, Singular, Undecided
from numeric_bridge.kinds import orbits
from numeric_bridge.kinds.base import Method
from symbolic.algebra.tidy import vanishes
from symbolic.core import budget
from symbolic.core.frame import Frame
from symbolic.core.matrices import Layered
from symbolic.core.series import Series
from symbolic.equations.tied import TiedIteration, combined
from symbolic.errors import ModelError

_REMAINDER = "the remainder of an iteration's series"
_MULTIPLYING = 4
"""Where the points multiply at each step, a series so many times as long is worth its cost."""
_OUTSIDE = 2
"""Within reach of the regular point, a derivative outside the region is at most so much larger."""


@proofs.audited
class TiedMethod(Method):
    source: TiedIteration

    @cached_property
    def unknowns(self) -> list[acb]:
        calculus, equation = self.calculus, self.source
        if not equation.conditions:
            return []
        rows = equation.system(calculus, self.basis if equation.side.terms else equation.given)
        if not all(x.is_finite() for row in rows for x in row):
            raise Singular
        try:
            solver = Solver(acb_mat([row[:-1] for row in rows]))
            unknowns = solver.right(acb_mat([[-row[-1]] for row in rows])).entries()
        except Singular:
            unknowns = [acb("nan")]
        if all(x.is_finite() for x in unknowns):
            # Conditions at conjugate points leave a trace of rounding in real unknowns.
            is_real = equation.proved or not equation.side.packed(0).has(sp.I)
            return [acb(x.real) if is_real and 0 in x.imag else x for x in unknowns]
        if calculus.bits > calculus.problem.zero_bits:
            raise ModelError("the conditions do not fix the unknowns: two of them may say the same")
        raise Undecided("the unknowns of an iteration")

    @cached_property
    def tails(self) -> list[Series]:
        calculus, equation = self.calculus, self.source
        variable = equation.variable
        for _, image in equation.side.terms:
            series = calculus.taylor(image, variable, variable.regular_point, 2)
            slope = abs(series.terms.get(1, balls.ZERO))
            if slope >= 1 or calculus.is_nothing(acb(1 - slope)):
                raise ModelError(
                    "g is not a contraction: its slope at its fixed point is 1 or more"
                )
            if orbits.is_too_slow(slope):
                raise OutOfReach(orbits.TOO_SLOW)
        worth = calculus.bits * (1 if self.commutes else _MULTIPLYING)
        tails = equation.expansions(calculus, orbits.terms_for(worth))
        if min(tail.order for tail in tails) < 2:
            raise OutOfReach("the iteration needs its laws to have a finite mean")
        return tails

    @cached_property
    def reach(self) -> arb:
        return orbits.reach(self.tails, self.calculus.bits)

    @cached_property
    def tail(self) -> Series:
        tail: Series = combined(self.unknowns, self.tails)
        return tail

    @cached_property
    def commutes(self) -> bool:
        x, images = self.source.variable, [g for _, g in self.source.side.terms]
        pairs = combinations(images, 2)
        return all(vanishes(f.xreplace({x: g}) - g.xreplace({x: f})) for f, g in pairs)

    def basis(self, frame: Frame) -> list[Any]:
        return self.summed(frame, self.source.given, self.tails)

    def at(self, frame: Frame) -> Any:
        def given(inner: Frame) -> list[Any]:
            return [combined(self.unknowns, self.source.given(inner))]

        return self.summed(frame, given, [self.tail], is_whole=True)[0]

    def summed(
        self,
        frame: Frame,
        given: Callable[[Frame], list[Any]],
        tails: list[Series],
        *,
        is_whole: bool = False,
    ) -> list[Any]:
        """With `is_whole` the sum is x itself, which is at most 1, so a tiny weight ends it."""
        equation, calculus = self.source, self.calculus
        variable, degree = equation.variable, min(tail.order for tail in tails) - 1
        regular, tiny = calculus.number(variable.regular_point), balls.two_to(-calculus.bits)
        may_cut = is_whole and not isinstance(frame.value, Series)
        start = calculus.head(frame.value)

        def require_bound(point: acb) -> None:
            """Both ends of a sum rest on x being the transform of a distribution, at that point."""
            if not ((equation.proved or equation.is_singular) and depth(variable, point) >= 0):
                proofs.estimated(_REMAINDER)

        totals: list[Any] = [balls.ZERO] * len(tails)
        level: dict[tuple[int, ...], tuple[Frame, Any]] = {(): (frame, balls.ONE)}
        visited = 0
        while level:
            following: dict[tuple[int, ...], tuple[Frame, Any]] = {}
            for path, (here, weight) in level.items():
                budget.checkpoint()
                offset = here.value - regular
                if not (distance := orbits.norm(offset)).is_finite():
                    raise Singular
                is_cut = orbits.is_negligible(weight) or (may_cut and orbits.norm(weight) < tiny)
                if proofs.are_demanded() and (is_cut or distance < self.reach):
                    # A built-in g keeps the region, though the balls of its images may stick out.
                    require_bound(start if equation.proved else calculus.head(here.value))
                if is_cut:
                    spread = arb(0, 1) * orbits.norm(weight)
                    totals = [
                        x + acb(spread, 0 if balls.is_real(start) else spread) for x in totals
                    ]
                    continue
                if distance < self.reach:
                    parts = [
                        orbits.polynomial(x, offset, degree, _OUTSIDE * x.terms[degree].abs_upper())
                        for x in tails
                    ]
                else:
                    parts = given(here)
                    self.step(here, path, weight, following)
                totals = [x + weight * part for x, part in zip(totals, parts, strict=True)]
            if (visited := visited + len(level)) > orbits.MOST_FACTORS:
                raise OutOfReach(f"the iteration needs more than {orbits.MOST_FACTORS} terms here")
            level = following
        return totals

    def step(self, frame: Frame, path: tuple[int, ...], weight: Any, following: Any) -> None:
        """A path counts how often each g was taken, or lists them if their order matters."""
        terms = self.source.side.terms
        for m, (factor, image) in enumerate(terms):
            key = (*path, m)
            if self.commutes:
                key = tuple(n + (k == m) for k, n in enumerate(path or [0] * len(terms)))
            share = weight * frame(factor)
            if key in following:
                following[key] = following[key][0], share + following[key][1]
            else:
                following[key] = frame.spawn(frame.variable, frame(image)), share

    def divisors(self, frame: Frame) -> list[acb]:
        """The frame sees those of each function, also where the series alone gives the value."""
        for function in (x for term in self.source.side.terms for x in term):
            frame(function)
        self.source.given(frame)
        return []

    def inverted_matrices(self) -> list[Layered]:
        return []
