"""Guess which of a file's columns are inputs, and which are outputs."""

from __future__ import annotations

import re
import shlex
from collections.abc import Sequence
from pathlib import Path

import attrs
import numpy as np

from narx.cli._reading import as_flags
from narx.reading.options import Options
from narx.reading.survey import Entry, Survey, survey
from narx.signals import Floats

_INPUT = re.compile(
    r"(?<![A-Za-z])u(?![a-z])|(?i:(?<![a-z])(in|inp|sp|mv|op|cmd|pwm|ref)(?![a-z])|input|set.?point"
    r"|command|valve|heater|pump|drive|duty|throttle|rain)"
)
_OUTPUT = re.compile(r"(?<![A-Za-z])y(?![a-z])|(?i:(?<![a-z])(out|pv)(?![a-z])|output|response)")
_MOST_SIGNALS = 8  # that are fitted on a guess
_LAGS, _MOST_ROWS = 8, 5000  # of the models that tell cause from effect
_SIGNIFICANT = 4  # standard errors


@attrs.frozen(eq=False)
class Guess:
    """A file's columns, with a role for those that are worth fitting."""

    survey: Survey
    signals: dict[Entry, Floats]
    inputs: list[Entry]
    outputs: list[Entry]
    doubt: str  # why it is not to be acted on unseen

    def flags(self) -> str:
        """The flags that read the file and give these roles."""
        words = as_flags(self.survey.options)
        for flag, entries in ("--input", self.inputs), ("--output", self.outputs):
            words += [word for entry in entries for word in (flag, entry.key)]
        return shlex.join(words)


def guess(file: Path, options: Options, inputs: Sequence[str], outputs: Sequence[str]) -> Guess:
    """Fill in the roles that were not given."""
    found = survey(file, [*inputs, *outputs], options)
    signals = {entry: entry.values for entry in found.entries if entry.values is not None}
    named = found.wanted
    if strangers := [entry.name for entry in named if entry not in signals]:
        raise ValueError(
            f"{file}: {strangers} cannot be fitted with the rest; choose other columns"
        )
    if len(set(named)) < len(named):
        raise ValueError("A column is named twice. Give each to --input or to --output, once.")
    sources, targets, doubt = named[: len(inputs)], named[len(inputs) :], ""
    free = [entry for entry, x in signals.items() if not dullness(x) and entry not in named]
    firsts = {signals[entry].tobytes(): entry for entry in reversed([*named, *free])}
    free = [entry for entry in free if firsts[signals[entry].tobytes()] is entry]  # and no copies
    # A column that is filled only now and then would leave few rows to fit.
    counts = {entry: np.count_nonzero(~np.isnan(signals[entry])) for entry in [*free, *named]}
    most = max(counts.values(), default=0)
    full = [
        e for e in free if 2 * counts[e] > most or _INPUT.search(e.name) or _OUTPUT.search(e.name)
    ]
    if sum(not _INPUT.search(e.name) for e in full) + len(targets) and len(full) + len(named) > 1:
        free = full
    if not targets:
        targets, doubt = _outputs({entry: signals[entry] for entry in [*sources, *free]}, free)
    sources = sources or [entry for entry in free if entry not in targets]
    if not inputs and len(sources) + len(targets) > _MOST_SIGNALS:
        doubt = f"it has {len(sources) + len(targets):,} signals, and few of them may matter"
    return Guess(found, signals, sources, targets, doubt)


def dullness(values: Floats) -> str:
    """Why a column of numbers is no signal to fit, if it is none."""
    known = values[~np.isnan(values)]
    if len(known) < 2 or (known == known[0]).all():
        return "constant"
    counts = known[1:] == known[:-1] + 1
    return "counts the rows" if len(known) > 2 and counts.mean() > 0.9 else ""


def _outputs(signals: dict[Entry, Floats], free: list[Entry]) -> tuple[list[Entry], str]:
    """The outputs, and any doubt: by name, by held values, by what follows what, or by order."""
    if named := [entry for entry in free if _OUTPUT.search(entry.name)]:
        return named, ""
    unnamed = [entry for entry in free if not _INPUT.search(entry.name)] or free
    lively = [entry for entry in unnamed if not _is_held(signals[entry])] or unnamed
    if len(lively) < 2:
        return lively, ""
    if len(signals) <= _MOST_SIGNALS:
        table = np.array([*signals.values()]).T
        evidence = [_follows_the_others(table, list(signals).index(entry)) for entry in lively]
        *others, last = evidence
        # Files mostly end in their output, so it takes more to overrule that than to confirm it.
        if max(others) > max(_SIGNIFICANT, 10 * last, 3 * sorted(evidence)[-2]):
            return [lively[int(np.argmax(others))]], ""
        if last > _SIGNIFICANT and (last > 3 * max(others) or len(signals) == 2):
            return lively[-1:], ""
    names = ", ".join(repr(entry.name) for entry in lively[:_MOST_SIGNALS])
    return lively[-1:], f"any of {names} could be the output"


def _is_held(values: Floats) -> bool:
    known = values[~np.isnan(values)]
    return bool(np.mean(known[1:] == known[:-1]) >= 0.5)


def _follows_the_others(table: Floats, j: int) -> float:
    """How much the others' past adds to a column's own in predicting it, in standard errors."""
    table = (table - np.nanmean(table, axis=0)) / np.nanstd(table, axis=0).clip(1e-300)
    lags = min(_LAGS, len(table) // (20 * table.shape[1]))
    windows = np.lib.stride_tricks.sliding_window_view(table, lags + 1, axis=0)
    windows = windows[:: 1 + len(windows) // _MOST_ROWS]
    windows = windows[~np.isnan(windows).any(axis=(1, 2))]
    n, n_added = len(windows), 2 * lags * (table.shape[1] - 1)
    if not lags or n < 5 * n_added:
        return 0.0
    errors, y = [], windows[:, j, -1]
    for past in windows[:, j, :-1], windows[:, :, :-1].reshape(n, -1):
        X = np.c_[np.ones(n), past, past**2]
        errors.append(np.sum((y - X @ np.linalg.lstsq(X, y, rcond=None)[0]) ** 2) + 1e-12 * n)
    return float((n * np.log(errors[0] / errors[1]) - n_added) / np.sqrt(2 * n_added))
