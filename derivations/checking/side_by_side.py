"""The verdicts of many claims, worked out on several processors."""

from __future__ import annotations

import gc
import multiprocessing
import os
import pickle
import signal
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import mpmath

from derivations.checking.check import DIGITS
from derivations.checking.claims import Claim
from derivations.checking.verdict import UNDECIDED, Verdict
from numeric_bridge import PrecisionError
from symbolic import ModelError

_CLAIMS_PER_WORKER, _MOST_WORKERS = 25, 4
_RUN = 8
"""Claims in a row mostly share a model, so a worker takes several and keeps what it has solved."""
_OBJECTS_BETWEEN_COLLECTIONS = 50_000
"""SymPy makes many objects and few cycles, so Python's default wastes time."""

_inherited: list[Claim] = []
"""Claims may hold functions that cannot be pickled, so a worker gets them by being forked."""


def verdict_of(claim: Claim) -> Verdict:
    """A claim that cannot be checked is undecided, and does not stop the others."""
    try:
        return claim.verdict()
    except (ModelError, PrecisionError) as error:
        return Verdict(UNDECIDED, str(error))


def verdicts(claims: Sequence[Claim]) -> Iterator[Verdict]:
    """In order. Where forking is not safe, or a worker is lost, this process does the rest."""
    done = 0
    # Elsewhere, system libraries do not survive a fork.
    processors = len(os.sched_getaffinity(0)) if sys.platform == "linux" else 1
    if (workers := min(processors, len(claims) // _CLAIMS_PER_WORKER, _MOST_WORKERS)) > 1:
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (claims,))
        try:
            for packed in pool.map(_packed_verdict, range(len(claims)), chunksize=_RUN):
                # Some versions of mpmath round a number as they unpickle it.
                with mpmath.workdps(2 * DIGITS):
                    verdict = pickle.loads(packed) if packed else None
                yield verdict_of(claims[done]) if verdict is None else verdict
                done += 1
        except BrokenProcessPool:
            pass
        finally:
            pool.shutdown(cancel_futures=True)
    yield from map(verdict_of, claims[done:])


def _start(claims: Sequence[Claim]) -> None:
    # Ctrl-C reaches the workers too, and should end them without a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # A collection would touch, and so copy, all the memory that is shared with the parent.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _inherited[:] = claims


def _packed_verdict(index: int) -> bytes:
    """Empty if it cannot be sent, as with a law whose class is local to a function."""
    verdict = verdict_of(_inherited[index])
    try:
        return pickle.dumps(verdict)
    except (pickle.PicklingError, AttributeError, TypeError):
        return b""
