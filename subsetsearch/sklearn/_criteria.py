"""Which criterion judges the subsets, and on what columns."""

from __future__ import annotations

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_array, get_tags

from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.estimators.cross_validation import CrossValidation, is_bare
from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.least_squares.linear_cv import LinearCV
from subsetsearch.criteria.least_squares.separability import Separability
from subsetsearch.criteria.least_squares.sparse import SparseERR
from subsetsearch.criteria.likelihood.cox import Cox
from subsetsearch.criteria.likelihood.glm import GLM
from subsetsearch.criteria.neighbours.mutual_information import MutualInformation
from subsetsearch.protocols import Criterion, Indices
from subsetsearch.sklearn import _tables
from subsetsearch.sklearn._closed_forms import closed_form
from subsetsearch.sklearn._targets import are_classes

_ROWS = {"groups", "sample_weight"}
_ON_NUMBERS = (ERR, Separability, LinearCV, GLM, Cox, MutualInformation)


class Judge(NamedTuple):
    """A criterion, and the feature that each of its candidates belongs to."""

    criterion: Criterion
    owners: Indices


def built_in(X: Any, y: Any, excluded: list[int], metadata: dict[str, Any]) -> Judge:
    """Return `Separability` if y holds classes, and otherwise least squares with an intercept."""
    if unknown := sorted(metadata.keys() - _ROWS):
        raise TypeError(f"With no estimator or criterion, fit takes sample_weight, not {unknown}.")
    if "groups" in metadata:
        raise ValueError("groups are for cross-validation, which needs an estimator. Give one.")
    matrix, owners = _tables.encode(X, excluded, may_be_sparse=True)
    values, weights = np.asarray(y), metadata.get("sample_weight")
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if are_classes(y, matrix, np.flatnonzero(~np.isin(owners, excluded)), weights):
        return Judge(Separability(matrix, values, sample_weight=weights), owners)
    if is_sparse(matrix):
        return Judge(SparseERR(matrix, values, weights=weights), owners)
    return Judge(ERR(matrix, values, center=True, weights=weights), owners)


def given(
    build: Callable[..., Criterion], X: Any, y: Any, excluded: list[int], keywords: dict[str, Any]
) -> Judge:
    """Build the caller's criterion. The library's own get X as numbers, and others as it is."""
    kind = build.func if isinstance(build, functools.partial) else build
    if kind not in _ON_NUMBERS:
        return Judge(_built(build, X, y, excluded, keywords), np.arange(X.shape[1]))
    if "sample_weight" in keywords and is_open_to(build, "weights"):
        keywords = dict(keywords)
        keywords["weights"] = keywords.pop("sample_weight")
    matrix, owners = _tables.encode(X, excluded, may_be_sparse=kind in (Separability, GLM, Cox))
    return Judge(build(matrix, y, **keywords), owners)


def _built(
    build: Callable[..., Criterion], X: Any, y: Any, excluded: list[int], keywords: dict[str, Any]
) -> Criterion:
    """Offer the excluded columns too, as they may hold groups, unless they are in the way."""
    try:
        return build(X, y, **keywords)
    except (TypeError, ValueError):
        if (plain := _tables.blanked(X, excluded)) is X:
            raise
    return build(plain, y, **keywords)


def is_open_to(build: Callable[..., Criterion], name: str) -> bool:
    """Return whether a criterion's builder has a parameter of that name, and leaves it unset."""
    try:
        parameters = inspect.signature(build).parameters
    except ValueError:
        return False
    return name in parameters and name not in getattr(build, "keywords", ())


def cross_validated(
    estimator: Any,
    X: Any,
    y: Any,
    excluded: list[int],
    metadata: dict[str, Any],
    *,
    scoring: Any,
    cv: Any,
    checkpoint: str | os.PathLike[str] | None,
) -> Judge:
    """Return the estimator's cross-validated score, in closed form if that gives the same."""
    cv, owners = check_cv(cv, y, classifier=is_classifier(estimator)), np.arange(X.shape[1])
    rows = {name: value for name, value in metadata.items() if name in _ROWS}
    params = {name: value for name, value in metadata.items() if name not in _ROWS}

    @functools.cache
    def refitting() -> CrossValidation:
        return CrossValidation(estimator, X, y, scoring=scoring, cv=cv, params=params, **rows)

    is_routed = "sample_weight" in rows and get_config()["enable_metadata_routing"]
    if not params and not is_routed:
        fast = closed_form(estimator, X, y, excluded, scoring, cv, **rows)
        if fast is not None and not (checkpoint and _began(checkpoint, refitting())):
            return Judge(fast, owners)
    _check_cells(estimator, refitting(), X, excluded)
    return Judge(refitting(), owners)


def _began(checkpoint: str | os.PathLike[str], criterion: CrossValidation) -> bool:
    """Return whether the checkpoint was begun by refitting, as 0.1.0 did for more estimators."""
    if not os.path.isfile(checkpoint):
        return False
    with open(checkpoint, "rb") as file:
        return criterion.fingerprint.encode() in file.readline()


def _check_cells(estimator: Any, criterion: CrossValidation, X: Any, excluded: list[int]) -> None:
    """Refuse what the estimator cannot take, where the search would only pass those columns by."""
    kept = _tables.others(X, excluded)
    if is_bare(estimator) and isinstance(X, np.ndarray) and not _tables.holds_numbers(X):
        tags = get_tags(estimator).input_tags
        if not tags.string:
            check_array(_tables.take(X, kept), ensure_all_finite=not tags.allow_nan)
    found = _tables.holes(X, excluded)
    # Tags are often left unset, so only a fit can tell.
    if found and not declares_nan(estimator) and (failure := criterion.loss(tuple(kept)).failure):
        cause = failure.splitlines()[0]
        raise ValueError(f"{_tables.refusal(X, found)} The estimator fails with {cause}")


def declares_nan(estimator: Any) -> bool:
    """Return whether the estimator says that it takes NaN. A pipeline may, and never says so."""
    return hasattr(estimator, "steps") or bool(get_tags(estimator).input_tags.allow_nan)
