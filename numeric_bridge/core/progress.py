"""Long loops show their progress, keep to the budget, and are refused once they look hopeless."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import Any, TypeVar

from symbolic.core import budget

T = TypeVar("T")

_QUIET_SECONDS = 2.0
"""A loop that ends sooner shows nothing, and is not judged."""
_FEWEST_JUDGED = 8
"""The first steps fill caches, so they say little about the rest."""


def steps(items: Iterable[T], what: str, *, may_end_early: bool = False) -> Iterator[T]:
    """The items, with a checkpoint at each. `what` reads well before "would take 500 s".

    If the items have a length and all will be needed, their pace says whether the rest can be
    done in time.
    """
    total = len(items) if isinstance(items, Sized) and not may_end_early else None
    began, shown = time.monotonic(), None
    judged_from: tuple[int, float] | None = None
    try:
        for done, item in enumerate(items):
            budget.checkpoint()
            if shown is not None:
                shown.update()
            elif time.monotonic() - began > _QUIET_SECONDS:
                shown = bar(total=total, initial=done, desc=what)
                judged_from = done, time.thread_time()
            if total and judged_from and (count := done - judged_from[0]) >= _FEWEST_JUDGED:
                pace = (time.thread_time() - judged_from[1]) / count
                budget.require(pace * (total - done), what)
            yield item
    finally:
        if shown is not None:
            shown.close()


def bar(items: Any = None, *, wanted: bool | None = None, **options: Any) -> Any:
    """A tqdm bar that vanishes at its end. Unasked, it shows on terminals and in notebooks."""
    from tqdm import tqdm

    # tqdm reads None as "on a terminal", which a notebook's stream is not.
    unasked = False if "ipykernel" in sys.modules else None
    return tqdm(items, leave=False, disable=unasked if wanted is None else not wanted, **options)
