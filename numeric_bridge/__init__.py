"""Numbers for any quantity, with as many confirmed digits as are asked for."""

from numeric_bridge.errors import PrecisionError
from numeric_bridge.evaluating.evaluation import enclose, evaluate, lambdify
from numeric_bridge.sweeps.running import sweep
from symbolic.errors import ModelError, UnstableQueueError

__all__ = [
    "ModelError",
    "PrecisionError",
    "UnstableQueueError",
    "enclose",
    "evaluate",
    "lambdify",
    "sweep",
]
