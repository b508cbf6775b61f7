import gc
import itertools
import math
import signal
import time
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import subsetsearch as ss
from tests.references import Plain, correlated, plain_least_squares, random_table


@pytest.fixture
def criterion():
    return plain_least_squares(*correlated(30, 10, 0))


def test_no_subset_is_scored_twice_and_nothing_is_printed(criterion, capsys):
    result = ss.search(criterion, ss.O2S(ss.OIF()), range(1, 7))
    assert len(criterion.calls) == len(set(criterion.calls)) == result.n_evaluations
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("limit", [1, 4, 10, 25])
def test_a_budget_of_evaluations_leaves_the_best_so_far(criterion, limit):
    result = ss.search(criterion, ss.OIF(), range(1, 7), max_evaluations=limit)
    assert (result.status, result.finished, len(criterion.calls)) == ("budget", False, limit)
    assert result.loss == min(map(criterion.function, criterion.calls))
    assert "unfinished" in str(result)


def test_a_tiny_budget_on_the_fast_path_still_gives_a_subset():
    criterion = ss.ERR(*correlated(30, 10, 0))
    for budget in ({"max_evaluations": 1}, {"max_seconds": 1e-9}):
        result = ss.search(criterion, ss.OIF(), 5, **budget)
        assert (result.status, len(result.subset)) == ("budget", 1)


def test_a_budget_of_seconds(monkeypatch, criterion):
    monkeypatch.setattr(time, "monotonic", lambda: float(len(criterion.calls)))
    assert ss.search(criterion, ss.OIF(), 5, max_seconds=14.5).status == "budget"
    assert len(criterion.calls) == 15


def test_ctrl_c_leaves_the_best_so_far():
    def loss(subset):
        if len(subset) == 3:
            raise KeyboardInterrupt
        return -sum(subset)

    with pytest.warns(ss.SearchWarning, match="Interrupted"):
        result = ss.search(Plain(6, loss), ss.SFS(), 4)
    assert (result.status, result.finished, result.subset) == ("interrupted", False, (4, 5))


@pytest.mark.filterwarnings("ignore:Interrupted")
@pytest.mark.parametrize("reaction", ["return", "raise"])
def test_ctrl_c_ends_the_search_even_if_the_criterion_catches_it(tmp_path, reaction):
    presses = [(4, 5)]

    def loss(subset):
        try:
            if subset in presses:
                presses.clear()
                signal.raise_signal(signal.SIGINT)
        except KeyboardInterrupt:
            if reaction == "raise":
                raise RuntimeError("training failed") from None
            return -1000.0
        return -sum(subset)

    loss.fingerprint = "catches"
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        cut, resumed = (
            ss.search(loss, ss.SFS(), 3, n_candidates=6, checkpoint=tmp_path / "log") for _ in "12"
        )
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert (cut.status, cut.subset, cut.loss) == ("interrupted", (3, 5), -8)
    assert resumed.path[2] == ss.Record((4, 5), -9)


def test_a_search_runs_outside_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(ss.search, Plain(4, sum), ss.SFS(), 2).result().subset == (0, 1)


def test_a_plain_function_is_a_criterion():
    assert ss.search(lambda s: -sum(s), ss.OIF(), 2, n_candidates=5).subset == (3, 4)
    assert ss.search(ss.Shortlist(max, Plain(5, sum)), ss.SFS(), 2).subset == (0, 1)
    with pytest.raises(TypeError, match="Pass n_candidates"):
        ss.search(sum, ss.OIF(), 2)


@pytest.mark.parametrize("sizes", [range(1, 10**9), range(10**30, 0, -1)])
def test_a_huge_range_of_sizes_is_not_listed(sizes):
    with pytest.warns(ss.SearchWarning, match="stopped at size 4"):
        assert list(ss.search(Plain(4, sum), ss.SFS(), sizes).path) == [1, 2, 3, 4]


