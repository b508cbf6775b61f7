"""The report: one HTML page on a fit."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from narx import plots
from narx.analysis.validation import NO_TESTS, Validation, assess
from narx.fit import (
    Fit,
    behaviour,
    cells,
    favoured,
    held_back,
    on_the_whole,
    own_findings,
    scores_are_errors,
    title,
    usual_inputs,
    why_that_size,
)
from narx.model import Model, noise, printing
from narx.model.accuracy import described
from narx.model.dynamics import characteristics
from narx.model.running import record
from narx.plots.responses import draw_horizons, draw_path
from narx.plots.results import draw_input
from narx.process.result import ProcessFit
from narx.signals import Data
from narx.support.errors import about, to_install
from narx.support.files import write_text
from narx.support.times import spoken
from narx.writing import _behaviour, _page
from narx.writing._page import tag

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INPUTS = 12  # that are drawn
_CLOSE_UP = 300  # samples, shown on their own if the record is several times as long


def report(
    fit: Fit | ProcessFit | Model,
    path: str | os.PathLike[str],
    *,
    test: tuple[Data, Data] | None = None,
    n_init: int | None = None,
    source: str | None = None,
) -> None:
    """Write a fit as one HTML page, which needs no script, network or other file.

    Parameters
    ----------
    fit : Fit, ProcessFit or Model
        A model alone, such as a loaded one, has no training data, and is shown on any `test`.
    path : str or path-like
    test : tuple of (u, y), optional
        A record that was not fitted, to show beside the training data. The residual tests are
        then made on it.
    n_init : int, optional
        How many measured outputs the free run of `test` starts from, as for `validate`.
    source : str, optional
        Where the data came from, such as the name of its file. It is shown below the title.

    Examples
    --------
    >>> import narx, narx.studies, pathlib, tempfile
    >>> data = narx.studies.generate("S3")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     report(narx.identify(data.u, data.y), path := pathlib.Path(folder, "fit.html"))
    ...     "Residual tests" in path.read_text("utf-8")
    True
    """
    require_matplotlib()
    if not isinstance(fit, Fit | ProcessFit | Model):
        raise TypeError(about("fit", f"must be a fit or a Model, not {type(fit).__name__}."))
    model, results = fit if isinstance(fit, Model) else fit.model, {}
    inputs = characteristics.usual_inputs(model)
    if not isinstance(fit, Model):
        results["training"], inputs = assess(model, fit.signals), usual_inputs(fit.signals)
    if test is not None:
        if not isinstance(test, tuple | list) or len(test) != 2:
            raise TypeError(
                about("test", f"must be a pair (u, y), not this {type(test).__name__}.")
            )
        results["test"] = assess(model, record(model, *test), n_init=n_init)
    parts = [] if source is None else [tag("p", f"Data: {source}")]
    parts += [*_summary(model, results), *_overall(fit), *_equations(model), *_inputs(results)]
    curves = _behaviour.static_curves(model, inputs)
    for output in model.outputs:
        folds = fit.choices[output].fold_models if isinstance(fit, Fit) else ()
        parts.append(tag("h2", f"Output {output}"))
        parts += _trust(fit, output) if isinstance(fit, Fit) else ()
        parts += [*_runs(results, output), *_horizons(model, results, output)]
        parts += _behaviour.small_signals([model, *folds], inputs, output)
        parts += _behaviour.section(curves, output)
        parts += [*_terms(fit, output), *_search(fit, output)] if isinstance(fit, Fit) else ()
        parts += _residuals(results, output, getattr(fit, "refined", False)) if results else ()
    kind = "Process" if isinstance(fit, ProcessFit) else "NARX"
    write_text(path, _page.document(title(model, kind), parts))


def require_matplotlib() -> None:
    """Refuse to start on a report that could not be drawn."""
    if not find_spec("matplotlib"):
        raise ImportError(f"A report needs matplotlib. {to_install('plot')}")


def _equations(model: Model) -> Iterator[str]:
    notation, equations, parts = printing.Notation.of(model), noise.equations(model), []
    for name in model.outputs + model.hidden:
        pieces = printing.pieces(equations[name], notation.product, minus="- ")
        parts.append(_page.equation([f"{notation.sample(name, 0)} =", *pieces]))
    parts.append(_page.bullets(printing.legend(model)))
    if printing.is_large(model):
        yield _page.folded(f"The equations, with their {len(model.terms):,} terms", parts)
    else:
        yield from parts


def _summary(model: Model, results: dict[str, Validation]) -> Iterator[str]:
    if not results:
        return
    label, result = list(results.items())[-1]
    yield _page.bullets(f"{name}, on the {label} data. {x}" for name, x in result.verdict.items())
    rows = [["free run", "samples", "RMSE", "fit", "tests passed"]]
    for output in model.outputs:
        for label, result in results.items():
            rmse, percent = result.rmse[output], result.fit_percent[output]
            passed = [test.passed for test in result.tests if test.output == output]
            rows.append(
                [
                    f"{output}, {label} data",
                    f"{result.n_samples:,}",
                    f"{rmse:.4g}" if rmse < math.inf else "diverges",
                    f"{percent:.4g}%" if math.isfinite(percent) else "–",
                    f"{sum(passed)} of {len(passed)}" if passed else "–",
                ]
            )
    yield _page.table(rows)
    if "test" not in results:
        yield tag("p", "There is no test data: errors on the training data flatter a model.")


def _overall(fit: Fit | ProcessFit | Model) -> Iterator[str]:
    model = fit if isinstance(fit, Model) else fit.model
    if model.sampling_period:
        yield tag("p", f"The sampling period is {spoken(model.sampling_period)}.")
    if isinstance(fit, Fit):
        yield _page.bullets([fit.refinement, *on_the_whole(fit)])
    elif isinstance(fit, Model):
        yield _page.bullets(filter(None, characteristics.told(model)))
    else:
        yield from (_page.table(fit.cells()), _page.bullets(fit.notes()))
        caption = "A unit step, with a band of two standard errors."
        draws = (partial(draw_path, path, fit.time_unit) for path in fit.estimates)
        yield _page.grid(_page.figure(draw, (4.2, 2.9), "A step", caption) for draw in draws)


def _inputs(results: dict[str, Validation]) -> Iterator[str]:
    for label, result in results.items():
        signals = result.run.signals
        yield from [tag("h2", f"Inputs of the {label} data")] if signals.inputs else ()
        for name in signals.inputs[:_MOST_INPUTS]:
            yield _page.strip([partial(draw_input, signals, name)], 1.6, f"The input {name}")


def _horizons(model: Model, results: dict[str, Validation], output: str) -> Iterator[str]:
    for label, result in list(results.items())[-1:]:
        draw = partial(draw_horizons, model, result.run.signals, output)
        caption = "A prediction is of use where it lies below persistence: holding the last value."
        yield tag("h3", f"Error by horizon on the {label} data")
        yield _page.grid([_page.figure(draw, (5.0, 3.0), "Error by horizon", caption)], "pair")


def _trust(fit: Fit, output: str) -> Iterator[str]:
    if sentences := [*held_back(fit.choices[output]), *own_findings(fit, output)]:
        yield tag("h3", "How far to trust it")
        yield _page.bullets(sentences)
    if sentences := list(behaviour(fit, output)):
        yield tag("h3", "Gains and times")
        yield tag("p", sentences[0])
        yield _page.bullets(sentences[1:])


def _terms(fit: Fit, output: str) -> Iterator[str]:
    if fit.model.expanded.hidden:  # one-step statistics need every signal measured
        return
    explained = sum(row.err for row in fit.table if row.output == output)
    yield tag("h3", "Terms")
    yield _page.table(cells(fit, output))
    yield tag(
        "p",
        "ERR is the share of the output's energy that a term explains one step ahead; the sum is "
        f"J = {explained:.6g}. Standard errors and p-values are those of least squares, and are "
        "optimistic for terms that a search has picked.",
    )
    if scores_are_errors(fit.choices[output]):
        yield tag(
            "p",
            "These were picked for the free run, where a term with a small ERR or a large "
            "p-value may matter much.",
        )


def _runs(results: dict[str, Validation], output: str) -> Iterator[str]:
    for label, result in results.items():
        errors = described(result.rmse[output], result.nrmse[output])
        yield tag("h3", f"Free run on the {label} data")
        yield tag("p", f"{errors[0].upper()}{errors[1:]}.")
        draws = [partial(draw, result, output=output) for draw in (plots.simulation, plots.error)]
        yield _page.strip(draws, 3.8, "Measured and simulated output, and their difference")
        if len(result.run.outputs) > 5 * _CLOSE_UP:
            yield tag("p", f"The middle {_CLOSE_UP} samples:")
            yield _page.strip([partial(_close_up, result, output)], 2.4, "A close-up of the run")


def _close_up(result: Validation, output: str, ax: Axes) -> None:
    start = (len(result.run.outputs) - _CLOSE_UP) // 2
    for line in plots.simulation(result, ax, output=output).lines[-2:]:
        samples, values = np.asarray(line.get_data())
        is_shown = (start <= samples) & (samples < start + _CLOSE_UP)
        line.set_data(samples[is_shown], values[is_shown])
    ax.relim()
    ax.autoscale(axis="y")
    ax.set_xlim(start, start + _CLOSE_UP - 1)


def _search(fit: Fit, output: str) -> Iterator[str]:
    choice = fit.choices[output]
    search = choice.search
    sizes = why_that_size(choice)
    kind = "Held-back errors" if scores_are_errors(choice) else "Information criteria"
    if favoured(choice):
        sizes += " A ring marks the size that each curve favours."
    if any(math.inf in curve.values() for curve in choice.scores.values()):
        sizes += " Sizes that diverge are left out."
    path = (
        f"The search made {len(search.trace):,} moves and scored {search.n_evaluations:,} subsets."
    )
    yield tag("h3", "Choice of size, and the search's path")
    shape = 5.0, 3.3 + 0.1 * len(choice.scores)  # with room for the legend
    figures = (
        _page.figure(partial(draw, fit, output=output), shape, alt, caption)
        for draw, alt, caption in (
            (plots.scores, f"{kind} by number of terms", sizes),
            (plots.trajectory, "Number of terms after each move", path),
        )
    )
    yield _page.grid(figures, "pair")


def _residuals(results: dict[str, Validation], output: str, is_refined: bool) -> Iterator[str]:
    label, result = list(results.items())[-1]
    tests = [test for test in result.tests if test.output == output]
    key = (
        "If the model is right, its one-step residual e is correlated neither with its own past "
        "nor with an input u. By chance, one lag in twenty leaves the grey band, 1.96/√N. A test "
        "fails if any lag passes the dashed limit."
    )
    if is_refined:
        key += " This model was refined for its free run, and may fail here yet simulate well."
    yield tag("h3", f"Residual tests on the {label} data")
    yield tag("p", key if tests else NO_TESTS)
    yield _page.grid(
        _page.figure(
            partial(plots.correlation, test),
            (4.2, 2.3),
            test.title,
            test.verdict,
            "passed" if test.passed else "failed",
        )
        for test in tests
    )
