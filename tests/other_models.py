"""Put another model under a claim, and leave what the paper prints as it is."""

import re
from contextlib import suppress

import mpmath
import sympy as sp

from derivations.checking import comparisons
from numeric_bridge import PrecisionError, evaluate
from symbolic import (
    BulkServiceQueue,
    Exponential,
    GatedQueue,
    MarkovDependentQueue,
    MatrixEquation,
    ModelError,
    SemiMarkovQueue,
)
from symbolic.algebra.tidy import nodes_in, replaced
from symbolic.core.matrices import Layered
from symbolic.core.nodes import Named
from symbolic.core.open_laws import general_laws
from symbolic.core.structures import S, distinct_parts, symbols_in
from symbolic.renewal.process import MarkovRenewalProcess

NEARLY = sp.Rational(31, 32)
CHECKED_DIGITS = 35
"""As `check` asks for them, so that a test can recall the unchanged side."""


def stickier(model):
    size = model.P.rows
    return (NEARLY * model.P + (1 - NEARLY) * sp.eye(size)).tolist()


def rebuilt(model):
    """Another chain and longer services, for a model that has no symbol to change."""
    more = Exponential(mean="1/100")
    if type(model) is SemiMarkovQueue:
        service = [[law + more for law in row] for row in model.service]
        return SemiMarkovQueue(model.arrival_rate, stickier(model), service, model.batch)
    if type(model) is MarkovDependentQueue:
        service = [model.service[0] + more, *model.service[1:]]
        return MarkovDependentQueue(model.arrival_rates, stickier(model), service)
    if type(model) is BulkServiceQueue:
        return BulkServiceQueue(model.capacity + 1, *model.args[1:])
    if type(model) is GatedQueue:
        return GatedQueue(model.gate_rate, model.inflow, model.setup + more)
    if type(model) is MarkovRenewalProcess:
        rows = sp.Matrix(model.transforms.tolist())
        stay = sp.diag(*(rows[i, i] / model.P[i, i] for i in range(model.size)))
        return MarkovRenewalProcess.from_kernel((NEARLY * rows + (1 - NEARLY) * stay).tolist(), S)
    if isinstance(model, MatrixEquation) and not symbols_in(model):
        drift = Layered.diagonal(
            [(model.variable - model.variable.regular_point) / 32] * model.size
        )
        return model.func(model.variable, model.kernel + drift, *model.args[2:])
    return model


def parameters(whole):
    """Its symbols, but for the points at which a transform or a distribution is taken."""
    found = [x for x in symbols_in(whole) if not re.fullmatch(r"[zstwr](_\d)?|X_0|omega.*", x.name)]
    return sorted(found, key=lambda x: (x.name != "lambda", x.name))


def other_models(side, explicit):
    """The side with a change inside all of its quantities, and none outside them."""
    while names := [x for x in nodes_in(side) if isinstance(x, Named)]:
        side = replaced(side, {x: x.definition for x in names})
    nodes = [side] if explicit else nodes_in(side)
    for x in parameters(sp.Tuple(*nodes)):
        yield replaced(side, {node: node.xreplace({x: NEARLY * x}) for node in nodes})
    models = {x: y for x in distinct_parts(side) if (y := rebuilt(x)) is not x}
    if models:
        yield replaced(side, {node: node.xreplace(models) for node in nodes})


def notices_another_model(claim, verdict, *, explicit=False):
    """Whether the claim fails, at a point where it held, once one side's model is changed.

    With `explicit`, the derived side is a formula already, and its parameters are changed in it.
    An inequality may hold of another model too, so there the gap between its sides must move.
    """
    pairs = [x if len(x) == 2 else (x[0].lhs - x[0].rhs,) * 2 for x in claim.statements()]
    derived, printed = (sp.Tuple(*x) for x in zip(*pairs, strict=True))
    for side, other in [(derived, printed), (printed, derived)][: 2 - explicit]:
        for changed in other_models(side, explicit):
            for pair in reversed(list(zip(changed, other, strict=True))):
                with suppress(ModelError, PrecisionError):
                    x = evaluate(pair[0], usable(verdict.parameters, pair[0]), digits=8)
                    (y,) = comparisons.evaluate([pair[1]], verdict.parameters, CHECKED_DIGITS)
                    if not mpmath.almosteq(x, y, 1e-7, 0):
                        return True
    return False


def usable(point, *sides):
    whole = sp.Tuple(*sides)
    present = symbols_in(whole) | set(general_laws(whole))
    return {x: value for x, value in point.items() if x in present}
