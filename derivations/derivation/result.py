"""The last step of a derivation, and `formula`, which shows that step alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derivations.derivation.steps import NOTEBOOK_LINE, Step, room_for
from derivations.derivation.where import LONGEST_FORMULA, WhereList, shown
from symbolic import ModelError
from symbolic.algebra.tidy import all_nodes, nodes_in, size, unfolded
from symbolic.calculus.validity import provided
from symbolic.closed_forms.results import Forms
from symbolic.conditions.facts import Condition, Reason
from symbolic.core import constraints, inputs
from symbolic.core.nodes import Named
from symbolic.core.structures import Structure
from symbolic.display.breaking import LINE
from symbolic.display.labels import Label, equality, joined, label, written

_RANGES_ON_A_LINE = 3
_SHORT = 12
"""A longer condition for stability is written ρ < 1, even if the formula has no ρ."""


def one_quantity(quantity: Any, caller: str) -> sp.Expr:
    if isinstance(quantity, Structure) or inputs.is_sequence(quantity):
        raise ModelError(
            f"{caller} takes one quantity, such as queue.waiting_time().mean(), "
            f"not {inputs.show(quantity)}"
        )
    return inputs.number(quantity, "quantity", real=False)


def result_of(forms: Forms) -> sp.Expr:
    """The author's form, as the object by which `check` knows its conditions."""
    form, region = forms.authors, provided(sp.S.One, forms.conditions)
    return form if region == 1 else constraints.remembered(form, region)


def result_step(forms: Forms, name: Label | None = None) -> Step:
    """The author's form, with its conditions and its "where" list."""
    name, form = name or label(forms.quantity), forms.authors
    where, load = WhereList([form], context=forms.quantity), forms.load
    bounds = [x for x in forms.conditions if forms.bounds_the_load(x)]
    if any(x.fact and (nodes_in(x.fact.margin) or size(x.fact.margin) > _SHORT) for x in bounds):
        where = WhereList([form, load], context=forms.quantity)
    stable = dict.fromkeys(bounds, written("#0 < 1", load)) if bounds and where.has(load) else {}
    # What has no other formula only needs its names explained.
    line = shown(where.distinct(form))
    line = line if form == forms.quantity else equality(name, line)
    reason = "Put the steps together."
    if meanings := where.meanings():
        reason += f" Here {_listed(meanings)}."
    parts = [form, *(x.definition for x in all_nodes(form) if isinstance(x, Named))]
    if max(map(size, parts)) > LONGEST_FORMULA:
        reason += r" \texttt{doit()} has what is too long to show, and \texttt{evaluate} the value."
    conditions = tuple(dict.fromkeys(_conditions(forms.conditions, stable)))
    return Step("Result", written(reason), (line,), where.lines(), provided=conditions)


def _conditions(found: tuple[Condition, ...], stable: dict[Condition, Label]) -> Iterator[Label]:
    """The ranges of the parameters come last, and share their lines."""
    ranges = []
    for condition in found:
        if (fact := condition.fact) and condition not in stable and condition.subject is None:
            condition = condition._replace(fact=fact._replace(margin=unfolded(fact.margin)))
        if condition.reason is Reason.PARAMETER:
            ranges.append(condition.label)
        else:
            yield stable.get(condition) or condition.label
    for first in range(0, len(ranges), _RANGES_ON_A_LINE):
        yield joined(ranges[first : first + _RANGES_ON_A_LINE], r",\ ")


def _listed(clauses: list[str]) -> str:
    return ", ".join(clauses[:-1]) + ", and " * (len(clauses) > 1) + clauses[-1]


@dataclass(frozen=True, repr=False)
class ShownFormula:
    """A closed form, `result`, as it is printed."""

    result: sp.Expr
    step: Step

    def latex(self, width: float = LINE) -> str:
        """Displays for a document with amsmath and amssymb. `width` is the line's, in points."""
        return self.step.displays(room_for(width)) + "\n"

    def _repr_latex_(self) -> str:
        parts = [
            rf"\text{{{lead}}} \\ " * bool(lead) + rf"\begin{{aligned}}{rows}\end{{aligned}}"
            for lead, rows in self.step.blocks(NOTEBOOK_LINE)
        ]
        body = r" \\[0.8em] ".join(rf"\displaystyle {x}" for x in parts).replace("\n", " ")
        return rf"$$\begin{{array}}{{l}}{body}\end{{array}}$$"

    def __repr__(self) -> str:
        return "\n".join(self.step.text_lines(indent=0))


def formula(quantity: Any) -> ShownFormula:
    """The closed form as an author would print it, with its "where" list and its conditions.

    It displays in Jupyter, prints as text, and has `latex()` and `result`. `derive` gives the same
    with the steps that lead to it.

    >>> from symbolic import General, SemiMarkovQueue
    >>> queue = SemiMarkovQueue(sp.Symbol("lambda", positive=True), [[1]], General("G"))
    >>> formula(queue.waiting_time().mean())
    E[W] = lambda*E[G^2]/(2*(1 - rho))
    where
      rho = lambda*E[G]
    provided that
      rho < 1
    """
    forms = Forms(one_quantity(quantity, "formula"))
    return ShownFormula(result_of(forms), result_step(forms))
