"""The `narx` command: its flags and their help.

The work is in the modules beside it, which are imported only to run a command, so that
--help answers at once.
"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from narx.cli._reading import with_reading_flags
from narx.cli._terminal import guarded
from narx.reading.options import Options

__all__ = ["main"]

app = typer.Typer(
    help="Find a small polynomial NARX model in measured data, and put it to use.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)

Outliers = StrEnum("Outliers", ["warn", "drop", "keep"])
Language = StrEnum("Language", ["latex", "python", "c", "c-header", "fmu", "mat"])


def _flag(name: str, metavar: str, text: str, **settings: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, **settings)


Texts = list[str] | None
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A file that --save wrote.")]
Out = Annotated[Path | None, _flag("--out", "FILE", "Write here, and not to standard output.")]
Files = Annotated[list[Path], typer.Argument(metavar="FILE", hidden=True)]
Inputs = Annotated[
    Texts, _flag("--input", "COL", "An input, by name or position from 0. Repeatable.")
]
Outputs = Annotated[list[str], _flag("--output", "COL", "An output, likewise.")]
OutputsOrGuess = Annotated[Texts, _flag("--output", "COL", "An output, likewise, or else a guess.")]
Factors = Annotated[
    Texts, _flag("--factor", "TEXT", "A function such as sqrt or exp, or one factor. Repeatable.")
]
Forced = Annotated[Texts, _flag("--force", "TERM", "A term that the model must hold. Repeatable.")]
TestFiles = Annotated[
    list[Path] | None, _flag("--test", "FILE", "A file to test the model on. Repeatable.")
]
TestInputs = Annotated[Texts, _flag("--test-input", "COL", "The test's column for each --input.")]
TestOutputs = Annotated[
    Texts, _flag("--test-output", "COL", "The test's column for each --output.")
]
TestStart = Annotated[
    int | None, _flag("--n-init", "N", "Start the test's run from N measured outputs.")
]
Save = Annotated[Path | None, _flag("--save", "FILE", "Save the model, as JSON.")]
Report = Annotated[Path | None, _flag("--report", "FILE", "Write an HTML report.")]
Strategy = Annotated[
    str | None,
    _flag("--strategy", "NAME", "sfs, osf, oif, o2s, beam, or your own as FILE.py:NAME."),
]
Signs = Annotated[
    Texts, _flag("--sign", "COL=SIGN", "The sign of an input's steady gain, + or -. Repeatable.")
]
AtRest = Annotated[
    bool | None,
    typer.Option("--at-rest/--not-at-rest", help="Whether the log begins at rest, if not plain."),
]
ModelInputs = Annotated[
    Texts, _flag("--input", "COL", "The column of each input, if not named as in the model.")
]
ModelOutputs = Annotated[Texts, _flag("--output", "COL", "The same for each output.")]
Steps = Annotated[
    int | None, _flag("--steps", "N", "Judge predictions N samples ahead, and not a free run.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"narx {version('subsetsearch')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    save_log: Annotated[Path | None, _flag("--save-log", "FILE", "Keep the log, as CSV.")] = None,
) -> None:
    """Make up the log of a heater, and find its model."""
    from narx.cli import _commands, _flags

    _flags.check_targets({"--save-log": save_log}, [])
    _commands.demo(save_log)


@app.command()
@with_reading_flags
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", hidden=True)],
    *,
    inputs: Inputs = None,
    outputs: OutputsOrGuess = None,
    options: Options,
) -> None:
    """Show a file's layout, columns, time and suspect samples.

    It ends with the narx auto line that fits the file. Inputs and outputs are guessed unless given.
    """
    from narx.cli import _inspecting

    _inspecting.inspect(file, options, inputs or [], outputs or [])


@app.command()
@with_reading_flags
def auto(
    files: Files,
    *,
    inputs: Inputs = None,
    outputs: OutputsOrGuess = None,
    max_seconds: Annotated[
        float | None, _flag("--max-seconds", "S", "A budget of time for the searches.")
    ] = None,
    max_terms: Annotated[
        int | None, _flag("--max-terms", "N", "The most terms for each output.")
    ] = None,
    max_lag: Annotated[
        int | None,
        _flag("--max-lag", "N", "The longest lag (default 50, or less on a short record)."),
    ] = None,
    n_jobs: Annotated[int | None, _flag("--n-jobs", "N", "Workers, or -1 for all cores.")] = None,
    factors: Factors = None,
    forced: Forced = None,
    signs: Signs = None,
    at_rest: AtRest = None,
    strategy: Strategy = None,
    hidden: Annotated[
        bool, typer.Option("--hidden", help="Allow hidden signals: more accurate, larger, slower.")
    ] = False,
    test_files: TestFiles = None,
    test_inputs: TestInputs = None,
    test_outputs: TestOutputs = None,
    n_init: TestStart = None,
    options: Options,
    save: Save = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Find a model that simulates well, with no settings.

    Each FILE is one experiment. Without --output, the columns are those that narx inspect
    guesses. For example:

    narx auto rig.csv --input valve --output level --save model.json
    """
    from narx.cli import _commands, _flags, _records, _strategies

    _flags.check_targets({"--save": save, "--report": report}, [*files, *(test_files or [])])
    reader = _records.Reader(options)
    if not outputs:
        reader, inputs, outputs = _commands.guessed(
            files[0], reader.options, inputs or [], aside=as_json
        )
    data = reader.record(files, inputs or [], outputs)
    test = reader.test_record(data, test_files, test_inputs, test_outputs)
    find = partial(
        _commands.auto,
        max_seconds=max_seconds,
        max_terms=max_terms,
        max_lag=max_lag,
        n_jobs=n_jobs,
        factors=factors or (),
        forced=forced or (),
        signs=_flags.signs(signs, data),
        hidden=hidden,
        at_rest=at_rest,
        strategy=_strategies.parse(strategy),
    )
    _commands.fit(find, data, test, n_init, save=save, report_path=report, as_json=as_json)


