"""The variants of a model of lags: what else the plant may do, and what it is tuned for."""

from __future__ import annotations

import attrs

from narx.automatic.contenders._record import OutputData
from narx.automatic.contenders._saturation import NO_STOPS, Stops, suspected_stops
from narx.fitting.whitening import PLAIN, WHITENED, LossWeights


@attrs.frozen
class Variant:
    """One row of the table."""

    weights: LossWeights = PLAIN
    stops: Stops = NO_STOPS
    integrates: bool = False

    @property
    def marks(self) -> list[str]:
        """What sets it apart, in words."""
        applies = {
            "integrating": self.integrates,
            "saturating": any(self.stops),
            "whitened": self.weights.whitened,
        }
        return [mark for mark in applies if applies[mark]]


def variants(record: OutputData) -> list[Variant]:
    """Return those that are worth a try, the plainest first."""
    plan, library = record.plan, record.library
    stops = suspected_stops(library.signals.values[:, 0])
    is_free = all(record.output not in term.signals for term in library.forced_terms)
    can_whiten = record.can_be_whitened
    # Feedback biases the plain error. Other outputs stand in for a disturbance.
    weights = {
        PLAIN: not (can_whiten and plan.answering),
        WHITENED: can_whiten and bool(plan.answering or not record.reads_outputs),
    }
    plants = {
        (NO_STOPS, False): True,
        (stops, False): not plan.is_step_test or not any(stops),
        (NO_STOPS, True): is_free and not plan.is_step_test,
    }
    return [Variant(w, *plant) for w in weights for plant in plants if weights[w] and plants[plant]]
