"""The figures of a model's linear paths, with their standard errors under coloured noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from functools import cached_property

import attrs
import numpy as np

from narx.filters import Filter
from narx.process.nodes import NO_DELAY, Input, Node, Parameter, Path, Values
from narx.process.tuning import Regressed
from narx.signals import Floats

Figures = Callable[[Floats, list[Filter]], Floats]  # of some paths, given their gains and filters

_NUDGE = 1e-5  # of a parameter's scale


def filter_of(path: Node, values: Values) -> Filter:
    """Return a linear path's filter, which is none for an input that acts at once."""
    return path.filter(values) if isinstance(path, Path) else Filter()


@attrs.frozen(eq=False, slots=False)
class Uncertainty:
    """The covariance of the coefficients and the times, from the whitened Jacobian.

    It takes each filter's form as known.
    """

    model: Regressed
    _held: Collection[Parameter]

    @cached_property
    def _parameters(self) -> list[Parameter]:
        return [p for p in self.model.parameters if p not in self._held]

    @cached_property
    def _noisy(self) -> Regressed:
        """The model under the likeliest noise, whatever it was tuned for."""
        return min(self.model, self.model.with_likeliest_noise(None), key=lambda m: m.deviance)

    @cached_property
    def _jacobian(self) -> Floats:
        return np.hstack([self._noisy.columns[:, :-1], self._noisy.slopes(self._parameters)])

    @cached_property
    def _variance(self) -> float:
        n, n_fitted = self._jacobian.shape
        return self._noisy.squares / max(n - n_fitted, 1)

    @cached_property
    def _covariance(self) -> Floats:
        gram = self._jacobian.T @ self._jacobian
        scales = 1 / np.sqrt(gram.diagonal() + 1e-30)
        inverse = np.linalg.inv(gram * np.outer(scales, scales) + 1e-12 * np.eye(len(gram)))
        return np.asarray(self._variance * inverse * np.outer(scales, scales))

    def of(self, paths: Sequence[Node], figures: Figures) -> tuple[Floats, Floats]:
        """Return some figures of some of the paths, and their standard errors."""
        model, places = self.model, [*map(self.model.terms.index, paths)]
        gains, filters = model.coefficients[places], [filter_of(p, model.values) for p in paths]
        found = figures(gains, filters)
        slopes = np.zeros((len(self._covariance), len(found)))
        slopes[places] = [figures(gains + more, filters) - found for more in np.eye(len(gains))]
        for i, parameter in enumerate(self._parameters, len(model.terms)):
            if any(parameter in path.parameters for path in paths):
                value = model.values[parameter] + _NUDGE * parameter.scale
                values = Values({**model.values, parameter: value})
                nudged = figures(gains, [filter_of(path, values) for path in paths])
                slopes[i] = np.nan_to_num(nudged - found) / _NUDGE
        variances = np.sum(slopes * (self._covariance @ slopes), axis=0)
        return found, np.where(np.isnan(found), np.nan, np.sqrt(np.abs(variances)))

    def of_absent(self, j: int) -> float:
        """Return the standard error of an unused input's gain, were it as slow as the main path."""
        model, candidate = self._noisy, Input(j)
        shapes = [term.shape for term in model.terms if isinstance(term, Path)]
        signal = model.signal(Path(candidate, shapes[0], NO_DELAY) if shapes else candidate)
        column = model.whitening(signal[model.signal.response.rows, None])[:, 0]
        column -= self._jacobian @ np.linalg.lstsq(self._jacobian, column, rcond=None)[0]
        return math.sqrt(self._variance / (column @ column + 1e-30))
