"""The experiments' results as tables, and as one page of Markdown."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from narx.studies._experiments import CASES, PRINTED_DUFFING, STRATEGIES, Run
from narx.studies.outcomes import OUTCOMES
from narx.support.errors import to_install
from narx.terms import Term

Runs: TypeAlias = Mapping[str, Sequence[Run]]  # by experiment
Frame: TypeAlias = Any

_KEYS = ["system", "procedure", "strategy"]
_CLAIMS = ["exact at true size", "held from true size on", "exact after pruning"]
_RATES = {
    ("paper", "exact"): "The paper's procedure returns exactly the true terms",
    ("paper", "over-fitting"): "It returns the true terms and some spurious ones",
    ("paper", "exact after pruning"): "Its model is exact once pruned by a t-test at 5%",
    ("paper", "exact at true size"): "Its search is exact when told the true size",
    ("paper", "held from true size on"): "Every size from the true one to 20 holds all true terms",
    ("default", "exact"): "The default procedure returns exactly the true terms",
}


def examples(runs: Sequence[Run], **wanted: str) -> list[Run]:
    """Return the runs of the first seed whose rows have the wanted values."""
    return [run for run in runs if run.row["seed"] == 0 and wanted.items() <= run.row.items()]


def tables(runs: Runs) -> dict[str, Frame]:
    """Return each table by the stem of its file."""
    trials = _frame(runs["trials"]).astype({"size": "Int64"} | dict.fromkeys(_CLAIMS, "boolean"))
    shown = [(_keys(run), run) for run in examples(runs["trials"], procedure="paper")]
    return {
        "traces": pd.DataFrame(
            run.row | {"step": step} | move
            for run in runs["traces"]
            for step, move in enumerate(run.moves, 1)
        ),
        "trials": trials,
        "outcomes": _outcomes(trials),
        "criteria": pd.DataFrame(
            keys | {"size": size} | {name: curve[size] for name, curve in run.scores.items()}
            for keys, run in shown
            for size in next(iter(run.scores.values()), ())
        ),
        "terms-by-size": pd.DataFrame(
            keys | {"true term": str(term), "sizes": " ".join(map(str, sizes))}
            for keys, run in shown
            for term, sizes in run.held.items()
        ),
        "s7": _frame(runs["s7"]),
        "duffing": _frame(runs["duffing"]),
        "duffing-model": _coefficients(examples(runs["duffing"])),
    }


def _frame(runs: Sequence[Run]) -> Frame:
    return pd.DataFrame([run.row for run in runs])


def _keys(run: Run) -> dict[str, str]:
    return {key: run.row[key] for key in _KEYS}


def _outcomes(trials: Frame) -> Frame:
    """Return each outcome's share of the realisations that did not diverge."""
    rows = []
    for keys, group in trials.groupby(_KEYS, sort=False):
        kept = group[group["outcome"] != "diverged"]
        rows.append(
            dict(zip(_KEYS, keys, strict=True))
            | {"realisations": len(kept), "diverged": len(group) - len(kept)}
            | {name: (kept["outcome"] == name).mean() for name in OUTCOMES}
            | {name: kept[name].mean() for name in _CLAIMS}
        )
    return pd.DataFrame(rows)


def _coefficients(runs: Sequence[Run]) -> Frame:
    columns: dict[str, dict[Term, float]] = {"paper": PRINTED_DUFFING}
    columns |= {run.row["strategy"]: run.model.equations["y"] for run in runs if run.model}
    return pd.DataFrame(
        {"term": str(term)} | {name: column.get(term) for name, column in columns.items()}
        for term in dict.fromkeys(term for column in columns.values() for term in column)
    )


def summary(frames: Mapping[str, Frame], seeds: int, figures: Sequence[str]) -> str:
    """Return the page, which shows those of the figures that were drawn."""
    pictures = {stem: f"![{stem}]({stem}.png)" for stem in figures}
    blocks = _blocks(frames, seeds, pictures)
    return "\n\n".join(block for block in blocks if block) + "\n"


