"""Generalised frequency response functions, by harmonic probing."""

from __future__ import annotations

import itertools
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from narx.model import Model, check_model
from narx.model.dynamics.operating import operating_point, warn_outside
from narx.model.rest.equilibria import Statics
from narx.model.rest.expansion import Expansion, signed_samples
from narx.signals import Floats, Ints
from narx.support.errors import Argument, Message, about
from narx.terms import Factor

Complexes: TypeAlias = NDArray[np.complex128]
_Tones: TypeAlias = tuple[int, ...]  # positions among the frequency arguments

_BLOCK = 2**20  # entries of the feedback matrices in memory at once
_ASIDE = 1e-6  # how far a frequency that meets a pole is moved off the unit circle


def frequency_response(
    model: Model,
    *frequencies: ArrayLike,
    sampling_period: float | None = None,
    operating_input: float | Mapping[str, float] | None = 0.0,
    inputs: str | Sequence[str] | None = None,
    output: str | None = None,
) -> Complexes:
    """Return the symmetric frequency response function Hn(f1, ..., fn).

    It describes small deviations from the stable equilibrium at a constant input. If there are
    several, the one nearest the middle of the fitted outputs, or else nearest 0, is taken. An
    integrator, a model that is linear in its outputs, and a kink are as for `Model.linearize`.

    Parameters
    ----------
    model : Model
    *frequencies : array_like
        One argument gives H1, two give H2, and so on. They are broadcast together. They are in Hz
        if there is a sampling period, and otherwise in cycles per sample.
    sampling_period : float, optional
        Seconds between samples. The default is the model's.
    operating_input : float, dict of str to float, or None, default 0
        The constant level of every input, or of those named; the others are then 0. None is the
        middle of the fitted ranges.
    inputs : str or sequence of str, optional
        With several inputs, the one that all the frequencies enter, or one for each frequency.
    output : str, optional
        With several outputs, the one that responds.

    Returns
    -------
    complex ndarray
        Of the broadcast shape. It is infinite at a pole, as an integrator is at frequency 0.

    Raises
    ------
    ValueError
        If a stable equilibrium is needed, and there is none at that input.

    Warns
    -----
    ExtrapolationWarning
        If the operating input lies well outside the fitted range.

    Examples
    --------
    >>> model = Model(["y(k-1)", "u(k-1)", "u(k-1)^2"], [0.5, 1.0, 0.25])
    >>> abs(frequency_response(model, [0, 0.5])).round(3).tolist()
    [2.0, 0.667]
    >>> f = np.linspace(-0.5, 0.5, 101)
    >>> frequency_response(model, f[:, None], f).shape
    (101, 101)
    """
    check_model(model)
    if not model.inputs:
        raise ValueError("This model has no input, and so no frequency response.")
    period = model.sampling_period if sampling_period is None else sampling_period
    if period is not None and not 0 < period < math.inf:
        raise ValueError(about("sampling_period", f"must be positive, not {period}."))
    grids = _grids(frequencies)
    highest = max(float(np.abs(f).max(initial=0.0)) for f in grids)
    if sampling_period is None and period and 1.001 / (2 * period) < highest <= 0.5:
        warnings.warn(
            f"Frequencies are in Hz, since the model has a sampling period, and {highest:.3g} Hz "
            f"is above its Nyquist frequency of {0.5 / period:.3g} Hz. For cycles per sample, give "
            "sampling_period=1.",
            stacklevel=2,
        )
    angles = [2 * np.pi * (period or 1.0) * f for f in grids]
    names = [inputs] * len(angles) if inputs is None or isinstance(inputs, str) else list(inputs)
    if len(names) != len(angles):
        raise ValueError(
            about("inputs", f"has {len(names)} names for {len(angles)} frequencies. Give each.")
        )
    entries = [_one_of(model.inputs, name, "inputs") for name in names]
    output = _one_of(model.outputs, output, "output")

    statics = Statics(model)
    levels = _input_levels(statics, operating_input)
    argument = Argument("operating_input")
    warn_outside(model, levels, " Set ", argument, " to a level within it, or to None.", depth=3)
    point = operating_point(statics, levels, None, "Try another ", argument, ".")
    local = statics.about(point, len(angles))
    probe = _Probe(local, angles, entries, _ASIDE)
    response = probe.response(output)
    if probe.poles_met:  # a response that is finite there hardly changes on the way to the pole
        further = _Probe(local, angles, entries, 2 * _ASIDE).response(output)
        response = np.where(np.abs(response) > 1.5 * np.abs(further), np.inf, response)[()]
    return response


def _grids(frequencies: Sequence[ArrayLike]) -> list[Floats]:
    if not frequencies:
        raise TypeError("Give one array of frequencies for H1, two for H2, and so on.")
    grids = [np.asarray(f) for f in frequencies]
    for grid in grids:
        if grid.dtype.kind not in "iuf" or not np.isfinite(grid).all():
            raise ValueError(f"Frequencies must be real and finite, not {grid}.")
    try:
        np.broadcast_shapes(*(grid.shape for grid in grids))
    except ValueError:
        raise ValueError(
            f"Frequencies of shapes {[grid.shape for grid in grids]} do not broadcast. For every "
            "pair of two axes, give f1[:, None] and f2."
        ) from None
    return [grid.astype(np.float64) for grid in grids]


