import pytest

import narx
from narx.studies import generate, outcome, terms_by_size


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (["u(k-1)*y(k-1)", "1"], "exact"),
        (["1", "y(k-1)*u(k-1)", "u(k-2)"], "over-fitting"),
        (["1"], "under-fitting-1"),
        ([], "under-fitting-1"),
        (["1", "u(k-2)"], "under-fitting-2"),
        (["1", "u(k-2)", "u(k-3)"], "under-fitting-2"),
    ],
)
def test_the_four_outcomes(found, expected):
    assert outcome(found, [narx.Term(), narx.Term.parse("y(k-1)*u(k-1)")]) == expected


def test_terms_by_size_is_the_search_path_turned_round():
    data = generate("S5")
    choice = narx.identify(data.u, data.y, n_terms=range(2, 9)).choice
    table = terms_by_size(choice)
    for size in range(2, 9):
        held = {choice.candidates[i] for i in choice.search.path[size].subset}
        assert {term for term, sizes in table.items() if size in sizes} == held
    entries = [sizes[0] for sizes in table.values()]
    assert entries == sorted(entries)
