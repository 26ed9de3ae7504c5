"""A matrix that is pasted as text, as MATLAB, R, NumPy or Mathematica print it. It is never run."""

from __future__ import annotations

import re
from decimal import Decimal

_R_HEADING, _R_LABEL = re.compile(r"^(\s*\[,\d+\])+\s*$", re.M), re.compile(r"^\s*\[\d+,?\]", re.M)
_COMMON_FACTOR = re.compile(r"\s*1\.0e([+-]\d{1,3}) \*")
_COLUMNS = re.compile(r"^\s*Columns? \d+(?: (?:through|and) \d+)?:?\s*$", re.M)
_WRAPPING = re.compile(
    r"\s*(?:\w+\s*=)?\s*(?:(?:np\.)?(?:array|matrix)\((.*?)(?:,\s*dtype=[\w.]+)?\)|(.*))", re.S
)
"""A name before it, and the call that NumPy's repr shows around it."""
_CONTINUATION = re.compile(r"\.\.\.[ \t\r]*\n")
_NESTED = re.compile(r"\s*[\[{]\s*[\[{]")
_INNER_ROW = re.compile(r"[\[{]([^\[\]{}]*)[\]}]")


def is_table(value: object) -> bool:
    """Whether it is text with more than one number, or with brackets."""
    pattern = r"[\[{;,]|[\d.]\s+[-+−]?[\d.]"
    return isinstance(value, str) and re.search(pattern, value) is not None


def rows_of(text: str) -> list[list[str]]:
    """The entries stay text, so that their closing zeros still show how they were rounded.

    >>> rows_of("[-2 1; 0.50 -3]")
    [['-2', '1'], ['0.50', '-3']]
    """
    text = _bare(text)
    factor = _COMMON_FACTOR.match(text)
    body = _R_HEADING.sub("Column 1", text[factor.end() if factor else 0 :])
    # A wide matrix is printed in blocks of columns.
    blocks = [rows for x in _COLUMNS.split(body) if (rows := _block(_R_LABEL.sub("", x) or x))]
    if len({len(x) for x in blocks}) > 1:
        return [row for block in blocks for row in block]
    rows = [[x for part in parts for x in part] for parts in zip(*blocks, strict=True)]
    return [[_scaled(x, int(factor[1])) for x in row] for row in rows] if factor else rows


def entries_of(text: str) -> list[list[str]]:
    """`rows_of`, for a vector, whose line breaks only wrap it."""
    rows = rows_of(text)
    is_wrapped = ";" not in _bare(text) and not _NESTED.match(_bare(text)) and ",]" not in text
    return [[x for row in rows for x in row]] if is_wrapped else rows


def _bare(text: str) -> str:
    match = _WRAPPING.fullmatch(text.rstrip().rstrip(";"))
    assert match is not None
    # Mathematica writes 1e-6 as 1*^-6.
    return _CONTINUATION.sub(" ", match[1] or match[2] or "").replace("*^", "e")


def _block(text: str) -> list[list[str]]:
    if _NESTED.match(text) and not _INNER_ROW.sub("", text).strip("[]{}, \t\r\n"):
        lines = _INNER_ROW.findall(text)
    else:
        lines = re.split(r"[;\n]", text.strip().strip("[]{}"))
    rows = (line.replace(",", " ").split() for line in lines)
    # R prints a sparse matrix's zeros as points.
    return [["0" if x == "." else x for x in row] for row in rows if row]


def _scaled(entry: str, power: int) -> str:
    try:
        return str(Decimal(entry).scaleb(power))
    except ArithmeticError:
        return entry
