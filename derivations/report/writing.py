"""`lindley report`, from the papers' keys to the files."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from derivations import verification
from derivations.figures import figures
from derivations.report import files, pdf
from derivations.report.document import Picture, document


@dataclass
class Outcome:
    written: list[Path] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    has_failed: bool = False
    """Whether pdflatex failed, or a verdict differs from the one on record."""


def sources(key: str, found: Sequence[verification.Finding]) -> dict[str, bytes]:
    """The LaTeX of one report, and its figures."""
    contents, pictures = {}, []
    for figure in figures(key):
        name, drawing, stream = f"{figure.name}.pdf", figure.draw(), io.BytesIO()
        drawing.savefig(stream, format="pdf", metadata={"CreationDate": None})
        contents[name] = stream.getvalue()
        pictures.append(Picture(name, figure.caption, 72 * drawing.get_figwidth()))
    return {f"{key}.tex": document(key, found, pictures).encode(), **contents}


def write_reports(keys: Sequence[str], folder: Path) -> Outcome:
    """Raises `ReportError`, before any work and with nothing written, if a file is in the way."""
    endings = (".tex", ".pdf") if pdf.find_pdflatex() else (".tex",)
    names = [key + ending for key in keys for ending in endings]
    files.require_free(folder, names + [f"{x.name}.pdf" for k in keys for x in figures(k)])
    outcome = Outcome()
    contents: dict[str, bytes] = {}
    found = list(verification.findings(keys))
    for key in keys:
        own = sources(key, [each for each in found if each.paper == key])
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
        outcome.remarks.append(verification.summary(found))
        outcome.has_failed = True
    files.write(folder, contents)
    outcome.written = [folder / name for name in contents]
    return outcome
