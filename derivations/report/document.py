"""The LaTeX source of a report."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import NamedTuple

from derivations import papers, verification
from derivations.checking.claims import Paper
from derivations.derivation import derive
from derivations.derivation.prose import text_latex
from derivations.report.claims import claim_list, refutations
from derivations.report.tables import TEXT_WIDTH, tables
from derivations.verification import Finding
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
number agrees if it is the true value, rounded or cut. The claims come from a machine transcription
of the paper, so a misprint may be the scan's and not the authors'. A short formula is shown in
Lindley's notation, with the model's side on the left."""


class Picture(NamedTuple):
    file: str
    caption: str
    width: float
    """In points."""


def document(key: str, found: Sequence[Finding], pictures: Sequence[Picture]) -> str:
    subject = papers.load(key)
    sections = {
        "The model": [subject.model],
        "Derivations": list(_derivations(subject)),
        "Claims": [_VERDICTS, claim_list(found)],
        "Recomputed tables": list(tables(found)),
        "Refuted claims": list(refutations(found)) or ["No claim is refuted."],
        "Figures": list(_figures(pictures)),
    }
    parts = [
        _PREAMBLE,
        r"\begin{document}",
        rf"{{\LARGE\bfseries\raggedright {text_latex(subject.title)}\par}}\medskip",
        f"A report by Lindley {version('lindley')} on: {text_latex(papers.load(key).citation)}",
        text_latex(verification.summary(found)),
    ]
    for title, body in sections.items():
        parts += [rf"\section{{{title}}}", *body] if body else []
    return "\n\n".join([*parts, "\\end{document}\n"])


def _derivations(subject: Paper) -> Iterator[str]:
    """A step is shown once for each model."""
    shown: set[tuple[Label, ...]] = set()
    for title, quantity in subject.derivations().items():
        derivation = derive(quantity)
        if derivation.steps[0].formulas not in shown:
            shown.clear()
        fresh = tuple(step for step in derivation.steps if step.formulas + step.where not in shown)
        yield rf"\subsection{{{text_latex(title)}}}"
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
