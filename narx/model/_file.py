"""The model file: versioned JSON that holds the arguments of `Model`. See docs/running.md."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from narx.support.files import write_text
from narx.terms import MAX_TERMS

_FORMAT = "narx-model"
_VERSION = 2
_MAX_BYTES = 16 * 2**20
_NUMBER = (int, float)
# A list stands for a list of its item; a dict with the key `str` for any names.
_SCHEMA = {
    "format": str,
    "version": int,
    "inputs": [str],
    "outputs": [str],
    "terms": [str],
    "coefficients": [_NUMBER],
    "targets": [str],
    "noise": {str: [_NUMBER]},
    "ranges": {str: [_NUMBER]},
    "sampling_period": (*_NUMBER, type(None)),
    "bounds": {str: [_NUMBER]},
    "change_bounds": {str: [_NUMBER]},
    "saturation": {str: [_NUMBER]},
}


def write(path: str | os.PathLike[str], fields: dict[str, Any]) -> None:
    """Save the fields. JSON floats are written with the digits that bring them back exactly."""
    document = {"format": _FORMAT, "version": _VERSION, **fields}
    write_text(path, json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the fields, each of the right type."""
    with Path(path).open("rb") as file:
        content = file.read(_MAX_BYTES + 1)
    if len(content) > _MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {_MAX_BYTES // 2**20} MiB.")
    try:
        document = json.loads(content, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is not valid JSON ({error}).") from None
    if not isinstance(document, dict) or document.get("format") != _FORMAT:
        raise ValueError(f'it lacks the entry "format": "{_FORMAT}".')
    if type(version := document.get("version")) is int and version > _VERSION:
        raise NewerVersion(
            f"{path} is a model file of version {version}, and this release reads up to version "
            f"{_VERSION}. Upgrade subsetsearch."
        )
    if version == 1:  # it had no bounds
        document = {"bounds": {}, "change_bounds": {}, "saturation": {}, **document}
    elif version != _VERSION:
        raise ValueError(f"its version is {version!r}.")
    if odd := sorted(document.keys() ^ _SCHEMA.keys()):
        raise ValueError(f"the entries {odd} are missing or unknown.")
    if wrong := [key for key, shape in _SCHEMA.items() if not _matches(document[key], shape)]:
        raise ValueError(f"the entries {wrong} hold values of the wrong kind.")
    if len(document["terms"]) > MAX_TERMS:  # before any is parsed
        raise ValueError(f"a model has 1 to {MAX_TERMS:,} terms, not {len(document['terms']):,}.")
    return {key: value for key, value in document.items() if key not in ("format", "version")}


class NewerVersion(ValueError):
    """The file is sound, as far as this release can tell, but too new for it."""


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(dict(pairs)) < len(pairs):
        raise ValueError("an entry is given twice")
    return dict(pairs)


def _matches(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_matches(item, shape[0]) for item in value)
    if isinstance(shape, dict):
        return isinstance(value, dict) and all(_matches(v, shape[str]) for v in value.values())
    return isinstance(value, shape) and not isinstance(value, bool)
