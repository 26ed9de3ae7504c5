"""Objects that a user might store. With a release first on the path, this writes its pickle:

python tests/released/stored.py tests/released/COMMIT.pickle
"""

import pickle
import sys
from pathlib import Path

import mpmath
import sympy as sp

import symbolic as sy
from numeric_bridge import evaluate, lambdify, sweep

lam, s, z = sp.Symbol("lambda", positive=True), *sp.symbols("s z")
G = sy.General("G")
POINT = {lam: sp.Rational(2, 5), G: sy.Uniform(0, 1)}


def quantities():
    P = [[0.2, 0.8], [0.5, 0.5]]
    laws = [sy.Weibull(2, 0.5), sy.Erlang(2, mean=0.25) + sy.Deterministic(0.125)]
    batches = sy.SemiMarkovQueue(lam, P, [G, laws[1]], sy.Discrete({1: 0.5, 2: 0.5}))
    single = sy.SemiMarkovQueue(lam, P, [sy.Exponential(2), sy.Exponential(3)])
    inflow = sy.Subordinated(sy.GammaProcess(0.25), sy.Drift(1)) + sy.CompoundPoisson(lam, G)
    own = sy.MatrixEquation(z, M=z**2 - sp.exp(z - 1), R=[z**2 - 1, z**2 - z], kind="pgf")
    variance = batches.queue_length("departure").variance()
    return [
        variance,
        variance.doit(),
        batches.waiting_time().moment(2),
        batches.equation.unknowns[0],
        single.equation.total(sp.S.Half),
        single.waiting_time().mean().diff(lam),
        single.interdeparture_correlation(2),
        single.one_step_projection().count(0, 1).variance(),
        sy.MarkovDependentQueue([lam, 1], P, laws).sojourn_time().joint(1).mean(),
        sy.MarkovDependentQueue([lam, 1], P, [G, laws[1]]).waiting_time().mean().doit(),
        sy.GatedQueue(0.5, inflow, G).sojourn_time().variance(),
        sy.BulkServiceQueue(2, lam, sy.Lomax(4, 1)).queue_length("departure").mean(),
        own.random_variable().mean().doit(),
        laws[0].transform(lam),
        sy.Empirical(range(50)).transform(lam),
    ]


def values(quantities, function, swept):
    numbers = [*evaluate(quantities, POINT, digits=20), function(0.5), swept[0]]
    return [mpmath.nstr(x, 16) for x in numbers] + [str(x) for x in swept.status]


if __name__ == "__main__":
    wait = sy.SemiMarkovQueue(lam, [[1]], sy.Uniform(0, 1)).waiting_time().mean()
    things = quantities(), lambdify(lam, wait), sweep(wait, {lam: [1, 3]})
    Path(sys.argv[1]).write_bytes(pickle.dumps((things, values(*things))))
