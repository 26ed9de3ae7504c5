"""The arithmetic of balls, joined to the method of each node that has no shared algorithm.

A new kind of numerical step is a new kind of node, registered here.
"""

from __future__ import annotations

from functools import cache
from pkgutil import resolve_name
from typing import Any

from numeric_bridge.core import differences, proofs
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
        method = owner.remember(("method", source), lambda: method_for(owner, source))
        if proofs.are_demanded():
            proofs.require_audit(type(method), f"the solution of a {type(source).__name__}")
        return method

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
        kind = next((x for x in type(node).__mro__ if x in _METHODS), None)
        if kind is None:
            raise ModelError(f"{node} has no numerical method")
        method = _METHODS[kind]
        if isinstance(method, str):
            method, arguments = _imported(method), (self, node)
        else:
            arguments = (self, node, frame)  # type: ignore[assignment]
        if proofs.are_demanded():
            proofs.require_audit(method, f"the method for {node}")
        return method(*arguments)


@cache
def _imported(name: str) -> Any:
    return resolve_name(f"numeric_bridge.{name}")


@proofs.audited
def _transform(calculus: Balls, node: Transform, frame: Frame) -> Any:
    from numeric_bridge.distributions import tails

    variable = node.subject
    tails.require_convergence(calculus, variable, frame(node.at))
    return frame.apply(lambda inner: inner(variable.expression), variable.argument, node.at)


@proofs.audited
def _law_transform(calculus: Balls, node: LawTransform, frame: Frame) -> Any:
    law, point = node.law, frame(node.at)
    if proofs.are_demanded():
        proofs.require_audit(fitted.taylor, f"the transform of {law}")
    centre = calculus.head(point)
    return calculus.substitute(lambda order: fitted.taylor(calculus, law, centre, order), point)


@proofs.audited
def _zero(calculus: Balls, node: Zero, frame: Frame) -> Any:
    return calculus.method(node.equation).zeros[int(node.index)]


_METHODS: dict[type, Any] = {
    Transform: _transform,
    LawTransform: _law_transform,
    Zero: _zero,
    DerivativeAt: differences.in_parameter,
    Probability: "distributions.probabilities:evaluate",
    Quantile: "distributions.quantiles:evaluate",
    TailParameter: "distributions.tails:evaluate",
    CountMoment: "renewal.methods:count_moment",
    AfterSteps: "renewal.methods:after_steps",
    Fading: "renewal.methods:fading",
}
"""A function of (calculus, node, frame), or the name of one of (calculus, node).

A named one is imported at its first use, since moments need none of these.
"""
