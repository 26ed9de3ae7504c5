"""The steps from a model to a variable's transform, and from that to a quantity."""

from __future__ import annotations

from typing import Any

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

import symbolic
from derivations.derivation.route import Route, known_mean
from derivations.derivation.steps import Step
from derivations.derivation.where import matrix_lines, shown
from symbolic.algebra.tidy import nodes_in, replaced, size
from symbolic.core.chains import Stationary
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Node, Shortcut
from symbolic.core.structures import Argument, S, Structure
from symbolic.display.labels import (
    LARGEST_MATRIX,
    Label,
    equality,
    joined,
    matrix_formulas,
    written,
)
from symbolic.display.printing import primes
from symbolic.queues.semi_markov import SINGLE
from symbolic.renewal.counts import CountMoment, LevelledEpochs, MeanCount
from symbolic.renewal.process import MarkovRenewalProcess
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import (
    Correlation,
    FactorialMoment,
    Moment,
    Probability,
    Quantile,
    TailParameter,
    Transform,
    Variance,
)
from symbolic.variables.random_variable import RandomVariable

_LONGEST_SUM, _LONGEST_DEFINITION, _HIGHEST_ORDER_WRITTEN_OUT = 8, 150, 6


def model_step(model: Any, *, is_first: bool) -> Step:
    if isinstance(model, MarkovRenewalProcess):
        lines = matrix_lines(r"\tilde{K}#0(s)", model.transforms)
    else:
        pairs = zip(model.parameters, model.args, strict=True)
        lines = [line for name, value in pairs for line in _parameter(name, value)]
    kind = next(x for x in type(model).__mro__ if x.__name__ in symbolic.__all__ or x is Structure)
    name = (type(model) if kind is Structure else kind).__name__
    has_states = hasattr(model, "chain") and model.chain.shape[0] > 1
    chain = r" whose chain has the stationary distribution $\pi$" * has_states
    lead = "A" if is_first else "The quantity reduces to one of a"
    return Step("Model", written(rf"{lead} \texttt{{{name}}}{chain}, with"), tuple(lines))


def _parameter(name: str, value: Any) -> list[Label]:
    if isinstance(value, Argument) or value in (sp.Tuple(), SINGLE):
        return []
    tex = name if len(name) == 1 else rf"\text{{{name.replace('_', ' ')}}}"
    if isinstance(value, Table | Layered):
        return matrix_lines(tex + "#0", value)
    if name == "levels" and len(value) <= LARGEST_MATRIX:
        return [written(r"\text{level }#0 = \left(#1,\ #2\right)", i, *pair) for i, pair in value]
    if not isinstance(value, sp.Tuple):
        return [equality(written(tex), value)]
    if len(set(value)) == 1 and not isinstance(value[0], sp.Tuple):
        return [equality(written(tex), value[0])]
    if len(value) > LARGEST_MATRIX:
        return [written(rf"{tex} = \left[\text{{{len(value)} entries}}\right]")]
    width = max(len(x) if isinstance(x, sp.Tuple) else 0 for x in value)
    rows = [x if isinstance(x, sp.Tuple) else [x] * width for x in value] if width else [value]
    return matrix_formulas(tex + "#0", rows)


def _transform_name(variable: RandomVariable) -> Label:
    """As a function: F for a count and F with a tilde for a time, with the variable below."""
    return written(r"\tilde{F}_{#0}" if variable.argument == S else "F_{#0}", variable.label)


def _in_short(expr: sp.Expr) -> Label:
    """A sum over many states shows its first terms."""
    if expr.is_Add and len(expr.args) > _LONGEST_SUM and size(expr) > _LONGEST_DEFINITION:
        first = sp.Add(*sorted(expr.args, key=lambda x: (len(str(x)), str(x)))[:2])
        return written(rf"#0 + \dots \quad \text{{({len(expr.args)} terms)}}", shown(first))
    return shown(expr)


