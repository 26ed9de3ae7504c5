"""The zeros of f(z, h) = det M as power series in a parameter h.

As h falls to 0, each zero in the region tends to a zero of f(z, 0) in its closure. Where those
are explicit, a repeated one is split by z = z₀ + h·w, and the candidates that lie outside for
small h are dropped. The rest are the zeros only if their number is right. Where they are not
explicit, the start is the named zero of the limiting equation, which must be simple.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factor_list
from symbolic.algebra.tidy import freeze, replaced, short, size, unfolded, vanishes
from symbolic.calculus.exact import Exact
from symbolic.conditions.roots import zero_order
from symbolic.core.open_laws import MomentSymbol
from symbolic.core.series import Series
from symbolic.core.structures import Z, symbols_in
from symbolic.equations.linear.zeros import determinant
from symbolic.equations.matrix import SteadyEquation, Zero
from symbolic.errors import ClosedFormError

_Expand = Callable[[sp.Expr, int | None], Series]
_NOT_WHOLE = "zeros of det M meet here, and do not part in whole powers"
_LONGEST_SOLVED = 100
_SMALL = sp.Rational(1, 10**6)
"""The h at which zeros that start equally far from the origin are put in order."""


@dataclass
class _Branch:
    terms: list[sp.Expr]
    slope: sp.Expr
    shift: int
    """A change c·h^k in the zero changes f by slope·c·h^(k + shift), and by higher orders."""


class MovingZeros:
    def __init__(self, calculus: Exact, equation: Any, h: sp.Symbol, expand: _Expand) -> None:
        """`expand` gives the series of a formula in h, or with None its leading term."""
        self.calculus, self.equation, self.h, self.expand = calculus, equation, h, expand
        self.f = determinant(equation)
        self.w, self.is_ordered = sp.Dummy("w"), True
        self.valuation, start = self.leading(self.w)
        is_worth_solving = size(start) <= _LONGEST_SOLVED
        self.branches = (is_worth_solving and self.explicit(start)) or self.named(start)

    def at(self, point: sp.Expr) -> sp.Expr:
        return self.f.xreplace({self.equation.variable: point})

    def leading(self, point: sp.Expr) -> tuple[int, sp.Expr]:
        series = self.expand(self.at(point), None)
        if not series.terms:
            raise ClosedFormError("det M vanishes along a zero, so the zeros are not simple")
        return series.valuation, unfolded(series.terms[series.valuation])

    def roots(self, function: sp.Expr) -> list[tuple[sp.Expr, int]] | None:
        """With their multiplicities, if the function is rational in w and they are explicit."""
        frozen, thaw = freeze(function, self.w)
        if not frozen.is_rational_function(self.w):
            return None
        found = []
        for factor, multiplicity in factor_list(sp.numer(sp.cancel(frozen)))[1]:
            if degree := sp.degree(factor, self.w):
                roots = sp.roots(factor, self.w, multiple=True, cubics=False, quartics=False)
                if len(roots) < degree:
                    return None
                found += [(replaced(x, thaw), multiplicity) for x in roots]
        return found

    def explicit(self, start: sp.Expr) -> list[_Branch]:
        regular = self.equation.variable.regular_point
        branches = []
        for root, multiplicity in self.roots(start) or ():
            margin = 1 - abs(root) if self.equation.variable == Z else sp.re(root)
            if root == regular:
                branches += self.joining(multiplicity)
            elif not margin.is_negative:
                branches += self.parting(root, multiplicity)
        if len(branches) != self.equation.zero_count:
            return []
        self.branches = branches
        return self.ordered() if len(branches) > 1 else branches

    def parting(self, root: sp.Expr, multiplicity: int) -> list[_Branch]:
        if multiplicity == 1:
            return [self.simple(root)]
        return self.scaled(root, multiplicity)

    def scaled(self, root: sp.Expr, multiplicity: int) -> list[_Branch]:
        power, polynomial = self.leading(root + self.h * self.w)
        slopes = self.roots(polynomial) or []
        if len(slopes) != multiplicity or any(count > 1 for _, count in slopes):
            raise ClosedFormError(_NOT_WHOLE)
        derivative = polynomial.diff(self.w)
        return [
            _Branch([root, w], short(derivative.xreplace({self.w: w})), power - 1)
            for w, _ in slopes
        ]

    def joining(self, multiplicity: int, *, must_know: bool = False) -> list[_Branch]:
        """The zeros that tend to the regular point, less those that come from outside."""
        if multiplicity <= int(self.equation.is_singular):
            return []
        branches = []
        for branch in self.scaled(self.equation.variable.regular_point, multiplicity):
            w = branch.terms[1]
            sign = _sign(sp.re(-w if self.equation.variable == Z else w))
            if w != 0 and sign is None and must_know:
                raise ClosedFormError("a zero tends to the regular point from a side that is open")
            if w != 0 and sign != -1:
                branches.append(branch)
        return branches

    def simple(self, root: sp.Expr) -> _Branch:
        """f_z at the start is what a step of h in the zero adds to the next order of f."""
        order = self.valuation + 2
        moved, still = (self.expand(self.at(root + k * self.h), order) for k in (1, 0))
        slope = (moved - still).terms.get(order - 1, sp.S.Zero)
        if vanishes(slope):
            raise ClosedFormError(_NOT_WHOLE)
        return _Branch([root], short(slope), self.valuation)

    def named(self, start: sp.Expr) -> list[_Branch]:
        equation = self.equation
        near = start.xreplace({self.w: equation.variable.regular_point + self.h})
        multiplicity = self.expand(near, None).valuation
        # In a built-in queue, the zero that joins at a load of 1 is the pole of x, outside.
        is_known = isinstance(equation, SteadyEquation) and multiplicity == 2
        joining = [] if is_known else self.joining(multiplicity, must_know=True)
        limit, count = equation.xreplace({self.h: sp.S.Zero}), equation.zero_count - len(joining)
        first = 0 if equation.variable == Z else len(joining)
        starts = [Zero(limit, first + i) for i in range(count)]
        # They stay names: at a load of 1 their equation has zeros, but no steady state to ask.
        self.calculus.constants.known.update({x: x for x in starts})
        others = [self.simple(x) for x in starts]
        self.is_ordered = len(joining) < 2
        return others + joining if equation.variable == Z else joining + others

    def ordered(self) -> list[_Branch]:
        """As `equation.zeros` are. In symbols the order is open, which no unknown minds."""
        heads = [self.series(i, 3).terms for i in range(len(self.branches))]
        values = [sp.Add(*(c * _SMALL**k for k, c in terms.items())) for terms in heads]
        self.is_ordered = all(x.is_number for x in values)
        if not self.is_ordered:
            return self.branches
        keys = [zero_order(complex(sp.N(x, 30))) for x in values]
        return [self.branches[i] for i in sorted(range(len(keys)), key=keys.__getitem__)]

    def series(self, index: int, length: int) -> Series:
        branch = self.branches[index]
        while (k := len(branch.terms)) < length:
            so_far = sp.Add(*(c * self.h**j for j, c in enumerate(branch.terms)))
            residual = self.expand(self.at(so_far), k + branch.shift + 1)
            term = -residual.terms.get(k + branch.shift, sp.S.Zero) / branch.slope
            branch.terms.append(sp.expand(sp.radsimp(term)) if term.is_number else short(term))
        return Series({k: c for k, c in enumerate(branch.terms[:length]) if c != 0}, length)


def _sign(expr: sp.Expr) -> int | None:
    """Where it follows from the symbols' signs, and from variances being no less than 0."""
    rule = {}
    for x in symbols_in(expr):
        if isinstance(x, MomentSymbol) and x.law_and_order[1] == 2:
            law = x.law_and_order[0]
            mean, spread = law.moment_symbol(1), sp.Dummy(positive=True)
            rule[x] = {"time": mean**2, "count": mean**2 - mean}.get(law.kind, 0) + spread
    value = sp.factor(expr.xreplace(rule))
    return 1 if value.is_positive else -1 if value.is_negative else None
