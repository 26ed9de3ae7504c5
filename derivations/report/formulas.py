"""A claim's statements as displayed formulas, with names for the parts that make them long."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import chain, count

import sympy as sp

from derivations.checking.claims import Statement
from derivations.report.tables import TEXT_WIDTH
from symbolic import latex
from symbolic.algebra.tidy import nodes_in, replaced, size
from symbolic.core.nodes import Named
from symbolic.core.structures import distinct_parts
from symbolic.display.breaking import aligned_rows

# Sizes are in operations. A line holds about 40.
_LONGEST_PLAIN, _LONGEST_SHOWN, _LONGEST_REFUTED = 100, 900, 200
_SHORTEST_NAMED = 10
_MOST_STATEMENTS = 8


def display(formulas: Sequence[str], *, packed: bool = False) -> str:
    rows = aligned_rows(formulas, TEXT_WIDTH, packed=packed)
    return f"\\begin{{align*}}\n{rows}\n\\end{{align*}}"


def _letters(letter: str) -> Iterator[sp.Symbol]:
    return (sp.Symbol(f"{letter}_{i}") for i in count(1))


def _shown(side: sp.Basic) -> str:
    if (operations := size(side)) > _LONGEST_SHOWN:
        return rf"\left[\text{{a formula of {operations} operations}}\right]"
    return latex(side)


def _substituted(statements: Sequence[Statement], rule: dict[sp.Expr, sp.Expr]) -> list[Statement]:
    return [tuple(replaced(side, rule) for side in each) for each in statements]


class Formulas:
    """The formulas of one report. A name that the paper gives is defined once for each meaning."""

    def __init__(self) -> None:
        self.defined: dict[str, Named] = {}

    def of(self, statements: Sequence[Statement], *, define: bool = True) -> str:
        kept = list(dict.fromkeys(statements))
        more, kept = len(kept) - _MOST_STATEMENTS, kept[:_MOST_STATEMENTS]
        names = sorted(self._fresh_names(list(chain(*kept))), key=str) if define else []
        homonyms = _homonyms(list(chain(*kept)))
        kept, parts = _abbreviated(_substituted(kept, homonyms))
        lines = [" = ".join(map(_shown, sides)) for sides in kept]
        lines += [rf"\text{{and {more} more}}"] * (more > 0)
        where = [*parts, *((x, x.definition) for x in names)]
        blocks = [display(lines)]
        if where:
            definitions = [" = ".join(map(_shown, pair)) for pair in where]
            blocks += ["where", display(definitions, packed=True)]
        return "\n".join(blocks)

    def _fresh_names(self, sides: Sequence[sp.Basic]) -> Iterator[Named]:
        for node in chain(*map(nodes_in, sides)):
            if isinstance(node, Named) and self.defined.get(node.label.text) != node:
                self.defined[node.label.text] = node
                yield node
                yield from self._fresh_names([node.definition])


def _homonyms(sides: Sequence[sp.Basic]) -> dict[sp.Expr, sp.Expr]:
    """Two models print their quantities alike, so the later ones get a number."""
    seen: Counter[str] = Counter()
    rule: dict[sp.Expr, sp.Expr] = {}
    for node in dict.fromkeys(chain(*map(nodes_in, sides))):
        text, tex = node.label
        seen[tex] += 1
        if (number := seen[tex]) > 1:
            rule[node] = Named(f"{text}[{number}]", f"{{{tex}}}^{{[{number}]}}", node)
    return rule


def _abbreviated(statements: list[Statement]) -> tuple[list[Statement], list[Statement]]:
    """Long statements with a letter for each part that they repeat, and those letters' meanings."""
    if max(map(size, chain(*statements)), default=0) <= _LONGEST_PLAIN:
        return statements, []
    uses: Counter[sp.Basic] = Counter()

    def visit(part: sp.Basic) -> None:
        uses[part] += 1
        if uses[part] == 1 and not part.is_Atom:
            for arg in part.args:
                visit(arg)

    for side in chain(*statements):
        visit(side)
    letters, meanings = _letters("Y"), list[Statement]()

    @cache
    def shortened(part: sp.Basic) -> sp.Basic:
        if part.is_Atom:
            return part
        short = replaced(part, {x: shortened(x) for x in part.args})
        if uses[part] == 1 or not isinstance(part, sp.Expr) or size(short) < _SHORTEST_NAMED:
            return short
        meanings.append((next(letters), short))
        return meanings[-1][0]

    return [tuple(map(shortened, each)) for each in statements], meanings


def elided(wrong: list[Statement], right: list[Statement]) -> tuple[list[Statement], ...]:
    """A long claim and its correction, with names for what they share, so that the change shows."""
    pending, others = list(chain(*wrong)), list(chain(*right))
    if max(map(size, pending), default=0) <= _LONGEST_REFUTED:
        return wrong, right
    names = _letters("C")
    kept = {part for side in others for part in distinct_parts(side)}
    rule: dict[sp.Expr, sp.Expr] = {}
    for old, new in zip(pending, others, strict=False):
        if old.is_Add and new.is_Add and set(old.args) < set(new.args):
            rule[old] = next(names)
            rule[new] = rule[old] + sp.Add(*(x for x in new.args if x not in old.args))
    for part in pending:
        if size(part) > _SHORTEST_NAMED and part not in rule:
            if part in kept:
                rule[part] = next(names)
            else:
                pending += part.args
    return _substituted(wrong, rule), _substituted(right, rule)
