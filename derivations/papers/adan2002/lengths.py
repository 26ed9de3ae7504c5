"""The arrivals during a time, and the queue length: Theorem 4.1 to Remark 4.8."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from derivations.checking.claims import DEFINITION, REPEAT, Claim, Formula
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.adan2002.notation import (
    Notation,
    gamma_laws,
    general,
    mu,
    points,
    s,
    t,
    total,
    z,
)
from derivations.papers.common import called
from symbolic import (
    Exponential,
    MatrixEquation,
)
from symbolic.core.derivative import derivative_at
from symbolic.core.structures import S
from symbolic.variables.random_variable import Unchecked

# Second routes, which share nothing with the queue's own equation.


def _birth_and_death(n: Notation) -> tuple[Any, Any]:
    """The lengths at a departure and at any time, from their chain, if all services have rate μ."""
    P, Lambda, identity, _ = n.constants
    down = mu * (1 - z) * identity
    chain = MatrixEquation(z, z * (Lambda * P * z - Lambda) + down, down, kind="pgf")
    parts = zip(chain.solution(z), chain.unknowns, strict=True)
    departures = [mu * (x - idle) / (n.rate * z) for x, idle in parts]
    return chain.random_variable(departures, z), chain.random_variable()


def _psi(n: Notation, order: int | None = None) -> sp.Matrix:
    """ψ(z, t), or M_order(t), by inverting the renewal equation for the first arrival."""
    P, Lambda, identity, _ = n.constants
    # The factor e^(−t) keeps the transform finite at 0.
    stay = sp.diag(*(1 / (S + 1 + rate) for rate in n.queue.arrival_rates))
    renewal = identity - z * stay * Lambda * P
    transform = renewal.adjugate() * stay / renewal.det(method="berkowitz")
    if order is not None:
        transform = transform.diff(z, order).xreplace({z: 1})
    return transform.applyfunc(lambda x: sp.exp(t) * Unchecked(S, "psi", sp.cancel(x), ()).pdf(t))


def _by_age(n: Notation) -> sp.Matrix:
    """h(z), as the customer in service and those who have arrived since it did."""
    P, Lambda, _, _ = n.constants
    # Of a customer's stay, the part from its wait to its sojourn is spent in service.
    serving = total(
        n.phi(rate) * (sp.eye(n.N) - n.G(rate)) * P * A / rate for rate, A in n.spectrum(z)
    )
    return n.rate * (n.v * Lambda**-1 + z * serving)


# The claims.


def _arrivals() -> Iterator[Claim]:
    n = Notation(general(2))
    P, Lambda, _, _ = n.constants
    counts = [n.queue.arrival_count(t, state=i) for i in range(n.N)]

    def of_counts(quantity: str, at: Any) -> sp.Matrix:
        return sp.Matrix([n.row(count, quantity, at) for count in counts])

    spectrum = n.spectrum(1)
    psi = total(sp.exp(-rate * t) * A for rate, A in n.spectrum(z))
    M_0 = total(sp.exp(-a * t) * A for a, A in spectrum)
    M_1 = total(
        (sp.exp(-a * t) - sp.exp(-b * t)) / (b - a) * A * Lambda * P * B
        for (a, A), (b, B) in (spectrum, spectrum[::-1])
    ) + total(t * sp.exp(-a * t) * A * Lambda * P * A for a, A in spectrum)
    renewal = "N = 2, against the renewal equation for the first arrival"
    yield Formula(
        "Theorem 4.1",
        psi,
        of_counts("transform", z),
        about="N = 2",
        where=z < 1,
        standing=DEFINITION,
        recorded=PROVED,
    )
    yield Formula(
        "Theorem 4.1", psi, _psi(n), about=renewal, also="(15)", where=z < 1, recorded=PROVED
    )
    moments = [of_counts("factorial_moment", r) for r in (0, 1)]
    yield Formula("Lemma 4.5", [M_0, M_1], moments, about="N = 2", recorded=PROVED)
    yield Formula("Lemma 4.5", [M_0, M_1], [_psi(n, 0), _psi(n, 1)], about=renewal, recorded=PROVED)


def _queue_length(n: Notation, departure: Any, arbitrary: Any, about: str) -> Iterator[Claim]:
    # The chain of L has unknowns of its own, which no proof here relates to the queue's.
    is_own = departure == n.queue.queue_length("departure")
    (P, Lambda, identity, e), spectrum = n.constants, n.spectrum(1)
    g, h = n.row(departure, "transform", z, "g"), n.row(arbitrary, "transform", z, "h")
    d, a = (
        [n.row(each, "factorial_moment", r, letter) for r in range(3)]
        for each, letter in ((departure, "d"), (arbitrary, "a"))
    )
    yield Formula(
        item="Theorem 4.2",
        about=about,
        printed=total(n.eTheta(rate) * A for rate, A in n.spectrum(z)),
        derived=g,
        where=z < 1,
        prove=is_own,
        recorded=PROVED if is_own else AGREES,
        also="(16)",
        standing=DEFINITION if is_own else "",
        note="The transcription has Θ as an exponent of e. It is read as e′Θ, as in the proof.",
    )
    own = n.row(n.queue.queue_length("departure"), "transform", z)
    yield Formula(
        item="Theorem 4.3",
        about=f"{about}, with h from the age of the customer in service" if is_own else about,
        also="(18)",
        printed=n.rate * (z - 1) * own,
        derived=(_by_age(n) if is_own else h) * (Lambda * P * z - Lambda),
        where=z < 1,
        points=gamma_laws(n),
        prove=False,
        recorded=AGREES,
    )
    yield Formula(
        item="Theorem 4.6",
        about=f"d_0, {about}",
        printed=total(n.eTheta(rate) * A for rate, A in spectrum),
        derived=d[0],
        prove=is_own,
        recorded=PROVED if is_own else AGREES,
    )

    def row(name: str, entries: sp.Matrix, at: sp.Expr) -> sp.Matrix:
        return sp.Matrix([[called(f"{name}_{j}", x, at) for j, x in enumerate(entries, start=1)]])

    def slope(at: sp.Expr) -> sp.Matrix:
        return n.eTheta(s).applyfunc(lambda x: derivative_at(x, s, at))

    theta = {k: row("theta", n.eTheta(k), k) for k, _ in spectrum}
    d_1 = total(
        (theta[k] - theta[j]) / (j - k) * A * Lambda * P * B
        for (k, A), (j, B) in (spectrum, spectrum[::-1])
    ) - total(row("delta", slope(k), k) * A * Lambda * P * A for k, A in spectrum)
    yield Formula(
        item="Theorem 4.6",
        about=f"d_1, {about}",
        printed=total(d_1 for _ in range(n.N)),
        derived=d[1],
        corrected=d_1,
        points=points(n),
        prove=False,
        recorded=REFUTED,
        standing="" if is_own else REPEAT,
        note="Nothing under the outer sum depends on its index i, so d_1 comes out N times too "
        "large. Without that sum it holds.",
    )
    yield Formula(
        item="Theorem 4.7",
        about=f"r = 1 and 2, {about}",
        also="(21) to (23)",
        printed=[
            [r * (n.rate * d[r - 1] - a[r - 1] * Lambda * P), n.rate * d[r] * e] for r in (1, 2)
        ],
        derived=[[a[r] * Lambda * (P - identity), a[r] * Lambda * e] for r in (1, 2)],
        points=gamma_laws(n),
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
        points=points(n),
        prove=is_own,
        recorded=REFUTED,
        standing="" if is_own else REPEAT,
        note="The mean services are added up where they should be averaged: e′Γ_1 should be πΓ_1.",
    )


def claims() -> Iterator[Claim]:
    yield from _arrivals()
    n = Notation(general(2))
    yield from _queue_length(n, n.queue.queue_length("departure"), n.queue.queue_length(), "N = 2")
    n = Notation(general(2, Exponential(rate=mu)))
    departure, arbitrary = _birth_and_death(n)
    yield from _queue_length(n, departure, arbitrary, "one service rate, against the chain of L")
