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

_LONGEST_TAIL_STUDIED = 60
"""In operations. A limit of a longer formula can take minutes."""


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


def _multiplied(expr: sp.Expr) -> sp.Expr:
    """As `expand`, but constants stay whole, and nothing moves below a fraction line."""
    if not expr.has(TIME):
        return expr
    if expr.is_Add:
        return sp.Add(*map(_multiplied, expr.args))
    if expr.is_Mul:
        factors = list(map(_multiplied, expr.args))
    elif expr.is_Pow and expr.exp.is_Integer and 0 < expr.exp <= _HIGHEST_POWER:
        factors = [_multiplied(expr.base)] * int(expr.exp)
    else:
        return expr
    total = sp.S.One
    for factor in factors:
        parts = sp.Add.make_args(factor) if factor.has(TIME) else [factor]
        terms = sp.Add.make_args(total) if total.has(TIME) else [total]
        total = sp.Add(*(x * y for x in terms for y in parts))
    return total


def _terms(density: sp.Expr) -> list[_Term] | None:
    terms = []
    for product in sp.Add.make_args(_multiplied(density)):
        exponent, rest = _split(product)
        constant, varying = sp.expand(exponent).as_independent(TIME, as_Add=True)
        weight, power = sp.powsimp(rest).as_coeff_exponent(TIME)
        slope, shape = sp.factor_terms(varying).as_coeff_exponent(TIME) if varying else (0, 1)
        term = _Term(weight * sp.exp(constant), power, -sp.S(slope), sp.S(shape))
        if any(x.has(TIME) for x in term):
            return None
        terms.append(term)
    return terms


def _beyond(term: _Term, end: sp.Expr, s: sp.Expr) -> sp.Expr | None:
    """∫ term·e^(−s(t − end)) from `end` to ∞, continued to where it would diverge."""
    weight, power, rate, shape = term
    if end is sp.oo:
        return sp.S.Zero
    if rate + s == 0:
        if power == -1:
            return -weight * sp.log(end)
        return -weight * end ** (power + 1) / (power + 1) if end != 0 else sp.S.Zero
    if end == 0 and (s == 0 or power.is_Integer or rate != 0):
        order = (power + 1) / shape
        return weight * sp.gamma(order) / (rate + s) ** order / abs(shape)
    if not (shape == 1 and power.is_Integer and power >= 0):
        return None
    steps = (sp.ff(power, j) * end ** (power - j) / (rate + s) ** (j + 1) for j in range(power + 1))
    return sp.Add(*(weight * sp.exp(-rate * end) * step for step in steps))


def _is_covered(term: _Term, piece: Piece) -> bool:
    """Whether the rules apply to a term. A rate in symbols is above 0, or it is no density."""
    if not term.shape.is_positive or not (piece.low != 0 or (term.power + 1).is_positive):
        return False
    if term.rate.has(sp.I) and not (term.power.is_Integer and term.shape == 1):
        return False
    if piece.high is not sp.oo:
        return True
    if term.rate == 0:
        return bool((term.power + 1).is_negative)
    return sp.re(term.rate).is_positive is not False


def _by_end(pieces: Sequence[Piece], s: sp.Expr) -> dict[sp.Expr, sp.Expr] | None:
    """The F in ∫ e^(−st) f(t) dt = Σ F[end] e^(−s·end)."""
    found: dict[sp.Expr, sp.Expr] = {}
    for piece in pieces:
        terms = _terms(piece.density.rewrite([sp.sin, sp.cos], sp.exp))
        if terms is None or not all(
            _is_covered(x, piece) and (s == 0 or x.shape == 1) for x in terms
        ):
            return None
        for end, sign in ((piece.low, 1), (piece.high, -1)):
            parts = [_beyond(x, end, s) for x in terms]
            if None in parts:
                return None
            found[end] = found.get(end, 0) + sign * sp.Add(*parts)
    found = {end: _real(x) for end, x in found.items() if end is not sp.oo}
    return None if any(x.has(sp.I, sp.re, sp.im, sp.arg) for x in found.values()) else found


