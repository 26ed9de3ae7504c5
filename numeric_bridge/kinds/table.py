"""The method of each kind of equation."""

from __future__ import annotations

from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.kinds.base import Method
from numeric_bridge.kinds.fixed_point import FixedPointMethod
from numeric_bridge.kinds.iteration import IterationMethod
from numeric_bridge.kinds.matrix import MatrixMethod
from numeric_bridge.kinds.matrix_argument import MatrixArgumentMethod
from numeric_bridge.kinds.matrix_function import MatrixFunctionMethod
from numeric_bridge.kinds.passage import PassageMethod
from numeric_bridge.kinds.poles import PoleLadderMethod
from numeric_bridge.kinds.recurrence import RecurrenceMethod
from numeric_bridge.kinds.tied import TiedMethod
from symbolic.core.sources import Source
from symbolic.equations.fixed_point import FixedPointEquation
from symbolic.equations.iteration import IterationEquation
from symbolic.equations.matrix import MatrixEquation
from symbolic.equations.matrix_argument import MatrixArgumentEquation
from symbolic.equations.passage import Passage
from symbolic.equations.poles import PoleLadder
from symbolic.equations.recurrence import Recurrence
from symbolic.equations.tied import TiedIteration
from symbolic.errors import ModelError
from symbolic.laws.matrix_function import MatrixFunction

METHODS: dict[type[Source], type[Method]] = {
    MatrixEquation: MatrixMethod,
    IterationEquation: IterationMethod,
    TiedIteration: TiedMethod,
    FixedPointEquation: FixedPointMethod,
    Passage: PassageMethod,
    PoleLadder: PoleLadderMethod,
    Recurrence: RecurrenceMethod,
    MatrixFunction: MatrixFunctionMethod,
    MatrixArgumentEquation: MatrixArgumentMethod,
}


def method_for(calculus: Balls, source: Source) -> Method:
    for kind in type(source).__mro__:
        if kind in METHODS:
            return METHODS[kind](calculus, source)
    raise ModelError(f"the kind of equation {type(source).__name__} has no numerical method")
