"""Cox's partial likelihood of survival times as a criterion."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_classes, as_floats, as_weights, is_sparse
from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.encoding import takes_tables
from subsetsearch.criteria.likelihood._criterion import Likelihood
from subsetsearch.criteria.likelihood._families import Family
from subsetsearch.criteria.likelihood._hazards import Spells, _Hazards
from subsetsearch.criteria.targets import is_event
from subsetsearch.protocols import Floats, Indices


class Cox(Likelihood):
    """−2 times the log partial likelihood of a proportional-hazards model.

    It is searched as `GLM` is.

    Parameters
    ----------
    X : array_like or sparse matrix of shape (n_samples, n_candidates)
    time : array_like of shape (n_samples,)
        When each row had its event or was censored. It may hold `event` as well, as the y of a
        selector must: as two columns (time, event), or as a structured array of a boolean and a
        number.
    event : array_like of shape (n_samples,), optional
        1 or True for an event, and 0 or False for censoring. By default no row is censored.
    strata : array_like of shape (n_samples,), optional
        Labels of groups that each have a baseline hazard of their own.
    entry : array_like of shape (n_samples,), optional
        When each row came under observation. It is at risk after that, up to its `time`. So a
        subject whose columns change can be given as a row for each spell.
    ties : {"efron", "breslow"}, default "efron"
        How events at the same time are counted.
    weights, offset, ridge, refits : optional
        As for `GLM`.

    Attributes
    ----------
    n_samples : float
        The weighted number of events, for information criteria.

    Examples
    --------
    >>> Cox([[1], [0], [1], [0]], [2, 3, 5, 8], [1, 1, 1, 0]).loss((0,))  # doctest: +NUMBER
    5.7400
    """

    @takes_tables
    def __init__(
        self,
        X: Any,
        time: ArrayLike,
        event: ArrayLike | None = None,
        *,
        strata: ArrayLike | None = None,
        entry: ArrayLike | None = None,
        ties: str = "efron",
        weights: ArrayLike | None = None,
        offset: ArrayLike | None = None,
        ridge: float = 0.0,
        refits: int = 5,
    ) -> None:
        if ties not in ("efron", "breslow"):
            raise ValueError(f"ties must be 'efron' or 'breslow', not {ties!r}.")
        columns = Columns(X)
        if event is None:
            time, event = _unpacked(np.asarray(time))
        time, event = columns.per_row(time, "time"), columns.per_row(event, "event")
        if not np.isin(event, (0, 1)).all():
            raise ValueError(
                "For Cox, event must be 1 for an event and 0 for censoring, but it holds "
                f"{np.setdiff1d(event, (0, 1))[0]:g}. The time comes first, and then the event."
            )
        weights = as_weights(weights, columns.n_rows)
        self.n_samples = float(weights @ event)
        if not self.n_samples:
            raise ValueError("Every row is censored, so there is nothing to explain. Check event.")
        shift = np.zeros(len(time)) if offset is None else columns.per_row(offset, "offset")
        outcomes = time, event * weights > 0, weights, shift, ties == "efron"
        codes = np.zeros(len(time), dtype=np.intp)
        if strata is not None:
            codes = _stratum_codes(strata, len(time))
            columns = Columns(_within(X, codes))
        if strata is None and entry is None:
            family: Family = _Hazards(*outcomes)
        else:
            family = Spells(*outcomes, _entries(entry, time, columns), codes)
        super().__init__(columns, family, intercept=False, ridge=ridge, refits=refits)


def _unpacked(y: Any) -> tuple[Any, Any]:
    """Return the times and the events that one array holds."""
    if y.dtype.names:
        if len(y.dtype.names) != 2:
            raise ValueError(
                f"y has the fields {y.dtype.names}, but Cox takes a time and an event. Give times "
                "of entry as `entry`."
            )
        first, second = (y[name] for name in y.dtype.names)
        is_event_first = first.dtype == bool or (is_event(first) and not is_event(second))
        return (second, first) if is_event_first else (first, second)
    if y.shape[1:] == (2,):
        return y[:, 0], y[:, 1]
    return y, np.ones(y.shape[:1])


def _stratum_codes(strata: ArrayLike, n_rows: int) -> Indices:
    codes = as_classes(strata, "strata")[1]
    if len(codes) != n_rows:
        raise ValueError(f"X has {n_rows} rows, but strata has {len(codes)}.")
    return codes


def _within(X: Any, strata: Indices) -> Any:
    """Measure each row from the first of its stratum, so that what only tells strata apart is 0."""
    X = X.tocsr().astype(np.float64) if is_sparse(X) else as_floats(X, "X")
    return X - X[np.unique(strata, return_index=True)[1][strata]]


def _entries(entry: ArrayLike | None, time: Floats, columns: Columns) -> Floats:
    if entry is None:
        return np.full(len(time), -np.inf)
    entry = columns.per_row(entry, "entry")
    if (late := np.flatnonzero(entry >= time)).size:
        raise ValueError(
            f"entry must come before time, but row {late[0]} has entry {entry[late[0]]:g} and time "
            f"{time[late[0]]:g}. Such a row is never at risk, so drop it."
        )
    return entry
