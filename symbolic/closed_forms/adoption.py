"""Put the reader's names where the engine has its own for the same values."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import Chart, Field, Ratio
from symbolic.algebra.tidy import freeze, nodes_in, replaced, size, unfolded
from symbolic.closed_forms.abbreviations import with_definition
from symbolic.closed_forms.notation import Name, Vocabulary
from symbolic.core.names import WORKING, Apart, Dependence, Notation, ValueOf, Working
from symbolic.core.nodes import Named, Node

_TO_COMPARE = 20_000
"""The work, in terms handled, that is spent on the value of one name."""


class Translator:
    """The names of a vocabulary, each defined in those before it. Calling it translates."""

    def __init__(self, field: Field, vocabulary: Vocabulary, *, plain: bool) -> None:
        """For a `plain` form, it has only the load."""
        self.field, self.calculus, self.plain = field, vocabulary.calculus, plain
        self.prices: dict[sp.Expr, float] = {}
        self._chart = Chart(field)
        self._meanings: list[tuple[Ratio, sp.Expr, bool]] = []
        self._unread: set[sp.Expr] = set()
        self._taken = vocabulary.taken
        self._solutions = [] if plain else vocabulary.solutions
        # Equations with one kernel have the same zeros.
        first = {(x.kernel, x.zero_count): x for x in reversed(vocabulary.equations)}
        pairs = ((x.zeros, first[x.kernel, x.zero_count].zeros) for x in vocabulary.equations)
        self._zeros = {x: y for pair in pairs for x, y in zip(*pair, strict=True) if x != y}
        self._points: dict[sp.Expr, int] = {}
        self._adopted: dict[sp.Expr, sp.Expr] = {}
        self._shares: dict[Ratio | None, sp.Expr] = {}

        self.states = self._learn([] if plain else vocabulary.states)
        # With π as variables, an average over the states stays small.
        self._shares = {value: x for x in self.states if (value := self._value(x))}
        self._chart = self.with_states(self._chart)
        self.by_state = self._recognised(self._learn([] if plain else vocabulary.by_state))
        self.gaps = self._learn([] if plain else vocabulary.mean_gap)
        self.load = next(iter(self._learn(vocabulary.load)), None)
        if plain and self.load is not None and sp.denom(sp.together(unfolded(self.load))) != 1:
            # Written out, it would be a fraction inside another.
            del self.prices[self.load]
        elif self.load is not None:
            self._recognised([self.load, 1 - self.load], up_to_a_factor=True)
            self._recognised([x * (1 - self.load) for x in self.gaps], up_to_a_factor=True)
        self.loads = self._learn([] if plain else vocabulary.other_loads)
        self.averages = []
        for name, moment in [] if plain else vocabulary.averages:
            self.averages += (new := self._learn([name]))
            given = self(replaced(moment, {name.node: new[0]}))
            self._recognised([given], up_to_a_factor=given == new[0])
        self.variances = self._learn([] if plain else vocabulary.variances)
        self.lower = self._learn([] if plain else vocabulary.lower_moments)

    def with_states(self, chart: Chart) -> Chart:
        """With π as variables that sum to 1, as if unrelated to the chain."""
        if not self.states:
            return chart
        chart = chart.pinning(self.states[:-1])
        return Chart(
            self.field, chart.solved | {self.states[-1]: chart(1 - sp.Add(*self.states[:-1]))}
        )

    def _learn(self, names: Sequence[Name]) -> list[sp.Expr]:
        nodes = [with_definition(name, self(name.definition)) for name, _ in names]
        self.prices |= {node: name.price for node, name in zip(nodes, names, strict=True)}
        return nodes

    def _value(self, expr: sp.Expr) -> Ratio | None:
        if self._unread.isdisjoint(nodes_in(expr)):
            with suppress(TooLarge, ZeroDivisionError), self.field.allowance(_TO_COMPARE):
                return self._chart(expr)
        return None

    def _recognised(self, exprs: list[sp.Expr], *, up_to_a_factor: bool = False) -> list[sp.Expr]:
        for expr in exprs:
            if (value := self._value(expr)) and value.top:
                self._meanings.append(
                    (value, expr, up_to_a_factor and not self._is_monomial(value))
                )
                self._adopted.clear()
        return exprs

    def _is_monomial(self, ratio: Ratio) -> bool:
        return all(self.field.is_variable(f) for f, _ in ratio.powers)

    def __call__(self, formula: sp.Expr) -> sp.Expr:
        formula = replaced(formula, self._zeros)
        functions = (x for x in freeze(formula)[1].values() if not isinstance(x, Node))
        formula = replaced(formula, {x: unfolded(x) for x in functions if nodes_in(x)})
        names = [x for x in nodes_in(formula) if isinstance(x, Named) and x not in self.prices]
        for name in names:
            if name not in self._adopted:
                self._adopted[name] = self._adopt(name)
        return replaced(formula, {name: self._adopted[name] for name in names})

    def _point(self, point: sp.Expr) -> sp.Expr:
        """The argument of a solution is written many times, so it has a name."""
        if size(point) < 2 or "theta" in self._taken:
            return point
        index = self._points.setdefault(point, len(self._points))
        return Notation(
            "theta" + f"_{index}" * bool(index),
            rf"\theta_{{{index}}}" if index else r"\theta",
            point,
        )

    def _adopt(self, name: Named) -> sp.Expr:
        if isinstance(name, ValueOf) and name in self._solutions:
            source, index, point = name.node.args
            return name.node.func(source, index, self._point(self.calculus.formula(point)))
        if self._shares and not nodes_in(name.definition):
            share = self._shares.get(self._value(name.definition))
            if share is not None:
                return share
        definition = self(name.definition)
        if isinstance(name, Dependence) or (isinstance(name, Apart) and self._solutions):
            self._unread.add(kept := with_definition(name, definition))
            return kept
        working = Working(*WORKING, definition)
        has_unknown = any(x.is_unknown for x in nodes_in(definition))
        if has_unknown or not (value := self._value(definition)):
            self._unread.add(working)
            return working
        for known, meaning, up_to_a_factor in self._meanings:
            factor = value.times(known, -1)
            if not factor.powers or (up_to_a_factor and self._is_monomial(factor)):
                return self.field.expression(factor) * meaning
        return working
