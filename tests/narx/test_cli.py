import csv
import io
import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import narx
import narx.cli._commands
import subsetsearch as ss
from narx.cli import _strategies, main
from narx.studies import generate

pytestmark = pytest.mark.filterwarnings("ignore::narx.ExtrapolationWarning")
DATA = generate("S5", n_samples=400)
AUTO = "auto rig.csv --input valve --output level"
FIT = "fit rig.csv --input valve --output level --y-lags 2 --u-lags 2"


class Done(NamedTuple):
    code: int
    out: str
    err: str


def write(name, **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


def fitted(u=DATA.u, y=DATA.y, **options):
    return narx.identify({"Valve": u}, {"Level": y}, **{"y_lags": 2, "u_lags": 2, **options}).model


@pytest.fixture(scope="module")
def model():
    return fitted()


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, model):
    monkeypatch.chdir(tmp_path)
    write("rig.csv", t=np.arange(400) / 2, Valve=DATA.u, Level=DATA.y)
    write("inputs.csv", Valve=DATA.u)
    model.save("model.json")

    def run(line, *more):
        monkeypatch.setattr(sys, "argv", ["narx", *line.split(), *more])
        with pytest.raises(SystemExit) as exit_:
            main()
        return Done(exit_.value.code, *capsys.readouterr())

    return run


def column(text):
    return np.loadtxt(io.StringIO(text), skiprows=1)


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "narx", "fit", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "scipy", "pandas", "numba", "matplotlib", "subsetsearch"}


def test_version(run):
    assert run("--version").out.startswith("narx 0.")


def test_demo_needs_no_extras_and_survives_an_ascii_terminal():
    hide = "sys.modules.update(dict.fromkeys(['matplotlib', 'sklearn', 'control', 'dask']))"
    command = [
        sys.executable,
        "-c",
        f"import sys; {hide}; from narx.cli import main; main()",
        "demo",
    ]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"--input 'Heater (%)' --input 'Fan (%)' --output 'Temp (" in done.stdout
    assert b"narx inspect FILE" in done.stdout


def test_the_demos_log_gives_the_model_of_its_story(run, quick_auto):
    assert run("demo --save-log heater.csv").code == 0
    log = narx.read("heater.csv")
    assert log.attrs == {"sampling_period": 5, "time": "Time"}
    terms = {"y_lags": 1, "u_lags": {"Heater (%)": [4], "Fan (%)": [1]}, "degree": 2}
    model = narx.identify(log[["Heater (%)", "Fan (%)"]], log["Temp (°C)"], **terms).model
    off, on = (model.simulate(np.full((999, 2), [u, 0]), [21] * 4)[-1] for u in (0, 50))
    assert (on - off) / 50 == pytest.approx(0.6, rel=0.1)


@pytest.fixture
def quick_auto(monkeypatch):
    """Stand in for the long search, with a short one that takes the same data and period."""

    def auto(u, y, *, sampling_period, **settings):
        calls.append(settings)
        return narx.identify(u, y, y_lags=1, u_lags=1, degree=1, sampling_period=sampling_period)

    calls = []
    monkeypatch.setattr(narx.cli._commands, "auto", auto)
    return calls


@pytest.mark.parametrize(
    ("columns", "flags"),
    [
        ({"Valve": DATA.u, "Level": DATA.y}, "--input Valve --output Level"),
        ({"a": DATA.y, "b": DATA.u}, "--input b --output a"),
        ({"a": DATA.y, "b": DATA.u, "c": DATA.u[::-1]}, "--input b --input c --output a"),
        ({"y": DATA.y, "ticks": 7 * np.arange(400)}, "--time ticks --output y"),
        (
            {"t": range(400), "ms": 9 * np.arange(400), "u": DATA.u, "y": DATA.y},
            "--time t --input u --output y",
        ),
        (
            {"u": DATA.u, "low": np.where(np.arange(400) % 6, np.nan, DATA.u), "y": DATA.y},
            "--input u --output y",
        ),
    ],
)
def test_auto_alone_runs_on_the_guess_of_inspect(run, quick_auto, columns, flags):
    write("log.csv", **columns)
    done = run("auto log.csv")
    assert (done.code, done.out.splitlines()[0]) == (0, f"Guessed: {flags}")
    assert run("inspect log.csv").out.endswith(f"narx auto log.csv {flags}\n")
    done = run("auto log.csv --json")
    assert json.loads(done.out)["outputs"] == flags.split()[-1:]
    assert done.err.startswith("Guessed")


