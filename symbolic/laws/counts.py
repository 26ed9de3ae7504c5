"""Laws of counts."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.calculus.exact import is_explicit
from symbolic.core import constraints, inputs, limits
from symbolic.core.structures import Z, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw
from symbolic.laws.traits import Traits
from symbolic.laws.typed import checked_transform


class Geometric(CountLaw):
    """The geometric law on 1, 2, ….

    >>> Geometric(mean=4).factorial_moment(2)
    24
    """

    average: sp.Expr = field(0)

    parameters = ("mean",)

    def __new__(cls, mean: Any) -> Geometric:
        value = inputs.positive(mean, "mean")
        if (value - 1).is_negative:
            raise ModelError(f"mean must be 1 or more for a law on 1, 2, ..., not {value}")
        constraints.note(value - 1)
        return sp.Basic.__new__(cls, value)

    def formula(self, x: sp.Expr) -> sp.Expr:
        mean = self.average
        return x / (mean - (mean - 1) * x)

    @cached_property
    def traits(self) -> Traits:
        if self.average == 1:
            return Traits.of_atoms([(sp.S.One, sp.S.One)])
        return Traits((sp.S.One, sp.oo), decay=sp.log(self.average / (self.average - 1)))

    def mean(self) -> sp.Expr:
        return self._own(self.average)


class Binomial(CountLaw):
    """The number of successes in n trials, each with the probability p."""

    n: sp.Expr = field(0)
    p: sp.Expr = field(1)

    parameters = ("n", "p")

    def __new__(cls, n: Any, p: Any) -> Binomial:
        return sp.Basic.__new__(cls, inputs.whole(n, "n"), inputs.probability(p, "p"))

    def formula(self, x: sp.Expr) -> sp.Expr:
        return (1 - self.p + self.p * x) ** self.n

    @cached_property
    def traits(self) -> Traits:
        if self.p in (0, 1) or self.n == 0:
            return Traits.of_atoms([(self.n * self.p, sp.S.One)])
        n, p = self.n, self.p
        if not n.is_Integer or n > limits.STATES:
            return Traits((sp.S.Zero, n), decay=sp.oo)
        chances = (sp.binomial(n, k) * p**k * (1 - p) ** (n - k) for k in range(n + 1))
        return Traits.of_atoms((sp.Integer(k), x) for k, x in enumerate(chances))


class NegativeBinomial(CountLaw):
    """The number of failures before the r-th success, in trials with the probability p."""

    r: sp.Expr = field(0)
    p: sp.Expr = field(1)

    parameters = ("r", "p")

    def __new__(cls, r: Any, p: Any) -> NegativeBinomial:
        chance = inputs.probability(inputs.positive(p, "p"), "p")
        return sp.Basic.__new__(cls, inputs.positive(r, "r"), chance)

    def formula(self, x: sp.Expr) -> sp.Expr:
        return (1 + (1 / self.p - 1) * (1 - x)) ** -self.r

    @cached_property
    def traits(self) -> Traits:
        if self.p == 1:
            return Traits.of_atoms([(sp.S.Zero, sp.S.One)])
        return Traits((sp.S.Zero, sp.oo), decay=-sp.log(1 - self.p))


class Discrete(CountLaw):
    """The law with P(X = k) = probabilities[k].

    >>> Discrete({1: 0.5, 3: 0.5}).variance()
    1
    """

    probabilities: sp.Tuple = field(0)

    def __new__(cls, probabilities: Any) -> Discrete:
        if isinstance(probabilities, sp.Tuple):
            pairs = list(probabilities)
        elif isinstance(probabilities, Mapping | sp.Dict) or hasattr(probabilities, "to_dict"):
            pairs = list(probabilities.items())
        else:
            raise ModelError(
                "probabilities must be a dictionary such as {1: 0.5, 2: 0.5}, "
                f"not {inputs.show(probabilities)}"
            )
        weights = inputs.distribution([p for _, p in pairs], "the list of probabilities")
        merged: dict[int, sp.Expr] = {}
        for (key, _), weight in zip(pairs, weights, strict=True):
            value = inputs.integer(key, "probabilities: a value of the count")
            merged[value] = merged.get(value, 0) + weight
        kept = (sp.Tuple(k, p) for k, p in sorted(merged.items()) if p != 0)
        return sp.Basic.__new__(cls, sp.Tuple(*kept))

    def formula(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(p * x**k for k, p in self.probabilities))

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        return sp.Add(*(p * value**k for value, p in self.probabilities))

    @cached_property
    def traits(self) -> Traits:
        return Traits.of_atoms(self.probabilities)

    @property
    def label(self) -> Label:
        table = dict(map(tuple, self.probabilities))
        if list(table.values()) == [1]:
            return Label(f"Discrete({table})", latex(*table))
        return Label(f"Discrete({table})", rf"\operatorname{{Discrete}}{latex(table)}")


class FromPGF(CountLaw):
    """The law whose probability generating function is `expr`, in the symbol `z`."""

    typed: sp.Expr = field(0)

    bound = (Z,)

    def __new__(cls, expr: Any, z: Any) -> FromPGF:
        return sp.Basic.__new__(cls, checked_transform(expr, z, Z, 1), Z)

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.typed.xreplace({Z: x})

    @cached_property
    def traits(self) -> Traits:
        if not (is_explicit(self.typed) and self.typed.is_polynomial(Z)):
            return Traits()
        terms = reversed(sp.Poly(self.typed, Z).terms())
        return Traits.of_atoms((sp.Integer(k), p) for (k,), p in terms)
