"""The peers, each on its best case: D0 = −Λ, and the arrivals ΛP marked by row in three classes.

Each function converts a model, and returns the call that is timed, which gives the mean wait.
"""

import numpy as np
from line_solver.api.qsys.mmapgk1 import qsys_mmapgk1
from line_solver.lib.thirdparty.butools.queues.mtfcfs import MMAPPH1FCFS

from tests.benchmarks.family import CLASSES, MEAN_BATCH


def _marked(model):
    """D0, and for each class its arrivals, its mean service time and its share of the customers."""
    rates, P, pi = (np.array(x, dtype=float) for x in (model.rates, model.P, model.pi))
    rows = [np.arange(len(P)) % CLASSES == k for k in range(min(CLASSES, len(P)))]
    arrivals = [(rates * chosen)[:, None] * P for chosen in rows]
    means = np.array(model.means[: len(rows)], dtype=float)
    return -np.diag(rates), arrivals, means, np.array([pi @ chosen for chosen in rows])


def line(model, deterministic=False):
    D0, arrivals, means, shares = _marked(model)
    if deterministic:
        laws = [{"lst": lambda s, m=m: np.exp(-m * s), "moments": [m, m**2]} for m in means]
    else:
        laws = [[np.array([[-1 / m]]), np.array([[1 / m]])] for m in means]
    process = [D0, sum(arrivals), *arrivals]
    return lambda: shares @ qsys_mmapgk1(process, laws, num_w_moms=1).meanWaitingTime


def butools(model):
    return _butools(*_marked(model))


def butools_with_batches(model, haste=1e7):
    """The peer has no batches, so their customers come `haste` times a unit of time instead."""
    P, n = np.array(model.P, dtype=float), len(model.P)
    rates = np.repeat([float(model.rates[0]), haste], n)
    more = 1 - 1 / MEAN_BATCH
    moves = rates[:, None] * np.kron([[1 - more, more]] * 2, P)
    arrivals = [(np.arange(2 * n) % n == k)[:, None] * moves for k in range(n)]
    means, shares = np.array(model.means, dtype=float), np.array(model.pi, dtype=float)
    return _butools(-np.diag(rates), arrivals, means, shares)


def _butools(D0, arrivals, means, shares):
    process = [np.matrix(x) for x in (D0, *arrivals)]
    starts, phases = [np.matrix([[1.0]]) for _ in means], [np.matrix([[-1 / m]]) for m in means]
    return lambda: shares @ (np.ravel(MMAPPH1FCFS(process, starts, phases, "stMoms", 1)) - means)
