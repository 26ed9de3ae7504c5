"""Numbers for any quantity, with as many confirmed digits as are asked for."""

from numeric_bridge.errors import PrecisionError
from numeric_bridge.evaluation import evaluate, lambdify
from numeric_bridge.sweep import sweep
from symbolic.errors import ModelError, UnstableQueueError
from symbolic.nodes import Node

Node.evaluator = evaluate

__all__ = ["ModelError", "PrecisionError", "UnstableQueueError", "evaluate", "lambdify", "sweep"]
