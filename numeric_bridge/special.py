"""The numerical method for each kind of node that has no shared algorithm.

A new kind of numerical step is a new kind of node, registered here.
"""

from __future__ import annotations

from functools import singledispatch
from importlib import import_module
from typing import TYPE_CHECKING, Any

from numeric_bridge import differences, fitted_laws
from numeric_bridge.zeros import boundary_vector
from symbolic.calculus.derivative import DerivativeAt
from symbolic.calculus.frame import Frame
from symbolic.equations.matrix import Zero
from symbolic.errors import ModelError
from symbolic.laws.fitted import LawTransform
from symbolic.nodes import Node
from symbolic.renewal.counts import CountMoment
from symbolic.renewal.lags import AfterSteps, Fading
from symbolic.variables.quantities import Probability, Quantile, TailParameter, Transform

if TYPE_CHECKING:
    from numeric_bridge.arithmetic import Balls


@singledispatch
def evaluate_special(node: Node, calculus: Balls, frame: Frame) -> Any:
    raise ModelError(f"{node} has no numerical method")


def _transform(node: Transform, calculus: Balls, frame: Frame) -> Any:
    from numeric_bridge.distributions import tails

    variable, at = node.args
    tails.require_convergence(calculus, variable, frame(at))
    return frame.apply(lambda inner: inner(variable.expression), variable.argument, at)


def _law_transform(node: LawTransform, calculus: Balls, frame: Frame) -> Any:
    law, point = node.args[0], frame(node.args[1])
    centre = calculus.head(point)
    return calculus.substitute(
        lambda order: fitted_laws.taylor(calculus, law, centre, order), point
    )


def _on_demand(module: str, name: str) -> Any:
    """A method that is imported at its first use, since moments need none of these."""
    return lambda node, calculus, _: getattr(import_module(f"numeric_bridge.{module}"), name)(
        calculus, node
    )


_METHODS: dict[type, Any] = {
    Transform: _transform,
    LawTransform: _law_transform,
    Zero: lambda node, calculus, _: boundary_vector.zero(calculus, node),
    DerivativeAt: lambda node, calculus, frame: differences.in_parameter(calculus, node, frame),
    Probability: _on_demand("distributions.probabilities", "evaluate"),
    Quantile: _on_demand("distributions.quantiles", "evaluate"),
    TailParameter: _on_demand("distributions.tails", "evaluate"),
    CountMoment: _on_demand("renewal.methods", "count_moment"),
    AfterSteps: _on_demand("renewal.methods", "after_steps"),
    Fading: _on_demand("renewal.methods", "fading"),
}
for _kind, _method in _METHODS.items():
    evaluate_special.register(_kind, _method)
