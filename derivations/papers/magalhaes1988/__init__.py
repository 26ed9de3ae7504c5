"""Magalhães (1988): queues with a Markov renewal service process.

A formula is named by chapter, section and number: (5.4.23) is (4.23) in chapter 5.
"""

from derivations.checking.claims import Claim, Paper
from derivations.papers.magalhaes1988 import counts, intervals, kernel, report, services


def claims() -> list[Claim]:
    return [*services.claims(), *kernel.claims(), *intervals.claims(), *counts.claims()]


PAPER = Paper(
    "magalhaes1988",
    "M.N. Magalhães. Queues with a Markov renewal service process. "
    "PhD thesis, Virginia Tech, 1988.",
    claims,
    report.TITLE,
    report.MODEL,
    report.derivations,
    report.UNCHECKED,
)
