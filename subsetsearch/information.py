"""Information criteria, to choose among subsets of different sizes."""

from __future__ import annotations

import math
from collections.abc import Callable


def _log_choose(n: int, k: int) -> float:
    return math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)


# Each takes the number of parameters k and of samples n.
_PENALTIES: dict[str, Callable[[int, int], float]] = {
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
    if name not in _PENALTIES:
        raise ValueError(f"Unknown information criterion {name!r}. Use one of {[*_PENALTIES]}.")
    if n_samples < 3:
        raise ValueError(f"An information criterion needs 3 samples or more, not {n_samples}.")
    penalty = _PENALTIES[name](size, n_samples)
    if name == "ebic":
        if n_candidates is None or n_candidates < size:
            raise ValueError(f"'ebic' needs n_candidates of at least {size}, not {n_candidates}.")
        penalty += 2 * _log_choose(n_candidates, size)
    if not math.isfinite(loss):
        return math.inf
    if loss < 0:
        raise ValueError(f"An information criterion needs a squared error, but the loss is {loss}.")
    # Exact fits tie, so that the penalty picks the smallest of them.
    return n_samples * math.log(max(loss, math.ulp(0.0))) + penalty
