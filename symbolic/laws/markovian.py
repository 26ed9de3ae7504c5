"""Markovian arrival processes, and the phases of a law whose transform is rational."""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import sympy as sp
from sympy.polys.constructor import construct_domain
from sympy.polys.matrices import DomainMatrix

from symbolic.calculus.exact import is_explicit
from symbolic.core import inputs, limits, pasted
from symbolic.core.chains import arrival_matrices, reached_from
from symbolic.core.matrices import Table
from symbolic.core.structures import S, Structure
from symbolic.display.labels import Label
from symbolic.display.printing import latex
from symbolic.errors import ModelError
from symbolic.laws.base import TimeLaw
from symbolic.laws.combinations import IndependentSum, Mixture
from symbolic.laws.times import Gamma, PhaseType


class MAP(Structure):
    """A Markovian arrival process. Dₖ holds the rates of the moves that bring a batch of k.

    As services, each move in D1 ends a service, and the phase rests while the server does.

    >>> MAP([[-3, 1], [1, -2]], [[2, 0], [0, 1]]).rate()
    3/2
    """

    def __new__(cls, D0: Any, D1: Any = None, *batches: Any) -> MAP:
        matrices = _all_in_one(D0) if D1 is None and not batches else [D0, D1, *batches]
        tables = arrival_matrices(*matrices)
        while not any(tables[-1].support):
            tables.pop()
        return sp.Basic.__new__(cls, *tables)

    @property
    def D(self) -> tuple[sp.ImmutableMatrix, ...]:
        """D0, D1, …, as they are after any repair."""
        return tuple(sp.ImmutableMatrix(table.tolist()) for table in self.tables)

    @property
    def tables(self) -> tuple[Table, ...]:
        return tuple(self.args)

    @property
    def size(self) -> int:
        return self.tables[0].shape[0]

    @cached_property
    def shares(self) -> list[sp.Expr]:
        """The share of time in each phase."""
        return stationary_row(*(table.tolist() for table in self.tables))

    def rate(self) -> sp.Expr:
        """Customers in a unit of time."""
        return self._rate

    @cached_property
    def _rate(self) -> sp.Expr:
        flows = [
            k * inputs.total(row) * share
            for k, table in enumerate(self.tables[1:], 1)
            for share, row in zip(self.shares, table.tolist(), strict=True)
        ]
        return inputs.total(flows)

    @property
    def label(self) -> Label:
        shown = r",\ ".join(f"D_{{{k}}} = {latex(x)}" for k, x in enumerate(self.tables))
        return Label(
            f"MAP({', '.join(map(str, self.tables))})", rf"\operatorname{{MAP}}\left({shown}\right)"
        )


def _all_in_one(value: Any) -> list[Any]:
    """Other tools hold a MAP as one list of its matrices."""
    matrices = inputs.sequence(value, "D0") if inputs.is_sequence(value) else []
    rows = (row for x in matrices for row in (x if inputs.is_sequence(x) else [x]))
    is_nested = all(len(getattr(x, "shape", ())) == 2 for x in matrices) or all(
        inputs.is_sequence(x) or pasted.is_table(x) for x in rows
    )
    if len(matrices) < 2 or not is_nested:
        raise ModelError("a MAP needs two matrices or more; write MAP(D0, D1) or MAP([D0, D1])")
    return matrices


def stationary_row(*parts: list[list[sp.Expr]]) -> list[sp.Expr]:
    """The θ with θQ = 0 and θ1 = 1, where Q is the sum of the parts."""
    size, entries = len(parts[0]), [x for part in parts for row in part for x in row]
    if all(x.is_Rational for x in entries):
        field, values = sp.QQ, [sp.QQ.dtype(x.p, x.q) for x in entries]
    else:
        field, values = construct_domain(entries, field=True)
    balances = [
        [sum(values[i * size + j :: size**2], field.zero) for i in range(size)]
        for j in range(size - 1)
    ]
    system = DomainMatrix([*balances, [field.one] * size], (size, size), field)
    unit = DomainMatrix([[field.zero]] * (size - 1) + [[field.one]], (size, 1), field)
    return [field.to_sympy(x) for x in system.lu_solve(unit).to_list_flat()]


