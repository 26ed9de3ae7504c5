"""Enclose a formula in k for all k from some N on, as constant + ball·k^(fk)·q^k·k^p.

Each rule is an inequality that holds for every such k: monotonicity, the mean value theorem or
Stirling's bound. It knows sums, products, powers, factorials, smooth functions of what converges,
and products up to k. It fails on anything else.
"""

from __future__ import annotations

from functools import reduce
from typing import Any, NamedTuple

import sympy as sp
from flint import acb, arb

from numeric_bridge.core import balls
from numeric_bridge.core.arithmetic import Balls
from symbolic.core.frame import Frame
from symbolic.core.structures import symbols_in

_SMOOTH = (sp.exp, sp.log, sp.sin, sp.cos, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc)


class NotYet(Exception):
    """The rule may hold from a larger N on."""


class NoRule(Exception):
    """Its argument is the part of the formula for which there is none."""


class Scale(NamedTuple):
    """k^(f·k)·q^k·k^p, with exact real constants and q > 0."""

    f: sp.Expr = sp.S.Zero
    q: sp.Expr = sp.S.One
    p: sp.Expr = sp.S.Zero

    def times(self, other: Scale) -> Scale:
        return Scale(self.f + other.f, self.q * other.q, self.p + other.p)

    def power(self, exponent: Any) -> Scale:
        return Scale(self.f * exponent, self.q**exponent, self.p * exponent)


class Term(NamedTuple):
    ball: acb
    scale: Scale = Scale()
    constant: sp.Expr = sp.S.Zero
    """Exact, so that it cancels in 1 − exp(−a^k)."""


def _up_to(x: arb) -> arb:
    return arb(0).union(x)


def _disk(radius: arb, *, real: bool) -> acb:
    side = arb(0, radius.abs_upper())
    return acb(side, 0 if real else side)


