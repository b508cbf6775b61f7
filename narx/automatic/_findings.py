"""What the contest showed of one output, in sentences. Those that are warnings are raised too."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from narx.automatic.contest import Contest, Entry
from narx.automatic.judge import WHITE, typical
from narx.automatic.planning.survey import Survey
from narx.automatic.poles import growth
from narx.automatic.step_tests import Bench
from narx.fit import Choice
from narx.fitting.diagnosis import instability
from narx.model import Model
from narx.model.dynamics import characteristics
from narx.screening import excitation, feedback, patterns, rest
from narx.signals import Floats
from narx.support.errors import Argument, DataWarning, Message, counted
from narx.support.scales import spread_of

Finding = str | Warning

_NO_BETTER = 0.95  # of a constant's RMSE
_RISING = 2.0  # from a quarter of the record's length to its end; an integrator has 4
_AGREEING = 0.5  # of a dead time, by which the folds may differ
_SMALL = 0.1  # of the output's spread: a smaller error leaves little room for what was not found


@attrs.frozen(eq=False, slots=False)
class Findings:
    """Iterates over them, the gravest first."""

    _contest: Contest
    _winner: Entry
    _model: Model
    _survey: Survey
    _choice: Choice
    _run: Floats

    def __iter__(self) -> Iterator[Finding]:
        plan = self._contest.plan
        yield from patterns.wraps(plan.measured)
        yield from self._on_trust()
        yield from map(feedback.described, plan.loops)
        yield from (*excitation.doubts(plan.measured), *rest.doubts(plan.measured))
        yield from self._on_cycle()
        if not self._model.members:  # in a mean, some member reads every input at once
            yield from self._on_dead_times()
        yield from self._on_dynamics()
        if not self._model.hidden:  # those have nonlinear terms, whether the plant has or not
            yield from self._on_nonlinearity()
        yield from self._on_unread()
        if plan.is_step_test:
            yield "A step test cannot show a nonlinearity, nor how the model does on another input."
        if plan.n_at_rest:
            yield "The plant is taken to be at rest when the record begins."

    def _on_trust(self) -> Iterator[Finding]:
        errors, horizon, name = self._choice.held_back, self._winner.horizon, self._output
        if horizon and not self._winner.is_bounded and self._growth >= 1:
            yield instability(name)
            return
        # A good controller leaves little of the input's work to be seen in the output.
        if errors["model"] >= _NO_BETTER * errors["constant"] and not self._contest.plan.answering:
            why: str = (
                "It may be driven by noise or chaos, by a signal that is not among the inputs, or "
                "at a lag beyond the longest."
            )
            if self._contest.workers.budget.status:
                why = Message(
                    "The search was cut short. Allow more time in ", Argument("max_seconds"), "."
                )
            yield DataWarning(
                Message(f"No model simulates {name!r} better than a constant does. ", why)
            )
        if horizon:
            yield (
                f"The models were judged {counted(horizon, 'sample')} ahead, and not on a whole "
                f"run. There the held-back RMSE is {self._spread * math.sqrt(self._errors[0]):.4g}."
            )

    def _on_cycle(self) -> Iterator[Finding]:
        missed = (self._contest.plan.measured.column(self._output) - self._run) / self._spread
        is_large = np.isfinite(missed).any() and _SMALL < np.nanstd(missed) < math.inf
        if is_large and self._survey.inputs and (n := patterns.cycle(missed)):
            yield (
                f"What the model misses has a cycle of {n} samples. If a clock drives it, such as "
                "the time of day or the day of the week, give that as further inputs."
            )

    def _on_dead_times(self) -> Iterator[Finding]:
        """Name a delay on which the folds' models agree. Sines cannot tell one from a lag."""
        signals, own = self._contest.plan.measured, self._first_lags(self._model)
        late = [name for name in own if own[name] > 2 and not excitation.n_sines(signals, name)]
        folds = [self._first_lags(model) for model in self._choice.fold_models] if late else []
        for name in late:
            lags = [each.get(name, 0) for each in (own, *folds)]
            least, most = min(lags), max(lags)
            if least > 2 and most - least <= max(1, _AGREEING * least):
                spread = f" The folds' models have {least} to {most}." if most > least else ""
                yield (
                    f"There is a dead time: {name!r} first acts {own[name]} samples later.{spread}"
                )

    def _first_lags(self, model: Model) -> dict[str, int]:
        """Return when each input first acts: through its filters, or by a step response."""
        terms, period = model.equations[self._output], model.sampling_period or 1.0
        filtered = [x for term in terms for x in term.filtered if x.source.is_linear]
        if filtered and not any(factor.lag for term in terms for factor in term.factors):
            filtered.sort(key=lambda signal: -signal.filter.dead_time)
            return {
                n: round(x.filter.dead_time / period) + 1
                for x in filtered
                for n in x.source.signals
            }
        samples = [each for term in terms for factor in term.factors for each in factor.samples]
        if all(lag <= 2 for name, lag in samples if name in model.inputs):
            return {}
        point = {name: float(np.mean(model.ranges[name])) for name in model.inputs}
        responses = characteristics.about(model, point, self._output).items()
        return {n: round(x.dead_time / period) + 1 for n, x in responses if x.dead_time > period}

    def _on_dynamics(self) -> Iterator[Finding]:
        plan = self._contest.plan
        if not self._winner.is_bounded and not self._winner.horizon and self._growth > 1 - 1e-6:
            yield "The plant acts as an integrator, so a constant input can drive it without bound."
        elif plan.measured.inputs and self._keeps_rising(len(plan.filled.values)):
            yield "The output does not settle within the record. It may be an integrator's."
        for end in self._stops():
            yield f"The output stops at {end:.6g}."

    def _keeps_rising(self, n_samples: int) -> bool:
        """Return whether a slow pole carries much of the response to a step of some input."""
        if not self._growth < 1 or self._growth**n_samples < 0.1:
            return False
        model, i = self._model, self._model.outputs.index(self._output)
        bench = Bench.of(model, self._contest.plan.extremes)
        for j in range(len(model.inputs)):
            early, late = (np.ptp(bench.ends(j, 2, n)[:, i]) for n in (n_samples // 4, n_samples))
            if late > max(_RISING * early, _SMALL):
                return True
        return False

    def _stops(self) -> list[float]:
        """Return the ends of the data at which the folds' models saturate."""
        low, high = self._contest.plan.extent.ranges[self._output]
        ends = self._choice.fold_models[0].saturation.get(self._output, ())
        return [end for end in ends if min(abs(end - low), abs(end - high)) < 1e-4 * (high - low)]

    def _on_nonlinearity(self) -> Iterator[Finding]:
        equation, signals = self._model.equations[self._output], self._contest.plan.measured
        nonlinear = {name for term in equation if not term.is_linear for name in term.signals}
        binary = [name for name in signals.inputs if excitation.has_two_levels(signals, name)]
        if nonlinear:
            yield f"The plant is nonlinear in {_listed(sorted(nonlinear))}."
        elif len(equation) == 1 or self._stops():
            return
        elif binary:
            yield f"No nonlinearity was found, but {_listed(binary)} took only two levels."
        else:
            yield f"No nonlinearity was found{self._but}."

    def _on_unread(self) -> Iterator[Finding]:
        left_out = {*self._contest.plan.measured.inputs} - {*self._survey.inputs}
        accounted = self._read.union(left_out, *self._inseparable)
        if unread := [name for name in self._model.inputs if name not in accounted]:
            signed = any(name in self._contest.request.signs[self._output] for name in unread)
            how = " with the sign asked for" if signed else ""
            yield f"No effect of {_listed(unread)} was found{how}{self._but}."

    @cached_property
    def _but(self) -> str:
        """Qualify "not found" where the error is large, and more than noise."""
        plain, whitened = self._errors
        if plain < _SMALL**2 or (whitened > WHITE * plain and not self._winner.horizon):
            return ""
        return (
            f", but one may hide in the {math.sqrt(plain):.0%} of the spread that the model misses"
        )

    @cached_property
    def _errors(self) -> list[float]:
        row = self._winner.outputs.index(self._output)
        return [*map(float, typical(self._winner.trials)[row])]

    @cached_property
    def _read(self) -> set[str]:
        """The signals that reach the output, through other equations too."""
        return self._model.causes(self._output)

    @cached_property
    def _growth(self) -> float:
        plant = self._model.expanded
        return growth(plant, plant.causes(self._output))

    @cached_property
    def _inseparable(self) -> list[tuple[str, ...]]:
        return excitation.inseparable(self._contest.plan.measured)

    @property
    def _output(self) -> str:
        return self._survey.output

    @property
    def _spread(self) -> float:
        signals = self._contest.plan.measured
        return spread_of(signals.column(self._output))


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
