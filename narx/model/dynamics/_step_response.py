"""The figures by which engineers know a linear system's step response."""

from __future__ import annotations

import cmath
import math

import attrs
import numpy as np
from scipy import linalg

from narx.model.dynamics.linear import (
    MARGINAL,
    Linear,
    linked,
    minimal,
    n_lasting,
    split,
    triangular,
)
from narx.signals import Floats

_SETTLED = 0.02  # of the response's greatest distance from its end
_STIRRED = 0.02  # of its peak: by then it has surely begun
_ABRUPT = 8  # times the rise of the sample before. A lag of third order starts with 7.
_NOTABLE = 0.05  # of the peak, the least amplitude of a mode that counts
_RESONANT = math.sqrt(0.5)  # the damping below which the gain has a peak


@attrs.frozen
class Response:
    """The figures of one step response. `Model.characteristics` says what they mean."""

    gain: float
    time_constant: float = math.nan
    dead_time: float = math.nan
    settling_time: float = math.nan
    frequency: float = math.nan
    damping: float = math.nan
    slope: float = math.nan


def response(system: Linear, period: float) -> Response:
    """Return the figures of a system with one input and one output."""
    system = linked(system)
    if n_lasting(system):  # such a mode decides everything, unless it cancels
        system = minimal(system)
    if not len(system.A) and not system.D.any():
        return Response(0.0)
    spacing, horizon = system.spacing(), system.horizon()
    whole = triangular(system).every(spacing).steps().ravel()[: horizon // spacing + 1]
    peak = float(np.abs(whole).max())
    dead_time = _dead_time(system.steps().ravel()[: horizon + 1], peak)
    if np.any(np.abs(system.poles() - 1) < MARGINAL):
        ramp = _ramp(system, period, direction=whole[-1])
        return attrs.evolve(ramp, dead_time=dead_time * period)

    gain = float(system.gain().item())
    modes = _modes(system, dead_time, peak)
    if modes:
        slowest = max(mode.real for mode in modes)
        time_constant = -1 / slowest if abs(slowest) > MARGINAL else math.inf
    else:  # only past inputs shape it
        time_constant = spacing * np.argmax(np.abs(whole) > (1 - 1 / math.e) * peak) - dead_time
    settling = math.inf if n_lasting(system) else _settling(np.abs(whole - gain)) * spacing
    found = Response(
        gain,
        time_constant=float(time_constant * period),
        dead_time=dead_time * period,
        settling_time=max(settling, dead_time) * period,
    )
    for mode in modes:
        if 0 < mode.imag < math.pi and (damping := -mode.real / abs(mode)) < _RESONANT:
            return attrs.evolve(
                found, frequency=abs(mode) / (2 * math.pi * period), damping=damping
            )
    return found


def _ramp(system: Linear, period: float, direction: float) -> Response:
    """Return the figures of an integrator, which are those of its change per sample."""
    integrators, (A, B, C, _) = split(system, lambda pole: abs(pole - 1) < MARGINAL)
    rise = integrators.C @ integrators.B
    slope = rise.item() / period if len(integrators.A) == 1 else math.copysign(math.inf, direction)
    change = response(Linear(A, B, C @ A - C, C @ B + rise), period)
    return attrs.evolve(
        change, gain=math.copysign(math.inf, slope), settling_time=math.inf, slope=slope
    )


def _modes(system: Linear, dead_time: float, peak: float) -> list[complex]:
    """Return the logarithms of the poles that show in the step response, strongest first."""
    if not len(system.A):
        return []
    T, Z = linalg.rsf2csf(*linalg.schur(system.A))
    B, C = Z.conj().T @ system.B, system.C @ Z

    def magnitude(z: complex) -> float:
        return float(abs((C @ linalg.solve_triangular(z * np.eye(len(T)) - T, B)).item()))

    amplitudes = {}
    for pole in system.poles():
        if pole.imag >= 0 and abs(pole) > MARGINAL:
            # The residue, taken just beside the pole, where it is finite for a double one too.
            mode, gap = cmath.log(pole), 1e-4 * abs(pole) * abs(1 - pole)
            amplitude = gap * magnitude(pole + gap) / abs(1 - pole) * abs(pole) ** dead_time
            amplitude *= 2 if pole.imag else 1
            if abs(pole) >= 1 - MARGINAL:
                amplitudes[mode] = amplitude
                continue
            # A late term inflates a fast pole's residue, but not the gain at its frequency.
            gain = magnitude(cmath.exp(1j * min(abs(mode), math.pi)))
            amplitude = min(amplitude, -2 * mode.real / abs(mode) * gain)
            if amplitude >= _NOTABLE * peak:
                amplitudes[mode] = amplitude
    return sorted(amplitudes, key=amplitudes.__getitem__, reverse=True)


def _dead_time(values: Floats, peak: float) -> float:
    """Return how many samples pass before a step response sets off.

    It is followed back from where it has surely begun, so a small early term does not count.
    """
    rises = np.diff(values, prepend=0.0)
    is_stirred = np.abs(values[:-2]) >= _STIRRED * peak
    k = int(is_stirred.argmax()) if is_stirred.any() else len(is_stirred) - 1
    while k and rises[k - 1] * rises[k] > rises[k] ** 2 / _ABRUPT:
        k -= 1
    if not rises[k + 1] and not rises[k + 2]:
        return k
    # A response that is steepest at once is an exponential, which can be traced between samples.
    elapsed, decay = 1.0, rises[k + 2] / rises[k + 1] if rises[k + 1] else 0.0
    if 0 < decay < 1 + MARGINAL and values[k] * rises[k + 1] > 0:
        rate = min(math.log(decay), -MARGINAL)
        elapsed = math.log1p(-values[k] / rises[k + 1] * math.expm1(rate)) / -rate
    return max(0.0, round(k - min(elapsed, 2.0), 2))


def _settling(distances: Floats) -> float:
    """Return when the distances from the end become small for good."""
    limit = _SETTLED * distances.max()
    outside = np.flatnonzero(distances[:-1] > limit)
    if not len(outside):
        return 0.0
    before, after = distances[outside[-1] :][:2]
    return float(outside[-1] + (before - limit) / (before - after))
