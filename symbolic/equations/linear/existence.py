"""The conditions for x(z) M(z) = u R(z) + b(z) to have its solution."""

from __future__ import annotations

import random
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import sympy as sp

from symbolic.algebra.tidy import freeze, replaced, short
from symbolic.calculus.exact import Exact, is_explicit
from symbolic.conditions.facts import Reason
from symbolic.conditions.signs import declared, in_order
from symbolic.core import engines
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import Z, symbols_in
from symbolic.display.labels import written
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.linear.zeros import determinant, explicit_zeros
from symbolic.errors import ModelError, NoDistributionError, UnstableQueueError, ZeroCountError
from symbolic.laws.counts import Discrete, Geometric
from symbolic.laws.general import specialise
from symbolic.laws.inflows import Drift
from symbolic.laws.times import Exponential

_LARGEST_FOR_PARITY, _LARGEST_WHOLE = 2, sp.Integer(5)
_DRAWS, _FAILURES_TO_REFUSE = 600, 48
_FEW_PARAMETERS = 4
"""With no more, the points have each one below 1 and above 1, in every combination."""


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
    whole = equation.total(equation.variable)
    variables = [x for x in calculus.models if getattr(x, "expression", None) == whole]
    if variables or not is_settled:
        _require_witness(equation, tuple(conditions.facts), *variables[:1])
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


@lru_cache(maxsize=64)
def _require_witness(equation: MatrixForm, facts: tuple[Fact, ...], variable: Any = None) -> None:
    """Refuse an equation that has a solution at none of many varied points.

    One point at which the zeros match the unknowns, and `variable` is a distribution, proves that
    the conditions can hold. Without one nothing is known of the formula, so it is not given.
    """
    is_covered = len(symbols_in(equation)) + len(general_laws(equation)) <= _FEW_PARAMETERS
    probes = [variable.moment(0)] if variable is not None and is_covered else equation.unknowns[:1]
    first = None
    for point in islice(_points(equation, facts), _FAILURES_TO_REFUSE):
        try:
            engines.evaluate(probes, point, digits=3)
        except (ZeroCountError, NoDistributionError) as error:
            first = first or (point, error)
        except (ModelError, ArithmeticError):
            return
        else:
            return
    if first and not first[0]:
        raise first[1]
    if first:
        shown = ", ".join(f"{key} = {value}" for key, value in first[0].items())
        raise ModelError(
            f"the equation has a solution at none of the points tried, so substitute your own "
            f"values first. At {shown}, {first[1]}"
        )


def _points(equation: MatrixForm, facts: tuple[Fact, ...]) -> Iterator[dict[Any, Any]]:
    """Values and laws that meet the facts, ever further from 1."""
    generator = random.Random(1)
    keys = [*in_order(symbols_in(equation)), *sorted(general_laws(equation), key=str)]
    margins = sp.Tuple(*(x.margin for x in facts if is_explicit(x.margin)))
    for draw in range(_DRAWS if keys else 1):
        point = {}
        for i, key in enumerate(keys):
            is_large = draw >> i & 1 if len(keys) <= _FEW_PARAMETERS else generator.random() < 0.2
            size = sp.Rational(generator.randint(1, 96), 97 * 2 ** generator.randint(0, draw // 12))
            point[key] = _trial_value(key, 1 / size if is_large else size)
        laws = {key: x for key, x in point.items() if not key.is_Symbol}
        if all(1 in declared(x) for x in specialise(margins, laws).xreplace(point)):
            yield point


def _trial_value(key: Any, size: sp.Expr) -> Any:
    """For a symbol, or a law with that mean."""
    if key.is_Symbol:
        size = min(sp.ceiling(size), _LARGEST_WHOLE) if key.is_integer else size
        return -size if key.is_nonpositive else size
    if key.kind == "count" and size > 1:
        return Geometric(size)
    if key.kind == "count":
        return Discrete({0: 1 - size * 2 / 3, 1: size / 3, 2: size / 3})
    return Exponential(mean=size) if key.kind == "time" else Drift(size)
