"""The claims of a report, each with its verdict, and what is wrong with the refuted ones."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from typing import Any

from derivations.checking.claims import DEFINITION, QUESTION, REPEAT, Entry, Relation
from derivations.checking.side_by_side import verdict_of
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED
from derivations.derivation.prose import text_latex
from derivations.report.formulas import Formulas, display, elided
from derivations.report.tables import is_cell, recomputed
from derivations.verification import Finding
from symbolic import latex

_LABEL_WIDTH, _REASON_WIDTH = 170, 255
"""In points."""

_COUNTED_APART = {
    QUESTION: "The paper leaves this open, so it is an answer and no error.",
    REPEAT: "This slip is counted at another claim.",
}


def _sentence(text: str) -> str:
    if re.match(r"(a|[a-z]{2,}) [^=]", text):
        text = text[0].upper() + text[1:]
    return text_latex(text + "." * (not text.endswith("."))) if text else ""


def _heading(item: str, about: str, verdict: str) -> str:
    """The verdict stands at the right margin, and the formula stays on the heading's page."""
    return (
        rf"\medskip\hrule\nopagebreak\smallskip\parbox[t]{{0.78\linewidth}}{{\raggedright "
        rf"\textbf{{{text_latex(item)}}}\quad {about}}}\hfill"
        rf"\parbox[t]{{0.2\linewidth}}{{\raggedleft {verdict}}}"
    )


def claim_list(found: Sequence[Finding]) -> Iterator[str]:
    formulas = Formulas()
    for (item, in_table), run in groupby(found, lambda x: (x.claim.item, is_cell(x))):
        if in_table:
            counts = Counter(each.verdict.verdict for each in run)
            tally = r"\par ".join(f"{_word(word)} ({n})" for word, n in counts.items())
            yield _heading(item, f"{counts.total()} entries, recomputed below", tally)
        else:
            yield from ("\n".join(filter(None, _listed(each, formulas))) for each in run)


def _word(verdict: str) -> str:
    return verdict if verdict in (PROVED, AGREES) else rf"\textbf{{{verdict}}}"


def _listed(finding: Finding, formulas: Formulas) -> Iterator[str]:
    claim, verdict = finding.claim, finding.verdict
    remarks = [text_latex(finding.about), claim.also and text_latex(f"also {claim.also}")]
    if isinstance(claim, Entry):
        remarks.append(f"printed ${claim.printed}$, derived ${recomputed(claim, verdict.derived)}$")
    if verdict == UNDECIDED:
        remarks.append(text_latex(verdict.reason))
    word = DEFINITION if verdict and claim.standing == DEFINITION else _word(verdict.verdict)
    if verdict == REFUTED and claim.standing == QUESTION:
        word = r"\textbf{answered: no}"
    if claim.recorded and not finding.is_as_recorded:
        word += rf"\par (on record: {claim.recorded})"
    yield _heading(claim.item, "; ".join(filter(None, remarks)), word)
    statements = claim.statements()
    yield formulas.of(statements) if statements else ""
    if verdict == PROVED and verdict.conditions:
        conditions = ", ".join(f"${x.label.latex}$" for x in verdict.conditions)
        yield rf"\par{{\raggedright\footnotesize Conditions of the proof: {conditions}.\par}}"
    yield "" if verdict == REFUTED or not claim.note else "\n" + _sentence(claim.note)


def unchecked(reasons: Mapping[str, str]) -> list[str]:
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{{width}pt}}"
        for width in (_LABEL_WIDTH, _REASON_WIDTH)
    )
    rows = [rf"{text_latex(x)} & {_sentence(why)} \\ \addlinespace" for x, why in reasons.items()]
    lines = [
        rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}",
        r"\toprule Items & Reason \\ \midrule\endhead \bottomrule\endfoot",
        *rows,
        r"\end{longtable}",
    ]
    return ["\n".join(lines)] if rows else []


def _number(value: str) -> str:
    value = re.sub(r"e\+?(-?\d+)", r" \\cdot 10^{\1}", value)
    return value.replace("+inf", r"\infty").replace("inf", r"\infty").replace("j", "i")


def _point(parameters: Any) -> str:
    return display([f"{latex(key)} = {latex(x)}" for key, x in parameters.items()], packed=True)


def refutations(found: Sequence[Finding]) -> Iterator[str]:
    for finding in found:
        if finding.verdict == REFUTED:
            title = ", ".join(filter(None, (finding.claim.item, finding.about)))
            yield rf"\subsection*{{\raggedright {text_latex(title)}}}"
            standing = _COUNTED_APART.get(finding.claim.standing, "")
            yield "\n".join(filter(None, [standing, *_refutation(finding)]))


def _refutation(finding: Finding) -> Iterator[str]:
    claim, verdict, correction = finding.claim, finding.verdict, finding.claim.correction()
    if isinstance(claim, Entry):
        value = recomputed(claim, verdict.derived)
        yield f"The paper prints ${claim.printed}$, and the model gives ${value}$."
        yield (
            f"Corrected, it reads ${correction.printed}$." if isinstance(correction, Entry) else ""
        )
        yield _sentence(claim.note)
        return
    printed, corrected = claim.statements(), correction.statements() if correction else []
    # The list of claims has defined the paper's names.
    shown = partial(Formulas().of, define=False)
    # What the correction keeps is not at fault.
    wrong = [x for x in printed if x not in corrected] or printed
    right = [x for x in corrected if x not in printed] or corrected
    whole, (wrong, right) = wrong, elided(wrong, right)
    if wrong:
        yield f"The claim is\n{shown(wrong)}\n"
    if wrong != whole:
        yield "Each $C_i$ is a long part that the correction leaves as it is.\n"
    first, second = map(_number, verdict.values())
    values = f"the claim gives ${first}$ and the model ${second}$."
    if isinstance(claim, Relation):
        values = f"a left side is ${first}$ and its right side ${second}$."
    if verdict.parameters:
        yield f"A counterexample is\n{_point(verdict.parameters)}\nThere {values}"
    else:
        yield f"Here {values}"
    yield "\n" + _sentence(claim.note)
    if correction is not None:
        yield f"The corrected form (\\emph{{{verdict_of(correction).verdict}}}) is"
        yield shown(right)
