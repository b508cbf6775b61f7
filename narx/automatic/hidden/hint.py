"""Whether what a model misses suggests hidden signals. It takes a moment, and fits no network."""

from __future__ import annotations

from functools import partial
from itertools import accumulate

import numpy as np

from narx.automatic.contenders.units import Units
from narx.automatic.contest import Winners
from narx.automatic.judge import spread_of
from narx.automatic.planning.folds import cut, standardised
from narx.automatic.planning.plan import Plan
from narx.automatic.work import Work, each
from narx.model import running
from narx.signals import Floats, runs

_MOST_ROWS = 6000
_FEWEST_ROWS = 200
_SMALL = 0.01  # of an output's spread: a smaller error is not worth the search
_MEMORIES = (3, 12, 48)  # samples
_PLAYS = (0.2, 0.6)  # standard deviations
_N_SUMS = 30
_N_PARTS = 6
_RIDGES = (1e-3, 1e-2, 1e-1)
_CLEAR = 0.015  # of the squared error


def findings(plan: Plan, winners: Winners) -> Work[list[str]]:
    """Name the outputs whose errors are predicted by signals that remember the inputs."""
    if obstacle(plan, winners) or plan.answering:  # a controller's inputs remember the errors
        return []
    model = winners.model
    start, stop = max(runs(plan.filled.rows(0)), key=lambda ends: ends[1] - ends[0])
    signals, _ = cut(plan.filled, [(start, min(stop, start + _MOST_ROWS))])
    rows = signals.rows(plan.max_lag)
    if model.hidden or rows.sum() < _FEWEST_ROWS:
        return []
    run = running.free_run(model, signals, rows).outputs[rows]
    missed = (signals.measured[rows] - run) / [*map(spread_of, plan.measured.measured.T)]
    units = Units.of(plan.measured, ())  # they fix each signal's sign too
    inputs = units.removed(signals).values[rows, len(model.outputs) :]
    run *= np.sign([units.scales[name] for name in model.outputs])
    shares = yield from each(
        partial(_explained, np.column_stack([inputs, own]), errors)
        for own, errors in zip(run.T, missed.T, strict=True)
    )
    names = [repr(n) for n, share in zip(model.outputs, shares, strict=True) if share > _CLEAR]
    advice = "so hidden signals may pay: try hidden=True, or --hidden."
    return [f"The error in {', '.join(names)} follows the inputs' past, {advice}"] if names else []


def obstacle(plan: Plan, winners: Winners) -> str:
    """Return why hidden signals cannot be tried, if so."""
    if not plan.measured.inputs or not winners.run_free:
        return "they are fitted on the free run of a stable plant with inputs"
    return "" if plan.folds.show_nonlinearity else "a step test cannot show whether they pay"


def _signals(sources: Floats) -> Floats:
    """Return slow means of the sources, of their plays, and of the tanh of random sums."""
    plays = [_with_play(x, play) for x in sources.T.tolist() for play in _PLAYS]
    linear = standardised(_with_memories(sources))
    mixtures = np.random.default_rng(0).normal(size=(linear.shape[1] + 1, _N_SUMS))
    sums = np.tanh(linear @ mixtures[1:] * 2 / np.sqrt(len(mixtures)) + mixtures[0])
    signals = np.column_stack([sources, *plays, sums])
    return standardised(_with_memories(signals[:, np.ptp(signals, axis=0) > 0]))


def _with_play(moves: list[float], play: float) -> list[float]:
    return [*accumulate(moves, lambda held, now: min(max(held, now - play), now + play))]


def _with_memories(columns: Floats) -> Floats:
    from scipy.signal import lfilter

    moved = columns - columns[0]
    return np.hstack([moved, *(lfilter([1], [1, 1 / n - 1], moved, axis=0) for n in _MEMORIES)])


def _explained(sources: Floats, errors: Floats, _: float | None) -> float:
    """Return the share of the squared error that is predicted in each part from the others."""
    moves = np.ptp(sources, axis=0) > 0
    if not (moves.any() and _SMALL < errors.std() < np.inf):
        return 0.0
    table, errors = _signals(standardised(sources[:, moves])), errors - errors.mean()
    # Without what their own past explains, a slow disturbance cannot pass for a slow signal.
    memory = errors[1:] @ errors[:-1] / (errors @ errors)
    table, errors = table[1:] - memory * table[:-1], errors[1:] - memory * errors[:-1]
    table = standardised(table)
    gram, products = table.T @ table, errors @ table
    left = np.zeros(len(_RIDGES))
    for part in np.array_split(np.arange(len(errors)), _N_PARTS):
        x, e = table[part], errors[part]
        for i, ridge in enumerate(_RIDGES):
            matrix = gram - x.T @ x + ridge * len(errors) * np.eye(len(gram))
            left[i] += np.sum((e - x @ np.linalg.solve(matrix, products - e @ x)) ** 2)
    return float(1 - left.min() / (errors @ errors))
