"""The paper's symbols.

The gate opens at the rate γ, the inflow has the exponent φ and the set-up the transform v. The time
σ between openings precedes the service time τ, and r is the transform of the sojourn time R.
"""

from __future__ import annotations

import sympy as sp

from symbolic import GatedQueue, General, GeneralInflow
from symbolic.core.derivative import derivative_at

gamma, lam, mu, alpha, zeta = sp.symbols("gamma lambda mu alpha zeta", positive=True)
omega, omega_1, omega_2, z = sp.symbols("omega omega_1 omega_2 z", positive=True)

GENERAL = GatedQueue(gamma, GeneralInflow("phi"), General("v"))
phi, v, r = GENERAL.inflow.exponent, GENERAL.setup.transform, GENERAL.sojourn_time().transform
H = GENERAL.waiting_service_transform
phi_1, phi_2 = (derivative_at(phi(omega), omega, 0, k) for k in (1, 2))
v_1, v_2 = (derivative_at(v(omega), omega, 0, k) for k in (1, 2))


def g(at: sp.Expr) -> sp.Expr:
    return gamma + phi(at)
