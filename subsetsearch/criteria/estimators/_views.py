"""The columns that a setting was written for, beside those of a subset."""

from __future__ import annotations

from collections.abc import Mapping, Set
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.tables import take


class NotNarrowable(ValueError):
    """A setting names columns, and what they become in a subset cannot be told."""


@attrs.frozen(eq=False)
class View:
    """The columns that an estimator's settings were written for, and those that it will get.

    Attributes
    ----------
    width : int or None
        The number of the former, or None after a step that makes columns of its own.
    names : list
        Their names, if they have any.
    kept : list of int
        The positions among them of the latter, in the order in which they arrive.
    table : optional
        The former themselves, where no step has changed them.
    """

    width: int | None
    names: list[Any]
    kept: list[int]
    table: Any = None

    def positions(self, columns: Any) -> list[int]:
        """Return what a name, a position, a list of them, a mask or a slice stands for."""
        if isinstance(columns, slice):
            start, stop = columns.start, columns.stop
            start = self.positions(start)[0] if isinstance(start, str) else start
            stop = self.positions(stop)[0] + 1 if isinstance(stop, str) else stop
            return self._numbers()[start : stop : columns.step]
        items = list(columns) if is_listing(columns) else [columns]
        if _is_mask(items):
            return [j for j, wanted in zip(self._numbers(items), items, strict=True) if wanted]
        return [self._position(item) for item in items]

    def some(self, columns: Any) -> Any:
        """Return those of the columns that are kept: by name as before, or by new position."""
        if not isinstance(columns, slice) and not is_listing(columns):
            return next(iter(self.some([columns])), [])
        if not isinstance(columns, slice) and _is_mask(list(columns)):
            return self.each(columns)
        old = self.positions(columns)
        items = old if isinstance(columns, slice) else columns
        new = [
            item if isinstance(item, str) else self.kept.index(j)
            for item, j in zip(items, old, strict=True)
            if j in self.kept
        ]
        return tuple(new) if isinstance(columns, tuple) else new

    def each(self, values: Any) -> Any:
        """Return the values of the kept columns, from a value a column or a mapping."""
        if isinstance(values, Mapping):
            return {new: value for key, value in values.items() for new in self.some([key])}
        self._numbers(items := list(values))
        new = [items[j] for j in self.kept]
        return tuple(new) if isinstance(values, tuple) else new

    def columns(self, table: Any) -> Any:
        """Return the kept columns of another table like X."""
        table = table.tocsr() if is_sparse(table) else table
        table = np.asarray(table) if isinstance(table, list) else table
        if getattr(table, "shape", ())[1:] != (len(self._numbers()),):
            raise NotNarrowable(f"it holds something other than a table of {self.width} columns")
        return take(table, self.kept)

    def of(self, positions: list[int]) -> View:
        """Return the view of a transformer that is given only these columns."""
        names = [self.names[j] for j in positions] if self.names else []
        return View(len(positions), names, [i for i, j in enumerate(positions) if j in self.kept])

    def unknown(self) -> View:
        """Return the view after a step that may move columns. Names keep their meaning."""
        return View(None, self.names, self.kept)

    def _numbers(self, items: list[Any] | None = None) -> list[int]:
        if self.width is None:
            raise NotNarrowable("an earlier step changes what the positions mean")
        if items is not None and len(items) != self.width:
            raise NotNarrowable(f"it has {len(items)} entries for {self.width} columns")
        return list(range(self.width))

    def _position(self, column: Any) -> int:
        if isinstance(column, str) and column in self.names:
            return self.names.index(column)
        if isinstance(column, Integral) and -(n := len(self._numbers())) <= int(column) < n:
            return int(column) % n
        raise NotNarrowable(f"{column!r} is not one of the columns of X")


def is_listing(value: Any) -> bool:
    """Return whether the value is a list or the like."""
    return isinstance(value, list | tuple | range | Set) or getattr(value, "ndim", 0) == 1


def _is_mask(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, bool | np.bool_) for item in items)
