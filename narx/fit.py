"""What `auto` and `identify` return."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from importlib.metadata import version
from typing import Any

import attrs
import numpy as np

import subsetsearch as ss
from narx.model import Model, printing
from narx.model.dynamics import characteristics
from narx.model.running import free_run
from narx.model.starts import usable_rows
from narx.model.story import Story, fingerprint
from narx.one_step import Estimate, tabulate
from narx.signals import Data, Floats, Signals
from narx.support.pickles import restore
from narx.support.times import spoken
from narx.terms import Term

STRONG = 6.0  # a gap in BIC that is strong evidence, on the scale of Kass and Raftery
_CRITERION = re.compile("[A-Z]+, (one step|free run|refined|validation)")  # labels such a curve


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Choice:
    """How the terms of one output were chosen.

    Attributes
    ----------
    size : int
        The number of terms.
    reason : str
        Why that number.
    scores : dict of str to dict of int to float
        The curves that were consulted, each by size: information criteria for `identify`, and
        held-back errors for `auto`. A model that diverges scores infinity in a free run.
    candidates : sequence of Term
        What the indices in `search` stand for.
    search : subsetsearch.Result
        From `auto`: the last search, whose subset is the model's terms.
    models : dict of int to Model
        The model with each number of terms. Those that were not chosen are not refined.
    held_back : dict of str to float
        From `auto`: the free-run RMSE on stretches that were left out of the fit, of the "model",
        of the best "linear" one and of a "constant".
    findings : tuple of str
        From `auto`: what it found out about the plant and the data, in sentences.
    fold_errors : tuple of float
        From `auto`: the chosen model's held-back free-run RMSE of this output, in each fold.
    fold_models : tuple of Model
        From `auto`: the whole model with its terms fitted to each fold's data.
    """

    size: int
    reason: str
    scores: dict[str, dict[int, float]]
    candidates: Sequence[Term]
    search: ss.Result
    models: dict[int, Model]
    held_back: dict[str, float] = attrs.field(factory=dict)
    findings: tuple[str, ...] = ()
    fold_errors: tuple[float, ...] = ()
    fold_models: tuple[Model, ...] = ()

    __setstate__ = restore

    def __repr__(self) -> str:
        return f"<Choice of {self.size} terms out of {len(self.candidates)}>"


@attrs.frozen(kw_only=True, eq=False, repr=False, slots=False)
class Fit:
    """A model, and how it was chosen. Print it for a summary.

    Attributes
    ----------
    model : Model
    choices : dict of str to Choice
        One for each output.
    refined : bool
        Whether the coefficients were tuned on the free-run error.
    refinement : str
        Why, or why not.
    """

    model: Model
    choices: dict[str, Choice]
    refined: bool
    refinement: str
    signals: Signals  # the training data
    _is_cut_short: bool = False  # outside the searches of its choices

    __setstate__ = restore

    @property
    def choice(self) -> Choice:
        """The choice for a model's only output."""
        if len(self.choices) > 1:
            raise ValueError(f"This fit has the outputs {list(self.choices)}. Use choices[name].")
        return next(iter(self.choices.values()))

    @property
    def finished(self) -> bool:
        """False if the time ran out, or Ctrl-C was pressed, during a search."""
        return not self._is_cut_short and all(x.search.finished for x in self.choices.values())

    @cached_property
    def table(self) -> tuple[Estimate, ...]:
        """Each term with its coefficient, standard error, t-value, p-value and ERR."""
        return tabulate(self.model, self.signals)

    @cached_property
    def rmse(self) -> dict[str, float]:
        """Each output's root-mean-square free-run error on the training data."""
        return free_run_rmse(self.model, self.signals)

    def characteristics(self, u: Data = None) -> Any:
        """Return the model's gains and times, each with its range over `Choice.fold_models`.

        Parameters
        ----------
        u : float, array_like of shape (n_inputs,), or dict, optional
            The operating point. The default is that of the printout.

        Returns
        -------
        pandas.DataFrame
            That of `Model.characteristics`, with the further columns ``gain_low``, ``gain_high``
            and the like. A range holds the model's own figure. It is no confidence interval.
        """
        folds = next(iter(self.choices.values())).fold_models
        inputs = usual_inputs(self.signals) if u is None else u
        return characteristics.frame_with_ranges(self.model, folds, inputs)

    def __str__(self) -> str:
        lines = [*map(printing.paragraph, _opening(self))]
        for output in self.choices:
            lines += ["", printing.paragraph(f"Output {output}")]
            lines += [printing.paragraph(sentence, "  ") for sentence in self._notes(output)]
            if self._shows_table(output):
                lines += ["", *printing.aligned(cells(self, output))]
            lines += ["", *printing.equation_lines(self.model, output)]
        if len(self.choices) > 1:
            lines.append("")
        lines += [*printing.closing_lines(self.model), printing.paragraph(self.refinement)]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r}>"

    def _repr_html_(self) -> str:
        parts = [_element("p", sentence) for sentence in _opening(self)]
        for output in self.choices:
            notes = "".join(_element("li", sentence) for sentence in self._notes(output))
            parts += [_element("h4", f"Output {output}"), f"<ul>{notes}</ul>"]
            if self._shows_table(output):
                head, *body = cells(self, output)
                rows = [_html_row("th", head), *(_html_row("td", row) for row in body)]
                parts.append(f"<table>{''.join(rows)}</table>")
        parts += [_element("pre", printing.text(self.model)), _element("p", self.refinement)]
        return "\n".join(parts)

    def _shows_table(self, output: str) -> bool:
        """Say no where one-step statistics mislead: for terms chosen on a run, or with a state."""
        return not scores_are_errors(self.choices[output]) and not self.model.has_state

    def _notes(self, output: str) -> Iterator[str]:
        choice, rmse = self.choices[output], self.rmse[output]
        error = f"{rmse:.4g}" if rmse < np.inf else "infinite, since the model diverges"
        yield from held_back(choice)
        yield f"Free-run RMSE on the training data: {error}."
        yield from behaviour(self, output)
        yield from own_findings(self, output)
        yield f"Size: {why_that_size(choice)}"
        if self._shows_table(output):
            explained = sum(row.err for row in self.table if row.output == output)
            yield f"Sum of ERR: J = {explained:.6g}."