@pytest.mark.parametrize(
    ("flags", "signs"),
    [
        ("--sign VALVE=+", {"Level": {"Valve": 1}, "a:b": {"Valve": 1}}),
        ("--sign 0=-1 --sign a:b:valve=+", {"Level": {"Valve": -1}, "a:b": {"Valve": 1}}),
        ("--sign level:valve=-", {"Level": {"Valve": -1}, "a:b": {}}),
    ],
)
def test_signs_reach_auto(run, quick_auto, flags, signs):
    write("two.csv", Valve=DATA.u, Level=DATA.y, **{"a:b": DATA.y[::-1]})
    assert run(f"auto two.csv --input 0 --output level --output a:b {flags}").code == 0
    assert quick_auto[0]["signs"] == signs


def test_auto_alone_stops_where_the_output_is_in_doubt(run, quick_auto):
    write("noise.csv", a=DATA.u, b=DATA.u[::-1])
    done = run("auto noise.csv")
    assert (done.code, done.out) == (1, "")
    assert "any of 'a', 'b' could be the output" in done.err
    assert run("auto noise.csv", *done.err.partition("as in ")[2].split()).code == 0
    assert run("auto noise.csv --input b").out.startswith("Guessed: --input b --output a")


def test_a_models_period_is_in_seconds_and_older_models_still_run(run):
    write("rig.csv", **{"t (ms)": 20 * np.arange(400)}, Valve=DATA.u, Level=DATA.y)
    assert run(f"{FIT} --n-terms 4 --save new.json").out.startswith(
        "The sampling period is 20 ms (0.02 s), by the column 't (ms)'."
    )
    assert narx.load("new.json").sampling_period == 0.02
    fitted(sampling_period=20, n_terms=4).save("old.json")
    for name in "new.json", "old.json":
        assert run(f"simulate {name} rig.csv --time 0").err.startswith("Free-run error")


def test_another_period_that_was_found_by_itself_is_only_warned_of(run):
    fitted(sampling_period=0.04, n_terms=4).save("slow.json")
    write("rig.csv", t_ms=20 * np.arange(400), Valve=DATA.u, Level=DATA.y)
    done = run("simulate slow.json rig.csv")
    assert (done.code, len(column(done.out))) == (0, 400)
    assert "give --resample 40\n" in done.err
    assert "period" not in run("simulate slow.json rig.csv --resample 40").err


def test_an_error_names_a_column_that_is_mostly_gaps(run):
    write("rig.csv", Valve=np.where(np.arange(400) % 6, np.nan, DATA.u), Level=DATA.y)
    assert "'Valve' has values in only 67 of 400 samples" in run(FIT).err


def test_fit_prints_and_saves_what_identify_finds(run, model):
    done = run(f"{FIT} --save new.json")
    assert (done.code, done.err) == (0, "")
    assert str(model) in done.out
    assert f"RMSE {narx.validate(model, DATA.u, DATA.y).rmse['Level']:.4g}" in done.out
    assumed = "The sampling period is 0.5 (no unit is stated, so it is taken for seconds)"
    assert done.out.startswith(f"{assumed}, by the column 't'.")
    assert run(f"{FIT} --time t").out.startswith(f"{assumed}.")
    assert narx.load("new.json") == fitted(sampling_period=0.5)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--u-lags 0-1,3 --y-lags 2, --degree 2",
            {"u_lags": [0, 1, 3], "y_lags": [2], "degree": 2},
        ),
        ("--u-lags VALVE=2-2 --u-lags 9 --y-lags 2=0", {"u_lags": [2], "y_lags": 0}),
        ("--n-terms 2-3 --strategy SFS", {"n_terms": [2, 3], "strategy": ss.SFS()}),
        ("--factor abs --force 1 --degree 1", {"factors": ["abs"], "forced": ["1"], "degree": 1}),
        ("--noise-lags 1 --n-terms 4 --time t", {"noise_lags": 1, "n_terms": 4}),
    ],
)
@pytest.mark.filterwarnings("ignore::subsetsearch.SearchWarning")
def test_flags_reach_identify(run, flags, options):
    document = json.loads(run(f"fit rig.csv --input 1 --output 2 --json {flags}").out)
    expected = fitted(**{"y_lags": 4, "u_lags": 4, **options})
    assert document["terms"] == [str(term) for term in expected.terms]
    assert document["coefficients"] == expected.coefficients.tolist()
    assert document["noise"] == {name: list(c) for name, c in expected.noise.items()}
    assert document["sampling_period"] == 0.5
    assert document["time_found"] == (None if "--time" in flags else "t")


