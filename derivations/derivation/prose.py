"""Plain text, set in LaTeX's standard fonts or in Markdown. No character acts as a command."""

from __future__ import annotations

import re
import unicodedata
from itertools import groupby

from symbolic.display.printing import name_latex

_SIGNS = {
    **{c: c for c in "<>|"},
    **{c: "\\" + c for c in "{}$"},
    "\\": r"\backslash",
    "~": r"\sim",
    "−": "-",
    "′": "{}'",
    "″": "{}''",
    "√": r"\surd",
    "§": r"\mathsection",
    "½": r"\frac{1}{2}",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "∼": r"\sim",
    "∈": r"\in",
    "→": r"\to",
    "⇒": r"\Rightarrow",
    "⇔": r"\Leftrightarrow",
    "↓": r"\downarrow",
    "×": r"\times",
    "·": r"\cdot",
    "±": r"\pm",
    "∘": r"\circ",
    "…": r"\ldots",
    "∞": r"\infty",
    "∑": r"\Sigma",
    "∏": r"\Pi",
    "∫": r"\int",
    "∂": r"\partial",
}
_MARKS = {
    **{c: "\\" + c for c in "#%&_"},
    "^": r"\^{}",
    '"': "''",
    "–": "--",
    "—": "---",
    "‘": "`",
    "’": "'",
    "“": "``",
    "”": "''",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "ß": r"{\ss}",
    "ø": r"{\o}",
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030c\u0327", "`'^~=.\"vc", strict=True)
)
_SPELLED = "alpha|delta|zeta|eta|kappa|lambda|mu|pi|rho|sigma|tau|phi|omega"
_LETTER = rf"(?:[A-Za-z\u0391-\u03c9ẑ]|beta|gamma|{_SPELLED})"
_INDEX = r"[A-Za-z\d]{1,3}"
_MATHEMATICS = re.compile(
    rf"(?<![A-Za-z_])((?:{_LETTER}_{_INDEX}|[\u0391-\u03c9]\d+|{_SPELLED})(?:\^{_INDEX})?|{_LETTER}\^{_INDEX})(?!\w)"
)


def _symbol(name: str) -> str:
    base, _, raised = name.partition("^")
    return "$" + name_latex(base) + f"^{{{raised}}}" * bool(raised) + "$"


def _level(char: str) -> str:
    kind = unicodedata.decomposition(char).partition(" ")[0]
    return {"<super>": "^", "<sub>": "_"}.get(kind, "")


def _character(char: str) -> str:
    if char in _SIGNS:
        return f"${_SIGNS[char]}$"
    if char in _MARKS or (char.isascii() and char.isprintable()):
        return _MARKS.get(char, char)
    if char.isspace():
        return " "
    base, *marks = list(unicodedata.normalize("NFD", char))
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return rf"\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"${name_latex(char)}$"


def _run(text: str) -> str:
    shown = ""
    for level, run in groupby(text, _level):
        if level:
            plain = unicodedata.normalize("NFKC", "".join(run))
            shown += f"${{}}{level}{{{''.join(_SIGNS.get(c) or name_latex(c) for c in plain)}}}$"
        else:
            shown += "".join(map(_character, run))
    return shown


def text_latex(text: str) -> str:
    r"""For text mode. Greek letters, signs and short indices are set as mathematics.

    >>> print(text_latex("ρ ≤ 99% & μ_1"))
    ${\rho}$ $\le$ 99\% \& ${\mu}_{1}$
    """
    text = re.sub(r"(?<![^\s(=])-(?=[\s\d\u0391-\u03c9])", "−", unicodedata.normalize("NFC", text))
    parts = _MATHEMATICS.split(text)
    return "".join(_symbol(x) if i % 2 else _run(x) for i, x in enumerate(parts))


def text_markdown(text: str) -> str:
    # A notebook looks for mathematics before it reads Markdown's escapes.
    return re.sub(r"([\\`*_\[\]<>&#|~])", r"\\\1", text).replace("$", "<span>$</span>")
