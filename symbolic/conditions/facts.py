"""The conditions under which a closed form holds, gathered while it is derived.

A condition says where the quantity exists. Where it exists on both sides of some boundary and only
its formula changes, that is a fork: the formula is then piecewise, or keeps a named zero.
"""

from __future__ import annotations

from collections.abc import Iterable
from enum import Enum
from functools import lru_cache
from typing import Any, NamedTuple

import sympy as sp

from symbolic.algebra.tidy import nodes_in, short, size, unfolded
from symbolic.conditions import glimpses, region
from symbolic.conditions.signs import Signs, declared, in_order
from symbolic.core import constraints
from symbolic.core.constraints import Fact
from symbolic.core.open_laws import OpenLaw
from symbolic.core.structures import Part, distinct_parts, symbols_in
from symbolic.display.labels import Label, label, written
from symbolic.errors import ModelError, UnstableQueueError, ZeroCountError

_MOST_SYMBOLS = 12
"""A margin with more is not multiplied out, so it helps no proof and is never found impossible."""
_LONGEST_LOAD_SHOWN = 12


class Reason(Enum):
    PARAMETER = "a parameter is out of its range"
    STABILITY = "the queue is unstable"
    ZEROS = "the zeros and the unknowns do not match in number"
    CONVERGENCE = "it does not converge"
    BRANCH = "its formula is another one there"
    SIGN = "a symbol with no declared sign is taken to be positive"

    def refusal(self, detail: str) -> ModelError:
        kinds = {Reason.STABILITY: UnstableQueueError, Reason.ZEROS: ZeroCountError}
        return kinds.get(self, ModelError)(f"{self.value}: {detail}")


class Condition(NamedTuple):
    """An inequality, or `words` where there is none. `subject` is the model that must be stable."""

    reason: Reason
    fact: Fact | None = None
    words: Label | None = None
    subject: Any = None

    @property
    def relation(self) -> sp.Rel | None:
        """With no minus sign on either side, and a number on the right."""
        if self.fact is None:
            return None
        base, exponent = self.fact.margin.as_base_exp()
        if exponent.is_even and self.fact.strict:
            return sp.Ne(base, 0, evaluate=False)
        terms, equal = sp.Add.make_args(self.fact.margin), "" if self.fact.strict else "="
        smaller = -sp.Add(*(x for x in terms if x.could_extract_minus_sign()))
        larger = sp.Add(*(x for x in terms if not x.could_extract_minus_sign()))
        if smaller.is_number:
            return sp.Rel(larger, smaller, ">" + equal, evaluate=False)
        return sp.Rel(smaller, larger, "<" + equal, evaluate=False)

    @property
    def label(self) -> Label:
        if self.words or self.fact is None:
            return self.words or Label("", "")
        if self.subject is not None and _is_long(self.fact.margin):
            return written("#0 < 1", self.subject.load())
        return label(self.relation)

    def __repr__(self) -> str:
        return self.label.text

    def _repr_latex_(self) -> str:
        return f"${self.label.latex}$"


