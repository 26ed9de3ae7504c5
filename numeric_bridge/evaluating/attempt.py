"""The arithmetic of balls, joined to the method of each node that has no shared algorithm.

A new kind of numerical step is a new kind of node. It is registered here, or names its method in
the attribute `numerical_method`.
"""

from __future__ import annotations

import math
from functools import cache
from pkgutil import resolve_name
from typing import Any

import numpy as np
import sympy as sp
from flint import acb

from numeric_bridge.core import balls, differences, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.core.pencil import depth
from numeric_bridge.errors import Singular, Unproved, Unseen
from numeric_bridge.evaluating import requirements
from numeric_bridge.evaluating.substitution import unconditional_nodes
from numeric_bridge.kinds.base import Method
from numeric_bridge.kinds.table import method_for
from numeric_bridge.laws import strips
from symbolic.core.derivative import DerivativeAt
from symbolic.core.frame import Frame
from symbolic.core.nodes import Node
from symbolic.core.sources import Source
from symbolic.core.structures import distinct_parts, symbols_in
from symbolic.equations.matrix import Zero
from symbolic.errors import ModelError
from symbolic.laws.fitted import LawTransform
from symbolic.renewal.counts import CountMoment
from symbolic.renewal.lags import AfterSteps, Fading
from symbolic.variables.quantities import Probability, Quantile, TailParameter, Transform


class Attempt(Balls):
    def result(self, expr: sp.Expr) -> Any:
        """`number`, for what a user asked: each quantity in it passes the last guard."""
        nodes = unconditional_nodes(expr)
        for node in nodes:
            value = requirements.possible(node, self.number(node))
            if isinstance(value, acb):
                if isinstance(node, Probability) and _is_unresolved(value):
                    self.problem.note_decay(math.inf)
                if proofs.are_demanded() and 0 in value.imag and _is_real(node):
                    value = acb(value.real)
            self.constants.known[node] = value
        value = self.number(expr)
        if isinstance(value, acb) and not value.is_finite() and not self.problem.values:
            tiny = (self.number(x) for x in nodes if isinstance(x, Probability))
            if any(isinstance(x, acb) and x.is_finite() and _is_unresolved(x) for x in tiny):
                raise Unseen("a probability that is too near 0 or 1")
        has_cancelled = isinstance(value, acb) and 0 in value and not value.is_zero()
        if has_cancelled and not (proofs.are_demanded() or isinstance(expr, Probability)):
            _imported("evaluating.horizons:note_scales")(self, expr)
        return value

    def method(self, source: Source) -> Method:
        owner = self.owner(source)
        method = owner.remember(("method", source), lambda: method_for(owner, source))
        if proofs.are_demanded():
            proofs.require_audit(type(method), f"the solution of a {type(source).__name__}")
        return method

    def require(self, subject: Any) -> None:
        requirements.check_laws(self, subject)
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
        method = getattr(node, "numerical_method", None) if kind is None else _METHODS[kind]
        if method is None:
            raise ModelError(f"{node} has no numerical method")
        if isinstance(method, str):
            method, arguments = _imported(method), (self, node)
        else:
            arguments = (self, node, frame)  # type: ignore[assignment]
        if proofs.are_demanded():
            proofs.require_audit(method, f"the method for {node}")
        return method(*arguments)


def _is_unresolved(probability: acb) -> bool:
    """Nothing says how near 0 or 1 it may be, so no difference with it may be taken as zero."""
    return not probability.is_exact() and (0 in probability or 1 in probability)


def _is_real(node: Node) -> bool:
    """Whether it is a quantity of real numbers, though complex ones may serve to compute it."""
    parts = distinct_parts(node)
    return not symbols_in(node) and not any(
        isinstance(x, Zero) or (x.is_number and not x.is_extended_real) for x in parts
    )


@cache
def _imported(name: str) -> Any:
    return resolve_name(f"numeric_bridge.{name}")


@proofs.audited
def _transform(calculus: Balls, node: Transform, frame: Frame) -> Any:
    from numeric_bridge.distributions import tails

    variable, point = node.subject, frame(node.at)
    if isinstance(point, balls.Infinity):
        raise ModelError(f"a transform is taken at a finite point, not at {node.at}")
    tails.require_convergence(calculus, variable, point)
    try:
        return frame.apply(lambda inner: inner(variable.expression), variable.argument, node.at)
    except (Singular, Unproved):
        if not (proofs.are_demanded() and depth(variable.argument, point) > 0):
            raise
    return _from_beside(calculus, variable, point)


def _from_beside(calculus: Balls, variable: Any, point: acb) -> acb:
    """A transform inside its region, where its formula reads 0/0 or meets equal eigenvalues.

    It is at most 1 in size there, so by Cauchy's estimate its slope is at most 1/depth.
    """
    step = (depth(variable.argument, point) * balls.two_to(-calculus.target - 2)).mid()
    with calculus.deeper(extra=2 * calculus.target) as deeper:
        beside = (point + step).mid()
        value = Frame(deeper, variable.argument, beside)(variable.expression)
        error = abs(beside - point) / depth(variable.argument, point.union(beside))
        return balls.all_bounded(np.array([value]), error, real=False)[0]


@proofs.audited
def _law_transform(calculus: Balls, node: LawTransform, frame: Frame) -> Any:
    law, point = node.law, frame(node.at)
    centre = calculus.head(point)
    value = calculus.substitute(lambda order: strips.taylor(calculus, law, centre, order), point)
    calculus.note_scale(value)
    return value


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
