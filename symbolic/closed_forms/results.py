"""The two closed forms: the author's, in named parts, and that of `doit`, plain where it can be."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache

import sympy as sp

from symbolic.algebra.tidy import (
    all_nodes,
    fingerprint,
    replaced,
    short,
    unfolded,
    vanishes,
    with_positive_factors,
)
from symbolic.calculus.exact import Exact, is_explicit
from symbolic.calculus.samples import admissible_points
from symbolic.closed_forms.abbreviations import abbreviated, numbered, operations
from symbolic.closed_forms.loads import is_positive_multiple
from symbolic.closed_forms.notation import NamedTransform, Vocabulary
from symbolic.closed_forms.shortening import Shortener
from symbolic.conditions.facts import Condition, constraints_of
from symbolic.conditions.signs import in_order
from symbolic.core.names import Notation
from symbolic.core.nodes import Named, Shortcut
from symbolic.core.structures import distinct_parts, symbols_in
from symbolic.equations.matrix import Unknown
from symbolic.errors import ClosedFormError, ModelError
from symbolic.laws.base import Law
from symbolic.variables.quantities import Moment, Quantity, Transform, Variance

_SHORT_ENOUGH = 5
"""A plain formula with no more operations is not searched for a shorter one."""
_WORTH_SAVING = 3
"""A plain formula stays factored, which suits SymPy best, unless the search saves this much."""
_SHORT_WITHOUT_NAMES = 40
"""Names help a long formula, but in `doit`, with no "where" list, they only hide a short one."""


class Forms:
    """Runs the engine on a quantity. `calculus` then holds the record of its steps."""

    def __init__(self, quantity: sp.Expr, context: sp.Expr = sp.S.Zero) -> None:
        """`context` is another quantity, whose model may lend its names."""
        self.quantity, self.context = quantity, context
        # A law's own moments are cheap at any order.
        self._is_of_a_law = isinstance(getattr(quantity, "subject", None), Law)
        self.calculus = Exact(limited=not self._is_of_a_law)
        self.conditions: tuple[Condition, ...] = ()
        """Those of the formula, once it is derived."""

    @cached_property
    def engines(self) -> sp.Expr:
        """The formula as it was derived, in the engine's names."""
        result = self.calculus.number(self.quantity)
        if result.has(sp.nan, sp.zoo):
            raise ModelError(
                f"{self.quantity} is undefined: it divides by zero, or by an infinite moment"
            )
        self.conditions = self.calculus.conditions.listed()
        if result is sp.oo:
            return sp.Piecewise(*_finite_edges(self.quantity), (result, True))
        return result

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(self.quantity, self.engines, self.calculus, self.context)

    @cached_property
    def _with_load(self) -> list[sp.Expr]:
        return self._shortened(brief=False)

    def _shortened(self, *, brief: bool) -> list[sp.Expr]:
        quantity, formula = self.quantity, self.engines
        if formula.is_number or formula.has(sp.oo):
            return [formula if self._implicit else self._factored(formula)]
        # Working out the names is no step of the derivation.
        vocabulary, steps = self.vocabulary, len(self.calculus.events)
        if isinstance(quantity, Transform) and quantity.at.is_Symbol:
            # The engine has written its names out, to put the point in.
            formula = self.calculus.number(quantity.subject.expression)
            formula = formula.xreplace({quantity.subject.argument: quantity.at})
        form, *load = Shortener(vocabulary, formula, brief=brief).with_names()
        del self.calculus.events[steps:]
        return [abbreviated(form), *load]

    @property
    def unnumbered(self) -> sp.Expr:
        """The author's form, before its abbreviations are given letters."""
        return self._with_load[0]

    @cached_property
    def _numbered(self) -> list[sp.Expr]:
        return numbered(self._with_load)

    @property
    def authors(self) -> sp.Expr:
        """In ρ, π, lower moments and named zeros."""
        return self.quantity if is_closed(self.quantity) else self._numbered[0]

    @property
    def load(self) -> sp.Expr | None:
        """ρ, as the author's form has it or would have it."""
        return None if is_closed(self.quantity) else next(iter(self._numbered[1:]), None)

    def bounds_the_load(self, condition: Condition) -> bool:
        """Whether a condition is the same as ρ < 1."""
        if self.load is None or condition.fact is None or not condition.fact.strict:
            return False
        is_stability = condition.subject in self.vocabulary.queues
        return is_stability or is_positive_multiple(condition.fact.margin, 1 - self.load)

    @cached_property
    def _implicit(self) -> list[sp.Expr]:
        return [x for x in all_nodes(self.engines) if not isinstance(x, Named)]

    @property
    def plain(self) -> sp.Expr:
        """Plain SymPy if every part is explicit. Otherwise it has names only if it is long."""
        formula, implicit = self.engines, self._implicit
        if not implicit:
            return self._explicit(formula)
        # The unknowns drop out where the types do not matter, as for equal rows.
        is_free = fingerprint(formula, 1, Unknown) == fingerprint(formula, 2, Unknown)
        if is_free and all(isinstance(x, Unknown) for x in implicit):
            whole = unfolded(formula, short)
            without = replaced(whole, dict.fromkeys(implicit, sp.S.Zero))
            if vanishes(whole - without):
                return self._explicit(without)
        if self._keeps_unknowns:
            return numbered(self._shortened(brief=True))[0]
        try:
            written = unfolded(self.authors)
        except ClosedFormError:
            return self.authors
        if not is_explicit(written) and operations(written) > _SHORT_WITHOUT_NAMES:
            return self.authors
        # Writing a name out can put a fraction into another, and an unknown has no line here.
        searched = self._without_names(formula)
        return searched if operations(searched) <= _SHORT_WITHOUT_NAMES else written

    @property
    def _keeps_unknowns(self) -> bool:
        """Whether it is a moment with general laws and several states, as papers leave those."""
        by_state = any(isinstance(x, Unknown) and x.equation.size > 1 for x in self._implicit)
        is_moment = isinstance(self.quantity, Moment | Variance)
        return is_moment and by_state and bool(self.vocabulary.laws)

    def _without_names(self, formula: sp.Expr) -> sp.Expr:
        return Shortener(self.vocabulary, formula, plain=True).without_names()

    def _explicit(self, formula: sp.Expr) -> sp.Expr:
        factored = self._factored(formula)
        if self._is_of_a_law or factored.is_number or factored.has(sp.oo):
            return factored
        if operations(factored) <= _SHORT_ENOUGH:
            return factored
        searched = self._without_names(formula)
        return (
            searched if operations(searched) + _WORTH_SAVING <= operations(factored) else factored
        )

    def _factored(self, formula: sp.Expr) -> sp.Expr:
        """As a whole, or by terms for a sum of exponentials, with 1 − ρ and not ρ − 1."""
        formula = unfolded(formula, short)
        best = short(formula)
        if formula.has(sp.exp, sp.KroneckerDelta):
            best = min(sp.Add(*map(short, sp.Add.make_args(formula))), best, key=operations)
        if not (symbols := symbols_in(best)) or not self.calculus.models:
            return best
        point = next(admissible_points(self.calculus, set(symbols)), None)
        return best if point is None else with_positive_factors(best, point)


