"""Results that are derived from (1.3) and the recursion (3.1) alone, without `GatedQueue`."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from derivations.checking.claims import Claim, Formula
from derivations.checking.verdict import PROVED
from derivations.papers.boxma1993.notation import (
    GENERAL,
    g,
    gamma,
    omega,
    phi,
    phi_1,
    r,
    v,
    zeta,
)
from symbolic import Exponential, General, StochasticRecursion
from symbolic.variables.random_variable import RandomVariable

_R, _X, _GAP, _INFLOW, _SETUP = sp.symbols("R X sigma Y V")
_DRAWS = {_GAP: Exponential(gamma), _INFLOW: GENERAL.inflow.over(_GAP), _SETUP: GENERAL.setup}
_SERVICE, _WAIT = _INFLOW + _SETUP, sp.Max(_R - _GAP, 0)
_ANY_SOJOURN = General("r")


def _law_of(value: sp.Expr) -> RandomVariable:
    """Of one customer's draws, after a sojourn with any law: a recursion that forgets its state."""
    draws = _DRAWS | ({_R: _ANY_SOJOURN} if value.has(_R) else {})
    draws = {x: law for x, law in draws.items() if x == _GAP or value.has(x)}
    return StochasticRecursion(_X, value, draws, kind="lst").random_variable()


def claims() -> Iterator[Claim]:
    about = "from the draws of (1.3), and as the queue gives it"
    yield Formula(
        "(1.4)",
        [gamma * v(omega) / (gamma + zeta + phi(omega))] * 2,
        [
            _law_of(zeta * _GAP + omega * _SERVICE).transform(1),
            GENERAL.arrival_service_transform(zeta, omega),
        ],
        about=about,
        recorded=PROVED,
    )
    both, service = (_law_of(x).variance() for x in (_GAP + _SERVICE, _SERVICE))
    yield Formula(
        "(1.6)",
        [phi_1 / gamma**2] * 2,
        [(both - service - gamma**-2) / 2, GENERAL.arrival_service_covariance()],
        about=about,
        recorded=PROVED,
    )
    sojourn = StochasticRecursion(_R, _WAIT + _SERVICE, _DRAWS, kind="lst").random_variable()
    yield Formula(
        "(3.1)",
        sojourn.transform(omega),
        r(omega),
        about="the recursion gives the transform that the other claims use",
        recorded=PROVED,
    )
    before, about = _ANY_SOJOURN.transform, "one step of the recursion, from any law of R"
    # ω₁W + ω₂τ is ω₁ times the next sojourn, if each service is scaled by k = ω₂/ω₁.
    k = sp.Symbol("k", positive=True)
    scaled = StochasticRecursion(_R, _WAIT + k * _SERVICE, _DRAWS, kind="lst").random_variable()
    bracket = omega / g(k * omega) * scaled.transform(g(k * omega)) - scaled.transform(omega)
    yield Formula(
        "(3.3)",
        gamma * v(k * omega) / (omega - g(k * omega)) * bracket,
        scaled.transform(omega),
        about="at omega_1 = omega and omega_2 = k omega, from the recursion with services times k",
        also="(3.2)",
        recorded=PROVED,
    )
    factor = gamma * omega * v(omega) / ((omega + gamma * v(omega) - g(omega)) * g(omega))
    yield Formula(
        "(3.4)",
        factor * sojourn.transform(g(omega)),
        sojourn.transform(omega),
        about="from the recursion",
        recorded=PROVED,
    )
    yield Formula(
        "(3.12)",
        (omega * before(gamma) - gamma * before(omega)) / (omega - gamma),
        _law_of(_WAIT).transform(omega),
        about=about,
        recorded=PROVED,
    )
