"""pmf, cdf, sf and pdf."""

from __future__ import annotations

import math
from typing import Any

from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions import times
from numeric_bridge.distributions.counts import Coefficients
from numeric_bridge.errors import Undecided
from symbolic.core.structures import Z
from symbolic.variables.quantities import Probability


@proofs.audited
def evaluate(calculus: Balls, node: Probability) -> Any:
    value = (_of_count if node.subject.argument == Z else times.probability)(calculus, node)
    # A difference of probabilities is not zero merely for being as small as they are.
    for gap in (value, 1 - value) if isinstance(value, acb) else ():
        if gap.is_finite() and not gap.is_zero():
            calculus.problem.note_decay(math.inf if 0 in gap else -balls.size(gap))
    return value


def _of_count(calculus: Balls, node: Probability) -> acb:
    low, high = times.ends(calculus, node.at)
    if math.floor(low) != math.floor(high) or (low < high and low.denominator == 1):
        raise Undecided("which side of a whole number a point lies on")
    if node.kind == "pmf" and low.denominator > 1:
        return balls.ZERO
    return Coefficients.of(calculus, node.subject.expression).at(node.kind, math.floor(low))
