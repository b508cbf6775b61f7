"""How much each model counts in a mean.

Held-back error alone is a weak guide: it says nothing of a second steady state, or of what a model
does between the data. But each model goes wrong there in a way of its own, and so strays from the
others on an input that none has seen.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import count

import attrs
import numpy as np

from narx.automatic.hidden._frame import N_FIRST
from narx.automatic.judge import Trial
from narx.signals import Floats, Mask, Signals, runs

_USUAL = 0.3  # the quantile of a fold's errors that says how hard it is
_SHARPNESS = 3.0  # a weight falls with this power of the squared error that is expected
_LEAST = 0.05  # of the largest weight
_NEGLIGIBLE = 0.1  # of the squared error, which a smaller mean may add
_IN_REACH = 10.0  # times the least squared error
_MOST_MEMBERS = 12
_MIDDLE = 0.3, 0.7  # the quantiles between which runs are averaged for a consensus
_LOUDER = 0.4  # new data often go somewhat beyond the old
_HUGE = 1e30


def evened(plain: Sequence[Trial], networks: Sequence[Trial], folds: Sequence[int]) -> Floats:
    """Return squared errors by model and output, as if all the folds were equally hard.

    The first model is the one without hidden signals, which has a trial in every fold.
    """
    errors = np.array([trial.errors[:, 0] for trial in (*plain, *networks)])
    logarithms = np.log(np.nan_to_num(errors, nan=1.0).clip(1 / _HUGE, _HUGE))
    n, fold_of = len(plain), np.array([*range(len(plain)), *folds])
    usual = np.array([np.quantile(logarithms[fold_of == i], _USUAL, axis=0) for i in range(n)])
    even = logarithms - usual[fold_of] + usual.mean(axis=0)
    return np.asarray(np.exp(np.vstack([even[:n].mean(axis=0), even[n:]])))


def promising(errors: Floats) -> list[int]:
    """Return which models after the first are worth finishing, given the errors of all."""
    behind = (errors / errors.min(axis=0)).min(axis=1)
    best = sorted(range(1, len(errors)), key=lambda i: behind[i])[:_MOST_MEMBERS]
    return sorted(i for i in best if behind[i] < _IN_REACH)


def unseen(signals: Signals, lag: int) -> Signals:
    """Return each stretch played backwards and ever louder, after enough of its end for a start."""
    values, n = signals.values.copy(), len(signals.outputs)
    middle = np.nanmean(values[:, n:], axis=0)
    for start, stop in runs(signals.rows(0)):
        stretch, n_first = signals.values[start:stop], lag + min(N_FIRST, (stop - start) // 4)
        values[start:stop] = np.vstack([stretch[-n_first:], stretch[::-1]])[: stop - start]
        inputs = values[start:stop][n_first:, n:]
        inputs += np.linspace(0, _LOUDER, len(inputs))[:, None] * (inputs - middle)
    return attrs.evolve(signals, values=values)


def risks(errors: Floats, outputs: Floats) -> Floats:
    """Return squared errors with each model's squared distance from the consensus added.

    Their outputs are by model, row and output. The first model is the one without hidden signals.
    It is one of a kind, so the others' agreement is no evidence against it.
    """
    errors, outputs = (
        np.nan_to_num(each, nan=_HUGE).clip(-_HUGE, _HUGE) for each in (errors, outputs)
    )
    order = np.argsort(outputs, axis=0, kind="stable")
    votes = np.take_along_axis((1 / errors / np.sum(1 / errors, axis=0))[:, None], order, axis=0)
    shares = np.diff(votes.cumsum(axis=0).clip(*_MIDDLE), axis=0, prepend=_MIDDLE[0])
    ordered = np.take_along_axis(outputs, order, axis=0)
    consensus = np.sum(shares * ordered, axis=0) / np.ptp(_MIDDLE)
    strays = np.mean((outputs - consensus) ** 2, axis=1)
    strays[0] = 0.0
    return np.asarray(errors + strays)


def needed(risks: Floats, outputs: Sequence[Floats], counts: Mask) -> Mask:
    """Mark the fewest of the models that count, best first, whose mean runs as that of all does."""
    best = [i for i in np.argsort(np.log(risks).sum(axis=1), kind="stable") if counts[i]]

    def mean(n: int) -> Floats:
        shares = weights(risks[best[:n]])
        runs = np.nan_to_num([outputs[i] for i in best[:n]])
        return np.asarray(np.einsum("mo,mro->ro", shares / shares.sum(axis=0), runs))

    whole, allowed = mean(len(best)), _NEGLIGIBLE * risks[best].min(axis=0)
    n = next(n for n in count(1) if (np.mean((mean(n) - whole) ** 2, axis=0) <= allowed).all())
    return np.isin(np.arange(len(counts)), best[:n])


def weights(risks: Floats) -> Floats:
    """Return the weights by model and output, with 0 for all but the few that matter."""
    found = (risks.min(axis=0) / risks) ** _SHARPNESS
    return np.where(found < _LEAST, 0.0, found)