def free_run_rmse(model: Model, signals: Signals) -> dict[str, float]:
    """Return each output's error, on all the rows that the model can compute."""
    rows = usable_rows(model, signals)
    rmse, _ = free_run(model, signals, rows).errors(rows)
    return rmse


def with_story(
    model: Model,
    signals: Signals,
    findings: Mapping[str, Sequence[str]],
    held_back: Mapping[str, float],
    folds: Sequence[Model] = (),
) -> Model:
    """Return a model that carries what its fit found out."""
    inputs = usual_inputs(signals)
    story = Story(
        fingerprint(model.terms, model.coefficients),
        version("subsetsearch"),
        {name: error for name, error in held_back.items() if math.isfinite(error)},
        {name: list(each) for name, each in findings.items()},
        dict(zip(model.inputs, inputs.tolist(), strict=True)),
        characteristics.gain_ranges(model, folds, inputs),
    )
    return attrs.evolve(model, story=story)


def smallest_plausible(curve: Mapping[int, float]) -> int:
    """Return the smallest size against which an information criterion has no strong evidence."""
    return min(size for size in curve if curve[size] <= min(curve.values()) + STRONG)


def scores_are_errors(choice: Choice) -> bool:
    """Return whether the curves are held-back errors, and not information criteria."""
    return bool(choice.held_back) and not any(map(_CRITERION.match, choice.scores))


def favoured(choice: Choice) -> dict[str, int]:
    """Return the size that each curve speaks for, unless all its models diverge."""
    sizes = {}
    for label, curve in choice.scores.items():
        if finite := {size: score for size, score in curve.items() if math.isfinite(score)}:
            is_lowest = scores_are_errors(choice) or label.endswith("validation")
            lowest = min(finite, key=finite.__getitem__)
            sizes[label] = lowest if is_lowest else smallest_plausible(finite)
    return sizes


def title(model: Model, kind: str = "NARX") -> str:
    """Return what the model is of."""
    inputs = f" from {', '.join(model.inputs)}" if model.inputs else ""
    return f"{kind} model of {', '.join(model.outputs)}{inputs}"


def _opening(fit: Fit) -> Iterator[str]:
    """Yield the title, and what holds for every output."""
    period = fit.model.sampling_period
    yield title(fit.model) + (f", sampled every {spoken(period)}" if period else "")
    yield from on_the_whole(fit)


def on_the_whole(fit: Fit) -> Iterator[str]:
    """Yield what is said once, and not for each output."""
    if not fit.finished:
        yield "The search was cut short, and this is the best model that it had found."
    for finding in _shared_findings(fit):
        yield f"For each output: {finding}"


def own_findings(fit: Fit, output: str) -> list[str]:
    """Return the other findings on one output."""
    return [each for each in fit.choices[output].findings if each not in _shared_findings(fit)]


def _shared_findings(fit: Fit) -> list[str]:
    first, *others = (choice.findings for choice in fit.choices.values())
    return [each for each in first if others and all(each in other for other in others)]


def why_that_size(choice: Choice) -> str:
    """Return the number of terms, and why."""
    return f"{choice.size} of {len(choice.candidates):,} candidate terms. {choice.reason}"


def held_back(choice: Choice) -> Iterator[str]:
    """Yield the error to expect of a model of `auto`."""
    if errors := choice.held_back:
        folds, spread = choice.fold_errors, ""
        if len(folds) > 1:
            spread = f" ({min(folds):.3g} to {max(folds):.3g} over {len(folds)} folds)"
        yield (
            f"Free-run RMSE on held-back data: {errors['model']:.4g}{spread}, against "
            f"{errors['linear']:.4g} for the best linear model and {errors['constant']:.4g} for a "
            "constant."
        )


def behaviour(fit: Fit, output: str) -> Iterator[str]:
    """Yield the characteristics of a model of `auto` about its mean inputs, one input at a time."""
    model, choice = fit.model, fit.choices[output]
    if choice.held_back:
        inputs = usual_inputs(fit.signals)
        yield from characteristics.sentences(model, choice.fold_models, inputs, output)


def usual_inputs(signals: Signals) -> Floats:
    """Return the one operating point of the printout and the report: the mean inputs."""
    return np.asarray(np.nanmean(signals.values[:, len(signals.outputs) :], axis=0))


def cells(fit: Fit, output: str) -> list[list[str]]:
    """Return the table of one output's terms as text, under a row of headings."""
    columns = {
        "coefficient": "{0.coefficient:.6g}",
        "least squares": "{0.least_squares:.6g}",
        "std error": "{0.std_error:.2g}",
        "p-value": "{0.p_value:.2g}",
        "ERR": "{0.err:.4g}",
    }
    if not fit.refined:
        del columns["least squares"]
    notation = printing.Notation.of(fit.model)
    rows = [
        [notation.term(row.term), *(cell.format(row) for cell in columns.values())]
        for row in fit.table
        if row.output == output
    ]
    return [["term", *columns], *rows]


def _html_row(tag: str, row: list[str]) -> str:
    return f"<tr>{''.join(_element(tag, cell) for cell in row)}</tr>"


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{html.escape(text)}</{tag}>"
