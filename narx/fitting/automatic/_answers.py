"""What was found for one output, in the signals' own units and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence

import attrs
import numpy as np

import subsetsearch as ss
from narx.candidates import Candidates
from narx.fit import Choice
from narx.fitting.automatic._contest import best
from narx.fitting.automatic._family import Family
from narx.fitting.automatic._units import Units
from narx.fitting.automatic._winner import Winner
from narx.terms import Term

Equation = dict[Term, float]

_UNSETTLED = 0.2  # of a transient, that is left after the record and any rest before it


@attrs.frozen(kw_only=True)
class Answer:
    """The makings of a `Choice`, before the outputs are joined into one model."""

    equation: Equation
    others: Mapping[int, Equation]  # by size
    reason: str
    scores: dict[str, dict[int, float]]
    candidates: Sequence[Term]
    search: ss.Result
    held_back: dict[str, float]
    findings: tuple[str, ...] = ()
    saturation: Sequence[float] | None = None


def of_contest(winner: Winner, contenders: Sequence[Family], units: Units, output: str) -> Answer:
    """Return the answer that a contest gave."""
    family, size = winner.family, len(winner.equation)
    others = {
        k: {family.terms[i]: c for i, c in zip(each.subset, each.coefficients, strict=True)}
        for k, each in sorted(family.solutions[winner.fold].items())
    }
    n_models = sum(len(each.errors) for each in contenders)
    spread = 1 / abs(units.scales[output])
    ends = [units.level(output, end) for end in winner.saturation]
    stops = [end for end, is_stop in zip(ends, family.library.stops, strict=False) if is_stop]
    return Answer(
        equation=units.restored(output, winner.equation),
        others={k: units.restored(output, equation) for k, equation in others.items()},
        reason=f"Of {n_models} models, it is the simplest not clearly beaten on held-back data.",
        scores={
            each.name: {k: spread * math.sqrt(each.errors[k]) for k in sorted(each.errors)}
            for each in contenders
        },
        candidates=Candidates.of([units.term(term) for term in family.terms]),
        search=family.result(winner.fold, size),
        held_back=held_back(family.errors[size], contenders, spread),
        findings=(*_dynamics(winner), *(f"The output stops at {end:.6g}." for end in stops)),
        saturation=(min(ends), max(ends)) if ends else None,
    )


def of_choice(
    choice: Choice, output: str, reason: str, errors: dict[str, float], units: Units | None = None
) -> Answer:
    """Return the answer that `identify` gave, on signals from which any units were removed."""
    others = {size: model.equations[output] for size, model in choice.models.items()}
    if units:
        others = {size: units.restored(output, equation) for size, equation in others.items()}
    return Answer(
        equation=others[choice.size],
        others={len(equation): equation for equation in others.values()},
        reason=reason,
        scores=choice.scores,
        candidates=choice.candidates,
        search=choice.search,
        held_back=errors,
    )


def held_back(error: float, contenders: Sequence[Family], spread: float) -> dict[str, float]:
    """Return a model's held-back RMSE beside those of the best linear model and the constant."""
    constant, *others = contenders
    linear = [family for family in others if family.is_linear]
    errors = {
        "model": error,
        "linear": best(linear).best_error if linear else math.inf,
        "constant": constant.best_error,
    }
    return {name: spread * math.sqrt(each) for name, each in errors.items()}


def _dynamics(winner: Winner) -> Iterator[str]:
    library, record = winner.family.library, winner.family.record
    samples = [each for term in winner.equation for f in term.factors for each in f.samples]
    for name, dead_time in library.dead_times.items():
        first = min((lag for signal, lag in samples if signal == name), default=0)
        if dead_time and first > 1:
            yield f"There is a dead time: {name!r} first acts {first} samples later."
    if library.integrates:
        yield "The plant acts as an integrator, so a constant input can drive it without bound."
    elif (
        record.is_step_test and _slowest_pole(winner) ** len(record.whole.is_measured) > _UNSETTLED
    ):
        yield "The output does not settle within the record. It may be an integrator's."


def _slowest_pole(winner: Winner) -> float:
    """Return the magnitude of that pole of a linear model."""
    output = winner.family.record.whole.signals.outputs[0]
    polynomial = np.append(1.0, np.zeros(winner.family.record.max_lag))
    for term, coefficient in winner.equation.items():
        if output in term.signals:
            polynomial[term.max_lag] = -coefficient
    return float(np.abs(np.roots(polynomial)).max())


def structure(answer: Answer, inputs: Sequence[str]) -> Iterator[str]:
    """Say which signals act nonlinearly, and which not at all."""
    equation = answer.equation
    nonlinear = {name for term in equation if not term.is_linear for name in term.signals}
    if nonlinear:
        yield f"The plant is nonlinear in {_listed(sorted(nonlinear))}."
    elif len(equation) > 1 and not answer.saturation:
        yield "No nonlinearity was found."
    read = {name for term in equation for name in term.signals}
    if unread := [name for name in inputs if name not in read]:
        yield f"No effect of {_listed(unread)} was found."


def _listed(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names))
