"""A digest of data and settings that is the same in every process and release."""

from __future__ import annotations

import functools
import hashlib
import inspect
from collections.abc import Iterator, Mapping, Set
from typing import Any

import attrs
import numpy as np


def digest(*values: object) -> str:
    """Return a hexadecimal SHA-256 of the values' contents."""
    sha = hashlib.sha256()
    for part in _parts(values, ()):
        sha.update(part.encode(errors="replace") + b"\0" if isinstance(part, str) else part)
    return sha.hexdigest()


def fingerprint(criterion: object) -> str:
    """Return the criterion's own fingerprint, or else a digest of its class and attributes."""
    return str(getattr(criterion, "fingerprint", None) or digest(criterion))


def _parts(value: Any, parents: tuple[int, ...]) -> Iterator[Any]:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | bytes | int | float | complex):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype.str}{value.shape}"
        for chunk in np.array_split(np.atleast_1d(value), value.nbytes // 2**24 + 1):
            yield chunk.tobytes()
    elif id(value) not in parents:
        yield "("
        for child in _children(value):
            yield from _parts(child, (*parents, id(value)))
        yield ")"


def _children(value: Any) -> list[Any]:
    """Return what makes up a compound value, by public means where its kind has them."""
    if isinstance(value, list | tuple | range):
        return list(value)
    if isinstance(value, Set):
        return sorted(map(digest, value))
    if isinstance(value, Mapping):
        return sorted(value.items(), key=lambda item: digest(item[0]))
    if isinstance(value, np.ndarray):
        return [value.tolist()]
    if isinstance(value, type) or inspect.ismodule(value):
        return [value.__name__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if inspect.isfunction(value):
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        # Lambdas share one name, so only their code tells them apart.
        code = value.__code__ if value.__name__ == "<lambda>" else None
        return [value.__qualname__, value.__defaults__, cells, code]
    if inspect.iscode(value):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, np.random.RandomState):
        return [value.get_state()]
    if isinstance(value, np.random.Generator):
        return [value.bit_generator.state]
    if hasattr(value, "tocoo"):
        matrix = value.tocsr().tocoo()
        return [matrix.shape, matrix.row.astype(np.int64), matrix.col.astype(np.int64), matrix.data]
    if hasattr(value, "columns") and hasattr(value, "to_numpy"):
        return [list(map(str, value.columns)), value.to_numpy()]
    if hasattr(value, "__array__"):
        return [np.asarray(value)]
    if hasattr(value, "get_params"):
        return [type(value), value.get_params(deep=False)]
    if attrs.has(type(value)):
        return [type(value), attrs.asdict(value, recurse=False)]
    if hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
    return [type(value), slots, "" if " at 0x" in repr(value) else repr(value)]
