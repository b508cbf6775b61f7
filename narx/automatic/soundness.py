"""The trial that every contender's models are put to, whatever their error."""

from __future__ import annotations

from collections.abc import Mapping

import attrs
import numpy as np

from narx.automatic.planning.plan import Plan
from narx.automatic.poles import growth
from narx.automatic.step_tests import Bench, against_signs
from narx.model import Model
from narx.screening import rest
from narx.signals import Floats

_NEAR = 0.1  # of an output's range
_LONGEST_SETTLING = 20_000  # samples
_LONGEST_RESPONSE = 1000  # the same
_FAINT = 0.05  # of a response, or of the output's range: what is smaller does not strike


def n_traits(plan: Plan, model: Model) -> int:
    """Return in how many ways a model's step responses are not those of plain lags."""
    n_samples = min(len(plan.filled.values), _LONGEST_RESPONSE)
    responses = Bench.of(model, plan.extremes).responses(n_samples)
    return len(set[str]().union(*map(traits_of, responses)))


def traits_of(response: Floats) -> set[str]:
    """Return what sets a step response, in shares of the output's range, apart from a lag's."""
    peak = int(np.abs(response).argmax())
    if not _FAINT < abs(response[peak]) < np.inf:
        return set()
    shares = response / response[peak]
    later = shares[peak:]
    shown = {
        "instant effect": abs(shares[0]),
        "inverse response": -shares[: peak + 1].min(),
        "resonance": (later - np.minimum.accumulate(later)).max(),
    }
    return {name for name, size in shown.items() if size > _FAINT}


def outlasts_record(model: Model, n_samples: int) -> bool:
    """Return whether the linear terms integrate, or have a time constant of half the record."""
    return growth(attrs.evolve(model, saturation={})) > 1 - 2 / n_samples


def leaves_rest(plan: Plan, model: Model) -> bool:
    """Return whether a model moves away from where the record begins at rest, if it does."""
    if not plan.n_at_rest or not {*model.inputs} <= {*plan.measured.inputs}:
        return False
    signals = plan.measured.only(model.outputs, model.inputs)
    outputs, inputs = np.split(rest.levels(signals, plan.n_at_rest), [len(model.outputs)])
    n_samples = min(2 * len(signals.values), _LONGEST_SETTLING)
    return not (Bench.of(model, plan.extremes).departure(outputs, inputs, n_samples) < _NEAR).all()


def is_sound(
    plan: Plan, model: Model, signs: Mapping[str, Mapping[str, int]], *, may_swing: bool = False
) -> bool:
    """Return whether a model settles after steps, and keeps the signs."""
    n_samples = min(4 * len(plan.filled.values), _LONGEST_SETTLING)
    if any(against_signs(model, plan.extremes, signs, n_samples)):
        return False
    return may_swing or not plan.must_settle or Bench.of(model, plan.extremes).settles()
