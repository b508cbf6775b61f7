"""An estimator whose settings name columns, rewritten for a subset of those columns."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import attrs

from subsetsearch.criteria.estimators._metadata import wrapped
from subsetsearch.criteria.estimators._settings import narrowed_keyword, narrowed_setting
from subsetsearch.criteria.estimators._views import NotNarrowable, View, is_listing


def narrowed(estimator: Any, view: View) -> Any:
    """Return a copy of the estimator for the kept columns, or itself if it names none."""
    if not _is_estimator(estimator):
        return estimator
    changes = {}
    for name, value in estimator.get_params(deep=False).items():
        with _refusing(name, estimator):
            if (new := _setting(estimator, name, value, view)) is not value:
                changes[name] = new
    if changes:
        estimator = copy.deepcopy(estimator)
        estimator.set_params(**changes)
    return estimator


def narrowed_keywords(keywords: Mapping[str, Any], view: View, estimator: Any) -> dict[str, Any]:
    """Return the keywords of the estimator's `fit` for the kept columns."""
    new = {}
    for key, value in keywords.items():
        with _refusing(key, estimator):
            owner, name, seen = _addressee(estimator, key, view)
            if is_listing(names := keywords.get(key.removesuffix(name) + "feature_name", "")):
                seen = attrs.evolve(seen, names=list(names))  # LightGBM's names for an array
            new[key] = narrowed_keyword(owner, name, value, seen)
    return new


@contextmanager
def _refusing(name: str, owner: Any) -> Iterator[None]:
    try:
        yield
    except NotNarrowable as error:
        raise ValueError(
            f"{name} of {type(owner).__name__} names columns, and cannot be narrowed to a subset "
            f"of them: {error}. Leave it out, name columns of X in a ColumnTransformer at the "
            "start, or let the estimator find them by their types."
        ) from None


def _addressee(estimator: Any, key: str, view: View) -> tuple[Any, str, View]:
    """Return the estimator that a keyword reaches, its name there, and the columns there."""
    if key in (getattr(estimator, "transform_input", None) or ()):
        return estimator, key, view
    if isinstance(steps := getattr(estimator, "steps", None), list | tuple):
        labels, (label, _, rest) = [label for label, _ in steps], key.partition("__")
        index, key = (labels.index(label), rest) if label in labels else (-1, key)
        for _, step in steps[:index]:
            view = _after(step, view)
        return _addressee(steps[index][1], key, view)
    if _is_estimator(inner := wrapped(estimator)):
        return _addressee(inner, key, view.unknown() if _draws_columns(estimator) else view)
    return estimator, key.rpartition("__")[2], view


def _setting(owner: Any, name: str, value: Any, view: View) -> Any:
    from sklearn.compose import ColumnTransformer, TransformedTargetRegressor

    if name == "steps" and is_listing(value):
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
        return _checked_grid(owner, value, view)
    if _is_estimator(value):
        return narrowed(value, view.unknown() if _draws_columns(owner) else view)
    if isinstance(value, list | tuple) and any(map(_holds_estimator, value)):
        return _unless_same(value, [_setting(owner, "", item, view) for item in value])
    return narrowed_setting(owner, name.rpartition("__")[2], value, view)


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


def _checked_grid(search: Any, grids: Any, view: View) -> Any:
    for grid in [grids] if isinstance(grids, Mapping) else grids:
        for name, options in grid.items():
            owner = _addressee(search, name, view)[0]
            for option in options if is_listing(options) else ():
                if _setting(owner, name, option, view.unknown()) is not option:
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
