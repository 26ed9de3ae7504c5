"""The law of a time that is given by its density."""

from __future__ import annotations

from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import sympy as sp
from sympy.core.relational import Relational

from symbolic.calculus.exact import Exact, limit_at
from symbolic.core import constraints, engines, formulas, inputs
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.printed import Repairs, mantissas
from symbolic.core.structures import S, field, symbols_in
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ModelError
from symbolic.laws import integrals
from symbolic.laws.fitted import FittedLaw
from symbolic.laws.integrals import TIME, Piece
from symbolic.laws.traits import Traits

MASS_TOLERANCE = 1e-12
"""How far from 1 floats may leave an integral that has no formula. Numbers are divided by it."""

_CASES = (sp.Abs, sp.Min, sp.Max, sp.Heaviside, sp.sign)


class FromPDF(FittedLaw):
    """The law whose density is `expr`, in the symbol `t`, on the interval `support`.

    >>> t = sp.Symbol("t")
    >>> FromPDF(2 * t, t, support=(0, 1)).variance()
    1/18
    >>> FromPDF(4 * t * sp.exp(-2 * t), t).transform(1)
    4/9
    """

    density: sp.Expr = field(0)
    support: sp.Tuple = field(2)

    bound = (TIME,)
    numerical_transform = "laws.density:transform"

    def __new__(cls, expr: Any, t: Any, support: Any = (0, sp.oo)) -> FromPDF:
        density, ends = formulas.formula(expr, "expr", t, TIME), _support(support)
        law = sp.Basic.__new__(cls, density, TIME, ends)
        if (mass := _mass(law)) == 1:
            return law
        with Repairs() as repairs:
            name, remedy = "expr: the integral", "the density was normalised"
            # The rounding of a constant counts relative to its size, as it does in a number near 1.
            if repairs.allow(name, mass - 1, mantissas(expr), sp.S.One, remedy):
                return sp.Basic.__new__(cls, density / mass, TIME, ends)
        raise ModelError(
            f"expr must integrate to 1 over {tuple(ends)}, but gives "
            f"{sp.N(mass, 12) if mass.is_number else mass}; divide it by that, or change support"
        )

    def with_values(self, values: dict[sp.Symbol, sp.Expr]) -> FromPDF:
        """As `subs`, but unchecked, for the numerical method that does the checking."""
        return sp.Basic.__new__(FromPDF, *(x.xreplace(values) for x in self.args))

    @cached_property
    def pieces(self) -> list[Piece]:
        """The intervals between its breakpoints on which it is not 0, in ascending order."""
        density = self.density.replace(
            lambda x: isinstance(x, _CASES) and x.has(TIME), lambda x: x.rewrite(sp.Piecewise)
        )
        low, high = self.support
        conditions = [x for x in density.atoms(Relational) if x.has(TIME)]
        inside = {x for x in map(_breakpoint, conditions) if _below(low, x) and _below(x, high)}
        ends = [low, *sorted(inside, key=lambda x: sum(_below(y, x) for y in inside)), high]
        pieces = []
        for start, end in pairwise(ends):
            within = {TIME: start + 1 if end is sp.oo else (start + end) / 2}
            formula = density.xreplace({x: _decided(x.xreplace(within)) for x in conditions})
            if formula is sp.nan or formula.has(sp.Piecewise):
                raise ModelError(f"expr has no single formula between {start} and {end}")
            pieces += [Piece(formula, start, end)] * (formula != 0)
        return pieces

    @cached_property
    def _elementary(self) -> sp.Expr | None:
        return integrals.elementary_transform(self.pieces)

    @cached_property
    def tail(self) -> integrals.Tail:
        last = self.pieces[-1]
        return integrals.tail_of(last.density) if last.high is sp.oo else integrals.Tail(sp.oo)

    def formula(self, x: sp.Expr) -> sp.Expr:
        start = self.pieces[0].low
        if self._elementary is None and start != 0:
            # A delay that stands outside the node can be taken out exactly by the inversion.
            density, end = self.density.xreplace({TIME: TIME + start}), self.support[1] - start
            moved = sp.Basic.__new__(FromPDF, density, TIME, sp.Tuple(0, end))
            return sp.exp(-start * x) * moved.formula(x)
        if self._elementary is None:
            return super().formula(x)
        value = self._elementary.xreplace({S: x})
        return limit_at(self._elementary, S, x) if value.has(sp.nan, sp.zoo) else value

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        if not k.is_Integer:
            return super().raw_moment(k)
        if (formula := integrals.elementary_moment(self.pieces, k)) is not None:
            return formula
        index = self.tail.order
        infinite = index is not None and (k - index).is_extended_nonnegative
        return sp.oo if infinite else DensityMoment(self, k)

    @cached_property
    def traits(self) -> Traits:
        ends = dict.fromkeys(end for piece in self.pieces for end in (piece.low, piece.high))
        traits = Traits.of_density(list(ends), self.tail.decay)
        if all(map(_is_analytic, self.pieces)):
            return traits
        return Traits(traits.support, traits.atoms, None, traits.decay)

    @property
    def label(self) -> Label:
        density, (low, high) = self.density, self.support
        return Label(
            f"FromPDF({density}, {TIME}, support=({low}, {high}))",
            rf"\operatorname{{FromPDF}}\left({latex(density)},\ "
            rf"{latex(low)} < {TIME} < {latex(high)}\right)",
        )