def test_several_files_are_experiments_and_no_input_is_nar(run):
    write("second.csv", LEVEL=DATA.y[:100])
    document = json.loads(run("fit rig.csv second.csv --output level --n-terms 2 --json").out)
    expected = narx.identify(None, [DATA.y, DATA.y[:100]], n_terms=2).model
    assert document["coefficients"] == expected.coefficients.tolist()
    assert (document["inputs"], document["outputs"]) == ([], ["Level"])


@pytest.mark.parametrize("flags", ["--test test.csv", "--test-input u --test-output y"])
def test_test_data_is_another_file_or_other_columns(run, model, flags):
    test = generate("S5", 1, n_samples=400)
    write("test.csv", level=test.y, valve=test.u)
    write("rig.csv", Valve=DATA.u, Level=DATA.y, u=test.u, y=test.y)
    errors = (model.simulate(test.u, test.y[:30]) - test.y)[30:]
    document = json.loads(run(f"{FIT} {flags} --n-init 30 --json").out)
    assert document["test"]["rmse"]["Level"] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_a_diverging_test_gives_valid_json_and_one_line(run):
    write("test.csv", valve=50 * DATA.u, level=DATA.y)
    done = run(f"{FIT} --test test.csv --json")
    assert json.loads(done.out, parse_constant=pytest.fail)["test"]["rmse"] == {"Level": None}
    assert done.err.startswith("Warning: The simulation diverged at sample")
    assert done.err.count("\n") == 1


def test_warnings_speak_of_flags(run):
    assert run(f"{FIT} --n-terms 1-2").err.endswith("Give --n-terms a wider range.\n")


def test_report(run):
    pytest.importorskip("matplotlib")
    assert run(f"{FIT} --test rig.csv --report fit.html").code == 0
    page = Path("fit.html").read_text("utf-8")
    assert "Residual tests on the test data" in page
    assert "rig.csv" in page


@pytest.mark.filterwarnings("ignore::narx.DataWarning")
def test_auto_prints_and_saves_what_the_library_finds(run):
    flags = "--max-lag 2 --max-terms 4 --time t --test rig.csv --save new.json --json"
    flags += " --force Valve(k-1) --factor abs --sign valve=+"
    options = {"forced": ["Valve(k-1)"], "factors": ["abs"], "signs": {"Valve": 1}}
    document = json.loads(run(f"{AUTO} {flags}").out)
    expected = narx.auto(
        {"Valve": DATA.u}, {"Level": DATA.y}, max_lag=2, max_terms=4, sampling_period=0.5, **options
    )
    assert "Valve(k-1)" in document["terms"]
    assert narx.load("new.json") == expected.model
    assert document["held_back"] == {"Level": expected.choice.held_back}
    assert document["findings"] == {"Level": list(expected.choice.findings)}
    assert document["fold_errors"] == {"Level": list(expected.choice.fold_errors)}
    saved = json.loads(Path("new.json").read_text("utf-8"))
    assert document["disturbance"] == saved.get("disturbance", {})
    for key in "bounds", "change_bounds", "saturation":
        assert document[key] == {k: list(v) for k, v in getattr(expected.model, key).items()}
    assert document["test"]["rmse"] == pytest.approx(expected.rmse)


def test_outliers_are_named_dropped_or_kept(run):
    is_bad = np.arange(400) == 123
    write("rig.csv", Valve=DATA.u, Level=np.where(is_bad, -999, DATA.y))
    flags = "--n-terms 4 --json"
    warned = run(f"{FIT} {flags}").err
    assert "Level has an outlier at sample 123" in warned
    assert "--outliers" in warned
    assert "outlier" not in run(f"{FIT} {flags} --outliers keep").err
    document = json.loads(run(f"{FIT} {flags} --outliers drop").out)
    expected = fitted(y=np.where(is_bad, np.nan, DATA.y), n_terms=4)
    assert document["coefficients"] == expected.coefficients.tolist()


