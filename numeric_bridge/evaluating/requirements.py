"""What must hold before a steady-state number is given."""

from __future__ import annotations

from typing import Any

import sympy as sp

from numeric_bridge.core import balls, coefficients
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.errors import Undecided
from symbolic.core.structures import Z
from symbolic.equations.matrix import SteadyEquation
from symbolic.errors import ModelError, UnstableQueueError
from symbolic.variables.quantities import regular_series

_PROBABILITIES_CHECKED = 31
_DERIVATIVES_CHECKED = 6


def check(calculus: Balls, model: Any) -> None:
    if hasattr(model, "load"):
        _require_stable(calculus, model)
    else:
        _require_distribution(calculus, model)


def _require_stable(calculus: Balls, model: Any) -> None:
    # The drift has the sign of 1 − load, and the moments need it anyway.
    equation = getattr(model, "equation", None)
    if isinstance(equation, SteadyEquation) and equation.regular_point(calculus).drift.real > 0:
        return
    load = calculus.number(model.load())
    if load is calculus.infinity:
        raise UnstableQueueError(model.instability("infinite"))
    if load.real < 1:
        return
    shown = "1"
    if not calculus.is_nothing(load - 1):
        digits = 12 - int(min(0.0, balls.size(load - 1)) * 0.3)
        shown = load.real.str(digits, radius=False)
    raise UnstableQueueError(model.instability(shown))


def _require_distribution(calculus: Balls, variable: Any) -> None:
    """Necessary conditions on a user's transform: no finite test can be sufficient."""

    def refuse(reason: str) -> ModelError:
        return ModelError(f"the solution {variable} is not a probability distribution: {reason}")

    argument = variable.argument
    series = regular_series(calculus, variable, 3)
    mass = calculus.head(series)
    if balls.radius(mass) > -30:
        raise Undecided("whether a transform is 1 at its regular point")
    if 1 not in mass:
        where = f"{argument} = {argument.regular_point}"
        raise refuse(f"its transform is {mass.real.str(10, radius=False)}, not 1, at {where}")
    mean = series.terms.get(1, balls.ZERO) * (1 if argument == Z else -1)
    if mean.real < 0:
        raise refuse(f"its mean is {mean.real.str(10, radius=False)}; is the load below 1?")
    for state, part in enumerate(variable.parts):
        where = f" in state {state}" if len(variable.parts) > 1 else ""
        if argument == Z:
            found = coefficients.of(calculus, part, _PROBABILITIES_CHECKED + 1)
            for k, p in enumerate(found):
                if p.real < 0 or p.real > 1:
                    raise refuse(f"the probability of {k}{where} is {p.real.str(10, radius=False)}")
            continue
        scale = mean.mid() if mean.real > 0 else balls.ONE
        for point in (sp.Rational(10, 73), sp.Rational(100, 73), sp.Rational(2000, 73)):
            s = calculus.number(point) / scale
            near = calculus.taylor_near(part, argument, s, _DERIVATIVES_CHECKED)
            if any((c * (-1) ** k).real < 0 for k, c in near.terms.items()):
                shown = s.real.str(5, radius=False)
                raise refuse(f"its transform{where} is not completely monotone at s = {shown}")