class Conditions:
    """What has been assumed so far. `premises` are given from outside, and are not listed."""

    def __init__(self, premises: Iterable[Fact] = ()) -> None:
        self.facts = list(premises)
        self.found: dict[Condition, None] = {}
        self.forks: dict[sp.Expr, None] = {}
        """Formulas whose sign decides a branch, and is not the same everywhere."""

    def listed(self) -> tuple[Condition, ...]:
        """Stability first."""
        order = [Reason.STABILITY, *Reason]
        strict = {x.fact.margin.primitive()[1] for x in self.found if x.fact and x.fact.strict}
        needed = (
            x
            for x in self.found
            if not x.fact or x.fact.strict or x.fact.margin.primitive()[1] not in strict
        )
        return tuple(sorted(needed, key=lambda x: order.index(x.reason)))

    @staticmethod
    def written_out(expr: sp.Expr) -> sp.Expr:
        """Without its names, unless it has too many symbols to be worked with."""
        return unfolded(expr, short) if _is_workable(expr) and nodes_in(expr) else expr

    def signs(self, expr: sp.Expr) -> Signs:
        expr = self.written_out(sp.S(expr))
        return declared(expr) if expr.is_number else region.signs(expr, self.facts)

    def sign(self, expr: sp.Expr) -> int | None:
        """+1, −1 or 0 if that is proved under the conditions so far, and otherwise None."""
        signs = self.signs(expr)
        return min(signs) if len(signs) == 1 else None

    def implies(self, fact: Fact) -> bool:
        return region.implies(self.facts, Fact(self.written_out(sp.S(fact.margin)), fact.strict))

    def excludes(self, *facts: Fact) -> bool:
        """Whether it is proved that these never all hold."""
        known = list(self.facts)
        for margin, strict in facts:
            fact = Fact(self.written_out(margin), strict)
            if _is_workable(fact.margin) and region.excludes(known, fact):
                return True
            known.append(fact)
        return False

    def reduced(self, margin: sp.Expr) -> sp.Expr:
        """A margin of the same sign, without the factors whose sign is known."""
        signs = {x: self.sign(x) for x in sp.Mul.make_args(short(self.written_out(margin)))}
        return sp.Mul(*(sign or _numerator(x) for x, sign in signs.items()))

    def assume(
        self,
        margin: sp.Expr,
        reason: Reason,
        *,
        strict: bool = True,
        subject: Any = None,
        refusal: ModelError | None = None,
        if_long: Label | None = None,
    ) -> None:
        """Require margin > 0, or margin ≥ 0. It raises if that can never hold.

        `if_long` is shown in place of an inequality that is too long to read.
        """
        fact = Fact(self.written_out(sp.S(margin)), strict)
        condition = Condition(reason, fact, if_long if _is_long(fact.margin) else None, subject)
        if condition in self.found:
            return
        if _is_workable(fact.margin):
            if self.excludes(fact):
                raise refusal or reason.refusal(self._never(condition))
            if self.implies(fact):
                return
            if glimpses.is_out_of_sight(fact, region.linked(self.facts, symbols_in(fact.margin))):
                raise reason.refusal(
                    f"it needs {condition.relation}, which holds at none of the values tried; "
                    "substitute your own values first"
                )
            self.facts.append(fact)
        self.found[condition] = None

    def assume_near(self, symbol: sp.Symbol, value: sp.Expr) -> None:
        """Require that the symbol can approach a value, as it must for a derivative there."""
        known = [(x.reason, x.fact.margin) for x in self.found if x.fact]
        if symbol.is_nonnegative or symbol.is_nonpositive:
            known.append((Reason.PARAMETER, symbol if symbol.is_nonnegative else -symbol))
        for reason, margin in known:
            if symbol in symbols_in(margin) and not nodes_in(margin):
                refusal = reason.refusal(f"the formula cannot be taken at {symbol} = {value}")
                if not (there := margin.xreplace({symbol: value})).has(sp.nan, sp.zoo):
                    self.assume(there, reason, strict=False, refusal=refusal)

    def state(self, words: Label, reason: Reason) -> None:
        """Require something that no inequality expresses."""
        self.found[Condition(reason, words=words)] = None

    def admit(self, expr: sp.Basic) -> None:
        """Assume the constraints of the laws and models in an expression."""
        for margin, strict in constraints_of(expr):
            self.assume(margin, Reason.PARAMETER, strict=strict)

    def take_positive(self, symbols: Iterable[sp.Symbol]) -> None:
        """Symbols of which nothing is declared or known are positive, as a paper takes them."""
        for x in in_order({x for x in symbols if x.is_real is None}):
            if {1, -1} <= self.signs(x) and not self.excludes(Fact(x)):
                self.assume(x, Reason.SIGN)

    def _never(self, condition: Condition) -> str:
        assert condition.fact is not None
        if not (symbols := symbols_in(condition.fact.margin)):
            return "no values of the parameters can change that"
        others = [
            str(x)
            for x in self.found
            if x.fact and not symbols.isdisjoint(symbols_in(x.fact.margin))
        ]
        given = f" together with {', '.join(others)}" if others else ""
        return f"it needs {condition.relation}, which never holds{given}"


@lru_cache(maxsize=1024)
def constraints_of(expr: sp.Basic) -> tuple[Fact, ...]:
    """What all the laws, models and measures in an expression ask of its free symbols."""
    parts = (x for x in distinct_parts(expr) if isinstance(x, Part))
    asking = [x for x in parts if symbols_in(x) or any(isinstance(y, OpenLaw) for y in x.args)]
    facts = dict.fromkeys(fact for part in reversed(asking) for fact in _own_constraints(part))
    bound = {x for part in asking for x in part.bound} - symbols_in(expr)
    return tuple(fact for fact in facts if bound.isdisjoint(symbols_in(fact.margin)))


@lru_cache(maxsize=1024)
def _own_constraints(part: Part) -> tuple[Fact, ...]:
    with constraints.noting() as noted:
        part.func(*part.args)
        # A measure's parameters are checked by the method that derives it.
        if hasattr(part, "declaration") and any(map(symbols_in, parameters := part.args[2:])):
            getattr(part.model, f"_{part.name}")(*parameters)
    return tuple(noted)


def _numerator(factor: sp.Expr) -> sp.Expr:
    base, exponent = factor.as_base_exp()
    return base if exponent.is_odd else factor


def _is_long(margin: sp.Expr) -> bool:
    return size(margin) > _LONGEST_LOAD_SHOWN or bool(nodes_in(margin))


def _is_workable(margin: sp.Expr) -> bool:
    return len(symbols_in(margin)) <= _MOST_SYMBOLS
