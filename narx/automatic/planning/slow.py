"""Each input through a few slow lags, which a model of single samples may read beside them.

Such a signal stands for a store that nobody measured: wet soil, a warm wall, a charge. None of the
model feeds back into it, so it is computed once, and the searches take it for one more input.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Mapping
from typing import Self

import attrs
import numpy as np

from narx.filters import Filter
from narx.model import Model
from narx.signals import Floats, Signals, runs
from narx.terms import Factor, Filtered, Term

_TIME_CONSTANTS = eval(os.environ.get("TAUS", "5, 20, 80, 320"))  # samples
_SHOWN = eval(
    os.environ.get("SHOWN", "30")
)  # time constants in a record. A slower signal would be a trend for free.


@attrs.frozen(eq=False)
class SlowInputs:
    """The filtered signals, by the names under which they stand in as inputs."""

    filtered: Mapping[str, Filtered] = attrs.field(factory=dict)

    @classmethod
    def of(cls, signals: Signals, period: float | None) -> Self:
        """Take those that a record is long enough to show."""
        longest = max(stop - start for start, stop in runs(signals.rows(0)))
        found = [
            Filtered(Term((Factor(name, 0),)), Filter([time * (period or 1.0)]))
            for name in signals.inputs
            for time in _TIME_CONSTANTS
            if _SHOWN * time <= longest
        ]
        return cls({f"slow {each}": each for each in found})

    @property
    def sources(self) -> dict[str, str]:
        """The input that each follows."""
        return {name: each.source.factors[0].signal for name, each in self.filtered.items()}

    def following(self, inputs: Collection[str]) -> SlowInputs:
        """Return only those of some inputs."""
        return SlowInputs({n: self.filtered[n] for n, x in self.sources.items() if x in inputs})

    def beside(self, signals: Signals, period: float | None, *, is_at_rest: bool) -> Signals:
        """Return a whole record with them as further inputs."""
        columns = np.empty((len(signals.values), len(self.filtered)))
        for column, (name, source) in zip(columns.T, self.sources.items(), strict=True):
            lag = self.filtered[name].filter.scaled(1 / (period or 1.0))
            column[:] = _through(lag, signals.column(source), is_at_rest)
        return signals.with_inputs((*self.filtered,), columns)

    def written(self, term: Term) -> Term:
        """Return a term with the filters in the place of their names."""
        return term.renamed(lambda name: self.filtered.get(name, name))

    def as_inputs(self, model: Model) -> Model:
        """Return a model that reads them as inputs, unless it has other filters."""
        names: dict[str, str] = {x: n for n, x in self.filtered.items() if x in model.filtered}
        if not names or len(names) < len(model.filtered):
            return model
        return attrs.evolve(
            model,
            terms=[term.renamed(lambda name: names.get(name, name)) for term in model.terms],
            inputs=(*model.inputs, *names.values()),
            ranges={names.get(name, name): ends for name, ends in model.ranges.items()},
            bounds={names.get(name, name): ends for name, ends in model.bounds.items()},
        )


def _through(lag: Filter, x: Floats, is_at_rest: bool) -> Floats:
    """Filter each stretch, from the mean unless the record begins at rest."""
    from scipy.signal import lfilter

    delay, b, a = lag.polynomials()
    found, mean = np.full(len(x), np.nan), np.nanmean(x)
    for start, stop in runs(~np.isnan(x)):
        level = x[0] if is_at_rest and not start else mean
        found[start:stop] = level + lfilter([0.0] * delay + [*b], a, x[start:stop] - level)
    return found
