"""The settings that name columns, and what each becomes in a subset.

They are those of scikit-learn, imbalanced-learn, CatBoost, LightGBM and XGBoost.
"""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from subsetsearch.criteria.estimators._catboost import SETTINGS, narrowed_for_catboost
from subsetsearch.criteria.estimators._views import NotNarrowable, View, is_listing

_SOME_COLUMNS = {
    "cat_features",
    "categorical_column",
    "categorical_feature",
    "categorical_features",
    "embedding_features",
    "ignore_column",
    "ignored_features",
    "text_features",
}
_SETS_OF_COLUMNS = {"interaction_constraints", "interaction_cst"}
_ONE_A_COLUMN = {
    "cegb_penalty_feature_coupled",
    "cegb_penalty_feature_lazy",
    "feature_contri",
    "feature_name",
    "feature_types",
    "feature_weights",
    "max_bin_by_feature",
    "monotone_constraints",
    "monotonic_cst",
}
_KNOWN = _SOME_COLUMNS | _SETS_OF_COLUMNS | _ONE_A_COLUMN
_MAYBE_ONE_A_COLUMN = {"categories", "drop", "min_categories", "n_bins"}
_SEALED = {  # in a file, a fitted model, or a language of their own
    "fixed_binary_splits",
    "forcedbins_filename",
    "forcedsplits_filename",
    "init_model",
    "input_borders",
    "xgb_model",
}
_LIGHTGBM_ALIASES = {
    alias: name
    for name, aliases in {
        "categorical_feature": "cat_column cat_feature",
        "feature_contri": "fc feature_contrib feature_penalty fp",
        "forcedsplits_filename": "forced_splits forced_splits_file forced_splits_filename fs",
        "ignore_column": "blacklist ignore_feature",
        "monotone_constraints": "mc monotone_constraint",
    }.items()
    for alias in aliases.split()
}
_SOUNDS_LIKE_COLUMNS = re.compile(
    r"(?!n_|max_|min_|hidden_)(.*_)?(cols|columns|features|variables|indices|indexes|idxs?)(_|$)"
)
_OF_VALIDATION = re.compile(r"eval_.*|.*_(eval_set|val)")


def is_never_by_row(name: str) -> bool:
    """Return whether a keyword of `fit` is not about X's rows, even if it has as many entries."""
    return name in _KNOWN or bool(_OF_VALIDATION.fullmatch(name))


def narrowed_keyword(owner: Any, name: str, value: Any, view: View) -> Any:
    """Return a keyword of the owner's `fit` for the kept columns."""
    if value is None:
        return None
    if name == "eval_set":
        if isinstance(value, list):
            return [_validation_set(pair, view) for pair in value]
        return _validation_set(value, view)
    if name in ("eval_X", "X_val"):
        return tuple(map(view.columns, value)) if isinstance(value, tuple) else view.columns(value)
    if not is_never_by_row(name) and _holds_table(value, view):
        raise NotNarrowable("it seems to hold rows like those of X, but is not a known keyword")
    return narrowed_setting(owner, name, value, view)


def narrowed_setting(owner: Any, name: str, value: Any, view: View) -> Any:
    """Return a setting for the kept columns, or the same object if it names none."""
    if _is_from("lightgbm", owner):
        name = _LIGHTGBM_ALIASES.get(name, name)
    if _is_from("catboost", owner) and name in SETTINGS and value is not None:
        return narrowed_for_catboost(name, value, view)
    if name in _SEALED and value:
        raise NotNarrowable("the columns are named inside it")
    if name in _KNOWN:
        value = _spelled_out(name, value, view)
    if not (is_listing(value) or isinstance(value, Mapping)) or not len(value):
        return value
    if name in _SOME_COLUMNS:
        return view.some(value)
    if name in _SETS_OF_COLUMNS:
        return _interactions(owner, value, view)
    if name == "monotone_constraints" and _is_from("xgboost", owner) and is_listing(value):
        value = (*value, *[0] * ((view.width or 0) - len(value)))  # as XGBoost pads it
    is_for_all = isinstance(value, Mapping) or view.width in (None, len(value))
    if name in _ONE_A_COLUMN or (name in _MAYBE_ONE_A_COLUMN and is_for_all):
        return view.each(value)
    if all(isinstance(item, str) and item in view.names for item in value):
        return view.each(value) if isinstance(value, Mapping) else view.some(value)
    if _SOUNDS_LIKE_COLUMNS.match(name) and all(isinstance(v, Integral | np.bool_) for v in value):
        raise NotNarrowable("it seems to hold positions, but is not a setting that is known")
    return value


def _spelled_out(name: str, value: Any, view: View) -> Any:
    """Return a lone column or number, or text such as "(1,0,-1)", as a list."""
    is_text = isinstance(value, str)
    if name in _SOME_COLUMNS and is_text and value in view.names:
        return [value]
    if is_text and re.search(r"[\d:]", value):  # and so is no word such as "auto"
        try:
            value = ast.literal_eval(value.strip())
        except (SyntaxError, ValueError):
            raise NotNarrowable("it is text, where a list would do") from None
        if name in _SETS_OF_COLUMNS and not all(map(is_listing, value)):
            return [value]  # LightGBM leaves out the outer brackets
    return [value] if isinstance(value, Integral) and not isinstance(value, bool) else value


def _interactions(owner: Any, sets: Any, view: View) -> Any:
    """Narrow the sets of columns that may interact. To a booster, no set is no constraint."""
    kept = [list(some) for columns in sets if len(some := view.some(columns))]
    if _is_from("lightgbm", owner):
        return kept or "[,]"  # one empty set: it uses no column that is in none
    if not _is_from("xgboost", owner):
        return kept
    if any(isinstance(column, str) for columns in kept for column in columns):
        return kept
    return json.dumps(kept or [[j] for j in range(len(view.kept))])  # its only form for positions


def _validation_set(pair: Any, view: View) -> Any:
    if not isinstance(pair, tuple | list) or not pair:
        raise NotNarrowable("it holds something other than pairs (X, y)")
    return view.columns(pair[0]), *pair[1:]


def _holds_table(value: Any, view: View) -> bool:
    if isinstance(value, list | tuple):
        return any(_holds_table(item, view) for item in value)
    return getattr(value, "shape", ())[1:] == (view.width,)


def _is_from(library: str, owner: Any) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(owner).__mro__)
