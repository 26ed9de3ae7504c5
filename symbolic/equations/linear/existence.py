"""The conditions for x(z) M(z) = u R(z) + b(z) to have its solution."""

from __future__ import annotations

import random
from collections.abc import Iterator
from functools import lru_cache
from itertools import islice
from typing import Any

import sympy as sp

from symbolic.algebra.conditions import Reason
from symbolic.algebra.exact import Exact, is_explicit
from symbolic.algebra.signs import declared, in_order
from symbolic.algebra.tidy import freeze, replaced, short
from symbolic.core import engines
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import Z, symbols_in
from symbolic.display.labels import written
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.linear.zeros import determinant, explicit_zeros
from symbolic.errors import ModelError, ZeroCountError
from symbolic.laws.counts import Discrete
from symbolic.laws.general import specialise
from symbolic.laws.inflows import Drift
from symbolic.laws.times import Exponential

_LARGEST_FOR_PARITY = 2
_DRAWS, _MISMATCHES_TO_REFUSE = 300, 12


def state_conditions(calculus: Exact, equation: MatrixForm) -> None:
    conditions = calculus.conditions
    conditions.admit(equation)
    if equation.proved:
        queues = (x for x in calculus.models if hasattr(x, "load"))
        if equation.is_singular and not any(_belongs(equation, x) for x in queues):
            conditions.assume(equation.regular_point(calculus).drift, Reason.STABILITY)
        return
    conditions.take_positive(symbols_in(equation))
    if (margin := _parity_margin(calculus, equation)) is not None:
        conditions.assume(conditions.reduced(margin), Reason.STABILITY)
    count = equation.zero_count
    explicit = explicit_zeros(calculus, equation) if count or equation.size == 1 else None
    if explicit and explicit.is_complete:
        return
    _require_witness(equation, tuple(conditions.facts))
    if symbols_in(equation) or general_laws(equation):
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
def _require_witness(equation: MatrixForm, facts: tuple[Fact, ...]) -> None:
    """Refuse an equation whose zeros match its unknowns at none of many varied points.

    One point at which they match proves that the conditions can hold. Without one, nothing is
    known of the formula, so it is not given.
    """
    if not equation.unknowns:
        return
    mismatch = None
    for point in islice(_points(equation, facts), _MISMATCHES_TO_REFUSE):
        try:
            engines.evaluate(equation.unknowns[0], point, digits=3)
        except ZeroCountError as error:
            mismatch = mismatch or (point, error)
        except (ModelError, ArithmeticError):
            return
        else:
            return
    if mismatch:
        point, error = mismatch
        shown = ", ".join(f"{key} = {value}" for key, value in point.items())
        tried = f". That is so at {shown} and at each other point tried; if it is not so at yours, "
        raise ZeroCountError(
            f"{error}{tried}substitute those values first" if point else str(error)
        )


def _points(equation: MatrixForm, facts: tuple[Fact, ...]) -> Iterator[dict[Any, Any]]:
    """Values and laws that meet the facts. Most are below 1, as probabilities and loads are."""
    generator, symbols = random.Random(1), in_order(set(symbols_in(equation)))
    laws = sorted(general_laws(equation), key=str)
    margins = sp.Tuple(*(x.margin for x in facts if is_explicit(x.margin)))
    for draw in range(_DRAWS if symbols or laws else 1):

        def small(widest: int = min(draw // 2, 24)) -> sp.Expr:
            scale = sp.Integer(2) ** generator.randint(-widest - 2, widest // 2)
            return sp.Rational(generator.randint(1, 96), 97) * scale

        chosen = {law: _trial_law(law.kind, small()) for law in laws}
        values = {
            x: sp.Integer(generator.randint(1, 4)) if x.is_integer else small() for x in symbols
        }
        values = {x: -value if x.is_nonpositive else value for x, value in values.items()}
        if all(1 in declared(x) for x in specialise(margins, chosen).xreplace(values)):
            yield values | chosen


def _trial_law(kind: str, mean: sp.Expr) -> Any:
    if kind == "count":
        share = mean / (1 + mean)
        return Discrete({0: 1 - share, 1: share / 2, 2: share / 2})
    return Exponential(mean=mean) if kind == "time" else Drift(mean)
