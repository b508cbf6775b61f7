import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

from narx import Model
from narx.plots.frequency import h1, h3_contour, h3_surface

pyplot = pytest.importorskip("matplotlib.pyplot")

MODEL = Model(["y(k-1)", "u(k-1)", "u(k-1)^3"], [0.9, 1.0, 1.0], sampling_period=0.01)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_h1_draws_the_gain_up_to_half_the_sampling_rate():
    f, gain = h1(MODEL).lines[0].get_data()
    assert_allclose(f[[0, -1]], [0, 50])
    assert_allclose(gain[[0, -1]], [20, -20 * np.log10(1.9)])


def test_options_reach_the_response():
    ax = h1(MODEL, [0, 1], operating_input=1.0)
    assert_allclose(ax.lines[0].get_ydata()[0], 20 * np.log10(40))


def test_the_contours_peak_where_twice_f1_cancels_f2():
    contours = h3_contour(MODEL, np.linspace(-10, 10, 81)).collections[0]
    f1, f2 = contours.get_paths()[-1].vertices.T
    assert np.ptp(f1) > 5
    assert np.abs(2 * f1 + f2).max() < 1


@pytest.mark.parametrize(
    ("plot", "projection"), [(h1, None), (h3_contour, None), (h3_surface, "3d")]
)
def test_given_axes_are_drawn_on_and_returned(plot, projection):
    ax = pyplot.figure().add_subplot(projection=projection)
    assert plot(MODEL, np.linspace(0, 20, 9), ax) is ax
    assert ax.has_data()
    assert "Hz" in ax.get_xlabel()


@pytest.mark.parametrize("plot", [h1, h3_contour, h3_surface])
def test_flat_responses_and_exact_zeros_are_drawn(plot):
    for model in (
        Model(["u(k-1)", "u(k-1)^3"], [1, 1]),
        Model(["(u(k) - u(k-1))", "(u(k) - u(k-1))^3"], [1, 1]),
    ):
        ax = plot(model, np.linspace(0, 0.5, 9))
        ax.figure.canvas.draw()
        assert np.isfinite(ax.get_ylim()).all()


def test_mistakes_are_explained():
    with pytest.raises(ValueError, match="H3 is zero"):
        h3_contour(Model(["u(k-1)"], [1.0]))
    with pytest.raises(ValueError, match="3D axes"):
        h3_surface(MODEL, ax=pyplot.subplots()[1])
    with pytest.raises(ValueError, match="one row"):
        h1(MODEL, 5.0)


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"\.\[plot\]"):
        h1(MODEL)
