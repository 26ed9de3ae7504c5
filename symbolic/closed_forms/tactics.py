"""Where the search for a short form starts, and which changes of coordinates it tries."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import Chart
from symbolic.algebra.tidy import all_nodes, freeze, size
from symbolic.closed_forms import zeros
from symbolic.closed_forms.adoption import Translator
from symbolic.closed_forms.coordinates import (
    Change,
    at_most,
    imposing,
    in_turn,
    is_higher_moment,
    naming,
)
from symbolic.closed_forms.notation import Vocabulary
from symbolic.closed_forms.search import FORBIDDEN, Prices
from symbolic.core.names import Apart, ValueOf
from symbolic.core.nodes import Named
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import symbols_in
from symbolic.equations.matrix import Unknown, Zero
from symbolic.variables.quantities import Transform

# Prices, in operations. An unknown needs the boundary conditions to be read, and a zero one line.
_UNKNOWN, _ZERO, TRANSFORM = 2, 0.5, 0.5
_UNEXPLAINED = 20
"""What an unknown costs more in a plain form, which has no "where" list."""

_MOST_STATES_SOLVED = 2
"""With more, π is too long a formula in the chain to replace one of its entries."""


class Tactics:
    def __init__(self, vocabulary: Vocabulary, names: Translator, formula: sp.Expr) -> None:
        """`formula` is the whole, in the reader's names."""
        self.vocabulary, self.names, self.formula = vocabulary, names, formula
        self.raw = Chart(names.field).pinning(x for x in all_nodes(formula) if isinstance(x, Apart))

    @cached_property
    def _transforms(self) -> list[ValueOf]:
        quantity, equations = self.vocabulary.quantity, self.vocabulary.equations
        points = [x for x in quantity.args[1:] if x.is_Symbol] + [sp.S.Zero]
        points += [x for each in equations if each.size == 2 for x in each.zeros[:2]]
        return [x for point in points for x in self.vocabulary.step_transforms(point)]

    def prices(self) -> Prices:
        """Of the names, the unknowns and the zeros."""
        plain, calculus = self.names.plain, self.vocabulary.calculus
        prices = self.names.prices | dict.fromkeys([] if plain else self._transforms, TRANSFORM)
        is_asked_for = any(isinstance(x, Unknown) for x in (self.vocabulary.quantity, self.formula))
        has_root = any(map(zeros.is_root, _parts(self.formula)))
        for equation in self.vocabulary.equations:
            # With states, an unknown is a probability by state, which papers leave standing.
            price = _UNKNOWN * (1 if equation.size > 1 else 2 + 2 * equation.zero_count)
            price = FORBIDDEN if is_asked_for else price + _UNEXPLAINED * plain
            prices |= dict.fromkeys(equation.unknowns, price)
            for zero in equation.zeros:
                prices[zero] = size(calculus.formula(zero)) if plain and has_root else _ZERO
        return prices

    def starts(self, prices: Prices) -> Iterator[Chart]:
        names = self.names
        if names.states or names.by_state:
            yield self.pinned(prices)
            if len(names.states) > _MOST_STATES_SOLVED:
                return
            others = (*names.states[:-1], *names.gaps, names.load)
            changes = [self._naming_states(prices), *(naming(x) for x in others if x in prices)]
            with suppress(TooLarge):
                averages = self.raw.pinning(x for x in names.averages if x in prices)
                yield from in_turn(changes)(averages)
        yield self.raw

    def by_state(self, prices: Prices) -> Chart:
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

    def pinned(self, prices: Prices) -> Chart:
        """All names are variables of their own, as if unrelated to the parameters."""
        names, chart = self.names, self.by_state(prices)
        others = (*names.by_state, *names.gaps, names.load, *names.averages)
        return chart.pinning(x for x in others if x in prices and x not in chart.solved)

    def changes(self, formula: sp.Expr, prices: Prices) -> list[Change]:
        names, parts = self.names, _parts(formula)
        named = naming_transforms([x for x in self._transforms if x in prices])
        changes = [named, *self._by_zeros(parts), named]
        changes += [at_most(3, naming(names.load))] if names.load in prices else []
        changes += [in_turn([naming(x) for x in names.loads if x in prices])]
        if any(map(is_higher_moment, parts)):
            moments = [x for x in (*names.averages, *names.variances) if x in prices]
            changes += [at_most(1, naming(x, among=is_higher_moment)) for x in moments]
        return changes

    def _by_zeros(self, parts: Sequence[sp.Expr]) -> Iterator[Change]:
        names, vocabulary, calculus = self.names, self.vocabulary, self.vocabulary.calculus
        at = vocabulary.quantity.at if isinstance(vocabulary.quantity, Transform) else sp.S.Zero

        def is_normalised(part: sp.Expr) -> bool:
            return zeros.is_unknown(part) or part == names.load

        for equation in vocabulary.equations:
            if any(map(zeros.is_root, parts)):
                yield from (zeros.naming_root(x, calculus.formula(x)) for x in equation.zeros[:2])
            if any(x in parts for x in equation.unknowns):
                for condition in zeros.regular_conditions(calculus, equation):
                    yield at_most(3, imposing(names(condition), zeros.is_unknown, is_normalised))
                yield zeros.eliminations(calculus, equation, names, vocabulary.order, at)

    def by_lower_moments(self, formula: sp.Expr, lower: Sequence[sp.Expr]) -> list[Change]:
        """All together, and then each by itself. They replace the laws' higher moments, if any."""
        higher = (*self.names.averages, *self.names.variances)
        has_moments = bool(self.names.averages) or any(map(is_higher_moment, _parts(formula)))

        def is_replaced(part: sp.Expr) -> bool:
            if has_moments:
                return is_higher_moment(part) or part in higher
            return not isinstance(part, Zero)

        changes = [naming(x, among=is_replaced) for x in lower]
        return [in_turn(changes)] * (len(lower) > 1) + [at_most(2, x) for x in changes]


def naming_transforms(values: Sequence[sp.Expr]) -> Change:
    return in_turn(
        [naming(x, among=lambda x: isinstance(x, AppliedUndef | sp.exp)) for x in values]
    )


def _parts(formula: sp.Expr) -> list[sp.Expr]:
    """The variables of a formula, with its names written out."""
    found = []
    for each in (formula, *(x.definition for x in all_nodes(formula) if isinstance(x, Named))):
        frozen, thaw = freeze(each)
        found += [*thaw.values(), *frozen.free_symbols.difference(thaw)]
    return [sp.sqrt(x.base) if x.is_Pow and (2 * x.exp).is_odd else x for x in found]
