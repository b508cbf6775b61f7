"""What is said and done about the data before anything is fitted."""

from __future__ import annotations

import warnings

import attrs
import numpy as np

from narx import screening
from narx.screening import rest
from narx.signals import Names, Signals
from narx.support.errors import DataWarning, Message, Setting, about


def constant_inputs(signals: Signals) -> Names:
    """Return the inputs that never move, and whose effect no record can show."""
    columns = zip(signals.inputs, signals.values.T[len(signals.outputs) :], strict=True)
    return tuple(
        name
        for name, x in columns
        if np.fmin.reduce(x, initial=np.inf) == np.fmax.reduce(x, initial=-np.inf)
    )


def screened(signals: Signals, outliers: str) -> tuple[Signals, list[str]]:
    """Warn the caller's caller of doubtful data, and return the signals to fit with the doubts.

    Bad samples are named, dropped or not looked for, as `outliers` says.
    """
    if outliers not in ("warn", "drop", "keep"):
        raise ValueError(about("outliers", f"must be 'warn', 'drop' or 'keep', not {outliers!r}."))
    notes = [
        f"The input {name!r} is constant, so its effect cannot be found. It is left out."
        for name in constant_inputs(signals)
    ]
    if notes and len(notes) == len(signals.inputs):
        notes[-1] += f" {rest.NO_PAST}"
    if outliers != "keep":
        if stuck := screening.describe_frozen(signals, screening.frozen(signals)):
            notes.append(f"{stuck} If the sensor was frozen, mark those samples as missing.")
        is_bad = screening.outliers(signals)
        found = screening.describe_outliers(signals, is_bad)
        if found and outliers == "drop":
            notes.append(f"{found} Such samples are taken as gaps.")
            signals = attrs.evolve(signals, values=np.where(is_bad, np.nan, signals.values))
        elif found:
            notes.append(_offer(found))
    for note in notes:
        warnings.warn(DataWarning(note), stacklevel=3)
    return signals, notes


def _offer(found: str) -> Message:
    return Message(
        f"{found} One bad sample can spoil a model. Give ",
        Setting("outliers", value="drop"),
        " to take such samples as gaps, or ",
        Setting("outliers", value="keep"),
        " if they are real.",
    )
