"""The names that a closed form may use. They come from the structure of its equations."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property, wraps
from typing import NamedTuple, TypeVar

import sympy as sp
from sympy.core.symbol import Str

from symbolic.algebra.tidy import all_nodes, freeze, size, unfolded, vanishes
from symbolic.calculus.exact import Exact, limit_at
from symbolic.closed_forms.loads import load_of, offered_load
from symbolic.core.chains import stationary, stationary_label
from symbolic.core.matrices import Table
from symbolic.core.names import WORKING, Notation, ValueOf, Working
from symbolic.core.nodes import Named
from symbolic.core.open_laws import OpenLaw, general_laws
from symbolic.core.record import Action
from symbolic.core.structures import Argument, Structure, Z, distinct_parts, field
from symbolic.display.labels import Label
from symbolic.equations.linear.form import MatrixForm
from symbolic.equations.linear.regular_point import LOAD
from symbolic.errors import ModelError
from symbolic.laws.base import CountLaw, TimeLaw
from symbolic.variables.quantities import FactorialMoment, Moment, Transform, Variance
from symbolic.variables.random_variable import NO_EVENT, RandomVariable

T = TypeVar("T")

# What a name must save, in operations, to be worth its line in the "where" list.
_LOAD, _OF_A_STATE, _MOMENT, _ALTERNATIVE, _LOWER_MOMENT = 0.25, 0.1, 1, 1.75, 2.5

_MEANINGS = {
    "load": r"$\rho$ is the load",
    "loads": r"the $\rho_i$ are the parts of the load",
    "offered": r"$\rho_0$ is the mean number of arrivals during a service",
    "states": r"$\pi$ is the stationary distribution of the states",
    "step": "$A$ counts the arrivals in one step",
    "means": r"$\alpha_i$ is the mean number of arrivals in a step from state $i$",
    "parts": r"$\alpha_{ij}$ is the mean's part in steps from $i$ to $j$",
    "moments": "$A_i$ and $A_{ij}$ count the arrivals in steps from $i$, and from $i$ to $j$",
    "gap": r"$\mathbb{E}[A]$ is the mean time between arrivals",
}


class Name(NamedTuple):
    node: sp.Expr
    price: float


class NamedTransform(RandomVariable):
    """A generating function that a formula shows by name, as a paper shows A_ij(z)."""

    bound = (Z,)
    names_its_moments = True

    name: Str = field(0)
    expression: sp.Expr = field(1)

    @property
    def argument(self) -> Argument:
        return Z

    @property
    def notation(self) -> tuple[Label, Label]:
        letter, _, index = self.name.name.partition("_")
        return Label(self.name.name, f"{letter}_{{{index}}}" if index else letter), NO_EVENT


def _optional(find: Callable[[Vocabulary], list[T]]) -> cached_property[list[T]]:
    """A name that has no closed form itself is left out."""

    @wraps(find)
    def attempt(vocabulary: Vocabulary) -> list[T]:
        with suppress(ModelError):
            return find(vocabulary)
        return []

    return cached_property(attempt)


class Vocabulary:
    """The names for one quantity, after `calculus` has derived its `formula`."""

    def __init__(
        self, quantity: sp.Expr, formula: sp.Expr, calculus: Exact, context: sp.Expr = sp.S.Zero
    ) -> None:
        self.quantity, self.formula, self.calculus = quantity, formula, calculus
        parts = list(distinct_parts(quantity))
        subjects = [event.subject for event in calculus.events] + parts
        self.equations = list(dict.fromkeys(x for x in subjects if isinstance(x, MatrixForm)))
        parts += distinct_parts(context)
        self.structures = list(dict.fromkeys(x for x in parts if isinstance(x, Structure)))
        self.queues = [x for x in self.structures if callable(getattr(x, "load", None))]
        # A name may not look like one that the user gave, nor like the quantity itself.
        self.laws = sorted(general_laws(formula), key=str)
        given = (x for x in parts if isinstance(x, sp.Symbol | OpenLaw))
        self.taken = {str(x) for x in (quantity, *self.laws, *given)}
        expanded = (x.detail for x in calculus.events if x.action is Action.EXPANDED)
        self.order = max((x for x in expanded if isinstance(x, int)), default=1)
        """The highest order of a law's moment that the formula can have."""

    def _name(self, label: Label, value: sp.Expr, price: float, meaning: str = "") -> list[Name]:
        is_plain = value.is_number or value.is_Symbol or value.has(sp.oo, sp.nan)
        if is_plain or label.text in self.taken:
            return []
        if isinstance(value, Named) and value.label == label:
            value = value.definition
        return [Name(Notation(*label, value, _MEANINGS.get(meaning, meaning)), price)]

    @cached_property
    def _singular(self) -> list[MatrixForm]:
        return [x for x in self.equations if x.is_singular]

    @_optional
    def _shares(self) -> list[sp.Expr]:
        chains = [getattr(x, "chain", None) for x in self.structures]
        if tables := [x for x in chains if isinstance(x, Table)]:
            return [self.calculus.number(x) for x in stationary(tables[0])]
        for equation in self._singular:
            if equation.size > 1:
                return list(equation.regular_point(self.calculus).stationary)
        return []

    @_optional
    def states(self) -> list[Name]:
        """π, in full or not at all."""
        found = [
            name
            for i, share in enumerate(self._shares)
            for name in self._name(stationary_label(i), share, _OF_A_STATE, "states")
        ]
        return found if len(found) == len(self._shares) else []

    @_optional
    def load(self) -> list[Name]:
        values = [self.calculus.number(queue.load()) for queue in self.queues]
        values = values or [load_of(self.calculus, x) for x in self._singular]
        stated = (getattr(x, "load", None) for x in self.structures)
        values = values or [self.calculus.number(x) for x in stated if isinstance(x, sp.Expr)]
        values = list(dict.fromkeys(x for x in values if x is not None))
        return self._name(LOAD, values[0], _LOAD, "load") if len(values) == 1 else []

    @_optional
    def other_loads(self) -> list[Name]:
        """The load of each class, or the offered load where more than that decides stability."""
        if not self.load or (len(self._shares) > 1 and self.queues):
            return []
        load = unfolded(self.load[0].node)
        terms = sorted(sp.Add.make_args(load), key=lambda x: (re.findall(r"\d+\]", str(x)), str(x)))
        if len(terms) > 1 and all(len(general_laws(x)) == 1 for x in terms):
            parts = [(i, x, "loads") for i, x in enumerate(terms, 1)]
        else:
            offered = (offered_load(x) for x in self._singular)
            parts = [(0, x, "offered") for x in offered if x is not None and x != load][:1]
        return [
            name
            for i, x, meaning in parts
            for name in self._name(Label(f"rho_{i}", rf"\rho_{{{i}}}"), x, _ALTERNATIVE, meaning)
        ]

    # An equation with M(z) = z^c I − r A(z), where A(1) is stochastic.

    @_optional
    def _step(self) -> list[list[sp.Expr]]:
        """A(z), or no rows if no equation has that form."""
        for equation in self.equations if "A" not in self.taken else ():
            rows = equation.kernel.tolist()
            powers = [x for x in sp.Add.make_args(rows[0][0]) if x.as_base_exp()[0] == Z]
            diagonal = [sp.Add.make_args(row[i]) for i, row in enumerate(rows)]
            if len(powers) == 1 and all(powers[0] in terms for terms in diagonal):
                A = [
                    [powers[0] - x if i == j else -x for j, x in enumerate(row)]
                    for i, row in enumerate(rows)
                ]
                if equation.is_singular:
                    return A if set(equation.null_vector or ()) == {1} else []
                discount = limit_at(sp.Add(*A[0]), Z, sp.S.One)
                return [[x / discount for x in row] for row in A] if discount.is_Symbol else []
        return []

    @cached_property
    def _has_a_law_for_each_entry(self) -> bool:
        entries = [x for row in self._step for x in row if x != 0]
        functions = {tuple(x for x in freeze(entry)[1].values() if x.has(Z)) for entry in entries}
        return len(functions - {()}) == len(entries) > len(self._step)

    def _derivative(self, function: sp.Expr, order: int) -> sp.Expr:
        series = self.calculus.taylor(function, Z, sp.S.One, order + 1)
        is_finite = series.order > order
        return series.terms.get(order, sp.S.Zero) * math.factorial(order) if is_finite else sp.oo

    def _entries(self) -> Iterator[tuple[str, sp.Expr]]:
        for i, row in enumerate(self._step, 1):
            yield from ((f"{i}{j}", x) for j, x in enumerate(row, 1) if x != 0)

    def _rows(self) -> Iterator[tuple[str, sp.Expr]]:
        for i, row in enumerate(self._step, 1):
            total = sp.Add(*row)
            functions = list(freeze(total)[1].values())
            is_one_law = len(functions) == 1 and vanishes(total - functions[0])
            yield str(i), functions[0] if is_one_law else total

    @_optional
    def by_state(self) -> list[Name]:
        """α_ij and α_i, and the higher moments of a step that the correction needs."""
        if len(self._step) < 2 or not self._singular:
            return []
        parts = [(*x, "parts") for x in self._entries() if self._has_a_law_for_each_entry]
        parts += [(*x, "means") for x in self._rows()]
        found = []
        for k in range(1, max(2, self.order)):
            for index, function, meaning in parts if k == 1 or general_laws(self.formula) else ():
                label = Label(f"alpha_{index}", rf"\alpha_{{{index}}}")
                if k > 1:
                    label = FactorialMoment(NamedTransform(Str(f"A_{index}"), function), k).label
                value = self._derivative(function, k)
                found += self._name(label, value, _OF_A_STATE, meaning if k == 1 else "moments")
        return found

    def step_transforms(self, point: sp.Expr) -> list[ValueOf]:
        """A_ij and then A_i, at a point."""
        if len(self._step) < 2:
            return []
        parts = [*self._entries()] * self._has_a_law_for_each_entry + [*self._rows()]
        named = [
            (NamedTransform(Str(f"A_{index}"), x), x)
            for index, x in parts
            if freeze(x)[1] and size(x) > 1
        ]
        return [ValueOf(*WORKING, x.xreplace({Z: point}), Transform(A, point)) for A, x in named]

    @cached_property
    def _service(self) -> RandomVariable | None:
        """The service time in steady state, if that is a mixture over states."""
        with suppress(AttributeError, ModelError):
            if len(self._shares) > 1 and self.queues:
                service: RandomVariable = self.queues[0].service_time()
                return None if service.label.text in self.taken else service
        return None

    @_optional
    def mean_gap(self) -> list[Name]:
        """E[S]/ρ, where the arrival rate depends on the state."""
        if self._service is None or not self.load or self._step:
            return []
        gap = self.calculus.number(self._service.mean()) / self.load[0].node.definition
        return self._name(Label("E[A]", r"\mathbb{E}\left[A\right]"), gap, _OF_A_STATE, "gap")

    @_optional
    def averages(self) -> list[tuple[Name, sp.Expr]]:
        """Moments of a service or a step in steady state, each with the moment that it gives."""
        found: list[tuple[Name, sp.Expr]] = []
        orders = range(2, self.order + 1)
        if service := self._service:
            meaning = f"${service.label.latex}$ is a service time in steady state"
            for moment in (Moment(service, k) for k in orders):
                names = self._name(moment.label, self.calculus.number(moment), _MOMENT, meaning)
                found += [(x, x.node) for x in names]
        if len(self._step) < 2 or len(self._step) != len(self._shares) or not self._singular:
            return found
        rows = [(p, x) for p, (_, x) in zip(self._shares, self._rows(), strict=True)]
        A = NamedTransform(Str("A"), sp.Add(*(p * x for p, x in rows)))

        def moment_of_step(k: int) -> sp.Expr:
            return sp.Add(*(p * self._derivative(x, k) for p, x in rows))

        mean = Working(*WORKING, moment_of_step(1))
        for k in orders:
            rest = mean - mean**2 if k == 2 else sp.S.Zero
            label = (Variance(A) if k == 2 else FactorialMoment(A, k)).label
            names = self._name(label, moment_of_step(k) + rest, _MOMENT, "step")
            found += [(x, x.node - rest) for x in names]
        return found

    @cached_property
    def variances(self) -> list[Name]:
        """Of the general laws, and the second moment of a general count."""
        found = []
        for law in self.laws:
            if isinstance(law, TimeLaw | CountLaw):
                found += self._name(Variance(law).label, law.variance(), _ALTERNATIVE)
            if isinstance(law, CountLaw):
                found += self._name(Moment(law, 2).label, law.moment(2), _ALTERNATIVE)
        return found

    @cached_property
    def solutions(self) -> list[ValueOf]:
        """Values of a solution away from the regular point, unless all is explicit."""
        nodes = all_nodes(self.formula)
        values = [x for x in nodes if isinstance(x, ValueOf)]
        away = [x for x in values if x.node.argument != x.node.source.variable.regular_point]
        return [] if all(isinstance(x, Named) for x in nodes) else away

    @_optional
    def lower_moments(self) -> list[Name]:
        """Those of the variable itself, and the mean wait beside values of the wait's transform."""
        quantity, moments = self.quantity, []
        solved = {x.node.source for x in self.solutions}
        for queue in self.queues[:1] if solved else ():
            with suppress(AttributeError, ModelError):
                wait = queue.waiting_time()
                moments += [wait.mean()] if solved.intersection(wait.equations) else []
        if isinstance(quantity, Variance):
            moments.append(Moment(quantity.subject, 1))
        elif isinstance(quantity, Moment):
            lower = range(2, quantity.order)
            moments += [Moment(quantity.subject, 1)] * (quantity.order > 1)
            moments += [quantity.func(quantity.subject, k) for k in lower]
        named = (self._name(x.label, self.calculus.number(x), _LOWER_MOMENT) for x in moments)
        return [name for each in named for name in each]
