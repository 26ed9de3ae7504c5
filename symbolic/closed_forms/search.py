"""Find the coordinates and the layout in which a formula takes fewest operations.

The formula is read as a rational function. Changes of coordinates are tried one at a time, a few of
the best charts are kept, and the winner is laid out with care. It is then read back, and compared
with the formula in exact arithmetic.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial, reduce
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef

from symbolic.algebra.polynomials import TooLarge
from symbolic.algebra.ratios import ONE, ZERO, Chart, Field, Ratio, alone
from symbolic.algebra.tidy import all_nodes, nodes_in, size
from symbolic.closed_forms.coordinates import Change, is_higher_moment
from symbolic.closed_forms.layout import Alias, Layout, Sum, cost_of
from symbolic.closed_forms.typesetting import Typesetter
from symbolic.core.names import Dependence, Notation, Working, Written
from symbolic.core.nodes import Named, Node
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.structures import symbols_in
from symbolic.equations.matrix import Zero

# Allowances of work, in terms handled.
_TO_READ, _TO_ESTIMATE, _TO_LAY_OUT, _FOR_AN_ALIAS = 60_000, 10_000, 50_000, 4_000

_BEAM, _WIDTH = 2, 3
_MOST_TERMS_TRIED = 60
"""A longer numerator is only estimated, until it has won."""
_MOST_TERMS_UNDECOMPOSED = 16
_DECOMPOSITION = 0.75
"""A decomposition counts as this share of its length."""
_SYMMETRY = 2.5
"""What it is worth to treat all zeros alike, in a sum or a product over them."""
_REPLACED = 0.5
"""The price of a variable that a name has replaced, so that both seldom stand side by side."""
_NEW_DIVISOR, _MOMENT_AS_DIVISOR = 1.5, 10
"""Surcharges for dividing by what the engine did not divide by."""

Prices = dict[sp.Expr, float]
FORBIDDEN = 10_000
"""The price of a name that is to be used only if nothing else will do."""


class Candidate(NamedTuple):
    cost: float
    chart: Chart
    terms: Sum
    is_separated: bool = False
    """Whether it is the ordinary queue's term plus one in which that queue has no part."""


