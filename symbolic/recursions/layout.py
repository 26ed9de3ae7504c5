"""A recursion in cases: at each low level of its state, and at all the higher ones at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp

from symbolic.core import limits
from symbolic.core.chains import stationary
from symbolic.core.constraints import Fact
from symbolic.core.matrices import Layered, Table
from symbolic.core.sources import Source
from symbolic.core.structures import Argument, Z
from symbolic.errors import ModelError
from symbolic.recursions import expectation, signs
from symbolic.recursions.cases import Case, Unsupported, first_cases, split
from symbolic.recursions.draws import Move
from symbolic.recursions.expectation import Group, Taken, Terms
from symbolic.recursions.piecewise import Choice, Linear, Tie


class Rule(Enum):
    """How the equation was found."""

    FINITE_ROOM = auto()
    BOUNDED_FALL = auto()
    ITERATION = auto()
    """The state is thinned, scaled or branches, and no test is left."""
    RATIONAL_FALL = auto()
    """A reflection, in which what is subtracted has a rational transform."""
    RATIONAL_RISE = auto()
    """A reflection, in which what is added has one."""
    SCALED_RISE = auto()
    """The same, with a state that is scaled."""
    SHARED_GAP = auto()
    """A reflection, with an exponential gap on which the work that follows it depends."""


class Expected(NamedTuple):
    """One expectation that was taken, for `derive`."""

    move: Move
    case: Case
    form: Linear
    taken: list[Taken]
    terms: Terms


@dataclass(frozen=True)
class Derived:
    rule: Rule
    equation: Source
    parts: Sequence[sp.Expr]
    """The transform of the steady state, by the state of the chain."""
    load: sp.Expr = sp.S.Zero
    """Below 1 exactly if there is a steady state, and 0 if there always is one."""
    whole: sp.Expr | None = None
    """The sum of the parts, where the equation gives it more directly."""
    room: Table | None = None
    """The chain of the levels, if they are finitely many."""

    @property
    def total(self) -> sp.Expr:
        return sp.Add(*self.parts) if self.whole is None else self.whole


@dataclass
class Layout:
    state: sp.Symbol
    step: sp.Expr
    moves: Sequence[Move]
    argument: Argument
    chain: Table
    facts: tuple[Fact, ...] = ()
    expected: list[Expected] = field(default_factory=list)
    left_to_stability: list[sp.Expr] = field(default_factory=list)
    """What a rule took to be positive, and a load below 1 must be proved to make so."""
    divisors: list[sp.Expr] = field(default_factory=list)
    """Where one is 0, the state no longer falls or is cleared, and the rule does not apply."""
    memory: dict[Any, list[Case]] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return self.chain.shape[0]

    @property
    def name(self) -> str:
        return str(self.state.name)

    @cached_property
    def shares(self) -> list[sp.Expr]:
        return stationary(self.chain)

    def first(self, move: Move) -> list[Case]:
        if move.laws not in self.memory:
            cases = first_cases(self.state, self.step, dict(move.laws))
            self.memory[move.laws] = [replace(x, facts=self.facts) for x in cases]
        return self.memory[move.laws]

    def at(self, move: Move, level: int) -> list[Case]:
        """The cases at one value of the state."""
        if (move.laws, level) not in self.memory:
            cases = split([case.at(self.state, level) for case in self.first(move)])
            self.memory[move.laws, level] = self._checked(cases)
        return self.memory[move.laws, level]

    def _above(self, move: Move, levels: int) -> list[Case]:
        if (move.laws, "from", levels) not in self.memory:
            cases = [x.settled() for x in self.first(move)]
            if self.argument == Z:
                cases = [case.above(self.state, levels) for case in cases]
            cases = split([_beyond_zero(x) for x in cases] if self.argument != Z else cases)
            self.memory[move.laws, "from", levels] = cases
        return self.memory[move.laws, "from", levels]

    @cached_property
    def levels(self) -> int:
        """How many values of the state, from 0 on, the step treats apart."""
        if self.argument != Z:
            firsts = (x.settled() for move in self.moves for x in self.first(move))
            return int(any(map(_tests_of_zero, firsts)))
        levels = 0
        while True:
            tests = [
                (case, choice)
                for move in self.moves
                for case in self._above(move, levels)
                for choice in case.choices
                if self.state in choice.form.terms
            ]
            thresholds = [case.threshold(choice, self.state) for case, choice in tests]
            # Where one fall has no bound, those that have one are taken as reflections too.
            if None in thresholds and all(
                case.choices == [choice] and choice.tie is Tie.EITHER for case, choice in tests
            ):
                return levels
            needed = max((x or 0 for x in thresholds), default=0)
            if needed <= levels:
                return levels
            if (levels := needed) > limits.STATES:
                raise Unsupported(f"the threshold {levels} is past the limit of {limits.STATES}")

    @cached_property
    def high(self) -> list[tuple[Move, Case]]:
        """The cases above those levels."""
        levels = self.levels
        return [(move, x) for move in self.moves for x in self._checked(self._above(move, levels))]

    def low(self) -> Iterator[tuple[int, Move, Case]]:
        for level in range(self.levels):
            yield from ((level, move, case) for move in self.moves for case in self.at(move, level))

    def _checked(self, cases: list[Case]) -> list[Case]:
        for case in cases:
            signs.require_nonnegative(case, is_count=self.argument == Z)
            if self.argument == Z and isinstance(case.step, Linear):
                _require_whole(case, case.step)
        return cases

    def linear(self, case: Case) -> Linear:
        """The step of a case in which no test is left."""
        if tests := case.choices:
            raise Unsupported(
                f"no rule settles the sign of {tests[0].form.expr}, which has no bound either way"
            )
        assert isinstance(case.step, Linear)
        return case.step

    def transform(
        self, move: Move, case: Case, form: Linear, parts: Sequence[Group] | None = None
    ) -> Terms:
        """Of a form or of some of its groups, without the weight of the case. It is recorded."""
        taken: list[Taken] = []
        groups = expectation.groups(case, form) if parts is None else parts
        terms = expectation.transform(groups, self.argument, taken)
        self.expected.append(Expected(move, case, form, taken, terms))
        return terms

    def next_state(self, move: Move, case: Case) -> Terms:
        terms = self.transform(move, case, self.linear(case))
        return {image: case.weight * factor for image, factor in terms.items()}

    def load(self, forms: Sequence[tuple[Move, Case, Linear]]) -> sp.Expr:
        """What these forms add on average, over what they take away."""
        rise, fall = [], []
        for move, case, form in forms:
            chance = self.shares[move.start] * sp.Add(*(p for _, p in move.targets))
            up, down = expectation.flows(case, form, self.argument)
            if up.has(sp.oo) or down.has(sp.oo):
                if up.has(sp.oo):
                    return sp.oo
                raise Unsupported("what it subtracts has no finite mean")
            rise.append((chance, up))
            fall.append((chance, down))
        self.rely_on((move, down) for (move, *_), (_, down) in zip(forms, fall, strict=True))
        return sp.oo if (bottom := self._average(fall)) == 0 else self._average(rise) / bottom

    def rely_on(self, amounts: Iterable[tuple[Move, sp.Expr]]) -> None:
        """Note that the rule needs one of these to be positive, in a move that can happen."""
        self.divisors.append(sp.Add(*(p * x for move, x in amounts for _, p in move.targets)))

    def _average(self, pairs: list[tuple[sp.Expr, sp.Expr]]) -> sp.Expr:
        """With the shares summed to 1 where they do not matter."""
        total = sp.Add(*(chance * value for chance, value in pairs))
        if self.size == 1:
            return total
        marks = {share: sp.Dummy() for share in self.shares}
        linear = sp.expand_mul(total.xreplace(marks), deep=False)
        by_state = {sp.expand_mul(linear.coeff(mark)) for mark in marks.values()}
        return by_state.pop() if len(by_state) == 1 else total


def _tests_of_zero(case: Case) -> list[Choice]:
    """Those that ask whether the state is 0."""
    return [x for x in case.choices if x.form.without(case.state) == Linear(sp.S.Zero)]


def _beyond_zero(case: Case) -> Case:
    for choice in _tests_of_zero(case):
        case = case.with_answer(choice, case.sign(choice.form.terms[case.state], strict=True) > 0)
    return case


def _require_whole(case: Case, form: Linear) -> None:
    for symbol, c in [(sp.S.One, form.constant), *form.terms.items()]:
        if c.is_integer is False or (symbol in case.laws and case.laws[symbol].argument != Z):
            raise ModelError(
                f"the step of a count must be a whole number, and {c * symbol} need not be one; "
                "for a time, give kind='lst'"
            )


class Entries:
    """A matrix function that is summed up term by term, with each distinct function held once."""

    def __init__(self, rows: int, columns: int, variable: Argument) -> None:
        self.groups: list[dict[sp.Expr, list[sp.Expr]]] = [{} for _ in range(rows)]
        self.columns, self.variable = columns, variable

    def add(self, row: int, targets: Sequence[tuple[int, Any]], term: sp.Expr) -> None:
        """The term, times each target's weight, in that target's column."""
        if term != 0:
            constant, function = sp.S(term).as_independent(self.variable, as_Add=False)
            entries = self.groups[row].setdefault(function, [sp.S.Zero] * self.columns)
            for column, weight in targets:
                entries[column] += constant * weight

    def __bool__(self) -> bool:
        return any(self.groups)

    @property
    def layered(self) -> Layered:
        return Layered.from_groups(self.groups, self.columns)

    @property
    def first_row(self) -> list[sp.Expr]:
        return self.layered.tolist()[0]
