"""A paper's tables, with the recomputed value under each printed one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal

import mpmath

from derivations.checking.claims import Entry
from derivations.checking.verdict import AGREES, REFUTED
from derivations.derivation.prose import text_latex
from derivations.verification import Finding

TEXT_WIDTH = 440
"""Of a report's page, in points, as are the widths of the tables' parts."""

_LABELS, _WIDEST_COLUMN, _DIGIT, _GAP = 90, 85, 4.4, 5
_FURTHER_DIGITS = 3


def is_cell(finding: Finding) -> bool:
    return isinstance(finding.claim, Entry) and bool(finding.claim.row and finding.claim.column)


def recomputed(entry: Entry, value: mpmath.mpf | None) -> str:
    """The true value with a few more digits than were printed, for math mode."""
    if value is None:
        return "?"
    places = _FURTHER_DIGITS - int(entry.unit.as_tuple().exponent)
    return f"{Decimal(mpmath.nstr(value, 28)):.{max(places, 0)}f}"


def tables(found: Sequence[Finding]) -> Iterator[str]:
    grouped: dict[tuple[str, str], dict[tuple[str, str], Finding]] = {}
    for each in filter(is_cell, found):
        entry = each.claim
        assert isinstance(entry, Entry)
        grouped.setdefault((entry.item, entry.about), {})[entry.row, entry.column] = each
    if grouped:
        yield (
            "Each printed entry stands above the recomputed value. It agrees with that, unless it "
            r"is marked: $\dagger$ is refuted, and ? is undecided."
        )
    for title, cells in grouped.items():
        yield rf"\subsection*{{{text_latex(', '.join(filter(None, title)))}}}"
        columns = list(dict.fromkeys(column for _, column in cells))
        longest = max(len(_recomputed(each)) for each in cells.values())
        needed = _DIGIT * longest + _GAP
        parts = -(-len(columns) // max(1, int((TEXT_WIDTH - _LABELS) // needed)))
        share = -(-len(columns) // parts)
        for start in range(0, len(columns), share):
            yield _table(cells, columns[start : start + share], needed)


def _recomputed(finding: Finding) -> str:
    assert isinstance(finding.claim, Entry)
    return recomputed(finding.claim, finding.verdict.derived)


def _table(cells: dict[tuple[str, str], Finding], columns: list[str], needed: float) -> str:
    width = max(needed, min(_WIDEST_COLUMN, (TEXT_WIDTH - _LABELS) // len(columns))) - _GAP
    layout = rf">{{\raggedright\arraybackslash}}p{{{_LABELS}pt}}" + len(columns) * (
        rf"@{{\hspace{{{_GAP}pt}}}}>{{\raggedleft\arraybackslash}}p{{{width:.1f}pt}}"
    )
    lines = [
        r"\begingroup\footnotesize",
        rf"\begin{{longtable}}{{@{{}}{layout}@{{}}}}",
        rf"\toprule & {' & '.join(map(text_latex, columns))} \\ \midrule\endhead",
        r"\bottomrule\endfoot",
    ]
    for row in dict.fromkeys(row for row, column in cells if column in columns):
        shown = (_cell(cells[row, x]) if (row, x) in cells else "" for x in columns)
        name = text_latex(row).replace(" = ", "~=~")
        lines.append(rf"{name} & {' & '.join(shown)} \\ \addlinespace")
    return "\n".join([*lines, r"\end{longtable}\endgroup"])


def _cell(finding: Finding) -> str:
    entry = finding.claim
    assert isinstance(entry, Entry)
    printed = {
        AGREES: entry.printed,
        REFUTED: rf"\dagger\,\mathbf{{{entry.printed}}}",
    }.get(finding.verdict.verdict, rf"?\,{entry.printed}")
    # The blank digits line the decimal points up.
    blanks = rf"\phantom{{{'0' * _FURTHER_DIGITS}}}"
    return rf"${printed}{blanks}$\par${_recomputed(finding)}$"
