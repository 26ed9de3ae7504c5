"""The names that a formula may use: the paper's, the model's, and those that `derive` prints."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import sympy as sp

from derivations.reading.functions import FUNCTIONS
from derivations.reading.syntax import Item, parse, spelling
from derivations.reading.tokens import tokens
from symbolic.algebra.tidy import all_nodes, nodes_in
from symbolic.core import inputs
from symbolic.core.chains import Stationary
from symbolic.core.nodes import Node
from symbolic.core.open_laws import MomentSymbol, general_laws
from symbolic.core.sources import Solution, Source
from symbolic.core.structures import Argument, Structure, distinct_parts, symbols_in
from symbolic.display.labels import Label, label
from symbolic.display.printing import told_apart
from symbolic.errors import ModelError
from symbolic.laws.base import Law, require_law
from symbolic.laws.fitted import FittedLaw, LawTransform
from symbolic.laws.inflows import Inflow
from symbolic.variables.measures import Characteristic, Measure
from symbolic.variables.quantities import Transform
from symbolic.variables.random_variable import RandomVariable

OPERATORS = ("sum", "prod", "Sum", "Product", "Var", "var", "Pr", "Prob", "True")
SYMPY_FORMS = ("Piecewise", "Derivative", "Subs", "Eq", "Ne")
_MOST_STATES_NAMED, _MOST_CUMULANTS, _MOST_LISTED = 12, 12, 60


@dataclass(frozen=True)
class Function:
    apply: Callable[[sp.Expr], sp.Expr]


@dataclass(frozen=True)
class Ambiguous:
    """A name that two parts of the model bear."""


class Names:
    """Spellings, each with an expression, a random variable or a `Function`. The first stays."""

    def __init__(self) -> None:
        self.meanings: dict[str, Any] = {}
        self.listed: dict[str, None] = {}
        self.words = {*FUNCTIONS, *OPERATORS, *SYMPY_FORMS, "oo"}
        self.longest = 1
        """The most factors side by side in one name: f_1(0) has two."""

    def factors(self, name: str) -> tuple[Item, ...]:
        found = tokens(name, self.words)
        return parse(name, found).factors if found else ()

    def key(self, factors: Iterable[Item]) -> str:
        return " ".join(spelling(x, {}) for x in factors)

    def add(self, entries: Iterable[tuple[Label, Any]]) -> None:
        """Names of equal rank, which rank below all that were added before."""
        found: dict[str, Any] = {}
        for name, meaning in entries:
            if isinstance(meaning, sp.Symbol | Law) and (word := re.match("[A-Za-z]+", name.text)):
                self.words.add(word[0])
            for typed in name:
                # A name that is no formula, such as a&b, is known in its LaTeX form only.
                with suppress(ModelError):
                    factors = self.factors(typed)
                    if _is_name(factors) and (key := self.key(factors)) not in self.meanings:
                        is_new = found.setdefault(key, meaning) == meaning
                        found[key] = meaning if is_new else Ambiguous()
                        self.longest = max(self.longest, len(factors))
                        self.listed[name.text] = None
        self.meanings |= found

    def add_given(self, names: Any) -> None:
        if not isinstance(names, Mapping):
            raise ModelError(f"names must be a dictionary, not {inputs.show(names)}")
        entries: list[tuple[Label, Any]] = []
        for key, value in names.items():
            if not isinstance(key, str | sp.Symbol):
                raise ModelError(f"names: a key must be text, not {inputs.show(key)}")
            name = str(key)
            if re.fullmatch("[a-z]{2,}|[A-Z][a-z]+", name.partition("_")[0]):
                self.words.add(name.partition("_")[0])
            if not _is_name(factors := self.factors(name)):
                raise ModelError(f"names: {name!r} is not a single name")
            entries += _given(name, value)
            entries += self._as_function(name, factors, entries[-1][1])
        self.add(entries)

    def _as_function(self, name: str, factors: tuple[Item, ...], value: Any) -> Iterator[Any]:
        """A name such as A(z), for an expression in z, also gives A(0) and A'(1)."""
        inner = factors[-1].single if len(factors) == 2 and factors[-1].is_bracket else None
        if inner is None or not isinstance(value, sp.Expr):
            return
        head = name[: factors[0].end]
        head += "}" * (head.count("{") - head.count("}"))
        for x in value.free_symbols:
            if self.key(self.factors(label(x).latex)) == spelling(inner, {}):
                yield Label(head, head), Function(lambda at, x=x: value.subs(x, at))  # type: ignore[misc]

    def add_model(self, whole: sp.Basic) -> None:
        symbols = sorted(symbols_in(whole), key=str)
        own = [x for x in symbols if not isinstance(x, MomentSymbol) and not x.is_Dummy]
        self.add((label(x), x) for x in [*own, *sorted(general_laws(whole), key=str)])
        self.add((Label("lam", "lam"), x) for x in own if x.name == "lambda")
        parts = list(distinct_parts(whole))
        inflows = [x for x in general_laws(whole) if isinstance(x, Inflow)]
        cumulants = [abs(x.derivative(k)) for x in inflows for k in range(1, _MOST_CUMULANTS + 1)]
        self.add((Label(x.name, x.name), x) for x in cumulants)
        models = [x for x in parts if isinstance(x, Structure) and hasattr(x, "load")]
        self.add(entry for model in models for entry in _load_and_chain(model))
        self.add(entry for model in models for entry in _draws(model))
        variables = [x for x in parts if isinstance(x, RandomVariable) and not isinstance(x, Law)]
        self.add((x.label, x) for x in variables)
        self.add(entry for model in models for entry in _measures(model))
        equations = [x for x in parts if isinstance(x, Source)]
        equations += [x.equation for x in models if hasattr(x, "equation")]
        self.add(entry for equation in dict.fromkeys(equations) for entry in _solved(equation))
        self.add(_transform_of(law) for law in parts if isinstance(law, FittedLaw))
        self.add((node.label, node) for node in nodes_in(whole))

    def add_printed(self, formula: sp.Expr) -> None:
        """The names in a formula that Lindley has derived, and in their definitions."""
        self.add((Label(*name), x) for x, name in told_apart(formula).items())
        for nodes in (nodes_in(formula), all_nodes(formula)):
            self.add((node.label, node) for node in nodes)
            self.add(_function_of(x) for x in nodes if getattr(x, "function_label", None))
        if formula.has(sp.I):
            self.add([(label(sp.I), sp.I)])

    def __str__(self) -> str:
        names = list(self.listed)
        more = f", and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
        return ", ".join(names[:_MOST_LISTED]) + more or "none"


