"""Examples 1 to 3, and what the text says of them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import sympy as sp

from derivations.checking.claims import REPEAT, Claim, Formula, Relation
from derivations.checking.verdict import AGREES, PROVED, REFUTED
from derivations.papers.adan2002.notation import (
    Notation,
    R,
    s,
    u,
)
from symbolic import Exponential, MarkovDependentQueue, ModelError
from symbolic.core import inputs

_CYCLE = [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [1, 0, 0, 0]]
_ALTERNATING = [[0, "1/2", 0, "1/2"], ["1/2", 0, "1/2", 0]] * 2
_UNIFORM = [["1/4"] * 4] * 4
EXAMPLES: dict[int, tuple[list[str], Any]] = {
    # The mean services for u = 1, and P in case (a).
    1: (["5", ".05", "5", ".05"], _CYCLE),
    2: ([".05", "5", ".05", "5"], _CYCLE),
    3: (["5", "5", ".05", ".05"], _ALTERNATING),
}


def example(number: int, case: str, u: Any = u) -> MarkovDependentQueue:
    """Example 1, 2 or 3, at the load u/2. Case 'a' has autocorrelation, and case 'b' has none."""
    if number not in EXAMPLES or case not in ("a", "b"):
        raise ModelError(f"the examples are 1 to 3, each 'a' or 'b', not {number!r} {case!r}")
    means, P = EXAMPLES[number]
    service = [Exponential(mean=inputs.positive(u, "u") * R(mean)) for mean in means]
    return MarkovDependentQueue([".1", 10, ".1", 10], P if case == "a" else _UNIFORM, service)


def claims() -> Iterator[Claim]:
    for number, printed in ((1, 1), (2, -1), (3, 0)):
        item, a, b = f"Example {number}", example(number, "a"), example(number, "b")
        yield Formula(
            item=item,
            about="the load",
            printed=[u / 2] * 2,
            derived=[a.load(), b.load()],
            recorded=PROVED,
        )
        yield Formula(
            item=item,
            about="the cross-correlation",
            printed=[printed] * 2,
            derived=[a.arrival_service_correlation(), b.arrival_service_correlation()],
            corrected=[printed * R(9801, 29803)] * 2 if printed else None,
            recorded=REFUTED if printed else PROVED,
            standing=REPEAT if printed else "",
            note=f"{printed} is the correlation of the conditional means, as in Remark 2.3. That "
            f"of the times is {printed * 9801}/29803."
            if printed
            else "",
        )
        waits = a.waiting_time().mean(), b.waiting_time().mean()
        yield Relation(
            item=item,
            about=f"the mean wait is less with{'out' if number == 1 else ''} autocorrelation",
            relations=[waits[1] < waits[0] if number == 1 else waits[0] < waits[1]],
            points=[{u: R(k, 50)} for k in (1, *range(10, 100, 10), 99)],
            recorded=AGREES,
        )
        yield from _autocorrelations(item, a, b, cyclic=number < 3)
    queues = [example(3, case) for case in "ab"]
    yield Formula(
        item="Example 3",
        about="the services are independent: the next has one law, whatever the state",
        printed=[(Exponential(mean=5 * u).transform(s) + Exponential(mean=u / 20).transform(s)) / 2]
        * 8,
        derived=[q.P * Notation(q).G(s) * sp.ones(4, 1) for q in queues],
        recorded=PROVED,
    )


def _autocorrelations(item: str, a: Any, b: Any, *, cyclic: bool) -> Iterator[Claim]:
    gaps = [q.interarrival_correlation(1) for q in (a, b)]
    services = [q.service_correlation(1) for q in (a, b)]
    present = [gaps[0], services[0]] if cyclic else [gaps[0]]
    absent = [x for x in (*gaps, *services) if x not in present]
    which = "gaps and services are" if cyclic else "only the gaps are"
    yield Relation(
        item,
        [sp.Ne(x, 0, evaluate=False) for x in present],
        about=f"in case (a), {which} autocorrelated",
        points=[{u: 1}],
        recorded=AGREES,
    )
    about = "the other autocorrelations at lag 1 vanish"
    yield Formula(item, [0] * len(absent), absent, about=about, recorded=PROVED)
