"""An estimator whose settings name columns, rewritten for a subset of those columns."""

from __future__ import annotations

import copy
import re
from collections.abc import Mapping, Set
from numbers import Integral
from typing import Any

import attrs
import numpy as np

# Settings of scikit-learn, imbalanced-learn, CatBoost, LightGBM and XGBoost, by what they hold.
_SOME_COLUMNS = {
    "cat_features",
    "categorical_column",
    "categorical_feature",
    "categorical_features",
    "embedding_features",
    "ignored_features",
    "text_features",
}
_SETS_OF_COLUMNS = {"interaction_constraints", "interaction_cst"}
_ONE_A_COLUMN = {
    "categories",
    "drop",
    "feature_contri",
    "feature_types",
    "feature_weights",
    "min_categories",
    "monotone_constraints",
    "monotonic_cst",
    "n_bins",
}
_SOUNDS_LIKE_COLUMNS = re.compile(
    r"(?!n_|max_|min_|hidden_)(.*_)?(cols|columns|features|variables|indices|indexes|idxs?)(_|$)"
)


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
        items = list(columns) if _is_listing(columns) else [columns]
        if _is_mask(items):
            return [j for j, wanted in zip(self._numbers(items), items, strict=True) if wanted]
        return [self._position(item) for item in items]

    def some(self, columns: Any) -> Any:
        """Return those of the columns that are kept: by name as before, or by new position."""
        if not isinstance(columns, slice) and not _is_listing(columns):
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


def narrowed(estimator: Any, view: View) -> Any:
    """Return a copy of the estimator for the kept columns, or itself if it names none."""
    if not _is_estimator(estimator):
        return estimator
    settings = estimator.get_params(deep=False)
    new = narrowed_settings(settings, view, estimator)
    changes = {name: value for name, value in new.items() if value is not settings[name]}
    if changes:
        estimator = copy.deepcopy(estimator)
        estimator.set_params(**changes)
    return estimator


def narrowed_settings(settings: Mapping[str, Any], view: View, owner: Any) -> dict[str, Any]:
    """Return the settings, or keywords of `fit`, for the kept columns."""
    new = {}
    for name, value in settings.items():
        try:
            new[name] = _setting(owner, name, value, view)
        except NotNarrowable as error:
            raise ValueError(
                f"{name} of {type(owner).__name__} names columns, and cannot be narrowed to a "
                f"subset of them: {error}. Name columns of X in a ColumnTransformer at the start, "
                "or let the estimator find them by their types."
            ) from None
    return new


def _setting(owner: Any, name: str, value: Any, view: View) -> Any:
    from sklearn.compose import ColumnTransformer, TransformedTargetRegressor

    if name == "steps" and _is_listing(value):
        return _unless_same(value, _steps(value, view))
    if name == "transformers" and isinstance(owner, ColumnTransformer):
        return [_branch(label, inner, columns, view) for label, inner, columns in value]
    if name == "remainder" and _is_estimator(value) and _names_columns(value, view):
        return narrowed(value, view.of(_branches(owner, view)[-1][2]))
    if name == "transformer" and isinstance(owner, TransformedTargetRegressor):
        return value
    if name == "final_estimator":  # of a stack: it gets predictions, and X only if passed through
        return narrowed(value, view.unknown()) if getattr(owner, "passthrough", False) else value
    if name in ("param_grid", "param_distributions"):
        return _checked_grid(value, view)
    if _is_estimator(value):
        return narrowed(value, view.unknown() if _draws_columns(owner) else view)
    if isinstance(value, list | tuple) and any(map(_holds_estimator, value)):
        return _unless_same(value, [_setting(owner, "", item, view) for item in value])
    return _plain_setting(name.rpartition("__")[2], value, view)


def _plain_setting(name: str, value: Any, view: View) -> Any:
    if isinstance(value, str):
        is_known = name in _SOME_COLUMNS | _SETS_OF_COLUMNS | _ONE_A_COLUMN
        if is_known and re.search(r"[\d:]", value):
            raise NotNarrowable("it is text, where a list would do")
        return value
    if not (_is_listing(value) or isinstance(value, Mapping)) or not len(value):
        return value
    if name in _SOME_COLUMNS:
        return view.some(value)
    if name in _SETS_OF_COLUMNS:
        return [kept for columns in value if len(kept := view.some(columns))]
    if name in _ONE_A_COLUMN and (isinstance(value, Mapping) or view.width in (None, len(value))):
        return view.each(value)
    if all(isinstance(item, str) and item in view.names for item in value):
        return view.each(value) if isinstance(value, Mapping) else view.some(value)
    if _SOUNDS_LIKE_COLUMNS.match(name) and all(isinstance(v, Integral | np.bool_) for v in value):
        raise NotNarrowable("it seems to hold positions, but is not a setting that is known")
    return value


