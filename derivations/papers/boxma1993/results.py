"""The results of sections 1 to 3, against `GatedQueue`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import sympy as sp

from derivations.checking.claims import DEFINITION, Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED
from derivations.papers.boxma1993.notation import (
    GENERAL,
    H,
    alpha,
    g,
    gamma,
    lam,
    mu,
    omega,
    omega_1,
    omega_2,
    phi,
    phi_1,
    phi_2,
    r,
    v,
    v_1,
    v_2,
    z,
    zeta,
)
from symbolic import (
    CompoundPoisson,
    Deterministic,
    Drift,
    Exponential,
    FromLST,
    Gamma,
    GammaProcess,
    GatedQueue,
    General,
    Mixture,
    SemiMarkovQueue,
    Subordinated,
)
from symbolic.core.derivative import derivative_at

_x, (_y, _n) = sp.Symbol("x"), sp.symbols("y n", positive=True)

JUMP = General("beta")
EXAMPLES = {
    1: CompoundPoisson(lam, JUMP),
    2: Drift(alpha),
    3: GammaProcess(zeta),
    4: Subordinated(CompoundPoisson(lam, JUMP), clock=GammaProcess(zeta)),
}
"""The inflows of Examples 1 to 4."""


def _mean(transform: sp.Expr) -> sp.Expr:
    return -derivative_at(transform, omega, 0)


def _exponent(density: sp.Expr, at: sp.Expr) -> sp.Expr:
    """∫ (1 − e^(−at·x))/x · density(x) dx, as in (2.1). Its slope is a Laplace transform."""
    slope = sp.laplace_transform(density, _x, _y, noconds=True)
    return sp.logcombine(sp.integrate(slope, (_y, 0, _n))).xreplace({_n: at})


# The claims.


def _dependence() -> Iterator[Claim]:
    tau = GENERAL.service_time()
    yield Formula(
        item="(1.5)",
        printed=[
            -v_1 + phi_1 / gamma,
            v_2 - 2 * v_1 * phi_1 / gamma - (gamma * phi_2 - 2 * phi_1**2) / gamma**2,
        ],
        derived=[tau.mean(), tau.moment(2)],
        recorded=PROVED,
    )
    correlation = GENERAL.arrival_service_correlation()
    yield Formula(
        item="(1.7)",
        printed=(1 - gamma * phi_2 / phi_1**2 + (gamma / phi_1) ** 2 * (v_2 - v_1**2))
        ** -sp.S.Half,
        derived=correlation,
        recorded=AGREES,
    )
    yield Relation(
        item="(1.7)",
        about="the correlation lies in [0, 1]",
        relations=[correlation >= 0, correlation <= 1],
        recorded=AGREES,
    )


def _examples() -> Iterator[Claim]:
    phi1, phi2, phi3, phi4 = (inflow.exponent for inflow in EXAMPLES.values())
    beta, orders = JUMP.transform(omega), (1, 2, 3, 4)
    jumps = SemiMarkovQueue(lam, [[1]], Deterministic(1)).arrivals_per_service()
    yield Formula(
        item="Example 1",
        about="the exponent, against a Poisson number of jumps",
        also="(1.1)",
        printed=[sp.exp(-lam * (1 - beta))] * 2,
        derived=[EXAMPLES[1].transform(omega), jumps.transform(z).doit().xreplace({z: beta})],
        recorded=PROVED,
    )
    yield Formula(
        item="Example 1",
        about="dP(x) = lambda x dB(x), whose moments are the cumulants",
        printed=[lam * JUMP.moment(k) for k in orders],
        derived=[-((-1) ** k) * derivative_at(phi1(omega), omega, 0, k) for k in orders],
        recorded=PROVED,
    )
    small_jumps = CompoundPoisson(_n, Exponential(mean=alpha / _n))
    yield Formula(
        item="Example 2",
        also="(1.2)",
        about="the exponent, its measure dP, and the limit of small exponential jumps",
        printed=[alpha * omega, _exponent(alpha * sp.DiracDelta(_x), omega), alpha * omega],
        derived=[phi2(omega), phi2(omega), sp.limit(small_jumps.exponent(omega), _n, sp.oo)],
        recorded=PROVED,
    )
    # With y = 1/n, the limit of n times a function that vanishes at y = 0 is its slope there.
    small_jumps = CompoundPoisson(1, Gamma(_y, rate=1 / zeta))
    yield Formula(
        item="Example 3",
        about="the transform, the exponent, its measure dP, and the limit of small gamma jumps",
        printed=[
            1 / (1 + zeta * omega),
            _exponent(sp.exp(-_x), zeta * omega),
            _exponent(sp.exp(-_x / zeta), omega),
            small_jumps.exponent(omega).diff(_y).xreplace({_y: 0}),
        ],
        derived=[EXAMPLES[3].transform(omega), *[phi3(omega)] * 3],
        recorded=PROVED,
    )
    yield Formula(
        item="Example 4",
        also="(2.4), (2.5)",
        about="the exponent (2.5), the composition, and the mixture (2.4) over a gamma clock",
        printed=[
            integral := _exponent(sp.exp(-_x), zeta * lam * (1 - beta)),
            phi3(phi1(omega)),
            sp.exp(-integral),
        ],
        derived=[phi4(omega), phi4(omega), Gamma(1, rate=1 / zeta).transform(phi1(omega))],
        recorded=PROVED,
    )


def _bivariate_exponential() -> Iterator[Claim]:
    r, s, t = sp.symbols("r s t", positive=True)
    q = GatedQueue.bivariate_exponential(zeta * (1 - r), mu * (1 - r), r)
    given_gap = FromLST(q.setup.transform(omega) * sp.exp(-s * q.inflow.exponent(omega)), omega)
    bessel = sp.besseli(0, 2 * sp.sqrt(zeta * mu * r * s * t))
    yield Formula(
        item="(2.6)",
        about="the density, against the inverted transform of (1.3)",
        printed=zeta * mu * (1 - r) * sp.exp(-zeta * s - mu * t) * bessel,
        derived=Exponential(rate=q.gate_rate).pdf(s) * given_gap.pdf(t),
        recorded=AGREES,
    )
    yield Formula(
        item="(2.6)",
        about="r is the correlation, and the service time is exponential",
        printed=[r, Exponential(rate=mu * (1 - r)).transform(omega)],
        derived=[q.arrival_service_correlation(), q.service_time().transform(omega)],
        recorded=PROVED,
    )


def _sojourn_and_wait() -> Iterator[Claim]:
    R, W, tau = GENERAL.sojourn_time(), GENERAL.waiting_time(), GENERAL.service_time()

    # The engine's H is one step of Lindley's recursion, and its r solves an iteration. Each is
    # also held against the other, through R = W + τ.
    def joint(a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return gamma * v(b) / (a - gamma - phi(b)) * (a / g(b) * r(g(b)) - r(a))

    yield Formula(
        item="(3.3)",
        about="as the queue gives it, and as the transforms of R and of tau",
        standing=DEFINITION,
        printed=[joint(omega_1, omega_2), joint(omega, omega), joint(sp.S.Zero, omega)],
        derived=[H(omega_1, omega_2), r(omega), tau.transform(omega)],
        recorded=PROVED,
    )
    yield Formula(
        item="(3.5)",
        also="Remark 3.1",
        printed=[1 + gamma * v_1 - phi_1, 1 - GENERAL.load()],
        derived=[r(gamma)] * 2,
        recorded=PROVED,
    )
    yield Formula(
        "(3.6)",
        r(gamma),
        W.cdf(0),
        about="an arrival finds the server idle",
        prove=False,
        recorded=AGREES,
    )
    orbit = [omega, g(omega), g(g(omega))]
    factors = (gamma * x * v(x) / ((x + gamma * v(x) - y) * y) for x, y in pairwise(orbit))
    yield Formula(
        "(3.8)",
        r(orbit[-1]) * sp.Mul(*factors),
        H(omega, omega),
        about="M = 1",
        prove=False,
        recorded=AGREES,
    )
    yield _infinite_product()
    yield Formula(
        item="(3.11)",
        about="both forms",
        printed=[
            gamma
            * omega_1
            * v(omega_2)
            / (omega_1 - g(omega_2))
            * (r(g(omega_2)) / g(omega_2) - r(omega_1) / omega_1),
            omega_1
            / (omega_1 - g(omega_2))
            * (omega_2 + gamma * v(omega_2) - g(omega_2))
            * r(omega_2)
            / omega_2
            - gamma * v(omega_2) / (omega_1 - g(omega_2)) * r(omega_1),
        ],
        derived=[H(omega_1, omega_2)] * 2,
        recorded=PROVED,
    )
    wait = (omega * r(gamma) - gamma * r(omega)) / (omega - gamma)
    yield Formula(
        item="(3.12)",
        about="as the queue gives it, and its mean against E[R] - E[tau]",
        standing=DEFINITION,
        printed=[wait, wait, _mean(wait)],
        derived=[W.transform(omega), H(omega, 0), R.mean() - tau.mean()],
        recorded=PROVED,
    )
    covariance = -phi_1 / gamma * ((1 - r(gamma)) / gamma + derivative_at(r(omega), omega, gamma))
    yield Formula(
        item="(3.13)",
        about="the covariance, also from Var(R) = Var(W) + Var(tau) + 2 Cov(W, tau)",
        printed=[covariance] * 2,
        derived=[
            GENERAL.waiting_service_covariance(),
            (R.variance() - W.variance() - tau.variance()) / 2,
        ],
        recorded=PROVED,
    )
    yield Relation(
        item="(3.13)",
        about="the covariance is negative",
        also="Remark 3.2",
        relations=[GENERAL.waiting_service_covariance() < 0],
        recorded=AGREES,
    )
    yield Formula(
        item="Remark 3.3",
        about="in general, and at z = 0 against the idle share 1 - rho",
        standing=DEFINITION,
        printed=[r(gamma * (1 - z)), r(gamma)],
        derived=[GENERAL.queue_length().transform(z), 1 - GENERAL.load()],
        where=z < 1,
        recorded=PROVED,
    )
    yield Formula(
        item="Remark 3.3",
        about="with no inflow, against the embedded chain of M/G/1",
        printed=GatedQueue(gamma, Drift(0), GENERAL.setup)
        .sojourn_time()
        .transform(gamma * (1 - z)),
        derived=SemiMarkovQueue(gamma, [[1]], GENERAL.setup).queue_length().transform(z),
        where=z < 1,
        recorded=PROVED,
    )


def _infinite_product() -> Claim:
    """For a drift α = 1/20, g^(k)(ω) = ω* + α^k (ω − ω*), so 30 factors give 39 digits."""
    k, slope = sp.Symbol("k", integer=True), sp.Rational(1, 20)
    setup, fixed = Gamma("3/2", mean="1/2"), 1 / (1 - slope)

    def factor(start: Any, k: Any) -> sp.Expr:
        at, following = (fixed + slope**n * (start - fixed) for n in (k, k + 1))
        return at * setup.transform(at) / ((at + setup.transform(at) - following) * following)

    # r(ω*) follows from r(0) = 1, where the first factor is a limit.
    at_zero = derivative_at(factor(omega, 0), omega, 0, 0) * sp.Product(factor(0, k), (k, 1, 29))
    return Formula(
        item="(3.10)",
        also="Theorem 3.1",
        about="a drift and a gamma set-up, against one step of Lindley's recursion",
        printed=sp.Product(factor(omega, k), (k, 0, 29)) / at_zero,
        derived=GatedQueue(1, Drift(slope), setup).waiting_service_transform(omega, omega),
        points=[{omega: "1/3"}, {omega: 5}],
        prove=False,
        recorded=AGREES,
    )


def _decomposition() -> Iterator[Claim]:
    def no_gate(chi: sp.Expr) -> sp.Expr:
        return omega * (1 - derivative_at(chi, omega, 0)) / (omega - chi)

    R, tau, V = GENERAL.sojourn_time(), GENERAL.service_time(), GENERAL.sojourn_parts().without_gate
    yield Formula(
        item="(3.15)",
        about="against the balance equation of the workload",
        also="(3.14)",
        printed=no_gate(phi(omega) + gamma * (1 - v(omega))),
        derived=V.transform(omega),
        recorded=PROVED,
    )
    rate = lam + gamma
    work = Mixture([(lam / rate, JUMP), (gamma / rate, GENERAL.setup)])
    yield Formula(
        item="(3.15)",
        about="a compound Poisson inflow, against the wait in M/G/1",
        printed=no_gate(EXAMPLES[1].exponent(omega) + gamma * (1 - v(omega))),
        derived=SemiMarkovQueue(rate, [[1]], work).waiting_time().transform(omega),
        recorded=PROVED,
    )
    U = r(gamma + phi(omega)) / r(gamma)
    yield Formula(
        item="(3.16)",
        printed=V.transform(omega) * tau.transform(omega) * U,
        derived=H(omega, omega),
        recorded=PROVED,
    )
    yield Formula(
        item="(3.17)",
        about="its denominator is the chance to leave nobody, and its mean gives that of U",
        printed=[r(gamma), phi_1 * _mean(r(gamma + omega) / r(gamma))],
        derived=[
            GENERAL.queue_length("departure").pmf(0),
            R.mean() - V.mean() - tau.mean(),
        ],
        recorded=PROVED,
    )
    yield Formula(
        item="(3.18)",
        about="U is what remains of R without V and tau",
        printed=U,
        derived=r(omega) / (V.transform(omega) * tau.transform(omega)),
        recorded=PROVED,
    )
    parts = GENERAL.sojourn_parts()
    yield Formula(
        "(3.19)",
        [
            sp.Mul(*(x.transform(omega) for x in parts)),
            sum(x.mean() for x in parts),
            sum(x.variance() for x in parts),
        ],
        [r(omega), R.mean(), R.variance()],
        about="the transform, the mean and the variance of the four terms",
        recorded=PROVED,
    )
    work = GENERAL.workload().transform(omega)
    yield Formula(
        "(3.19)",
        work * v(omega),
        r(omega),
        about="a sojourn is the workload and a set-up",
        recorded=PROVED,
    )
    yield Formula(
        "(3.20)",
        sp.Mul(*(x.transform(omega) for x in GENERAL.workload_parts())),
        work,
        recorded=PROVED,
    )


def claims() -> list[Claim]:
    return [
        *_dependence(),
        *_examples(),
        *_bivariate_exponential(),
        *_sojourn_and_wait(),
        *_decomposition(),
    ]
