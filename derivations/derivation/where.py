"""The "where" list under a formula: one definition for each name in it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import sympy as sp

from symbolic import ClosedFormError
from symbolic.algebra.tidy import nodes_in, replaced, size, vanishes
from symbolic.closed_forms.abbreviations import numbered as with_numbers
from symbolic.closed_forms.meanings import value_of, vanishing_at_zeros, without_working
from symbolic.closed_forms.notation import NamedTransform
from symbolic.core.derivative import DerivativeAt
from symbolic.core.matrices import Layered, Table
from symbolic.core.nodes import Named, Node
from symbolic.core.sources import Solution, Source, solution_name
from symbolic.core.structures import Z, distinct_parts
from symbolic.display.labels import (
    LARGEST_MATRIX,
    Label,
    equality,
    joined,
    label,
    matrix_formulas,
    written,
)
from symbolic.display.namesakes import with_number
from symbolic.equations.matrix import Zero
from symbolic.variables.quantities import Transform

LONGEST_FORMULA = 600
"""In operations: about half a page."""

_LONGEST_IMPLICIT, _LONGEST_EQUATION = 100, 300
_MOST_DEFINITIONS = 80


def shown(expr: sp.Expr) -> Label:
    """The formula, or its size if nobody would read it."""
    if (operations := size(expr)) <= LONGEST_FORMULA:
        return label(expr)
    return written(rf"\left[\text{{a formula of {operations} operations}}\right]")


def matrix_lines(template: str, matrix: Table | Layered) -> list[Label]:
    """As `matrix_formulas`, but a large matrix shows only its shape."""
    if max(matrix.shape) <= LARGEST_MATRIX:
        return matrix_formulas(template, matrix.tolist())
    return [equality(written(template, Label("", "")), matrix.label)]


def numbered(node: Node, number: int, definition: sp.Expr) -> Named:
    return Named(*with_number(node.label, number), definition)


class _Entry(NamedTuple):
    """One line. Without a `formula`, the template is all that is said."""

    name: Label
    template: str = "#0 = #1"
    formula: sp.Expr | None = None
    place: int = 0
    """What is implicit comes after the formulas that are ready for it."""


class WhereList:
    """The names in some formulas, then those in their definitions, and so on."""

    def __init__(
        self, exprs: Iterable[sp.Expr], skip: Collection[Node] = (), context: sp.Expr = sp.S.Zero
    ) -> None:
        """`context` is the quantity, whose model has the names for the unknowns' formulas."""
        self._skip, self._context = skip, context
        self._same: dict[sp.Expr, sp.Expr] = {}
        self._spelled: dict[str, list[sp.Expr]] = {}
        self._entries: dict[Any, _Entry] = {}
        self._uses: dict[Any, list[Any]] = {}
        self._open: dict[Any, list[Node]] = {}
        self._formulas = list(exprs)
        pending = [key for expr in self._formulas for key in self._keys(expr)]
        for key in pending:
            if key not in self._entries:
                entry = self._entries[key] = self._entry(key)
                inner = [] if entry.formula is None else self._keys(entry.formula)
                self._uses[key] = [x for x in inner if x != key]
                pending += inner

    def distinct(self, expr: sp.Expr) -> sp.Expr:
        """Parts with one name are merged if they are equal, and numbered if they are not."""
        for node in nodes_in(expr):
            if isinstance(node, Named) and node not in self._same:
                others = self._spelled.setdefault(node.label.text, [])
                same = next((x for x in others if vanishes(x - node)), None)
                if same is None:
                    same = numbered(node, len(others) + 1, node.definition) if others else node
                    others.append(same)
                self._same[node] = self._same[same] = same
        return replaced(expr, {x: y for x, y in self._same.items() if x != y})

    def _keys(self, expr: sp.Expr) -> list[Any]:
        """What needs a line: a name, a function for all its points, the zeros of an equation."""
        keys: list[Any] = []
        for node in nodes_in(self.distinct(expr)) if size(expr) <= LONGEST_FORMULA else ():
            if node in self._skip:
                continue
            if isinstance(getattr(node, "subject", None), NamedTransform):
                keys += [
                    node.subject,
                    *self._keys(node.at if isinstance(node, Transform) else sp.S.Zero),
                ]
            elif isinstance(node, Solution | DerivativeAt):
                inner = (x for x in distinct_parts(node) if isinstance(x, Solution))
                keys += [x.source for x in list(inner)[:1]] + self._keys(
                    node.argument if isinstance(node, Solution) else node.point
                )
            elif isinstance(node, Named) or (_is_implicit(node) and self._value(node) is not None):
                keys.append(node)
            elif _is_implicit(node):
                # Equations with one kernel have the same zeros.
                same = node.equation.kernel if isinstance(node, Zero) else node.equation
                keys.append(key := (type(node), same))
                self._open.setdefault(key, []).append(node)
        return keys

    def _value(self, node: Node) -> sp.Expr | None:
        value = value_of(node, self._context)
        return value if value is not None and size(value) <= _LONGEST_IMPLICIT else None

    def _entry(self, key: Any) -> _Entry:
        if isinstance(key, Named):
            return _Entry(key.label, formula=key.definition)
        if isinstance(key, Node):
            (value,) = with_numbers([self._value(key)], beside=self._formulas)
            self._formulas.append(value)
            return _Entry(key.label, formula=value)
        if isinstance(key, NamedTransform):
            return _Entry(label(key.transform(Z)), formula=key.expression, place=2)
        if isinstance(key, Source):
            return _equation(key)
        if key[0] is Zero:
            equation = self._open[key][0].equation
            return _zeros(equation, [x for x in equation.zeros if self._value(x) is None])
        return _unknowns(key[1])

    def _line(self, key: Any) -> Label:
        name, template, formula, _ = self._entries[key]
        if key in self._open and key[0] is not Zero and formula is None:
            unknowns = sorted(set(self._open[key]), key=lambda x: x.index)
            verb = "follow" + "s" * (len(unknowns) == 1)
            template = rf"#0\ \text{{{verb} from the boundary conditions}}"
            name = joined([x.label for x in unknowns])
        return written(
            template, name, *([] if formula is None else [shown(self.distinct(formula))])
        )

    def lines(self) -> tuple[Label, ...]:
        """Each before those that its definition uses. Names of one family stay together."""
        entries = self._entries
        families = list(dict.fromkeys(_family(x.name) for x in entries.values()))
        left, lines, last = list(entries), [], ""

        def precedence(key: Any) -> tuple[Any, ...]:
            name, _, _, place = entries[key]
            waiting = any(_family(entries[x].name) == _family(name) for x in left if x not in ready)
            return (
                place,
                _family(name) != last,
                waiting,
                families.index(_family(name)),
                _natural(name),
            )

        while left:
            needed = {x for key in left for x in self._uses[key]}
            ready = [key for key in left if key not in needed] or left
            key = min(ready, key=precedence)
            left.remove(key)
            lines.append(self._line(key))
            last = _family(entries[key].name)
        if (more := len(lines) - _MOST_DEFINITIONS) > 0:
            lines[-more:] = [written(rf"\text{{and {more} more definitions}}")]
        return tuple(lines)

    def has(self, name: sp.Expr) -> bool:
        return name.label.text in self._spelled

    def meanings(self) -> list[str]:
        """Clauses in LaTeX that say what the field's names are."""
        found = (getattr(key, "meaning", "") for key in self._entries)
        return list(dict.fromkeys(filter(None, found)))


