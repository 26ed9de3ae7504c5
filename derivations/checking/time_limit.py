"""Give up on a computation that SymPy or FLINT may never finish."""

from __future__ import annotations

import gc
import os
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from typing import Any, NoReturn, TypeVar

from numeric_bridge.core import balls
from symbolic.core import budget

T = TypeVar("T")

_PATIENCE = 30
"""A blocked process uses no processor time. It gets this many times as long by the clock."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, which must pickle, or `TimeoutError`.

    A forked process does the work, and the system ends it after that much of its own processor
    time. So a busy machine gives the same answer as an idle one, a library is stopped in the
    middle of a call, and nothing in this process changes. Without `fork`, as on Windows, the work
    runs here and stops at its next checkpoint.
    """
    try:
        child, reader = _started(seconds, work)
    except OSError:
        with budget.within(seconds):
            return work()
    try:
        if not reader.poll(_PATIENCE * min(seconds + 1, 10_000)):
            raise EOFError
        has_value, outcome = reader.recv()
    except (EOFError, OSError):
        raise TimeoutError(f"it took more than {seconds:g} s") from None
    finally:
        reader.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)
    if not has_value:
        raise outcome
    result: T = outcome
    return result


def _started(seconds: float, work: Callable[[], Any]) -> tuple[int, Connection]:
    if not hasattr(os, "fork"):
        raise OSError("there is no fork")
    # Held by another thread, the lock would stay held in the child. That is what Python warns of.
    with balls.LOCK, warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        reader, writer = Pipe(duplex=False)
        if not (child := os.fork()):
            _serve(seconds, work, writer)
        writer.close()
    return child, reader


def _serve(seconds: float, work: Callable[[], Any], writer: Connection) -> NoReturn:
    try:
        # A collection would touch, and so copy, all the memory that is shared with the parent.
        gc.freeze()
        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_PROF, min(max(seconds, 1e-3), 1e8))
        try:
            writer.send((True, work()))
        except Exception as error:
            writer.send((False, error))
    finally:
        os._exit(0)
