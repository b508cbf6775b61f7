"""The experiments' results as figures. Importing this needs matplotlib."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from narx.analysis.frequency import frequency_response
from narx.plots.frequency import draw_contour, draw_h1, draw_surface
from narx.studies._experiments import (
    CASES,
    H1_BAND,
    H3_BAND,
    SIZES,
    Run,
    duffing_h1,
    duffing_h3,
)
from narx.studies._tables import Frame, Runs, examples
from narx.studies.outcomes import OUTCOMES
from narx.studies.systems import OMEGA
from subsetsearch import plots

_COLOURS = "#0072b2", "#9ad0f0", "#f0c040", "#d55e00"  # of the outcomes; blue has every true term


def figures(runs: Runs, outcomes: Frame) -> Iterator[tuple[str, Figure]]:
    """Yield each figure with the stem of its file."""
    yield "traces", _traces(examples(runs["traces"]))
    yield "outcomes", _outcomes(outcomes)
    yield "criteria", _criteria(examples(runs["trials"], procedure="paper", strategy="OIF"))
    yield "terms-by-size", _terms_by_size(examples(runs["trials"], procedure="paper"))
    yield "s7", _s7(examples(runs["s7"]))
    yield "duffing", _duffing(*examples(runs["duffing"], strategy="OIF"))


def _panels(title: str, n_rows: int) -> tuple[Figure, Any]:
    figure = Figure(figsize=(12, 0.8 + 3 * n_rows), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(n_rows, 3, squeeze=False).flatten()


def _one_legend(figure: Figure, ax: Any) -> None:
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)


def _traces(runs: Sequence[Run]) -> Figure:
    figure, axes = _panels("The searches, move by move (seed 0)", 3)
    marks: dict[str, Any] = {}
    for run, ax in zip(runs, axes, strict=True):
        assert run.search is not None
        plots.trajectory(run.search, ax)
        ax.set_title("{strategy} on {system}: {outcome}".format(**run.row))
        marks |= zip(map(Text.get_text, ax.legend_.texts), ax.legend_.legend_handles, strict=True)
        ax.legend_.remove()
    figure.legend(marks.values(), marks, loc="outside lower center", ncols=len(marks))
    return figure


def _outcomes(outcomes: Frame) -> Figure:
    figure, axes = _panels("Outcomes over the seeds", 3)
    for case, ax in zip(CASES, axes, strict=True):
        rows = outcomes[outcomes["system"] == case]
        labels = list(rows["procedure"] + ", " + rows["strategy"])
        left = np.zeros(len(rows))
        for name, colour in zip(OUTCOMES, _COLOURS, strict=True):
            ax.barh(labels, 100 * rows[name], left=left, color=colour, label=name)
            left = left + 100 * rows[name].to_numpy()
        ax.axhline(len(labels) / 2 - 0.5, color="black", linewidth=0.8)
        ax.set(title=case, xlim=(0, 100), xlabel=f"% of {rows['realisations'].max()} realisations")
        ax.invert_yaxis()
    _one_legend(figure, axes[0])
    return figure


def _criteria(runs: Sequence[Run]) -> Figure:
    figure, axes = _panels("Criteria on the validation data, for OIF (seed 0); FPE covers AIC", 3)
    for run, ax in zip(runs, axes, strict=True):
        curves = {name.removesuffix(", validation"): c for name, c in run.scores.items()}
        plots.scores(curves, run.row.get("size"), ax)
        ax.set_title(f"{run.row['system']}, {len(run.held)} terms: {run.row['outcome']}")
    return figure


def _terms_by_size(runs: Sequence[Run]) -> Figure:
    figure, axes = _panels(
        "The sizes that hold each true term, by the paper's procedure (seed 0)", 3
    )
    for case, ax in zip(CASES, axes, strict=True):
        for i, run in enumerate(examples(runs, system=case)):
            cells = [(row, k) for row, sizes in enumerate(run.held.values()) for k in sizes]
            rows, sizes = np.reshape(cells, (-1, 2)).T
            ax.barh(rows + 0.18 * (i - 1.5), 0.9, 0.16, sizes - 0.45, label=run.row["strategy"])
        ax.axvline(len(run.held), color="black", linestyle=":", label="true size")
        ax.set_yticks(range(len(run.held)), map(str, run.held))
        ax.set(title=case, xlabel="Size", xticks=SIZES[::3], ylim=(len(run.held) - 0.5, -0.5))
    _one_legend(figure, axes[0])
    return figure


def _s7(runs: Sequence[Run]) -> Figure:
    figure, axes = _panels("The range of sizes for S7, which has 23 terms (seed 0)", 1)
    for run, ax in zip(runs, axes, strict=True):
        curves = {name: curve for name, curve in run.scores.items() if "BIC" in name}
        plots.scores(curves, run.row["size"], ax).set_title(run.row["procedure"])
    return figure


def _duffing(run: Run) -> Figure:
    assert run.model is not None
    f, resonance = H3_BAND, OMEGA / (2 * np.pi)
    responses = {
        "continuous": (duffing_h1(H1_BAND), duffing_h3(f, f[:, None])),
        "identified": (
            frequency_response(run.model, H1_BAND),
            frequency_response(run.model, f, f[:, None], f),
        ),
    }
    figure = Figure(figsize=(15, 8.4))
    figure.set_layout_engine("constrained", wspace=0.08)  # room for the label of the 3D gain
    figure.suptitle("Duffing's oscillator, and OIF's model of 8 terms (seed 0)")
    for row, (name, (h1, h3)) in enumerate(responses.items()):
        line = draw_h1(H1_BAND, h1, "Hz", figure.add_subplot(2, 3, 3 * row + 1))
        solid = draw_surface(f, h3, "Hz", figure.add_subplot(2, 3, 3 * row + 2, projection="3d"))
        flat = draw_contour(f, h3, "Hz", figure.add_subplot(2, 3, 3 * row + 3))
        for ridge in resonance, -resonance:
            flat.plot((ridge - f) / 2, f, color="black", linestyle=":", linewidth=1)
        line.set_title(f"H1, {name}")
        solid.set_title(f"H3, {name}")
        flat.set_title(f"H3, {name}; dotted: f1 + f2 + f3 = ±{resonance:g} Hz", fontsize="medium")
    return figure
