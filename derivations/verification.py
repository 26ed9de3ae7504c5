"""Check every claim of some papers, and say how the verdicts compare with those on record."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from tqdm import tqdm

from derivations import papers
from derivations.checking.claims import Claim, Entry
from derivations.checking.verdict import AGREES, PROVED, REFUTED, UNDECIDED, Verdict


@dataclass(frozen=True)
class Finding:
    paper: str
    claim: Claim
    verdict: Verdict

    @property
    def is_as_recorded(self) -> bool:
        return self.verdict == self.claim.recorded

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
        }

    def __str__(self) -> str:
        claim, verdict = self.claim, self.verdict
        remarks = [self.about]
        if verdict == REFUTED or isinstance(claim, Entry):
            printed, derived = claim.texts(verdict)
            remarks.append(f"printed {printed}, derived {derived}")
        if verdict == REFUTED:
            point = ", ".join(f"{key} = {value}" for key, value in verdict.parameters.items())
            remarks += [f"at {point}" if point else "", claim.note]
        if verdict == UNDECIDED:
            remarks.append(verdict.reason)
        if not self.is_as_recorded:
            remarks.append(f"ON RECORD: {claim.recorded}")
        text = "; ".join(filter(None, remarks))
        return f"{self.paper:<14} {claim.item:<15} {verdict.verdict:<9} {text}".rstrip()


def findings(keys: Sequence[str]) -> Iterator[Finding]:
    """A progress bar shows on a terminal, on standard error."""
    for paper in [papers.load(key) for key in keys]:
        for claim in tqdm(paper.claims(), paper.key, unit="claim", leave=False, disable=None):
            yield Finding(paper.key, claim, claim.verdict())


def summary(found: Sequence[Finding]) -> str:
    counts = Counter(each.verdict.verdict for each in found)
    tally = ", ".join(f"{counts[word]} {word}" for word in (PROVED, AGREES, REFUTED, UNDECIDED))
    changed = sum(not each.is_as_recorded for each in found)
    ending = f"The record differs for {changed} of them" if changed else "All are as on record"
    return f"{len(found)} claims, as transcribed: {tally}. {ending}."
