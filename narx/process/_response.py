"""One output with its inputs, without units, as the search for filtered terms reads them."""

from __future__ import annotations

from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import attrs
import numpy as np

from narx.signals import Floats, Ints, Mask, Signals, runs

_FASTEST = 1.5  # samples: the time of the first transient
_SLOWEST = 1 / 8  # of a stretch: that of the last
_SPACING = 3.0  # between their times


def kernels() -> Any:
    """Return the compiled loops. numba takes a while to import, so that waits until here."""
    from narx.process import _kernels

    return _kernels


@attrs.frozen(eq=False, slots=False)
class Response:
    """Stretches of complete inputs, end to end, and the samples of the output that are fitted.

    Attributes
    ----------
    inputs : ndarray of shape (n_inputs, n_samples)
    edges : ndarray of shape (n_stretches + 1,)
    rows : ndarray of shape (n_measured,)
        The samples at which the output counts.
    output : ndarray of shape (n_measured,)
    origins : ndarray of shape (n_samples,)
        The row of the record that each sample came from.
    is_at_rest : bool
        Whether the first stretch begins at rest, and with no disturbance.
    """

    inputs: Floats
    edges: Ints
    rows: Ints
    output: Floats
    origins: Ints
    is_at_rest: bool

    @classmethod
    def of(cls, signals: Signals, *, is_at_rest: bool) -> Self:
        """Take signals with one output."""
        y, u = signals.values[:, 0], signals.values[:, 1:]
        counts = ~np.isnan(y)
        stretches = [
            np.arange(start, start + np.flatnonzero(counts[start:stop])[-1] + 1)
            for start, stop in runs(np.asarray(~np.isnan(u).any(axis=1)))
            if counts[start:stop].any()
        ]
        kept = np.concatenate(stretches)
        edges = np.cumsum([0, *map(len, stretches)], dtype=np.intp)
        rows = np.flatnonzero(counts[kept])
        is_at_rest &= bool(kept[0] == 0)
        return cls(u[kept].T.copy(), edges, rows, y[kept][rows], kept, is_at_rest)

    @property
    def longest(self) -> int:
        """The length of the longest stretch."""
        return int(np.diff(self.edges).max())

    @cached_property
    def gaps(self) -> Floats:
        """How many samples each measurement lies after the one before, in the same stretch."""
        stretch = np.searchsorted(self.edges, self.rows, side="right")
        return np.where(np.diff(stretch, prepend=0), np.inf, np.diff(self.rows, prepend=0))

    @cached_property
    def transients(self) -> list[tuple[slice, Floats]]:
        """For each stretch that may begin in motion, its measurements and decays that span that.

        They stand for the filters' unknown initial states, whatever the filters turn out to be.
        """
        found = []
        for start, stop in list(pairwise(self.edges))[self.is_at_rest :]:
            part = slice(*np.searchsorted(self.rows, [start, stop]))
            if not len(ages := self.rows[part] - start):
                continue
            times = _FASTEST * _SPACING ** np.arange(12)
            times = times[(times <= _SLOWEST * (stop - start)) & (times > ages[:2].mean() / 3)]
            if times := times[: len(ages) // 4].tolist():
                found.append((part, np.exp(-ages[:, None] / np.array(times))))
        return found

    def where(self, counts: Mask) -> Response:
        """Return it with only the measurements in some rows of the record, and up to the last."""
        is_kept = counts[self.origins[self.rows]]
        rows = self.rows[is_kept]
        end = int(rows[-1]) + 1
        edges = np.append(self.edges[self.edges < end], end)
        inputs = np.ascontiguousarray(self.inputs[:, :end])
        return Response(
            inputs, edges, rows, self.output[is_kept], self.origins[:end], self.is_at_rest
        )

    def thinned(self, most: int) -> Response:
        """Return it with at most so many measurements, evenly spread."""
        step = -(-len(self.rows) // most)
        return attrs.evolve(self, rows=self.rows[::step], output=self.output[::step])
