"""Isolated bad samples.

A short excursion alone proves nothing, since a pulse of rain is one too. So a rough model of each
output is fitted with these suspects bridged. A suspect is an outlier if the record makes far more
sense without it.
"""

from functools import cache, partial

import numpy as np

from narx.screening._rough import Bridged, RoughModel
from narx.screening._suspects import Suspect, suspects_in, without_echoes
from narx.signals import Floats, Mask, Signals

_EVIDENCE = 6  # times the square of a large ordinary residual: seven deviations of Gaussian noise
_LEEWAY = 3  # from a median residual to a large one


def outliers(signals: Signals) -> Mask:
    """Mark the isolated bad samples of each signal, in an array shaped as `signals.values`.

    A spike in an output stays if the inputs explain it, and one in an input stays unless the
    outputs fail to respond as they do elsewhere.
    """
    marked = np.zeros(signals.values.shape, dtype=bool)
    suspects = [s for column in range(len(signals.names)) for s in suspects_in(signals, column)]
    if suspects:
        record = Bridged.of(signals, suspects)
        outputs = range(len(signals.outputs))
        model = cache(partial(RoughModel.of, record))
        for suspect in without_echoes(suspects, len(outputs)):
            if suspect.column in outputs:
                judges = [model(suspect.column, degree=3)]
            else:  # powers of an input would blur what its own effect is
                judges = [model(output, degree=1) for output in outputs]
            if _is_refuted(suspect, judges):
                marked[suspect.start : suspect.stop, suspect.column] = True
    return marked & ~np.isnan(signals.values)


def _is_refuted(suspect: Suspect, judges: list[RoughModel]) -> bool:
    """Whether the outputs make far more sense without the suspect, whatever its neighbours are."""

    def least_surprises(*, kept: bool) -> Floats:
        options = [
            np.concatenate(
                [j.surprises(suspect, kept=kept, others_kept=others) / j.ordinary for j in judges]
            )
            for others in (True, False)
        ]
        return min(options, key=np.sum)

    kept = least_surprises(kept=True).sum()
    is_wild = judges[0].record.is_wild_input(suspect)
    if kept < _EVIDENCE and not is_wild:
        return False
    bridged = least_surprises(kept=False)
    worst = bridged.max(initial=1)
    if is_wild and worst < _EVIDENCE:  # even a weak input would have shown in the outputs
        return True
    gain = kept - bridged.sum()
    if gain > _EVIDENCE * worst and suspect.column == judges[0].output:
        worst = max(
            worst, (_LEEWAY * judges[0].misfit_at_extremes(suspect)) ** 2 / judges[0].ordinary
        )
    return bool(gain > _EVIDENCE * worst)
