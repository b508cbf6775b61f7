import numpy as np
import pytest
from numpy.testing import assert_allclose

import narx
from narx import plots

pyplot = pytest.importorskip("matplotlib.pyplot")
SQUARE = narx.Model(["y(k-1)", "u(k-1)^2"], [0.9, 0.1], ranges={"u": (0, 10)}, sampling_period=2)
LOGISTIC = narx.Model(["y(k-1)*u(k)", "y(k-1)^2*u(k)"], [1, -1], ranges={"u": (1.5, 4)})


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def lines(ax):
    return {line.get_label(): np.array(line.get_data()) for line in ax.lines}


def test_the_static_curve_spans_the_fitted_range():
    u, y = lines(plots.static_curve(SQUARE))["steady state"]
    assert (u[0], u[-1]) == (0, 10)
    assert_allclose(y, u**2)


def test_branches_are_not_joined_and_the_others_are_shown():
    wells = narx.Model(["y(k-1)", "y(k-1)^3", "u(k-1)"], [1.25, -0.25, 0.25])
    drawn = lines(plots.static_curve(wells))
    assert np.nanmax(abs(np.diff(drawn["steady state"][1]))) < 0.2
    for label in "also stable", "unstable":
        u, y = drawn[label]
        assert_allclose(y**3 - y, u, atol=1e-12)
        assert ((abs(y) > 3**-0.5) == (label == "also stable")).all()


def test_inputs_without_a_stable_equilibrium_are_shaded_and_not_stepped_from():
    (shade,) = plots.static_curve(LOGISTIC).collections
    edges = shade.get_paths()[0].vertices[:, 0]
    assert_allclose([edges.min(), edges.max()], [3, 4], atol=0.02)
    assert len(plots.step_responses(LOGISTIC).get_legend().get_texts()) == 2
    with pytest.raises(ValueError, match="no stable equilibrium"):
        plots.step_responses(LOGISTIC, [3.5])


def test_an_integrator_shows_its_rate_and_ramps_after_a_step():
    cart = narx.Model(["y(k-1)", "(y(k-1) - y(k-2))", "u(k)*v(k)"], [1, 0.5, 1])
    ax = plots.static_curve(cart, [1, 2], input="u", held={"v": 3})
    assert ax.get_ylabel() == "Change of y per sample"
    assert_allclose(lines(ax)["steady state"][1], [6, 12])
    ramp = plots.step_responses(cart, [1], size=1, input="u", held={"v": 3}).lines[0].get_ydata()
    assert_allclose(np.diff(ramp)[-1], 6, rtol=1e-3)
    assert len(ramp) < 50


def test_step_responses_match_their_closed_form_until_they_settle():
    drawn = lines(plots.step_responses(SQUARE))
    for level in 1.5, 4.5, 7.5:
        time, y = drawn[f"{level} to {level + 1}"]
        assert_allclose(y, (2 * level + 1) * (1 - 0.9 ** (time / 2)), atol=1e-12)
        assert 1e-4 < 0.9 ** (time[-1] / 2) < 0.02


@pytest.mark.parametrize("draw", [plots.static_curve, plots.step_responses])
def test_bad_requests_are_explained(draw):
    mixer = narx.Model(["a(k)*b(k)"], [1])
    with pytest.raises(ValueError, match=r"input must be one of \['a', 'b'\]"):
        draw(mixer)
    with pytest.raises(ValueError, match="held names 'c'"):
        draw(mixer, input="a", held={"c": 1})
    with pytest.raises(ValueError, match="levels must give a finite number"):
        draw(SQUARE, [np.nan])
    with pytest.raises(ValueError, match="no input"):
        draw(narx.Model(["1"], [1]))
