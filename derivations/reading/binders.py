"""Sums, products, cases and the other forms that bind a letter or hold a condition."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import sympy as sp

from derivations.reading.syntax import Item, spelling

if TYPE_CHECKING:
    from derivations.reading.meaning import Reader

_MOST_TERMS_WRITTEN_OUT = 1_000

Items = Sequence[Item]


@contextmanager
def _bound(reader: Reader, letter: str, value: sp.Expr) -> Iterator[None]:
    outer = reader.indices
    reader.indices = {**outer, letter: value}
    yield
    reader.indices = outer


def _letter(reader: Reader, item: Item) -> str:
    word = item.single
    if word is None or word.kind != "word" or word.marks:
        raise reader.refusal(item, "a single letter is needed here")
    return word.text


def _over(
    reader: Reader, is_sum: bool, letters: list[str], ends: Any, body: Callable[[], sp.Expr]
) -> sp.Expr:
    """Whole-number ends give the terms one by one, so that they can use names such as π_i."""
    if not letters:
        return body()
    low, high = ends

    def term(index: sp.Expr) -> sp.Expr:
        with _bound(reader, letters[0], index):
            return _over(reader, is_sum, letters[1:], ends, body)

    if low.is_integer is False or (high.is_integer is False and high is not sp.oo):
        raise ValueError
    if low.is_Integer and high.is_Integer and high - low < _MOST_TERMS_WRITTEN_OUT:
        return (sp.Add if is_sum else sp.Mul)(*(term(sp.Integer(k)) for k in range(low, high + 1)))
    signs = {x: True for x in ("positive", "nonnegative") if getattr(low, f"is_{x}")}
    # A dummy keeps the index apart from a symbol of the model, but prints with a mark.
    kind = sp.Dummy if letters[0] in reader.names.meanings else sp.Symbol
    index = kind(letters[0], integer=True, **signs)
    return (sp.Sum if is_sum else sp.Product)(term(index), (index, low, high))


def _big_operator(reader: Reader, items: Items) -> tuple[sp.Expr, int]:
    """It reaches to the end of its term."""
    sign, *rest = items
    scripts = {mark.text: mark.parts[0] for mark in sign.marks if mark.parts}
    if rest and rest[0].is_bracket and not sign.marks:
        return _as_call(reader, items)
    below = scripts.get("_")
    if not rest or rest[0].kind == "times" or below is None or below.kind != "group":
        raise reader.refusal(sign, r"this needs its limits and its terms, as in \sum_{k=1}^n k")
    if len(pieces := below.split(":")) == 2:
        letter = _letter(reader, pieces[0])
        return _over_roots(reader, letter, pieces[1], lambda: reader.product(rest)), len(items)
    *head, relation, last = below.parts if len(below.parts) > 2 else [below] * 2
    is_range = relation.text == "==" and "^" in scripts
    if not is_range and (relation.text not in (">=", ">") or "^" in scripts):
        raise reader.refusal(sign, r"write the limits as in \sum_{k=1}^n or \sum_{k \ge 1}")
    letters = [_letter(reader, x) for x in replace(below, parts=tuple(head)).split(",")]
    low = reader.value(last) + int(relation.text == ">")
    ends = low, reader.exponent(scripts["^"]) if is_range else sp.oo
    return _over(reader, sign.text == "sum", letters, ends, lambda: reader.product(rest)), len(
        items
    )


def _over_roots(reader: Reader, letter: str, equation: Item, body: Callable[[], Any]) -> sp.Expr:
    root = sp.Dummy(letter)
    with _bound(reader, letter, root):
        ((left, sign, right),) = reader.relations(equation)
        if sign != "==":
            raise reader.refusal(equation, "an equation for the roots is needed here")
        return sp.RootSum(sp.Poly(left - right, root), sp.Lambda(root, body()), auto=False)


def _arguments(reader: Reader, items: Items) -> list[Item]:
    if len(items) < 2 or not items[1].is_bracket or items[0].marks:
        raise reader.refusal(items[0], "this needs its arguments in brackets")
    return items[1].split(",")


def _entries(item: Item) -> list[Item]:
    """Of an argument that may be a tuple."""
    return item.single.split(",") if item.single and item.single.is_bracket else [item]


def _as_call(reader: Reader, items: Items) -> tuple[sp.Expr, int]:
    """Sum(term, (k, low, high)), or the sum of {term : polynomial in ζ = 0}."""
    if len(pieces := items[-1].split(":")) == 2 and len(items) == 2:
        return _over_roots(reader, "zeta", pieces[1], lambda: reader.value(pieces[0])), 2
    body, limits = _arguments(reader, items)
    letter, *ends = _entries(limits)
    is_sum, values = items[0].text.lower() == "sum", [reader.value(x) for x in ends]
    total = _over(reader, is_sum, [_letter(reader, letter)], values, lambda: reader.value(body))
    return reader.marked(total, items[1].marks), 2


def _piecewise(reader: Reader, items: Items) -> tuple[sp.Expr, int]:
    pairs = map(_entries, _arguments(reader, items))
    value = sp.Piecewise(*((reader.value(x), reader.condition(when)) for x, when in pairs))
    return reader.marked(value, items[1].marks), 2


def _substituted(reader: Reader, items: Items) -> tuple[sp.Expr, int]:
    body, letter, point = _arguments(reader, items)
    x = sp.Dummy("x")
    with _bound(reader, _letter(reader, letter), x):
        inner = reader.value(body)
    return reader.marked(sp.Subs(inner, x, reader.value(point)), items[1].marks), 2


def _derivative(reader: Reader, items: Items) -> tuple[sp.Expr, int]:
    body, how = _arguments(reader, items)
    variable, *order = map(reader.value, _entries(how))
    return reader.marked(sp.Derivative(reader.value(body), variable, *order), items[1].marks), 2


def cases(reader: Reader, group: Item) -> sp.Expr:
    rows = []
    for row in group.split("break"):
        value, *when = row.split("&", "if")
        if len(when) != 1 or not value.split(","):
            raise reader.refusal(row, "a case needs a value and a condition, with & between them")
        (value,), (condition,) = value.split(","), when
        rows.append((reader.value(value), reader.condition(_trimmed(condition))))
    return sp.Piecewise(*rows)


def _trimmed(group: Item) -> Item:
    return replace(group, parts=group.parts[:-1]) if group.parts[-1].text in (",", ";") else group


def is_indicator(item: Item) -> bool:
    head = spelling(replace(item, marks=()), {})
    return head == "1" and bool(item.marks) and item.marks[0].text == "_"


def indicator(reader: Reader, subscript: Item) -> sp.Expr:
    condition = reader.condition(subscript.parts[0])
    if isinstance(condition, sp.Eq):
        return sp.KroneckerDelta(*condition.args)
    return sp.Piecewise((1, condition), (0, True))


BINDERS: dict[str, Callable[[Reader, Items], tuple[sp.Expr, int]]] = {
    "sum": _big_operator,
    "prod": _big_operator,
    "Sum": _as_call,
    "Product": _as_call,
    "Piecewise": _piecewise,
    "Subs": _substituted,
    "Derivative": _derivative,
}
