"""`compare`: several models laid over one record."""

from __future__ import annotations

import html
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from narx.model import Model, printing, running
from narx.model.running import Run
from narx.model.starts import check_n_init, usable_rows
from narx.signals import Data
from narx.support.arguments import check_steps
from narx.support.errors import DataError, about, amended


@attrs.frozen(eq=False, repr=False)
class Comparison:
    """The errors of several models on the same samples. `narx.plots.comparison` draws them."""

    runs: dict[str, Run]
    _errors: list[tuple[str, str, float, float]]
    n_samples: int

    def to_frame(self) -> Any:
        """Return a DataFrame by (model, output), with ``rmse``, ``nrmse`` and ``fit_percent``."""
        import pandas as pd

        frame = pd.DataFrame(self._errors, columns=["model", "output", "rmse", "nrmse"])
        return frame.assign(fit_percent=100 * (1 - frame["nrmse"])).set_index(["model", "output"])

    def __str__(self) -> str:
        rows = [
            [
                name,
                output,
                *((f"{rmse:.4g}", f"{1 - nrmse:.1%}") if rmse < math.inf else ("diverges", "")),
            ]
            for name, output, rmse, nrmse in sorted(self._errors, key=lambda row: row[1:3])
        ]
        table = printing.aligned([["model", "output", "RMSE", "fit"], *rows])
        return "\n".join(
            [f"Errors on the same {self.n_samples:,} samples, the least first", *table]
        )

    def __repr__(self) -> str:
        return f"<Comparison of {list(self.runs)}>"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def compare(
    models: Mapping[str, Any],
    u: Data,
    y: Data,
    *,
    steps: int | None = None,
    n_init: int | None = None,
) -> Comparison:
    """Run several models along one record, and measure their errors on the same samples.

    Parameters
    ----------
    models : mapping of str to Model or Fit
    u, y : array_like
        As for `validate`. Each model takes its own columns of a frame or dict, by name.
    steps : int, optional
        Judge predictions this far ahead. The default is a free run.
    n_init : int, optional
        How many measured outputs the runs start from. By default, as many as any model needs.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> models = {"old": Model(["u(k)"], [1]), "new": Model(["u(k)"], [2])}
    >>> compare(models, [1, -1, 1], [2, -2, 2]).to_frame()["rmse"].tolist()
    [1.0, 0.0]
    """
    given = models.items() if isinstance(models, Mapping) else ()
    named: dict[str, Any] = {str(name): getattr(each, "model", each) for name, each in given}
    if not named or not all(isinstance(each, Model) for each in named.values()):
        raise TypeError(
            about("models", "must map names to models or fits, as {'old': a, 'new': b}.")
        )
    steps, records = check_steps(steps), {}
    check_n_init(n_init, max(model.max_lag for model in named.values()))
    for name, model in named.items():
        try:
            records[name] = running.record(model, u, y)
        except ValueError as error:
            raise amended(error, before=f"{name}: ") from None
    rows = np.logical_and.reduce([usable_rows(named[n], records[n], n_init, steps) for n in named])
    if not rows.any():
        raise DataError("No sample has the past that all the models read. Give a longer record.")
    runs, errors = {}, []
    for name, model in named.items():
        if steps is None:
            run = running.free_run(model, records[name], rows, n_init)
        else:
            run = running.predict(model, records[name], steps)
        runs[name], (rmse, nrmse) = run.only(rows), run.errors(rows)
        errors += [(name, output, rmse[output], nrmse[output]) for output in model.outputs]
    return Comparison(runs, errors, int(rows.sum()))