def _steps(steps: Any, view: View) -> list[Any]:
    """Narrow each step of a pipeline to the columns that reach it."""
    from sklearn.base import ClassNamePrefixFeaturesOutMixin

    new = list(steps)
    for i, (label, step) in enumerate(steps):
        new[i] = _unless_same(steps[i], [label, narrowed(step, view)])
        if isinstance(step, ClassNamePrefixFeaturesOutMixin):
            break  # components, as of a PCA, mean the same for any subset
        view = _after(step, view)
    return new


def _after(step: Any, view: View) -> View:
    """Return the view of what follows a step."""
    from sklearn.compose import ColumnTransformer

    if _keeps_columns(step):
        return attrs.evolve(view, table=None) if _is_estimator(step) else view
    if not isinstance(step, ColumnTransformer):
        return view.unknown()
    try:
        branches = [branch for branch in _branches(step, view) if branch[1] != "drop"]
    except NotNarrowable:
        return view.unknown()
    if not all(_keeps_columns(transformer) for _, transformer, _ in branches):
        return view.unknown()
    outputs = [(label, j) for label, _, positions in branches for j in positions]
    names = []
    if view.names and step.verbose_feature_names_out is True:
        names = [f"{label}__{view.names[j]}" for label, j in outputs]
    elif view.names and step.verbose_feature_names_out is False:
        names = [view.names[j] for _, j in outputs]
    return View(len(outputs), names, [i for i, (_, j) in enumerate(outputs) if j in view.kept])


def _branch(label: str, transformer: Any, columns: Any, view: View) -> tuple[str, Any, Any]:
    """Narrow one entry of a ColumnTransformer."""
    if callable(columns) and view.table is not None:
        columns = columns(view.table)
    if callable(columns):
        return label, narrowed(transformer, view.unknown()), columns
    if isinstance(columns, slice) and columns == slice(None):
        return label, narrowed(transformer, view), columns
    return label, narrowed(transformer, view.of(view.positions(columns))), view.some(columns)


def _branches(owner: Any, view: View) -> list[tuple[str, Any, list[int]]]:
    """Return the positions that each part of a ColumnTransformer takes, the remainder last."""
    branches = []
    for label, transformer, columns in owner.transformers:
        if callable(columns) and view.table is None:
            raise NotNarrowable("a function picks some of the columns")
        columns = columns(view.table) if callable(columns) else columns
        branches.append((label, transformer, view.positions(columns)))
    taken = {j for _, _, positions in branches for j in positions}
    rest = [j for j in view.positions(slice(None)) if j not in taken]
    return [*branches, ("remainder", owner.remainder, rest)]


def _checked_grid(grids: Any, view: View) -> Any:
    for grid in [grids] if isinstance(grids, Mapping) else grids:
        for name, options in grid.items():
            for option in options if _is_listing(options) else ():
                if _setting(None, name, option, view.unknown()) is not option:
                    raise NotNarrowable(f"it varies {name}")
    return grids


def _names_columns(estimator: Any, view: View) -> bool:
    try:
        return narrowed(estimator, view.unknown()) is not estimator
    except ValueError:
        return True


def _keeps_columns(step: Any) -> bool:
    """Return whether a step's outputs are its inputs, one for one."""
    from sklearn.base import OneToOneFeatureMixin
    from sklearn.impute import KNNImputer, SimpleImputer
    from sklearn.pipeline import Pipeline
    from sklearn.preprocessing import TargetEncoder

    if isinstance(step, Pipeline):
        return all(_keeps_columns(inner) for _, inner in step.steps)
    if isinstance(step, SimpleImputer | KNNImputer):
        return not step.add_indicator
    if isinstance(step, TargetEncoder):  # it makes a column a class, if there are several
        return step.target_type in ("continuous", "binary")
    is_sampler = hasattr(step, "fit_resample")
    return step in (None, "passthrough") or is_sampler or isinstance(step, OneToOneFeatureMixin)


def _draws_columns(owner: Any) -> bool:
    """Return whether a wrapper hands its estimator only some of the columns."""
    is_bagged = hasattr(owner, "bootstrap_features") and (
        owner.bootstrap_features or owner.max_features != 1 or isinstance(owner.max_features, int)
    )
    return bool(is_bagged or hasattr(owner, "n_features_to_select"))


def _unless_same(old: Any, new: list[Any]) -> Any:
    if all(a is b for a, b in zip(old, new, strict=True)):
        return old
    return tuple(new) if isinstance(old, tuple) else new


def _is_estimator(value: Any) -> bool:
    return hasattr(value, "get_params") and not isinstance(value, type)


def _holds_estimator(value: Any) -> bool:
    return _is_estimator(value) or (isinstance(value, tuple) and any(map(_is_estimator, value)))


def _is_listing(value: Any) -> bool:
    return isinstance(value, list | tuple | range | Set) or getattr(value, "ndim", 0) == 1


def _is_mask(items: list[Any]) -> bool:
    return bool(items) and all(isinstance(item, bool | np.bool_) for item in items)
