"""Sections 5.3 and 5.4: the departures of each of two types, with one exponential rate."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import sympy as sp

from derivations.checking.claims import Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.magalhaes1988.notation import (
    EQUAL,
    TYPES,
    UNASSISTED,
    a,
    b,
    d,
    eta,
    general_route,
    lam,
    mu,
    r,
    s,
    t,
)
from symbolic import Exponential, MarkovRenewalProcess, SemiMarkovQueue
from symbolic.algebra.factoring import factored
from symbolic.core.nodes import Named

exp = sp.exp
PAIRS = list(product(TYPES, TYPES))
SPREAD = eta[0] * eta[1]
COUNTS = [EQUAL.departure_count(j, t) for j in TYPES]
COVARIANCE = EQUAL.departure_covariance(0, 1, t, r)
AT_LAG_ZERO = EQUAL.departure_covariance(0, 1, t)
BURKE, GENERAL_ROUTE = "given Burke's theorem", "by the general route, at one point"


def fading(x: sp.Expr) -> sp.Expr:
    return exp(-lam * (1 - d) * x)


def _case(*parts: str) -> str:
    return "; ".join(filter(None, parts))


def proved(item: str, printed: Any, derived: Any, about: str = "", **more: Any) -> Formula:
    return Formula(item, printed, derived, about=_case(about, BURKE), recorded=PROVED, **more)


def confirmed(item: str, printed: Any, derived: Any, about: str = "", **more: Any) -> Formula:
    about, fields = _case(about, GENERAL_ROUTE), general_route(derived) | more
    return Formula(item, printed, derived, about=about, prove=False, recorded=AGREES, **fields)


def both_ways(
    item: str, printed: Any, derived: Callable[[SemiMarkovQueue], Any], about: str = "", **more: Any
) -> Iterator[Claim]:
    """The closed forms take the departures to be Poisson, and the general route does not."""
    yield proved(item, printed, derived(EQUAL), about, **more)
    yield confirmed(item, printed, derived(UNASSISTED), about)


def claims() -> Iterator[Claim]:
    yield from _one_type()
    yield from _shapes()
    yield from _moments()
    yield _pairs_of_epochs()
    yield from _signs()
    yield from _limits()


def _one_type() -> Iterator[Claim]:
    def intervals(q: SemiMarkovQueue) -> list[Any]:
        return [q.interdeparture_time(of_type=j) for j in TYPES]

    # The first return takes one step, or n ≥ 2 with a geometric chance, which sums to this.
    F = lam / (lam + s)
    yield from both_ways(
        "(5.3.9)",
        [(1 - x) * F + a * b * F**2 / (1 - (1 - y) * F) for x, y in ((a, b), (b, a))],
        lambda q: [x.transform(s) for x in intervals(q)],
        "two types",
        also="(5.3.11)",
    )
    yield from both_ways(
        "(5.3.12)",
        (lam * s * (1 - a) + lam**2 * b) / ((lam + s) * (lam * b + s)),
        lambda q: intervals(q)[0].transform(s),
        "(a)",
    )
    derived = intervals(UNASSISTED)[1].transform(s)
    yield Formula(
        "(5.3.12)",
        (lam * s * (1 - b) + lam**2 * a) / ((lam + s) * (lam * b + s)),
        derived,
        about=_case("(b)", GENERAL_ROUTE),
        corrected=(lam * s * (1 - b) + lam**2 * a) / ((lam + s) * (lam * a + s)),
        prove=False,
        recorded=REFUTED,
        note="the factor λb + s below the line should be λa + s",
        **general_route(derived),
    )
    yield from both_ways(
        "(5.3.13)",
        [
            d / (1 - y) * (1 - exp(-lam * t)) + x / (1 - y) * (1 - exp(-lam * y * t))
            for x, y in ((a, b), (b, a))
        ],
        lambda q: [x.cdf(t) for x in intervals(q)],
        also="Theorem 5.3.3",
    )


def _shapes() -> Iterator[Claim]:
    first, second = (EQUAL.interdeparture_time(of_type=j) for j in TYPES)
    excess = first.variance() - first.mean() ** 2
    yield Relation(
        "Example 5.3.4",
        [excess >= 0],
        about=_case("F^1 is hyperexponential, so its variance is at least its squared mean", BURKE),
        corrected=[d * excess >= 0],
        points=[{lam: 1, mu: 2, a: "3/4", b: "1/2"}, {}],
        recorded=REFUTED,
        note="That holds for a + b ≤ 1 only. Otherwise the first weight in (5.3.13) is negative, "
        "and the combination is not convex. The formula itself is right.",
    )
    yield proved(
        "Theorem 5.3.5",
        [1 - exp(-lam * x * t) for x in (1 - a, a)],
        [x.cdf(t).subs(b, 1 - a) for x in (first, second)],
        "if: with equal rows in P the intervals of each type are exponential",
        also="(5.3.14), (5.3.15)",
    )
    yield proved(
        "Theorem 5.3.5",
        2 * a * d / (lam * b) ** 2,
        excess,
        "only if: the variance less the squared mean, which vanishes only for a + b = 1",
    )
    yield Relation(
        "Theorem 5.3.6",
        [first.sf(t) < second.sf(t)],
        about=_case("(b), which is (c) with the types exchanged", BURKE),
        points=[
            {lam: 1, mu: 2, a: x, b: y, t: time}
            for x, y in (("1/10", "9/10"), ("1/10", "1/5"), ("2/5", "1/2"))
            for time in ("1/100", 1, 30)
        ],
        recorded=AGREES,
    )


def _renewal(steady: sp.Expr, passing: sp.Expr) -> sp.Matrix:
    """The pattern of (5.4.17) and (5.4.18)."""
    rows = [
        [b * steady + a * passing, a * steady - a * passing],
        [b * steady - b * passing, a * steady + b * passing],
    ]
    return sp.Matrix(rows) / (1 - d)


def _renewal_function(x: sp.Expr) -> sp.Matrix:
    return _renewal(lam * x, d / (1 - d) * (1 - fading(x)))


def _mixed_moment(q: SemiMarkovQueue, lag: Any) -> sp.Expr:
    means = q.departure_count(0, t).mean() * q.departure_count(1, t + lag).mean()
    return q.departure_covariance(0, 1, t, lag) + means


def _moments() -> Iterator[Claim]:
    process = EQUAL.one_step_projection()
    yield proved(
        "(5.4.17)",
        list(_renewal(lam / s, lam * d / (lam * (1 - d) + s))),
        [process.renewal_transform(i, j, s) for i, j in PAIRS],
        also="(5.4.15), (5.4.16)",
    )
    R = _renewal_function(t)
    yield proved("(5.4.18)", list(R), [process.renewal_function(i, j, t) for i, j in PAIRS])
    from_first = [UNASSISTED.departure_count(j, t, state=0).mean() for j in TYPES]
    yield confirmed("(5.4.18)", list(R[0, :]), from_first, "the first row")

    def counts(q: SemiMarkovQueue) -> list[Any]:
        return [q.departure_count(j, t) for j in TYPES]

    yield from both_ways(
        "(5.4.19)",
        [x * lam * t for x in eta],
        lambda q: [x.mean() for x in counts(q)],
        also="(5.4.5)",
    )
    steady = d / (1 - d) ** 2 - 2 * d / (1 - d) * lam * t
    passing = SPREAD * d / (1 - d) ** 2 * (fading(t) + fading(t + r) - fading(r))
    moment = SPREAD * (steady + lam**2 * t * r + lam**2 * t**2) - passing
    yield proved("(5.4.20)", moment, _mixed_moment(EQUAL, r), also="(5.4.11)")
    scale, u = 2 * a * b * d / (1 - d) ** 4, lam * (1 - d) * t
    yield from both_ways(
        "(5.4.21)",
        [
            x / (1 - d) * lam * t + scale * (-1 + u + x / (2 * y * d) * u**2 + fading(t))
            for x, y in [(b, a), (a, b)]
        ],
        lambda q: [x.moment(2) for x in counts(q)],
    )
    yield from both_ways(
        "(5.4.22)",
        [x / (1 - d) * lam * t + scale * (-1 + u + fading(t)) for x in (b, a)],
        lambda q: [x.variance() for x in counts(q)],
    )
    yield proved("(5.4.23)", SPREAD * steady - passing, COVARIANCE)
    yield confirmed(
        "(5.4.23)",
        [SPREAD * steady - passing, moment],
        [UNASSISTED.departure_covariance(0, 1, t, r), _mixed_moment(UNASSISTED, r)],
        also="(5.4.20)",
    )
    yield from both_ways(
        "(5.4.24)",
        2 * SPREAD * d / (1 - d) ** 2 * (1 - u - fading(t)),
        lambda q: q.departure_covariance(0, 1, t),
    )
    yield proved("Remark 5.4.6", lam * t, sum(x.variance() for x in COUNTS) + 2 * AT_LAG_ZERO)


def _pairs_of_epochs() -> Claim:
    """The engine's numbers come from one matrix exponential, and take no convolution."""
    u, chain = sp.Symbol("u", positive=True), {lam: 1, a: sp.Rational(1, 5), b: sp.Rational(1, 3)}
    late, later, early = (_renewal_function(x).subs(chain) for x in (t - u, t + r - u, u))
    integrand = late[1, 0] * early[0, 1].diff(u) + later[0, 1] * early[0, 0].diff(u)
    process = MarkovRenewalProcess(EQUAL.P.subs(chain), Exponential(rate=1), start=0)
    return Formula(
        "Theorem 5.4.1",
        sp.Add(*(sp.integrate(sp.powsimp(x), (u, 0, t)) for x in sp.expand(integrand).args)),
        process.covariance(0, 1, t, r)
        + process.count(0, t).mean() * process.count(1, t + r).mean(),
        about="i = j = 1 and k = 2, for one chain of two types",
        also="(5.4.6)",
        prove=False,
        recorded=AGREES,
    )