def test_a_strategy_can_read_the_losses_of_whole_neighbourhoods():
    X, y = correlated(30, 6, 0)
    plain = plain_least_squares(X, y)

    class Reader:
        def run(self, search):
            search.visit((1, 4))
            expected = {j: plain.loss(sorted((1, 4, j))) for j in (0, 2, 3, 5)}
            assert search.addition_losses((1, 4)) == pytest.approx(expected)
            expected = {(i, j): plain.loss(sorted((5 - i, j))) for i in (1, 4) for j in expected}
            assert search.swap_losses((1, 4)) == pytest.approx(expected)

    fast = ss.ERR(X, y)
    assert ss.search(fast, Reader(), 2) == ss.search(fast, Reader(), 2)
    assert ss.search(plain, Reader(), 2).n_evaluations == 1 + 4 + 8


@pytest.mark.parametrize("strategy", [ss.SFS("backward"), ss.Beam(2, direction="backward")])
@pytest.mark.parametrize("true", [(0, 1, 2), (7, 30, 59)])
def test_backward_search_from_more_columns_than_rows_finds_the_true_ones(strategy, true):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 60))
    y = X[:, true] @ [3, 2, 2] + 0.1 * rng.normal(size=30)
    assert ss.search(ss.ERR(X, y, center=True), strategy, 3).subset == true
    # Here the loss levels off above 0, since the rows come twice with other targets.
    twice = ss.ERR(np.vstack([X, X]), np.r_[y, y + 0.1 * rng.normal(size=30)])
    assert ss.search(twice, strategy, 3, groups=[[3, 4]]).subset == true


def test_the_callback_sees_every_move_and_can_stop(criterion):
    seen = []
    assert ss.search(criterion, ss.OSF(), 4, callback=seen.append).trace == tuple(seen)
    result = ss.search(criterion, ss.OSF(), 4, callback=lambda move: move.size == 2)
    assert (result.status, len(result.subset)) == ("callback", 2)


def test_progress_goes_to_standard_error(criterion, capsys):
    ss.search(criterion, ss.SFS(), 3, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "size 3" in err


@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf])
def test_a_loss_that_is_not_finite_ranks_worst(bad):
    criterion = Plain(4, lambda subset: bad if 0 in subset else sum(subset))
    for strategy in (ss.OIF(), ss.OIF("backward"), ss.Exhaustive()):
        assert ss.search(criterion, strategy, 2).subset == (1, 2)
    with pytest.raises(ValueError, match="NaN or infinite"):
        ss.search(criterion, ss.OIF(), 4)
    with pytest.raises(ValueError, match="NaN or infinite"):
        ss.search(Plain(4, lambda subset: bad), ss.O2S(), 2)
    with pytest.raises(ValueError, match="NaN or infinite"):
        ss.search(criterion, ss.SFS(), 2, max_evaluations=1)


@pytest.mark.parametrize("strategy", [ss.SFS(), ss.OIF(), ss.O2S(), ss.Exhaustive()])
def test_ties_go_to_the_lowest_index_and_the_smallest_size(strategy):
    assert ss.search(Plain(6, lambda subset: 1.0), strategy, range(2, 5)).subset == (0, 1)


def test_initial_candidates_are_the_start_and_may_leave():
    result = ss.search(Plain(6, sum), ss.OIF(), 2, initial=[4, 5])
    assert (result.trace[0].subset, result.subset) == ((4, 5), (0, 1))


