"""Adan and Kulkarni (2002): times between arrivals and services that one Markov chain drives.

Rows are by state: φ(s) is the transform of the wait, and g(z) and h(z) are those of the length
at a departure and at an arbitrary time. Their moments are m_r, d_r and a_r.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.claims import Claim, Formula, Paper, Relation
from symbolic import (
    Exponential,
    General,
    MarkovDependentQueue,
    MatrixEquation,
    ModelError,
    SemiMarkovQueue,
    inputs,
)
from symbolic.calculus.derivative import derivative_at
from symbolic.nodes import S
from symbolic.variables.random_variable import Unchecked

lam, mu, s, t, u, z = sp.symbols("lambda mu s t u z", positive=True)
R = sp.Rational

# The examples.

_CYCLE = [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]]
_ALTERNATING = [[0, "1/2", 0, "1/2"], ["1/2", 0, "1/2", 0]] * 2
_UNIFORM = [["1/4"] * 4] * 4
_EXAMPLES: dict[int, tuple[list[str], Any]] = {
    # The mean services for u = 1, and P in case (a).
    1: (["5", ".05", "5", ".05"], _CYCLE),
    2: ([".05", "5", ".05", "5"], _CYCLE),
    3: (["5", "5", ".05", ".05"], _ALTERNATING),
}


def example(number: int, case: str, u: Any = u) -> MarkovDependentQueue:
    """Example 1, 2 or 3, at the load u/2. Case 'a' has autocorrelation, and case 'b' has none."""
    if number not in _EXAMPLES or case not in ("a", "b"):
        raise ModelError(f"the examples are 1 to 3, each 'a' or 'b', not {number!r} {case!r}")
    means, P = _EXAMPLES[number]
    service = [Exponential(mean=inputs.positive(u, "u") * R(mean)) for mean in means]
    return MarkovDependentQueue([".1", 10, ".1", 10], P if case == "a" else _UNIFORM, service)


def general(n: int, service: Any = None) -> MarkovDependentQueue:
    """n states, with symbols λ_i and P_ij, and general laws G_i unless `service` is given."""
    rates = sp.symbols(f"lambda_1:{n + 1}", positive=True)
    laws = [General(f"G_{i + 1}") for i in range(n)] if service is None else service
    return MarkovDependentQueue(rates, SemiMarkovQueue.general(n).P, laws)


@dataclass(frozen=True)
class _Notation:
    """The paper's symbols for one queue."""

    queue: MarkovDependentQueue

    @property
    def N(self) -> int:
        return int(self.queue.P.rows)

    @property
    def constants(self) -> tuple[Any, ...]:
        """P, Λ, I and e."""
        return self.queue.P, sp.diag(*self.queue.arrival_rates), sp.eye(self.N), sp.ones(self.N, 1)

    def row(self, variable: Any, quantity: str, at: Any) -> sp.Matrix:
        return sp.Matrix([[getattr(variable.joint(i), quantity)(at) for i in range(self.N)]])

    @property
    def pi(self) -> sp.Matrix:
        return sp.Matrix([self.queue.states])

    @property
    def rate(self) -> sp.Expr:
        """The paper's λ."""
        return 1 / self.pi.dot([1 / rate for rate in self.queue.arrival_rates])

    @property
    def v(self) -> sp.Matrix:
        return sp.Matrix([self.queue.equation.unknowns])

    def Gamma(self, r: int = 1) -> sp.Matrix:
        return sp.diag(*(law.moment(r) for law in self.queue.service))

    def G(self, at: sp.Expr) -> sp.Matrix:
        return sp.diag(*(law.transform(at) for law in self.queue.service))

    def kernel(self, at: sp.Expr) -> sp.Matrix:
        """H(s) + sI − Λ."""
        P, Lambda, identity, _ = self.constants
        return self.G(at) * P * Lambda + at * identity - Lambda

    def phi(self, at: sp.Expr) -> sp.Matrix:
        return self.row(self.queue.waiting_time(), "transform", at)

    def m(self, r: int) -> sp.Matrix:
        return self.row(self.queue.waiting_time(), "moment", r)

    def eTheta(self, at: sp.Expr) -> sp.Matrix:
        """e′Θ(s)."""
        return self.phi(at) * self.G(at) * self.queue.P

    def spectrum(self, at: sp.Expr) -> list[tuple[sp.Expr, sp.Matrix]]:
        """The μ_i(z) with their projections A_i(z), for two states."""
        P, Lambda, identity, _ = self.constants
        X = Lambda - Lambda * P * at
        middle = X.trace() / 2
        half_gap = middle if at == 1 else sp.sqrt(middle**2 - X[0, 0] * X[1, 1] + X[0, 1] * X[1, 0])
        pair = [middle - half_gap, middle + half_gap]
        return [(a, (X - b * identity) / (a - b)) for a, b in (pair, pair[::-1])]