def _zeros(equation: Any, zeros: Sequence[Zero]) -> _Entry:
    z, names = equation.variable, [x.label for x in zeros]
    name = joined(names if len(names) <= 3 else [names[0], written(r"\dots"), names[-1]])
    formula = vanishing_at_zeros(equation)
    if formula is not None and size(formula) > _LONGEST_IMPLICIT:
        formula = None
    left = rf"\det M({z})" if formula is None else "#1"
    region = "|z| < 1" if z == Z else r"\operatorname{Re} s > 0"
    verb = "solve" + "s" * (len(zeros) == 1)
    return _Entry(name, rf"#0\text{{ {verb}}}\ {left} = 0\ \text{{with}}\ {{{region}}}", formula, 1)


def _is_implicit(node: Node) -> bool:
    return node.is_unknown or isinstance(node, Zero)


def _unknowns(equation: Any) -> _Entry:
    """One unknown shows its condition. Several are named when all of them have been met."""
    with suppress(ClosedFormError):
        if len(equation.unknowns) == 1 and len(conditions := equation.boundary_conditions()) == 1:
            formula = without_working(conditions[0].lhs - conditions[0].rhs)
            if size(formula) <= _LONGEST_IMPLICIT:
                return _Entry(equation.unknowns[0].label, r"#0\text{ solves}\ #1 = 0", formula, 1)
    return _Entry(Label("", ""), place=1)


def _equation(source: Source) -> _Entry:
    whole = source.label
    if source.size > 1 or len(whole.text) > _LONGEST_EQUATION:
        return _Entry(
            solution_name(source), r"#0\ \text{is the solution of the model's equation}", place=1
        )
    return _Entry(written(r"#0\text{ solves}\ #1", solution_name(source), whole), "#0", place=1)


def _natural(name: Label) -> list[str]:
    return [x.zfill(6) if x.isdigit() else x for x in re.split(r"(\d+)", name.text)]


def _family(name: Label) -> str:
    return re.sub(r"[\d^]+", "", name.text)


def with_definitions(
    equalities: Sequence[tuple[Label | sp.Expr, sp.Expr]], skip: Collection[Node] = ()
) -> tuple[tuple[Label, ...], tuple[Label, ...]]:
    """The lines left = right, and the "where" list for the names in them."""
    sides = [x for pair in equalities for x in pair if not isinstance(x, Label)]
    readable = dict(zip(sides, with_numbers([without_working(x) for x in sides]), strict=True))
    where = WhereList(readable.values(), skip)

    def side(part: Label | sp.Expr) -> Label:
        return part if isinstance(part, Label) else shown(where.distinct(readable[part]))

    lines = [(side(left), side(right)) for left, right in equalities]
    return tuple(equality(*pair) for pair in lines if pair[0] != pair[1]), where.lines()


def definitions(exprs: Sequence[sp.Expr]) -> tuple[Label, ...]:
    return with_definitions([(Label("", ""), expr) for expr in exprs])[1]
