"""Training and test rows, drawn once so that every subset meets the same folds."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import Any

import attrs
import numpy as np

from subsetsearch.engine.checkpoints.fingerprint import digest
from subsetsearch.protocols import Indices


@attrs.frozen(eq=False)
class Splits:
    """The training and test rows of each fold, and whether another run would draw the same."""

    pairs: list[tuple[Indices, Indices]]
    is_repeatable: bool = True

    @property
    def fingerprint(self) -> str:
        """A digest of the rows. Unseeded folds fail here, and not after the work is lost."""
        if not self.is_repeatable:
            raise ValueError(
                "The folds are shuffled without a seed, so a later run would draw others and "
                "could not resume from the checkpoint. Give the splitter a random_state."
            )
        return digest([[rows.astype(np.int64) for rows in pair] for pair in self.pairs])


def draw_splits(cv: Any, X: Any, y: Any, groups: Any = None, **metadata: Any) -> Splits:
    """Draw the folds of a number of them, of a splitter, or of an iterable of pairs."""
    if isinstance(cv, Splits):
        return cv
    rows = np.arange(X.shape[0])
    if groups is not None and isinstance(cv, Integral):
        raise ValueError(f"cv={cv} would ignore the groups. Use a splitter such as GroupKFold.")
    if isinstance(cv, Integral) and 2 <= int(cv) <= len(rows):
        cv = [(np.delete(rows, test), test) for test in np.array_split(rows, int(cv))]
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            f"cv must be a number of folds from 2 to n_samples={len(rows)}, a splitter, or pairs "
            f"of training and test rows, not {cv!r}."
        )
    drawn = cv.split(X, y, groups, **metadata) if hasattr(cv, "split") else cv
    pairs = [(_select(rows, train), _select(rows, test)) for train, test in drawn]
    if not pairs:
        raise ValueError("cv gave no folds. If it is a generator, it is used up: give a list.")
    is_unseeded = getattr(cv, "random_state", 0) is None and getattr(cv, "shuffle", True)
    return Splits(pairs, not is_unseeded)


def _select(rows: Indices, wanted: Any) -> Indices:
    try:
        chosen: Indices = rows[np.asarray(wanted)]
    except IndexError:
        chosen = rows[:0]
    if chosen.ndim != 1 or not len(chosen):
        raise ValueError(
            f"Each side of a fold must list some of the rows 0 to {len(rows) - 1}, not {wanted!r}."
        )
    return chosen
