"""A derivation, and how it is shown."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from derivations.derivation.prose import text_latex, text_markdown
from symbolic.core import inputs
from symbolic.display.breaking import LINE, aligned_rows
from symbolic.display.labels import Label

NOTEBOOK_LINE, _NARROWEST_LINE, _TERMINAL_COLUMNS = 440, 200, 100


@dataclass(frozen=True)
class Step:
    """A sentence, with its mathematics between dollars, and the formulas that it explains."""

    title: str
    reason: Label
    formulas: tuple[Label, ...] = ()
    where: tuple[Label, ...] = ()
    remark: str = ""
    """Plain text after the reason, such as the message of an error."""
    provided: tuple[Label, ...] = ()
    """The conditions under which the formulas hold."""

    @property
    def _lists(self) -> list[tuple[str, tuple[Label, ...]]]:
        lists = [("", self.formulas), ("where", self.where), ("provided that", self.provided)]
        return [(lead, labels) for lead, labels in lists if labels]

    def blocks(self, width: float) -> Iterator[tuple[str, str]]:
        for lead, labels in self._lists:
            yield lead, aligned_rows([x.latex for x in labels], width, packed=bool(lead))

    def displays(self, width: float) -> str:
        parts = (
            [lead, r"\begin{align*}", rows, r"\end{align*}"] for lead, rows in self.blocks(width)
        )
        return "\n".join(line for part in parts for line in part if line)

    def latex(self, width: float = LINE) -> str:
        heading = rf"\medskip\noindent\textbf{{{text_latex(self.title)}.}}"
        sentence = f"{heading} {self.reason.latex} {text_latex(self.remark)}".rstrip()
        return f"{sentence}\n{self.displays(width)}".rstrip()

    def markdown(self) -> str:
        reason = re.sub(r"\\texttt\{([^{}]*)\}", r"`\1`", self.reason.latex)
        parts = [f"**{text_markdown(self.title)}.** {reason} {text_markdown(self.remark)}".rstrip()]
        for lead, rows in self.blocks(NOTEBOOK_LINE):
            parts += [lead, "$$\\begin{aligned}" + rows.replace("\n", " ") + "\\end{aligned}$$"]
        return "\n\n".join(filter(None, parts))

    def text_lines(self, indent: int) -> Iterator[str]:
        for lead, labels in self._lists:
            yield from [" " * (indent // 2) + lead] * bool(lead)
            yield from (_wrapped(x.text, indent or 2 * bool(lead)) for x in labels)

    def __str__(self) -> str:
        sentence = _wrapped(f"{self.title}. {self.reason.text} {self.remark}", 0)
        return "\n".join([sentence, *self.text_lines(indent=4)])


def room_for(width: float) -> int:
    return inputs.integer(round(inputs.positive(width, "width")), "width", _NARROWEST_LINE)


def _wrapped(line: str, indent: int) -> str:
    return textwrap.fill(
        line.strip(),
        _TERMINAL_COLUMNS,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 4),
        break_long_words=False,
        break_on_hyphens=False,
    )


@dataclass(frozen=True, repr=False)
class Derivation:
    """The `steps` to a `quantity`. `result` is its closed form, or None if it has none."""

    quantity: sp.Expr
    steps: tuple[Step, ...]
    result: sp.Expr | None

    def latex(self, width: float = LINE) -> str:
        """Paragraphs and displays for a document with amsmath and amssymb.

        `width` is the line's in points, at a font size of 10 pt.
        """
        room = room_for(width)
        body = "\n\n".join(step.latex(room) for step in self.steps)
        return f"\\par\\begingroup\\allowdisplaybreaks\\sloppy\n{body}\n\\par\\endgroup\n"

    def _repr_markdown_(self) -> str:
        return "\n\n".join(step.markdown() for step in self.steps)

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self.steps))
