"""What `process_model` returns."""

from __future__ import annotations

import html
import math
from collections.abc import Iterator, Sequence
from typing import Any

import attrs
import numpy as np

from narx.filters import Filter
from narx.fit import free_run_rmse
from narx.model import Model, printing
from narx.process._uncertainty import Uncertainty, filter_of
from narx.process.nodes import Node
from narx.process.problem import Problem
from narx.process.search import Found
from narx.signals import Floats, Names, Signals
from narx.support.pickles import restore
from narx.support.times import gain_unit, unit_for

FIGURES = ("gain", "time_constant", "dead_time", "second_time_constant", "damping", "slope")
_VAGUE = 0.25  # of a gain, or without one of the output's spread: a greater error fixes nothing
_N_TIMES = 200


@attrs.frozen(eq=False)
class PathEstimate:
    """One path, in the signals' own units."""

    output: str
    input: str
    form: str
    is_determined: bool
    figures: Floats
    errors: Floats
    step: Floats  # rows of times, the response to a unit step, and its standard errors


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class ProcessFit:
    """The paths of a plant. Print it for a table, and see `narx.plots.paths` for their steps.

    Attributes
    ----------
    model : Model
    findings : tuple of str
        What was found out about the data, in sentences.
    """

    model: Model
    findings: tuple[str, ...]
    estimates: Sequence[PathEstimate]
    signals: Signals  # the training data

    __setstate__ = restore

    @property
    def paths(self) -> Any:
        """A `pandas.DataFrame` with a row for each (output, input), and NaN for what it lacks.

        Times are in seconds, or in samples without a sampling period. The columns are:

        - ``form``: "gain", "lag", "two lags", "resonance", "integrator", "parallel lags" or "none".
          Parallel lags give an inverse response or a slow tail, and the model has each one's gain.
        - ``determined``: False if the record cannot fix the gain, and the print says undetermined.
        - ``gain``: 0 for a path without effect, and infinite for an integrator.
        - ``time_constant``: the longer one of two lags. For a resonance, 1 over its natural
          angular frequency.
        - ``dead_time``: beyond the one sample that a held input takes to show.
        - ``second_time_constant``, ``damping``, and an integrator's ``slope`` per unit of time.
        - ``gain_error`` and the like: the standard errors, given the form.
        """
        import pandas as pd

        rows = []
        for each in self.estimates:
            row: dict[str, Any] = {"output": each.output, "input": each.input}
            for name, value, error in zip(FIGURES, each.figures, each.errors, strict=True):
                row |= {name: value, f"{name}_error": error}
            rows.append(row | {"form": each.form, "determined": each.is_determined})
        return pd.DataFrame(rows).set_index(["output", "input"])

    @property
    def rmse(self) -> dict[str, float]:
        """Each output's root-mean-square free-run error on the training data."""
        return free_run_rmse(self.model, self.signals)

    @property
    def time_unit(self) -> tuple[float, str]:
        """Internal: the length and the name of the unit in which the table and plots give times."""
        if not self.model.sampling_period:
            return 1.0, "samples"
        times = [each.figures[1:3].sum() for each in self.estimates if each.form != "none"]
        return unit_for(float(np.median(times or self.model.sampling_period)))

    def __str__(self) -> str:
        model = self.model
        title = f"Process model of {', '.join(model.outputs)} from {', '.join(model.inputs)}"
        lines = [printing.paragraph(title), "", *printing.aligned(self.cells()), ""]
        lines += map(printing.paragraph, self.notes())
        return "\n".join([*lines, "", printing.text(model)])

    def __repr__(self) -> str:
        return f"<ProcessFit of {self.model!r}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    def cells(self) -> list[list[str]]:
        """Internal: return the table, under a row of headings."""
        symbol = printing.Notation.of(self.model).symbol
        used = np.asarray(np.isfinite([each.figures for each in self.estimates]).any(axis=0))
        used[:3] = True
        names = [name.replace("_", " ") for name in np.array(FIGURES)[used]]
        units = np.array([1, *[self.time_unit[0]] * 3, 1, 1 / self.time_unit[0]])
        rows = [["path", "form", *names]]
        for each in self.estimates:
            form = "no effect" if each.form == "none" else each.form
            numbers = [*map(_with_error, (each.figures / units)[used], (each.errors / units)[used])]
            numbers[0] = (
                f"{numbers[0]} {numbers[0] and gain_unit(each.output, each.input)}".rstrip()
            )
            label = f"{symbol(each.input)} to {symbol(each.output)}"
            rows.append([label, form if each.is_determined else "undetermined", *numbers])
        return rows

    def notes(self) -> Iterator[str]:
        """Internal: yield the sentences below it."""
        yield f"Times are in {self.time_unit[1]}, and each figure has its standard error beside it."
        if not all(each.is_determined for each in self.estimates):
            yield "To fix an undetermined path, move its input alone, further or for longer."
        for name, error in self.rmse.items():
            share = error / np.nanstd(self.signals.column(name))
            yield f"A run misses {name} by {error:.3g} (RMSE), which is {share:.0%} of its spread."
        yield from self.findings


