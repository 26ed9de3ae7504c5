"""What section 6 prints of its examples."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import sympy as sp

from derivations.checking.claims import Claim, Entry, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED
from derivations.papers.abhishek2017.examples import (
    P_11,
    example_1,
    example_2,
    example_3,
    example_4,
    mean_length,
    minimiser,
    variance_of_arrivals,
    without_dependence,
)
from numeric_bridge import evaluate
from symbolic.core.derivative import derivative_at

R = sp.Rational

TABLE_1 = {
    # P_11: E[X] with and without dependence, Var(X), and Var(X) without dependence
    "0.1": ("17.8281", "374.4642", "374.4631"),
    "0.3": ("14.9263", "237.6202", "237.6198"),
    "0.5": ("14.5781", "223.8303", "223.8303"),
    "0.7": ("14.9263", "237.6184", "237.6198"),
    "0.9": ("17.8281", "374.4185", "374.4631"),
}
TABLE_2 = {
    # P_11: E[X] and Var(A)
    "0.100": ("20.377", "8.327"),
    "0.300": ("17.931", "7.056"),
    "0.500": ("16.969", "6.493"),
    "0.650": ("16.747", "6.263"),
    "0.700": ("16.780", "6.214"),
    "0.788": ("17.060", "6.175"),
    "0.900": ("18.587", "6.333"),
}
EXAMPLE_4_MEANS = {
    "Deterministic": "16.224",
    "Gamma 5": "16.918",
    "Exponential": "19.696",
    "Gamma 1/2": "23.168",
}


_MINIMISERS = {"0.650": mean_length, "0.788": variance_of_arrivals}
"""Two rows of Table 2 are at the P_11 where a column is least, which the table shows rounded."""


def _entry(item: str, row: str, column: str, printed: str, derived: Any) -> Entry:
    return Entry(item, printed, derived, row=row, column=column, recorded=AGREES)


def _at_minimiser(column: Callable[..., sp.Expr], least: Callable[..., sp.Expr]) -> Any:
    return evaluate(column(example_3()), {P_11: minimiser(least(example_3()))})


def _tables() -> Iterator[Claim]:
    for p11, (mean, variance, plain_variance) in TABLE_1.items():
        q, row = example_1(p11), f"P_11 = {p11}"
        X, plain = (each.queue_length("departure") for each in (q, without_dependence(q)))
        yield _entry("Table 1", row, "E[X]", mean, X.mean())
        yield _entry("Table 1", row, "E[X] of M^X/G/1", mean, plain.mean())
        yield _entry("Table 1", row, "Var(X)", variance, X.variance())
        yield _entry("Table 1", row, "Var(X) of M^X/G/1", plain_variance, plain.variance())
    columns = {"E[X]": mean_length, "Var(A)": variance_of_arrivals}
    for p11, entries in TABLE_2.items():
        least = _MINIMISERS.get(p11)
        row = f"P_11 = {p11}" + ", the minimiser" * bool(least)
        for (name, column), printed in zip(columns.items(), entries, strict=True):
            derived = partial(_at_minimiser, column, least) if least else column(example_3(p11))
            yield _entry("Table 2", row, name, printed, derived)
    for law, mean in EXAMPLE_4_MEANS.items():
        yield _entry("Example 4", "E[X]", law, mean, mean_length(example_4(law)))


def _examples() -> Iterator[Claim]:
    yield Formula(
        item="Example 1",
        about="Var(A)",
        printed=R(75, 16) + 117 / (512 * (1 - P_11) * P_11),
        derived=variance_of_arrivals(example_1()),
        recorded=PROVED,
    )
    yield Formula(
        item="Example 2",
        about="the slope of Var(A) is 0 at P_11 = 1/2",
        printed=0,
        derived=derivative_at(variance_of_arrivals(example_2()), P_11, R(1, 2)),
        recorded=PROVED,
    )
    yield Relation(
        item="Example 2",
        about="Var(A) is least at P_11 = 1/2",
        relations=[variance_of_arrivals(example_2(R(1, 2))) <= variance_of_arrivals(example_2())],
        recorded=AGREES,
    )
    for item, name, printed, quantity in (
        ("Example 2", "E[X]", "0.500411", mean_length(example_2())),
        ("Example 3", "E[X]", "0.65", mean_length(example_3())),
        ("Example 3", "Var(A)", "0.788", variance_of_arrivals(example_3())),
    ):
        yield Entry(
            item=item,
            about=f"the P_11 at which {name} is least",
            printed=printed,
            derived=partial(minimiser, quantity),
            recorded=AGREES,
        )


def claims() -> list[Claim]:
    return [*_examples(), *_tables()]