def transform_step(variable: RandomVariable) -> Step:
    x, expression = variable.argument, variable.expression
    kind = "Laplace-Stieltjes transform" if x == S else "generating function"
    is_built = not all(isinstance(node, Stationary) for node in nodes_in(expression))
    origin = "from the above" if is_built else "from the model"
    if isinstance(variable, Measure) and variable.transforms.rests_on:
        origin = f"by {variable.transforms.rests_on}"
    whole = Transform(variable, x)
    return Step(
        "Transform",
        written(f"The {kind} of $#0$, {origin}{_by(expression)}.", variable.label),
        (
            written(
                f"#0({x}) = #1 = #2",
                _transform_name(variable),
                whole,
                _in_short(_plain(expression)),
            ),
        ),
    )


def quantity_step(node: Node) -> Step | None:
    if isinstance(node, CountMoment):
        return _counts(node)
    if (mean := known_mean(node)) is not None:
        reason = f"This mean needs no transform{_by(mean)}."
        return Step("Mean", written(reason), (equality(node, _in_short(_plain(mean))),))
    if isinstance(node, Characteristic):
        return _definition(node)
    if isinstance(node, Moment):
        return _moment(node)
    if isinstance(node, Variance):
        first, second = (Moment(node.subject, k) for k in (1, 2))
        moments = [x for x in (first, second) if known_mean(x) is None]
        return Step(
            "Variance",
            written("Take the first two moments from the derivatives of the transform."),
            (written("#0 = #1 - #2^2", node, second, first), *map(_moment_line, moments)),
        )
    if isinstance(node, Probability):
        return _inversion(node)
    if isinstance(node, Quantile):
        tail = node.subject.sf(sp.Symbol("x"))
        line = written(r"#0 = \min\{x \ge 0 : #1 \le #2\}", node, tail, 1 - node.level)
        return Step("Quantile", written("Invert the transform, and solve for the tail."), (line,))
    if isinstance(node, TailParameter):
        return _tail(node)
    return None


def _by(expr: sp.Expr) -> str:
    """The known results that a definition takes for granted."""
    reasons = sorted({x.reason for x in nodes_in(expr) if isinstance(x, Shortcut)})
    return f", by {' and '.join(reasons)}" if reasons else ""


def _plain(expr: sp.Expr) -> sp.Expr:
    return replaced(expr, {x: x.definition for x in nodes_in(expr) if isinstance(x, Shortcut)})


def _definition(node: Characteristic) -> Step | None:
    if isinstance(node.definition, Node) and len({_bare(node), _bare(node.definition)}) == 1:
        return None
    helpers = Route(node.definition, inner=False).helpers
    definition = _plain(node.definition).xreplace(helpers)
    where = [equality(x.transform(x.argument), _in_short(x.expression)) for x in helpers.values()]
    if len(where) > _LONGEST_SUM:
        where[2:] = [written(r"\text{and so on}")]
    if isinstance(definition, Correlation):
        covariance, first, second = definition.args
        spread = first if first == second else sp.Pow(first * second, sp.S.Half, evaluate=False)
        top, bottom = _in_short(covariance), _in_short(spread)
        ratio = Label(f"({top.text})/({bottom.text})", rf"\frac{{{top.latex}}}{{{bottom.latex}}}")
        line = equality(node, ratio)
    else:
        line = equality(node, _in_short(definition))
    name = node.name.replace("_", " ")
    return Step(
        "Definition",
        written(f"The {name}, in terms of the model{_by(node.definition)}."),
        (line,),
        tuple(where),
    )


def _bare(node: Node) -> str:
    return node.label.text.replace(" + 0)", ")")


