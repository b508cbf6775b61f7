"""A scikit-learn feature selector for any strategy and criterion."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterable
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import attrs
import numpy as np

from subsetsearch import _selection as selection
from subsetsearch._constraints import Constraints
from subsetsearch._entry import search
from subsetsearch.criteria.cross_validation import NEEDS_SKLEARN
from subsetsearch.protocols import Criterion, Strategy
from subsetsearch.results import Result, SearchWarning

try:
    from sklearn.base import BaseEstimator, MetaEstimatorMixin
    from sklearn.feature_selection import SelectorMixin
    from sklearn.metrics import check_scoring
    from sklearn.pipeline import Pipeline
    from sklearn.utils import get_tags
    from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(NEEDS_SKLEARN) from error

__all__ = ["SubsetSelector"]


class SubsetSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Select features by a subset search. It can stand in for ``SequentialFeatureSelector``.

    Parameters
    ----------
    estimator : scikit-learn estimator, optional
        A subset is judged by its cross-validated score, in closed form for a plain
        ``LinearRegression`` or ``Ridge``. Without one, it is judged by `Separability` if y holds
        classes, and otherwise by the R² of least squares (`ERR`).
    n_features_to_select : "auto", int, float or range, default "auto"
        A number of features, a share of them, or a range of numbers for `size_rule` to choose
        from. "auto" is half of them, or else where `tol` stops.
    tol : float, optional
        With "auto", stop before the first step that raises the score by less than this. Going
        backward it may be negative.
    direction : {"forward", "backward"}, default "forward"
        "backward" also turns a given `strategy` round.
    scoring : str or callable, optional
        The default is the estimator's own ``score``.
    cv : int, splitter or iterable of (train, test), default 5
        The folds are drawn once for each `fit`.
    n_jobs : int, optional
        joblib workers, which share out the subsets of a step.
    strategy : Strategy, optional
        The default is `SFS`, which picks what ``SequentialFeatureSelector`` picks.
    criterion : callable, optional
        In place of an estimator: ``criterion(X, y)`` returns a `Criterion`. It also gets the
        keywords that `fit` is given.
    size_rule : {"best", "one_se"}, default "best"
        From a range, take the best size, or the smallest within one standard error of it. For
        a monotone criterion, whose loss falls with every feature, the best is by the BIC.
    forced, excluded : list of str or int, optional
        Features, by name or position, that are always and never selected. Forced ones count.
    feature_groups : list of lists of str or int, optional
        Features that are selected together. A group counts as one.
    max_seconds, max_evaluations, checkpoint, progress : optional
        As for `search`.

    Attributes
    ----------
    support_ : ndarray of bool of shape (n_features,)
    n_features_to_select_ : int
        The number of features selected.
    result_ : Result
        The whole search. With an estimator, its losses are minus the mean scores.
    criterion_class_ : type
        Which criterion judged the subsets.
    n_features_in_ : int
    feature_names_in_ : ndarray of str of shape (n_features,)
        Only if X has names.

    Examples
    --------
    >>> import subsetsearch as ss
    >>> from sklearn.datasets import load_diabetes
    >>> from sklearn.linear_model import Ridge
    >>> selector = SubsetSelector(Ridge(), n_features_to_select=3, strategy=ss.OSF())
    >>> selector.fit(*load_diabetes(return_X_y=True, as_frame=True)).get_feature_names_out()
    array(['bmi', 'bp', 's5'], dtype=object)
    """

    __metadata_request__fit: ClassVar = {"groups": None, "sample_weight": None}

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_features_to_select: str | float | range = "auto",
        tol: float | None = None,
        direction: str = "forward",
        scoring: Any = None,
        cv: Any = 5,
        n_jobs: int | None = None,
        strategy: Strategy | None = None,
        criterion: Callable[..., Criterion] | None = None,
        size_rule: str = "best",
        forced: Iterable[str | int] | None = None,
        excluded: Iterable[str | int] | None = None,
        feature_groups: Iterable[Iterable[str | int]] | None = None,
        max_seconds: float | None = None,
        max_evaluations: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = False,
    ) -> None:
        self.estimator = estimator
        self.n_features_to_select = n_features_to_select
        self.tol = tol
        self.direction = direction
        self.scoring = scoring
        self.cv = cv
        self.n_jobs = n_jobs
        self.strategy = strategy
        self.criterion = criterion
        self.size_rule = size_rule
        self.forced = forced
        self.excluded = excluded
        self.feature_groups = feature_groups
        self.max_seconds = max_seconds
        self.max_evaluations = max_evaluations
        self.checkpoint = checkpoint
        self.progress = progress

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search for the features to keep.

        Parameters
        ----------
        X : array_like, sparse matrix or DataFrame of shape (n_samples, n_features)
        y : array_like of shape (n_samples,) or (n_samples, n_targets), optional
            An unsupervised estimator needs none.
        **params : array_like of shape (n_samples,)
            ``groups``, labels of rows for a splitter such as ``GroupKFold``, and
            ``sample_weight``, for the fits and the scores. As in scikit-learn's own wrappers,
            the signature does not name them, since their effect depends on the estimator.
        """
        self._check_settings()
        X = self._checked(X)
        constraints = self._constraints()
        strategy = selection.directed(self.strategy, self.direction)
        is_open = self.n_features_to_select == "auto" and self.tol is not None
        tolerance = None if self.tol is None else selection.Tolerance(self.tol, strategy)
        sizes = self._sizes(Constraints(self.n_features_in_, **constraints), is_open)
        criterion = self._criterion(X, y, params)
        result = search(
            criterion,
            strategy,
            sizes,
            **constraints,
            max_seconds=self.max_seconds,
            max_evaluations=self.max_evaluations,
            callback=tolerance.watch(sizes) if tolerance and is_open else None,
            progress=self.progress,
            n_jobs=self.n_jobs,
            checkpoint=self.checkpoint,
        )
        if result.status == "callback":  # only `tol` stops a search that way
            result = attrs.evolve(result, status="complete")

        if tolerance and is_open:
            subset = tolerance.choose(result)
        elif self.size_rule == "one_se":
            subset = result.one_standard_error().subset
        elif len(sizes) > 1 and getattr(criterion, "monotone", False) and result.loss >= 0:
            subset = result.choose("bic", X.shape[0]).subset
        else:
            subset = result.subset
        self.result_, self.criterion_class_ = result, type(criterion)
        self.support_ = np.isin(np.arange(self.n_features_in_), subset)
        self.n_features_to_select_ = len(subset)
        _report_unfinished(result, len(subset))
        return self

    def _check_settings(self) -> None:
        if self.size_rule not in ("best", "one_se"):
            raise ValueError(f"size_rule must be 'best' or 'one_se', not {self.size_rule!r}.")
        if self.estimator is not None and self.criterion is not None:
            raise ValueError("Both an estimator and a criterion are given. Give one of them.")
        if self.estimator is None and self.scoring is not None:
            raise ValueError(f"scoring={self.scoring!r} needs an estimator to score. Give one.")
        if self.estimator is None and self.criterion is None and self.size_rule == "one_se":
            raise ValueError("size_rule='one_se' needs cross-validation. Give an estimator.")
        if self.criterion is not None and not callable(self.criterion):
            raise TypeError(
                "criterion must build a criterion from X and y, as the class Separability does, "
                f"but it is {self.criterion!r}."
            )

    def _checked(self, X: Any) -> Any:
        """Validate X, and return it as an array or a sparse matrix unless it is a DataFrame."""
        tags, is_frame = get_tags(self).input_tags, hasattr(X, "columns")
        array = validate_data(
            self,
            X,
            accept_sparse="csr" if self.estimator is not None or tags.sparse else False,
            dtype=None if is_frame or tags.string else "numeric",
            ensure_all_finite=not tags.allow_nan,
            ensure_min_samples=2,
            ensure_min_features=2,
        )
        return X if is_frame else array

    def _constraints(self) -> dict[str, Any]:
        names = list(getattr(self, "feature_names_in_", ()))
        groups = () if self.feature_groups is None else self.feature_groups
        return {
            "forced": selection.positions(self.forced, names, "forced"),
            "excluded": selection.positions(self.excluded, names, "excluded"),
            "groups": [selection.positions(g, names, "A group of feature_groups") for g in groups],
        }

    def _sizes(self, constraints: Constraints, is_open: bool) -> range:
        wanted = self.n_features_to_select
        least, most = max(constraints.n_forced, 1), constraints.n_forced + len(constraints.units)
        if is_open:
            return range(least, max(most, least + 1))
        if isinstance(wanted, range):
            return wanted
        if wanted == "auto":
            # As in scikit-learn, half is the number of steps, in either direction.
            size = max(most - most // 2 if self.direction == "backward" else most // 2, least)
        elif isinstance(wanted, Integral):
            size = int(wanted) if int(wanted) < self.n_features_in_ else 0
        else:
            size = int(most * wanted) if isinstance(wanted, Real) and 0 < float(wanted) <= 1 else 0
        if size < 1:
            raise ValueError(
                "n_features_to_select must be < n_features and at least 1: 'auto', an integer, a "
                f"fraction, or a range such as range(1, 4). It is {wanted!r}, and X has "
                f"{self.n_features_in_} features."
            )
        return range(size, size + 1)

    def _criterion(self, X: Any, y: Any, metadata: dict[str, Any]) -> Criterion:
        if unknown := sorted(metadata.keys() - {"groups", "sample_weight"}):
            raise TypeError(f"fit takes the keywords groups and sample_weight, not {unknown}.")
        given = {name: np.asarray(value) for name, value in metadata.items() if value is not None}
        y = y if y is None or hasattr(y, "iloc") or hasattr(y, "tocsr") else np.asarray(y)
        if self.criterion is not None:
            return self.criterion(X, y, **given)
        if y is None and get_tags(self).target_tags.required:
            raise ValueError(
                "This SubsetSelector requires y to be passed, but the target y is None."
            )
        if self.estimator is None:
            return selection.built_in(X, y, **given)
        return selection.cross_validated(self.estimator, X, y, self.scoring, self.cv, **given)

    def _get_support_mask(self) -> Any:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if self.estimator is None:
            is_own = self.criterion is not None
            tags.input_tags.allow_nan = tags.input_tags.sparse = is_own
            tags.target_tags.required = not is_own
        else:
            inner = get_tags(self.estimator)
            # A pipeline never declares that it takes NaN, even if it starts with an imputer.
            is_pipeline = isinstance(self.estimator, Pipeline)
            tags.input_tags.allow_nan = inner.input_tags.allow_nan or is_pipeline
            tags.input_tags.sparse = inner.input_tags.sparse
            tags.target_tags.required = inner.target_tags.required
        return tags

    def get_metadata_routing(self) -> Any:
        """Return the requests of the estimator, the splitter and the scorer for metadata."""
        if self.estimator is None:
            return super().get_metadata_routing()
        splitter = self.cv if hasattr(self.cv, "split") else None
        router = MetadataRouter(owner=type(self).__name__)
        for name, child, method in (
            ("estimator", self.estimator, "fit"),
            ("splitter", splitter, "split"),
            ("scorer", check_scoring(self.estimator, self.scoring), "score"),
        ):
            mapping = MethodMapping().add(caller="fit", callee=method)
            mapping.add(caller="fit_transform", callee=method)
            router.add(method_mapping=mapping, **{name: child})
        return router


def _report_unfinished(result: Result, n_selected: int) -> None:
    if result.status == "interrupted":  # or else a grid search would go on to its next fit
        raise KeyboardInterrupt
    if result.status == "budget":
        message = f"The budget ran out. The {n_selected} features selected are the best so far."
        warnings.warn(message, SearchWarning, stacklevel=3)
