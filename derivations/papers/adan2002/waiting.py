"""The model and the waiting time: (1) to (14)."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from derivations.checking.claims import Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.adan2002.examples import EXAMPLES, example
from derivations.papers.adan2002.notation import (
    Notation,
    gamma_laws,
    general,
    lam,
    points,
    s,
    total,
)
from symbolic import (
    Exponential,
    Lomax,
    MarkovDependentQueue,
    SemiMarkovQueue,
    StochasticRecursion,
)
from symbolic.core.nodes import Named


def _model() -> Iterator[Claim]:
    n = Notation(general(2))
    (_, Lambda, _, e), queue = n.constants, n.queue
    yield Formula(
        item="(1)",
        about="the left side, times lambda, is 1 less the load and the chance of an empty system",
        printed=[n.rate * (n.pi * (Lambda**-1 - n.Gamma()) * e)[0]] * 2,
        derived=[1 - queue.load(), queue.queue_length().pmf(0)],
        prove=False,
        recorded=AGREES,
    )

    gaps, means = (Lambda**-1).diagonal(), n.Gamma().diagonal()

    def covariance(x: sp.Matrix, y: sp.Matrix) -> sp.Expr:
        return n.pi.dot([(a - n.pi.dot(x)) * (b - n.pi.dot(y)) for a, b in zip(x, y, strict=True)])

    gap_variance = 2 * n.pi.dot([x**2 for x in gaps]) - n.pi.dot(gaps) ** 2
    service_variance = n.pi.dot(n.Gamma(2).diagonal()) - n.pi.dot(means) ** 2
    yield Formula(
        item="Remark 2.3",
        printed=covariance(gaps, means)
        / sp.sqrt(covariance(gaps, gaps) * covariance(means, means)),
        derived=queue.arrival_service_correlation(),
        points=points(n),
        corrected=covariance(gaps, means) / sp.sqrt(gap_variance * service_variance),
        recorded=REFUTED,
        note="This is the correlation of the conditional means. That of the times themselves has "
        "the same numerator, over the root of their full variances.",
    )


def _waiting_time() -> Iterator[Claim]:
    n = Notation(general(2))
    defined = [n.eTheta(rate)[j] for j, rate in enumerate(n.queue.arrival_rates)]
    yield Formula(
        item="(3)",
        about="N = 2, with v as the theorem defines it",
        also="(4) to (6)",
        printed=[*(s * v for v in defined), 1],
        derived=[*(n.phi(s) * n.kernel(s)), sum(n.phi(0))],
        recorded=PROVED,
    )
    W, service, gap = sp.symbols("W S A")
    gaps = [Exponential(rate) for rate in n.queue.arrival_rates]
    draws = {service: list(n.queue.service), gap: [gaps] * n.N}
    lindley = StochasticRecursion(W, sp.Max(W + service - gap, 0), draws, kind="lst", P=n.queue.P)
    yield Formula(
        "Theorem 3.1",
        lindley.random_variable().transform(s),
        n.queue.waiting_time().transform(s),
        about="N = 2: Lindley's recursion gives the transform that the other claims use",
        recorded=PROVED,
    )
    (zero,) = n.queue.equation.zeros
    kernel = n.kernel(zero)
    yield Formula(
        "Theorem 3.3",
        n.v[1] * kernel[0, 0],
        n.v[0] * kernel[0, 1],
        about="N = 2, where the first row of the matrix gives a_2",
        also="(8)",
        recorded=PROVED,
    )
    heavy = MarkovDependentQueue([1, 2], [[0, 1], [1, 0]], [Lomax("5/2", "1/4"), Exponential(4)])
    tailed = Notation(heavy)
    m, Gamma, (_, Lambda, _, e) = tailed.m, tailed.Gamma, tailed.constants
    yield Formula(
        "Remark 3.5",
        m(0) * Gamma(2) * e / 2,
        m(1) * (Lambda**-1 - Gamma()) * e,
        about="(12) holds where a third moment of a service is infinite",
        prove=False,
        recorded=AGREES,
    )
    n = Notation(MarkovDependentQueue([lam] * 2, n.queue.P, n.queue.service))
    same = SemiMarkovQueue(lam, n.queue.P, n.queue.service)
    yield Formula(
        item="(3)",
        about="one arrival rate, against the queue with semi-Markov services",
        printed=n.row(same.waiting_time(), "transform", s) * n.kernel(s),
        derived=s * n.v,
        prove=False,
        recorded=AGREES,
    )
    for number in EXAMPLES:
        for case in "ab":
            yield _zeros(Notation(example(number, case, 1)), f"Example {number}({case}), u = 1")


def _moments(n: Notation) -> Iterator[Claim]:
    (P, Lambda, identity, e), m, Gamma = n.constants, n.m, n.Gamma
    gaps, orders = Lambda**-1, (2, 3)

    def lower(r: int) -> sp.Matrix:
        return total(sp.binomial(r, k) * m(r - k) * Gamma(k) for k in range(2, r + 1))

    for item, about, left, right in (
        ("(9)", "", n.v * gaps * e, n.pi * (gaps - Gamma()) * e),
        ("(10)", "", m(0), n.pi),
        ("(11)", "", m(1) * (identity - P), m(0) * (Gamma() * P - gaps) + n.v * gaps),
        ("(12)", "", m(1) * (gaps - Gamma()) * e, m(0) * Gamma(2) * e / 2),
        (
            "(13)",
            ", r = 2 and 3",
            [m(r) * (identity - P) for r in orders],
            [r * m(r - 1) * (Gamma() * P - gaps) + lower(r) * P for r in orders],
        ),
        (
            "(14)",
            ", r = 2 and 3",
            [m(r) * (gaps * e - Gamma() * e) for r in orders],
            [lower(r + 1) * e / (r + 1) for r in orders],
        ),
    ):
        is_small = n.N == 2 or not about
        yield Formula(
            item=item,
            also="Theorem 3.4" * (item == "(13)"),
            about=f"N = {n.N}{about}",
            printed=right,
            derived=left,
            prove=is_small,
            points=None if is_small else gamma_laws(n),
            recorded=PROVED if is_small else AGREES,
        )


def _zeros(n: Notation, about: str) -> Claim:
    """With exponential services, (7) is a polynomial equation, whose roots are counted exactly."""
    kernel = n.kernel(s).to_DM().to_field()
    polynomial = sp.Poly(sp.numer(kernel.domain.to_sympy(kernel.det())), s)
    roots = polynomial.all_roots(radicals=False)
    at_zero, right = roots.count(0), sum(1 for x in roots if x != 0 and sp.re(x.n(15)) > 0)
    found = n.queue.equation.zeros
    counts = [
        Named("roots at 0", r"\#\{s = 0\}", sp.S(at_zero)),
        Named("roots to the right", r"\#\{\operatorname{Re} s > 0\}", sp.S(right)),
    ]
    return Formula(
        item="Theorem 3.2",
        also="(7)",
        about=f"{about}: the engine's zeros solve (7), 0 is simple, and N - 1 have Re s > 0",
        printed=[*[0] * len(found), 1, n.N - 1],
        derived=[*(polynomial.as_expr(x) for x in found), *counts],
        recorded=PROVED,
        note="The count is that in Re s ≥ 0. Equation (7) has further solutions to the left.",
    )


def claims() -> Iterator[Claim]:
    yield from _model()
    yield from _waiting_time()
    n = Notation(example(3, "a", 1))
    radius = max(n.queue.arrival_rates)
    yield Relation(
        "Remark 6.2",
        [sp.Le(sp.Abs(x - radius), radius, evaluate=False) for x in n.queue.equation.zeros],
        about="Example 3(a), u = 1",
        recorded=AGREES,
    )
    for size in (2, 3):
        yield from _moments(Notation(general(size)))