def test_repairs_are_told_once_and_in_flags(run):
    kept = np.arange(400) % 100 != 50
    write("rig.csv", t=np.arange(400)[kept], Valve=DATA.u[kept], Level=DATA.y[kept])
    assert run(f"{FIT} --n-terms 4").err.endswith("taken as even; add --time t\n")
    done = run(f"{FIT} --n-terms 4 --time t --test rig.csv --save new.json")
    assert done.err == "Warning: rig.csv: 4 missed samples left as gaps, from line 52 on\n"
    expected = fitted(*(np.where(kept, x, np.nan) for x in (DATA.u, DATA.y)), n_terms=4)
    assert narx.load("new.json").coefficients.tolist() == expected.coefficients.tolist()


def test_inspect_shows_columns_faults_and_the_next_line(run):
    y = np.where(np.arange(400) == 123, -999, DATA.y)
    columns = {"n": range(400), "Time (s)": np.arange(400) / 2, "y 1": y, "Valve": DATA.u}
    table = pd.DataFrame(columns | {"gain": 2, "note": "ok", "spare": ["x", *range(399)]})
    table.drop([200, 201]).to_csv("my rig.csv", index=False)
    done = run("inspect", "my rig.csv")
    title, *lines, line = done.out.splitlines()
    rows = [" ".join(row.split()) for row in lines]
    assert (done.code, done.err) == (0, "")
    assert title == "my rig.csv: 400 samples at a period of 0.5 s, by the column 'Time (s)'"
    assert rows[2:8] == [
        "0 n 0 399 2 counts the rows",
        "1 Time (s) time",
        f"2 y 1 -999 {y.max():.6g} 2 output",
        f"3 Valve {DATA.u.min():.6g} {DATA.u.max():.6g} 2 input",
        "4 gain 2 2 2 constant",
        "5 note text",
    ]
    assert "'x' is not a number" in rows[8]
    assert "2 missed samples left as gaps, from line 202 on." in rows
    assert "Suspect: y 1 has an outlier at sample 123." in rows
    assert line == "narx auto 'my rig.csv' --time 'Time (s)' --input Valve --output 'y 1'"


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        ("a,b\n1,5\n1,6\n1,8\n2,7\n", "", "--input a --output b"),
        ("b,a\n5,1\n6,1\n8,1\n7,2\n", "", "--input a --output b"),
        ("b,a\n5,1\n6,1\n8,1\n7,2\n", "--output a --decimal .", "--decimal . --input b --output a"),
        ("a,a\n1,5\n4,6\n1,8\n", "", "--input 0 --output 1"),
        ("0 5\n0.5 6\n1 8\n1.5 3\n", "", "--time c0 --output c1"),
        (
            "t,y\n0,5\n1,6\n2,8\n2.2,1\n2.3,4\n3.9,7\n4.3,2\n",
            "",
            "--time t --resample 0.7 --output y",
        ),
        ("t,y\n" + "".join(f"{k - 3 * (k == 20)},{k * k}\n" for k in range(40)), "", "--output y"),
    ],
)
def test_inspect_ends_with_a_line_that_reads_the_file(run, monkeypatch, content, flags, expected):
    Path("log.txt").write_text(content)
    line = run(f"inspect log.txt {flags}").out.splitlines()[-1]
    assert line == f"narx auto log.txt {expected}"
    monkeypatch.setattr(narx.cli._commands, "fit", lambda *_, **__: print("read"))
    assert run("", *shlex.split(line)[1:])[:2] == (0, "read\n")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--save nowhere/model.json", "Cannot write --save nowhere/model.json"),
        ("--report .", "it is a folder"),
        ("--save link.csv", "would overwrite the input file rig.csv"),
        ("--test inputs.csv --report inputs.csv", "would overwrite the input file inputs.csv"),
        ("--save a --report ./a", "would overwrite that of --save"),
        ("--report fit.html", 'pip install ".[plot]"'),
        ("--test inputs.csv", "inputs.csv: no column 'level'"),
    ],
)
def test_what_would_fail_afterwards_is_refused_before_fitting(run, monkeypatch, flags, message):
    Path("link.csv").symlink_to("rig.csv")
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.setattr(narx.cli._commands, "identify", lambda *_, **__: pytest.fail("fitted"))
    done = run(f"{FIT} {flags}")
    assert done.code == 1
    assert message in done.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv --output y", "absent.csv: No such file"),
        ("fit rig.csv --output [/b]", "no column '[/b]'; the columns, from position 0, are 't'"),
        ("fit bad.csv --output b", "bad.csv: line 3"),
        ("fit bad.csv --output a", "bad.csv: Too few samples"),
        (f"{FIT} --sheet 1", "leave out --sheet"),
        (f"{FIT} --decimal x", "--decimal must"),
        (f"{FIT} --degree 0", "--degree must"),
        (f"{FIT} --noise-lags -1", "--noise-lags must"),
        (f"{FIT} --n-terms 0", "--n-terms must"),
        (f"{FIT} --n-terms 99", "--n-terms can be from 1 to 35"),
        (f"{FIT} --n-terms 5-2", "Cannot read --n-terms '5-2'"),
        (f"{FIT} --y-lags level=0-2", "--y-lags is [0, 1, 2], but lags run from 1"),
        (f"{FIT} --y-lags 3", "--y-lags is given twice"),
        (f"{FIT} --u-lags pump=3", "must name one of ['Valve']"),
        (f"{FIT} --u-lags valve=200 --degree 5", "Lower --degree, or list only"),
        (f"{FIT} --factor erf", "'erf' in --factor"),
        (f"{FIT} --force y(k-1)", "the signals are ('Level', 'Valve')"),
        (f"{FIT} --test-output level", "give both --test-input and --test-output"),
        (f"{FIT} --n-init 5", "--n-init is for test data"),
        (f"{FIT} --time t --test slow.csv", "slow.csv: the sampling period is 1, but"),
        ("fit inputs.csv --output 0 --resample 1", "--resample needs each row's time"),
        ("fit inputs.csv --output 0 --hold", "--hold needs each row's time"),
        (f"{FIT} --scale-limits 1e-6", "add --scale-limits 1"),
        (f"{FIT} --time t --resample 0", "--resample must be a positive period"),
        ("fit uneven.csv --output y --time t", "add --resample 0.7 to put"),
        (f"{AUTO} --max-seconds -1", "--max-seconds must"),
        (f"{AUTO} --max-terms 0", "--max-terms must"),
        (f"{AUTO} --max-lag 0", "--max-lag must"),
        (f"{AUTO} --sign level=+", "Cannot read --sign 'level=+'"),
        (f"{AUTO} --sign valve=up", "Give INPUT=+ or INPUT=-"),
        (f"{AUTO} --save rig.csv", "would overwrite"),
        ("inspect rig.csv --input pump", "no column 'pump'"),
        ("inspect rig.csv --input valve --output 1", "named twice"),
        ("inspect bad.csv --output b", "bad.csv: line 3"),
        ("inspect model.json", "model.json: "),
        ("simulate model.json rig.csv --interval 95", "--interval must lie between 0 and 1"),
        ("simulate model.json inputs.csv --y-init 0 --interval 0.9", "needs 20 of them, not 0"),
        ("simulate rig.csv rig.csv", "rig.csv is not a usable model file"),
        ("simulate model.json bad.csv", "name the column with --input"),
        ("simulate model.json inputs.csv", "or give the first outputs with --y-init"),
        ("simulate model.json rig.csv --input 1 --input 2", "--input has 2 values for 1"),
        ("simulate model.json rig.csv --n-init 1", "--n-init must be an integer of at least 2"),
        ("simulate model.json rig.csv --n-init 400", "rig.csv: no sample follows 400"),
        ("simulate model.json rig.csv --y-init nan", "Cannot use --y-init"),
        ("simulate model.json rig.csv --n-samples 9", "Leave out --n-samples"),
        ("simulate model.json rig.csv --out rig.csv", "would overwrite"),
        ("export model.json --to c --out model.json", "would overwrite"),
        ("export model.json --to c --name 1st", "--name must"),
        ("reproduce --out rig.csv", "Cannot write in rig.csv"),
    ],
)
def test_each_problem_gets_one_line(run, line, message):
    Path("bad.csv").write_text("a,b\n1,2\n3,oops\n5,6\n")
    write("uneven.csv", t=[0, 1, 2, 2.2, 2.3, 3.9, 4.3], y=range(7))
    write("slow.csv", t=range(400), Valve=DATA.u, Level=DATA.y)
    done = run(line)
    assert (done.code, done.out, done.err.count("\n")) == (1, "", 1)
    assert message in done.err


