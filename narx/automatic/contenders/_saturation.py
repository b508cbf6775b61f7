"""How far the output of a model may go."""

from __future__ import annotations

import numpy as np

from narx.automatic.planning.extent import far_ends
from narx.signals import Floats

Stops = tuple[bool, bool]  # whether the plant itself ends at its lowest and its highest output

NO_STOPS = (False, False)
_AT_END = 0.01  # of the range
_NEAR_END = 0.04
_PILE = 1.5  # a smooth turn spends as long at its end as near it, and a stop longer
_FEWEST = 10


def suspected_stops(output: Floats) -> Stops:
    """Return the ends at which samples pile up, as they do when a tank overflows."""
    known = output[~np.isnan(output)]

    def piles_up(distances: Floats) -> bool:
        n_at, n_within = (
            (distances < share * np.ptp(known)).sum() for share in (_AT_END, _NEAR_END)
        )
        return bool(n_at >= max(_FEWEST, _AT_END * len(known), _PILE * (n_within - n_at)))

    return piles_up(known - known.min()), piles_up(known.max() - known)


def ends(output: Floats, stops: Stops) -> tuple[float, float]:
    """Return where a model saturates: at the plant's stops, or else well beyond what was seen."""
    low, high = float(np.nanmin(output)), float(np.nanmax(output))
    far_low, far_high = far_ends(low, high)
    return low if stops[0] else far_low, high if stops[1] else far_high
