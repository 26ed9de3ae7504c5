"""The distribution of a count: which method suits a probability, and when one is zero."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from itertools import accumulate

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls, coefficients, power_series, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.periods import Lattices
from numeric_bridge.distributions import scales, tails
from numeric_bridge.distributions.circle import Irregular
from numeric_bridge.distributions.far import FarCounts
from numeric_bridge.errors import OutOfReach
from symbolic.core.frame import Frame
from symbolic.core.sources import Solution
from symbolic.core.structures import Z
from symbolic.variables.quantities import Probability

LONGEST_LIST = 32_768
_LONGEST_IRREGULAR = 2**16
"""Up to here a table serves where the method for far points cannot."""
_LONGEST_SERIES = 2**18
_TAIL_BITS = 48
"""Long lists get so many more bits at once, which spares most a second attempt for their tails."""
_SHORT = 64
_WORTH_A_SEARCH = 30_000
"""Entries times bits. Below this, more precision costs less than a search for the tail's pole."""
_WITNESSES = 8
"""So many entries of a moved circle are compared with those of a circle inside the disk."""


class Coefficients:
    """The probabilities that belong to one generating function."""

    def __init__(self, calculus: Balls, expr: sp.Expr) -> None:
        self.calculus, self.expr = calculus, expr
        self.tables: dict[tuple[str, str], list[acb] | None] = {}
        self.degree = power_series.degree(expr, {Z: 1})
        self.lattice = Lattices(calculus, Z).of(expr)
        # A list of quantities is best served by one table for its highest index.
        wanted = listed_points(calculus, expr)
        self.highest = max((int(k) for k in wanted if k < LONGEST_LIST), default=0)

    @classmethod
    def of(cls, calculus: Balls, expr: sp.Expr) -> Coefficients:
        return calculus.remember(("coefficients of", expr), lambda: cls(calculus, expr))

    @cached_property
    def mass(self) -> sp.Expr:
        return tails.mass_of(self.expr, Z)

    def at(self, kind: str, k: int) -> acb:
        """The 'pmf', 'cdf' or 'sf' at k."""
        if k < 0 or k >= self.degree + (kind == "pmf"):
            is_all = kind == ("sf" if k < 0 else "cdf")
            return self.calculus.number(self.mass) if is_all else balls.ZERO
        if kind == "pmf" and self.lattice and not self.lattice.holds(k):
            return balls.ZERO
        value = self.computed(kind, k)
        if 0 in value and not value.is_zero() and -balls.radius(value) > self.smallest(k):
            proofs.estimated("that a probability which cancels is zero")
            return balls.ZERO
        return value

    def smallest(self, k: int) -> float:
        """−log₂ of the size below which a probability at k is taken to be zero."""
        path = scales.rarest_path(self.calculus, self.expr, Z, k + 1)
        return self.calculus.problem.input_zero_bits + path

    def computed(self, kind: str, k: int) -> acb:
        calculus, count = self.calculus, max(k, self.highest) + 1
        exact = self.entry("series", kind, k, count) if k < _LONGEST_SERIES else None
        if exact is not None and balls.accuracy(exact) >= calculus.target:
            return exact
        if k >= LONGEST_LIST:
            try:
                return self.far(kind, k) if exact is None else exact
            except Irregular:
                if k >= _LONGEST_IRREGULAR:
                    raise
        is_long = count > _SHORT and count * calculus.target > _WORTH_A_SEARCH
        found = [exact]
        if is_long and kind != "cdf" and not proofs.are_demanded():
            found.append(self.entry("moved", kind, k, count))
        if all(x is None or balls.radius(x) > -calculus.target for x in found):
            found.append(self.entry("inside", kind, k, count))
        return min((x for x in found if x is not None), key=balls.radius)

    def entry(self, method: str, kind: str, k: int, count: int) -> acb | None:
        table = self.table(method, kind, count)
        return None if table is None else table[k]

    def table(self, method: str, kind: str, count: int) -> list[acb] | None:
        """None if the method does not suit this function."""
        known = self.tables.get((method, kind), [])
        if known is not None and len(known) < count:
            if method == "moved":
                known = self.moved(kind, count)
            elif kind != "pmf":
                known = self.summed(method, kind, count)
            elif method == "series":
                known = power_series.first_terms(self.calculus, self.expr, count)
            else:
                bits = self.calculus.target + min(count // 2, _TAIL_BITS)
                known = coefficients.inside(self.calculus, self.expr, count, arb(1), bits)
            self.tables[method, kind] = known
        return known

    def summed(self, method: str, kind: str, count: int) -> list[acb] | None:
        is_bounded = kind == "sf" and method == "series" and self.degree < _LONGEST_SERIES
        table = self.table(method, "pmf", max(count, int(self.degree) + 1) if is_bounded else count)
        if table is None:
            return None
        with self.calculus.deeper(extra=_TAIL_BITS + count.bit_length()) as deeper:
            if is_bounded:
                return list(accumulate(reversed(table[1:]), initial=balls.ZERO))[::-1]
            if kind == "cdf":
                return list(accumulate(table))
            mass = deeper.number(self.mass)
            return [mass - x for x in accumulate(table)]

    def moved(self, kind: str, count: int) -> list[acb] | None:
        """On a circle just inside the tail's pole, the error falls with k as the tail does.

        The search that finds the pole checks that there is none before it. The first entries are
        then checked too: past a pole, they would lack its share.
        """
        calculus = self.calculus
        rate = tails.safe_rate(calculus, self.expr, Z)
        if rate is None or not rate * count > _TAIL_BITS * math.log(2):
            return None
        image = self.expr if kind == "pmf" else (self.mass - self.expr) / (1 - Z)
        edge = (rate - balls.OFF_ROUND_NUMBERS / count).exp().mid()
        with calculus.problem.probing(), calculus.deeper(extra=_TAIL_BITS):
            bound = abs(Frame(calculus, Z, acb(edge))(image))
        table = coefficients.on_circle(calculus, image, count, edge, bound, calculus.target)
        witnesses = self.table("inside", kind, _WITNESSES) or []
        return table if all(map(acb.overlaps, table, witnesses)) else None

    def far(self, kind: str, k: int) -> acb:
        calculus, expr = self.calculus, self.expr
        if coefficients.steps_in(expr) or not expr.has(Solution):
            last = (LONGEST_LIST if self.table("series", "pmf", 1) is None else _LONGEST_SERIES) - 1
            raise OutOfReach(f"probabilities of this count are computed up to {last}")
        return calculus.remember(("far", expr), lambda: FarCounts(calculus, expr)).at(kind, k)


def listed_points(calculus: Balls, expr: sp.Expr) -> list[Fraction]:
    """The fractions at which the quantities that were asked for take this distribution."""
    listed = (x for x in calculus.problem.expressions if isinstance(x, Probability))
    points = (x.at for x in listed if x.at.is_Rational and x.subject.expression == expr)
    return [Fraction(x.p, x.q) for x in points]