def _one_of(names: Sequence[str], name: str | None, argument: str) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name is None or name not in names:
        raise ValueError(
            Message(
                "Set ",
                Argument(argument, f"{argument}="),
                f" to one of the model's {list(names)}, not {name!r}.",
            )
        )
    return name


def _input_levels(statics: Statics, given: float | Mapping[str, float] | None) -> Floats:
    model = statics.model
    if given is None:
        return statics.middle_inputs
    named = given if isinstance(given, Mapping) else dict.fromkeys(model.inputs, given)
    levels = dict.fromkeys(model.inputs, 0.0) | dict(named)
    for name, level in levels.items():
        if name not in model.inputs or np.ndim(level) or not math.isfinite(level):
            raise ValueError(
                about(
                    "operating_input",
                    f"must be a finite number, or map some of {list(model.inputs)} to "
                    f"one each, not {given!r}.",
                )
            )
    return np.array([*levels.values()], dtype=np.float64)


@attrs.frozen(eq=False)
class _Probe:
    """The response of equations to a sum of unit complex tones.

    Each set of tones gives a component at the sum of their frequencies. Its amplitude, n! Hn,
    follows from those of the smaller sets, and the linear feedback.
    """

    local: Expansion
    angles: Sequence[Floats]
    entries: Sequence[str]  # the input that each tone enters
    aside: float
    amplitudes: dict[tuple[str, _Tones], Any] = attrs.field(factory=dict)
    sums: dict[_Tones, Any] = attrs.field(factory=dict)  # of the angles
    poles_met: list[_Tones] = attrs.field(factory=list)

    def response(self, output: str) -> Complexes:
        """Return Hn for all the tones together."""
        n = len(self.angles)
        for order in range(1, n + 1):
            for tones in itertools.combinations(range(n), order):
                self._solve(tones)
        response: Complexes = self.amplitudes[output, tuple(range(n))] / math.factorial(n)
        return response

    def _solve(self, tones: _Tones) -> None:
        """Find each output's amplitude for a set of tones, once its subsets are solved."""
        equations = self.local.equations
        if len(tones) == 1:
            self.amplitudes[self.entries[tones[0]], tones] = 1.0
        angle = np.asarray(sum(self.angles[i] for i in tones))
        at_pole = np.empty(angle.size, dtype=bool)
        for places, loops, which in self._loops(angle):
            at_pole[places] = (np.abs(np.linalg.det(loops)) < 1e-15)[which]
        if at_pole.any():
            self.poles_met.append(tones)
            angle = angle - 1j * self.aside * at_pole.reshape(angle.shape)
        self.sums[tones] = angle
        # The outputs' own amplitudes are still missing here, so this leaves the feedback out.
        drive = np.zeros((*angle.shape, len(equations), 1), dtype=np.complex128)
        for row, equation in enumerate(equations.values()):
            for term, c in equation.items():
                if 1 <= term.degree <= len(tones) and c:
                    drive[..., row, 0] += c * self._product(term.factors, tones)
        solved = drive.reshape(-1, len(equations), 1)
        for places, loops, which in self._loops(angle):
            solved[places] = np.linalg.inv(loops)[which] @ solved[places]
        for row, name in enumerate(equations):
            self.amplitudes[name, tones] = solved[:, row, 0].reshape(angle.shape)

    def _loops(self, angles: Any) -> Iterator[tuple[Ints, Complexes, Ints]]:
        """Yield some positions among the angles, the distinct feedback matrices, and each one's."""
        feedback = self.local.by_lag(tuple(self.local.equations))
        lags, flat = np.flatnonzero(feedback.any(axis=(1, 2))), angles.ravel()
        order, height = np.argsort(flat), max(_BLOCK // feedback[0].size, 1)
        for places in np.split(order, range(height, len(order), height)):
            distinct, which = np.unique(flat[places], return_inverse=True)
            delays = np.exp(-1j * np.outer(distinct, lags))
            loops = np.eye(len(feedback[0])) - np.tensordot(delays, feedback[lags], 1)
            yield places, np.asarray(loops, np.complex128), which

    def _product(self, factors: Sequence[Factor], tones: _Tones) -> Any:
        """Sum over the ways to share the tones among the factors, each getting at least one."""
        first, *rest = factors
        if not rest:
            return sum(
                sign * self.amplitudes[name, tones] * np.exp(-1j * lag * self.sums[tones])
                for sign, name, lag in signed_samples(first)
                if (name, tones) in self.amplitudes
            )
        return sum(
            self._product([first], share)
            * self._product(rest, tuple(i for i in tones if i not in share))
            for n in range(1, len(tones) - len(rest) + 1)
            for share in itertools.combinations(tones, n)
        )
