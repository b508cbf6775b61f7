"""A scikit-learn feature selector for any strategy and criterion."""

from __future__ import annotations

import inspect
import math
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, ClassVar, Self, TypeGuard

import attrs
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from subsetsearch.criteria import encoding
from subsetsearch.criteria.estimators.cross_validation import NEEDS_SKLEARN, is_bare
from subsetsearch.criteria.penalised import Penalised
from subsetsearch.criteria.tables import take
from subsetsearch.engine.constraints.naming import Names
from subsetsearch.engine.constraints.units import Constraints
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Strategy
from subsetsearch.information import Evidence
from subsetsearch.members import is_monotone
from subsetsearch.protocols import Criterion, Subset
from subsetsearch.results import Result, SearchWarning
from subsetsearch.strategies.sequential import SFS

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
    from sklearn.feature_selection import SelectorMixin
    from sklearn.metrics import check_scoring
    from sklearn.utils import get_tags
    from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(NEEDS_SKLEARN) from error

from subsetsearch.sklearn import (
    _confirming,
    _criteria,
    _discoveries,
    _doubts,
    _elimination,
    _features,
    _guiding,
    _sizes,
    _strategies,
    _tables,
)

__all__ = ["SubsetSelector"]

_RULES = "tol", "requires", "exclusive", "max_cost"
_APART = {
    "fdr": ("estimator", *_RULES),
    "guide='importances'": (
        *_RULES,
        "strategy",
        "feature_groups",
        "initial",
        "max_seconds",
        "max_evaluations",
        "checkpoint",
    ),
}


