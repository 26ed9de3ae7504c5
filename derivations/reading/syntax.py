"""From tokens to a tree. Factors stay side by side, since only names can tell f(x) from a(x)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import lark

from derivations.reading.tokens import DEEPEST_NESTING, Token, refusal

_GRAMMAR = """
row: SEPARATOR* sum (SEPARATOR+ sum)* SEPARATOR* | sum OVER sum -> over
sum: SIGN? term (SIGN term)*
term: factor (TIMES SIGN? factor | factor)*
factor: primary (MARK | DOWN primary | UP SIGN? primary)*
?primary: NUMBER -> single
    | WORD -> single
    | OPEN row CLOSE -> group
    | FRACTION primary primary -> command
    | SQRT primary -> command
    | ACCENT primary -> command
%declare SEPARATOR OVER SIGN TIMES MARK DOWN UP NUMBER WORD OPEN CLOSE FRACTION SQRT ACCENT STOP
"""


@dataclass(frozen=True)
class Item:
    """A piece of a formula.

    A 'sum' has 'term' parts, whose `text` is their sign. A term's parts are its factors, with
    'times' items for * and /. A 'group' is a bracket around sums and 'separator' items. The
    `marks` are what follows a factor: ^ and _, each with one part, and ', !, * and +.
    """

    kind: str
    text: str
    start: int
    end: int
    parts: tuple[Item, ...] = ()
    marks: tuple[Item, ...] = ()
    depth: int = 0

    @property
    def is_bracket(self) -> bool:
        return self.kind == "group" and self.text in ("(", "[", "set")

    @property
    def factors(self) -> tuple[Item, ...]:
        """Of a sum, or of a group around one, that is a single product; otherwise empty."""
        item = self.parts[0] if self.kind == "group" and len(self.parts) == 1 else self
        is_product = item.kind == "sum" and len(item.parts) == 1 and item.parts[0].text == "+"
        return item.parts[0].parts if is_product else ()

    @property
    def single(self) -> Item | None:
        return self.factors[0] if len(self.factors) == 1 else None

    def split(self, *separators: str) -> list[Item]:
        """A group's contents between these separators, each as a group."""
        pieces: list[list[Item]] = [[]]
        for part in self.parts:
            if part.kind == "separator" and part.text in separators:
                pieces.append([])
            else:
                pieces[-1].append(part)
        return [Item("group", "{", x[0].start, x[-1].end, tuple(x)) for x in pieces if x]


def _item(kind: str, text: str, parts: Sequence[Item], *edges: Any) -> Item:
    places = [*parts, *edges]
    start, end = min(x.start for x in places), max(x.end for x in places)
    depth = max((x.depth for x in parts), default=0) + (kind not in ("sum", "term", "mark"))
    return Item(kind, text, start, end, tuple(parts), (), depth)


def _negated(item: Item) -> Item:
    return _item("group", "{", [_item("sum", "", [_item("term", "-", [item])])])


