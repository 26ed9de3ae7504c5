"""Check every claim of some papers, and say how the verdicts compare with those on record."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from tqdm import tqdm

from derivations.checking.claims import DEFINITION, QUESTION, Claim, Entry, Paper
from derivations.checking.side_by_side import verdicts
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED, Verdict


@dataclass(frozen=True)
class Finding:
    paper: str
    claim: Claim
    verdict: Verdict

    @property
    def is_as_recorded(self) -> bool:
        return self.verdict == self.claim.recorded if self.claim.recorded else bool(self.verdict)

    @property
    def about(self) -> str:
        claim = self.claim
        cell = (claim.row, claim.column) if isinstance(claim, Entry) else ()
        return ", ".join(filter(None, (claim.about, *cell)))

    def as_dict(self) -> dict[str, object]:
        printed, derived = self.claim.texts(self.verdict)
        point = self.verdict.parameters if self.verdict == REFUTED else {}
        return {
            "paper": self.paper,
            "item": self.claim.item,
            "verdict": self.verdict.verdict,
            "printed": printed,
            "derived": derived,
            "about": self.about,
            "parameters": {str(key): str(value) for key, value in point.items()},
            "note": self.claim.note,
            "recorded": self.claim.recorded,
            "standing": self.claim.standing,
        }

    def __str__(self) -> str:
        claim, verdict = self.claim, self.verdict
        remarks = [self.about, f"counted apart: {claim.standing}" * bool(claim.standing)]
        if verdict == REFUTED or isinstance(claim, Entry):
            printed, derived = claim.texts(verdict)
            remarks.append(f"printed {printed}, derived {derived}")
        if verdict == REFUTED:
            point = ", ".join(f"{key} = {value}" for key, value in verdict.parameters.items())
            remarks += [f"at {point}" if point else "", claim.note]
        if verdict == UNDECIDED:
            remarks.append(verdict.reason)
        if claim.recorded and not self.is_as_recorded:
            remarks.append(f"ON RECORD: {claim.recorded}")
        text = "; ".join(filter(None, remarks))
        return f"{self.paper:<14} {claim.item:<15} {verdict.verdict:<9} {text}".rstrip()


def findings(papers: Sequence[Paper]) -> Iterator[Finding]:
    """A progress bar shows on a terminal, on standard error."""
    listed = [(paper.key, claim) for paper in papers for claim in paper.claims()]
    found = verdicts([claim for _, claim in listed])
    # The bar's own thread would be lost in a fork, so the first verdict comes before it.
    found = chain(list(islice(found, 1)), found)
    for (key, claim), verdict in zip(
        tqdm(listed, unit="claim", leave=False, disable=None), found, strict=True
    ):
        yield Finding(key, claim, verdict)


def _counted(count: int, noun: str, rest: str = "") -> str:
    return f"{count} {noun}{'s' * (count != 1)}{rest}"


def summary(found: Sequence[Finding], *, transcribed: bool = True) -> str:
    """What holds by definition is counted apart, and a slip that is refuted twice counts once."""
    defined = [x for x in found if x.claim.standing == DEFINITION and x.verdict]
    counts = Counter(x.verdict.verdict for x in found if not any(x is y for y in defined))
    tally = ", ".join(f"{counts[word]} {word}" for word in (PROVED, AGREES, REFUTED, UNDECIDED))
    tally += f", and {len(defined)} true by definition" * bool(defined)
    sentences = [_counted(len(found), "claim", ", as transcribed" * transcribed) + f": {tally}"]
    refuted = Counter(x.claim.standing for x in found if x.verdict == REFUTED)
    if (errors := refuted[""] + refuted[DEFINITION]) < refuted.total():
        parts = [_counted(errors, "distinct error")]
        parts += [_counted(refuted[QUESTION], "answered question")] * bool(refuted[QUESTION])
        sentences.append(f"The refutations are {' and '.join(parts)}")
    changed = sum(not each.is_as_recorded for each in found)
    if any(each.claim.recorded for each in found):
        ending = f"The record differs for {changed} of them" if changed else "All are as on record"
    else:
        ending = f"{changed} of them did not hold" if changed else "All hold"
    return ". ".join([*sentences, ending]) + "."
