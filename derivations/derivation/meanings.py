"""What the letters in the equations of the built-in queues stand for."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from symbolic import BulkServiceQueue, GatedQueue, MarkovDependentQueue, SemiMarkovQueue
from symbolic.equations.solution import Source

# Templates for `written`: #0 is the solution and #1 the boundary vector.
_MEANINGS = {
    (SemiMarkovQueue, "SteadyEquation", "w"): (
        "A service starts with those left behind, or with a new batch if there were none. $#0$ is "
        "the transform of the number waiting as it starts, by type, and $#1$ holds the "
        "probabilities that a departure leaves none."
    ),
    (SemiMarkovQueue, "TransientEquation", "w"): (
        "Discount the step from one departure to the next, and sum over the steps. $#0$ belongs to "
        "the number waiting as a service starts, and $#1$ to departures that leave none."
    ),
    (SemiMarkovQueue, "SteadyEquation", "V"): (
        "The workload falls at rate 1 and jumps at each arrival. $#0$ is its transform, by the "
        "next arrival's type."
    ),
    (SemiMarkovQueue, "SteadyEquation", "W"): (
        "A customer waits for the workload, and for those ahead of it in its batch. $#0$ is the "
        "transform of that wait, by its type."
    ),
    (MarkovDependentQueue, "SteadyEquation", "phi"): (
        "This is Lindley's recursion in transforms. $#0$ is the transform of the wait, by state, "
        "and $#1$ holds the probabilities of not waiting."
    ),
    (MarkovDependentQueue, "SteadyEquation", "h"): (
        "Each queue length and state is left as often as it is entered. $#0$ is the transform of "
        "the length at an arbitrary time."
    ),
    (GatedQueue, "ProvedIteration", "r"): (
        "A customer waits for what its own gathering time leaves of the previous sojourn, and is "
        "then served. $#0$ is the transform of the sojourn time."
    ),
    (BulkServiceQueue, "SteadyEquation", "x"): (
        "A departure leaves those who did not fit into its group, and the arrivals during its "
        "service. $#1$ holds the probabilities of the lowest lengths, and $#0$ generates those "
        "from the next length on."
    ),
}


def meaning(source: Source, models: Iterable[Any]) -> str | None:
    for (queue, *which), sentence in _MEANINGS.items():
        is_it = which == [type(source).__name__, source.letter]
        if is_it and any(isinstance(model, queue) for model in models):
            return sentence
    return None
