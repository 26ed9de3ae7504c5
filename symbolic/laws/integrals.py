"""Integrals of densities that are sums of terms c·t^a·exp(−b·t^k), and the tails of others.

SymPy's `integrate` may run without end or answer wrongly, so these few rules stand in for it.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import sympy as sp

from symbolic.core.structures import Argument, S

TIME = Argument("t", positive=True)
"""The variable of a density."""

_HIGHEST_POWER = 60
"""A higher power is not multiplied out."""


class Piece(NamedTuple):
    """A density on an interval in which it has one formula."""

    density: sp.Expr
    low: sp.Expr
    high: sp.Expr


class _Term(NamedTuple):
    """weight·t^power·exp(−rate·t^shape)."""

    weight: sp.Expr
    power: sp.Expr
    rate: sp.Expr
    shape: sp.Expr


def _split(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The E and the rest in rest·exp(E)."""
    exponent, rest = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if power.has(TIME):
            exponent += power * sp.log(base)
        else:
            rest *= factor
    return exponent, rest


def _terms(density: sp.Expr) -> list[_Term] | None:
    if any(x.exp.is_Integer and x.exp > _HIGHEST_POWER for x in density.atoms(sp.Pow)):
        return None
    terms = []
    for product in sp.Add.make_args(sp.expand(density, power_exp=False, log=False)):
        exponent, rest = _split(product)
        constant, varying = sp.expand(exponent).as_independent(TIME, as_Add=True)
        weight, power = sp.powsimp(rest).as_coeff_exponent(TIME)
        slope, shape = sp.factor_terms(varying).as_coeff_exponent(TIME) if varying else (0, 1)
        term = _Term(weight * sp.exp(constant), power, -sp.S(slope), sp.S(shape))
        if any(x.has(TIME) for x in term):
            return None
        terms.append(term)
    return terms