def test_simulate_starts_from_the_measured_output_and_reports_the_error(run, model):
    done, expected = (
        run("simulate model.json rig.csv --n-init 9"),
        model.simulate(DATA.u, DATA.y[:9]),
    )
    np.testing.assert_array_equal(column(done.out), expected)
    assert f"RMSE {np.sqrt(np.mean((expected - DATA.y)[9:] ** 2)):.4g}" in done.err


@pytest.mark.parametrize(("text", "y_init"), [("0.1", [0.1, 0.1]), ("-0.1,0,0.2", [-0.1, 0, 0.2])])
def test_simulate_from_given_outputs(run, model, text, y_init):
    write("other.csv", pump=DATA.u)
    done = run(f"simulate model.json other.csv --input pump --y-init {text} --out run.csv")
    assert done == (0, "", "")
    np.testing.assert_array_equal(narx.read("run.csv")["Level"], model.simulate(DATA.u, y_init))


def test_simulate_from_an_output_column_that_holds_only_the_start(run, model):
    write("start.csv", Valve=DATA.u, Level=np.r_[DATA.y[:2], [np.nan] * 398])
    done = run("simulate model.json start.csv")
    np.testing.assert_array_equal(column(done.out), model.simulate(DATA.u, DATA.y[:2]))
    assert done.err == ""


