"""What a quantity rests on: the models, equations and other quantities that the engine visits."""

from __future__ import annotations

from typing import Any

import sympy as sp

from symbolic.core.derivative import DerivativeAt
from symbolic.core.nodes import Named, Node
from symbolic.core.sources import Solution, Source
from symbolic.core.structures import Argument, symbols_in
from symbolic.equations.matrix import Unknown, Zero
from symbolic.equations.passage import Passage
from symbolic.equations.tied import Constant
from symbolic.laws.base import Law
from symbolic.renewal.counts import CountMoment
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Moment, Quantity, Transform, Variance
from symbolic.variables.random_variable import Given, Joint, RandomVariable, Unchecked


def known_mean(node: Node) -> sp.Expr | None:
    """What a conservation law gives for a mean, if the engine takes that and not the transform."""
    return node.subject.known_mean if type(node) is Moment and node.power == 1 else None


class Route:
    """Each collection is in the order of derivation: what is needed comes before what needs it."""

    def __init__(self, expr: sp.Expr, *, inner: bool = True) -> None:
        """With `inner`, the definitions of the models' numbers are followed too."""
        self.expr, self._inner = expr, inner
        self.models: dict[Any, None] = {}
        self.sources: dict[Source, None] = {}
        self.expanded: set[Source] = set()
        """Those whose series at the regular point is taken."""
        self.solved: set[Source] = set()
        """Those that are needed elsewhere too."""
        self.variables: dict[RandomVariable, None] = {}
        self.abbreviations: dict[RandomVariable, None] = {}
        """Variables that stand for a part of a matrix, such as A_ij."""
        self.helpers: dict[RandomVariable, RandomVariable] = {}
        """Variables that a model states on the way, each with a copy that has a name of its own."""
        self.quantities: dict[Node, None] = {}
        self._seen: set[tuple[sp.Basic, bool]] = set()
        self._visit(expr, False)

    def _visit(self, part: sp.Basic, in_series: bool) -> None:
        """`in_series` says that the transform's argument is near its regular point."""
        if not part.args or (part, in_series) in self._seen:
            return
        self._seen.add((part, in_series))
        if isinstance(part, Solution):
            source, argument = part.source, part.argument
            near = _is_near(argument, source.variable, in_series)
            self._visit(argument, in_series)
            self._visit(source, near)
            (self.expanded if near else self.solved).add(source)
        elif isinstance(part, Unknown | Zero | Constant):
            self._visit(part.equation, False)
        elif isinstance(part, DerivativeAt):
            variable, body, point = part.curve.variable, part.curve.body, part.point
            self._visit(body, isinstance(variable, Argument) and point == variable.regular_point)
        elif isinstance(part, Quantity):
            self._quantity(part, in_series)
        elif isinstance(part, Named):
            self._visit(part.definition, in_series)
        elif isinstance(part, Passage):
            self._visit(part.steady, False)
            self.sources[part] = None
        elif not isinstance(part, Law):
            for arg in part.args:
                self._visit(arg, in_series)
            if isinstance(part, Source):
                self.sources[part] = None
            elif isinstance(part, CountMoment):
                self.quantities[part] = None

    def _quantity(self, node: Quantity, in_series: bool) -> None:
        subject = node.subject
        whole = subject.whole if isinstance(subject, Joint | Given) else subject
        if isinstance(whole, Measure | Characteristic):
            self.models[whole.model] = None
        if isinstance(node, Characteristic):
            self._visit(node.definition if self._inner else sp.S.Zero, False)
        elif (mean := known_mean(node)) is not None:
            self._visit(mean, False)
        elif isinstance(subject, RandomVariable):
            near = isinstance(node, Moment | Variance)
            if isinstance(node, Transform):
                near = _is_near(node.at, subject.argument, in_series)
            if isinstance(node, Variance) and subject.known_mean is not None:
                self._visit(subject.mean(), False)
            self._visit(subject.expression, near)
            if isinstance(subject, Unchecked):
                name = f"Y_{len(self.helpers) + 1}"
                self.helpers.setdefault(
                    subject, Unchecked(subject.argument, name, subject.expression, subject.parts)
                )
                return
            (self.abbreviations if subject.names_its_moments else self.variables)[subject] = None
        else:
            for arg in node.args:
                self._visit(arg, False)
        if not (isinstance(node, Transform) and _is_moving(node.at)):
            self.quantities[node] = None


def _is_moving(argument: sp.Expr) -> bool:
    return any(isinstance(x, Argument) for x in symbols_in(argument))


def _is_near(argument: sp.Expr, variable: Argument, in_series: bool) -> bool:
    return bool(argument == variable.regular_point) or (in_series and _is_moving(argument))