def _signs() -> Iterator[Claim]:
    variances = [x.variance() for x in COUNTS]
    yield Relation("Remark 5.4.4", [x >= 0 for x in variances], about=BURKE, recorded=AGREES)
    yield Relation(
        "Theorem 5.4.5",
        [COUNTS[0].mean() >= COUNTS[1].mean(), variances[0] >= variances[1]],
        about=BURKE,
        where=a < b,
        recorded=AGREES,
    )

    def switched(q: SemiMarkovQueue) -> list[sp.Expr]:
        switch = q.subs(b, 1 - a)
        intervals = (switch.interdeparture_time(of_type=j).cdf(t) for j in TYPES)
        return [_mixed_moment(switch, 0), *intervals]

    yield from both_ways(
        "Theorem 5.4.7",
        [a * (1 - a) * (lam * t) ** 2, *(1 - exp(-lam * x * t) for x in (1 - a, a))],
        switched,
        "(b) gives (a), and exponential intervals for each type; their independence is not checked",
    )
    yield Relation(
        "Theorem 5.4.7",
        [sp.Ne(AT_LAG_ZERO, 0, evaluate=False)],
        about=_case("(a) gives (b): any other switch has a crosscovariance that is not 0", BURKE),
        where=[sp.Ne(d, 0)],
        recorded=AGREES,
    )
    step, falls = sp.Symbol("h", positive=True), "for d > 0 the crosscovariance falls with the lag"
    later = EQUAL.departure_covariance(0, 1, t, r + step)
    yield Relation(
        "Theorem 5.4.8",
        [later < COVARIANCE],
        about=_case(falls, BURKE),
        where=d > 0,
        recorded=AGREES,
    )
    for side, sign, where, chance in [
        ("above", sp.Gt, d < 0, "9/10"),
        ("below", sp.Lt, d > 0, "1/5"),
    ]:
        about = f"at lag 0 the crosscorrelation is {side} 0 if a + b is {side} 1"
        general = UNASSISTED.departure_covariance(0, 1, t)
        for route, quantity, fields in (
            (BURKE, EQUAL.departure_correlation(0, 1, t), {"where": [where]}),
            (GENERAL_ROUTE, general, general_route(general, a=chance)),
        ):
            relations = [sign(quantity, 0, evaluate=False)]
            yield Relation(
                "Theorem 5.4.11", relations, about=_case(about, route), recorded=AGREES, **fields
            )


