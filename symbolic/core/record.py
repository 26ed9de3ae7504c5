"""The steps that the engine takes, as it takes them. `derive` prints this record."""

from __future__ import annotations

from enum import Enum, auto
from typing import Any, NamedTuple


class Action(Enum):
    BEGAN = auto()
    """Work on the quantity `subject` has begun."""
    FINISHED = auto()
    """It has its value, `detail`."""
    EXPANDED = auto()
    """The equation `subject` gave `detail` terms of its series at the regular point."""
    SOLVED = auto()
    """The equation `subject` gave its value elsewhere."""
    FIXED = auto()
    """The unknowns of the equation `subject` were fixed in the way that `detail` names."""
    SHORTCUT = auto()
    """A known result stood in for a derivation. `subject` is the `Shortcut`."""


class Event(NamedTuple):
    action: Action
    subject: Any
    detail: Any = None
