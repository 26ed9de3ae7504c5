"""Read the LaTeX that Lindley writes, and estimate how wide TeX will set it.

Widths are in points, for Computer Modern at 10 pt, and err on the wide side.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field

DISPLAY, TEXT, SCRIPT = 0, 1, 2
_SCALES = (1.0, 1.0, 0.82, 0.7)

_TOKEN = re.compile(r"\\(?:begin|end)\{\w+\}|\\\\(?:\[[\d.]+em\])?|\\[A-Za-z]+|\\.|\S", re.DOTALL)
_WRAPPERS = re.compile(
    r"\\(math[a-z]+|boldsymbol|operatorname|tilde|hat|bar|wide[a-z]+|overline|textit)"
)
_FRACTIONS = (r"\frac", r"\binom")
SIGNS = frozenset(["+", "-", r"\pm"])
RELATIONS = frozenset(
    [*"=<>:", *("\\" + x for x in ("le", "leq", "ge", "geq", "ne", "neq", "sim", "mid", "to"))]
)
_PRODUCTS = frozenset([r"\cdot", r"\times", r"\circ", r"\wedge", r"\vee"])
LARGE_OPERATORS = (r"\sum", r"\prod", r"\int")
_WIDTHS = {
    **dict.fromkeys("0123456789/acegorsyz", 5.0),
    **dict.fromkeys("ijlt()", 3.9),
    **dict.fromkeys("[]|!.'", 2.9),
    **dict.fromkeys(",;", 4.5),
    **dict.fromkeys("MW", 10.9),
    **dict.fromkeys("HKNX", 9.2),
    **dict.fromkeys([r"\!", r"\limits", r"\displaystyle", r"\mathopen"], 0.0),
    **dict.fromkeys([r"\log", r"\exp", r"\det", r"\max", r"\min", r"\lim", r"\sin", r"\cos"], 20),
    **dict.fromkeys([r"\quad", r"\infty", r"\%"], 10.0),
    **dict.fromkeys([r"\dots", r"\ldots", r"\cdots"], 13.4),
    **dict.fromkeys(LARGE_OPERATORS, 17.8),
    "m": 8.8,
    "w": 7.5,
    r"\,": 1.7,
    r"\;": 2.8,
    "\\ ": 3.4,
    r"\qquad": 20.0,
    r"\&": 7.8,
    r"\#": 8.4,
}


@dataclass
class Box:
    """A symbol, or a construct with its `parts`: a group, fraction, root, fence or grid."""

    kind: str
    tex: str = ""
    """The source, without the scripts."""
    parts: list[list[Box]] = field(default_factory=list)
    ends: tuple[str, str] = ("", "")
    rows: list[list[list[Box]]] = field(default_factory=list)
    scripts: dict[str, Box] = field(default_factory=dict)
    spaced: bool = False
    """Whether a space precedes it, as one does between factors."""

    @property
    def script_tex(self) -> str:
        return "".join(mark + script.tex for mark, script in self.scripts.items())


def source(boxes: list[Box]) -> str:
    return "".join(" " * box.spaced + box.tex + box.script_tex for box in boxes).lstrip()


def parse(tex: str) -> list[Box]:
    return _Parser(tex).sequence()


class _Parser:
    def __init__(self, tex: str) -> None:
        self.tex, self.tokens, self.position = tex, list(_TOKEN.finditer(tex)), 0

    def peek(self) -> str:
        return self.tokens[self.position][0] if self.position < len(self.tokens) else ""

    def take(self) -> str:
        token = self.peek()
        self.position += bool(token)
        return token

    def sequence(self) -> list[Box]:
        boxes: list[Box] = []
        while (token := self.peek()) not in ("", "}", "&", r"\right"):
            if token.startswith(("\\end{", "\\\\")):
                break
            if token in "^_" and boxes:
                self.take()
                boxes[-1].scripts[token] = self.box()
            else:
                boxes.append(self.box())
        return boxes

    def box(self) -> Box:
        start = self.tokens[self.position].start()
        gap = start - self.tokens[self.position - 1].end() if self.position else 0
        box = self.construct(self.take())
        box.tex, box.spaced = self.tex[start : self.tokens[self.position - 1].end()], gap > 0
        return box

    def argument(self) -> list[Box]:
        box = self.box()
        return box.parts[0] if box.kind == "group" else [box]

    def construct(self, token: str) -> Box:
        if token == "{":
            inside = self.sequence()
            self.take()
            return Box("group", parts=[inside])
        if token == r"\left":
            left, inside, _, right = self.take(), self.sequence(), self.take(), self.take()
            return Box("fence", parts=[inside], ends=(left, right))
        if token.startswith("\\begin{"):
            return self.grid(token[7:-1])
        if token in _FRACTIONS:
            return Box(token[1:], parts=[self.argument(), self.argument()])
        if token in (r"\sqrt", r"\text"):
            return Box(token[1:], parts=[self.argument()])
        if _WRAPPERS.fullmatch(token):
            return Box("wrapper", parts=[self.argument()], ends=(token + "{", "}"))
        return Box("symbol")

    def grid(self, environment: str) -> Box:
        if environment == "array":
            self.argument()
        rows = [[self.sequence()]]
        while (token := self.take()) == "&" or token.startswith("\\\\"):
            rows += [] if token == "&" else [[]]
            rows[-1].append(self.sequence())
        ends = {"bmatrix": ("[", "]"), "cases": (r"\{", r"\}")}.get(environment, ("", ""))
        return Box("grid", ends=ends, rows=rows)


def is_tall(boxes: list[Box]) -> bool:
    return any(
        box.kind in ("frac", "binom", "grid")
        or box.tex in LARGE_OPERATORS
        or any(map(is_tall, box.parts))
        for box in boxes
    )


def width(boxes: list[Box], style: int = DISPLAY) -> float:
    return sum(_box_width(box, style) for box in boxes)


def _box_width(box: Box, style: int) -> float:
    body = _body_width(box, style)
    if not box.scripts:
        return body
    smaller = min(max(style + 1, SCRIPT), len(_SCALES) - 1)
    scripts = max(width([script], smaller) for script in box.scripts.values())
    if box.tex in LARGE_OPERATORS and style == DISPLAY:
        return max(body, scripts + 3.4)
    return body + scripts + 0.5


def _body_width(box: Box, style: int) -> float:
    scale, spacing = _SCALES[style], style < SCRIPT
    if box.kind == "symbol":
        if box.tex in SIGNS or box.tex in _PRODUCTS or box.tex in RELATIONS:
            return 7.8 * scale + (5.6 if box.tex in RELATIONS else 4.5) * spacing
        return scale * _WIDTHS.get(box.tex, 8.2 if box.tex.lstrip("\\")[:1].isupper() else 6.0)
    if box.kind == "text":
        return scale * sum(7.6 if c.isupper() or c in "mw" else 4.8 for c in box.tex[6:-1])
    if box.kind in ("frac", "binom"):
        inner = min(style + 1, len(_SCALES) - 1)
        return max(width(x, inner) for x in box.parts) + (2.4 if box.kind == "frac" else 15)
    if box.kind == "grid":
        inner = DISPLAY if box.tex.startswith(r"\begin{aligned}") else max(style, TEXT)
        columns = [
            max(width(row[j], inner) for row in box.rows if j < len(row))
            for j in range(max(map(len, box.rows)))
        ]
        return sum(columns) + 10 * (len(columns) - 1) + 18 * bool(box.ends[0])
    inside = width(box.parts[0], style)
    if box.kind == "fence":
        raised = "^" in box.tex or "\\tilde" in box.tex
        bracket = 8.0 if is_tall(box.parts[0]) else 6.0 if raised else 3.9
        return inside + 2 * bracket * scale + 2.5 * spacing
    if box.ends[0] in (r"\mathbf{", r"\boldsymbol{"):
        return inside * 1.15
    return inside + {"sqrt": 10, "wrapper": 3.4 * ("operator" in box.ends[0])}.get(box.kind, 0)
