"""A limit on processor time that the work itself keeps to.

Nothing is interrupted from outside. Long work calls `checkpoint`, at places where it is safe to
stop, so every `finally` runs and no precision is left changed. Only the calling thread's time
counts, so a busy machine or another thread changes no answer. One call into a library cannot be
stopped: bound its input before making it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


class OverBudget(TimeoutError):
    """Its own type keeps it apart from a `TimeoutError` that a user's alarm raises."""


@dataclass
class _Limit:
    deadline: float
    """On the thread's processor clock."""
    next_look: float
    """On the wall clock, which is cheaper to read and never runs slower."""


class _Spent(BaseException):
    """Like Ctrl-C it passes through `except Exception`, up to the `within` that set the limit."""

    def __init__(self, limit: _Limit, reason: str) -> None:
        self.limit, self.reason = limit, reason


_TIGHTEST: ContextVar[_Limit | None] = ContextVar("budget", default=None)


@contextmanager
def within(seconds: float) -> Iterator[None]:
    """Raise `OverBudget` if the block needs more than this. Limits nest."""
    outer, own = _TIGHTEST.get(), _Limit(time.thread_time() + seconds, time.monotonic() + seconds)
    token = _TIGHTEST.set(outer if outer and outer.deadline <= own.deadline else own)
    try:
        yield
    except _Spent as spent:
        if spent.limit is not own:
            raise
        raise OverBudget(f"{spent.reason} the limit of {seconds:g} s") from None
    finally:
        _TIGHTEST.reset(token)


def remaining() -> float:
    """The seconds that are left."""
    limit = _TIGHTEST.get()
    return math.inf if limit is None else limit.deadline - time.thread_time()


def checkpoint() -> None:
    """Stop here if the time is used up. It is cheap enough for inner loops."""
    limit = _TIGHTEST.get()
    if limit is not None and time.monotonic() >= limit.next_look:
        if (left := remaining()) <= 0:
            raise _Spent(limit, "it reached")
        limit.next_look = time.monotonic() + left


def require(seconds: float, what: str) -> None:
    """Stop now if work that is expected to take this long cannot end in time."""
    limit = _TIGHTEST.get()
    if limit is not None and seconds > remaining():
        raise _Spent(limit, f"{what} would take about {seconds:.0f} s more, and pass")
