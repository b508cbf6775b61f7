"""The log of a heater that `narx demo` makes up."""

import textwrap

import numpy as np
import pandas as pd

_PERIOD, _N_SAMPLES = 5, 1200  # seconds, and so 100 minutes
_DEAD_SAMPLES = 3
_GAIN, _TIME_CONSTANT = 0.6, 120.0  # °C for each % of the heater, and seconds, with the fan off
_NOISE, _DRIFT = 0.05, 0.8  # °C

STORY = textwrap.fill(
    "A made-up log: a heater warms a block, and a fan cools it. With the fan at 50%, the block "
    f"gains {_GAIN / 1.5:.1f} degrees for each % of the heater, with a time constant of "
    f"{_TIME_CONSTANT / 1.5:.0f} seconds and a dead time of {_DEAD_SAMPLES * _PERIOD}. The room "
    f"drifts by {_DRIFT} degrees, unmeasured, and the sensor's noise is {_NOISE} degrees.",
    width=80,
)


def heater_log() -> str:
    """Return the log as CSV, which is the same on every call."""
    rng = np.random.default_rng(0)

    def settings(shortest: int, longest: int) -> list[int]:
        holds = rng.integers(shortest, longest, _N_SAMPLES // shortest)
        return list(np.repeat(rng.integers(0, 21, len(holds)) * 5, holds)[:_N_SAMPLES])

    heater, fan = settings(10, 60), settings(30, 90)
    rise = np.zeros(_N_SAMPLES)  # over the room's temperature
    for k in range(1, _N_SAMPLES):
        cooling = 1 + fan[k - 1] / 100
        settled = _GAIN * heater[k - 1 - _DEAD_SAMPLES] / cooling if k > _DEAD_SAMPLES else 0
        rise[k] = settled + (rise[k - 1] - settled) * np.exp(-_PERIOD * cooling / _TIME_CONSTANT)
    room = 21 + np.linspace(0, _DRIFT, _N_SAMPLES)
    log = {
        "Time": pd.date_range("2025-03-03 09:00", periods=_N_SAMPLES, freq=f"{_PERIOD}s"),
        "Heater (%)": heater,
        "Fan (%)": fan,
        "Temp (°C)": np.round(room + rise + rng.normal(0, _NOISE, _N_SAMPLES), 2),
    }
    return str(pd.DataFrame(log).to_csv(index=False, lineterminator="\n"))
