"""Boxma and Combé (1993): the correlated M/G/1 queue."""

from derivations.checking.claims import Paper
from derivations.papers.boxma1993 import dynamics, report, results

PAPER = Paper(
    "boxma1993",
    "O.J. Boxma and M.B. Combé. The correlated M/G/1 queue. CWI Report BS-R9303, 1993.",
    lambda: [*dynamics.claims(), *results.claims()],
    report.TITLE,
    report.MODEL,
    report.derivations,
    report.UNCHECKED,
)