class SubsetSelector(SelectorMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Select features by a subset search. It can stand in for ``SequentialFeatureSelector``.

    Parameters
    ----------
    estimator : scikit-learn estimator, optional
        A subset is judged by its cross-validated score. For a plain ``LinearRegression``,
        ``Ridge`` or ``LogisticRegression``, alone or after a ``StandardScaler``, that is computed
        without calling it, and the winner is checked by real fits. With no estimator, a subset is
        judged by `Separability` if y holds classes, by `Cox` if it is a structured array of events
        and times, and otherwise by the R² of least squares (`ERR`). Text, categories and dates are
        then encoded, and each such column moves as one feature.
    n_features_to_select : "auto", int, float or range, default "auto"
        A number of features, a share of them, or a range of numbers for `size_rule` to choose
        from, which may hold 0. "auto" is half of them, or else where `tol` stops.
    tol : float, optional
        With "auto", stop before the first step that raises the score by less than this. Going
        backward it may be negative.
    direction : {"forward", "backward"}, default "forward"
        "backward" also turns a given `strategy` round.
    scoring : str or callable, optional
        The default is the estimator's own ``score``.
    cv : int, splitter or iterable of (train, test), default 5
        The folds are drawn once for each `fit`. A `criterion` gets it if it has a parameter ``cv``.
    n_jobs : int, optional
        joblib workers, which share out the subsets of a step.
    strategy : Strategy, optional
        The default is `SFS`, which picks what ``SequentialFeatureSelector`` picks, or `OIF` if the
        criterion or the guide proposes groups, as `NeighborsCV` does. Its settings are parameters
        too, such as ``strategy__overshoot``.
    criterion : callable, optional
        In place of an estimator: ``criterion(X, y)`` returns a `Criterion`, as the class `GLM`
        does, or a plain function of a subset. It also gets the keywords that `fit` is given.
    guide : callable or "importances", optional
        Builds a quick criterion in the same way, such as `NeighborsCV`. That ranks the moves of
        each step, and only the best few are scored. It gets the keywords that it has names for.
        With "importances" and ``direction="backward"``, each round drops the features with the
        least ``coef_`` or ``feature_importances_``, and "auto" is the best size, as in ``RFECV``.
    size_rule : {"best", "one_se", "aic", "bic", "ebic"}, default "best"
        From a range, take the size with the best score, the smallest within one standard error
        of that, or the best by an information criterion, which needs a likelihood and so no
        estimator. Where the loss falls with every feature, "best" is by the BIC, made stricter
        if there are many features for the rows.
    forced, excluded : list of str or int, optional
        Features, by name or position, that are always and never selected. Forced ones count.
    feature_groups : list of lists of str or int, optional
        Features that are selected together. A group counts as one.
    initial : list of str or int, optional
        Features to start from, which may leave again.
    requires : dict, optional
        For a feature, the list of those that it is only selected with.
    exclusive : list of lists of str or int, optional
        Sets of features, of which at most one each is selected.
    costs : dict, Series or array_like of shape (n_features,), optional
        What each feature costs, and 0 if it is left out.
    max_cost : float, optional
        The most that the selected features may cost together.
    n_best, max_seconds, max_evaluations, checkpoint, progress : optional
        As for `search`.
    fdr : float, optional
        Keep as many features as can be, with this expected share of false ones. It needs a
        likelihood, and so no estimator. It assumes independent rows, a model of the right form,
        and that few features matter for the number of rows.
    step : int or float, default 1
        With ``guide="importances"``, the number or the share of the features that a round drops.

    Attributes
    ----------
    support_ : ndarray of bool of shape (n_features,)
    n_features_to_select_ : int
        The number of features selected.
    score_ : float
        Their score: the estimator's mean over the folds, or minus the criterion's loss. They won
        on these rows, so it is optimistic.
    result_ : Result
        The whole search, on the positions of the features. With an estimator, its losses are
        minus the mean scores.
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

    __metadata_request__fit: ClassVar = dict.fromkeys(
        ["entry", "groups", "offset", "sample_weight", "strata"]
    )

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
        guide: Callable[..., Criterion] | str | None = None,
        size_rule: str = "best",
        forced: Iterable[str | int] | None = None,
        excluded: Iterable[str | int] | None = None,
        feature_groups: Iterable[Iterable[str | int]] | None = None,
        initial: Iterable[str | int] | None = None,
        requires: Mapping[str | int, Iterable[str | int]] | None = None,
        exclusive: Iterable[Iterable[str | int]] | None = None,
        costs: Mapping[str | int, float] | ArrayLike | None = None,
        max_cost: float | None = None,
        n_best: int = 1,
        max_seconds: float | None = None,
        max_evaluations: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        progress: bool = False,
        fdr: float | None = None,
        step: float = 1,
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
        self.guide = guide
        self.size_rule = size_rule
        self.forced = forced
        self.excluded = excluded
        self.feature_groups = feature_groups
        self.initial = initial
        self.requires = requires
        self.exclusive = exclusive
        self.costs = costs
        self.max_cost = max_cost
        self.n_best = n_best
        self.max_seconds = max_seconds
        self.max_evaluations = max_evaluations
        self.checkpoint = checkpoint
        self.progress = progress
        self.fdr = fdr
        self.step = step

    def fit(self, X: Any, y: Any = None, **params: Any) -> Self:
        """Search for the features to keep.

        Parameters
        ----------
        X : array_like, sparse matrix or DataFrame of shape (n_samples, n_features)
        y : array_like of shape (n_samples,) or (n_samples, n_targets), optional
            An unsupervised estimator needs none.
        **params : array_like of shape (n_samples,)
            ``groups``, labels of rows for a splitter such as ``GroupKFold``; ``sample_weight``,
            for the fits and the scores; and other keywords of the estimator's ``fit`` or of the
            criterion. With metadata routing on, each goes to whatever requests it.
        """
        self._check_settings()
        X = self._table(X, reset=True)
        request = self._request()
        select = self._eliminated if self._eliminates else self._searched
        judge, result, chosen = select(X, y, request, params)
        features = _features.features_of(chosen.subset, judge.owners)
        names, criterion = tuple(getattr(self, "feature_names_in_", ())), judge.criterion
        self.result_ = attrs.evolve(
            _features.on_features(result, judge.owners), names=names, kept=features
        )
        self.criterion_class_, self.score_ = type(criterion), -float(chosen.loss)
        self.support_ = np.isin(np.arange(self.n_features_in_), features)
        self.n_features_to_select_ = len(features)
        self._evidence = None
        if _has_likelihood(criterion):
            self._evidence = Evidence.of(
                criterion, result.path, criterion.deviance, criterion.n_samples
            )
        _report_unfinished(result, len(features))
        doubts = [*_doubts.of_target(self.criterion, criterion, y)]
        if self._evidence and len(result.sizes) > 1 and self.tol is None:
            doubts += _doubts.of_size(criterion, X, y, params.get("sample_weight"), features)
        if self.estimator is not None and self.guide is None and result.finished:
            doubts += _doubts.of_ties(
                criterion, result, Constraints(X.shape[1], **request), features
            )
        for message in doubts:
            warnings.warn(message, SearchWarning, stacklevel=2)
        return self

    def _eliminated(
        self, X: Any, y: Any, request: dict[str, Any], params: dict[str, Any]
    ) -> _confirming.Selection:
        wanted = range(1, X.shape[1] + 1)
        if self.n_features_to_select != "auto":
            wanted = _sizes.wanted(
                self.n_features_to_select, Constraints(X.shape[1], **request), None, "backward"
            )
        given = {name: value for name, value in params.items() if value is not None}
        both = _elimination.Elimination(self, X, y, request, wanted, given)
        result = search(
            both, both, both.sizes, forced=request["forced"], excluded=request["excluded"]
        )
        chosen = _sizes.choose(self.size_rule, result, both, X.shape[1], X, y)
        return _confirming.Selection(_criteria.Judge(both, np.arange(X.shape[1])), result, chosen)

    def _searched(
        self, X: Any, y: Any, request: dict[str, Any], params: dict[str, Any]
    ) -> _confirming.Selection:
        constraints = Constraints(self.n_features_in_, **request)
        initial = None if self.initial is None else self._names().positions(self.initial, "initial")
        constraints.locate(initial or ())
        wanted = _sizes.wanted(self.n_features_to_select, constraints, self.tol, self.direction)
        judge, guide = self._judges(X, y, unused := self._unused(request), params)
        is_proposed = any(hasattr(c.criterion, "proposals") for c in (judge, guide) if c)
        strategy = _strategies.directed(self.strategy, self.direction, is_proposed)
        tolerance = None if self.tol is None else _strategies.Tolerance(self.tol, strategy)
        if self.n_features_to_select != "auto":  # it is checked even so, as scikit-learn does
            tolerance = None
        for message in self._idle_settings(len(wanted)):
            warnings.warn(message, UserWarning, stacklevel=3)
        keywords = _features.on_candidates(request | {"initial": initial}, judge.owners)
        plan = None if self.fdr is None else self._plan(judge, X, unused, keywords)
        if plan:
            wanted, strategy = plan.sizes, plan.grown(strategy)

        def select(judge: _criteria.Judge, limits: _confirming.Limits) -> _confirming.Selection:
            criterion = _guiding.guided(judge, guide)
            if (
                keywords["groups"]
                and len(wanted) > 1
                and _has_likelihood(criterion)
                and not (guide or tolerance)
            ):
                price = 2.0 if self.size_rule == "aic" or plan else math.log(criterion.n_samples)
                criterion = Penalised(criterion, keywords["groups"], price)
            result = search(
                criterion,
                strategy,
                wanted,
                **keywords,
                **limits._asdict(),
                n_best=self.n_best,
                callback=tolerance.watch(wanted) if tolerance else None,
                progress=self.progress,
                n_jobs=self.n_jobs,
                warn_exhausted=not plan,
            )
            if isinstance(criterion, Penalised):
                result = criterion.restated(result)
            if result.status == "callback":  # only `tol` stops a search that way
                result = attrs.evolve(result, status="complete")
            if plan:
                chosen = plan.discoveries(result, lambda s: self._spelled(s, judge))
                size = plan.constraints.n_forced + len(plan.constraints.units_in(chosen.subset))
                result = attrs.evolve(
                    result, path=dict(sorted((result.path | {size: chosen}).items()))
                )
            elif tolerance:
                chosen = tolerance.choose(result)
            else:
                n_choices = constraints.n_forced + len(constraints.units)
                chosen = _sizes.choose(self.size_rule, result, judge.criterion, n_choices, X, y)
            return _confirming.Selection(judge, result, chosen)

        limits = _confirming.Limits(self.max_seconds, self.max_evaluations, self.checkpoint)
        return _confirming.confirmed(select, judge, limits)

    def _plan(
        self, judge: _criteria.Judge, X: Any, unused: list[int], keywords: dict[str, Any]
    ) -> _discoveries.Plan:
        matrix = encoding.encode(X, unused, may_be_sparse=True).matrix
        if not _has_likelihood(judge.criterion) or matrix.shape[1] != len(judge.owners):
            raise ValueError(
                "fdr needs a likelihood. Leave out the criterion, or give one such as GLM or Cox."
            )
        assert self.fdr
        rules = {name: keywords[name] for name in ("forced", "excluded", "groups")}
        return _discoveries.Plan(
            judge.criterion, matrix, Constraints(len(judge.owners), **rules), self.fdr
        )

    def _spelled(self, candidates: Subset, judge: _criteria.Judge) -> str:
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))
        return ", ".join(repr(names[j]) for j in _features.features_of(candidates, judge.owners))

    def transform(self, X: Any) -> Any:
        """Keep the selected features. Under ``set_output``, those of a frame keep their types.

        Parameters
        ----------
        X : array_like, sparse matrix or DataFrame of shape (n_samples, n_features)
        """
        chosen = self.get_support(indices=True).tolist()
        X = self._table(X, reset=False)
        is_known = self.estimator is None or is_bare(self.estimator)
        is_strict = is_known and not get_tags(self).input_tags.allow_nan
        holes = encoding.holes(X, ()) if is_strict else []
        if holes and (used := sorted(set(holes).difference(self._unused(self._request())))):
            raise ValueError(encoding.refusal(X, used))
        config = getattr(self, "_sklearn_output_config", {})
        output = config.get("transform", get_config()["transform_output"])
        return _tables.delivered(take(X, chosen), output)

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each size that the search reached.

        The columns are ``columns``, the mean ``score``, its ``standard_error`` over the folds,
        ``aic`` and ``bic`` up to a constant if there is a likelihood, and ``kept``. With `fdr`,
        the row that is kept holds the features that passed.
        """
        check_is_fitted(self, "support_")
        table = self.result_.to_frame().rename(columns={"loss": "score"})
        table["score"] *= -1
        table["kept"] = [
            each.subset == (*self.get_support(indices=True),) for each in self.result_.path.values()
        ]
        if evidence := getattr(self, "_evidence", None):
            table.update(
                pd.DataFrame.from_dict({k: evidence.criteria(k) for k in table.index}, "index")
            )
        return table

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters, and with `deep` those of the estimator and the strategy too."""
        params: dict[str, Any] = super().get_params(deep=deep)
        if deep:
            settings = _strategies.settings(self.strategy)
            params.update({f"strategy__{name}": value for name, value in settings.items()})
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. For a setting of the strategy, a changed copy takes its place."""
        own = {name: value for name, value in params.items() if not name.startswith("strategy__")}
        if changes := _strategies.prefixed(params, "strategy"):
            strategy = own.get("strategy", self.strategy)
            own["strategy"] = _strategies.with_settings(
                SFS() if strategy is None else strategy, changes
            )
        super().set_params(**own)
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A selector that an earlier release pickled lacks the newer parameters.
        parameters = inspect.signature(SubsetSelector).parameters
        super().__setstate__({name: p.default for name, p in parameters.items()} | state)
        if "result_" in state and "score_" not in state:
            chosen = tuple(self.get_support(indices=True).tolist())
            losses = {record.subset: record.loss for record in self.result_.path.values()}
            self.score_ = -float(losses.get(chosen, self.result_.loss))

    def _check_settings(self) -> None:
        if self.size_rule not in _sizes.RULES:
            raise ValueError(f"size_rule must be one of {_sizes.RULES}, not {self.size_rule!r}.")
        if self.estimator is not None and self.size_rule in _sizes.INFORMATION:
            raise ValueError(_sizes.needs_likelihood(self.size_rule))
        if self.estimator is not None and self.criterion is not None:
            raise ValueError("Both an estimator and a criterion are given. Give one of them.")
        if self.estimator is None and self.scoring is not None:
            raise ValueError(f"scoring={self.scoring!r} needs an estimator to score. Give one.")
        if self.estimator is None and self.criterion is None and self.size_rule == "one_se":
            raise ValueError("size_rule='one_se' needs cross-validation. Give an estimator.")
        if self.direction not in ("forward", "backward"):
            raise ValueError(f"direction must be 'forward' or 'backward', not {self.direction!r}.")
        if self.fdr is not None and not (isinstance(self.fdr, Real) and 0 < self.fdr < 1):
            raise ValueError(f"fdr must be a share between 0 and 1, not {self.fdr!r}.")
        if self._eliminates and (self.estimator is None or self.direction != "backward"):
            raise ValueError("guide='importances' needs an estimator, and direction='backward'.")
        for mode, others in _APART.items():
            is_on = self._eliminates if "guide" in mode else self.fdr is not None
            if clash := [name for name in others if is_on and getattr(self, name) is not None]:
                raise ValueError(f"{mode} does not go with {clash[0]}. Leave one of them out.")
        guide = None if self._eliminates else self.guide
        for name, build in ("criterion", self.criterion), ("guide", guide):
            if build is not None and not callable(build):
                raise TypeError(
                    f"{name} must build a criterion from X and y, as the class NeighborsCV does, "
                    f"but it is {build!r}."
                )

    @property
    def _eliminates(self) -> bool:
        return isinstance(self.guide, str) and self.guide == "importances"

    def _idle_settings(self, n_sizes: int) -> list[str]:
        """Return a message for each setting that was given and has no effect."""
        is_open = self.n_features_to_select == "auto" and self.tol is not None
        idle = {}
        if self.tol is not None and not is_open:
            idle["tol"] = "n_features_to_select is not 'auto'"
        if self.fdr is not None and (self.n_features_to_select, self.size_rule) != ("auto", "best"):
            idle["size_rule" if self.size_rule != "best" else "n_features_to_select"] = (
                "fdr is given"
            )
        elif self.size_rule != "best" and (is_open or n_sizes == 1):
            idle["size_rule"] = "n_features_to_select is not a range of sizes"
        if self.direction == "backward" and self.initial is not None and not is_open:
            idle["direction"] = "the search starts from `initial`"
        if self.step != 1 and not self._eliminates:
            idle["step"] = "guide is not 'importances'"
        has_folds = self.estimator is not None or _takes_cv(self.criterion) or _takes_cv(self.guide)
        if self._has_cv() and not has_folds:
            idle["cv"] = "there is no estimator, nor a criterion that takes it"
        return [f"{name} has no effect, since {why}. Leave it out." for name, why in idle.items()]

    def _has_cv(self) -> bool:
        return not (self.cv is None or (isinstance(self.cv, Integral) and self.cv == 5))

    def _table(self, X: Any, *, reset: bool) -> Any:
        """Check the shape and the names of X. What its cells may hold is for the judge to say."""
        table = _tables.as_table(X, 2 if reset else 1)
        heading = _tables.heading(X if hasattr(X, "shape") else table)
        validate_data(self, heading, reset=reset, skip_check_array=True)
        return table

    def _names(self) -> Names:
        return Names(getattr(self, "feature_names_in_", ()))

    def _request(self) -> dict[str, Any]:
        """Return the constraints as keywords of `search`, on the positions of the features."""
        return self._names().request(**self.get_params(deep=False))

    def _unused(self, request: dict[str, Any]) -> list[int]:
        """Return the features that no subset may hold."""
        constraints = Constraints(self.n_features_in_, **request)
        used = constraints.expand(tuple(range(len(constraints.units))))
        return sorted(set(range(self.n_features_in_)).difference(used))

    def _judges(
        self, X: Any, y: Any, unused: list[int], params: dict[str, Any]
    ) -> tuple[_criteria.Judge, _criteria.Judge | None]:
        """Return what scores the subsets, and what ranks the moves if that is another."""
        metadata = {name: value for name, value in params.items() if value is not None}
        for name in metadata.keys() & {"groups", "sample_weight"}:
            metadata[name] = np.asarray(metadata[name])
        if y is None and get_tags(self).target_tags.required:
            raise ValueError(
                "This SubsetSelector requires y to be passed, but the target y is None."
            )
        plain_y = y if y is None or hasattr(y, "iloc") or hasattr(y, "tocsr") else np.asarray(y)
        if self.estimator is not None:
            options = {"scoring": self.scoring, "cv": self.cv, "checkpoint": self.checkpoint}
            judge = _criteria.cross_validated(
                self.estimator, X, plain_y, unused, metadata, **options
            )
        elif self.criterion is not None:
            folds = {"cv": self.cv} if self._has_cv() and _takes_cv(self.criterion) else {}
            judge = _criteria.given(self.criterion, X, plain_y, unused, metadata | folds)
        else:
            judge = _criteria.built_in(X, y, unused, metadata)
        if not callable(self.guide):
            return judge, None
        if self._has_cv():
            metadata["cv"] = self.cv
        if self.estimator is not None and get_tags(self.estimator).estimator_type:
            metadata["classes"] = is_classifier(self.estimator)
        return judge, _criteria.guiding(self.guide, X, plain_y, unused, metadata)

    def _get_support_mask(self) -> Any:
        check_is_fitted(self, "support_")
        return self.support_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if self.estimator is None:
            is_own = self.criterion is not None
            tags.input_tags.allow_nan = is_own
            tags.input_tags.sparse = True
            tags.target_tags.required = not is_own
        else:
            inner = get_tags(self.estimator)
            tags.input_tags.allow_nan = _criteria.declares_nan(self.estimator)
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


def _takes_cv(build: Callable[..., Criterion] | str | None) -> bool:
    return callable(build) and _criteria.is_open_to(build, "cv")


def _has_likelihood(criterion: Any) -> TypeGuard[Any]:
    return is_monotone(criterion) and all(hasattr(criterion, x) for x in ("deviance", "n_samples"))


def _report_unfinished(result: Result, n_selected: int) -> None:
    if result.status == "interrupted":  # or else a grid search would go on to its next fit
        raise KeyboardInterrupt
    if result.status == "budget":
        message = f"The budget ran out. The {n_selected} features selected are the best so far."
        warnings.warn(message, SearchWarning, stacklevel=3)
