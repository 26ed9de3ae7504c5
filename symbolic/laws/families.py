"""Further families of times. Users reach them through scipy.stats and sympy.stats."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import sympy as sp

from symbolic.core import constraints, inputs
from symbolic.core.structures import S, field
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw
from symbolic.laws.combinations import delayed
from symbolic.laws.fitted import FittedLaw
from symbolic.laws.integrals import TIME, Piece, elementary_transform
from symbolic.laws.traits import Traits

_HIGHEST_DEGREE_WRITTEN_OUT = 10
"""A polynomial density's transform cancels near s = 0, the more so the higher its degree."""


def _require_order(low: sp.Expr, high: sp.Expr, names: str, *, strict: bool = True) -> None:
    gap = high - low
    if (gap.is_positive if strict else gap.is_nonnegative) is False:
        raise ModelError(f"{names} must be in ascending order, not {low} and {high}")
    constraints.note(gap, strict=strict)


class InverseGaussian(TimeLaw):
    """The first passage of a Brownian motion with drift. Its variance is mean³/shape."""

    average: sp.Expr = field(0)
    shape: sp.Expr = field(1)

    parameters = ("mean", "shape")

    def __new__(cls, mean: Any, shape: Any) -> InverseGaussian:
        return sp.Basic.__new__(cls, inputs.positive(mean, "mean"), inputs.positive(shape, "shape"))

    def formula(self, x: sp.Expr) -> sp.Expr:
        mean, shape = self.args
        return sp.exp(shape / mean * (1 - sp.sqrt(1 + 2 * mean**2 * x / shape)))

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        if not k.is_Integer:
            return super().raw_moment(k)
        ratio = self.average / (2 * self.shape)
        terms = (sp.rf(k - j, 2 * j) / sp.factorial(j) * ratio**j for j in range(k))
        return self.average**k * sp.Add(*terms)

    @cached_property
    def traits(self) -> Traits:
        return Traits.smooth(self.shape / (2 * self.average**2))


class Beta(FittedLaw):
    """The law on [0, scale] whose density is proportional to t^(a − 1) (scale − t)^(b − 1)."""

    a: sp.Expr = field(0)
    b: sp.Expr = field(1)
    scale: sp.Expr = field(2)

    parameters = ("a", "b", "scale")
    numerical_transform = "laws.families:beta"

    def __new__(cls, a: Any, b: Any, scale: Any = 1) -> Beta:
        return sp.Basic.__new__(cls, *map(inputs.positive, (a, b, scale), cls.parameters))

    def formula(self, x: sp.Expr) -> sp.Expr:
        """Written out, the delay at the end of the support can be taken out exactly."""
        a, b, scale = self.args
        if not (a.is_Integer and b.is_Integer and a + b - 2 <= _HIGHEST_DEGREE_WRITTEN_OUT):
            return super().formula(x)
        density = TIME ** (a - 1) * (1 - TIME) ** (b - 1) * b * sp.binomial(a + b - 1, b)
        transform: sp.Expr = elementary_transform([Piece(density, sp.S.Zero, sp.S.One)])
        return transform.xreplace({S: scale * x})

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        return self.scale**k * sp.rf(self.a, k) / sp.rf(self.a + self.b, k)

    @cached_property
    def traits(self) -> Traits:
        return Traits.of_density([sp.S.Zero, self.scale], sp.oo)


