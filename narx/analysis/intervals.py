"""Prediction intervals: from resampled residuals, or from what a model knows of its errors."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

import attrs
import numpy as np

from narx.model import Model, check_model, noise, running, starts
from narx.model.compiled.recursion import recursion_of
from narx.model.kalman import observed
from narx.model.running import Run
from narx.signals import Data, Floats, Mask, Signals, gather
from narx.support.arguments import check_count
from narx.support.errors import DataError, DivergenceWarning, about

FEWEST_RESIDUALS = 20
_BATCH = 32
_N_LAGS, _RISK = 20, 1e-3  # of the test that residuals are white
_N_BLOCKS = 4  # that residuals which are not white make up


@attrs.frozen(kw_only=True, eq=False, repr=False)
class Interval:
    """The band that holds each simulated sample's true value with a given probability.

    Its arrays are as long as `u`, and NaN at the samples that were not simulated.

    Attributes
    ----------
    level : float
        That probability.
    """

    level: float
    _signals: Signals
    _lower: Floats
    _upper: Floats
    _predicted: Floats

    @property
    def lower(self) -> Any:
        """The lower edge. It is -inf where too many runs diverged."""
        return self._signals.shaped(self._lower)

    @property
    def upper(self) -> Any:
        """The upper edge. It is inf where too many runs diverged."""
        return self._signals.shaped(self._upper)

    @property
    def predicted(self) -> Any:
        """The run in which all future noise is zero."""
        return self._signals.shaped(self._predicted)

    def to_frame(self) -> Any:
        """Return a DataFrame with the data's index: ``y``, ``y_lower`` and ``y_upper`` for y."""
        parts = {"": self._predicted, "_lower": self._lower, "_upper": self._upper}
        outputs = enumerate(self._signals.outputs)
        return self._signals.framed(
            {y + end: x[:, i] for i, y in outputs for end, x in parts.items()}
        )

    @property
    def run(self) -> Run:
        """Internal: the signals and the run without noise, as columns."""
        return Run(self._signals, self._predicted, None)

    @property
    def edges(self) -> tuple[Floats, Floats]:
        """Internal: the lower and the upper edge, likewise."""
        return self._lower, self._upper

    def __repr__(self) -> str:
        return f"<Interval of {list(self._signals.outputs)} at level {self.level:g}>"


def prediction_interval(
    model: Model,
    u: Data,
    y: Data,
    *,
    level: float = 0.95,
    n_init: int | None = None,
    residuals: Data = None,
    n_samples: int | None = None,
    n_runs: int = 999,
    seed: int = 0,
) -> Interval:
    """Put a band round the outputs that are not known, by simulating with resampled residuals.

    White residuals are drawn one by one. Others, as of a noisy sensor or of a model that was tuned
    on its free run, are drawn in long blocks, which keeps their correlation, and the band is then
    centred on the run. It covers errors like the residuals, not those that new conditions bring.

    With hidden signals or a disturbance nothing is drawn. The band is a normal one, and allows for
    the disturbance, its `doubt`, the uncertain state, and how far the members of a mean disagree.

    Parameters
    ----------
    model : Model
    u : array_like of shape (n_samples,) or (n_samples, n_inputs), or None
    y : array_like of shape (n_known,) or (n_known, n_outputs)
        The outputs as far as they are known. The model runs on from their end, and through their
        gaps. A list of arrays is several experiments.
    level : float, default 0.95
    n_init : int, optional
        Run free after this many samples of each stretch, as `validate` does, even where `y` is
        known.
    residuals : array_like, optional
        The errors to draw from, such as `Validation.residuals` of another record. The default is
        the model's one-step errors on `y`, or the `scale` of its disturbance if it has one.
    n_samples : int, optional
        The length of the run, for a model without inputs.
    n_runs : int, default 999
    seed : int, default 0

    Returns
    -------
    Interval

    Warns
    -----
    DivergenceWarning
        If so many runs diverge that the band is infinite.

    Examples
    --------
    >>> u, e = np.random.default_rng(0).normal(size=(2, 1000))
    >>> band = prediction_interval(Model(["u(k)"], [2]), u, (2 * u + e)[:900])
    >>> round(float(np.mean(band.upper[900:] - band.lower[900:])))
    4
    """
    if not 0 < level < 1:
        raise ValueError(about("level", f"must lie between 0 and 1, such as 0.95, not {level!r}."))
    tail = (1 - level) / 2 + 1e-12
    n_runs = check_count("n_runs", n_runs, math.ceil(1 / tail) - 1, f" for level {level}")
    check_model(model)
    has_length = u is not None or bool(n_samples)
    signals = running.record(model, u, y, pad=has_length, n_samples=n_samples)
    lag = starts.reach(model)
    if n_init is not None:
        n_init = starts.check_n_init(n_init, lag)
    rows = starts.open_rows(model, signals, n_init) & signals.rows_after(lag)
    if not rows.any():
        raise DataError(
            f"There is nothing to predict: no unknown output follows {lag} complete samples. Give "
            "a y that ends before u does, or set n_init to run free along a measured record."
        )
    given = None if residuals is None else gather(None, residuals, (), model.outputs).values
    if model.has_state:
        predicted, lower, upper = _normal_band(model, signals, rows, given, tail)
    else:
        predicted, lower, upper = _resampled_band(model, signals, rows, given, tail, n_runs, seed)
    if (unbounded := np.isinf(upper).any(axis=1)).any():
        message = (
            f"So many runs diverged that the band is infinite at "
            f"{signals.describe(int(unbounded.argmax()))}. Try fewer terms or a lower degree."
        )
        warnings.warn(message, DivergenceWarning, stacklevel=2)
    return Interval(level=level, signals=signals, lower=lower, upper=upper, predicted=predicted)


