"""What the letters in the equations of the built-in queues stand for."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from symbolic import (
    BulkServiceQueue,
    GatedQueue,
    MarkovDependentQueue,
    MatrixEquation,
    SemiMarkovQueue,
    StochasticRecursion,
)
from symbolic.core.sources import Source
from symbolic.equations.fixed_point import BranchingEquation
from symbolic.equations.iteration import ProvedIteration
from symbolic.equations.matrix import SteadyEquation, TransientEquation

# Templates for `written`: #0 is the solution and #1 the boundary vector.
_MEANINGS = {
    (SemiMarkovQueue, SteadyEquation, "w u"): (
        "A service starts with those left behind, or with a new batch if there were none. $#0$ is "
        "the transform of the number waiting as it starts, by type, and $#1$ holds the "
        "probabilities that a departure leaves none."
    ),
    (SemiMarkovQueue, TransientEquation, "w u"): (
        "Discount the step from one departure to the next, and sum over the steps. $#0$ belongs to "
        "the number waiting as a service starts, and $#1$ to departures that leave none."
    ),
    (SemiMarkovQueue, SteadyEquation, "W u"): (
        "The workload falls at rate 1 and jumps at each arrival. A customer waits for it, and for "
        "any ahead in its own batch. $#0$ is the transform of that wait, by type."
    ),
    (SemiMarkovQueue, TransientEquation, "y v"): (
        "$#0$ sums the discounted starts of services until the next departure of the type, by the "
        "number waiting, and $#1$ sums those that follow an idle spell."
    ),
    (MarkovDependentQueue, SteadyEquation, "phi v"): (
        "This is Lindley's recursion in transforms. $#0$ is the transform of the wait, by state, "
        "and $#1$ holds the probabilities of not waiting."
    ),
    (MarkovDependentQueue, SteadyEquation, "h u"): (
        "Each queue length and state is left as often as it is entered. $#0$ is the transform of "
        "the length at an arbitrary time."
    ),
    (GatedQueue, ProvedIteration, "r"): (
        "A customer waits for what its own gathering time leaves of the previous sojourn, and is "
        "then served. $#0$ is the transform of the sojourn time."
    ),
    (SemiMarkovQueue, BranchingEquation, "theta"): (
        "Each customer who arrives during a service starts a busy period of its own. $#0$ is the "
        "transform of the busy period that one customer starts."
    ),
    (BulkServiceQueue, SteadyEquation, "x p"): (
        "A departure leaves those who did not fit into its group, and the arrivals during its "
        "service. $#1$ holds the probabilities of the lowest lengths, and $#0$ generates those "
        "from the next length on."
    ),
}


def meaning(source: Source, models: Collection[Any]) -> str | None:
    letters = source.letter
    if isinstance(source, MatrixEquation):
        letters += f" {source.unknowns_letter}"
    recursions = (model for model in models if isinstance(model, StochasticRecursion))
    if any(source == model.equation for model in recursions):
        return "This is that balance, in the standard form of its kind of equation."
    for (queue, kind, names), sentence in _MEANINGS.items():
        is_it = isinstance(source, kind) and names == letters
        if is_it and any(isinstance(model, queue) for model in models):
            return sentence
    return None
