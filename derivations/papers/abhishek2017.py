"""Abhishek, Boon, Boxma and Núñez-Queija (2017): batch arrivals and semi-Markov services.

The paper's f_j(z) is E[z^X; J = j] just after a departure. Its types 1 and 2 are 0 and 1 here.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import mpmath
import sympy as sp

from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.claims import Claim, Entry, Formula, Paper, Relation
from numeric_bridge import evaluate
from symbolic import (
    Deterministic,
    Erlang,
    Exponential,
    Gamma,
    General,
    GeneralCount,
    Geometric,
    Mixture,
    SemiMarkovQueue,
    inputs,
)
from symbolic.calculus.derivative import derivative_at
from symbolic.laws.base import TimeLaw

lam, z, r, p, P_11 = sp.symbols("lambda z r p P_11", positive=True)
X_0 = sp.Symbol("X_0", integer=True, nonnegative=True)
R = sp.Rational

# The examples. All have the load 3/4, and the arrival rate only sets the unit of time.

BATCH = Geometric(mean=4)
EXAMPLE_4_LAWS: dict[str, Callable[..., TimeLaw]] = {
    "Deterministic": lambda mean: Deterministic(mean),
    "Gamma 5": partial(Gamma, 5),
    "Exponential": Exponential,
    "Gamma 1/2": partial(Gamma, R(1, 2)),
}


def _with_arrivals(P: Any, alpha: Any, laws: Any) -> SemiMarkovQueue:
    """The queue with α_ij = E[arrivals; next type j | type i], and a kind of law for each j."""
    service = [
        [laws[j](mean=alpha[i][j] / (P[i][j] * BATCH.mean())) for j in (0, 1)] for i in (0, 1)
    ]
    return SemiMarkovQueue(1, P, service, BATCH)


def _chain(p11: Any, ratio: Any = 1) -> list[list[sp.Expr]]:
    """The P whose P_21 is `ratio` times P_12."""
    change = 1 - inputs.number(p11, "p11")
    return [[1 - change, change], [ratio * change, 1 - ratio * change]]


def example_1(p11: Any = P_11) -> SemiMarkovQueue:
    """All α_ij are 3/8. A service is exponential before type 1, and Erlang before type 2."""
    return _with_arrivals(_chain(p11), [[R(3, 8)] * 2] * 2, [Exponential, partial(Erlang, 4)])


def example_2(p11: Any = P_11, law: Callable[..., TimeLaw] = Exponential) -> SemiMarkovQueue:
    """α_1j = 1/2 and α_2j = 1/4."""
    return _with_arrivals(_chain(p11), [[R(1, 2)] * 2, [R(1, 4)] * 2], [law] * 2)


def example_3(p11: Any = P_11) -> SemiMarkovQueue:
    """The types have the shares 7/16 and 9/16; α_22 = 19/20, and the other α_ij are 3/20."""
    alpha = [[R(3, 20), R(3, 20)], [R(3, 20), R(19, 20)]]
    return _with_arrivals(_chain(p11, R(7, 9)), alpha, [Exponential] * 2)


def example_4(law: str = "Exponential") -> SemiMarkovQueue:
    """Example 2 at P_11 = 1/10, with one of `EXAMPLE_4_LAWS`."""
    return example_2(R(1, 10), EXAMPLE_4_LAWS[law])


def without_dependence(queue: SemiMarkovQueue) -> SemiMarkovQueue:
    """The M^X/G/1 queue with the same service law, for a queue with two types."""
    P = queue.P
    shares = [P[1 - i, i] / (P[0, 1] + P[1, 0]) for i in (0, 1)]
    law = Mixture([(shares[i] * P[i, j], queue.service[i][j]) for i in (0, 1) for j in (0, 1)])
    return SemiMarkovQueue(queue.arrival_rate, [[1]], law, queue.batch)


def mean_length(queue: SemiMarkovQueue) -> sp.Expr:
    """The paper's E[X]."""
    return queue.queue_length("departure").mean()


