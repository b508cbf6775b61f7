"""The simulation error of a subset of terms, as a criterion."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import attrs
import numpy as np

from narx.fitting.regression import Regression
from narx.model.compiled.program import kernels
from narx.signals import Floats, Ints, Mask
from narx.support.arguments import check_steps

_WORTH_A_THREAD = 20_000  # simulated samples


@attrs.frozen(eq=False)
class SimulationError:
    """The free-run or k-step error of the least-squares model of a subset, as a share of yᵀy.

    A model that diverges is given up at once, and its loss is infinite. Batches of subsets are
    simulated on all cores. With hundreds of candidates, put this in a `subsetsearch.Shortlist`,
    as `identify` does.

    Parameters
    ----------
    regression : Regression
    steps : int, optional
        How far ahead to predict. The default is a free run of each stretch.

    Examples
    --------
    >>> import narx, subsetsearch as ss
    >>> u = np.random.default_rng(0).uniform(-1, 1, 200)
    >>> y = narx.Model(["y(k-1)", "u(k-2)^3"], [0.5, 2]).simulate(u, [0, 0])
    >>> regression = Regression.of(u, y)
    >>> print(regression.model(ss.search(SimulationError(regression), ss.OIF(), 2).subset))
    y(k) = 0.5*y(k-1) + 2*u(k-2)^3
    """

    regression: Regression
    steps: int | None = attrs.field(default=None, converter=check_steps)

    def __attrs_post_init__(self) -> None:
        if not self._rows().any():
            raise ValueError(f"No stretch of the data is long enough for steps={self.steps}.")

    @property
    def n_candidates(self) -> int:
        """The number of candidate terms."""
        return len(self.regression.terms)

    @property
    def fingerprint(self) -> str:
        """Identifies the data and settings to a checkpoint."""
        return f"SimulationError {self.steps} {self.regression.err.fingerprint}"

    def loss(self, subset: tuple[int, ...]) -> float:
        """Return the loss of one subset."""
        return float(self.losses([subset])[0])

    def losses(self, subsets: Sequence[tuple[int, ...]]) -> Floats:
        """Return the losses of many subsets."""
        regression, rows = self.regression, self._rows()
        program, values = regression.program, regression.signals.values
        channel = int(program.equations[0, 0])
        # Shorter subsets are padded with the constant, at a coefficient of 0.
        shape = len(subsets), max(map(len, subsets))
        terms = np.full((*shape, program.terms.shape[1]), len(program.factors), dtype=np.intp)
        coefficients = np.zeros(shape)
        for i, subset in enumerate(subsets):
            terms[i, : len(subset)] = program.terms.take(subset, axis=0)
            coefficients[i, : len(subset)] = regression.err.coefficients(subset)[:, 0]

        def simulate(terms: Ints, coefficients: Floats) -> Floats:
            model = (
                program.factors,
                program.shapes,
                terms,
                channel,
                program.saturation,
                coefficients,
            )
            settings = regression.limit, program.max_lag, self.steps or 0
            errors: Floats = kernels().squared_errors(values, rows, *model, *settings)
            return errors / float(np.square(values[rows, channel]).sum())

        n_threads = min(len(subsets), len(subsets) * len(values) // _WORTH_A_THREAD)
        if n_threads < 2:
            return simulate(terms, coefficients)
        n_threads = min(n_threads, os.cpu_count() or 1)
        with ThreadPoolExecutor(n_threads) as pool:  # the compiled loop releases the GIL
            parts = np.array_split(terms, n_threads), np.array_split(coefficients, n_threads)
            return np.concatenate(list(pool.map(simulate, *parts)))

    def _rows(self) -> Mask:
        regression = self.regression
        if not self.steps:
            return regression.rows_run_by()
        return regression.signals.rows(regression.terms.max_lag + self.steps - 1)
