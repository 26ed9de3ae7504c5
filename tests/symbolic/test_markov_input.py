"""The counts and autocorrelations of a Markov-dependent input, against matrix formulas."""

import numpy as np
import pytest
from scipy.linalg import expm

from symbolic import Deterministic, Exponential, MarkovDependentQueue
from tests.chains import assert_close, assert_count_has_law, stationary

MEANS, SECONDS = np.array([0.5, 2, 1]), np.array([0.5, 4, 2])
LAWS = [Exponential(2), Deterministic(2), Exponential(1)]
RATES, P = np.array([1, 4, 2]), np.array([[0.5, 0.25, 0.25], [0, 0.25, 0.75], [1, 0, 0]])
HIDDEN, SHOWN = [[-3, 1, 0], [0.5, -1, 0.5], [0, 1, -5]], [[1, 0, 1], [0, 0, 0], [0.5, 0, 3.5]]
INPUTS = {
    "chain": (MarkovDependentQueue(RATES, P, LAWS), -np.diag(RATES), RATES[:, None] * P),
    "map": (MarkovDependentQueue.from_map(HIDDEN, SHOWN, LAWS), np.array(HIDDEN), np.array(SHOWN)),
}


@pytest.mark.parametrize(("name", "state"), [("chain", 1), ("map", None)])
def test_the_arrivals_in_an_interval(name, state):
    queue, D0, D1 = INPUTS[name]
    start = stationary(D0 + D1) if state is None else np.eye(3)[state]
    flows = np.kron(np.eye(40), D0) + np.kron(np.eye(40, k=1), D1)
    law = (start @ expm(1.5 * flows)[:3]).reshape(40, 3)
    assert_count_has_law(queue.arrival_count(1.5, state), law)


@pytest.mark.parametrize("name", INPUTS)
def test_the_autocorrelations(name):
    queue, D0, D1 = INPUTS[name]
    wait = np.linalg.inv(-D0)
    step, e = wait @ D1, np.ones(3)
    after = stationary(D0 + D1) @ D1 / (stationary(D0 + D1) @ D1).sum()
    gap, service = wait @ step, wait @ np.diag(MEANS) @ D1
    seconds = [2 * after @ wait @ wait @ e, after @ wait @ np.diag(SECONDS) @ D1 @ e]
    methods = (queue.interarrival_correlation, queue.service_correlation)
    for method, first, second in zip(methods, (gap, service), seconds, strict=True):
        mean = after @ first @ e
        products = [after @ first @ np.linalg.matrix_power(step, n - 1) @ first @ e for n in (1, 4)]
        expected = [(x - mean**2) / (second - mean**2) for x in (second, *products)]
        assert_close([method(n) for n in (0, 1, 4)], expected)