def _normal_band(
    model: Model, signals: Signals, rows: Mask, residuals: Floats | None, tail: float
) -> Floats:
    """Return the run and its edges, from the variance of the state and the doubt of the model."""
    from scipy.special import ndtri

    own = model.disturbance if residuals is None else {}
    scales = {}
    if len(own) < len(model.outputs):
        pool = running.one_step_residuals(model, signals) if residuals is None else residuals
        sizes = np.sqrt(np.mean(_complete(pool) ** 2, axis=0)).tolist()
        scales = {name: x for name, x in zip(model.outputs, sizes, strict=True) if name not in own}
    run = observed.free_run(model, signals, rows, may_peek=False, noise=scales)
    variances, members = run.variances.clip(min=0), iter(run.members.T)
    # A disturbance stands for all of the free run's error, and upsets would count it again.
    calm = {name: attrs.evolve(each, upset=0.0) for name, each in model.disturbance.items()}
    if calm != model.disturbance:
        plain = attrs.evolve(model, disturbance=calm)
        variances = observed.free_run(plain, signals, rows, may_peek=False, noise=scales).variances
        variances = variances.clip(min=0)
    for name, disturbance in model.disturbance.items():
        variances[:, model.outputs.index(name)] += disturbance.doubt**2
    for name, weights in model.members.items():
        each, shares = np.array([next(members) for _ in weights]), np.array([*weights.values()])
        variances[:, model.outputs.index(name)] += shares @ (each - shares @ each) ** 2
    radius = -ndtri(tail) * np.sqrt(variances)
    band = np.array([run.outputs, run.outputs - radius, run.outputs + radius])
    is_lost = np.isnan(band[1])
    band[1, is_lost], band[2, is_lost] = -np.inf, np.inf
    return np.where(rows[:, None], band, np.nan)


def _resampled_band(
    model: Model,
    signals: Signals,
    rows: Mask,
    residuals: Floats | None,
    tail: float,
    n_runs: int,
    seed: int,
) -> Floats:
    """Return the run and its edges, from runs that are driven by resampled residuals."""
    own = running.one_step_residuals(model, signals)
    pool = _complete(own if residuals is None else residuals)
    pool -= pool.mean(axis=0)
    block = 1 if _is_white(pool) else len(pool) // _N_BLOCKS
    draws = _draws(pool, int(rows.sum()), block, np.random.default_rng(seed))
    runs = _simulations(model, signals, rows, own, draws)
    predicted, lower, upper = band = np.full((3, *own.shape), np.nan)
    predicted[rows] = next(runs)
    lower[rows], upper[rows] = _extremes(islice(runs, n_runs), int(tail * (n_runs + 1)))
    if block > 1:
        # Such errors did not all pass through the plant's nonlinearities, which would bias them.
        radius = (upper - lower) / 2
        is_finite = np.isfinite(radius) & np.isfinite(predicted)
        lower[is_finite] = (predicted - radius)[is_finite]
        upper[is_finite] = (predicted + radius)[is_finite]
    return band


def _complete(residuals: Floats) -> Floats:
    pool: Floats = residuals[~np.isnan(residuals).any(axis=1)]
    if len(pool) < FEWEST_RESIDUALS:
        raise DataError(
            f"There are {len(pool)} residuals to draw from, and at least {FEWEST_RESIDUALS} are "
            "needed. Give a longer y, or residuals=validate(model, u_train, y_train).residuals."
        )
    return pool


def _simulations(
    model: Model, signals: Signals, rows: Mask, past: Floats, draws: Iterator[Floats]
) -> Iterator[Floats]:
    """Yield the outputs at the marked rows: first without noise, and then with fresh draws."""
    n_outputs = len(model.outputs)
    equations, noises = noise.driven(model)
    recursion = recursion_of(model, equations, signals.names + noises)
    values = np.hstack([signals.values, np.where(rows[:, None], 0.0, np.nan_to_num(past))])
    while True:
        yield recursion.run(values, rows)[0][rows, :n_outputs]
        values[rows, -n_outputs:] = next(draws)


def _draws(pool: Floats, n: int, block: int, rng: np.random.Generator) -> Iterator[Floats]:
    """Yield `n` rows at a time, in blocks. Whole rows keep the correlation between outputs."""
    while True:
        firsts = rng.integers(len(pool), size=math.ceil(n / block))
        yield pool.take((firsts[:, None] + np.arange(block)).ravel()[:n], axis=0, mode="wrap")


def _is_white(pool: Floats) -> bool:
    """Return whether every output's residuals pass the test of Ljung and Box."""
    from scipy.special import chdtri

    n = len(pool)
    lags = range(1, min(_N_LAGS, n // 4) + 1)
    sums = sum(np.sum(pool[lag:] * pool[:-lag], axis=0) ** 2 / (n - lag) for lag in lags)
    limit = chdtri(len(lags), _RISK) * np.sum(pool**2, axis=0) ** 2
    return bool(np.all(n * (n + 2) * sums <= limit))


def _extremes(runs: Iterator[Floats], rank: int) -> tuple[Floats, Floats]:
    """Return the rank-th least and greatest values, holding only the tails in memory.

    A run that has diverged counts as beyond both ends.
    """
    kept: list[Floats] = []
    while batch := [np.stack([run, -run]) for run in islice(runs, max(rank, _BATCH))]:
        both = np.stack(kept + batch)
        both[np.isnan(both)] = -np.inf
        both.partition(rank - 1, axis=0)
        kept = list(both[:rank].copy())
    return kept[-1][0], -kept[-1][1]
