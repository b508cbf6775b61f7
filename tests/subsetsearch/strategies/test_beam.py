import pytest

import subsetsearch as ss
from tests.references import correlated


def plain_beam(criterion, width, size):
    beam = [()]
    for _ in range(size):
        others = range(criterion.n_candidates)
        reached = {tuple(sorted((*s, j))) for s in beam for j in others if j not in s}
        beam = sorted(reached, key=criterion.loss)[:width]
        yield from beam


@pytest.mark.parametrize("width", [1, 3, 100])
@pytest.mark.parametrize("seed", range(3))
def test_it_visits_what_a_plain_beam_search_keeps(width, seed):
    criterion = ss.ERR(*correlated(30, 9, seed))
    trace = ss.search(criterion, ss.Beam(width), 4).trace
    assert [move.subset for move in trace] == list(plain_beam(criterion, width, 4))


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_width_of_one_is_greedy_search(direction):
    criterion = ss.ERR(*correlated(30, 9, 0))
    beam = ss.search(criterion, ss.Beam(1, direction=direction), 4)
    greedy = ss.search(criterion, ss.SFS(direction), 4)
    assert (beam, beam.n_evaluations) == (greedy, greedy.n_evaluations)


def test_it_stops_at_the_rank():
    with pytest.warns(ss.SearchWarning, match="stopped at size 4"):
        ss.search(ss.ERR(*correlated(4, 9, 0)), ss.Beam(), 6)