def _with_error(value: float, error: float) -> str:
    if not math.isfinite(value):
        return ""
    return f"{float(f'{value:.3g}'):zg}" + (f" +-{float(f'{error:.2g}'):g}" if error else "")


def estimates(
    problem: Problem, found: Found, inputs: Names, inseparable: Sequence[Names]
) -> Iterator[PathEstimate]:
    """Yield the path from each input, of which some were constant and so are not the problem's."""
    writer, uncertainty = problem.writer, Uncertainty(found.model, found.held)
    paths, mixed = problem.by_input(found.model), {name for each in inseparable for name in each}
    for name in inputs:
        if name in paths:
            own = _estimate(problem, uncertainty, name, paths[name])
            yield attrs.evolve(own, is_determined=own.is_determined and name not in mixed)
            continue
        figures, errors = np.full((2, len(FIGURES)), np.nan)
        is_determined = name in writer.inputs and name not in mixed
        if is_determined and (error := uncertainty.of_absent(writer.inputs.index(name))) < _VAGUE:
            figures[0], errors[0] = 0.0, error * abs(_unit(problem, name))
        is_known = bool(figures[0] == 0)
        yield PathEstimate(writer.output, name, "none", is_known, figures, errors, np.empty((3, 0)))


def _unit(problem: Problem, name: str) -> float:
    """Return that of an input's gain."""
    scales = problem.writer.units.scales
    return scales[name] / scales[problem.writer.output]


def _estimate(
    problem: Problem, uncertainty: Uncertainty, name: str, paths: Sequence[Node]
) -> PathEstimate:
    filters = [filter_of(path, uncertainty.model.values) for path in paths]
    period, longest, unit = problem.writer.period, problem.response.longest, _unit(problem, name)
    form, lags = _form(filters), max(sum(each.time_constants) for each in filters)

    def figures(gains: Floats, filters: list[Filter]) -> Floats:
        times = sorted((time for each in filters for time in each.time_constants), reverse=True)
        slow, fast, *_ = *(times or [0.0]), math.nan
        gain, dead_time, damping = unit * gains.sum(), filters[0].dead_time, filters[0].damping
        seconds = period * np.array([slow, dead_time, fast])
        return np.array([gain, *seconds, damping or math.nan, gain / period])

    values, errors = uncertainty.of(paths, figures)
    is_determined = bool(errors[0] < _VAGUE * abs(values[0]))
    if form == "integrator":
        values[0], errors[0] = math.copysign(math.inf, values[0]), math.nan
        end = longest / 4
    else:
        values[-1] = errors[-1] = math.nan
        is_determined &= lags < longest / 2  # or its end was never seen
        end = min(5 * lags / (filters[0].damping or 1.0) + 2, longest)
    times = np.linspace(0, filters[0].dead_time + end, _N_TIMES)

    def response(gains: Floats, filters: list[Filter]) -> Floats:
        return np.asarray(unit * gains @ [[*map(each.step_response, times)] for each in filters])

    step = np.array([period * times, *uncertainty.of(paths, response)])
    return PathEstimate(problem.writer.output, name, form, is_determined, values, errors, step)


def _form(filters: Sequence[Filter]) -> str:
    if len(filters) > 1:
        return "parallel lags"
    if filters[0].integrates:
        return "integrator"
    return "resonance" if filters[0].damping else ("gain", "lag", "two lags")[filters[0].order]
