import sys

import attrs
import numpy as np
import pytest

import narx
from narx import plots
from narx.studies import generate

pyplot = pytest.importorskip("matplotlib.pyplot")
DATA = generate("S3")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def test_a_run_and_its_error():
    result = narx.validate(DATA.model, DATA.u, DATA.y)
    measured, run = plots.simulation(result).lines
    np.testing.assert_array_equal(measured.get_ydata(), DATA.y)
    np.testing.assert_array_equal(run.get_ydata(), result.predicted)
    ax = pyplot.subplots()[1]
    assert plots.error(result, ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), DATA.y - result.predicted)


def test_a_diverging_run_does_not_flatten_the_measurements():
    with pytest.warns(narx.DivergenceWarning):
        result = narx.validate(narx.Model(["y(k-1)"], [2.0]), None, DATA.y)
    assert np.ptp(plots.simulation(result).get_ylim()) <= 3 * np.ptp(DATA.y)


def test_correlations_show_each_value_and_verdict():
    result = narx.validate(narx.Model(["u(k-1)"], [1.0]), DATA.u, DATA.y)
    for test, ax in zip(result.tests, plots.correlations(result), strict=True):
        tips = np.array(ax.collections[0].get_segments())[:, 1]
        np.testing.assert_array_equal(tips, np.c_[test.lags, test.values])
        assert ax.get_title().endswith("passed" if test.passed else "failed")


def test_interval():
    band = narx.prediction_interval(DATA.model, DATA.u, DATA.y[:900], level=0.9, n_runs=99)
    ax = plots.interval(band)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (np.nanmin(band.lower), np.nanmax(band.upper))
    assert ax.get_legend().get_texts()[-1].get_text() == "90% interval"


def test_the_plots_of_a_fit_show_the_output_asked_for():
    y = {"$\\bad$": DATA.y, "b": np.roll(DATA.u, 2) + 0.01 * DATA.y[::-1]}
    fit = narx.identify(DATA.u, y, y_lags=1, u_lags=2)
    choice = fit.choices["b"]
    assert plots.membership(fit, output="b").get_yticklabels()[0].get_text() == "u(k-2)"
    assert len(plots.trajectory(fit, output="b").lines[0].get_xdata()) == len(choice.search.trace)
    assert plots.scores(fit, output="b").lines[-1].get_xdata()[0] == choice.size
    ax = plots.simulation(narx.validate(fit.model, DATA.u, y), output="$\\bad$")
    ax.figure.canvas.draw()
    assert ax.get_ylabel() == "$\\bad$"
    with pytest.raises(ValueError, match="output must be one of"):
        plots.scores(fit)


def rings(ax):
    return [line.get_xdata()[0] for line in ax.lines if line.get_fillstyle() == "none"]


@pytest.mark.parametrize(
    ("scores", "expected", "label"),
    [
        (
            {"BIC, one step": {1: 50, 2: 3, 3: 0}, "BIC, free run": {1: np.inf, 2: 9, 3: 0}},
            [2, 3],
            "Score",
        ),
        ({"AIC, validation": {1: 50, 2: 3, 3: 0}, "BIC, validation": {1: np.inf}}, [3], "Score"),
        ({"constant": {1: 2.0}, "ARX": {4: 1.0, 130: 0.5, 12: 0.6}}, [1, 130], "Held-back RMSE"),
    ],
)
def test_rings_mark_the_size_that_each_curve_favours(scores, expected, label):
    fit = narx.identify(DATA.u, DATA.y, y_lags=1, u_lags=1, n_terms=2)
    choice = attrs.evolve(fit.choice, scores=scores, held_back={"model": 0.5})
    ax = plots.scores(attrs.evolve(fit, choices={"y": choice}))
    assert rings(ax) == expected
    assert ax.get_ylabel().startswith(label)


def test_the_legend_of_many_families_fits_and_tells_them_apart():
    fit = narx.identify(DATA.u, DATA.y, y_lags=1, u_lags=1, n_terms=2)
    scores = {f"ARX, integrating, whitened {i}": {2: 1.0 + i} for i in range(12)}
    choice = attrs.evolve(fit.choice, scores=scores, held_back={"model": 0.5})
    figure = pyplot.figure(figsize=(5.0, 4.5), layout="constrained")
    ax = plots.scores(attrs.evolve(fit, choices={"y": choice}), figure.subplots())
    figure.draw_without_rendering()
    assert ax.get_legend().get_window_extent().x0 >= 0
    assert len({(x.get_color(), x.get_linestyle()) for x in ax.get_legend().get_lines()}) == 13


def test_the_rings_of_a_fit_are_the_sizes_in_its_reason():
    fit = narx.identify(DATA.u, DATA.y + 0.1 * np.random.default_rng(0).normal(size=1000))
    assert (
        "{} one step ahead and {} run free".format(*rings(plots.scores(fit))) in fit.choice.reason
    )


def test_a_slow_sensor_is_drawn_as_a_line_that_breaks_at_true_gaps():
    y = np.where(np.arange(30) % 5, np.nan, 1.0)
    y[15] = np.nan
    result = narx.validate(narx.Model(["y(k-5)"], [1]), None, y)
    samples, values = plots.simulation(result).lines[0].get_data()
    assert samples.tolist() == [0, 5, 10, 15, 16, 17, 18, 19, 20, 25]
    np.testing.assert_array_equal(values, y[samples])


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r'pip install "\.\[plot\]"'):
        plots.simulation(narx.validate(DATA.model, DATA.u, DATA.y))
