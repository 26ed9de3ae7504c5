"""What `sweep` returns: values on a grid, with the reason for each one that is missing."""

from __future__ import annotations

import html
from collections import Counter
from collections.abc import Iterator, Sequence
from decimal import Context
from typing import Any, NamedTuple

import mpmath
import numpy as np
import sympy as sp

from numeric_bridge.core.values import real
from symbolic.errors import UnstableQueueError

OK, UNSTABLE, FAILED = "ok", "unstable", "failed"
_ROWS_SHOWN, _COLUMNS_SHOWN, _DIGITS_SHOWN, _WIDEST_NAME = 20, 8, 15, 40


class Failure(NamedTuple):
    """An entry with no value: its place in the grid, its parameters, and what went wrong."""

    position: tuple[int, ...]
    point: dict[Any, Any]
    status: str
    error: BaseException


class Sweep:
    """Indexes and iterates as nested lists of `mpf` do, and also as `result[i, j]`.

    There is one axis for each entry of `axes`, followed by those of a list of quantities.
    `status` has the same shape, and holds 'ok', 'unstable' or 'failed'. An entry that is not
    'ok' is NaN, and is among the `failures`.
    """

    def __init__(
        self,
        axes: dict[Any, list[Any]],
        quantities: Sequence[sp.Expr],
        layout: tuple[int, ...],
        entries: Sequence[Any],
        digits: int,
    ) -> None:
        self.axes, self.digits = axes, digits
        self.shape = (*map(len, axes.values()), *layout)
        self._quantities = tuple(quantities)
        self._values = np.full(self.shape, real(mpmath.nan._mpf_, digits), dtype=object)
        self.status = np.full(self.shape, OK, dtype=f"U{len(UNSTABLE)}")
        self.failures: list[Failure] = []
        for position, entry in zip(np.ndindex(self.shape), entries, strict=True):
            if not isinstance(entry, BaseException):
                self._values[position] = entry
                continue
            status = UNSTABLE if isinstance(entry, UnstableQueueError) else FAILED
            point = {key: axes[key][i] for key, i in zip(axes, position, strict=False)}
            self.status[position] = status
            self.failures.append(Failure(position, point, status, entry))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> Any:
        found = self._values[index]
        return found.tolist() if isinstance(found, np.ndarray) else found

    def __iter__(self) -> Iterator[Any]:
        return iter(self.tolist())

    def tolist(self) -> list[Any]:
        """Nested lists of `mpf` or `mpc`, with all their digits."""
        return list(self._values.tolist())

    def to_numpy(self, dtype: Any = None) -> np.ndarray:
        """Doubles, which are complex if a value is. `dtype=object` keeps all the digits."""
        return self._values.astype(_double(self._values.flat) if dtype is None else dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a sweep cannot become an array without a copy")
        return self.to_numpy(dtype)

    def to_pandas(self, dtype: Any = None) -> Any:
        """A row for each entry: its parameters, `value`, `status` and `reason`.

        A list of quantities adds the column `quantity`. `dtype` is that of `to_numpy`.
        """
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_pandas needs pandas: pip install 'lindley[pandas]'") from None
        positions = np.indices(self.shape).reshape(len(self.shape), -1)
        results: dict[str, Any] = {}
        if len(self.shape) > len(self.axes):
            names = [str(x) for x in self._quantities]
            results["quantity"] = names * (self._values.size // len(names))
        reasons = np.full(self.shape, "", dtype=object)
        for failure in self.failures:
            reasons[failure.position] = _reason(failure.error)
        results["value"] = self.to_numpy(dtype).ravel()
        results |= {"status": self.status.ravel(), "reason": reasons.ravel()}
        columns: dict[str, Any] = {}
        for (key, values), along in zip(self.axes.items(), positions, strict=False):
            name = str(key)
            while name in results or name in columns:
                name += "_"
            columns[name] = _column(values)[along]
        return pd.DataFrame(columns | results)

    def __repr__(self) -> str:
        table = self._table()
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]
        return "\n".join([*lines, *self._notes()])

    def _repr_html_(self) -> str:
        head, *body = self._table()

        def row(cells: list[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{_escaped(x)}</{tag}>" for x in cells) + "</tr>"

        rows = "".join(row(cells, "td") for cells in body)
        notes = "".join(f"<p>{_escaped(note)}</p>" for note in self._notes())
        table = f"<table><thead>{row(head, 'th')}</thead><tbody>{rows}</tbody></table>"
        # The classes keep MathJax away from a dollar sign in a user's name.
        return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'

    def _table(self) -> list[list[str]]:
        """A header, then a row for each point and a column for each quantity, with gaps if long."""
        grid, count = self.shape[: len(self.axes)], len(self._quantities)
        values, status = self._values.reshape(-1, count), self.status.reshape(-1, count)
        columns, digits = _ends(count, _COLUMNS_SHOWN), min(self.digits, _DIGITS_SHOWN)

        def cell(i: int, j: int | None) -> str:
            if j is None:
                return "..."
            return str(mpmath.nstr(values[i, j], digits) if status[i, j] == OK else status[i, j])

        names = ["..." if j is None else _short(self._quantities[j]) for j in columns]
        table = [[*map(_short, self.axes), *names]]
        for i in _ends(len(values), _ROWS_SHOWN):
            if i is None:
                table.append(["..."] * len(table[0]))
                continue
            places = zip(self.axes.values(), np.unravel_index(i, grid), strict=True)
            table.append([*(_short(x[k]) for x, k in places), *(cell(i, j) for j in columns)])
        return table

    def _notes(self) -> list[str]:
        tally = Counter(failure.status for failure in self.failures)
        missing = "".join(f", {tally[word]} {word}" for word in (UNSTABLE, FAILED) if tally[word])
        notes = [f"{' × '.join(map(str, self.shape))} to {self.digits} digits{missing}"]
        if first := next((x for x in self.failures if x.status == FAILED), None):
            where = ", ".join(f"{key} = {_short(x)}" for key, x in first.point.items())
            notes.append(f"first failure, at {where}: {_reason(first.error)}")
        return notes


def _double(values: Any) -> type:
    return complex if any(isinstance(x, mpmath.mpc) for x in values) else float


def _column(values: list[Any]) -> np.ndarray:
    """Parameters as the plainest type that holds them all."""
    if not all(isinstance(x, sp.Expr) and x.is_number for x in values):
        return np.array([str(x) for x in values], dtype=object)
    if all(x.is_Integer for x in values):
        return np.array([int(x) for x in values])
    return np.array([float(x) if x.is_real else complex(x) for x in values])


def _reason(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"


def _escaped(text: str) -> str:
    return html.escape(text, quote=False)


def _ends(count: int, most: int) -> list[int | None]:
    if count <= most:
        return list(range(count))
    return [*range(most // 2), None, *range(count - most // 2, count)]


def _short(value: Any) -> str:
    """A fraction that is a decimal shows as one, since that is how it was most likely typed."""
    text = str(value)
    if (
        isinstance(value, sp.Rational)
        and value.q > 1
        and pow(10, value.q.bit_length(), value.q) == 0
    ):
        text = str(Context(prec=_WIDEST_NAME).divide(value.p, value.q)).lower()
    return text if len(text) <= _WIDEST_NAME else text[: _WIDEST_NAME - 3] + "..."