def _total(terms: Any) -> sp.Matrix:
    first, *others = terms
    return sum(others, first)


def _points(n: _Notation) -> list[dict[Any, Any]]:
    """Round numbers first, so that a counterexample can be followed by hand, and then any."""
    P, rates, laws = n.queue.P, n.queue.arrival_rates, n.queue.service
    point = {P[0, 1]: R(1, 2), P[1, 0]: R(1, 4), rates[0]: 1, rates[1]: 2}
    services = {laws[0]: Exponential(rate=2), laws[1]: Exponential(rate=4)}
    return [point | ({mu: 4} if n.queue.has(mu) else services), {}]


# Second routes, which share nothing with the queue's own equation.


def _birth_and_death(n: _Notation) -> tuple[Any, Any]:
    """The lengths at a departure and at any time, from their chain, if all services have rate μ."""
    P, Lambda, identity, _ = n.constants
    down = mu * (1 - z) * identity
    chain = MatrixEquation(z, z * (Lambda * P * z - Lambda) + down, down, kind="pgf")
    parts = zip(chain.solution(z), chain.unknowns, strict=True)
    departures = [mu * (x - idle) / (n.rate * z) for x, idle in parts]
    return chain.random_variable(departures, z), chain.random_variable()


def _psi(n: _Notation, order: int | None = None) -> sp.Matrix:
    """ψ(z, t), or M_order(t), by inverting the renewal equation for the first arrival."""
    P, Lambda, identity, _ = n.constants
    # The factor e^(−t) keeps the transform finite at 0.
    stay = sp.diag(*(1 / (S + 1 + rate) for rate in n.queue.arrival_rates))
    renewal = identity - z * stay * Lambda * P
    transform = renewal.adjugate() * stay / renewal.det(method="berkowitz")
    if order is not None:
        transform = transform.diff(z, order).xreplace({z: 1})
    return transform.applyfunc(lambda x: sp.exp(t) * Unchecked(S, "psi", sp.cancel(x), ()).pdf(t))


# The claims.


def _model() -> Iterator[Claim]:
    n = _Notation(general(2))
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
        points=_points(n),
        corrected=covariance(gaps, means) / sp.sqrt(gap_variance * service_variance),
        recorded=REFUTED,
        note="This is the correlation of the conditional means. That of the times themselves has "
        "the same numerator, over the root of their full variances.",
    )


def _waiting_time() -> Iterator[Claim]:
    n = _Notation(general(2))
    defined = [n.eTheta(rate)[j] for j, rate in enumerate(n.queue.arrival_rates)]
    yield Formula(
        item="(3)",
        about="N = 2, with v as Theorem 3.1 defines it",
        printed=n.phi(s) * n.kernel(s),
        derived=[s * v for v in defined],
        recorded=PROVED,
    )
    n = _Notation(MarkovDependentQueue([lam] * 2, n.queue.P, n.queue.service))
    same = SemiMarkovQueue(lam, n.queue.P, n.queue.service)
    yield Formula(
        item="(3)",
        about="one arrival rate, against the queue with semi-Markov services",
        printed=n.row(same.waiting_time(), "transform", s) * n.kernel(s),
        derived=s * n.v,
        prove=False,
        recorded=AGREES,
    )
    for number in _EXAMPLES:
        for case in "ab":
            yield _zeros(_Notation(example(number, case, 1)), f"Example {number}({case}), u = 1")


