"""Each input through a few slow lags, which a model of single samples may read beside them.

Such a signal stands for a store that nobody measured: wet soil, a warm wall, a charge. None of the
model feeds back into it, so it is computed once, and the searches take it for one more input.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import Self

import attrs
import numpy as np

from narx.filters import Filter
from narx.model import Model
from narx.model.equations import Intervals
from narx.signals import Floats, Sample, Signals, runs
from narx.terms import Factor, Filtered, Term

_TIME_CONSTANTS = (5, 20, 80, 320)  # samples
_SHOWN = 30  # time constants in a record. A slower signal would be a trend for free.


@attrs.frozen(eq=False)
class SlowInputs:
    """The filtered signals, by the names under which they stand in as inputs."""

    filtered: Mapping[str, Filtered] = attrs.field(factory=dict)
    period: float = 1.0

    @classmethod
    def of(cls, signals: Signals, period: float) -> Self:
        """Take those that a record is long enough to show."""
        longest = max(stop - start for start, stop in runs(signals.rows(0)))
        found = [
            Filtered(Term((Factor(name, 0),)), Filter([time * period]))
            for name in signals.inputs
            for time in _TIME_CONSTANTS
            if _SHOWN * time <= longest
        ]
        return cls({f"slow {each}": each for each in found}, period)

    @property
    def sources(self) -> dict[str, str]:
        """The input that each follows."""
        return {name: each.source.factors[0].signal for name, each in self.filtered.items()}

    def following(self, inputs: Collection[str]) -> SlowInputs:
        """Return only those of some inputs."""
        kept = {name: self.filtered[name] for name, x in self.sources.items() if x in inputs}
        return SlowInputs(kept, self.period)

    def beside(self, signals: Signals, *, is_at_rest: bool) -> Signals:
        """Return a whole record with them as further inputs."""
        columns = np.empty((len(signals.values), len(self.filtered)))
        for column, (name, source) in zip(columns.T, self.sources.items(), strict=True):
            lag = self.filtered[name].filter.scaled(1 / self.period)
            column[:] = _through(lag, signals.column(source), is_at_rest)
        return signals.with_inputs((*self.filtered,), columns)

    def written(self, term: Term) -> Term:
        """Return a term with filters in the place of their names, and of their lags."""
        return Term(tuple(map(self._written, term.factors)))

    def as_inputs(self, model: Model) -> Model:
        """Return a model that reads them as inputs, unless it has other filters."""
        names = {each: name for name, each in self.filtered.items()}
        samples: dict[str, Sample] = {}
        for each in model.filtered:
            lag = round(each.filter.dead_time / self.period)
            name = names.get(Filtered(each.source, attrs.evolve(each.filter, dead_time=0.0)))
            if not name or self.delayed(name, lag) != each:
                return model
            samples[each] = name, lag

        def read(factor: Factor) -> Factor:
            name, lag = samples.get(factor.signal, (factor.signal, factor.lag))
            return attrs.evolve(factor, signal=name, lag=lag)

        def by_name(intervals: Intervals) -> Intervals:
            return {samples[n][0] if n in samples else n: ends for n, ends in intervals.items()}

        if not samples:
            return model
        return attrs.evolve(
            model,
            terms=[Term(tuple(map(read, term.factors))) for term in model.terms],
            inputs=(*model.inputs, *dict(samples.values())),
            ranges=by_name(model.ranges),
            bounds=by_name(model.bounds),
        )

    def delayed(self, name: str, lag: int) -> Filtered:
        """Return one with a dead time of so many samples."""
        own = self.filtered[name]
        return Filtered(own.source, attrs.evolve(own.filter, dead_time=lag * self.period))

    def _written(self, factor: Factor) -> Factor:
        if factor.signal not in self.filtered:
            return factor
        return attrs.evolve(factor, signal=self.delayed(factor.signal, factor.lag), lag=0)


def _through(lag: Filter, x: Floats, is_at_rest: bool) -> Floats:
    """Filter each stretch, from the mean unless the record begins at rest."""
    from scipy.signal import lfilter

    delay, b, a = lag.polynomials()
    found, mean = np.full(len(x), np.nan), np.nanmean(x)
    for start, stop in runs(~np.isnan(x)):
        level = x[0] if is_at_rest and not start else mean
        found[start:stop] = level + lfilter([0.0] * delay + [*b], a, x[start:stop] - level)
    return found
