"""`reproduce`: run the paper's experiments, and write their tables and figures."""

from __future__ import annotations

import operator
import os
import tempfile
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

import subsetsearch as ss
from narx.support.errors import about, to_install

if TYPE_CHECKING:
    from narx.studies._experiments import Run


def reproduce(
    out: str | os.PathLike[str],
    *,
    seeds: int = 10,
    progress: bool = False,
    n_jobs: int | None = None,
    strategy: ss.Strategy | None = None,
) -> list[Path]:
    """Run the paper's studies, and write their tables and figures to a folder.

    Parameters
    ----------
    out : path
        The folder, which is made if need be. Files of an earlier run are replaced, and only once
        all the new ones are ready.
    seeds : int, default 10
        The rates are taken over seeds 0 to ``seeds - 1``. Single examples use seed 0.
    progress : bool, default False
        Show a progress bar on standard error.
    n_jobs : int, optional
        joblib workers. The default is one per core. The results are the same with any number.
    strategy : subsetsearch.Strategy, optional
        One of your own. It is tried on every system beside the paper's, under the name "own".

    Returns
    -------
    list of Path
        ``summary.md``, then the CSV tables and the PNG figures.

    Warns
    -----
    UserWarning
        If matplotlib is missing. The tables are still written.
    """
    if not hasattr(seeds, "__index__") or operator.index(seeds) < 1:
        raise ValueError(about("seeds", f"is a number of seeds, at least 1, not {seeds!r}."))
    folder = Path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()  # fail now, and not after all the work
    except OSError as error:
        raise type(error)(
            f"Cannot write in {out}: {error.strerror}. Name a folder that is writable."
        ) from None
    can_draw = find_spec("matplotlib") is not None
    if not can_draw:
        problem = "The figures need matplotlib, so only the tables are written."
        warnings.warn(f"{problem} {to_install('plot')}", stacklevel=2)

    runs = _run_all(seeds, progress, n_jobs, {} if strategy is None else {"own": strategy})
    with tempfile.TemporaryDirectory(prefix=".draft-", dir=folder) as drafts:
        names = _write(Path(drafts), runs, seeds, can_draw)
        return [Path(drafts, name).replace(folder / name) for name in names]


def _run_all(
    seeds: int, progress: bool, n_jobs: int | None, own: dict[str, ss.Strategy] | None = None
) -> dict[str, list[Run]]:
    from joblib import delayed
    from rich.console import Console
    from rich.progress import track

    from narx.studies._experiments import CASES, duffing, s7_ranges, traces, trials

    jobs: list[tuple[str, Callable[..., list[Run]], tuple[object, ...]]] = [
        *(("traces", traces, (case, seed)) for case in CASES for seed in range(seeds)),
        *(("trials", trials, (case, seed, own)) for case in CASES for seed in range(seeds)),
        *(("s7", s7_ranges, (seed,)) for seed in range(seeds)),
        *(("duffing", duffing, (seed,)) for seed in range(seeds)),
    ]
    runs: dict[str, list[Run]] = {name: [] for name, _, _ in jobs}
    with ss.pool(-1 if n_jobs is None else n_jobs) as workers:
        results = workers(delayed(_alone)(*job[1:]) for job in jobs)
        if progress:
            results = track(results, "Running the studies", len(jobs), console=Console(stderr=True))
        for (name, _, _), result in zip(jobs, results, strict=True):
            runs[name] += result
    return runs


def _alone(experiment: Callable[..., list[Run]], arguments: tuple[object, ...]) -> list[Run]:
    """Run on one BLAS thread, so that the rounding is the same with any number of workers."""
    with ss.one_thread():
        return experiment(*arguments)


def _write(folder: Path, runs: dict[str, list[Run]], seeds: int, can_draw: bool) -> list[str]:
    from narx.studies._tables import summary, tables

    frames, drawn = tables(runs), []
    for stem, frame in frames.items():
        # The byte-order mark tells spreadsheets that the text is UTF-8.
        frame.to_csv(folder / f"{stem}.csv", index=False, encoding="utf-8-sig")
    if can_draw:
        from narx.studies._figures import figures

        for stem, figure in figures(runs, frames["outcomes"]):
            figure.savefig(folder / f"{stem}.png", dpi=100)
            drawn.append(stem)
    (folder / "summary.md").write_text(summary(frames, seeds, drawn), encoding="utf-8")
    return ["summary.md", *(f"{stem}.csv" for stem in frames), *(f"{stem}.png" for stem in drawn)]
