"""A scikit-learn regressor over `identify` or `auto`."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Self

import attrs
import numpy as np

import subsetsearch as ss
from narx.candidates import Lags
from narx.fit import Fit
from narx.fitting.identification import identify
from narx.fitting.regression import Forced
from narx.model import Model, running
from narx.model.running import Run
from narx.model.starts import check_n_init, open_rows, usable_rows
from narx.signals import Data, Signals
from narx.support.errors import DataError, about, to_install
from narx.terms import Term

try:
    from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
    from sklearn.metrics import r2_score
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(f"This needs scikit-learn. {to_install('sklearn')}") from error

__all__ = ["NARXRegressor"]

# Below any score of a stable model, and finite, so that means and deviations over folds exist.
_DIVERGED = -1e100


class NARXRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A NARX model as a regressor: X holds the inputs, and rows are samples in order of time.

    Use it with a splitter that keeps that order, such as ``TimeSeriesSplit``.

    Parameters
    ----------
    y_lags, u_lags, degree, n_terms, strategy, factors, keep, forced, noise_lags, refine
        As for `identify`. For a model without inputs, give any X and ``u_lags=0``.
    n_init : int, optional
        How many measured outputs `score` starts from. The default is as few as the model needs;
        the largest lag of a grid scores every setting on the same samples.
    fitter : callable, optional
        Takes X and y and returns a `Fit`, in place of `identify` and its settings. Give
        `narx.auto`, or ``functools.partial(narx.auto, max_terms=10)``.

    Attributes
    ----------
    fit_ : Fit
    model_ : Model
    n_features_in_ : int
    feature_names_in_ : ndarray of shape (n_features_in_,)
        Only if X has named columns.

    Examples
    --------
    >>> from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
    >>> from narx.studies import generate
    >>> data = generate("S3")
    >>> grid = GridSearchCV(NARXRegressor(n_init=4), {"degree": [1, 3]}, cv=TimeSeriesSplit(2))
    >>> grid.fit(data.u[:, None], data.y).best_params_
    {'degree': 3}
    """

    fitter: Callable[[Data, Data], Fit] | None = None  # for pickles from before it was a setting

    def __init__(
        self,
        *,
        y_lags: Lags = 4,
        u_lags: Lags = 4,
        degree: int = 3,
        n_terms: int | Iterable[int] | None = None,
        strategy: ss.Strategy | None = None,
        factors: Iterable[str] = (),
        keep: Callable[[Term], bool] | None = None,
        forced: Forced = (),
        noise_lags: int = 0,
        refine: bool | None = None,
        n_init: int | None = None,
        fitter: Callable[[Data, Data], Fit] | None = None,
    ) -> None:
        self.y_lags = y_lags
        self.u_lags = u_lags
        self.degree = degree
        self.n_terms = n_terms
        self.strategy = strategy
        self.factors = factors
        self.keep = keep
        self.forced = forced
        self.noise_lags = noise_lags
        self.refine = refine
        self.n_init = n_init
        self.fitter = fitter

    def fit(self, X: Data, y: Data) -> Self:
        """Identify a model.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_inputs)
        y : array_like of shape (n_samples,) or (n_samples, n_outputs)
            NaN in either marks a gap.
        """
        validate_data(self, X, y, skip_check_array=True)
        settings = self.get_params(deep=False)
        del settings["n_init"], settings["fitter"]
        if self.fitter is None:
            self.fit_ = identify(X, y, **settings)
        else:
            _check_fitter(self.fitter, settings)
            self.fit_ = self.fitter(X, y)
        self.model_ = self.fit_.model
        return self

    def predict(self, X: Data, y_init: Data = None) -> Any:
        """Run the model free on the inputs.

        Parameters
        ----------
        X : array_like of shape (n_samples, n_inputs)
        y_init : array_like of shape (n_init,) or (n_init, n_outputs), optional
            The first outputs, as for `Model.simulate`. Without them, X is taken to follow the
            training data, and the run goes on from its end.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_outputs)
            NaN from where the run diverges, with a `DivergenceWarning`.
        """
        check_is_fitted(self)
        model = self.model_
        if y_init is not None:
            self._record(X, y_init, pad=True)
            return model.simulate(X, y_init)
        past = self.fit_.signals
        no_outputs = np.empty((0,) if past.is_flat else (0, len(past.outputs)))
        signals = self._record(X, no_outputs, pad=True)
        if (gaps := np.isnan(signals.values[:, len(model.outputs) :]).any(axis=1)).any():
            raise DataError(
                f"X is NaN at {signals.describe(int(gaps.argmax()))}. Fill it in, or use "
                "model_.predict(X, y, steps=None), which restarts after a gap."
            )
        run = _continued(model, past, signals)
        run.warn(model.ranges)
        return run.shaped()

    def score(self, X: Data, y: Data, sample_weight: Data = None) -> float:
        """Return the R² of a free run that starts from the first `n_init` samples of `y`.

        Those samples do not count, and the run restarts likewise after a gap. Several outputs are
        averaged. A run that diverges scores -1e100, and so ranks last.

        Parameters
        ----------
        X, y : array_like
            As for `fit`.
        sample_weight : array_like of shape (n_samples,), optional
        """
        check_is_fitted(self)
        model, signals = self.model_, self._record(X, y)
        n_init = check_n_init(self.n_init, model.max_lag)
        if (rows := usable_rows(model, signals, self.n_init)).sum() < 2:
            raise DataError(f"Too few samples to score, after the {n_init} to start from.")
        run = running.free_run(model, signals, rows, self.n_init)
        if run.diverged is not None:
            return _DIVERGED
        weights = None if sample_weight is None else np.asarray(sample_weight)[rows]
        return float(r2_score(signals.measured[rows], run.outputs[rows], sample_weight=weights))

    def _record(self, X: Data, y: Data, pad: bool = False) -> Signals:
        validate_data(self, X, reset=False, skip_check_array=True)
        return running.record(self.model_, X, y, pad=pad)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _check_fitter(fitter: object, settings: dict[str, Any]) -> None:
    if not callable(fitter):
        raise TypeError(about("fitter", f"must be a function such as narx.auto, not {fitter!r}."))
    defaults = NARXRegressor().get_params()
    if unused := [name for name, x in settings.items() if repr(x) != repr(defaults[name])]:
        raise ValueError(
            about("fitter", f"takes the place of {unused}. Leave out one or the other.")
        )


def _continued(model: Model, past: Signals, future: Signals) -> Run:
    """Run on from the end of a record. Its last inputs are held through any gaps in them."""
    usable = usable_rows(model, past)
    before = past.values[[span for span in past.spans if usable[span].any()][-1]].copy()
    for column in before.T[len(model.outputs) :]:
        latest = np.where(np.isnan(column), 0, np.arange(len(column)))
        column[:] = column[np.maximum.accumulate(latest)]
    values = np.vstack([before, future.values])
    joined = attrs.evolve(future, values=values, spans=(slice(0, len(values)),))
    rows = open_rows(model, joined, None)
    whole = running.forecast(model, joined, rows)
    outputs = whole.outputs[len(before) :]
    failed = np.flatnonzero(np.isnan(outputs).any(axis=1) & rows[len(before) :])
    return Run(future, outputs, int(failed[0]) if len(failed) else None)
