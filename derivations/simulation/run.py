"""`simulate`: check the request, and choose the simulation that fits the queue."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from derivations.simulation import correlated
from derivations.simulation.base import Simulation
from derivations.simulation.bulk import BulkSimulation
from derivations.simulation.observed import real
from derivations.simulation.recursion import RecursionSimulation
from derivations.simulation.sampling import Sampler
from derivations.simulation.semi_markov import SemiMarkovSimulation
from derivations.simulation.single_server import SingleServerSimulation
from numeric_bridge import evaluate
from symbolic import BulkServiceQueue, GatedQueue, MarkovDependentQueue, SemiMarkovQueue
from symbolic.core import inputs
from symbolic.core.open_laws import general_laws
from symbolic.errors import ModelError, UnstableQueueError, instability
from symbolic.queues.markov_dependent import MarkovianArrivalQueue
from symbolic.queues.semi_markov import CountsQueue
from symbolic.queues.single_server import SingleServerQueue
from symbolic.recursions.cases import Unsupported
from symbolic.recursions.recursion import StochasticRecursion

FEWEST_CUSTOMERS, MOST_CUSTOMERS = 1_000, 20_000_000

# A subclass comes before its base.
_SIMULATIONS: dict[type, type[Simulation]] = {
    SemiMarkovQueue: SemiMarkovSimulation,
    MarkovianArrivalQueue: correlated.MarkovianArrivalSimulation,
    MarkovDependentQueue: correlated.MarkovDependentSimulation,
    GatedQueue: correlated.GatedSimulation,
    BulkServiceQueue: BulkSimulation,
    SingleServerQueue: SingleServerSimulation,
    StochasticRecursion: RecursionSimulation,
}


def simulate(
    q: Any,
    customers: Any = 1_000_000,
    seed: Any = None,
    *,
    confidence: Any = 0.95,
    warm_up: Any = None,
    steps: Any = None,
) -> Any:
    """Simulate a queue or a recursion. The result has its measures, as estimates with intervals.

    `customers` are observed after `warm_up` others, by default a tenth as many. For a recursion
    they are its `steps`. `seed` is a whole number or a NumPy generator.

    >>> from symbolic import Deterministic
    >>> run = simulate(SemiMarkovQueue(0.5, [[1]], Deterministic(1)), 100_000, seed=1)
    >>> 0.5 in run.waiting_time().mean()
    True
    """
    kind = _simulation_of(q)
    count = inputs.integer(
        customers if steps is None else steps, kind.unit, FEWEST_CUSTOMERS, MOST_CUSTOMERS
    )
    skipped = inputs.integer(
        count // 10 if warm_up is None else warm_up, "warm_up", 0, MOST_CUSTOMERS
    )
    level = real(confidence, "confidence")
    if not 0 < level < 1:
        raise ModelError(f"confidence must lie between 0 and 1, as 0.95 does, not at {level:g}")
    if not (seed is None or isinstance(seed, np.random.Generator | np.random.SeedSequence)):
        seed = inputs.integer(seed, "seed")
    # A recursion that has no equation has no known load either, and is simply run.
    with suppress(Unsupported):
        if evaluate(1 - q.load(), digits=10) <= 0:
            raise UnstableQueueError(instability(f"{float(evaluate(q.load(), digits=12)):.12g}"))
    return kind(q, Sampler(np.random.default_rng(seed)), count, skipped, level)


def _simulation_of(q: Any) -> type[Simulation]:
    kind = next((kind for model, kind in _SIMULATIONS.items() if isinstance(q, model)), None)
    if kind is None:
        raise ModelError(
            f"q must be one of the built-in queues or a recursion, not {inputs.show(q)}"
        )
    if isinstance(q, CountsQueue):
        raise ModelError(
            "a queue from from_counts has no times, so it cannot be simulated; "
            "give arrival_rate and service"
        )
    if laws := general_laws(q):
        raise ModelError(
            f"the general law {min(map(str, laws))} cannot be simulated; use a concrete one"
        )
    if q.free_symbols:
        names = ", ".join(sorted(map(str, q.free_symbols)))
        raise ModelError(f"a simulation needs a value for {names}; give it with q.subs(...)")
    return kind