def _moments(n: _Notation) -> Iterator[Claim]:
    (P, Lambda, identity, e), m, Gamma = n.constants, n.m, n.Gamma
    gaps, orders = Lambda**-1, (2, 3)

    def lower(r: int) -> sp.Matrix:
        return _total(sp.binomial(r, k) * m(r - k) * Gamma(k) for k in range(2, r + 1))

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
            about=f"N = {n.N}{about}",
            printed=right,
            derived=left,
            prove=is_small,
            recorded=PROVED if is_small else AGREES,
        )


def _zeros(n: _Notation, about: str) -> Claim:
    """With exponential services, (7) is a polynomial equation, whose roots are counted exactly."""
    kernel = n.kernel(s).to_DM().to_field()
    polynomial = sp.Poly(sp.numer(kernel.domain.to_sympy(kernel.det())), s)
    roots = polynomial.all_roots(radicals=False)
    at_zero, right = roots.count(0), sum(1 for x in roots if x != 0 and sp.re(x.n(15)) > 0)
    found = n.queue.equation.zeros
    return Formula(
        item="Theorem 3.2",
        about=f"{about}: the engine's zeros solve (7), 0 is simple, and N - 1 have Re s > 0",
        printed=[*[0] * len(found), 1, n.N - 1],
        derived=[*(polynomial.as_expr(x) for x in found), at_zero, right],
        recorded=PROVED,
        note="The count is that in Re s ≥ 0. Equation (7) has further solutions to the left.",
    )


def _arrivals() -> Iterator[Claim]:
    n = _Notation(general(2))
    P, Lambda, _, _ = n.constants
    yield Formula(
        item="Theorem 4.1",
        about="N = 2, against the renewal equation for the first arrival",
        printed=_total(sp.exp(-rate * t) * A for rate, A in n.spectrum(z)),
        derived=_psi(n),
        where=z < 1,
        recorded=PROVED,
    )
    spectrum = n.spectrum(1)
    M_1 = _total(
        (sp.exp(-a * t) - sp.exp(-b * t)) / (b - a) * A * Lambda * P * B
        for (a, A), (b, B) in (spectrum, spectrum[::-1])
    ) + _total(t * sp.exp(-a * t) * A * Lambda * P * A for a, A in spectrum)
    yield Formula(
        item="Lemma 4.5",
        about="N = 2, against the renewal equation for the first arrival",
        printed=[_total(sp.exp(-a * t) * A for a, A in spectrum), M_1],
        derived=[_psi(n, 0), _psi(n, 1)],
        recorded=PROVED,
    )


def _queue_length(n: _Notation, departure: Any, arbitrary: Any, about: str) -> Iterator[Claim]:
    # The chain of L has unknowns of its own, which no proof here relates to the queue's.
    is_own = departure == n.queue.queue_length("departure")
    (P, Lambda, identity, e), spectrum = n.constants, n.spectrum(1)
    g, h = (n.row(each, "transform", z) for each in (departure, arbitrary))
    d, a = (
        [n.row(each, "factorial_moment", r) for r in range(3)] for each in (departure, arbitrary)
    )
    yield Formula(
        item="Theorem 4.2",
        about=about,
        printed=_total(n.eTheta(rate) * A for rate, A in n.spectrum(z)),
        derived=g,
        where=z < 1,
        prove=is_own,
        recorded=PROVED if is_own else AGREES,
        note="The transcription has Θ as an exponent of e. It is read as e′Θ, as in the proof.",
    )
    own = n.row(n.queue.queue_length("departure"), "transform", z)
    yield Formula(
        item="Theorem 4.3",
        about=about,
        printed=n.rate * (z - 1) * own,
        derived=h * (Lambda * P * z - Lambda),
        where=z < 1,
        prove=False,
        recorded=AGREES,
    )
    yield Formula(
        item="Theorem 4.6",
        about=f"d_0, {about}",
        printed=_total(n.eTheta(rate) * A for rate, A in spectrum),
        derived=d[0],
        prove=is_own,
        recorded=PROVED if is_own else AGREES,
    )
    d_1 = _total(
        (n.eTheta(k) - n.eTheta(j)) / (j - k) * A * Lambda * P * B
        for (k, A), (j, B) in (spectrum, spectrum[::-1])
    ) - _total(
        n.eTheta(s).applyfunc(lambda x, k=k: derivative_at(x, s, k)) * A * Lambda * P * A
        for k, A in spectrum
    )
    yield Formula(
        item="Theorem 4.6",
        about=f"d_1, {about}",
        printed=_total(d_1 for _ in range(n.N)),
        derived=d[1],
        corrected=d_1,
        points=_points(n),
        prove=False,
        recorded=REFUTED,
        note="Nothing under the outer sum depends on its index i, so d_1 comes out N times too "
        "large. Without that sum it holds.",
    )
    yield Formula(
        item="Theorem 4.7",
        about=f"(21) and (22) for r = 1 and 2, {about}",
        printed=[
            [r * (n.rate * d[r - 1] - a[r - 1] * Lambda * P), n.rate * d[r] * e] for r in (1, 2)
        ],
        derived=[[a[r] * Lambda * (P - identity), a[r] * Lambda * e] for r in (1, 2)],
        prove=not is_own,
        recorded=AGREES if is_own else PROVED,
    )
    yield Formula(
        item="Remark 4.8",
        about=f"a_0, {about}",
        printed=n.rate * n.pi * Lambda**-1,
        derived=a[0],
        recorded=PROVED,
    )
    # The parts of a_1 are derivatives of h. The engine's own mean of L is Little's law.
    yield Formula(
        item="Remark 4.8",
        about=f"Little's law, {about}",
        printed=n.rate * (n.m(1) + e.T * n.Gamma()) * e,
        derived=a[1] * e,
        corrected=n.rate * (n.m(1) + n.pi * n.Gamma()) * e,
        points=_points(n),
        prove=is_own,
        recorded=REFUTED,
        note="The mean services are added up where they should be averaged: e′Γ_1 should be πΓ_1.",
    )


