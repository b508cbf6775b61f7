import math
import sys

import matplotlib
import pytest
from matplotlib import pyplot

import subsetsearch as ss
from subsetsearch import plots
from tests.references import correlated

RESULT = ss.search(ss.ERR(*correlated(40, 12, 1)), ss.O2S(), range(1, 7))
AWKWARD = [rf"_$\nonsense{j}$" for j in range(12)]
DRAWINGS = [
    lambda **ax: plots.trajectory(RESULT, **ax),
    lambda **ax: plots.losses(RESULT, **ax),
    lambda **ax: plots.membership(RESULT, AWKWARD, **ax),
    lambda **ax: plots.scores({AWKWARD[0]: {1: 2.0, 2: 1.0}}, 2, **ax),
    lambda **ax: plots.frequencies([0.5] * 12, AWKWARD, **ax),
]


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def points(line):
    return list(map(tuple, line.get_xydata().tolist()))


def texts(artists):
    return [artist.get_text() for artist in artists]


@pytest.mark.parametrize("draw", DRAWINGS)
def test_plots_render_any_name_use_the_given_axes_and_leave_the_settings(draw):
    _, ax = pyplot.subplots()
    before = dict(matplotlib.rcParams)
    assert draw(ax=ax) is ax
    draw().figure.canvas.draw()
    assert dict(matplotlib.rcParams) == before


def test_trajectory_marks_every_move_by_its_kind():
    ax = plots.trajectory(RESULT)
    kinds = texts(ax.get_legend().get_texts())
    drawn = [
        (*p, kind) for kind, line in zip(kinds, ax.lines[1:], strict=True) for p in points(line)
    ]
    assert len(kinds) > 1
    assert sorted(drawn) == [(i, m.size, m.kind) for i, m in enumerate(RESULT.trace, 1)]


def test_losses_shows_the_path_and_the_best():
    curve, ring = plots.losses(RESULT).lines
    assert points(curve) == [(size, record.loss) for size, record in RESULT.path.items()]
    assert points(ring) == [(6, RESULT.loss)]


def test_membership_has_a_cell_for_each_member():
    ax = plots.membership(RESULT, AWKWARD)
    names = texts(ax.get_yticklabels())
    cells = {(round(x), names[round(y)]) for x, y in (bar.get_center() for bar in ax.patches)}
    assert cells == {(k, AWKWARD[j]) for k, record in RESULT.path.items() for j in record.subset}


def test_scores_marks_minima_and_leaves_out_what_is_not_finite():
    ax = plots.scores({"_a": {3: 5.0, 1: -math.inf, 2: 4.0}, "b": {1: math.nan}}, chosen=3)
    assert [points(line) for line in ax.lines[:2]] == [[(2, 4), (3, 5)], [(2, 4)]]
    assert texts(ax.get_legend().get_texts()) == ["_a", "chosen: 3"]


@pytest.mark.parametrize(("top", "shown"), [(30, "cad"), (2, "ca")])
def test_frequencies_come_in_falling_order(top, shown):
    ax = plots.frequencies([0.5, 0, 1, 0.25], "abcd", top=top)
    assert texts(ax.get_yticklabels()) == list(shown)
    assert [bar.get_width() for bar in ax.patches] == [1, 0.5, 0.25][:top]


def test_bad_input_and_a_missing_extra_are_explained(monkeypatch):
    with pytest.raises(ValueError, match="2 names for 12"):
        plots.membership(RESULT, ["a", "b"])
    with pytest.raises(ValueError, match="from 0 to 1"):
        plots.frequencies([3, 1])
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"\.\[plot\]"):
        plots.losses(RESULT)
