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

_NOTEBOOK_LINE, _NARROWEST_LINE, _TERMINAL_COLUMNS = 440, 200, 100


@dataclass(frozen=True)
class Step:
    """A sentence, with its mathematics between dollars, and the formulas that it explains."""

    title: str
    reason: Label
    formulas: tuple[Label, ...] = ()
    where: tuple[Label, ...] = ()
    remark: str = ""
    """Plain text after the reason, such as the message of an error."""

    def _blocks(self, width: float) -> Iterator[tuple[str, str]]:
        for lead, labels in (("", self.formulas), ("where", self.where)):
            if labels:
                yield lead, aligned_rows([x.latex for x in labels], width, packed=bool(lead))

    def latex(self, width: float = LINE) -> str:
        heading = rf"\medskip\noindent\textbf{{{text_latex(self.title)}.}}"
        lines = [f"{heading} {self.reason.latex} {text_latex(self.remark)}".rstrip()]
        for lead, rows in self._blocks(width):
            lines += [lead, r"\begin{align*}", rows, r"\end{align*}"]
        return "\n".join(filter(None, lines))

    def markdown(self) -> str:
        reason = re.sub(r"\\texttt\{([^{}]*)\}", r"`\1`", self.reason.latex)
        parts = [f"**{text_markdown(self.title)}.** {reason} {text_markdown(self.remark)}".rstrip()]
        for lead, rows in self._blocks(_NOTEBOOK_LINE):
            parts += [lead, "$$\\begin{aligned}" + rows.replace("\n", " ") + "\\end{aligned}$$"]
        return "\n\n".join(filter(None, parts))

    def __str__(self) -> str:
        lines = [_wrapped(f"{self.title}. {self.reason.text} {self.remark}", 0)]
        lines += [_wrapped(x.text, 4) for x in self.formulas]
        lines += ["  where"] * bool(self.where) + [_wrapped(x.text, 4) for x in self.where]
        return "\n".join(lines)


def _wrapped(line: str, indent: int) -> str:
    return textwrap.fill(
        line.strip(),
        _TERMINAL_COLUMNS,
        initial_indent=" " * indent,
        subsequent_indent=" " * 2 * indent,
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
        room = inputs.integer(round(inputs.positive(width, "width")), "width", _NARROWEST_LINE)
        body = "\n\n".join(step.latex(room) for step in self.steps)
        return f"\\par\\begingroup\\allowdisplaybreaks\\sloppy\n{body}\n\\par\\endgroup\n"

    def _repr_markdown_(self) -> str:
        return "\n\n".join(step.markdown() for step in self.steps)

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self.steps))
