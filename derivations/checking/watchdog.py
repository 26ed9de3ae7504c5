"""Give up on a computation that SymPy may never finish."""

from __future__ import annotations

import ctypes
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from typing import TypeVar

T = TypeVar("T")

_POLL_SECONDS = 0.05


class _Stop(BaseException):
    """Like Ctrl-C, it passes through `except Exception`."""


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or `TimeoutError`.

    The seconds are processor time, so that a busy machine gives the same answer as an idle one.
    A thread does the work, since signals reach only the main one and Windows has no alarm.
    """
    outcome: Future[T] = Future()

    def run() -> None:
        with suppress(_Stop):
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

    worker, deadline = threading.Thread(target=run, daemon=True), time.process_time() + seconds
    worker.start()
    try:
        while worker.is_alive() and time.process_time() < deadline:
            worker.join(_POLL_SECONDS)
    finally:
        # A stop that lands in a finaliser is dropped, so it is sent until the worker ends.
        while not outcome.done() and worker.is_alive():
            identity = ctypes.c_ulong(worker.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(_Stop))
            worker.join(10 * _POLL_SECONDS)
    return outcome.result(timeout=0)
