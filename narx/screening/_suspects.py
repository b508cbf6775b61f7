"""Short excursions: a signal leaves its course by a jump, and jumps back."""

from collections.abc import Iterator
from itertools import product

import attrs
import numpy as np

from narx.screening._quantiles import quantile, spread
from narx.signals import Floats, Signals

_FEWEST_SAMPLES = 20
_LONGEST = 8  # samples in an excursion
_LONGEST_DROPOUT = 100  # the same, if all of them read one value far from the rest
_JUMP = 2.5  # times the step that nine in ten stay below
_LEAST_JUMP = 0.15  # of the signal's spread: anything less does a fit little harm
LONGEST_ECHO = 40  # samples from a cause to its sharp effect


@attrs.frozen
class Suspect:
    """An excursion of one signal, over the rows from `start` up to `stop`."""

    column: int
    start: int
    stop: int


def suspects_in(signals: Signals, column: int) -> Iterator[Suspect]:
    """The excursions of one signal, in order."""
    values = signals.values[:, column] / 4  # so that no difference overflows
    known = ~np.isnan(values)
    x = values[known]
    if len(x) < _FEWEST_SAMPLES:
        return
    width = spread(x)
    jump = max(_JUMP * quantile(np.abs(np.diff(x)), 0.9), _LEAST_JUMP * width)
    for span in signals.spans:
        rows = span.start + np.flatnonzero(known[span])
        for start, stop in _excursions(values[rows], jump, far=max(2 * width, jump)):
            yield Suspect(column, int(rows[start]), int(rows[stop - 1]) + 1)


def _excursions(x: Floats, jump: float, far: float) -> Iterator[tuple[int, int]]:
    """The stretches between two jumps that lie apart from the samples on both sides."""
    jumps = (np.flatnonzero(np.abs(np.diff(x)) > jump) + 1).tolist()
    edges, done = [0, *jumps, len(x)], 0
    for i, start in enumerate(edges[:-1]):
        if start < done:
            continue
        for stop in edges[i + 1 : i + 1 + _LONGEST]:
            if not 0 < stop - start <= min(_LONGEST_DROPOUT, len(x) // 4):
                break
            if _lies_apart(x, start, stop, jump, far):
                yield start, stop
                done = stop + 1
                break


def _lies_apart(x: Floats, start: int, stop: int, jump: float, far: float) -> bool:
    inside = x[start:stop]
    is_long, is_at_end = len(inside) > _LONGEST, start == 0 or stop == len(x)
    if is_long and (is_at_end or (inside != inside[0]).any()):
        return False
    # At an end of the record there is one side, and the samples near it stand for the other.
    before = x[start - 1] if start else np.median(x[stop : stop + 5])
    after = x[stop] if stop < len(x) else np.median(x[max(start - 5, 0) : start])
    height = np.minimum(np.abs(inside - before), np.abs(inside - after)).min()
    if height <= max(far if is_long or is_at_end else jump, 2 * abs(after - before)):
        return False
    # A true peak has flanks, which climb towards it.
    flanks = np.r_[np.diff(x[max(start - 2, 0) : start]), -np.diff(x[stop : stop + 2])]
    return all(flanks * np.sign(inside[0] - before) < max(height / 5, 0.8 * jump))


def without_echoes(suspects: list[Suspect], n_outputs: int) -> list[Suspect]:
    """Clear an input and an output whose excursions mostly come in pairs, as in an impulse test.

    The rough model cannot: between the impulses it sees only noise.
    """
    spans: dict[int, list[tuple[int, int]]] = {}
    for suspect in suspects:
        spans.setdefault(suspect.column, []).append((suspect.start, suspect.stop))
    cleared = set()
    for output, source in product(spans, spans):
        if not output < n_outputs <= source:
            continue
        causes, effects = spans[source], spans[output]
        latest = np.searchsorted([a for a, _ in causes], [a for a, _ in effects], side="right") - 1
        pairs = [
            (causes[i], effect)
            for i, effect in zip(latest, effects, strict=True)
            # The very same rows in two signals are what a logger's fault looks like.
            if i >= 0 and effect[0] - causes[i][0] <= LONGEST_ECHO and effect != causes[i]
        ]
        if 2 * len(pairs) > max(len(causes), len(effects)):
            cleared |= {Suspect(source, *cause) for cause, _ in pairs}
            cleared |= {Suspect(output, *effect) for _, effect in pairs}
    return [suspect for suspect in suspects if suspect not in cleared]
