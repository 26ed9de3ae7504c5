"""The quick run of the random tester. The long one is `python -m tests.tester`."""

import pytest

from numeric_bridge.kinds import matrix
from tests.tester import cases
from tests.tester.relations import RELATIONS, truncated_chain


@pytest.mark.parametrize("first", range(len(RELATIONS)), ids=[x.__name__ for x in RELATIONS])
def test_a_few_cases_of_each_relation(first):
    found = [cases.run(first + k * len(RELATIONS)) for k in (3, 4, 5, 6)]
    assert not [case for case in found if case.outcome in cases.FAULTS]
    assert sum(case.outcome == "agreed" for case in found) >= 3


def test_it_finds_an_error_in_the_eighth_digit(monkeypatch):
    right = matrix._from_conditions
    monkeypatch.setattr(matrix, "_SOLVED", type(matrix._SOLVED)())
    monkeypatch.setattr(matrix, "_from_conditions", lambda *x: [u * (1 + 1e-7) for u in right(*x)])
    assert cases.run(5, [truncated_chain]).outcome == "wrong"
