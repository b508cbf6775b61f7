"""Coefficients that minimise the free-run error."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence

import attrs
import numpy as np

import subsetsearch as ss
from narx.fitting import _innovations
from narx.fitting.tuning.loss import Loss
from narx.fitting.tuning.runs import FreeRun as FreeRun
from narx.fitting.tuning.steps import TrustRegion
from narx.model import Model
from narx.model.bounds import Bounds
from narx.model.compiled.recursion import Ranges
from narx.model.equations import check_fixed
from narx.model.running import free_run, record
from narx.model.starts import usable_rows
from narx.one_step import LeastSquares, least_squares
from narx.signals import Data, Floats, Mask, Signals
from narx.support.errors import DataError, about
from narx.terms import Term, as_terms

SHRINK = 50.0  # divided by the number of samples, so that long records are hardly held back
_DAMPING = (0.99, 0.97, 0.9)  # of the feedback, tried in turn until the run is stable


@ss.one_thread()
def minimise(
    run: FreeRun,
    fits: Sequence[LeastSquares],
    shrink: float,
    tolerance: float,
    go_on: Callable[[], bool] = lambda: True,
    is_free: Mask | None = None,
) -> Floats:
    """Return coefficients whose run is no worse, given each equation's one-step fit.

    The search moves in units in which a step of length 1 adds as much one-step error as the start
    has. That evens out the scales, and makes the squared length the natural thing to `shrink`.
    """
    is_free = np.ones(len(run.recursion.coefficients), bool) if is_free is None else is_free
    loss = Loss(run)
    start = next(filter(None, map(loss.at, _ever_stabler(run, is_free))), None)
    if not start:
        return run.recursion.coefficients
    units = np.zeros((len(is_free),) * 2)
    for fit, (_, begin, end) in zip(fits, run.recursion.program.equations, strict=True):
        free = np.flatnonzero(is_free[begin:end])
        size = math.sqrt(fit.error(start.position[begin:end]))
        units[np.ix_(begin + free, begin + free)] = fit.only(free).inverse * size
    rule = TrustRegion(units, tolerance, shrink * np.eye(len(units)), go_on)
    return rule.descend(loss, start).position


def _ever_stabler(run: FreeRun, is_free: Mask) -> Iterator[Floats]:
    """Yield the run's coefficients, and then those with the feedback damped more and more."""
    program, start = run.recursion.program, run.recursion.coefficients
    yield start
    is_output = (program.factors[:, [0, 2], None] == program.equations[:, 0]).any(axis=(1, 2))
    feeds_back = np.append(is_output, False)[program.terms].any(axis=1) & is_free
    yield from (start * np.where(feeds_back, damping, 1.0) for damping in _DAMPING)


def refined(
    model: Model,
    signals: Signals,
    shrink: float,
    tolerance: float,
    go_on: Callable[[], bool] = lambda: True,
    fixed: Collection[Term] = (),
) -> Model:
    """Return what `refine` does, for signals that are already gathered."""
    equations = model.equations
    is_free = np.array([term not in fixed for each in equations.values() for term in each])
    if model.has_state:
        tuned = _innovations.tuned(model, signals, is_free, shrink)
        return min(tuned, model, key=lambda each: _error(each, signals))
    fits = [least_squares(model, name, list(equations[name]), signals) for name in equations]
    run = FreeRun.of(model, signals)
    found = iter(minimise(run, fits, shrink, tolerance, go_on, is_free).tolist())
    return model.with_equations(
        {name: {term: next(found) for term in equation} for name, equation in equations.items()}
    )


def _error(model: Model, signals: Signals) -> float:
    """Return the free run's sum of squared errors, each output's relative to its spread."""
    if not model.has_state:
        return FreeRun.of(model, signals).error()
    rows, spread = usable_rows(model, signals), np.nanstd(signals.measured, axis=0)
    errors = (free_run(model, signals, rows).outputs - signals.measured)[rows]
    total = float(np.square(errors / np.where(spread > 0, spread, 1)).sum())
    return total if total < math.inf else math.inf


def _widened(model: Model, signals: Signals) -> Model:
    """Return the model with its ranges and bounds stretched over the signals."""

    def union(old: Ranges, new: Ranges) -> dict[str, tuple[float, float]]:
        both = {name: (*ends, *new.get(name, ())) for name, ends in old.items()}
        return {name: (min(ends), max(ends)) for name, ends in both.items()}

    around, measured = Bounds.around(signals), signals.ranges()
    saturation = {}
    for name, (low, high) in model.saturation.items():  # each end keeps its distance from the data
        least, most = model.ranges.get(name, (low, high))
        lowest, highest = measured.get(name, (least, most))
        saturation[name] = low - max(least - lowest, 0), high + max(highest - most, 0)
    return attrs.evolve(
        model,
        ranges=union(model.ranges, measured),
        saturation=saturation,
        bounds=union(model.bounds, around.levels),
        change_bounds=union(model.change_bounds, around.changes),
    )


def refine(
    model: Model, u: Data, y: Data, *, shrink: float = 0.0, fixed: Iterable[Term | str] = ()
) -> Model:
    """Tune a model's coefficients to lower its free-run error on a record.

    With a disturbance, they are tuned on what it cannot predict of that error, so that neither
    drift nor feedback biases them. The disturbance itself stays as it is.

    Parameters
    ----------
    model : Model
    u, y : array_like
        The data, as for `identify`. Each stretch is simulated from its own first outputs.
    shrink : float, default 0
        Holds the coefficients near their start: the relative rise in one-step error, times this,
        is added to the relative free-run error. `identify` uses 50 / n_samples.
    fixed : iterable of Term or str, optional
        Terms whose coefficients stay as they are, in every equation that has them.

    Returns
    -------
    Model
        Never worse on this record than the given one. With several outputs that holds for the sum
        of their squared errors, each divided by that output's variance. Its ranges take in this
        record, and so do its bounds, unless that makes it worse.

    Raises
    ------
    ValueError
        If the model diverges on the record, even with its feedback damped by a tenth.
    """
    if not 0 <= shrink < math.inf:
        raise ValueError(about("shrink", f"must be a finite number of at least 0, not {shrink}."))
    held = as_terms(fixed)
    check_fixed(model, held)
    signals = record(model, u, y)
    if not usable_rows(model, signals).any() and model.has_state:
        raise DataError("No sample has the past that the model reads. Give a longer record.")
    wider = _widened(model, signals)
    if _error(wider, signals) > _error(model, signals):
        # The old bounds do better here, and the result must be no worse.
        wider = attrs.evolve(model, ranges=wider.ranges)
    result = refined(wider, signals, shrink, 1e-8, fixed=held)
    if _error(result, signals) == math.inf:
        raise ValueError(
            "The model diverges on this record, so there is no error to lower. Start from a "
            "smaller model, or choose the terms with SimulationError."
        )
    return result
