"""The last step of a derivation, and `formula`, which shows that step alone."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derivations.derivation.steps import NOTEBOOK_LINE, Step, room_for
from derivations.derivation.where import LONGEST_FORMULA, WhereList, shown
from symbolic import ModelError
from symbolic.algebra.conditions import Condition, Reason
from symbolic.algebra.tidy import all_nodes, size
from symbolic.closed_forms.results import Forms
from symbolic.core import inputs
from symbolic.core.nodes import Named
from symbolic.core.structures import Structure
from symbolic.display.breaking import LINE
from symbolic.display.labels import Label, equality, joined, label, written

_RANGES_ON_A_LINE = 3


def one_quantity(quantity: Any, caller: str) -> sp.Expr:
    if isinstance(quantity, Structure) or inputs.is_sequence(quantity):
        raise ModelError(
            f"{caller} takes one quantity, such as queue.waiting_time().mean(), "
            f"not {inputs.show(quantity)}"
        )
    return inputs.number(quantity, "quantity", real=False)


def result_step(forms: Forms, name: Label | None = None) -> Step:
    """The author's form, with its conditions and its "where" list."""
    name, form = name or label(forms.quantity), forms.authors
    found = forms.conditions
    where, load = WhereList([form], context=forms.quantity), forms.load
    if load is not None and any(x.label == written("#0 < 1", load) for x in found):
        where = WhereList([form, load], context=forms.quantity)
    load = load if load is not None and where.has(load) else None
    # What has no other formula only needs its names explained.
    line = shown(where.distinct(form))
    line = line if form == forms.quantity else equality(name, line)
    reason = "Put the steps together."
    if meanings := where.meanings():
        reason += f" Here {_listed(meanings)}."
    parts = [form, *(x.definition for x in all_nodes(form) if isinstance(x, Named))]
    if max(map(size, parts)) > LONGEST_FORMULA:
        reason += r" \texttt{doit()} has what is too long to show, and \texttt{evaluate} the value."
    conditions = tuple(dict.fromkeys(_conditions(found, load)))
    return Step("Result", written(reason), (line,), where.lines(), provided=conditions)


def _conditions(found: tuple[Condition, ...], load: sp.Expr | None) -> Iterator[Label]:
    ranges = [x.label for x in found if x.reason is Reason.PARAMETER]
    for condition in (x for x in found if x.reason is not Reason.PARAMETER):
        is_load = condition.subject is not None and load is not None
        yield written("#0 < 1", load) if is_load else condition.label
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
    return ShownFormula(forms.authors, result_step(forms))