class _Builder(lark.Transformer[Any, Item]):
    def __default_token__(self, token: lark.Token) -> Any:
        return token

    def single(self, children: list[Any]) -> Item:
        token = children[0].value
        return _item(token.kind.lower(), token.text, [], token)

    def command(self, children: list[Any]) -> Item:
        token, *parts = children
        kind = "accent" if token.type == "ACCENT" else "command"
        return _item(kind, token.value.text, parts, token.value)

    def group(self, children: list[Any]) -> Item:
        opening, parts, closing = children
        return _item("group", opening.value.text, parts, opening.value, closing.value)

    def row(self, children: list[Any]) -> list[Item]:
        return [
            x if isinstance(x, Item) else _item("separator", x.value.text, [], x.value)
            for x in children
        ]

    def over(self, children: list[Any]) -> list[Item]:
        top, token, bottom = children
        fraction = _item("command", token.value.text, [top, bottom])
        return [_item("sum", "", [_item("term", "+", [fraction])])]

    def sum(self, children: list[Any]) -> Item:
        terms, sign = [], "+"
        for child in children:
            if isinstance(child, Item):
                terms.append(replace(child, text=sign))
            else:
                sign = child.value.text
        return _item("sum", "", terms)

    def term(self, children: list[Any]) -> Item:
        parts, negative = [], False
        for child in children:
            if isinstance(child, Item):
                parts.append(_negated(child) if negative else child)
            elif child.type == "TIMES":
                parts.append(_item("times", child.value.text, [], child.value))
            negative = not isinstance(child, Item) and child.value.text == "-"
        return _item("term", "+", parts)

    def factor(self, children: list[Any]) -> Item:
        head, marks, rest = children[0], [], iter(children[1:])
        for child in rest:
            parts = [] if child.type == "MARK" else [next(rest)]
            if parts and not isinstance(sign := parts[0], Item):
                parts = [_negated(next(rest)) if sign.value.text == "-" else next(rest)]
            marks.append(_item("mark", child.value.text, parts, child.value))
        whole = _item("mark", "", [head, *marks])
        inner = head.single if head.kind == "group" and head.text == "{" else None
        # Braces around a name only group it: {u}_1 is u_1.
        if inner and inner.kind in ("word", "accent") and all(x.text in "_'*" for x in inner.marks):
            head, marks = inner, [*inner.marks, *marks]
        marks.sort(key=lambda x: x.text != "_")
        return replace(head, marks=tuple(marks), end=whole.end, depth=whole.depth)


class _Ready(lark.lexer.Lexer):
    def __init__(self, configuration: Any) -> None:
        pass

    def lex(self, found: Any) -> Iterator[lark.Token]:  # type: ignore[override]
        return (lark.Token(token.kind, token) for token in found)


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, start="row", parser="lalr", lexer=_Ready, transformer=_Builder())


def parse(text: str, found: Sequence[Token]) -> Item:
    """The tokens, which must not be none, as one group."""
    parser: Any = _parser()
    try:
        whole = _item("group", "{", parser.parse(found))
    except lark.UnexpectedToken as error:
        if error.token.type == "$END":
            token, reason = found[-1], "the formula stops too early"
        else:
            token, reason = error.token.value, "this cannot stand here"
        raise refusal(text, token.start, token.end, reason) from None
    if whole.depth > DEEPEST_NESTING:
        reason = f"the formula is nested past the limit of {DEEPEST_NESTING}"
        raise refusal(text, whole.start, whole.end, reason)
    return whole


def spelling(item: Item, indices: Mapping[str, Any]) -> str:
    """The same text for all ways to type one name, with the `indices` of sums put in."""
    parts = [spelling(part, indices) for part in item.parts]
    if item.kind == "word":
        head = str(indices.get(item.text, item.text))
    elif item.kind == "group":
        inner = "".join(parts)
        head = inner if item.text == "{" else f"({inner})" if item.is_bracket else f"|{inner}|"
    elif item.kind == "sum":
        head = "".join(parts).removeprefix("+")
    elif item.kind == "term":
        head = item.text + " ".join(parts)
    elif item.kind == "mark":
        head = item.text + "".join(f"<{_script(part)}>" for part in parts)
    elif item.kind == "accent":
        head = f"{item.text}:{parts[0]}"
    else:
        head = item.text + "".join(f"<{part}>" for part in parts)
    return head + "".join(spelling(mark, indices) for mark in item.marks)


def _script(text: str) -> str:
    """P_{1,2} is P_{12}, and an index such as i + 1 is worked out."""
    pieces = [_worked_out(piece.replace(" ", "")) for piece in text.split(",")]
    return ("" if all(len(piece) == 1 for piece in pieces) else ",").join(pieces)


def _worked_out(piece: str) -> str:
    terms = piece.replace("-", "+-").split("+")
    is_sum = len(terms) > 1 and all(x.removeprefix("-").isdecimal() and len(x) < 9 for x in terms)
    return str(sum(map(int, terms))) if is_sum else piece
