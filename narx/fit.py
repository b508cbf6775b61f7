"""What `auto` and `identify` return."""

from __future__ import annotations

import html
import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property

import attrs
import numpy as np

import subsetsearch as ss
from narx.model import Model, printing
from narx.model.running import free_run
from narx.model.starts import usable_rows
from narx.one_step import Estimate, tabulate
from narx.signals import Signals
from narx.support.pickles import restore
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
        From `auto`: the whole model as each fold fitted it, in the units of the data.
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
        return all(choice.search.finished for choice in self.choices.values())

    @cached_property
    def table(self) -> tuple[Estimate, ...]:
        """Each term with its coefficient, standard error, t-value, p-value and ERR."""
        return tabulate(self.model, self.signals)

    @cached_property
    def rmse(self) -> dict[str, float]:
        """Each output's root-mean-square free-run error on the training data."""
        rows = usable_rows(self.model, self.signals)
        rmse, _ = free_run(self.model, self.signals, rows).errors(rows)
        return rmse

    def _shows_table(self, output: str) -> bool:
        """Say no for terms that were chosen on the free run: one-step statistics misjudge them."""
        return not scores_are_errors(self.choices[output])

    def _notes(self, output: str) -> list[str]:
        choice, rmse = self.choices[output], self.rmse[output]
        error = f"{rmse:.4g}" if rmse < np.inf else "infinite, since the model diverges"
        notes = [
            f"Size: {choice.size} of {len(choice.candidates):,} candidate terms. {choice.reason}"
        ]
        if self._shows_table(output):
            explained = sum(row.err for row in self.table if row.output == output)
            notes.append(f"Sum of ERR: J = {explained:.6g}")
        notes += [f"Free-run RMSE of {output} on the training data: {error}", *trust(choice)]
        return notes if choice.search.finished else ["The search was cut short.", *notes]

    def __str__(self) -> str:
        lines = [str(self.model)]
        for output in self.choices:
            if self._shows_table(output):
                lines += ["", *_aligned(cells(self, output))]
            lines += ["", *map(printing.paragraph, self._notes(output))]
        return "\n".join([*lines, printing.paragraph(self.refinement)])

    def __repr__(self) -> str:
        return f"<Fit of {self.model!r}>"

    def _repr_html_(self) -> str:
        parts = [self.model._repr_html_()]
        for output in self.choices:
            if self._shows_table(output):
                head, *body = cells(self, output)
                rows = [_html_row("th", head), *(_html_row("td", row) for row in body)]
                parts.append(f"<table>{''.join(rows)}</table>")
            parts += [f"<p>{html.escape(note)}</p>" for note in self._notes(output)]
        return "\n".join([*parts, f"<p>{self.refinement}</p>"])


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


def trust(choice: Choice) -> list[str]:
    """Return the sentences that say how far to trust a model of `auto`."""
    if not choice.held_back:
        return list(choice.findings)
    errors = (
        "Free-run RMSE on held-back data: {model:.4g}, against {linear:.4g} for the best linear "
        "model and {constant:.4g} for a constant."
    )
    return [errors.format(**choice.held_back), *choice.findings]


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
    centres = printing.centres(fit.model)
    rows = [
        [printing.short(row.term, centres), *(cell.format(row) for cell in columns.values())]
        for row in fit.table
        if row.output == output
    ]
    return [["term", *columns], *rows]


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *rest = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], rest)]) for row in rows]


def _html_row(tag: str, row: list[str]) -> str:
    content = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
    return f"<tr>{content}</tr>"
