"""Laws that are fitted to data. Their transforms are not elementary, and stay as nodes."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import sympy as sp

from symbolic.calculus.exact import Exact, is_explicit
from symbolic.core import inputs
from symbolic.core.arithmetic import Calculus
from symbolic.core.derivative import derivative_at
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.series import Series
from symbolic.core.structures import field, symbols_in
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.laws.base import TimeLaw
from symbolic.laws.traces import Trace
from symbolic.laws.traits import Traits

_MOST_VALUES_WRITTEN_OUT = 40


class LawTransform(Node):
    """E[e^(−xT)] for a law of this module."""

    law: FittedLaw = field(0)
    at: sp.Expr = field(1)

    def __new__(cls, law: FittedLaw, at: sp.Expr) -> LawTransform:
        return sp.Expr.__new__(cls, law, at)

    @property
    def label(self) -> Label:
        law, at = self.args
        return Label(f"LST[{law}]({at})", rf"\mathcal{{L}}_{latex(law)}\left({latex(at)}\right)")

    def value(self, frame: Frame) -> Any:
        (law, at), calculus = self.args, frame.calculus
        if frame.depends_on(law):
            return frame.with_parameter(self)
        if calculus.equals(calculus.head(frame(at)), sp.S.Zero):
            return calculus.substitute(lambda order: _moments(calculus, law, order), frame(at))
        return calculus.special(self, frame)

    def closed_form(self, calculus: Exact, frame: Frame) -> Any:
        law, inner, x = self.law, frame(self.at), sp.Dummy("x")
        centre, formula = calculus.head(inner), law.written_out(x)

        def derivative(order: int) -> sp.Expr:
            if order == 0:
                return LawTransform(law, centre) if formula is None else law.written_out(centre)
            if formula is None:
                return derivative_at(law.expression, law.argument, centre, order)
            return formula.diff(x, order).xreplace({x: centre})

        return calculus.from_derivatives(derivative, inner)

    def has_exact_series(self, variable: sp.Symbol, point: sp.Expr) -> bool:
        """At 0, where the law's moments give it."""
        return (
            variable not in symbols_in(self.law)
            and is_explicit(self.at)
            and self.at.xreplace({variable: point}) == 0
        )


def _moments(calculus: Calculus, law: TimeLaw, order: int) -> Series:
    terms = {}
    for k in range(order):
        if (moment := law.moment(k)) is sp.oo:
            break
        terms[k] = calculus.number((-1) ** k * moment / sp.factorial(k))
    return Series(terms, len(terms))


class FittedLaw(TimeLaw):
    """A law whose transform stays a node, and gets its numbers from a method of its own."""

    numerical_transform: ClassVar[str | None] = None
    """Where that method is, as "module:function" below `numeric_bridge`.

    It takes (calculus, law, s, order), and gives E[T^k e^(−sT)] for each k below the order.
    """

    def formula(self, x: sp.Expr) -> sp.Expr:
        return LawTransform(self, x)

    def written_out(self, x: sp.Expr) -> sp.Expr | None:
        """The transform in SymPy's functions, if it can be written in them."""
        return None


class Lomax(FittedLaw):
    """The Pareto law with P(T > t) = (1 + t/scale)^(−shape). Moments from `shape` on are infinite.

    >>> Lomax("5/2", 1).mean(), Lomax("5/2", 1).moment(3)
    (2/3, oo)
    """

    shape: sp.Expr = field(0)
    scale: sp.Expr = field(1)

    parameters = ("shape", "scale")
    numerical_transform = "laws.fitted:lomax"

    def __new__(cls, shape: Any, scale: Any) -> Lomax:
        shape, scale = inputs.positive(shape, "shape"), inputs.positive(scale, "scale")
        return sp.Basic.__new__(cls, shape, scale)

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        shape, scale = self.args
        finite = scale**k * sp.factorial(k) / sp.ff(shape - 1, k)
        return sp.Piecewise((finite, shape > k), (sp.oo, True))

    @cached_property
    def traits(self) -> Traits:
        return Traits.smooth(sp.S.Zero)

    def written_out(self, x: sp.Expr) -> sp.Expr:
        shape, scale = self.args
        # Evaluated, a half-integer order would turn into terms that cancel.
        return shape * sp.exp(scale * x) * sp.expint(shape + 1, scale * x, evaluate=False)


class LogNormal(FittedLaw):
    """The law of exp(N), where N is normal with mean `mu` and standard deviation `sigma`."""

    mu: sp.Expr = field(0)
    sigma: sp.Expr = field(1)

    parameters = ("mu", "sigma")
    numerical_transform = "laws.fitted:log_normal"

    def __new__(cls, mu: Any, sigma: Any) -> LogNormal:
        return sp.Basic.__new__(cls, inputs.number(mu, "mu"), inputs.positive(sigma, "sigma"))

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        mu, sigma = self.args
        return sp.exp(k * mu + (k * sigma) ** 2 / 2)

    @cached_property
    def traits(self) -> Traits:
        return Traits.smooth(sp.S.Zero)