def test_only_forced_candidates():
    for strategy in (ss.SFS(), ss.OIF("backward"), ss.O2S(), ss.Exhaustive()):
        assert ss.search(Plain(6, sum), strategy, 2, forced=[3, 5]).subset == (3, 5)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"size": 11}, ValueError, "from 1 to 10"),
        ({"size": 0}, ValueError, "positive"),
        ({"size": 2.5}, TypeError, "integer"),
        ({"size": 1, "forced": [1, 2]}, ValueError, "from 2 to 10"),
        ({"forced": [10]}, ValueError, "from 0 to 9"),
        ({"forced": [True, False]}, TypeError, "integer indices"),
        ({"forced": [1], "excluded": [2], "groups": [[1, 2]]}, ValueError, "both forced"),
        ({"groups": [[1, 2], [2, 3]]}, ValueError, "two groups"),
        ({"initial": [1], "excluded": [1]}, ValueError, "excluded"),
        ({"size": range(11, 10**9)}, ValueError, "from 1 to 10"),
        ({"size": itertools.count(1)}, ValueError, "more than"),
        ({"forced": range(10**12)}, ValueError, "from 0 to 9"),
        ({"n_best": 0}, ValueError, "n_best"),
        ({"n_candidates": 3}, ValueError, "criterion has 10"),
        ({"max_seconds": 0}, ValueError, "positive"),
        ({"strategy": ss.OIF}, TypeError, "instance"),
    ],
)
def test_bad_requests_are_named(criterion, options, error, message):
    with pytest.raises(error, match=message):
        ss.search(criterion, **{"strategy": ss.OIF(), "size": 3, **options})


def test_a_shortlist_spares_the_costly_criterion():
    X, y = correlated(40, 30, 0)
    full, costly = plain_least_squares(X, y), plain_least_squares(X, y)
    expected = ss.search(full, ss.OIF(), 5)
    result = ss.search(ss.Shortlist(costly, ss.ERR(X, y), keep=3), ss.OIF(), 5)
    assert result.path == expected.path
    assert len(costly.calls) < len(full.calls) / 5


def test_the_costly_criterion_judges_the_shortlist_and_nothing_is_proven():
    shortlist = ss.Shortlist(Plain(9, lambda subset: -sum(subset)), Plain(9, sum), keep=3)
    result = ss.search(shortlist, ss.Exhaustive(), 1)
    assert (result.subset, result.loss, result.optimal) == ((2,), -2, False)


def test_a_criterion_may_score_many_subsets_at_once():
    plain, batched = random_table(7, 0), random_table(7, 0)
    batched.losses = lambda subsets: [plain.function(subset) for subset in subsets]
    assert ss.search(batched, ss.OIF(), 4) == ss.search(plain, ss.OIF(), 4)
    assert len(batched.calls) < len(plain.calls) / 5


@pytest.mark.parametrize(
    ("name", "penalty"),
    [
        ("aic", 6),
        ("aicc", 6 + 24 / 46),
        ("bic", 3 * math.log(50)),
        ("ebic", 3 * math.log(50) + 2 * math.log(120)),
        ("fpe", 50 * math.log(53 / 47)),
        ("lilc", 6 * math.log(math.log(50))),
    ],
)
def test_information_criteria(name, penalty):
    expected = 50 * math.log(0.2) + penalty
    assert ss.information_criterion(name, 0.2, 3, 50, 10) == pytest.approx(expected)


@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_extended_bic_finds_the_true_size(noise):
    X = np.random.default_rng(0).normal(size=(300, 41))
    y = X[:, [3, 8, 20]].sum(axis=1) + noise * X[:, 40]
    result = ss.search(ss.ERR(X[:, :40], y), ss.OIF(), range(1, 10))
    assert result.choose("ebic", 300).subset == (3, 8, 20)


def test_a_criterion_may_subclass_the_protocol():
    class Own(ss.Criterion):
        def __init__(self):
            self.n_candidates = 4

        def loss(self, subset):
            return -sum(subset)

    assert ss.search(Own(), ss.SFS(), 1).subset == (3,)


@pytest.mark.parametrize("strategy", [ss.OIF(), ss.BranchAndBound()], ids=repr)
def test_the_criterion_and_its_data_are_freed_without_the_garbage_collector(strategy):
    X = np.random.default_rng(0).normal(size=(30, 8))
    criterion = ss.ERR(X, X[:, 0] + X[:, 1])
    alive = weakref.ref(criterion)
    gc.disable()
    try:
        ss.search(criterion, strategy, 2)
        del criterion
        assert alive() is None
    finally:
        gc.enable()


class Asking:
    def __init__(self, ask):
        self.run = ask


@pytest.mark.parametrize("method", ["visit", "loss", "best_swap", "addition_losses"])
@pytest.mark.parametrize(
    ("subset", "error", "message"),
    [
        (np.array([False, True, False, True]), TypeError, "flatnonzero"),
        ((False, True), TypeError, "flatnonzero"),
        (np.array([0, 1, 0, 1]), ValueError, "holds 0 more than once"),
        ([2, 3, 2], ValueError, "holds 2 more than once"),
        ([0.5, 2.0], TypeError, "indices"),
        ([-1, 2], ValueError, "from 0 to 3"),
    ],
)
def test_a_strategy_that_gives_no_indices_is_told_so(method, subset, error, message):
    with pytest.raises(error, match=message):
        ss.search(Plain(4, sum), Asking(lambda search: getattr(search, method)(subset)), 2)


@pytest.mark.parametrize("subset", [{3, 1}, np.array([3.0, 1.0]), [np.uint8(1), 3], range(1, 4, 2)])
def test_indices_may_come_in_any_container(subset):
    assert ss.search(Plain(4, sum), Asking(lambda search: search.visit(subset)), 2).subset == (1, 3)


def needs_two(subset):
    return -sum(subset) if len(subset) > 1 else ss.Loss(math.inf, failure="one is too few")


@pytest.mark.filterwarnings("ignore:.*could not be scored")
def test_a_blind_first_step_is_not_passed_off_as_a_choice():
    criterion = Plain(9, needs_two)
    with pytest.raises(ValueError, match=r"took \[0\] just for being first.*initial.*too few"):
        ss.search(criterion, ss.SFS(), 2)
    with pytest.raises(ValueError, match="just for being first"):
        ss.search(criterion, ss.Beam(2), 2)
    with pytest.warns(ss.SearchWarning, match="just for being first"):
        ss.search(Plain(9, lambda subset: float(needs_two(subset))), ss.SFS(), 2)


@pytest.mark.filterwarnings("error:No first step", "ignore:.*could not be scored")
@pytest.mark.parametrize(
    ("strategy", "options"),
    [(ss.OIF(), {}), (ss.SFS("backward"), {}), (ss.SFS(), {"initial": [8]})],
)
def test_a_search_that_does_not_rest_on_a_blind_step_goes_on(strategy, options):
    assert ss.search(Plain(9, needs_two), strategy, 2, **options).subset == (7, 8)


@pytest.mark.parametrize(
    "strategy", [ss.SFS(), ss.OIF("backward"), ss.Beam(), ss.O2S(), ss.BranchAndBound()], ids=repr
)
def test_a_rule_may_choose_no_candidate_if_the_sizes_include_0(strategy):
    X = np.random.default_rng(0).normal(size=(200, 9))
    for y, expected in (X[:, 8], ()), (X[:, 8] + X[:, 3], (3,)):
        criterion = ss.ERR(X[:, :8], y, center=True)
        result = ss.search(criterion, strategy, range(4))
        assert (
            result.path == {0: ss.Record((), 1.0)} | ss.search(criterion, strategy, [1, 2, 3]).path
        )
        assert result.choose("ebic", 200).subset == expected


def test_the_empty_subset_can_win_and_is_only_asked_for_if_wanted():
    assert ss.search(len, ss.OIF(), range(3), n_candidates=4).subset == ()
    assert ss.search(max, ss.OIF(), range(3), n_candidates=4, forced=[2]).subset == (2,)
    with pytest.raises(ValueError, match="begin the sizes at 1"):
        ss.search(max, ss.OIF(), range(3), n_candidates=4)


def test_the_closed_forms_score_the_empty_subset():
    X, y = correlated(30, 4, 0)
    rest = (y.sum() - y) / 29
    assert ss.LinearCV(X, y, cv="loo").loss(()) == pytest.approx(np.mean((y - rest) ** 2))
    assert ss.LinearCV(X, y, cv=30, ridge=1, standardize=True).loss(()) == pytest.approx(
        np.mean((y - rest) ** 2)
    )
    assert ss.Separability(X, y > 0).loss(()) == pytest.approx(1)
