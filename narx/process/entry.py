"""`process_model`: from signals to a gain, a time constant and a dead time for each path."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence

import attrs
import numpy as np

import subsetsearch as ss
from narx.fit import with_story
from narx.fitting.conclusion import blank_model
from narx.fitting.disturbances import with_disturbance
from narx.fitting.vetting import constant_inputs, screened
from narx.process import knowledge
from narx.process.knowledge import ByPath, Ends, PathKnowledge
from narx.process.nodes import SHORTEST
from narx.process.problem import Problem, against_signs, default_searcher
from narx.process.result import PathEstimate, ProcessFit, estimates
from narx.process.search import Found
from narx.screening import excitation, feedback, patterns, rest
from narx.screening.gaps import bridged, with_slow_inputs_filled
from narx.signals import Data, Signals, gather, period_of
from narx.support.errors import DataError, DataWarning

_FEWEST_SAMPLES = 12


@ss.one_thread()
def process_model(
    u: Data,
    y: Data,
    *,
    sampling_period: float | None = None,
    at_rest: bool | None = None,
    form: str | Sequence[str] | ByPath[str | Sequence[str]] | None = None,
    signs: ByPath[float] | None = None,
    time_constants: float | Ends | ByPath[float | Ends] | None = None,
    dead_times: float | Ends | ByPath[float | Ends] | None = None,
    strategy: ss.Strategy | None = None,
) -> ProcessFit:
    """Find the gain, the time constant and the dead time from each input to each output.

    The model is linear, and allows for drift. Outputs may have any gaps, and need no filling in.
    `form`, `time_constants` and `dead_times` hold for all paths, or go by input in a dict, or by
    both as ``{output: {input: ...}}``.

    Parameters
    ----------
    u : array_like of shape (n_samples,) or (n_samples, n_inputs)
    y : array_like of shape (n_samples,) or (n_samples, n_outputs)
        As for `identify`: with names, gaps and several experiments if need be.
    sampling_period : float, optional
        Seconds between samples. By default, what the time index or the ``attrs`` of a frame or
        series say. All times are in seconds, or in samples if there is no period.
    at_rest : bool, optional
        Whether the record begins at rest. By default it is taken to if it plainly does.
    form : str or list of str, optional
        What a path may be: "gain", which acts at once, "lag", "two lags", "resonance",
        "integrator" or "parallel lags". By default it is the plainest that fits.
    signs : dict of str to int, optional
        For an input, 1 or -1: the sign of its gain, as for `auto`.
    time_constants, dead_times : float or (float, float), optional
        The value of a time, or its least and greatest, with None for an open end. By default a
        time constant may be as long as the record, and a dead time 30% of it.
    strategy : subsetsearch.Strategy, default OIF()

    Returns
    -------
    ProcessFit

    Warns
    -----
    DataWarning
        If the record cannot fix the model or contradicts a sign, or if samples look bad.

    Examples
    --------
    >>> import narx
    >>> u = np.repeat([0, 1, -1, 0.5], 100)
    >>> y = narx.Model(["[exp(-12s)/(20s+1)]u(k)"], [3]).simulate(u)
    >>> fit = process_model(u, y + np.random.default_rng(0).normal(0, 0.01, 400))
    >>> fit.paths.loc[("y", "u"), ["gain", "time_constant", "dead_time"]].astype(float).round(0)
    gain              3.0
    time_constant    20.0
    dead_time        12.0
    Name: (y, u), dtype: float64
    """
    signals, notes = screened(gather(u, y), "drop")
    blank = blank_model(_checked(signals), period_of(u, y, sampling_period))
    period = blank.sampling_period or 1.0
    known = _known(signals, period, form, signs, time_constants, dead_times)
    signals, filled = with_slow_inputs_filled(signals)
    idle = constant_inputs(signals)
    moving = signals.only(signals.outputs, [name for name in signals.inputs if name not in idle])
    moving = bridged(moving, outputs=False)
    loops = feedback.loops(moving)
    is_at_rest = bool(rest.n_at_rest(moving) if at_rest is None else at_rest)
    said = [*map(DataWarning, filled), *map(feedback.described, loops), *excitation.doubts(moving)]
    said += [*rest.doubts(moving), *patterns.wraps(moving)]
    if is_at_rest:
        said.append("The plant is taken to be at rest when the record begins.")

    searcher = default_searcher(strategy, ss.Budget(), math.inf)
    equations, ranges, paths, runs = {}, dict(blank.ranges), list[PathEstimate](), []
    for name in signals.outputs:
        own, late = moving.only([name], moving.inputs), feedback.answering(loops)
        problem = Problem.of(own, known[name], late, searcher, is_at_rest=is_at_rest, period=period)
        found, doubts = _signed(problem)
        found = found if late else problem.true_to_levels(found)  # feedback biases the plain error
        said += doubts
        equations[name] = problem.writer.equation(found.model)
        ranges |= problem.writer.ranges(found.model)
        paths += estimates(problem, found, signals.inputs, excitation.inseparable(moving))
        runs.append(problem.run(found.model))
    run = np.column_stack(runs)
    plant = attrs.evolve(blank.with_equations(equations), ranges=ranges)
    model = with_disturbance(plant, moving, run)
    for doubt in said:
        if isinstance(doubt, Warning):
            warnings.warn(doubt, stacklevel=3)
    findings = (*map(str, said), *notes)
    model = with_story(model, signals, dict.fromkeys(model.outputs, findings), {})
    return ProcessFit(model=model, estimates=paths, findings=findings, signals=signals)


def _checked(signals: Signals) -> Signals:
    """Return the signals, unless they cannot show a path."""
    if not signals.inputs:
        raise DataError("A process model needs an input in u. For a series alone, use auto.")
    has_inputs = ~np.isnan(signals.values[:, len(signals.outputs) :]).all(axis=1)
    for name in signals.outputs:
        known = signals.column(name)[has_inputs & ~np.isnan(signals.column(name))]
        if len(known) < _FEWEST_SAMPLES:
            raise DataError(
                f"Too few samples: {name!r} is measured {len(known)} times beside the inputs, and "
                f"{_FEWEST_SAMPLES} are needed. Give more data, with samples in rows."
            )
        if not np.ptp(known):
            raise DataError(f"The output {name!r} is constant, so there is nothing to identify.")
    if constant_inputs(signals) == signals.inputs:
        raise DataError(f"No input moves, so no path shows. {rest.NO_PAST}")
    return signals


def _known(
    signals: Signals, period: float, form: object, signs: ByPath[float] | None, *times: object
) -> dict[str, dict[str, PathKnowledge]]:
    """Return what the caller knows of each path, by output and input."""
    forms, signed = (
        knowledge.by_path("form", form, signals),
        knowledge.checked_signs(signs, signals),
    )
    longest = max(span.stop - span.start for span in signals.spans)
    limits = {"time_constants": (SHORTEST, 10 * longest), "dead_times": (0, longest / 2)}
    given = {x: knowledge.by_path(x, each, signals) for x, each in zip(limits, times, strict=True)}

    def path(output: str, name: str) -> PathKnowledge:
        ends = (
            knowledge.in_samples(x, given[x][output].get(name), period, *limits[x]) for x in limits
        )
        allowed = knowledge.checked_forms(forms[output].get(name))
        return PathKnowledge(allowed, signed[output].get(name, 0), *ends)

    return {output: {n: path(output, n) for n in signals.inputs} for output in signals.outputs}


def _signed(problem: Problem) -> tuple[Found, list[Warning]]:
    """Return the paths that keep their signs, and a warning if the data go against one."""
    found = problem.paths()
    if not any(path.sign for path in problem.searcher.known):
        return found, []
    against = problem.contradicted(problem.unsigned(problem.writer.inputs).paths())
    return found, [against_signs(problem.writer.output, against, is_kept=True)] if against else []