class Phases(NamedTuple):
    """P(T > t) = start·exp(rates·t)·1. What `start` lacks of 1 is an atom at zero."""

    start: sp.Matrix
    rates: sp.Matrix
    is_chain: bool = True
    """Whether the entries are the probabilities and rates of a Markov chain."""

    @property
    def size(self) -> int:
        return int(self.rates.rows)

    @property
    def cost(self) -> tuple[bool, int]:
        return not self.is_chain, self.size

    @property
    def atom(self) -> sp.Expr:
        return 1 - inputs.total(list(self.start))

    @property
    def exits(self) -> sp.Matrix:
        return sp.Matrix(self.size, 1, [-inputs.total(row) for row in self.rates.tolist()])

    @property
    def restarts(self) -> sp.Matrix:
        """The rates of ending, and of starting the next time that is not zero."""
        return self.exits * (self.start / (1 - self.atom))


def phases_of(law: TimeLaw) -> Phases | None:
    """None unless the transform is rational, of a degree within the limit on states."""
    match law:
        case Gamma():
            return _in_series(law.shape, law.rate)
        case PhaseType():
            starts = [i for i, x in enumerate(law.alpha) if x != 0]
            size = len(law.alpha)
            used = sorted(reached_from(size, [*law.T.support, starts]) - {size})
            return Phases(sp.Matrix([law.alpha])[:, used], sp.Matrix(law.T.tolist())[used, used])
        case Mixture():
            weights, laws = zip(*law.components, strict=True)
            if (parts := _of_all(laws)) is None:
                return None
            start = sp.Matrix.hstack(*(w * x.start for w, x in zip(weights, parts, strict=True)))
            return Phases(start, sp.diag(*(x.rates for x in parts)), all(x.is_chain for x in parts))
        case IndependentSum():
            if (parts := _of_all(law.args)) is None:
                return None
            first, second = parts
            rates = sp.diag(first.rates, second.rates)
            if first.size and second.size:
                rates[: first.size, first.size :] = first.exits * second.start
            start = first.start.row_join(first.atom * second.start)
            return Phases(start, rates, first.is_chain and second.is_chain)
    return _of_ratio(law.expression)


def _of_all(laws: Any) -> list[Phases] | None:
    parts = [x for x in map(phases_of, laws) if x is not None]
    return (
        parts if len(parts) == len(laws) and sum(x.size for x in parts) <= limits.STATES else None
    )


def _in_series(count: sp.Expr, rate: sp.Expr) -> Phases | None:
    if not count.is_Integer or count > limits.STATES:
        return None
    rates = sp.zeros(int(count))
    for i in range(count):
        rates[i, i] = -rate
        if i:
            rates[i - 1, i] = rate
    return Phases(sp.eye(int(count))[0, :], rates)


def _of_ratio(transform: sp.Expr) -> Phases | None:
    """The companion matrix of the denominator, in a basis in which it closes with ones."""
    if not (is_explicit(transform) and transform.is_rational_function(S)):
        return None
    if transform == 1:
        return Phases(sp.zeros(1, 0), sp.zeros(0))
    top, bottom = (sp.Poly(x, S) for x in sp.fraction(sp.cancel((1 - transform) / S)))
    if (size := bottom.degree()) > limits.STATES:
        return None
    companion = sp.Matrix(size, size, lambda i, j: int(j == i + 1))
    sums = sp.ones(size).upper_triangular()
    differences = sp.eye(size) - companion
    companion[-1, :] = sp.Matrix([[-bottom.nth(k) / bottom.LC() for k in range(size)]])
    start = sp.Matrix([[top.nth(k) / bottom.LC() for k in range(size)]]) * differences
    return Phases(start, sums * companion * differences, is_chain=size == 1)