def variance_of_arrivals(queue: SemiMarkovQueue) -> sp.Expr:
    """The paper's Var(A)."""
    return queue.arrivals_per_service().variance()


@cache
def minimiser(quantity: sp.Expr) -> Any:
    """The P_11 at which a quantity is least: the zero of its slope near the best of a grid."""
    slope = quantity.diff(P_11)
    grid = [R(k, 10) for k in range(1, 10)]
    best = min(grid, key=lambda x: evaluate(quantity, {P_11: x}, 6))
    context = mpmath.mp.clone()
    context.dps = 32
    root = context.findroot(
        lambda x: context.mpf(evaluate(slope, {P_11: R(str(x))}, 32)), (best, best + R(1, 100))
    )
    return evaluate(R(str(root)))


# The paper's notation.


def _A(queue: SemiMarkovQueue, x: sp.Expr) -> sp.Matrix:
    """(2.7)."""
    s = queue.arrival_rate * (1 - queue.batch.transform(x))
    return sp.Matrix(*queue.P.shape, lambda i, j: queue.P[i, j] * queue.service[i][j].transform(s))


def _f(queue: SemiMarkovQueue, x: sp.Expr) -> list[sp.Expr]:
    return [queue.queue_length("departure").joint(j).transform(x) for j in range(queue.size)]


def _transient_f(queue: SemiMarkovQueue, start: Any, first: Any) -> tuple[list[Any], list[Any]]:
    """f_j(r, z) and f_j(r, 0), from the engine's equation for the number that wait."""
    equation = queue.transient_equation(r, start, first)
    refill, empty = queue.batch.transform(z) - 1, list(equation.unknowns)
    return [z * w - refill * u for w, u in zip(equation.solution(z), empty, strict=True)], empty


# The claims.


def _any_number_of_types() -> Iterator[Claim]:
    for N in (2, 3):
        q = SemiMarkovQueue.general(N)
        A, B, EB, types = _A(q, z), q.batch.transform(z), q.batch.mean(), range(N)
        f, f0 = _f(q, z), q.equation.unknowns
        yield Formula(
            item="(3.8)",
            about=f"N = {N}",
            printed=[
                (z - A[j, j]) * f[j] - sum(A[i, j] * f[i] for i in types if i != j) for j in types
            ],
            derived=[(B - 1) * sum(A[i, j] * f0[i] for i in types) for j in types],
            where=z < 1,
            recorded=PROVED,
        )
        yield Formula(
            item="(3.11)",
            about=f"N = {N}",
            printed=(1 - q.load()) / EB,
            derived=sum(f0),
            recorded=PROVED,
        )

    q, first = SemiMarkovQueue.general(2), [p, 1 - p]
    yield _transient_balance(q, X_0, first, *_transient_f(q, X_0, first), recorded=PROVED)

    # For so small an r, the sums have all their digits after a dozen departures.
    q, first = example_3("1/2"), [R(1, 3), R(2, 3)]
    steps = [[q.queue_length_after(n, 2, first).joint(j) for n in range(12)] for j in (0, 1)]
    yield _transient_balance(
        q,
        2,
        first,
        [sum(r**n * X.transform(z) for n, X in enumerate(row)) for row in steps],
        [sum(r**n * X.pmf(0) for n, X in enumerate(row)) for row in steps],
        about="Example 3, with (3.15) and (3.16) summed departure by departure",
        points=[{r: R(1, 10_000)}],
        prove=False,
        recorded=AGREES,
    )

    # The totals of these variables use (4.1). Their parts come from the time spent in each state.
    q = SemiMarkovQueue.general(2)
    B, EB = q.batch.transform(z), q.batch.mean()
    X_ca, X_ba = (
        sum(q.queue_length(at).joint(i).transform(z) for i in (0, 1))
        for at in ("arrival", "batch_arrival")
    )
    yield Formula(
        item="(4.1)",
        about="N = 2",
        printed=[X_ca, X_ba * (1 - B) / (EB * (1 - z))],
        derived=[q.queue_length("departure").transform(z)] * 2,
        where=z < 1,
        recorded=PROVED,
    )


