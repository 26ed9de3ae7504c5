"""Laws made of other laws."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.core import inputs
from symbolic.core.structures import field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw, require_law
from symbolic.laws.counts import Discrete
from symbolic.laws.times import Deterministic
from symbolic.laws.traits import Traits


class Mixture(TimeLaw):
    """With probability `weight`, a time from `law`, for each (weight, law) pair.

    >>> from symbolic import Deterministic, Exponential
    >>> Mixture([(0.25, Deterministic(2)), (0.75, Exponential(mean=4))]).mean()
    7/2
    """

    components: sp.Tuple = field(0)

    def __new__(cls, components: Any) -> Mixture:
        if isinstance(components, Mapping):
            raise ModelError("components must be a list of (weight, law) pairs, not a dictionary")
        pairs = [
            inputs.sequence(pair, "components: a (weight, law) pair", 2)
            for pair in inputs.sequence(components, "components")
        ]
        laws = [require_law(law, TimeLaw, "components: the second of a pair") for _, law in pairs]
        weights = inputs.distribution([weight for weight, _ in pairs], "the list of weights")
        kept = (sp.Tuple(w, law) for w, law in zip(weights, laws, strict=True) if w != 0)
        return sp.Basic.__new__(cls, sp.Tuple(*kept))

    def formula(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * law.formula(x) for weight, law in self.components))

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        terms = [_weighted(weight, law.moment(k)) for weight, law in self.components]
        return sp.oo if sp.oo in terms else sp.Add(*terms)

    def decay_bounds(self) -> list[sp.Expr]:
        return [x for w, law in self.components if w.is_positive for x in law.decay_bounds()]

    @cached_property
    def traits(self) -> Traits:
        return Traits.mixed([(weight, law.traits) for weight, law in self.components])

    @property
    def label(self) -> Label:
        shown = r",\ ".join(rf"{latex(w)}\colon {latex(law)}" for w, law in self.components)
        return Label(
            f"Mixture({[tuple(pair) for pair in self.components]})",
            rf"\operatorname{{Mixture}}\left({shown}\right)",
        )


def _weighted(weight: sp.Expr, moment: sp.Expr) -> sp.Expr:
    """A law that is never drawn adds nothing, even if its moment is infinite."""
    term = moment if moment is sp.oo else weight * moment
    return sp.Piecewise((0, sp.Eq(weight, 0)), (term, True)) if moment.has(sp.oo) else term


class _Sum(Law):
    first: Law = field(0)
    second: Law = field(1)

    family: type[Law]

    def __new__(cls, first: Any, second: Any) -> Any:
        terms = (require_law(x, cls.family, "each term of a sum of laws") for x in (first, second))
        return sp.Basic.__new__(cls, *terms)

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.first.formula(x) * self.second.formula(x)

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        if not k.is_Integer:
            return super().raw_moment(k)
        first, second = self.first, self.second
        if sp.oo in (first.moment(k), second.moment(k)):
            return sp.oo
        terms = (sp.binomial(k, j) * first.moment(j) * second.moment(k - j) for j in range(k + 1))
        return sp.Add(*terms)

    @cached_property
    def traits(self) -> Traits:
        return self.first.traits + self.second.traits

    @property
    def label(self) -> Label:
        return Label(" + ".join(map(str, self.args)), " + ".join(map(latex, self.args)))


class IndependentSum(_Sum, TimeLaw):
    family = TimeLaw


class CountSum(_Sum, CountLaw):
    family = CountLaw


def summed(first: Any, second: Any, like: Law) -> Any:
    """The law of an independent sum of two counts or two times, whichever `like` is."""
    return (CountSum if isinstance(like, CountLaw) else IndependentSum)(first, second)


def delayed(law: Law, start: sp.Expr) -> Any:
    """The law of a constant plus a draw."""
    if start == 0:
        return law
    constant = Discrete({start: 1}) if isinstance(law, CountLaw) else Deterministic(start)
    return summed(constant, law, law)
