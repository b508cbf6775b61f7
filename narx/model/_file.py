"""The model file: versioned JSON that holds the arguments of `Model`. See docs/running.md."""

from __future__ import annotations

import hashlib
import json
import os
import warnings
from pathlib import Path
from typing import Any

import attrs

from narx.model.equations import Disturbance, Equations
from narx.model.story import Story
from narx.support.errors import DataWarning
from narx.support.files import write_text
from narx.terms import MAX_TERMS

_FORMAT = "narx-model"
_VERSION = 4
_MAX_BYTES = 16 * 2**20
_NUMBER = (int, float)
# A list stands for a list of its item; a dict for those keys, or with the key `str` for any names.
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
    "hidden": [str],
    "story": (dict, type(None)),
    "members": {str: {str: _NUMBER}},
    "disturbance": {
        str: {"weights": [_NUMBER], "scale": _NUMBER, "doubt": _NUMBER, "upset": _NUMBER}
    },
}
_STORY = {
    "of": str,
    "version": str,
    "held_back": {str: _NUMBER},
    "findings": {str: [str]},
    "inputs": {str: _NUMBER},
    "gain_ranges": {str: {str: [_NUMBER]}},
}
# The entries that each version brought, as earlier files stand for them.
_NEW: dict[int, dict[str, Any]] = {
    2: {"bounds": {}, "change_bounds": {}, "saturation": {}},
    3: {"hidden": [], "members": {}, "disturbance": {}},
    4: {"story": None},
}


def write(path: str | os.PathLike[str], model: Equations) -> None:
    """Save a model exactly."""
    document = {"format": _FORMAT, "version": _VERSION, **attrs.asdict(model, recurse=False)}
    document["terms"] = [*map(str, model.terms)]
    document["coefficients"] = model.coefficients.tolist()
    document["disturbance"] = {name: attrs.asdict(v) for name, v in model.disturbance.items()}
    document["story"] = model.story and attrs.asdict(model.story)
    document["checksum"] = _checksum(document)
    write_text(path, json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def _checksum(document: dict[str, Any]) -> str:
    """Return that of the content, however the file is laid out and its numbers are spelled."""
    plain = json.loads(json.dumps(document), parse_int=float)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()[:16]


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
    if version not in range(1, _VERSION + 1):
        raise ValueError(f"its version is {version!r}.")
    stated = document.pop("checksum", None) if document["version"] > 3 else None
    is_intact = stated is None or stated == _checksum(document)
    for since, entries in _NEW.items():
        document = entries | document if document["version"] < since else document
    if document["version"] < 4 and _matches(given := document.get("disturbance"), {str: dict}):
        document["disturbance"] = {name: {"upset": 0.0, **each} for name, each in given.items()}
    if odd := sorted(document.keys() ^ _SCHEMA.keys()):
        raise ValueError(f"the entries {odd} are missing or unknown.")
    if wrong := [key for key, shape in _SCHEMA.items() if not _matches(document[key], shape)]:
        raise ValueError(f"the entries {wrong} hold values of the wrong kind.")
    if len(document["terms"]) > MAX_TERMS:  # before any is parsed
        raise ValueError(f"a model has 1 to {MAX_TERMS:,} terms, not {len(document['terms']):,}.")
    document["disturbance"] = {x: Disturbance(**v) for x, v in document["disturbance"].items()}
    if (story := document["story"]) is not None:
        if not _matches(story, _STORY) or not story["inputs"].keys() <= {*document["inputs"]}:
            raise ValueError("its story holds values of the wrong kind.")
        document["story"] = Story(**story)
    if not is_intact:
        warnings.warn(
            f"{path} has changed since it was saved, as its checksum shows. If it is damaged, "
            'restore it. If you edited it, delete its entry "checksum".',
            DataWarning,
            stacklevel=3,
        )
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
        if not isinstance(value, dict):
            return False
        shapes = dict.fromkeys(value, shape[str]) if str in shape else shape
        return value.keys() == shapes.keys() and all(_matches(value[x], shapes[x]) for x in value)
    return isinstance(value, shape) and not isinstance(value, bool)
