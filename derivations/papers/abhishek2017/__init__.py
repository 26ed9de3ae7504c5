"""Abhishek, Boon, Boxma and Núñez-Queija (2017): batch arrivals and semi-Markov services.

The paper's f_j(z) is E[z^X; J = j] just after a departure. Its types 1 and 2 are 0 and 1 here.
"""

from derivations.checking.claims import Paper
from derivations.papers.abhishek2017 import formulas, report, tables, zeros
from derivations.papers.abhishek2017.examples import (
    BATCH,
    EXAMPLE_4_LAWS,
    P_11,
    example_1,
    example_2,
    example_3,
    example_4,
    mean_length,
    minimiser,
    variance_of_arrivals,
    without_dependence,
)
from derivations.papers.abhishek2017.tables import EXAMPLE_4_MEANS, TABLE_1, TABLE_2

__all__ = [
    "BATCH",
    "EXAMPLE_4_LAWS",
    "EXAMPLE_4_MEANS",
    "PAPER",
    "P_11",
    "TABLE_1",
    "TABLE_2",
    "example_1",
    "example_2",
    "example_3",
    "example_4",
    "mean_length",
    "minimiser",
    "variance_of_arrivals",
    "without_dependence",
]

PAPER = Paper(
    "abhishek2017",
    "Abhishek, M.A.A. Boon, O.J. Boxma and R. Núñez-Queija. A single-server queue with batch "
    "arrivals and semi-Markov services. Queueing Systems 86, 217–240, 2017.",
    lambda: [*formulas.claims(), *zeros.claims(), *tables.claims()],
    report.TITLE,
    report.MODEL,
    report.derivations,
    report.UNCHECKED,
)