class Search:
    def __init__(
        self, field: Field, formula: sp.Expr, names: Prices, load: sp.Expr | None, *, plain: bool
    ) -> None:
        """`names` may be used at their prices. In a `plain` form they will be written out."""
        self.field, self.formula, self.names, self.plain = field, formula, names, plain
        self.load = load if load in names else None
        self.beam: list[Candidate] = []
        nodes = all_nodes(formula)
        self._corrections = [x for x in nodes if isinstance(x, Dependence)]
        formulas = [formula, *(x.definition for x in nodes if isinstance(x, Named))]
        self._divisors = {x for each in formulas for x in _divisors(each)}
        self._load_laws = set() if self.load is None else general_laws(self.load)
        self._seen: set[Ratio] = set()
        with suppress(TooLarge, ZeroDivisionError), field.allowance(_FOR_AN_ALIAS):
            for each in filter(None, (self.load, formula)):
                self._divisors.update(field.parts.get(f) for f, _ in Chart(field)(each).below)

    def consider(self, charts: Iterable[Chart]) -> None:
        for chart in charts:
            with suppress(TooLarge, ZeroDivisionError):
                with self.field.allowance(_TO_READ):
                    ratio = chart(self.formula)
                if self._is_promising(ratio) and not self._has_new_pole(chart, ratio):
                    self._seen.add(ratio)
                    self.beam.append(self._laid_out(chart, 1))
        ranked = sorted(self.beam, key=_cost)[:_BEAM]
        self.beam = [x for x in ranked if x.cost <= 2 * ranked[0].cost + 4]

    def _is_promising(self, ratio: Ratio) -> bool:
        terms = _terms(self.field, ratio)
        rivals = (x for x in self.beam if x.cost < FORBIDDEN / 2)
        most = min(
            (2 * _terms(self.field, x.chart(self.formula)) + 6 for x in rivals), default=terms
        )
        return terms <= most and ratio not in self._seen

    def improve(self, changes: Sequence[Change]) -> None:
        for change in changes:
            charts: list[Chart] = []
            for candidate in self.beam:
                with suppress(TooLarge, ZeroDivisionError), self.field.allowance(_TO_READ):
                    charts.extend(change(candidate.chart))
            self.consider(charts)

    def allow(self, names: Prices) -> None:
        """Let names in that hold the correction for dependence, which then cannot stand apart."""
        self.names, self._corrections = self.names | names, []

    @property
    def length(self) -> float:
        """An estimate for the best form so far."""
        return self.beam[0].cost % FORBIDDEN if self.beam else math.inf

    def result(self, *, is_main: bool = True, brief: bool = False) -> Candidate | None:
        """Less care goes into a definition than into the main formula."""
        close = [x for x in self.beam if x.cost <= 1.15 * self.beam[0].cost]
        chosen = [x for x in close[: None if is_main else 1] if x.cost > 4 and not brief]
        careful = [self._laid_out(x.chart, _WIDTH - (not is_main)) for x in chosen]
        return next(filter(self._is_equal, sorted(careful + close, key=_cost)), None)

    def _laid_out(self, chart: Chart, width: int) -> Candidate:
        field, ratio = self.field, chart(self.formula)
        ways: list[tuple[list[Ratio], bool]] = []
        with suppress(TooLarge, ZeroDivisionError), field.allowance(_TO_READ):
            ways += [(x, False) for x in self._by_dependence(chart)]
        with suppress(TooLarge, ZeroDivisionError), field.allowance(_TO_READ):
            ways += [(x, True) for x in self._by_load(chart, ratio)]
            ways += [(x, False) for x in self._by_exponentials(ratio)]
        if not ways or (width > 1 and _terms(field, ratio) <= _MOST_TERMS_UNDECOMPOSED):
            ways.append(([ratio], False))
        layout, found = (
            Layout(field, partial(self._price, chart), self._aliases(chart), self._surcharge),
            [],
        )
        for parts, is_separated in ways:
            terms: Sum = ()
            for part in parts:
                is_long = width == 1 and _terms(field, part) > _MOST_TERMS_TRIED
                with field.allowance(_TO_LAY_OUT if width == _WIDTH else _TO_ESTIMATE):
                    terms += layout.written(part, 0 if is_long else width)
            used = dict.fromkeys(v for v in _variables(terms) if self._is_coordinate(chart, v))
            cost = cost_of(terms) + sum(self.names.get(field.parts[v], 0) for v in used)
            cost -= _SYMMETRY * sum(isinstance(field.parts[v], Written) for v in used)
            share = _DECOMPOSITION if len(parts) > 1 else 1
            found.append(Candidate(cost * share, chart, terms, is_separated))
        return min(found, key=_cost)

    # Decompositions.

    def _by_dependence(self, chart: Chart) -> Iterator[list[Ratio]]:
        """The term of the queue whose states all behave alike, and the correction."""
        if self._corrections:
            solved = chart.solved | dict.fromkeys(self._corrections, ZERO)
            yield from self._halves(chart, Chart(self.field, solved)(self.formula))

    def _by_load(self, chart: Chart, ratio: Ratio) -> Iterator[list[Ratio]]:
        """What is left when the service vanishes, if the rest is free of its own variables."""
        field = self.field
        variables = [v for v in field.variables(ratio) if self._is_of_load(field.parts[v])]
        rest = reduce(lambda x, v: field.substituted(x, v, ZERO), variables, ratio)
        for first, second in self._halves(chart, rest) if variables else ():
            inside, outside = (set(field.variables(x)) for x in (second, first))
            # The two may share one symbol, the arrival rate.
            shared = [field.parts[v] for v in inside & outside]
            is_apart = all(type(x) is sp.Symbol for x in shared) and len(shared) <= 1
            is_a_queue = not all(field.is_variable(f) for f, _ in second.below)
            if is_a_queue and is_apart and (outside - inside or not outside):
                yield [first, second]

    def _is_of_load(self, part: sp.Expr) -> bool:
        is_moment = isinstance(part, MomentSymbol) and part.law_and_order[0] in self._load_laws
        return is_moment or part == self.load

    def _halves(self, chart: Chart, first: Ratio) -> Iterator[list[Ratio]]:
        parts = [first, self.field.total([chart(self.formula), first.negated])]
        if ZERO not in parts and not any(self._has_new_pole(chart, x) for x in parts):
            yield parts

    def _by_exponentials(self, ratio: Ratio) -> Iterator[list[Ratio]]:
        """A distribution is written exponential by exponential."""
        field, parts, rest = self.field, [], ratio
        for variable in field.variables(ratio):
            if isinstance(field.parts[variable], sp.exp) and not field.parts[variable].is_number:
                without = field.substituted(rest, variable, ZERO)
                parts.append(field.total([rest, without.negated]))
                rest = without
        parts = [x for x in (*parts, rest) if x != ZERO]
        if len(parts) > 2:
            yield parts

    # Prices.

    def _is_coordinate(self, chart: Chart, variable: int) -> bool:
        part = self.field.parts[variable]
        if part in chart.solved:
            return chart.solved[part] == alone(variable)
        return not isinstance(part, Named)

    def _price(self, chart: Chart, variable: int) -> float:
        part = self.field.parts[variable]
        if isinstance(part, Written) or (self.plain and isinstance(part, Named)):
            return size(part.definition)
        if self.plain and isinstance(part, Zero):
            return self.names.get(part, 0)
        if self._is_moving_transform(part):
            # A reader takes in G(λ − λz) at a glance, and would rather see it twice than a split.
            return 0
        if self._is_coordinate(chart, variable):
            is_in_load = self._is_of_load(part) and part != self.load and not is_higher_moment(part)
            return size(part) + _REPLACED * is_in_load
        return size(part) + self.names.get(part, _REPLACED * (4 if is_higher_moment(part) else 1))

    def _is_moving_transform(self, part: sp.Expr) -> bool:
        """Whether it is a law's transform at a point that is no constant of the model."""
        if not isinstance(part, AppliedUndef) or self.load is None:
            return False
        return not symbols_in(part) <= symbols_in(self.load) and not nodes_in(part)

    def _surcharge(self, factor: int) -> float:
        field = self.field
        parts = [field.parts[v] for v in field.variables_of[factor]]
        is_name = len(parts) == 1 and isinstance(parts[0], Notation) and parts[0] != self.load
        if not field.is_variable(factor):
            # 1 − π_1 is no cheaper than π_2.
            return 2 * _NEW_DIVISOR * is_name
        if parts[0] in self._divisors or isinstance(parts[0], Working | Zero):
            return 0
        return _MOMENT_AS_DIVISOR if is_higher_moment(parts[0]) else _NEW_DIVISOR * (1 + is_name)

    def _aliases(self, chart: Chart) -> list[Alias]:
        field, found = self.field, []
        eliminated = (x for x in chart.solved if not isinstance(x, Named))
        for part in dict.fromkeys([*eliminated, *(x for x in self.names if isinstance(x, Named))]):
            with suppress(TooLarge, ZeroDivisionError), field.allowance(_FOR_AN_ALIAS):
                name, value = alone(field.variable(part)), chart(part)
                # ρ and λ = 2ρ do not mix.
                is_multiple = value.powers in (alone(v).powers for v in field.variables(value))
                is_solved = getattr(part, "is_unknown", False) and any(
                    field.parts[v].has(Zero) for v in field.variables(value)
                )
                if value.powers and not is_multiple and not is_solved:
                    found.append(Alias(name, value, self._may_divide(value)))
                if name != value and part == self.load and not is_multiple:
                    idle, value = (field.total([ONE, x.negated]) for x in (name, value))
                    found.append(Alias(idle, value, self._may_divide(value)))
        return found

    # Nothing may be divided by that can be 0 where the engine's formula has a value.

    def _may_divide(self, value: Ratio) -> bool:
        """Whether a name is 0 only where the one factor that it replaces is."""
        doubtful = [f for f, _ in value.above if not self._is_nonzero(f)]
        return len(doubtful) <= 1 and not any(map(self.field.is_variable, doubtful))

    def _is_nonzero(self, factor: int) -> bool:
        field = self.field
        parts = [field.parts[v] for v in field.variables_of[factor]]
        if min(field.factors[factor].values()) > 0:
            return not any(x.is_Symbol and x.is_nonnegative and not x.is_positive for x in parts)
        # 1 − ρ, 1 − π_1 and 1 − ẑ.
        return len(parts) == 1 and isinstance(parts[0], Node) and field.is_complement(factor)

    def _has_new_pole(self, chart: Chart, ratio: Ratio) -> bool:
        """Whether it divides by something that came from solving for a variable."""
        solved = (x for part, x in chart.solved.items() if not getattr(part, "is_unknown", False))
        divisors = {factor for value in solved for factor, _ in value.below}
        return any(f in divisors and not self._is_nonzero(f) for f, _ in ratio.below)

    def _is_equal(self, candidate: Candidate) -> bool:
        """Read the form back as SymPy holds it, with each name standing for its value."""
        field, chart = self.field, candidate.chart
        marks = {v: sp.Symbol(f"part {v}") for v in _variables(candidate.terms)}
        with suppress(TooLarge):
            values = {mark: chart(field.parts[v]) for v, mark in marks.items()}
            shown = Chart(field, values)(Typesetter(field, marks.__getitem__)(candidate.terms))
            return field.total([shown, chart(self.formula).negated]) == ZERO
        return False

    def signs(self, chart: Chart) -> dict[int, int]:
        """The numerator of 1 − ρ is positive, and so is taken to be μ − λ if ρ grows with λ."""
        field = self.field
        signs: dict[int, int] = {}
        if self.load is None:
            return {}
        with suppress(TooLarge), field.allowance(_FOR_AN_ALIAS):
            for rate in (f for f, _ in Chart(field)(self.load).above if field.is_variable(f)):
                (monomial,) = field.factors[rate]
                pairs = (
                    (f, x) for f, x in enumerate(field.factors) if len(x) == 2 and monomial in x
                )
                signs |= {f: -x[monomial] for f, x in pairs if sum(x.values()) == 0 and 0 not in x}
            idle = chart(1 - self.load)
            mixed = [f for f, _ in idle.powers if min(field.factors[f].values()) < 0]
            if len(mixed) == 1:
                signs[mixed[0]] = 1 if idle.top > 0 else -1
        return signs


def _cost(candidate: Candidate) -> float:
    return candidate.cost


def _terms(field: Field, ratio: Ratio) -> int:
    return sum(len(field.factors[f]) for f, _ in ratio.above)


def _divisors(expr: sp.Expr) -> Iterator[sp.Expr]:
    if expr.is_Pow and expr.exp.is_negative:
        yield expr.base
    if expr.is_Add or expr.is_Mul or expr.is_Pow:
        for arg in expr.args:
            yield from _divisors(arg)


def _variables(terms: Sum) -> Iterator[int]:
    for term in terms:
        brackets = dict(term.brackets)
        for factor, _ in term.shown.powers:
            yield from _variables(brackets[factor]) if factor in brackets else [factor]
