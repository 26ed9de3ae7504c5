"""From the engine's formula to the author's: the whole, its functions and each definition."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import sympy as sp

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import Field
from symbolic.algebra.tidy import all_nodes, nodes_in, replaced, size, unfolded
from symbolic.closed_forms.abbreviations import length, operations, with_definition, written_out
from symbolic.closed_forms.adoption import Translator
from symbolic.closed_forms.coordinates import at_most, in_turn, naming
from symbolic.closed_forms.notation import Vocabulary
from symbolic.closed_forms.search import Prices, Search
from symbolic.closed_forms.tactics import TRANSFORM, Tactics, naming_transforms
from symbolic.closed_forms.typesetting import Typesetter
from symbolic.closed_forms.zeros import from_quadratic
from symbolic.core.names import Dependence, ValueOf, Working, Written
from symbolic.core.nodes import Named
from symbolic.equations.matrix import Zero

_WORK, _FOR_THE_WHOLE = 2_000_000, 500_000
"""Allowances, in terms handled: for one closed form, and for a search through its coordinates.

Past them, what is left stays as the engine derived it.
"""
_LONG, _HOPELESS = 60, 150
"""Past these lengths, a formula is tried in the engine's own steps too, and only in them."""
_NEW_IN_A_DEFINITION = 2
"""What a name must save more, in operations, if only another name's definition has it."""


class Shortener:
    def __init__(
        self, vocabulary: Vocabulary, formula: sp.Expr, *, plain: bool = False, brief: bool = False
    ) -> None:
        """Names are not to be left in a `plain` form.

        A `brief` search keeps to the field's own coordinates, and leaves the definitions alone.
        """
        self.vocabulary, self.plain, self.brief = vocabulary, plain, brief
        self.field = Field(_WORK)
        self.names = Translator(self.field, vocabulary, plain=plain)
        self.formula = self.names(formula)
        self.tactics = Tactics(vocabulary, self.names, self.formula)
        self._shown: dict[sp.Expr, sp.Expr] = {}

    def without_names(self) -> sp.Expr:
        form, calculus = (
            unfolded(self._form(self.formula, self.tactics.prices())),
            self.names.calculus,
        )
        zeros = [x for x in nodes_in(form) if isinstance(x, Zero)]
        return replaced(form, {x: from_quadratic(calculus.formula(x)) for x in zeros})

    def with_names(self) -> list[sp.Expr]:
        """The short form, and then ρ if there is one. Their names have short definitions."""
        names, prices = self.names, self.tactics.prices()
        forms = [self._form(self.formula, prices), *filter(None, [names.load])]
        definitions: dict[sp.Expr, sp.Expr] = {}
        for name in () if self.brief else reversed(names.prices):
            used = {x for part in (*forms, *definitions.values()) for x in _visible(part)}
            del prices[name]
            if name in used and name in names.lower:
                definitions[name] = self._form(name.definition, prices)
            elif name in used:
                definitions[name] = self._definition(name, prices, used)
        return list(_defined(sp.Tuple(*forms), definitions))

    def in_transforms(self, at: sp.Expr) -> sp.Expr:
        """A formula in the entries of M at a point, with A_ij for them where they have names."""
        values, raw = self.vocabulary.step_transforms(at), self.tactics.raw
        search = self._search(self.formula, prices := dict.fromkeys(values, TRANSFORM))
        search.consider([next(naming_transforms(values)(raw), raw)])
        return min([self.formula, *self._typeset(search, prices)], key=operations)

    def _search(self, formula: sp.Expr, prices: Prices) -> Search:
        return Search(self.field, formula, prices, self.names.load, plain=self.plain)

    def _form(self, formula: sp.Expr, prices: Prices) -> sp.Expr:
        if formula.is_number:
            return formula
        # The variable's own moments would hide a decomposition, so they come last.
        lower = [x for x in self.names.lower if x in prices]
        search = self._search(formula, {x: price for x, price in prices.items() if x not in lower})
        with self.field.allowance(_FOR_THE_WHOLE):
            starts = self.tactics.starts(prices)
            search.consider(islice(starts, 1))
            search.consider(islice(starts, int(search.length <= _HOPELESS) if self.brief else None))
            # With states, eliminating the unknowns only lengthens what is long already.
            is_hopeless = bool(self.names.states) and search.length > _HOPELESS
            search.improve(
                [] if is_hopeless or self.brief else self.tactics.changes(formula, prices)
            )
        if (
            lower
            and search.beam
            and not (search.beam[0].is_separated or (is_hopeless and self.brief))
        ):
            search.allow(prices)
            with self.field.allowance(_FOR_THE_WHOLE):
                search.improve(self.tactics.by_lower_moments(formula, lower)[: is_hopeless or None])
        has_steps = not self.plain and any(map(_is_a_step, all_nodes(formula)))
        is_worth_it = search.length <= _HOPELESS or not has_steps
        forms = list(self._typeset(search, prices, is_main=True)) if is_worth_it else []
        # The engine's steps keep the unknowns, so they are no match for a form in the zeros.
        is_final = bool(forms) and _has_unknown(formula) and not _has_unknown(forms[0])
        if not forms or (length(forms[0]) > _LONG and not is_final):
            forms.append((self._by_terms if self.plain else self._in_steps)(formula, prices))
        return min(forms, key=length)

    def _by_terms(self, formula: sp.Expr, prices: Prices) -> sp.Expr:
        return sp.Add(*(self._form(x, prices) for x in formula.args)) if formula.is_Add else formula

    def _in_steps(self, formula: sp.Expr, prices: Prices) -> sp.Expr:
        """Keep the engine's intermediate results, and shorten each by itself."""
        done: dict[sp.Expr, sp.Expr] = {}
        working = [x for x in all_nodes(formula) if isinstance(x, Working)]
        # What nothing else uses is the result itself.
        inner = {y for x in working for y in nodes_in(x.definition)}
        chart = self.tactics.pinned(prices)
        chart = chart.pinning(x for x in working if _is_a_step(x) and x in inner)
        with suppress(TooLarge):
            lower = [naming(x, among=_is_a_step) for x in self.names.lower if x in prices]
            chart = next(in_turn(lower)(chart), chart)

        def step(part: sp.Expr) -> sp.Expr:
            search = self._search(part, prices)
            search.consider([chart])
            found = next(
                self._typeset(search, prices, is_main=part == formula and bool(prices)), part
            )
            for name in nodes_in(found):
                if isinstance(name, Working) and name not in done:
                    done[name] = with_definition(name, step(name.definition))
            return replaced(found, done)

        return written_out(step(formula))

    def _definition(self, name: Named, prices: Prices, used: set[sp.Expr]) -> sp.Expr:
        """It keeps the shape of the model, and brings in few further names."""
        names = self.names
        if name in names.states:
            return self._in_steps(name.definition, {})
        free = [*used, *names.states, *names.by_state * bool(used.intersection(names.by_state))]
        known = [x for x in names.prices if x in prices and (x in free or x not in names.by_state)]
        own = {x: 0 if x in free else prices[x] + _NEW_IN_A_DEFINITION for x in known}
        search = self._search(name.definition, own)
        search.consider(self.tactics.by_state(x) for x in (own, dict.fromkeys(names.states, 0.0)))
        search.improve([at_most(1, naming(x)) for x in (names.load, *names.averages) if x in own])
        return next(self._typeset(search, own), name.definition)

    def _typeset(
        self, search: Search, prices: Prices, *, is_main: bool = False
    ) -> Iterator[sp.Expr]:
        if best := search.result(is_main=is_main, brief=self.brief):
            parts, signs = self.field.parts, search.signs(best.chart)
            yield Typesetter(self.field, lambda v: self._show(parts[v], prices), signs)(best.terms)

    def _show(self, part: sp.Expr, prices: Prices) -> sp.Expr:
        """A variable, with the formulas inside it made short too."""
        if isinstance(part, Written | ValueOf):
            return part.node if isinstance(part, ValueOf) else part.definition
        if part not in self._shown:
            self._shown[part] = part
            inner = {x: p for x, p in prices.items() if x == self.names.load or isinstance(x, Zero)}
            if isinstance(part, sp.Piecewise):
                self._shown[part] = part.func(*((self._form(x, prices), c) for x, c in part.args))
            elif isinstance(part, sp.exp | sp.log | sp.Max | sp.Min | sp.Pow):
                args = (
                    min(self._form(x, inner), x, key=operations) if size(x) > 1 else x
                    for x in part.args
                )
                self._shown[part] = part.func(*args)
        return self._shown[part]


def _is_a_step(node: sp.Expr) -> bool:
    """Whether it is an intermediate result with more than a few operations."""
    is_working = isinstance(node, Working) and not isinstance(node, Dependence)
    return is_working and operations(node.definition) > 3


def _has_unknown(expr: sp.Expr) -> bool:
    return any(x.is_unknown for x in _visible(expr))


def _visible(expr: sp.Expr) -> list[sp.Expr]:
    """Its nodes, and those in its abbreviations."""
    nodes = nodes_in(expr)
    for node in nodes:
        if isinstance(node, Working):
            nodes += [x for x in nodes_in(node.definition) if x not in nodes]
    return nodes


def _defined(form: sp.Expr, definitions: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    done: dict[sp.Expr, sp.Expr] = {}

    def visit(part: sp.Expr) -> sp.Expr:
        for name in nodes_in(part):
            if isinstance(name, Named) and name not in done:
                done[name] = with_definition(name, visit(definitions.get(name, name.definition)))
        return replaced(part, done)

    return visit(form)
