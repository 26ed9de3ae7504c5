"""Adan and Kulkarni (2002): times between arrivals and services that one Markov chain drives."""

from derivations.checking.claims import Claim, Paper
from derivations.papers.adan2002 import examples, lengths, report, waiting
from derivations.papers.adan2002.examples import example as example


def claims() -> list[Claim]:
    return [*waiting.claims(), *lengths.claims(), *examples.claims()]


PAPER = Paper(
    "adan2002",
    "I.J.B.F. Adan and V.G. Kulkarni. Single-server queue with Markov dependent inter-arrival and "
    "service times. SPOR-Report 2002-18, TU Eindhoven, 2002.",
    claims,
    report.TITLE,
    report.MODEL,
    report.derivations,
    report.UNCHECKED,
)