def _limit(formula: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """At infinity, for a formula whose exponentials all have limits there."""
    return formula.xreplace({x: sp.limit(x, time, sp.oo) for x in formula.atoms(exp)})


def _slope(formula: sp.Expr, time: sp.Symbol) -> sp.Expr:
    """lim formula/time, by l'Hôpital's rule."""
    return _limit(formula.diff(time), time)


def _named_limit(name: str, time: sp.Symbol, value: sp.Expr, power: int = 1) -> Named:
    raised = f"^{power}" * (power > 1)
    tex = rf"\lim_{{{time} \to \infty}} \operatorname{{{name}}}{raised}"
    return Named(f"lim_{time} {name}{raised}", tex, value)


def _limits() -> Iterator[Claim]:
    # The limits are taken of the closed forms that the engine derives.
    covariance, first = COVARIANCE.doit(), COUNTS[0].variance().doit()
    second = EQUAL.departure_count(1, t + r).variance().doit()
    chain = [a < 1, b < 1]
    yield proved(
        "Theorem 5.4.9",
        [0, SPREAD * d / (1 - d) ** 2 * (1 - 2 * lam * (1 - d) * t - fading(t))],
        [
            _named_limit("Corr", r, _slope(covariance**2, r) / (first * _slope(second, r)), 2),
            _named_limit("Cov", r, _limit(covariance, r)),
        ],
        "as the lag grows, the squared crosscorrelation tends to 0 and the covariance settles",
        where=chain,
    )
    widths = [1 + 2 * x * d / (a + b) ** 2 for x in (a, b)]
    limit = _slope(covariance, t) / sp.sqrt(factored(_slope(first, t) * _slope(second, t)))
    printed = -2 * SPREAD * d / sp.sqrt(a * b * widths[0] * widths[1])
    about = "the crosscorrelation as t grows"
    yield proved(
        "Theorem 5.4.10",
        printed,
        _named_limit("Corr", t, limit),
        about,
        where=chain,
        also="(5.4.25)",
    )