def _real(expr: sp.Expr) -> sp.Expr:
    """A sine or a cosine has left pairs of conjugate terms."""
    if not expr.has(sp.I):
        return expr
    x = sp.Dummy(positive=True)
    return sp.factor(sp.together(expr.xreplace({S: x}).as_real_imag()[0])).xreplace({x: S})


def elementary_moment(pieces: Sequence[Piece], k: sp.Expr) -> sp.Expr | None:
    """∫ t^k f(t) dt, if each term's integral is finite and has a formula."""
    weighted = [_in_its_base(x._replace(density=x.density * TIME**k)) for x in pieces]
    found = _by_end(weighted, sp.S.Zero)
    return None if found is None else sp.Add(*found.values())


def _in_its_base(piece: Piece) -> Piece:
    """The same integral in u = a·t + b, if that is the one base of a root or a denominator."""
    powers = (x for x in piece.density.atoms(sp.Pow) if not (x.exp.is_Integer and x.exp > 0))
    bases = {x.base for x in powers if x.base.has(TIME)}
    if len(bases) != 1 or not (base := bases.pop()).is_Add or (slope := base.diff(TIME)).has(TIME):
        return piece
    if not (slope.is_positive or slope.is_negative):
        return piece
    time = (TIME - base.xreplace({TIME: 0})) / slope
    ends = [sp.expand(base.xreplace({TIME: x})) for x in (piece.low, piece.high)]
    low, high = ends if slope.is_positive else reversed(ends)
    density = piece.density.xreplace({base: TIME, TIME: time}) / abs(slope)
    return Piece(density, low, high) if low.is_nonnegative else piece


def elementary_transform(pieces: Sequence[Piece]) -> sp.Expr | None:
    """∫ e^(−st) f(t) dt, if it is made of powers and delays."""
    found = _by_end(pieces, S)
    return None if found is None else sp.Add(*(x * sp.exp(-S * end) for end, x in found.items()))


class Tail(NamedTuple):
    decay: sp.Expr | None
    """As in `Traits`."""
    order: sp.Expr | None = None
    """The order from which moments are infinite, if the density falls like a power."""


def tail_of(density: sp.Expr) -> Tail:
    """From limits of its logarithm, which Gruntz's algorithm finds for powers, exp and log."""
    density = density.rewrite([sp.sinh, sp.cosh, sp.tanh, sp.sech], sp.exp)
    functions = {x.func for x in density.atoms(sp.Function) if x.has(TIME)}
    if not functions <= {sp.exp, sp.log} or sp.count_ops(density) > _LONGEST_TAIL_STUDIED:
        return Tail(None)
    # Which term of a sum prevails may depend on the symbols, and SymPy would pick one.
    for part in (x for total in density.atoms(sp.Add) for x in total.atoms(sp.exp, sp.Pow)):
        if part.has(TIME) and part.exp.free_symbols - {TIME}:
            return Tail(None)
    exponent, rest = _split(density.as_independent(TIME, as_Add=False)[1])
    fall = -exponent - sp.log(rest**2) / 2
    decay = _limit(fall / TIME)
    # With a logarithm in the density, a moment at the very edge may be finite.
    if decay != 0 or sp.log in functions or (power := _limit(fall / sp.log(TIME))) is None:
        return Tail(decay)
    return Tail(decay, power - 1)


def _limit(expr: sp.Expr) -> sp.Expr | None:
    try:
        limit = sp.gruntz(expr, TIME, sp.oo)
    except (NotImplementedError, ValueError, TypeError, RecursionError, sp.PoleError):
        return None
    is_known = limit.is_extended_real and (limit is sp.oo or not limit.has(sp.oo, TIME))
    return limit if is_known else None
