"""What the contest showed of one output, in sentences. Those that are warnings are raised too."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import attrs
import numpy as np

from narx.automatic.contest import Contest, Entry
from narx.automatic.judge import WHITE, spread_of, typical
from narx.automatic.planning import excitation
from narx.automatic.poles import growth
from narx.automatic.probing import first_lag, held_at
from narx.fit import Choice
from narx.fitting.diagnosis import instability
from narx.model import Model
from narx.model.dynamics import characteristics
from narx.support.errors import DataWarning, counted

Finding = str | Warning

_NO_BETTER = 0.95  # of a constant's RMSE
_UNSETTLED = 0.2  # of a transient, that is left after the record and any rest before it
_RISING = 2.0  # from a quarter of that time to its end; an integrator has 4
_AGREEING = 0.5  # of a dead time, by which the folds may differ
_SMALL = 0.1  # of the output's spread: a smaller error leaves little room for what was not found


@attrs.frozen(eq=False, slots=False)
class Findings:
    """Iterates over them, the gravest first."""

    _contest: Contest
    _winner: Entry
    _model: Model
    _output: str
    _choice: Choice

    def __iter__(self) -> Iterator[Finding]:
        yield from self._on_trust()
        yield from self._on_feedback()
        yield from self._on_excitation()
        if not self._model.members:  # in a mean, some member reads every input at once
            yield from self._on_dead_times()
        yield from self._on_dynamics()
        if not self._model.hidden:  # those have nonlinear terms, whether the plant has or not
            yield from self._on_nonlinearity()
        yield from self._on_unread()

    def _on_trust(self) -> Iterator[Finding]:
        errors, horizon, name = self._choice.held_back, self._winner.horizon, self._output
        if horizon and not self._winner.is_bounded and self._growth >= 1:
            yield instability(name)
            return
        # A good controller leaves little of the input's work to be seen in the output.
        if errors["model"] >= _NO_BETTER * errors["constant"] and not self._is_under_feedback:
            yield DataWarning(
                f"No model simulates {name!r} better than a constant does. It may be driven by "
                "noise or chaos, by a signal that is not among the inputs, or at a lag beyond the "
                "longest."
            )
        if horizon:
            yield (
                f"The models were judged {counted(horizon, 'sample')} ahead, and not on a whole "
                f"run. There the held-back RMSE is {self._spread * math.sqrt(self._errors[0]):.4g}."
            )

    def _on_feedback(self) -> Iterator[Finding]:
        test = "Move the set point in steps, or add a test signal to the input, and log that."
        for name, output, kind in self._contest.plan.loops:
            answers = f"There is feedback: {name!r} answers to {output!r}"
            if kind == "possible":
                yield DataWarning(
                    f"{name!r} and {output!r} move as under feedback with a fixed set point. If a "
                    f"controller set {name!r}, this model is its inverse and not the plant, and "
                    f"the record cannot separate the two. {test}"
                )
            elif kind == "only":
                yield DataWarning(
                    f"{answers}, and to little else. So the record cannot separate the plant from "
                    f"its controller. {test}"
                )
            elif kind == "weak":
                yield f"{answers}, though weakly. The model may hold a little of that answer."
            else:
                yield (
                    f"{answers}. The models were fitted and judged on their whitened errors, since "
                    "the plain ones favour the controller's inverse."
                )

    def _on_excitation(self) -> Iterator[Finding]:
        signals = self._contest.plan.measured
        for group in self._inseparable:
            yield DataWarning(
                f"The inputs {_listed(group)} move together, so their effects cannot be told "
                "apart. The model holds only while they do. Move one at a time to separate them."
            )
        for name in signals.inputs:
            if n := excitation.n_sines(signals, name):
                yield DataWarning(
                    f"The input {name!r} holds only {counted(n, 'sine')}, which excites the plant "
                    "too little to fix its response at other frequencies. Test with steps or noise."
                )

    def _on_dead_times(self) -> Iterator[Finding]:
        """Name a delay on which the folds' models agree. Sines cannot tell one from a lag."""
        signals, own = self._contest.plan.measured, self._first_lags(self._model)
        late = [name for name in own if own[name] > 2 and not excitation.n_sines(signals, name)]
        folds = [self._first_lags(model) for model in self._choice.fold_models] if late else []
        for name in late:
            lags = [each[name] for each in (own, *folds)]
            least, most = min(lags), max(lags)
            if least > 2 and most - least <= max(1, _AGREEING * least):
                spread = f" The folds' models have {least} to {most}." if most > least else ""
                yield (
                    f"There is a dead time: {name!r} first acts {own[name]} samples later.{spread}"
                )

    def _first_lags(self, model: Model) -> dict[str, int]:
        """Return when each input first acts, by a step response that a stray term cannot upset."""
        found = {name: first_lag(model, self._output, name) or 0 for name in model.inputs}
        terms = model.equations[self._output]
        samples = [each for term in terms for factor in term.factors for each in factor.samples]
        if all(lag <= 2 for name, lag in samples if name in model.inputs):
            return found  # no later term could hold the true delay
        point = {name: float(np.mean(model.ranges[name])) for name in model.inputs}
        in_samples = attrs.evolve(model, sampling_period=None)
        for name, response in characteristics.about(in_samples, point, self._output).items():
            if response.dead_time > 1:
                found[name] = round(response.dead_time) + 1
        return found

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
        if not self._growth < 1 or self._growth**n_samples < _UNSETTLED:
            return False
        signals, i = self._contest.plan.filled, self._model.outputs.index(self._output)
        for name in signals.inputs:
            low, high = held_at(self._model, signals, name, self._model.ranges[name], n_samples)
            rise = np.abs(high - low)[:, i]
            if rise[-1] > _RISING * rise[n_samples // 4]:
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
        accounted = self._read.union(*self._inseparable)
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
        return characteristics.causes(self._model, self._output)

    @cached_property
    def _growth(self) -> float:
        return growth(self._model, self._read)

    @cached_property
    def _inseparable(self) -> list[tuple[str, ...]]:
        return excitation.inseparable(self._contest.plan.measured)

    @property
    def _is_under_feedback(self) -> bool:
        return bool(self._contest.plan.answering)

    @property
    def _spread(self) -> float:
        signals = self._contest.plan.measured
        return spread_of(signals.values[:, signals.names.index(self._output)])


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
