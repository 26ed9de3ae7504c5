"""Chapter 2: the service process."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from derivations.checking.claims import DEFINITION, Claim, Entry, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.common import table
from derivations.papers.magalhaes1988.notation import (
    GENERAL,
    LAWS,
    RATES,
    UNEQUAL,
    P,
    a,
    b,
    eta,
    lam,
    mu_1,
    mu_2,
    ones,
    t1,
    t2,
    weighted,
)
from symbolic import Exponential, General, MarkovRenewalProcess, SemiMarkovQueue

TABLE = """
    .6  .6   2    4   .3750   .1719  -.0182  .0036  -.0007  .0001  -0+
    .6  .3   2    4   .3333   .1389   .0100  .0010   .0001  0+      0+
    .6  .05  2    4   .2692   .0814   .0191  .0067   .0023  .0008   .0003
    .7  .6   10   6   .1359   .0207  -.0160  .0048  -.0014  .0004  -.0001
    .7  .6   15   6   .1205   .0195  -.0382  .0115  -.0034  .0010  -.0003
    .7  .1   15   6   .1542   .0260   .0084  .0017   .0830  0+      0+
    .1  .1   15   2   .2833   .1742   .2156  .1725   .1380  .1104   .0883
    .1  .1   30   1   .5167   .7342   .2546  .2036   .1629  .1303   .1047
    .1  .1   100  .5  1.0050  2.9900  .2649  .2119   .1695  .1356   .1085
    .9  .9   100  .5  1.0050  2.9900 -.2649  .2119  -.1695  .1356  -.1085
"""
"""a, b, μ₁, μ₂, the mean, the variance and five lags. The thesis writes 0+ for a tiny value."""

MISPRINTS = {
    (5, "lag 3"): "each lag is d = 0.2 times the one before, which gives .0003",
    (7, "lag 5"): "each lag is d = 0.8 times the one before, which gives .1043",
}


def claims() -> Iterator[Claim]:
    B1, B2 = (weighted(P, LAWS, lambda law, k=k: law.moment(k)) for k in (1, 2))
    early, late = (
        table("B", weighted(P, RATES.tolist(), lambda rate, x=x: 1 - sp.exp(-rate * x)), x)
        for x in (t1, t2)
    )
    yield Formula(
        "(2.2.7)",
        [(eta * early * ones)[0], *((eta * early * P**k * late * ones)[0] for k in (0, 2))],
        [
            UNEQUAL.service_time().cdf(t1),
            *(UNEQUAL.service_joint_cdf(t1, t2, lag) for lag in (1, 3)),
        ],
        about="two types, exponential laws, lags 1 and 3",
        also="(2.2.4)",
        standing=DEFINITION,
        recorded=PROVED,
    )
    mean, lags = (eta * B1 * ones)[0], (1, 2, 3)
    products = [(eta * B1 * P ** (lag - 1) * B1 * ones)[0] for lag in lags]
    yield Formula(
        item="(2.2.10)",
        about="two types, general laws, lags 1 to 3",
        also="(2.2.5), (2.2.6), (2.2.8), (2.2.9)",
        standing=DEFINITION,
        printed=[(x - mean**2) / ((eta * B2 * ones)[0] - mean**2) for x in products],
        derived=[GENERAL.service_correlation(lag) for lag in lags],
        recorded=PROVED,
    )
    yield Formula(
        "(3.1.2)",
        1 - lam * mean,
        GENERAL.queue_length().pmf(0),
        about="two types, general laws: 1 less the traffic intensity is the idle share",
        also="Remark 3.1.1, (4.2.2)",
        recorded=PROVED,
    )
    switched = UNEQUAL.subs(b, 1 - a)
    yield Formula(
        "Remark 2.3.2",
        switched.service_time().cdf(t1) * switched.service_time().cdf(t2),
        switched.service_joint_cdf(t1, t2, 2),
        about="with equal rows in P, exponential services two apart are independent",
        recorded=PROVED,
    )
    yield from _theorem()
    yield from _table()


def _theorem() -> Iterator[Claim]:
    bernoulli = P.subs(b, 1 - a)
    general = MarkovRenewalProcess(bernoulli, [[General("F_1"), General("F_2")]] * 2)
    yield Formula(
        item="Theorem 2.3.1",
        about="if a + b = 1, services with general laws are uncorrelated at lags 1 to 3",
        printed=[0, 0, 0],
        derived=[general.interval_correlation(lag) for lag in (1, 2, 3)],
        recorded=PROVED,
    )
    laws = [[Exponential(rate=mu_1), Exponential(rate=mu_2)]] * 2
    switched, any_chain = (MarkovRenewalProcess(chain, laws) for chain in (bernoulli, P))
    yield Formula(
        item="Theorem 2.3.1",
        about="if a + b = 1, two exponential services in a row are independent",
        printed=switched.interval().cdf(t1) * switched.interval().cdf(t2),
        derived=switched.interval_joint_cdf(t1, t2),
        recorded=PROVED,
    )
    product = any_chain.interval().cdf(t1) * any_chain.interval().cdf(t2)
    yield Relation(
        item="Theorem 2.3.1",
        about="only if, by examples: otherwise they are dependent",
        also="(2.3.1)",
        relations=[sp.Ne(any_chain.interval_joint_cdf(t1, t2), product, evaluate=False)],
        points=[
            {a: x, b: y, mu_1: 2, mu_2: 4, t1: "1/2", t2: "1/3"}
            for x, y in [("3/5", "3/5"), ("3/5", "3/10"), ("1/10", "1/10")]
        ],
        recorded=AGREES,
    )


def _table() -> Iterator[Claim]:
    signs = []
    for index, line in enumerate(TABLE.strip().splitlines()):
        x, y, first, second, *entries = line.split()
        chain = P.subs({a: sp.Rational(x), b: sp.Rational(y)})
        queue = SemiMarkovQueue("1/10", chain, [[Exponential(first), Exponential(second)]] * 2)
        columns = {"mean": queue.service_time().mean(), "variance": queue.service_time().variance()}
        columns |= {f"lag {lag}": queue.service_correlation(lag) for lag in range(1, 6)}
        for printed, (column, derived) in zip(entries, columns.items(), strict=True):
            if printed.endswith("+"):
                signs.append((sp.Lt if printed[0] == "-" else sp.Gt)(derived, 0, evaluate=False))
            note = MISPRINTS.get((index, column), "")
            yield Entry(
                item="Table 2.3.1",
                row=f"a = {x}, b = {y}, μ1 = {first}, μ2 = {second}",
                column=column,
                printed=printed.replace("0+", ".0000"),
                derived=derived,
                recorded=REFUTED if note else AGREES,
                note=note,
            )
    yield Relation(
        item="Table 2.3.1", about="the signs of the entries 0+", relations=signs, recorded=AGREES
    )
