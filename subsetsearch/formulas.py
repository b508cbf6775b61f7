"""Selection among the terms of a model formula."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import attrs
import numpy as np

from subsetsearch.criteria.least_squares.err import ERR
from subsetsearch.criteria.likelihood.glm import GLM
from subsetsearch.criteria.penalised import Penalised
from subsetsearch.criteria.tables import library
from subsetsearch.engine.entry import search
from subsetsearch.engine.running import Strategy
from subsetsearch.results import Result
from subsetsearch.strategies.floating import OIF

if TYPE_CHECKING:
    import pandas as pd


@attrs.frozen
class Stepped:
    """The outcome of `step`.

    Attributes
    ----------
    formula : str
        That of the chosen model, such as ``"y ~ a + b + a:b"``.
    terms : tuple of str
        Its terms, without the intercept.
    score : float
        Its AIC or BIC. For least squares that is ``n ln(RSS / n)`` plus the penalty, as in R's
        ``step``, and otherwise the deviance plus the penalty.
    result : Result
        The search, whose candidates are the columns of the full model's matrix.
    """

    formula: str
    terms: tuple[str, ...]
    score: float
    result: Result = attrs.field(repr=False)
    _criteria: dict[int, tuple[float, float]] = attrs.field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the best terms of each size, with their ``aic``, ``bic`` and ``kept``."""
        table = self.result.to_frame().rename(columns={"columns": "terms"})
        table[["aic", "bic"]] = [self._criteria[size] for size in table.index]
        return table[["terms", "aic", "bic", "kept"]]


def step(
    formula: str,
    data: Any,
    *,
    family: str = "gaussian",
    information: str = "aic",
    strategy: Strategy | None = None,
    forced: Iterable[str] = (),
    offset: str | None = None,
) -> Stepped:
    """Choose among the terms of a formula by an information criterion, as R's ``step`` does.

    A factor moves whole and pays for all its levels. An interaction needs those of its parts that
    the formula holds. Rows with a gap are left out of every model, with a warning.

    Parameters
    ----------
    formula : str
        The largest model, in formulaic's notation, such as ``"y ~ (a + b + site)**2"``. It is run
        as code, so it must come from someone whom you trust.
    data : DataFrame
    family : str, default "gaussian"
        Least squares, or a family of `GLM`.
    information : {"aic", "bic"}, default "aic"
    strategy : Strategy, optional
        The default is ``OIF()`` from the largest model down, or from the smallest up if there are
        too few rows for that.
    forced : iterable of str, optional
        Terms that stay.
    offset : str, optional
        A column that is added to the linear predictor of a `GLM`.

    Returns
    -------
    Stepped

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame(np.random.default_rng(0).normal(size=(200, 4)), columns=[*"abce"])
    >>> frame["y"] = frame.a * frame.b + 0.1 * frame.e
    >>> step("y ~ (a + b + c)**2", frame, information="bic").formula
    'y ~ a + b + a:b'
    """
    if information not in ("aic", "bic"):
        raise ValueError(f"information must be 'aic' or 'bic', not {information!r}.")
    if offset is not None and family == "gaussian":
        raise ValueError("Least squares takes no offset. Subtract it in the formula: I(y - x) ~ a.")
    response, y, X, terms, rows = _design(formula, data)
    n, groups = len(y), [columns for _, columns in terms.values()]
    criterion: ERR | GLM
    if family == "gaussian":
        criterion, constant = ERR(X, y, center=True), n * math.log(np.var(y) or 1.0)
    else:
        shift = None if offset is None else np.asarray(data[offset])[rows]
        criterion, constant = GLM(X, y, family, offset=shift), 0.0
    judge: Any = Penalised(criterion, groups, 2.0 if information == "aic" else math.log(n))
    judge.column_names = tuple(name for name, (_, columns) in terms.items() for _ in columns)
    parents = {
        name: [other for other, (part, _) in terms.items() if part < factors]
        for name, (factors, _) in terms.items()
    }
    has_room = X.shape[1] < n - 1
    strategy = strategy or OIF(direction="backward" if has_room else "forward")
    sizes = range((len(terms) if has_room else min(len(terms), n // 2)) + 1)
    found = search(judge, strategy, sizes, forced=forced, requires=parents, warn_exhausted=False)
    result, criteria = judge.restated(found), {}
    for size, record in result.path.items():
        k = criterion.n_parameters(record.subset)
        deviance = criterion.deviance(record.loss) + constant if k < n else math.inf
        criteria[size] = deviance + 2 * k, deviance + math.log(n) * k
    scores = {size: both[information == "bic"] for size, both in criteria.items()}
    best = result.path[size := min(scores, key=scores.__getitem__)]
    result = attrs.evolve(result, subset=best.subset, loss=best.loss)
    names = tuple(map(str, result.columns))
    return Stepped(f"{response} ~ {' + '.join(names) or 1}", names, scores[size], result, criteria)


def _design(formula: str, data: Any) -> tuple[str, Any, Any, dict[str, Any], Any]:
    """Return the response's name, y, X, each term's factors and columns, and the rows used."""
    try:
        from formulaic import model_matrix
    except ImportError as error:
        raise ImportError(
            'step needs formulaic. Run `pip install ".[formula]"` in the clone of subsetsearch.'
        ) from error
    import pandas as pd

    frame = pd.DataFrame(data.to_dict(as_series=False) if library(data) == "polars" else data)
    both = model_matrix(formula, frame.reset_index(drop=True), context={})
    if not hasattr(both, "lhs") or "Intercept" not in both.rhs or both.rhs.shape[1] < 2:
        raise ValueError(
            f"Give a response, an intercept and terms, as 'y ~ a + b', not {formula!r}."
        )
    if len(both.lhs.model_spec.terms) > 1:
        raise ValueError(f"Give one response, not several as in {formula!r}.")
    if n_lost := len(frame) - len(both.rhs):
        warnings.warn(f"{n_lost} rows have gaps, and are left out.", UserWarning, stacklevel=3)
    y = both.lhs.to_numpy(float)
    terms = {
        _spelled(term): ({*term.factors}, [j - 1 for j in columns])
        for term, columns in both.rhs.model_spec.term_indices.items()
        if term.degree and columns
    }
    labels = y[:, 0] if y.shape[1] == 1 else y.argmax(axis=1)  # text comes as indicators
    X = both.rhs.to_numpy(float)[:, 1:]
    return _spelled(both.lhs.model_spec.terms[0]), labels, X, terms, both.rhs.index


def _spelled(term: Any) -> str:
    """Return a term as a formula takes it, with odd names in backticks."""
    is_odd = [f.eval_method.value == "lookup" and not f.expr.isidentifier() for f in term.factors]
    words = [f.expr for f in term.factors]
    return ":".join(f"`{x}`" if odd else x for x, odd in zip(words, is_odd, strict=True))
