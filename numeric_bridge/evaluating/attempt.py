"""The arithmetic of balls, joined to the method of each node that has no shared algorithm.

A new kind of numerical step is a new kind of node, registered here.
"""

from __future__ import annotations

from functools import singledispatch
from importlib import import_module
from typing import Any

from numeric_bridge.core import differences
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.evaluating import requirements
from numeric_bridge.kinds.base import Method
from numeric_bridge.kinds.table import method_for
from numeric_bridge.laws import fitted
from symbolic.core.derivative import DerivativeAt
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.sources import Source
from symbolic.equations.matrix import Zero
from symbolic.errors import ModelError
from symbolic.laws.fitted import LawTransform
from symbolic.renewal.counts import CountMoment
from symbolic.renewal.lags import AfterSteps, Fading
from symbolic.variables.quantities import Probability, Quantile, TailParameter, Transform


class Attempt(Balls):
    def method(self, source: Source) -> Method:
        owner = self.owner(source)
        return owner.remember(("method", source), lambda: method_for(owner, source))

    def require(self, subject: Any) -> None:
        model = subject.origin
        if model is not None and ("checked", model) not in (owner := self.owner(model)).memory:
            owner.memory["checked", model] = True
            try:
                requirements.check(owner, model)
            except BaseException:
                del owner.memory["checked", model]
                raise

    def special(self, node: Node, frame: Frame) -> Any:
        return evaluate_special(node, self, frame)


@singledispatch
def evaluate_special(node: Node, calculus: Balls, frame: Frame) -> Any:
    raise ModelError(f"{node} has no numerical method")


def _transform(node: Transform, calculus: Balls, frame: Frame) -> Any:
    from numeric_bridge.distributions import tails

    variable, at = node.args
    tails.require_convergence(calculus, variable, frame(at))
    return frame.apply(lambda inner: inner(variable.expression), variable.argument, at)


def _law_transform(node: LawTransform, calculus: Balls, frame: Frame) -> Any:
    law, point = node.law, frame(node.at)
    centre = calculus.head(point)
    return calculus.substitute(lambda order: fitted.taylor(calculus, law, centre, order), point)


def _on_demand(module: str, name: str) -> Any:
    """A method that is imported at its first use, since moments need none of these."""
    return lambda node, calculus, _: getattr(import_module(f"numeric_bridge.{module}"), name)(
        calculus, node
    )


_METHODS: dict[type, Any] = {
    Transform: _transform,
    LawTransform: _law_transform,
    Zero: lambda node, calculus, _: calculus.method(node.equation).zeros[int(node.index)],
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
