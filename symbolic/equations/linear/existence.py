"""The conditions for x(z) M(z) = u R(z) + b(z) to have its solution."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import freeze, replaced, short
from symbolic.calculus.exact import Exact
from symbolic.calculus.witness import is_covered, without_witness
from symbolic.conditions.facts import Reason
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import Z, symbols_in
from symbolic.display.labels import written
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.linear.zeros import determinant, explicit_zeros
from symbolic.errors import ModelError, NoDistributionError, UnstableQueueError, ZeroCountError

_LARGEST_FOR_PARITY = 2


def state_conditions(calculus: Exact, equation: MatrixForm) -> None:
    conditions = calculus.conditions
    conditions.admit(equation)
    if equation.proved:
        queues = (x for x in calculus.models if hasattr(x, "load"))
        if equation.is_singular and not any(_belongs(equation, x) for x in queues):
            drift = equation.regular_point(calculus).drift
            shown = r"\rho < 1" if equation.drift_is_idleness else r"\text{a stable queue}"
            conditions.assume(drift, Reason.STABILITY, if_long=written(shown))
        return
    conditions.take_positive(symbols_in(equation))
    if (margin := _parity_margin(calculus, equation)) is not None:
        refusal = UnstableQueueError(
            "the queue is unstable for all values of its parameters, or else the zeros and the "
            "unknowns do not match in number; check the load, and that R has a row for each unknown"
        )
        conditions.assume(conditions.reduced(margin), Reason.STABILITY, refusal=refusal)
    count = equation.zero_count
    explicit = explicit_zeros(calculus, equation) if count or equation.size == 1 else None
    is_settled = explicit is not None and explicit.is_complete
    require_solvable(calculus, equation, zeros_match=is_settled)
    if not is_settled and (symbols_in(equation) or general_laws(equation)):
        zeros = {0: "no zero", 1: "one zero"}.get(count, f"{count} zeros")
        words = written(rf"\text{{det }}M\text{{ has {zeros} inside the {equation.region}}}")
        conditions.state(words, Reason.ZEROS)


def _belongs(equation: MatrixForm, queue: Any) -> bool:
    """Whether the queue's load stands for the equation's drift."""
    return not equation.unknowns or getattr(queue, "equation", None) == equation


def _parity_margin(calculus: Exact, equation: MatrixForm) -> sp.Expr | None:
    """The drift, with the sign that the number of zeros demands of it: 1 − ρ, for most queues.

    Complex zeros come in pairs. So det M changes sign along the real axis, between the regular
    point and the far end of the region, just if the number of zeros is odd.
    """
    if not equation.is_singular or equation.size > _LARGEST_FOR_PARITY:
        return None
    variable, whole = equation.variable, determinant(equation)
    if whole.has(sp.I) or (far := _far_sign(calculus, calculus.formula(whole), variable)) is None:
        return None
    slope = calculus.scalar_taylor(whole, variable, variable.regular_point, 1)
    if slope is sp.oo or not far:
        return None
    inward = -1 if variable == Z else 1
    return short(calculus.formula(slope * inward * far * (-1) ** equation.zero_count))


def _far_sign(calculus: Exact, whole: sp.Expr, variable: sp.Symbol) -> int | None:
    """The sign of det M just above z = −1, or for large s, if that is proved."""
    if variable == Z:
        signs = calculus.conditions.signs(whole.xreplace({Z: -1}))
        # A zero at −1 itself makes the queue periodic, which no closed form allows for.
        return min(signs - {0}) if len(signs - {0}) == 1 else None
    s = sp.Dummy("s", positive=True)
    frozen, thaw = freeze(whole.xreplace({variable: s}))
    varying = {d: part for d, part in thaw.items() if s in symbols_in(part)}
    conditions = calculus.conditions
    if not all(conditions.implies(Fact(1 - x**2, strict=False)) for x in varying.values()):
        return None
    top, bottom = (sp.Poly(x, s).LC() for x in sp.fraction(sp.together(frozen)))
    if any(x.has(*varying) for x in (top, bottom)):
        return None
    return conditions.sign(replaced(top / bottom, thaw))


def require_solvable(calculus: Exact, equation: Any, *, zeros_match: bool = True) -> None:
    """Refuse a user's equation whose zeros fail, or whose solution is no law, wherever tried."""
    whole = equation.total(equation.variable)
    variable = next((x for x in calculus.models if getattr(x, "expression", None) == whole), None)
    facts = tuple(calculus.conditions.facts)
    if variable is not None and (is_covered(equation) or not zeros_match):
        _require_witness(equation, variable.moment(0), facts)
    elif (variable is not None or not zeros_match) and getattr(equation, "unknowns", None):
        _require_witness(equation, equation.unknowns[0], facts)


@lru_cache(maxsize=64)
def _require_witness(equation: Any, probe: sp.Expr, facts: tuple[Fact, ...]) -> None:
    # Among many parameters, most points may make no law of a formula in the equation.
    failing = (ZeroCountError, NoDistributionError) if is_covered(equation) else (ZeroCountError,)
    failure = without_witness(equation, probe, facts, failing)
    if failure and not failure.point:
        raise failure.error
    if failure:
        raise ModelError(f"the equation has a solution {failure}")