def _transient_balance(
    q: SemiMarkovQueue, x0: Any, first: list[Any], f: list[Any], f0: list[Any], **fields: Any
) -> Formula:
    A, B = _A(q, z), q.batch.transform(z)
    return Formula(
        item="(3.17)",
        printed=[(z - r * A[j, j]) * f[j] - r * A[1 - j, j] * f[1 - j] for j in (0, 1)],
        derived=[
            z ** (x0 + 1) * first[j] + r * (B - 1) * sum(A[i, j] * f0[i] for i in (0, 1))
            for j in (0, 1)
        ],
        where=[z < 1, r < 1],
        **{"about": "N = 2", **fields},
    )


def _two_types() -> Iterator[Claim]:
    q = SemiMarkovQueue.general(2)
    X, rho, P = q.queue_length("departure"), q.load(), q.P
    (A11, A12), (A21, A22) = _A(q, z).tolist()
    B, EB, (f1_0, f2_0) = q.batch.transform(z), q.batch.mean(), q.equation.unknowns
    det = (z - A11) * (z - A22) - A12 * A21
    yield Formula(
        item="(5.1)",
        printed=(B - 1) * (f1_0 * (z * A11 + A12 * A21 - A11 * A22) + z * f2_0 * A21) / det,
        derived=X.joint(0).transform(z),
        where=z < 1,
        recorded=PROVED,
    )
    yield Formula(
        item="(5.2)",
        printed=(B - 1) * (z * f1_0 * A12 + f2_0 * (z * A22 + A12 * A21 - A11 * A22)) / det,
        derived=X.joint(1).transform(z),
        where=z < 1,
        recorded=PROVED,
    )

    (z_hat,) = q.equation.zeros
    hat = _A(q, z_hat)
    c1 = (hat[0, 0] - z_hat) / (hat[0, 0] + hat[0, 1] - z_hat)
    c2 = (hat[1, 1] - z_hat) / (hat[1, 0] + hat[1, 1] - z_hat)
    yield Formula(
        item="(5.3)",
        printed=[(1 - rho) / EB * c1, (1 - rho) / EB * c2],
        derived=[f1_0, f2_0],
        recorded=PROVED,
    )
    yield Formula(
        item="(5.4)",
        printed=(1 - rho)
        * (B - 1)
        * (c1 * z * (A11 + A12) + c2 * z * (A21 + A22) + A12 * A21 - A11 * A22)
        / (EB * det),
        derived=X.transform(z),
        where=z < 1,
        recorded=PROVED,
    )

    (a11, a12), (a21, a22) = _A(q, z).applyfunc(lambda x: derivative_at(x, z, 1)).tolist()
    yield Formula(
        item="(5.5)",
        printed=_first_three_terms(q)
        + (
            -rho
            + EB * (f1_0 * (a11 + a12) + f2_0 * (a21 + a22))
            + rho * (a11 + a22)
            + a12 * a21
            - a11 * a22
        )
        / ((P[0, 1] + P[1, 0]) * (1 - rho)),
        derived=X.mean(),
        recorded=PROVED,
    )


def _first_three_terms(q: SemiMarkovQueue) -> sp.Expr:
    """Of (5.5)."""
    rho, B = q.load(), q.batch
    return (
        rho / 2 + variance_of_arrivals(q) / (2 * (1 - rho)) + B.factorial_moment(2) / (2 * B.mean())
    )


