"""Sections 5.3 and 5.4: the departures of each of two types, with one exponential rate."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import sympy as sp

from derivations.checking.claims import Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.magalhaes1988.notation import EQUAL, TYPES, a, b, d, eta, lam, r, s, t
from symbolic.algebra.factoring import factored

exp = sp.exp
PAIRS = list(product(TYPES, TYPES))
SPREAD = eta[0] * eta[1]
COUNTS = [EQUAL.departure_count(j, t) for j in TYPES]
COVARIANCE = EQUAL.departure_covariance(0, 1, t, r)
AT_LAG_ZERO = EQUAL.departure_covariance(0, 1, t)


def fading(x: sp.Expr) -> sp.Expr:
    return exp(-lam * (1 - d) * x)


def proved(item: str, printed: Any, derived: Any, about: str = "", where: Any = ()) -> Formula:
    return Formula(
        item=item, about=about, printed=printed, derived=derived, where=where, recorded=PROVED
    )


def claims() -> Iterator[Claim]:
    yield from _one_type()
    yield from _moments()
    yield from _theorems()


def _one_type() -> Iterator[Claim]:
    first, second = (EQUAL.interdeparture_time(of_type=j) for j in TYPES)
    yield proved(
        "(5.3.12)",
        (lam * s * (1 - a) + lam**2 * b) / ((lam + s) * (lam * b + s)),
        first.transform(s),
        "(a)",
    )
    yield Formula(
        item="(5.3.12)",
        about="(b)",
        printed=(lam * s * (1 - b) + lam**2 * a) / ((lam + s) * (lam * b + s)),
        corrected=(lam * s * (1 - b) + lam**2 * a) / ((lam + s) * (lam * a + s)),
        derived=second.transform(s),
        recorded=REFUTED,
        note="the factor λb + s below the line should be λa + s",
    )
    for about, x, y, interval in [("(a)", a, b, first), ("(b)", b, a, second)]:
        printed = d / (1 - y) * (1 - exp(-lam * t)) + x / (1 - y) * (1 - exp(-lam * y * t))
        yield proved("(5.3.13)", printed, interval.cdf(t), about)


def _moments() -> Iterator[Claim]:
    process = EQUAL.one_step_projection()

    def renewal(steady: sp.Expr, passing: sp.Expr) -> list[sp.Expr]:
        """The pattern of (5.4.17) and (5.4.18)."""
        rows = [
            *(b * steady + a * passing, a * steady - a * passing),
            *(b * steady - b * passing, a * steady + b * passing),
        ]
        return [x / (1 - d) for x in rows]

    yield proved(
        "(5.4.17)",
        renewal(lam / s, lam * d / (lam * (1 - d) + s)),
        [process.renewal_transform(i, j, s) for i, j in PAIRS],
    )
    yield proved(
        "(5.4.18)",
        renewal(lam * t, d / (1 - d) * (1 - fading(t))),
        [process.renewal_function(i, j, t) for i, j in PAIRS],
    )
    yield proved("(5.4.19)", [x * lam * t for x in eta], [x.mean() for x in COUNTS])
    steady = d / (1 - d) ** 2 - 2 * d / (1 - d) * lam * t
    passing = SPREAD * d / (1 - d) ** 2 * (fading(t) + fading(t + r) - fading(r))
    yield proved(
        "(5.4.20)",
        SPREAD * (steady + lam**2 * t * r + lam**2 * t**2) - passing,
        COVARIANCE + COUNTS[0].mean() * EQUAL.departure_count(1, t + r).mean(),
    )
    scale, u = 2 * a * b * d / (1 - d) ** 4, lam * (1 - d) * t
    yield proved(
        "(5.4.21)",
        [
            x / (1 - d) * lam * t + scale * (-1 + u + x / (2 * y * d) * u**2 + fading(t))
            for x, y in [(b, a), (a, b)]
        ],
        [x.moment(2) for x in COUNTS],
    )
    yield proved(
        "(5.4.22)",
        [x / (1 - d) * lam * t + scale * (-1 + u + fading(t)) for x in (b, a)],
        [x.variance() for x in COUNTS],
    )
    yield proved("(5.4.23)", SPREAD * steady - passing, COVARIANCE)
    yield proved("(5.4.24)", 2 * SPREAD * d / (1 - d) ** 2 * (1 - u - fading(t)), AT_LAG_ZERO)


def _limit(formula: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """At infinity, for a formula whose exponentials all have limits there."""
    return formula.xreplace({x: sp.limit(x, time, sp.oo) for x in formula.atoms(exp)})


def _slope(formula: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """lim formula/time, by l'Hôpital's rule."""
    return _limit(formula.diff(time), time)


def _theorems() -> Iterator[Claim]:
    bernoulli = EQUAL.subs(b, 1 - a)
    yield proved(
        "Theorem 5.4.7",
        [0, *(1 - exp(-lam * x * t) for x in (1 - a, a))],
        [
            bernoulli.departure_covariance(0, 1, t, r),
            *(bernoulli.interdeparture_time(of_type=j).cdf(t) for j in TYPES),
        ],
        "a Bernoulli switch gives two Poisson streams, uncorrelated at every lag",
    )
    yield Relation(
        item="Theorem 5.4.7",
        about="any other switch gives a crosscovariance that is not 0",
        relations=[sp.Ne(AT_LAG_ZERO, 0, evaluate=False)],
        where=[sp.Ne(d, 0)],
        recorded=AGREES,
    )
    step = sp.Symbol("h", positive=True)
    yield Relation(
        item="Theorem 5.4.8",
        about="for d > 0 the crosscovariance falls with the lag",
        relations=[
            sp.Lt(EQUAL.departure_covariance(0, 1, t, r + step), COVARIANCE, evaluate=False)
        ],
        where=[d > 0],
        recorded=AGREES,
    )

    # The limits are taken of the closed forms that the engine derives.
    covariance, first = COVARIANCE.doit(), COUNTS[0].variance().doit()
    second = EQUAL.departure_count(1, t + r).variance().doit()
    chain = [a < 1, b < 1]
    yield proved(
        "Theorem 5.4.9",
        [0, SPREAD * d / (1 - d) ** 2 * (1 - 2 * lam * (1 - d) * t - fading(t))],
        [_slope(covariance**2, r) / (first * _slope(second, r)), _limit(covariance, r)],
        "as the lag grows, the squared crosscorrelation tends to 0 and the covariance settles",
        chain,
    )
    widths = [1 + 2 * x * d / (a + b) ** 2 for x in (a, b)]
    limit = _slope(covariance, t) / sp.sqrt(factored(_slope(first, t) * _slope(second, t)))
    for item in ("Theorem 5.4.10", "(5.4.25)"):
        printed = -2 * SPREAD * d / sp.sqrt(a * b * widths[0] * widths[1])
        yield proved(item, printed, limit, "the crosscorrelation as t grows", chain)
    for about, sign, where in [("above", sp.Gt, d < 0), ("below", sp.Lt, d > 0)]:
        yield Relation(
            item="Theorem 5.4.11",
            about=f"at lag 0 the crosscorrelation is {about} 0 if a + b is {about} 1",
            relations=[sign(EQUAL.departure_correlation(0, 1, t), 0, evaluate=False)],
            where=[where],
            recorded=AGREES,
        )
