"""Dshalalow and Russell (1992): a server that takes exactly r customers, and waits for them."""

from derivations.checking.claims import Paper
from derivations.papers.dshalalow1992 import report, results

PAPER = Paper(
    "dshalalow1992",
    "J.H. Dshalalow and G. Russell. On a single-server queue with fixed accumulation level, state "
    "dependent service, and semi-Markov modulated input flow. Int. J. Math. Math. Sci. 15(3), "
    "593–600, 1992.",
    results.claims,
    report.TITLE,
    report.MODEL,
    report.derivations,
    report.UNCHECKED,
)