class Weibull(FittedLaw):
    """The law with P(T > t) = exp(−(t/scale)^shape)."""

    shape: sp.Expr = field(0)
    scale: sp.Expr = field(1)

    parameters = ("shape", "scale")
    numerical_transform = "laws.fitted:weibull"

    def __new__(cls, shape: Any, scale: Any) -> Weibull:
        shape, scale = inputs.positive(shape, "shape"), inputs.positive(scale, "scale")
        return sp.Basic.__new__(cls, shape, scale)

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        shape, scale = self.args
        return scale**k * sp.gamma(1 + k / shape)

    @cached_property
    def traits(self) -> Traits:
        return Traits.smooth(
            sp.Piecewise((0, self.shape < 1), (sp.oo, self.shape > 1), (1 / self.scale, True))
        )

    def formula(self, x: sp.Expr) -> sp.Expr:
        """The exponential case has a pole, which the search for a tail must be able to see."""
        shape, scale = self.args
        return 1 / (1 + scale * x) if shape == 1 else LawTransform(self, x)


class Empirical(FittedLaw):
    """The law that gives each of the observed `samples` the same probability.

    >>> Empirical([0.5, 1, 1, 2.5]).mean()
    5/4
    """

    samples: Any = field(0)
    """In ascending order: a `Trace` if they are many and exact, and else a tuple."""

    numerical_transform = "laws.samples:tilted"

    def __new__(cls, samples: Any) -> Empirical:
        if isinstance(samples, Trace):
            return sp.Basic.__new__(cls, samples)
        # Only these arrays print as their items do after tolist().
        is_plain = str(getattr(samples, "dtype", "")).startswith(("int", "uint", "float64"))
        typed = inputs.vector(samples.tolist() if is_plain else samples, "samples")
        trace = Trace.of(typed)
        if trace is not None and len(trace.places) > _MOST_VALUES_WRITTEN_OUT:
            return sp.Basic.__new__(cls, trace)
        if trace is not None:
            groups = ([trace.value(i)] * count for i, count in enumerate(trace.counts))
            return sp.Basic.__new__(cls, sp.Tuple(*(x for group in groups for x in group)))
        values = [inputs.nonnegative(x, "samples") for x in typed]
        return sp.Basic.__new__(cls, sp.Tuple(*sorted(values, key=_order)))

    @cached_property
    def atoms_and_weights(self) -> Sequence[tuple[sp.Expr, sp.Expr]]:
        samples = self.samples
        if isinstance(samples, Trace):
            return samples.atoms_and_weights
        return [(x, sp.Rational(count, len(samples))) for x, count in Counter(samples).items()]

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        if isinstance(self.samples, Trace) and k.is_Integer:
            return self.samples.moment(int(k))
        return inputs.total([weight * x**k for x, weight in self.atoms_and_weights])

    @cached_property
    def traits(self) -> Traits:
        samples = self.samples
        if not isinstance(samples, Trace):
            return Traits.of_atoms(self.atoms_and_weights)
        return Traits((samples[0], samples[-1]), samples.atoms_and_weights, samples.delays, sp.oo)

    def formula(self, x: sp.Expr) -> sp.Expr:
        few = len(self.atoms_and_weights) <= _MOST_VALUES_WRITTEN_OUT
        return self.written_out(x) if few else LawTransform(self, x)

    def written_out(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * sp.exp(-atom * x) for atom, weight in self.atoms_and_weights))

    def _probability(self, kind: str, at: Any, name: str) -> Any:
        quantity = super()._probability(kind, at, name)
        if isinstance(quantity, list) or quantity.free_symbols:
            return quantity
        below = sp.Rational(bisect_right(self.samples, quantity.at), len(self.samples))
        return {"cdf": below, "sf": 1 - below, "pdf": sp.S.Zero}[kind]

    def quantile(self, p: Any) -> Any:
        quantity = super().quantile(p)
        if isinstance(quantity, list) or quantity.free_symbols or quantity.level == 0:
            return quantity
        return self.samples[int(sp.ceiling(quantity.level * len(self.samples))) - 1]

    @property
    def label(self) -> Label:
        count = len(self.samples)
        if count <= 8:
            return super().label
        return Label(f"Empirical(<{count} samples>)", rf"\operatorname{{Empirical}}_{{{count}}}")


def _order(value: sp.Expr) -> tuple[Fraction, str]:
    near = sp.Rational(sp.N(value, 50)) if value.is_number and not value.is_Rational else value
    return (Fraction(near.p, near.q), "") if near.is_Rational else (Fraction(0), str(value))
