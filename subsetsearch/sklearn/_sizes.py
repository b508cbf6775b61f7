"""Which sizes a search covers, and which of them is kept."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any

import numpy as np

from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.engine.constraints.units import Constraints
from subsetsearch.information import Evidence, gaussian_deviance
from subsetsearch.protocols import Criterion, Loss
from subsetsearch.results import Record, Result, SearchWarning

INFORMATION = ("aic", "bic", "ebic")
RULES = ("best", "one_se", *INFORMATION)


def wanted(request: Any, constraints: Constraints, tol: float | None, direction: str) -> range:
    """Return the sizes that `n_features_to_select` asks for."""
    if isinstance(request, range):
        return request
    n_features = constraints.n_candidates
    least, most = max(constraints.n_forced, 1), constraints.n_forced + len(constraints.units)

    def largest_within(size: int) -> int:
        return constraints.n_forced + constraints.free_sizes(range(least, max(size, least) + 1))[-1]

    if request == "auto" and tol is not None:
        return range(least, largest_within(most - 1) + 1)
    if request == "auto":
        # As in scikit-learn, half is the number of steps, in either direction.
        size = largest_within(most - most // 2 if direction == "backward" else most // 2)
    elif isinstance(request, Integral):
        size = int(request) if int(request) < max(n_features, 2) else 0
    else:
        is_share = isinstance(request, Real) and 0 < float(request) <= 1
        size = int(most * request) if is_share else 0
    if size < 1:
        raise ValueError(
            "n_features_to_select must be < n_features and at least 1: 'auto', an integer, a "
            f"fraction, or a range such as range(1, 4). It is {request!r}, and X has "
            f"{n_features} feature(s)."
        )
    return range(size, size + 1)


def choose(
    rule: str, result: Result, criterion: Criterion, n_choices: int, X: Any, y: Any
) -> Record:
    """Return the record that a size rule prefers, where a subset is some of `n_choices` units."""
    if rule == "one_se":
        return result.one_standard_error()
    records = {size: result.path[size] for size in result.sizes if size in result.path}
    if len(records) < 2 or (rule == "best" and not getattr(criterion, "monotone", False)):
        return Record(result.subset, result.loss)
    if rule != "best" and isinstance(result.loss, Loss) and len(result.loss.folds):
        raise ValueError(needs_likelihood(rule))
    deviance = getattr(criterion, "deviance", None) or _guess(criterion, [*records.values()], X, y)
    evidence = Evidence.of(
        criterion, records, deviance, getattr(criterion, "n_samples", X.shape[0])
    )
    cautious = evidence.cautious(n_choices)
    if rule == "best":
        return records[cautious]
    size = evidence.best(rule, n_choices)
    if n_choices >= evidence.n_samples and cautious < size == max(records):
        warnings.warn(
            f"size_rule={rule!r} keeps all {size} features. With more candidates than samples it "
            f"is misled by fits to noise. The default rule allows for that, and keeps {cautious}.",
            SearchWarning,
            stacklevel=5,
        )
    return records[size]


def needs_likelihood(rule: str) -> str:
    """Return the message for an information criterion on cross-validated scores."""
    return (
        f"size_rule={rule!r} needs a likelihood, and a cross-validated score is none. Use 'best' "
        "or 'one_se', or leave out the estimator, or give a criterion such as GLM in its place."
    )


def _guess(criterion: Criterion, records: list[Record], X: Any, y: Any) -> Callable[[float], float]:
    """Return how the loss relates to a likelihood, for a criterion that does not say."""
    n, losses = X.shape[0], np.array([record.loss for record in records])
    if losses.min() >= 0 and _is_squared_error(records, X, y):
        return lambda loss: gaussian_deviance(loss, n)
    # As deviances, losses within ±1 could never pay for a feature.
    is_share = np.abs(losses).max() <= 1
    floor = -1.0 if losses.min() < 0 else 0.0
    meaning = "a share of the variance, less 1 if negative" if is_share else "a deviance"
    warnings.warn(
        f"To choose a size, the loss of {type(criterion).__name__} is taken for {meaning}. Give "
        "it a method deviance(loss), which returns -2 times the log-likelihood, to settle that.",
        SearchWarning,
        stacklevel=6,
    )
    return (lambda loss: gaussian_deviance(loss - floor, n)) if is_share else float


def _is_squared_error(records: list[Record], X: Any, y: Any) -> bool:
    """Return whether the losses are a fixed multiple of those of least squares."""
    used = sorted({j for record in records for j in record.subset})
    losses = np.array([record.loss for record in records])
    for center in True, False:
        with contextlib.suppress(ValueError, IndexError):
            plain = ERR(getattr(X, "iloc", X)[:, used], y, center=center)
            shares = np.array([plain.loss(tuple(map(used.index, r.subset))) for r in records])
            misfit = np.abs(losses * shares[0] - shares * losses[0])
            if (misfit <= 1e-6 * losses[0] * shares[0]).all():
                return True
    return False
