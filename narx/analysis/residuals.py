"""The five correlation tests of Billings and Voon on one-step residuals."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import NormalDist

import attrs
import numpy as np

from narx.signals import Floats, Ints, Signals

_FALSE_ALARMS = 0.05  # for all the tests of a model together
_ROUNDING = 1e-12  # of a signal's size: what varies less is constant

# What a failure points to. In a name, e is the residual and u an input, each less its mean.
_CAUSES = {
    "e, e": "The residuals are not white: a past output or a noise model may be missing.",
    "e, u": "The residuals follow the input: a term in that input may be missing.",
    "e, e*u": "The noise and the input interact: a term in both may be missing.",
    "e, u^2": "The residuals follow the squared input: an even power of it may be missing.",
    "e^2, u^2": "The residuals' size follows the input: a product or a power may be missing.",
}
_FEEDBACK = "The input follows earlier residuals, as under feedback or with a slow input."


@attrs.frozen(eq=False, repr=False)
class ResidualTest:
    """A correlation that is zero at every lag if the model is right.

    Attributes
    ----------
    name : {"e, e", "e, u", "e, e*u", "e, u^2", "e^2, u^2"}
        The two signals, of which the second is delayed. e is the residual and u the input.
    output : str
    input : str or None
    lags : ndarray of shape (n_lags,)
    values : ndarray of shape (n_lags,)
        The correlation at each lag.
    band : float
        1.96/√N. By chance alone, one lag in twenty lies outside it.
    limit : float
        What no lag may pass. It allows for the number of lags and of tests, so that a right model
        passes all of its tests about 19 times in 20.
    """

    name: str
    output: str
    input: str | None
    lags: Ints
    values: Floats
    band: float
    limit: float

    @property
    def passed(self) -> bool:
        """Whether every lag is within `limit`."""
        return bool(np.abs(self.values).max() <= self.limit)

    @property
    def verdict(self) -> str:
        """The outcome in words, and for a failure its usual cause."""
        if self.passed:
            return "Passed: no more correlation than chance gives."
        peak = np.abs(self.values).argmax()
        is_causal = (np.abs(self.values[self.lags >= 0]) > self.limit).any()
        cause = _CAUSES[self.name] if is_causal else _FEEDBACK
        return f"Failed: {self.values[peak]:.2g} at lag {self.lags[peak]}. {cause}"

    @property
    def title(self) -> str:
        """The name, with the input that it is about."""
        return f"corr({self.name})" + ("" if self.input is None else f" for u = {self.input!r}")

    def __str__(self) -> str:
        return f"{self.title}. {self.verdict}"

    def __repr__(self) -> str:
        return f"<ResidualTest {self.title} of {self.output!r}, passed={self.passed}>"


def residual_tests(signals: Signals, residuals: Floats, max_lag: int) -> tuple[ResidualTest, ...]:
    """Test each output's residuals, which are NaN where there are none, against each input."""
    max_lag = min(max_lag, max(span.stop - span.start for span in signals.spans) - 1)
    pairs = list(_pairs(signals, residuals, max_lag))
    tests = []
    for name, output, input_, first, second, lags in pairs:
        n = int(np.isfinite(first).sum())
        a = np.nan_to_num(first)
        b = np.nan_to_num(second)
        sums = [sum(_product(a[span], b[span], lag) for span in signals.spans) for lag in lags]
        z = -NormalDist().inv_cdf(_FALSE_ALARMS / (2 * len(pairs) * len(lags)))
        # Squared signals are skewed, and so is their correlation: the Cornish-Fisher correction.
        skewness = abs(float(np.sum(a**3) * np.sum(b**3))) / n**2.5
        band, limit = (x / math.sqrt(n) for x in (1.96, z + skewness * (z**2 - 1) / 6))
        tests.append(ResidualTest(name, output, input_, lags, np.array(sums) / n, band, limit))
    return tuple(tests)


def _pairs(
    signals: Signals, residuals: Floats, max_lag: int
) -> Iterator[tuple[str, str, str | None, Floats, Floats, Ints]]:
    """Yield the signals to correlate, leaving out the pairs in which one is constant."""
    past = np.arange(1, max_lag + 1)
    both = np.arange(-max_lag, max_lag + 1)
    inputs = signals.values.T[len(signals.outputs) :]
    for output, y, raw in zip(signals.outputs, signals.measured.T, residuals.T, strict=False):
        if (e := _standardised(raw, float(np.nanmax(np.abs(y))))) is None:
            continue
        yield "e, e", output, None, e, e, past
        for input_, column in zip(signals.inputs, inputs, strict=True):
            if (u := _standardised(np.where(np.isnan(e), np.nan, column))) is None:
                continue
            e2, u2, eu = map(_standardised, (e * e, u * u, e * u))
            for name, a, b, lags in (
                ("e, u", e, u, both),
                ("e, e*u", e, eu, past),
                ("e, u^2", e, u2, both),
                ("e^2, u^2", e2, u2, both),
            ):
                if a is not None and b is not None:
                    yield name, output, input_, a, b, lags


def _standardised(x: Floats, size: float = 0.0) -> Floats | None:
    """Return the signal with mean 0 and variance 1, or None if only rounding moves it."""
    known = x[~np.isnan(x)]
    size = max(size, np.abs(known).max(initial=0.0))
    if len(known) < 2 or not size or (spread := (known / size).std()) <= _ROUNDING:
        return None
    standardised: Floats = (x - known.mean()) / (spread * size)
    return standardised


def _product(a: Floats, b: Floats, lag: int) -> float:
    """Return the sum of a(k) b(k - lag)."""
    if lag < 0:
        return _product(b, a, -lag)
    return float(a[lag:] @ b[: max(len(b) - lag, 0)])