def _blocks(
    frames: Mapping[str, Frame], seeds: int, pictures: Mapping[str, str]
) -> Iterator[str | None]:
    yield "# Orthogonal floating search, reproduced"
    yield (
        f"The studies of Hafiz, Swain and Mendes on seeds 0 to {seeds - 1}. Single examples use "
        "seed 0. The paper's noise figure is read as a variance, unless a row gives σ. The CSV "
        "files beside this page hold every run."
    )
    if not pictures:
        yield f"The figures need matplotlib. {to_install('plot')}"

    outcomes = frames["outcomes"].set_index(_KEYS).sort_index()
    yield "## Exact recovery by the default"
    yield "`narx.identify(u, y)` on 1000 samples. Realisations that diverge are not counted."
    default = outcomes.xs(("default", "OIF"), level=_KEYS[1:]).loc[list(CASES)].reset_index()
    shares: dict[str, str] = dict.fromkeys(OUTCOMES, ".0%")
    yield _markdown(default[["system", "realisations", "diverged", *OUTCOMES]], shares)

    yield "## Outcomes by system and strategy"
    yield pictures.get("outcomes")
    for (procedure, column), title in _RATES.items():
        rates = outcomes[column].xs(procedure, level="procedure").unstack()
        names = dict.fromkeys([*STRATEGIES, *rates.columns], ".0%")
        rates = rates.loc[list(CASES), list(names)].reset_index()
        yield from (f"### {title}", _markdown(rates, names))

    yield "## Choosing the size"
    yield "The figures' data are in `criteria.csv` and `terms-by-size.csv`. FPE all but equals AIC."
    yield from (pictures.get("criteria"), pictures.get("terms-by-size"))

    yield "## The range of sizes for S7"
    yield "S7 has 23 terms. Each cell gives the least, the median and the greatest over the seeds."
    s7 = frames["s7"].groupby("procedure", sort=False)[["size", "true terms"]]
    yield from (_markdown(s7.agg(_spread).reset_index()), pictures.get("s7"))

    yield "## Duffing's oscillator"
    yield "The coefficients at size 8:"
    yield _markdown(frames["duffing-model"], dict.fromkeys(["paper", *STRATEGIES], ".5g"))
    yield (
        "Over the seeds, at size 8. Errors are relative, and those of the worst seed: against the "
        "printed coefficients, and against the continuous system's gain on 0 to 50 Hz (H1) and "
        "for f3 = f1 within ±30 Hz (H3). BIC's size is the least, the median and the greatest."
    )
    yield from (_over_seeds(frames["duffing"]), pictures.get("duffing"))

    yield from ("## Search traces", pictures.get("traces"))
    yield "The moves that set a record for their size. `traces.csv` has all moves of all seeds."
    records = frames["traces"].query("seed == 0 and best")
    for keys, moves in records.groupby(["strategy", "system", "outcome"], sort=False):
        yield "### {} on {}: {}".format(*keys)
        yield _markdown(moves.loc[:, "step":].drop(columns="best"), {"J": ".6f"})


def _spread(values: Any) -> str:
    return f"{values.min()}, {values.median():g}, {values.max()}"


def _over_seeds(duffing: Frame) -> str:
    shares = [name for name in duffing if name.startswith("has")]
    errors = [name for name in duffing if "error" in name]
    rules = {
        "size by BIC": _spread,
        **dict.fromkeys(shares, "mean"),
        **dict.fromkeys(errors, "max"),
    }
    table = duffing.groupby("strategy", sort=False).agg(rules).reset_index()
    return _markdown(table, dict.fromkeys(shares, ".0%") | dict.fromkeys(errors, ".3%"))


def _markdown(frame: Frame, formats: Mapping[str, str] | None = None) -> str:
    def cell(column: str, value: object) -> str:
        text = "" if pd.isna(value) else format(value, (formats or {}).get(column, ""))
        return f"`{text}`" if "(k-" in text else text  # or a product's stars would be emphasis

    rule = ["--:" if pd.api.types.is_numeric_dtype(frame[name]) else "---" for name in frame]
    body = ([cell(*item) for item in row.items()] for row in frame.to_dict("records"))
    return "\n".join(f"| {' | '.join(line)} |" for line in [list(frame), rule, *body])
