"""Numbers for any quantity, with as many confirmed digits as are asked for."""

from typing import TYPE_CHECKING

from numeric_bridge.errors import PrecisionError
from numeric_bridge.evaluating.evaluation import enclose, evaluate, lambdify
from symbolic.core.lazy import on_first_use
from symbolic.errors import ModelError, UnstableQueueError

if TYPE_CHECKING:
    from numeric_bridge.sweeps.running import sweep

__getattr__, __dir__ = on_first_use(__name__, sweep="sweeps.running")

__all__ = [
    "ModelError",
    "PrecisionError",
    "UnstableQueueError",
    "enclose",
    "evaluate",
    "lambdify",
    "sweep",
]
