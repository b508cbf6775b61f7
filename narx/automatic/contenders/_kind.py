"""A kind of model of one output: its terms, and what its coefficients are tuned on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Literal, TypeAlias

import attrs

from narx.automatic.contenders._library import LAST_OUTPUT, Library
from narx.automatic.contenders._record import OutputData, Stretch
from narx.automatic.contenders._saturation import ends
from narx.automatic.contenders._signs import gains
from narx.automatic.contenders._variants import Variant
from narx.automatic.planning.extent import Extent
from narx.automatic.planning.slow import SlowInputs
from narx.candidates import Candidates
from narx.fitting.descent import Objective, Solution
from narx.fitting.regression import Regression
from narx.fitting.units import Units
from narx.model import Model
from narx.signals import Names

Form: TypeAlias = Literal["constant", "least-squares ARX", "ARX", "linear", "nonlinear"]


@attrs.frozen(eq=False)
class Modeller:
    """Turns a solution into a model. It holds no samples, and so is quickly sent to a worker."""

    _terms: Candidates
    _units: Units
    _extent: Extent
    _output: str
    _inputs: Names
    _saturation: Mapping[str, Sequence[float]]
    _slow: SlowInputs

    def __call__(self, solution: Solution, among: Candidates | None = None) -> Model:
        """Return the model, in the signals' own units, of a subset of all candidates or of some."""
        terms = [(among or self._terms)[i] for i in solution.subset]
        equation = dict(zip(terms, solution.coefficients.tolist(), strict=True))
        restored = self._units.restored(self._output, equation)
        equations = {self._output: {self._slow.written(t): c for t, c in restored.items()}}
        return self._extent.model(equations, self._saturation, self._inputs)


@attrs.frozen(eq=False, slots=False)
class Kind:
    """What the models of a family have in common."""

    form: Form
    record: OutputData
    variant: Variant = attrs.field(factory=Variant)

    @cached_property
    def library(self) -> Library:
        """The terms on offer."""
        return self.record.integrating if self.variant.integrates else self.record.library

    @property
    def name(self) -> str:
        """The form, with the variant."""
        return ", ".join([self.form, *self.variant.marks])

    @property
    def has_products(self) -> bool:
        """Whether the nonlinear terms are on offer."""
        return self.form == "nonlinear"

    @property
    def is_tuned(self) -> bool:
        """Whether the coefficients are tuned on the free run, or are left at least squares."""
        return self.form not in ("constant", "least-squares ARX")

    @property
    def refinement(self) -> str:
        """What the coefficients are, in words."""
        if not self.is_tuned:
            return "Coefficients: one-step least squares."
        run = "forecasts" if self.record.plan.horizon else "the free run"
        how = ", allowing for a disturbance" if self.variant.weights.whitened else ""
        return f"Coefficients: tuned on {run}{how}."

    @property
    def is_linear(self) -> bool:
        """Whether its models are, but for any forced terms."""
        return not self.has_products and not any(self.variant.stops)

    @property
    def terms(self) -> Candidates:
        """The candidates."""
        return self.library.everything if self.has_products else self.library.linear

    @cached_property
    def saturation(self) -> tuple[float, ...]:
        """Where the output ends, if it does."""
        library = self.library
        is_linear = self.is_linear and all(term.is_linear for term in library.forced_terms)
        if is_linear or library.integrates:
            return ()
        return ends(library.signals.values[:, 0], self.variant.stops)

    def regression(self, stretch: Stretch, terms: Candidates, forced: Sequence[int]) -> Regression:
        """Return that on some of the terms. They begin as the library's do."""
        saturation = {self.record.output: self.saturation} if self.saturation else {}
        bounds = attrs.evolve(self.record.bounds, saturation=saturation)
        return stretch.regression(terms, forced, bounds)

    def in_folds(self) -> list[Regression]:
        """Return each fold's regression on all the terms. Their inner products are large."""
        return [self.regression(x, self.terms, self.library.forced) for x in self.record.fitted]

    def objective(self, regression: Regression) -> Objective:
        """Return what the subsets of a regression are tuned on."""
        record, library = self.record, self.library
        return Objective(
            regression,
            self.variant.weights,
            library.spacing,
            # An oscillation that sustains itself has an unstable centre, and saturation bounds it.
            is_stable=not (record.plan.horizon and self.saturation),
            integrator=LAST_OUTPUT if library.integrates else None,
            gains=gains(regression, record.signs),
            prices=library.prices(regression.terms, regression.n_samples),
        )

    @cached_property
    def model(self) -> Modeller:
        """Turns a solution into a model."""
        record = self.record
        ends = sorted(record.units.level(record.output, end) for end in self.saturation)
        saturation = {record.output: ends} if ends else {}
        return Modeller(
            self.terms,
            record.units,
            record.extent,
            record.output,
            record.inputs,
            saturation,
            record.slow,
        )
