"""Adan and Kulkarni (2002): times between arrivals and services that one Markov chain drives."""

from derivations.papers.adan2002 import examples, lengths, waiting
from derivations.papers.adan2002.examples import example as example
from derivations.papers.claims import Claim, Paper


def claims() -> list[Claim]:
    return [*waiting.claims(), *lengths.claims(), *examples.claims()]


PAPER = Paper(
    "adan2002",
    "I.J.B.F. Adan and V.G. Kulkarni. Single-server queue with Markov dependent inter-arrival and "
    "service times. SPOR-Report 2002-18, TU Eindhoven, 2002.",
    claims,
)
