"""The numerical method for each kind of node that has no shared algorithm.

A new kind of numerical step is a new kind of node, registered here.
"""

from __future__ import annotations

from functools import singledispatch
from typing import TYPE_CHECKING, Any

from numeric_bridge import differences, fitted_laws
from numeric_bridge.distributions import probabilities, quantiles, tails
from numeric_bridge.renewal import methods as renewal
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
    variable, at = node.args
    tails.require_convergence(calculus, variable, frame(at))
    return frame.apply(lambda inner: inner(variable.expression), variable.argument, at)


def _law_transform(node: LawTransform, calculus: Balls, frame: Frame) -> Any:
    law, point = node.args[0], frame(node.args[1])
    centre = calculus.head(point)
    return calculus.substitute(
        lambda order: fitted_laws.taylor(calculus, law, centre, order), point
    )


_METHODS: dict[type, Any] = {
    Transform: _transform,
    LawTransform: _law_transform,
    Zero: lambda node, calculus, _: boundary_vector.zero(calculus, node),
    DerivativeAt: lambda node, calculus, frame: differences.in_parameter(calculus, node, frame),
    Probability: lambda node, calculus, _: probabilities.evaluate(calculus, node),
    Quantile: lambda node, calculus, _: quantiles.evaluate(calculus, node),
    TailParameter: lambda node, calculus, _: tails.evaluate(calculus, node),
    CountMoment: lambda node, calculus, _: renewal.count_moment(calculus, node),
    AfterSteps: lambda node, calculus, _: renewal.after_steps(calculus, node),
    Fading: lambda node, calculus, _: renewal.fading(calculus, node),
}
for _kind, _method in _METHODS.items():
    evaluate_special.register(_kind, _method)