def _integral(term: _Term, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
    weight, power, rate, shape = term
    if rate == 0:
        if power == -1:
            return weight * (sp.log(high) - sp.log(low)) if low != 0 else sp.oo
        ends = [_power_at(end, power + 1) for end in (low, high)]
        return sp.oo if sp.oo in ends else weight * (ends[1] - ends[0]) / (power + 1)
    if high is sp.oo and (rate * shape).is_real and rate.is_negative:
        return None
    if (low, high) == (0, sp.oo):
        order = (power + 1) / shape
        return (
            sp.oo if order.is_nonpositive else weight * sp.gamma(order) / rate**order / abs(shape)
        )
    if not (shape == 1 and power.is_Integer and power >= 0):
        return None

    def beyond(end: sp.Expr) -> sp.Expr:
        parts = (sp.ff(power, j) * end ** (power - j) / rate ** (j + 1) for j in range(power + 1))
        return sp.S.Zero if end is sp.oo else sp.exp(-rate * end) * sp.Add(*parts)

    return weight * (beyond(low) - beyond(high))


def _power_at(end: sp.Expr, power: sp.Expr) -> sp.Expr:
    if end == 0:
        return sp.oo if power.is_negative else sp.S.Zero
    if end is sp.oo:
        return sp.oo if power.is_positive else sp.S.Zero
    return end**power


def _is_safe(term: _Term, piece: Piece) -> bool:
    """Whether the term's integral converges, whichever values its symbols take."""
    if term.rate != 0 and piece.high is sp.oo and not term.shape.is_positive:
        return False
    at_zero = piece.low != 0 or (term.power + 1).is_positive
    if piece.high is sp.oo and term.rate == 0:
        return bool(at_zero and (term.power + 1).is_negative)
    return bool(at_zero and (piece.high is not sp.oo or sp.re(term.rate).is_positive is not False))


def elementary_moment(pieces: Sequence[Piece], k: sp.Expr) -> sp.Expr | None:
    """∫ t^k f(t) dt, if each term's integral is finite and has a formula."""
    parts = []
    for piece in pieces:
        for term in _terms(piece.density * TIME**k) or [None]:
            if term is None or not _is_safe(term, piece):
                return None
            parts.append(_integral(term, piece.low, piece.high))
    return None if None in parts else sp.Add(*parts)


def elementary_transform(pieces: Sequence[Piece]) -> sp.Expr | None:
    """∫ e^(−st) f(t) dt, if it is made of powers and delays."""
    parts = []
    for piece in pieces:
        whole = (piece.low, piece.high) == (0, sp.oo)
        waves = whole and piece.density.has(sp.sin, sp.cos)
        terms = _terms(piece.density.rewrite([sp.sin, sp.cos], sp.exp) if waves else piece.density)
        if terms is None or not all(x.shape == 1 and _is_safe(x, piece) for x in terms):
            return None
        if not all(x.power.is_Integer or (whole and x.rate != 0 and not waves) for x in terms):
            return None
        found = [_integral(x._replace(rate=x.rate + S), piece.low, piece.high) for x in terms]
        if None in found:
            return None
        parts += [sp.factor(sp.cancel(sp.together(sp.Add(*found))))] if waves else found
    total = sp.Add(*parts)
    return None if total.has(sp.I) else _by_delay(total)


def _by_delay(transform: sp.Expr) -> sp.Expr:
    """One term for each delay, with the constant in its exponent set apart."""
    groups: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(transform):
        for part in _opened(term):
            delays = [x for x in sp.Mul.make_args(part) if isinstance(x, sp.exp) and x.has(S)]
            exponent = sp.expand(sp.Add(*(x.exp for x in delays)))
            constant, delay = exponent.as_independent(S, as_Add=True)
            rest = sp.Mul(*(x for x in sp.Mul.make_args(part) if x not in delays))
            groups[delay] = groups.get(delay, 0) + rest * sp.exp(constant)
    return sp.Add(*(rest * sp.exp(delay) for delay, rest in groups.items()))


def _opened(term: sp.Expr) -> list[sp.Expr]:
    """The terms of a product, with the sum that holds its delays multiplied out."""
    for factor in sp.Mul.make_args(term):
        if factor.is_Add and any(x.has(S) for x in factor.atoms(sp.exp)):
            return [term / factor * x for x in factor.args]
    return [term]


class Tail(NamedTuple):
    decay: sp.Expr | None
    """As in `Traits`."""
    index: sp.Expr | None = None
    """The order from which moments are infinite, if the density falls like a power."""


def tail_of(density: sp.Expr) -> Tail:
    """Known for sums of positive terms, each an algebraic factor times an exponential."""
    terms = sp.Add.make_args(density)
    if len(terms) > 1 and not all(x.is_nonnegative for x in terms):
        return Tail(None)
    decays, indices = [], []
    for term in terms:
        exponent, rest = _split(term)
        if any(x.has(TIME) and not isinstance(x, sp.log) for x in rest.atoms(sp.Function)):
            return Tail(None)
        try:
            decays.append(_limit(-exponent / TIME))
            if decays[-1] == 0:
                indices.append(_limit(-exponent / sp.log(TIME)) - _degree(rest) - 1)
        except (NotImplementedError, ValueError, sp.PoleError):
            return Tail(None)
    known = all(x.is_extended_real for x in indices)
    return Tail(sp.Min(*decays), sp.Min(*indices) if known else None)


def _limit(expr: sp.Expr) -> sp.Expr:
    if any(x.has(TIME) and not isinstance(x, sp.log | sp.exp) for x in expr.atoms(sp.Function)):
        raise ValueError(expr)
    limit = sp.limit(expr, TIME, sp.oo)
    if not limit.is_extended_real or limit.has(sp.Limit):
        raise ValueError(expr)
    return limit


def _degree(algebraic: sp.Expr) -> sp.Expr:
    """The power of t that it grows like. With a logarithm, a moment at that edge may be finite."""
    degree = sp.S.Zero
    for factor in sp.Mul.make_args(algebraic):
        base, power = factor.as_base_exp()
        if base.has(TIME):
            weight, lowest = base.xreplace({TIME: 1 / TIME}).leadterm(TIME)
            if weight.has(TIME) or base.has(sp.log):
                return sp.nan
            degree -= lowest * power
    return degree
