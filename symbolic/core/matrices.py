"""Constant matrices, and matrix functions kept as sums of diag(f(z))·C.

That form holds each distinct law once, so a model with 200 types has a few hundred expressions
and not 40,000.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import sympy as sp

from symbolic.core.arithmetic import Calculus
from symbolic.core.frame import Frame
from symbolic.core.inputs import total
from symbolic.core.series import Series
from symbolic.core.structures import Structure, field
from symbolic.display.labels import Label
from symbolic.display.printing import latex

_LARGEST_SHOWN = 6


def matrix_label(matrix: Table | Layered) -> Label:
    rows, columns = matrix.shape
    if max(rows, columns) > _LARGEST_SHOWN:
        return Label(f"<{rows}x{columns} matrix>", rf"\left[{rows} \times {columns}\right]")
    return Label(str(matrix.tolist()), latex(sp.Matrix(matrix.tolist())))


class Table(Structure):
    """A constant matrix: its width, then its entries row by row.

    Equal tables are one object. Every cache compares its keys, and entry by entry that is slow.
    """

    width: sp.Integer = field(0)

    _living: ClassVar[WeakValueDictionary[Any, Table]] = WeakValueDictionary()

    def __new__(cls, *args: sp.Expr) -> Table:
        key = (*[x.p if x.is_Rational else x for x in args], *[x.is_Rational and x.q for x in args])
        fresh: Table = sp.Basic.__new__(cls, *args)
        fresh._mhash = hash(key)
        return cls._living.setdefault(key, fresh)

    @classmethod
    def of(cls, rows: Sequence[Sequence[Any]]) -> Table:
        return cls(sp.Integer(len(rows[0])), *(entry for row in rows for entry in row))

    @property
    def shape(self) -> tuple[int, int]:
        width = int(self.width)
        return (len(self.args) - 1) // width, width

    @property
    def entries(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[1:])

    def tolist(self) -> list[list[sp.Expr]]:
        args, width = self.args, int(self.width)
        return [list(args[i : i + width]) for i in range(1, len(args), width)]

    @cached_property
    def nonzero(self) -> list[list[tuple[int, sp.Expr]]]:
        return [
            [(j, row[j]) for j in js] for row, js in zip(self.tolist(), self.support, strict=True)
        ]

    @cached_property
    def support(self) -> list[list[int]]:
        """The columns in which each row is not zero."""
        zero = sp.S.Zero
        return [[j for j, c in enumerate(row) if c is not zero] for row in self.tolist()]

    def numbers(self, calculus: Calculus) -> list[list[Any]]:
        """The entries, in an arithmetic."""

        def convert() -> list[list[Any]]:
            atom, number = calculus.atom, calculus.number
            distinct = {id(c): c for c in self.entries}
            values = {key: atom(c) if c.is_Rational else number(c) for key, c in distinct.items()}
            return [[values[id(c)] for c in row] for row in self.tolist()]

        return calculus.remember(self, convert)

    @property
    def label(self) -> Label:
        return matrix_label(self)


IDENTITY = sp.S.One
"""Stands for the identity matrix in a layer."""


class Layered(Structure):
    """Σ diag(factors)·table: its width, then one (factors, table) pair for each layer."""

    width: sp.Integer = field(0)

    @classmethod
    def of(cls, width: int, layers: Iterable[tuple[Sequence[Any], Any]]) -> Layered:
        return cls(sp.Integer(width), *(sp.Tuple(sp.Tuple(*f), table) for f, table in layers))

    @classmethod
    def diagonal(cls, factors: Sequence[Any]) -> Layered:
        return cls.of(len(factors), [(factors, IDENTITY)])

    @classmethod
    def row(cls, entries: Sequence[Any]) -> Layered:
        width = len(entries)
        units = ([sp.Integer(i == j) for i in range(width)] for j in range(width))
        return cls.of(width, [([x], Table.of([u])) for x, u in zip(entries, units, strict=True)])

    @classmethod
    def from_entries(cls, rows: Sequence[Sequence[sp.Expr]], variable: sp.Symbol) -> Layered:
        """Split each entry into constant multiples of functions of `variable`."""
        width = len(rows[0])
        grouped: list[dict[sp.Expr, list[sp.Expr]]] = [{} for _ in rows]
        for groups, row in zip(grouped, rows, strict=True):
            for j, entry in enumerate(row):
                for term in sp.Add.make_args(entry):
                    constant, function = term.as_independent(variable, as_Add=False)
                    if constant != 0:
                        groups.setdefault(function, [sp.S.Zero] * width)[j] += constant
        return cls.from_groups(grouped, width)

    @classmethod
    def from_groups(cls, grouped: Sequence[dict[sp.Expr, list[sp.Expr]]], width: int) -> Layered:
        """Row i is Σ function·constants over the items of grouped[i]."""
        nothing = (sp.S.Zero, [sp.S.Zero] * width)
        items = [list(groups.items()) for groups in grouped]
        layers = []
        for depth in range(max(1, *map(len, items))):
            chosen = [row[depth] if depth < len(row) else nothing for row in items]
            layers.append(([f for f, _ in chosen], Table.of([c for _, c in chosen])))
        return cls.of(width, layers)

    @cached_property
    def layers(self) -> list[tuple[tuple[sp.Expr, ...], Any]]:
        return [(factors.args, table) for factors, table in self.args[1:]]

    @cached_property
    def functions(self) -> list[sp.Expr]:
        return list(dict.fromkeys(f for factors, _ in self.layers for f in factors))

    @cached_property
    def shape(self) -> tuple[int, int]:
        return len(self.layers[0][0]), int(self.width)

    def __add__(self, other: Layered) -> Layered:
        return Layered(*self.args, *other.args[1:])

    def scaled(self, factor: Any) -> Layered:
        return Layered.of(
            self.shape[1], [([factor * f for f in factors], c) for factors, c in self.layers]
        )

    def tolist(self) -> list[list[sp.Expr]]:
        rows, columns = self.shape
        entries = [[sp.S.Zero] * columns for _ in range(rows)]
        for factors, table in self.layers:
            for i, factor in enumerate(factors):
                for j, c in [(i, 1)] if table is IDENTITY else table.nonzero[i]:
                    entries[i][j] += factor * c
        return entries

    def weighted_rows(self, weights: Sequence[sp.Expr]) -> list[sp.Expr]:
        """The row vector weights·matrix."""
        columns: list[list[sp.Expr]] = [[] for _ in range(self.shape[1])]
        for factors, table in self.layers:
            for i, factor in enumerate(factors):
                for j, c in [(i, 1)] if table is IDENTITY else table.nonzero[i]:
                    columns[j].append(sp.Mul(weights[i], factor, c))
        return [sp.Add(*terms) for terms in columns]

    def row_sums(self) -> list[sp.Expr]:
        sums = [sp.S.Zero] * self.shape[0]
        for factors, table in self.layers:
            weights = [1] * len(sums) if table is IDENTITY else map(total, table.tolist())
            sums = [x + f * w for x, f, w in zip(sums, factors, weights, strict=True)]
        return sums

    def assemble(self, calculus: Calculus, values: dict[sp.Expr, Any]) -> Any:
        """The matrix with these values for its functions; those left out are zero."""
        rows, columns = self.shape
        entries: list[list[Any] | None] = [None] * rows
        for factors, table in self.layers:
            constants = None if table is IDENTITY else table.numbers(calculus)
            for i, function in enumerate(factors):
                if (f := values.get(function)) is None:
                    continue
                if constants and entries[i] is None and len(table.support[i]) == columns:
                    entries[i] = [f * c for c in constants[i]]
                    continue
                row = entries[i] = entries[i] or [calculus.zero] * columns
                if constants is None:
                    row[i] += f
                    continue
                for j in table.support[i]:
                    row[j] += f * constants[i][j]
        return calculus.matrix([row or [calculus.zero] * columns for row in entries])

    def combine(self, calculus: Calculus, values: dict[sp.Expr, Any]) -> Any:
        """`assemble`, or a series of matrices if some of the values are series."""
        return gather(list(values.values()), lambda each: self._assemble(calculus, values, each))

    def _assemble(self, calculus: Calculus, keys: Iterable[sp.Expr], values: list[Any]) -> Any:
        return self.assemble(calculus, dict(zip(keys, values, strict=True)))

    def at(self, frame: Frame) -> Any:
        return self.combine(frame.calculus, {f: frame(f) for f in self.functions})

    def taylor(self, calculus: Calculus, variable: sp.Symbol, point: sp.Expr, order: int) -> Series:
        series = {f: calculus.taylor(f, variable, point, order) for f in self.functions}
        result: Series = self.combine(calculus, series)
        return result

    @property
    def label(self) -> Label:
        return matrix_label(self)


def gather(values: Sequence[Any], build: Any) -> Any:
    """Apply the linear map `build` power by power; it gets None for a term that is absent."""
    series = [x for x in values if isinstance(x, Series)]
    if not series:
        return build(list(values))
    order = min(x.order for x in series)
    terms = [x.terms if isinstance(x, Series) else {0: x} for x in values]
    powers = sorted({k for each in terms for k in each if k < order})
    return Series({k: build([each.get(k) for each in terms]) for k in powers}, order)


def matrix_of(calculus: Calculus, rows: Sequence[Sequence[Any]]) -> Any:
    """A matrix, or a series of matrices, from entries that are numbers or series."""
    width = len(rows[0])

    def build(flat: list[Any]) -> Any:
        flat = [calculus.zero if x is None else x for x in flat]
        return calculus.matrix([flat[i : i + width] for i in range(0, len(flat), width)])

    return gather([x for row in rows for x in row], build)


def entries_of(matrix: Any, count: int) -> list[Any]:
    """The `count` entries of a matrix, or of a series of matrices, row by row."""
    if not isinstance(matrix, Series):
        return [x for row in matrix.tolist() for x in row]
    flat = matrix.map(lambda each: entries_of(each, count))
    return [Series({k: c[i] for k, c in flat.terms.items()}, flat.order) for i in range(count)]