@app.command()
@with_reading_flags
def process(
    files: Files,
    *,
    inputs: Inputs = None,
    outputs: OutputsOrGuess = None,
    at_rest: AtRest = None,
    form: Annotated[
        Texts, _flag("--form", "[COL=]FORM", "Such as lag, 'two lags', resonance or integrator.")
    ] = None,
    signs: Signs = None,
    time_constants: Annotated[
        Texts, _flag("--time-constant", "[COL=]LOW:HIGH", "Bounds in seconds, or one value.")
    ] = None,
    dead_times: Annotated[Texts, _flag("--dead-time", "[COL=]LOW:HIGH", "Likewise.")] = None,
    strategy: Strategy = None,
    test_files: TestFiles = None,
    test_inputs: TestInputs = None,
    test_outputs: TestOutputs = None,
    n_init: TestStart = None,
    options: Options,
    save: Save = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Find the gain, time constant and dead time of each path.

    Each FILE is one experiment. For example:

    narx process steps.csv --input valve --output level --report steps.html
    """
    from narx.cli import _commands, _flags, _records, _strategies

    _flags.check_targets({"--save": save, "--report": report}, [*files, *(test_files or [])])
    reader = _records.Reader(options)
    if not outputs:
        reader, inputs, outputs = _commands.guessed(
            files[0], reader.options, inputs or [], aside=as_json
        )
    data = reader.record(files, inputs or [], outputs)
    test = reader.test_record(data, test_files, test_inputs, test_outputs)
    find = partial(
        _commands.process,
        at_rest=at_rest,
        form=_flags.by_input("--form", form, data, str),
        signs=_flags.signs(signs, data),
        time_constants=_flags.by_input("--time-constant", time_constants, data, _flags.ends),
        dead_times=_flags.by_input("--dead-time", dead_times, data, _flags.ends),
        strategy=_strategies.parse(strategy),
    )
    _commands.fit(find, data, test, n_init, save=save, report_path=report, as_json=as_json)


@app.command()
@with_reading_flags
def fit(
    files: Files,
    *,
    inputs: Inputs = None,
    outputs: Outputs,
    y_lags: Annotated[
        Texts,
        _flag(
            "--y-lags", "LAGS", "The largest lag (default 4), a list such as 1-3,8, or COL=LAGS."
        ),
    ] = None,
    u_lags: Annotated[
        Texts, _flag("--u-lags", "LAGS", "The same for inputs. A list may hold lag 0.")
    ] = None,
    degree: Annotated[int, _flag("--degree", "N", "The most factors in a term.")] = 3,
    n_terms: Annotated[
        str | None, _flag("--n-terms", "N", "The number of terms, or a range such as 2-60.")
    ] = None,
    strategy: Strategy = "oif",
    factors: Factors = None,
    forced: Forced = None,
    noise_lags: Annotated[int, _flag("--noise-lags", "N", "The order of a noise model.")] = 0,
    outliers: Annotated[
        Outliers, typer.Option(case_sensitive=False, help="What to do about isolated bad samples.")
    ] = Outliers.warn,
    test_files: TestFiles = None,
    test_inputs: TestInputs = None,
    test_outputs: TestOutputs = None,
    n_init: TestStart = None,
    options: Options,
    save: Save = None,
    report: Report = None,
    as_json: AsJson = False,
) -> None:
    """Find a model among the terms that you describe.

    Each FILE is one experiment. For example:

    narx fit rig.csv --input valve --output level --save model.json
    """
    from narx.cli import _commands, _flags, _records, _strategies

    _flags.check_targets({"--save": save, "--report": report}, [*files, *(test_files or [])])
    reader = _records.Reader(options)
    data = reader.record(files, inputs or [], outputs)
    test = reader.test_record(data, test_files, test_inputs, test_outputs)
    settings: dict[str, Any] = {
        "y_lags": _flags.lags("--y-lags", y_lags, outputs, data.outputs),
        "u_lags": _flags.lags("--u-lags", u_lags, inputs or [], data.inputs),
        "degree": degree,
        "n_terms": None if n_terms is None else _flags.integers("--n-terms", n_terms),
        "strategy": _strategies.parse(strategy, default="oif"),
        "factors": factors or (),
        "forced": forced or (),
        "noise_lags": noise_lags,
        "outliers": outliers.value,
    }
    find = partial(_commands.identify, **settings)
    _commands.fit(find, data, test, n_init, save=save, report_path=report, as_json=as_json)


@app.command()
@with_reading_flags
def simulate(
    model: ModelFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The inputs and first outputs.")],
    *,
    inputs: ModelInputs = None,
    outputs: ModelOutputs = None,
    y_init: Annotated[
        Texts,
        _flag("--y-init", "VALUES", "An output's first values, such as 1.5,1.6, or one to hold."),
    ] = None,
    n_init: Annotated[
        int | None, _flag("--n-init", "N", "Start from N measured outputs, not the fewest.")
    ] = None,
    n_samples: Annotated[
        int | None, _flag("--n-samples", "N", "The run's length, for a model without inputs.")
    ] = None,
    level: Annotated[
        float | None, _flag("--interval", "LEVEL", "Add a prediction interval, such as 0.95.")
    ] = None,
    options: Options,
    out: Out = None,
) -> None:
    """Run a saved model free, and write its output as CSV.

    If the file holds the measured output, the error goes to standard error. Where its last
    outputs are blank, they are forecast from the last measured ones.
    """
    from narx.cli import _commands, _flags, _records, _simulating

    _flags.check_targets({"--out": out}, [model, file])
    _flags.check_is_text(out)
    loaded = _commands.load(model)
    reader = _records.Reader(options)
    start = _flags.initial_outputs(y_init, n_init, loaded)
    data = reader.record_for(loaded, file, inputs, outputs, needs_outputs=start is None)
    _simulating.simulate(
        loaded, data, y_init=start, n_init=n_init, n_samples=n_samples, level=level, out=out
    )


@app.command()
def show(model: ModelFile, *, report: Report = None) -> None:
    """Print a saved model, with its gains and what its fit found out."""
    from narx.cli import _flags, _judging

    _flags.check_targets({"--report": report}, [model])
    _judging.show(model, report)


@app.command()
@with_reading_flags
def validate(
    model: ModelFile,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The inputs and outputs.")],
    *,
    inputs: ModelInputs = None,
    outputs: ModelOutputs = None,
    steps: Steps = None,
    n_init: TestStart = None,
    options: Options,
    report: Report = None,
) -> None:
    """Say whether a saved model is good for simulating or predicting a record."""
    from narx.cli import _flags, _judging, _records

    _flags.check_targets({"--report": report}, [model, file])
    reader = _records.Reader(options)
    _judging.validate(model, reader, file, inputs, outputs, steps, n_init, report)


@app.command()
@with_reading_flags
def compare(
    files: Annotated[
        list[Path], typer.Argument(metavar="MODEL... FILE", help="Saved models, and a record.")
    ],
    *,
    inputs: ModelInputs = None,
    outputs: ModelOutputs = None,
    steps: Steps = None,
    n_init: TestStart = None,
    options: Options,
) -> None:
    """Lay saved models over one record, and print their errors."""
    from narx.cli import _judging, _records

    _judging.compare(files, _records.Reader(options), inputs, outputs, steps, n_init)


@app.command()
def export(
    model: ModelFile,
    *,
    to: Annotated[Language, typer.Option(case_sensitive=False, help="The language.")],
    name: Annotated[str, _flag("--name", "NAME", "The prefix of the functions.")] = "narx",
    out: Out = None,
) -> None:
    """Write a saved model as LaTeX, Python, C or its header, an FMU, or a MAT file."""
    from narx.cli import _commands, _flags

    _flags.check_targets({"--out": out}, [model])
    _commands.export(model, to.value, name, out)


@app.command()
def reproduce(
    seeds: Annotated[
        int | None, _flag("--seeds", "N", "Realisations of each system: fewer is quicker.", min=1)
    ] = None,
    out: Annotated[Path, _flag("--out", "DIR", "The folder to write to.")] = Path("reproduction"),
    strategy: Strategy = None,
) -> None:
    """Repeat the paper's experiments, and write tables and figures."""
    from narx.cli import _commands, _strategies

    _commands.reproduce(out, seeds, _strategies.parse(strategy))


def _flags_by_argument() -> dict[str, str]:
    """Return each option's flag. An option is named as the library's argument that it sets."""
    group: Any = typer.main.get_command(app)
    return {"no_hold": "--no-hold"} | {
        parameter.name: parameter.opts[0]
        for command in group.commands.values()
        for parameter in command.params
        if parameter.param_type_name == "option"
    }


def main() -> None:
    """Run the command line."""
    with guarded(_flags_by_argument()):
        app(prog_name="narx")
