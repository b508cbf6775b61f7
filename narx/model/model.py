"""A NARX model: terms and coefficients that simulate, predict, print and save."""

from __future__ import annotations

import html
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from narx.model import _file, beginnings, printing, running, starts
from narx.model.dynamics import characteristics, operating
from narx.model.equations import Disturbance, Equations, Intervals
from narx.model.online.stepping import RunningModel
from narx.model.story import Story
from narx.signals import Data, Names
from narx.support.arguments import check_steps
from narx.support.errors import about
from narx.terms import Term, as_terms, bound


class Model(Equations):
    """One equation for each output: a sum of terms, each times its coefficient.

    Parameters
    ----------
    terms : iterable of Term or str
        The times of filters are in seconds, or in samples without a sampling period.
    coefficients : array_like of shape (n_terms,)
    outputs : sequence of str, default ("y",)
    inputs : sequence of str, optional
        The default is the other signals that the terms read, in alphabetical order.
    targets : sequence of str, optional
        With several equations, the output or hidden signal that each term belongs to.
    noise : mapping of str to sequence of float, optional
        For an output, the coefficients of its past errors e(k-1), e(k-2), ... They improve
        predictions and drop out of a free run.
    ranges : mapping of str to (float, float), optional
        The least and greatest value of each signal in the fitted data. Here and in `bounds`, a
        filtered signal goes by its text, and by default has those of its source.
    sampling_period : float, optional
        Seconds between samples.
    bounds : mapping of str to (float, float), optional
        Nonlinear terms read a signal held within these. Linear terms read it as it is.
    change_bounds : mapping of str to (float, float), optional
        The same for a difference of two samples of one signal, such as ``y(k-1) - y(k-2)``.
    saturation : mapping of str to (float, float), optional
        An output or a hidden signal goes no further than these, whatever its equation gives.
    hidden : sequence of str, optional
        Signals that have an equation but are not measured. They are computed in this order, before
        the outputs, and an equation may read those before it at lag 0.
    members : mapping of str to mapping of str to float, optional
        For an output that is a mean of models, the hidden signals that are their outputs, with
        their weights. Each is started so as to explain that output, and their spread widens
        prediction intervals.
    disturbance : mapping of str to Disturbance, optional
        For an output, what is added to the equations' free run in a measurement. The equations
        then read their own outputs, never the measured ones, and its forecast is added to them.
    story : optional
        What `auto` or `process_model` found out: ``held_back`` errors, ``findings`` by output, the
        usual ``inputs``, the ``gain_ranges`` there, and the ``version`` that fitted it. It is saved
        and printed with the model, and dropped once a term or a coefficient changes.

    Attributes
    ----------
    terms : tuple of Term
    coefficients : ndarray of shape (n_terms,)
        Read-only. The other parameters are attributes too.

    Examples
    --------
    >>> model = Model(["y(k-1)", "u(k-1)^2"], [0.5, 1.0])
    >>> print(model)
    y(k) = 0.5*y(k-1) + 1*u(k-1)^2
    >>> model.simulate([2, 0, 0, 0], y_init=[0]).tolist()
    [0.0, 4.0, 2.0, 1.0]
    """

    def __init__(
        self,
        terms: Iterable[Term | str],
        coefficients: ArrayLike,
        *,
        outputs: Sequence[str] = ("y",),
        inputs: Sequence[str] | None = None,
        targets: Sequence[str] | None = None,
        noise: Mapping[str, Sequence[float]] | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
        sampling_period: float | None = None,
        bounds: Mapping[str, Sequence[float]] | None = None,
        change_bounds: Mapping[str, Sequence[float]] | None = None,
        saturation: Mapping[str, Sequence[float]] | None = None,
        hidden: Sequence[str] = (),
        members: Mapping[str, Mapping[str, float]] | None = None,
        disturbance: Mapping[str, Disturbance] | None = None,
        story: Story | None = None,
    ) -> None:
        given = as_terms(terms)
        outputs, hidden = _names(outputs), _names(hidden)
        if inputs is None:
            inputs = sorted({name for term in given for name in term.signals} - {*outputs, *hidden})
        inputs = _names(inputs)
        values = np.array(coefficients, dtype=np.float64, ndmin=1)
        values.flags.writeable = False
        if not isinstance(disturbance, Mapping | None):
            raise TypeError(
                about("disturbance", "must be a dict, such as {'y': Disturbance(...)}.")
            )
        ordered = tuple(bound(given, outputs, inputs, hidden))
        super().__init__(
            ordered,
            values,
            outputs,
            inputs,
            outputs * len(given) if targets is None else _names(targets),
            {name: tuple(map(float, c)) for name, c in (noise or {}).items() if len(c)},
            _intervals(ranges),
            None if sampling_period is None else float(sampling_period),
            _intervals(bounds),
            _intervals(change_bounds),
            _intervals(saturation),
            hidden,
            {
                name: {x: float(w) for x, w in each.items()}
                for name, each in (members or {}).items()
            },
            dict(disturbance or {}),
            story if story and story.is_of(ordered, values) else None,
        )

    def simulate(
        self, u: Data, y_init: Data = None, *, n_samples: int | None = None, as_frame: bool = False
    ) -> Any:
        """Run the model on an input, feeding back its own output.

        Parameters
        ----------
        u : array_like of shape (n_samples,) or (n_samples, n_inputs), or None
            Columns of a DataFrame or dict go by name. A list of arrays is several experiments.
        y_init : array_like of shape (n_init,) or (n_init, n_outputs), or a level, optional
            The first outputs: at least `max_lag` of them. Those that are NaN are simulated too, so
            a column whose last cells are blank gives a forecast from its last measured ones. A
            level, which is one number for each output, stands for `max_lag` samples of it. The
            default is to start at rest under the first input. With hidden signals or a disturbance,
            the run goes on from the state that best explains all these outputs.
        n_samples : int, optional
            The length of the run, for a model without inputs.
        as_frame : bool, default False
            Return a DataFrame, with the index of the data and so with their time stamps.

        Returns
        -------
        ndarray
            As long as `u`, and beginning with `y_init`. A list, for several experiments. A model
            that reads only every n-th output, as of a slow sensor, fills only the measured phase.

        Warns
        -----
        DivergenceWarning
            If the output runs away. It is NaN from there on.
        ExtrapolationWarning
            If a signal passes its fitted range by more than a tenth of that range.
        """
        model = self.expanded
        signals = beginnings.to_simulate(model, u, y_init, n_samples)
        run = running.forecast(model, signals, starts.blank_rows(model, signals))
        run.warn(self.ranges)
        return run.framed() if as_frame else run.shaped()

    def predict(self, u: Data, y: Data, steps: int | None = 1, *, as_frame: bool = False) -> Any:
        """Predict each output from the outputs measured up to `steps` samples before it.

        Parameters
        ----------
        u, y : array_like
            As for `identify`. They may have gaps and several experiments.
        steps : int or None, default 1
            None gives a free run of each stretch between gaps, from its first measured outputs.
            The last stretch runs on where `y` ends in blanks.
        as_frame : bool, default False
            Return a DataFrame, with the index of the data and so with their time stamps.

        Returns
        -------
        ndarray
            Aligned with `y`, and NaN where the past is missing. A list, for several experiments.
        """
        steps = check_steps(steps)
        signals = running.record(self, u, y)
        if steps is None:
            rows = starts.usable_rows(self, signals) | starts.rows_beyond(self, signals)
            run = running.free_run(self, signals, rows).only(rows)
        else:
            run = running.predict(self, signals, steps)
        run.warn(self.ranges if steps is None else {})
        return run.framed() if as_frame else run.shaped()

    def start(
        self,
        u_past: Data,
        y_past: Data = None,
        *,
        forgetting: float | None = None,
        fixed: Iterable[Term | str] = (),
    ) -> RunningModel[Model]:
        """Return the model ready to run sample by sample, from the end of a record.

        Parameters
        ----------
        u_past, y_past : array_like
            As for `predict`, and of one length: at least `max_lag` samples, with the latest last.
            Either may be a level that has been held, with one number for each signal. Without
            `y_past`, the model has been at rest under the first input, and has run from there.
        forgetting : float, optional
            Adapt the coefficients to each measurement, by recursive least squares with a memory
            of about 1 / (1 - forgetting) samples. At 1 nothing is forgotten, and they are those
            of least squares on all the samples, the past ones included.
        fixed : iterable of Term or str, optional
            Terms whose coefficients do not adapt.

        Returns
        -------
        RunningModel

        Examples
        --------
        >>> run = Model(["y(k-1)", "u(k-1)"], [0.5, 1.0]).start([2], [0])
        >>> run.step(0), run.look_ahead([4, 0]).tolist(), run.step(0, y=3), run.step(0)
        (2.0, [1.0, 4.5], 1.0, 1.5)
        """
        return RunningModel(self, u_past, y_past, forgetting, fixed)

    def steady_state(self, u: Data = None, *, near: Data = None) -> Any:
        """Return the outputs at which constant inputs settle.

        Parameters
        ----------
        u : float or array_like, or None without inputs
            One level, or an array of them. Several inputs lie along the last axis, or go by name
            in a dict or DataFrame.
        near : float, array_like of shape (n_outputs,), or dict, optional
            Of several stable equilibria, take the one nearest these outputs. The default is the
            middle of their fitted ranges, or else 0.

        Returns
        -------
        float or ndarray
            One value for each level, with a last axis for several outputs. It is NaN where there
            is no stable equilibrium, and for an output that integrates.

        Warns
        -----
        EquilibriumWarning
            Where there is no stable equilibrium, or there are several and `near` is not given.
        ExtrapolationWarning
            If an input lies well outside its fitted range.

        Examples
        --------
        >>> Model(["y(k-1)", "u(k-1)^2"], [0.5, 1.0]).steady_state([1, 2, 3]).tolist()
        [2.0, 8.0, 18.0]
        """
        return operating.steady_state(self, u, near)

    def linearize(self, u: Data = None, *, near: Data = None) -> Any:
        """Return the linear model of small deviations from the steady state at constant inputs.

        A model that is linear in its outputs needs no equilibrium. An output that integrates is
        taken about its steady ramp. Exactly at a kink, the slope is the mean of the two sides.

        Parameters
        ----------
        u : float, array_like of shape (n_inputs,), or dict, optional
            The default is the middle of the fitted ranges, or else 0.
        near : float, array_like of shape (n_outputs,), or dict, optional
            Take the equilibrium nearest these outputs, even if it is unstable. The default is the
            stable one that `steady_state` returns.

        Returns
        -------
        scipy.signal.StateSpace
            In observer form, or a minimal one if there are hidden signals. The inputs and outputs
            are in the model's order. Its ``dt`` is the sampling period, or 1 without one.

        Raises
        ------
        ValueError
            If an equilibrium is needed, and there is none.

        Examples
        --------
        >>> system = Model(["y(k-1)", "u(k-1)^2"], [0.5, 1.0]).linearize(3)
        >>> system.A.tolist(), system.B.tolist()
        ([[0.5]], [[6.0]])
        """
        return operating.linearize(self, u, near)

    def characteristics(self, u: Data = None, *, near: Data = None) -> Any:
        """Return what a small step in each input does to each output, about a steady state.

        Times are in seconds and frequencies in Hz, or in samples without a sampling period.

        Parameters
        ----------
        u, near : optional
            The operating point, as for `linearize`.

        Returns
        -------
        pandas.DataFrame
            A row for each (output, input), with NaN for what does not apply. The columns are:

            - ``gain``: the steady change per unit of input. It is infinite for an integrator.
            - ``time_constant``: of the slowest mode that makes up 5% of the response or more.
              It is negative if that mode grows.
            - ``dead_time``: until the response sets off. An input at lag 1 has none.
            - ``settling_time``: from the step until the response stays within 2% of its end.
            - ``frequency``, ``damping``: the natural frequency and the damping ratio of the
              strongest resonance.
            - ``slope``: an integrator's steady change per unit of time and of input.

        Examples
        --------
        >>> model = Model(["y(k-1)", "u(k-3)"], [0.9, 0.2], sampling_period=5)
        >>> model.characteristics().loc["y", "u"].dropna().round(1).to_dict()
        {'gain': 2.0, 'time_constant': 47.5, 'dead_time': 10.0, 'settling_time': 195.7}
        """
        return characteristics.frame(self, operating.linearize(self, u, near))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model, exactly, to a JSON file that `load` reads."""
        _file.write(path, self)

    def __str__(self) -> str:
        told = characteristics.told(self) if self.story else ()
        return "\n".join([printing.text(self), *map(printing.paragraph, told)])

    def __repr__(self) -> str:
        return f"<Model of {list(self.outputs)} from {list(self.inputs)}, {len(self.terms)} terms>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def _names(names: Sequence[str]) -> Names:
    return (names,) if isinstance(names, str) else tuple(names)


def _intervals(given: Mapping[str, Sequence[float]] | None) -> Intervals:
    return {str(name): tuple(map(float, ends)) for name, ends in (given or {}).items()}


def check_model(model: Model) -> None:
    """Refuse anything else where a model belongs, such as the fit that holds it."""
    if not isinstance(model, Model):
        raise TypeError(
            about("model", f"must be a Model, such as fit.model, not {type(model).__name__}.")
        )


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote. Nothing in the file is ever run.

    Raises
    ------
    ValueError
        If the file is damaged, makes no sense, or comes from a newer release.

    Warns
    -----
    DataWarning
        If its content no longer matches its checksum. After editing it by hand, delete that entry.
    """
    try:
        return Model(**_file.read(path))
    except _file.NewerVersion:
        raise
    except (ValueError, OverflowError) as error:
        raise ValueError(
            f"{path} is not a usable model file: {error} Restore it, or save the model again."
        ) from None
