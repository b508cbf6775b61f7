"""Cox's partial likelihood of survival times as a criterion."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from subsetsearch.criteria.arrays import as_weights
from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.likelihood._criterion import Likelihood
from subsetsearch.criteria.likelihood._families import Family, Point
from subsetsearch.protocols import Floats

_DENSE = 2**20  # entries of X that are made dense at a time
_SAFE = 600.0  # a range of log risks that double precision holds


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

    def __init__(
        self,
        X: Any,
        time: ArrayLike,
        event: ArrayLike | None = None,
        *,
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
                "event must be 1 for an event and 0 for censoring, but it holds "
                f"{np.setdiff1d(event, (0, 1))[0]:g}. The time comes first, and then the event."
            )
        weights = as_weights(weights, columns.n_rows)
        self.n_samples = float(weights @ event)
        if not self.n_samples:
            raise ValueError("Every row is censored, so there is nothing to explain. Check event.")
        shift = np.zeros(len(time)) if offset is None else columns.per_row(offset, "offset")
        family = _Hazards(time, event * weights > 0, weights, shift, ties == "efron")
        super().__init__(columns, family, intercept=False, ridge=ridge, refits=refits)


def _unpacked(y: Any) -> tuple[Any, Any]:
    """Return the times and the events that one array holds."""
    if y.dtype.names and len(y.dtype.names) == 2:
        first, second = (y[name] for name in y.dtype.names)
        return (second, first) if first.dtype == bool else (first, second)
    if y.shape[1:] == (2,):
        return y[:, 0], y[:, 1]
    return y, np.ones(y.shape[:1])


class _Hazards(Family):
    """The partial likelihood. Each event has one term, which compares it with those at risk.

    By Efron's rule, the i-th of d tied events, counted from 0, finds i / d of each of them gone.
    The state holds each row's risk and its expected number of events.
    """

    def __init__(
        self, time: Floats, is_event: Any, weights: Floats, offset: Floats, is_efron: bool
    ) -> None:
        self.weights, self._offset = weights[None], offset
        self._observed = weights * is_event
        # Latest first, and events after the censored of their time: those at risk are a prefix.
        self._order = np.lexsort((is_event, -time))
        places = np.flatnonzero(is_event[self._order])
        events = self._order[places]
        _, first, tie, sizes = np.unique(
            -time[events], return_index=True, return_inverse=True, return_counts=True
        )
        self._before, self._through = places[first][tie], places[first][tie] + sizes[tie]
        self._gone = (places - self._before) / sizes[tie] if is_efron else np.zeros(len(places))
        self._counts = (np.bincount(tie, weights[events]) / sizes)[tie]
        # For each row, the first event whose sum up to `_before`, or up to `_through`, holds it.
        rank = np.argsort(self._order)
        self._held_from = [
            ends.searchsorted(rank, "right") for ends in (self._before, self._through)
        ]

    def evaluate(self, eta: Floats) -> Point:
        eta += self._offset
        eta -= eta.max(axis=-1, keepdims=True, where=self.weights > 0, initial=-np.inf)
        if eta.min() < -_SAFE:  # an outlier's risk would leave nothing of the others'
            eta = eta.astype(np.longdouble)
        risk = self.weights * np.exp(np.minimum(eta, 0.0))
        at_risk = self._gather(risk)
        deviance = 2 * (np.log(at_risk) @ self._counts - eta @ self._observed)[..., 0]
        deviance[at_risk.min(axis=(-1, -2)) < 1e20 * np.finfo(eta.dtype).tiny] = np.inf
        expected = risk * self._scatter(self._counts / at_risk)
        state = np.concatenate([risk, expected], axis=-2)
        return Point(_plain(deviance), _plain(self._observed - expected), state)

    def information(self, state: Floats, columns: Floats) -> Floats:
        means = self._means(state, columns)
        total = (columns * _plain(state[..., 1:, :])) @ columns.swapaxes(-1, -2)
        return total - (means * self._counts) @ means.swapaxes(-1, -2)

    def beside(self, state: Floats, members: Floats, every: Columns) -> tuple[Floats, Floats]:
        risk, expected = state[0]
        hazard = self._counts / self._gather(risk)
        curved = members * expected - risk * self._scatter(self._means(state[0], members) * hazard)
        own = every.squares @ _plain(expected)
        for some in np.array_split(np.arange(len(own)), 1 + len(own) * len(risk) // _DENSE):
            own[some] -= self._means(state[0], every.take(some)) ** 2 @ self._counts
        return (every.values @ _plain(curved).T)[:, None], np.maximum(own, 0.0)[:, None, None]

    def _means(self, state: Floats, columns: Floats) -> Floats:
        """Return each column's mean, weighted by risk, among those at risk at each event."""
        risk = state[..., :1, :]
        return _plain(self._gather(columns * risk) / self._gather(risk))

    def _gather(self, values: Floats) -> Floats:
        """Sum a value of each row over those at risk at each event."""
        sums = _running_sums(values[..., self._order])
        return self._gone * sums[..., self._before] + (1 - self._gone) * sums[..., self._through]

    def _scatter(self, values: Floats) -> Floats:
        """Sum a value of each event over those at which each row is at risk."""
        before, through = (
            _running_sums((share * values)[..., ::-1])[..., len(share) - first]
            for share, first in zip((self._gone, 1 - self._gone), self._held_from, strict=True)
        )
        return before + through


def _plain(values: Floats) -> Floats:
    return values.astype(np.float64, copy=False)


def _running_sums(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, ... values along the last axis."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1), dtype=values.dtype)
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums
