import math

import pytest
from matplotlib import pyplot

import subsetsearch as ss
from subsetsearch import plots
from tests.references import Plain, correlated


def test_each_cell_is_a_search_of_its_own():
    criterion = ss.ERR(*correlated(30, 8, 0))
    strategies = [ss.SFS(), ss.O2S(ss.OIF("backward")), ss.SFS()]
    compared = ss.compare(criterion, strategies, range(2, 10**9), excluded=iter([0, 1, 2]))
    assert list(compared.results) == ["SFS()", "O2S(start=OIF(direction='backward'))", "SFS() #3"]
    for name, strategy in zip(compared.results, strategies, strict=True):
        alone = {k: ss.search(criterion, strategy, k, excluded=[0, 1, 2]) for k in range(2, 6)}
        assert compared.losses[name] == {k: result.loss for k, result in alone.items()}
        assert compared.evaluations[name] == {k: r.n_evaluations for k, r in alone.items()}
        assert min(compared.seconds[name].values()) > 0
    assert len(str(compared).splitlines()) == 1 + 3 * 4


def test_a_size_that_was_not_reached_has_no_loss_and_names_stay_text():
    strategies = {"<b>$a$": ss.SFS(), "_all": ss.Exhaustive()}
    compared = ss.compare(sum, strategies, [1, 3], n_candidates=5, max_evaluations=6)
    assert compared.losses == {"<b>$a$": {1: 0, 3: math.inf}, "_all": {1: 0, 3: 3}}
    assert "budget" in str(compared)
    assert "<b>" not in compared._repr_html_()
    loss, evaluations, _ = plots.comparison(compared)
    assert [text.get_text() for text in loss.get_legend().get_texts()] == list(strategies)
    assert [line.get_xydata().tolist() for line in loss.lines] == [[[1, 0]], [[1, 0], [3, 0]]]
    assert evaluations.lines[0].get_ydata().tolist() == [5, 6]
    pyplot.close("all")


def test_ctrl_c_returns_the_searches_so_far():
    def loss(subset):
        if len(subset) == 2:
            raise KeyboardInterrupt
        return 1.0

    with pytest.warns(ss.SearchWarning, match="Interrupted"):
        compared = ss.compare(Plain(4, loss), [ss.Exhaustive()], range(1, 4))
    assert compared.losses == {"Exhaustive()": {1: 1.0}}


@pytest.mark.parametrize(
    ("strategies", "options", "message"),
    [
        ([], {}, "empty"),
        (ss.SFS(), {}, "must be a list"),
        ([ss.SFS], {}, "instance"),
        ([ss.SFS()], {"checkpoint": "log"}, "checkpoint"),
    ],
)
def test_bad_requests_are_named(strategies, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ss.compare(Plain(4, sum), strategies, 2, **options)
