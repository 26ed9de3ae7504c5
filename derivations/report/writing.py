"""`lindley report`, from the papers to the files."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from derivations import verification
from derivations.checking.claims import Paper
from derivations.figures import PaperFigure, figures
from derivations.report import files, pdf
from derivations.report.document import Picture, document


@dataclass
class Outcome:
    written: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    has_failed: bool = False
    """Whether pdflatex failed, or a verdict differs from the one on record."""


def _figures(paper: Paper) -> list[PaperFigure]:
    return [] if paper.file else figures(paper.key)


def sources(paper: Paper, found: Sequence[verification.Finding]) -> dict[str, bytes]:
    """The LaTeX of one report, and its figures."""
    contents, pictures = {}, []
    for figure in _figures(paper):
        name, drawing, stream = f"{figure.name}.pdf", figure.draw(), io.BytesIO()
        drawing.savefig(stream, format="pdf", metadata={"CreationDate": None})
        contents[name] = stream.getvalue()
        pictures.append(Picture(name, figure.caption, 72 * drawing.get_figwidth()))
    return {f"{paper.key}.tex": document(paper, found, pictures).encode(), **contents}


def write_reports(papers: Sequence[Paper], folder: Path) -> Outcome:
    """Raises `ReportError`, before any work and with nothing written, if a file is in the way."""
    endings = (".tex", ".pdf") if pdf.find_pdflatex() else (".tex",)
    names = [paper.key + ending for paper in papers for ending in endings]
    files.require_free(folder, names + [f"{x.name}.pdf" for p in papers for x in _figures(p)])
    outcome = Outcome()
    contents: dict[str, bytes] = {}
    found = list(verification.findings(papers))
    for paper in papers:
        key = paper.key
        own = sources(paper, [each for each in found if each.paper == key])
        contents |= own
        if ".pdf" in endings:
            try:
                contents[f"{key}.pdf"] = pdf.compiled(f"{key}.tex", own).pdf
            except pdf.TeXError as error:
                outcome.remarks.append(str(error))
                outcome.has_failed = True
        if f"{key}.pdf" not in contents and (folder / f"{key}.pdf").exists():
            outcome.remarks.append(f"{folder / key}.pdf was left as it was")
    if ".pdf" not in endings:
        outcome.remarks.append("pdflatex was not found, so no PDF was made")
    if not all(each.is_as_recorded for each in found):
        transcribed = not any(paper.file for paper in papers)
        outcome.remarks.append(verification.summary(found, transcribed=transcribed))
        outcome.has_failed = True
    files.write(folder, contents)
    outcome.written = [folder / name for name in contents]
    return outcome