def _counts(node: CountMoment) -> Step:
    epochs = node.epochs
    reason = (
        r"The renewal function $R_{ij}(t)$ is the mean number of epochs of type $j$ by time $t$, "
        r"after one of type $i$. With the chances $\alpha$ of the first type, it gives the mean "
        r"counts $m_j(t)$."
    )
    going_on = "E" if epochs.last else ""
    lines = [
        written(rf"\tilde{{R}}(s) = (I - \tilde{{K}}(s){going_on})^{{-1}} \tilde{{K}}(s)"),
        written(r"m_j(t) = \sum_i \alpha_i R_{ij}(t)"),
    ]
    if epochs.last:
        reason += " $E$ is the identity, with a 0 for the type at which the process ends."
    if not isinstance(node, MeanCount):
        reason += " Counting the pairs of epochs gives the product of two counts."
        lines.append(
            written(
                r"\mathbb{E}[M_j(t) M_k(t + r)] = \delta_{jk} m_j(t) + (m_k * R_{kj})(t)"
                r" + \int_0^t R_{jk}(t + r - u)\,dm_j(u)"
            )
        )
    if isinstance(epochs, LevelledEpochs):
        reason += " Here a type includes the queue length, so the matrices are infinite."
        return Step("Counts", written(reason), tuple(lines))
    where = matrix_lines(r"\tilde{K}#0(s)", epochs.kernel)
    if epochs.size <= LARGEST_MATRIX:
        where += matrix_formulas(r"\alpha#0", [epochs.start])
    return Step("Counts", written(reason), tuple(lines), tuple(where))


def _moment_line(node: Moment) -> Label:
    variable, k = node.subject, node.power
    name, point = _transform_name(variable), variable.argument.regular_point

    def at_point(order: Any) -> Label:
        return written(f"#0{primes(order)}({point})", name)

    if variable.argument == S:
        return written("#0 = " + "-" * int(k % 2) + "#1", node, at_point(k))
    if isinstance(node, FactorialMoment) or k == 0:
        return equality(node, at_point(k))
    if k > _HIGHEST_ORDER_WRITTEN_OUT:
        total = rf"#0 = \sum_{{j=1}}^{{{k}}} S({k}, j)\,#1^{{(j)}}(1)"
        return written(total + r"\quad \text{with Stirling's numbers }S", node, name)
    terms = [
        written("#0" if (weight := stirling(k, j)) == 1 else rf"{weight}\,#0", at_point(sp.S(j)))
        for j in range(k, 0, -1)
    ]
    return equality(node, joined(terms, " + "))


def _moment(node: Moment) -> Step:
    x = node.subject.argument
    reason = written(f"Differentiate the transform at ${x} = {x.regular_point}$.")
    return Step("Moment", reason, (_moment_line(node),) if node.power.is_Integer else ())


def _inversion(node: Probability) -> Step:
    variable, kind = node.subject, node.kind
    x, name = variable.argument, _transform_name(variable)
    image = f"#0({x})"
    if kind == "sf":
        image = rf"\left(#0({x.regular_point}) - {image}\right)"
    if kind in ("cdf", "sf"):
        image += "/s" if x == S else "/(1 - z)"
    if x == S:
        atom = ", less its atoms" if kind == "pdf" else ""
        reason = f"Invert this Laplace transform{atom}. If it is rational, sum its residues."
        line = rf"#1 = \mathcal{{L}}^{{-1}}\left[{image}\right]\left(#2\right)"
        return Step("Inversion", written(reason), (written(line, name, node, node.at),))
    index = node.at if kind == "pmf" else sp.floor(node.at)
    return Step(
        "Inversion",
        written("Take a coefficient of the power series at $z = 0$."),
        (written(rf"#1 = [z^{{#2}}]\,{image}", name, node, index),),
    )


def _tail(node: TailParameter) -> Step:
    variable = node.subject
    rate, constant = variable.tail_asymptotics()
    pole = "s = -#0" if variable.argument == S else "z = e^{#0}"
    return Step(
        "Tail",
        written(
            f"The pole nearest to the regular point, at ${pole}$, gives the rate, and its residue "
            "gives the constant.",
            rate,
        ),
        (written(r"#0 \sim #1\,e^{-#2 x}", variable.sf(sp.Symbol("x")), constant, rate),),
    )
