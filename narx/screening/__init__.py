"""Samples that a sensor or a logger got wrong, and sentences that name them.

Nothing here depends on a signal's scale, sign or zero, and all of it errs on the side of keeping
a sample.
"""

import numpy as np

from narx.screening._frozen import frozen
from narx.screening._outliers import outliers
from narx.signals import Mask, Signals, runs

__all__ = ["describe_frozen", "describe_outliers", "frozen", "outliers", "places"]

_MOST_NAMED = 8


def describe_outliers(signals: Signals, marked: Mask) -> str:
    """Return a sentence such as "y has 3 outliers, at samples 20, 500 to 501.", or ""."""
    clauses = []
    for name, column in zip(signals.names, marked.T, strict=True):
        if count := int(column.sum()):
            noun = "an outlier" if count == 1 else f"{count:,} outliers,"
            clauses.append(f"{name} has {noun} at {places(signals, column)}")
    return _sentence(clauses)


def describe_frozen(signals: Signals, marked: Mask) -> str:
    """Return a sentence such as "y is stuck at one value over samples 300 to 399.", or ""."""
    return _sentence(
        [
            f"{name} is stuck at one value over {places(signals, column)}"
            for name, column in zip(signals.names, marked.T, strict=True)
            if column.any()
        ]
    )


def places(signals: Signals, rows: Mask) -> str:
    """Name the first few stretches of marked rows, as the caller would count them."""
    parts, left = [], _MOST_NAMED
    for i, span in enumerate(signals.spans):
        named = runs(rows[span])[:left]
        if not named:
            continue
        left -= len(named)
        numbers = ", ".join(f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in named)
        noun = "sample" if numbers.isdecimal() else "samples"
        parts.append(f"{noun} {numbers}" + (f" of experiment {i}" if signals.is_list else ""))
    if np.count_nonzero(np.diff(rows, prepend=False) & rows) > _MOST_NAMED:
        parts.append("later")
    return " and ".join(parts)


def _sentence(clauses: list[str]) -> str:
    return "; ".join(clauses) + "." if clauses else ""
