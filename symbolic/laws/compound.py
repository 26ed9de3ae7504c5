"""Laws of what piles up over an amount: of time, of terms, or of mean.

Each transform is a power, unit(x)^amount. So in a recursion the amount may depend on the state and
on other draws, and the expectation over those is again a transform.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from symbolic.core import inputs
from symbolic.core.structures import field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, Law, TimeLaw, as_law
from symbolic.laws.traits import Traits

_MOST_TERMS_TRACED = 16
"""The atoms and delays of a longer sum are left unknown, since their number can grow fast."""


class Compound(Law):
    """A law whose transform is a power of `amount`: by default exp(−amount·exponent(x))."""

    amount: Any = field(0)

    def exponent(self, x: sp.Expr) -> sp.Expr:
        raise NotImplementedError

    def formula(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.amount * self.exponent(x))


class Poisson(Compound, CountLaw):
    """The Poisson law.

    >>> Poisson(2).moment(2)
    6
    """

    def __new__(cls, mean: Any) -> Poisson:
        return sp.Basic.__new__(cls, inputs.nonnegative(mean, "mean"))

    def exponent(self, x: sp.Expr) -> sp.Expr:
        return 1 - x

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        if not k.is_Integer:
            return super().raw_moment(k)
        return sp.Add(*(stirling(k, j) * self.amount**j for j in range(1, k + 1)))

    @cached_property
    def traits(self) -> Traits:
        if self.amount == 0:
            return Traits.of_atoms([(sp.S.Zero, sp.S.One)])
        return Traits((sp.S.Zero, sp.oo), decay=sp.oo)


class RandomSum(Compound):
    """The sum of `count` independent draws of `law`. It is a count or a time, as `law` is.

    `count` is a whole number, the law of a count, or in a recursion the state or a draw.

    >>> from symbolic import Exponential
    >>> RandomSum(Poisson(3), Exponential(mean=2)).variance()
    24
    """

    term: Law = field(1)

    def __new__(cls, count: Any, law: Any) -> RandomSum:
        count, law = as_law(count, CountLaw, "count"), as_law(law, Law, "law")
        if not isinstance(law, CountLaw | TimeLaw):
            raise ModelError(f"law must be the law of a count or a time, not {inputs.show(law)}")
        if isinstance(count, Law) and not isinstance(count, CountLaw):
            raise ModelError(f"count must be a whole number or the law of a count, not {count}")
        count = count if isinstance(count, Law) else inputs.whole(count, "count")
        return sp.Basic.__new__(
            SumOfCounts if isinstance(law, CountLaw) else SumOfTimes, count, law
        )

    def formula(self, x: sp.Expr) -> sp.Expr:
        each = self.term.formula(x)
        return self.amount.formula(each) if isinstance(self.amount, Law) else each**self.amount

    @cached_property
    def traits(self) -> Traits:
        count, each = self.amount, self.term.traits
        if isinstance(count, Law):
            # Only a count whose transform is entire adds no singularity of its own.
            return Traits(decay=each.decay if count.traits.decay is sp.oo else None)
        if count.is_Integer and count <= _MOST_TERMS_TRACED:
            return sum([each] * int(count), Traits.of_atoms([(sp.S.Zero, sp.S.One)]))
        return Traits(decay=each.decay)

    @property
    def label(self) -> Label:
        count, term = self.args
        return Label(
            f"RandomSum({count}, {term})",
            rf"\operatorname{{RandomSum}}\left({latex(count)},\ {latex(term)}\right)",
        )


class SumOfCounts(RandomSum, CountLaw):
    pass


class SumOfTimes(RandomSum, TimeLaw):
    pass
