"""Public names that are imported at their first use, since most programs need few of them."""

from __future__ import annotations

import sys
from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any


def on_first_use(package: str, **modules: str) -> tuple[Callable[[str], Any], Callable[[], Any]]:
    """A package's `__getattr__` and `__dir__`, given each name's module inside it."""

    def look_up(name: str) -> Any:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return resolve_name(f"{package}.{modules[name]}:{name}")

    return look_up, lambda: sorted({*vars(sys.modules[package]), *modules})
