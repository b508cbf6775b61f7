"""One output's data without units, cut into folds."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple, Self

import attrs
import numpy as np

from narx.automatic.contenders._library import Library
from narx.automatic.planning.extent import Extent
from narx.automatic.planning.folds import pieces
from narx.automatic.planning.plan import Plan
from narx.automatic.planning.slow import SlowInputs
from narx.automatic.planning.survey import Survey
from narx.automatic.request import Request
from narx.candidates import Candidates, base_factors
from narx.fitting.regression import Regression
from narx.fitting.units import Units, is_bare
from narx.fitting.whitening import Whitener
from narx.functions import FUNCTIONS
from narx.model.bounds import Bounds
from narx.signals import Mask, Names, Signals
from narx.terms import Factor, Term


class Stretch(NamedTuple):
    """Signals with one output, and which of its samples were measured."""

    signals: Signals
    is_measured: Mask

    def regression(self, terms: Candidates, forced: Sequence[int], bounds: Bounds) -> Regression:
        """Return the regression on some candidates."""
        rows = self.signals.rows(terms.max_lag) & self.is_measured
        (output,) = self.signals.outputs
        return Regression(terms, output, tuple(forced), self.signals, rows, 1, bounds=bounds)


@attrs.frozen(eq=False, slots=False)
class OutputData:
    """All of an output's data, and its folds."""

    plan: Plan
    units: Units
    whole: Stretch
    slow: SlowInputs
    _request: Request

    @classmethod
    def of(cls, plan: Plan, request: Request, survey: Survey, others: Sequence[str] = ()) -> Self:
        """Take an output with the inputs, and with some other outputs as if they were inputs."""
        signals, output = plan.measured, survey.output
        named = [term for term in request.named_terms(signals) if not is_bare(term)]
        unscaled = {name for term in named for name in term.signals}
        has_function = any(item in FUNCTIONS for item in request.factors)
        # A sign is held by conditions on single samples.
        slow = plan.slow.following(() if others else {*survey.inputs} - survey.signs.keys())
        units = Units.of(signals, signals.names if has_function else unscaled).shared(slow.sources)
        inputs = [*survey.inputs, *others, *slow.filtered]
        filled = units.removed(plan.extended.only([output], inputs))
        is_measured = ~np.isnan(signals.column(output))
        return cls(plan, units, Stretch(filled, is_measured), slow, request)

    @property
    def output(self) -> str:
        """Its name."""
        return self.whole.signals.outputs[0]

    @property
    def inputs(self) -> Names:
        """Those that were measured."""
        return tuple(name for name in self.whole.signals.inputs if name not in self.slow.filtered)

    @cached_property
    def bounds(self) -> Bounds:
        """Those of every nonlinear term."""
        return Bounds.around(self._rounded, self.plan.spacings)

    @cached_property
    def fitted(self) -> list[Stretch]:
        """For each fold, what its models are fitted on."""
        folds = self.plan.folds.judged
        return [self._part(self._rounded, fold.fitted, ~fold.judged) for fold in folds]

    @property
    def final(self) -> Stretch:
        """What the winner is fitted on."""
        everything = self.whole.signals.rows(0)
        return self._part(self.whole.signals, everything, everything)

    @cached_property
    def library(self) -> Library:
        """The terms on offer."""
        plan, signals = self.plan, self._rounded
        delays = plan.dead_times(signals, self.output)
        late = plan.answering.union(plan.measured.outputs)
        library = Library(
            signals,
            plan.max_lag,
            plan.spacings[self.output],
            {name: delays.get(name, 0) for name in self.inputs},
            late,
            # A filter acts a sample after its dead time.
            tuple(Factor(name, max(delays[x] - 1, 0)) for name, x in self.slow.sources.items()),
        )
        named = base_factors(
            plan.measured.outputs, plan.measured.inputs, 0, 0, self._request.factors
        )
        functions = [item for item in self._request.factors if item in FUNCTIONS]
        named += [attrs.evolve(f, function=name) for name in functions for f in library.nearest]
        factors = self.units.adopted(f for f in named if self._is_known(Term((f,))))
        forced = [
            term if is_bare(term) else Term(tuple(self.units.adopted(term.factors)))
            for term in self._request.forced[self.output]
            if self._is_known(term)
        ]
        return attrs.evolve(library, forced_terms=tuple(forced), factors=tuple(factors))

    @cached_property
    def extent(self) -> Extent:
        """The plan's, with the slow inputs."""
        ranges, slow = self.plan.extended.ranges(), self.library.slow
        return self.plan.extent.including(
            {self.slow.delayed(each.signal, each.lag): ranges[each.signal] for each in slow}
        )

    @cached_property
    def integrating(self) -> Library:
        """The terms on offer if the plant integrates."""
        return attrs.evolve(self.library, integrates=True)

    @property
    def reads_outputs(self) -> bool:
        """Whether other outputs are taken as inputs."""
        return not {*self.whole.signals.inputs}.isdisjoint(self.plan.measured.outputs)

    @property
    def can_be_whitened(self) -> bool:
        """Whether every fold's runs are long enough for that."""
        lag, spacing = self.plan.max_lag, self.plan.spacings[self.output]
        runs = ((part.signals.rows(lag), part.is_measured) for part in self.fitted)
        whiteners = (Whitener.of(rows, rows & known, spacing, lag) for rows, known in runs)
        return not self.plan.horizon and all(each.has_enough for each in whiteners)

    @property
    def signs(self) -> dict[str, float]:
        """Those that the inputs' gains must have, without units."""
        asked, scales = self._request.signs[self.output], self.units.scales
        inputs = [name for name in asked if name in self.whole.signals.inputs]
        return {n: asked[n] * np.sign(scales[n]) * np.sign(scales[self.output]) for n in inputs}

    @cached_property
    def _rounded(self) -> Signals:
        return self.units.snapped(self.whole.signals)

    def _is_known(self, term: Term) -> bool:
        return term.signals <= set(self.whole.signals.names)

    def _part(self, signals: Signals, mask: Mask, counted: Mask) -> Stretch:
        """Return the marked rows, of which only some count as measured."""
        part, rows = signals.cut(pieces(mask, self.plan.max_lag, self.plan.horizon))
        return Stretch(part, (self.whole.is_measured & counted)[rows])
