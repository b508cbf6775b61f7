"""How much a search's choice depends on the rows that it was given."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, cast

import attrs
import numpy as np

from subsetsearch.criteria.encoding import names_of
from subsetsearch.engine.constraints.units import Costs
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Strategy
from subsetsearch.information import information_criterion
from subsetsearch.protocols import Criterion, Floats, Indices, Subset
from subsetsearch.support.arguments import LossFunction, check_counts, replayable
from subsetsearch.support.workers import Workers

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen
class Stability:
    """The outcome of `stability`.

    Attributes
    ----------
    subsets : tuple of tuples of int
        The subset chosen on each resample.
    n_candidates : int
    """

    subsets: tuple[Subset, ...] = attrs.field(repr=lambda subsets: f"<{len(subsets)} subsets>")
    n_candidates: int
    _names: tuple[str, ...] = attrs.field(default=(), repr=False, eq=False)

    def __getstate__(self) -> dict[str, object]:
        return attrs.asdict(self, recurse=False)

    def __setstate__(self, state: dict[str, object]) -> None:
        for name, value in {"_names": (), **state}.items():  # earlier releases kept no names
            object.__setattr__(self, name, value)

    def to_frame(self) -> pd.DataFrame:
        """Return the ``frequency`` of each column by name, the most frequent first."""
        import pandas as pd

        table = pd.DataFrame({"frequency": self.frequencies}, [*self._names] or None)
        table = table[~table.index.duplicated()].rename_axis("column")
        return table.sort_values("frequency", ascending=False, kind="stable")

    @property
    def frequencies(self) -> Floats:
        """The share of the resamples in which each candidate is chosen, shape (n_candidates,)."""
        chosen = [j for subset in self.subsets for j in subset]
        return np.bincount(chosen, minlength=self.n_candidates) / len(self.subsets)


def stability(
    criterion_on: Callable[[Indices], Criterion | LossFunction] | Any,
    strategy: Strategy | Any,
    size: int | Iterable[int] | Any,
    *,
    n_samples: int | None = None,
    n_resamples: int = 100,
    fraction: float = 0.5,
    block: int = 1,
    seed: int = 0,
    information: str | None = None,
    forced: Iterable[int] = (),
    excluded: Iterable[int] = (),
    groups: Iterable[Iterable[int]] = (),
    requires: Mapping[int, Iterable[int]] | None = None,
    exclusive: Iterable[Iterable[int]] = (),
    costs: Costs | None = None,
    max_cost: float | None = None,
    n_candidates: int | None = None,
    n_jobs: int | None = None,
) -> Stability:
    """Repeat a search on random parts of the rows, and count how often each candidate is chosen.

    Rows are drawn without replacement, so that none can be on both sides of a fold.

    ``stability(selector, X, y)`` repeats a scikit-learn selector instead, with its own settings.

    Parameters
    ----------
    criterion_on : callable
        Takes an array of row indices, in rising order, and returns the criterion on those rows.
    strategy : Strategy
    size : int or iterable of int
        As for `search`.
    n_samples : int
        The number of rows to draw from.
    n_resamples : int, default 100
    fraction : float, default 0.5
        The share of the rows in each resample, rounded down.
    block : int, default 1
        Draw runs of this many consecutive rows, for a time series. Their borders move from one
        resample to the next, the last row counts as next to the first, and one run may be short.
    seed : int, default 0
        The same seed gives the same result, with any `n_jobs`.
    information : str, optional
        Choose among the sizes by this information criterion, as `Result.choose` does. The
        default is the lowest loss.
    forced, excluded, groups, requires, exclusive, costs, max_cost, n_candidates : optional
        As for `search`.
    n_jobs : int, optional
        joblib workers, each of which runs whole searches.

    Returns
    -------
    Stability

    Examples
    --------
    >>> import subsetsearch as ss
    >>> X = np.random.default_rng(0).normal(size=(100, 4))
    >>> y = X[:, 0] + X[:, 2]
    >>> stability(lambda rows: ss.ERR(X[rows], y[rows]), ss.OIF(), 2, n_samples=100).frequencies
    array([1., 0., 1., 0.])
    """
    is_selector = hasattr(criterion_on, "get_support")
    if is_selector:
        n_samples = np.shape(cast(Any, strategy))[0]
    elif not callable(criterion_on):
        raise TypeError(
            "criterion_on must build a criterion from row indices, as `lambda rows: "
            f"ERR(X[rows], y[rows])` does, but it is {criterion_on!r}."
        )
    if n_samples is None:
        raise TypeError("stability needs n_samples, the number of rows to draw from.")
    check_counts(n_samples=n_samples, n_resamples=n_resamples, block=block)
    if not 0 < fraction < 1 or (n_rows := math.floor(fraction * n_samples + 1e-9)) < block:
        raise ValueError(
            f"fraction must be between 0 and 1, and leave room for a block of {block} of the "
            f"{n_samples} rows, but it is {fraction}."
        )
    if information is not None:
        information_criterion(information, 1.0, 1, n_rows, 1)  # refuses a bad name early
    entropy = np.random.SeedSequence(seed).entropy
    run = functools.partial(
        search,
        strategy=strategy,
        size=1 if is_selector else replayable(size),
        forced=replayable(forced),
        excluded=replayable(excluded),
        groups=replayable(groups),
        requires=replayable(requires),
        exclusive=replayable(exclusive),
        costs=costs,
        max_cost=max_cost,
        n_candidates=n_candidates,
        n_jobs=1,
    )

    def choose(i: int) -> tuple[Subset, int, tuple[str, ...]]:
        rows = _draw(np.random.SeedSequence(entropy, spawn_key=[i]), n_samples, n_rows, block)
        if is_selector:
            return _selected(criterion_on, strategy, size, rows)
        result = run(criterion_on(rows))
        if result.status == "interrupted":
            raise KeyboardInterrupt
        chosen = result.choose(information, n_rows) if information else result
        return chosen.subset, result.n_candidates, result._names

    outcomes = dict(Workers(choose, n_jobs).map(range(n_resamples)))
    subsets, counts, names = zip(*(outcomes[i] for i in range(n_resamples)), strict=True)
    if len(set(counts)) > 1:
        raise ValueError(
            f"The resamples have from {min(counts)} to {max(counts)} candidates. criterion_on "
            "must keep the same candidates for any rows."
        )
    return Stability(subsets, counts[0], names[0])


def _selected(selector: Any, X: Any, y: Any, rows: Indices) -> tuple[Subset, int, tuple[str, ...]]:
    from sklearn.base import clone
    from sklearn.utils import _safe_indexing

    parts = (None if each is None else _safe_indexing(each, rows) for each in (X, y))
    support = clone(selector).fit(*parts).get_support()
    return tuple(np.flatnonzero(support).tolist()), len(support), names_of(X)


def _draw(seed: np.random.SeedSequence, n_samples: int, n_rows: int, block: int) -> Indices:
    """Cut the rows, as a ring, into blocks, and take blocks at random. All rows are as likely."""
    rng = np.random.default_rng(seed)
    turns = rng.permutation(math.ceil(n_samples / block)).repeat(block)[:n_samples]
    rows: Indices = (
        np.argsort(turns, kind="stable")[:n_rows] + rng.integers(n_samples)
    ) % n_samples
    return np.sort(rows)
