"""`validate`: how well a model does on a record, and what its residuals still hold."""

from __future__ import annotations

import html
import textwrap
from typing import Any

import attrs
import numpy as np

from narx.analysis._verdict import Verdict, usual_errors
from narx.analysis.residuals import ResidualTest, residual_tests
from narx.model import Model, check_model, running
from narx.model.accuracy import described
from narx.model.running import Run
from narx.model.starts import check_n_init, n_skipped, usable_rows
from narx.signals import Data, Floats, Signals
from narx.support.arguments import check_count, check_steps
from narx.support.errors import DataError
from narx.support.pickles import restore
from narx.terms import quoted

NO_TESTS = "No residual tests: the residuals are too few, or only rounding errors."


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Validation:
    """The errors of a model on a record, and the tests of its residuals. Print it for a summary.

    Attributes
    ----------
    rmse : dict of str to float
        Each output's root-mean-square error. It is infinite if the model diverges.
    nrmse : dict of str to float
        The same over the standard deviation of the measured output.
    tests : tuple of ResidualTest
        For each output, one test and then four for each input. A test is left out if one of its
        signals is constant, as the square of a ±1 input is.
    steps : int or None
        The prediction horizon. None is a free run.
    n_samples : int
        How many samples the errors cover.
    """

    rmse: dict[str, float]
    nrmse: dict[str, float]
    tests: tuple[ResidualTest, ...]
    steps: int | None
    n_samples: int
    _signals: Signals
    _predicted: Floats
    _residuals: Floats
    _diverged: int | None
    _usual: dict[str, float] = attrs.field(factory=dict)  # the errors that the model knows of

    __setstate__ = restore

    @property
    def run(self) -> Run:
        """Internal: the signals and the model's output, as columns."""
        return Run(self._signals, self._predicted, self._diverged)

    @property
    def fit_percent(self) -> dict[str, float]:
        """100 (1 - NRMSE): 100 is perfect, and 0 is no better than the mean."""
        return {name: 100 * (1 - nrmse) for name, nrmse in self.nrmse.items()}

    @property
    def passed(self) -> bool:
        """Whether the model stayed finite, failed no residual test, and is not plainly biased."""
        is_biased = any(each.is_biased for each in self._evidence().values())
        return self._diverged is None and all(x.passed for x in self.tests) and not is_biased

    @property
    def verdict(self) -> dict[str, str]:
        """For each output: whether the model is good for simulating or predicting, and why."""
        return {name: str(each) for name, each in self._evidence().items()}

    def _evidence(self) -> dict[str, Verdict]:
        columns = self._signals.measured.T, self._predicted.T, self._residuals.T
        return {
            name: Verdict.of(y, run, residuals, self.nrmse[name], self.steps, self._usual.get(name))
            for name, y, run, residuals in zip(self.rmse, *columns, strict=True)
        }

    def to_frame(self) -> Any:
        """Return `predicted` as a DataFrame, with the index of the data and so their stamps."""
        return self.run.framed()

    @property
    def predicted(self) -> Any:
        """The model's output, aligned with `y`. It is NaN at the samples that do not count."""
        return self.run.shaped()

    @property
    def residuals(self) -> Any:
        """The one-step errors, aligned with `y`. They are NaN where the past is missing."""
        return self._signals.shaped(self._residuals)

    def __str__(self) -> str:
        kind = "Free-run" if self.steps is None else f"{self.steps}-step"
        blocks = []
        for name in self.rmse:
            errors = described(self.rmse[name], self.nrmse[name])
            tests = [str(test) for test in self.tests if test.output == name] or [NO_TESTS]
            lines = [textwrap.fill(self.verdict[name], 80, subsequent_indent="  ")]
            lines += [f"{kind} error of {quoted(name)} on {self.n_samples:,} samples: {errors}"]
            lines += [
                textwrap.fill(test, 80, initial_indent="  ", subsequent_indent="    ")
                for test in tests
            ]
            blocks.append("\n".join(lines))
        return "\n\n".join(blocks)

    def __repr__(self) -> str:
        return f"<Validation with rmse={self.rmse}, passed={self.passed}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def validate(
    model: Model,
    u: Data,
    y: Data,
    *,
    steps: int | None = None,
    n_init: int | None = None,
    test_lags: int = 20,
) -> Validation:
    """Measure a model's error on a record, and test its one-step residuals.

    Parameters
    ----------
    model : Model
    u, y : array_like
        As for `identify`. They may have gaps and several experiments.
    steps : int, optional
        Judge predictions this far ahead. The default is a free run.
    n_init : int, optional
        How many samples at the start of each stretch between gaps do not count. A free run starts
        from their outputs. By default a sample counts if all that its terms read is known, and a
        model with hidden signals or a disturbance fits its start to the first 64 that count.
    test_lags : int, default 20
        The largest lag in the residual tests.

    Returns
    -------
    Validation

    Warns
    -----
    DivergenceWarning, ExtrapolationWarning
        As `Model.simulate` does.

    Examples
    --------
    >>> u, e = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    >>> y = Model(["u(k-1)", "u(k-2)^2"], [1, 0.5]).simulate(u, [0, 0]) + 0.1 * e
    >>> result = validate(Model(["u(k-1)"], [1]), u, y)
    >>> round(result.rmse["y"], 1), [test.name for test in result.tests if not test.passed]
    (0.2, ['e, u^2', 'e^2, u^2'])
    """
    check_model(model)
    result = assess(model, running.record(model, u, y), steps, n_init, test_lags)
    result.run.warn(model.ranges if steps is None else {})
    return result


def assess(
    model: Model,
    signals: Signals,
    steps: int | None = None,
    n_init: int | None = None,
    test_lags: int = 20,
) -> Validation:
    """Return what `validate` does, without warnings, for signals that are already gathered."""
    steps = check_steps(steps)
    skipped = max(check_n_init(n_init, model.max_lag), n_skipped(model, steps))
    test_lags = check_count("test_lags", test_lags, 1)
    rows = usable_rows(model, signals, n_init, steps)
    if not rows.any():
        raise DataError(
            f"There is nothing to validate on: no sample follows {skipped} complete ones. Give a "
            "longer record, with samples in rows."
        )
    if steps is None:
        run = running.free_run(model, signals, rows, n_init)
    else:
        run = running.predict(model, signals, steps)
    residuals = running.one_step_residuals(model, signals)
    if n_init is not None:
        residuals[~signals.rows_unbroken(n_init)] = np.nan
    rmse, nrmse = run.errors(rows)
    return Validation(
        rmse=rmse,
        nrmse=nrmse,
        tests=residual_tests(signals, residuals, test_lags),
        steps=steps,
        n_samples=int(rows.sum()),
        signals=signals,
        predicted=run.only(rows).outputs,
        residuals=residuals,
        diverged=run.diverged,
        usual=usual_errors(model),
    )
