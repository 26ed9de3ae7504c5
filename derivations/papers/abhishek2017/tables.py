"""What section 6 prints of its examples."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import sympy as sp

from derivations.checking.claims import Claim, Entry, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED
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


_MISPRINTS = {
    ("Table 2", "P_11 = 0.650", "Var(A)"): "At P_11 = 0.650 it is 6.262. The printed value is that "
    "at the unrounded minimiser of E[X], P_11 = 0.64962."
}


def _entry(item: str, row: str, column: str, printed: str, derived: sp.Expr) -> Entry:
    note = _MISPRINTS.get((item, row, column), "")
    return Entry(
        item=item,
        row=row,
        column=column,
        printed=printed,
        derived=derived,
        recorded=REFUTED if note else AGREES,
        note=note,
    )


def _tables() -> Iterator[Claim]:
    for p11, (mean, variance, plain_variance) in TABLE_1.items():
        q, row = example_1(p11), f"P_11 = {p11}"
        X, plain = (each.queue_length("departure") for each in (q, without_dependence(q)))
        yield _entry("Table 1", row, "E[X]", mean, X.mean())
        yield _entry("Table 1", row, "E[X] of M^X/G/1", mean, plain.mean())
        yield _entry("Table 1", row, "Var(X)", variance, X.variance())
        yield _entry("Table 1", row, "Var(X) of M^X/G/1", plain_variance, plain.variance())
    for p11, (mean, variance) in TABLE_2.items():
        q, row = example_3(p11), f"P_11 = {p11}"
        yield _entry("Table 2", row, "E[X]", mean, mean_length(q))
        yield _entry("Table 2", row, "Var(A)", variance, variance_of_arrivals(q))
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
