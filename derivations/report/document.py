"""The LaTeX source of a report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any, NamedTuple

from derivations import verification
from derivations.checking.claims import Paper
from derivations.derivation import derive
from derivations.derivation.prose import text_latex
from derivations.report.claims import claim_list, refutations, unchecked
from derivations.report.tables import TEXT_WIDTH, tables
from derivations.verification import Finding
from numeric_bridge import PrecisionError
from symbolic import ModelError, latex
from symbolic.display.labels import Label

_PREAMBLE = rf"""\documentclass[10pt,a4paper]{{article}}
\usepackage{{amsmath,amssymb,array,booktabs,graphicx,longtable}}
\usepackage[textwidth={TEXT_WIDTH}pt,vmargin=25mm]{{geometry}}
\setlength{{\parindent}}{{0pt}}
\setlength{{\parskip}}{{0.5em}}
\allowdisplaybreaks
\raggedbottom
\sloppy"""

_VERDICTS = r"""Each claim is compared with what Lindley derives from the model. It is \emph{proved}
if the closed forms are identical, \emph{agrees} if the values match to 30 digits at the admissible
points tried, and is \emph{refuted} by a counterexample. \emph{Undecided} is no pass. A printed
number agrees if it is the true value, rounded or cut. A claim that holds \emph{by definition} is
a formula that Lindley itself uses, so it is counted apart. Formulas are shown as Lindley read them,
with the model's side on the left. A raised $[2]$ marks the same quantity of a second model or case,
and a name keeps its meaning until it is defined again."""
_TRANSCRIBED = """The claims come from a machine transcription of the paper, so a misprint may be
the scan's and not the authors'."""


class Picture(NamedTuple):
    file: str
    caption: str
    width: float
    """In points."""


def document(subject: Paper, found: Sequence[Finding], pictures: Sequence[Picture]) -> str:
    transcribed, source = subject.file is None, subject.citation or subject.title
    sections = {
        "The model": _model(subject.model),
        "Derivations": list(_derivations(subject)),
        "Claims": [_VERDICTS, *[_TRANSCRIBED] * transcribed, *claim_list(found)],
        "Recomputed tables": list(tables(found)),
        "Refuted claims": list(refutations(found)) or ["No claim is refuted."],
        "Results that are not checked": unchecked(subject.unchecked),
        "Figures": list(_figures(pictures)),
    }
    parts = [
        _PREAMBLE,
        r"\begin{document}",
        rf"{{\LARGE\bfseries\raggedright {text_latex(subject.title)}\par}}\medskip",
        f"A report by Lindley {version('lindley')} on: {text_latex(source)}",
        text_latex(verification.summary(found, transcribed=transcribed)),
    ]
    for title, body in sections.items():
        parts += [rf"\section{{{title}}}", *body] if body else []
    return "\n\n".join([*parts, "\\end{document}\n"])


def _model(model: Any) -> list[str]:
    if isinstance(model, str):
        return [model] if model else []
    return [rf"\[ {latex(model)} \]"]


def _derivations(subject: Paper) -> Iterator[str]:
    """A step is shown once for each model."""
    shown: set[tuple[Label, ...]] = set()
    for title, quantity in subject.derivations().items():
        yield rf"\subsection{{{text_latex(title)}}}"
        try:
            derivation = derive(quantity)
        except (ModelError, PrecisionError) as error:
            yield text_latex(f"It cannot be derived: {error}.")
            continue
        if derivation.steps[0].formulas not in shown:
            shown.clear()
        fresh = tuple(step for step in derivation.steps if step.formulas + step.where not in shown)
        if len(fresh) < len(derivation.steps):
            yield "The model, and the steps that are left out, are as above."
        yield replace(derivation, steps=fresh).latex(TEXT_WIDTH)
        shown.update(step.formulas + step.where for step in fresh)


def _figures(pictures: Sequence[Picture]) -> Iterator[str]:
    """Narrow ones stand side by side."""
    across = 2 if all(x.width <= 0.75 * TEXT_WIDTH for x in pictures) else 1
    room = TEXT_WIDTH * (0.48 if across == 2 else 1)
    for start in range(0, len(pictures), across):
        row = (_figure(picture, room) for picture in pictures[start : start + across])
        yield "\\hfill\n".join(row) + r"\bigskip"


def _figure(picture: Picture, room: float) -> str:
    size = rf"width={min(picture.width, room):.0f}pt,height=0.7\textheight,keepaspectratio"
    return "\n".join(
        [
            rf"\begin{{minipage}}[t]{{{room:.0f}pt}}",
            rf"\centerline{{\includegraphics[{size}]{{{picture.file}}}}}\smallskip",
            rf"\small {text_latex(picture.caption)}",
            r"\end{minipage}",
        ]
    )
