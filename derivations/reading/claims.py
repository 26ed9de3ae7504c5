"""A claim as it is typed, turned into what `check` compares."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import sympy as sp

from derivations.reading.meaning import RELATIONS, Reader, UnknownName
from derivations.reading.names import Names
from derivations.reading.syntax import parse
from derivations.reading.tokens import Token, refusal, tokens
from symbolic.closed_forms.results import Forms, authors_form
from symbolic.core import inputs
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.structures import Structure, distinct_parts, symbols_in
from symbolic.display.labels import Label, joined, label
from symbolic.display.printing import told_apart
from symbolic.errors import ModelError

_CLOSING = {("STOP", "."), *(("SEPARATOR", x) for x in (",", ";", "break"))}


@dataclass(frozen=True)
class Reading:
    """The arguments of `check` with no text left in them, and the claim as it was read."""

    claim: Any
    quantity: Any
    where: list[Any]
    shown: Label | None


def read_claim(claim: Any, quantity: Any, names: Any, where: Any) -> Reading:
    conditions = list(where) if inputs.is_sequence(where) else [where]
    claims, quantities = _leaves(claim), _leaves(quantity)
    model = sp.Tuple(*(x for x in quantities or claims if isinstance(x, sp.Basic)))
    scope = _Scope(model, names, has_quantity=quantity is not None)
    if any(isinstance(x, str) for x in claims) and len(claims) == max(1, len(quantities)):
        pairs = zip(claims, quantities or [None], strict=True)
        statements = [each for x, y in pairs for each in scope.statements(x, y)]
        where = [*scope.conditions, *map(scope.condition, conditions)]
        if all(sign == "==" for _, sign, _ in statements) and quantity is not None:
            sides = [x for _, _, x in statements], [x for x, _, _ in statements]
            return Reading(*sides, where, joined([label(x) for x in sides[0]]))
        relations = [sp.Rel(a, b, sign, evaluate=False) for a, sign, b in statements]
        return Reading(relations, None, where, joined([label(x) for x in relations]))
    resolved = _mapped(scope.resolved if quantity is not None else scope.condition, claim)
    changed = [x for x, y in zip(_leaves(resolved), claims, strict=True) if x is not y]
    shown = joined([label(x) for x in changed]) if changed else None
    return Reading(resolved, quantity, list(map(scope.condition, conditions)), shown)


def _leaves(nested: Any) -> list[Any]:
    if inputs.is_sequence(nested):
        return [leaf for item in nested for leaf in _leaves(item)]
    return [] if nested is None else [nested]


def _mapped(function: Callable[[Any], Any], nested: Any) -> Any:
    if inputs.is_sequence(nested):
        return [_mapped(function, x) for x in nested]
    return function(nested)


def _printed(quantity: sp.Expr) -> Iterator[sp.Expr]:
    """The formulas that Lindley prints for a quantity, and then the load that it would name."""
    with suppress(ModelError):
        yield authors_form(quantity)
        yield quantity.doit()
        if (load := Forms(quantity).load) is not None:
            yield load


class _Scope:
    """The names of one check. The costly ones are gathered only when a name is missing."""

    def __init__(self, model: sp.Tuple, given: Any, *, has_quantity: bool) -> None:
        self.model, self.given = model, given
        self.own = symbols_in(model) if has_quantity else _symbols_of_nodes(model)
        self.names = Names()
        self.conditions: list[Any] = []
        self.ranks = self._ranks()
        self.is_started = False
        if given is not None:
            self.names.add_given(given)

    def _ranks(self) -> Iterator[bool]:
        nodes = [x for x in distinct_parts(self.model) if isinstance(x, Node | Structure)]
        self.names.add((Label(*name), x) for x, name in told_apart(self.model).items())
        self.names.add_model(sp.Tuple(*self.own, *nodes, *general_laws(self.model)))
        given = sp.Tuple(*(x for x in self.names.meanings.values() if isinstance(x, sp.Basic)))
        yield True
        if self.given:
            self.names.add_model(given)
            yield True
        for part in self.model:
            for formula in _printed(part) if isinstance(part, sp.Expr) and part.has(Node) else ():
                self.names.add_printed(formula)
                yield True

    def reading(self, text: str, read: Callable[[Reader, list[Token]], Any]) -> Any:
        self.is_started = self.is_started or next(self.ranks)
        while True:
            try:
                return read(Reader(text, self.names), tokens(text, self.names.words))
            except UnknownName as error:
                if not next(self.ranks, False):
                    raise ModelError(str(error)) from None
            except ModelError as error:
                raise ModelError(str(error)) from None

    def statements(self, claim: Any, quantity: Any) -> list[tuple[Any, str, Any]]:
        if not isinstance(claim, str):
            return [(quantity, "==", self.resolved(claim))]
        statements, conditions = self.reading(claim, partial(_statements, quantity=quantity))
        self.conditions += conditions
        return list(statements)

    def condition(self, typed: Any) -> Any:
        if not isinstance(typed, str):
            return self.resolved(typed)
        return self.reading(typed, lambda reader, found: reader.condition(_parsed(reader, found)))

    def resolved(self, claim: Any) -> Any:
        """A symbol that the model lacks stands for what bears its name, as ρ does for the load."""
        if not isinstance(claim, sp.Basic):
            return claim
        taken = {x.name for x in self.own}
        rule = {}
        for x in symbols_in(claim) - self.own - _symbols_of_nodes(claim):
            if x.name in taken or x.is_Dummy or isinstance(x, MomentSymbol):
                continue
            if (meaning := self.meaning_of(x)) is not None:
                rule[x] = meaning
        return claim.xreplace(rule) if rule else claim

    def meaning_of(self, symbol: sp.Symbol) -> sp.Expr | None:
        self.is_started = self.is_started or next(self.ranks)
        key = None
        with suppress(ModelError):
            key = self.names.key(self.names.factors(label(symbol).latex))
        if key == "rho" and self.model.has(Node):
            return self.reading(r"\rho", lambda reader, found: reader.value(_parsed(reader, found)))
        meaning = self.names.meanings.get(key or "")
        return meaning if isinstance(meaning, sp.Expr) else None


def _symbols_of_nodes(expr: sp.Basic) -> frozenset[sp.Symbol]:
    return frozenset().union(*(symbols_in(x) for x in distinct_parts(expr) if isinstance(x, Node)))


def _parsed(reader: Reader, found: Sequence[Token]) -> Any:
    if not found:
        raise ModelError(f"a formula is missing in {inputs.show(reader.text)}")
    return parse(reader.text, found)


def _outermost(found: Sequence[Token]) -> Iterator[tuple[int, Token]]:
    depth = 0
    for i, token in enumerate(found):
        depth += (token.kind == "OPEN") - (token.kind == "CLOSE")
        if depth == 0 and token.kind == "SEPARATOR":
            yield i, token


def _one_line(text: str, found: list[Token]) -> list[Token]:
    """Without closing punctuation and line breaks. A break may not start a second equation."""
    found = [x for i, x in enumerate(found) if not _ends_a_line(found, i)]
    while found and found[-1][:2] in _CLOSING:
        found.pop()
    outer = list(_outermost(found))
    breaks = {i for i, token in outer if token.text == "break"}
    for i in sorted(breaks):
        neighbours = found[max(0, i - 1)], found[i + 1]
        is_joined = i == 0 or any(x.kind in ("SIGN", "TIMES", "SEPARATOR") for x in neighbours)
        if not is_joined and any(j > i and x.text in RELATIONS for j, x in outer):
            raise refusal(text, *found[i][2:], "a second formula starts here; check one at a time")
    return [token for i, token in enumerate(found) if i not in breaks]


def _ends_a_line(found: list[Token], i: int) -> bool:
    return found[i].kind == "STOP" and any(
        x.text in ("cases", "break") for x in found[i + 1 : i + 2]
    )


def _statements(reader: Reader, found: list[Token], quantity: Any) -> tuple[list[Any], list[Any]]:
    """Triples (left, relation, right), and the conditions that follow a comma or 'for'."""
    found, conditions = _one_line(reader.text, found), []
    if end := next((i for i, x in _outermost(found) if x.text in (",", "if")), None):
        rest = [x for x in found[end + 1 :] if x[:2] != ("SEPARATOR", "if")]
        found, conditions = found[:end], [reader.condition(_parsed(reader, rest))]
    signs = [(i, x.text) for i, x in _outermost(found) if x.text in RELATIONS]
    if quantity is None or any(sign != "==" for _, sign in signs):
        return reader.relations(_parsed(reader, found)), conditions
    edges = [-1, *(i for i, _ in signs), len(found)]
    left, *others = (found[a + 1 : b] for a, b in pairwise(edges))
    # The left-hand side only names the quantity, unless the quantity stands on the right.
    values = [reader.value(_parsed(reader, side)) for side in others]
    values = [x for x in values if x != quantity] or [reader.value(_parsed(reader, left))]
    return [(quantity, "==", x) for x in values], conditions
