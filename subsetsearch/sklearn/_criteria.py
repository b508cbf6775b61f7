"""Which criterion judges the subsets, and on what columns."""

from __future__ import annotations

import functools
import inspect
import os
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.model_selection import check_cv
from sklearn.utils import check_array, get_tags

from subsetsearch.criteria import encoding
from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.estimators.cross_validation import CrossValidation, is_bare
from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.least_squares.linear_cv import LinearCV
from subsetsearch.criteria.least_squares.separability import Separability
from subsetsearch.criteria.least_squares.sparse import SparseERR
from subsetsearch.criteria.likelihood.cox import Cox
from subsetsearch.criteria.likelihood.glm import GLM
from subsetsearch.criteria.neighbours.mutual_information import MutualInformation
from subsetsearch.criteria.neighbours.neighbors_cv import NeighborsCV
from subsetsearch.criteria.tables import holds_numbers, take
from subsetsearch.criteria.targets import are_classes, as_target, is_survival, may_be_survival
from subsetsearch.protocols import Criterion, Indices
from subsetsearch.sklearn import _tables
from subsetsearch.sklearn._closed_forms import ClosedForm, closed_form
from subsetsearch.support.arguments import as_criterion, is_function

_ROWS = {"groups", "sample_weight"}
_ON_NUMBERS = (ERR, Separability, LinearCV, GLM, Cox, MutualInformation)
_LEAST_SQUARES = "criterion=functools.partial(ss.ERR, center=True)"


class Judge(NamedTuple):
    """A criterion, and the feature that each of its candidates belongs to."""

    criterion: Criterion
    owners: Indices
    closed_form: ClosedForm | None = None  # if the criterion only stands for the estimator
    refitting: Callable[[], CrossValidation] | None = None  # and what then to fall back on


def built_in(X: Any, y: Any, excluded: list[int], metadata: dict[str, Any]) -> Judge:
    """Return `Cox` for survival, `Separability` for classes, and otherwise least squares."""
    if "groups" in metadata:
        raise ValueError("groups are for cross-validation, which needs an estimator. Give one.")
    values = as_target(y, X.shape[0])
    if is_survival(values):
        return given(Cox, X, values, excluded, metadata)
    if unknown := sorted(metadata.keys() - _ROWS):
        raise TypeError(f"With no estimator or criterion, fit takes sample_weight, not {unknown}.")
    matrix, owners = encoding.encode(X, excluded, may_be_sparse=True)
    weights = metadata.get("sample_weight")
    mend = f"To settle it, give criterion=ss.Separability or {_LEAST_SQUARES}."
    if are_classes(y, weights, mend):
        return Judge(Separability(matrix, values, sample_weight=weights), owners)
    if may_be_survival(values):
        warnings.warn(
            "The two columns of y are taken for quantities, but may be times and events. To "
            f"settle it, give criterion=ss.Cox, with the times first, or {_LEAST_SQUARES}.",
            UserWarning,
            stacklevel=4,
        )
    if is_sparse(matrix):
        return Judge(SparseERR(matrix, values, weights=weights), owners)
    return Judge(ERR(matrix, values, center=True, weights=weights), owners)


def given(
    build: Callable[..., Criterion], X: Any, y: Any, excluded: list[int], keywords: dict[str, Any]
) -> Judge:
    """Build the caller's criterion. Those of the library that need X as numbers get it so."""
    kind = build.func if isinstance(build, functools.partial) else build
    if kind not in _ON_NUMBERS:
        X = _tables.blanked(X, excluded) if kind is NeighborsCV else X
        built = _built(build, X, y, excluded, keywords)
        criterion = as_criterion(built, X.shape[1] if is_function(built) else None)
        names = encoding.names_of(X)
        if {*(own := getattr(criterion, "column_names", ()))} == {*names} and len(own) > len(names):
            return Judge(criterion, np.array([*map(names.index, own)]))  # it has encoded them
        return Judge(criterion, np.arange(X.shape[1]))
    if "sample_weight" in keywords and is_open_to(build, "weights"):
        keywords = dict(keywords)
        keywords["weights"] = keywords.pop("sample_weight")
    matrix, owners = encoding.encode(X, excluded, may_be_sparse=kind in (Separability, GLM, Cox))
    return Judge(build(matrix, y, **keywords), owners)


def guiding(
    build: Callable[..., Criterion], X: Any, y: Any, excluded: list[int], offered: dict[str, Any]
) -> Judge:
    """Build a guide, with those of the keywords that it has a parameter for."""
    keywords = {name: value for name, value in offered.items() if is_open_to(build, name)}
    if "sample_weight" in offered and is_open_to(build, "weights"):
        keywords["weights"] = offered["sample_weight"]
    return given(build, X, y, excluded, keywords)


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
            return Judge(fast.criterion, owners, fast, refitting)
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
    kept = encoding.others(X, excluded)
    if is_bare(estimator) and isinstance(X, np.ndarray) and not holds_numbers(X):
        tags = get_tags(estimator).input_tags
        if not tags.string:
            check_array(take(X, kept), ensure_all_finite=not tags.allow_nan)
    found = encoding.holes(X, excluded)
    # Tags are often left unset, so only a fit can tell.
    if found and not declares_nan(estimator) and (failure := criterion.loss(tuple(kept)).failure):
        cause = failure.splitlines()[0]
        raise ValueError(f"{encoding.refusal(X, found)} The estimator fails with {cause}")


def declares_nan(estimator: Any) -> bool:
    """Return whether the estimator says that it takes NaN. A pipeline may, and never says so."""
    return hasattr(estimator, "steps") or bool(get_tags(estimator).input_tags.allow_nan)
