"""The numerical methods of the nodes in `symbolic.renewal`."""

from __future__ import annotations

from typing import Any

from flint import acb

from numeric_bridge.core import balls, proofs
from numeric_bridge.core.arithmetic import Balls
from numeric_bridge.distributions.times import at_real_point
from numeric_bridge.renewal.inverted_counts import InvertedCounts
from numeric_bridge.renewal.markov import MarkovCounts
from symbolic.core import inputs
from symbolic.renewal.counts import CountMoment, Epochs, MeanCount
from symbolic.renewal.lags import AfterSteps, Fading


@proofs.audited
def count_moment(calculus: Balls, node: CountMoment) -> Any:
    epochs, is_mean = node.epochs, isinstance(node, MeanCount)
    split = 2 if is_mean else 3
    types, times = [int(j) for j in node.args[1:split]], node.args[split:]
    if type(epochs) is Epochs and not epochs.last and (rates := epochs.exit_rates):
        chain = calculus.remember(epochs, lambda: MarkovCounts(calculus, epochs, rates))
        method: Any = chain.mean if is_mean else chain.covariance
        value = method(*types, *map(calculus.number, times))
        # A type that is many steps from the start is reached with a high power of a short time.
        if 0 not in (t := calculus.number(times[0])):
            calculus.problem.note_decay(-epochs.size * balls.size(t))
        return acb(value.real)
    proofs.estimated("the inversion that gives a count of epochs")
    counts = calculus.remember(epochs, lambda: InvertedCounts(calculus, epochs))
    if is_mean:
        return at_real_point(calculus, times[0], lambda t: counts.mean(types[0], t))

    def at(t: Any) -> Any:
        return at_real_point(
            calculus, times[1], lambda r: counts.covariance(types[0], types[1], t, r)
        )

    return at_real_point(calculus, times[0], at)


def _steps(calculus: Balls, expr: Any) -> int:
    return inputs.integer(calculus.exact(expr), "lag")


@proofs.audited
def after_steps(calculus: Balls, node: AfterSteps) -> Any:
    return node.multiplied(calculus.constants, _steps(calculus, node.steps))


@proofs.audited
def fading(calculus: Balls, node: Fading) -> Any:
    """A step shrinks it by at most a product of a few of the model's numbers."""
    problem = calculus.problem
    difference, steps = node.args
    problem.note_decay(_steps(calculus, steps) * problem.input_bits)
    return calculus.number(difference)
