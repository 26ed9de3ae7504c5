"""Keep proofs apart from estimates.

`evaluate` accepts an error that is estimated, such as the gap between two approximations. `enclose`
runs the same code inside `demanded()`, and there the first estimated step ends it, by name. What is
not known to be proved counts as estimated:

- the method of a node or of a kind of equation, unless it is marked `@audited`;
- an error that is added with `balls.widened`, where `balls.bounded` takes a proved one.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from numeric_bridge.errors import Unproved

T = TypeVar("T")

_DEMANDED: ContextVar[bool] = ContextVar("proofs", default=False)


@contextmanager
def demanded(wanted: bool = True) -> Iterator[None]:
    token = _DEMANDED.set(wanted)
    try:
        yield
    finally:
        _DEMANDED.reset(token)


def are_demanded() -> bool:
    """Whether a method that has a proved way and a cheaper one must take the proved way."""
    return _DEMANDED.get()


def estimated(step: str) -> None:
    """Declare that what follows is no proof. `step` reads well before "is only estimated"."""
    if _DEMANDED.get():
        raise Unproved(step)


def audited(method: T) -> T:
    """Mark a function or a class in which every step is a proof, or else calls `estimated`."""
    method.audited_as = method  # type: ignore[attr-defined]
    return method


def require_audit(method: Any, step: str) -> None:
    """A subclass or a wrapper does not inherit the mark."""
    if getattr(method, "audited_as", None) is not method:
        estimated(step)
