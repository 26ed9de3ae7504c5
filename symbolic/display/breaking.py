r"""Break a formula across lines.

A line breaks before a sign if it can, and otherwise between factors. A bracket, a fraction, a root
or a matrix that is wider than a line is opened up: \frac{a}{b} becomes \frac{1}{b}[a], and so on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from symbolic.display.boxes import (
    LARGE_OPERATORS,
    RELATIONS,
    SIGNS,
    Box,
    is_tall,
    parse,
    source,
    width,
)

LINE = 345.0
"""The text width of LaTeX's `article` at 10 pt."""

_INDENT, _SLACK, _MOST_ON_THE_LEFT = 10.0, 24.0, 0.3
_SAFETY = 0.98
_SEPARATORS = (",", ";")
_SPACES = ("\\ ", r"\quad", r"\qquad", r"\;")
_WIDEST_DENOMINATOR = 0.9
"""The share of a line up to which it stays under a bar, and is not raised to the power −1."""


@dataclass
class _Piece:
    tex: str
    width: float
    joint: str | None = None
    """What starts a line that breaks here; None if it should rather not."""


def _piece(tex: str, extra: float = 0) -> _Piece:
    return _Piece(tex, width(parse(tex)) + extra)


def _split(boxes: list[Box], starts: Callable[[Box, Box], bool]) -> list[list[Box]]:
    runs: list[list[Box]] = []
    depth = 0
    for box in boxes:
        if not runs or (depth <= 0 and starts(runs[-1][-1], box)):
            runs.append([])
        runs[-1].append(box)
        depth += (box.tex in ("(", "[")) - (box.tex in (")", "]"))
    return runs


def _is_operator(box: Box) -> bool:
    return box.tex in SIGNS or box.tex in RELATIONS


def _starts_term(before: Box, box: Box) -> bool:
    if box.tex in _SPACES or _is_operator(before):
        return False
    return _is_operator(box) or before.tex in _SEPARATORS or before.tex in _SPACES


def _starts_factor(before: Box, box: Box) -> bool:
    is_open = _is_operator(before) or before.tex in (*LARGE_OPERATORS, *_SPACES, r"\cdot")
    return (box.spaced or before.tex == r"\,") and not is_open and box.tex != r"\cdot"


def _pieces(boxes: list[Box], room: float) -> list[_Piece]:
    pieces: list[_Piece] = []
    for t, term in enumerate(_split(boxes, _starts_term)):
        factors = [term] if width(term) <= room else _split(term, _starts_factor)
        while len(factors) > 1 and width(factors[0]) < room / 5:
            factors[:2] = [factors[0] + factors[1]]
        for f, factor in enumerate(factors):
            found = list(_factor(factor, room))
            found[0].joint = r"\times " if f else "" if t else None
            pieces += found
    return pieces


def _factor(boxes: list[Box], room: float) -> Iterator[_Piece]:
    if (whole := width(boxes)) <= room:
        yield _Piece(source(boxes), whole)
        return
    for box in boxes:
        if width([box]) <= room / 2:
            yield _Piece(source([box]), width([box]))
        else:
            yield from _opened(box, room)


def _bracketed(inside: list[Box], room: float, ends: Sequence[str], after: str) -> list[_Piece]:
    size = r"\bigg" if is_tall(inside) else r"\Big"
    left, right = (f"{size}{side}{end}" for side, end in zip("lr", ends, strict=True))
    closing = _Piece(right + after, 8 + width(parse("{}" + after)))
    return [_Piece(left, 8), *_pieces(inside, room), closing]


def _opened(box: Box, room: float) -> list[_Piece]:
    scripts = box.script_tex
    if box.tex == "e" and list(box.scripts) == ["^"]:
        return [_piece(r"\exp"), *_bracketed(box.scripts["^"].parts[0], room, "()", "")]
    if box.kind == "fence":
        return _bracketed(box.parts[0], room, box.ends, scripts)
    if box.kind == "sqrt":
        return _bracketed(box.parts[0], room, "[]", "^{1/2}")
    if box.kind == "frac":
        return _fraction(*box.parts, room=room)
    if box.kind == "grid":
        # In braces, an entry is broken only if it must be.
        between = " " if box.tex.startswith(r"\begin{aligned}") else r",\ "
        rows = (between.join("{" + source(x) + "}" for x in row) for row in box.rows)
        listed = parse(r";\ ".join(rows).replace("} {=", " ="))
        return _bracketed(listed, room, box.ends, scripts) if box.ends[0] else _pieces(listed, room)
    if box.kind == "group" and box.parts[0]:
        inside = box.parts[0]
        return _bracketed(inside, room, "()", scripts) if scripts else _pieces(inside, room)
    if box.kind == "wrapper":
        letters = [_piece(source([x]).join(box.ends)) for x in box.parts[0]]
        return [*letters, _piece("{}" + scripts)]
    return [_Piece(source([box]), width([box]))]