def test_simulate_forecasts_from_the_last_measured_outputs(run, model):
    write("plan.csv", Valve=DATA.u, Level=np.r_[DATA.y[:380], [np.nan] * 20])
    done = run("simulate model.json plan.csv")
    free, ahead = model.simulate(DATA.u, DATA.y[:2]), model.simulate(DATA.u, DATA.y[:380])
    np.testing.assert_array_equal(column(done.out), np.r_[free[:380], ahead[380:]])
    assert "on 378 samples" in done.err
    assert "Forecast of 20 samples" in done.err
    np.testing.assert_array_equal(column(run("simulate model.json plan.csv --n-init 2").out), free)


@pytest.mark.parametrize("start", ["", "--n-init 2", "--y-init 0"])
def test_simulate_writes_an_interval(run, start):
    narx.Model(["y(k-1)", "u(k-1)"], [0.9, 1]).save("lag.json")
    u, e = np.random.default_rng(0).normal(size=(2, 1500))
    y = lfilter([0, 1], [1, -0.9], u) + lfilter([1], [1, -0.9], e)
    write("plan.csv", u=u, y=np.r_[y[:-2], np.nan, np.nan])
    assert run(f"simulate lag.json plan.csv --interval 0.95 --out run.csv {start}").code == 0
    band = narx.read("run.csv")
    assert list(band) == ["y", "y_lower", "y_upper"]
    assert ((band.y_lower < band.y) & (band.y < band.y_upper))[2:].all()
    deviation = (band.y_upper - band.y_lower).to_numpy() / (2 * 1.96)
    settled = (1 - 0.9**2) ** -0.5
    assert deviation[50:-2].mean() == pytest.approx(settled, rel=0.1)
    expected = [settled] * 2 if start else [1, np.hypot(1, 0.9)]
    assert deviation[-2:] == pytest.approx(expected, rel=0.15)


def test_simulate_with_a_slow_sensor(run):
    narx.Model(["y(k-2)", "u(k-1)"], [0.5, 1]).save("slow.json")
    write("slow.csv", u=[1] * 7, y=[0, np.nan, 9, np.nan, 9, np.nan, 9])
    done = run("simulate slow.json slow.csv")
    np.testing.assert_array_equal(column(done.out)[::2], [0, 1, 1.5, 1.75])
    assert "restarts" not in done.err


def test_simulate_restarts_after_a_gap(run, model):
    write("gap.csv", Valve=np.where(np.arange(400) == 99, np.nan, DATA.u), Level=DATA.y)
    done = run("simulate model.json gap.csv")
    expected = model.simulate(DATA.u[100:], DATA.y[100:102])
    np.testing.assert_array_equal(column(done.out)[100:], expected)
    assert np.isnan(column(done.out)[99])
    assert "restarts" in done.err
    assert "leave out --y-init" in run("simulate model.json gap.csv --y-init 0").err


