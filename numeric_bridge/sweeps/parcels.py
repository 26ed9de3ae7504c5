"""Send a model to another process, with the classes that only the user's script defines."""

from __future__ import annotations

import io
import pickle
from functools import cached_property, lru_cache
from typing import Any


class Parcel:
    """A thread gets the `contents` themselves. A process gets bytes, and opens them in its task.

    So what a worker cannot load fails that task, and does not break the whole pool.
    """

    def __init__(self, contents: Any) -> None:
        self.contents = contents

    @cached_property
    def packed(self) -> bytes:
        import cloudpickle

        class Packer(cloudpickle.Pickler):
            def reducer_override(self, item: Any) -> Any:
                # A law declares its `traits` in one, which holds a lock before Python 3.12.
                if isinstance(item, cached_property):
                    return _named_property, (item.func, item.attrname)
                return super().reducer_override(item)

        buffer = io.BytesIO()
        Packer(buffer).dump(self.contents)
        return buffer.getvalue()

    def __reduce__(self) -> tuple[Any, ...]:
        return _Arrived, (self.packed,)


class _Arrived:
    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @property
    def contents(self) -> Any:
        return _opened(self.packed)


@lru_cache(maxsize=4)
def _opened(packed: bytes) -> Any:
    """The tasks of one sweep then share its equations, and the last zeros as a start."""
    return pickle.loads(packed)


def _named_property(function: Any, name: str) -> cached_property[Any]:
    found = cached_property(function)
    found.attrname = name
    return found