def _finite_edges(quantity: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Rel]]:
    """Where a weight or a rate is 0, a heavy tail may never be drawn."""
    laws = sp.Tuple(*(x for x in distinct_parts(quantity) if isinstance(x, Law)))
    symbols = in_order(symbols_in(laws))
    margins = [x.margin for x in constraints_of(laws) if not x.strict]
    for margin in margins + [x for x in symbols if x.is_nonnegative and not x.is_positive]:
        for x in [x for x in symbols if margin.has(x) and not margin.diff(x).has(x)][:1]:
            root = short(x - margin / margin.diff(x))
            with suppress(ModelError):
                if (there := closed_form(quantity.xreplace({x: root}))) is not sp.oo:
                    yield there, sp.Eq(x, root)


def is_closed(expr: sp.Expr) -> bool:
    """Whether it is an author's form already."""
    nodes = all_nodes(expr)
    open_parts = (x for x in nodes if isinstance(x, Quantity | Shortcut))
    is_worked_out = all(isinstance(getattr(x, "subject", None), NamedTransform) for x in open_parts)
    return is_worked_out and any(isinstance(x, Notation) for x in nodes)


def authors_form(expr: sp.Expr) -> sp.Expr:
    return Forms(expr).authors


@lru_cache(maxsize=256)
def closed_form(expr: sp.Expr) -> sp.Expr:
    """What `doit` returns for one node. It writes out a name of the field that is explicit."""
    if isinstance(expr, Notation) and all(isinstance(x, Named) for x in all_nodes(expr)):
        return unfolded(expr)
    is_final = isinstance(expr, Named) or isinstance(getattr(expr, "subject", None), NamedTransform)
    return expr if is_final else Forms(expr).plain