def _queue_lengths() -> Iterator[Claim]:
    n = _Notation(general(2))
    yield from _queue_length(n, n.queue.queue_length("departure"), n.queue.queue_length(), "N = 2")
    n = _Notation(general(2, Exponential(rate=mu)))
    departure, arbitrary = _birth_and_death(n)
    yield from _queue_length(n, departure, arbitrary, "one service rate, against the chain of L")


def _examples() -> Iterator[Claim]:
    for number, printed in ((1, 1), (2, -1), (3, 0)):
        item, a, b = f"Example {number}", example(number, "a"), example(number, "b")
        yield Formula(
            item=item,
            about="the load",
            printed=[u / 2] * 2,
            derived=[a.load(), b.load()],
            recorded=PROVED,
        )
        yield Formula(
            item=item,
            about="the cross-correlation",
            printed=[printed] * 2,
            derived=[a.arrival_service_correlation(), b.arrival_service_correlation()],
            corrected=[printed * R(9801, 29803)] * 2 if printed else None,
            recorded=REFUTED if printed else PROVED,
            note=f"{printed} is the correlation of the conditional means, as in Remark 2.3. That "
            f"of the times is {printed * 9801}/29803."
            if printed
            else "",
        )
        waits = a.waiting_time().mean(), b.waiting_time().mean()
        yield Relation(
            item=item,
            about=f"the mean wait is less with{'out' if number == 1 else ''} autocorrelation",
            relations=[waits[1] < waits[0] if number == 1 else waits[0] < waits[1]],
            points=[{u: R(k, 50)} for k in (1, *range(10, 100, 10), 99)],
            recorded=AGREES,
        )
    queues = [example(3, case) for case in "ab"]
    yield Formula(
        item="Example 3",
        about="the services are independent: the next has one law, whatever the state",
        printed=[(Exponential(mean=5 * u).transform(s) + Exponential(mean=u / 20).transform(s)) / 2]
        * 8,
        derived=[q.P * _Notation(q).G(s) * sp.ones(4, 1) for q in queues],
        recorded=PROVED,
    )


PAPER = Paper(
    "adan2002",
    "I.J.B.F. Adan and V.G. Kulkarni. Single-server queue with Markov dependent inter-arrival and "
    "service times. SPOR-Report 2002-18, TU Eindhoven, 2002.",
    lambda: [
        *_model(),
        *_waiting_time(),
        *_moments(_Notation(general(2))),
        *_moments(_Notation(general(3))),
        *_arrivals(),
        *_queue_lengths(),
        *_examples(),
    ],
)
