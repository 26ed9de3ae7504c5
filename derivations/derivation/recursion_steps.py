"""The steps from a stochastic recursion to its equation."""

from __future__ import annotations

from collections.abc import Iterator

import sympy as sp

from derivations.derivation.steps import Step
from derivations.derivation.where import LONGEST_FORMULA, matrix_lines, shown
from symbolic.algebra.tidy import size
from symbolic.core.structures import Argument, Z, symbols_in
from symbolic.display.labels import Label, equality, joined, label, written
from symbolic.recursions.layout import Derived, Expected, Layout, Rule
from symbolic.recursions.piecewise import Linear
from symbolic.recursions.recursion import StochasticRecursion

_MOST_SHOWN = 2
"""Of the expectations at the low levels, and of the others."""
_LONGEST_LIST = 4

# Templates for `written`, in which #0 is the state.
_UNKNOWNS = {
    Rule.FINITE_ROOM: (
        "From 0, $#0$ never passes a highest level. These expectations give the transition "
        "probabilities of a finite chain, and its balance equations give the probabilities $p$."
    ),
    Rule.BOUNDED_FALL: (
        "In steady state the next $#0$ has the same transform as this one. A high level only "
        "multiplies it by the transform of a step."
    ),
    Rule.ITERATION: (
        "In steady state the next $#0$ has the same transform as this one, which the expectations "
        "take at other points."
    ),
    Rule.RATIONAL_FALL: (
        "In steady state the next $#0$ has the same transform as this one. What is subtracted has "
        "a rational transform, so what falls below 0 has the same poles. The reflection therefore "
        "adds a rational term, with one unknown $u$ for each of those poles."
    ),
    Rule.RATIONAL_RISE: (
        "In steady state the next $#0$ has the same transform as this one. What is added has a "
        "rational transform, and what falls below 0 has no pole on that side. So the transform of "
        "$#0$ is rational too, and its poles and coefficients are what must be found."
    ),
    Rule.SCALED_RISE: (
        "In steady state the next $#0$ has the same transform as this one. What is added has a "
        "rational transform, so the reflection keeps only the poles in the left half-plane, which "
        "$[f]_+$ stands for. The scale moves each pole further out, so they are infinitely many."
    ),
    Rule.SHARED_GAP: (
        "In steady state the next $#0$ has the same transform as this one. What follows the "
        "reflection depends on the exponential gap, and that changes the gap's rate to $g(s)$. "
        "The gap's lack of memory then gives the reflection in the transform at $s$ and at $g(s)$."
    ),
}


def steps_of_recursion(recursion: StochasticRecursion) -> Iterator[Step]:
    layout, derived = recursion.derivation
    yield _statement(recursion)
    records = list({_key(x): x for x in layout.expected if x.form != Linear(sp.S.Zero)}.values())
    low = [x for x in records if layout.state in x.case.pinned]
    high = [x for x in records if layout.state not in x.case.pinned]
    chosen = high[:_MOST_SHOWN] + low[:_MOST_SHOWN]
    if len(records) <= 2 * _MOST_SHOWN:
        chosen = high + low
    yield from (_expectation(layout, x) for x in chosen)
    yield _unknowns(layout, derived, len(records) > len(chosen))


def _key(record: Expected) -> tuple[object, ...]:
    return record.move.start, record.move.targets, record.form.expr, *_conditions(record)


def _statement(recursion: StochasticRecursion) -> Step:
    lines = [written("#0' = #1", recursion.state, recursion.step)]
    for symbol, law in recursion.pairs:
        if isinstance(law, sp.Tuple) and len(law) > _LONGEST_LIST:
            law = written(rf"\left[\text{{{len(law)} entries}}\right]")
        lines.append(written(r"#0 \sim #1", symbol, law))
    reason = "The state $#0$ follows this recursion. The draws are made afresh at each step."
    if recursion.chain.shape[0] > 1:
        reason += r" Their laws follow a chain with the stationary distribution $\pi$."
        lines += matrix_lines("P#0", recursion.chain)
    return Step("Model", written(reason, recursion.state), tuple(lines))


