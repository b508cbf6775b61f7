"""Time stamps, units, the verdict, comparisons, and what a saved model tells."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from typer.testing import CliRunner

import narx
from narx import plots
from narx.cli import app
from narx.cli._demo import heater_log
from tests.plants import first_order, staircase, wandering

U, Y = "Heat (kW)", "Room [°C]"


def log(seed, bias=0.0):
    rng = np.random.default_rng(seed)
    u = staircase(rng, 700, 30)
    y = 20 + first_order(u, 3, 13, 2) + wandering(rng, 700, 0.9, 0.02) + rng.normal(0, 0.02, 700)
    frame = pd.DataFrame({U: u, Y: y + bias}, pd.date_range("2024-03-01", periods=700, name="time"))
    return frame[[U]], frame[[Y]]


@pytest.fixture(scope="module")
def fit():
    return narx.auto(*log(0), max_terms=3)


def test_stamps_come_by_a_keyword_and_on_the_axes(fit):
    u, y = log(1)
    run = fit.model.simulate(u, y[:30], as_frame=True)
    assert run.index.equals(u.index)
    assert run.to_numpy().tolist() == fit.model.simulate(u, y[:30]).tolist()
    assert fit.model.predict(u, y, as_frame=True).index.equals(u.index)
    band = narx.prediction_interval(fit.model, u, y[:600]).to_frame()
    assert band[f"{Y}_upper"].first_valid_index() == u.index[600]
    ax = plots.simulation(narx.validate(fit.model, u, y))
    assert ax.xaxis.get_major_formatter()(31, 0) == "2024-04-01"


def test_another_period_is_noticed(fit):
    u, y = (each.set_axis(pd.date_range("2024", periods=700, freq="15min")) for each in log(1))
    with pytest.warns(narx.DataWarning, match="period is 15 min, but the model's is 24 h"):
        narx.validate(fit.model, u, y)


def test_periods_before_1677_have_a_length():
    y = pd.Series(np.sin(np.arange(60)), pd.period_range("1500", periods=60, freq="Y"))
    model = narx.identify(None, y, y_lags=2, degree=1).model
    assert model.sampling_period == pytest.approx(365.25 * 86400, rel=3e-3)


def test_a_loaded_model_tells_its_story_in_the_users_units(fit, tmp_path):
    fit.model.save(tmp_path / "model.json")
    loaded = narx.load(tmp_path / "model.json")
    for text in (" ".join(str(each).split()) for each in (fit, loaded)):
        assert " °C/kW (" in text
        assert " days" in text
        assert f"held-back data: {fit.choice.held_back['model']:.4g}" in text
        assert "dead time: 'Heat (kW)' first acts 3" in text
    narx.report(loaded, tmp_path / "page.html", test=log(1))
    page = (tmp_path / "page.html").read_text("utf-8")
    assert all(words in page for words in ("Good for", "Bode plot", "by horizon", "Inputs of"))
    assert narx.refine(loaded, *log(1)).story is None


def test_the_verdict_comes_first_and_uses_the_errors(fit):
    good, biased = (narx.validate(fit.model, *log(1, bias)) for bias in (0, 0.5))
    assert str(good).startswith("Good for simulating and for predicting")
    assert "not for simulating" in biased.verdict[Y]
    assert "times its usual error" in biased.verdict[Y]
    assert not biased.passed
    u, y = np.random.default_rng(0).normal(size=(2, 500))
    assert "Good neither" in narx.validate(narx.Model(["u(k)"], [1]), u, y.cumsum()).verdict["y"]


def test_models_are_compared_on_the_same_samples(fit):
    (u, y), lagged = log(1), narx.Model(["1", f'"{U}"(k-40)'], [20, 3], outputs=[Y])
    compared = narx.compare({"fit": fit, "$late$": lagged}, u, y)
    rmse = compared.to_frame()["rmse"]
    missed = y[Y].to_numpy()[40:] - 20 - 3 * u[U].to_numpy()[:-40]
    assert rmse["$late$", Y] == pytest.approx(np.sqrt(np.mean(missed**2)))
    assert rmse["fit", Y] < 0.1
    assert compared.n_samples == 660
    assert len(plots.comparison(compared).lines) == 3


def test_the_commands_fit_show_validate_compare_and_export(tmp_path, monkeypatch):
    def run(line):
        result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
        assert result.exit_code == 0
        return " ".join(result.stdout.split())

    monkeypatch.chdir(tmp_path)
    pd.concat(log(0), axis=1).set_axis(["u", "y"], axis=1).to_csv("log.csv")
    assert "u to y lag" in run("process log.csv --save a.json --report a.html")
    known = "--not-at-rest --form lag --dead-time u=0 --time-constant :2e6"
    paths = json.loads(run(f"process log.csv --input u --output y {known} --save b.json --json"))
    assert paths["paths"][0]["dead_time"] == 0
    assert "From u: gain 3" in run("show a.json").replace("2.9", "3")
    assert run("validate a.json log.csv").startswith("Good for simulating")
    table = run("compare b.json a.json log.csv")
    assert table.index("a.json") < table.index("b.json")
    run("export a.json --to mat --out a.mat")
    assert (tmp_path / "a.mat").read_bytes().startswith(b"MATLAB")
    with pytest.raises(ValueError, match=r"End it in \.csv"):
        run("simulate a.json log.csv --out run.xlsx")


def test_a_failed_save_still_prints_and_reports(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(narx.Model, "save", full)
    pd.concat(log(0), axis=1).to_csv("log.csv")
    result = CliRunner().invoke(app, ["process", "log.csv", "--save", "a", "--report", "a.html"])
    assert isinstance(result.exception, OSError)
    assert "Process model" in result.stdout
    assert (tmp_path / "a.html").exists()


def test_the_report_of_a_stamped_log_has_its_dates_on_the_axes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("heater.csv").write_text(heater_log(), "utf-8")
    labels, save = [], Figure.savefig

    def noting(figure, *args, **options):
        save(figure, *args, **options)
        labels.extend(x.get_text() for ax in figure.axes for x in ax.get_xticklabels())

    monkeypatch.setattr(Figure, "savefig", noting)
    result = CliRunner().invoke(app, ["process", "heater.csv", "--report", "page.html"])
    assert result.exit_code == 0
    assert any("09:" in label for label in labels)
    assert len({*re.findall(r"(?:by| RMSE) (\d\.\d)", result.stdout)}) == 1  # one training error
