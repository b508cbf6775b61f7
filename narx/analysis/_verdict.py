"""What a model is good for, by its errors on a record."""

from __future__ import annotations

import math
from typing import Self

import attrs
import numpy as np

from narx.model import Model
from narx.signals import Floats

_GOOD_FIT = 0.5
_GOOD_PREDICTION = 0.9  # times the error of repeating the last measurement
_BIASED = 3.0  # times the usual error


def usual_errors(model: Model) -> dict[str, float]:
    """Return the free-run RMSE that the model's fit saw on held-back data, where that is known."""
    return {name: x for name, x in (model.story.held_back if model.story else {}).items() if x}


@attrs.frozen
class Verdict:
    """The evidence on one output. It prints as the verdict."""

    fit: float  # 1 - NRMSE
    steps: int | None
    bias: float
    usual: float | None
    ahead: float  # the one-step error, over that of repeating the last measurement

    @classmethod
    def of(
        cls,
        y: Floats,
        run: Floats,
        residuals: Floats,
        nrmse: float,
        steps: int | None,
        usual: float | None,
    ) -> Self:
        """Take an output, the model's run or its predictions, and its one-step errors."""
        missed, known = (y - run)[np.isfinite(y - run)], ~np.isnan(y)
        pairs = np.array([residuals[known][1:], np.diff(y[known])])
        own, naive = np.sum(pairs[:, np.isfinite(pairs[0])] ** 2, axis=1)
        ahead = math.sqrt(own / naive) if naive else math.nan
        return cls(1 - nrmse, steps, float(missed.mean()) if len(missed) else 0.0, usual, ahead)

    @property
    def is_biased(self) -> bool:
        """Whether the run is off by far more than the model usually is."""
        return bool(self.usual and abs(self.bias) > _BIASED * self.usual)

    def __str__(self) -> str:
        runs, predicts = self.fit >= _GOOD_FIT and not self.is_biased, self.ahead < _GOOD_PREDICTION
        far = "simulating" if self.steps is None else f"predicting {self.steps} samples ahead"
        uses = {
            (True, True): f"Good for {far} and for predicting the next sample",
            (True, False): f"Good for {far}, but not for predicting the next sample",
            (False, True): f"Good for predicting the next sample, but not for {far}",
            (False, False): f"Good neither for {far} nor for predicting the next sample",
        }
        if self.steps == 1:
            uses = dict.fromkeys(
                uses, f"{'Good' if predicts else 'Not good'} for predicting the next sample"
            )
        reasons = [f"its fit is {self.fit:.0%}" if math.isfinite(self.fit) else "it has no fit"]
        if self.usual and self.is_biased:
            times = abs(self.bias) / self.usual
            reasons.append(
                f"it is off by {self.bias:+.3g} on average, {times:.0f} times its usual error"
            )
        if not math.isnan(self.ahead):
            reasons.append(
                f"one step ahead it has {self.ahead:.2g} times the error of holding the last value"
            )
        return f"{uses[runs, predicts]}: {'; '.join(reasons)}."