def _is_name(factors: tuple[Item, ...]) -> bool:
    """A bracket or a number keeps its own value, whatever is named after it."""
    if not factors or any(x.kind == "times" for x in factors):
        return False
    first = factors[0]
    is_marked = any(mark.text == "_" for mark in first.marks) and first.kind == "group"
    return first.kind in ("word", "accent") or is_marked or first.text == "abs"


def _given(name: str, value: Any) -> list[tuple[Label, Any]]:
    if isinstance(value, sp.MatrixBase):
        value = list(value) if min(value.shape) == 1 else value.tolist()
    if inputs.is_sequence(value):
        rows = [list(x) if inputs.is_sequence(x) else [x] for x in value]
        return [
            entry
            for i, (row, typed) in enumerate(zip(rows, value, strict=True), 1)
            for j, x in enumerate(row, 1)
            for entry in _given(f"{name}_{{{i}{f',{j}' * inputs.is_sequence(typed)}}}", x)
        ] or [(Label(name, name), Ambiguous())]
    if isinstance(value, RandomVariable):
        meaning: Any = value
    elif callable(value) and (isinstance(value, sp.Lambda) or not isinstance(value, sp.Basic)):
        meaning = Function(lambda at: inputs.number(value(at), f"names: {name}", real=False))
    elif hasattr(value, "rvs"):
        meaning = require_law(value, Law, f"names: {name}")
    else:
        meaning = inputs.number(value, f"names: {name}", real=False)
    return [(Label(name, name), meaning)]


def _load_and_chain(model: Any) -> Iterator[tuple[Label, Any]]:
    with suppress(ModelError):
        yield Label("rho", r"\rho"), model.load()
    if (batch := getattr(model, "batch", None)) is not None:
        yield Label("B", "B"), batch
    chain = getattr(model, "chain", None)
    if chain is not None and 1 < chain.shape[0] <= _MOST_STATES_NAMED:
        for i, row in enumerate(chain.tolist()):
            yield Stationary(chain, i).label, Stationary(chain, i)
            for j, entry in enumerate(row):
                yield Label(f"P_{i + 1},{j + 1}", f"P_{{{i + 1},{j + 1}}}"), entry


def _draws(model: Any) -> Iterator[tuple[Label, Any]]:
    """Those of a recursion's draws that have one law, whatever the state and the other draws."""
    for symbol, law in getattr(model, "draws", {}).items():
        if isinstance(law, Law) and symbols_in(law).isdisjoint(model.bound):
            yield label(symbol), law


def _measures(model: Any) -> Iterable[tuple[Label, Any]]:
    """The model's random variables and numbers that take no parameters.

    Where two differ only in their states and print alike, the plainer name has the letter.
    """
    found: dict[Label, Any] = {}
    for name in sorted(dir(type(model)), key=len):
        method: Any = getattr(type(model), name, None)
        if hasattr(method, "declaration") and method.__code__.co_argcount == 1:
            kind = Characteristic if method.declaration.argument is None else Measure
            measure = kind(model, name.removeprefix("_"))
            found.setdefault(measure.label, measure)
    return found.items()


def _solved(equation: Any) -> Iterator[tuple[Label, Any]]:
    if equation.size > _MOST_STATES_NAMED:
        return
    entries = [*equation.entries(equation.variable), equation.total(equation.variable)]
    yield from map(_function_of, dict.fromkeys(entries))
    with suppress(ModelError):
        yield from ((x.label, x) for x in getattr(equation, "unknowns", ()))
        zeros = list(getattr(equation, "zeros", []))
        yield from ((x.label, x) for x in zeros)
        if len(zeros) == 1:
            yield Label(*(f"{x}_1" for x in zeros[0].label)), zeros[0]


@dataclass(frozen=True)
class _Rebuilt:
    """A node as a function of its last argument. Equal nodes give equal functions."""

    kind: type[Node]
    head: tuple[Any, ...]

    def __call__(self, at: sp.Expr) -> sp.Expr:
        return self.kind(*self.head, at)


def _function_of(node: Solution | Transform) -> tuple[Label, Any]:
    assert node.function_label is not None
    if isinstance(node, Transform):
        return node.function_label, node.subject
    return node.function_label, Function(_Rebuilt(type(node), node.args[:-1]))


def _transform_of(law: FittedLaw) -> tuple[Label, Any]:
    shown = LawTransform(law, Argument("s")).label
    name = Label(shown.text.rpartition("(")[0], shown.latex.rpartition(r"\left(")[0])
    return name, Function(law.transform)