class Triangular(TimeLaw):
    """The law whose density rises in a line from `low` to `mode`, and falls in one to `high`."""

    low: sp.Expr = field(0)
    mode: sp.Expr = field(1)
    high: sp.Expr = field(2)

    parameters = ("low", "mode", "high")

    def __new__(cls, low: Any, mode: Any, high: Any) -> Any:
        low, mode, high = map(inputs.nonnegative, (low, mode, high), cls.parameters)
        _require_order(low, high, "low and high")
        _require_order(low, mode, "low and mode", strict=False)
        _require_order(mode, high, "mode and high", strict=False)
        if mode in (low, high):
            return delayed(Beta(1 + int(mode == high), 1 + int(mode == low), high - low), low)
        return sp.Basic.__new__(cls, low, mode, high)

    @cached_property
    def _bends(self) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each corner of the density, and the change of its slope there."""
        low, mode, high = self.args
        rise, fall = (2 / (high - low) / width for width in (mode - low, high - mode))
        return [(low, rise), (mode, -rise - fall), (high, fall)]

    def formula(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(bend * sp.exp(-corner * x) for corner, bend in self._bends)) / x**2

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        total = sp.Add(*(bend * corner ** (k + 2) for corner, bend in self._bends))
        return sp.cancel(total) / ((k + 1) * (k + 2))

    @cached_property
    def traits(self) -> Traits:
        return Traits.of_density(self.args, sp.oo)


class PositiveNormal(FittedLaw):
    """A normal variable with mean `mu` and standard deviation `sigma`, given that it is above 0."""

    mu: sp.Expr = field(0)
    sigma: sp.Expr = field(1)

    parameters = ("mu", "sigma")
    numerical_transform = "laws.families:positive_normal"

    def __new__(cls, mu: Any, sigma: Any) -> PositiveNormal:
        return sp.Basic.__new__(cls, inputs.number(mu, "mu"), inputs.positive(sigma, "sigma"))

    def kept(self, shift: Any = 0) -> sp.Expr:
        """The probability that the normal variable exceeds `shift`."""
        return sp.erfc((shift - self.mu) / (self.sigma * sp.sqrt(2))) / 2

    def written_out(self, x: sp.Expr) -> sp.Expr:
        mu, sigma = self.args
        return sp.exp((sigma * x) ** 2 / 2 - mu * x) * self.kept(sigma**2 * x) / self.kept()

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        if not k.is_Integer:
            return super().raw_moment(k)
        mu, sigma = self.args
        # By parts, m(j + 1) = μ m(j) + j σ² m(j − 1), and the cut adds σ² f(0) to the mean.
        lift = sigma * sp.exp(-((mu / sigma) ** 2) / 2) / (sp.sqrt(2 * sp.pi) * self.kept())
        plain, lifted = [sp.S.One, mu], [sp.S.Zero, sp.S.One]
        for j in range(1, k):
            for m in (plain, lifted):
                m.append(sp.expand_mul(mu * m[j] + j * sigma**2 * m[j - 1], deep=False))
        return plain[k] + lifted[k] * lift

    @cached_property
    def traits(self) -> Traits:
        return Traits.smooth(sp.oo)


class TruncatedNormal(TimeLaw):
    """A normal variable, given that it lies between `low` and `high`.

    It is the part above `low` less the part above `high`, so each end is a delay of a smooth law.
    """

    parameters = ("mu", "sigma", "low", "high")

    def __new__(cls, mu: Any, sigma: Any, low: Any, high: Any) -> Any:
        mu, sigma = PositiveNormal(mu, sigma).args
        low = inputs.nonnegative(low, "low")
        if high is sp.oo:
            return delayed(PositiveNormal(mu - low, sigma), low)
        high = inputs.positive(high, "high")
        _require_order(low, high, "low and high")
        return sp.Basic.__new__(cls, mu, sigma, low, high)

    @cached_property
    def _tails(self) -> list[tuple[sp.Expr, TimeLaw]]:
        mu, sigma, *ends = self.args
        first, last = map(PositiveNormal(mu, sigma).kept, ends)
        excess = last / (first - last)
        laws = [TruncatedNormal(mu, sigma, end, sp.oo) for end in ends]
        return list(zip((1 + excess, -excess), laws, strict=True))

    def formula(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * law.formula(x) for weight, law in self._tails))

    def raw_moment(self, k: sp.Expr) -> sp.Expr:
        return sp.Add(*(weight * law.moment(k) for weight, law in self._tails))

    @cached_property
    def traits(self) -> Traits:
        _, _, *ends = self.args
        return Traits.of_density(ends, sp.oo)
