import re
import sys

import pandas as pd
import pytest

import narx
from narx.studies import _experiments, _tables, generate, outcome, reproduce, reproduction


@pytest.fixture(scope="module")
def runs():
    return reproduction._run_all(1, False, 1)


@pytest.fixture
def _reuse(runs, monkeypatch):
    """Spare each test the experiments, which are the same every time."""
    monkeypatch.setattr(reproduction, "_run_all", lambda *_: runs)


@pytest.mark.usefixtures("_reuse")
def test_the_files_are_written_and_agree_with_direct_calls(tmp_path, capsys):
    image = pytest.importorskip("matplotlib.image")
    out = tmp_path / "new" / "folder"
    paths = reproduce(out, seeds=1)
    assert sorted(paths) == sorted(out.iterdir())
    assert capsys.readouterr() == ("", "")

    shown = re.findall(r"\]\((.*?)\)", paths[0].read_text(encoding="utf-8"))
    assert sorted(shown) == sorted(path.name for path in out.glob("*.png"))
    assert len(shown) == 6
    assert all(image.imread(out / name).std() > 0.05 for name in shown)

    trials = pd.read_csv(out / "trials.csv").set_index(["system", "procedure", "strategy"])
    data = generate("S4", noise=0.002)
    for procedure, options in ("default", {}), ("paper", {"method": "paper"}):
        terms = narx.identify(data.u, data.y, **options).model.terms
        row = trials.loc["S4 (σ = 0.002)", procedure, "OIF"]
        assert (row["size"], row["outcome"]) == (len(terms), outcome(terms, data.terms))
    duffing = pd.read_csv(out / "duffing.csv")
    assert duffing["largest error of H1"].between(0.01, 0.02).all()
    assert (duffing["median error of H3"] < 0.05).all()


@pytest.mark.usefixtures("_reuse")
def test_without_matplotlib_the_tables_are_still_written(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.warns(UserWarning, match=r"\.\[plot\]"):
        paths = reproduce(tmp_path, seeds=1)
    assert {path.suffix for path in paths} == {".md", ".csv"}
    page = paths[0].read_text(encoding="utf-8")
    assert ".[plot]" in page
    assert ".png" not in page


@pytest.mark.usefixtures("_reuse")
@pytest.mark.filterwarnings("ignore:The figures need")
def test_a_failure_leaves_the_earlier_files_alone(tmp_path, monkeypatch):
    (tmp_path / "trials.csv").write_text("earlier")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr(_tables, "summary", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        reproduce(tmp_path, seeds=1)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("trials.csv", "earlier")]


def test_diverged_realisations_are_counted_apart_from_the_rates(runs, monkeypatch):
    monkeypatch.setitem(_experiments.CASES, "S3", ("S6", 2.0))
    more = {**runs, "trials": runs["trials"] + _experiments.trials("S3", 1)}
    rows = _tables.tables(more)["outcomes"].query("system == 'S3'")
    assert len(rows) == 8
    assert (rows[["realisations", "diverged", "exact", "exact at true size"]] == 1).all(axis=None)


def test_an_interrupted_search_is_not_counted(monkeypatch):
    class Interrupted:
        def run(self, search):
            search.visit((0, 1), "start")
            raise KeyboardInterrupt

    monkeypatch.setattr(_experiments, "STRATEGIES", {"SFS": Interrupted()})
    with pytest.raises(KeyboardInterrupt):
        _experiments.trials("S3", 0)


@pytest.mark.slow
def test_workers_and_progress_leave_the_results_unchanged(runs, capsys):
    again = reproduction._run_all(1, True, 2)
    for name, table in _tables.tables(runs).items():
        pd.testing.assert_frame_equal(_tables.tables(again)[name], table, check_exact=True)
    assert "100%" in capsys.readouterr().err


def test_bad_requests_are_refused_before_any_work(tmp_path, monkeypatch):
    monkeypatch.delattr(reproduction, "_run_all")
    for seeds in 0, 2.5, range(3):
        with pytest.raises(ValueError, match="number of seeds"):
            reproduce(tmp_path, seeds=seeds)
    (tmp_path / "file").touch()
    with pytest.raises(OSError, match="Cannot write in"):
        reproduce(tmp_path / "file")
