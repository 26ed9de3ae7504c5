"""Modules that a release's pickles or manual refer to, and where their contents are now."""

from __future__ import annotations

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED: dict[str, tuple[str, ...]] = {
    "symbolic.calculus": (),
    "symbolic.calculus.derivative": ("symbolic.core.derivative",),
    "symbolic.equations.chains": ("symbolic.core.chains",),
    "symbolic.equations.matrices": ("symbolic.core.matrices",),
    "symbolic.equations.matrix_function": ("symbolic.laws.matrix_function",),
    "symbolic.equations.moment_recursion": ("symbolic.variables.moment_recursion",),
    "symbolic.equations.solution": ("symbolic.core.sources", "symbolic.equations.base"),
    "symbolic.inputs": ("symbolic.core.inputs",),
    "symbolic.nodes": (
        "symbolic.core.structures",
        "symbolic.core.nodes",
        "symbolic.display.labels",
    ),
    "numeric_bridge.evaluation": ("numeric_bridge.evaluating.evaluation",),
    "numeric_bridge.grid": ("numeric_bridge.sweeps.result",),
    "derivations.papers.claims": ("derivations.checking.claims",),
}


class _OldPaths(MetaPathFinder, Loader):
    """Serves an old module as one that looks each name up in the new ones."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=not MOVED[name]) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> Any:
            if not name.startswith("__"):
                for place in map(import_module, MOVED[module.__name__]):
                    if hasattr(place, name):
                        return getattr(place, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    sys.meta_path.append(_OldPaths())
