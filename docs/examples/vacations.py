"""A paper of one's own: the decomposition of the M/G/1 queue with vacations.

Run `lindley verify docs/examples/vacations.py`, or `lindley report` on the same file.

The cited paper shows, for a wide class of vacations, that the queue length is that of the ordinary
M/G/1 queue plus an independent count. The special case, the formulas and their labels are ours.
"""

import sympy as sp

from derivations import Entry, Formula, Paper, Relation
from symbolic import Deterministic, Discrete, General, GeneralCount, Poisson, StochasticRecursion

lam, z = sp.symbols("lambda z", positive=True)
X, S, A, F = sp.symbols("X S A F")
G, K = General("G"), GeneralCount("K")


def vacations(rate, service, further):
    """X is what a departure leaves. If that is nobody, the server rests until 1 + F are there."""
    step = sp.Piecewise((F + A, sp.Eq(X, 0)), (X - 1 + A, True))
    draws = {S: service, A: Poisson(rate * S), F: further}
    return StochasticRecursion(X, step, draws, kind="pgf")


queue = vacations(lam, G, K)
length = queue.random_variable()
waits_for_three = vacations(sp.S.Half, Deterministic(1), Discrete({2: 1})).random_variable()
names = {r"\rho": lam * G.mean(), r"\beta": G, "X": length}

PAPER = Paper(
    title="The M/G/1 queue with vacations",
    citation="S.W. Fuhrmann and R.B. Cooper. Stochastic decompositions in the M/G/1 queue with "
    "generalized vacations. Operations Research 33(5), 1985. doi:10.1287/opre.33.5.1117",
    model=queue,
    derivations={"The mean queue length": length.mean()},
    claims=[
        Formula(
            "Decomposition",
            r"""\frac{(1-\rho)(1-z)\,\beta(\lambda - \lambda z)}{\beta(\lambda - \lambda z) - z}
            \cdot \frac{1 - z K(z)}{(1 + E[K])(1 - z)}""",
            length.transform(z),
            names=names,
            where=z < 1,
        ),
        Formula(
            "Mean",
            r"\rho + \frac{\lambda^2 E[G^2]}{2(1-\rho)} + \frac{E[K(K+1)]}{2(1 + E[K])}",
            length.mean(),
            names=names,
        ),
        Relation("Bound", r"E[X] \ge \rho", names=names),
        Entry("Example", "1.750", waits_for_three.mean(), about="the server waits for three"),
    ],
    unchecked={"Other vacations": "Here the server rests only when the queue is empty."},
)
