"""One case for each seed, and what became of it."""

import random
import time
from typing import NamedTuple

import mpmath

from numeric_bridge import PrecisionError
from symbolic import ClosedFormError
from symbolic.core import budget
from tests.tester.relations import RELATIONS

MOST_SECONDS = 20
OUTCOMES = ("agreed", "declined", "too slow", "no reference", "crashed", "wrong")
FAULTS = ("crashed", "wrong")
"""Every model drawn is valid and stable, so a `ModelError` counts as a crash."""


class Case(NamedTuple):
    seed: int
    kind: str
    outcome: str
    values: int
    seconds: float
    detail: str


def disagrees(pair):
    """The reference has two more digits, so it takes up a hundredth of the tolerance."""
    with mpmath.workdps(pair.digits + 10):
        found, expected = mpmath.mpmathify(pair.found), mpmath.mpmathify(pair.expected)
        tolerance = 1.01 * abs(expected) / mpmath.mpf(10) ** pair.digits
        return not (found == expected or abs(found - expected) <= tolerance)


def run(seed, relations=RELATIONS):
    relation, began = relations[seed % len(relations)], time.process_time()
    outcome, detail, values = "no reference", "", 0
    try:
        with budget.within(MOST_SECONDS):
            for pair in relation(random.Random(seed)):
                outcome, values = "agreed", values + 1
                if disagrees(pair):
                    outcome = "wrong"
                    detail = f"{pair.quantity} is {pair.found}, not {pair.expected}: {pair.model}"
                    break
    except (PrecisionError, ClosedFormError) as error:
        outcome, detail = "crashed" if error.__cause__ else "declined", str(error)
    except budget.OverBudget:
        outcome = "too slow"
    except Exception as error:
        outcome, detail = "crashed", repr(error)
    kind = relation.__name__.replace("_", " ")
    return Case(seed, kind, outcome, values, time.process_time() - began, detail)
