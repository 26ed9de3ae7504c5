"""What must hold before a number is computed, and of the number before it is given."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.problem import keep
from numeric_bridge.errors import PrecisionError
from numeric_bridge.evaluating import lawfulness
from symbolic.core.structures import distinct_parts, symbols_in
from symbolic.equations.matrix import SteadyEquation
from symbolic.errors import ModelError, UnstableQueueError, instability
from symbolic.laws.counts import FromPGF
from symbolic.laws.inflows import FromExponent
from symbolic.laws.times import FromLST
from symbolic.variables.quantities import Moment, Probability, Variance
from symbolic.variables.random_variable import Stated

_TYPED = (FromLST, FromPGF, FromExponent)
_LAWFUL: OrderedDict[Any, bool] = OrderedDict()
_LOAD_DIGITS = 12


def check(calculus: Balls, model: Any) -> None:
    if hasattr(model, "load"):
        _require_stable(calculus, model)
    else:
        _once(calculus, model, lawfulness.require_solution)


def check_laws(calculus: Balls, subject: Any) -> None:
    for law in _typed_laws(getattr(subject, "model", subject)):
        _once(calculus, law, lawfulness.require_law)


@lru_cache(maxsize=64)
def _typed_laws(subject: sp.Basic) -> list[sp.Basic]:
    return [part for part in distinct_parts(subject) if isinstance(part, _TYPED)]


def _once(calculus: Balls, subject: Any, require: Callable[[Balls, Any], None]) -> None:
    """These tests can only refuse, so they need be no proofs, and more bits add nothing to them."""
    symbols = symbols_in(subject)
    if not all(balls.is_real(calculus.bound.get(x, balls.ONE)) for x in symbols):
        return
    key = subject, frozenset((x, calculus.problem.values.get(x)) for x in symbols)
    if key not in _LAWFUL:
        probed = calculus.problem.probed_decay
        with calculus.steering() as rough:
            require(rough, subject)
        # What is tiny at the points of a test is no scale of the quantity.
        calculus.problem.probed_decay = probed
        if symbols.isdisjoint(calculus.bound) and not (symbols and calculus.nudge is not None):
            keep(_LAWFUL, key, True)


def _require_stable(calculus: Balls, model: Any) -> None:
    # The drift has the sign of 1 − load, and the moments need it anyway.
    equation = getattr(model, "drift_equation", None) or getattr(model, "equation", None)
    if isinstance(equation, SteadyEquation) and equation.regular_point(calculus).drift.real > 0:
        return
    load = calculus.number(model.load())
    if load is calculus.infinity:
        raise UnstableQueueError(instability("infinite"))
    if load.real < 1:
        return
    with proofs.demanded(False):
        is_one = calculus.is_nothing(load - 1)
    digits = 0 if is_one else _LOAD_DIGITS - int(min(0.0, balls.size(load - 1)) * 0.3)
    raise UnstableQueueError(instability(load.real.str(digits, False) if digits else "1"))


def possible(node: sp.Expr, value: Any) -> Any:
    """The last guard: the part of a ball that the quantity can take, or an error if it has none."""
    if not isinstance(node, Probability | Variance | Moment) or not isinstance(value, acb):
        return value
    if 0 not in value.imag or not value.is_finite():
        return value
    at_most_one = isinstance(node, Probability) and node.kind != "pdf"
    if value.real < 0 or (at_most_one and value.real > 1):
        raise _impossible(node, value)
    if at_most_one and value.real.mid() > 1:
        return balls.bounded(balls.ONE, value.real.rad())
    return value


def _impossible(node: sp.Expr, value: acb) -> Exception:
    message = f"{node} came out as {lawfulness.shown(value)}, which it cannot be"
    if any(isinstance(part, (*_TYPED, Stated)) for part in distinct_parts(node)):
        return ModelError(f"{message}: a transform in it is not that of a probability distribution")
    return PrecisionError(f"{message}: a law is inconsistent, or a numerical method has failed")
