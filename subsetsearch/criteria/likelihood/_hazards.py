"""Cox's partial likelihood, as a family."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np

from subsetsearch.criteria.columns import Columns
from subsetsearch.criteria.likelihood._families import Family, Point
from subsetsearch.protocols import Floats, Indices

_DENSE = 2**20  # entries of X that are made dense at a time
_SAFE = 600.0  # a range of log risks that double precision holds


class PartialLikelihood(Family):
    """Each event has one term, which compares it with those at risk.

    By Efron's rule, the i-th of d tied events, counted from 0, finds i / d of each of them gone.
    The state holds each row's risk and its expected number of events.
    """

    _offset: Floats
    _observed: Floats  # the weight of each row's event
    _counts: Floats  # that of each term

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

    @abstractmethod
    def _gather(self, values: Floats) -> Floats:
        """Sum a value of each row over those at risk at each event."""

    @abstractmethod
    def _scatter(self, values: Floats) -> Floats:
        """Sum a value of each event over those at which each row is at risk."""


class _Hazards(PartialLikelihood):  # stored criteria and checkpoints know it by this name
    """All rows are at risk from the start, so running sums do."""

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

    def _gather(self, values: Floats) -> Floats:
        sums = _running_sums(values[..., self._order])
        return self._gone * sums[..., self._before] + (1 - self._gone) * sums[..., self._through]

    def _scatter(self, values: Floats) -> Floats:
        before, through = (
            _running_sums((share * values)[..., ::-1])[..., len(share) - first]
            for share, first in zip((self._gone, 1 - self._gone), self._held_from, strict=True)
        )
        return before + through


class Spells(PartialLikelihood):
    """A row is at risk only in its stratum, and only after its entry.

    A row is then at risk over a run of the event times. Sums over runs go through a binary tree on
    those times, and so need no differences, which a row of high risk would swamp.
    """

    def __init__(
        self,
        time: Floats,
        is_event: Any,
        weights: Floats,
        offset: Floats,
        is_efron: bool,
        entry: Floats,
        strata: Indices,
    ) -> None:
        from scipy import sparse

        self.weights, self._offset = weights[None], offset
        self._observed = weights * is_event
        # One clock, on which the strata follow each other.
        moments, ranks = np.unique(np.concatenate([entry, time]), return_inverse=True)
        start, stop = ranks.reshape(2, -1) + strata * len(moments)
        events = np.flatnonzero(is_event)[np.argsort(stop[is_event], kind="stable")]
        times, first, tie, sizes = np.unique(
            stop[events], return_index=True, return_inverse=True, return_counts=True
        )
        self._counts = (np.bincount(tie, weights[events]) / sizes)[tie]
        terms, n = np.arange(len(events)), len(times)
        gone = (terms - first[tie]) / sizes[tie] if is_efron else np.zeros(len(events))

        # Node i has the children 2i and 2i + 1, and the times are the leaves from n on. After
        # those comes a node for the events of each time, of which Efron's rule takes a share.
        runs = n + times.searchsorted(start, "right"), n + times.searchsorted(stop, "right")
        nodes, rows = _cover(runs[0], runs[1] - is_event)
        places = np.append(nodes, 2 * n + tie), np.append(rows, events)
        self._to_nodes = sparse.csr_array((np.ones(len(places[0])), places), (3 * n, len(time)))
        above = np.vstack([(n + tie) >> np.arange(n.bit_length() + 1)[:, None], 2 * n + tie])
        shares = np.vstack([above[:-1] > 0, 1 - gone])
        places = np.tile(terms, len(above)), above.ravel()
        self._to_terms = sparse.csr_array((shares.ravel(), places), (len(events), 3 * n))

    def _gather(self, values: Floats) -> Floats:
        return _through(self._to_nodes, self._to_terms, values)

    def _scatter(self, values: Floats) -> Floats:
        return _through(self._to_terms.T, self._to_nodes.T, values)


def _cover(low: Indices, high: Indices) -> tuple[Indices, Indices]:
    """Return the fewest nodes that make up each run of leaves, and the run that each is for."""
    nodes, runs = [low[:0]], [low[:0]]
    while (is_left := low < high).any():
        for node, is_odd in (low, low % 2 == 1), (high - 1, high % 2 == 1):
            runs.append(np.flatnonzero(is_left & is_odd))
            nodes.append(node[runs[-1]])
        low, high = (low + 1) // 2, high // 2
    return np.concatenate(nodes), np.concatenate(runs)


def _through(first: Any, second: Any, values: Floats) -> Floats:
    """Apply two sparse matrices along the last axis."""
    flat: Floats = second @ (first @ values.reshape(-1, values.shape[-1]).T)
    return flat.T.reshape(*values.shape[:-1], second.shape[0])


def _plain(values: Floats) -> Floats:
    return values.astype(np.float64, copy=False)


def _running_sums(values: Floats) -> Floats:
    """Return the sums of the first 0, 1, 2, ... values along the last axis."""
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1), dtype=values.dtype)
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums
