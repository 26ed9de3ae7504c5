"""The claims of a report, each with its verdict, and what is wrong with the refuted ones."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import chain, count, groupby
from typing import Any

import sympy as sp

from derivations.checking.claims import Claim, Entry, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED
from derivations.derivation.prose import text_latex
from derivations.derivation.where import shown
from derivations.report.tables import TEXT_WIDTH, is_cell, recomputed
from derivations.verification import Finding
from numeric_bridge.evaluating import substitution
from symbolic import latex
from symbolic.algebra.tidy import nodes_in, replaced, size
from symbolic.core.structures import distinct_parts
from symbolic.display.breaking import aligned_rows, fits

Statements = list[tuple[sp.Basic, ...]]

_COLUMN_WIDTHS = (70, 290, 55)
_LONGEST_LISTED, _MOST_LISTED = 90, 4
_LONGEST_REFUTED, _SHORTEST_SHARED = 200, 10


def _display(formulas: Sequence[str], *, packed: bool = False) -> str:
    rows = aligned_rows(formulas, TEXT_WIDTH, packed=packed)
    return f"\\begin{{align*}}\n{rows}\n\\end{{align*}}"


def _sentence(text: str) -> str:
    if re.match(r"(a|[a-z]{2,}) [^=]", text):
        text = text[0].upper() + text[1:]
    return text_latex(text + "." * (not text.endswith("."))) if text else ""


def _statements(claim: Claim) -> Statements:
    """Each is a relation, or the two sides of an equality."""
    if isinstance(claim, Formula):
        sides = (substitution.flatten(x)[0] for x in (claim.derived, claim.printed))
        return list(zip(*sides, strict=True))
    return [(x,) for x in claim.relations] if isinstance(claim, Relation) else []


def _statement(sides: tuple[sp.Basic, ...]) -> str:
    return " = ".join(dict.fromkeys(shown(side).latex for side in sides))


def claim_list(found: Sequence[Finding]) -> str:
    columns = "".join(
        rf">{{\raggedright\arraybackslash}}p{{{width}pt}}" for width in _COLUMN_WIDTHS
    )
    rows: list[str] = []
    for (item, in_table), run in groupby(found, lambda x: (x.claim.item, is_cell(x))):
        if not in_table:
            rows += map(_row, run)
            continue
        counts = Counter(each.verdict.verdict for each in run)
        tally = r"\par ".join(f"{_word(word)} ({n})" for word, n in counts.items())
        rows.append(f"{text_latex(item)} & {counts.total()} entries, recomputed below & {tally}")
    return "\n".join(
        [
            rf"\begin{{longtable}}{{@{{}}{columns}@{{}}}}",
            r"\toprule Item & Claim & Verdict \\ \midrule\endhead \bottomrule\endfoot",
            *(row + r" \\ \addlinespace" for row in rows),
            r"\end{longtable}",
        ]
    )


def _word(verdict: str) -> str:
    return verdict if verdict in (PROVED, AGREES) else rf"\textbf{{{verdict}}}"


def _row(finding: Finding) -> str:
    claim, verdict = finding.claim, finding.verdict
    remarks = [text_latex(finding.about)]
    if isinstance(claim, Entry):
        remarks.append(f"printed ${claim.printed}$, derived ${recomputed(claim, verdict.derived)}$")
    if verdict == UNDECIDED:
        remarks.append(text_latex(verdict.reason))
    lines = ["; ".join(filter(None, remarks)), *(rf"$\displaystyle {x}$" for x in _brief(claim))]
    lines.append("" if verdict == REFUTED else _sentence(claim.note))
    word = _word(verdict.verdict)
    if not finding.is_as_recorded:
        word += rf"\par (on record: {claim.recorded})"
    return " & ".join([text_latex(claim.item), r"\par\smallskip ".join(filter(None, lines)), word])


def _brief(claim: Claim) -> list[str]:
    """The claim as formulas, if each fits on a line and no name in it has two meanings."""
    statements = _statements(claim)
    if len(statements) > _MOST_LISTED or any(size(x) > _LONGEST_LISTED for x in chain(*statements)):
        return []
    nodes = {node for side in chain(*statements) for node in nodes_in(side)}
    if len({node.label for node in nodes}) < len(nodes) or any(
        len(set(sides)) < len(sides) for sides in statements
    ):
        return []
    lines = list(dict.fromkeys(map(_statement, statements)))
    return lines if all(fits(line, _COLUMN_WIDTHS[1]) for line in lines) else []


def _number(value: str) -> str:
    value = re.sub(r"e\+?(-?\d+)", r" \\cdot 10^{\1}", value)
    return value.replace("+inf", r"\infty").replace("inf", r"\infty").replace("j", "i")


def _point(parameters: Any) -> str:
    return _display([f"{latex(key)} = {latex(x)}" for key, x in parameters.items()], packed=True)


def refutations(found: Sequence[Finding]) -> Iterator[str]:
    for finding in found:
        if finding.verdict == REFUTED:
            title = ", ".join(filter(None, (finding.claim.item, finding.about)))
            yield rf"\subsection*{{\raggedright {text_latex(title)}}}"
            yield "\n".join(filter(None, _refutation(finding)))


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
    printed, corrected = _statements(claim), _statements(correction) if correction else []
    # What the correction keeps is not at fault.
    wrong = [x for x in printed if x not in corrected] or printed
    right = [x for x in corrected if x not in printed] or corrected
    whole, (wrong, right) = wrong, _elided(wrong, right)
    if wrong:
        yield f"As transcribed, the claim is\n{_some(wrong)}"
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
        yield f"The corrected form (\\emph{{{correction.verdict().verdict}}}) is"
        yield _some(right)


def _elided(wrong: Statements, right: Statements) -> tuple[Statements, Statements]:
    """A long claim and its correction, with names for what they share, so that the change shows."""
    pending, others = list(chain(*wrong)), list(chain(*right))
    if max(map(size, pending), default=0) <= _LONGEST_REFUTED:
        return wrong, right
    names = (sp.Symbol(f"C_{i}") for i in count(1))
    kept = {part for side in others for part in distinct_parts(side)}
    rule: dict[sp.Expr, sp.Expr] = {}
    for old, new in zip(pending, others, strict=False):
        if old.is_Add and new.is_Add and set(old.args) < set(new.args):
            rule[old] = next(names)
            rule[new] = rule[old] + sp.Add(*(x for x in new.args if x not in old.args))
    for part in pending:
        if size(part) > _SHORTEST_SHARED and part not in rule:
            if part in kept:
                rule[part] = next(names)
            else:
                pending += part.args

    def shortened(form: Statements) -> Statements:
        return [tuple(replaced(side, rule) for side in each) for each in form]

    return shortened(wrong), shortened(right)


def _some(statements: Statements) -> str:
    lines = list(dict.fromkeys(map(_statement, statements[:_MOST_LISTED])))
    if (more := len(statements) - _MOST_LISTED) > 0:
        lines.append(rf"\text{{and {more} more}}")
    return _display(lines)
