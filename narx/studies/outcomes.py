"""How a search's terms compare with the true ones."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal, get_args

from narx.terms import Term, as_terms

if TYPE_CHECKING:
    from narx.fit import Choice

Outcome = Literal["exact", "over-fitting", "under-fitting-1", "under-fitting-2"]
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)


def outcome(found_terms: Iterable[Term | str], true_terms: Iterable[Term | str]) -> Outcome:
    """Name the outcome of a search, as the paper does.

    Parameters
    ----------
    found_terms, true_terms : iterable of Term or str

    Returns
    -------
    str
        "exact"; "over-fitting", with every true term and some spurious ones; "under-fitting-1",
        with true terms missing; or "under-fitting-2", with some missing and some spurious.

    Examples
    --------
    >>> outcome(["y(k-1)", "u(k-1)", "1"], ["u(k-1)", "y(k-1)"])
    'over-fitting'
    """
    found = set(as_terms(found_terms))
    true = set(as_terms(true_terms))
    if found >= true:
        return "exact" if found == true else "over-fitting"
    return "under-fitting-1" if found < true else "under-fitting-2"


def terms_by_size(choice: Choice) -> dict[Term, tuple[int, ...]]:
    """Return each term that some size holds, with those sizes, in order of first entry.

    Parameters
    ----------
    choice : Choice
        Such as ``fit.choice``.

    Examples
    --------
    >>> import narx, narx.studies
    >>> data = narx.studies.generate("S3")
    >>> fit = narx.identify(data.u, data.y, n_terms=range(1, 7))
    >>> terms_by_size(fit.choice)[Term.parse("u(k-1)^2")]
    (3, 4, 5, 6)
    """
    table: dict[Term, tuple[int, ...]] = {}
    for size in sorted(choice.models):
        model = choice.models[size]
        for term in model.terms:
            table[term] = (*table.get(term, ()), size)
    return table
