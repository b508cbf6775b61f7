"""Which of the weights, groups and other metadata go to the fit, the score and the splitter."""

from __future__ import annotations

import inspect
import warnings
from typing import Any, NamedTuple


class Routes(NamedTuple):
    """The keywords of each call, with values for all the rows."""

    fit: dict[str, Any]
    score: dict[str, Any]
    split: dict[str, Any]


def route(estimator: Any, scoring: Any, splitter: Any, metadata: dict[str, Any]) -> Routes:
    """Follow the requests if metadata routing is on, and the signatures if it is off."""
    from sklearn import get_config
    from sklearn.metrics import check_scoring

    scorer = check_scoring(estimator, scoring)
    if metadata and get_config()["enable_metadata_routing"]:
        return _by_request(estimator, scorer, splitter, metadata)

    fit = dict(metadata)
    split = {"groups": fit.pop("groups")} if "groups" in fit else {}
    weights = fit.pop("sample_weight", None)
    if unknown := sorted(name for name in fit if not _takes(estimator.fit, name)):
        raise TypeError(
            f"The fit of {estimator!r} takes no {unknown}. Check the spelling, or for a scorer or "
            "a splitter, turn on scikit-learn's metadata routing."
        )
    if weights is None:
        return Routes(fit, {}, split)
    key, is_scored = _weight_key(estimator), _is_weighted(estimator, scoring, scorer)
    for is_taken, use in ((key, "fit"), (is_scored, "score")):
        if not is_taken:
            message = f"The {use} of {estimator!r} takes no sample_weight, so it is unweighted."
            warnings.warn(message, UserWarning, stacklevel=3)
    if key:
        fit[key] = weights
    return Routes(fit, {"sample_weight": weights} if is_scored else {}, split)


def _by_request(estimator: Any, scorer: Any, splitter: Any, metadata: dict[str, Any]) -> Routes:
    from sklearn.utils import metadata_routing as routing

    routes, unused = {}, set(metadata)
    for method, child in (("fit", estimator), ("score", scorer), ("split", splitter)):
        wanted = routing.get_routing_for_object(child).consumes(method, set(metadata))
        mapping = routing.MethodMapping().add(caller="fit", callee=method)
        router = routing.MetadataRouter("CrossValidation").add(child=child, method_mapping=mapping)
        routed = routing.process_routing(router, "fit", **{name: metadata[name] for name in wanted})
        routes[method] = dict(routed["child"][method])
        unused -= wanted
    if "groups" in unused:  # a splitter of one's own need not declare that it takes them
        routes["split"]["groups"] = metadata["groups"]
    if names := sorted(unused - {"groups"}):
        raise ValueError(
            f"Metadata routing is on, and nothing requests {', '.join(names)}. Call "
            f"set_fit_request({names[0]}=True) on the estimator."
        )
    return Routes(**routes)


def wrapped(estimator: Any) -> Any:
    """Return the estimator inside a wrapper, or None."""
    return getattr(estimator, "estimator", getattr(estimator, "regressor", None))


def _weight_key(estimator: Any) -> str | None:
    """Return the keyword by which weights reach the innermost fit, if it takes them."""
    from sklearn.pipeline import Pipeline

    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        key = _weight_key(last)
        return key and f"{name}__{key}"
    if not _takes(estimator.fit, "sample_weight"):
        return None
    inner = wrapped(estimator)
    if _hands_on(estimator, "fit") and inner is not None:
        return _weight_key(inner)
    return "sample_weight"


def _is_weighted(estimator: Any, scoring: Any, scorer: Any) -> bool:
    """Return whether the score takes weights. A scorer accepts any keyword, so ask its metric."""
    if scoring is not None:
        return _takes(getattr(scorer, "_score_func", scorer), "sample_weight")
    while hasattr(estimator, "steps"):
        estimator = estimator.steps[-1][1]
    return _takes(estimator.score, "sample_weight") and not _hands_on(estimator, "score")


def _hands_on(estimator: Any, method: str) -> bool:
    """Return whether one of scikit-learn's wrappers has only ``**params`` for the weights."""
    named = inspect.signature(getattr(estimator, method)).parameters
    return type(estimator).__module__.startswith("sklearn.") and "sample_weight" not in named


def _takes(function: Any, name: str) -> bool:
    parameters = inspect.signature(function).parameters.values()
    return any(p.name == name or p.kind is p.VAR_KEYWORD for p in parameters)
