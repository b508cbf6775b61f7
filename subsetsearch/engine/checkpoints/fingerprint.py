"""Digests of data and settings, which tell a checkpoint whether it meets the same criterion.

The *fingerprint* is the same in every process and release, and another one is refused. The
*context* covers what may differ without harm: code, the globals that it reads, and what an
estimator has learnt. Another context only has the checkpoint checked more closely.
"""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import logging
from collections.abc import Iterator, Mapping, Set
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from types import CellType, CodeType, FunctionType
from typing import Any

import attrs
import numpy as np


@attrs.define
class _Reading:
    """What `digest` is to do, and has met, while it runs for a criterion's own `fingerprint`."""

    reads_global_state: bool = False  # as release 0.1 did
    reads_run_state: bool = False  # of joblib, threads and distributions, as 0.1 and 0.2 did
    met: dict[int, Any] = attrs.Factory(dict)


_reading: ContextVar[_Reading | None] = ContextVar("reading", default=None)


class Identity:
    """A criterion's fingerprint, its own or else of its class and attributes, and its context."""

    def __init__(self, criterion: object) -> None:
        self._criterion = criterion
        reading = _Reading()
        self.fingerprint = self._read(reading)
        self.context = _context(reading)

    def matches(self, fingerprint: object) -> bool:
        """Return whether a stored fingerprint is this criterion's."""
        if fingerprint == self.fingerprint:
            return True
        earlier = (_Reading(reads_global_state=was, reads_run_state=True) for was in (False, True))
        return any(fingerprint == self._read(reading) for reading in earlier)

    def _read(self, reading: _Reading) -> str:
        with _during(reading):
            return str(getattr(self._criterion, "fingerprint", None) or digest(self._criterion))


@contextmanager
def _during(reading: _Reading) -> Iterator[None]:
    token = _reading.set(reading)
    try:
        yield
    finally:
        _reading.reset(token)


def digest(*values: object) -> str:
    """Return a hexadecimal SHA-256 of the values' contents."""
    sha = hashlib.sha256()
    for part in _parts(values, ()):
        sha.update(part.encode(errors="replace") + b"\0" if isinstance(part, str) else part)
    return sha.hexdigest()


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
        if (reading := _reading.get()) and (callable(value) or hasattr(value, "get_params")):
            reading.met[id(value)] = value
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
        # A cell is empty until its variable is assigned, which may be after the search.
        cells = [cell.cell_contents for cell in value.__closure__ or () if _is_filled(cell)]
        # Lambdas share one name, so only their code tells them apart.
        code = value.__code__ if value.__name__ == "<lambda>" else None
        return [value.__qualname__, value.__defaults__, cells, code]
    if inspect.iscode(value):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, logging.Logger):  # which leads to every other
        return [value.name]
    reading, library = _reading.get(), type(value).__module__.partition(".")[0]
    if library == "numba":
        return [getattr(value, "py_func", None) or str(value)]
    if not (reading and reading.reads_run_state):
        if library in ("joblib", "threading"):  # they hold times and ids
            return [type(value), getattr(value, "func", None)]
        if hasattr(value, "rvs") and "_random_state" in getattr(value, "__dict__", ()):
            # scipy's distributions hold the global generator, or once cloned a copy of it.
            return [type(value), vars(value) | {"_random_state": None}]
    if isinstance(value, np.random.RandomState):
        is_global = value is np.random.mtrand._rand  # in another state in each process
        is_read = not is_global or (reading and reading.reads_global_state)
        return [value.get_state()] if is_read else []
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


def _is_filled(cell: CellType) -> bool:
    try:
        _ = cell.cell_contents
    except ValueError:
        return False
    return True


def _context(reading: _Reading) -> str:
    """Return a digest of what lies behind the functions, classes and estimators that were met."""
    digests = set()
    done: set[int] = set()
    with _during(reading):
        while waiting := reading.met.keys() - done:
            done |= waiting
            for key in waiting:
                with suppress(Exception):  # the context is a hint, and must not stop a search
                    digests.add(digest(_behind(reading.met[key])))
    return digest(digests)


def _behind(value: Any) -> Any:
    if isinstance(value, FunctionType):
        return [value.__code__, value.__kwdefaults__, _globals(value)]
    if isinstance(value, type):
        methods = (getattr(value, name, None) for name in ("loss", "__call__"))
        return [method for method in methods if isinstance(method, FunctionType)]
    return {name: part for name, part in getattr(value, "__dict__", {}).items() if name[-1] == "_"}


def _globals(function: FunctionType) -> dict[str, Any]:
    """Return the settings, data and helpers that a function reads from its module."""
    steps = list(_instructions(function.__code__))
    read = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
    counters = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
    return {
        name: value
        for name in (read - counters) & function.__globals__.keys()
        if _is_setting(value := function.__globals__[name], function.__module__)
    }


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _instructions(inner)


def _is_setting(value: Any, module: str) -> bool:
    """Leave out libraries, and the lists and dicts in which functions keep logs and caches."""
    if isinstance(value, FunctionType):
        return value.__module__ == module
    if isinstance(value, type) or inspect.ismodule(value):
        return False
    is_data = any(hasattr(value, name) for name in ("__array__", "tocoo", "get_params"))
    return is_data or isinstance(value, str | int | float | tuple | None)