def test_simulate_without_inputs(run):
    narx.Model(["Level(k-1)"], [0.5], outputs=["Level"]).save("nar.json")
    assert run("simulate nar.json rig.csv --y-init 8 --n-samples 3").out == "Level\n8.0\n4.0\n2.0\n"
    assert len(column(run("simulate nar.json rig.csv --n-samples 450").out)) == 450


def test_a_diverging_run_fails(run):
    write("wild.csv", Valve=50 * DATA.u, Level=DATA.y)
    done = run("simulate model.json wild.csv")
    assert done.code == 1
    assert done.out.endswith("NaN\n")
    assert "diverged at sample" in done.err


def test_odd_names_stay_text(run):
    names = ["=1+1", 'a,"b"\nc', "x;@y", "[red]é\x1b[2J"]
    narx.Model(["1"] * 4, [1, 2, 3, 4], outputs=names, targets=names, inputs=["Valve"]).save(
        "m.json"
    )
    header = next(csv.reader(io.StringIO(run("simulate m.json inputs.csv").out)))
    assert header == ["'=1+1", *names[1:]]
    write("odd.csv", **{names[3]: DATA.y})
    out = run("fit odd.csv --output 0 --n-terms 2").out
    assert "[red]é" in out
    assert "\x1b" not in out


def test_a_terminal_that_is_not_utf8(run, monkeypatch):
    write("odd.csv", 温度=DATA.y)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "latin-1"))
    assert run("fit odd.csv --output 0 --n-terms 2").code == 0
    assert rb"\u6e29\u5ea6(k) =" in sys.stdout.buffer.getvalue()


def test_export(run, model):
    assert run("export model.json --to latex").out == narx.export(model, "latex")
    assert run("export model.json --to C --name rig --out rig.c") == (0, "", "")
    assert Path("rig.c").read_text() == narx.export(model, "c", name="rig")
    assert run("export model.json --to c-header").out == narx.export(model, "c-header")


def test_reproduce_passes_its_flags_on(run, monkeypatch):
    def reproduce(out, *, seeds, progress):
        return [out / f"{seeds}-{progress}"]

    monkeypatch.setattr(narx.cli._commands.studies, "reproduce", reproduce)
    assert run("reproduce --seeds 3 --out paper").out.strip() == str(Path("paper", "3-False"))


def test_ctrl_c_outside_a_search_ends_at_once(run, monkeypatch):
    monkeypatch.setattr(
        narx.cli._commands, "identify", lambda *_, **__: signal.raise_signal(signal.SIGINT)
    )
    assert run(f"{FIT} --save new.json") == (130, "", "Interrupted.\n")
    assert not Path("new.json").exists()


def test_ctrl_c_in_a_search_gives_the_best_so_far(run, monkeypatch):
    class Impatient:
        def run(self, search):
            search.visit((1, 2), "start")
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setitem(_strategies.NAMED, "sfs", Impatient())
    done = run(f"{FIT} --strategy sfs --json")
    assert (done.code, json.loads(done.out)["finished"]) == (130, False)
    assert done.err == "Warning: Interrupted: the result is the best so far.\n"


@pytest.mark.parametrize(
    "line",
    [
        "gas_furnace/gas-furnace.csv --input InputGasRate --output CO2",
        "cascaded_tanks/dataBenchmark.csv --input uEst --output yEst",
        "cascaded_tanks/dataBenchmark.mat --input uEst --output yEst",
        "coupled_drives/DATAUNIF.csv --input u11 --output z11",
        "coupled_drives/DATAUNIF.MAT --input u12 --output z12",
        "emps/DATA_EMPS.mat --input vir --output qm",
        "emps/DATA_EMPS_PULSES.mat --input vir --output qm",
        "heat_exchanger/exchanger.dat --input 1 --output 2 --time 0",
        "industrial_dryer/dryer2.dat --input 1 --input 2 --input 3 --output 4 --output 5",
        "silverbox/SNLS80mV.mat --input V1 --output V2",
        "wiener_hammerstein/WienerHammerBenchMark.mat --input uBenchMark --output yBenchMark",
    ],
)
def test_public_files_fit_as_they_are(run, data_dir, line):
    file, _, flags = line.partition(" ")
    done = run(f"fit {flags} --degree 1 --n-terms 6 --json", str(data_dir / file))
    assert all(nrmse < 1 for nrmse in json.loads(done.out)["training"]["nrmse"].values())
