"""Information criteria, to choose among subsets of different sizes."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any, Self

import attrs


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


# Each takes the number of parameters k and of samples n.
_PENALTIES: dict[str, Callable[[int, float], float]] = {
    "aic": lambda k, n: 2 * k,
    "aicc": lambda k, n: 2 * k * n / (n - k - 1) if n > k + 1 else math.inf,
    "bic": lambda k, n: k * math.log(n),
    "ebic": lambda k, n: k * math.log(n),
    "fpe": lambda k, n: n * math.log((n + k) / (n - k)) if n > k else math.inf,
    "lilc": lambda k, n: 2 * k * math.log(math.log(n)),
}


def information_criterion(
    name: str, loss: float, size: int, n_samples: int, n_candidates: int | None = None
) -> float:
    """Return ``n_samples * ln(loss)`` plus a penalty on the size. Lower is better.

    Parameters
    ----------
    name : {"aic", "aicc", "bic", "ebic", "fpe", "lilc"}
        The penalty. "ebic", the extended BIC, adds ``2 ln C(n_candidates, size)`` to the BIC,
        which allows for the subset being the best of many.
    loss : float
        A mean squared error, or any fixed multiple of it such as the loss of `ERR`.
    size : int
        The number of fitted parameters.
    n_samples : int
        The number of samples behind the loss.
    n_candidates : int, optional
        The number of candidates. Only "ebic" needs it.

    Returns
    -------
    float
        Infinite if the loss is NaN or infinite.

    Examples
    --------
    >>> information_criterion("aic", 1.0, 3, 100)
    6.0
    """
    penalty = _penalty(name, size, size, n_samples, n_candidates)
    if not math.isfinite(loss):
        return math.inf
    if loss < 0:
        raise ValueError(f"An information criterion needs a squared error, but the loss is {loss}.")
    return gaussian_deviance(loss, n_samples) + penalty


def gaussian_deviance(loss: float, n_samples: float) -> float:
    """Return −2 times the log-likelihood of a squared error, up to a constant."""
    # Exact fits tie, so that the penalty picks the smallest of them.
    return n_samples * math.log(max(loss, math.ulp(0.0)))


def _penalty(
    name: str, n_parameters: int, size: int, n_samples: float, n_candidates: int | None
) -> float:
    if name not in _PENALTIES:
        raise ValueError(f"Unknown information criterion {name!r}. Use one of {[*_PENALTIES]}.")
    if n_samples < 3:
        raise ValueError(
            f"An information criterion needs 3 samples or more, not {n_samples:g}. If rows have "
            "weights, scale those to count rows."
        )
    penalty = _PENALTIES[name](n_parameters, n_samples)
    if name == "ebic":
        if n_candidates is None or n_candidates < size:
            raise ValueError(f"'ebic' needs n_candidates of at least {size}, not {n_candidates}.")
        penalty += 2 * _log_choose(n_candidates, size)
    return penalty


@attrs.frozen
class Evidence:
    """What rules that choose a size need to know of the best subset of each size."""

    n_samples: float
    deviances: dict[int, float]
    n_parameters: dict[int, int]
    n_columns: dict[int, int]

    @classmethod
    def of(
        cls,
        criterion: Any,
        records: Mapping[int, Any],
        deviance: Callable[[float], float],
        n_samples: float,
    ) -> Self:
        """Gather it from a `Record` of each size."""
        count = getattr(criterion, "n_parameters", len)
        return cls(
            n_samples,
            {size: deviance(record.loss) for size, record in records.items()},
            {size: count(record.subset) for size, record in records.items()},
            {size: len(record.subset) for size, record in records.items()},
        )

    @classmethod
    def of_deviances(cls, criterion: Any, records: Mapping[int, Any]) -> Self | None:
        """Gather it, if the criterion gives deviances, and not by the rule of squared errors."""
        try:
            low, middle, high = map(criterion.deviance, (0.125, 0.25, 0.5))
            doubled = criterion.n_samples * math.log(2)
            is_squared_error = all(math.isclose(x, doubled) for x in (high - middle, middle - low))
        except Exception:  # it has no such member, or one that means something else
            return None
        if is_squared_error or not (low < middle < high and records):
            return None
        return cls.of(criterion, records, criterion.deviance, criterion.n_samples)

    def best(self, name: str, n_candidates: int) -> int:
        """Return the size with the lowest information criterion, the smaller on a tie."""
        return min(
            sorted(self.deviances),
            key=lambda k: self.deviances[k] + self._penalty(name, k, n_candidates),
        )

    def criteria(self, size: int) -> dict[str, float]:
        """Return the AIC and the BIC of a size, if it was asked for."""
        names = ("aic", "bic") if size in self.deviances and self.n_samples >= 3 else ()
        return {name: self.deviances[size] + self._penalty(name, size, size) for name in names}

    def cautious(self, n_candidates: int) -> int:
        """Return the size by the BIC, guarded against the best of many candidates fitting noise.

        The guard is off for up to √n candidates, and full from n. It charges each member
        2 ln(n_candidates), which is about what the best of so many useless ones gains. And it
        discounts a gain by the share of the samples that the larger fit uses up: the deviance of
        least squares falls without bound as that nears 1.
        """
        penalties = {size: self._penalty("bic", size, n_candidates) for size in self.deviances}
        guard = min(max(2 * math.log(n_candidates, self.n_samples) - 1, 0.0), 1.0)
        chosen, *larger = sorted(self.deviances)
        for size in larger:
            room = 1 - guard * (self.n_columns[size] + 1) / self.n_samples
            gain = room * (self.deviances[chosen] - self.deviances[size])
            luck = 2 * guard * (size - chosen) * math.log(n_candidates)
            if room > 0 and gain > penalties[size] - penalties[chosen] + luck:
                chosen = size
        return chosen

    def _penalty(self, name: str, size: int, n_candidates: int) -> float:
        return _penalty(name, self.n_parameters[size], size, self.n_samples, n_candidates)