class Growth:
    def __init__(self, calculus: Balls, k: sp.Symbol, start: int) -> None:
        self.calculus, self.k, self.start = calculus, k, arb(start)

    def real(self, constant: sp.Expr) -> arb:
        if not balls.is_real(value := self.calculus.number(constant)):
            raise NoRule(constant)
        return value.real

    def trend(self, scale: Scale) -> int:
        """−1 if it tends to 0, +1 if it grows, and 0 if it is constant."""
        for part in (x for x in (scale.f, scale.q - 1, scale.p) if x != 0):
            if 0 in (value := self.real(part)):
                raise NoRule(part)
            return 1 if value > 0 else -1
        return 0

    def decay(self, scale: Scale) -> tuple[arb, arb]:
        """Of a scale that falls from N on: its value there, and a bound on its log's slope."""
        (f, q, p), n = map(self.real, scale), self.start
        steady = f * (n.log() + 1) + q.log()
        slope = steady + p.max(arb(0)) / n
        if not (slope < 0 or (steady.is_zero() and p < 0)):
            raise NotYet
        return ((f * n + p) * n.log() + n * q.log()).exp(), slope

    def spread(self, ball: acb, scale: Scale) -> acb:
        """All values of ball·scale, if that does not grow."""
        return ball * _up_to(self.decay(scale)[0]) if self.trend(scale) else ball

    def plus(self, first: Term, second: Term) -> Term:
        constant = first.constant + second.constant
        if first.ball.is_zero() or second.ball.is_zero():
            return (second if first.ball.is_zero() else first)._replace(constant=constant)
        if self.trend(second.scale.times(first.scale.power(-1))) > 0:
            first, second = second, first
        smaller = self.spread(second.ball, second.scale.times(first.scale.power(-1)))
        return Term(first.ball + smaller, first.scale, constant)

    def times(self, first: Term, second: Term) -> Term:
        number = self.calculus.number
        parts = [
            Term(first.ball * second.ball, first.scale.times(second.scale)),
            Term(first.ball * number(second.constant), first.scale),
            Term(
                second.ball * number(first.constant), second.scale, first.constant * second.constant
            ),
        ]
        return reduce(self.plus, parts)

    def merged(self, term: Term) -> Term:
        """With the constant inside the ball."""
        return self.plus(Term(self.calculus.number(term.constant)), Term(term.ball, term.scale))

    def __call__(self, expr: sp.Expr) -> Term:
        if self.k not in symbols_in(expr):
            return Term(balls.ZERO, constant=expr)
        if expr == self.k:
            return Term(balls.ONE, Scale(p=sp.S.One))
        if expr.is_Add or expr.is_Mul:
            return reduce(self.plus if expr.is_Add else self.times, map(self, expr.args))
        if isinstance(expr, sp.factorial | sp.binomial | sp.RisingFactorial):
            return self(_in_gammas(expr))
        if isinstance(expr, sp.gamma):
            return self._gamma(expr.args[0])
        if isinstance(expr, sp.Product):
            return self._product(expr)
        if expr.is_Pow or isinstance(expr, sp.exp):
            return self._power(*(expr.args if expr.is_Pow else (sp.E, *expr.args)))
        if isinstance(expr, _SMOOTH):
            return self._smooth(expr.func, self(expr.args[0]), expr)
        raise NoRule(expr)

    def _line(self, expr: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        slope = expr.diff(self.k)
        is_line = self.k not in symbols_in(slope) and not expr.has(sp.Piecewise)
        return (slope, expr.xreplace({self.k: 0})) if is_line else None

    def _smooth(self, function: Any, inner: Term, whole: sp.Expr) -> Term:
        """f(c + ε) = f(c) + f′(ξ)·ε."""
        if self.trend(inner.scale) > 0 or not balls.is_real(inner.ball):
            if function in (sp.sin, sp.cos) and balls.is_real(self.merged(inner).ball):
                return Term(_disk(arb(1), real=True))
            raise NoRule(whole)
        x = sp.Dummy()
        reach = self.real(inner.constant) + _up_to(arb(1)) * self.spread(inner.ball, inner.scale)
        frame = Frame(self.calculus, x, reach)
        value, slope = frame(function(x)), frame(function(x).diff(x))
        if not all(y.is_finite() and balls.is_real(y) for y in (value, slope)):
            raise NotYet
        return Term(slope * inner.ball, inner.scale, function(inner.constant))

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> Term:
        whole, line = sp.Pow(base, exponent, evaluate=False), self._line(exponent)
        if self.k not in symbols_in(exponent):
            inner = self(base)
            if inner.constant != 0 and self.trend(inner.scale) < 0:
                return self._smooth(lambda x: x**exponent, inner, whole)
            ball, scale, _ = self.merged(inner)
            self.real(exponent)
            if not (exponent.is_Integer or (balls.is_real(ball) and ball.real > 0)):
                raise NotYet
            if not (raised := ball ** self.calculus.number(exponent)).is_finite():
                raise NotYet
            return Term(raised, scale.power(exponent))
        if self.k in symbols_in(base):
            if line is None or (inside := self._line(base)) is None:
                raise NoRule(whole)
            return self._line_to_line(*inside, *line)
        if line is None:
            return self._exponential(self(exponent * sp.log(base)), whole)
        ratio, first = base ** line[0], self.calculus.number(base ** line[1])
        value = self.calculus.number(ratio)
        if value.is_zero():
            return Term(balls.ZERO)
        if balls.is_real(value) and value.real > 0:
            return Term(first, Scale(q=ratio))
        size = -ratio if balls.is_real(value) and value.real < 0 else sp.Abs(ratio)
        return Term(first * _disk(arb(1), real=balls.is_real(value)), Scale(q=size))

    def _exponential(self, inner: Term, whole: sp.Expr) -> Term:
        if self.trend(inner.scale) <= 0:
            return self._smooth(sp.exp, inner, whole)
        # Below −c·k, as −k² is, it is at most e^(−ck).
        ball, scale, _ = self.merged(inner)
        slower = Scale(p=sp.S.One).times(scale.power(-1))
        if not balls.is_real(ball) or self.trend(slower) >= 0:
            raise NoRule(whole)
        if not (rate := ball.real.upper() / self.decay(slower)[0]) < 0:
            raise NotYet
        return Term(acb(_up_to(arb(1))), Scale(q=_above(rate.max(arb(-64)).exp())))

    def _line_to_line(self, a: sp.Expr, b: sp.Expr, c: sp.Expr, d: sp.Expr) -> Term:
        """(ak + b)^(ck + d) = (ak)^(ck + d)·(1 + u)^(ck + d), where log(1 + u) = u/(1 + θu)."""
        if not self.real(a) > 0:
            raise NoRule(a * self.k + b)
        small, shift = _up_to(1 / self.start), self.real(b / a)
        if not 1 + shift * small > 0:
            raise NotYet
        exponent = (self.real(c) + self.real(d) * small) * shift / (1 + shift * small)
        return Term(acb(self.real(a**d) * exponent.exp()), Scale(c, a**c, d))

    def _gamma(self, x: sp.Expr) -> Term:
        """Γ(x) = √(2π)·x^(x − ½)·e^(−x)·e^(θ/(12x)), with θ between 0 and 1."""
        if (line := self._line(x)) is None:
            raise NoRule(sp.gamma(x))
        a, b = line
        power = self._line_to_line(a, b, a, b - sp.S.Half)
        error = _up_to(1 / (12 * (self.real(a) * self.start + self.real(b))))
        factor = (2 * arb.pi()).sqrt() * (error - self.real(b)).exp()
        return self.times(power, Term(acb(factor), Scale(q=sp.exp(-a))))

    def _product(self, expr: sp.Product) -> Term:
        """Each further factor is at most q in size."""
        (j, low, high), *others = expr.limits
        shift, start = high - self.k, int(self.start.unique_fmpz())
        if others or not shift.is_Integer or self.k in symbols_in(sp.Tuple(expr.function, low)):
            raise NoRule(expr)
        if start + shift < max(low, 1):
            raise NotYet
        further = Growth(self.calculus, j, start + int(shift))
        ball, scale, _ = further.merged(further(expr.function))
        if further.trend(scale) > 0:
            raise NoRule(expr)
        q = _above(further.spread(ball, scale).abs_upper())
        first = self.calculus.number(expr.xreplace({self.k: start}))
        real = balls.is_real(first) and balls.is_real(ball)
        return Term(_disk(abs(first) / self.real(q) ** start, real=real), Scale(q=q))


def _above(x: arb) -> sp.Expr:
    """A short fraction that is larger."""
    fraction = balls.to_fraction(x.upper())
    return sp.Rational(int(fraction * 2**32) + 1, 2**32)


def _in_gammas(call: sp.Expr) -> sp.Expr:
    def gamma(x: sp.Expr) -> sp.Expr:
        return sp.gamma(x, evaluate=False)

    if isinstance(call, sp.factorial):
        return gamma(call.args[0] + 1)
    n, m = call.args
    if isinstance(call, sp.binomial):
        return gamma(n + 1) / gamma(m + 1) / gamma(n - m + 1)
    return gamma(n + m) / gamma(n)
