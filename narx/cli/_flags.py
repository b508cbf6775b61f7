"""From the text of the command line's flags to lags, signs and checked paths."""

from __future__ import annotations

import os
import re
import tempfile
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from narx.cli._records import Logs, check_one_each
from narx.model import Model
from narx.signals import Floats, Names
from narx.support.files import is_stream
from narx.terms import MAX_LAG

_DEFAULT_LAGS = 4
_BINARY = (".xlsx", ".xls", ".ods", ".mat", ".npy", ".npz", ".parquet", ".h5", ".hdf5")
_SIGNS = {"+": 1, "+1": 1, "1": 1, "-": -1, "-1": -1}


def integers(flag: str, text: str, most: int = MAX_LAG) -> int | list[int]:
    """Read one number, or a list of numbers and ranges such as 1-3,8."""
    numbers: list[int] = []
    for part in text.strip().removesuffix(",").split(","):
        match = re.fullmatch(r"\s*([0-9]{1,9})\s*(?:-\s*([0-9]{1,9})\s*)?", part)
        if not match or not int(match[1]) <= int(match[2] or match[1]) <= most:
            raise ValueError(
                f"Cannot read {flag} {text!r}. Give a number such as 4, a range such as 2-6 or a "
                f"list such as 1,2,8, up to {most}."
            )
        numbers += range(int(match[1]), int(match[2] or match[1]) + 1)
    return numbers[0] if text.strip().isdecimal() else numbers


def lags(
    flag: str, texts: Sequence[str] | None, keys: Sequence[str], names: Names
) -> dict[str, int | list[int]]:
    """Read LAGS for every signal and COL=LAGS for one, where COL is its name or its key."""
    if texts and not names:
        raise ValueError(f"{flag} needs an input. Name one with --input.")
    given: dict[str | None, int | list[int]] = {}
    for text in texts or ():
        key, is_named, value = text.rpartition("=")
        name = _meant(key, keys, names) if is_named else None
        if is_named and name is None:
            raise ValueError(f"{flag} {text!r} must name one of {list(names)}.")
        if name in given:
            raise ValueError(f"{flag} is given twice. Give one list, such as 1,2,8, or COL=LAGS.")
        given[name] = integers(flag, value)
    return {name: given.get(name, given.get(None, _DEFAULT_LAGS)) for name in names}


def signs(texts: Sequence[str] | None, data: Logs) -> dict[str, dict[str, int]] | None:
    """Read INPUT=SIGN for every output, and OUTPUT:INPUT=SIGN for one."""
    if not texts:
        return None
    found: dict[str, dict[str, int]] = {name: {} for name in data.outputs}
    for text in texts:
        key, _, sign = text.rpartition("=")
        # A name may hold a colon itself, so each is tried.
        readings = [(data.outputs, key)] + [
            ((output,), key[i + 1 :])
            for i, letter in enumerate(key)
            if letter == ":" and (output := _meant(key[:i], data.keys[1], data.outputs))
        ]
        meant = [(to, name) for to, k in readings if (name := _meant(k, data.keys[0], data.inputs))]
        if not meant or sign.strip() not in _SIGNS:
            raise ValueError(
                f"Cannot read --sign {text!r}. Give INPUT=+ or INPUT=-, for an input among "
                f"{list(data.inputs)}, with OUTPUT: before it if it holds for one output."
            )
        outputs, name = meant[0]
        for output in outputs:
            found[output][name] = _SIGNS[sign.strip()]
    return found


def by_input(
    flag: str, texts: Sequence[str] | None, data: Logs, read: Callable[[str], object]
) -> dict[str, object] | None:
    """Read VALUE for every input, and COL=VALUE for one."""
    given: dict[str | None, object] = {}
    for text in texts or ():
        key, is_named, value = text.rpartition("=")
        name = _meant(key, data.keys[0], data.inputs) if is_named else None
        if is_named and name is None:
            raise ValueError(f"{flag} {text!r} must name one of {list(data.inputs)}.")
        given[name] = read(value)
    return {name: given.get(name, given.get(None)) for name in data.inputs} if given else None


def ends(text: str) -> tuple[float | None, float | None]:
    """Read LOW:HIGH, of which either may be blank, or one value for both."""
    low, has_two, high = text.partition(":")
    try:
        return float(low) if low else None, float(x) if (x := high if has_two else low) else None
    except ValueError:
        raise ValueError(
            f"Cannot read the time {text!r}. Give one such as 30, 10:60 or :60."
        ) from None


def check_is_text(out: Path | None) -> None:
    """Refuse to write CSV under the name of a binary format."""
    if out and out.suffix.lower() in _BINARY:
        raise ValueError(f"--out {out} would hold CSV, and no {out.suffix} file. End it in .csv.")


def _meant(key: str, keys: Sequence[str], names: Names) -> str | None:
    """The signal that a flag means: by the key that chose its column, or by its name."""
    known = {name.casefold(): name for name in names} | dict(zip(keys, names, strict=True))
    return known.get(key, known.get(key.casefold()))


def initial_outputs(texts: Sequence[str] | None, n_init: int | None, model: Model) -> Floats | None:
    """Read --y-init, in which one value stands for as many as are needed."""
    if not texts:
        return None
    if n_init is not None:
        raise ValueError("--y-init and --n-init both say where to start. Leave one out.")
    check_one_each("--y-init", texts, model.outputs)
    problem = (
        f"Cannot use --y-init {' '.join(map(repr, texts))}. Give each output one number to hold, "
        f"or its first {model.max_lag} or more with commas between them, and all equally many."
    )
    try:
        columns = [[float(value) for value in text.split(",")] for text in texts]
        n = max(model.max_lag, *map(len, columns))
        values = np.column_stack([np.broadcast_to(column, n) for column in columns])
    except ValueError:
        raise ValueError(problem) from None
    if not np.isfinite(values).all():
        raise ValueError(problem)
    return values


def check_targets(targets: Mapping[str, Path | None], sources: Sequence[Path]) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace another."""
    taken = {source: f"the input file {source}" for source in sources}
    for flag, path in targets.items():
        if path is None:
            continue
        for other, what in taken.items():
            is_same = path.exists() and other.exists() and path.samefile(other)
            if is_same or os.path.realpath(path) == os.path.realpath(other):
                raise ValueError(f"{flag} {path} would overwrite {what}. Choose another name.")
        if fault := _why_unwritable(path):
            raise OSError(
                f"Cannot write {flag} {path}: {fault}. Name a file in a folder that exists and is "
                "writable."
            )
        taken[path] = f"that of {flag}"


def _why_unwritable(path: Path) -> str | None:
    if path.is_dir():
        return "it is a folder"
    if path.exists() and not os.access(path, os.W_OK):
        return "it is read-only"
    if not is_stream(path):
        try:
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
        except OSError as error:
            return error.strerror
    return None
