"""The poles of a model's linear part, which say whether its runs stay bounded."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from typing import Self

import attrs
import numpy as np
import scipy.linalg

from narx.model.equations import Equations
from narx.signals import Floats, Ints
from narx.terms import Term


def growth(model: Equations, among: Collection[str] | None = None) -> float:
    """Return the factor by which a run can grow in each sample, without bound.

    That is the largest pole of the linear terms among the signals that do not saturate, as all else
    that an equation reads is held within bounds.
    """
    model = model.expanded
    free = [n for n in model.computed if n not in model.saturation and (not among or n in among)]
    links = zip(model.targets, model.terms, strict=True)
    return float(Poles.of(links, free).radii(model.coefficients).max(initial=0.0))


@attrs.frozen(eq=False)
class Poles:
    """Those of the linear terms by which some signals read one another."""

    _reads: Ints  # in columns: the term, its sign, the reader, and the column of what it reads
    _earlier: Ints  # for each past sample, the column of the sample that it was a step before
    _n_signals: int  # the columns are their present samples, and then the past ones

    @classmethod
    def of(cls, links: Iterable[tuple[str, Term]], names: Sequence[str]) -> Self:
        """Find such terms among others, each given after the signal whose equation holds it."""
        reads = [
            (i, sign, names.index(target), sample)
            for i, (target, term) in enumerate(links)
            if term.degree and term.is_linear and target in names
            for sign, sample in zip((1, -1), term.factors[0].samples, strict=False)
            if sample[0] in names
        ]
        pasts = sorted({(n, lag) for *_, (n, depth) in reads for lag in range(1, depth + 1)})
        column = {sample: i for i, sample in enumerate([*((n, 0) for n in names), *pasts])}
        table = np.array([(*rest, column[sample]) for *rest, sample in reads], dtype=np.intp)
        earlier = np.array([column[name, lag - 1] for name, lag in pasts], dtype=np.intp)
        return cls(table.reshape(-1, 4).T, earlier, len(names))

    def radii(self, coefficients: Floats) -> Floats:
        """Return the poles' distances from 0."""
        return np.asarray(np.abs(np.linalg.eigvals(self._step(coefficients))))

    def slopes(self, coefficients: Floats, least: float) -> tuple[Floats, Floats]:
        """Return the radii above some least, and in a row for each its slopes by the coefficients.

        No signal may read another's present sample.
        """
        (terms, signs, readers, columns), n = self._reads, self._n_signals
        poles, left, right = scipy.linalg.eig(self._step(coefficients), left=True)
        is_slow = np.abs(poles) > least
        poles, left, right = poles[is_slow], left[:, is_slow].conj(), right[:, is_slow]
        by_signal = np.zeros((n + len(left), len(poles)), dtype=complex)
        by_signal[self._earlier] = left / (np.sum(left * right, axis=0) * (poles / np.abs(poles)))
        slopes = np.zeros((len(coefficients), len(poles)))
        np.add.at(slopes, terms, signs[:, None] * (by_signal[readers] * right[columns - n]).real)
        return np.abs(poles), slopes.T

    def _step(self, coefficients: Floats) -> Floats:
        """Return the matrix that takes the past samples one step on."""
        (terms, signs, readers, columns), n, m = self._reads, self._n_signals, len(self._earlier)
        weights = np.zeros((n, n + m))
        np.add.at(weights, (readers, columns), signs * coefficients[terms])
        present = weights[:, n:]
        for i in np.flatnonzero(weights[:, :n].any(axis=1)):  # it reads only those before it
            present[i] += weights[i, :n] @ present
        return np.vstack([present, np.eye(m)])[self._earlier]
