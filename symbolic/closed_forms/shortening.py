"""From the engine's formula to the author's: which names and relations to try, and when."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import Chart, Field
from symbolic.algebra.tidy import all_nodes, freeze, nodes_in, replaced, size, unfolded
from symbolic.algebra.typesetting import Typesetter
from symbolic.closed_forms import zeros
from symbolic.closed_forms.abbreviations import length, operations, with_definition, written_out
from symbolic.closed_forms.adoption import Glossary
from symbolic.closed_forms.coordinates import (
    Change,
    at_most,
    imposing,
    in_turn,
    is_higher_moment,
    naming,
)
from symbolic.closed_forms.notation import Vocabulary
from symbolic.closed_forms.search import FORBIDDEN, Prices, Search
from symbolic.core.names import Apart, Dependence, ValueOf, Working, Written
from symbolic.core.nodes import Named
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import symbols_in
from symbolic.equations.matrix import Unknown, Zero
from symbolic.variables.quantities import Transform

_WORK, _FOR_THE_WHOLE = 2_000_000, 300_000
"""Allowances, in terms handled: for one closed form, and for a search through its coordinates.

Past them, what is left stays as the engine derived it.
"""
_HOPELESS = 150
"""With a longer estimate, a formula is at once written in the engine's steps."""

# Prices, in operations. An unknown needs the boundary conditions to be read, and a zero one line.
_UNKNOWN, _ZERO, _TRANSFORM, _NEW_IN_A_DEFINITION = 2, 0.5, 0.5, 2


_UNKNOWN_UNEXPLAINED = 20

_LONG = 60
"""Past this length, a formula is also tried in the engine's own steps."""


class Shortener:
    def __init__(self, vocabulary: Vocabulary, *, plain: bool = False) -> None:
        """A `plain` form has no name left in it."""
        self.vocabulary, self.calculus, self.plain = vocabulary, vocabulary.calculus, plain
        self.field = Field(_WORK)
        self.raw = Chart(self.field)
        self.names = Glossary(self.field, vocabulary, plain=plain)
        self._shown: dict[sp.Expr, sp.Expr] = {}

    def __call__(self, formula: sp.Expr) -> list[sp.Expr]:
        """The short form, and then ρ if there is one. Their names have short definitions."""
        names, prices = self.names, self.names.prices | self._other_prices
        formula = names(formula)
        if isinstance(self.vocabulary.quantity, Unknown) or isinstance(formula, Unknown):
            prices |= {x: FORBIDDEN for x in prices if isinstance(x, Unknown)}
        self.raw = self.raw.pinning(x for x in all_nodes(formula) if isinstance(x, Apart))
        forms = [self._form(formula, prices)]
        if self.plain:
            zeros_in = [x for x in all_nodes(forms[0]) if isinstance(x, Zero)]
            return [
                replaced(
                    unfolded(forms[0]),
                    {x: zeros.from_quadratic(self.calculus.formula(x)) for x in zeros_in},
                )
            ]
        forms += [] if names.load is None else [names.load]
        definitions: dict[sp.Expr, sp.Expr] = {}
        for name in reversed(names.prices):
            used = {x for part in (*forms, *definitions.values()) for x in _visible(part)}
            del prices[name]
            if name in used and name in names.lower:
                definitions[name] = self._form(name.definition, prices)
            elif name in used:
                definitions[name] = self._definition(name, prices, used)
        return list(_defined(sp.Tuple(*forms), definitions))

    def _definition(self, name: Named, prices: Prices, used: set[sp.Expr]) -> sp.Expr:
        """It keeps the shape of the model, and brings in few further names."""
        names = self.names
        if name in names.states:
            return self._in_steps(name.definition, {})
        free = {
            *used,
            *names.states,
            *(names.by_state if used.intersection(names.by_state) else ()),
        }
        own = {
            x: 0 if x in free else prices[x] + _NEW_IN_A_DEFINITION
            for x in names.prices
            if x in prices
        }
        own = {x: price for x, price in own.items() if x in free or x not in names.by_state}
        search = Search(self.field, name.definition, own, names.load, plain=False)
        search.consider([self._by_state(own)])
        search.improve([at_most(1, naming(x)) for x in (names.load, *names.averages) if x in own])
        return next(self._typeset(search, own), name.definition)

    def in_transforms(self, formula: sp.Expr, at: sp.Expr) -> sp.Expr:
        """A formula in the entries of M at a point, with A_ij for them where they have names."""
        prices: Prices = dict.fromkeys(self.vocabulary.step_transforms(at), _TRANSFORM)
        search = Search(self.field, formula, prices, None, plain=False)
        named = in_turn([naming(x, among=_is_transform) for x in prices])(self.raw)
        search.consider(named if prices else [self.raw])
        return min([formula, *self._typeset(search, prices)], key=operations)

    def _form(self, formula: sp.Expr, prices: Prices) -> sp.Expr:
        if formula.is_number:
            return formula
        # The variable's own moments would hide a decomposition, so they come last.
        lower = [x for x in self.names.lower if x in prices]
        others = {x: price for x, price in prices.items() if x not in lower}
        search = Search(self.field, formula, others, self.names.load, plain=self.plain)
        with self.field.allowance(_FOR_THE_WHOLE):
            search.consider(self._starts(prices))
            # With states, eliminating the unknowns only lengthens what is long already.
            is_hopeless = bool(self.names.states) and search.length > _HOPELESS
            search.improve([] if is_hopeless else self._changes(formula, prices))
        if lower and search.beam and not search.beam[0].is_separated:
            search.allow(prices)
            has_moments = self.names.averages or any(map(is_higher_moment, _parts(formula)))
            among = self._is_higher if has_moments else lambda part: not isinstance(part, Zero)
            changes = [naming(x, among=among) for x in lower]
            with self.field.allowance(_FOR_THE_WHOLE):
                search.improve([in_turn(changes)] * (len(lower) > 1))
                search.improve(
                    [at_most(2, x) for x in changes if not is_hopeless or len(lower) == 1]
                )
        has_steps = not self.plain and any(map(_is_a_step, all_nodes(formula)))
        is_worth_it = search.length <= _HOPELESS or not has_steps
        forms = list(self._typeset(search, prices)) if is_worth_it else []
        if not forms or length(forms[0]) > _LONG:
            forms.append(self._in_steps(formula, prices))
        return min(forms, key=length)

    def _is_higher(self, part: sp.Expr) -> bool:
        return is_higher_moment(part) or part in (*self.names.averages, *self.names.variances)

    def _typeset(self, search: Search, prices: Prices) -> Iterator[sp.Expr]:
        if best := search.result():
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
            elif isinstance(part, sp.exp | sp.log | sp.Max | sp.Min) or zeros.is_root(part):
                args = (
                    min(self._form(x, inner), x, key=operations) if size(x) > 2 else x
                    for x in part.args
                )
                self._shown[part] = part.func(*args)
        return self._shown[part]

    def _in_steps(self, formula: sp.Expr, prices: Prices) -> sp.Expr:
        """Keep the engine's intermediate results, and shorten each by itself."""
        if self.plain:
            terms = sp.Add.make_args(formula)
            return sp.Add(*(self._form(x, prices) for x in terms)) if len(terms) > 1 else formula
        done: dict[sp.Expr, sp.Expr] = {}
        kept = [x for x in all_nodes(formula) if _is_a_step(x)]
        # What nothing else uses is the result itself.
        inner = {
            y for x in all_nodes(formula) if isinstance(x, Working) for y in nodes_in(x.definition)
        }
        chart = self._pinned(prices).pinning(x for x in kept if x in inner)
        with suppress(TooLarge):
            lower = [naming(x, among=_is_a_step) for x in self.names.lower if x in prices]
            chart = next(in_turn(lower)(chart), chart)

        def step(part: sp.Expr) -> sp.Expr:
            search = Search(self.field, part, prices, self.names.load, plain=False)
            search.consider([chart])
            found = next(self._typeset(search, prices), part)
            for name in nodes_in(found):
                if isinstance(name, Working) and name not in done:
                    done[name] = with_definition(name, step(name.definition))
            return replaced(found, done)

        return written_out(step(formula))

    # Where the search starts, and what it tries.

    def _starts(self, prices: Prices) -> Iterator[Chart]:
        names = self.names
        has_states = bool(names.states or names.by_state)
        if has_states:
            yield self._pinned(prices)
        if len(names.states) > 2:
            return
        if has_states:
            first = [
                naming(x) for x in (*names.states[:-1], *names.gaps, names.load) if x in prices
            ]
            averages = self.raw.pinning(x for x in names.averages if x in prices)
            with suppress(TooLarge):
                yield from in_turn([self._naming_states(prices), *first])(averages)
        yield self.raw

    def _by_state(self, prices: Prices) -> Chart:
        """π is taken as unrelated to the chain, and each state's moments replace its own parts."""
        names, chart = self.names, self.raw
        with suppress(TooLarge):
            if all(x in prices for x in names.states):
                chart = names.with_states(chart)
            chart = next(self._naming_states(prices)(chart), chart)
        return chart

    def _naming_states(self, prices: Prices) -> Change:
        means = self.names.by_state
        shared = [symbols_in(x) for x in self.names.states]
        shared += [frozenset.intersection(*map(symbols_in, means))] if means else []

        def is_own(part: sp.Expr) -> bool:
            return part in means or (part.is_Symbol and not any(part in each for each in shared))

        # A mean that is a sum over rates would only complicate them.
        simple = [x for x in means if x in prices and (general_laws(x) or not x.definition.is_Add)]
        return in_turn([naming(x, among=is_own) for x in simple])

    def _pinned(self, prices: Prices) -> Chart:
        """All names are variables of their own, as if unrelated to the parameters."""
        names, chart = self.names, self._by_state(prices)
        others = (*names.by_state, *names.gaps, names.load, *names.averages)
        return chart.pinning(x for x in others if x in prices and x not in chart.solved)

    @cached_property
    def _transforms(self) -> list[ValueOf]:
        quantity, equations = self.vocabulary.quantity, self.vocabulary.equations
        points = [x for x in quantity.args[1:] if x.is_Symbol] + [sp.S.Zero]
        points += [x for each in equations if each.size == 2 for x in each.zeros[:2]]
        return [
            x for point in points if not self.plain for x in self.vocabulary.step_transforms(point)
        ]

    @cached_property
    def _other_prices(self) -> Prices:
        prices: Prices = dict.fromkeys(self._transforms, _TRANSFORM)
        for equation in self.vocabulary.equations:
            price = _UNKNOWN * (1 if equation.size > 1 else 2 + 2 * equation.zero_count)
            price += _UNKNOWN_UNEXPLAINED * self.plain
            prices |= dict.fromkeys(equation.unknowns, price) | dict.fromkeys(equation.zeros, _ZERO)
            if self.plain and any(map(zeros.is_root, _parts(self.vocabulary.formula))):
                prices |= {x: size(self.calculus.formula(x)) for x in equation.zeros}
        return prices

    def _changes(self, formula: sp.Expr, prices: Prices) -> list[Change]:
        names, parts = self.names, _parts(formula)
        named = in_turn([naming(x, among=_is_transform) for x in self._transforms if x in prices])
        changes = [named, *self._by_zeros(parts), named]
        changes += [at_most(3, naming(names.load))] if names.load in prices else []
        changes += [in_turn([naming(x) for x in names.loads if x in prices])]
        if any(map(is_higher_moment, parts)):
            moments = [x for x in (*names.averages, *names.variances) if x in prices]
            changes += [at_most(1, naming(x, among=is_higher_moment)) for x in moments]
        return changes

    def _by_zeros(self, parts: Sequence[sp.Expr]) -> Iterator[Change]:
        calculus, quantity = self.calculus, self.vocabulary.quantity

        def is_normalised(part: sp.Expr) -> bool:
            return zeros.is_unknown(part) or part == self.names.load

        for equation in self.vocabulary.equations:
            if any(map(zeros.is_root, parts)):
                for zero in equation.zeros[:2]:
                    yield zeros.naming_root(zero, unfolded(calculus.number(zero)))
            if any(x in parts for x in equation.unknowns):
                at = quantity.at if isinstance(quantity, Transform) else sp.S.Zero
                yield zeros.eliminations(calculus, equation, self.names, self.vocabulary.order, at)
                for condition in zeros.regular_conditions(calculus, equation):
                    change = imposing(self.names(condition), zeros.is_unknown, is_normalised)
                    yield at_most(3, change)


def _is_transform(part: sp.Expr) -> bool:
    return isinstance(part, AppliedUndef | sp.exp)


def _parts(formula: sp.Expr) -> list[sp.Expr]:
    """The variables of a formula, with its names written out."""
    formulas = [formula, *(x.definition for x in all_nodes(formula) if isinstance(x, Named))]
    found = []
    for each in formulas:
        frozen, thaw = freeze(each)
        found += [*thaw.values(), *frozen.free_symbols.difference(thaw)]
    return [
        sp.sqrt(x.base) if x.is_Pow and x.exp.is_Rational and x.exp.q == 2 else x for x in found
    ]


def _is_a_step(node: sp.Expr) -> bool:
    """Whether it is an intermediate result with more than a few operations."""
    is_working = isinstance(node, Working) and not isinstance(node, Dependence)
    return is_working and operations(node.definition) > 3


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