def _conditions(record: Expected) -> list[sp.Basic]:
    case = record.case
    return [
        *(sp.Eq(x, value, evaluate=False) for x, value in case.pinned.items()),
        *(sp.Ge(x, floor, evaluate=False) for x, floor in case.floors.items() if floor),
        *case.assumed,
    ]


def _said(condition: sp.Basic) -> Label:
    return equality(*condition.args) if isinstance(condition, sp.Eq) else label(condition)


def _weight(point: sp.Expr, value: sp.Expr, argument: Argument) -> Label:
    """point^value for a count and e^(−point·value) for a time."""
    if argument == Z:
        return label(sp.Pow(point, value, evaluate=False))
    return label(sp.exp(-point * value))


def _expectation(layout: Layout, record: Expected) -> Step:
    case, form, argument, state = record.case, record.form, layout.argument, layout.state
    clauses = [written("$#0$", _said(x)) for x in _conditions(record)]
    if layout.size > 1:
        targets = record.move.targets
        end = f" to state {targets[0][0] + 1}" * (len(targets) == 1)
        clauses.insert(0, written(f"the chain moves from state {record.move.start + 1}{end}"))
    opening = written("If #0, the", joined(clauses, " and ")) if clauses else written("The")
    is_whole = isinstance(case.step, Linear) and case.step == form
    middle = "next state is $#1$." if is_whole else "step holds the sum $#1$."
    ending = " Take its draws one by one, the innermost first." * (len(record.taken) > 1)
    lines = []
    for symbol, point, result in record.taken:
        given = sorted(symbols_in(result) & {state, *case.laws}, key=str)
        weight = _weight(point, symbol, case.laws[symbol].argument)
        condition = written(r" \,|\, #0", joined(list(map(label, given)))) if given else written("")
        lines.append(written(r"\mathbb{E}\left[#0#1\right] = #2", weight, condition, shown(result)))
    events = [x for x in _conditions(record) if x.lhs != state and x not in case.assumed]
    floor = [x for x in _conditions(record) if x.lhs == state and isinstance(x, sp.Ge)]
    whole = sp.Add(*(K * _of_state(layout, g, bool(floor)) for g, K in record.terms.items()))
    if size(whole) <= LONGEST_FORMULA:
        bounds = joined([_said(x) for x in floor + events])
        event = written(r";\ #0", bounds) if floor or events else written("")
        left = written(
            r"\mathbb{E}\left[#0#1\right]", _weight(argument, form.expr, argument), event
        )
        lines.append(equality(left, whole))
    reason = written(f"#0 {middle}{ending}", opening, form.expr)
    return Step("Expectation", reason, tuple(dict.fromkeys(lines)))


def _of_state(layout: Layout, image: sp.Expr, has_floor: bool) -> sp.Expr:
    """The transform of the present state at a point; with a floor, its part from there on."""
    if image == layout.argument.regular_point and not has_floor:
        return sp.S.One
    name = f"{layout.name}_high" if has_floor else layout.name
    # The kind gives the transform of a time its tilde.
    return sp.Function(name, **({} if layout.argument == Z else {"law_kind": "time"}))(image)


def _unknowns(layout: Layout, derived: Derived, hidden: bool) -> Step:
    reason, lines = _UNKNOWNS[derived.rule], []
    if hidden:
        reason = f"The other expectations are taken in the same way. {reason}"
    if derived.rule in (Rule.BOUNDED_FALL, Rule.ITERATION) and layout.argument == Z:
        levels, states = layout.levels, layout.size
        if levels:
            reason += (
                f" The step is different below the level {levels}, so each probability there is "
                "an unknown."
            )
        unknowns = getattr(derived.equation, "unknowns", ())[: levels * states]
        for k, u in enumerate(unknowns[:_LONGEST_LIST]):
            phase = rf",\ J = {k % states + 1}" * (states > 1)
            lines.append(written(rf"#0 = \mathbb{{P}}(#1 = {k // states}{phase})", u, layout.state))
        lines += [written(r"\text{and so on}")] * (len(unknowns) > _LONGEST_LIST)
    return Step("Balance", written(reason, layout.state), tuple(lines))