class DensityMoment(Node):
    """E[T^k] for a density whose integrals have no formula. Order 0 is its mass as typed."""

    law: FromPDF = field(0)
    power: sp.Integer = field(1)

    numerical_method = "laws.density:moment"

    def __new__(cls, law: FromPDF, power: Any) -> DensityMoment:
        return sp.Expr.__new__(cls, law, sp.Integer(power))

    @property
    def label(self) -> Label:
        (low, high), integrand = self.law.support, TIME**self.power * self.law.density
        integral = sp.Integral(integrand, (TIME, low, high))
        return Label(str(integral), rf"\left({latex(integral)}\right)")

    def value(self, frame: Frame) -> Any:
        if frame.depends_on(self):
            return frame.with_parameter(self)
        return frame.calculus.special(self, frame)

    def closed_form(self, calculus: Exact, frame: Frame) -> sp.Expr:
        return self


@lru_cache(maxsize=64)
def _mass(law: FromPDF) -> sp.Expr:
    """With symbols it may be unknown, and then is checked when they have values."""
    if not law.pieces:
        return sp.S.Zero
    exact = integrals.elementary_moment(law.pieces, sp.S.Zero)
    if exact is not None and exact != 1:
        exact = sp.simplify(exact)
    if symbols_in(law):
        return sp.S.One if exact is None else exact
    # Even where the mass has a formula, the integration finds where the density is negative.
    value = engines.evaluate(DensityMoment(law, 0), digits=15)
    if exact is not None:
        return exact
    return sp.S.One if abs(value - 1) < MASS_TOLERANCE / 2 else inputs.number(float(value), "mass")


def _support(value: Any) -> sp.Tuple:
    ends = (value.start, value.end) if isinstance(value, sp.Interval) else value
    low, high = inputs.sequence(ends, "support", 2)
    low = inputs.nonnegative(low, "support: the start of a time")
    if high is sp.oo or high == float("inf"):
        return sp.Tuple(low, sp.oo)
    high = inputs.number(high, "support")
    if (high - low).is_positive is False:
        raise ModelError(f"support must end above its start, not at {high} from {low}")
    constraints.note(high - low, strict=True)
    return sp.Tuple(low, high)


def _breakpoint(condition: Relational) -> sp.Expr:
    gap = condition.lhs - condition.rhs
    if (slope := gap.diff(TIME)).has(TIME):
        raise ModelError(
            f"expr: the case {condition} is not linear in {TIME}; "
            f"write the density as a Piecewise with cases such as {TIME} < 2"
        )
    return -gap.xreplace({TIME: 0}) / slope


def _below(first: sp.Expr, second: sp.Expr) -> bool:
    return second is sp.oo or bool(_decided(first < second))


def _decided(condition: Any) -> Any:
    if isinstance(condition, Relational):
        condition = condition.func(sp.expand(condition.lhs - condition.rhs), 0)
    if condition not in (sp.true, sp.false):
        raise ModelError(
            f"expr: the order of its breakpoints depends on whether {condition}; write each as "
            "the one before it plus a positive symbol"
        )
    return condition


def _is_analytic(piece: Piece) -> bool:
    """Inside its interval, where a root or a logarithm needs a base that is known to be above 0."""
    share = sp.Dummy(positive=True)
    low, high = piece.low, piece.high
    within = low + share if high is sp.oo else (low + high * share) / (1 + share)
    bases = [x.base for x in piece.density.atoms(sp.Pow) if not x.exp.is_integer]
    bases += [x.args[0] for x in piece.density.atoms(sp.log)]
    return all(sp.factor(x.xreplace({TIME: within})).is_positive for x in bases if x.has(TIME))
