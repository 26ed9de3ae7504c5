"""Laws of times whose transforms are elementary."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.algebra.factoring import factored
from symbolic.calculus.exact import is_explicit
from symbolic.core import constraints, inputs
from symbolic.core.chains import reached_from, subgenerator
from symbolic.core.matrices import Table
from symbolic.core.printed import Repairs, is_rounding, print_rounding, warn, without_dust
from symbolic.core.structures import S, field
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw
from symbolic.laws.traits import Traits
from symbolic.laws.typed import checked_transform

_DOUBTFUL_ATOM = sp.Rational(1, 200)
"""Ten entries with three decimals can miss their sum by this much."""


def _rate(law: str, rate: Any, mean: Any, shape: sp.Expr) -> sp.Expr:
    if (rate is None) == (mean is None):
        raise ModelError(f"{law} takes exactly one of rate= and mean=")
    return inputs.positive(rate, "rate") if mean is None else shape / inputs.positive(mean, "mean")


class Gamma(TimeLaw):
    """The gamma law, with transform (rate / (rate + s))^shape.

    >>> Gamma("1/2", mean=3).variance()
    18
    """

    rate: sp.Expr = field(-1)

    parameters: tuple[str, ...] = ("shape", "rate")

    def __new__(cls, shape: Any, rate: Any = None, *, mean: Any = None) -> Gamma:
        shape = inputs.positive(shape, "shape")
        return sp.Basic.__new__(cls, shape, _rate("Gamma", rate, mean, shape))

    @property
    def shape(self) -> sp.Expr:
        shape, _ = self.args
        return shape

    def formula(self, x: sp.Expr) -> sp.Expr:
        if self.shape == 1 and self.rate.is_Rational and x == S:
            # The same formula, without the questions that SymPy would ask of each new number.
            inverse = sp.Pow(sp.Add(self.rate, x, evaluate=False), -1, evaluate=False)
            return inverse if self.rate == 1 else sp.Mul(self.rate, inverse, evaluate=False)
        if self.shape == 1:
            return self.rate / (self.rate + x)
        return (1 + x / self.rate) ** -self.shape

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        return self.shape / self.rate if k == 1 else sp.rf(self.shape, k) / self.rate**k

    @cached_property
    def traits(self) -> Traits:
        return Traits.smooth(self.rate)


class Erlang(Gamma):
    """The sum of k exponential phases. `rate` is that of a phase and `mean` is that of the sum."""

    parameters = ("k", "rate")

    def __new__(cls, k: Any, rate: Any = None, *, mean: Any = None) -> Erlang:
        phases = inputs.whole(k, "k", 1)
        return sp.Basic.__new__(cls, phases, _rate("Erlang", rate, mean, phases))


class Exponential(Gamma):
    """The exponential law.

    >>> Exponential(mean=0.1).moment(2)
    1/50
    """

    parameters = ("rate",)

    def __new__(cls, rate: Any = None, *, mean: Any = None) -> Exponential:
        return sp.Basic.__new__(cls, _rate("Exponential", rate, mean, sp.S.One))

    @property
    def shape(self) -> sp.Expr:
        return sp.S.One


class Deterministic(TimeLaw):
    """A fixed time, which may be 0."""

    time: sp.Expr = field(0)

    def __new__(cls, value: Any) -> Deterministic:
        return sp.Basic.__new__(cls, inputs.nonnegative(value, "value"))

    def formula(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.time * x)

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        return self.time**k

    @cached_property
    def traits(self) -> Traits:
        return Traits.of_atoms([(self.time, sp.S.One)])


class Uniform(TimeLaw):
    """The uniform law on [low, high]."""

    low: sp.Expr = field(0)
    high: sp.Expr = field(1)

    def __new__(cls, low: Any, high: Any) -> Uniform:
        low, high = inputs.nonnegative(low, "low"), inputs.nonnegative(high, "high")
        if (high - low).is_positive is False:
            raise ModelError(
                f"high must be above low, but low is {low} and high is {high}; "
                "for a fixed time use Deterministic"
            )
        constraints.note(high - low, strict=True)
        return sp.Basic.__new__(cls, low, high)

    def formula(self, x: sp.Expr) -> sp.Expr:
        low, high = self.args
        return (sp.exp(-low * x) - sp.exp(-high * x)) / x / (high - low)

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        low, high = self.args
        return sp.cancel((high ** (k + 1) - low ** (k + 1)) / (high - low)) / (k + 1)

    @cached_property
    def traits(self) -> Traits:
        return Traits.of_density(self.args, sp.oo)


class PhaseType(TimeLaw):
    """The time until a chain that starts in `alpha` and has the subgenerator `T` is absorbed.

    What `alpha` lacks of 1 is an atom at zero.

    >>> PhaseType([1, 0], [[-2, 2], [0, -3]]).mean()
    5/6
    """

    alpha: sp.Tuple = field(0)
    T: Table = field(1)

    parameters = ("alpha", "T")

    def __new__(cls, alpha: Any, T: Any) -> PhaseType:
        with Repairs() as repairs:
            table = subgenerator(T, "T", repairs)
            rows = table.tolist()
            start = _start(without_dust(inputs.vector(alpha, "alpha", len(rows))), repairs)
            exits = [i for i, row in enumerate(rows) if inputs.total(row) != 0]
            sources = [[i for i, row in enumerate(rows) if row[j] != 0] for j in range(len(rows))]
            if trapped := set(range(len(rows))) - reached_from(len(rows), [*sources, exits]):
                raise ModelError(f"T: the chain is never absorbed from phase {min(trapped)}")
        return sp.Basic.__new__(cls, sp.Tuple(*start), table)

    @cached_property
    def ratio(self) -> sp.Expr:
        """1 − α1 + α(sI − T)⁻¹t, by the matrix determinant lemma."""
        alpha, generator = sp.Matrix([self.alpha]), sp.Matrix(self.T.tolist())
        restarted = generator - generator * sp.ones(generator.rows, 1) * alpha
        top, bottom = (
            sp.Poly([matrix.domain.to_sympy(c) for c in matrix.charpoly()], S).as_expr()
            for matrix in (restarted.to_DM(), generator.to_DM())
        )
        return factored(((2 - sum(alpha)) * bottom - top) / bottom)

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.ratio.xreplace({S: x})

    @cached_property
    def traits(self) -> Traits:
        return Traits.of_ratio(self.ratio, S)


def _start(typed: list[Any], repairs: Repairs) -> list[sp.Expr]:
    """A sum below 1 leaves an atom at zero, unless even the finest rounding would explain it."""
    start = [inputs.nonnegative(x, "alpha") for x in typed]
    miss = inputs.total(start) - 1
    unseen = (miss + inputs.rounding(typed)).is_nonnegative
    if unseen or is_rounding(miss, typed, inputs.largest(start), least=True):
        return inputs.distribution(typed, "alpha", repairs=repairs)
    if miss.is_Rational and -miss < min(_DOUBTFUL_ATOM, print_rounding(typed, least=True)):
        warn(
            f"alpha lacks {float(-miss):.2g} of 1, which is kept as an atom at zero. If that is "
            "only the rounding of its digits, divide alpha by its sum"
        )
    constraints.note(-miss)
    return start


class FromLST(TimeLaw):
    """The law whose Laplace-Stieltjes transform is `expr`, in the symbol `s`."""

    typed: sp.Expr = field(0)

    bound = (S,)

    def __new__(cls, expr: Any, s: Any) -> FromLST:
        return sp.Basic.__new__(cls, checked_transform(expr, s, S, 1), S)

    def formula(self, x: sp.Expr) -> sp.Expr:
        return self.typed.xreplace({S: x})

    @cached_property
    def traits(self) -> Traits:
        is_ratio = is_explicit(self.typed) and self.typed.is_rational_function(S)
        return Traits.of_ratio(sp.cancel(self.typed), S) if is_ratio else Traits()
