"""Backward elimination by an estimator's own importances, with the size by cross-validation."""

from __future__ import annotations

from collections.abc import Sequence
from numbers import Real
from typing import Any

import attrs
import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing

from subsetsearch.criteria.arrays import is_sparse
from subsetsearch.criteria.encoding import others
from subsetsearch.criteria.tables import take
from subsetsearch.engine.running import Search
from subsetsearch.protocols import Floats, Indices, Loss, Subset


class Elimination:
    """A criterion and its strategy, which visits what is left after each round on all the rows.

    A subset's loss is that of eliminating down to its size within each fold, so that the
    importances never see the rows that judge them.
    """

    def __init__(
        self, selector: Any, X: Any, y: Any, request: dict[str, Any], sizes: range, params: Any
    ) -> None:
        self.n_candidates, self._forced = X.shape[1], {*request["forced"]}
        self._usable = others(X, request["excluded"])
        step, estimator = selector.step, selector.estimator
        if not (
            isinstance(step, Real) and (0 < float(step) < 1 or float(step) % 1 == 0 < float(step))
        ):
            raise ValueError(
                f"step must be a number of features, or a share below 1, not {step!r}."
            )
        top = len(self._usable)
        stride = max(int(float(step) * (top if float(step) < 1 else 1)), 1)
        least = max(sizes[0], len(self._forced), 1)
        rounds = sorted({*range(top, least, -stride), least, min(sizes[-1], top)}, reverse=True)
        self.sizes = [size for size in rounds if size in sizes][::-1]
        params = dict(params)
        folds = check_cv(selector.cv, y, classifier=is_classifier(estimator))
        pairs = [*folds.split(X, y, params.pop("groups", None)), (np.arange(X.shape[0]), None)]
        scorer = check_scoring(estimator, selector.scoring)
        path = _Path(estimator, scorer, X, y, params, self._usable, self._forced, rounds)
        *scored, (self._subsets, _) = Parallel(selector.n_jobs)(delayed(path)(*x) for x in pairs)
        self._losses = dict(zip(rounds, -np.array([s for _, s in scored]).T, strict=True))

    def loss(self, subset: Subset) -> Loss:
        """Return minus the mean score at that size."""
        folds = self._losses[len(subset)]
        return Loss(folds.mean(), folds=folds)

    def run(self, search: Search) -> None:
        """Visit the subsets, from the largest down."""
        free = {j: i for i, j in enumerate(j for j in self._usable if j not in self._forced)}
        for subset in self._subsets:
            search.visit(tuple(free[j] for j in subset if j in free), "remove")


@attrs.frozen(eq=False)
class _Path:
    _estimator: Any
    _scorer: Any
    _X: Any
    _y: Any
    _params: dict[str, Any]
    _usable: list[int]
    _forced: set[int]
    _rounds: Sequence[int]

    def __call__(self, train: Indices, test: Indices | None) -> tuple[list[Subset], list[float]]:
        """Return what is left in each round, and its score on any rows to test on."""
        kept, subsets, scores = self._usable, [], []
        (X, y, params), held = self._rows(train), None if test is None else self._rows(test)
        for size in [*self._rounds[1:], 0]:
            subsets.append(tuple(kept))
            if size or held:
                model = clone(self._estimator).fit(take(X, kept), y, **params)
            if held:
                weights = {k: v for k, v in held[2].items() if k == "sample_weight"}
                scores.append(self._scorer(model, take(held[0], kept), held[1], **weights))
            if size:
                needs = np.where(
                    np.isin(kept, [*self._forced]), np.inf, _importances(model, len(kept))
                )
                kept = sorted(kept[i] for i in np.argsort(needs, kind="stable")[-size:])
        return subsets, scores

    def _rows(self, rows: Indices) -> tuple[Any, Any, dict[str, Any]]:
        def part(value: Any) -> Any:
            is_by_row = np.shape(value)[:1] == self._X.shape[:1]
            return _safe_indexing(value, rows) if is_by_row else value

        return part(self._X), part(self._y), {k: part(v) for k, v in self._params.items()}


def _importances(model: Any, n_features: int) -> Floats:
    while hasattr(model, "steps"):
        model = model[-1]
    found: Any = getattr(model, "coef_", None)
    found = getattr(model, "feature_importances_", ()) if found is None else found
    squares = np.atleast_2d(found.toarray() if is_sparse(found) else found) ** 2
    if squares.shape[1] != n_features:
        raise ValueError(
            f"guide='importances' needs coef_ or feature_importances_ with an entry for each of "
            f"the {n_features} features, and {type(model).__name__} has {squares.shape[1]}. "
            "Encode before the selector, or use another guide."
        )
    return np.asarray(squares.sum(axis=0))
