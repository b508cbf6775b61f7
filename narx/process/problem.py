"""One output of a record, made ready for the search for filtered terms."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Self

import attrs
import numpy as np

import subsetsearch as ss
from narx.fitting.units import Units
from narx.process._noise import Whitening
from narx.process._response import Response
from narx.process._uncertainty import Uncertainty
from narx.process._writing import Writer
from narx.process.knowledge import PathKnowledge
from narx.process.nodes import Evaluation, Node, Path, inputs_of
from narx.process.search import Found, Searcher, simplified, unwhitened, with_second_lags
from narx.process.tuning import Regressed
from narx.signals import Floats, Signals
from narx.support.errors import DataWarning

_CLEARLY = 0.6  # times the squared error
_SLOWEST = 1 / 3  # of the record
_SURE = 4.0  # standard errors


@attrs.frozen(eq=False)
class Problem:
    """The response without units, the way back to them, and the search."""

    response: Response
    writer: Writer
    searcher: Searcher
    _n_rows: int  # of the record

    @classmethod
    def of(
        cls,
        signals: Signals,
        known: Mapping[str, PathKnowledge],
        answering: Collection[str],
        searcher: Searcher,
        *,
        is_at_rest: bool,
        period: float = 1.0,
    ) -> Self:
        """Take signals with one output. An input that answers to it cannot act at once."""
        units, (output,) = Units.of(signals, ()), signals.outputs
        response = Response.of(units.snapped(units.removed(signals)), is_at_rest=is_at_rest)
        paths = []
        for name in signals.inputs:
            path = known.get(name, PathKnowledge())
            sign = path.sign * np.sign(units.scales[name] * units.scales[output])
            forms = path.forms - {"gain"} if name in answering else path.forms
            paths.append(attrs.evolve(path, forms=forms, sign=sign))
        writer = Writer(units, output, signals.inputs, period)
        return cls(response, writer, attrs.evolve(searcher, known=paths), len(signals.values))

    def paths(self, response: Response | None = None) -> Found:
        """Return the best linear model, with a lag beside a path only if that clearly pays."""
        single = simplified(with_second_lags(self.searcher.paths(response or self.response)))
        double = self.searcher.parallel(single.model)
        if double.model.plain < _CLEARLY * single.model.plain and settles(double.model):
            return simplified(double)
        return single

    def true_to_levels(self, found: Found) -> Found:
        """Tune a model on its plain error instead, if whitening has cost much of that."""
        plain = unwhitened(found.model, found.held)
        signs = np.sign([plain.coefficients[1:], found.model.coefficients[1:]])
        is_better = plain.plain < _CLEARLY * found.model.plain and np.array_equal(*signs)
        return Found(plain, found.candidates, found.search, found.held) if is_better else found

    def by_input(self, model: Regressed) -> dict[str, list[Node]]:
        """Return the terms that read each input that acts."""
        inputs = enumerate(self.writer.inputs)
        found = {name: [term for term in model.terms if j in inputs_of(term)] for j, name in inputs}
        return {name: terms for name, terms in found.items() if terms}

    def unsigned(self, names: Collection[str]) -> Problem:
        """Return the problem with the signs of some inputs left open."""
        pairs = zip(self.writer.inputs, self.searcher.known, strict=True)
        known = [attrs.evolve(path, sign=0.0) if name in names else path for name, path in pairs]
        return attrs.evolve(self, searcher=attrs.evolve(self.searcher, known=known))

    def contradicted(self, free: Found) -> list[str]:
        """Return the inputs whose paths surely go against their signs, if those are left open."""
        uncertainty, found = Uncertainty(free.model, free.held), []
        for name, paths in self.by_input(free.model).items():
            gain, error = uncertainty.of(paths, lambda gains, _: gains.sum(keepdims=True))
            if self.searcher.known[self.writer.inputs.index(name)].sign * gain < -_SURE * error:
                found.append(name)
        return found

    def run(self, model: Regressed) -> Floats:
        """Return a model's output along the record, in its own units, from its likeliest start."""
        found = np.full(self._n_rows, np.nan)
        units, name = self.writer.units, self.writer.output
        signal = Evaluation(self.response, model.values, {})
        run = model.coefficients @ [*map(signal, model.terms)]
        errors = self.response.output - run[self.response.rows]
        whitening = Whitening(self.response, model.whitening.noise)
        run[self.response.rows] += errors - whitening.without_transients(errors)
        found[self.response.origins] = units.centres[name] + run / units.scales[name]
        return found


def settles(model: Regressed, most: float = _SLOWEST) -> bool:
    """Return whether no filter takes more than a share of the record. Slow ones fit any trend."""
    shapes = [term.shape for term in model.terms if isinstance(term, Path) and term.shape]
    slowest = max((model.values[shape.time] for shape in shapes), default=0.0)
    return bool(np.exp(slowest) < most * model.signal.response.longest)


def default_searcher(strategy: ss.Strategy | None, budget: ss.Budget, most: float) -> Searcher:
    """Return a searcher that knows nothing of the paths yet."""
    return Searcher((), strategy or ss.OIF(), budget, most)


def against_signs(output: str, names: Sequence[str], *, is_kept: bool) -> Warning:
    """Return the warning that the data contradict the signs of some inputs."""
    outcome = "is left out" if is_kept else "is all that acts, so the model follows the data"
    return DataWarning(
        f"The data contradict the sign given for {', '.join(map(repr, names))}, whose effect on "
        f"{output!r} {outcome}. Check the sign, or log what moves both of them."
    )