def _fraction(top: list[Box], bottom: list[Box], *, room: float) -> list[_Piece]:
    is_sum = any(box.tex in SIGNS for box in top)
    above = _bracketed(top, room, "[]", "") if is_sum else _pieces(top, room)
    if width(bottom) <= _WIDEST_DENOMINATOR * room:
        factors = [] if is_sum else _split(top, _starts_factor)
        widest = max(factors, key=width, default=top)
        others = [box for factor in factors if factor is not widest for box in factor]
        if others and width(others) <= room / 2 and r"\cdot" not in source(top):
            is_bracket = len(others) == 1 and others[0].kind == "fence" and others[0].ends[0] == "("
            others = others[0].parts[0] if is_bracket and not others[0].scripts else others
            fraction = _piece(rf"\frac{{{source(others)}}}{{{source(bottom)}}}")
            rest = _pieces(widest, room)
            rest[0].joint = r"\times "
            return [fraction, *rest]
        above[0].joint = r"\times "
        return [_piece(rf"\frac{{1}}{{{source(bottom)}}}"), *above]
    is_root = len(bottom) == 1 and bottom[0].kind == "sqrt"
    inside, power = (bottom[0].parts[0], "^{-1/2}") if is_root else (bottom, "^{-1}")
    below = _bracketed(inside, room, "[]", power)
    if source(top) == "1":
        return below
    below[0].joint = r"\times "
    return above + below


def _lines(boxes: list[Box], room: float) -> list[str]:
    if width(boxes) <= room:
        return [source(boxes)]
    runs: list[list[_Piece]] = []
    for piece in _pieces(boxes, room - _INDENT - _SLACK):
        runs += [[]] if piece.joint is not None or not runs else []
        runs[-1].append(piece)
    lines, used = [""], 0.0
    for run in runs:
        for i, piece in enumerate(run):
            needed = piece.width if i else sum(x.width for x in run)
            if lines[-1] and used + needed > room:
                lines.append(r"\quad {}" + (piece.joint or ""))
                used = _INDENT + width(parse(piece.joint or ""))
            lines[-1] += " " * (not (lines[-1][-1:] + piece.tex).isdigit()) + piece.tex
            used += piece.width
    return [line.lstrip() for line in lines]


def _is_verb(box: Box) -> bool:
    """A relation, or words in its place, as in "z solves"."""
    return box.tex in RELATIONS or box.tex.startswith(r"\text{ solve")


def fits(tex: str, room: float = LINE) -> bool:
    return width(parse(tex)) <= room


def aligned_rows(formulas: Sequence[str], room: float = LINE, *, packed: bool = False) -> str:
    r"""The body of an `align*` or `aligned`: formulas, one below another and none too wide.

    They line up at their first relation, unless one has a long left side. `packed` lets short
    formulas share a line.

    >>> print(aligned_rows(["x = a + b + c + d + e + f + g"], 100))
    x &= a + b + c + d + e \\
     &\quad {} + f + g
    """
    room *= _SAFETY
    parsed = [parse(formula) for formula in formulas]
    cuts = [next((i for i, x in enumerate(each) if _is_verb(x)), 0) for each in parsed]
    left = max((width(each[:cut]) for each, cut in zip(parsed, cuts, strict=True)), default=0)
    if left > _MOST_ON_THE_LEFT * room:
        cuts, left = [0] * len(cuts), 0
    rows: list[str] = []
    spare = 0.0
    for boxes, cut in zip(parsed, cuts, strict=True):
        if packed and (needed := width(boxes) + _SLACK + 1) <= spare:
            rows[-1] += r", \qquad " + source(boxes)
            spare -= needed
            continue
        first, *others = _lines(boxes[cut:], room - left)
        rows += [f"{source(boxes[:cut])} &{first}", *(f" &{line}" for line in others)]
        has_matrix = any(box.kind == "grid" for box in boxes)
        spare = 0 if has_matrix else room - left - width(boxes[cut:])
    # After \\, a row that starts with [ or * would be read as an option.
    rows = ["{}" * row.startswith(("[", "*")) + row for row in rows]
    tall = [r"\frac" in row or r"\begin" in row for row in rows] + [False]
    ends = (r" \\" + "[0.3em]" * (tall[i] and tall[i + 1]) + "\n" for i in range(len(rows) - 1))
    return "".join(row + next(ends, "") for row in rows)