def _two_types_transient() -> Iterator[Claim]:
    q = SemiMarkovQueue.general(2)
    (A11, A12), (A21, A22) = _A(q, z).tolist()
    B, (p1, p2) = q.batch.transform(z), (p, 1 - p)
    (f1, f2), (f1_0, f2_0) = _transient_f(q, X_0, [p1, p2])
    det = (z - r * A11) * (z - r * A22) - r**2 * A12 * A21
    yield Formula(
        item="(5.6)",
        printed=z ** (X_0 + 1) * (z * p1 + r * (A21 * p2 - A22 * p1)) / det
        + r * z * (B - 1) * (A11 * f1_0 + A21 * f2_0) / det
        + r**2 * (B - 1) * (A12 * A21 - A11 * A22) * f1_0 / det,
        derived=f1,
        where=[z < 1, r < 1, p < 1],
        recorded=PROVED,
    )
    yield Formula(
        item="(5.7)",
        printed=z ** (X_0 + 1) * (z * p2 + r * (A12 * p1 - A11 * p2)) / det
        + r * z * (B - 1) * (A12 * f1_0 + A22 * f2_0) / det
        + r**2 * (B - 1) * (A12 * A21 - A11 * A22) * f2_0 / det,
        derived=f2,
        where=[z < 1, r < 1, p < 1],
        recorded=PROVED,
    )

    # At each zero: b = B − 1, a = A_21 and d = ẑ − r A_22.
    z1, z2 = zeros = q.transient_equation(r, X_0, [p1, p2]).zeros
    b1, b2 = (q.batch.transform(x) - 1 for x in zeros)
    a1, a2 = (_A(q, x)[1, 0] for x in zeros)
    d1, d2 = (x - r * _A(q, x)[1, 1] for x in zeros)
    below = b1 * b2 * (a2 * d1 - a1 * d2)
    yield Formula(
        item="(5.8)",
        printed=(-(z1**X_0) * b2 * a2 * d1 + z2**X_0 * b1 * a1 * d2) * p1 / below
        + r * (z2**X_0 * b1 - z1**X_0 * b2) * a1 * a2 * p2 / below,
        derived=f1_0,
        where=[r < 1, p < 1],
        recorded=PROVED,
    )
    yield Formula(
        item="(5.9)",
        printed=(z1**X_0 * b2 - z2**X_0 * b1) * d1 * d2 * p1 / (r * below)
        + (-(z2**X_0) * b1 * a2 * d1 + z1**X_0 * b2 * a1 * d2) * p2 / below,
        derived=f2_0,
        where=[r < 1, p < 1],
        recorded=PROVED,
    )


def _remarks() -> Iterator[Claim]:
    q = SemiMarkovQueue.general(2)
    yield Formula(
        item="Remark 1",
        about="the first three terms of (5.5) are the mean without dependence",
        printed=_first_three_terms(q),
        derived=mean_length(without_dependence(q)),
        recorded=PROVED,
    )

    G, H, B = General("G"), General("H"), GeneralCount("B")
    q = SemiMarkovQueue(lam, _chain(P_11), [[G, H], [H, G]], B)
    yield Formula(
        item="Remark 2",
        about="A_1(z) = A_2(z) gives the distribution without dependence",
        printed=without_dependence(q).queue_length("departure").transform(z),
        derived=q.queue_length("departure").transform(z),
        where=z < 1,
        recorded=PROVED,
    )

    # Both rows have the mean m, which they split between their entries in different ways.
    P, (m, a, b) = SemiMarkovQueue.general(2).P, sp.symbols("m a b", positive=True)
    service = [
        [Exponential(mean=m * a / P[0, 0]), Erlang(2, mean=m * (1 - a) / P[0, 1])],
        [Erlang(3, mean=m * b / P[1, 0]), Exponential(mean=m * (1 - b) / P[1, 1])],
    ]
    q = SemiMarkovQueue(lam, P, service, B)
    yield Formula(
        item="Remark 2",
        about="alpha_1 = alpha_2 gives the mean without dependence",
        printed=_first_three_terms(q),
        derived=mean_length(q),
        recorded=PROVED,
    )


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


PAPER = Paper(
    "abhishek2017",
    "Abhishek, M.A.A. Boon, O.J. Boxma and R. Núñez-Queija. A single-server queue with batch "
    "arrivals and semi-Markov services. Queueing Systems 86, 217–240, 2017.",
    lambda: [
        *_any_number_of_types(),
        *_two_types(),
        *_two_types_transient(),
        *_remarks(),
        *_examples(),
        *_tables(),
    ],
)
