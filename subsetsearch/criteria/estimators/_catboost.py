"""CatBoost's own ways to name columns, in settings that it takes by position."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from subsetsearch.criteria.estimators._views import NotNarrowable, View, is_listing

_DEFAULTS = {  # of the columns that a setting leaves out
    "feature_weights": 1,
    "first_feature_use_penalties": 0,
    "monotone_constraints": 0,
    "per_object_feature_penalties": 0,
}
_DESCRIPTIONS = {"per_feature_ctr", "per_float_feature_quantization"}  # as "2:border_count=9"
SETTINGS = {*_DEFAULTS, *_DESCRIPTIONS, "ignored_features"}


def narrowed_for_catboost(name: str, value: Any, view: View) -> Any:
    """Return one of the `SETTINGS` for the kept columns."""
    if name in _DEFAULTS:
        return _of_each(_by_column(value, view), _DEFAULTS[name], view)
    items = value if is_listing(value) else [value]
    if name == "ignored_features":
        return view.some([column for item in items for column in _columns(item, view)])
    parts = (item.partition(":") for item in items)
    return [f"{j}:{rest}" for old, _, rest in parts for j in view.some(_columns(old, view))]


def _by_column(value: Any, view: View) -> dict[Any, Any]:
    """Read a mapping, a list that may be short, "(1,0,-1)" or "0:1,2:-1"."""
    if isinstance(value, str) and value.startswith("("):
        value = [_number(entry) for entry in value.strip("()").split(",") if entry]
    elif isinstance(value, str):
        pairs = (entry.rpartition(":") for entry in value.split(","))
        value = {key: _number(number) for key, _, number in pairs}
    if isinstance(value, Mapping):
        return {column: entry for key, entry in value.items() for column in _columns(key, view)}
    return dict(enumerate(value))


def _of_each(values: dict[Any, Any], default: int, view: View) -> Any:
    if all(isinstance(column, str) for column in values):
        return view.each(values)
    # As a list, since CatBoost would take the key 1 for a column that is named 1.
    by_position = dict(zip(view.positions(list(values)), values.values(), strict=True))
    return [by_position.get(j, default) for j in view.kept]


def _columns(key: Any, view: View) -> list[Any]:
    """Return what a name, a position, or text such as "2" or "2-4" stands for."""
    span = re.fullmatch(r"(\d+)(?:-(\d+))?", key) if isinstance(key, str) else None
    if span is None or key in view.names:
        return [key]
    return list(range(int(span[1]), int(span[2] or span[1]) + 1))


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        raise NotNarrowable(f"{text!r} is not a number") from None
    return int(number) if number.is_integer() else number
